"""The p-value of one number's CUSUM without replicates, from its limit, a Brownian bridge."""

import math
from functools import lru_cache

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.core.machine._jit import kernel, summing_kernel
from seqcop.core.resampling._bandwidth import influence_bandwidths
from seqcop.core.resampling._multipliers import parzen

_SMALLEST = 1e-300  # a p-value of 0 would claim certainty


def _sum_of_uniforms(x: Floats) -> Floats:
    """The density of a sum of 8, but for a factor. Its left half spares large cancellations."""
    left = np.minimum(x, 8 - x)
    return np.sum([(-1) ** k * math.comb(8, k) * (left - k).clip(0) ** 7 for k in range(4)], axis=0)


@lru_cache(maxsize=256)
def lag_weights(kind: str, bandwidth: int) -> Floats:
    """The limit of the multipliers' autocorrelations, at lags 0 to 2b - 2."""
    z = np.arange(2 * bandwidth - 1) / (2 * bandwidth - 1)
    weights = parzen(z) if kind == "bartlett" else _sum_of_uniforms(4 + 4 * z)
    return weights / weights[0]


def long_run_variance(influences: Floats, kind: str, bandwidth: int) -> float:
    """The variance of the scaled sum of centred influences, allowing for serial dependence."""
    return _weighted_covariances(np.ascontiguousarray(influences), lag_weights(kind, bandwidth))


@summing_kernel
def _weighted_covariances(series: Floats, weights: Floats) -> float:
    n, total = len(series), 0.0
    for lag in range(min(len(weights), n)):
        later, products = series[lag:], 0.0
        for i in range(n - lag):
            products += series[i] * later[i]
        total += (2 if lag else 1) * weights[lag] * products
    return total / n


def asymptotic_tests(
    statistics: Floats,
    influences: Floats,
    kind: str,
    bandwidth: int | None,
    splits: Integers | None,
) -> tuple[Floats, Integers, Floats]:
    """The p-values, bandwidths and long-run variances of (B,) statistics, from (B, n) influences.

    The statistics are maxima over all splits, or over a few chosen ones.
    """
    (count, n), influences = influences.shape, np.ascontiguousarray(influences, dtype=np.float64)
    bandwidths = np.full(count, bandwidth) if bandwidth else influence_bandwidths(influences, kind)
    weights = np.zeros((count, 2 * bandwidths.max() - 1))
    for each in set(bandwidths.tolist()):
        weights[bandwidths == each, : 2 * each - 1] = lag_weights(kind, each)
    shares = np.empty(0) if splits is None else splits / n
    pvalues, variances = _tests(statistics, influences, weights, shares, _log_binomials(n))
    return pvalues, bandwidths, variances


@kernel
def _tests(
    statistics: Floats, influences: Floats, weights: Floats, shares: Floats, log_binomials: Floats
) -> tuple[Floats, Floats]:
    count, n = influences.shape
    pvalues, variances = np.ones(count), np.empty(count)
    for b in range(count):
        variances[b] = _weighted_covariances(influences[b], weights[b])
        if variances[b] <= 0:
            continue
        size = statistics[b] / math.sqrt(variances[b])
        pvalue, tails = 2 * _smirnov(size / math.sqrt(n), log_binomials), 0.0
        for share in shares:
            tails += math.erfc(size / math.sqrt(2 * share * (1 - share)))
        if len(shares) and tails < pvalue:
            pvalue = tails
        if pvalue < 1:
            pvalues[b] = max(pvalue, _SMALLEST)
    return pvalues, variances


@lru_cache(maxsize=64)
def _log_binomials(n: int) -> Floats:
    factorials = np.array([math.lgamma(k + 1) for k in range(n + 1)])
    return factorials[-1] - factorials - factorials[::-1]


@kernel
def _smirnov(gap: float, log_binomials: Floats) -> float:
    """P(the one-sided Kolmogorov-Smirnov statistic >= gap). SciPy's is too slow for maps."""
    n, total = len(log_binomials) - 1, 0.0
    if gap <= 0:
        return 1.0
    for j in range(n):
        reached = gap + j / n
        if reached >= 1:
            break
        logs = (n - j) * math.log1p(-reached) + (j - 1) * math.log(reached)
        total += math.exp(log_binomials[j] + logs)
    return gap * total
