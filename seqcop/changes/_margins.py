"""The test for a change in each column's own distribution, or in one aspect of it."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from seqcop.changes._assumptions import cusum_assumptions
from seqcop.changes._options import cusum_settings, placed
from seqcop.changes._result import QUARTILES, lazy_test
from seqcop.core._declarations import DEFAULT
from seqcop.core._errors import keeping_warnings
from seqcop.core._options import checked
from seqcop.core.cusum._settings import CusumSettings
from seqcop.core.resampling._streams import resolve_seed
from seqcop.core.targets._distribution import Distribution
from seqcop.execution._executor import Cells
from seqcop.execution._results import finished
from seqcop.panel._groups import grouped
from seqcop.panel._panel import Panel, as_panel
from seqcop.preparation._screening import Assumptions, screened


@keeping_warnings
@checked
def margin_test(
    x: Any,
    *,
    target: Any = "distribution",
    combination: str = DEFAULT.combination,
    lag: int = DEFAULT.lag,
    method: str = "hat",
    statistic: str = DEFAULT.statistic,
    gamma: float = DEFAULT.gamma,
    n_resamples: int = DEFAULT.n_resamples,
    multipliers: str | ArrayLike = DEFAULT.multipliers,
    bandwidth: str | int = DEFAULT.bandwidth,
    at: Any = DEFAULT.at,
    splits: int | ArrayLike | None = DEFAULT.splits,
    min_size: int | None = DEFAULT.min_size,
    points: int | None = DEFAULT.points,
    early_stopping: bool | int = DEFAULT.early_stopping,
    dtype: DTypeLike = DEFAULT.dtype,
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str = "max",
    nan_policy: str = "raise",
    rng: Any = None,
    compute: bool = True,
    progress: bool | None = None,
) -> xr.Dataset:
    r"""Test each column of `x` on its own for a change, which the copula test assumes away.

    For the distribution, with $F$ the distribution functions before and after a split at the
    fraction $s$ of the rows, the statistic is the largest value over the splits of

    $$
    n s^2 (1 - s)^2 \frac1n \sum_i (F_\text{before}(x_i) - F_\text{after}(x_i))^2.
    $$

    Parameters
    ----------
    x
        As in `changepoint_test`, or a single column. With `nan_policy="omit"`, each column loses
        only its own missing rows.
    target
        "distribution", "mean", "variance", "gini", "autocovariance", "autocopula", `Autocopula` or
        a `Target`; or a list of them. `["distribution", "autocopula"]` tests for stationarity.
    lag
        The lag of "autocovariance". "autocopula" takes all lags up to it.
    ties
        "max" keeps tied values tied, but for a target that needs distinct ranks. "random" breaks
        them for the distribution too, and "raise" refuses them.
    points
        Thin the values at which distributions are compared, to a count.
    combination, method, statistic, gamma, n_resamples, multipliers, bandwidth, at, splits, min_size
        As in `changepoint_test`.
    early_stopping, dtype, dim, margin_dim, nan_policy, rng, compute, progress
        As in `changepoint_test`.

    Returns
    -------
    xarray.Dataset
        The fields of `changepoint_test` along `margin`, with `median_before`, `median_after`,
        `iqr_before` and `iqr_after` in place of the taus.

    References
    ----------
    Holmes, Kojadinovic and Quessy (2013). Nonparametric tests for change-point detection à la
    Gombay and Horváth. *Journal of Multivariate Analysis* 115.

    Examples
    --------
    >>> returns = seqcop.example("stocks_oil_monthly")
    >>> result = seqcop.margin_test(returns, target="variance", rng=0)
    >>> result["pvalue"].to_series().round(2).to_dict()
    {'sp500': 0.27, 'wti_oil': 0.38}
    """
    settings = cusum_settings(
        "margin",
        target=target,
        combination=combination,
        lag=lag,
        method=method,
        statistic=statistic,
        gamma=gamma,
        n_resamples=n_resamples,
        multipliers=multipliers,
        bandwidth=bandwidth,
        at=at,
        splits=splits,
        min_size=min_size,
        points=points,
        early_stopping=early_stopping,
        dtype=dtype,
    )
    if ties == "random":
        untied = Distribution(uses_ranks=True)
        targets = (untied if isinstance(one, Distribution) else one for one in settings.targets)
        settings = replace(settings, targets=tuple(targets))
    ties = "random" if ties == "max" else ties
    assumptions = cusum_assumptions(settings, ties, nan_policy, columns=1, margins_may_shift=True)
    seed = resolve_seed(rng)
    panel = _screened_by_column(as_panel(x, dim, margin_dim, fewest_margins=1), assumptions)
    settings = placed(settings, panel.labels, many=bool(panel.cell_dims))
    result, cells = lazy_margins(panel, assumptions, settings, seed, compute, progress)
    return finished(result, cells, compute, progress)


def lazy_margins(
    panel: Panel,
    assumptions: Assumptions,
    settings: CusumSettings,
    seed: int,
    compute: bool,
    progress: bool | None,
) -> tuple[xr.Dataset, Cells]:
    # The columns of a cell share its stream, so that each gets what it would get alone.
    streams = np.indices((panel.cell_count, panel.d))[0].reshape(*panel.cell_shape, panel.d)
    columns = grouped(panel, "margin", panel.margins, np.arange(panel.d)[:, None])
    result, cells = lazy_test(
        "margin_test", columns, assumptions, settings, seed, compute, progress, QUARTILES, streams
    )
    return result.assign_attrs(margins=panel.margin_names), cells


def _screened_by_column(panel: Panel, assumptions: Assumptions) -> Panel:
    """Gaps in one column must cost the others no rows."""
    if assumptions.nan_policy != "omit":
        return screened(panel, assumptions)
    alone = (
        replace(panel, values=panel.values[..., j : j + 1], margins=panel.margins[j : j + 1])
        for j in range(panel.d)
    )
    checked = [screened(column, assumptions, drop_rows=False).values for column in alone]
    if panel.is_lazy:
        return replace(panel, values=np.concatenate(checked, axis=-1))
    if panel.cell_dims:
        return panel
    rows = ~np.isnan(panel.values).all(axis=1)
    return replace(panel, values=panel.values[rows], labels=panel.labels[rows])
