"""Run a function of one ranked series over blocks of cells, as lazy Dask arrays."""

import math
from collections.abc import Callable, Mapping
from copy import copy
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Alias, DataNode, Task, TaskRef
from numpy.typing import DTypeLike

from seqcop.core._types import Integers
from seqcop.core.ranks._series import RankedSeries
from seqcop.execution._block_tasks import (
    Requirements,
    combine_blocks,
    numeric_block,
    object_block,
    rank_block,
    status_block,
    take_columns,
)
from seqcop.execution._blocks import Blocks
from seqcop.execution._sizes import (
    Chunks,
    cell_chunks,
    cell_seconds,
    cells_per_block,
    part_count,
    task_seconds,
)
from seqcop.panel._groups import GroupedPanel
from seqcop.panel._panel import Panel


class Cells:
    """A screened panel's series, ranked once, with many small cells to a block.

    `seconds` and `values` are one cell's rough computing time and the size of its result.
    `streams` replaces the cells' numbers as the keys of their random streams.
    """

    def __init__(
        self,
        panel: Panel,
        demands: Requirements,
        seed: int,
        seconds: float,
        values: int = 1,
        streams: Integers | None = None,
    ) -> None:
        self.panel, self.seed, self.count = panel, seed, panel.cell_count
        self._axes = tuple(f"cell_{i}" for i in range(len(panel.cell_shape)))
        self.per_block = cells_per_block(
            self.count, cell_seconds(panel, seconds), max(values, panel.n * panel.d)
        )
        chunks = cell_chunks(panel.cell_shape, panel.values, self.per_block)
        numbers = np.arange(self.count).reshape(panel.cell_shape) if streams is None else streams
        self._numbers = self._cut(numbers, chunks)
        data = self._data(chunks)
        screen = demands.screen(panel) if panel.is_lazy else None
        self.series = self._layer(
            "rank",
            partial(rank_block, demands, seed),
            [(screen and _once(screen), None), (data, (*self._axes, "time", "margin"))],
            (),
            {},
            object,
        )

    def numbered(self, axis: str, length: int, chunk: int) -> Blocks:
        """The positions along an axis."""
        return Blocks(da.arange(length, chunks=chunk), (axis,), per_cell=False)

    def chunk_length(self, length: int, seconds: float, unit: int = 1) -> int:
        """A chunk, in whole `unit`s, of an axis that takes `seconds` to compute for one cell."""
        parts = part_count(seconds, task_seconds(seconds * self.count))
        return math.ceil(length / parts / unit) * unit

    def _cut(self, values: Any, chunks: Chunks) -> Any:
        return da.from_array(values, chunks)

    def _data(self, chunks: Chunks) -> Any:
        """(cells..., time, margin) values in these blocks of cells."""
        panel, values = self.panel, self.panel.values
        whole = (*chunks[: values.ndim - 2], *((size,) for size in values.shape[-2:]))
        data = values.rechunk(whole) if panel.is_lazy else da.from_array(values, whole)
        if not isinstance(panel, GroupedPanel):
            return data
        return da.blockwise(
            *(take_columns, (*self._axes, "time", "margin")),
            *(data, (*self._axes[:-1], "time", "column")),
            *(da.from_array(panel.columns, (chunks[-1], -1)), (self._axes[-1], "margin")),
            concatenate=True,
            meta=np.empty((0,) * (data.ndim + 1)),
        )

    def holding(self, series: RankedSeries) -> "Cells":
        """A single cell that holds this series, such as a window of its own."""
        other, name = copy(self), f"series-{tokenize(series)}"
        graph = {(name,): DataNode((name,), {(): series})}
        other.series = Blocks(da.Array(graph, name, (), dtype=object), ())
        return other

    def among(self, series: Blocks) -> "Cells":
        """The same cells with these series, where a `Status` stands for one to leave out."""
        other = copy(self)
        other.series = series
        return other

    def _layer(
        self,
        label: str,
        function: Callable[..., Any],
        arguments: list[tuple[Any, Any]],
        axes: tuple[str, ...],
        new_axes: Mapping[str, int],
        dtype: DTypeLike,
    ) -> Blocks:
        arguments = [(self._numbers, self._axes), *arguments]
        name = f"{label}-{tokenize(function, arguments, axes, new_axes, dtype)}"
        # Dask would fuse a layer into its consumers and so repeat it for each of their chunks,
        # but it never fuses layers whose annotations differ.
        with dask.annotate(seqcop_layer=label):
            array = da.blockwise(
                function,
                self._axes + axes,
                *(item for pair in arguments for item in pair),
                name=name,
                new_axes=dict(new_axes),
                align_arrays=False,
                concatenate=True,
                meta=np.empty((0,) * len(self._axes + axes), dtype=dtype),
            )
        return Blocks(array, axes)

    def map(
        self,
        label: str,
        function: Callable[..., Any],
        *inputs: Blocks,
        axes: tuple[str, ...] = (),
        new_axes: Mapping[str, int] | None = None,
        dtype: DTypeLike = np.float64,
    ) -> Blocks:
        """`function(series, *blocks)` for each usable cell, and NaN for the others.

        The result has `axes`, each the first axis of an input that all cells share, and then
        `new_axes`. An input's other axes arrive whole.
        """
        new_axes = new_axes or {}
        axes += tuple(new_axes)
        leading = {part.axes[0]: i for i, part in enumerate(inputs) if not part.per_cell}
        per_cell = [part.per_cell for part in inputs]
        block: Callable[..., Any]
        if dtype is object:
            block = partial(object_block, function, per_cell)
        else:
            sizes = [(leading.get(axis), new_axes.get(axis)) for axis in axes]
            block = partial(numeric_block, function, per_cell, sizes, dtype)
        arguments = [
            (part.chunked, self._axes * part.per_cell + part.axes)
            for part in (self.series, *inputs)
        ]
        return self._layer(label, block, arguments, axes, new_axes, dtype)

    def fold(self, label: str, combine: Callable[[Any, Any], Any], blocks: Blocks) -> Blocks:
        """Combine each cell's objects along the last axis, neighbour with neighbour, in a tree."""
        source: Any = blocks.array
        name = f"{label}-{tokenize(combine, source)}"
        graph: dict[Any, Any] = {}

        def join(*pair: Any) -> Any:
            key = (f"partial-{name}", len(graph))
            graph[key] = Task(key, combine_blocks, combine, *map(TaskRef, pair))
            return key

        *outer, length = source.numblocks
        for index in np.ndindex(*outer):
            keys = [(source.name, *index, step) for step in range(length)]
            graph[(name, *index)] = Alias((name, *index), in_a_tree(join, keys))
        layers = HighLevelGraph.from_collections(name, graph, dependencies=[source])
        return Blocks(da.Array(layers, name, source.chunks[:-1], dtype=object), blocks.axes[:-1])

    def status(self) -> Any:
        series = [(self.series.chunked, self._axes)]
        return self._layer("status", status_block, series, (), {}, np.int8).array


def in_a_tree(join: Callable[[Any, Any], Any], items: list[Any]) -> Any:
    while len(items) > 1:
        joined = [join(*pair) for pair in zip(items[::2], items[1::2], strict=False)]
        items = joined + items[2 * len(joined) :]
    return items[0]


def _once(value: Any) -> Any:
    """A value that sits in the graph once, however many tasks use it."""
    return dask.delayed(value, name=f"shared-{tokenize(value)}", traverse=False)
