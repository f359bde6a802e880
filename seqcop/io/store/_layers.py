"""What one layer of a Dask graph does, told without the names that Dask gave it and its inputs."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import dask.array as da
from dask.blockwise import Blockwise, blockwise_token
from dask.core import istask
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Alias, DataNode, Task, TaskRef

from seqcop.io.store._digest import Digester, Memo, OpaqueError, hashed


@dataclass(frozen=True)
class Step:
    """`inputs` are layers, in the order in which the step uses them."""

    digest: str | None  # None if it holds something opaque
    inputs: list[str]
    functions: dict[str, str]


def graph_of(arrays: list[da.Array]) -> HighLevelGraph:
    """One graph, in which each array's name is a layer's."""
    graph = HighLevelGraph.merge(*(array.__dask_graph__() for array in arrays))
    layers: dict[str, Any] = dict(graph.layers)
    needs = dict(graph.dependencies)
    for array in arrays:
        if array.name not in layers:
            layers[array.name], needs[array.name] = dict(array.__dask_graph__()), set()
    return HighLevelGraph(layers, needs)


def step_of(graph: HighLevelGraph, name: str, arrays: Memo) -> Step:
    layer, digester = graph.layers[name], _TaskDigester(graph.dependencies[name], arrays)
    try:
        is_blockwise = isinstance(layer, Blockwise)
        digest = digester.blockwise(layer) if is_blockwise else digester.tasks(name, dict(layer))
    except (OpaqueError, RecursionError):
        digest = None
    # An input that was not seen in use may be used in a way that is not understood here.
    if unseen := sorted(graph.dependencies[name] - digester.inputs.keys()):
        digest = None
    inputs = [*digester.inputs, *unseen]
    # What is done to each block depends on where the blocks end.
    chunks = (layer.collection_annotations or {}).get("chunks", ())
    digest = digest and hashed(digest, [[*map(str, lengths)] for lengths in chunks])
    return Step(digest, inputs, digester.functions)


def layer_name(key: Any) -> Any:
    return key[0] if isinstance(key, tuple) and key else key


@dataclass
class Keys:
    """The keys that a layer's tasks may name: its own, and those of its inputs."""

    own: Mapping[Any, Any]
    inputs: set[str]

    def __contains__(self, key: Any) -> bool:
        if isinstance(key, str | tuple | int | float):
            with suppress(TypeError):  # what cannot be hashed is no key
                return key in self.own or layer_name(key) in self.inputs
        return False


class _TaskDigester(Digester):
    def __init__(self, dependencies: set[str], arrays: Memo) -> None:
        super().__init__(arrays)
        self.inputs: dict[str, int] = {}
        self._dependencies = dependencies
        self._tasks: Mapping[Any, Any] = {}
        self._keys: dict[Any, str] = {}

    def blockwise(self, layer: Any) -> str:
        axes: dict[Any, int] = {}

        def numbered(index: Any) -> list[int]:
            return [axes.setdefault(axis, len(axes)) for axis in index]

        parts: list[Any] = [numbered(layer.output_indices), bool(layer.concatenate)]
        for i, (argument, index) in enumerate(layer.indices):
            if index is None:
                is_key = isinstance(argument, str) and argument in self._dependencies
                told = self._reference(argument) if is_key else self(argument)
            else:
                made = layer.io_deps.get(argument)
                told = hashed(self(made) if made else self._reference(argument), numbered(index))
            self._keys[blockwise_token(i)] = told
        new_axes = [(*numbered([axis]), self(size)) for axis, size in layer.new_axes.items()]
        return hashed(parts, sorted(new_axes), self(layer.task))

    def tasks(self, name: str, layer: dict[Any, Any]) -> str:
        outputs = sorted((key for key in layer if layer_name(key) == name), key=_index)
        # A cluster's future stands under its own key, and its value is elsewhere.
        if not outputs or any(isinstance(task, TaskRef) for task in layer.values()):
            raise OpaqueError
        self._tasks = layer
        return hashed([(_index(key), self._reference(key)) for key in outputs])

    def _reference(self, key: Any) -> str:
        if key not in self._keys:
            if key in self._tasks:
                self._keys[key] = self._task(self._tasks[key])
            elif (name := layer_name(key)) in self._dependencies:
                return f"input {self.inputs.setdefault(name, len(self.inputs))} {_index(key)}"
            else:
                raise OpaqueError
        return self._keys[key]

    def _task(self, part: Any) -> str:
        """Dask also takes a call as a tuple, in which a key stands for its value."""
        if type(part) is tuple and istask(part):
            return hashed(self(part[0]), [*map(self._task, part[1:])], [])
        if part in Keys(self._tasks, self._dependencies):
            return self._reference(part)
        if type(part) in (list, tuple):
            return hashed(type(part).__name__, [*map(self._task, part)])
        return self(part)

    def __call__(self, value: Any) -> str:
        match value:
            case Task():
                keywords = [(name, self(item)) for name, item in sorted(value.kwargs.items())]
                return hashed(self(value.func), [*map(self, value.args)], keywords)
            case DataNode():
                return self(value.value)
            case Alias():
                return self._reference(value.target)
            case TaskRef():
                return self._reference(value.key)
        return super().__call__(value)


def _index(key: Any) -> list[str]:
    return [*map(str, key[1:])] if isinstance(key, tuple) else []
