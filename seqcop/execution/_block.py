"""The cells that one task works on, and how a function of one series is applied to them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from seqcop.core._types import Flags, Floats, Integers
from seqcop.core.ranks._series import RankedBlock, RankedSeries, Status, rank_block, statuses_of


class Block:
    """Raw (cell, time, margin) `values`, whose cells fill a box of this `shape` in row order.

    `streams` are the cells' keys to the random streams of `seed`. `screened` is what the check of
    the values gave, if a task made one. Statuses and ranks are worked out when first asked for.
    """

    def __init__(
        self,
        values: Floats,
        streams: Integers,
        seed: int,
        fewest_rows: int = 1,
        keep_ties: bool = False,
        screened: Any = None,
    ) -> None:
        self.shape, self.streams = np.shape(streams), np.ravel(streams)
        self.values = np.ascontiguousarray(values).reshape(len(self.streams), *values.shape[-2:])
        self.seed, self.fewest_rows, self.keep_ties = seed, fewest_rows, keep_ties
        self.screened = screened
        # Not cached properties: before Python 3.12, all blocks would wait for one lock.
        self._status: Integers | None = None
        self._ranked: RankedBlock | None = None
        self._held: RankedSeries | None = None

    @classmethod
    def holding(cls, series: RankedSeries) -> "Block":
        """One series that is ranked already, such as a window of another."""
        block = cls(series.values, np.array(series.cell), series.seed)
        block._status, block._held = np.zeros(1, dtype=np.int8), series
        return block

    def __len__(self) -> int:
        return len(self.streams)

    def __sizeof__(self) -> int:
        return self.values.nbytes

    @property
    def status(self) -> Integers:
        if self._status is None:
            self._status = statuses_of(self.values, self.fewest_rows)
        return self._status

    @property
    def usable(self) -> Flags:
        return np.asarray(self.status == Status.OK)

    @property
    def ranked(self) -> RankedBlock:
        if self._ranked is None:
            options: dict[str, Any] = {"keep_ties": self.keep_ties, "fewest_rows": self.fewest_rows}
            self._ranked = rank_block(self.values, self.seed, self.streams, **options)
            self._status = self._ranked.status
        return self._ranked

    def series(self, cell: int) -> RankedSeries:
        """The ranked complete rows of the cell at this position."""
        return self.ranked.series(cell) if self._held is None else self._held

    def with_values(self, values: Floats) -> "Block":
        """The same cells with other values, such as their shocks."""
        streams = self.streams.reshape(self.shape)
        return Block(values, streams, self.seed, self.fewest_rows, self.keep_ties)

    def only(self, chosen: Flags) -> "Block":
        """A copy of some cells, so that the others need not wait in memory for a second round."""
        values, streams = self.values[chosen], self.streams[chosen]
        return Block(values, streams, self.seed, self.fewest_rows, self.keep_ties)


class PerCell(list[Any]):
    """What a function of one series gave for each cell of a block, or None."""


def each_series(
    function: Callable[..., Any], per_cell: Sequence[bool], block: Block, *pieces: Any
) -> PerCell:
    """`function(series, *pieces)` for the usable cells, each with its part of those per cell."""
    found, paired = PerCell([None] * len(block)), list(zip(pieces, per_cell, strict=True))
    for cell in np.flatnonzero(block.usable).tolist():
        own = (_of_cell(piece, cell) if is_cut else piece for piece, is_cut in paired)
        found[cell] = function(block.series(cell), *own)
    return found


def _of_cell(piece: Any, cell: int) -> Any:
    if isinstance(piece, Mapping):
        return {name: values[cell] for name, values in piece.items()}
    return piece[cell]


def combined(combine: Callable[[Any, Any], Any], first: Any, second: Any) -> Any:
    """Two pieces as one: cell by cell, where they came from a function of one series."""
    if not isinstance(first, PerCell):
        return combine(first, second)
    pairs = zip(first, second, strict=True)
    return PerCell(None if one is None else combine(one, other) for one, other in pairs)


def field_of(piece: Any, name: str, shape: tuple[int, ...], dtype: Any, cells: int) -> Any:
    """A piece's field in this shape, whose first so many axes are the cells'.

    A piece that is no mapping is its own only field. A cell without a value gets NaN, 0 or "".
    """
    if not isinstance(piece, PerCell):
        return np.asarray(piece[name] if isinstance(piece, Mapping) else piece, dtype).reshape(
            shape
        )
    values = [found.get(name) if isinstance(found, Mapping) else found for found in piece]
    if len(values) == 1 and values[0] is not None and np.size(values[0]) == np.prod(shape):
        return np.asarray(values[0], dtype).reshape(shape)  # a large chunk is not copied
    absent = np.nan if np.dtype(dtype).kind == "f" else np.zeros((), dtype)
    filled = np.full((len(values), *shape[cells:]), absent, dtype)
    for cell, value in enumerate(values):
        if value is not None:
            filled[cell] = value
    return filled.reshape(shape)


def as_range(numbers: Integers) -> range:
    """A chunk of consecutive replicate numbers."""
    return range(int(numbers[0]), int(numbers[-1]) + 1)
