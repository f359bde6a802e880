"""Follow the rows under some points as a split moves on, in O(d) a row and point.

In each margin the rows under a level are a side's lowest q, and q is known in closed form. So the
whole-sample rank of the highest of them, the *top*, describes them all, and it moves by at most one
of the side's rows for each row that enters or leaves. Linked lists give that neighbour.

Which way a top moves is a coin toss, so the code avoids branches: it writes every possible event,
and keeps those that happened.
"""

from typing import NamedTuple

import numpy as np

from seqcop.core._jit import inlined, inplace_kernel
from seqcop.core._ranks import FLOOR_TOLERANCE
from seqcop.core._types import Floats, Integers, Points, Ranks

_CENTRE, _LOWER, _UPPER = range(3)  # a point's own level, and the two of a finite difference
_BELOW, _ABOVE = range(2)
SHARED_SETS = 2  # all rows on the left, and all on the right


class Tracks(NamedTuple):
    """What happens to a group of points, and the state that it is worked out from.

    An event puts a row into a set or takes it out. After the shared sets come, for each point and
    side, the rows under the point and the rows under each of its d levels.
    """

    counts: Integers  # (splits, points, 2 sides, 1 + 2d): those sets' sizes, then the d strips'
    events: Integers
    ends: Integers  # `events[ends[s]:ends[s + 1]]` lead to split s
    ranks: Integers  # (n + 1, d), where row n stands for none
    rows: Integers  # (d, n + 2), by rank
    links: Integers  # (2 sides, d, n + 2, 2): the ranks next below and above a rank
    tops: Integers  # (points, 2 sides, d, 3 levels)
    under: Integers  # the same: the rows up to each top
    sizes: Integers  # (points, 2 sides, 1 + d): the rows under the point, and in each strip


def event_room(n: int, d: int) -> int:
    """The most events that a point can have."""
    return n * (7 * d + 3)


def new_tracks(ranks: Ranks, splits: int, points: int) -> Tracks:
    n, d = ranks.shape
    rows = np.full((d, n + 2), n, dtype=np.uint32)
    rows[:, 1:-1] = np.argsort(ranks.T)
    return Tracks(
        np.empty((splits, points, 2, 1 + 2 * d), dtype=np.int32),
        np.empty(points * event_room(n, d) + 3 * n + 2, dtype=np.int64),
        np.zeros(splits + 1, dtype=np.int64),
        np.concatenate([ranks, ranks[:1]], dtype=np.uint32, casting="unsafe").copy(order="C"),
        rows,
        np.empty((2, d, n + 2, 2), dtype=np.uint32),
        np.empty((points, 2, d, 3), dtype=np.uint32),
        np.empty((points, 2, d, 3), dtype=np.int64),
        np.empty((points, 2, 1 + d), dtype=np.int64),
    )


@inlined
def _event(row: int, target: int, leaves: bool) -> int:
    return np.int64(row) << 32 | target << 1 | leaves


@inlined
def read_event(event: int) -> tuple[int, int, int]:
    """The row, the set, and 1 if the row leaves it."""
    return event >> 32, event >> 1 & 0x7FFFFFFF, np.uint64(event & 1)


@inplace_kernel
def track(points: Points, splits: Integers, offset: float, steps: Floats, tracks: Tracks) -> None:
    """Fill in `tracks`. Without (splits, 2 sides, 2) `steps`, the strips are left out."""
    counts, events, ends, ranks, rows, links, tops, under, sizes = tracks
    n, d = len(ranks) - 1, ranks.shape[1]
    with_strips = len(steps) > 0
    used, done = _start(points, offset, tracks), 0
    for s in range(len(splits)):
        k = splits[s]
        for row in range(np.uint64(done), np.uint64(k)):
            for j in range(d):
                rank = ranks[row, j]
                links[0, j, links[0, j, rank, _BELOW], _ABOVE] = rank
                links[0, j, links[0, j, rank, _ABOVE], _BELOW] = rank
                _unlink(links, 1, j, rank)
            for side in range(2):
                events[np.uint64(used)] = _event(row, side, side)
                used += 1
                change = 1 - 2 * side
                for p in range(len(points)):
                    joint, misses = SHARED_SETS + (2 * p + side) * (1 + d), 0
                    for j in range(d):
                        misses += ranks[row, j] > tops[p, side, j, _CENTRE]
                    for j in range(d):
                        rank, below = ranks[row, j], links[side, j, ranks[row, j], _BELOW]
                        inside = rank <= tops[p, side, j, _CENTRE]
                        events[np.uint64(used)] = _event(row, joint + 1 + j, side)
                        used += inside
                        sizes[p, side, np.uint64(1 + j)] += (
                            change * _in_strip(tops, p, side, j, rank) * (misses + inside == 1)
                        )
                        for level in range(3):
                            top = tops[p, side, j, level]
                            under[p, side, j, level] += change * (rank <= top)
                            tops[p, side, j, level] = below if rank == top else top
                    sizes[p, side, 0] += change * (misses == 0)
                    events[np.uint64(used)] = _event(row, joint, side)
                    used += misses == 0
        done = k

        for side in range(2):
            m = n - k if side else k
            for level in range(3 if with_strips else 1):
                shift = 0.0
                if level != _CENTRE:
                    shift = -steps[s, side, 0] if level == _LOWER else steps[s, side, 1]
                for p in range(len(points)):
                    joint = SHARED_SETS + (2 * p + side) * (1 + d)
                    for j in range(d):
                        wanted = _rows_under(points[p, j] + shift, m, offset)
                        missing = wanted - under[p, side, j, level]
                        under[p, side, j, level] = wanted
                        while True:
                            sign, top = (missing > 0) - (missing < 0), tops[p, side, j, level]
                            neighbour = links[side, j, top, np.uint64(sign > 0)]
                            tops[p, side, j, level] = neighbour if sign else top
                            row, misses = rows[j, max(top, neighbour)], 0
                            for other in range(d):
                                outside = ranks[row, other] > tops[p, side, other, _CENTRE]
                                misses += outside & (other != j)
                            change = sign * (misses == 0)
                            if level == _CENTRE:
                                sizes[p, side, 0] += change
                                events[np.uint64(used)] = _event(row, joint + 1 + j, sign < 0)
                                events[np.uint64(used + 1)] = _event(row, joint, sign < 0)
                                used += abs(sign) + abs(change)
                                for other in range(d if with_strips else 0):
                                    rank = ranks[row, other]
                                    outside = rank > tops[p, side, other, _CENTRE]
                                    counted = (other != j) & (misses == outside)
                                    sizes[p, side, np.uint64(1 + other)] += (
                                        sign * counted * _in_strip(tops, p, side, other, rank)
                                    )
                            else:
                                sizes[p, side, np.uint64(1 + j)] += (
                                    change if level == _UPPER else -change
                                )
                            missing -= sign
                            if missing == 0:
                                break
            for p in range(len(points)):
                counts[s, p, side, 0] = sizes[p, side, 0]
                for j in range(d):
                    counts[s, p, side, np.uint64(1 + j)] = under[p, side, j, _CENTRE]
                    counts[s, p, side, np.uint64(1 + d + j)] = sizes[p, side, np.uint64(1 + j)]
        ends[s + 1] = used


@inlined
def _rows_under(level: float, m: int, offset: float) -> int:
    return min(m, int(max(level, 0.0) * (m + offset) + FLOOR_TOLERANCE))


@inlined
def _in_strip(tops: Integers, p: int, side: int, j: int, rank: int) -> int:
    return np.int64(rank <= tops[p, side, j, _UPPER]) - (rank <= tops[p, side, j, _LOWER])


@inlined
def _unlink(links: Integers, side: int, j: int, rank: int) -> None:
    below, above = links[side, j, rank, _BELOW], links[side, j, rank, _ABOVE]
    links[side, j, below, _ABOVE], links[side, j, above, _BELOW] = above, below


@inlined
def _start(points: Points, offset: float, tracks: Tracks) -> int:
    """Put every row on the right, and return the number of events that this takes."""
    _, events, _, ranks, _, links, tops, under, sizes = tracks
    n, d = len(ranks) - 1, ranks.shape[1]
    for j in range(d):
        for side in range(2):
            for rank in range(n + 2):
                links[side, j, rank, _BELOW] = max(rank - 1, 0)
                links[side, j, rank, _ABOVE] = rank + 1
            for p in range(len(points)):
                sizes[p, side, 0] = sizes[p, side, 1 + j] = 0
                for level in range(3):
                    top = side * _rows_under(points[p, j], n, offset)
                    tops[p, side, j, level] = under[p, side, j, level] = top
        # An unlinked row keeps its own links, so the rows can come back in the opposite order.
        for row in range(n - 1, -1, -1):
            _unlink(links, 0, j, ranks[row, j])

    used = 0
    for row in range(n):
        events[np.uint64(used)] = _event(row, 1, False)
        used += 1
        for p in range(len(points)):
            joint, is_under = SHARED_SETS + (2 * p + 1) * (1 + d), True
            for j in range(d):
                inside = ranks[row, j] <= tops[p, 1, j, _CENTRE]
                events[np.uint64(used)] = _event(row, joint + 1 + j, False)
                used += inside
                is_under &= inside
            events[np.uint64(used)] = _event(row, joint, False)
            used += is_under
            sizes[p, 1, 0] += is_under
    return used
