"""Kendall's tau in O(m log m)."""

import numpy as np

from seqcop.core._types import Floats, Integers, Ranks
from seqcop.core.machine._jit import kernel, subroutine


@kernel
def kendall_taus(samples: Ranks, top: int) -> Floats:
    """Mean pairwise tau-b of each of (B, m, d) samples of ranks in 1..top, which may be tied."""
    count, m, d = samples.shape
    taus, untied = np.zeros(count), np.empty(d)
    # Rows of one rank are a linked list, from its head.
    heads, following = np.empty((d, top + 1), dtype=np.int32), np.empty((d, m), dtype=np.int32)
    fenwick, passed = np.empty(top + 1, dtype=np.int32), np.empty(top + 1, dtype=np.int32)
    for b in range(count):
        for j in range(d):
            untied[j] = m * (m - 1) / 2
            for rank in range(top + 1):
                heads[j, rank], passed[rank] = -1, 0
            for i in range(m):
                own = np.uint32(samples[b, i, j])
                following[j, i], heads[j, own] = heads[j, own], i
                untied[j] -= passed[own]
                passed[own] += 1
        for first in range(d):
            for second in range(first):
                column = samples[b, :, second]
                surplus = _surplus(heads[first], following[first], column, fenwick, passed)
                taus[b] += surplus / np.sqrt(untied[first] * untied[second])
        taus[b] /= d * (d - 1) / 2
    return taus


@subroutine
def _surplus(
    heads: Integers, following: Integers, column: Integers, fenwick: Integers, passed: Integers
) -> int:
    """Concordant less discordant pairs, passing the rows in the order of the other column."""
    top, surplus, seen = len(heads) - 1, 0, 0
    for rank in range(top + 1):
        fenwick[rank] = passed[rank] = 0
    for rank in range(top + 1):
        row = heads[rank]
        while row >= 0:
            own = np.uint32(column[np.uint32(row)])
            node, lower = np.int64(own) - 1, 0
            while node > 0:
                lower += fenwick[np.uint64(node)]
                node &= node - 1
            surplus += 2 * lower + passed[own] - seen
            row = following[np.uint32(row)]
        row = heads[rank]
        while row >= 0:
            node = np.int64(column[np.uint32(row)])
            passed[np.uint64(node)] += 1
            seen += 1
            while node <= top:
                fenwick[np.uint64(node)] += 1
                node += node & -node
            row = following[np.uint32(row)]
    return surplus


@kernel
def window_taus(ranks: Ranks, starts: Integers, stops: Integers) -> Floats:
    """`window_tau` of each cell of (cells, time, d) ranks, on rows of its own."""
    count, length, d = ranks.shape
    taus = np.full(count, np.nan)
    for b in range(count):
        m = stops[b] - starts[b]
        if m > 1:
            taus[b] = kendall_taus(ranks[b][starts[b] : stops[b]].reshape(1, m, d), length)[0]
    return taus


def window_tau(ranks: Ranks, start: int, stop: int) -> float:
    """Mean pairwise tau of some rows of a series' ranks; NaN for fewer than two rows."""
    return float(kendall_taus(np.ascontiguousarray(ranks[None, start:stop]), len(ranks))[0])


def mean_tau(ranks: Ranks) -> float:
    """Mean pairwise tau of a sample; 0 for a single row."""
    return window_tau(ranks, 0, len(ranks)) if len(ranks) > 1 else 0.0
