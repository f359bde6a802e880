"""The numbers that netCDF leaves in cells that were never written."""

from typing import Any

import dask.array as da
import numpy as np

from seqcop.core._errors import warn
from seqcop.core._missing import NETCDF_FILLS
from seqcop.core._types import Floats


def without_fill_values(values: Any, names: list[str], sources: list[Any]) -> Any:
    """NaN in netCDF's unwritten cells, which xarray masks only if the file declares their value.

    `sources` are the objects that the columns came from.
    """
    fills = np.array([_fill_of(getattr(each, "encoding", {})) for each in sources]).T
    if isinstance(values, da.Array):
        bounds = [da.from_array(bound, chunks=values.chunks[-1:]) for bound in fills]
        return da.map_blocks(_masked, values, *bounds, dtype=values.dtype, token="unwritten")
    # One bound for all columns is far quicker to compare with, and mostly settles it.
    if (values >= fills[0].min()).any() and (unwritten := _is_fill(values, *fills)).any():
        name = names[unwritten.reshape(-1, len(names)).any(axis=0).argmax()]
        warn(
            f"column {name!r} holds {values[unwritten][0]:g}, which netCDF leaves in cells that "
            "were never written; such values count as missing"
        )
        values = _masked(values, *fills)
    return values


def _fill_of(encoding: dict[str, Any]) -> tuple[float, float]:
    """The range in which an unwritten cell of a variable falls, once xarray has unpacked it."""
    stored = np.dtype(encoding.get("dtype", "f8"))
    if stored.str[1:] not in NETCDF_FILLS or "_FillValue" in encoding or "source" not in encoding:
        stored, encoding = np.dtype("f8"), {}
    scale = float(encoding.get("scale_factor", 1))
    fill = NETCDF_FILLS[stored.str[1:]] * scale + float(encoding.get("add_offset", 0))
    slack = 1e-6 * abs(fill) if stored.kind == "f" else abs(scale) / 2
    return fill - slack, fill + slack


def _is_fill(values: Floats, low: Floats, high: Floats) -> Any:
    return (values >= low) & (values <= high)


def _masked(values: Floats, low: Floats, high: Floats) -> Floats:
    return np.where(_is_fill(values, low, high), np.nan, values)
