"""Habits of climate data, whether it comes from a file or as an xarray object."""

from collections.abc import Collection, Hashable
from typing import TypeVar

import xarray as xr

from seqcop.core._errors import warn

Data = TypeVar("Data", xr.Dataset, xr.DataArray)


def descriptions(x: xr.Dataset) -> list[Hashable]:
    """The variables that only describe others: the bounds of periods, or a map's projection."""
    named = {
        word.rstrip(":")
        for variable in x.variables.values()
        for role in ("bounds", "climatology", "grid_mapping")
        for word in str(variable.attrs.get(role, "")).split()
    }
    return [name for name in x if name in named or str(name).endswith(("_bnds", "_bounds"))]


def with_versions_merged(x: Data, kept: Collection[Hashable]) -> Data:
    """ERA5 gives its latest months in a slice of their own along `expver`, which is no place."""
    if "expver" in kept or x.sizes.get("expver", 1) == 1:
        return x
    warn("the versions along 'expver' were merged, taking each value from the first that has it")
    merged = x.isel(expver=0, drop=True)
    for version in range(1, x.sizes["expver"]):
        merged = merged.fillna(x.isel(expver=version, drop=True))
    return merged
