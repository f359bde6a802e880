"""Chunked arrays with named axes, which `Cells.map` takes and gives."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from seqcop.core._types import Floats, Integers


class Blocks(NamedTuple):
    """A Dask array and the names of its own axes, which follow those of the cells if it has them.

    Where its type is `object`, a block is a dict from each usable cell's index to anything.
    Cells that compute at once give a NumPy array, and keep its blocks in `grid`.
    """

    array: Any
    axes: tuple[str, ...]
    per_cell: bool = True
    grid: Any = None

    @property
    def chunked(self) -> Any:
        return self.array if self.grid is None else self.grid


def along(axis: str, values: Floats, chunks: Any) -> Blocks:
    """Values that all cells share, chunked along their first axis."""
    array = da.from_array(values, chunks=(chunks, *values.shape[1:]))
    return Blocks(array, (axis, *(f"{axis}_{i}" for i in range(1, values.ndim))), per_cell=False)


def as_range(numbers: Integers) -> range:
    """A block of consecutive replicate numbers."""
    return range(int(numbers[0]), int(numbers[-1]) + 1)


def unpacked(packed: Any, names: Sequence[str]) -> dict[str, Any]:
    """The entries along a last axis, by name. Indexing a Dask array would list a task a block."""
    if not isinstance(packed, da.Array):
        return {name: packed[..., i] for i, name in enumerate(names)}
    axes = tuple(range(packed.ndim))
    meta = np.empty((0,) * (packed.ndim - 1), dtype=packed.dtype)
    field = partial(da.blockwise, concatenate=True, align_arrays=False, token="field", meta=meta)
    return {name: field(_field, axes[:-1], packed, axes, i, None) for i, name in enumerate(names)}


def _field(packed: Floats, index: int) -> Floats:
    return packed[..., index]
