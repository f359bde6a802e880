"""Open a store that another program has copied or written to, with seqcop's labels restored."""

import warnings
from contextlib import suppress
from typing import Any
from urllib.parse import unquote

import numpy as np
import xarray as xr

from seqcop.io.store import _encoding
from seqcop.io.store._location import Location
from seqcop.io.store._manifest import Manifest


def open_with_xarray(location: Location, manifest: Manifest) -> xr.Dataset:
    """xarray chooses encodings of its own and leaves out chunks of NaN, so it does the reading."""
    with location.explaining("read"), warnings.catch_warnings(action="ignore"):
        dates = xr.coders.CFDatetimeCoder(time_unit="s")  # or finer, as the file's units need
        durations = xr.coders.CFTimedeltaCoder(decode_via_units=False)
        store = location.zarr_store()
        found = xr.open_zarr(store, decode_times=dates, decode_timedelta=durations)
    variables: dict[str, xr.Variable] = {}
    coords: dict[str, xr.Variable] = {}
    for key, variable in found.variables.items():
        is_coord = key in found.coords or key in manifest.coordinates
        must_load = is_coord and variable.chunks is not None
        data = _restored(variable.compute(scheduler="sync") if must_load else variable)
        dims = [unquote(str(dim)) for dim in variable.dims]
        attrs = {name: v for name, v in variable.attrs.items() if name not in _encoding.OWN_ATTRS}
        (coords if is_coord else variables)[unquote(str(key))] = xr.Variable(dims, data, attrs)
    return xr.Dataset(variables, coords, manifest.attrs)


def _restored(variable: xr.Variable) -> Any:
    if "label_details" not in variable.attrs:
        return variable.data
    values, attrs = variable.values, variable.attrs
    # The attributes can outlive the values that they described, which then stay as they are.
    with suppress(KeyError, TypeError, ValueError):
        if _encoding.is_numeric(values.dtype):
            stored, how = _encoding.encode(values)
            return _encoding.decode(stored, how | attrs)
        if all(isinstance(label, str) for label in values.flat):
            return _encoding.decode(values.astype(np.dtypes.StringDType()), attrs)
    return values
