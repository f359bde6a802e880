"""Each column's level and spread through time: value = seasons + drift + spread * anomaly.

Functions take (column, row) values, with NaN for gaps, and a model for each column.
"""

from collections.abc import Callable, Iterator

import numpy as np

from seqcop.core._calendar import Calendar
from seqcop.core._types import Floats, Integers
from seqcop.preparation._drift import (
    TermSearch,
    drift_at,
    fit_drift,
    known_terms,
    set_terms,
)
from seqcop.preparation._model import SEASON, SHIFT, TREND, Plan, Records
from seqcop.preparation._regression import TINY, Seen
from seqcop.preparation._season import SeasonFit, season_at

LEVEL, SPREAD = 0, 1
_SPREAD_FITS = 4
_LARGEST_SIZE = 8.0  # times the mean


class Backfit:
    """Fits the seasons and the drift by turns, each to what the others leave."""

    def __init__(self, columns: Floats, calendar: Calendar, plan: Plan, models: Records) -> None:
        self._values, self._seen = Seen.split(columns)
        self._times, self._plan, self._models = calendar.times, plan, models
        cycles = zip(calendar.slots, calendar.slot_counts, calendar.periods, strict=True)
        self._cycles = [SeasonFit(*cycle, self._seen) for cycle in cycles if plan.allowed & SEASON]
        self._seasons = np.zeros((len(self._cycles), *columns.shape))

    def sketch(self, breaks: Floats) -> Floats:
        """Choose the seasons, with a line for the drift. Returns the penalised deviances."""
        set_terms(self._models, known_terms(self._seen, self._times, breaks, True))
        deviances = self._fit_spread(self._turn(choose=True), choose=True)
        return deviances + 4 * self._models["harmonic_count"].sum(axis=(1, 2))

    def choose(self, breaks: Floats) -> None:
        """Choose the seasons and the drift's terms, and record the steps that were taken."""
        models, seen = self._models, self._seen
        known = known_terms(seen, self._times, breaks, bool(self._plan.forced & TREND))
        if self._cycles:  # until the seasons are known, a line stands in
            set_terms(models, known_terms(seen, self._times, breaks, True))
            self._turn(choose=True)
            self._turn()
        terms = self._search(np.arange(len(models)), known)
        set_terms(models, terms)
        residuals = self._turn(choose=True)
        if models["harmonic_count"][:, LEVEL].any():
            # The line may have been far from the drift, which then blurred the seasons.
            is_more = models["term_count"] > 1 - models["term_is_step"][:, 0]
            which = np.flatnonzero(is_more & models["harmonic_count"][:, LEVEL].any(axis=1))
            if len(which):
                terms[which] = self._search(which, known)
                set_terms(models, terms)
            residuals = self._turn()
        self._fit_spread(residuals, choose=True)
        steps = models["term_is_step"].sum(axis=1)
        models["removed"] = (
            SEASON * models["harmonic_count"].any(axis=(1, 2))
            + TREND * (models["term_count"] > steps)
            + SHIFT * (steps > 0)
        )

    def again(self) -> None:
        """Size the terms and harmonics that the models have, starting from their seasons."""
        for c, cycle in enumerate(self._cycles):
            self._seasons[c] = cycle.at_rows(self._models["harmonics"][:, LEVEL, c])
        self._fit_spread(self._turn(), choose=False)

    def _search(self, which: Integers, known: Floats) -> Floats:
        rest = (self._values - self._seasons.sum(axis=0))[which]
        return TermSearch(rest, self._seen.of(which), self._times, self._plan, known[which]).terms()

    def _turn(self, choose: bool = False) -> Floats:
        rest = self._values - self._seasons.sum(axis=0)
        rest = fit_drift(rest, self._seen, self._times, self._models)
        for c, cycle in enumerate(self._cycles):
            rest += self._seasons[c]
            sizes = self._sizes(rest, LEVEL, c, choose)
            self._models["harmonics"][:, LEVEL, c, : sizes.shape[1]] = sizes
            self._seasons[c] = cycle.at_rows(sizes)
            rest -= self._seasons[c]
        return rest

    def _sizes(self, values: Floats, part: int, c: int, choose: bool) -> Floats:
        cycle, counts = self._cycles[c], self._models["harmonic_count"][:, part, c]
        weights = cycle.weights(values)
        if choose:
            is_forced = c == 0 and self._plan.forced & SEASON
            counts[:] = cycle.harmonics(values, weights, -np.inf if is_forced else self._plan.doubt)
        return cycle.sizes(weights, counts)

    def _fit_spread(self, residuals: Floats, choose: bool) -> Floats:
        """Fisher's scoring for the log of the mean absolute residual. Returns the deviances."""
        models, seen, logs = self._models, self._seen, np.zeros(residuals.shape)
        models["harmonics"][:, SPREAD], scaled = 0, residuals
        for turn in range(_SPREAD_FITS):
            for c, cycle in enumerate(self._cycles):
                is_choosing = choose and not turn
                if is_choosing or models["harmonic_count"][:, SPREAD, c].any():
                    relative = np.abs(scaled)
                    relative *= (seen.counts / (relative.sum(axis=1) + TINY))[:, None]
                    relative = np.minimum(relative, _LARGEST_SIZE) - seen.mask
                    change = self._sizes(relative, SPREAD, c, is_choosing)
                    if change.any():
                        models["harmonics"][:, SPREAD, c, : change.shape[1]] += change
                        logs += cycle.at_rows(change)
                        scaled = residuals * np.exp(-logs)
        variance, rho = seen.lag_one(scaled)
        models["deviation"] = np.sqrt(variance)
        return seen.deviance(variance, rho) + 2 * logs.sum(axis=1)


def _by_calendar(calendar: Calendar, models: Records) -> Iterator[tuple[Integers, Calendar]]:
    """The columns that share their cycles: the calendar's, or one of a period that was found."""
    for period in np.unique(models["found_period"]):
        own = calendar
        if period:
            own = Calendar.of_rows(len(calendar.times), float(period), calendar.first_row)
        yield np.flatnonzero(models["found_period"] == period), own._replace(times=calendar.times)


def _fitted(
    columns: Floats,
    calendar: Calendar,
    plan: Plan,
    models: Records,
    act: Callable[[Backfit, Integers], Floats | None],
) -> Floats:
    results = np.empty(len(columns))
    for which, own_calendar in _by_calendar(calendar, models):
        own = models[which]
        results[which] = act(Backfit(columns[which], own_calendar, plan, own), which)
        models[which] = own
    return results


def sketched_deviances(
    columns: Floats, calendar: Calendar, plan: Plan, breaks: Floats, models: Records
) -> Floats:
    """How well a line and seasons fit, to compare scales by. The models are left as they are."""
    return _fitted(columns, calendar, plan, models.copy(), lambda fit, j: fit.sketch(breaks[j]))


def choose_level(
    columns: Floats, calendar: Calendar, plan: Plan, breaks: Floats, models: Records
) -> None:
    """`breaks` are each column's known ones, in order and padded with infinity."""
    _fitted(columns, calendar, plan, models, lambda fit, j: fit.choose(breaks[j]))


def refit_level(columns: Floats, calendar: Calendar, plan: Plan, models: Records) -> None:
    _fitted(columns, calendar, plan, models, lambda fit, _: fit.again())


def seasons_at(calendar: Calendar, models: Records, part: int) -> Floats:
    """The seasons of the `LEVEL`, or of the logarithm of the `SPREAD`."""
    total = np.zeros((len(models), len(calendar.times)))
    for which, own in _by_calendar(calendar, models):
        for c, (slots, slot_count) in enumerate(zip(own.slots, own.slot_counts, strict=True)):
            seasonal = which[models["harmonic_count"][which, part, c] > 0]
            total[seasonal] += season_at(models["harmonics"][seasonal, part, c], slots, slot_count)
    return total


def level_and_spread(calendar: Calendar, models: Records) -> tuple[Floats, Floats]:
    level = drift_at(calendar.times, models) + seasons_at(calendar, models, LEVEL)
    return level, models["deviation"][:, None] * np.exp(seasons_at(calendar, models, SPREAD))
