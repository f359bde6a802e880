"""Follow the rows under one point as a window gains or loses rows, in O(d) a row.

In each margin the rows under a level are the window's lowest q, and q is known in closed form. So
one threshold on the whole sample's ranks describes them, and it passes at most one row of the
window for each row that enters or leaves.
"""

import numpy as np

from seqcop.core._jit import inlined, kernel
from seqcop.core._ranks import FLOOR_TOLERANCE
from seqcop.core._types import Floats, Integers

CENTRE, LOWER, UPPER = 0, 1, 2  # the point's own level, and the two of a finite difference


@inlined
def _event(row: int, target: int, leaves: bool) -> int:
    return row << 16 | target << 1 | leaves


@inlined
def read_event(event: int) -> tuple[int, int, float]:
    """The row, the set that it enters or leaves (0: the joint one, 1 + j: margin j's), the sign."""
    return np.uint64(event >> 16), np.uint64(event >> 1 & 0x7FFF), 1.0 - 2.0 * (event & 1)


@kernel
def track(
    ranks: Integers,
    order: Integers,
    point: Floats,
    splits: Integers,
    is_right: bool,
    rank_offset: float,
    steps: Floats,
    counts: Integers,
    events: Integers,
    ends: Integers,
) -> None:
    """Track one side of every split.

    `counts[s]` gets the rows under the point, then for each margin the rows under its level, then
    for each margin the rows in its finite difference's strip (unless `steps` is empty).
    `events[ends[s]:ends[s + 1]]` lead to split s. The right side starts as the whole sample, whose
    own rows are not among the events; the left side starts empty.
    """
    d, n = ranks.shape
    levels = 3 if len(steps) else 1
    thresholds = np.empty((3, d), dtype=np.int64)
    under = np.zeros((3, d), dtype=np.int64)
    strips = np.zeros(d, dtype=np.int64)
    for j in range(d):
        for level in range(3):
            thresholds[level, j] = min(n, int(point[j] * (n + rank_offset) + FLOOR_TOLERANCE))
            under[level, j] = thresholds[level, j] if is_right else 0
    joint = 0
    for row in range(n if is_right else 0):
        inside = True
        for j in range(d):
            inside &= ranks[j, row] < thresholds[CENTRE, j]
        joint += inside

    change, used, done = -1 if is_right else 1, 0, 0
    ends[0] = 0
    for s in range(len(splits)):
        k = splits[s]
        for row in range(done, k):
            misses = 0
            for j in range(d):
                inside = ranks[j, np.uint64(row)] < thresholds[CENTRE, j]
                misses += not inside
                under[CENTRE, j] += change * inside
                # Written always and kept if it happened: a branch here would be a coin toss.
                events[np.uint64(used)] = _event(row, 1 + j, is_right)
                used += inside
            joint += change * (misses == 0)
            events[np.uint64(used)] = _event(row, 0, is_right)
            used += misses == 0
            for j in range(d if levels == 3 else 0):
                rank = ranks[j, np.uint64(row)]
                low, high = (
                    change * (rank < thresholds[LOWER, j]),
                    change * (rank < thresholds[UPPER, j]),
                )
                under[LOWER, j] += low
                under[UPPER, j] += high
                strips[j] += (high - low) * (misses == (rank >= thresholds[CENTRE, j]))
        done = k

        m = n - k if is_right else k
        for level in range(levels):
            shift = 0.0 if level == CENTRE else -steps[s, 0] if level == LOWER else steps[s, 1]
            for j in range(d):
                scaled = max(point[j] + shift, 0.0) * (m + rank_offset)
                missing = min(m, int(scaled + FLOOR_TOLERANCE)) - under[level, j]
                if missing == 0:
                    continue
                under[level, j] += missing
                falls = missing < 0
                sign = 1 - 2 * falls
                position = thresholds[level, j] - falls
                for _ in range(abs(missing)):
                    while (order[j, np.uint64(position)] >= k) != is_right:
                        position += sign
                    row = np.int64(order[j, np.uint64(position)])
                    position += sign
                    misses = 0
                    for other in range(d):
                        outside = ranks[other, np.uint64(row)] >= thresholds[CENTRE, other]
                        misses += outside & (other != j)
                    if level != CENTRE:
                        strips[j] += (sign if level == UPPER else -sign) * (misses == 0)
                        continue
                    joint += sign * (misses == 0)
                    events[np.uint64(used)] = _event(row, 1 + j, falls)
                    events[np.uint64(used + 1)] = _event(row, 0, falls)
                    used += 1 + (misses == 0)
                    for other in range(d if levels == 3 else 0):
                        rank = ranks[other, np.uint64(row)]
                        across = np.int64(rank < thresholds[UPPER, other]) - (
                            rank < thresholds[LOWER, other]
                        )
                        alone = (other != j) & (misses == (rank >= thresholds[CENTRE, other]))
                        strips[other] += sign * across * alone
                thresholds[level, j] = position + falls

        ends[s + 1] = used
        counts[s, 0] = joint
        for j in range(d):
            counts[s, 1 + j], counts[s, 1 + d + j] = under[CENTRE, j], strips[j]


@inlined
def event_room(d: int, n: int) -> int:
    """The most events that one side can have, and the slots written but not kept."""
    return n * (3 * d + 1) + 2
