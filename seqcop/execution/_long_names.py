"""Say in words what a result's variables hold."""

from collections.abc import Mapping

import xarray as xr


def with_long_names(result: xr.Dataset, long_names: Mapping[str, str]) -> xr.Dataset:
    """Set the `long_name` of those of the variables and coordinates that the result has."""
    result = result.copy()
    for name in long_names.keys() & result.variables.keys():
        result.variables[name].attrs["long_name"] = long_names[name]
    return result
