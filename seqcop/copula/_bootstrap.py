"""The smooth bootstrap, of a statistic and of the copula process."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from seqcop.copula._estimators import estimate_of
from seqcop.core._checks import shown
from seqcop.core._diagnostics import Message
from seqcop.core._errors import keeping_warnings
from seqcop.core._options import checked, evaluation_points
from seqcop.core._types import Floats, Integers, Points
from seqcop.core.ranks._kendall import mean_tau
from seqcop.core.ranks._ranks import max_ranks
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.resampling._bootstrap import (
    Statistic,
    bootstrap_values,
    percentile_interval,
    resampled_ranks,
    sample_value,
)
from seqcop.core.resampling._resampling import FEWEST_ROWS
from seqcop.core.resampling._statistics import check_columns
from seqcop.core.resampling._streams import BLOCK, resolve_seed
from seqcop.core.smoothing._smoothings import BaseSmoothing, resolve_sampling, resolve_smoothing
from seqcop.execution._block import as_range
from seqcop.execution._executor import Cells, Field
from seqcop.execution._results import finished, labelled, point_coords, provenance
from seqcop.execution._scheduler import announce_if_long
from seqcop.panel._labels import labels_of
from seqcop.panel._panel import as_panel
from seqcop.preparation._screening import Assumptions, screened

_SECONDS_PER_VALUE = 1.5e-7  # to draw and rank it
_SECONDS_PER_CALL = 1e-3  # a guess at a user's function
_CHEAPER = Message("a smaller `n_resamples`, `smoothing='beta'`, or a cluster")
_INTERVAL = (
    Field("estimate", "estimate"),
    Field("low", "lower end of the confidence interval"),
    Field("high", "upper end of the confidence interval"),
    Field("standard_error", "standard deviation over the resamples"),
)
_DISTRIBUTION = Field("bootstrap_distribution", "statistic of each resample", ("replicate",))
_TAU_B = Field("tau_b", "Kendall's tau-b, which allows for ties")
_COPULA = Field("estimate", "copula", ("u",))
_REPLICATES = Field("replicates", "bootstrap replicate of the copula process", ("u", "replicate"))


def _assumptions(ties: str, nan_policy: str) -> Assumptions:
    advice = "this bootstrap holds only for independent rows: its intervals may be too short"
    return Assumptions.checked(ties, nan_policy, FEWEST_ROWS, independent_rows=advice)


@keeping_warnings
@checked
def bootstrap(
    x: Any,
    statistic: Statistic,
    *,
    smoothing: Any = "betabinomial",
    n_resamples: int = 1000,
    confidence_level: float = 0.95,
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str = "random",
    nan_policy: str = "raise",
    rng: Any = None,
    compute: bool = True,
    progress: bool | None = None,
) -> xr.Dataset:
    """A confidence interval for a measure of dependence, for independent rows.

    Each resample is n draws from a smooth estimate of the copula of `x`, so it has no ties. At
    confidence level $c$, the interval runs from the $(1 - c) / 2$ to the $(1 + c) / 2$ quantile
    of the resamples' statistics.

    Parameters
    ----------
    x
        The series, as in `changepoint_test`.
    statistic
        "kendall" or "spearman" (the mean over pairs); for two columns, "frank" or "normal" (that
        copula's parameter by maximum pseudo-likelihood); or a function to a number or a vector.
        The function is given (n, d) ranks over n + 1, for the data and for each resample.
    smoothing
        The copula to draw from: any that `empirical_copula` takes but "none".
    n_resamples
        The number of resamples.
    confidence_level
        The chance that the interval should have of holding the true value.
    dim, margin_dim, ties, nan_policy, rng, compute, progress
        As in `changepoint_test`.

    Returns
    -------
    xarray.Dataset
        `estimate`, `low`, `high`, `standard_error` and `bootstrap_distribution(replicate)`, all
        of the data with any ties broken at random. "kendall" adds `tau_b`, which allows for ties
        as SciPy does, and equals `estimate` without them. A vector adds the dimension `component`.

    References
    ----------
    Kojadinovic and Yi (2023). Resampling techniques for a class of smooth, possibly data-adaptive
    empirical copulas. arXiv:2301.05495.

    Kiriliouk, Segers and Tsukahara (2021). Resampling procedures with empirical beta copulas.
    arXiv:1905.12466.

    Examples
    --------
    >>> returns = seqcop.example("stocks_oil_monthly")
    >>> tau = seqcop.bootstrap(returns["2012":], "kendall", rng=0)
    >>> print(f"{tau.estimate:.2f}, from {tau.low:.2f} to {tau.high:.2f}")
    0.22, from 0.07 to 0.34
    """
    smoothing, count = resolve_sampling(smoothing), n_resamples
    seed, assumptions = resolve_seed(rng), _assumptions(ties, nan_policy)
    panel = screened(as_panel(x, dim, margin_dim), assumptions)
    check_columns(statistic, panel.d)
    components = _components(statistic, panel.n, panel.d)
    own = {} if components is None else {"component": len(components)}

    seconds = count * (
        _SECONDS_PER_VALUE * panel.n * panel.d + _SECONDS_PER_CALL * callable(statistic)
    )
    cells = Cells(
        panel,
        assumptions,
        seed,
        seconds,
        count * own.get("component", 1),
        compute=compute,
        progress=progress,
    )
    announce_if_long(seconds * cells.count, _CHEAPER)
    numbers = cells.numbered("replicate", count, cells.chunk_length(count, seconds, BLOCK))
    resample = partial(_resampled_values, smoothing, statistic)
    *ends, whole = (one._replace(dims=(*one.dims, *own)) for one in (*_INTERVAL, _DISTRIBUTION))
    distribution = cells.variables(cells.each("bootstrap", resample, numbers), [whole], own)
    summarise = partial(_interval, statistic, confidence_level)
    interval = cells.each("interval", summarise, cells.given(distribution[whole.name].data))
    variables = cells.variables(interval, ends, own) | distribution
    if statistic == "kendall":
        variables |= cells.variables(cells.each("tau_b", _tau_b), [_TAU_B])
    attrs = provenance(
        "bootstrap",
        statistic=getattr(statistic, "__name__", str(statistic)),
        smoothing=smoothing.name,
        n_resamples=count,
    )
    result = labelled(cells, variables, dict.fromkeys(own, components), attrs)
    return finished(result, cells, compute, progress)


def _components(statistic: Statistic, n: int, d: int) -> Any:
    """The labels of a vector statistic, from a trial on made-up ranks; None for a scalar one."""
    if isinstance(statistic, str):
        return None
    ranks = np.random.default_rng(0).permuted(np.tile(np.arange(1, n + 1), (d, 1)), axis=1)
    value = statistic(ranks.T / (n + 1))
    array = np.asarray(value)
    if array.dtype.kind not in "biuf" or array.ndim > 1 or array.size == 0:
        raise TypeError(f"statistic must return a number or a vector of them; got {shown(value)}")
    if array.ndim == 0:
        return None
    return labels_of(value.index) if isinstance(value, pd.Series) else np.arange(len(array))


def _resampled_values(
    smoothing: BaseSmoothing, statistic: Statistic, series: RankedSeries, numbers: Integers
) -> Floats:
    replicates = as_range(numbers)
    return bootstrap_values(
        series.ranks, smoothing, statistic, replicates, series.seed, series.cell
    )


def _interval(
    statistic: Statistic, confidence_level: float, series: RankedSeries, values: Floats
) -> dict[str, Any]:
    low, high = percentile_interval(values, confidence_level)
    estimate, error = sample_value(series.ranks, statistic), values.std(axis=0, ddof=1)
    return {"estimate": estimate, "low": low, "high": high, "standard_error": error}


def _tau_b(series: RankedSeries) -> float:
    return mean_tau(max_ranks(series.values))


@keeping_warnings
@checked
def bootstrap_process(
    x: Any,
    u: int | ArrayLike = 10,
    *,
    smoothing: Any = "betabinomial",
    estimator: Any = None,
    n_resamples: int = 1000,
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str = "random",
    nan_policy: str = "raise",
    rng: Any = None,
    compute: bool = True,
    progress: bool | None = None,
) -> xr.Dataset:
    r"""Replicates of the copula estimator's error, from the resamples that `bootstrap` draws.

    With $C_n$ the estimate from the data and $C_b$ that from resample $b$, a replicate is
    $\sqrt{n} (C_b(u) - C_n(u))$. The rows must be independent.

    Parameters
    ----------
    x, smoothing, n_resamples
        As in `bootstrap`.
    u
        The points, as in `empirical_copula`.
    estimator
        The smoothing of both estimates: by default `smoothing`; "none" for the classical process.
    dim, margin_dim, ties, nan_policy, rng, compute, progress
        As in `changepoint_test`.

    Returns
    -------
    xarray.Dataset
        `estimate(u)` and `replicates(u, replicate)`.

    References
    ----------
    Kojadinovic and Yi (2023). Resampling techniques for a class of smooth, possibly data-adaptive
    empirical copulas. arXiv:2301.05495.

    Examples
    --------
    The standard error of the chance that both returns are below their medians:

    >>> returns = seqcop.example("stocks_oil_monthly")
    >>> process = seqcop.bootstrap_process(returns, [[0.5, 0.5]], smoothing="beta", rng=0)
    >>> print(f"{process.replicates.std() / len(returns) ** 0.5:.3f}")
    0.015
    """
    smoothing, count = resolve_sampling(smoothing), n_resamples
    estimating = smoothing if estimator is None else resolve_smoothing(estimator)
    seed, assumptions = resolve_seed(rng), _assumptions(ties, nan_policy)
    panel = screened(as_panel(x, dim, margin_dim), assumptions)
    points = evaluation_points(u, panel.d)

    per_row = _SECONDS_PER_VALUE * panel.d + len(points) * estimating.seconds_per_weight(panel.n)
    seconds = count * (1e-4 + panel.n * per_row)
    cells = Cells(
        panel, assumptions, seed, seconds, count * len(points), compute=compute, progress=progress
    )
    announce_if_long(seconds * cells.count, _CHEAPER)
    at = cells.along("u", points, 2**16)
    numbers = cells.numbered("replicate", count, cells.chunk_length(count, seconds, BLOCK))
    estimate = cells.each("copula", partial(estimate_of, estimating), at)
    resample = partial(_process_replicates, smoothing, estimating)
    replicates = cells.each("bootstrap", resample, estimate, at, numbers)
    variables = cells.variables(estimate, [_COPULA]) | cells.variables(replicates, [_REPLICATES])
    attrs = provenance(
        "bootstrap_process", smoothing=smoothing.name, estimator=estimating.name, n_resamples=count
    )
    result = labelled(cells, variables, point_coords(points), attrs)
    return finished(result, cells, compute, progress)


def _process_replicates(
    smoothing: BaseSmoothing,
    estimating: BaseSmoothing,
    series: RankedSeries,
    estimate: Floats,
    points: Points,
    numbers: Integers,
) -> Floats:
    batches = resampled_ranks(series.ranks, smoothing, as_range(numbers), series.seed, series.cell)
    estimates = [estimating.estimate(ranks, points) for batch in batches for ranks in batch]
    return np.sqrt(series.n) * (np.array(estimates) - estimate).T
