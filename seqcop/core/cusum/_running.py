"""Tests whose influences come from the whole sample, so that replicates are running sums."""

from collections.abc import Iterable

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.core.cusum._dense import weight_seconds
from seqcop.core.cusum._problem import Engine, Problem, ProblemShape
from seqcop.core.machine._jit import inplace_kernel
from seqcop.core.machine._simd import (
    LANES,
    aligned_empty,
    aligned_zeros,
    from_tiles,
    larger,
    load,
    store,
    to_tiles,
    zeros_like,
)
from seqcop.core.machine._slices import slices_of
from seqcop.core.targets._base import BaseTarget

_GROUP = 64  # points whose influences stay in the second-level cache
_STRETCH = 64  # splits whose multipliers and squares stay in the first
_KEPT = 2**19  # influences, for early stopping to come back to with more replicates


class HatReplicates(Engine):
    divides = "points"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._kept: list[Floats] = []

    @staticmethod
    def seconds(shape: ProblemShape, target: BaseTarget) -> float:
        n, d, splits, points, replicates = shape
        sums = 1e-9 * replicates * (0.15 * n + 0.1 * splits)
        return 4e-4 + points * (sums + (1 + 2 * d) * n * weight_seconds(target, n))

    def squares(self, resamples: Floats) -> Floats:
        problem = self.problem
        xi, dtype = to_tiles(resamples, LANES), resamples.dtype
        squares = aligned_zeros((len(xi), len(problem.splits), LANES), dtype)
        shares = (problem.splits / problem.n).astype(dtype)
        for rows in self._influences():
            rows = np.ascontiguousarray(rows, dtype=dtype)
            if len(rows) % 2:
                rows = np.concatenate([rows, np.zeros_like(rows[:1])])
            totals, running = (
                to_tiles(rows @ resamples, LANES),
                aligned_empty((len(rows), LANES), dtype),
            )
            _bridge(
                rows, xi, totals, problem.splits, shares, problem.takes_maximum, running, squares
            )
        return from_tiles(squares, resamples.shape[1])

    def _influences(self) -> Iterable[Floats]:
        problem, points = self.problem, self.problem.points
        pieces = slices_of(len(points), min(_GROUP, max(2, 2**22 // problem.n)))
        groups = (problem.target.influences_at(problem.data, points[piece]) for piece in pieces)
        if len(points) * problem.n > _KEPT:
            return groups
        self._kept = self._kept or list(groups)
        return self._kept


@inplace_kernel
def _bridge(
    influences: Floats,
    xi: Floats,
    totals: Floats,
    splits: Integers,
    shares: Floats,
    takes_maximum: bool,
    running: Floats,
    squares: Floats,
) -> None:
    """Merge (the sum up to a split, less its share of the total) squared, two points a pass."""
    for tile in range(len(xi)):
        for p in range(len(running)):
            store(running, (p, 0), zeros_like(load(running, (p, 0))))
        for first in range(0, len(splits), _STRETCH):
            for p in range(0, len(running), 2):
                one, other = influences[p], influences[p + 1]
                sum_one, sum_other = load(running, (p, 0)), load(running, (p + 1, 0))
                all_one, all_other = load(totals, (tile, p, 0)), load(totals, (tile, p + 1, 0))
                row = np.uint64(splits[first - 1] if first else 0)
                for s in range(np.uint64(first), np.uint64(min(first + _STRETCH, len(splits)))):
                    while True:
                        multipliers = load(xi, (tile, row, 0))
                        sum_one += one[row] * multipliers
                        sum_other += other[row] * multipliers
                        row += np.uint64(1)
                        if row == np.uint64(splits[s]):
                            break
                    a, b = sum_one - shares[s] * all_one, sum_other - shares[s] * all_other
                    total = load(squares, (tile, s, 0))
                    if takes_maximum:
                        store(squares, (tile, s, 0), larger(total, larger(a * a, b * b)))
                    else:
                        store(squares, (tile, s, 0), total + a * a + b * b)
                store(running, (p, 0), sum_one)
                store(running, (p + 1, 0), sum_other)
