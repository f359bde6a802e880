"""Engines for a target that is one number.

A right side is a left side of the rows in reverse, so the target's growing windows give both.
Squares are in double precision even from single: a variance's may be of any size.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from seqcop.core._types import Floats, Integers, Numbers
from seqcop.core.cusum._problem import Engine, Problem, ProblemShape
from seqcop.core.machine._jit import kernel
from seqcop.core.machine._slices import slices_of
from seqcop.core.targets._base import GrowingTarget, NumberTarget

_SAMPLE_VALUES = 2**17  # of permuted samples, held at once
_INFLUENCES = 2**21  # built at once, or kept for early stopping to come back to
_SPLITS_AT_ONCE = 128  # few enough that the products skip most of the padding


def _window_seconds(shape: ProblemShape, target: NumberTarget) -> float:
    """Of both sides of every split."""
    per_window = 2e-8 if isinstance(target, GrowingTarget) else 5e-5
    per_split = 2 * per_window + shape.rows * shape.margins * 3e-10
    return max(shape.splits, shape.rows // 16) * per_split


def side_estimates(problem: Problem[NumberTarget], samples: Numbers) -> tuple[Floats, Floats]:
    """(B, splits) twice: each sample's estimates before and after the splits."""
    estimates, k = problem.target.growing_estimates, problem.splits
    return estimates(samples, k), estimates(samples[:, ::-1], problem.n - k[::-1])[:, ::-1]


def gap_squares(problem: Problem, before: Floats, after: Floats) -> Floats:
    k, n = problem.splits, problem.n
    return np.square((before - after) * (k * (n - k) / n))


class NumberGaps(Engine[NumberTarget]):
    divides = "replicates"

    @staticmethod
    def seconds(shape: ProblemShape, target: NumberTarget) -> float:
        return 5e-5 + shape.replicates * _window_seconds(shape, target)

    def squares(self, resamples: Integers) -> Floats:
        problem = self.problem
        squares = np.empty((len(resamples), len(problem.splits)))
        for batch in slices_of(len(resamples), _SAMPLE_VALUES // problem.data.size):
            samples = problem.data.take(resamples[batch], axis=0)
            squares[batch] = gap_squares(problem, *side_estimates(problem, samples))
        return squares.T


class NumberHat(Engine[NumberTarget]):
    divides = "replicates"

    @staticmethod
    def seconds(shape: ProblemShape, target: NumberTarget) -> float:
        return 1e-4 + 2e-9 * shape.rows * shape.replicates

    @cached_property
    def _influences(self) -> Floats:
        return np.array(self.problem.target.influences(self.problem.data), dtype=np.float64)

    def squares(self, resamples: Floats) -> Floats:
        xi = np.ascontiguousarray(resamples, dtype=np.float64)
        return _bridge_squares(self._influences, xi, self._influences @ xi, self.problem.splits)


@kernel
def _bridge_squares(influences: Floats, xi: Floats, totals: Floats, splits: Integers) -> Floats:
    """The sum up to each split, less its share of the total, squared."""
    n, count = xi.shape
    squares, sums = np.empty((len(splits), count)), np.zeros(count)
    for s in range(len(splits)):
        for row in range(splits[s - 1] if s else 0, splits[s]):
            influence = influences[row]
            for b in range(count):
                sums[b] += influence * xi[row, b]
        share = splits[s] / n
        for b in range(count):
            squares[s, b] = (sums[b] - share * totals[b]) ** 2
    return squares


class NumberCheck(Engine[NumberTarget]):
    divides = "splits"

    def __init__(self, problem: Problem[NumberTarget]) -> None:
        super().__init__(problem)
        self._kept: dict[bool, list[Floats]] = {}

    @staticmethod
    def seconds(shape: ProblemShape, target: NumberTarget) -> float:
        products = shape.splits * shape.rows * shape.replicates * 4e-11
        return 2e-4 + 12 * _window_seconds(shape, target) + products

    def squares(self, resamples: Floats) -> Floats:
        k, n = self.problem.splits, self.problem.n
        process = np.zeros((len(k), resamples.shape[1]))
        done = 0
        for matrix in self._influences(self.problem.data, k, is_right=False):
            rows = slice(done, done := done + len(matrix))
            process[rows] = _product(matrix, 1 - k[rows] / n, resamples[: matrix.shape[1]])
        for matrix in self._influences(self.problem.data[::-1], n - k[::-1], is_right=True):
            rows = slice(done - len(matrix), done)
            done = rows.start
            process[rows] -= _product(
                matrix[::-1, ::-1], k[rows] / n, resamples[-matrix.shape[1] :]
            )
        return np.square(process, out=process)

    def _influences(self, data: Numbers, sizes: Integers, is_right: bool) -> Iterable[Floats]:
        if is_right in self._kept:
            return self._kept[is_right]
        at_once = min(_SPLITS_AT_ONCE, _INFLUENCES // self.problem.n)
        pieces = [sizes[piece] for piece in slices_of(len(sizes), at_once)]
        matrices = self.problem.target.growing_influences(data, pieces)
        if len(sizes) * self.problem.n > _INFLUENCES:
            return matrices
        return self._kept.setdefault(is_right, list(matrices))


def _product(influences: Floats, shares: Floats, xi: Floats) -> Floats:
    return (influences * shares[:, None]).astype(xi.dtype, copy=False) @ xi
