"""Which course a dependence took, and its path averaged over the courses.

Blocks are close to normal, so each course has its marginal likelihood in closed form. Every
likelihood here is the logarithm of a ratio to that of a level fixed at the series' mean.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.core.machine._jit import kernel
from seqcop.stability._blocks import Blocks
from seqcop.stability._partition import Partition, running_sums

COURSES = ("steady", "steps", "drift", "wandering")
UNCLEAR = "unclear"
CLEAR = 2 / 3  # the chance that a course needs to be named
_PRIOR = np.log([3.0, 1.0, 1.0, 1.0])  # even odds of a change
_DATES = 200  # evenly spaced candidates for a step
_NEAR = 3  # blocks
# In units of the spread: the deviations of Legendre coefficients for a near line and for a curve,
# and those of an autoregression.
_DRIFTS = np.array([[1, 0.8, 0.15, 0.05, 0.02, 0.01], [1, 0.6, 0.6, 0.2, 0.1, 0.05]])
_SWINGS = np.array([0.25, 0.5, 1.0])


class Fit(NamedTuple):
    """A model's log-likelihood, and the (K, block) posterior mean and variance of its levels."""

    evidence: float
    mean: Floats
    variance: Floats


class Course(NamedTuple):
    """The chances of `COURSES`, the (K, block) path with its deviation, and changes' support."""

    chances: Floats
    path: Floats
    deviation: Floats
    support: Floats

    @property
    def name(self) -> str:
        return COURSES[self.chances.argmax()] if self.chances.max() >= CLEAR else UNCLEAR


def course_of(
    blocks: Blocks, partition: Partition, *, changed: bool = False, times: Floats | None = None
) -> Course:
    """`times` are the rows', if they are uneven. One that has `changed` is not taken as steady.

    A change's support is the chance, under steps, of one near its date: within a fifth of
    the shorter of its two regimes, or three blocks.
    """
    centre, weights, sums = running_sums(blocks)
    values, edges = blocks.values - centre[:, None], blocks.edges
    spread = np.maximum(blocks.spread, np.sqrt(((partition.levels.T - centre) ** 2).mean(axis=0)))
    middles = (edges[1:] + edges[:-1]) / 2 if times is None else blocks.means(times)
    middles = (middles - middles[0]) / (middles[-1] - middles[0] or 1.0)

    precision = weights[:, -1:] + spread[:, None] ** -2
    flat = np.zeros_like(values)
    steady = Fit(-np.log(precision[:, 0] * spread**2).sum() / 2, flat, flat + 1 / precision)
    steps, support = _steps(weights, sums, spread, partition.cuts, steady.evidence)
    drift = _drift(values, blocks.variances, middles, spread)
    wandering = _wandering(values, blocks.variances, middles, spread)

    evidence, means, variances = map(np.array, zip(steady, steps, drift, wandering, strict=True))
    evidence += _PRIOR
    if changed:
        evidence[0] = -np.inf
    chances, mixed = _mixture(evidence, means, variances)
    return Course(chances, centre[:, None] + mixed.mean, np.sqrt(mixed.variance), support)


def _mixture(evidence: Floats, means: Floats, variances: Floats) -> tuple[Floats, Fit]:
    """Of models along a first axis, which are equally likely beforehand."""
    top = evidence.max()
    chances = np.exp(evidence - top)
    total = chances.sum()
    chances /= total
    mean = (means.T @ chances).T
    variance = ((variances + (means - mean) ** 2).T @ chances).T
    return chances, Fit(top + math.log(total / len(chances)), mean, variance)


def _steps(
    weights: Floats, sums: Floats, spread: Floats, cuts: Integers, steady: float
) -> tuple[Fit, Floats]:
    """Changes come at random, about as many as were found, and each draws new levels."""
    count, expected = weights.shape[1] - 1, max(len(cuts), 1)
    dates = np.arange(count + 1)
    if count > _DATES:
        near = (cuts[:, None] + (np.arange(-3, 4) if len(cuts) < 60 else 0)).clip(0, count)
        dates = np.union1d(np.arange(_DATES + 1) * count // _DATES, near)
    odds = np.zeros(len(dates))
    odds[1:-1] = np.log((dates[2:] - dates[:-2]) / (2 * count))
    chances = partial(
        _regime_chances, weights.take(dates, axis=1), sums.take(dates, axis=1), spread
    )
    evidence, regimes, moments = chances(odds)
    lengths, support = np.diff([0, *cuts, count]), np.empty(len(cuts))
    reach = np.maximum(np.minimum(lengths[1:], lengths[:-1]) / 5, _NEAR)
    firsts = np.searchsorted(dates, cuts - reach).clip(min=1)
    stops = np.searchsorted(dates, cuts + reach, "right").clip(max=len(dates) - 1)
    for i in range(len(cuts)):
        support[i] = 1 - math.exp(steady - evidence) - regimes[: firsts[i], stops[i] :].sum()
    if expected > 1:  # not for the support, or the other changes would vouch for each one
        odds[1:-1] += math.log(expected)
        evidence, regimes, moments = chances(odds)
    # The partition without a change is the steady course. Choosing the rate costs its logarithm.
    changed = max(regimes[0].sum(), 1e-300)
    total = max(np.log1p(np.exp(odds[1:-1])).sum(), 1e-9)
    evidence += math.log(changed / expected / -math.expm1(-total)) - total
    mean, square = np.repeat(moments / changed, np.diff(dates), axis=-1)
    return Fit(evidence, mean, np.maximum(square - mean**2, 0)), support.clip(0, 1)


@kernel
def _regime_chances(
    weights: Floats, sums: Floats, spread: Floats, odds: Floats
) -> tuple[float, Floats, Floats]:
    """Sums over all partitions, forwards and backwards, given each date's log odds of a change.

    Gives the evidence; the chance of each regime, by start and stop; and the levels' first two
    moments between dates. The last two leave out the regime that is the whole series.
    """
    size, last = len(odds), len(odds) - 1
    regimes, terms = np.zeros((size, size)), np.empty(size)
    before, after = np.zeros(size), np.zeros(size)
    for stop in range(1, size):
        for start in range(stop):
            own = odds[start]
            for k in range(len(spread)):
                shrink = 1 + (weights[k, stop] - weights[k, start]) * spread[k] ** 2
                own += ((sums[k, stop] - sums[k, start]) * spread[k]) ** 2 / shrink / 2
                own -= np.log(shrink) / 2
            regimes[start, stop], terms[start] = own, before[start] + own
        before[stop] = _log_sum(terms[:stop])
    for start in range(last - 1, -1, -1):
        for stop in range(start + 1, size):
            terms[stop] = regimes[start, stop] + after[stop]
        after[start] = _log_sum(terms[start + 1 :])
    moments = np.zeros((2, len(spread), last))
    for start in range(last):
        for stop in range(start + 1, size):
            term = before[start] + regimes[start, stop] + after[stop] - before[last]
            regimes[start, stop] = np.exp(term) if term > -40 and stop - start < last else 0.0
        for k in range(len(spread)):
            first = second = 0.0
            for stop in range(last, start, -1):
                variance = 1 / (weights[k, stop] - weights[k, start] + 1 / spread[k] ** 2)
                mean = (sums[k, stop] - sums[k, start]) * variance
                first += regimes[start, stop] * mean
                second += regimes[start, stop] * (mean * mean + variance)
                moments[0, k, stop - 1] += first
                moments[1, k, stop - 1] += second
    return before[last], regimes, moments


@kernel
def _log_sum(terms: Floats) -> float:
    top, total = -np.inf, 0.0
    for term in terms:
        top = max(top, term)
    for term in terms:
        if term > top - 40:
            total += np.exp(term - top)
    return top + np.log(total)


def _drift(values: Floats, variances: Floats, times: Floats, spread: Floats) -> Fit:
    """A line or a smooth curve: regression on a few polynomials, with normal coefficients."""
    degrees = np.arange(_DRIFTS.shape[1])
    basis = np.polynomial.legendre.legvander(2 * times - 1, degrees[-1]) * np.sqrt(2 * degrees + 1)
    scaled = basis * (_DRIFTS[:, None] * spread[:, None])[:, :, None]  # (model, K, block, degree)
    weighted = (scaled / variances[..., None]).swapaxes(-1, -2)
    precision, pull = weighted @ scaled + np.eye(len(degrees)), weighted @ values[..., None]
    covariance = np.linalg.inv(precision)
    solved = covariance @ pull
    evidence = ((pull * solved).sum(axis=(2, 3)) - np.linalg.slogdet(precision)[1]).sum(axis=1) / 2
    means, spreads = (scaled @ solved)[..., 0], ((scaled @ covariance) * scaled).sum(axis=-1)
    return _mixture(evidence, means, spreads)[1]


def _wandering(values: Floats, variances: Floats, times: Floats, spread: Floats) -> Fit:
    """An autoregression, whose memory is an eighth of the series, or a third of that, and so on."""
    memories = 1 / 8 / 3.0 ** np.arange(max(1, math.ceil(math.log(len(times) / 12, 3))))
    kept = np.exp(-np.diff(times, prepend=-np.inf) / memories[:, None])
    return _mixture(*_smoothed(values, variances, kept, spread, _SWINGS))[1]


@kernel
def _smoothed(
    values: Floats, variances: Floats, kept: Floats, spread: Floats, swings: Floats
) -> tuple[Floats, Floats, Floats]:
    """Kalman's smoother for each memory and swing. Smoothing ones too gives the unknown mean."""
    size, count = values.shape
    models = len(kept) * len(swings)
    evidence = np.zeros(models)
    means, spreads = np.empty((models, size, count)), np.empty((models, size, count))
    ones, ahead = np.empty(count), np.empty(count)
    for model in range(models):
        keep = kept[model // len(swings)]
        for k in range(size):
            mean, variance = means[model, k], spreads[model, k]
            swing = (spread[k] * swings[model % len(swings)]) ** 2
            level = one = doubt = pull = twice = 0.0
            precision = 1 / spread[k] ** 2
            for t in range(count):
                ahead[t] = doubt = swing + keep[t] ** 2 * (doubt - swing)
                noise, total = variances[k, t], doubt + variances[k, t]
                miss, lack = values[k, t] - keep[t] * level, 1 - keep[t] * one
                twice += values[k, t] ** 2 / noise - miss**2 / total - np.log(total / noise)
                pull, precision = pull + miss * lack / total, precision + lack**2 / total
                mean[t] = level = keep[t] * level + doubt / total * miss
                ones[t] = one = keep[t] * one + doubt / total * lack
                variance[t] = doubt = doubt * noise / total
            evidence[model] += (
                twice + pull**2 / precision - np.log(precision * spread[k] ** 2)
            ) / 2
            for t in range(count - 2, -1, -1):
                gain = variance[t] * keep[t + 1] / ahead[t + 1]
                mean[t] += gain * (mean[t + 1] - keep[t + 1] * mean[t])
                ones[t] += gain * (ones[t + 1] - keep[t + 1] * ones[t])
                variance[t] += gain**2 * (variance[t + 1] - ahead[t + 1])
            for t in range(count):
                mean[t] += (1 - ones[t]) * pull / precision
                variance[t] += (1 - ones[t]) ** 2 / precision
    return evidence, means, spreads
