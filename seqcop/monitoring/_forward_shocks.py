"""Prepare a monitor's rows: fit on the learning rows, and apply forwards to the others."""

import json
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seqcop.core._calendar import Calendar
from seqcop.core._types import Floats
from seqcop.execution._block import Block
from seqcop.execution._executor import Cells, Field
from seqcop.execution._scheduler import run
from seqcop.monitoring._history import stored
from seqcop.panel._calendar import Clock
from seqcop.panel._panel import Panel
from seqcop.preparation._model import MODEL_SIZE, STATE_SIZE, FitOptions
from seqcop.preparation._options import fit_options
from seqcop.preparation._prepare import SECONDS_PER_VALUE
from seqcop.preparation._screening import Assumptions, screened
from seqcop.preparation._shocks import apply, fit, removed_by

_VALUES = Field("values", "", ("time", "margin"))
_FIELDS = (
    _VALUES,
    Field("removed", "", ("margin",), dtype=np.int8),
    Field("model", "", ("parameter", "margin")),
    Field("state", "", ("memory", "margin")),
)


class Shocks(NamedTuple):
    """Each array is (cells..., its own axis, margin). Unprepared rows have only `values`."""

    values: Any
    removed: Any = None
    model: Any = None
    state: Any = None
    clock: str = ""


def first_rows(panel: Panel, count: int) -> Panel:
    return replace(panel, values=panel.values[..., :count, :], labels=panel.labels[:count])


def forward_shocks(
    panel: Panel,
    faults: Assumptions,
    learning_rows: int,
    preparation: dict[str, Any] | None,
    previous: xr.Dataset | None,
) -> Shocks:
    """Check the values, and give their shocks. Those that `previous` holds are kept."""
    panel = screened(panel, faults, drop_rows=False)
    if preparation is None and not panel.is_lazy:
        return Shocks(panel.values)
    seconds = SECONDS_PER_VALUE * panel.n * panel.d
    cells = Cells(panel, faults, 0, seconds, whole_blocks=True, compute=True)
    sizes = {"time": panel.n, "margin": panel.d, "parameter": MODEL_SIZE, "memory": STATE_SIZE}
    if preparation is None:  # the tasks check a lazy map
        return Shocks(cells.array(cells.map("shocks", attrgetter("values")), _VALUES, sizes))
    if previous is None:
        clock, options = fit_options(first_rows(panel, learning_rows), **preparation)
        learning, done = clock.calendar(panel.labels[:learning_rows]), learning_rows
        task = partial(_fitted, options, learning, clock.calendar(panel.labels[done:], done))
        earlier = []
    else:
        clock, done = Clock(*json.loads(previous.attrs["clock"])), previous.sizes["history"]
        task = partial(_continued, clock.calendar(panel.labels[done:], done))
        earlier = [stored(previous, name, panel.cell_dims) for name in ("shocks", "model", "state")]
    step = cells.map("shocks", task, *map(cells.given, earlier))
    found = [cells.array(step, field, sizes) for field in _FIELDS]
    if cells.is_lazy and not panel.is_lazy:
        found = list(run(*found, description="prepare"))
    return Shocks._make([*found, json.dumps(clock)])


def _fitted(
    options: FitOptions, learning: Calendar, later: Calendar, block: Block
) -> dict[str, Floats]:
    values = block.values
    return _applied(later, values, *fit(values[:, : len(learning.times)], learning, options))


def _continued(
    later: Calendar, block: Block, shocks: Floats, model: Floats, state: Floats
) -> dict[str, Floats]:
    return _applied(later, block.values, shocks, model.swapaxes(1, 2), state.swapaxes(1, 2))


def _applied(
    later: Calendar, values: Floats, shocks: Floats, model: Floats, state: Floats
) -> dict[str, Any]:
    new = values[:, shocks.shape[1] :]
    if new.size:
        new, _, state = apply(new, later, model, state)
    return {
        "values": np.concatenate([shocks, new], axis=1),
        "removed": removed_by(model),
        "model": model.swapaxes(1, 2),
        "state": state.swapaxes(1, 2),
    }
