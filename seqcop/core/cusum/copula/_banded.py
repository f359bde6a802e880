"""Engines for product smoothings, whose weights come from tables of the margins."""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
from numpy.typing import DTypeLike

from seqcop.core._types import Floats, Integers
from seqcop.core.cusum._problem import Engine, Problem, ProblemShape
from seqcop.core.cusum.copula._merged import (
    MergedRows,
    class_count,
    clustered,
    merge_rows,
    merge_squares,
    new_merged_rows,
)
from seqcop.core.cusum.copula._sides import (
    fill_influences,
    margins_at,
    merge_gaps,
    new_scratch,
)
from seqcop.core.cusum.copula._steps import LOWER, UPPER, window_steps
from seqcop.core.machine._simd import (
    BLOCK_BYTES,
    LANES,
    aligned_empty,
    aligned_zeros,
    from_tiles,
    to_tiles,
)
from seqcop.core.machine._slices import slices_of
from seqcop.core.smoothing._derivatives import FiniteDifference
from seqcop.core.smoothing._smoothings import BaseSmoothing, Bernstein
from seqcop.core.targets._copula import Copula

_PIECE_BYTES = 2**21  # influences built at once, to be multiplied while they are in cache
_KEPT_BYTES = 2**23  # of influences, for early stopping to come back to with more replicates
_ORDER_ENTRIES = 2**17  # ranks of the orders that share one table
_RUN_SHARE = 0.025  # of the rows, that the splits with common classes may span
_FEWEST_SCREENED = ProblemShape(rows=150, margins=2, splits=10, points=100, replicates=400)
_MOST_SCREENED_ROWS = 8000  # beyond, the bound on rounding lets too many splits through

_Pieces = Iterable[tuple[slice, MergedRows]]


def _sorted_rows(ranks: Integers) -> Integers:
    """(..., d, n): each margin's rows from lowest to highest."""
    return np.ascontiguousarray(np.argsort(ranks.swapaxes(-1, -2)), dtype=np.uint32)


def _cut(
    n: int, splits: int, tiles: int, itemsize: int, run: int = 1
) -> Iterator[tuple[slice, slice]]:
    """Pieces of the splits and of the tiles of points, with `run` splits or all tiles to each."""
    at_once = max(1, _PIECE_BYTES // (n * LANES * itemsize))
    run = max(min(run, at_once), at_once // tiles)
    return product(slices_of(splits, run), slices_of(tiles, at_once // run))


def _table_seconds(n: int, smoothing: BaseSmoothing) -> float:
    """Of one entry. Bernstein's bands are wide, and long tables leave the cache."""
    return 3e-9 if isinstance(smoothing, Bernstein) else 3e-10 * min(1 + n / 4000, 5)


class BandedGaps(Engine[Copula]):
    divides = "splits"

    @staticmethod
    def seconds(shape: ProblemShape, target: Copula) -> float:
        n, d, splits, points, orders = shape
        per_order = 1e-9 * (2 + 0.06 * points)
        return 1e-4 + splits * n * d * (
            points * _table_seconds(n, target.smoothing) + orders * per_order
        )

    def squares(self, resamples: Integers) -> Floats:
        problem = self.problem
        n, d = problem.data.shape
        # The padding is at the origin, where every weight is 0.
        tiles, sizes = to_tiles(problem.points.T, LANES), problem.window_sizes()
        batches = []
        for batch in slices_of(len(resamples), _ORDER_ENTRIES // (n * d)):
            orders = _sorted_rows(problem.data[resamples[batch]])
            scratch, squares = new_scratch(len(orders), n, d), np.zeros((len(sizes), len(orders)))
            for splits, some in _cut(n, len(sizes), len(tiles), 1):
                no_shifts = np.zeros((*sizes[splits].shape, 1))
                margins = margins_at(
                    problem.target.smoothing, sizes[splits], no_shifts, tiles[some]
                )
                at = problem.splits[splits]
                merge_gaps(margins, at, orders, problem.takes_maximum, scratch, squares[splits])
            batches.append(squares)
        return np.hstack(batches)


class BandedReplicates(Engine[Copula]):
    divides = "splits"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        assert isinstance(problem.target.derivatives, FiniteDifference)
        n, d = problem.data.shape
        self._classes = class_count(n, d)
        points = clustered(problem.points) if self._classes else problem.points
        self._tiles = to_tiles(points.T, LANES)
        self._order = _sorted_rows(problem.data)
        self._sizes = problem.window_sizes()
        self._steps = window_steps(problem.data, problem.window_sizes(), problem.target.derivatives)
        self._shifts = np.zeros((len(self._steps), 2, 3))
        self._shifts[..., LOWER], self._shifts[..., UPPER] = (
            -self._steps[..., 0],
            self._steps[..., 1],
        )
        self._options = problem.target.derivatives.slope_options
        self._scratch = new_scratch(1, n, d)
        self._kept: dict[DTypeLike, _Pieces] = {}

    @staticmethod
    def seconds(shape: ProblemShape, target: Copula) -> float:
        n, d, splits, points, replicates = shape
        unmerged = min(1, 4 / max(points, 1) ** 0.5 + 9 / n**0.5) if class_count(n, d) else 1
        per_term = 4e-11 * min(1 + n / 4000, 5)  # long columns leave the cache
        per_row = unmerged * replicates * per_term + d * (
            1e-9 + 3 * _table_seconds(n, target.smoothing)
        )
        return 3e-4 + splits * points * n * per_row

    def squares(self, resamples: Floats) -> Floats:
        problem, dtype = self.problem, resamples.dtype
        count, shape = len(problem.splits), problem.shape(resamples.shape[1])
        is_large = np.greater_equal(shape, _FEWEST_SCREENED).all()
        if dtype == np.float64 and is_large and problem.n <= _MOST_SCREENED_ROWS:
            return self.screened_squares(resamples)
        pieces = self._pieces(slice(0, count), dtype)
        if count * problem.n * len(self._tiles) * LANES * dtype.itemsize <= _KEPT_BYTES:
            pieces = self._kept[dtype] = self._kept.get(dtype) or list(pieces)
        return self._multiply(pieces, count, resamples)[0]

    def _pieces(self, splits: slice, dtype: DTypeLike) -> _Pieces:
        """The influences at some splits, each piece with its place among them."""
        problem = self.problem
        n, d = problem.data.shape
        at, sizes = problem.splits[splits], self._sizes[splits]
        steps, shifts = self._steps[splits], self._shifts[splits]
        run = int(_RUN_SHARE * n * len(at) / (np.ptp(at) + 1)) if self._classes else 1
        for some, tiles in _cut(
            n, len(at), len(self._tiles), np.dtype(dtype).itemsize, max(run, 1)
        ):
            margins = margins_at(
                problem.target.smoothing, sizes[some], shifts[some], self._tiles[tiles]
            )
            merged = new_merged_rows(some.stop - some.start, tiles.stop - tiles.start, n, d, dtype)
            fill_influences(
                margins, at[some], self._order, steps[some], *self._options, self._scratch, merged
            )
            merge_rows(merged)
            yield some, merged

    def _multiply(self, pieces: _Pieces, count: int, xi: Floats) -> tuple[Floats, Floats]:
        """The squares at `count` splits, and a column of their sums of squared influences."""
        blocks = to_tiles(xi, BLOCK_BYTES // xi.itemsize)
        packed = aligned_empty((len(xi) + self._classes, blocks.shape[2]), xi.dtype)
        squares = aligned_zeros((len(blocks), count, blocks.shape[2]), xi.dtype)
        sizes = np.zeros((count, 1))
        for splits, merged in pieces:
            merge_squares(merged, blocks, self.problem.takes_maximum, packed, splits.start, squares)
            sizes[splits, 0] += merged.sizes.sum(axis=1)
        return from_tiles(squares, xi.shape[1]), sizes

    def screened_squares(self, xi: Floats) -> Floats:
        """Squares that are exact wherever a replicate can peak and 0 elsewhere, at less cost.

        Only each replicate's largest split counts. Single precision finds the splits that could
        be it, given the worst-case rounding of a dot product, and only those are redone.
        """
        problem, count = self.problem, len(self.problem.splits)
        (n, d), points = problem.data.shape, len(problem.points)
        unit = (xi / np.maximum(np.abs(xi).max(axis=0), 1e-300)).astype(np.float32)
        rough, sizes = self._multiply(self._pieces(slice(0, count), np.float32), count, unit)
        rough, epsilon = np.sqrt(rough, dtype=np.float64), 2.0**-24
        rounding, merging = (n + 20) * np.sqrt(sizes), 12 * d * np.sqrt(n * points)
        slack = epsilon * ((rounding + merging) * np.linalg.norm(unit, axis=0) + points * rough)
        weights = np.sqrt(problem.split_weights())
        may_peak = weights * (rough + slack) >= (weights * (rough - slack)).max(axis=0)

        squares = np.zeros_like(rough)
        for s in np.flatnonzero(may_peak.any(axis=1)):
            pieces = self._pieces(slice(s, s + 1), np.float64)
            squares[s, may_peak[s]] = self._multiply(pieces, 1, xi[:, may_peak[s]])[0][0]
        return squares
