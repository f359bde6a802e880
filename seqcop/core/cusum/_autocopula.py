"""The statistic of a column's autocopula, on the observed or on permuted rows."""

import numpy as np

from seqcop.core._types import Floats, Integers, Points
from seqcop.core.cusum._problem import Engine, ProblemShape
from seqcop.core.machine._jit import kernel
from seqcop.core.machine._slices import slices_of
from seqcop.core.ranks._ranks import FLOOR_TOLERANCE
from seqcop.core.targets._autocopula import Autocopula

_COUNTS = 2**21  # held at once


class AutocopulaGaps(Engine[Autocopula]):
    """In O(n^2): as a side grows, few rows cross each point's levels."""

    divides = "replicates"

    @staticmethod
    def seconds(shape: ProblemShape, target: Autocopula) -> float:
        return shape.replicates * (1e-4 + 2e-8 * len(target.offsets) * shape.rows * shape.points)

    def squares(self, resamples: Integers) -> Floats:
        problem, target = self.problem, self.problem.target
        k, n = problem.splits, problem.n
        squares = np.zeros((len(k), len(resamples)))
        for column, order in zip(squares.T, resamples, strict=True):
            ranks = problem.data[order, 0]
            # Another order has other points.
            points = target.points(ranks[:, None], len(problem.points))
            for piece in slices_of(len(points), max(64, _COUNTS // len(k))):
                left = _growing_counts(ranks, target.offsets, k, points[piece])
                backwards = ranks[::-1].copy(), target.lag - target.offsets, n - k[::-1]
                right = _growing_counts(*backwards, points[piece])[::-1]
                gaps = ((n - k)[:, None] * left - k[:, None] * right) / n
                problem.merge(column, problem.squares_of(gaps[..., None])[:, 0], out=column)
        return squares


@kernel
def _growing_counts(ranks: Integers, offsets: Integers, sizes: Integers, points: Points) -> Floats:
    """(S, P): of the first so many embedded rows, those under each point, by their own ranks."""
    width, lag = len(offsets), offsets.max()
    counts, under = np.empty((len(sizes), len(points))), np.zeros(len(points), dtype=np.int64)
    tops = np.zeros((len(points), width), dtype=np.int64)  # whole-series ranks of the levels
    place, ordered = np.empty((2, len(ranks) + 2), dtype=np.int64)
    for i in range(len(ranks)):
        place[ranks[i]] = i
    for s in range(len(sizes)):
        m, length = sizes[s], 0
        ordered[0] = 0
        for rank in range(1, len(ranks) + 1):
            ordered[length + 1] = rank
            length += place[rank] < m + lag
        for p in range(len(points)):
            for row in range(sizes[s - 1] if s else 0, m):
                inside = True
                for j in range(width):
                    inside &= ranks[row + offsets[j]] <= tops[p, j]
                under[p] += inside
            for j in range(width):
                old = tops[p, j]
                new = ordered[min(length, int(points[p, j] * (length + 1) + FLOOR_TOLERANCE))]
                for rank in range(min(old, new) + 1, max(old, new) + 1):
                    row = place[rank] - offsets[j]
                    inside = 0 <= row < m
                    for other in range(width if inside else 0):
                        inside &= other == j or ranks[row + offsets[other]] <= tops[p, other]
                    under[p] += inside if new > old else -np.int64(inside)
                tops[p, j] = new
            counts[s, p] = under[p]
    return counts
