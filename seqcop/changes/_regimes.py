"""The regimes between changes: where they lie, how surely they begin, and what they are like."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from seqcop.changes._dating import date_change
from seqcop.core._types import Floats
from seqcop.core.cusum._settings import CusumSettings
from seqcop.core.ranks._series import RankedSeries

FIELDS = ("start", "stop", "start_low", "start_high", "n_obs", "tau", "tau_b", "pvalue")
_REPLICATES = 500
_VAGUE = 0.9  # of a stretch: so long an interval has no better date to offer than the test


class Dates(NamedTuple):
    """How changes are dated: their intervals' level, and whether they move to `date_change`'s."""

    confidence_level: float
    relocate: bool = False


def regime_table(
    settings: CusumSettings, dates: Dates, series: RankedSeries, changes: dict[int, float]
) -> Floats:
    """A row for each regime: `FIELDS`, with positions on the time axis, then each estimate."""
    ends, rows = [0, *changes, series.n], series.rows
    intervals = [[np.nan, np.nan]]
    for i in range(1, len(ends) - 1):
        first, stop = ends[i - 1], ends[i + 1]
        window = series.window(first, stop)
        dating = date_change(settings.targets, window, dates.confidence_level, _REPLICATES)
        if dates.relocate and dating.high - dating.low < _VAGUE * window.n:
            side = max(map(settings.side_of, settings.targets))
            ends[i] = min(max(first + dating.n_before, first + side), stop - side)
        low, high = min(ends[i], first + dating.low), max(ends[i], first + dating.high)
        intervals.append([rows[low], rows[high]])
    table = []
    for (start, stop), interval, pvalue in zip(
        pairwise(ends), intervals, [np.nan, *changes.values()], strict=True
    ):
        where = [rows[start], rows[stop - 1], *interval, stop - start]
        estimates = [target.reported(series, start, stop) for target in settings.targets]
        table.append([*where, *series.taus(start, stop), pvalue, *estimates])
    return np.array(table)
