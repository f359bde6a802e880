"""Open a store as a lazy Dataset with the labels and types that were saved."""

import os
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import unquote

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.blockwise import blockwise
from dask.highlevelgraph import HighLevelGraph
from dask.layers import ArrayBlockIdDep, ArrayValuesDep

from seqcop.core._checks import check_flag
from seqcop.core._diagnostics import Message
from seqcop.core._errors import StoreError
from seqcop.io.store._calls import Call, Origin, set_origin
from seqcop.io.store._digest import hashed
from seqcop.io.store._encoding import users_attrs
from seqcop.io.store._foreign import open_with_xarray
from seqcop.io.store._location import Location
from seqcop.io.store._manifest import Manifest, read_manifest
from seqcop.io.store._members import Index, Marks, Member, OverwrittenError, members_of

_ATTEMPTS = 4  # an update replaces the root twice


def open_store(
    store: str | os.PathLike[str],
    *,
    allow_partial: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Open what `save` wrote, lazily, or what xarray has copied from it or added to it.

    Parameters
    ----------
    store
        A folder or an fsspec URL.
    allow_partial
        Whether to open an unfinished store. Its missing blocks are NaN, NaT or None, integers and
        booleans with such blocks become floats, and `attrs["unfinished"]` says how far it got.
    storage_options
        Passed to fsspec for a URL.

    Returns
    -------
    xarray.Dataset
        Dask-backed variables, with the coordinates in memory.

    Raises
    ------
    StoreError
        If there is no seqcop store, or it is unfinished, damaged or of a newer format.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(60, 2))
    >>> test = seqcop.changepoint_test(x, target="spearman", method="asymptotic")
    >>> _ = seqcop.save(test, "test.zarr")
    >>> stored = seqcop.open_store("test.zarr")
    >>> stored.attrs["target"], stored.compute().identical(test)
    ('spearman', True)
    """
    allow_partial = check_flag("allow_partial", allow_partial)
    location = Location.of(store, storage_options)
    for _ in range(_ATTEMPTS - 1):
        with suppress(OverwrittenError):
            return open_location(location, allow_partial=allow_partial)
    return open_location(location, allow_partial=allow_partial)


def required_manifest(location: Location) -> Manifest:
    if manifest := read_manifest(location):
        return manifest
    if location.exists():
        raise StoreError(f"{location} is not a seqcop store")
    raise StoreError(f"there is no store at {location}")


def open_location(location: Location, *, allow_partial: bool) -> xr.Dataset:
    manifest = required_manifest(location)
    is_finished = manifest.state == "finished"
    if manifest.is_foreign:
        if not (is_finished or allow_partial):
            raise StoreError(
                f"{location} is a copy of an unfinished store; allow_partial=True opens it"
            )
        dataset = open_with_xarray(location, manifest)
        dataset.attrs |= {} if is_finished else {"unfinished": "a copy of an unfinished store"}
        return _restacked(dataset, manifest.levels)
    members = members_of(location, manifest)
    done = {member.key: member.done() for member in members}
    attrs = manifest.attrs
    if not is_finished:
        extent = _extent([member for member in members if member.pending], done)
        if not allow_partial:
            seed = " with `rng={seed}`" if "seed" in attrs else ""
            template = (
                "{place} is unfinished: {extent}; repeat the call that saved it"
                f"{seed} to resume`, or pass allow_partial=True to look at it|`"
            )
            values = {"place": str(location), "extent": extent, "seed": attrs.get("seed")}
            raise StoreError(Message(template, **values))
        attrs = attrs | {"unfinished": extent}
    variables: dict[str, xr.Variable] = {}
    coords: dict[str, xr.Variable] = {}
    for member in members:
        is_coord = member.is_coordinate(manifest)
        data = _data(member, done[member.key], in_memory=is_coord)
        variable = xr.Variable(member.dims, data, users_attrs(member.stored_dtype, member.attrs))
        (coords if is_coord else variables)[member.name] = variable
    return _restacked(xr.Dataset(variables, coords, attrs), manifest.levels)


def _extent(pending: list[Member], done: dict[str, Marks]) -> str:
    if not pending:
        return "its writing had only begun"
    count = sum(done[member.key].sum() for member in pending)
    return f"{count} of {sum(member.block_count for member in pending)} blocks are written"


def _data(member: Member, done: Marks, *, in_memory: bool) -> Any:
    dtype = member.dtype
    if dtype is None or not member.block_count or (in_memory and not member.pending):
        return member.read_all()
    token = tokenize(member.location.address, member.identity, member.key, done)
    name = f"open_store-{token}"
    if member.staged:  # read now, because finishing the store removes them
        return da.from_array(member.staged_labels(done), chunks=-1, name=f"{name}-staged")
    if dtype.kind in "iub" and not done.all():
        dtype = np.dtype(np.float64)
    # A rule for the tasks, and not a task for each block, so that any store opens at once.
    axes = tuple(range(done.ndim))
    inputs = ArrayBlockIdDep(member.chunks), axes, ArrayValuesDep(member.chunks, done), axes
    rule = blockwise(partial(_block, member, dtype), name, axes, *inputs, numblocks={})
    graph = HighLevelGraph.from_collections(name, rule)
    array = da.Array(graph, name, member.chunks, meta=np.empty((0,) * done.ndim, dtype))
    content = hashed(member.identity, done.tobytes())  # so that no save has to read it to know it
    set_origin(array, Origin(Call("open_store", content), member.key))
    return array


def _block(member: Member, dtype: np.dtype[Any], index: Index, is_done: bool) -> Any:
    if is_done:
        return np.asarray(member.read_block(index), dtype)
    gap = np.array("NaT" if dtype.kind in "Mm" else np.nan).astype(dtype)
    return np.full(member.block_shape(index), gap)


def _restacked(dataset: xr.Dataset, levels: list[str]) -> xr.Dataset:
    stacks = defaultdict(list)
    for name in map(unquote, levels):
        if name in dataset.coords and dataset[name].ndim == 1:
            stacks[dataset[name].dims[0]].append(name)
    return dataset.set_index(stacks) if stacks else dataset
