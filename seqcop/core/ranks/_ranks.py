"""Ranks, with ties broken at random or kept."""

import zlib
from collections import Counter

import numpy as np

from seqcop.core._types import Flags, Floats, Integers, Numbers, Ranks
from seqcop.core.machine._jit import kernel
from seqcop.core.resampling._streams import Purpose, generator

# Added before flooring m * u, where 100 * 0.29 must give 29. It is far above the rounding error
# and far below 1 / (n + 1), the least that a ratio of ranks can miss an integer by.
FLOOR_TOLERANCE = 1e-9


def tolerant_floor(values: Floats) -> Integers:
    return np.floor(values + FLOOR_TOLERANCE).astype(np.int64)


def rank_rows(values: Numbers) -> Ranks:
    """Ranks down the rows of (..., m, d) values that have no ties, such as a window of ranks."""
    order = np.argsort(np.swapaxes(values, -1, -2), axis=-1)
    ranks = np.empty(order.shape, dtype=np.int32)
    np.put_along_axis(ranks, order, np.arange(1, order.shape[-1] + 1, dtype=np.int32), axis=-1)
    return np.ascontiguousarray(np.swapaxes(ranks, -1, -2))


def max_ranks(values: Numbers) -> Ranks:
    """For each value, how many in its column are no larger."""
    columns = np.array(values.T[None], dtype=np.float64, order="C")
    return max_ranks_of_cells(columns, columns.argsort(), np.array([len(values)]))[0][0]


@kernel
def max_ranks_of_cells(columns: Floats, orders: Integers, n: Integers) -> tuple[Ranks, Flags]:
    """(cells, time, d) ranks of the first n of (cells, d, time) values; and which have ties."""
    count, d, length = columns.shape
    ranks, tied = np.zeros((count, length, d), dtype=np.int32), np.zeros(count, dtype=np.bool_)
    for b in range(count):
        for j in range(d):
            rank, left, above = n[b], n[b], np.nan
            for place in range(length - 1, -1, -1):
                row = orders[b, j, place]
                if row < n[b]:
                    if columns[b, j, row] != above:
                        rank, above = left, columns[b, j, row]
                    else:
                        tied[b] = True
                    ranks[b, row, j] = rank
                    left -= 1
    return ranks, tied


def window_ranks(ranks: Ranks, start: int, stop: int) -> Ranks:
    """The maximal ranks of some rows among themselves, counted from those in the series."""
    return _counted_ranks(np.array(ranks[start:stop], dtype=np.int32, order="C"))


@kernel
def _counted_ranks(ranks: Ranks) -> Ranks:
    (m, d), top = ranks.shape, 0
    for i in range(m):
        for j in range(d):
            top = max(top, ranks[i, j])
    counts = np.empty(top + 1, dtype=np.int32)
    for j in range(d):
        for rank in range(top + 1):
            counts[rank] = 0
        for i in range(m):
            counts[ranks[i, j]] += 1
        so_far = 0
        for rank in range(top + 1):
            so_far += counts[rank]
            counts[rank] = so_far
        for i in range(m):
            ranks[i, j] = counts[ranks[i, j]]
    return ranks


def has_ties(ranks: Ranks) -> bool:
    m, d = ranks.shape
    return int(ranks.sum(dtype=np.int64)) != d * m * (m + 1) // 2


def count_tied(ranks: Ranks) -> list[int]:
    """In each column of maximal ranks, the number of rows that share their value."""
    return [int((np.bincount(column)[column] > 1).sum()) for column in ranks.T]


def break_ties(ranks: Ranks, seed: int, cell: int) -> Ranks:
    """Order tied rows at random, independently in each column.

    A column's stream is keyed by its ranks, not its position, so that neither reordering the
    columns nor transforming one changes the outcome.
    """
    columns = np.array(ranks.T, dtype=np.int32, order="C")
    n, seen = len(ranks), Counter[int]()
    for column, total in zip(columns, columns.sum(axis=1, dtype=np.int64).tolist(), strict=True):
        if total != n * (n + 1) // 2:
            key = zlib.crc32(column.astype("<i4").tobytes())
            _untie(column, generator(seed, Purpose.TIES, cell, key, seen[key]).permutation(n))
            seen[key] += 1
    return np.ascontiguousarray(columns.T)


@kernel
def _untie(column: Integers, priorities: Integers) -> None:
    """Tied rows share a maximal rank: count down from it, from the highest priority."""
    n = len(column)
    rows, taken = np.empty(n, dtype=np.int64), np.zeros(n + 1, dtype=np.int32)
    for row in range(n):
        rows[n - 1 - priorities[row]] = row
    for i in rows:
        rank = column[i]
        column[i] = rank - taken[rank]
        taken[rank] += 1


def rank_layout(ranks: Ranks) -> tuple[Integers, Integers]:
    """What kernels take: (d, m) ranks from 0, and each margin's rows from lowest to highest."""
    from_zero = np.ascontiguousarray(ranks.T - 1, dtype=np.uint32)
    return from_zero, np.argsort(from_zero, axis=1).astype(np.uint32)
