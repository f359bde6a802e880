"""One number in a moving window, with a pointwise band from the window's own influences."""

import math
from typing import TYPE_CHECKING

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.resampling._asymptotic import lag_weights, long_run_variance

if TYPE_CHECKING:
    from seqcop.core.targets._base import NumberTarget


def rolling_bandwidth(target: "NumberTarget", window: int, series: RankedSeries) -> int:
    """The whole series', which knows its memory better than a window does, scaled to a window."""
    whole = target.for_rows(series.n).bandwidth(series, "parzen")
    return max(1, min(round(whole * (window / series.n) ** 0.2), window // 4))


def rolling_band(
    target: "NumberTarget",
    window: int,
    confidence_level: float,
    series: RankedSeries,
    bandwidth: float,
    positions: Integers,
) -> Floats:
    """The estimate, low and high of the windows that end at these positions of the time axis."""
    from scipy.special import stdtrit  # slow to import

    target, weights = target.for_rows(window), lag_weights("parzen", int(bandwidth))
    # Centring takes a share of the variance, and the lags cost degrees of freedom.
    kept, freedom = 1 - (2 * weights.sum() - 1) / window, window / (2 * weights @ weights - 1)
    reach = stdtrit(freedom - 1, (1 + confidence_level) / 2) / math.sqrt(window * kept)
    data, band = target.data(series), np.full((len(positions), 3), np.nan)
    stops = series.rows_before(positions + 1) - target.lag
    for i in np.flatnonzero(np.isin(positions, series.rows) & (stops >= window)):
        rows = target.window(data, stops[i] - window, stops[i])
        variance = long_run_variance(target.influences(rows), "parzen", int(bandwidth))
        band[i] = target.estimate(rows) + np.array([0, -reach, reach]) * math.sqrt(max(variance, 0))
    return np.clip(target.on_reported_scale(band, window), *target.bounds)
