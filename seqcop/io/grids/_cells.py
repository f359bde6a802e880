"""The dimensions other than time: their names, their labels and the grid that variables share."""

from collections.abc import Hashable, Sequence
from itertools import combinations

import numpy as np
import xarray as xr

from seqcop.core._errors import warn
from seqcop.io._part import fold

_PROBED_VALUES = 2**20


def with_named_cells(dataset: xr.Dataset, dim: str) -> xr.Dataset:
    """Text that does not vary in time, such as the stations' names, labels its dimension."""
    texts = {
        name: (array.dims, labels, array.attrs)
        for name, array in dataset.variables.items()
        if array.dtype.kind in "OSUT" and array.ndim == 1 and dim not in array.dims
        if (labels := _decoded(array.values)) is not None
    }
    dataset = dataset.assign_coords(texts)
    # CF marks the identifier; without that, the first text that tells the cells apart serves.
    for name in sorted(texts, key=lambda name: "cf_role" not in texts[name][2]):
        (own,), labels, _ = texts[name]
        if own not in dataset.coords and len(set(labels)) == len(labels):
            dataset = dataset.assign_coords({own: labels})
    return dataset


def _decoded(values: np.ndarray) -> np.ndarray | None:
    texts = [v.decode(errors="replace") if isinstance(v, bytes) else v for v in values.tolist()]
    return np.array([t.strip() for t in texts]) if all(isinstance(t, str) for t in texts) else None


def on_one_grid(pieces: Sequence[xr.Dataset], dim: str) -> xr.Dataset:
    """All the pieces' variables, at the places that they share. Their times already agree."""
    arrays = [array for piece in pieces for array in piece.values()]
    for i, j in combinations(range(len(arrays)), 2):
        arrays[j] = _like(arrays[j], arrays[i], dim)
    aligned = xr.align(*arrays, join="inner", exclude=[dim], copy=False)
    for before, after in zip(arrays, aligned, strict=True):
        for own in before.dims:
            if (kept := after.sizes[own]) < before.sizes[own]:
                if not kept:
                    raise ValueError(f"the files share no {own!r}; put them on one grid first")
                warn(f"kept the {kept:,} of {before.sizes[own]:,} {own!r} that all files have")
    merged = xr.merge(aligned, compat="minimal", join="override", combine_attrs="drop_conflicts")
    return merged.drop_attrs(deep=False).unify_chunks()


def on_grid_of(series: xr.Dataset, first: xr.Dataset, dim: str) -> xr.Dataset:
    """A later piece of the same variables with the first one's labels, in its order."""
    series = xr.Dataset({name: _like(array, first[name], dim) for name, array in series.items()})
    same = [own for own in first.indexes if own != dim and own in series.indexes]
    return series.sel(
        {
            own: first[own]
            for own in same
            if not series.indexes[own].equals(first.indexes[own])
            and _same_labels(series[own], first[own])
        }
    )


def _like(array: xr.DataArray, other: xr.DataArray, dim: str) -> xr.DataArray:
    """The array with the other's names and labels, where those are the same but for spelling."""
    for own in [own for own in array.dims if own != dim]:
        theirs: list[Hashable] = (
            [own] if own in other.dims else [d for d in other.dims if d not in array.dims]
        )
        array = _with_longitudes_like(array, own, [other[name] for name in theirs])
        twins = [name for name in theirs if _same_labels(array[own], other[name])]
        if twins[1:]:  # latitudes may equal longitudes
            twins = [name for name in twins if fold(str(name))[:2] == fold(str(own))[:2]]
        if len(twins) != 1 or (own == twins[0] and array[own].equals(other[own])):
            continue
        if own != twins[0]:
            warn(f"took {own!r} and {twins[0]!r} as one dimension, since their labels are the same")
            array = array.drop_vars(twins, errors="ignore").rename({own: twins[0]})
        labels = other[twins[0]].values
        matched = np.sort(labels)[np.argsort(np.argsort(array[twins[0]].values))]
        array = array.assign_coords({twins[0]: (twins[0], matched, other[twins[0]].attrs)})
    return array


def _with_longitudes_like(
    array: xr.DataArray, own: Hashable, others: Sequence[xr.DataArray]
) -> xr.DataArray:
    """One file may count from 0 to 360 degrees, and another from -180 to 180."""
    for other in filter(_is_longitude, others if _is_longitude(array[own]) else []):
        west = -180 if other.min() < 0 else 0 if other.max() > 180 else None
        if west is not None:
            labels = array[own].variable
            turned = labels.values - 360 * ((labels.values - west) // 360)
            if len(set(turned)) == len(turned):  # a grid may hold both 0 and 360
                array = array.assign_coords({own: (own, turned, labels.attrs)})
    return array


def _is_longitude(labels: xr.DataArray) -> bool:
    named = fold(str(labels.name)) in ("lon", "longitude")
    return named and labels.name in labels.coords and labels.dtype.kind in "iuf"


def _same_labels(a: xr.DataArray, b: xr.DataArray) -> bool:
    if a.size != b.size or a.name not in a.coords or b.name not in b.coords:
        return False
    first, second = np.sort(a.values), np.sort(b.values)
    if "f" in (a.dtype.kind, b.dtype.kind) and {a.dtype.kind, b.dtype.kind} <= set("iuf"):
        # One file may hold them rounded, or in single precision.
        slack = np.diff(first).min() / 100 if a.size > 1 else 1e-4
        return bool(np.allclose(first, second, rtol=1e-6, atol=slack))
    return first.tolist() == second.tolist()


def probe(series: xr.Dataset, dim: str) -> xr.Dataset:
    """Whole series from the middle of a map, few enough to read at once; or all of a small one."""
    if not any(array.chunks for array in series.values()):
        return series
    cells = [own for own in series.dims if own != dim]
    room, window = max(1, _PROBED_VALUES // max(1, series.sizes[dim])), {}
    for count, own in enumerate(sorted(cells, key=series.sizes.__getitem__)):
        length = min(series.sizes[own], max(1, int(room ** (1 / (len(cells) - count)))))
        start, room = (series.sizes[own] - length) // 2, room // max(1, length)
        window[own] = slice(start, start + length)
    return series.isel(window).compute(scheduler="synchronous")
