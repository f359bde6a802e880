"""The unsmoothed test in O(n^2 d B): keep each point's multiplier sums up to date."""

import math

import numpy as np

from seqcop.core._types import Floats, Integers, Points
from seqcop.core.cusum._problem import Engine, Problem, ProblemShape
from seqcop.core.cusum.copula._banded import BandedGaps
from seqcop.core.cusum.copula._steps import window_steps
from seqcop.core.cusum.copula._tracking import (
    Tracks,
    event_room,
    first_set,
    margins_of,
    new_tracks,
    read_event,
    track,
)
from seqcop.core.machine._jit import inplace_kernel
from seqcop.core.machine._simd import (
    LANES,
    WIDE_LANES,
    aligned_empty,
    aligned_zeros,
    from_tiles,
    lanes_of,
    larger,
    load_part,
    load_wide,
    prefetch,
    store,
    zeros_like,
)
from seqcop.core.machine._slices import slices_of
from seqcop.core.ranks._ranks import rank_rows
from seqcop.core.smoothing._derivatives import FiniteDifference, compiled_slope
from seqcop.core.smoothing._smoothings import Unsmoothed
from seqcop.core.targets._copula import Copula

_GROUP_SETS = 96  # sums of the points that share a pass over the multipliers; they stay in cache
_MOST_EVENTS = 2**24
_AHEAD, _ROW_BYTES = 4, 8 * WIDE_LANES  # splits whose squares are fetched early; a tile's row
_NO_STEPS = np.empty((0, 2, 2))


def _rank_offset(problem: Problem) -> float:
    assert isinstance(problem.target.smoothing, Unsmoothed)
    return float(problem.target.smoothing.rank_offset)


def _group_size(problem: Problem) -> int:
    n, d = problem.data.shape
    return max(1, min(LANES, _GROUP_SETS // (2 * d + 2), _MOST_EVENTS // event_room(n, d)))


class SweptGaps(Engine[Copula]):
    """The observed statistic of each order of the rows."""

    divides = "points"

    @staticmethod
    def _sweep_seconds(shape: ProblemShape) -> float:
        n, d, splits, points, orders = shape
        return orders * (1e-4 + 1e-9 * points * d * (6 * n + 14 * splits))

    @staticmethod
    def _tables_are_faster(shape: ProblemShape, target: Copula) -> bool:
        """They take O(n^3), but short series gain more from sharing them among many orders."""
        sweep = SweptGaps._sweep_seconds(shape)
        return shape.replicates > 1 and BandedGaps.seconds(shape, target) < sweep

    @staticmethod
    def seconds(shape: ProblemShape, target: Copula) -> float:
        if SweptGaps._tables_are_faster(shape, target):
            return BandedGaps.seconds(shape, target)
        return SweptGaps._sweep_seconds(shape)

    def squares(self, resamples: Integers) -> Floats:
        problem = self.problem
        if self._tables_are_faster(problem.shape(len(resamples)), problem.target):
            return BandedGaps(problem).squares(resamples)
        return np.column_stack([self._swept(order) for order in resamples])

    def _swept(self, order: Integers) -> Floats:
        problem, splits = self.problem, self.problem.splits
        tracks, squares = new_tracks(problem.data[order], len(splits), 0), np.zeros(len(splits))
        for piece in slices_of(len(problem.points), LANES):
            points = np.array(problem.points[piece], order="C")
            track(points, splits, _rank_offset(problem), _NO_STEPS, tracks)
            _gaps(tracks.counts, len(points), splits, problem.n, problem.takes_maximum, squares)
        return squares


class SweptReplicates(Engine[Copula]):
    divides = "points"

    @staticmethod
    def seconds(shape: ProblemShape, target: Copula) -> float:
        n, d, splits, points, replicates = shape
        per_point = replicates * (0.12 * n + 0.3 * splits) + 15 * n + 45 * splits
        return 2e-4 + 1e-9 * points * d * per_point

    def squares(self, resamples: Floats) -> Floats:
        n, count = resamples.shape
        xi = aligned_empty((math.ceil(count / WIDE_LANES), n * WIDE_LANES), resamples.dtype)
        # Influences are centred, so a constant changes nothing; and the two sides' sums now cancel.
        means = resamples.mean(axis=0, dtype=np.float64).astype(xi.dtype)
        _centred_tiles(np.ascontiguousarray(resamples), means, xi)
        return from_tiles(self._swept(xi), count)

    def _swept(self, xi: Floats) -> Floats:
        problem, group, dtype = self.problem, _group_size(self.problem), xi.dtype
        d, splits = problem.data.shape[1], problem.splits
        estimator = problem.target.derivatives
        tracked = isinstance(estimator, FiniteDifference)
        differences = estimator if isinstance(estimator, FiniteDifference) else FiniteDifference()
        steps = (
            window_steps(problem.data, problem.window_sizes(), differences)
            if tracked
            else _NO_STEPS
        )
        options = differences.slope_options

        signs = np.array([1, -1], dtype=dtype)
        squares = aligned_zeros((len(xi), len(splits), WIDE_LANES), dtype)
        sums = aligned_empty(((1 + group * (2 * d + 2)) * WIDE_LANES,), dtype)
        factors = np.empty((len(splits), group, 1 + 2 * d + 2), dtype=dtype)
        tracks = new_tracks(problem.data, len(splits), group)
        for batch in slices_of(len(problem.points), max(group, 2**22 // (d * len(splits)))):
            at = np.array(problem.points[batch], order="C")
            given = np.empty((len(at), 0, 2, d)) if tracked else self._given_derivatives(at)
            for piece in slices_of(len(at), group):
                points = at[piece]
                track(points, splits, _rank_offset(problem), steps, tracks)
                _factors(tracks, points, splits, steps, *options, given[piece], factors)
                _replay(
                    xi, tracks, signs, factors, len(points), problem.takes_maximum, sums, squares
                )
        return squares

    def _given_derivatives(self, points: Points) -> Floats:
        """(P, splits, 2, d), for the estimators that the sweep cannot keep up to date itself."""
        problem = self.problem
        given = np.empty((len(points), len(problem.splits), 2, points.shape[1]))
        for s, k in enumerate(problem.splits):
            for side, rows in enumerate(np.split(problem.data, [k])):
                window = rank_rows(rows)
                given[:, s, side] = problem.target.derivatives.evaluate(
                    problem.target.smoothing, window, points
                )
        return given


@inplace_kernel
def _centred_tiles(xi: Floats, means: Floats, tiles: Floats) -> None:
    """Fill each tile with `WIDE_LANES` replicates less their means, row after row."""
    for row in range(len(xi)):
        for tile in range(len(tiles)):
            first, out = tile * WIDE_LANES, tiles[tile, row * WIDE_LANES :]
            if first + WIDE_LANES <= len(means):
                store(out, 0, load_wide(xi, (row, first)) - load_wide(means, first))
            else:
                for b in range(first, first + WIDE_LANES):
                    out[b - first] = xi[row, b] - means[b] if b < len(means) else 0


@inplace_kernel
def _gaps(
    counts: Floats, points: int, splits: Integers, n: int, takes_maximum: bool, squares: Floats
) -> None:
    for s in range(len(splits)):
        for p in range(points):
            left, right = np.float64(counts[s, 0, 0, p]), np.float64(counts[s, 1, 0, p])
            gap = ((n - splits[s]) * left - splits[s] * right) / n
            squares[s] = max(squares[s], gap * gap) if takes_maximum else squares[s] + gap * gap


@inplace_kernel
def _factors(
    tracks: Tracks,
    points: Points,
    splits: Integers,
    steps: Floats,
    clipped: bool,
    truncate: bool,
    given: Floats,
    factors: Floats,
) -> None:
    """Fill `factors[s, p]` with the factor on the left side's sum, then on each of p's own sets'.

    A row's influence is a constant, plus a factor for each set that it is in. In a flipped margin,
    being under the level is 1 less being outlying.
    """
    counts, flipped, n, d = tracks.counts, tracks.flipped, len(tracks.ranks), margins_of(tracks)
    for s in range(len(splits)):
        k = splits[s]
        for side in range(2):
            share, per_row = (-k / n, 1 / (n - k)) if side else (1 - k / n, 1 / k)
            joint = first_set(0, side, d)
            for p in range(len(points)):
                constant, on_joint = -counts[s, side, 0, p] * per_row, 1.0
                if d == 2:
                    constant += flipped[0, p] * flipped[1, p]
                    on_joint = (1 - 2 * flipped[0, p]) * (1 - 2 * flipped[1, p])
                for j in range(d):
                    if len(steps):
                        derivative = compiled_slope(
                            counts[s, side, np.uint64(1 + d + j), p] * per_row, points[p, j],
                            steps[s, side, 0], steps[s, side, 1], clipped, truncate,
                        )  # fmt: skip
                    else:
                        derivative = given[p, s, side, j]
                    share_under = counts[s, side, np.uint64(1 + j), p] * per_row
                    constant += derivative * (share_under - flipped[j, p])
                    on_margin = flipped[np.uint64(1 - j), p] - derivative if d == 2 else -derivative
                    on_margin *= 1 - 2 * flipped[j, p]
                    on_joint += on_margin if d == 2 else 0.0
                    factors[s, p, np.uint64(joint + 1 + j)] = share * on_margin
                factors[s, p, np.uint64(joint)] = share * on_joint
                factors[s, p, 0] = factors[s, p, 0] - share * constant if side else share * constant


@inplace_kernel
def _replay(
    xi: Floats,
    tracks: Tracks,
    signs: Floats,
    factors: Floats,
    points: int,
    takes_maximum: bool,
    sums: Floats,
    squares: Floats,
) -> None:
    """Apply the events to the sets' sums, and merge each split's squared replicates.

    The sums and each tile of multipliers are flat, so that an address takes no multiplication.
    """
    events, ends, own = tracks.events, tracks.ends, 2 * margins_of(tracks) + 2
    for tile in range(len(xi)):
        multipliers, coming = xi[tile], xi[min(tile + 1, len(xi) - 1)]
        for start in range(0, len(sums), WIDE_LANES):
            store(sums, start, zeros_like(load_wide(sums, 0)))
        for s in range(len(factors)):
            prefetch(coming, s * WIDE_LANES, _ROW_BYTES)
            prefetch(squares, (tile, s + _AHEAD, 0), _ROW_BYTES)
            for e in range(np.uint64(ends[s]), np.uint64(ends[s + 1])):
                row, target, leaves = read_event(events[e])
                change = signs[leaves] * load_wide(multipliers, row * WIDE_LANES)
                store(sums, target * WIDE_LANES, load_wide(sums, target * WIDE_LANES) + change)
            lane = 0
            while lane < WIDE_LANES:
                total, left = load_part(squares, (tile, s, lane)), load_part(sums, lane)
                for p in range(points):
                    value = factors[s, p, 0] * left
                    for c in range(1, 1 + own):
                        of_set = load_part(sums, (p * own + c) * WIDE_LANES + lane)
                        value += factors[s, p, np.uint64(c)] * of_set
                    total = larger(total, value * value) if takes_maximum else total + value * value
                store(squares, (tile, s, lane), total)
                lane += lanes_of(total)
