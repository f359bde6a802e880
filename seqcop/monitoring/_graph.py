"""A monitor's stages: learn the first threshold or recall the last, and follow the later rows."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.core._diagnostics import Message
from seqcop.core._types import Floats, Integers
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.resampling._streams import BLOCK
from seqcop.execution._block import as_range
from seqcop.execution._executor import Cells
from seqcop.execution._scheduler import announce_if_long
from seqcop.execution._stages import Stage
from seqcop.monitoring._chain import Chain
from seqcop.monitoring._detector import MonitorSettings
from seqcop.monitoring._forward_shocks import ForwardShocks, first_rows
from seqcop.monitoring._history import Past
from seqcop.monitoring._learning import screened_learning
from seqcop.monitoring._options import Request
from seqcop.monitoring._threshold import Bootstrap
from seqcop.monitoring._watch import Fields, learn
from seqcop.panel._groups import pairs_of
from seqcop.panel._panel import Panel
from seqcop.preparation._prepare import REMOVED_ATTRS
from seqcop.preparation._screening import Assumptions

_UPDATE_SECONDS = 0.02


def learning_cells(
    panel: Panel, shocks: ForwardShocks, m: int, request: Request, past: Past, **running: Any
) -> Cells:
    """The shocks of the m learning rows, which only a new monitor has to screen."""
    learning = first_rows(replace(panel, values=shocks.watched), m)
    if shocks.removed is not None:
        removed = xr.Variable((*panel.cell_dims, "column"), shocks.removed, REMOVED_ATTRS)
        learning = replace(learning, removed=removed)
    assumptions = Assumptions("random", "omit", request.fewest_rows)
    watches = request.restart * (panel.n - max(m, past.rows)) // request.settings.horizon
    if not past.rows:
        learning, assumptions = screened_learning(request, first_rows(panel, m), learning)
        watches = max(watches, 1)
    learning = pairs_of(learning) if request.pairwise else learning
    seconds = watches * _threshold_seconds(request.settings, m, learning.d) or _UPDATE_SECONDS
    cheaper = Message("fewer `n_resamples`, a shorter horizon or fewer cells")
    announce_if_long(seconds * learning.cell_count, cheaper)
    return Cells(learning, assumptions, request.seed, seconds, panel.n * panel.d, **running)


def _threshold_seconds(settings: MonitorSettings, m: int, d: int) -> float:
    """A rough time for one cell."""
    visits = (12 * settings.horizon + 2 * m) * len(settings.widths) + 4096
    return 2e-8 * visits * d * len(settings.targets) * settings.n_resamples


def followed(cells: Cells, chain: Chain, panel: Panel, shocks: ForwardShocks, past: Past) -> Stage:
    """Each cell's fields of the result."""
    dims = cells.panel.cell_dims
    known = _given(cells, past.learned(dims)) if past.rows else _learned(cells, chain.request)
    watched = cells.given_columns(shocks.watched)
    values = cells.given_columns(panel.values) if chain.preparation else watched
    return cells.each("watch", chain, known, watched, values, _given(cells, past.found(dims)))


def _given(cells: Cells, arrays: Fields) -> Stage:
    arrays = {name: array for name, array in arrays.items() if array.size}
    pieces = map(cells.given, arrays.values())
    return cells.map("recall", partial(_named, tuple(arrays)), *pieces)


def _named(names: tuple[str, ...], block: Any, *pieces: Any) -> Fields:
    return dict(zip(names, pieces, strict=True))


def _learned(cells: Cells, request: Request) -> Stage:
    settings, count = request.settings, request.settings.n_resamples
    seconds = _threshold_seconds(settings, cells.panel.n, cells.panel.d)
    replicates = cells.numbered("replicate", count, cells.chunk_length(count, seconds, 4 * BLOCK))
    peaks = cells.each("peaks", partial(_peaks, settings), replicates)
    merged = cells.fold("merge", _joined, peaks, "replicate")
    return cells.each("learn", partial(learn, request), merged)


def _peaks(settings: MonitorSettings, series: RankedSeries, numbers: Integers) -> Floats:
    return Bootstrap(settings, series).peaks(as_range(numbers))


def _joined(earlier: Floats, later: Floats) -> Floats:
    return np.concatenate([earlier, later])
