"""Serial dependence: Bücher and Kojadinovic's (2016) automatic multiplier bandwidth."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from seqcop.core._types import Floats, Integers, Ranks
from seqcop.core.machine._jit import kernel, summing_kernel
from seqcop.core.machine._slices import slices_of
from seqcop.core.ranks._grids import coarse_grid
from seqcop.core.ranks._ranks import tolerant_floor
from seqcop.core.resampling._multipliers import largest_bandwidth, moving_average
from seqcop.core.resampling._steps import fit_steps

# Of each kind's multiplier autocorrelation: its squared curvature at 0, and its squared integral.
_CONSTANTS = {"parzen": (495.136227, 0.3723388234), "bartlett": (143.9977845, 0.5392857143)}


@summing_kernel
def autocorrelations(column: Floats, lags: int) -> Floats:
    """The sample autocorrelations at lags 1..lags."""
    n, largest, mean = len(column), 0.0, 0.0
    for i in range(n):
        largest = max(largest, abs(column[i]))
    centred, sums = np.empty(n), np.zeros(lags + 1)
    for i in range(n):
        centred[i] = column[i] / largest  # squares must neither overflow nor vanish
        mean += centred[i]
    for i in range(n):
        centred[i] -= mean / n
    for lag in range(np.uint64(lags + 1)):
        total = 0.0
        for i in range(np.uint64(n) - lag):
            total += centred[i] * centred[i + lag]
        sums[lag] = total
    for lag in range(lags, -1, -1):
        sums[lag] /= sums[0]
    return sums[1:]


@kernel
def _lags(n: int) -> tuple[int, int]:
    """How many quiet lags in a row end the memory, and how many lags are looked at."""
    run = max(5, math.ceil(math.log10(n)))
    return run, min(math.ceil(math.sqrt(n)) + run, n - 1)


@kernel
def _memory(column: Floats) -> tuple[Floats, int]:
    """The autocorrelations, and the last lag that matters."""
    n = len(column)
    run, lags = _lags(n)
    correlations, noise, loud = autocorrelations(column, lags), 1.96 * (math.log10(n) / n) ** 0.5, 0
    for lag in range(1, lags + 1):
        if not abs(correlations[lag - 1]) < noise:
            loud = lag
        elif lag - loud == run:
            return correlations, loud + 1
    return correlations, max(1, loud)


@lru_cache(maxsize=256)
def _tapers(last_lag: int, most: int) -> Floats:
    """From lag -reach to reach: the flat-top weights, and the same times the squared lag."""
    reach = min(most, 2 * last_lag - 1)
    lag = np.arange(-reach, reach + 1.0)
    taper = np.minimum(2 - np.abs(lag) / last_lag, 1)
    return np.array([taper, taper * lag**2])


def _balancing(n: int, squared_curvature: Any, squared_spectrum: Any, kind: str) -> Any:
    """The bandwidth that balances squared bias against variance."""
    bias, variance = _CONSTANTS[kind][0] * squared_curvature, _CONSTANTS[kind][1] * squared_spectrum
    ratio = np.divide(n * bias, variance, out=np.ones(np.shape(bias)), where=variance > 0)
    return np.minimum(np.maximum(1, np.rint((ratio**0.2 + 1) / 2)), largest_bandwidth(n))


def influence_bandwidths(influences: Floats, kind: str) -> Integers:
    """The same rule for one number, from each row of (B, n) influences: Politis and White's (2004).

    A large change makes a step in the influences, which would widen the multipliers until they
    hid it. So a clear step is taken out first.
    """
    spectrum, curvature = _flat_top_sums(np.array(influences, dtype=np.float64, order="C"))
    found = _balancing(influences.shape[1], curvature**2, 2 * spectrum**2, kind)
    return np.asarray(found, dtype=np.int64)


def influence_bandwidth(influences: Floats, kind: str) -> int:
    return int(influence_bandwidths(influences[None], kind)[0])


@kernel
def _flat_top_sums(influences: Floats) -> tuple[Floats, Floats]:
    """Each series' autocorrelations, summed with the two `_tapers`."""
    spectrum, curvature = np.ones(len(influences)), np.zeros(len(influences))
    for b in range(len(influences)):
        correlations, last_lag = _memory(influences[b])
        if last_lag > 1:
            steady, steps = fit_steps(influences[b])
            if steps:
                correlations, last_lag = _memory(steady)
        for lag in range(1, min(len(correlations), 2 * last_lag - 1) + 1):
            term = 2 * min(2 - lag / last_lag, 1.0) * correlations[lag - 1]
            spectrum[b] += term
            curvature[b] += term * lag**2
    return spectrum, curvature


def automatic_bandwidth(values: Floats, ranks: Ranks, kind: str = "parzen") -> int:
    n, d = ranks.shape
    last_lag = max(_memory(np.array(column, dtype=np.float64))[1] for column in values.T)
    taper, curving = _tapers(last_lag, _lags(n)[1])
    reach = len(taper) // 2

    limits = tolerant_floor(coarse_grid(d) * (n + 1))
    under = ranks[:, 0] <= limits[:, :1]
    for j in range(1, d):
        under &= ranks[:, j] <= limits[:, j, None]
    means = under.mean(axis=1, keepdims=True)

    # A tapered sum of cross-covariances is the covariance with a moving average.
    spectrum, curvature = np.zeros((2, len(under), len(under)))
    for rows in slices_of(n, 2**14):
        low, high = max(rows.start - reach, 0), min(rows.stop + reach, n)
        padded = np.zeros((len(under), rows.stop - rows.start + 2 * reach))
        padded[:, low - rows.start + reach : high - rows.start + reach] = under[:, low:high] - means
        centre = padded[:, reach:-reach]
        spectrum += centre @ moving_average(padded, taper).T
        curvature += centre @ moving_average(padded, curving).T

    variance = np.trace(spectrum) ** 2 + np.vdot(spectrum, spectrum)
    return int(_balancing(n, np.vdot(curvature, curvature), variance, kind))
