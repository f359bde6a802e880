"""Product smoothings with finite differences: a split's influences from banded tables."""

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import DTypeLike

from seqcop.core._bands import Bands, band_frame, clamped, mean_weights
from seqcop.core._derivatives import FiniteDifference, compiled_slope
from seqcop.core._jit import inlined, kernel
from seqcop.core._ranks import rank_layout
from seqcop.core._slices import slices_of
from seqcop.core._smoothings import ProductSmoother, Smoother
from seqcop.core._types import Floats, Integers, Points
from seqcop.core.cusum._dense import STACK, DenseReplicates
from seqcop.core.cusum._problem import Engine, Shape

_FEWEST_SCREENED_SPLITS = 5
_FEWEST_SCREENED_REPLICATES = 256


def _tables(smoother: Smoother, sizes: Integers, shifts: Floats, levels: Floats) -> Bands:
    """Bands for each window, each of its shifts and each level, in that order."""
    small = int(sizes.sum()) * len(levels) <= STACK and sizes.size > 16
    build = _remembered_tables if small else _remembered_tables.__wrapped__
    return build(smoother, sizes.tobytes(), shifts.tobytes(), levels.tobytes())


@lru_cache(maxsize=4)
def _remembered_tables(smoother: Smoother, sizes: bytes, shifts: bytes, levels: bytes) -> Bands:
    """Tables do not depend on the data, so the many short series of a map or study share them."""
    assert isinstance(smoother, ProductSmoother)
    windows = np.frombuffer(sizes, dtype=np.int64)
    moved = np.clip(np.frombuffer(shifts)[:, None] + np.frombuffer(levels), 0, 1).ravel()
    return smoother.bands(np.repeat(windows, len(moved) // len(windows)), moved)


def _distinct_levels(points: Points) -> tuple[Floats, Integers]:
    levels, index = np.unique(points, return_inverse=True)
    return levels, index.reshape(points.shape)


class BandedGaps(Engine):
    divides = "splits"

    @staticmethod
    def seconds(shape: Shape, smoother: Smoother) -> float:
        n, d, splits, points, orders = shape
        return (
            1e-9
            * splits
            * (points * (12 * n**0.5 + orders * d * (20 + 0.35 * n)) + 6 * d * n * orders)
        )

    def squares(self, resamples: Integers) -> Floats:
        problem = self.problem
        levels, index = _distinct_levels(problem.points)
        orders = np.stack([rank_layout(problem.ranks[order])[1] for order in resamples])
        squares, sizes = np.empty((len(problem.splits), len(orders))), problem.window_sizes()
        for piece in slices_of(len(sizes), STACK // (problem.n * len(index))):
            tables = _tables(problem.smoother, sizes[piece], np.zeros(sizes[piece].shape), levels)
            splits = problem.splits[piece]
            _gaps(tables, index, orders, splits, problem.takes_maximum, squares[piece])
        return squares


class BandedReplicates(DenseReplicates):
    @staticmethod
    def seconds(shape: Shape, smoother: Smoother) -> float:
        n, d, splits, points, replicates = shape
        return 1e-9 * splits * points * (n * (0.05 * replicates + d) + 60 * d * n**0.5)

    @cached_property
    def _order(self) -> Integers:
        return rank_layout(self.problem.ranks)[1]

    @cached_property
    def _steps(self) -> Floats:
        assert isinstance(self.problem.derivatives, FiniteDifference)
        return self.problem.window_steps(self.problem.derivatives)

    def influences(self, splits: slice, points: slice, dtype: DTypeLike) -> Floats:
        problem, steps = self.problem, self._steps[splits]
        assert isinstance(problem.derivatives, FiniteDifference)
        levels, index = _distinct_levels(problem.points[points])
        shifts = np.stack([np.zeros(steps.shape[:2]), -steps[..., 0], steps[..., 1]], axis=-1)
        tables = _tables(problem.smoother, problem.window_sizes()[splits], shifts, levels)
        stack = np.empty((len(steps), len(index), problem.n), dtype=dtype)
        options = problem.derivatives.slope_options
        _fill(tables, levels, index, self._order, problem.splits[splits], steps, *options, stack)
        return stack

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
                sizes[s] += np.vdot(stack, stack)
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


@inlined
def _rank_window(order: Integers, start: int, stop: int, ranks: Integers, rows: Integers) -> None:
    """Fill `ranks` and `rows`, the window's own layout, from the whole sample's order."""
    for j in range(len(order)):
        kept = 0
        for row in order[j]:
            rows[j, kept] = row - start
            kept += (start <= row) & (row < stop)
        for r in range(kept):
            ranks[j, rows[j, r]] = r


@kernel
def _gaps(
    tables: Bands,
    index: Integers,
    orders: Integers,
    splits: Integers,
    takes_maximum: bool,
    squares: Floats,
) -> None:
    _, d, n = orders.shape
    levels = len(tables.start) // (2 * len(splits))
    ranks, rows = np.empty((d, n), dtype=np.uint32), np.empty((d, n), dtype=np.uint32)
    for s in range(len(splits)):
        k = splits[s]
        for b in range(len(orders)):
            _rank_window(orders[b], 0, k, ranks, rows)
            left = mean_weights(tables, 2 * s * levels, index, ranks, rows, k)
            _rank_window(orders[b], k, n, ranks, rows)
            right = mean_weights(tables, (2 * s + 1) * levels, index, ranks, rows, n - k)
            total = 0.0
            for p in range(len(index)):
                gap = k * (n - k) / n * (left[p] - right[p])
                total = max(total, gap * gap) if takes_maximum else total + gap * gap
            squares[s, b] = total


@kernel
def _fill(
    tables: Bands,
    levels: Floats,
    index: Integers,
    order: Integers,
    splits: Integers,
    steps: Floats,
    clipped: bool,
    truncate: bool,
    stack: Floats,
) -> None:
    d, n = order.shape
    starts, stops, _, values = tables
    ranks, rows = np.empty((d, n), dtype=np.uint32), np.empty((d, n), dtype=np.uint32)
    margins, others, result = np.empty((d, n)), np.empty(n), np.empty(n)
    for window in range(2 * len(splits)):
        s, side = divmod(window, 2)
        k = splits[s]
        start, stop, share = (k, n, -k / n) if side else (0, k, 1 - k / n)
        m, base = np.uint64(stop - start), 3 * window * len(levels)
        _rank_window(order, start, stop, ranks, rows)
        for p in range(len(index)):
            for j in range(d):
                band = base + index[p, j]
                low, shift = np.uint32(starts[band]), band_frame(tables, band)[2]
                for i in range(m):
                    margins[j, i] = 1.0 if ranks[j, i] < low else 0.0
                for r in range(starts[band], stops[band]):
                    margins[j, rows[j, np.uint64(r)]] = values[np.uint64(shift + r)]

            for j in range(d):
                # With two margins, the product of the others is the other one.
                if d > 2:
                    for i in range(m):
                        others[i] = margins[(j + 1) % d, i]
                    for step in range(2, d):
                        for i in range(m):
                            others[i] *= margins[(j + step) % d, i]
                rest = others if d > 2 else margins[1 - j]
                lower = base + len(levels) + index[p, j]
                upper = lower + len(levels)
                first_low, last_low, shift_low = band_frame(tables, lower)
                first_up, last_up, shift_up = band_frame(tables, upper)
                rise = 0.0
                for r in range(min(starts[lower], starts[upper]), max(stops[lower], stops[upper])):
                    across = clamped(values, first_up, last_up, shift_up + r)
                    across -= clamped(values, first_low, last_low, shift_low + r)
                    rise += across * rest[rows[j, np.uint64(r)]]
                left, right = steps[s, side, 0], steps[s, side, 1]
                slope = compiled_slope(
                    rise / m, levels[index[p, j]], left, right, clipped, truncate
                )
                if j == 0:
                    for i in range(m):
                        result[i] = (rest[i] - slope) * margins[0, i]
                else:
                    for i in range(m):
                        result[i] -= slope * margins[j, i]

            total = 0.0
            for i in range(m):
                total += result[i]
            mean = total / m
            for i in range(m):
                stack[s, p, np.uint64(start) + i] = share * (result[i] - mean)
