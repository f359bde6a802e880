"""Where cells lie, and which of them are neighbours."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seqcop.core._types import Floats, Integers

_ON_EARTH = (
    ("lat", "latitude", "lats", "nav_lat", "xlat", "degrees_north", "degree_north", "degrees_n"),
    ("lon", "longitude", "lons", "long", "nav_lon", "xlong", "degrees_east", "degree_east"),
)
_ON_A_PLANE = (
    ("y", "rlat", "northing", "south_north", "grid_latitude", "projection_y_coordinate"),
    ("x", "rlon", "easting", "west_east", "grid_longitude", "projection_x_coordinate"),
)
_NEAREST = 6  # as many as a point has on average, if the plane is cut into triangles
_FEWEST_PLACES = 12  # fewer would nearly all be each other's neighbours
_LONGEST_STEP = 2.5  # times the steps beside it


class Places(NamedTuple):
    """The coordinates that place the cells: in degrees if `on_earth`, and else on a plane."""

    north: xr.DataArray
    east: xr.DataArray
    on_earth: bool

    @property
    def dims(self) -> tuple[Hashable, ...]:
        """One for stations, and two for a grid."""
        return tuple(dict.fromkeys([*self.north.dims, *self.east.dims]))

    def points(self) -> Floats:
        """(dims..., axis) positions, between which distances are straight lines."""
        north, east = (a.transpose(*self.dims).values for a in xr.broadcast(self.north, self.east))
        if not self.on_earth:
            return np.stack([north, east], axis=-1, dtype=np.float64)
        up, round_ = np.radians([north, east], dtype=np.float64)
        return np.stack([np.cos(up) * np.cos(round_), np.cos(up) * np.sin(round_), np.sin(up)], -1)


def places_of(coords: Mapping[Any, Any], sizes: Mapping[Any, int]) -> Places | None:
    """Known by their names or CF attributes, among the coordinates of cells of these `sizes`."""
    known = {dim: xr.Variable(dim, np.arange(size)) for dim, size in sizes.items()} | dict(coords)
    for words in (_ON_EARTH, _ON_A_PLANE):
        north, east = (_named(known, sizes, each) for each in words)
        if north is not None and east is not None:
            in_degrees = words is _ON_EARTH and north.name in coords and east.name in coords
            places = Places(north, east, in_degrees and not (abs(north) > 90).any())
            if len(places.dims) <= 2:
                return places
    return None


def _named(known: Mapping[Any, Any], sizes: Mapping[Any, int], words: tuple[str, ...]) -> Any:
    for name, coord in known.items():
        told = name, coord.attrs.get("standard_name"), coord.attrs.get("units")
        fits = coord.ndim and set(coord.dims) <= sizes.keys() and coord.dtype.kind in "iuf"
        if fits and any(str(word).lower() in words for word in told):
            return xr.DataArray(coord.values, dims=coord.dims, name=name)
    return None


def has_neighbours(places: Places | None) -> bool:
    return places is not None and places.points()[..., 0].size >= _FEWEST_PLACES


def neighbours(coords: Mapping[Any, Any], sizes: Mapping[Any, int]) -> Any:
    """A symmetric sparse matrix over the cells in row order, or None if they have no places.

    A grid's cell touches eight others. Along any further dimension, each map stands alone.
    """
    from scipy import sparse  # slow to import

    places = places_of(coords, sizes)
    if places is None or not has_neighbours(places):
        return None
    if len(places.dims) == 1:
        links = _nearest(places.points())
    else:
        itself = (sparse.eye_array(sizes[dim]) for dim in places.dims)
        down, across = (_along(places, axis) + each for axis, each in enumerate(itself))
        links = sparse.kron(down, across)
    order = [list(sizes).index(dim) for dim in places.dims]
    numbers = np.arange(math.prod(sizes.values()), dtype=np.int32).reshape(list(sizes.values()))
    maps = np.moveaxis(numbers, order, range(-len(order), 0)).reshape(-1, links.shape[0])
    first, second = links.nonzero()
    apart = first != second
    return _linked(maps[:, first[apart]].ravel(), maps[:, second[apart]].ravel(), numbers.size)


def _linked(first: Integers, second: Integers, count: int) -> Any:
    from scipy import sparse

    links = sparse.csr_array((np.ones(len(first), dtype=bool), (first, second)), (count, count))
    return links + links.T


def _along(places: Places, axis: int) -> Any:
    """Links from each line of a grid to the next, and from the last to the first.

    A step far longer than those beside it is no link. That parts the ends of a regional grid and
    leaves a globe's joined, wherever its longitudes begin.
    """
    dim, points = places.dims[axis], np.moveaxis(places.points(), axis, 0)
    order = np.arange(len(points))
    for coord in (places.north, places.east):
        if coord.dims == (dim,):
            order = np.argsort(coord.values, kind="stable")
    following = np.roll(order, -1)
    lengths = np.linalg.norm(points[following] - points[order], axis=-1)
    steps = np.ma.median(np.ma.masked_invalid(lengths), axis=1).filled(np.nan)
    beside = np.fmax(np.roll(steps, 1), np.roll(steps, -1))
    is_link = ~(steps > _LONGEST_STEP * beside)
    is_link[-1] = places.on_earth and len(order) > 3 and steps[-1] <= _LONGEST_STEP * beside[-1]
    return _linked(order[is_link], following[is_link], len(order))


def _nearest(points: Floats) -> Any:
    """Links to each station's nearest, but not from afar into a dense network."""
    from scipy.spatial import KDTree

    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    if len(placed) <= _NEAREST:
        return _linked(placed, placed, len(points))
    distances, others = KDTree(points[placed]).query(points[placed], _NEAREST + 1)
    stations, which = np.nonzero(distances <= _LONGEST_STEP * distances[others, -1])
    return _linked(placed[stations], placed[others[stations, which]], len(points))
