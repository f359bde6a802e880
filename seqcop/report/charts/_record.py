"""Each series as it was given, with what was set aside."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.preparation._filler import CODE
from seqcop.report._parts import WIDE, Axes, Chart
from seqcop.report._text import name
from seqcop.report.charts._drawing import ALERT, COLOURS
from seqcop.report.charts._timeline import timeline_on

MOST_SHOWN = 4


def record_charts(result: xr.Dataset, columns: list[int]) -> list[Chart]:
    parts = (result[["record", "set_aside"]].isel(margin=j) for j in columns[:MOST_SHOWN])
    return [Chart(name(part["margin"]), partial(_draw, part), (WIDE[0], 1.6)) for part in parts]


def _draw(column: xr.Dataset, panel: Axes) -> None:
    times = timeline_on(panel, column, column["record_time"])(column["record_time"])
    values, marks = column["record"].values, column["set_aside"].values
    kept = np.where(marks > 0, np.nan, values)
    style: dict[str, Any] = {"ms": 2.5, "ls": "", "rasterized": len(times) > 2000}
    panel.plot(times, kept, color=COLOURS[0], lw=0.6, rasterized=style["rasterized"])
    is_lone = np.isnan(np.r_[np.nan, kept[:-1]]) & np.isnan(np.r_[kept[1:], np.nan])
    panel.plot(times[is_lone], kept[is_lone], marker=".", color=COLOURS[0], **style)
    is_filled, is_code = marks > CODE, marks == CODE
    panel.plot(times[is_filled], values[is_filled], marker=".", color=ALERT, **style)
    # Codes go along the foot, since at their own height they would flatten the data.
    foot: dict[str, Any] = {
        "transform": panel.get_xaxis_transform(),
        "color": ALERT,
        "marker": "|",
        "ms": 7,
    }
    panel.plot(times[is_code], np.full(is_code.sum(), 0.03), **style | foot)
