"""The date of a change, with a confidence interval."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.changes._assumptions import cusum_assumptions
from seqcop.changes._dating import date_change
from seqcop.changes._options import cusum_settings, target_attrs
from seqcop.changes._result import split_coords
from seqcop.changes._table import CHANGE_FIELDS, change_in, table_of
from seqcop.core._declarations import DEFAULT
from seqcop.core._errors import keeping_warnings
from seqcop.core._options import checked
from seqcop.core.cusum._settings import CusumSettings
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.resampling._streams import resolve_seed
from seqcop.execution._executor import Cells, Field
from seqcop.execution._results import finished, labelled, provenance
from seqcop.panel._panel import as_panel
from seqcop.preparation._screening import screened

_FIELDS = (
    CHANGE_FIELDS["changepoint"],
    *(
        CHANGE_FIELDS[f"changepoint_{end}"]._replace(name=end, gaps=False)
        for end in ("low", "high")
    ),
    CHANGE_FIELDS["n_before"],
    CHANGE_FIELDS["n_obs"],
    Field("cutoff", "least profile within the interval"),
    Field("profile", "evidence for a change at each split", ("split",)),
)
_FEWEST_ROWS = 10


@keeping_warnings
@checked
def locate(
    x: Any,
    *,
    target: Any = DEFAULT.target,
    confidence_level: float = 0.95,
    n_resamples: int = DEFAULT.n_resamples,
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str = "random",
    nan_policy: str = "raise",
    rng: Any = None,
    compute: bool = True,
    progress: bool | None = None,
) -> xr.Dataset:
    r"""Date one change, with a confidence interval. A test must first say that there is one.

    With $I_i$ the rows' influences on the target and $s = k / n$, the date is the peak of

    $$
    Q(k) = \frac{|I_1 + \dots + I_k|^2}{n s (1 - s)},
    $$

    which, unlike the test's own date, is not drawn to the middle. The interval spans the splits
    where $Q$ is near its peak. How near comes from series rebuilt around the date with dependent
    multipliers, so it allows for serial dependence.

    Parameters
    ----------
    x
        The series, as in `changepoint_test`. A single column takes the targets of `margin_test`.
    target
        What changed. Several in a list count alike.
    confidence_level
        The chance that the interval holds the true date.
    n_resamples
        The number of rebuilt series.
    dim, margin_dim, ties, nan_policy, rng, compute, progress
        As in `changepoint_test`.

    Returns
    -------
    xarray.Dataset
        `changepoint`, `low` and `high` (labels of the first row after the change), `n_before`,
        `n_obs`, and `profile(split)`, which is $Q$, with the `cutoff` that bounds the interval.

    References
    ----------
    Bücher and Kojadinovic (2016). A dependent multiplier bootstrap for the sequential empirical
    copula process under strong mixing. *Bernoulli* 22.

    Examples
    --------
    >>> found = seqcop.locate(seqcop.example("stocks_oil_weekly"), target="spearman", rng=0)
    >>> [str(found[name].values)[:10] for name in ("low", "changepoint", "high")]
    ['2007-12-07', '2008-09-05', '2009-06-19']
    """
    panel = as_panel(x, dim, margin_dim, fewest_margins=1)
    subject = "margin" if panel.d == 1 else "dependence"
    settings = cusum_settings(subject, target=target, n_resamples=n_resamples)
    settings = settings.for_columns(panel.margin_names)
    assumptions = cusum_assumptions(settings, ties, nan_policy)
    assumptions = replace(
        assumptions,
        fewest_rows=max(_FEWEST_ROWS, assumptions.fewest_rows),
        margins_may_shift=assumptions.margins_may_shift or panel.d == 1,
        reliable_rows=0,
    )
    panel = screened(panel, assumptions)
    n, count = panel.n, settings.resampling.count
    seconds = 2e-3 + 4e-8 * n * count
    cells = Cells(
        panel, assumptions, resolve_seed(rng), seconds, n, compute=compute, progress=progress
    )
    step = cells.each("locate", partial(_dating, settings, confidence_level))
    variables = cells.variables(step, _FIELDS, {"split": n - 1})
    attrs = provenance("locate", confidence_level=confidence_level, n_resamples=count)
    attrs |= target_attrs(settings.targets, panel.d, bool(settings.weights))
    result = labelled(cells, variables, split_coords(panel, np.arange(1, n)), attrs)
    return finished(result, cells, compute, progress)


def _dating(
    settings: CusumSettings, confidence_level: float, series: RankedSeries
) -> dict[str, Any]:
    found = date_change(settings.targets, series, confidence_level, settings.resampling.count)
    table = table_of(series, [found.n_before], start_low=[found.low], start_high=[found.high])
    change = {key.removeprefix("changepoint_"): value for key, value in change_in(table, 1).items()}
    by_rows_before = np.pad(found.profile, 1, constant_values=np.nan)
    profile = by_rows_before[series.rows_before(np.arange(1, series.length))]
    return change | {"cutoff": found.cutoff, "profile": profile}
