"""Set a panel's filler aside, and measure all its rows alike."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.core._types import Floats
from seqcop.execution._block import Block
from seqcop.execution._executor import Cells, Field
from seqcop.panel._labels import labels_at
from seqcop.panel._panel import Panel
from seqcop.preparation._filler_ahead import marks_ahead
from seqcop.preparation._flaws import DOUBTS, FILLER, Flaw, Inspector, flaws_of
from seqcop.preparation._inspection import inspected

_SECONDS_PER_VALUE = 3e-8
_VALUES = Field("values", "", ("time", "margin"))
_FLAWS = Field(
    "flaws",
    "what was found in the column's record",
    ("margin",),
    dtype=np.int16,
    attrs={
        "flag_masks": [int(flaw) for flaw in Flaw],
        "flag_meanings": " ".join(str(flaw.name).lower() for flaw in Flaw),
    },
)
_COUNT = Field("n_set_aside", "values set aside as filler", ("margin",), dtype=np.int32)
_MARKS = Field(
    "set_aside",
    "why the value was set aside as filler",
    ("time", "margin"),
    dtype=np.int8,
    attrs={"flag_values": [0, 1, 2, 3, 4], "flag_meanings": "kept code carried straight average"},
)


def cleaned(panel: Panel, *, with_record: bool = True) -> tuple[Panel, dict[str, xr.Variable]]:
    """The panel with NaN for filler, and what was found. One series can keep its record."""
    inspector = Inspector(panel, sum(Flaw) - DOUBTS)
    with_record &= not panel.cell_dims
    fields = [_FLAWS, _COUNT, *[_MARKS] * with_record]
    clean, found = _applied(panel, partial(_clean, inspector), fields)
    if with_record:
        dims = ("record_time", "margin")
        times = labels_at(panel.labels, np.arange(panel.n), gaps=False)
        found["set_aside"] = xr.Variable(dims, found["set_aside"].data, found["set_aside"].attrs)
        found["record"] = xr.Variable(dims, panel.values, {"long_name": "the values as given"})
        found["record_time"] = xr.Variable("record_time", times)
    return clean, found


def looked_at(panel: Panel) -> Panel:
    """The same values, with warnings of their flaws."""
    if panel.is_inspected or panel.removed is not None:
        return panel
    return _applied(panel, partial(_look, Inspector(panel)), [])[0]


def without_filler(panel: Panel, learning_rows: int) -> Panel:
    """For a monitor: the learning rows are judged alone, and each later row by those up to it."""
    task = partial(_clean_ahead, Inspector(panel, FILLER), learning_rows)
    return _applied(panel, task, [])[0]


def _applied(
    panel: Panel, task: Callable[[Floats], dict[str, Any]], fields: list[Field]
) -> tuple[Panel, dict[str, xr.Variable]]:
    """Values in memory are one block, so that what is said of them is of all the cells."""
    sizes = {"time": panel.n, "margin": panel.d}
    if panel.is_lazy:
        cells = Cells(panel, None, 0, _SECONDS_PER_VALUE * panel.n * panel.d, whole_blocks=True)
        stage = cells.map("clean", partial(_of_block, task))
        values, found = cells.array(stage, _VALUES, sizes), cells.variables(stage, fields, sizes)
    else:
        piece, found = task(panel.values.reshape(-1, panel.n, panel.d)), {}
        values = piece["values"].reshape(panel.values.shape)
        for name, description, dims, *_, dtype, attrs in fields:
            own = piece[name].reshape(*panel.cell_shape, *map(sizes.get, dims)).astype(dtype)
            attrs = {"long_name": description, **(attrs or {})}
            found[name] = xr.Variable((*panel.cell_dims, *dims), own, attrs)
    return replace(panel, values=values, is_inspected=True), found


def _of_block(task: Callable[[Floats], dict[str, Any]], block: Block) -> dict[str, Any]:
    return task(block.values)


def _look(inspector: Inspector, values: Floats) -> dict[str, Any]:
    inspector.look(values)
    return {"values": values}


def _clean(inspector: Inspector, values: Floats) -> dict[str, Any]:
    found = inspected(values, inspector.rows)
    inspector.tell(found)
    counts = np.count_nonzero(found.marks, axis=1) if found.marks.any() else 0 * found.marks[:, 0]
    return {
        "values": found.values,
        "flaws": flaws_of(found),
        "n_set_aside": counts,
        "set_aside": found.marks,
    }


def _clean_ahead(inspector: Inspector, m: int, values: Floats) -> dict[str, Any]:
    """A change of measurement is only told of, since mending it would alter earlier rows."""
    rows = inspector.rows
    marks = np.zeros(values.shape, np.int8)
    marks[:, :m] = inspected(values[:, :m], rows._replace(times=rows.times[:m])).marks
    marks_ahead(np.ascontiguousarray(values), rows.times, m, marks)
    kept = np.where(marks > 0, np.nan, values) if marks.any() else values
    inspector.tell(inspected(kept, rows)._replace(given=values, values=kept, marks=marks))
    return {"values": kept}
