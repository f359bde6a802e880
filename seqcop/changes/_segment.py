"""Several changes in the dependence, and the regimes between them."""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr

from seqcop.changes._assumptions import cusum_assumptions
from seqcop.changes._graph import cusum_outcomes, cusum_seconds
from seqcop.changes._options import (
    check_test_fits,
    placed,
    settings_attrs,
    settings_from_options,
)
from seqcop.changes._regimes import Dates, regime_table, regime_variables, unmasked, without_padding
from seqcop.changes._result import cheaper_tests, may_have_gaps
from seqcop.changes._segmentation import Level, changes_here, changes_in, located
from seqcop.changes._table import Table, padded
from seqcop.core._diagnostics import Message, joined
from seqcop.core._errors import keeping_warnings, warn
from seqcop.core._options import checked
from seqcop.core.cusum._settings import CusumSettings
from seqcop.core.ranks._series import RankedSeries, rank_series
from seqcop.core.resampling._streams import resolve_seed
from seqcop.core.targets._base import BaseTarget
from seqcop.execution._executor import Cells, Field
from seqcop.execution._results import (
    finished,
    labelled,
    provenance,
    with_pseudo_observations,
)
from seqcop.execution._scheduler import announce_if_long, run
from seqcop.panel._panel import as_panel
from seqcop.preparation._screening import screened


@keeping_warnings
@checked
def segment(
    x: Any,
    *,
    level: float = 0.05,
    min_size: int = 50,
    confidence_level: float = 0.95,
    relocate: bool = False,
    share_level: bool = False,
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str = "random",
    nan_policy: str = "raise",
    rng: Any = None,
    compute: bool = True,
    progress: bool | None = None,
    **options: Any,
) -> xr.Dataset:
    r"""Cut `x` into regimes of constant dependence; a single regime means no change.

    The series is split wherever `changepoint_test` rejects, and so are the pieces. Each change is
    then tested again between its neighbours, and moved or dropped. A piece with $m$ of the $n$ rows
    is tested at the level $\alpha$, or with `share_level` at $\alpha m / n$.

    Parameters
    ----------
    x
        The series, as in `changepoint_test`.
    level
        Each test's level, and so the chance of finding any change in a stationary series.
    min_size
        The fewest rows in a regime.
    confidence_level
        Of each date's interval: `locate`'s between the neighbouring changes, widened if need be
        to hold the date.
    relocate
        Move each change to `locate`'s date, which is not drawn to the middle of its stretch, nor
        bound to thinned splits. A change whose interval spans nearly all of its stretch stays.
    share_level
        Test each piece at its share of the rows times `level`, which is then also about the chance
        of a false change beside true ones. Otherwise each regime has that chance of its own.
    dim, margin_dim, ties, nan_policy, rng, compute, progress
        As in `changepoint_test`.
    **options
        Any options of `changepoint_test` but `at`, such as `target`.

    Returns
    -------
    xarray.Dataset
        Along `segment`: `start` and `stop` (the first and last label), `start_low` and
        `start_high`, `n_obs`, `tau`, `tau_b`, the `estimate` of a target that is one number, and
        the `pvalue` of the change that opens the regime (NaN for the first). Broadcast and lazy
        results have `n_segments` too, and are padded with NaN beyond it.

    References
    ----------
    Bai (1997). Estimating multiple breaks one at a time. *Econometric Theory* 13.

    Examples
    --------
    >>> regimes = seqcop.segment(seqcop.example("stocks_oil_monthly"), target="spearman", rng=0)
    >>> regimes.sizes["segment"]
    2
    """
    levels, dates = Level(level, share_level), Dates(confidence_level, relocate)
    settings = replace(settings_from_options("segment", options), shortest_side=min_size)
    seed, panel = resolve_seed(rng), as_panel(x, dim, margin_dim)
    settings = settings.for_columns(panel.margin_names)
    assumptions = cusum_assumptions(settings, ties, nan_policy)
    check_segmentable(settings, level, panel.n)
    # A target that needs more rows than is usual is judged by the whole series, not by its pieces.
    if 2 * min_size < (usual := min(assumptions.reliable_rows, BaseTarget.reliable_rows)):
        warn(assumptions.few_rows(f"with {2 * min_size} rows (fewer than {usual})"))
        assumptions = replace(assumptions, reliable_rows=0)
    panel = screened(panel, assumptions)
    settings = placed(settings, panel.labels, many=bool(panel.cell_dims))
    check_test_fits(settings, panel.n, panel.d)

    seconds, most = 2 * cusum_seconds(settings, panel.n, panel.d), panel.n // min_size
    announce_if_long(seconds * panel.cell_count, cheaper_tests(settings, panel.n, panel.cell_count))
    cells = Cells(panel, assumptions, seed, seconds, compute=compute, progress=progress)
    attrs = provenance("segment", level=level, min_size=min_size, confidence_level=confidence_level)
    attrs |= settings_attrs(settings, panel.n, panel.d, may_have_gaps(panel, assumptions))
    is_wanted_now = compute and not panel.is_lazy and not panel.cell_dims
    if is_wanted_now:
        series = rank_series(panel.values, seed, 0, keep_ties=assumptions.ties == "max")
        test = partial(_test_in_parallel, cells, settings.for_series(series), progress)
        changes = changes_in(test, levels, series)
        table = regime_table(settings.for_series(series), dates, series, changes)
        step, progress = cells.constant(padded(table, most)), False
    else:
        step = cells.each("segment", partial(_padded_regimes, settings, levels, dates, most))
    result = labelled(cells, *regime_variables(cells, step, settings, most), attrs)
    result = finished(with_pseudo_observations(result, cells), cells, compute, progress)
    return unmasked(without_padding(result), panel) if is_wanted_now else without_padding(result)


def check_segmentable(settings: CusumSettings, level: float, n: int) -> None:
    min_size, resampling = settings.shortest_side, settings.resampling
    if settings.at_known_date:
        raise ValueError("segment finds the dates itself; changepoint_test takes at")
    if n < 2 * min_size:
        fault = "too few rows: got {n}, and two regimes of `min_size={size}` need more"
        raise ValueError(Message(fault, n=n, size=min_size))
    if resampling.fewest_rows > 2 * min_size:
        fault = "bandwidth {bandwidth} is too large for `min_size={size}`, its limit"
        raise ValueError(Message(fault, bandwidth=resampling.bandwidth, size=min_size))
    if resampling.count and level < 1 / (resampling.count + 1):
        fault = f"{resampling.count} replicates can never reject at level {level:g}"
        remedy = Message("`n_resamples` must be at least {least}", least=math.ceil(1 / level) - 1)
        raise ValueError(joined("; ", [fault, remedy]))


def _test_in_parallel(
    cells: Cells, settings: CusumSettings, progress: bool | None, window: RankedSeries
) -> Any:
    """Each test depends on the last, so a single series' tests are each cut into tasks instead."""
    if window.n < settings.fewest_rows:
        return located(window, None)
    cells = cells.holding(window)
    step = cells.each("found", located, cusum_outcomes(cells, settings, lazy=False).outcome)
    found = cells.array(step, Field("found", "", ("field",)), {"field": 2})
    return run(found, progress=progress, description="segment")[0]


def _padded_regimes(
    settings: CusumSettings, level: Level, dates: Dates, most: int, series: RankedSeries
) -> Table:
    changes = changes_here(settings, level, series)
    return padded(regime_table(settings.for_series(series), dates, series, changes), most)
