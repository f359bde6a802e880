"""All that `analyze` learns of one series: whether it changed, where, and in what way."""

import math
from collections.abc import Callable
from enum import IntFlag
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from seqcop.changes._regimes import Dates, regime_table
from seqcop.changes._segmentation import Level, find_changes
from seqcop.changes._table import Table, change_in, table_of
from seqcop.core._types import Floats
from seqcop.core.cusum._run import Outcome, run_on_window
from seqcop.core.cusum._settings import CusumSettings
from seqcop.core.ranks._series import RankedSeries


class Aspect(IntFlag):
    """What changed where a regime begins."""

    STRONGER = 1
    WEAKER = 2
    REVERSED = 4
    TAILS = 8
    SHAPE = 16


class Description(NamedTuple):
    """A table of regimes, and the main change or else the likeliest."""

    regimes: Table
    main: dict[str, Any]


class Findings(NamedTuple):
    """The test of the whole series, and how the series reads without and with its changes.

    Which of the two holds may depend on other series, through the false discovery rate.
    """

    pvalue: float
    pvalues: Floats
    unchanged: Description
    changed: Description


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
    likeliest = change_in(table_of(series, [whole.n_before], taus=RankedSeries.taus), 1)
    changed = unchanged = Description(regime_table(settings, dates, series, {}), likeliest)
    if whole.pvalue <= level:
        changes = find_changes(locate, series.n, Level(level, shared=True))
        table = regime_table(settings, dates, series, changes)
        table["changed"] = _aspects(settings, level, lambda *at: test(*at) or whole, changes, table)
        nearest = 1 + int(np.argmin(np.abs(table["start"][1:] - likeliest["changepoint"])))
        changed = Description(table, change_in(table, nearest))
    return Findings(whole.pvalue, np.array(whole.pvalues), unchanged, changed)


def _aspects(
    settings: CusumSettings,
    level: float,
    test: Callable[[int, int], Outcome],
    changes: dict[int, float],
    table: Table,
) -> Floats:
    """Those of the targets that reject on their own between the neighbouring changes.

    If none does, that of the nearest. The shape is named only where nothing narrower is.
    """
    ends, flags = [0, *changes, int(table["n_obs"].sum())], [0]
    for i in range(1, len(ends) - 1):
        pvalues = np.array(test(ends[i - 1], ends[i + 1]).pvalues)
        moved = np.flatnonzero(pvalues <= max(level, pvalues.min()))
        named = {settings.targets[which].aspect for which in moved}
        sides = slice(i - 1, i + 1)
        flag = strength(table["tau"][sides], table["n_obs"][sides]) if "strength" in named else 0
        flags.append(flag | (Aspect.TAILS if "tails" in named else 0) or Aspect.SHAPE)
    return np.array(flags, dtype=np.float64)


def strength(taus: Floats, rows: Floats) -> int:
    """A change of sign reverses the direction, unless the smaller tau could as well be 0.

    That is, unless it is within three errors of 0, and under half of the larger.
    """
    smaller, larger = np.argsort(np.abs(taus))
    least = min(2 / math.sqrt(rows[smaller]), abs(taus[larger]) / 2)
    if taus[0] * taus[1] < 0 and abs(taus[smaller]) > least:
        return Aspect.REVERSED
    return Aspect.STRONGER if larger else Aspect.WEAKER
