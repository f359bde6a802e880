"""Other libraries' tables and arrays, as the pandas and xarray objects that make a panel."""

from collections.abc import Hashable, Mapping
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

_NATIVE = (xr.Dataset, xr.DataArray, pd.DataFrame, pd.Series, da.Array, list, tuple)


def familiar(x: Any, dim: Hashable | None) -> Any:
    """A table of any kind as a DataFrame, and anything else as it is, but without units."""
    if isinstance(x, xr.Dataset) and len(x) == 1 and "margin" in x.dims:
        (array,) = x.values()  # a DataArray that came back from a file, such as `prepare`'s
        return array.assign_attrs(x.attrs | array.attrs)
    if isinstance(x, _NATIVE):
        return x
    if isinstance(x, np.ndarray):
        return _dated(pd.DataFrame(x), dim) if x.dtype.names else x
    if isinstance(x, Mapping):
        return _from_mapping(x, dim)
    if hasattr(x, "magnitude"):
        return x.magnitude
    if type(x).__module__.startswith("pyarrow") and hasattr(x, "schema"):
        frame = x.to_pandas(date_as_object=False)  # with its index, if it came from pandas
        return _dated(frame, dim) if isinstance(frame.index, pd.RangeIndex) else frame
    import narwhals

    table = narwhals.from_native(x, pass_through=True)
    if isinstance(table, narwhals.LazyFrame):
        table = table.collect()
    if not isinstance(table, narwhals.DataFrame):
        return x
    if table.implementation.is_pandas_like():
        return table.to_pandas()
    columns = {}
    for column in table.iter_columns():  # one by one, because to_pandas would need pyarrow
        values = column.cast(narwhals.Float64) if column.dtype.is_decimal() else column
        columns[column.name] = pd.Series(values.to_numpy())
        if zone := getattr(column.dtype, "time_zone", None):
            instants = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
            columns[column.name] = pd.Series(instants).dt.tz_localize("UTC").dt.tz_convert(zone)
    return _dated(pd.DataFrame(columns), dim)


def _from_mapping(x: Mapping[Any, Any], dim: Hashable | None) -> Any:
    if any(isinstance(series, xr.DataArray) for series in x.values()):
        return xr.Dataset(x)
    labelled = {name: series for name, series in x.items() if isinstance(series, pd.Series)}
    if len({series.index.inferred_type == "integer" for series in labelled.values()}) > 1:
        raise ValueError("only some of the series are labelled by dates; give all the same labels")
    if len({getattr(series.index, "tz", None) is None for series in labelled.values()}) > 1:
        raise ValueError("only some of the series have a time zone; use tz_localize on the others")
    for name, series in labelled.items():
        if not series.index.is_unique:
            raise ValueError(f"the series {name!r} has a label twice; keep one value for each")
    columns = {name: getattr(series, "magnitude", series) for name, series in x.items()}
    return _dated(pd.DataFrame(columns | labelled), dim)


def _dated(frame: pd.DataFrame, dim: Hashable | None) -> pd.DataFrame:
    """A table that has no index is labelled by its column of dates, if it has just one."""
    dates = [name for name, column in frame.items() if column.dtype.kind == "M"]
    return frame.set_index(dates) if dim is None and len(dates) == 1 else frame


def plain_numbers(array: xr.DataArray) -> xr.DataArray:
    """Without units, which ranks do not depend on, and with NaN for pandas's own missing value."""
    data = array.data
    if hasattr(data, "magnitude"):
        return array.copy(deep=False, data=data.magnitude)
    if isinstance(array.dtype, pd.api.extensions.ExtensionDtype) and array.dtype.kind in "biuf":
        numbers = pd.array(data).to_numpy(dtype=np.float64, na_value=np.nan)
        return array.copy(deep=False, data=numbers)
    return array
