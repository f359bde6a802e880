"""A monitor's tasks for each cell: learn the threshold, and follow the later rows."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.core._diagnostics import Message
from seqcop.core._types import Floats, Integers
from seqcop.core.cusum._run import run_on_series
from seqcop.core.ranks._series import RankedSeries, complete_rows
from seqcop.core.resampling._streams import BLOCK
from seqcop.execution._block import as_range
from seqcop.execution._executor import Cells
from seqcop.execution._scheduler import announce_if_long
from seqcop.execution._stages import Stage, apply
from seqcop.monitoring._alarm import explain_alarm
from seqcop.monitoring._detector import Detector, MonitorSettings
from seqcop.monitoring._forward_shocks import Shocks, first_rows
from seqcop.monitoring._history import stored
from seqcop.monitoring._learning import screened_learning
from seqcop.monitoring._options import Request
from seqcop.monitoring._threshold import Bootstrap, limits_of
from seqcop.monitoring._watch import continued_paths
from seqcop.panel._groups import pairs_of
from seqcop.panel._panel import Panel
from seqcop.preparation._prepare import REMOVED_ATTRS
from seqcop.preparation._screening import Assumptions

_UPDATE_SECONDS = 0.02
_LEARNED = ("threshold", "learning_pvalue", "window_scale")
_MOVED_AT = 0.05


def learning_cells(
    panel: Panel, shocks: Shocks, m: int, request: Request, is_new: bool, **running: Any
) -> Cells:
    """The shocks of the m learning rows, which only a new monitor has to screen."""
    learning = first_rows(replace(panel, values=shocks.values), m)
    if shocks.removed is not None:
        removed = xr.Variable((*panel.cell_dims, "column"), shocks.removed, REMOVED_ATTRS)
        learning = replace(learning, removed=removed)
    assumptions, seconds = Assumptions("random", "omit", request.fewest_rows), _UPDATE_SECONDS
    if is_new:
        learning, assumptions = screened_learning(request, first_rows(panel, m), learning)
        seconds = _threshold_seconds(request.settings, m, 2 if request.pairwise else panel.d)
    if request.pairwise:
        learning = pairs_of(learning)
    cheaper = Message("fewer `n_resamples`, a shorter horizon or fewer cells")
    announce_if_long(seconds * learning.cell_count, cheaper)
    return Cells(learning, assumptions, request.seed, seconds, panel.n * panel.d, **running)


def _threshold_seconds(settings: MonitorSettings, m: int, d: int) -> float:
    """A rough time for one cell."""
    visits = (12 * settings.horizon + 2 * m) * len(settings.widths) + 4096
    return 2e-8 * visits * d * len(settings.targets) * settings.n_resamples


def learned(cells: Cells, request: Request) -> Stage:
    """For each cell, the `_LEARNED`, from its learning rows."""
    settings, count = request.settings, request.settings.n_resamples
    seconds = _threshold_seconds(settings, cells.panel.n, cells.panel.d)
    replicates = cells.numbered("replicate", count, cells.chunk_length(count, seconds, 4 * BLOCK))
    peaks = cells.each("peaks", partial(_peaks, settings), replicates)
    return cells.each(
        "learn", partial(_learn, request), cells.fold("merge", _joined, peaks, "replicate")
    )


def _peaks(settings: MonitorSettings, series: RankedSeries, numbers: Integers) -> Floats:
    return Bootstrap(settings, series).peaks(as_range(numbers))


def _joined(earlier: Floats, later: Floats) -> Floats:
    return np.concatenate([earlier, later])


def _learn(request: Request, series: RankedSeries, peaks: Floats) -> dict[str, Any]:
    limits, test = limits_of(request.settings, peaks), run_on_series(request.learning_test, series)
    return _as_learned(limits.threshold, test.pvalue if test else np.nan, limits.scales)


def _as_learned(*values: Any) -> dict[str, Any]:
    return dict(zip(_LEARNED, values, strict=True))


def recalled(cells: Cells, previous: xr.Dataset) -> tuple[Stage, Floats]:
    """What `learned` gave for an earlier result, and its (cells..., target, row) paths."""
    read = partial(stored, previous, cell_dims=cells.panel.cell_dims)
    paths = (
        read("detector_by_target") if "target" in previous.dims else read("detector")[..., None, :]
    )
    return apply("learned", _as_learned, *(cells.given(read(name)) for name in _LEARNED)), paths


def watched(
    cells: Cells, settings: MonitorSettings, known: Stage, shocks: Any, earlier: Floats | None
) -> Stage:
    """Each cell's fields of the result. `shocks` begin with the learning rows'."""
    inputs = [known, cells.given_columns(shocks)]
    if earlier is not None and earlier.size:
        inputs.append(cells.given(earlier))
    return cells.each("watch", partial(_watch, settings), *inputs)


def _watch(
    settings: MonitorSettings,
    series: RankedSeries,
    known: dict[str, Any],
    shocks: Floats,
    earlier: Floats | None = None,
) -> dict[str, Any]:
    detector, later = Detector(settings, series), shocks[series.length :]
    scales = np.reshape(known["window_scale"], settings.shape)
    earlier = np.empty((len(scales), 0)) if earlier is None else earlier
    paths = continued_paths(detector, series, scales, later, earlier)
    path, rows = paths.max(axis=0), complete_rows(later)
    above = path > known["threshold"]
    found = known | {
        "detector": path,
        "detector_by_target": paths,
        "alarmed": above.any(),
        "latest": path[-1] if len(path) else 0,
        "n_obs": series.n,
        "n_watched": len(rows),
        "last_complete": series.length + rows[-1] if len(rows) else np.nan,
    }
    by_target: dict[str, Any] = {
        "window_scale": scales,
        "estimate_before": [target.reported(series, 0, series.n) for target in detector.targets],
    }
    found["tau_before"] = series.taus(0, series.n)[0]
    if above.any():
        rows = rows[rows <= above.argmax()]
        n_before, since, margin_pvalues = explain_alarm(detector, series, scales, later[rows])
        found["alarm"], found["changepoint"] = series.length + rows[[-1, n_before]]
        found |= {"n_since": since.n, "tau_after": since.taus(0, since.n)[0]}
        found |= {"margin_pvalue": margin_pvalues, "margin_moved": margin_pvalues <= _MOVED_AT}
        by_target["estimate_after"] = [one.reported(since, 0, since.n) for one in detector.targets]
    return found | {name: each if settings.weights else each[0] for name, each in by_target.items()}
