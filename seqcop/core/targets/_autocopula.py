"""A column's serial dependence: Bücher, Fermanian and Kojadinovic (2019).

A stretch is ranked once, to U = R / (its length + 1), and embedded as the rows (U[i], U[i + lag],
...). The estimate at a point is the share of those rows under it. The influences are the
unsmoothed copula's, with differences over h = m^-1/2 that are not truncated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from seqcop.core._checks import check_integer, shown
from seqcop.core._types import Floats, Integers, Numbers, Points
from seqcop.core.ranks._grids import coarse_grid
from seqcop.core.ranks._ranks import tolerant_floor
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.resampling._multipliers import largest_bandwidth
from seqcop.core.smoothing._derivatives import slope
from seqcop.core.targets._base import OF_MARGIN, BaseTarget, chosen_rows
from seqcop.core.targets._distribution import Distribution, indicators


@dataclass(frozen=True)
class Autocopula(BaseTarget):
    """The target "autocopula" at chosen lags: the copula of a value and some later ones.

    `margin_test(x, target="autocopula", lag=3)` stands for `Autocopula([1, 2, 3])`.

    Parameters
    ----------
    lags
        How many rows later each of the other values comes. `[12]` pairs a month with the same
        month of the next year.

    References
    ----------
    Bücher, Fermanian and Kojadinovic (2019). Combining cumulative sum change-point detection tests
    for assessing the stationarity of univariate time series. *Journal of Time Series Analysis* 40.

    Examples
    --------
    >>> returns = seqcop.example("stocks_oil_monthly")
    >>> seqcop.margin_test(returns, target=seqcop.Autocopula([12]), rng=0).attrs["target_label"]
    'autocopula at lag 12'
    """

    lags: Sequence[int] = (1,)

    label = "autocopula"
    serves = OF_MARGIN
    reliable_check_rows = 100

    def __post_init__(self) -> None:
        if np.ndim(self.lags) != 1 or not len(self.lags):
            raise TypeError(f"lags must be a list of lags, such as [1, 2]; got {shown(self.lags)}")
        lags = tuple(sorted({check_integer("a lag", lag) for lag in self.lags}))
        name = "autocopula" + ("" if len(lags) == lags[-1] else ":" + ",".join(map(str, lags)))
        for key, value in {"lags": lags, "lag": lags[-1], "name": name}.items():
            object.__setattr__(self, key, value)

    def label_for(self, d: int) -> str:
        return f"{self.label} at lag{'s' * (len(self.lags) > 1)} {', '.join(map(str, self.lags))}"

    def settings(self) -> dict[str, Any]:
        return {"lag": self.lag}

    @property
    def offsets(self) -> Integers:
        return np.array([0, *self.lags])

    def _embedded(self, window: Numbers) -> Numbers:
        return window[np.arange(len(window) - self.lag)[:, None] + self.offsets, 0]

    def points(self, data: Numbers, count: int | None = None, unordered: bool = False) -> Points:
        return chosen_rows(self._embedded(data), count, False) / (len(data) + 1)

    def grid(self, data: Numbers) -> Points:
        return coarse_grid(len(self.offsets))

    def estimates_at(self, window: Numbers, points: Points) -> Floats:
        tops = tolerant_floor(points * (len(window) + 1)) * 1.0
        return indicators(self._embedded(window), tops).mean(axis=1)

    def influences_at(self, window: Numbers, points: Points) -> Floats:
        rows = self._embedded(window)
        h, scale = len(rows) ** -0.5, len(window) + 1
        under = rows.T[:, None] <= tolerant_floor(points.T * scale)[..., None]
        influences = under.all(axis=0).astype(np.float64)
        for j, level in enumerate(points.T):
            low, high = (tolerant_floor((level + step) * scale)[:, None] for step in (-h, h))
            strip = (rows[:, j] > low) & (rows[:, j] <= high) & np.delete(under, j, 0).all(axis=0)
            influences -= slope(strip.mean(axis=1), level, h, h, True, False)[:, None] * under[j]
        return influences - influences.mean(axis=1, keepdims=True)

    def bandwidth(self, series: RankedSeries, kind: str) -> int:
        """Embedded rows overlap, so they are dependent even where the values are not."""
        found = Distribution().bandwidth(series, kind)
        return min(max(found, self.lag + 1), largest_bandwidth(series.n))


class AutocopulaByName(Autocopula):
    """What the name stands for: all lags up to the option `lag`."""

    options = Autocopula.options | {"lag"}

    def configured(self, options: Any) -> Self:
        return type(self)(range(1, int(options.lag) + 1))
