"""Values over cells: a map of a grid or of stations, or else a dot for each cell."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from seqcop.panel._places import has_neighbours
from seqcop.report._parts import HALF, Axes, Chart, Sheet, in_rows
from seqcop.report._reading import cell_dims, cell_names
from seqcop.report.charts._drawing import (
    COLOURS,
    FADED,
    INK,
    MASKED,
    colour_bar,
    inches,
    legend_below,
    say,
)
from seqcop.report.charts._grids import Layout, laid_out, number, outline, positions, shape_on_earth
from seqcop.report.charts._timeline import Timeline
from seqcop.report.words._regions import cell_name, places_in

_MOST_FACETS, _MOST_NAMES, _MOST_RINGS = 6, 40, 20


@dataclass(frozen=True)
class Layer:
    values: xr.DataArray
    label: str  # of the scale
    masked: xr.DataArray
    found: xr.DataArray | None = None  # the cells to mark as significant
    style: dict[str, Any] = field(default_factory=dict)  # of a map's colours
    timeline: Timeline | None = None  # if the values are times
    notice: str = ""  # said in place of values, if there are none
    regions: xr.DataArray | None = None  # each cell's number of a region to outline, or 0

    @property
    def is_map(self) -> bool:
        return self.values.ndim == 2 or has_neighbours(places_in(self.values, [*self.values.dims]))

    def chart(self, title: str) -> Chart:
        size = HALF
        if not self.is_map and self.values.ndim and _is_listed(self.values):
            size = HALF[0], max(2.4, 1.5 + 0.2 * self.values.size)
        elif self.is_map and (shape := shape_on_earth(self.values)):
            size = HALF[0], float(np.clip(1.2 + 3.1 * shape, 2.3, 4.9))
        return Chart(title, self.draw, size)

    def draw(self, panel: Axes) -> None:
        from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter

        scale = self._draw_map(panel) if self.is_map else self._draw_dots(panel)
        if not self.values.count():
            say(self.notice or "not tested", panel)
        elif self.timeline:
            self.timeline.dress(scale, 5)
            scale.set_label_text(self.label)
        elif self.style.get("norm") == "log":  # the usual labels are formulas, and those are off
            scale.set_major_formatter(StrMethodFormatter("{x:g}"))
            scale.set_minor_formatter(NullFormatter())
        elif (self.values.fillna(0) % 1 == 0).all():
            scale.set_major_locator(MaxNLocator(5, integer=True))
        elif not self.is_map:
            scale.set_major_locator(MaxNLocator(5, steps=[1, 2, 5]))
        if panel.get_legend_handles_labels()[0]:
            legend_below(panel)

    def _draw_dots(self, panel: Axes) -> Any:
        """Named cells run down the side, where their names have room."""
        values, listed = self.values, _is_listed(self.values)
        along, scale = (panel.yaxis, panel.xaxis) if listed else (panel.xaxis, panel.yaxis)
        places = positions(along, values, values.dims[0], _MOST_NAMES if listed else 4)
        found = np.ravel(self.found if self.found is not None else values.notnull())
        rest = {"mfc": "white", "mec": "0.45", "label": "not significant"}
        first = {"color": COLOURS[0], "label": None if self.found is None else "significant"}
        for chosen, style in ((~found & values.notnull().values, rest), (found, first)):
            points = values.values[chosen], places[chosen]
            if chosen.any():
                panel.plot(*(points if listed else points[::-1]), "o", ms=5, **style)
        if self.style.get("norm") == "log":
            limits = 0.7 * self.style["vmin"], 1.4
            panel.set(**{f"{scale.axis_name}scale": "log", f"{scale.axis_name}lim": limits})
        if self.timeline and values.count():  # a lone date needs the others for its scale
            span = np.array([[self.style["vmin"], places[0]], [self.style["vmax"], places[0]]])
            panel.update_datalim(span if listed else span[:, ::-1])
            panel.autoscale_view()
        if self.style.get("vmin", 0) < 0 and not self.timeline:
            (panel.axvline if listed else panel.axhline)(0, color="0.6", lw=0.8, zorder=0)
        if listed:
            panel.set(ylim=(len(places) - 0.5, -0.5), ylabel="")
            panel.grid(axis="y", color="0.92")
        scale.set_label_text(self.label if values.count() else "")
        if not values.count():
            scale.set_ticks([])
        return scale

    def _draw_map(self, panel: Axes) -> Any:
        layout = laid_out(panel, self.values)
        values, masked = layout(self.values), layout(self.masked)
        is_grid = values.ndim == 2

        def paint(colours: Any, **style: Any) -> Any:
            if is_grid:
                flat: Any = {"shading": "nearest", "rasterized": True}
                return panel.pcolormesh(layout.x, layout.y, colours, **style, **flat)
            size = np.clip(9000 / len(values), 4, 60)
            return panel.scatter(layout.x, layout.y, size, colours, linewidths=0, **style)

        if not is_grid:
            paint(np.where(np.isnan(values), 0, np.nan), cmap="gray", vmin=-3, vmax=1, marker=".")
        if masked.any():
            paint(np.where(masked, float(MASKED), np.nan), cmap="gray", vmin=0, vmax=1)
            panel.plot([], [], "s", color=MASKED, label="not tested")
        if shape := shape_on_earth(self.values):
            panel.set_box_aspect(shape)
        mesh = paint(values, **self.style)
        scale = colour_bar(panel, mesh, self.label) if self.values.count() else None
        found = np.zeros(values.shape, bool) if self.found is None else layout(self.found)
        regions = np.zeros(values.shape) if self.regions is None else layout(self.regions)
        if "alpha" in self.style and (found.any() or regions.any()):
            mesh.set_alpha(np.where(found | (regions > 0), 1, FADED))  # or chance would drown them
        if found.any():
            _mark_cells(panel, layout, found)
        if regions.any():
            if is_grid:
                outline(panel, mesh.get_coordinates(), regions)
            else:
                ring: Any = {"ms": 2 + mesh.get_sizes()[0] ** 0.5, "mfc": "none", "mec": "black"}
                panel.plot(
                    layout.x[regions > 0], layout.y[regions > 0], "o", label="region", **ring
                )
            number(panel, layout, regions)
        return scale


def _mark_cells(panel: Axes, layout: Layout, found: Any) -> None:
    """A dot in each cell; or a ring around each of a few cells that are too small to be seen."""
    x, y = np.meshgrid(layout.x, layout.y) if layout.x.ndim < found.ndim else layout[:2]
    across = max(found.shape) if found.ndim == 2 else 2.5 * len(found) ** 0.5
    size = np.clip(0.3 * 72 * min(inches(panel)) / across, 1.2, 6)
    style: Any = {"ms": size, "mfc": INK, "mec": "white", "mew": size / 6}
    if size < 3 and found.ndim == 2 and found.sum() <= _MOST_RINGS:
        style = {"ms": 9, "mfc": "none", "mec": "black", "mew": 1.2}
    panel.plot(x[found], y[found], "o", label="significant", rasterized=found.sum() > 500, **style)


def _is_listed(values: xr.DataArray) -> bool:
    return values.size <= _MOST_NAMES and cell_names(values, values.dims[0]) is not None


def map_sheet(
    result: xr.Dataset,
    title: str,
    fields: Callable[[xr.Dataset], dict[str, Layer]],
    rank: xr.DataArray,
) -> Sheet:
    """A row of titled `fields` for each pair, margin or further dimension of `rank`.

    Of many rows, those are kept where `rank` has the greatest sum.
    """
    places = places_in(result, cell_dims(result))
    longest = sorted(cell_dims(result), key=lambda dim: result.sizes[dim])[-2:]
    if places and (len(places.dims) == 2 or has_neighbours(places)):
        longest = list(places.dims)
    others = [dim for dim in rank.dims if dim not in longest]
    totals = rank.sum(longest).values
    kept = np.sort(np.argsort(-totals.ravel(), kind="stable")[:_MOST_FACETS])
    rows = []
    for flat in kept:
        at = dict(zip(others, map(int, np.unravel_index(flat, totals.shape)), strict=True))
        prefix = f"{cell_name(result, at)}: " if at else ""
        rows.append([shown.chart(prefix + text) for text, shown in fields(result.isel(at)).items()])
    title += f" ({len(rows)} of {totals.size:,} maps)" * (totals.size > len(rows))
    return Sheet(in_rows(rows[0], 2) if len(rows) == 1 and len(rows[0]) == 4 else rows, title)
