"""Choosing the time and the series in a netCDF file or a zarr store."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks
from dask.base import tokenize

from seqcop.core._errors import warn
from seqcop.io._messages import refusal
from seqcop.io._options import ReadOptions
from seqcop.io._part import Part, fold, listed, margin_dim, oldest_first
from seqcop.io.grids._cells import on_one_grid, probe, with_named_cells
from seqcop.io.grids._codes import masked, warn_of_codes
from seqcop.io.grids._open import open_dataset
from seqcop.panel._conventions import descriptions, with_versions_merged

_TIME_NAMES = ("t", "times", "date", "dates", "year", "years", "month", "day")
_CHUNK_BYTES = 2**26


def read_arrays(path: str, options: ReadOptions) -> Part:
    """The file's series, lazy and oldest first, without dimensions of length one."""
    dataset, version = open_dataset(path)
    if not dataset.dims:
        raise ValueError("the file has no variables at its root; groups within it are not read")
    dataset, dim = _with_time(dataset, options.time)
    dataset = with_named_cells(dataset, dim)
    dataset = dataset.squeeze([d for d, size in dataset.sizes.items() if size == 1 and d != dim])
    dataset = with_versions_merged(_chunked(dataset, dim, version, options.missing), [dim])
    part = _chosen(dataset, dim, options)
    data = part.data
    if isinstance(data, xr.Dataset) and len({frozenset(each.dims) for each in data.values()}) > 1:
        data = on_one_grid([data], dim)
    warn_of_codes(probe(data if isinstance(data, xr.Dataset) else data.to_dataset(), dim))
    return oldest_first(part.holding(data))


def _with_time(dataset: xr.Dataset, time: str | None) -> tuple[xr.Dataset, str]:
    """Find the time dimension, and label it as asked."""
    if time is None or time.lower() == "none":
        dim = _time_dim(dataset)
        if time is not None:
            return dataset.drop_vars(dim, errors="ignore"), dim
        dates = [name for name in _along(dataset, dim) if _holds_dates(dataset.variables[name])]
        name = dates[0] if dim not in dataset.coords and len(dates) == 1 else dim
    else:
        vectors = [name for name, variable in dataset.variables.items() if variable.ndim == 1]
        name = _find(dict.fromkeys([*dataset.dims, *vectors]), time, "time", "dimension")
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
    raise refusal(
        "say with `time=` which dimension is the time; the file has {names}", names=listed(dims)
    )


def _chunked(dataset: xr.Dataset, dim: str, version: Any, missing: tuple[str, ...]) -> xr.Dataset:
    """Whole series to a chunk, under Dask names that let a later run resume a store."""
    lazy = {}
    for name, array in dataset.items():
        if dim in array.dims and array.dtype.kind in "biuf" and array.size:
            wanted = tuple(-1 if own in (dim, "margin") else "auto" for own in array.dims)
            chunks = normalize_chunks(wanted, array.shape, _CHUNK_BYTES, np.dtype(np.float64))
            sizes = dict(zip(array.dims, chunks, strict=True))
            whole = array.variable.chunk(sizes, name=f"read-{tokenize(version, name, chunks)}")
            lazy[name] = masked(whole, missing)
    return dataset.assign(lazy).unify_chunks()


def _chosen(dataset: xr.Dataset, dim: str, options: ReadOptions) -> Part:
    names, columns = _series(dataset, dim, quiet=bool(options.columns)), options.columns or ()
    variables = {fold(str(name)) for name in dataset}
    only = _with_margins(dataset, names, dim)
    if columns and only is not None and variables.isdisjoint(map(fold, columns)):
        margin = margin_dim(only, dim)
        labels = [str(label) for label in only[margin].values]
        asked = _find_all(labels, options)
        return Part(only.isel({margin: [labels.index(name) for name in asked]}), dim, asked=asked)
    asked = _find_all(list(dataset), options)
    names = list(asked) or names
    for name in names:
        if dim not in dataset[name].dims:
            raise refusal("`columns`: {name!r} does not vary along {dim!r}", name=name, dim=dim)
        if dataset[name].dtype.kind not in "biuf":
            raise refusal("`columns`: {name!r} does not hold numbers", name=name)
    if not names:
        raise ValueError(f"found no numeric variable along {dim!r}; the file has {listed(dataset)}")
    only = _with_margins(dataset, names, dim)
    # Beside another file's variable, the stations of this one are cells and not series.
    if only is None or (options.among_others and "margin" not in only.dims):
        return Part(dataset[names], dim, asked=asked)
    return Part(only, dim)


def _series(dataset: xr.Dataset, dim: str, quiet: bool) -> list[Hashable]:
    """The numeric variables along time, without those that only describe others."""
    names = []
    for name, array in dataset.drop_vars(descriptions(dataset)).items():
        if dim not in array.dims:
            continue
        is_flag = not {"flag_values", "flag_masks"}.isdisjoint(array.attrs)
        if array.dtype.kind in "biuf" and not is_flag:
            names.append(name)
        elif not quiet:
            why = "holds flags" if is_flag else "does not hold numbers"
            warn(f"left out the variable {name!r}, which {why}")
    return names


def _with_margins(dataset: xr.Dataset, names: list[Hashable], dim: str) -> xr.DataArray | None:
    """The only variable, if it holds all the margins itself."""
    if len(names) == 1 and margin_dim(dataset[names[0]], dim):
        return dataset[names[0]].assign_attrs(dataset.attrs | dataset[names[0]].attrs)
    return None


def _find_all(names: list[Any], options: ReadOptions) -> dict[Any, str]:
    """The names that --columns asks for, each with its entry there."""
    columns, folded = options.columns or (), {fold(str(name)) for name in names}
    if options.among_others:
        columns = tuple(column for column in columns if fold(column) in folded) or columns
    found: dict[Any, str] = {}
    for column in columns:
        if (name := _find(names, column, "columns", "variable")) in found:
            raise refusal("`columns` lists {name!r} twice", name=name)
        found[name] = column
    return found


def _find(names: Iterable[Hashable], wanted: str, asker: str, what: str) -> Hashable:
    """This name, or else this name in another case."""
    names = list(names)
    matches = [wanted] if wanted in names else [n for n in names if fold(str(n)) == fold(wanted)]
    if len(matches) != 1:
        fault = f"there is no {what} {wanted!r}; the file has {listed(names)}"
        several = f"{wanted!r} matches {listed(matches)}; give its exact case"
        raise refusal("`{asker}`: {fault}", asker=asker, fault=several if matches else fault)
    return matches[0]
