"""Links that preparing takes out of the shocks: a column's lead, and a slow driver's pull.

The follower is regressed on the driver and on the past of both. While the link is steady, what is
left is a white noise that the driver does not predict. So however persistent the driver is, any
stretch's correlation of the two varies as that of independent rows does.
"""

from typing import NamedTuple

import numpy as np

from seqcop.core._calendar import Calendar
from seqcop.core._types import Flags, Floats, Integers
from seqcop.preparation._anomalies import standardised
from seqcop.preparation._drift import drift_at
from seqcop.preparation._model import LONGEST_LEAD, MODEL, FitOptions, records
from seqcop.preparation._record import lead_sizes
from seqcop.preparation._regression import TINY, applied, whitening
from seqcop.preparation._shocks import fit

_VERY_PERSISTENT = 0.8
_LESS_PERSISTENT = 0.1  # if both are alike, their shocks keep their link
_FORGOTTEN = 0.1  # an autocorrelation
_FAR = 3  # deviations, beyond which the link is taken to be straight


class DrivenLinks(NamedTuple):
    """Along a first axis: who drives whom in which cell, and by a `lag` of 0 if it is slow.

    `anomalies` and `tested` are (link, row, 2): the driver so many rows earlier, beside the
    follower, or beside what the regression leaves of it. `inflation` is the factor by which any
    memory that is left there raises the variance of their products' sums.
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
    lag = models["lead_lag"][cell, follower, sizes[links].argmax(axis=1)].astype(np.int64)
    lag[is_slow[links]] = 0
    ends = [(values[cell, :, j], models[cell, j]) for j in (driver, follower)]
    x, y = (standardised(columns, calendar, own) for columns, own in ends)
    # Slow swings may have passed for a trend or a shift, in one column and not in the other.
    drifts = [drift_at(calendar.times, own) - own["constant"][:, None] for _, own in ends]
    earlier = _delayed(x, lag[:, None])
    lags = range(1, LONGEST_LEAD + 1)
    bends = [earlier.clip(-_FAR, _FAR) ** power for power in (2, 3)]
    regressors = [np.ones_like(x), *drifts, x, *bends]
    regressors += [_delayed(each, np.full((len(x), 1), k)) for each in (x, y) for k in lags]
    y = np.where(is_used & ~np.isnan(earlier + x), y, np.nan)
    left = _residuals(y, np.stack(regressors, axis=1))
    anomalies, tested = (np.stack([earlier, each], axis=2) for each in (y, left))
    return DrivenLinks(cell, driver, follower, lag, anomalies, tested, _inflation(earlier, left))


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
