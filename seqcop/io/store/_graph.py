"""The Dask graph that writes a store's missing blocks."""

import io
import uuid
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import cloudpickle
import dask.array as da
import numpy as np
from dask.delayed import Delayed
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


def _all_saved(*_: None) -> None:
    """Only waits for its arguments."""


def writing_graph(arrays: list[tuple[Member, da.Array]]) -> Delayed | None:
    """One collection, so that variables share their tasks; or None if no block is missing."""
    merged = HighLevelGraph.merge(*(array.__dask_graph__() for _, array in arrays))
    layers: dict[str, Any] = dict(merged.layers)
    needs = dict(merged.dependencies)
    writes: dict[str, dict[Any, Task]] = {}
    for member, array in arrays:
        done = member.done()
        if done and array.name in layers:
            # Whatever depends on a finished block now reads it, and its makers are culled.
            layers[array.name] = dict(layers[array.name]) | reading_tasks(member, array.name, done)
        # A fresh name, or a cluster could answer from its memory of an earlier save.
        name = f"store-{uuid.uuid4().hex}"
        if tasks := _writing_tasks(member, array.name, name, done):
            writes[name], needs[name] = tasks, set(array.__dask_layers__())
    if not writes:
        return None
    keys = [key for tasks in writes.values() for key in tasks]
    return _writes_first(da.optimize(HighLevelGraph(layers | writes, needs), keys), keys)


def _writes_first(graph: Any, keys: list[Any]) -> Delayed:
    """Give priority to the writes that Dask has not fused with their block's making.

    A cluster would put them off while other work remains, and a kill would lose those blocks.
    """
    work, last = dict(graph), f"stored-{uuid.uuid4().hex}"
    writes = {key: work.pop(key) for key in keys if getattr(work[key], "func", None) is _save}
    layers: dict[str, Any] = {
        f"work-{last}": work,
        f"writes-{last}": MaterializedLayer(writes, annotations={"priority": 1}),
        last: {last: Task(last, _all_saved, *map(TaskRef, keys))},
    }
    earlier = {name: set(list(layers)[:i]) for i, name in enumerate(layers)}
    return Delayed(last, HighLevelGraph(layers, earlier))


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
