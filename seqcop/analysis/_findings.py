"""All that `analyze` learns of one series: whether it changed, where, and in what way."""

import math
from collections.abc import Callable
from enum import IntFlag
from functools import cache
from typing import NamedTuple

import numpy as np

from seqcop.changes._regimes import FIELDS, Dates, regime_table
from seqcop.changes._segmentation import Level, find_changes
from seqcop.core._types import Floats
from seqcop.core.cusum._run import Outcome, run_on_window
from seqcop.core.cusum._settings import CusumSettings
from seqcop.core.ranks._series import RankedSeries

MAIN_FIELDS = (
    *("changepoint", "changepoint_low", "changepoint_high"),
    *("tau_before", "tau_b_before", "tau_after", "tau_b_after"),
)
_START, _LOW, _HIGH, _ROWS, _TAU, _TAU_B = map(
    FIELDS.index, ("start", "start_low", "start_high", "n_obs", "tau", "tau_b")
)


class Aspect(IntFlag):
    """What changed where a regime begins."""

    STRONGER = 1
    WEAKER = 2
    REVERSED = 4
    TAILS = 8
    SHAPE = 16


class Reading(NamedTuple):
    """The main change, as `MAIN_FIELDS`; and the regimes' table, with each one's `Aspect` last."""

    main: Floats
    regimes: Floats


class Findings(NamedTuple):
    """The test of the whole series, and how the series reads without and with its changes.

    Which of the two holds may depend on other series, through the false discovery rate.
    """

    pvalue: float
    pvalues: Floats
    unchanged: Reading
    changed: Reading


def findings(
    settings: CusumSettings, level: float, dates: Dates, series: RankedSeries
) -> Findings | None:
    """None if no split has enough rows on both sides."""
    settings = settings.for_series(series)

    @cache
    def test(start: int, stop: int) -> Outcome | None:
        is_whole = stop - start == series.n
        return run_on_window(settings, series if is_whole else series.window(start, stop))

    def locate(start: int, stop: int) -> tuple[int, float]:
        outcome = test(start, stop)
        return (start, 1.0) if outcome is None else (start + outcome.n_before, outcome.pvalue)

    if (whole := test(0, series.n)) is None:
        return None
    k = whole.n_before
    main = [series.rows[k], np.nan, np.nan, *series.taus(0, k), *series.taus(k, series.n)]
    one_regime = np.append(regime_table(settings, dates, series, {}), [[0]], axis=1)
    changed = unchanged = Reading(np.array(main), one_regime)
    if whole.pvalue <= level:
        changes = find_changes(locate, series.n, Level(level, shared=True))
        table = regime_table(settings, dates, series, changes)
        aspects = _aspects(settings, level, lambda *ends: test(*ends) or whole, changes, table)
        changed = Reading(_nearest(table, series.rows[k]), np.column_stack([table, aspects]))
    return Findings(whole.pvalue, np.array(whole.pvalues), unchanged, changed)


def _nearest(table: Floats, row: int) -> Floats:
    i = 1 + int(np.argmin(np.abs(table[1:, _START] - row)))
    taus = table[i - 1 : i + 1, [_TAU, _TAU_B]].ravel()
    return np.concatenate([table[i, [_START, _LOW, _HIGH]], taus])


def _aspects(
    settings: CusumSettings,
    level: float,
    test: Callable[[int, int], Outcome],
    changes: dict[int, float],
    table: Floats,
) -> list[int]:
    """Those of the targets that reject on their own between the neighbouring changes.

    If none does, that of the nearest. The shape is named only where nothing narrower is.
    """
    ends, flags = [0, *changes, int(table[:, _ROWS].sum())], [0]
    for i in range(1, len(table)):
        pvalues = np.array(test(ends[i - 1], ends[i + 1]).pvalues)
        moved = np.flatnonzero(pvalues <= max(level, pvalues.min()))
        named = {settings.targets[which].aspect for which in moved}
        flag = _strength(table[i - 1], table[i]) if "strength" in named else 0
        flags.append(flag | (Aspect.TAILS if "tails" in named else 0) or Aspect.SHAPE)
    return flags


def _strength(before: Floats, after: Floats) -> int:
    """A change of sign reverses the direction, unless the smaller tau could as well be 0.

    That is, unless it is within three errors of 0, and under half of the larger.
    """
    smaller, larger = sorted((before, after), key=lambda row: abs(row[_TAU]))
    least = min(2 / math.sqrt(smaller[_ROWS]), abs(larger[_TAU]) / 2)
    if before[_TAU] * after[_TAU] < 0 and abs(smaller[_TAU]) > least:
        return Aspect.REVERSED
    return Aspect.STRONGER if abs(after[_TAU]) > abs(before[_TAU]) else Aspect.WEAKER
