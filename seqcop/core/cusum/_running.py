"""Tests whose influences come from the whole sample, so that replicates are running sums."""

import numpy as np

from seqcop.core._influence import influence
from seqcop.core._jit import kernel
from seqcop.core._slices import slices_of
from seqcop.core._smoothings import Smoother
from seqcop.core._types import Floats, Integers, Points
from seqcop.core.cusum._problem import Engine, Shape

_TILE = 128
_STRETCH = 8


class HatReplicates(Engine):
    divides = "points"

    @staticmethod
    def seconds(shape: Shape, smoother: Smoother) -> float:
        n, d, splits, points, replicates = shape
        sums = 1e-9 * replicates * (0.15 * n + 0.1 * splits)
        return points * (sums + (1 + 2 * d) * n * smoother.seconds_per_weight(n))

    def influences(self, points: Points) -> Floats:
        problem = self.problem
        return influence(problem.smoother, problem.derivatives, problem.ranks, points)

    def squares(self, resamples: Floats) -> Floats:
        problem = self.problem
        squares = np.zeros((len(problem.splits), resamples.shape[1]), dtype=resamples.dtype)
        for piece in slices_of(len(problem.points), min(256, 2**22 // problem.n)):
            rows = self.influences(problem.points[piece]).astype(resamples.dtype, copy=False)
            shares = (problem.splits / problem.n).astype(resamples.dtype)
            totals = rows @ resamples
            _bridge(rows, resamples, totals, problem.splits, shares, problem.takes_maximum, squares)
        return squares


class MarginReplicates(HatReplicates):
    """The same on one column, whose `points` are maximal ranks: no smoothing, no derivative."""

    def influences(self, points: Points) -> Floats:
        under = (self.problem.ranks.T <= points).astype(np.float64)
        return under - under.mean(axis=1, keepdims=True)


class MarginGaps(MarginReplicates):
    @staticmethod
    def seconds(shape: Shape, smoother: Smoother) -> float:
        return 8e-9 * shape.rows * shape.points * shape.replicates

    def squares(self, resamples: Integers) -> Floats:
        problem = self.problem
        squares = np.zeros((len(problem.splits), len(resamples)))
        for piece in slices_of(len(problem.points), 2**19 // problem.n):
            by_row = np.ascontiguousarray(self.influences(problem.points[piece]).T)
            for column, order in zip(squares.T, resamples, strict=True):
                gaps = by_row[order].cumsum(axis=0)[problem.splits - 1, :, None]
                problem.merge(column, problem.squares_of(gaps)[:, 0], out=column)
        return squares


@kernel
def _bridge(
    influences: Floats,
    xi: Floats,
    totals: Floats,
    splits: Integers,
    shares: Floats,
    takes_maximum: bool,
    squares: Floats,
) -> None:
    """Add (the sum up to a split, less its share of the total) squared to `squares`."""
    count = xi.shape[1]
    running = np.zeros(totals.shape, dtype=xi.dtype)
    for begin in range(0, count, _TILE):
        low, high = np.uint64(begin), np.uint64(min(begin + _TILE, count))
        for first in range(0, len(splits), _STRETCH):
            for p in range(len(influences)):
                for s in range(first, min(first + _STRETCH, len(splits))):
                    for row in range(splits[s - 1] if s else 0, splits[s] - 1):
                        weight = influences[p, row]
                        for b in range(low, high):
                            running[p, b] += weight * xi[row, b]
                    row = splits[s] - 1
                    weight, share = influences[p, row], shares[s]
                    for b in range(low, high):
                        value = running[p, b] + weight * xi[row, b]
                        running[p, b] = value
                        value -= share * totals[p, b]
                        so_far, square = squares[s, b], value * value
                        squares[s, b] = max(so_far, square) if takes_maximum else so_far + square
