"""A monitor's tasks for each cell: learn the threshold, and follow the later rows."""

from dataclasses import replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seqcop.core._types import Floats, Integers
from seqcop.core.cusum._run import run_on_series
from seqcop.core.ranks._series import RankedSeries, complete_rows
from seqcop.core.resampling._streams import BLOCK
from seqcop.execution._blocks import Blocks, as_range
from seqcop.execution._cells import Cells
from seqcop.execution._scheduler import announce_if_long
from seqcop.monitoring._alarm import explain_alarm
from seqcop.monitoring._detector import Detector, MonitorSettings
from seqcop.monitoring._forward_shocks import Shocks, first_rows
from seqcop.monitoring._history import stored
from seqcop.monitoring._learning import screened_learning
from seqcop.monitoring._options import Request
from seqcop.monitoring._threshold import Bootstrap, limits_of
from seqcop.monitoring._watch import continued_paths
from seqcop.panel._groups import GroupedPanel, pairs_of
from seqcop.panel._panel import Panel
from seqcop.preparation._prepare import REMOVED_ATTRS
from seqcop.preparation._screening import Demands

_UPDATE_SECONDS = 0.02
_LEARNED = ("threshold", "learning_pvalue")  # and then the scales
FACTS = (
    *_LEARNED,
    "n_obs",
    "tau_before",
    "n_watched",
    "last_complete",
    "latest",
    "alarm",
    "changepoint",
    "n_since",
    "tau_after",
)


def learning_cells(panel: Panel, shocks: Shocks, m: int, request: Request, is_new: bool) -> Cells:
    """The shocks of the m learning rows, which only a new monitor has to screen."""
    learning = first_rows(replace(panel, values=shocks.values), m)
    if shocks.removed is not None:
        removed = xr.Variable((*panel.cell_dims, "column"), shocks.removed, REMOVED_ATTRS)
        learning = replace(learning, removed=removed)
    demands, seconds = Demands("random", "omit", request.fewest_rows), _UPDATE_SECONDS
    if is_new:
        learning, demands = screened_learning(request, first_rows(panel, m), learning)
        seconds = _threshold_seconds(request.settings, m, 2 if request.pairwise else panel.d)
    if request.pairwise:
        learning = pairs_of(learning)
    cheaper = "fewer n_resamples, a shorter horizon or fewer cells"
    announce_if_long(seconds * learning.cell_count, cheaper)
    return Cells(learning, demands, request.seed, seconds, panel.n * panel.d)


def _threshold_seconds(settings: MonitorSettings, m: int, d: int) -> float:
    """A rough time for one cell."""
    visits = (12 * settings.horizon + 2 * m) * len(settings.widths) + 4096
    return 2e-8 * visits * d * len(settings.targets) * settings.n_resamples


def learned(cells: Cells, request: Request) -> Blocks:
    """For each cell, the `_LEARNED` and the scales, from its learning rows."""
    settings, count = request.settings, request.settings.n_resamples
    seconds = _threshold_seconds(settings, cells.panel.n, cells.panel.d)
    replicates = cells.numbered("replicate", count, cells.chunk_length(count, seconds, 4 * BLOCK))
    shape = dict(zip(("target", "width"), settings.shape, strict=True))
    peaks = cells.map(
        "peaks", partial(_peaks, settings), replicates, axes=("replicate",), new_axes=shape
    )
    size = len(_LEARNED) + int(np.prod(settings.shape))
    return cells.map("learn", partial(_learn, request), peaks, new_axes={"learned": size})


def _peaks(settings: MonitorSettings, series: RankedSeries, numbers: Integers) -> Floats:
    return Bootstrap(settings, series).peaks(as_range(numbers))


def _learn(request: Request, series: RankedSeries, peaks: Floats) -> Floats:
    limits, test = limits_of(request.settings, peaks), run_on_series(request.learning_test, series)
    return np.append([limits.threshold, test.pvalue if test else np.nan], limits.scales)


def recalled(cells: Cells, previous: xr.Dataset) -> tuple[Blocks, Floats]:
    """What `learned` gave for an earlier result, and its (cells..., target, row) paths."""
    read, shape = partial(stored, previous, cell_dims=cells.panel.cell_dims), cells.panel.cell_shape
    parts = [read(name).reshape(*shape, -1) for name in (*_LEARNED, "window_scale")]
    paths = (
        read("detector_by_target") if "target" in previous.dims else read("detector")[..., None, :]
    )
    return _of_cells(cells, np.concatenate(parts, axis=-1), "learned"), paths


def _of_cells(cells: Cells, values: Any, *axes: str) -> Blocks:
    chunks = (*cells.series.array.chunks, *(-1 for _ in axes))
    is_lazy = isinstance(values, da.Array)
    return Blocks(values.rechunk(chunks) if is_lazy else da.from_array(values, chunks), axes)


def watched(
    cells: Cells, settings: MonitorSettings, known: Blocks, shocks: Any, earlier: Floats | None
) -> Any:
    """For each cell, the `FACTS`, the margins' p-values, and a run of numbers for each target.

    That run holds the estimates before and after, the scales, and the path. `shocks` begin with
    the learning rows'.
    """
    panel, (targets, widths) = cells.panel, settings.shape
    if isinstance(panel, GroupedPanel):
        taken = shocks[..., panel.columns.ravel()].reshape(*shocks.shape[:-1], -1, panel.d)
        shocks = np.moveaxis(taken, -2, -3)
    inputs = [known, _of_cells(cells, shocks, "history", "margin")]
    if earlier is not None and earlier.size:
        inputs.append(_of_cells(cells, earlier, "target", "done"))
    size = len(FACTS) + panel.d + targets * (2 + widths + shocks.shape[-2] - panel.n)
    return cells.map("watch", partial(_watch, settings), *inputs, new_axes={"field": size}).array


def _watch(
    settings: MonitorSettings,
    series: RankedSeries,
    known: Floats,
    shocks: Floats,
    earlier: Floats | None = None,
) -> Floats:
    detector, later = Detector(settings, series), shocks[series.length :]
    scales = known[len(_LEARNED) :].reshape(settings.shape)
    earlier = np.empty((len(scales), 0)) if earlier is None else earlier
    paths = continued_paths(detector, series, scales, later, earlier)
    path, margin_pvalues = paths.max(axis=0), np.full(shocks.shape[1], np.nan)
    facts = dict(zip(_LEARNED, known, strict=False), n_obs=series.n)
    facts |= {"tau_before": series.taus(0, series.n)[0], "latest": path[-1] if len(path) else 0}
    rows = complete_rows(later)
    facts |= {
        "n_watched": len(rows),
        "last_complete": series.length + rows[-1] if len(rows) else np.nan,
    }
    before = [target.reported(series, 0, series.n) for target in detector.targets]
    after = [np.nan] * len(before)
    if (above := path > facts["threshold"]).any():
        rows = rows[rows <= above.argmax()]
        n_before, since, margin_pvalues = explain_alarm(detector, series, scales, later[rows])
        facts["alarm"], facts["changepoint"] = series.length + rows[[-1, n_before]]
        facts |= {"n_since": since.n, "tau_after": since.taus(0, since.n)[0]}
        after = [target.reported(since, 0, since.n) for target in detector.targets]
    by_target = np.column_stack([before, after, scales, paths]).ravel()
    return np.concatenate([[facts.get(name, np.nan) for name in FACTS], margin_pvalues, by_target])
