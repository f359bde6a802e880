"""Reading series from netCDF files and zarr stores, lazily."""

import os
import warnings
from collections.abc import Hashable, Iterable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks
from dask.base import tokenize

from seqcop.core._errors import warn
from seqcop.io.tables._read import _fold

_CLASSIC = (b"CDF\x01", b"CDF\x02")
_NETCDF = (*_CLASSIC, b"CDF\x05", b"\x89HDF")
_ZARR_DOCUMENTS = ("zarr.json", ".zgroup", ".zmetadata", ".zarray")
_TIME_NAMES = ("t", "times", "date", "dates", "year", "years", "month", "day")
_CHUNK_BYTES = 2**26


def is_array_source(path: str) -> bool:
    """Whether this is a netCDF file, a zarr folder or a URL, and so no table."""
    if "://" in path:
        return True
    local = Path(os.path.expanduser(path))
    is_zarr = any(os.path.isfile(local / name) for name in _ZARR_DOCUMENTS)
    return is_zarr or _magic(local) in _NETCDF


def _magic(path: Path) -> bytes:
    if os.path.isfile(path):  # a look into a pipe would use up its first bytes
        with suppress(OSError), path.open("rb") as file:
            return file.read(4)
    return b""


def open_arrays(
    path: str, *, columns: tuple[str, ...] | None, time: str | None
) -> tuple[xr.Dataset | xr.DataArray, str]:
    """Lazy margins, oldest first, and the name of their time dimension."""
    notes: list[str] = []  # they wait for the end, so that a refusal is the only thing said
    dataset, version = _open(path, notes)
    dataset, dim = _with_time(dataset, time)
    data = _chosen(_chunked(dataset, dim, version), dim, columns, notes)
    index = data.indexes.get(dim)
    if index is not None and len(index) > 1 and index.is_monotonic_decreasing and index.is_unique:
        notes.append("the newest time comes first, so the order was reversed")
        data = data.isel({dim: slice(None, None, -1)})
    for note in notes:
        warn(note)
    return data, dim


def _open(path: str, notes: list[str]) -> tuple[xr.Dataset, Any]:
    """The unread data, and something that changes whenever they do."""
    from seqcop.io.store._location import Location
    from seqcop.io.store._manifest import read_manifest
    from seqcop.io.store._open import open_location

    location = Location.of(path)
    magic = _magic(Path(location.address)) if location.is_local else b""
    options: dict[str, Any] = {"engine": "zarr"}
    if magic in _NETCDF:
        options, what = {"engine": _netcdf_engine(magic)}, "netCDF; it may be damaged or cut short"
    elif read_manifest(location):
        return open_location(location, allow_partial=False), None
    else:
        what = "a zarr group with named dimensions; download any other kind of file first"
    with warnings.catch_warnings(action="ignore"):  # about conventions, which do not matter here
        try:
            raw = xr.open_dataset(location.address, decode_cf=False, cache=False, **options)
        except Exception as error:  # each engine and file system fails in its own ways
            raise ValueError(f"cannot read {location} as {what}") from error
        return _decoded(raw, notes), (location.address, location.stamps())


def _netcdf_engine(magic: bytes) -> str:
    if find_spec("netCDF4"):
        return "netcdf4"
    if magic in _CLASSIC:
        return "scipy"
    raise ValueError("netCDF-4 files need netCDF4: pip install netCDF4")


def _decoded(raw: xr.Dataset, notes: list[str]) -> xr.Dataset:
    try:
        return xr.decode_cf(raw, decode_timedelta=False)
    except (ValueError, OverflowError):
        if not find_spec("cftime"):
            raise ValueError("the file's calendar needs cftime: pip install cftime") from None
    notes.append("the file's times cannot be read as dates, so its numbers label them")
    return xr.decode_cf(raw, decode_times=False, decode_timedelta=False)


def _with_time(dataset: xr.Dataset, time: str | None) -> tuple[xr.Dataset, str]:
    """Find the time dimension, and label it as asked."""
    if time is None or time.lower() == "none":
        dim = _time_dim(dataset)
        if time is not None:
            return dataset.drop_vars(dim, errors="ignore"), dim
        dates = [name for name in _along(dataset, dim) if _holds_dates(dataset.variables[name])]
        name = dates[0] if dim not in dataset.coords and len(dates) == 1 else dim
    else:
        vectors = [name for name, variable in dataset.variables.items() if variable.ndim == 1]
        name = _find(dict.fromkeys([*dataset.dims, *vectors]), time, "--time", "dimension")
        dim = str(name if name in dataset.dims else dataset[name].dims[0])
    if name != dim:
        dataset = dataset.assign_coords({dim: dataset[name].values}).drop_vars([name])
    return dataset, dim


def _along(dataset: xr.Dataset, dim: Hashable) -> list[Hashable]:
    return [name for name, variable in dataset.variables.items() if variable.dims == (dim,)]


def _holds_dates(variable: xr.Variable) -> bool:
    return variable.dtype.kind == "M" or " since " in str(variable.encoding.get("units"))


def _time_dim(dataset: xr.Dataset) -> str:
    dims = [str(dim) for dim in dataset.dims]
    dated = [d for d in dims if any(_holds_dates(dataset.variables[n]) for n in _along(dataset, d))]
    for candidates in (
        [dim for dim in dims if _fold(dim) == "time"],
        [dim for dim in dims if dataset[dim].attrs.get("axis") == "T"],
        dated,
        [dim for dim in dims if _fold(dim) in _TIME_NAMES],
        [dim for dim in dims if _fold(dim) != "margin"],
    ):
        if len(candidates) == 1:
            return candidates[0]
    raise ValueError(f"say with --time which dimension is the time; the file has {_listed(dims)}")


def _chunked(dataset: xr.Dataset, dim: str, version: Any) -> xr.Dataset:
    """Whole series to a chunk, under Dask names that let a later run resume a store."""
    lazy = {}
    for name, array in dataset.items():
        if dim in array.dims and array.dtype.kind in "biuf" and array.size:
            wanted = tuple(-1 if own in (dim, "margin") else "auto" for own in array.dims)
            chunks = normalize_chunks(wanted, array.shape, _CHUNK_BYTES, np.dtype(np.float64))
            sizes = dict(zip(array.dims, chunks, strict=True))
            lazy[name] = array.variable.chunk(sizes, name=f"read-{tokenize(version, name, chunks)}")
    return dataset.assign(lazy)


def _chosen(
    dataset: xr.Dataset, dim: str, columns: tuple[str, ...] | None, notes: list[str]
) -> xr.Dataset | xr.DataArray:
    names = _series(dataset, dim, [] if columns else notes)
    if columns:
        only = _with_margins(dataset, names, dim)
        variables = {_fold(str(name)) for name in dataset}
        if only is not None and variables.isdisjoint(map(_fold, columns)):
            margin = _margin_dim(only, dim)
            labels = [str(label) for label in only[margin].values]
            return only.isel({margin: [labels.index(n) for n in _find_all(labels, columns)]})
        names = _find_all(list(dataset), columns)
    for name in names:
        if dim not in dataset[name].dims:
            raise ValueError(f"--columns: {name!r} does not vary along {dim!r}")
        if dataset[name].dtype.kind not in "biuf":
            raise ValueError(f"--columns: {name!r} does not hold numbers")
    if not names:
        found = _listed(dataset)
        raise ValueError(f"found no numeric variable along {dim!r}; the file has {found}")
    only = _with_margins(dataset, names, dim)
    return dataset[names] if only is None else only


def _series(dataset: xr.Dataset, dim: str, notes: list[str]) -> list[Hashable]:
    """The numeric variables along time, without those that only describe others."""
    describing = {
        word.rstrip(":")
        for variable in dataset.variables.values()
        for role in ("bounds", "climatology", "grid_mapping")
        for word in str(variable.attrs.get(role, "")).split()
    }
    names = []
    for name, array in dataset.items():
        if dim not in array.dims or name in describing or str(name).endswith(("_bnds", "_bounds")):
            continue
        if array.dtype.kind in "biuf":
            names.append(name)
        else:
            notes.append(f"left out the variable {name!r}, which does not hold numbers")
    return names


def _margin_dim(array: xr.DataArray, dim: str) -> Hashable | None:
    others = [own for own in array.dims if own != dim]
    return "margin" if "margin" in others else others[0] if len(others) == 1 else None


def _with_margins(dataset: xr.Dataset, names: list[Hashable], dim: str) -> xr.DataArray | None:
    """The only variable, if it holds all the margins itself."""
    if len(names) == 1 and _margin_dim(dataset[names[0]], dim):
        return dataset[names[0]]
    return None


def _find_all(names: list[Any], columns: tuple[str, ...]) -> list[Any]:
    found = [_find(names, column, "--columns", "variable") for column in columns]
    for name in found:
        if found.count(name) > 1:
            raise ValueError(f"--columns lists {name!r} twice")
    return found


def _find(names: Iterable[Hashable], wanted: str, flag: str, what: str) -> Hashable:
    """This name, or else this name in another case."""
    names = list(names)
    matches = [wanted] if wanted in names else [n for n in names if _fold(str(n)) == _fold(wanted)]
    if not matches:
        raise ValueError(f"{flag}: there is no {what} {wanted!r}; the file has {_listed(names)}")
    if matches[1:]:
        raise ValueError(f"{flag}: {wanted!r} matches {_listed(matches)}; give its exact case")
    return matches[0]


def _listed(names: Iterable[Hashable]) -> str:
    names = list(names)
    return ", ".join(map(repr, names[:20])) + (", ..." if names[20:] else "") or "none"
