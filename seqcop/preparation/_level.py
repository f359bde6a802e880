"""Each column's level and spread through time: value = seasons + drift + spread * anomaly.

Functions take (column, row) values, with NaN for gaps, and a model for each column.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from seqcop.core._calendar import Calendar
from seqcop.core._types import Flags, Floats, Integers
from seqcop.core.machine._jit import summing_kernel
from seqcop.preparation._drift import TermSearch, drift_at, fit_drift, known_terms, terms_of
from seqcop.preparation._model import SEASON, SHIFT, TREND, FitOptions, Records, subset
from seqcop.preparation._regression import TINY, ar1_fits
from seqcop.preparation._season import SeasonFit, season_by_slot

LEVEL, SPREAD = 0, 1
_SPREAD_FITS = 4
_LARGEST_SIZE = 8.0  # times the mean


@summing_kernel
def _relative_sizes(residuals: Floats, is_seen: Flags, sizes: Floats) -> None:
    """How far each absolute residual exceeds their mean, as a share of that."""
    for j in range(len(residuals)):
        total, count = 0.0, 0
        for i in range(residuals.shape[1]):
            total, count = total + abs(residuals[j, i]), count + is_seen[j, i]
        scale = count / (total + TINY)
        for i in range(residuals.shape[1]):
            sizes[j, i] = min(abs(residuals[j, i]) * scale, _LARGEST_SIZE) - is_seen[j, i]


class Backfit:
    """Fits the seasons and the drift by turns, each to what the others leave."""

    def __init__(
        self, columns: Floats, calendar: Calendar, options: FitOptions, models: Records
    ) -> None:
        self._is_seen = np.ascontiguousarray(columns == columns)
        self._times, self._options, self._models = (
            np.array(calendar.times, np.float64),
            options,
            models,
        )
        cycles = zip(calendar.slots, calendar.slot_counts, calendar.periods, strict=True)
        self._cycles = [
            SeasonFit(*each, self._is_seen) for each in cycles if options.allowed & SEASON
        ]
        self._deseasoned = np.zeros(columns.shape)
        np.copyto(self._deseasoned, columns, where=self._is_seen)
        for c, cycle in enumerate(self._cycles):
            cycle.add(self._deseasoned, -models["harmonics"][:, LEVEL, c])

    def sketch(self, breaks: Floats) -> Floats:
        """Choose the seasons, with a line for the drift. Returns the penalised deviances."""
        line = known_terms(self._is_seen, self._times, breaks, True)
        deviances = self._fit_spread(self._turn(line, choose=True), choose=True)
        return deviances + 4 * self._models["harmonic_count"].sum(axis=(1, 2))

    def choose(self, breaks: Floats) -> None:
        """Choose the seasons and the drift's terms, and record the steps that were taken."""
        models, is_seen, times = self._models, self._is_seen, self._times
        if self._cycles:  # until the seasons are known, a line stands in
            self._turn(line := known_terms(is_seen, times, breaks, True), choose=True)
            if models["harmonic_count"][:, LEVEL].any():
                self._turn(line)
        known = known_terms(is_seen, times, breaks, bool(self._options.forced & TREND))
        search = TermSearch(self._deseasoned, is_seen, times, self._options, known)
        residuals = self._turn(terms := search.terms(np.arange(len(models))), choose=True)
        if (is_seasonal := models["harmonic_count"][:, LEVEL].any(axis=1)).any():
            # The line may have been far from the drift, which then blurred the seasons.
            is_more = models["term_count"] > 1 - models["term_is_step"][:, 0]
            if len(which := np.flatnonzero(is_more & is_seasonal)):
                terms[which] = search.terms(which)
            residuals = self._turn(terms)
        self._fit_spread(residuals, choose=True)
        steps = models["term_is_step"].sum(axis=1)
        models["removed"] = (
            SEASON * models["harmonic_count"].any(axis=(1, 2))
            + TREND * (models["term_count"] > steps)
            + SHIFT * (steps > 0)
        )

    def again(self) -> None:
        """Size the terms and harmonics that the models have, starting from their seasons."""
        self._fit_spread(self._turn(terms_of(self._models, self._times)), choose=False)

    def _turn(self, terms: Integers, choose: bool = False) -> Floats:
        rest = fit_drift(self._deseasoned, self._is_seen, self._times, terms, self._models)
        for c, cycle in enumerate(self._cycles):
            sizes = self._models["harmonics"][:, LEVEL, c, : 2 * cycle.most + 1]
            cycle.add(rest, sizes)
            new = self._sizes(rest, LEVEL, c, choose)
            cycle.add(rest, -new)
            cycle.add(self._deseasoned, sizes - new)
            sizes[:] = new
        return rest

    def _sizes(self, values: Floats, part: int, c: int, choose: bool) -> Floats:
        cycle, counts = self._cycles[c], self._models["harmonic_count"][:, part, c]
        weights = cycle.weights(values)
        if choose:
            is_forced = c == 0 and self._options.forced & SEASON
            counts[:] = cycle.harmonics(
                values, weights, -np.inf if is_forced else self._options.penalty
            )
        return cycle.sizes(weights, counts)

    def _fit_spread(self, residuals: Floats, choose: bool) -> Floats:
        """Fisher's scoring for the log of the mean absolute residual. Returns the deviances."""
        models, relative, logs = self._models, np.empty(residuals.shape), np.zeros(len(residuals))
        models["harmonics"][:, SPREAD] = 0
        for turn in range(_SPREAD_FITS):
            for c, cycle in enumerate(self._cycles):
                is_choosing = choose and not turn
                if is_choosing or models["harmonic_count"][:, SPREAD, c].any():
                    _relative_sizes(residuals, self._is_seen, relative)
                    change = self._sizes(relative, SPREAD, c, is_choosing)
                    models["harmonics"][:, SPREAD, c, : change.shape[1]] += change
                    logs += cycle.shrink(residuals, change)
        variance, _, deviances = ar1_fits(residuals, self._is_seen, np.empty((len(logs), 3))).T
        models["deviation"] = np.sqrt(variance)
        return deviances + 2 * logs


def _by_calendar(calendar: Calendar, models: Records) -> Iterator[tuple[Any, Calendar]]:
    """The columns that share their cycles: the calendar's, or one of a period that was found."""
    for period in np.unique(models["found_period"]):
        own = calendar
        if period:
            own = Calendar.of_rows(len(calendar.times), float(period), calendar.first_row)
        yield subset(models["found_period"] == period), own._replace(times=calendar.times)


def _backfits(
    columns: Floats, calendar: Calendar, options: FitOptions, models: Records
) -> Iterator[tuple[Any, Backfit]]:
    for which, own_calendar in _by_calendar(calendar, models):
        own = models[which]
        yield which, Backfit(columns[which], own_calendar, options, own)
        models[which] = own


def sketched_deviances(
    columns: Floats, calendar: Calendar, options: FitOptions, breaks: Floats, models: Records
) -> Floats:
    """How well a line and seasons fit, to compare scales by. The models are left as they are."""
    deviances = np.empty(len(columns))
    for which, fit in _backfits(columns, calendar, options, models.copy()):
        deviances[which] = fit.sketch(breaks[which])
    return deviances


def choose_level(
    columns: Floats, calendar: Calendar, options: FitOptions, breaks: Floats, models: Records
) -> None:
    """`breaks` are each column's known ones, in order and padded with infinity."""
    for which, fit in _backfits(columns, calendar, options, models):
        fit.choose(breaks[which])


def refit_level(columns: Floats, calendar: Calendar, options: FitOptions, models: Records) -> None:
    for _, fit in _backfits(columns, calendar, options, models):
        fit.again()


def seasons_at(calendar: Calendar, models: Records, part: int) -> Floats:
    """The seasons of the `LEVEL`, or of the logarithm of the `SPREAD`."""
    total = np.zeros((len(models), len(calendar.times)))
    for which, own in _by_calendar(calendar, models):
        for c, (slots, slot_count) in enumerate(zip(own.slots, own.slot_counts, strict=True)):
            if (sizes := models["harmonics"][which, part, c]).any():
                total[which] += season_by_slot(sizes, slot_count).take(slots, axis=1)
    return total


def level_and_spread(calendar: Calendar, models: Records) -> tuple[Floats, Floats]:
    level, spread = seasons_at(calendar, models, LEVEL), seasons_at(calendar, models, SPREAD)
    level += drift_at(calendar.times, models)
    np.exp(spread, out=spread)
    spread *= models["deviation"][:, None]
    return level, spread
