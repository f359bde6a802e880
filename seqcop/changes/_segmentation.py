"""Several changes from a test for one: binary segmentation, then refinement."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

from seqcop.core.cusum._run import Outcome, run_on_window
from seqcop.core.cusum._settings import CusumSettings
from seqcop.core.ranks._series import RankedSeries

# From a stretch's start and stop to the first row after its likeliest change, and the p-value.
Locate = Callable[[int, int], tuple[int, float]]
_MOST_PASSES = 5  # two changes can keep moving each other


class Level(NamedTuple):
    """If it is `shared`, a stretch is tested at its share of the rows times the level.

    The regimes between the true changes then have that chance together of a false change.
    """

    of_whole: float
    shared: bool = False

    def of(self, share: float) -> float:
        return self.of_whole * (share if self.shared else 1)


def find_changes(locate: Locate, n: int, level: Level) -> dict[int, float]:
    """The p-value of each change, keyed by the number of rows before it, in order.

    Nothing is found unless the whole series rejects, so the false-alarm rate is the test's.
    """
    locate = cache(locate)
    changes: dict[int, float] = {}
    stretches = [(0, n)]
    while stretches:
        start, stop = stretches.pop()
        split, pvalue = locate(start, stop)
        if pvalue <= level.of((stop - start) / n):
            changes[split] = pvalue
            stretches += [(start, split), (split, stop)]
    for _ in range(_MOST_PASSES):
        before, changes = sorted(changes), _refined(locate, sorted(changes), n, level)
        if list(changes) == before:
            break
    return changes


def _refined(locate: Locate, splits: list[int], n: int, level: Level) -> dict[int, float]:
    """Test each change again between its neighbours: move it, or drop it if it no longer holds."""
    changes: dict[int, float] = {}
    start = 0
    for stop in [*splits[1:], n] if splits else []:
        split, pvalue = locate(start, stop)
        if pvalue <= level.of((stop - start) / n):
            changes[split], start = pvalue, split
    return changes


def located(series: RankedSeries, outcome: Outcome | None) -> tuple[int, float]:
    """The rows before the change, and its p-value: 1 where no split could be tested."""
    return (0, 1.0) if outcome is None else (outcome.n_before, outcome.pvalue)


def located_here(settings: CusumSettings, window: RankedSeries) -> tuple[int, float]:
    return located(window, run_on_window(settings, window))


def changes_in(
    test: Callable[[RankedSeries], Any], level: Level, series: RankedSeries
) -> dict[int, float]:
    """`find_changes`, by a test of windows that gives the rows before a change and its p-value."""

    def locate(start: int, stop: int) -> tuple[int, float]:
        n_before, pvalue = test(series.window(start, stop))
        return start + int(n_before), float(pvalue)

    return find_changes(locate, series.n, level)


def changes_here(settings: CusumSettings, level: Level, series: RankedSeries) -> dict[int, float]:
    return changes_in(partial(located_here, settings.for_series(series)), level, series)
