"""Influences times multipliers, squared, with the rows that have equal influences merged.

At 16 points near each other, most rows of a long window have marginal weights of 0 or 1 only. Rows
that keep one side and one pattern of 0s and 1s over some neighbouring splits form a *class*: they
share an influence, so their multipliers are summed first. BLAS could not use this, nor square as it
goes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from seqcop.core._jit import inlined, inplace_kernel, subroutine
from seqcop.core._simd import (
    BLOCK_BYTES,
    LANES,
    aligned_empty,
    larger,
    load,
    load_block,
    prefetch,
    store,
    zeros_like,
)
from seqcop.core._types import Floats, Integers, Points

_FEWEST_MERGED_ROWS = 150
_MOST_MERGED_MARGINS = 3
_AHEAD = 8  # terms; the processor cannot guess which rows come next


class MergedRows(NamedTuple):
    """Influences at some splits and tiles of points. Class c stands as row n + c."""

    influences: Floats  # (tiles, splits, n + classes, LANES)
    labels: Integers  # (tiles, n): each row's class, or the number of classes if it has none
    members: Integers  # (tiles, classes + 1, n + classes); the last list is the product's terms
    counts: Integers  # (tiles, classes + 1)
    sizes: Floats  # (splits, LANES) sums of the squared influences
    flat: float  # a weight this near to 0 or 1 counts as that


def class_count(n: int, d: int) -> int:
    return 2 ** (d + 1) if n >= _FEWEST_MERGED_ROWS and d <= _MOST_MERGED_MARGINS else 0


def new_merged_rows(splits: int, tiles: int, n: int, d: int, dtype: DTypeLike) -> MergedRows:
    classes = class_count(n, d)
    return MergedRows(
        aligned_empty((tiles, splits, n + classes, LANES), dtype),
        np.zeros((tiles, n), dtype=np.uint8),
        np.empty((tiles, classes + 1, n + classes), dtype=np.uint32),
        np.zeros((tiles, classes + 1), dtype=np.int64),
        np.zeros((splits, LANES)),
        max(float(np.finfo(dtype).eps), 1e-15),
    )


def clustered(points: Points) -> Points:
    """The points in an order that keeps each run of `LANES` close together."""
    if len(points) <= LANES:
        return points
    widest = np.ptp(points, axis=0).argmax()
    points = points[np.argsort(points[:, widest])]
    half = (len(points) + 2 * LANES - 1) // (2 * LANES) * LANES
    return np.concatenate([clustered(points[:half]), clustered(points[half:])])


@subroutine
def classify(
    tables: Floats, places: Integers, k: int, s: int, tile: int, edges: Integers, merged: MergedRows
) -> None:
    """Label the rows at split s, which is after row k. One whose label changes has no class."""
    (n, d), none, labels = places.shape, merged.counts.shape[1] - 1, merged.labels[tile]
    for side in range(2):
        start, stop = (k, n) if side else (0, k)
        for j in range(d):
            first, last = j * n + start, j * n + stop
            ones_until, zeros_from = last, first
            for lane in range(LANES):
                while ones_until > first and tables[ones_until - 1, lane] < 1.0 - merged.flat:
                    ones_until -= 1
                while zeros_from < last and tables[zeros_from, lane] > merged.flat:
                    zeros_from += 1
            edges[j, 0], edges[j, 1] = ones_until, zeros_from
        for i in range(np.uint64(start), np.uint64(stop)):
            label, is_flat = side, True
            for j in range(d):
                is_one = places[i, j] < edges[j, 0]
                label = 2 * label + is_one
                is_flat &= is_one | (places[i, j] >= edges[j, 1])
            labels[i] = label if is_flat & ((s == 0) | (label == labels[i])) else none


@inplace_kernel
def list_members(merged: MergedRows) -> None:
    """From the labels, list the classes and the terms, and give each class its influence."""
    influences, labels, members, counts, _, _ = merged
    (tiles, n), none = labels.shape, counts.shape[1] - 1
    for tile in range(tiles):
        for i in range(n):
            label = labels[tile, i]
            members[tile, label, np.uint64(counts[tile, label])] = i
            counts[tile, label] += 1
        for c in range(none):
            if counts[tile, c]:
                members[tile, none, counts[tile, none]] = n + c
                counts[tile, none] += 1
                for s in range(influences.shape[1]):
                    shared = load(influences, (tile, s, members[tile, c, 0], 0))
                    store(influences, (tile, s, n + c, 0), shared)


@inplace_kernel
def merge_squares(
    merged: MergedRows, xi: Floats, takes_maximum: bool, first: int, squares: Floats
) -> None:
    """Merge into `squares[:, first:]`. Both it and `xi` are in tiles of one block of replicates."""
    influences, labels, members, counts, _, _ = merged
    (tiles, n), none = labels.shape, counts.shape[1] - 1
    for block in range(len(xi)):
        rows = xi[block]
        for tile in range(tiles):
            for c in range(none):
                store(rows, (n + c, 0), _sum_rows(rows, members[tile, c], counts[tile, c]))
            terms, count = members[tile, none], counts[tile, none]
            for s in range(influences.shape[1]):
                total = load_block(squares, (block, first + s, 0))
                for lane in range(0, LANES, 8):
                    for value in _products(influences[tile, s], lane, rows, terms, count):
                        total = (
                            larger(total, value * value) if takes_maximum else total + value * value
                        )
                store(squares, (block, first + s, 0), total)


@inlined
def _sum_rows(xi: Floats, rows: Integers, count: int) -> Floats:
    total = zeros_like(load_block(xi, (0, 0)))
    for q in range(count):
        total += load_block(xi, (rows[q], 0))
    return total


@inlined
def _products(
    influences: Floats, lane: int, xi: Floats, rows: Integers, count: int
) -> tuple[Floats, ...]:
    """Eight points by one block of replicates, all in registers."""
    a = b = c = d = e = f = g = h = zeros_like(load_block(xi, (0, 0)))
    for q in range(count):
        later = rows[np.uint64(min(q + _AHEAD, count - 1))]
        prefetch(xi, (later, 0), BLOCK_BYTES)
        prefetch(influences, (later, lane), 1)
        block, at = load_block(xi, (rows[q], 0)), influences[rows[q]][lane:]
        a, b, c, d = a + at[0] * block, b + at[1] * block, c + at[2] * block, d + at[3] * block
        e, f, g, h = e + at[4] * block, f + at[5] * block, g + at[6] * block, h + at[7] * block
    return a, b, c, d, e, f, g, h
