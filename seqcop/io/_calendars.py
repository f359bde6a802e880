"""Dates of a model calendar or a time zone as ordinary ones, which xarray can write."""

import calendar
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


def with_standard_dates(result: xr.Dataset) -> xr.Dataset:
    """The result with ordinary dates in place of a model calendar's, and NaT in masked cells.

    xarray has no missing date in calendars such as `noleap` and `360_day`, so `.dt.year` and
    `to_netcdf` fail on a map with a masked cell. Each date keeps its year, month, day and time,
    except that a day that February lacks becomes its last. Coordinates keep their calendar.

    xarray cannot write dates with a time zone either. They become UTC, in coordinates too, and
    the variable's attribute `time_zone` names the zone that they had.

    Parameters
    ----------
    result
        A result of any test. It is computed if it holds lazy dates of either kind.

    Returns
    -------
    xarray.Dataset
        The same result, in which such dates are `datetime64`.

    Examples
    --------
    >>> import xarray as xr
    >>> time = xr.date_range("1950", periods=60, freq="YS", calendar="360_day")
    >>> rain, heat = np.random.default_rng(0).normal(size=(2, 60, 2))
    >>> rain[:, 0] = np.nan
    >>> x = xr.Dataset({"rain": (("time", "cell"), rain), "heat": (("time", "cell"), heat)})
    >>> result = seqcop.changepoint_test(x.assign_coords(time=time), n_resamples=99, rng=0)
    >>> seqcop.with_standard_dates(result).changepoint.dt.month.values
    array([nan,  1.])
    """
    converted = {}
    for name, variable in result.variables.items():
        if isinstance(variable.dtype, pd.DatetimeTZDtype):
            converted[name] = _in_utc(variable, variable.to_index())
        elif variable.dtype == object:
            labels = variable.values
            present = ~np.asarray(pd.isna(labels))
            if name not in result.coords and all(hasattr(x, "calendar") for x in labels[present]):
                dates = np.full(labels.shape, np.datetime64("NaT", "s"))
                dates[present] = [_standard(label) for label in labels[present]]
                converted[name] = xr.Variable(variable.dims, dates, variable.attrs)
            elif present.any() and all(getattr(x, "tzinfo", None) for x in labels[present]):
                converted[name] = _in_utc(variable, pd.Index(list(labels.flat)))
    coords = {name: converted.pop(name) for name in result.coords if name in converted}
    return result.assign_coords(coords).assign(converted)


def _in_utc(variable: xr.Variable, labels: pd.Index) -> xr.Variable:
    moments = pd.to_datetime(labels, utc=True).tz_localize(None).to_numpy()
    zone = getattr(labels, "tz", None) or labels.dropna()[0].tzinfo  # an index of one zone has it
    attrs = variable.attrs | {"time_zone": str(zone)}
    return xr.Variable(variable.dims, moments.reshape(variable.shape), attrs)


def _standard(date: Any) -> np.datetime64:
    last = 28 + calendar.isleap(date.year) if date.month == 2 else 31
    month = np.datetime64(12 * (date.year - 1970) + date.month - 1, "M")
    hours = 24 * (min(date.day, last) - 1) + date.hour
    return month + np.timedelta64(60 * (60 * hours + date.minute) + date.second, "s")
