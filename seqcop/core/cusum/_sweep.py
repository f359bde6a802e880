"""The unsmoothed test in O(n^2 d B): keep each point's multiplier sums up to date."""

import numpy as np

from seqcop.core._derivatives import FiniteDifference, compiled_slope
from seqcop.core._jit import inlined, kernel
from seqcop.core._ranks import rank_layout, rank_rows, tolerant_floor
from seqcop.core._slices import slices_of
from seqcop.core._smoothings import Smoother, Unsmoothed
from seqcop.core._types import Floats, Integers, Points
from seqcop.core.cusum._problem import Engine, Problem, Shape
from seqcop.core.cusum._tracking import event_room, read_event, track

_GROUP = 32  # points that share one pass over the multipliers
_STRETCH = 32  # splits whose multipliers and squares stay in the second-level cache
_STATE_BYTES = 12 * 1024  # a point's sums for one tile of replicates stay in the first


def _rank_offset(problem: Problem) -> float:
    assert isinstance(problem.smoother, Unsmoothed)
    return float(problem.smoother.rank_offset)


class SweptGaps(Engine):
    """The observed statistic of each order of the rows."""

    divides = "points"

    @staticmethod
    def seconds(shape: Shape, smoother: Smoother) -> float:
        n, d, splits, points, orders = shape
        return 1e-9 * points * orders * d * (8 * n + 12 * splits)

    def squares(self, resamples: Integers) -> Floats:
        problem = self.problem
        squares = np.zeros((len(resamples), len(problem.splits)))
        for row, order in zip(squares, resamples, strict=True):
            layout = rank_layout(problem.ranks[order])
            offset = _rank_offset(problem)
            _gaps(*layout, problem.points, problem.splits, offset, problem.takes_maximum, row)
        return squares.T


class SweptReplicates(Engine):
    divides = "points"

    @staticmethod
    def seconds(shape: Shape, smoother: Smoother) -> float:
        n, d, splits, points, replicates = shape
        return 1e-9 * points * d * (replicates * (0.25 * n + 0.2 * splits) + 15 * n + 40 * splits)

    def squares(self, resamples: Floats) -> Floats:
        problem = self.problem
        (n, d), count = problem.ranks.shape, len(problem.splits)
        layout, offset = rank_layout(problem.ranks), _rank_offset(problem)
        tracked = isinstance(problem.derivatives, FiniteDifference)
        differences = problem.derivatives if tracked else FiniteDifference()
        assert isinstance(differences, FiniteDifference)
        steps = np.ascontiguousarray(problem.window_steps(differences).swapaxes(0, 1))

        group = max(1, min(_GROUP, 2**23 // (n * d), len(problem.points)))
        events = np.empty((group, 2, event_room(d, n)), dtype=np.int64)
        ends = np.empty((group, 2, count + 1), dtype=np.int64)
        factors = np.empty((group, count, 2 * d + 4), dtype=resamples.dtype)
        squares = np.zeros((count, resamples.shape[1]), dtype=resamples.dtype)
        total = resamples.sum(axis=0)
        tile = max(32, _STATE_BYTES // (2 * (d + 1) * resamples.itemsize) // 32 * 32)
        for piece in slices_of(len(problem.points), group):
            points = problem.points[piece]
            given = np.empty((0, 0, 0, 0)) if tracked else self._given_derivatives(points)
            _plan(
                *layout, points, problem.splits, offset, steps, *differences.slope_options,
                given, events, ends, factors,
            )  # fmt: skip
            sums = _whole_sample_sums(layout[0], points, offset, resamples)
            _replay(
                resamples, total, sums, problem.splits, events, ends, factors, tile,
                problem.takes_maximum, squares,
            )  # fmt: skip
        return squares

    def _given_derivatives(self, points: Points) -> Floats:
        """(splits, 2, P, d), for the estimators that the sweep cannot keep up to date itself."""
        problem = self.problem
        evaluate, smoother, ranks = problem.derivatives.evaluate, problem.smoother, problem.ranks
        return np.array(
            [
                [evaluate(smoother, rank_rows(side), points) for side in (ranks[:k], ranks[k:])]
                for k in problem.splits
            ]
        )


def _whole_sample_sums(ranks: Integers, points: Points, offset: float, xi: Floats) -> Floats:
    """(P, 2 sides, 1 + d sets, B) sums before the first split, when every row is on the right."""
    d, n = ranks.shape
    sets = np.empty((len(points), 1 + d, n), dtype=xi.dtype)
    under = ranks < tolerant_floor(points * (n + offset))[:, :, None]
    sets[:, 0], sets[:, 1:] = under.all(axis=1), under
    sums = np.zeros((len(points), 2, 1 + d, xi.shape[1]), dtype=xi.dtype)
    sums[:, 1] = (sets.reshape(-1, n) @ xi).reshape(len(points), 1 + d, -1)
    return sums.reshape(len(points), 2 * (1 + d), -1)


@kernel
def _gaps(
    ranks: Integers,
    order: Integers,
    points: Points,
    splits: Integers,
    offset: float,
    takes_maximum: bool,
    squares: Floats,
) -> None:
    d, n = ranks.shape
    counts = np.empty((2, len(splits), 1 + 2 * d), dtype=np.int64)
    events = np.empty(event_room(d, n), dtype=np.int64)
    ends, no_steps = np.empty(len(splits) + 1, dtype=np.int64), np.empty((0, 2))
    for p in range(len(points)):
        for side in range(2):
            track(
                ranks,
                order,
                points[p],
                splits,
                side == 1,
                offset,
                no_steps,
                counts[side],
                events,
                ends,
            )
        for s in range(len(splits)):
            gap = ((n - splits[s]) * counts[0, s, 0] - splits[s] * counts[1, s, 0]) / n
            squares[s] = max(squares[s], gap * gap) if takes_maximum else squares[s] + gap * gap


@kernel
def _plan(
    ranks: Integers,
    order: Integers,
    points: Points,
    splits: Integers,
    offset: float,
    steps: Floats,
    clipped: bool,
    truncate: bool,
    given: Floats,
    events: Integers,
    ends: Integers,
    factors: Floats,
) -> None:
    """All that does not depend on the multipliers: the events, and the factor on each sum.

    A replicate combines each side's joint and marginal sums, the sum of all multipliers on the
    left, and their total. `factors[p, s]` is in that order.
    """
    d, n = ranks.shape
    counts = np.empty((len(splits), 1 + 2 * d), dtype=np.int64)
    for p in range(len(points)):
        for side in range(2):
            track(
                ranks, order, points[p], splits, side == 1, offset, steps[side], counts,
                events[p, side], ends[p, side],
            )  # fmt: skip
            for s in range(len(splits)):
                k = splits[s]
                share = -k / n if side else (n - k) / n
                per_row = 1.0 / (n - k if side else k)
                centre = counts[s, 0] * per_row
                factors[p, s, side * (1 + d)] = share
                for j in range(d):
                    rise, left, right = (
                        counts[s, 1 + d + j] * per_row,
                        steps[side, s, 0],
                        steps[side, s, 1],
                    )
                    derivative = compiled_slope(rise, points[p, j], left, right, clipped, truncate)
                    if len(given):
                        derivative = given[s, side, p, j]
                    centre -= derivative * counts[s, 1 + j] * per_row
                    factors[p, s, side * (1 + d) + 1 + j] = -share * derivative
                if side:
                    factors[p, s, 2 * d + 2] += share * centre
                    factors[p, s, 2 * d + 3] = -share * centre
                else:
                    factors[p, s, 2 * d + 2] = -share * centre


@kernel
def _replay(
    xi: Floats,
    total: Floats,
    sums: Floats,
    splits: Integers,
    events: Integers,
    ends: Integers,
    factors: Floats,
    tile: int,
    takes_maximum: bool,
    squares: Floats,
) -> None:
    """Apply the events to the sums, and add each split's squared replicates to `squares`."""
    count, sets = xi.shape[1], sums.shape[1]
    left = np.zeros((_STRETCH + 1, count), dtype=xi.dtype)
    partial = np.empty(count, dtype=xi.dtype)
    signs = np.empty(1, dtype=xi.dtype)
    for first in range(0, len(splits), _STRETCH):
        last = min(first + _STRETCH, len(splits))
        _running_sums(xi, splits, first, last, left)
        for begin in range(0, count, tile):
            low, high = np.uint64(begin), np.uint64(min(begin + tile, count))
            for p in range(len(sums)):
                for s in range(first, last):
                    for side in range(2):
                        for e in range(ends[p, side, s], ends[p, side, s + 1]):
                            row, target, signs[0] = read_event(events[p, side, np.uint64(e)])
                            target, sign = target + np.uint64(side * sets // 2), signs[0]
                            for b in range(low, high):
                                sums[p, target, b] += sign * xi[row, b]

                    at = s - first + 1
                    on_left, on_total = factors[p, s, sets], factors[p, s, sets + 1]
                    f0, f1, f2 = factors[p, s, 0], factors[p, s, 1], factors[p, s, 2]
                    f3, f4, f5 = factors[p, s, 3], factors[p, s, 4], factors[p, s, 5]
                    # Two margins have six sums, and the default statistic then needs one pass.
                    if sets == 6 and not takes_maximum:
                        for b in range(low, high):
                            value = on_left * left[at, b] + on_total * total[b]
                            value += _six(sums, p, b, f0, f1, f2, f3, f4, f5)
                            squares[s, b] += value * value
                        continue
                    for b in range(low, high):
                        value = on_left * left[at, b] + on_total * total[b]
                        partial[b] = value + _six(sums, p, b, f0, f1, f2, f3, f4, f5)
                    for c in range(6, sets, 2):
                        f0, f1 = factors[p, s, c], factors[p, s, c + 1]
                        for b in range(low, high):
                            partial[b] += f0 * sums[p, c, b] + f1 * sums[p, c + 1, b]
                    if takes_maximum:
                        for b in range(low, high):
                            squares[s, b] = max(squares[s, b], partial[b] * partial[b])
                    else:
                        for b in range(low, high):
                            squares[s, b] += partial[b] * partial[b]


@inlined
def _six(
    sums: Floats, p: int, b: int, f0: float, f1: float, f2: float, f3: float, f4: float, f5: float
) -> float:
    first = f0 * sums[p, 0, b] + f1 * sums[p, 1, b] + f2 * sums[p, 2, b]
    return first + f3 * sums[p, 3, b] + f4 * sums[p, 4, b] + f5 * sums[p, 5, b]


@inlined
def _running_sums(xi: Floats, splits: Integers, first: int, last: int, left: Floats) -> None:
    """Fill `left[1:]` with the multipliers' sums up to these splits, on from the last stretch."""
    for s in range(first, last):
        previous = s - first if s > first else _STRETCH
        for b in range(xi.shape[1]):
            left[s - first + 1, b] = left[previous, b]
        for row in range(splits[s - 1] if s else 0, splits[s]):
            for b in range(xi.shape[1]):
                left[s - first + 1, b] += xi[row, b]
