"""The gap between a target in the latest rows and in the learning rows, for windows of each width.

An estimate from few rows is biased, most of all under strong dependence. So a window is compared
with the mean over learning windows of its own width, which have the same bias.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seqcop.core._types import Floats, Integers, Numbers, Ranks
from seqcop.core.machine._slices import slices_of
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.resampling._streams import Purpose, generator
from seqcop.core.targets._base import BaseTarget, NumberTarget
from seqcop.core.targets._names import TARGETS
from seqcop.monitoring._windows import ranked_windows, stride_of, widths_for

_WINDOW_VALUES = 2**21  # held at once
_HALVINGS = 30


@dataclass(frozen=True)
class MonitorSettings:
    targets: tuple[BaseTarget, ...]
    weights: tuple[float, ...]  # of a list of targets; none for a target on its own
    horizon: int
    level: float
    n_resamples: int
    min_change: float = 0.0
    lead: int = 0  # rows before the horizon that windows may hold

    @property
    def shortest_side(self) -> int:
        return max(target.shortest_side for target in self.targets)

    @property
    def widths(self) -> tuple[int, ...]:
        return widths_for(self.horizon, self.shortest_side)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.targets), len(self.widths)


class Rows(NamedTuple):
    """(B, n, d) samples. The ranks may be any integers in the values' order, without ties."""

    values: Floats
    ranks: Ranks

    def part(self, rows: slice) -> "Rows":
        return Rows(self.values[:, rows], self.ranks[:, rows])

    def read_by(self, target: BaseTarget) -> Numbers:
        return self.ranks if target.uses_ranks else self.values


class Detector:
    """The targets, and the points at which they are compared, for one learning sample."""

    def __init__(self, settings: MonitorSettings, series: RankedSeries) -> None:
        self.settings, self.series = settings, series
        self.learning = Rows(series.values[None], series.ranks[None])
        self.targets = [target.for_rows(series.n) for target in settings.targets]
        self.points = [target.grid(target.data(series)) for target in self.targets]

    def reported(self, series: RankedSeries) -> Any:
        """The targets' estimates, in the result's shape."""
        estimates = [target.reported(series, 0, series.n) for target in self.targets]
        return estimates if self.settings.weights else estimates[0]

    def later_rows(self, later: Floats, start: int) -> Rows:
        """The last of the complete monitored rows. Each keeps the draw that breaks its ties."""
        values, rng = later[start:], generator(self.series.seed, Purpose.TIES, self.series.cell)
        bits: Any = rng.bit_generator
        bits.advance(int(start) * values.shape[1])
        order = np.lexsort((rng.random(values.shape), values), axis=0)
        return Rows(values[None], order.argsort(axis=0).astype(np.int32)[None] + 1)

    def latest_gaps(self, later: Floats, done: int) -> Floats:
        """(target, width, row): each width's latest gap, at the complete rows from `done` on.

        It is 0 until a width's first window is full.
        """
        widths, counts = self.settings.widths, np.arange(done, len(later)) + 1
        gaps = np.zeros((*self.settings.shape, len(counts)))
        earliest = max(0, done - widths[-1] - stride_of(widths[-1]))
        recent = self.later_rows(later, earliest)
        for i, width in enumerate(widths):
            looks = (counts[counts >= width] - width) // stride_of(width)
            if len(looks):
                rows = recent.part(slice(looks[0] * stride_of(width) - earliest, None))
                found = self.gaps(self.learning, rows, width)[0]
                if self.settings.min_change:
                    found *= np.square([self._excess(one, rows, width) for one in self.targets])
                gaps[:, i, -len(looks) :] = found[:, looks - looks[0]]
        return gaps

    def _excess(self, target: BaseTarget, later: Rows, width: int) -> Floats:
        """At each look, the share of the way from the baseline that lies beyond `min_change`.

        A target that is no number is gauged by Kendall's tau.
        """
        gauge: Any = target if isinstance(target, NumberTarget) else TARGETS["kendall"]
        alone = Detector(replace(self.settings, targets=(gauge,)), self.series)
        before = alone.baselines(self.learning, width)[0].item()
        way = next(alone._estimates(later, width, stride_of(width))).ravel() - before
        origin, share = gauge.on_reported_scale(before, width), np.zeros(len(way))
        for step in 0.5 ** np.arange(1, _HALVINGS):
            change = gauge.on_reported_scale(before + (1 - share - step) * way, width) - origin
            share += step * (np.abs(change) >= self.settings.min_change)
        return share

    def baselines(self, learning: Rows, width: int) -> list[Floats]:
        """By target, (B, 1, P): the mean over windows that go twice round the learning rows."""
        m = learning.ranks.shape[1]
        width, windows = (width, math.ceil(2 * m / width)) if width < m else (m, 1)
        rows = (np.arange(windows)[:, None] * m // windows + np.arange(width)) % m
        return [each.mean(axis=1, keepdims=True) for each in self._of_sets(learning, rows, True)]

    def variances(self, learning: Rows, subsets: Integers) -> Floats:
        """(B, target): how much the estimate varies between these (K, size) sets of rows."""
        by_target = self._of_sets(learning, subsets, False)
        centred = (each - each.mean(axis=1, keepdims=True) for each in by_target)
        return np.transpose([_mean_squares(each).mean(axis=1) for each in centred])

    def _of_sets(self, rows: Rows, sets: Integers, in_order: bool) -> Iterator[Floats]:
        """By target, (B, K, P)."""
        shape = -1, sets.shape[1], rows.ranks.shape[2]
        apart = Rows._make(part.take(sets, axis=1).reshape(shape) for part in rows)
        for estimates in self._estimates(apart, sets.shape[1], 1, in_order):
            yield estimates.reshape(len(rows.ranks), len(sets), -1)

    def gaps(self, learning: Rows, later: Rows, width: int) -> Floats:
        """(B, target, look): mean squared gaps. The first look is at the first `width` rows."""
        count, n, d = later.ranks.shape
        stride, baselines = stride_of(width), self.baselines(learning, width)
        gaps = np.empty((count, len(self.targets), (n - width) // stride + 1))
        for looks in slices_of(gaps.shape[2], _WINDOW_VALUES // (count * width * d)):
            rows = later.part(slice(looks.start * stride, (looks.stop - 1) * stride + width))
            for i, estimates in enumerate(self._estimates(rows, width, stride)):
                gaps[:, i, looks] = _mean_squares(estimates - baselines[i])
        return gaps

    def _estimates(
        self, rows: Rows, width: int, stride: int, in_order: bool = True
    ) -> Iterator[Floats]:
        """By target, (B, look, P). The targets share the windows' ranks."""
        ranked = None
        for target, points in zip(self.targets, self.points, strict=True):
            if target.uses_ranks:
                if ranked is None:
                    ranked = ranked_windows(rows.ranks, width, stride, in_order=in_order)
                windows: Numbers = ranked
            else:
                views = sliding_window_view(rows.values, width, axis=1)[:, ::stride]
                windows = np.ascontiguousarray(views.swapaxes(2, 3))
            estimates = target.estimates_of_many(windows.reshape(-1, *windows.shape[2:]), points)
            yield estimates.reshape(*windows.shape[:2], -1)


def _mean_squares(values: Floats) -> Floats:
    return np.einsum("...p,...p->...", values, values) / values.shape[-1]
