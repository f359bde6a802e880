"""Charts of a portfolio's regimes: their matrices, and the series that drove each change."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.core._types import Floats, Integers
from seqcop.report._matrices import clustered_order
from seqcop.report._parts import WIDE, Axes, Chart, in_rows
from seqcop.report._text import name, shortened, span, when
from seqcop.report._views import regimes_of, unpadded
from seqcop.report.charts._drawing import INK, MASKED, RISE_AND_FALL, colour_bar, inches
from seqcop.report.charts._regimes import regime_charts
from seqcop.report.words._pooled import largest_changes

_MOST_MATRICES, _MOST_CHANGES, _MOST_DRIVERS = 4, 24, 24
_POINTS = 72  # in an inch
_SMALLEST_FONT, _USUAL_FONT = 4.5, 8.5


def matrix_charts(regimes: xr.Dataset) -> list[Chart]:
    """Of many regimes: the first, the last, and those around the largest change."""
    matrices, count = regimes["tau_matrix"].values, regimes.sizes["segment"]
    order, names = clustered_order(matrices), _names(regimes)
    shown = list(range(count))
    if count > _MOST_MATRICES:
        (largest,) = largest_changes(regimes, 1)
        shown = list(dict.fromkeys([0, largest - 1, largest, count - 1]))
        shown = sorted([*shown, *(i for i in range(count) if i not in shown)][:_MOST_MATRICES])
    apart = np.where(np.eye(len(order), dtype=bool), np.nan, matrices)[:, order][:, :, order]
    limit = max(np.nanmax(np.abs(apart[shown])), 0.2)
    side = 3.4 if len(order) <= 30 else min(4 + 0.05 * len(order), 9)
    return [
        Chart(
            span(regimes, regimes["start"][i], regimes["stop"][i]),
            partial(_draw_matrix, apart[i], [names[j] for j in order], limit),
            (side + 0.7, side),
        )
        for i in shown
    ]


def _names(regimes: xr.Dataset) -> list[str]:
    return [shortened(name(label), 14) for label in regimes["margin"].values]


def _label(panel: Axes, axis: Any, names: list[str], room: float, **style: Any) -> None:
    """Every name, in as small a font as can be read; or else every so many."""
    each = 0.95 * _POINTS * room / len(names)
    step = int(np.ceil(_SMALLEST_FONT / each))
    size = min(each * step, _USUAL_FONT)
    axis.set_ticks(range(0, len(names), step), names[::step], size=size, parse_math=False, **style)
    panel.tick_params(length=0)
    panel.spines[:].set_visible(False)


def _draw_matrix(taus: Floats, names: list[str], limit: float, panel: Axes) -> None:
    panel.set_facecolor(MASKED)
    image = panel.imshow(taus, RISE_AND_FALL, vmin=-limit, vmax=limit, interpolation="none")
    colour_bar(panel, image, "Kendall's tau")
    room = min(inches(panel)) - (0.3 if len(names) <= 30 else 0)
    _label(panel, panel.xaxis, names, room, rotation=90)
    _label(panel, panel.yaxis, names, room)
    if room / len(names) > 0.38:
        for i, j in np.argwhere(~np.isnan(taus)):
            shade = "white" if abs(taus[i, j]) > 0.6 * limit else INK
            panel.text(j, i, f"{taus[i, j]:z.2f}", ha="center", va="center", c=shade, size="small")


def driver_charts(regimes: xr.Dataset) -> list[Chart]:
    """The shares of any groups, and of the series that have the largest."""
    if regimes.sizes["segment"] == 1:
        return []
    changes = regimes.isel(segment=largest_changes(regimes, _MOST_CHANGES))
    dates = [when(regimes, start) for start in changes["start"].values]
    shares, names = np.nan_to_num(changes["driver_share"].values), _names(regimes)
    order: Integers = clustered_order(regimes["tau_matrix"].values)
    chosen = order[np.isin(order, np.argsort(-shares.max(axis=0))[:_MOST_DRIVERS])]
    title = "Each series' share of the change"
    title += f", for the {len(chosen)} with the largest" * (len(chosen) < len(names))
    parts = [(title, shares[:, chosen], [names[j] for j in chosen])]
    if "group" in regimes.dims:
        sizes = regimes["in_group"].sum("margin").to_series()
        groups = [f"{shortened(name(label), 18)}\n{size} series" for label, size in sizes.items()]
        own = changes["driver_share_by_group"].values
        parts.insert(0, ("Each group's share of the change", own, groups))
    size = WIDE[0], 1.1 + 0.17 * len(dates) + 0.5 * (len(dates) == 1)
    return [
        Chart(title, partial(_draw_shares, own, labels, dates), size)
        for title, own, labels in parts
    ]


def _draw_shares(shares: Floats, names: list[str], dates: list[str], panel: Axes) -> None:
    slant: Any = {
        "rotation": 90 if len(names) * max(map(len, names)) > 75 and len(names) > 5 else 0
    }
    if len(dates) == 1:
        panel.bar(range(len(names)), 100 * shares[0], color="0.4")
        panel.set_ylabel(f"percent, at\n{dates[0]}")
    else:
        image = panel.imshow(100 * shares, "Oranges", aspect="auto", vmin=0, interpolation="none")
        colour_bar(panel, image, "percent")
        panel.set_yticks(range(len(dates)), dates, size="small")
    _label(panel, panel.xaxis, names, inches(panel)[0], **slant)


def over_time(result: xr.Dataset) -> list[Chart]:
    """The path stands for the rolling dependence, which only complete rows would have."""
    return regime_charts(
        unpadded(regimes_of(result)).drop_vars("pseudo_observations", errors="ignore")
    )


def rows_of(result: xr.Dataset) -> list[list[Chart]]:
    rows, regimes = [[chart] for chart in over_time(result)], unpadded(result)
    if "tau_matrix" in result:
        matrices = matrix_charts(regimes)
        rows += in_rows(matrices, 2 if matrices[0].size[0] < WIDE[0] else 1)
        rows += [[chart] for chart in driver_charts(regimes)]
    return rows
