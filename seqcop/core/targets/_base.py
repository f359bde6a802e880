"""What the tests, the dating of a change and the monitor ask of a statistic."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, Self, cast

import numpy as np

from seqcop.core._diagnostics import Diagnostic
from seqcop.core._types import Floats, Integers, Numbers, Points
from seqcop.core.ranks._grids import coarse_grid, spread_indices
from seqcop.core.ranks._ranks import window_ranks
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.resampling._bandwidth import automatic_bandwidth, influence_bandwidth

OF_DEPENDENCE, OF_MARGIN = frozenset({"dependence"}), frozenset({"margin"})
NO_POINTS = np.empty((1, 0))


class BaseTarget(ABC):
    """A statistic of a window of rows, at some points, and each row's influence on it.

    A subclass states `estimates_at` and `influences_at`, with a `name` and a `label`. The rest has
    defaults for a function of ranks. `cusum/_engines.py` decides how a test of it is computed.
    """

    name: str
    label: str
    serves: ClassVar[frozenset[str]] = OF_DEPENDENCE
    options: ClassVar[frozenset[str]] = frozenset({"statistic", "points"})  # beyond every test's
    is_number: ClassVar[bool] = False
    aspect: ClassVar[str] = "shape"  # of the dependence: or "strength", or "tails"
    uses_ranks: bool = True  # then windows are ranked afresh, and ties must have been broken
    lag: int = 0  # a window of m rows reads m + lag rows of the data
    shortest_side: int = 1
    reliable_rows = 50  # from which multipliers and the limit hold their level, in simulations
    reliable_check_rows = 0  # if `check`, with its variance from short sides, needs more
    resolution: float = 1e-24  # statistics closer than this are equal

    @abstractmethod
    def estimates_at(self, window: Numbers, points: Points) -> Floats:
        """(P,)"""

    @abstractmethod
    def influences_at(self, window: Numbers, points: Points) -> Floats:
        """(P, m), centred."""

    def configured(self, options: Any) -> Self:
        """The target as a test's options set it up, if it takes any."""
        return self

    def for_columns(self, names: list[str]) -> Self:
        """The target as it applies to columns of these names."""
        return self

    def for_rows(self, n: int) -> Self:
        """The target as it applies to a series of n complete rows."""
        return self

    def settings(self) -> dict[str, Any]:
        """What a result's attrs should record."""
        return {}

    def label_for(self, d: int) -> str:
        return self.label

    def data(self, series: RankedSeries) -> Numbers:
        return series.ranks if self.uses_ranks else series.values

    def window(self, data: Numbers, start: int, stop: int) -> Numbers:
        rows = data[start : stop + self.lag]
        if self.uses_ranks and len(rows) < len(data):
            return window_ranks(cast(Integers, data), start, stop + self.lag)
        return rows

    def points(self, data: Numbers, count: int | None = None, unordered: bool = False) -> Points:
        """Where to compare windows: at the rows, or at `count` of them."""
        return chosen_rows(data, count, unordered) / (len(data) + 1)

    def grid(self, data: Numbers) -> Points:
        """A few points that span the data and do not depend on the order of the rows."""
        return coarse_grid(data.shape[1])

    def estimates_of_many(self, windows: Numbers, points: Points) -> Floats:
        """(N, P), for (N, m, d) windows."""
        return np.array([self.estimates_at(window, points) for window in windows])

    def reported(self, series: RankedSeries, start: int, stop: int) -> float:
        """The one number that a summary gives for some rows, if there is one."""
        return np.nan

    def bandwidth(self, series: RankedSeries, kind: str) -> int:
        return automatic_bandwidth(series.values, series.ranks, kind)

    def cautions(self, series: RankedSeries, method: str) -> list[Diagnostic]:
        """Why a test of this series may mislead."""
        return []


class NumberTarget(BaseTarget):
    """A target that is one number. A subclass needs `estimate` and `influences` alone."""

    options = frozenset[str]()
    is_number = True
    shortest_side = 2
    bounds = (-np.inf, np.inf)  # of the reported quantity

    @abstractmethod
    def estimate(self, window: Numbers) -> float:
        """From ranks within the window, or from its values."""

    @abstractmethod
    def influences(self, window: Numbers) -> Floats:
        """(m,), centred."""

    def growing_estimates(self, samples: Numbers, sizes: Integers) -> Floats:
        """(B, S): of each of (B, n, d) samples, the estimate from its first so many rows."""
        return np.array(
            [[self.estimate(self.window(data, 0, m)) for m in sizes] for data in samples]
        )

    def growing_influences(self, data: Numbers, pieces: list[Integers]) -> Iterator[Floats]:
        """For each piece of increasing sizes, (..., S, m): those windows' influences, then 0."""
        for sizes in pieces:
            matrix = np.zeros((*data.shape[:-2], len(sizes), sizes[-1]))
            for index in np.ndindex(data.shape[:-2]):
                for row, m in zip(matrix[index], sizes, strict=True):
                    row[:m] = self.influences(self.window(data[index], 0, m))
            yield matrix

    def points(self, data: Numbers, count: int | None = None, unordered: bool = False) -> Points:
        return NO_POINTS

    def grid(self, data: Numbers) -> Points:
        return NO_POINTS

    def estimates_at(self, window: Numbers, points: Points) -> Floats:
        return np.array([self.estimate(window)])

    def estimates_of_many(self, windows: Numbers, points: Points) -> Floats:
        return self.growing_estimates(windows, np.array([windows.shape[1] - self.lag]))

    def influences_at(self, window: Numbers, points: Points) -> Floats:
        return self.influences(window)[None]

    def on_reported_scale(self, estimate: Any, m: int) -> Any:
        """An increasing function of the estimates from m rows: the quantity that users know."""
        return estimate

    def reported(self, series: RankedSeries, start: int, stop: int) -> float:
        window = self.window(self.data(series), start, stop)
        m = len(window) - self.lag
        return float(self.on_reported_scale(self.estimate(window), m)) if m > 1 else np.nan

    def bandwidth(self, series: RankedSeries, kind: str) -> int:
        return influence_bandwidth(self.influences(self.data(series)), kind)


class GrowingTarget(NumberTarget):
    """One that is far cheaper for all growing windows at once, and so defines only those."""

    @abstractmethod
    def growing_estimates(self, samples: Numbers, sizes: Integers) -> Floats: ...

    @abstractmethod
    def growing_influences(self, data: Numbers, pieces: list[Integers]) -> Iterator[Floats]: ...

    def estimate(self, window: Numbers) -> float:
        return float(self.growing_estimates(window[None], self._size(window))[0, 0])

    def influences(self, window: Numbers) -> Floats:
        return next(self.growing_influences(window, [self._size(window)]))[0]

    def _size(self, window: Numbers) -> Integers:
        return np.array([len(window) - self.lag])


def chosen_rows(rows: Numbers, count: int | None, unordered: bool) -> Numbers:
    """Evenly spread rows. A permutation test is exact only if they do not depend on the order."""
    if count is None:
        return rows
    if unordered:
        rows = rows[np.lexsort((rows[:, 0], rows.sum(axis=1)))]
    return rows[spread_indices(len(rows), count)]


def sparsity_cautions(target: BaseTarget, series: RankedSeries) -> list[Diagnostic]:
    """For targets that count rows under a row in every column: in many columns there are none."""
    (n, d), ranks = series.ranks.shape, series.ranks
    if d < 4:
        return []
    under = [(ranks < row).all(axis=1).sum() for row in ranks[spread_indices(n, 128)]]
    if np.mean(under) >= 0.5:
        return []
    return [
        Diagnostic(
            "many_columns",
            "{columns} columns are too many for the joint {target}: hardly any row lies under "
            "another in all of them, so the test can miss even a large change",
            "use `pairwise_test|--pairwise`, or `target='spearman'`",
            "blind",
            columns=d,
            target=target.label,
        )
    ]
