"""The numbers that stand for missing values in netCDF and zarr."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.core._diagnostics import Diagnostic
from seqcop.core._errors import warn
from seqcop.core._missing import NETCDF_FILLS, likely_code, matches
from seqcop.io._messages import caution_of_code, misuse
from seqcop.io.grids._cells import probe

_Range = tuple[float, float]
_ANY = (-np.inf, np.inf)


def declare_unwritten(raw: xr.Dataset, is_netcdf: bool) -> None:
    """Record for `masked` what a cell that was never written holds, where xarray does not know."""
    for variable in raw.variables.values():
        if "_FillValue" in variable.attrs or "_Unsigned" in variable.attrs:
            continue
        stored = variable.dtype.str[1:]
        fill = NETCDF_FILLS.get(stored) if is_netcdf else variable.encoding.get("fill_value")
        # zarr also leaves out chunks that hold only zeros, so its default of 0 is a real value.
        if stored in NETCDF_FILLS and fill and not np.isnan(fill):
            variable.encoding["unwritten"] = float(fill)


def without_unwritten_times(raw: xr.Dataset) -> xr.Dataset:
    """A run that was cut short leaves records at the end that have no time."""
    for dim, times in raw.indexes.items():
        variable = raw.variables[dim]
        fill = variable.attrs.get("_FillValue", variable.encoding.get("unwritten", np.nan))
        if " since " in str(variable.attrs.get("units")) and (absent := times == fill).any():
            warn(f"left out {absent.sum():,} records whose {dim!r} was never written")
            raw = raw.isel({dim: ~absent})
    return raw


def _code(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def check_codes(missing: Sequence[str]) -> None:
    if texts := [text for text in missing if _code(text) is None]:
        raise misuse("missing", f"must be a number for netCDF and zarr, not {texts[0]!r}")


def masked(
    array: xr.Variable, name: str, dim: str, missing: Sequence[str]
) -> tuple[xr.Variable, str | None]:
    """NaN for the user's codes, in unwritten cells, and outside the valid range; and any note."""
    encoding, limits, found = array.encoding, _valid_range(array), None
    scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
    codes = [code for code in map(_code, missing) if code is not None]
    if "unwritten" in encoding:
        codes.append(encoding["unwritten"] * scale + offset)
    packed = np.dtype(encoding.get("dtype", float)).kind in "iu" and (scale, offset) != (1, 0)
    packing = (scale, offset) if packed else None
    if limits != _ANY:
        seen = _mask(probe(xr.Dataset({"_": array}), dim)["_"].values, codes, _ANY, packing)
        limits, found = _judged(limits, seen, name, is_all=seen.size == array.size)
    if not codes and limits == _ANY:
        return array, found
    mask = partial(_mask, codes=codes, limits=limits, packing=packing)
    values = array.data.map_blocks(mask, meta=np.empty((0,) * array.ndim))
    return xr.Variable(array.dims, values, array.attrs), found


def _valid_range(array: xr.Variable) -> _Range:
    """In the units of the values. CF gives it as they are stored, before they are unpacked."""
    attrs, encoding = array.attrs, array.encoding
    given = [attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)]
    ends = (
        [np.ravel(end) for end in np.ravel(attrs["valid_range"])]
        if "valid_range" in attrs
        else list(map(np.ravel, given))
    )
    if len(ends) != 2 or any(end.size != 1 or end.dtype.kind not in "iuf" for end in ends):
        return _ANY
    stored = np.dtype(encoding.get("dtype", array.dtype))
    scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
    are_whole = all(end.dtype.kind != "f" or np.isinf(end[0]) for end in ends)
    low, high = np.concatenate(ends).astype(stored if stored.kind == "f" else float).tolist()
    if str(encoding.get("_Unsigned")).lower() == "true" and are_whole:
        low, high = (end + 256**stored.itemsize * (end < 0) for end in (low, high))
    if low >= high:
        return _ANY
    if (scale, offset) == (1, 0):
        return low, high
    # Some files give the range of packed whole numbers unpacked, and then as floats.
    if are_whole or stored.kind == "f":
        low, high = sorted(end * scale + offset for end in (low, high))
    if stored.kind == "f":
        return low - 1e-6 * abs(low), high + 1e-6 * abs(high)
    return low - abs(scale) / 2, high + abs(scale) / 2  # unpacking rounds


def _judged(limits: _Range, seen: np.ndarray, name: str, is_all: bool) -> tuple[_Range, str | None]:
    """The limits, unless they are stale. Codes are a few values, and faults are rare."""
    seen = seen[~np.isnan(seen)]
    outside = seen[(seen < limits[0]) | (seen > limits[1])]
    span = f"the valid range of {name!r}, {limits[0]:g} to {limits[1]:g}"
    if not outside.size:
        return limits, None if is_all else f"any values outside {span}, count as missing"
    count = f"{outside.size:,} of {seen.size:,} values{'' if is_all else ' in a sample of cells'}"
    cause = "{count} lie outside {span}"
    if 20 * outside.size > seen.size and len(np.unique(outside)) > np.clip(
        outside.size // 2, 3, 16
    ):
        cause += ", which seems to be out of date, so they were kept"
        remedy = "if they are faults, open the file with xarray and mask them"
        return _ANY, Diagnostic("stale_valid_range", cause, remedy, count=count, span=span)
    cause += ", and count as missing"
    remedy = "to keep them, open the file with xarray"
    return limits, Diagnostic("outside_valid_range", cause, remedy, count=count, span=span)


def _mask(
    values: Any,
    codes: list[float],
    limits: tuple[float, float],
    packing: tuple[float, float] | None,
) -> Any:
    values = values.astype(np.float64)
    absent = (values < limits[0]) | (values > limits[1])
    for code in codes:
        absent |= matches(values, code)
        if packing:  # the code may be meant as stored, or as unpacked
            scale, offset = packing
            stored = np.round((values - offset) / scale)
            absent |= (stored == code) | (stored == np.round((code - offset) / scale))
    return np.where(absent, np.nan, values)


def warn_of_codes(sample: xr.Dataset) -> None:
    for name, array in sample.items():
        if (code := likely_code(array.values.astype(np.float64))) is not None:
            caution_of_code(f"the variable {name!r} holds {code:g}, which", str(np.float32(code)))
            return
