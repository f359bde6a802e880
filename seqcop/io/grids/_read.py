"""Choosing the time and the series in a netCDF file or a zarr store."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from dask.array.core import normalize_chunks
from dask.base import tokenize

from seqcop.core._errors import warn
from seqcop.io._messages import misuse
from seqcop.io._options import ReadOptions
from seqcop.io._part import Part, find, fold, listed, margin_dim, oldest_first
from seqcop.io.grids._cells import on_one_grid, probe, with_named_cells
from seqcop.io.grids._codes import masked, warn_of_codes
from seqcop.io.grids._open import open_dataset
from seqcop.io.grids._times import along_one_time, stamped_at_starts, with_time
from seqcop.panel._conventions import descriptions, with_versions_merged

_CHUNK_BYTES = 2**26


def read_arrays(path: str, options: ReadOptions) -> Part:
    """The file's series, lazy and oldest first, without dimensions of length one."""
    dataset, version = open_dataset(path)
    if not dataset.dims:
        raise ValueError("the file has no variables at its root; groups within it are not read")
    dataset, dim = with_time(along_one_time(dataset, options.time, version), options.time)
    dataset = stamped_at_starts(dataset, dim)
    dataset = with_named_cells(dataset, dim)
    dataset = dataset.squeeze([d for d, size in dataset.sizes.items() if size == 1 and d != dim])
    dataset, notes = _chunked(dataset, dim, version, options.missing)
    part = _chosen(with_versions_merged(dataset, [dim]), dim, options)
    data = part.data
    for name in data if isinstance(data, xr.Dataset) else [data.name]:
        if found := notes.get(name):
            warn(found)
    if isinstance(data, xr.Dataset) and len({frozenset(each.dims) for each in data.values()}) > 1:
        data = on_one_grid([data], dim)
    warn_of_codes(probe(data if isinstance(data, xr.Dataset) else data.to_dataset(), dim))
    return oldest_first(part.holding(data))


def _chunked(
    dataset: xr.Dataset, dim: str, version: Any, missing: tuple[str, ...]
) -> tuple[xr.Dataset, dict[Hashable, str | None]]:
    """Whole series to a chunk, under Dask names that let a later run resume a store.

    The notes on each variable are for those that are chosen.
    """
    lazy, notes = {}, {}
    for name, array in dataset.items():
        if dim in array.dims and array.dtype.kind in "biuf" and array.size:
            wanted = tuple(-1 if own in (dim, "margin") else "auto" for own in array.dims)
            chunks = normalize_chunks(wanted, array.shape, _CHUNK_BYTES, np.dtype(np.float64))
            sizes = dict(zip(array.dims, chunks, strict=True))
            whole = array.variable.chunk(sizes, name=f"read-{tokenize(version, name, chunks)}")
            lazy[name], notes[name] = masked(whole, str(name), dim, missing)
    return dataset.assign(lazy).unify_chunks(), notes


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
            raise misuse("columns", f": {name!r} does not vary along {dim!r}")
        if dataset[name].dtype.kind not in "biuf":
            raise misuse("columns", f": {name!r} does not hold numbers")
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
        if (name := find(names, column, "columns", "variable")) in found:
            raise misuse("columns", f"lists {name!r} twice")
        found[name] = column
    return found
