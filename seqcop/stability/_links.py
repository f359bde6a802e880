"""Links: a link is one pair of columns in one cell, on the rows that both columns have."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seqcop.core._types import Flags, Floats, Integers, Ranks
from seqcop.core.machine._jit import kernel
from seqcop.core.machine._slices import slices_of
from seqcop.core.ranks._series import RankedBlock, Status, rank_block
from seqcop.stability._scores import normal_scores

FEWEST_ROWS = 16  # of a link that counts
_SLAB_ROWS = 2**18


class Columns(NamedTuple):
    """(cell, column, time) ranks of each column alone, which are 0 where it has no value.

    Columns that are `turned` move against the rest of their cell.
    """

    ranks: Ranks
    tied_ranks: Ranks | None  # the maximal ranks, if any values are tied
    turned: Flags
    seed: int

    def take(self, cells: slice) -> "Columns":
        tied = None if self.tied_ranks is None else self.tied_ranks[cells]
        return Columns(self.ranks[cells], tied, self.turned[cells], self.seed)


def columns_of(values: Floats, seed: int, streams: Integers) -> Columns:
    """Of (cell, time, column) values. A constant column has none."""
    gaps = np.isnan(values)
    gaps |= (np.fmax.reduce(values, axis=1) == np.fmin.reduce(values, axis=1))[:, None]
    if gaps.any():  # above all values, and not tied
        last = np.finfo(np.float64).max / np.arange(1, values.shape[1] + 1)
        values = np.where(gaps, last[:, None], values)
    block = rank_block(values, seed, streams)
    ranks, tied = (
        np.ascontiguousarray((each * ~gaps).swapaxes(1, 2))
        for each in (block.ranks, block.tied_ranks)
    )
    return Columns(ranks, tied if block.tied.any() else None, _turned(ranks), seed)


def _turned(ranks: Ranks) -> Flags:
    """The minority sign of the scores' leading eigenvector. A lone pair stays as it is."""
    count, d, _ = ranks.shape
    if d == 2:
        return np.zeros((count, d), dtype=np.bool_)
    scores, lengths = np.zeros(ranks.shape), ranks.max(axis=-1)
    for n in np.unique(lengths[lengths > 0]).tolist():
        scores[lengths == n] = np.append(0, normal_scores(n) / n**0.5)[ranks[lengths == n]]
    leading = np.linalg.eigh(scores @ scores.swapaxes(1, 2))[1][..., -1]
    votes = np.sign(leading).sum(axis=1) + leading.sum(axis=1) / d
    return np.asarray(leading * np.sign(votes)[:, None] < -1e-12)


def all_pairs(d: int) -> Integers:
    return np.column_stack(np.triu_indices(d, 1))


def links_in(
    columns: Columns, pairs: Integers, *, aligned: bool = False
) -> Iterator[tuple[Integers, Integers, RankedBlock]]:
    """In slabs, each link's cell, its place among the `pairs`, and its ranks.

    Links that are `aligned` have the turned columns reversed, and know no ties.
    """
    count, _, length = columns.ranks.shape
    for slab in slices_of(count * len(pairs), _SLAB_ROWS // length):
        cells, places = np.divmod(np.arange(slab.start, slab.stop), len(pairs))
        ranks, rows, n = _paired(columns.ranks, cells, pairs[places])
        tied_ranks, tied = ranks, np.zeros(len(n), dtype=np.bool_)
        if aligned:
            link, end = np.nonzero(columns.turned[cells[:, None], pairs[places]])
            ranks[link, :, end] = n[link, None] + 1 - ranks[link, :, end]
        elif columns.tied_ranks is not None:
            tied_ranks = _paired(columns.tied_ranks, cells, pairs[places])[0]
            tied = (tied_ranks != ranks).any(axis=(1, 2))
        status = np.where(n < FEWEST_ROWS, Status.TOO_SHORT, Status.OK).astype(np.int8)
        parts = ranks, ranks, rows, n, status, tied, tied_ranks, columns.seed, cells
        yield cells, places, RankedBlock(*parts)  # type: ignore[arg-type]


@kernel
def _paired(columns: Ranks, cells: Integers, pairs: Integers) -> tuple[Ranks, Integers, Integers]:
    """Each link's shared rows, packed and ranked among themselves; their positions and count."""
    count, length = len(cells), columns.shape[2]
    ranks = np.zeros((count, length, 2), dtype=np.int32)
    rows, n = np.full((count, length), length, dtype=np.int32), np.empty(count, dtype=np.int64)
    below = np.empty(length + 1, dtype=np.int32)
    for k in range(count):
        first, second, m = columns[cells[k], pairs[k, 0]], columns[cells[k], pairs[k, 1]], 0
        for t in range(length):
            if first[t] > 0 and second[t] > 0:
                ranks[k, m, 0], ranks[k, m, 1], rows[k, m] = first[t], second[t], t
                m += 1
        n[k] = m
        for j in range(2 if m < length else 0):
            for rank in range(length + 1):
                below[rank] = 0
            for i in range(m):
                below[ranks[k, i, j]] += 1
            for rank in range(length):
                below[rank + 1] += below[rank]
            for i in range(m):
                ranks[k, i, j] = below[ranks[k, i, j]]
    return ranks, rows, n
