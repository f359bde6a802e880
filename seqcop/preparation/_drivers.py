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
    # Slow swings may have passed for a trend or a shift, in one column and not in the other.
    drifts = [drift_at(times, own) - own["constant"][:, None] for own in models]
    for each, drift, own in zip((x, y), drifts, models, strict=True):
        spreads = np.take_along_axis(own["regime_deviations"], regimes_at(times, breaks_of(own)), 1)
        spreads = np.where(
            own["break_count"][:, None] > 0, spreads / (spreads.mean(1)[:, None] + TINY), 1
        )
        each /= spreads
        drift /= spreads
    bends = [x.clip(-_FAR, _FAR) ** power for power in (2, 3)]
    lags = np.arange(1, LONGEST_LEAD + 1)[:, None, None]
    past = [_delayed(each, lag) for each in (x, y) for lag in lags]
    regressors = np.stack([np.ones_like(x), *drifts, x, *bends, *past], axis=1)
    left = _residuals(np.where(is_used & ~np.isnan(x), y, np.nan), regressors)
    return np.stack([x, left], axis=2)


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
