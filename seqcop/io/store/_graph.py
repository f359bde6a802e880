"""The Dask graphs that write or check a store's blocks, a batch at a time."""

import math
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator
from copy import deepcopy
from typing import Any

import dask.array as da
import numpy as np
from dask.blockwise import Blockwise
from dask.core import keys_in_tasks
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import Task, TaskRef

from seqcop.execution._scheduler import worker_threads
from seqcop.io.store._batches import Backlog, Block
from seqcop.io.store._layers import Keys, graph_of, layer_name
from seqcop.io.store._members import Marks, Member

Action = Callable[..., None]  # of a member, a block and its indices
BATCH_BLOCKS = 1000
_BLOCKS_PER_THREAD = 400  # so that the wait for a batch's last task costs a cluster little


def _read(member: Member, *index: int) -> Any:
    return member.read_block(index)


def _all_done(*_: None) -> None:
    """Only waits for its arguments."""


def block_graphs(
    arrays: list[tuple[Member, da.Array]], action: Action, wanted: list[Marks], *, trusted: bool
) -> Iterator[tuple[float, Delayed]]:
    """Collections to compute in turn, each of which acts on its share of the wanted blocks.

    A task takes kilobytes before it runs, so only one batch's tasks exist at a time. Whatever
    depends on a block of an earlier batch reads it, as it does those not wanted if `trusted`.
    """
    done = [np.array(~marks & trusted) for marks in wanted]
    source = _Source(arrays, done)
    backlog = Backlog([member for member, _ in arrays], wanted)
    missing = len(backlog)

    def mark(blocks: list[Block], is_done: bool) -> None:
        for i, index in blocks:
            done[i][index] = is_done

    while backlog:
        # A cluster may have grown since the last batch.
        batch = backlog.take(max(BATCH_BLOCKS, _BLOCKS_PER_THREAD * worker_threads()))
        writes = _acting_tasks(arrays, action, batch)
        tasks = source.behind(writes)
        mark(batch, True)
        ahead = deepcopy(backlog).take(math.ceil(len(batch) / 10))
        later = source.behind(_acting_tasks(arrays, action, ahead))
        work = {key for key, task in later.items() if getattr(task, "func", None) is not _read}
        # One graph does better if the next would repeat most of this one, or much for what is left.
        if len(work & tasks.keys()) > min(len(tasks) / 2, len(backlog) / 4):
            mark(batch, False)
            batch += backlog.take(len(backlog))
            writes = _acting_tasks(arrays, action, batch)
            tasks = source.behind(writes)
        keys = list(writes)
        yield len(batch) / missing, _writes_first(da.optimize(tasks | writes, keys), keys, action)


class _Source:
    """Makes the tasks of some arrays as they are asked for."""

    def __init__(self, arrays: list[tuple[Member, da.Array]], done: list[Marks]) -> None:
        layers = graph_of([array for _, array in arrays]).layers
        self._stored = {a.name: (m, marks) for (m, a), marks in zip(arrays, done, strict=True)}
        self._rules: dict[str, Any] = {}
        self._given: dict[Any, Any] = {}
        for layer in layers.values():
            if isinstance(layer, Blockwise):
                self._rules[layer.output] = layer
            else:
                self._given.update(layer)
        self._keys: Any = Keys(self._given, set(self._rules))

    def behind(self, writes: dict[Any, Task]) -> dict[Any, Any]:
        tasks: dict[Any, Any] = {}
        wanted = {key for task in writes.values() for key in task.dependencies}
        while wanted:
            new = self._tasks(wanted)
            tasks |= new
            needed = keys_in_tasks(self._keys, list(new.values()))
            wanted = {key for key in needed if key not in tasks}
        return tasks

    def _tasks(self, keys: set[Any]) -> dict[Any, Any]:
        tasks, by_rule = {}, defaultdict(set)
        for key in keys:
            name = layer_name(key)
            if name in self._stored and self._stored[name][1][key[1:]]:
                tasks[key] = Task(key, _read, self._stored[name][0], *key[1:])
            elif key in self._given:
                tasks[key] = self._given[key]
            elif name in self._rules:
                by_rule[name].add(key)
        for name, some in by_rule.items():
            tasks |= self._rules[name].cull(some, set())[0].items()
        return tasks


def _writes_first(graph: Any, keys: list[Any], action: Action) -> Delayed:
    """Give priority to the writes that Dask has not fused with their block's making.

    A cluster would put them off while other work remains, and a kill would lose those blocks.
    """
    work, last = dict(graph), f"stored-{uuid.uuid4().hex}"
    writes = {key: work.pop(key) for key in keys if getattr(work[key], "func", None) is action}
    layers: dict[str, Any] = {
        f"work-{last}": work,
        f"writes-{last}": MaterializedLayer(writes, annotations={"priority": 1}),
        last: {last: Task(last, _all_done, *map(TaskRef, keys))},
    }
    earlier = {name: set(list(layers)[:i]) for i, name in enumerate(layers)}
    return Delayed(last, HighLevelGraph(layers, earlier))


def _acting_tasks(
    arrays: list[tuple[Member, da.Array]], action: Action, batch: list[Block]
) -> dict[Any, Task]:
    # Fresh names, or a cluster could answer from its memory of an earlier save.
    names, tasks = [f"store-{uuid.uuid4().hex}" for _ in arrays], {}
    for i, index in batch:
        (member, array), key = arrays[i], (names[i], *index)
        tasks[key] = Task(key, action, member, TaskRef((array.name, *index)), *index)
    return tasks
