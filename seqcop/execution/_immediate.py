"""Compute a short job's blocks at once: describing them to Dask would take longer than the work."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
from dask.array.core import normalize_chunks
from numpy.typing import DTypeLike, NDArray

from seqcop.core._types import Integers
from seqcop.execution._block_tasks import Requirements, combine_blocks, take_columns
from seqcop.execution._blocks import Blocks
from seqcop.execution._cells import Cells, in_a_tree
from seqcop.execution._scheduler import QUIET_SECONDS, run_calls, runs_here
from seqcop.execution._sizes import Chunks, cell_seconds
from seqcop.panel._groups import GroupedPanel
from seqcop.panel._panel import Panel

Grid = NDArray[np.object_]  # an array's blocks, each in its place
_MOST_VALUES = 2**23  # of all the cells' results


def cells_for(
    panel: Panel,
    demands: Requirements,
    seed: int,
    seconds: float,
    values: int = 1,
    streams: Integers | None = None,
    *,
    compute: bool,
    progress: bool | None,
) -> Cells:
    """`Cells`, immediate for a job that is wanted now, here, and too short for a progress bar."""
    most = min(QUIET_SECONDS / cell_seconds(panel, seconds), _MOST_VALUES / values)
    is_wanted_now = compute and not panel.is_lazy and not progress and runs_here()
    kind = ImmediateCells if is_wanted_now and panel.cell_count < most else Cells
    return kind(panel, demands, seed, seconds, values, streams)


class ImmediateCells(Cells):
    """The same blocks and functions as `Cells`, with each step computed when it is asked for.

    Shared inputs must come from the method `numbered`.
    """

    def numbered(self, axis: str, length: int, chunk: int) -> Blocks:
        numbers, chunks = np.arange(length), normalize_chunks(chunk, (length,))
        return Blocks(numbers, (axis,), per_cell=False, grid=self._cut(numbers, chunks))

    def fold(self, label: str, combine: Callable[[Any, Any], Any], blocks: Blocks) -> Blocks:
        *outer, length = blocks.grid.shape
        rows = blocks.grid.reshape(-1, length)
        folded = [in_a_tree(partial(combine_blocks, combine), list(row)) for row in rows]
        return Blocks(None, blocks.axes[:-1], grid=_grid(folded, tuple(outer)))

    def _cut(self, values: Any, chunks: Chunks) -> Grid:
        edges = [[0, *accumulate(lengths)] for lengths in chunks]
        shape = tuple(map(len, chunks))
        places = (
            (slice(*at[i : i + 2]) for at, i in zip(edges, index, strict=True))
            for index in np.ndindex(shape)
        )
        return _grid([values[(*place, ...)] for place in places], shape)

    def _data(self, chunks: Chunks) -> Grid:
        panel, values = self.panel, self.panel.values
        if isinstance(panel, GroupedPanel):
            values = take_columns(values, panel.columns)
        return self._cut(values, (*chunks, (panel.n,), (panel.d,)))

    def _layer(
        self,
        label: str,
        function: Callable[..., Any],
        arguments: list[tuple[Any, Any]],
        axes: tuple[str, ...],
        new_axes: Mapping[str, int],
        dtype: DTypeLike,
    ) -> Blocks:
        arguments, all_axes = [(self._numbers, self._axes), *arguments], self._axes + axes
        counts = {
            axis: grid.shape[i] for grid, own in arguments for i, axis in enumerate(own or ())
        }
        shape = tuple(1 if axis in new_axes else counts[axis] for axis in all_axes)
        places = (dict(zip(all_axes, index, strict=True)) for index in np.ndindex(shape))
        calls = [partial(function, *(_at(at, *each) for each in arguments)) for at in places]
        grid = _grid(run_calls(calls), shape)
        return Blocks(None if dtype is object else _joined(grid), axes, grid=grid)


def _grid(blocks: list[Any], shape: tuple[int, ...]) -> Grid:
    return np.fromiter(blocks, dtype=object, count=len(blocks)).reshape(shape)


def _joined(grid: Grid) -> Any:
    return grid.item() if grid.size == 1 else np.block(grid.tolist())


def _at(place: Mapping[str, int], grid: Any, axes: tuple[str, ...] | None) -> Any:
    """The block at a place, whole along the axes that the place leaves out."""
    if axes is None:
        return grid
    index = (slice(place[axis], place[axis] + 1) if axis in place else slice(None) for axis in axes)
    return _joined(grid[(*index, ...)])
