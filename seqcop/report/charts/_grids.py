"""Where a map's cells are drawn, and the outlines of its regions."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seqcop.panel._places import Places
from seqcop.report._parts import Axes
from seqcop.report._reading import cell_names
from seqcop.report._text import name, shortened
from seqcop.report.words._regions import eastward, places_in

_EASTWARD = ("lon", "longitude", "x", "rlon")
_MOST_NUMBERED = 12


class Layout(NamedTuple):
    """The cells' positions, and how values are put in the order of those."""

    x: Any
    y: Any
    order: dict[Hashable, Any]

    def __call__(self, values: xr.DataArray) -> Any:
        return values.isel(self.order).transpose(*self.order).values


def laid_out(panel: Axes, values: xr.DataArray) -> Layout:
    """Of a grid or of stations, with the axes named. Longitudes run east from any wide gap."""
    places = places_in(values, list(values.dims))
    if places and places.north.dims == places.east.dims and (found := _as_placed(panel, places)):
        return found
    down, across = sorted(values.dims, key=lambda dim: str(dim).lower() in _EASTWARD)
    order: dict[Hashable, Any] = {down: slice(None), across: slice(None)}
    if places and places.north.ndim == 1 and len(places.dims) == 2:
        order = dict.fromkeys(places.dims, slice(None))
        down, across = places.dims
        if places.on_earth and places.east.name == across:
            order[across] = eastward(places.east.values)
            values = values.isel(order)
            values = values.assign_coords({across: _unbroken(values[across].values)})
    x, y = positions(panel.xaxis, values, across, 4), positions(panel.yaxis, values, down, 12)
    return Layout(x, y, order)


def _as_placed(panel: Axes, places: Places) -> Layout | None:
    """Stations; or a curvilinear grid, unless it has holes or folds, as one round a pole does."""
    x, y = places.east.values.astype(float), places.north.values.astype(float)
    if places.on_earth and np.isfinite(x).any():
        known = x[np.isfinite(x)]
        x = _unbroken(x, known[eastward(known)[0]])
    if x.ndim == 2 and not max(abs(np.diff(x, axis=axis)).max() for axis in (0, 1)) < np.ptp(x) / 2:
        return None
    panel.set(xlabel=name(places.east.name), ylabel=name(places.north.name))
    return Layout(x, y, dict.fromkeys(places.dims, slice(None)))


def _unbroken(longitudes: Any, west: float | None = None) -> Any:
    west = longitudes[0] if west is None else west
    unbroken = np.where(longitudes < west, longitudes + 360.0, longitudes)
    return unbroken - 360 * (np.nanmax(unbroken) > 360)


def shape_on_earth(values: xr.DataArray) -> float | None:
    """The height over the width of a map, within what fits a page."""
    places = places_in(values, list(values.dims))
    if not places or not places.on_earth or len(places.dims) != values.ndim:
        return None
    lat, lon = (np.unique(c.values[np.isfinite(c.values)]) for c in (places.north, places.east))
    if min(len(lat), len(lon)) < 2:
        return None
    north, east = (np.ptp(c) / (1 - 1 / len(c)) for c in (lat, _unbroken(lon[eastward(lon)])))
    return float(np.clip(north / east / np.cos(np.radians(lat.mean())), 0.35, 2))


def positions(axis: Any, values: xr.DataArray, dim: Hashable, most_names: int) -> Any:
    """Where a dimension's cells go: at their coordinates, if those are ordered numbers."""
    labels, names = values[dim].values, cell_names(values, dim)
    axis.set_label_text(name(dim))
    is_ordered = labels.dtype.kind in "iuf" and (
        abs(np.sign(np.diff(labels.astype(float))).sum()) == len(labels) - 1
    )
    if is_ordered and not names:
        axis.get_major_locator().set_params(integer=labels.dtype.kind != "f", nbins=5)
        return labels
    names = names or [name(label) for label in labels]
    rows, step = np.arange(len(labels)), -(-len(labels) // most_names)
    short = [shortened(text, 24) for text in names[::step]]
    axis.set_ticks(rows[::step], short, parse_math=False, size="small")
    return rows


def outline(panel: Axes, corners: Any, regions: Any) -> None:
    """Draw each side of a cell that parts a region from anything else."""
    from matplotlib.collections import LineCollection

    padded, sides = np.pad(regions, 1), []
    for down, across in ((0, 1), (1, 0)):
        parted = np.diff(padded[:, 1:-1] if across else padded[1:-1], axis=down)
        i, j = parted.nonzero()
        sides.append(np.stack([corners[i, j], corners[i + down, j + across]], axis=1))
    style: Any = {"colors": "black", "linewidths": 1.3, "capstyle": "projecting"}
    panel.add_collection(LineCollection([*np.concatenate(sides)], label="region", **style))


def number(panel: Axes, layout: Layout, regions: Any) -> None:
    """Each region's number, on the cell that is nearest to its middle."""
    x, y = layout.x, layout.y
    points = np.stack(np.meshgrid(x, y) if x.ndim < regions.ndim else (x, y), axis=-1)
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "boxstyle": "circle,pad=0.15"}
    for label in np.unique(regions[regions > 0])[:_MOST_NUMBERED]:
        own = points[regions == label]
        east, north = own[abs(own - np.median(own, axis=0)).sum(axis=1).argmin()]
        panel.text(east, north, f"{label:.0f}", ha="center", va="center", size="small", bbox=box)
