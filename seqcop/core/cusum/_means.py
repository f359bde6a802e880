"""Engines for an estimate that is a plain mean of its rows' weights, whatever the window."""

from collections.abc import Iterator

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.core.cusum._problem import Engine, Problem, ProblemShape
from seqcop.core.machine._jit import kernel, summing_kernel
from seqcop.core.machine._slices import slices_of
from seqcop.core.targets._base import BaseTarget

_WEIGHTS = 2**17  # held at once
_REPLICATES_AT_ONCE = 64


def _weights(problem: Problem) -> Iterator[Floats]:
    """(P, n) for some points at a time. They are centred, which changes no gap."""
    for piece in slices_of(len(problem.points), max(16, _WEIGHTS // problem.n)):
        yield problem.target.influences_at(problem.data, problem.points[piece])


class MeanGaps(Engine):
    divides = "points"

    @staticmethod
    def seconds(shape: ProblemShape, target: BaseTarget) -> float:
        return shape.rows * shape.points * (5e-9 + 6e-10 * shape.replicates)

    def squares(self, resamples: Integers) -> Floats:
        problem = self.problem
        squares = np.zeros((len(resamples), len(problem.splits)))
        for weights in _weights(problem):
            by_row = np.ascontiguousarray(weights.T)
            _merge_gaps(by_row, resamples, problem.splits, problem.takes_maximum, squares)
        return squares.T


class MeanCheck(Engine):
    divides = "points"

    @staticmethod
    def seconds(shape: ProblemShape, target: BaseTarget) -> float:
        return shape.rows * shape.points * (1e-8 + 6e-10 * shape.replicates)

    def squares(self, resamples: Floats) -> Floats:
        problem, splits = self.problem, self.problem.splits
        pieces = slices_of(resamples.shape[1], _REPLICATES_AT_ONCE)
        tiles = [np.ascontiguousarray(resamples[:, piece], dtype=np.float64) for piece in pieces]
        sums = [tile.cumsum(axis=0) for tile in tiles]
        squares = [np.zeros((len(splits), tile.shape[1])) for tile in tiles]
        for weights in _weights(problem):
            for xi, running, out in zip(tiles, sums, squares, strict=True):
                totals = weights @ xi
                _merge_replicates(weights, xi, running, totals, splits, problem.takes_maximum, out)
        return np.hstack(squares)


@summing_kernel
def _merge_gaps(
    by_row: Floats, orders: Integers, splits: Integers, takes_maximum: bool, squares: Floats
) -> None:
    sums = np.empty(by_row.shape[1])
    for b in range(len(orders)):
        for p in range(len(sums)):
            sums[p] = 0.0
        for s in range(len(splits)):
            for row in range(splits[s - 1] if s else 0, splits[s]):
                weights = by_row[orders[b, row]]
                for p in range(len(sums)):
                    sums[p] += weights[p]
            total = squares[b, s]
            if takes_maximum:
                for p in range(len(sums)):
                    total = max(total, sums[p] ** 2)
            else:
                for p in range(len(sums)):
                    total += sums[p] ** 2
            squares[b, s] = total


@kernel
def _merge_replicates(
    weights: Floats,
    xi: Floats,
    running: Floats,
    totals: Floats,
    splits: Integers,
    takes_maximum: bool,
    squares: Floats,
) -> None:
    """A side's replicate is its sum of xi times weight, less its mean weight times that of xi."""
    n, count = xi.shape
    sums = np.empty(count)
    for p in range(len(weights)):
        so_far = 0.0
        for b in range(count):
            sums[b] = 0.0
        for s in range(len(splits)):
            k = splits[s]
            for row in range(splits[s - 1] if s else 0, k):
                weight, multipliers = weights[p, row], xi[row]
                so_far += weight
                for b in range(count):
                    sums[b] += weight * multipliers[b]
            share, before, whole = k / n, running[k - 1], running[n - 1]
            on_left, on_right = (1 - share) * so_far / k, share * so_far / (n - k)
            total, out = totals[p], squares[s]
            for b in range(count):
                centring = on_left * before[b] + on_right * (whole[b] - before[b])
                square = (sums[b] - share * total[b] - centring) ** 2
                out[b] = max(out[b], square) if takes_maximum else out[b] + square
