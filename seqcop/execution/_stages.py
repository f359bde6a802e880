"""A computation as a grid of pieces, one from each task, which are made at once or lazily."""

import uuid
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Alias, DataNode, Task, TaskRef

from seqcop.core.machine._process import reusing_memory, single_threaded_blas
from seqcop.execution._scheduler import run_calls

Cuts = dict[str, tuple[int, ...]]  # each axis, and the lengths of its chunks


class Stage(NamedTuple):
    """A piece, of any type, for each combination of the chunks in `cuts`.

    `pieces` is a NumPy array of them, or a Dask array whose blocks they are. Pieces that are not
    `per_cell` are shared by all cells.
    """

    pieces: Any
    cuts: Cuts
    per_cell: bool

    @property
    def is_lazy(self) -> bool:
        return isinstance(self.pieces, da.Array)


def cut(values: Any, cuts: Cuts, per_cell: bool, *, lazy: bool, borrow: bool = False) -> Stage:
    """An array in chunks along its first axes. To `borrow` is to neither copy nor hash it."""
    chunks = tuple(cuts.values())
    if isinstance(values, da.Array):
        return Stage(values.rechunk((*chunks, *values.chunks[len(chunks) :])), cuts, per_cell)
    if lazy and not borrow:
        whole = ((size,) for size in values.shape[len(chunks) :])
        return Stage(da.from_array(values, (*chunks, *whole)), cuts, per_cell)
    views = {index: values[region] for index, region in _regions(chunks)}
    if not lazy:
        return Stage(_grid(list(views.values()), cuts), cuts, per_cell)
    name = f"array-{uuid.uuid4().hex}"
    graph = {(name, *index): DataNode((name, *index), view) for index, view in views.items()}
    return Stage(da.Array(graph, name, chunks, dtype=object), cuts, per_cell)


def constant(value: Any, per_cell: bool, *, lazy: bool) -> Stage:
    """A value that sits in the graph once, however many tasks use it."""
    if not lazy:
        return Stage(_grid([value], {}), {}, per_cell)
    name = f"shared-{tokenize(value)}"
    return Stage(
        da.Array({(name,): DataNode((name,), value)}, name, (), dtype=object), {}, per_cell
    )


def apply(label: str, function: Callable[..., Any], *inputs: Stage) -> Stage:
    """`function(*pieces)`, in a task for each combination of the inputs' chunks."""
    cuts = {axis: chunks for stage in inputs for axis, chunks in stage.cuts.items()}
    per_cell, task = any(stage.per_cell for stage in inputs), partial(_task, function)
    if inputs[0].is_lazy:
        return Stage(_layer(label, task, inputs, cuts, {}, object), cuts, per_cell)
    calls = []
    for index in np.ndindex(*map(len, cuts.values())):
        at = dict(zip(cuts, index, strict=True))
        calls.append(partial(task, *(s.pieces[tuple(at[a] for a in s.cuts)] for s in inputs)))
    return Stage(_grid(run_calls(calls), cuts), cuts, per_cell)


def reduce(label: str, combine: Callable[[Any, Any], Any], stage: Stage, axes: list[str]) -> Stage:
    """Combine the pieces along some axes, neighbour with neighbour, in a fixed tree."""
    cuts = {axis: chunks for axis, chunks in stage.cuts.items() if axis not in axes}
    groups = {}
    for outer in np.ndindex(*map(len, cuts.values())):
        inner = np.ndindex(*(len(stage.cuts[axis]) for axis in axes))
        places = (dict(zip([*cuts, *axes], outer + index, strict=True)) for index in inner)
        groups[outer] = [tuple(at[axis] for axis in stage.cuts) for at in places]
    if not stage.is_lazy:
        folded = [_tree(combine, [stage.pieces[at] for at in group]) for group in groups.values()]
        return Stage(_grid(folded, cuts), cuts, stage.per_cell)
    name = f"{label}-{tokenize(combine, stage.pieces, axes)}"
    graph: dict[Any, Any] = {}

    def join(*pair: Any) -> Any:
        # Dask names a fused chain by joining its names, and "partial-{name}" could be one.
        key = (f"partial-{name}-node", len(graph))
        graph[key] = Task(key, combine, *map(TaskRef, pair))
        return key

    for outer, group in groups.items():
        root = _tree(join, [(stage.pieces.name, *at) for at in group])
        graph[(name, *outer)] = Alias((name, *outer), root)
    layers = HighLevelGraph.from_collections(name, graph, dependencies=[stage.pieces])
    return Stage(da.Array(layers, name, tuple(cuts.values()), dtype=object), cuts, stage.per_cell)


def gather(stage: Stage, read: Callable[..., Any], cuts: Cuts, dtype: Any) -> Any:
    """The array of these chunks, each of them `read(piece, shape)`; lazy if the stage is."""
    if stage.is_lazy:
        # Only where an axis's chunks differ does a task need to be told the length of its own.
        uneven = [axis for axis, chunks in cuts.items() if len(set(chunks)) > 1]
        lengths = [
            cut(np.array(cuts[axis]), {axis: (1,) * len(cuts[axis])}, False, lazy=True)
            for axis in uneven
        ]
        usual = {axis: chunks[0] for axis, chunks in cuts.items()}
        new_axes = {axis: usual[axis] for axis in cuts if axis not in stage.cuts}
        chunk = partial(_read_chunk, read, usual, uneven)
        return _layer("field", chunk, (stage, *lengths), cuts, new_axes, dtype)
    shape = tuple(map(sum, cuts.values()))
    if stage.pieces.size == 1:
        return read(stage.pieces.item(), shape)
    array = np.empty(shape, dtype)
    for index, region in _regions(tuple(cuts.values())):
        at = dict(zip(cuts, index, strict=True))
        array[region] = read(stage.pieces[tuple(at[a] for a in stage.cuts)], array[region].shape)
    return array


def _read_chunk(
    read: Callable[..., Any], usual: dict[str, int], uneven: list[str], piece: Any, *lengths: Any
) -> Any:
    own = {axis: length.item() for axis, length in zip(uneven, lengths, strict=True)}
    return read(piece, tuple((usual | own).values()))


def _task(function: Callable[..., Any], *pieces: Any) -> Any:
    with single_threaded_blas(), reusing_memory():
        return function(*pieces)


def _layer(
    label: str,
    function: Callable[..., Any],
    inputs: tuple[Stage, ...],
    cuts: Cuts,
    new_axes: Mapping[str, int],
    dtype: Any,
) -> da.Array:
    arguments: list[Any] = []
    for i, stage in enumerate(inputs):
        whole = (f"whole_{i}_{j}" for j in range(stage.pieces.ndim - len(stage.cuts)))
        arguments += [stage.pieces, (*stage.cuts, *whole)]
    # Dask would fuse a layer into its consumers and so repeat it for each of their chunks,
    # but it never fuses layers whose annotations differ.
    with dask.annotate(seqcop_layer=label):
        array: da.Array = da.blockwise(
            function,
            tuple(cuts),
            *arguments,
            name=f"{label}-{tokenize(function, arguments, list(cuts.items()), dtype)}",
            new_axes=dict(new_axes),
            adjust_chunks=cuts,
            align_arrays=False,
            concatenate=True,
            meta=np.empty((0,) * len(cuts), dtype=dtype),
        )
    return array


def _regions(chunks: tuple[tuple[int, ...], ...]) -> Iterator[tuple[tuple[int, ...], Any]]:
    edges = [[0, *accumulate(lengths)] for lengths in chunks]
    for index in np.ndindex(*map(len, chunks)):
        yield index, (*(slice(*at[i : i + 2]) for at, i in zip(edges, index, strict=True)), ...)


def _grid(pieces: list[Any], cuts: Cuts) -> Any:
    shape = tuple(map(len, cuts.values()))
    return np.fromiter(pieces, dtype=object, count=len(pieces)).reshape(shape)


def _tree(join: Callable[[Any, Any], Any], items: list[Any]) -> Any:
    while len(items) > 1:
        joined = [join(*pair) for pair in zip(items[::2], items[1::2], strict=False)]
        items = joined + items[2 * len(joined) :]
    return items[0]
