"""Product smoothings with finite differences: both sides of a split, 16 points at a time."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from seqcop.core._bands import Bands, step_bands
from seqcop.core._derivatives import FiniteDifference, compiled_slope
from seqcop.core._jit import inplace_kernel, subroutine
from seqcop.core._simd import LANES, aligned_zeros, load, store, to_tiles, zeros
from seqcop.core._slices import slices_of
from seqcop.core._smoothings import Beta, ProductSmoother, Smoother
from seqcop.core._tables import (
    MOST_TRIALS,
    band_table,
    binomial_table,
    reciprocals,
    row_weight,
    total_weight,
)
from seqcop.core._types import Floats, Integers, Points
from seqcop.core.cusum._dense import STACK, DenseReplicates
from seqcop.core.cusum._problem import Engine, Problem, Shape

_FEWEST_SCREENED_SPLITS = 5
_FEWEST_SCREENED_REPLICATES = 256
_NO_BANDS = step_bands(np.empty(0, dtype=np.int64))
_CENTRE, _LOWER, _UPPER = range(3)


class _Margins(NamedTuple):
    """Where tables come from: the `bands` at `levels`, or without bands the binomial law."""

    levels: Floats  # (splits, 2 sides, shifts, tiles, d, LANES)
    bands: Bands
    inverses: Floats


def _margins(problem: Problem, splits: slice, points: Points, shifts: Floats) -> _Margins:
    """For (splits, 2, shifts) moves of the points' levels."""
    levels = shifts[..., None, None, None] + to_tiles(points.T, LANES)
    levels.clip(0.0, 1.0, out=levels)
    bands, smoother = _NO_BANDS, problem.smoother
    assert isinstance(smoother, ProductSmoother)
    if not isinstance(smoother, Beta) or problem.n > MOST_TRIALS:
        sizes = np.repeat(problem.window_sizes()[splits], levels[0, 0].size)
        bands = smoother.bands(sizes, levels.ravel())
    return _Margins(levels, bands, reciprocals(problem.n))


def _sorted_rows(ranks: Integers) -> Integers:
    """(..., d, n): each margin's rows from lowest to highest."""
    return np.ascontiguousarray(np.argsort(ranks.swapaxes(-1, -2)), dtype=np.uint32)


class BandedGaps(Engine):
    divides = "splits"

    @staticmethod
    def seconds(shape: Shape, smoother: Smoother) -> float:
        n, d, splits, points, orders = shape
        return 1e-9 * splits * n * d * (0.3 * points + orders * (2 + 0.06 * points))

    def squares(self, resamples: Integers) -> Floats:
        problem = self.problem
        n, d = problem.ranks.shape
        squares = np.zeros((len(problem.splits), len(resamples)))
        tables = aligned_zeros((d * n + 1, LANES))
        for batch in slices_of(len(resamples), STACK // (n * d)):
            orders = _sorted_rows(problem.ranks[resamples[batch]])
            places = np.empty((len(orders), n, d), dtype=np.uint32)
            for points in slices_of(len(problem.points), max(LANES, 8 * STACK // n)):
                at = problem.points[points]
                for splits in slices_of(len(problem.splits), STACK // (n * len(at))):
                    sizes = problem.splits[splits]
                    margins = _margins(problem, splits, at, np.zeros((len(sizes), 2, 1)))
                    _gaps(
                        margins, len(at), sizes, orders, problem.takes_maximum, places, tables,
                        batch.start, squares[splits],
                    )  # fmt: skip
        return squares


class BandedReplicates(DenseReplicates):
    @staticmethod
    def seconds(shape: Shape, smoother: Smoother) -> float:
        n, d, splits, points, replicates = shape
        return 1e-9 * splits * points * n * (0.05 * replicates + 1.2 * d)

    @cached_property
    def _order(self) -> Integers:
        return _sorted_rows(self.problem.ranks)

    @cached_property
    def _steps(self) -> Floats:
        assert isinstance(self.problem.derivatives, FiniteDifference)
        return self.problem.window_steps(self.problem.derivatives)

    def influences(self, splits: slice, points: slice, dtype: DTypeLike) -> Floats:
        problem, steps, at = self.problem, self._steps[splits], self.problem.points[points]
        assert isinstance(problem.derivatives, FiniteDifference)
        n, d = problem.ranks.shape
        shifts = np.zeros((len(steps), 2, 3))
        shifts[..., _LOWER], shifts[..., _UPPER] = -steps[..., 0], steps[..., 1]
        # A split's last tile spills over, into the next split's columns or the spare ones.
        stack = np.empty((n, len(steps) * len(at) + LANES), dtype=dtype)
        _fill(
            _margins(problem, splits, at, shifts), len(at), problem.splits[splits], self._order,
            steps, *problem.derivatives.slope_options, np.empty((n, d), dtype=np.uint32),
            aligned_zeros((d * n, LANES)), aligned_zeros((n, LANES)), np.empty((d, LANES)), stack,
        )  # fmt: skip
        return stack[:, :-LANES].T.reshape(len(steps), len(at), n)

    def squares(self, resamples: Floats) -> Floats:
        problem = self.problem
        worth_screening = (
            resamples.dtype == np.float64
            and resamples.shape[1] >= _FEWEST_SCREENED_REPLICATES
            and len(problem.splits) >= _FEWEST_SCREENED_SPLITS
            and problem.n * len(problem.points) >= 2**16
        )
        return self._screened_squares(resamples) if worth_screening else super().squares(resamples)

    def _screened_squares(self, xi: Floats) -> Floats:
        """Squares that are exact wherever a replicate can peak, at about half the cost.

        Only each replicate's largest split counts. Single precision finds the splits that could
        be it, given the worst-case rounding of a dot product, and only those are redone.
        """
        problem, count = self.problem, len(self.problem.splits)
        rough, sizes = np.zeros((count, xi.shape[1])), np.zeros((count, 1))
        scales = np.maximum(np.abs(xi).max(axis=0), 1e-300)
        unit = (xi / scales).astype(np.float32)
        for s in range(count):
            for points in self.point_pieces():
                stack = self.influences(slice(s, s + 1), points, np.float32)
                problem.merge(rough[s], self.multiply(stack, unit)[0], out=rough[s])
                sizes[s] += np.einsum("spi,spi->p", stack, stack).sum(dtype=np.float64)
        rounding = (problem.n + 4) * 2.0**-23
        slack = rounding * np.sqrt(sizes) * np.linalg.norm(unit, axis=0)
        slack += len(problem.points) * 2.0**-24 * np.sqrt(rough)
        weights = np.sqrt(problem.split_weights())
        floor = (weights * (np.sqrt(rough) - slack)).max(axis=0)
        may_peak = weights * (np.sqrt(rough) + slack) >= floor

        squares = np.zeros_like(rough)
        for s in np.flatnonzero(may_peak.any(axis=1)):
            chosen = may_peak[s]
            for points in self.point_pieces():
                stack = self.influences(slice(s, s + 1), points, np.float64)
                exact = self.multiply(stack, xi[:, chosen])[0]
                squares[s, chosen] = problem.merge(squares[s, chosen], exact)
        return squares


@subroutine
def _place_rows(order: Integers, k: int, places: Integers) -> None:
    """Rank each side's rows among themselves. A margin's table has the left side's first."""
    d, n = order.shape
    for j in range(d):
        left, right = j * n, j * n + k
        for r in range(n):
            row = order[j, r]
            places[row, j] = left if row < k else right
            left += row < k
            right += row >= k


@subroutine
def _tabulate(
    margins: _Margins, where: tuple[int, int, int, int, int], m: int, table: Floats
) -> None:
    """`where` indexes all but the last axis of the levels."""
    s, side, shift, tile, j = where
    _, _, shifts, tiles, d, _ = margins.levels.shape
    if len(margins.bands.start):
        first = ((((2 * s + side) * shifts + shift) * tiles + tile) * d + j) * LANES
        band_table(margins.bands, first, m, table)
    else:
        levels = load(margins.levels, (s, side, shift, tile, j, 0))
        binomial_table(levels, m, margins.inverses, table)


@inplace_kernel
def _gaps(
    margins: _Margins,
    points: int,
    splits: Integers,
    orders: Integers,
    takes_maximum: bool,
    places: Integers,
    tables: Floats,
    column: int,
    squares: Floats,
) -> None:
    """Merge each order's squared gaps into `squares[:, column:]`. All orders share the tables."""
    count, d, n = orders.shape
    for s in range(len(splits)):
        k = splits[s]
        for b in range(count):
            _place_rows(orders[b], k, places[b])
        for tile in range(margins.levels.shape[3]):
            for j in range(d):
                for side in range(2):
                    m, start = (n - k, k) if side else (k, 0)
                    _tabulate(margins, (s, side, _CENTRE, tile, j), m, tables[j * n + start :])
            for b in range(count):
                rows = places[b]
                left, right = total_weight(tables, rows[:k]), total_weight(tables, rows[k:])
                gaps = ((n - k) * left - k * right) * (1 / n)
                store(tables, (d * n, 0), gaps * gaps)
                total = squares[s, column + b]
                for lane in range(min(LANES, points - tile * LANES)):
                    square = tables[d * n, lane]
                    total = max(total, square) if takes_maximum else total + square
                squares[s, column + b] = total


@inplace_kernel
def _fill(
    margins: _Margins,
    points: int,
    splits: Integers,
    order: Integers,
    steps: Floats,
    clipped: bool,
    truncate: bool,
    places: Integers,
    tables: Floats,
    spare: Floats,
    slopes: Floats,
    stack: Floats,
) -> None:
    """Write each side's influences, times 1 - s or -s, to `stack[row, s * points + p]`."""
    d, n = order.shape
    for s in range(len(splits)):
        k = splits[s]
        _place_rows(order, k, places)
        for tile in range(margins.levels.shape[3]):
            for side in range(2):
                m, start, share = (n - k, k, -k / n) if side else (k, 0, 1 - k / n)
                rows = places[start : start + m]
                for j in range(d):
                    _tabulate(margins, (s, side, _CENTRE, tile, j), m, tables[j * n + start :])
                for j in range(d):
                    rise = zeros()
                    for shift in range(_LOWER, _UPPER + 1):
                        _tabulate(margins, (s, side, shift, tile, j), m, spare)
                        rise = _total_with(tables, rows, j, spare, j * n + start) - rise
                    store(slopes, (j, 0), rise)
                    for lane in range(LANES):
                        slopes[j, lane] = compiled_slope(
                            slopes[j, lane] / m, margins.levels[s, side, _CENTRE, tile, j, lane],
                            steps[s, side, 0], steps[s, side, 1], clipped, truncate,
                        )  # fmt: skip
                mean = _uncentred_influences(tables, rows, slopes, spare) * (1 / m)
                for i in range(m):
                    centred = load(spare, (i, 0)) - mean
                    store(stack, (start + i, s * points + tile * LANES), share * centred)


@subroutine
def _total_with(tables: Floats, places: Integers, margin: int, table: Floats, first: int) -> Floats:
    """The total weight when `table` stands for one margin's, which starts at `tables[first]`."""
    total = zeros()
    for i in range(len(places)):
        weight = load(table, (places[i, margin] - first, 0))
        for j in range(places.shape[1] - 1):
            weight *= load(tables, (places[i, np.uint64(j + (j >= margin))], 0))
        total += weight
    return total


@subroutine
def _uncentred_influences(tables: Floats, places: Integers, slopes: Floats, out: Floats) -> Floats:
    """Fill `out`, and return its sum."""
    total = zeros()
    for i in range(len(places)):
        value = row_weight(tables, places, i)
        for j in range(places.shape[1]):
            value -= load(slopes, (j, 0)) * load(tables, (places[i, j], 0))
        store(out, (i, 0), value)
        total += value
    return total
