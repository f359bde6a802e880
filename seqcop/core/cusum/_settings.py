"""The options of a change-point test, checked and frozen, and what they mean for one series."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seqcop.core._types import Integers, Points
from seqcop.core.cusum._engines import gap_engine, replicate_engine
from seqcop.core.cusum._problem import Problem, ProblemShape
from seqcop.core.ranks._grids import spread_indices
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.resampling._resampling import Resampling
from seqcop.core.targets._base import BaseTarget


@dataclass(frozen=True, eq=False)
class CusumSettings:
    """`splits` and `points` are all, a count, or explicit values.

    Explicit `splits` count a series' complete rows, and `places` the rows of the time axis, gaps
    included. `dates` are labels that must still be turned into places.
    """

    targets: tuple[BaseTarget, ...]
    method: str
    resampling: Resampling
    weights: tuple[float, ...] = ()  # of a list of targets; none for a target on its own
    combination: str = "fisher"
    statistic: str = "cvm"
    gamma: float = 0.0
    splits: int | Integers | None = None
    places: Integers | None = None
    dates: tuple[Any, ...] = ()
    at_known_date: bool = False
    points: int | Points | None = None
    early_stopping: int = 0  # the exceedances to stop at; 0 never stops
    shortest_side: int = 1

    @property
    def uses_ranks(self) -> bool:
        return any(target.uses_ranks for target in self.targets)

    @property
    def fewest_rows(self) -> int:
        sides = (2 * self.side_of(target) + target.lag for target in self.targets)
        return max(self.resampling.fewest_rows, *sides)

    def side_of(self, target: BaseTarget) -> int:
        return max(self.shortest_side, target.shortest_side)

    def for_columns(self, names: list[str]) -> "CusumSettings":
        return replace(self, targets=tuple(target.for_columns(names) for target in self.targets))

    def for_series(self, series: RankedSeries) -> "CusumSettings":
        """Decide all that depends on a series' length, from its complete rows.

        The windows that `segment` cuts from the series keep these decisions.
        """
        targets = tuple(target.for_rows(series.n) for target in self.targets)
        if self.splits is None:
            return replace(self, targets=targets)
        rows_before = self.split_positions(series.n)
        places = series.rows[rows_before[rows_before < series.n]]
        return replace(self, targets=targets, splits=None, places=places)

    def split_positions(self, length: int) -> Integers:
        """For each split, the rows of a time axis before it."""
        for given in (self.places, self.splits):
            if isinstance(given, np.ndarray):
                return given
        return 1 + spread_indices(length - 1, int(self.splits or length))

    def problems(self, series: RankedSeries) -> list[Problem]:
        return [self.problem(target, series) for target in self.targets]

    def problem(self, target: BaseTarget, series: RankedSeries) -> Problem:
        assert self.splits is None, "for_series comes first"
        target, side = target.for_rows(series.n), self.side_of(target)
        data, splits = target.data(series), np.arange(side, series.n - target.lag - side + 1)
        if self.places is not None:
            is_chosen = np.zeros(series.n + 1, dtype=bool)
            is_chosen[series.rows_before(self.places)] = True
            splits = splits[is_chosen[splits]]
        if isinstance(self.points, np.ndarray):
            points = target.grid(data) if target.is_number else self.points
        else:
            points = target.points(data, self.points, self.method == "permutation")
        takes_maximum = target.is_number or self.statistic == "ks"
        return Problem(target, data, points, splits, takes_maximum, self.gamma)

    def bandwidth(self, series: RankedSeries) -> float:
        """NaN where there is none. Shared multipliers take the widest that a target needs."""
        resampling = self.resampling
        if resampling.bandwidth or not resampling.has_bandwidth:
            return resampling.bandwidth or np.nan
        targets = (target.for_rows(series.n) for target in self.targets)
        return max(target.bandwidth(series, resampling.kind) for target in targets)

    def shape(self, target: BaseTarget, length: int, margins: int, replicates: int) -> ProblemShape:
        given = 1 if target.is_number else self.points
        points = len(given) if isinstance(given, np.ndarray) else min(given or length, length)
        return ProblemShape(length, margins, len(self.split_positions(length)), points, replicates)

    def target_seconds(
        self, target: BaseTarget, length: int, margins: int, replicates: int
    ) -> tuple[float, float]:
        """Rough one-core times of a target's statistic, and of so many replicates."""
        target, shape = target.for_rows(length), self.shape(target, length, margins, replicates)
        gaps = gap_engine(target).seconds(shape._replace(replicates=1), target)
        return gaps, replicates and replicate_engine(target, self.method).seconds(shape, target)

    def seconds(self, length: int, margins: int, replicates: int) -> float:
        """The same for the whole test."""
        each = (self.target_seconds(target, length, margins, replicates) for target in self.targets)
        return sum(map(sum, each)) + 2e-8 * length * replicates
