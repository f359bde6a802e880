"""Links that preparing takes out of the shocks: a column's lead, and a slow driver's pull.

A lead is the pair of the follower and the earlier driver, prepared as any other pair. Whitening a
slow driver would leave little of its link, so its follower is instead regressed on it and on the
past of both. While the link is steady, what is left is a white noise that the driver does not
predict, and any stretch's correlation of the two varies as that of independent rows does.
"""

from typing import NamedTuple

import numpy as np

from seqcop.core._calendar import Calendar
from seqcop.core._types import Flags, Floats, Integers
from seqcop.preparation._anomalies import standardised
from seqcop.preparation._drift import drift_at
from seqcop.preparation._model import (
    LONGEST_LEAD,
    MODEL,
    SERIAL,
    SHIFT,
    VOLATILITY,
    FitOptions,
    Records,
    records,
)
from seqcop.preparation._record import lead_sizes
from seqcop.preparation._regression import TINY, applied, whitening
from seqcop.preparation._shocks import fit
from seqcop.preparation._volatility import breaks_of, regimes_at

_VERY_PERSISTENT = 0.8
_LESS_PERSISTENT = 0.1  # if both are alike, their shocks keep their link
_FORGOTTEN = 0.1  # an autocorrelation
_PROOF, _TERM_COST = 15.0, 2.0  # in deviance: of a real trend or shift, and of each of its terms
_WAVES = 3
_FAR = 3  # deviations, beyond which the link is taken to be straight


class DrivenLinks(NamedTuple):
    """Along a first axis: who drives whom in which cell, and by a `lag` of 0 if it is slow.

    `anomalies` are (link, row, 2): the driver so many rows earlier, and the follower. `tested` is
    the pair to test, and `inflation` the factor by which any memory that is left in it raises the
    variance of its products' sums.
    """

    cell: Integers
    driver: Integers
    follower: Integers
    lag: Integers
    anomalies: Floats
    tested: Floats
    inflation: Floats


def slow_pairs(persistence: Floats) -> Flags:
    """(cell, driver, follower), from (cell, column)."""
    drivers, followers = persistence[:, :, None], persistence[:, None]
    return np.asarray((drivers >= _VERY_PERSISTENT) & (followers <= drivers - _LESS_PERSISTENT))


def driven_links(
    values: Floats, calendar: Calendar, options: FitOptions, is_used: Flags
) -> DrivenLinks:
    """Of raw (cell, row, column) values, fitted as by `prepare`, on the follower's used rows."""
    models = records(fit(values, calendar, options).model, MODEL)
    is_from = models["lead_column"][:, None] == np.arange(values.shape[2])[:, None, None]
    sizes = lead_sizes(models)[:, None] * is_from  # (cell, driver, follower, term)
    is_slow = slow_pairs(models["reflections"][..., 0] * (models["order"] > 0))
    is_fitted = models["deviation"] != 0
    links = cell, driver, follower = np.nonzero(
        (is_slow | sizes.any(axis=3)) & is_fitted[:, None] & is_fitted[..., None]
    )
    is_slow = is_slow[links]
    lag = (
        models["lead_lag"][cell, follower, sizes[links].argmax(axis=1)].astype(np.int64) * ~is_slow
    )
    ends = [(values[cell, :, j], models[cell, j]) for j in (driver, follower)]
    x, y = (standardised(columns, calendar, own) for columns, own in ends)
    anomalies = np.stack([_delayed(x, lag[:, None]), y], axis=2)
    tested, inflation = np.empty_like(anomalies), np.ones(len(x))
    if not is_slow.all():
        steps = FitOptions(options.allowed & (SHIFT | SERIAL | VOLATILITY))
        tested[~is_slow] = fit(anomalies[~is_slow], calendar, steps).shocks
    if is_slow.any():
        slow = [own[is_slow] for _, own in ends]
        tested[is_slow] = _regressed(x[is_slow], y[is_slow], slow, calendar.times, is_used)
        inflation[is_slow] = _inflation(*np.moveaxis(tested[is_slow], 2, 0))
    anomalies[:, ~is_used] = tested[:, ~is_used] = np.nan
    return DrivenLinks(cell, driver, follower, lag, anomalies, tested, inflation)


def _regressed(
    x: Floats, y: Floats, models: list[Records], times: Floats, is_used: Flags
) -> Floats:
    """(link, row, 2): the driver, and what is left of its follower."""
    drifts = [
        (drift_at(times, m) - m["constant"][:, None]) / m["deviation"][:, None] for m in models
    ]
    spreads = [_spreads(own, times) for own in models]
    x, y = x / spreads[0], (y + drifts[1]) / spreads[1]
    bends = [x.clip(-_FAR, _FAR) ** power for power in (2, 3)]
    lags = np.arange(1, LONGEST_LEAD + 1)[:, None, None]
    past = [_delayed(each, lag) for each in (x, y) for lag in lags]
    # A few waves take up most of a trend or a shift that passed for memory.
    phases = np.pi * (times - times[0]) / (times[-1] - times[0])
    waves = [np.broadcast_to(np.cos(k * phases), x.shape) for k in range(_WAVES + 1)]
    regressors = np.stack([*waves, x, drifts[0] / spreads[0], *bends, *past], axis=1)
    y = np.where(is_used & ~np.isnan(x), y, np.nan)
    # The driver's swings pass for the follower's own trend or shifts, so those must prove real.
    with_drift = np.hstack([regressors, (drifts[1] / spreads[1])[:, None]])
    left, less = _residuals(y, regressors), _residuals(y, with_drift)
    gains = np.log((np.nansum(left**2, axis=1) + TINY) / (np.nansum(less**2, axis=1) + TINY))
    is_real = gains * (~np.isnan(y)).sum(axis=1) > _PROOF + _TERM_COST * models[1]["term_count"]
    return np.stack([x, np.where(is_real[:, None], less, left)], axis=2)


def _spreads(models: Records, times: Floats) -> Floats:
    """Each row's regime's; but 1 unless those clearly differ, as their errors tilt the link."""
    regimes = regimes_at(times, breaks_of(models))
    logarithms = np.log(np.take_along_axis(models["regime_deviations"], regimes, axis=1) + TINY)
    logarithms -= logarithms.mean(axis=1, keepdims=True)
    gains = 2 * np.vecdot(logarithms, logarithms) - _TERM_COST * models["break_count"]
    return np.exp(logarithms * (gains > _PROOF)[:, None])


def _inflation(driver: Floats, left: Floats) -> Floats:
    """Bartlett's, over the lags that the driver remembers, less half its error.

    A change of the link would pass for memory, so each quarter first loses its own slope.
    """
    n = driver.shape[1]
    quarters = 4 * np.arange(n) // n == np.arange(4)[:, None]
    left = _residuals(left, driver[:, None] * quarters)
    x, e = (_autocorrelations(each)[:, 1 : n // 4] for each in (driver, left))
    x *= np.logical_and.accumulate(x > _FORGOTTEN, axis=1)
    error = np.sqrt(np.vecdot(x, x) / np.maximum((~np.isnan(left)).sum(axis=1), 1))
    return np.asarray(1 + 2 * np.maximum(np.vecdot(x, e) - error / 2, 0))


def _autocorrelations(columns: Floats) -> Floats:
    spectra = np.abs(np.fft.rfft(np.nan_to_num(columns), 2 * columns.shape[1])) ** 2
    covariances = np.fft.irfft(spectra)
    return np.asarray(covariances / (covariances[:, :1] + TINY))


def _delayed(columns: Floats, lags: Integers) -> Floats:
    rows = np.arange(columns.shape[1]) - lags
    return np.where(rows >= 0, np.take_along_axis(columns, rows, axis=1), np.nan)


def _residuals(values: Floats, regressors: Floats) -> Floats:
    """Of (link, row) values on (link, regressor, row), in which a gap counts as the mean."""
    regressors = np.where(np.isnan(regressors) | np.isnan(values)[:, None], 0.0, regressors)
    triangles = whitening(regressors @ regressors.mT)
    sizes = applied(triangles.mT, applied(triangles, applied(regressors, np.nan_to_num(values))))
    return np.asarray(values - applied(regressors.mT, sizes))
