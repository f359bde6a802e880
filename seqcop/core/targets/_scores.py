"""The mean product of two columns' scores, averaged over the pairs, and its influences.

A score function gives the scores a[1..m] of the ranks in a window. A row counts through its own
product, and through each rank above its own, which it pushes up by one. So in each column it adds,
for every step from a rank r to r + 1 above it, a[r + 1] - a[r] times the other column's mean score
around that step.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from seqcop.core._types import Floats, Integers, Numbers
from seqcop.core.machine._jit import inlined, summing_kernel
from seqcop.core.machine._simd import prefetch
from seqcop.core.machine._slices import slices_of
from seqcop.core.targets._growing import (
    VECTOR,
    by_column,
    centre,
    grow_ranks,
    new_window,
    whole_vectors,
)

Scores = Callable[[int], Floats]
_MOST_KEPT = 1024  # rows of the longest window whose scores are kept
_TABLE = 2**20
_WIDEST_STEP = 8  # between windows, on average; beyond it, ranking each afresh is quicker
_TOGETHER = 8  # samples that use a window's scores while those are in the nearest cache


def standardised(scores: Floats) -> Floats:
    scores = scores - scores.mean()
    return scores / (np.sqrt(scores @ scores / len(scores)) or 1.0)


def _table(scores: Scores, sizes: Integers) -> tuple[Floats, Integers]:
    """All windows' scores in a row, and where each window's begin."""
    return np.concatenate([scores(m) for m in sizes.tolist()]), np.cumsum(sizes) - sizes


@lru_cache(maxsize=12)
def _kept_table(scores: Scores, longest: int) -> tuple[Floats, Integers]:
    table, starts = _table(scores, np.arange(1, longest + 1))
    return table, np.append(0, starts)  # by size


def _tables(scores: Scores, sizes: Integers) -> Iterator[tuple[Integers, Floats, Integers]]:
    longest = int(sizes[-1])
    if longest <= _MOST_KEPT:
        table, starts = _kept_table(scores, max(128, 1 << (longest - 1).bit_length()))
        yield sizes, table, starts[sizes]
        return
    for piece in slices_of(len(sizes), _TABLE // longest):
        yield sizes[piece], *_table(scores, sizes[piece])


def score_products(scores: Scores, samples: Numbers, sizes: Integers) -> Floats:
    """(B, S), for the first so many rows of (B, n, d) ranks."""
    _, n, d = samples.shape
    if d == 2 and n <= _MOST_KEPT and sizes[-1] <= _WIDEST_STEP * len(sizes):
        padded = np.zeros((len(samples), 2, n + VECTOR), dtype=np.int16)
        padded[..., :n] = samples.swapaxes(1, 2)
        return _sorted_products(padded, *next(_tables(scores, sizes)))
    columns = by_column(samples)
    parts = [_products(columns, *table) for table in _tables(scores, sizes)]
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def score_influences(scores: Scores, ranks: Numbers, sizes: Integers, spread: float) -> Floats:
    """(..., S, m). The mean around a step takes `spread` sqrt(m) ranks a side, or at least one."""
    samples, done = by_column(ranks.reshape(-1, *ranks.shape[-2:])), 0
    matrices = np.zeros((len(samples), len(sizes), sizes[-1]))
    for some, table, starts in _tables(scores, sizes):
        _fill_influences(samples, some, table, starts, spread, matrices, done)
        done += len(some)
    return matrices.reshape(*ranks.shape[:-2], *matrices.shape[1:])


@summing_kernel
def _sorted_products(samples: Integers, sizes: Integers, table: Floats, starts: Integers) -> Floats:
    """`_products` of two columns, with the rows in the order of the first.

    Only the second's scores are then read out of order, and such reads take most of the time.
    """
    count, _, room = samples.shape
    means = np.empty((count, len(sizes)))
    windows = np.zeros((_TOGETHER, 2, room + 1), dtype=np.int16)  # by turns, the old and the new
    for first in range(0, count, _TOGETHER):
        for s in range(len(sizes)):
            m, scores = sizes[s], table[starts[s] :]
            for b in range(first, min(count, first + _TOGETHER)):
                own = b - first
                for row in range(sizes[s - 1] if s else 0, m):
                    old, new = windows[own, row % 2], windows[own, 1 - row % 2]
                    _insert(samples[b, 0], samples[b, 1], row, old, new)
                seconds, products = windows[own, m % 2, 1:], 0.0
                for i in range(np.uint64(m)):
                    products += scores[i] * scores[np.uint16(seconds[i])]
                means[b, s] = products / m
    return means


@inlined
def _insert(xs: Integers, ys: Integers, row: int, old: Integers, new: Integers) -> None:
    """Let a row join. A window's entry r is y's rank, from 0, in the row whose x has rank r."""
    x, y, last, one = xs[row], ys[row], np.int16(row), np.uint64(1)
    under_x = under_y = np.int16(0)
    for i in range(whole_vectors(row)):
        is_in = np.int16(i) < last
        under_x = np.int16(under_x + np.int16((xs[i] < x) & is_in))
        under_y = np.int16(under_y + np.int16((ys[i] < y) & is_in))
    for i in range(whole_vectors(row + 1)):
        kept, moved = old[i + one], old[i]
        rank = kept if np.int16(i) < under_x else moved
        new[i + one] = np.int16(rank + np.int16(rank >= under_y))
    new[under_x + 1] = under_y


@summing_kernel
def _products(samples: Integers, sizes: Integers, table: Floats, starts: Integers) -> Floats:
    count, d, n = samples.shape
    means, totals = np.empty((count, len(sizes))), np.empty(n)
    within, _, _ = window = new_window(d, n)
    for b in range(count):
        for s in range(len(sizes)):
            m, scores, products = sizes[s], table[starts[s] :], 0.0
            # Scores are read out of order, so the processor would not fetch them by itself.
            for i in range(0, m, 8):
                prefetch(table, starts[min(s + 1, len(sizes) - 1)] + i, 64)
            grow_ranks(samples[b], sizes[s - 1] if s else 0, m, window)
            if d == 2:
                for i in range(m):
                    first, second = np.uint32(within[0, i] - 1), np.uint32(within[1, i] - 1)
                    products += scores[first] * scores[second]
            else:
                for i in range(m):
                    totals[i] = 0.0
                for j in range(d):
                    for i in range(m):
                        score = scores[np.uint32(within[j, i] - 1)]
                        products += score * totals[i]
                        totals[i] += score
            means[b, s] = 2 * products / (m * d * (d - 1))
    return means


@summing_kernel
def _fill_influences(
    samples: Integers,
    sizes: Integers,
    table: Floats,
    starts: Integers,
    spread: float,
    matrices: Floats,
    done: int,
) -> None:
    count, d, n = samples.shape
    within, _, _ = window = new_window(d, n)
    totals, sums, corrections = np.zeros((3, n + 1))
    for turn in range(count * len(sizes)):
        b, s = divmod(turn, len(sizes))
        m, scores, row = sizes[s], table[starts[s] :], matrices[b, done + s]
        grow_ranks(samples[b], sizes[s - 1] if s else 0, m, window)
        reach, scale = max(1, int(spread * np.sqrt(m))), 2 / (d * (d - 1))
        for i in range(m):
            totals[i] = 0.0
        for j in range(d):
            for i in range(m):
                totals[i] += scores[np.uint32(within[j, i] - 1)]
        for j in range(d):
            for i in range(m):
                own = scores[np.uint32(within[j, i] - 1)]
                row[i] += scale / 2 * own * (totals[i] - own)
                sums[np.uint32(within[j, i])] = totals[i] - own
            for rank in range(1, m + 1):
                sums[rank] += sums[np.uint64(rank - 1)]
            corrections[m] = 0.0
            for rank in range(m - 1, 0, -1):
                first, last = max(rank - reach, 0), min(rank + reach, m)
                around = (sums[last] - sums[first]) / (last - first)
                corrections[rank] = corrections[rank + 1] + around * (
                    scores[rank] - scores[rank - 1]
                )
            for i in range(m):
                row[i] += scale * corrections[np.uint32(within[j, i])]
        centre(row, m)
