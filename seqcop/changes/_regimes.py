"""Date the changes of a segmentation, and label its table."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seqcop.changes._dating import date_change
from seqcop.changes._table import REGIME_COUNT, REGIME_FIELDS, Table, table_of
from seqcop.core.cusum._settings import CusumSettings
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.targets._base import BaseTarget
from seqcop.execution._executor import Cells, Field
from seqcop.execution._stages import Stage
from seqcop.panel._panel import Panel

_REPLICATES = 500
_VAGUE = 0.9  # of a stretch: so long an interval has no better date to offer than the test


class Dates(NamedTuple):
    """How changes are dated: their intervals' level, and whether they move to `date_change`'s."""

    confidence_level: float
    relocate: bool = False


def regime_table(
    settings: CusumSettings, dates: Dates, series: RankedSeries, changes: dict[int, float]
) -> Table:
    """`changes` are p-values, by the number of rows before each."""
    ends, lows, highs = [0, *changes, series.n], [], []
    for i in range(1, len(ends) - 1):
        first, stop = ends[i - 1], ends[i + 1]
        window = series.window(first, stop)
        dating = date_change(settings.targets, window, dates.confidence_level, _REPLICATES)
        if dates.relocate and dating.high - dating.low < _VAGUE * window.n:
            side = max(map(settings.side_of, settings.targets))
            ends[i] = min(max(first + dating.n_before, first + side), stop - side)
        lows.append(min(ends[i], first + dating.low))
        highs.append(max(ends[i], first + dating.high))
    return table_of(
        series,
        ends[1:-1],
        start_low=lows,
        start_high=highs,
        pvalue=list(changes.values()),
        taus=RankedSeries.taus,
        estimate=partial(estimates, settings.targets, bool(settings.weights)),
    )


def estimates(
    targets: tuple[BaseTarget, ...], is_list: bool, series: RankedSeries, start: int, stop: int
) -> Any:
    each = [target.reported(series, start, stop) for target in targets]
    return each if is_list else each[0]


def regime_variables(
    cells: Cells, step: Stage, settings: CusumSettings, length: int, *more: Field
) -> tuple[dict[str, xr.Variable], dict[str, Any]]:
    """The variables and coordinates of tables that a step has `padded` to this length."""
    names = ["start", "stop", "start_low", "start_high", "n_obs", "tau", "tau_b", "pvalue"]
    fields = [*(REGIME_FIELDS[name] for name in names), *more]
    coords: dict[str, Any] = {"segment": np.arange(length)}
    if settings.weights:
        fields.append(REGIME_FIELDS["estimate"]._replace(dims=("segment", "target")))
        coords["target"] = np.array([target.name for target in settings.targets], dtype=object)
    elif settings.targets[0].is_number:
        fields.append(REGIME_FIELDS["estimate"])
    fields = [*(field._replace(gaps=True) for field in fields), REGIME_COUNT]
    sizes = {"segment": length, "target": len(settings.targets)}
    return cells.variables(step, fields, sizes), coords


def unmasked(result: xr.Dataset, panel: Panel) -> xr.Dataset:
    """One series' regimes, without their padding, need no room for missing values."""
    plain = {"n_obs": result["n_obs"].variable.astype(np.int64)}
    if panel.labels.dtype.kind in "iub":
        plain |= {end: result[end].variable.astype(panel.labels.dtype) for end in ("start", "stop")}
    return result.drop_vars("n_segments").assign(plain)


def without_padding(result: xr.Dataset) -> xr.Dataset:
    """Cut a computed result to the most regimes that any cell has."""
    if result["n_segments"].chunks is not None:
        return result
    return result.isel(segment=slice(max(1, int(result["n_segments"].max()))))
