"""Signs in a series' ranks that a method's assumptions fail.

A margin is unsteady where `prepare`'s own fit, asked for more evidence, finds a sizeable effect.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from seqcop.core._calendar import Calendar
from seqcop.core._types import Flags, Floats, Ranks
from seqcop.core.ranks._series import RankedSeries
from seqcop.preparation._drift import drift_at
from seqcop.preparation._level import LEVEL, SPREAD, choose_level, level_and_spread, seasons_at
from seqcop.preparation._model import MODEL, FitOptions, Records
from seqcop.preparation._period import found_periods
from seqcop.preparation._ties import MOSTLY_TIED
from seqcop.preparation._volatility import breaks_of, fit_volatility, regimes_at

FEWEST_EXAMINED_ROWS = 12
_OPTIONS = FitOptions(penalty=4.0)
# The least deviations through time that matter: of the normal scores, and of their log spread.
_SIZEABLE_LEVEL, _SIZEABLE_SPREAD = 0.22, 0.2
_STRONG_TREND = 0.6


class Symptom(NamedTuple):
    """`kind` is "season", "trend" or "shift". A shift has the first `row` after it."""

    kind: str
    column: int
    row: int = 0


def _middle_ranks(series: RankedSeries) -> Floats:
    """By column. Ties that are broken at random only add noise, unless they are nearly all."""
    ranks = series.ranks.T.astype(np.float64)
    for j, highest in enumerate(() if series.tied_ranks is None else series.tied_ranks.T):
        if (sizes := np.bincount(highest)).max() <= MOSTLY_TIED * series.n:
            ranks[j] = highest - (sizes[highest] - 1) / 2
    return ranks


def _stands_out(scores: Floats) -> Flags:
    """Whether (column, row) scores have a wave or a CUSUM that noise seldom has. This is cheap."""
    is_seen = ~np.isnan(scores)
    count = is_seen[0].sum()
    centred = np.where(is_seen, scores - np.nanmean(scores, axis=1, keepdims=True), 0.0)
    centred /= np.sqrt(np.vecdot(centred, centred) + 1e-280)[:, None]
    waves = 2 * abs(np.fft.rfft(centred)).max(axis=1) ** 2
    share = (is_seen[0].cumsum() / count).clip(0.03, 0.97)
    cusums = (centred.cumsum(axis=1) ** 2 / (share * (1 - share))).max(axis=1)
    return (waves > 2 * np.log(count) + 6) | (cusums > 13)


def unsteady_margins(
    series: RankedSeries, calendar: Callable[[], Calendar], *, may_shift: bool = False
) -> list[Symptom]:
    """If margins `may_shift`, only seasons and strong trends count."""
    if series.n < FEWEST_EXAMINED_ROWS:
        return []
    scores = np.full((series.ranks.shape[1], series.length), np.nan)
    scores[:, series.rows] = ndtri(_middle_ranks(series) / (series.n + 1))
    columns = np.flatnonzero(_stands_out(scores) | _stands_out(abs(scores)))
    if not len(columns):
        return []
    scores = scores[columns] / np.nanstd(scores[columns], axis=1, keepdims=True)
    models, rows = np.zeros(len(columns), MODEL), calendar()
    if rows.find_period:
        models["found_period"] = found_periods(scores)[0]
    choose_level(scores, rows, _OPTIONS, np.empty((len(columns), 0)), models)
    level, spread = level_and_spread(rows, models)
    fit_volatility((scores - level) / spread, rows.times, _OPTIONS, models)

    def size(paths: Floats) -> Floats:
        return paths[:, series.rows].std(axis=1)

    is_seasonal = size(seasons_at(rows, models, LEVEL)) > _SIZEABLE_LEVEL
    is_seasonal |= size(seasons_at(rows, models, SPREAD)) > _SIZEABLE_SPREAD
    symptoms = [Symptom("season", int(j)) for j in columns[is_seasonal]]
    drifts, spreads = drift_at(rows.times, models), _log_spreads(rows.times, models)
    for j, model, drift, spread in zip(columns.tolist(), models, drifts, spreads, strict=True):
        level_size, spread_size = size(np.array([drift, spread]))
        jumps = abs(model["term_size"]) * model["term_is_step"]
        if not jumps.any() and level_size > (_STRONG_TREND if may_shift else _SIZEABLE_LEVEL):
            symptoms.append(Symptom("trend", j))
        elif not may_shift and jumps.any() and level_size > _SIZEABLE_LEVEL:
            row = rows.times.searchsorted(model["term_time"][jumps.argmax()])
            symptoms.append(Symptom("shift", j, int(row)))
        elif not may_shift and spread_size > _SIZEABLE_SPREAD:
            symptoms.append(Symptom("shift", j, 1 + int(abs(np.diff(spread)).argmax())))
    return symptoms


def _log_spreads(times: Floats, models: Records) -> Floats:
    regimes = regimes_at(times, breaks_of(models))
    return np.log(np.take_along_axis(models["regime_deviations"], regimes, axis=1))


def _lag_one(series: Floats) -> Floats:
    later, earlier = (part - part.mean(axis=0) for part in (series[1:], series[:-1]))
    scale = np.sqrt((later**2).sum(axis=0) * (earlier**2).sum(axis=0))
    return (later * earlier).sum(axis=0) / np.maximum(scale, 1e-300)


def autocorrelated_columns(ranks: Ranks) -> Flags:
    """Which columns' level or volatility clearly depends on the row before."""
    centred = ranks - (len(ranks) + 1) / 2
    serial = np.maximum(np.abs(_lag_one(centred)), _lag_one(np.abs(centred)))
    return serial > max(0.1, 3.3 / len(ranks) ** 0.5)
