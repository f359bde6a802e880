"""The paper's tables and figures, and the manual's studies, by name."""

from collections.abc import Callable
from typing import Any

import xarray as xr

from seqcop.core._checks import check_choice
from seqcop.core._options import checked
from seqcop.core.resampling._streams import resolve_seed
from seqcop.execution._results import provenance
from seqcop.validity import (
    _analysis,
    _comparisons,
    _fields,
    _figures,
    _further,
    _intervals,
    _monitoring,
    _paths,
    _pools,
    _preparation,
    _records,
    _tables,
    _two_samples,
)
from seqcop.validity._study import check_samples

_TARGETS: dict[str, tuple[Callable[[int, int, int], xr.Dataset], str]] = {
    "table1": (_tables.table1, "95% intervals for Kendall's tau"),
    "table2": (_tables.table2, "95% intervals for the normal copula's correlation"),
    "table3": (_tables.table3, "Tests at the 5% level, without a change"),
    "table4": (_tables.table4, "Tests at the 5% level, with a change from 0.2 to tau at t"),
    "figure1": (_figures.figure1, "Error of multiplier estimates of covariances"),
    "figure2": (_figures.figure2, "Error of multiplier estimates of the KS 95% quantile"),
    "figure3": (_figures.figure3, "Integrated error of derivative estimators"),
    "figure4": (_figures.figure4, "Integrated error of derivative estimators"),
    "targets": (_comparisons.targets, "Each target of the dependence, tested at the 5% level"),
    "margins": (_comparisons.margins, "Each target of one column, tested at the 5% level"),
    "gains": (_comparisons.gains, "Power at a true 5% level"),
    "dates": (_intervals.dates, "95% intervals for the date of a change, in rows"),
    "bands": (_intervals.bands, "95% bands of the rolling dependence"),
    "preparation": (_preparation.preparation, "Tests at the 5% level, of prepared series"),
    "analyze": (_analysis.false_alarms, "False alarms at the 5% level, on raw series"),
    "analyze-power": (_analysis.power, "Changes found at the 5% level"),
    "analyze-episodes": (_analysis.returning, "Changes that come back, found at the 5% level"),
    "filler": (_records.false_alarms, "False alarms at the 5% level, on flawed records"),
    "filler-power": (_records.power, "Changes found at the 5% level, in flawed records"),
    "real-ties": (_records.real_ties, "Clean records in which a flaw is found"),
    "analyze-pooled": (_pools.pooled, "Ensembles and portfolios, at the 5% level"),
    "analyze-links": (_further.further_links, "Seasons, leads and slow drivers, at the 5% level"),
    "regions": (_fields.regions, "Findings of analyze in maps, at the 5% level"),
    "courses": (_paths.courses, "What analyze says of known courses, with 95% intervals"),
    "trends": (_paths.trends, "95% intervals for a slope, and tests at the 5% level"),
    "compare": (_two_samples.false_alarms, "False alarms of two samples, at the 5% level"),
    "joint": (_two_samples.coverage, "Coverage of the 95% intervals of a compound event"),
    "monitor": (_monitoring.false_alarms, "False alarms within 200 rows, at the 5% level"),
    "monitor-restart": (_monitoring.restarts, "Alarms of a monitor that restarts"),
    "monitor-size": (_monitoring.sizes, "Alarms within 250 rows, by the least change to ring for"),
}


@checked
def reproduce(
    name: str, *, samples: int | None = None, resamples: int | None = None, rng: Any = None
) -> xr.Dataset:
    """The study behind a table or figure of Kojadinovic and Yi's paper, or of the manual, lazily.

    Parameters
    ----------
    name
        "table1" to "table4", or "figure1" to "figure4", of the paper. Of the manual: "targets",
        "margins", "gains", "dates", "bands", "preparation", "analyze", "analyze-power",
        "analyze-episodes", "analyze-links", "analyze-pooled",
        "regions", "courses", "trends", "compare", "joint", "monitor",
        "monitor-restart", "monitor-size", "filler", "filler-power" and "real-ties".
    samples
        The number of samples for each cell, by default 1,000.
    resamples
        The number of replicates for each sample, by default 1,000. Figures 3 and 4 use none.
    rng
        What `numpy.random.default_rng` takes. Give an integer if `save` is to resume the study.

    Returns
    -------
    xarray.Dataset
        As from `study`. A table also has the `published` values, the `gap` to them in standard
        errors of the difference, and `flagged` where that is over 3 in size.

    References
    ----------
    Kojadinovic and Yi (2023). Resampling techniques for a class of smooth, possibly data-adaptive
    empirical copulas. arXiv:2301.05495.

    Examples
    --------
    A selection computes only its own designs.

    >>> lazy = seqcop.validity.reproduce("preparation", samples=10, resamples=99, rng=0)
    >>> power = lazy["estimate"].sel(design="change: annual cycle", procedure="prepared")
    >>> bool(power.compute() > 0.5)
    True
    """
    build, title = _TARGETS[check_choice("name", name, _TARGETS)]
    samples = check_samples(1000 if samples is None else samples)
    resamples = 1000 if resamples is None else resamples
    result = build(samples, resamples, resolve_seed(rng))
    attrs = provenance("reproduce", target=name, title=title)
    if name not in ("figure3", "figure4", "gains", "bands", "trends"):
        attrs["n_resamples"] = resamples
    return result.assign_attrs(attrs)
