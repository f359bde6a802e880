"""From a column's values to anomalies: no season or drift, and a standard normal margin.

Functions take (column, row) values, with NaN for gaps, and a model for each column.
"""

import numpy as np

from seqcop.core._calendar import Calendar
from seqcop.core._types import Floats, Integers
from seqcop.preparation import _ties
from seqcop.preparation._level import (
    choose_level,
    level_and_spread,
    refit_level,
    sketched_deviances,
)
from seqcop.preparation._model import SEASON, FitOptions, Records, subset
from seqcop.preparation._period import found_periods
from seqcop.preparation._scores import (
    counts_of,
    look_normal,
    looked_up,
    score_tables,
    tie_tables,
)

_POWERS = (1.0, 1 / 3, 0.0)  # for positive columns: the cube root suits rain, the logarithm flows
_TAMING = (0.025, 0.25, 0.75, 0.975)
_POWER_COST = 4.0
_TIE_REFITS = 4
_ROUNDING = 1e-6
_LARGEST = 1e50  # units; the square of an outlier must not overflow


def _quantiles(ordered: Floats, *shares: float) -> Floats:
    places = np.rint(np.multiply.outer(counts_of(ordered) - 1, shares)).astype(np.int64)
    return np.take_along_axis(ordered, places, axis=1)


def _units(quantiles: Floats) -> Floats:
    return np.ldexp(0.5, np.frexp(abs(quantiles).max(axis=1))[1])


def _tamed(columns: Floats, quantiles: Floats) -> Floats:
    """With outliers drawn in, but not a regime that lies far from the rest."""
    lowest, low, high, highest = quantiles.T[..., None]
    reach = 2 * (high - low)
    return columns.clip(np.minimum(lowest, low - reach), np.maximum(highest, high + reach))


def _on_scale(columns: Floats, models: Records) -> Floats:
    """Box and Cox's power, which goes on as a line below the values that it was fitted to."""
    scaled = columns / models["unit"][:, None]
    scaled.clip(-_LARGEST, _LARGEST, out=scaled)
    scaled += models["offset"][:, None]
    for power in _POWERS[1:]:
        if (is_bent := models["power"] == power).any():
            moved, lowest = scaled[bent := subset(is_bent)], models["lowest"][bent, None]
            within = np.maximum(moved, lowest)
            curved = 3 * (np.cbrt(within) - 1) if power else np.log(within)
            if (moved < lowest).any():
                curved += (moved - within) / np.maximum(lowest - moved, lowest) * lowest**power
            scaled[bent] = curved
    return scaled


class _Fitter:
    """The steps of `fit_anomalies`, which share the calendar, the options and the known breaks."""

    def __init__(
        self, calendar: Calendar, options: FitOptions, breaks: Floats, cells: Integers
    ) -> None:
        self.calendar, self.options, self.breaks, self.cells = calendar, options, breaks, cells
        self.draws: Floats | None = None  # of the tied columns

    def periods(self, columns: Floats) -> Floats:
        """A column without a clear cycle tries the clearest one in its cell."""
        periods, strengths = found_periods(columns)
        order = np.lexsort((strengths, self.cells))
        clearest = order[self.cells.searchsorted(self.cells, "right") - 1]
        return np.where(periods > 0, periods, periods[clearest])

    def continuous(
        self, which: Integers, columns: Floats, ordered: Floats, models: Records
    ) -> Records:
        """Fit on the likeliest of a few scales."""
        quantiles, (least, greatest) = _quantiles(ordered, *_TAMING), _quantiles(ordered, 0, 1).T
        models["power"], models["unit"] = 1.0, _units(quantiles)
        tried = np.flatnonzero((least >= 0) & (greatest / 1.5 > least))
        if len(tried):
            parts = which[tried], columns[tried], quantiles[tried], models[tried]
            models[tried] = self._best_scale(*parts)
        is_plain = models["power"] == 1
        models["offset"][is_plain] = -(quantiles[:, 1] / models["unit"])[is_plain]
        tamed = _tamed(_on_scale(columns, models), _on_scale(quantiles, models))
        choose_level(tamed, self.calendar, self.options, self.breaks[which], models)
        # A column that seasons and drift explain fully has no shocks, only rounding errors.
        models["deviation"][models["deviation"] <= _ROUNDING * np.nanstd(tamed, axis=1)] = np.inf
        return models

    def _best_scale(
        self, which: Integers, columns: Floats, quantiles: Floats, models: Records
    ) -> Records:
        """Of columns without negative values."""
        positive = _on_scale(columns, models)
        smallest = np.where(positive > 0, positive, np.inf).min(axis=1).clip(1e-100)
        models["offset"] = (positive < smallest[:, None]).any(axis=1) * smallest / 2
        models["lowest"] = smallest / 100
        logs = np.nansum(np.log(positive + models["offset"][:, None]), axis=1)
        deviances = []
        for power in _POWERS:
            models["power"] = power
            scaled = _on_scale(columns, models)
            tamed = _tamed(scaled, _on_scale(quantiles, models))
            fit = sketched_deviances(tamed, self.calendar, self.options, self.breaks[which], models)
            # An outlier drawn in is still evidence against this scale.
            faults = (abs(scaled - tamed) > 0).sum(axis=1) + (power != 1)
            deviances.append(fit + 2 * (1 - power) * logs + _POWER_COST * faults)
        models["power"] = np.array(_POWERS)[np.argmin(deviances, axis=0)]
        return models

    def tied(self, which: Integers, columns: Floats, ordered: Floats, models: Records) -> Records:
        """Choose the terms once, then draw the tied values given them and fit again, by turns."""
        models["tie_key"] = _ties.tie_keys(columns, self.cells[which])
        models["tie_table"] = tie_tables(ordered)
        low, high = _ties.intervals(columns, models, self.calendar.times)
        self.draws = draws = _ties.uniforms(models, self.calendar)
        middles = _ties.middles(low, high, draws, models)
        choose_level(middles, self.calendar, self.options, self.breaks[which], models)
        refit_level(_ties.drawn(low, high, draws), self.calendar, self.options, models)
        if (is_moving := models["removed"] > 0).any():
            moving = models[moved := subset(is_moving)]
            intervals = low[moved], high[moved], draws[moved]
            for _ in range(_TIE_REFITS):
                scores = _ties.drawn(*intervals, *level_and_spread(self.calendar, moving))
                refit_level(scores, self.calendar, self.options, moving)
            models[moved] = moving
        _ties.fit_floors(high, models, self.calendar.times)
        return models


def fit_anomalies(
    columns: Floats,
    places: Integers,
    d: int,
    calendar: Calendar,
    options: FitOptions,
    models: Records,
) -> Floats:
    """Fit the models, and return the anomalies. `places` count the columns through cells of d."""
    breaks = np.full((d, max(map(len, options.breaks), default=0)), np.inf)
    for j, times in enumerate(options.breaks):
        breaks[j, : len(times)] = sorted(times)
    fitter, ordered = _Fitter(calendar, options, breaks[places % d], places // d), np.sort(columns)
    if calendar.find_period and options.allowed & SEASON:
        quantiles = _quantiles(ordered, *_TAMING)
        tamed = _tamed(columns, quantiles) / _units(quantiles)[:, None]
        models["found_period"] = fitter.periods(tamed)
    is_tied = _ties.many_ties(ordered)
    for is_chosen, fit in ((is_tied, fitter.tied), (~is_tied, fitter.continuous)):
        if is_chosen.any():
            which = subset(is_chosen)
            models[which] = fit(
                np.flatnonzero(is_chosen), columns[which], ordered[which], models[which]
            )
    standard = standardised(columns, calendar, models, fitter.draws)
    tables = score_tables(standard)
    models["score_table"] = tables * ~look_normal(standard, tables)[:, None, None]
    return _scored(standard, models)


def standardised(
    columns: Floats, calendar: Calendar, models: Records, draws: Floats | None = None
) -> Floats:
    """On the working scale, less the level and over the spread."""
    level, spread = level_and_spread(calendar, models)
    is_tied, result = models["tie_key"] > 0, np.empty(columns.shape)
    plain, tied = subset(~is_tied), subset(is_tied)
    result[plain] = _on_scale(columns[plain], models[plain])
    if len(own := models[tied]):
        low, high = _ties.intervals(columns[tied], own, calendar.times)
        draws = _ties.uniforms(own, calendar) if draws is None else draws
        result[tied] = _ties.drawn(low, high, draws, level[tied], spread[tied])
    result -= level
    result /= spread
    return result


def _scored(standard: Floats, models: Records) -> Floats:
    bent = np.flatnonzero(models["score_table"][:, 1, -1])
    standard[bent] = looked_up(standard[bent], models["score_table"][bent], True)
    return standard


def anomalies(columns: Floats, calendar: Calendar, models: Records) -> Floats:
    return _scored(standardised(columns, calendar, models), models)
