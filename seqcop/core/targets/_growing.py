"""The ranks within a window that grows, kept up to date for the kernels of rank statistics."""

import numpy as np

from seqcop.core._types import Floats, Integers, Numbers
from seqcop.core.machine._jit import inlined, subroutine

_MOST_JOINED = 20  # rows, beyond which counting afresh is quicker
VECTOR = 32  # ranks that a compiled loop takes at a time; it takes any remainder one by one


def by_column(samples: Numbers) -> Integers:
    """(..., d, n) ranks, as the kernels read them."""
    return np.ascontiguousarray(samples.swapaxes(-1, -2), dtype=np.int32)


@inlined
def new_window(d: int, n: int) -> tuple[Integers, Integers, Integers]:
    """The ranks within the window, its rows' ranks in the series, and room to count.

    The first two are 0 beyond the window, so that loops over it can run in whole vectors.
    """
    both = np.empty((2, d, whole_vectors(n)), dtype=np.int32)
    return both[0], both[1], np.empty(n + 1, dtype=np.int32)


@inlined
def whole_vectors(m: int) -> np.uint64:
    return np.uint64((m + VECTOR - 1) // VECTOR * VECTOR)


@subroutine
def grow_ranks(ranks: Integers, done: int, m: int, window: tuple[Integers, ...]) -> None:
    """Turn a window of the first `done` rows into that of the first m."""
    within, joined, counts = window
    for j in range(len(ranks)):
        for i in range(0 if done else within.shape[1]):
            within[j, i] = joined[j, i] = 0
        if m - done > _MOST_JOINED:
            for rank in range(len(counts)):
                counts[rank] = 0
            for i in range(m):
                joined[j, i] = ranks[j, i]
                counts[np.uint32(ranks[j, i])] = 1
            so_far = 0
            for rank in range(len(counts)):
                so_far += counts[rank]
                counts[rank] = so_far
            for i in range(m):
                within[j, i] = counts[np.uint32(ranks[j, i])]
            continue
        for row in range(done, m):
            new, higher = ranks[j, row], np.int32(0)
            for i in range(whole_vectors(row)):
                is_higher = np.int32(joined[j, i] > new)
                within[j, i] += is_higher
                higher = np.int32(higher + is_higher)
            within[j, row], joined[j, row] = row + 1 - higher, new


@inlined
def centre(row: Floats, m: int) -> None:
    total = 0.0
    for i in range(m):
        total += row[i]
    for i in range(m):
        row[i] -= total / m
