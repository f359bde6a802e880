"""The numbers that stand for missing values in netCDF and zarr."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.core._errors import warn
from seqcop.core._missing import NETCDF_FILLS, likely_code, matches
from seqcop.io._messages import caution_of_code, refusal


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
        raise refusal("`missing` must be a number for netCDF and zarr, not {name!r}", name=texts[0])


def masked(array: xr.Variable, missing: Sequence[str]) -> xr.Variable:
    """NaN for the user's codes, in unwritten cells, and outside the file's valid range."""
    encoding, limits = array.encoding, _valid_range(array)
    scale, offset = float(encoding.get("scale_factor", 1)), float(encoding.get("add_offset", 0))
    codes = [code for code in map(_code, missing) if code is not None]
    if "unwritten" in encoding:
        codes.append(encoding["unwritten"] * scale + offset)
    if not codes and limits == (-np.inf, np.inf):
        return array
    packed = np.dtype(encoding.get("dtype", float)).kind in "iu" and (scale, offset) != (1, 0)
    mask = partial(_mask, codes=codes, limits=limits, packing=(scale, offset) if packed else None)
    values = array.data.map_blocks(mask, meta=np.empty((0,) * array.ndim))
    return xr.Variable(array.dims, values, array.attrs)


def _valid_range(array: xr.Variable) -> tuple[float, float]:
    attrs = array.attrs
    ends = np.ravel(
        attrs.get("valid_range", [attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)])
    )
    # Files disagree on whether the range of packed values is itself packed.
    packed = {"scale_factor", "add_offset"} & array.encoding.keys()
    if packed or ends.shape != (2,) or ends.dtype.kind not in "iuf" or ends[0] >= ends[1]:
        return -np.inf, np.inf
    low, high = ends.astype(array.dtype if array.dtype.kind == "f" else float)
    return float(low), float(high)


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
