"""Which dimensions of the cells `pool` names, and how much each of their cells counts."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seqcop.core._diagnostics import Message, some
from seqcop.core._types import Floats
from seqcop.panel._panel import Panel
from seqcop.panel._places import places_of

_AREAS = ("cell_area", "area", "areacella", "areacello")


class Pooling(NamedTuple):
    """The pooled `dims`, and `weights` over all the cells, with a mean of 1."""

    dims: tuple[Hashable, ...]
    weights: Floats
    by_area: bool

    @property
    def attrs(self) -> dict[str, Any]:
        weighting = "area" if self.by_area else "equal"
        return {"pool": list(map(str, self.dims)), "pool_weights": weighting} if self.dims else {}


def pooling_of(panel: Panel, pool: Any) -> Pooling:
    """`pool` is None, a dimension's name or several."""
    names = [] if pool is None else list(pool) if isinstance(pool, list | tuple) else [pool]
    for name in names:
        if name not in panel.cell_dims:
            known = some([repr(dim) for dim in panel.cell_dims])
            has = f"its cells lie along {known}" if known else "it has only time and columns"
            text = "`pool` names {name!r}, which is no dimension of the cells of x; {has}"
            raise ValueError(Message(text, name=name, has=has))
    dims = tuple(dim for dim in panel.cell_dims if dim in names)
    sizes = dict(zip(panel.cell_dims, panel.cell_shape, strict=True))
    areas = _areas(panel, sizes)
    if areas is None or not set(areas.dims) & set(dims):
        return Pooling(dims, np.ones(panel.cell_shape), False)
    weights = np.nan_to_num(areas.set_dims(sizes).values.astype(np.float64))
    if (weights < 0).any() or not weights.any():
        raise ValueError("the cells' areas must be positive; mend or drop that coordinate")
    return Pooling(dims, weights / weights.mean(), True)


def _areas(panel: Panel, sizes: dict[Hashable, int]) -> xr.Variable | None:
    """As a coordinate gives them, or a grid's latitudes do. Stations count alike."""
    for name, coord in panel.cell_coords.items():
        if {name, coord.attrs.get("standard_name")} & {*_AREAS} and coord.dtype.kind in "iuf":
            return coord
    places = places_of(panel.cell_coords, sizes)
    if places is None or not places.on_earth or len(places.dims) < 2:
        return None
    if places.north.ndim == 1 or min(sizes[dim] for dim in places.dims) < 2:
        return xr.Variable(places.north.dims, np.cos(np.radians(places.north.values)).clip(0))
    sides = np.gradient(places.points(), axis=(0, 1))
    return xr.Variable(places.dims, np.linalg.norm(np.cross(*sides), axis=-1))


def with_last(panel: Panel, dims: tuple[Hashable, ...]) -> Panel:
    """With these dimensions of the cells last, so that a block holds as many of them as it can."""
    order = (*(dim for dim in panel.cell_dims if dim not in dims), *dims)
    axes = [*map(panel.cell_dims.index, order), len(order), len(order) + 1]
    removed = None if panel.removed is None else panel.removed.transpose(*order, ...)
    return replace(panel, values=panel.values.transpose(axes), cell_dims=order, removed=removed)
