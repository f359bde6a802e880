"""The distribution function of one column or of several: Holmes, Kojadinovic and Quessy (2013).

The estimate at a point is the share of rows that are at most the point in every column. A row's
influence is its own indicator, centred.
"""

from dataclasses import dataclass

import numpy as np

from seqcop.core._diagnostics import Diagnostic
from seqcop.core._types import Floats, Numbers, Points
from seqcop.core.machine._slices import slices_of
from seqcop.core.ranks._ranks import max_ranks
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.resampling._bandwidth import automatic_bandwidth
from seqcop.core.resampling._steps import without_steps
from seqcop.core.targets._base import (
    OF_DEPENDENCE,
    OF_MARGIN,
    BaseTarget,
    chosen_rows,
    sparsity_cautions,
)


@dataclass(frozen=True)
class Distribution(BaseTarget):
    """Tied values stay tied, unless it `uses_ranks`, which are always the whole series'."""

    uses_ranks: bool = False

    name = label = "distribution"
    serves = OF_DEPENDENCE | OF_MARGIN
    reliable_check_rows = 100

    def window(self, data: Numbers, start: int, stop: int) -> Numbers:
        return data[start:stop]

    def points(self, data: Numbers, count: int | None = None, unordered: bool = False) -> Points:
        return chosen_rows(data, count, unordered).astype(np.float64)

    def grid(self, data: Numbers) -> Points:
        levels = super().grid(data)
        ordered = np.sort(data.astype(np.float64), axis=0)
        return np.take_along_axis(ordered, (levels * len(data)).astype(int), axis=0)

    def estimates_at(self, window: Numbers, points: Points) -> Floats:
        return indicators(window, points).mean(axis=1)

    def estimates_of_many(self, windows: Numbers, points: Points) -> Floats:
        count, m, d = windows.shape
        pieces = (windows[p].reshape(-1, d) for p in slices_of(count, 2**16 // (m * len(points))))
        under = (indicators(rows.copy(order="F"), points) for rows in pieces)
        return np.vstack([each.reshape(len(points), -1, m).mean(axis=2).T for each in under])

    def influences_at(self, window: Numbers, points: Points) -> Floats:
        under = indicators(window, points)
        under -= under.mean(axis=1, keepdims=True)
        return under

    def bandwidth(self, series: RankedSeries, kind: str) -> int:
        """A shift looks like long memory, and would widen the multipliers until they hid it."""
        ranks = series.ranks if self.uses_ranks or series.tied_ranks is None else series.tied_ranks
        steady = [without_steps(column) for column in ranks.T * 1.0]
        if all(column is None for column in steady):
            return automatic_bandwidth(series.values, ranks, kind)
        values = np.column_stack(
            [own if new is None else new for own, new in zip(series.values.T, steady, strict=True)]
        )
        if (values == values[0]).all(axis=0).any():  # nothing but a step
            return 1
        return automatic_bandwidth(values, max_ranks(values), kind)

    def cautions(self, series: RankedSeries, method: str) -> list[Diagnostic]:
        return sparsity_cautions(self, series)


def indicators(rows: Numbers, points: Points) -> Floats:
    """(P, m): 1 where a row is at most a point in every column."""
    under = rows[:, 0] <= points[:, :1]
    for j in range(1, rows.shape[1]):
        under &= rows[:, j] <= points[:, j, None]
    return under.astype(np.float64)
