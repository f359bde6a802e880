"""Any target: estimate both sides of each split afresh, and multiply by the multipliers."""

from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from seqcop.core._types import Floats, Integers
from seqcop.core.cusum._problem import Engine, ProblemShape
from seqcop.core.machine._slices import slices_of
from seqcop.core.targets._base import BaseTarget
from seqcop.core.targets._copula import Copula

_STACK = 2**19  # influences built at once, when a split has fewer
_MATRIX = 2**22  # influences of one split held at once
_PRODUCT = 2**16  # results of one product, when a split has fewer


def weight_seconds(target: BaseTarget, m: float) -> float:
    """A rough cost of one of m rows at one point."""
    return target.smoothing.seconds_per_weight(m) if isinstance(target, Copula) else 5e-9


class DenseGaps(Engine):
    divides = "splits"

    @staticmethod
    def seconds(shape: ProblemShape, target: BaseTarget) -> float:
        n, _, splits, points, orders = shape
        return orders * splits * (2e-4 + n * points * weight_seconds(target, n / 2))

    def squares(self, resamples: Integers) -> Floats:
        problem = self.problem
        squares = np.empty((len(problem.splits), len(resamples)))
        for b, order in enumerate(resamples):
            data, target = problem.data[order], problem.target
            for s, k in enumerate(problem.splits):
                left, right = (
                    target.estimates_at(target.window(data, *rows), problem.points)
                    for rows in ((0, k), (k, problem.n))
                )
                gaps = k * (problem.n - k) / problem.n * (left - right)
                squares[s, b] = problem.squares_of(gaps[:, None])[0]
        return squares


class DenseReplicates(Engine):
    divides = "splits"

    @staticmethod
    def seconds(shape: ProblemShape, target: BaseTarget) -> float:
        n, d, splits, points, replicates = shape
        per_entry = 4e-11 * replicates + (1 + d) * weight_seconds(target, n / 2)
        return splits * (5e-4 + n * points * per_entry)

    def influences(self, splits: slice, points: slice, dtype: DTypeLike) -> Floats:
        """(splits, P, n): the left side's influences times 1 - s, and the right's times -s."""
        problem = self.problem
        at, n = problem.points[points], problem.n
        stack = np.empty((splits.stop - splits.start, len(at), n), dtype=dtype)
        for matrix, k in zip(stack, problem.splits[splits], strict=True):
            for start, stop, share in ((0, k, 1 - k / n), (k, n, -k / n)):
                window = problem.target.window(problem.data, start, stop)
                matrix[:, start:stop] = share * problem.target.influences_at(window, at)
        return stack

    def point_pieces(self) -> list[slice]:
        return slices_of(len(self.problem.points), _MATRIX // self.problem.n)

    @cached_property
    def _all_influences(self) -> Floats:
        return self.influences(slice(0, len(self.problem.splits)), slice(None), np.float64)

    def squares(self, resamples: Floats) -> Floats:
        problem = self.problem
        per_split = problem.n * len(problem.points)
        if per_split * len(problem.splits) <= _STACK:
            # Kept, because early stopping comes back with more replicates.
            return self.multiply(
                self._all_influences.astype(resamples.dtype, copy=False), resamples
            )
        squares = np.zeros((len(problem.splits), resamples.shape[1]))
        for splits in slices_of(len(problem.splits), _STACK // per_split):
            for points in self.point_pieces():
                stack = self.influences(splits, points, resamples.dtype)
                problem.merge(squares[splits], self.multiply(stack, resamples), out=squares[splits])
        return squares

    def multiply(self, stack: Floats, xi: Floats) -> Floats:
        count, points, n = stack.shape
        squares = np.empty((count, xi.shape[1]))
        for piece in slices_of(count, _PRODUCT // max(1, points * xi.shape[1])):
            process = stack[piece].reshape(-1, n) @ xi
            shape = piece.stop - piece.start, points, xi.shape[1]
            squares[piece] = self.problem.squares_of(process.reshape(shape))
        return squares
