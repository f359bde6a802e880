"""Prepare a monitor's rows: fit on the learning rows, and apply forwards to the others."""

import json
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from seqcop.core._calendar import Calendar
from seqcop.core._types import Floats, Integers
from seqcop.execution._scheduler import run
from seqcop.execution._sizes import PREPARED_VALUES, in_blocks
from seqcop.monitoring._history import stored
from seqcop.panel._calendar import Clock
from seqcop.panel._panel import Panel
from seqcop.preparation._model import MODEL_SIZE, STATE_SIZE, Plan
from seqcop.preparation._plan import plan_for
from seqcop.preparation._screening import Screen
from seqcop.preparation._shocks import apply, fit, removed_by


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
    screen: Screen,
    learning_rows: int,
    preparation: dict[str, Any] | None,
    previous: xr.Dataset | None,
) -> Shocks:
    """Check the values, and give their shocks. Those that `previous` holds are kept."""
    if preparation is None:
        return Shocks(_by_blocks(partial(_screened, screen), panel, panel.n))
    if previous is None:
        clock, plan = plan_for(first_rows(panel, learning_rows), **preparation)
        learning, done = clock.calendar(panel.labels[:learning_rows]), learning_rows
        task = partial(_fitted, screen, plan, learning, clock.calendar(panel.labels[done:], done))
        earlier = []
    else:
        clock, done = Clock(*json.loads(previous.attrs["clock"])), previous.sizes["history"]
        task = partial(_continued, screen, clock.calendar(panel.labels[done:], done))
        earlier = [stored(previous, name, panel.cell_dims) for name in ("shocks", "model", "state")]
    packed = _by_blocks(task, panel, panel.n + 1 + MODEL_SIZE + STATE_SIZE, *earlier)
    values, rest = packed[..., : panel.n, :], packed[..., panel.n + 1 :, :]
    removed = packed[..., panel.n, :].astype(np.int8)
    model, state = rest[..., :MODEL_SIZE, :], rest[..., MODEL_SIZE:, :]
    return Shocks(values, removed, model, state, json.dumps(clock))


def _by_blocks(task: Any, panel: Panel, length: int, *more: Floats) -> Any:
    """`task(cell numbers, values, *more)`, whose result has `length` rows; lazy if the panel is."""
    numbers = np.arange(panel.cell_count).reshape(*panel.cell_shape, 1, 1)
    if not panel.is_lazy and panel.cell_count * length * panel.d <= PREPARED_VALUES:
        return task(numbers, panel.values, *more)
    values = in_blocks(panel.values)
    cells = values.chunks[:-2]
    numbers, *others = (da.from_array(array, (*cells, -1, -1)) for array in (numbers, *more))
    axes = [f"cell_{i}" for i in range(len(cells))]
    own = ((array, [*axes, f"own_{i}", "margin"]) for i, array in enumerate([values, *others]))
    packed = da.blockwise(
        *(task, [*axes, "packed", "margin"], numbers, [*axes, "one", "another"]),
        *(item for pair in own for item in pair),
        new_axes={"packed": length},
        concatenate=True,
        token="shocks",
        meta=values._meta,
    )
    return packed if panel.is_lazy else run(packed, description="prepare")[0]


def _screened(screen: Screen, numbers: Integers, values: Floats) -> Floats:
    screen.check(values, numbers)
    return values


def _fitted(
    screen: Screen,
    plan: Plan,
    learning: Calendar,
    later: Calendar,
    numbers: Integers,
    values: Floats,
) -> Floats:
    screen.check(values, numbers)
    return _applied(later, values, *fit(values[..., : len(learning.times), :], learning, plan))


def _continued(
    screen: Screen,
    later: Calendar,
    numbers: Integers,
    values: Floats,
    shocks: Floats,
    model: Floats,
    state: Floats,
) -> Floats:
    screen.check(values, numbers)
    return _applied(later, values, shocks, model.swapaxes(-1, -2), state.swapaxes(-1, -2))


def _applied(
    later: Calendar, values: Floats, shocks: Floats, model: Floats, state: Floats
) -> Floats:
    new = values[..., shocks.shape[-2] :, :]
    if new.size:
        new, _, state = apply(new, later, model, state)
    fields = np.concatenate([removed_by(model)[..., None], model, state], axis=-1)
    return np.concatenate([shocks, new, fields.swapaxes(-1, -2)], axis=-2)
