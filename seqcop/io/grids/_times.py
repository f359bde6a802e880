"""Which dimension of a netCDF file or a zarr store is the time, and what its stamps mean."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from dask.base import tokenize

from seqcop.io._messages import caution, note, option, refusal
from seqcop.io._part import find, fold, listed, time_text
from seqcop.io._stamps import is_dated

_TIME_NAMES = ("t", "times", "date", "dates", "year", "years", "month", "day")


def along_one_time(dataset: xr.Dataset, time: str | None, version: Any) -> xr.Dataset:
    """Forecasts by their start and step as one series, if the runs follow one another."""
    for name in dataset.variables if time else dataset.coords:
        valid = dataset[name]
        if valid.ndim != 2 or valid.dtype.kind != "M" or str(name).endswith(("bnds", "bounds")):
            continue
        if time and fold(time) != fold(str(name)):
            continue
        valid = valid.transpose(*sorted(valid.dims, key=lambda d: dataset[d].dtype.kind != "M"))
        (start, step), stamps = valid.dims, valid.values
        gaps = np.diff(stamps.ravel()) / np.timedelta64(1, "s")
        if time and not (gaps > 0).all():
            raise refusal(
                f"the times in {name!r} do not increase, as where forecasts overlap",
                "{option} takes each {step!r} as a cell",
                option=option("time", str(start)),
                step=step,
            )
        # Months differ in length by a ninth.
        if not time and (min(valid.shape) < 2 or not 0 < gaps.max() < 1.2 * gaps.min()):
            continue
        note(
            f"took {start!r} and {step!r} as one time, {name!r}",
            "{option} takes each {step!r} as a cell",
            step=step,
            option=option("time", str(start)),
        )
        sizes = dict.fromkeys(dataset.dims, "auto") | {start: -1, step: -1}
        along = [own for own, array in dataset.items() if {start, step} <= set(array.dims)]
        lazy = dataset[along].drop_vars([name, start, step], errors="ignore")
        lazy = lazy.chunk({d: sizes[d] for d in lazy.dims}, token=tokenize(version))
        lazy = lazy.stack({name: (start, step)}, create_index=False)
        return lazy.assign_coords({name: stamps.ravel()}).transpose(name, ...)
    return dataset


def stamped_at_starts(dataset: xr.Dataset, dim: str) -> xr.Dataset:
    """A model may stamp January's mean 1 February, and give its period only by the bounds."""
    bounds, times = dataset[dim].attrs.get("bounds"), dataset.get_index(dim)
    if not isinstance(bounds, str) or bounds not in dataset or not is_dated(times):
        return dataset
    edges = dataset[bounds].transpose(dim, ..., missing_dims="ignore").values
    if edges.shape != (len(times), 2) or edges.dtype.kind != times.dtype.kind:
        return dataset
    methods = [
        str(each.attrs["cell_methods"]) for each in dataset.values() if "cell_methods" in each.attrs
    ]
    are_instants = methods and all(re.search("time: *point", method) for method in methods)
    starts, ends = (type(times)(edge) for edge in np.sort(edges).T)
    if are_instants or not ((starts < times) & (ends <= times)).all():
        return dataset
    if (ends - starts).min().days > 1:  # a run's first month may begin a step early
        starts = starts.round("D")
    caution(
        "stamped_at_end",
        "each value is stamped at the end of its period, so it was labelled by the start in "
        "{bounds!r}: {start} in place of {end}",
        bounds=bounds,
        start=time_text(starts[0]),
        end=time_text(times[0]),
    )
    return dataset.assign_coords({dim: (dim, starts.values, dataset[dim].attrs)})


def with_time(dataset: xr.Dataset, time: str | None) -> tuple[xr.Dataset, str]:
    """Find the time dimension, and label it as asked."""
    if time is None or time.lower() == "none":
        dim = _time_dim(dataset)
        if time is not None:
            return dataset.drop_vars(dim, errors="ignore"), dim
        dates = [name for name in _along(dataset, dim) if _holds_dates(dataset.variables[name])]
        name = dates[0] if dim not in dataset.coords and len(dates) == 1 else dim
    else:
        vectors = [name for name, variable in dataset.variables.items() if variable.ndim == 1]
        name = find(dict.fromkeys([*dataset.dims, *vectors]), time, "time", "dimension")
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
        [dim for dim in dims if fold(dim) == "time"],
        [dim for dim in dims if dataset[dim].attrs.get("axis") == "T"],
        dated,
        [dim for dim in dims if fold(dim) in _TIME_NAMES],
        [dim for dim in dims if fold(dim) != "margin"],
    ):
        if len(candidates) == 1:
            return candidates[0]
    raise refusal(f"the file has {listed(dims)}", "say with `time=` which dimension is the time")
