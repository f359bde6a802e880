"""Telling netCDF and zarr from tables, and opening them."""

import os
import warnings
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import xarray as xr

from seqcop.core._errors import warn
from seqcop.io._messages import caution
from seqcop.io.grids._classic import check_whole
from seqcop.io.grids._codes import declare_unwritten, without_unwritten_times

_CLASSIC = (b"CDF\x01", b"CDF\x02")
NETCDF = (*_CLASSIC, b"CDF\x05", b"\x89HDF")
_ZARR_DOCUMENTS = ("zarr.json", ".zgroup", ".zmetadata", ".zarray")
# The libraries warn about conventions, which do not matter here.
_quietly = partial(warnings.catch_warnings, action="ignore")


def is_array_source(path: str) -> bool:
    """Whether this is a netCDF file, a zarr folder or a URL, and so no table."""
    if "://" in path:
        return True
    local = Path(os.path.expanduser(path))
    is_zarr = any(os.path.isfile(local / name) for name in _ZARR_DOCUMENTS)
    return is_zarr or _magic(local) in NETCDF


def _magic(path: Path) -> bytes:
    if os.path.isfile(path):  # a look into a pipe would use up its first bytes
        with suppress(OSError), path.open("rb") as file:
            return file.read(4)
    return b""


def open_dataset(path: str) -> tuple[xr.Dataset, Any]:
    """The unread data, and something that changes whenever they do."""
    from seqcop.io.store._location import Location
    from seqcop.io.store._manifest import read_manifest
    from seqcop.io.store._open import open_location

    location = Location.of(path)
    magic = _magic(Path(location.address)) if location.is_local else b""
    options: dict[str, Any] = {"engine": "zarr"}
    if magic.startswith(b"CDF"):
        check_whole(location.address)
    if magic in NETCDF:
        options, what = {"engine": _netcdf_engine(magic)}, "netCDF; it may be damaged or cut short"
    elif read_manifest(location):
        return open_location(location, allow_partial=False), None
    else:
        what = "a zarr group with named dimensions; download any other kind of file first"
    try:
        with _quietly():
            raw = xr.open_dataset(location.address, decode_cf=False, cache=False, **options)
    except Exception as error:  # each engine and file system fails in its own ways
        raise ValueError(f"cannot read {location} as {what}") from error
    if magic not in NETCDF:
        raw = _checked_zarr(raw, location.address, is_local=location.is_local)
    declare_unwritten(raw, is_netcdf=magic in NETCDF)
    return _decoded(without_unwritten_times(raw)), (location.address, location.stamps())


def _checked_zarr(raw: xr.Dataset, address: str, *, is_local: bool) -> xr.Dataset:
    """With its fill values, a fixed order, and a note of absent chunks that read as zeros."""
    import zarr

    with _quietly():
        group = zarr.open_group(address, mode="r")
    for name, variable in raw.variables.items():
        array = group[str(name)]
        if not isinstance(array, zarr.Array) or not array.ndim or "_FillValue" in variable.attrs:
            continue
        variable.encoding.setdefault("fill_value", array.fill_value)  # xarray 2025.11 leaves it out
        is_listed = is_local and name in raw.data_vars  # a server may not list its files
        if is_listed and array.fill_value == 0 and array.nchunks_initialized < array.nchunks:
            caution(
                "absent_chunks",
                "the variable {name!r} lacks some chunks, which were read as zeros",
                "if they were never written, give `missing=0|--missing=0`",
                name=name,
            )
    if group.metadata.consolidated_metadata is None:  # zarr lists them in any order
        return raw[sorted(raw, key=str)].assign_coords(raw.coords)
    return raw


def _netcdf_engine(magic: bytes) -> str:
    if find_spec("netCDF4"):
        return "netcdf4"
    if magic in _CLASSIC:
        return "scipy"
    raise ValueError("netCDF-4 files need netCDF4: pip install netCDF4")


def _decoded(raw: xr.Dataset) -> xr.Dataset:
    try:
        with _quietly():
            return xr.decode_cf(raw, decode_timedelta=False)
    except (ValueError, OverflowError):
        if not find_spec("cftime"):
            raise ValueError("the file's calendar needs cftime: pip install cftime") from None
    warn("the file's times cannot be read as dates, so its numbers label them")
    with _quietly():
        return xr.decode_cf(raw, decode_times=False, decode_timedelta=False)
