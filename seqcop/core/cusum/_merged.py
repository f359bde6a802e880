"""Influences times multipliers, squared, with the rows that have equal influences merged.

At 16 points near each other, most rows of a long window have marginal weights of 0 or 1 only. Rows
on one side with the same pattern of 0s and 1s form a *class*: they share one influence, so their
multipliers are summed first. A matrix library could not use this, nor square as it goes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from seqcop.core._jit import inlined, inplace_kernel, subroutine
from seqcop.core._simd import (
    LANES,
    aligned_empty,
    larger,
    load,
    load_block,
    store,
    zeros,
    zeros_like,
)
from seqcop.core._types import Floats, Integers, Points

_FEWEST_MERGED_ROWS = 150
_MOST_MERGED_MARGINS = 3


class MergedRows(NamedTuple):
    """The arrays start with the axes (split, tile of points).

    The last of the lists in `members` holds the terms of the product: first the classes, whose sums
    are the multipliers' rows n and up, and then the rows that are in no class.
    """

    influences: Floats  # (terms, LANES)
    members: Integers  # (classes + 1, terms)
    counts: Integers  # (classes + 1,)
    sizes: Floats  # (2 sides, LANES) sums of the squared influences
    labels: Integers  # scratch, without those axes
    flat: float  # a weight this near to 0 or 1 counts as that


def class_count(n: int, d: int) -> int:
    return 2 ** (d + 1) if n >= _FEWEST_MERGED_ROWS and d <= _MOST_MERGED_MARGINS else 0


def new_merged_rows(splits: int, tiles: int, n: int, d: int, dtype: DTypeLike) -> MergedRows:
    classes = class_count(n, d)
    merged = MergedRows(
        aligned_empty((splits, tiles, classes + n, LANES), dtype),
        np.empty((splits, tiles, classes + 1, classes + n), dtype=np.uint32),
        np.zeros((splits, tiles, classes + 1), dtype=np.int64),
        np.empty((splits, tiles, 2, LANES)),
        np.empty(n, dtype=np.int64),
        max(float(np.finfo(dtype).eps), 1e-15),
    )
    if classes:
        merged.influences[:, :, :classes] = 0
        merged.members[:, :, -1, :classes] = n + np.arange(classes)
        merged.counts[:, :, -1] = classes
    return merged


def clustered(points: Points) -> Points:
    """The points in an order that keeps each run of `LANES` close together."""
    if len(points) <= LANES:
        return points
    widest = np.ptp(points, axis=0).argmax()
    points = points[np.argsort(points[:, widest])]
    half = (len(points) + 2 * LANES - 1) // (2 * LANES) * LANES
    return np.concatenate([clustered(points[:half]), clustered(points[half:])])


@subroutine
def _classify(
    tables: Floats, places: Integers, start: int, flat: float, none: int, labels: Integers
) -> None:
    """Add to each row's label the bits of its margins with weight 1, or make it `none` or more."""
    m, d = places.shape
    for j in range(d):
        first = j * (len(tables) // d) + start
        ones_until, zeros_from = first + m, first
        for lane in range(LANES):
            while ones_until > first and tables[np.uint64(ones_until - 1), lane] < 1.0 - flat:
                ones_until -= 1
            while zeros_from < first + m and tables[np.uint64(zeros_from), lane] > flat:
                zeros_from += 1
        for i in range(m):
            place = places[i, j]
            labels[i] += 1 << j if place < ones_until else none if place < zeros_from else 0


@subroutine
def merge_rows(
    influences: Floats,
    tables: Floats,
    places: Integers,
    start: int,
    where: tuple[int, int, int],
    merged: MergedRows,
) -> None:
    """Enter the side of a split that begins at row `start`. `where` is (split, tile, side)."""
    s, tile, side = where
    terms, members, counts = (
        merged.influences[s, tile],
        merged.members[s, tile],
        merged.counts[s, tile],
    )
    m, classes, labels = len(places), len(counts) - 1, merged.labels
    for i in range(m):
        labels[i] = side * classes // 2
    if classes:
        _classify(tables, places, start, merged.flat, classes, labels)
    size = zeros()
    for i in range(m):
        label = np.uint64(min(labels[i], classes))
        count, influence = np.uint64(counts[label]), load(influences, (i, 0))
        members[label, count] = start + i
        counts[label] += 1
        store(terms, (count if label == classes else label, 0), influence)
        size += influence * influence
    store(merged.sizes, (s, tile, side, 0), size)


@inplace_kernel
def merge_squares(
    merged: MergedRows, xi: Floats, takes_maximum: bool, first: int, squares: Floats
) -> None:
    """Merge into `squares[:, first:]`. Both it and `xi` are in tiles of one block of replicates."""
    splits, tiles, lists, _ = merged.members.shape
    classes = lists - 1
    for block in range(len(xi)):
        rows = xi[block]
        for s in range(splits):
            total = load_block(squares, (block, first + s, 0))
            for tile in range(tiles):
                members, counts = merged.members[s, tile], merged.counts[s, tile]
                for c in range(classes):
                    store(rows, (members[classes, c], 0), _sum_rows(rows, members[c], counts[c]))
                for lane in range(0, LANES, 8):
                    terms = merged.influences[s, tile]
                    for value in _products(terms, lane, rows, members[classes], counts[classes]):
                        square = value * value
                        total = larger(total, square) if takes_maximum else total + square
            store(squares, (block, first + s, 0), total)


@inlined
def _sum_rows(xi: Floats, rows: Integers, count: int) -> Floats:
    total = zeros_like(load_block(xi, (0, 0)))
    for q in range(count // 4):
        some = load_block(xi, (rows[np.uint64(4 * q)], 0)) + load_block(
            xi, (rows[np.uint64(4 * q + 1)], 0)
        )
        more = load_block(xi, (rows[np.uint64(4 * q + 2)], 0))
        total += some + (more + load_block(xi, (rows[np.uint64(4 * q + 3)], 0)))
    for q in range(count // 4 * 4, count):
        total += load_block(xi, (rows[q], 0))
    return total


@inlined
def _products(
    terms: Floats, lane: int, xi: Floats, rows: Integers, count: int
) -> tuple[Floats, ...]:
    """Eight points by one block of replicates, all in registers."""
    a = b = c = d = e = f = g = h = zeros_like(load_block(xi, (0, 0)))
    for q in range(count):
        block, at = load_block(xi, (rows[q], 0)), terms[q][lane:]
        a, b, c, d = a + at[0] * block, b + at[1] * block, c + at[2] * block, d + at[3] * block
        e, f, g, h = e + at[4] * block, f + at[5] * block, g + at[6] * block, h + at[7] * block
    return a, b, c, d, e, f, g, h
