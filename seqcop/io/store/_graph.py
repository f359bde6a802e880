"""The Dask graph that writes a store's missing blocks."""

import io
import uuid
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import cloudpickle
import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Task, TaskRef

from seqcop.io.store._location import Location
from seqcop.io.store._members import Index, Member


def reading_tasks(member: Member, name: str, indices: Iterable[Index]) -> dict[Any, Task]:
    read = member.read_block
    return {(name, *index): Task((name, *index), _at, read, *index) for index in indices}


def _at(function: Any, *index: int) -> Any:
    return function(index)


def _save(member: Member, block: Any, *index: int) -> None:
    member.save_block(index, block)


def _all_saved(*_: None) -> np.ndarray:
    return np.array(True)


def writing_graph(arrays: list[tuple[Member, da.Array]]) -> da.Array | None:
    """One collection, so that variables share their tasks; or None if no block is missing."""
    merged = HighLevelGraph.merge(*(array.__dask_graph__() for _, array in arrays))
    layers, needs = dict(merged.layers), dict(merged.dependencies)
    writes: dict[str, dict[Any, Task]] = {}
    for member, array in arrays:
        done = member.done()
        if done and array.name in layers:
            # Whatever depends on a finished block now reads it, and its makers are culled.
            tasks = dict(layers[array.name]) | reading_tasks(member, array.name, done)
            layers[array.name] = MaterializedLayer(tasks, layers[array.name].annotations)
        # A fresh name, or a cluster could answer from its memory of an earlier save.
        name = f"store-{uuid.uuid4().hex}"
        if tasks := _writing_tasks(member, array.name, name, done):
            writes[name], needs[name] = tasks, set(array.__dask_layers__())
    if not writes:
        return None
    last = f"stored-{uuid.uuid4().hex}"
    every = [TaskRef(key) for tasks in writes.values() for key in tasks]
    closing = {last: {(last,): Task((last,), _all_saved, *every)}}
    graph = HighLevelGraph(layers | writes | closing, needs | {last: set(writes)})
    return da.Array(graph, last, chunks=(), dtype=bool)


def _writing_tasks(member: Member, source: str, name: str, done: set[Index]) -> dict[Any, Task]:
    return {
        (name, *index): Task((name, *index), _save, member, TaskRef((source, *index)), *index)
        for index in member.indices()
        if index not in done
    }


def reads_from(arrays: list[da.Array], location: Location) -> bool:
    """Whether any task holds this store, be it opened by seqcop, xarray, Dask or zarr."""
    search = _StoreSearch(location)
    for layer in HighLevelGraph.merge(*(a.__dask_graph__() for a in arrays)).layers.values():
        with suppress(Exception):  # a graph for threads need not be picklable
            search.dump(layer)
    return search.found


class _StoreSearch(cloudpickle.Pickler):
    """Pickling visits every object that tasks hold, however deeply wrapped."""

    def __init__(self, location: Location) -> None:
        super().__init__(io.BytesIO())
        self.location, self.found = location, False

    def persistent_id(self, item: object) -> str | None:
        if self.location.is_behind(item) or (isinstance(item, Location) and item == self.location):
            self.found = True
        return "skipped" if isinstance(item, np.ndarray) else None
