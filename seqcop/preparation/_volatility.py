"""The shocks' spread: regimes that each have their own, and GARCH(1, 1) clusters within them.

A shock's variance is 1 + arch (last square - 1) + garch (last variance - 1), times its regime's.
Functions take (column, row) shocks. Breaks are times, in order and padded with infinity.
"""

from typing import NamedTuple

import numpy as np

from seqcop.core._types import Flags, Floats, Integers
from seqcop.core.machine._jit import inplace_kernel
from seqcop.preparation._drift import shortest_regime
from seqcop.preparation._model import (
    FEWEST_VALUES,
    MOST_BREAKS,
    SHIFT,
    VOLATILITY,
    Plan,
    Records,
    mark,
)
from seqcop.preparation._regression import TINY

_ARCH = (0.02, 0.04, 0.06, 0.09, 0.12, 0.16, 0.2, 0.25, 0.3, 0.4)
_PERSISTENCE = (0.4, 0.6, 0.75, 0.85, 0.9, 0.94, 0.97, 0.985, 0.995)
GARCH_MODELS = np.array([(arch, total - arch) for arch in _ARCH for total in _PERSISTENCE])
_LARGEST_SQUARE = 25.0
_GARCH_COST, _BREAK_COST = 2.0, 9.5  # each with log n
_RIVAL_COST = 4.0  # of clusters that need only explain a break away
_HINT = 2.3  # standard errors; with less, no GARCH model is tried
_HINT_SPANS = (2, 10, 40)  # rows


@inplace_kernel
def _garch_deviances(squares: Floats, grid: Floats, work: Floats, deviances: Floats) -> None:
    """For each of the grid's models, less that of a constant variance, for squares of mean 1."""
    n, size = squares.shape[1], grid.shape[1]
    for j in range(len(squares)):
        for k in range(size):
            work[0, k], work[1, k] = 1.0, 1.0  # the variance, and a product of them
        for i in range(n):
            square = squares[j, i]
            for k in range(size if square == square else 0):
                variance = work[0, k]
                deviances[j, k] += square / variance - square
                work[1, k] *= variance
                work[0, k] = 1 + grid[0, k] * (square - 1) + grid[1, k] * (variance - 1)
            for k in range(size if i % 32 == 31 or i == n - 1 else 0):  # one logarithm serves many
                deviances[j, k], work[1, k] = deviances[j, k] + np.log(work[1, k]), 1.0


def _best_garch(squares: Floats) -> tuple[Floats, Floats]:
    """Each column's likeliest (arch, garch), and what that gains in deviance. Gaps are skipped."""
    grid = np.ascontiguousarray(GARCH_MODELS.T)
    deviances = np.zeros((len(squares), len(GARCH_MODELS)))
    _garch_deviances(squares, grid, np.empty(grid.shape), deviances)
    return GARCH_MODELS[deviances.argmin(axis=1)], -deviances.min(axis=1)


def _hint_at_clusters(squares: Floats, is_seen: Flags) -> Flags:
    """Whether sizes correlate with a short, middling or long average of those before them."""
    sizes, counts = np.minimum(np.sqrt(squares), 3.0), is_seen.sum(axis=1)
    sizes = (sizes - (sizes.sum(axis=1) / counts)[:, None]) * is_seen
    sums, hints = sizes.cumsum(axis=1), np.zeros(len(sizes), dtype=bool)
    for span in _HINT_SPANS:
        recent = sums[:, :-1].copy()
        recent[:, span:] -= sums[:, : -span - 1]
        noise = np.sqrt(np.vecdot(sizes, sizes) * np.vecdot(recent, recent) / counts)
        hints |= np.vecdot(sizes[:, 1:], recent) > _HINT * noise
    return hints


def regimes_at(times: Floats, breaks: Floats) -> Integers:
    regimes = np.zeros((len(breaks), len(times)), dtype=np.int64)
    for starts in breaks.T[np.isfinite(breaks).any(axis=0)]:
        regimes += times >= starts[:, None]
    return regimes


def breaks_of(models: Records) -> Floats:
    is_used = np.arange(MOST_BREAKS) < models["break_count"][..., None]
    return np.where(is_used, models["breaks"], np.inf)


def _regime_sums(values: Floats, regimes: Integers) -> Floats:
    bins = regimes + (MOST_BREAKS + 1) * np.arange(len(values))[:, None]
    sums = np.bincount(bins.ravel(), values.ravel(), (MOST_BREAKS + 1) * len(values))
    return np.asarray(sums, np.float64).reshape(len(values), MOST_BREAKS + 1)


def _by_row(by_regime: Floats, regimes: Integers) -> Floats:
    return np.take_along_axis(by_regime, regimes, axis=1) if regimes.any() else by_regime[:, :1]


class _Spread(NamedTuple):
    """Some columns' variances by regime, and their likeliest clusters within those."""

    breaks: Floats
    variances: Floats
    squares: Floats  # over their regime's variance; 0 in gaps
    deviance: Floats  # with the clusters
    weight: Floats  # of deviances, which count for less where tails are heavier than the normal's
    clusters: Floats
    cluster_gain: Floats

    @classmethod
    def of(cls, shocks: Floats, times: Floats, breaks: Floats, plan: Plan) -> "_Spread":
        is_seen, regimes = ~np.isnan(shocks), regimes_at(times, breaks)
        squares, counts = np.where(is_seen, shocks**2, 0.0), _regime_sums(1.0 * is_seen, regimes)
        caps = _LARGEST_SQUARE * _regime_sums(squares, regimes) / np.maximum(counts, 1)
        squares = np.minimum(squares, _by_row(caps, regimes))
        variances = _regime_sums(squares, regimes) / np.maximum(counts, 1) + TINY
        squares /= _by_row(variances, regimes)
        weight = 2 / np.maximum(np.vecdot(squares, squares) / counts.sum(axis=1) - 1, 2)
        clusters, gains = np.zeros((len(shocks), 2)), np.zeros(len(shocks))
        if plan.allowed & VOLATILITY:
            tried = bool(plan.forced & VOLATILITY) | _hint_at_clusters(squares, is_seen)
            if tried.any():
                clusters[tried], gains[tried] = _best_garch(
                    np.where(is_seen, squares, np.nan)[tried]
                )
        deviance = np.vecdot(counts, np.log(variances)) - np.maximum(
            gains - _RIVAL_COST / weight, 0
        )
        return cls(breaks, variances, squares, deviance, weight, clusters, gains)


def _best_splits(squares: Floats, is_seen: Flags, regimes: Integers) -> tuple[Integers, Floats]:
    """The row from which a step in the variance gains the most deviance, and how much."""
    counts = _regime_sums(1.0 * is_seen, regimes)
    before = is_seen.cumsum(axis=1) - is_seen - _by_row(counts.cumsum(axis=1) - counts, regimes)
    after = _by_row(counts, regimes) - before
    excess = squares - is_seen  # each regime's sum is 0
    excess = excess.cumsum(axis=1) - excess
    room = np.maximum(15, shortest_regime(counts.sum(axis=1, keepdims=True)))
    excess *= is_seen & (np.minimum(before, after) >= room)
    gains = -before * np.log(np.maximum(1 + excess / np.maximum(before, 1), 1e-12))
    gains -= after * np.log(np.maximum(1 - excess / np.maximum(after, 1), 1e-12))
    return gains.argmax(axis=1), gains.max(axis=1)


def fit_volatility(shocks: Floats, times: Floats, plan: Plan, models: Records) -> None:
    """The level's steps start regimes, and so does a step in spread that clusters cannot mimic."""
    counts = (~np.isnan(shocks)).sum(axis=1)
    fitted = np.flatnonzero(counts >= FEWEST_VALUES)
    shocks, logs = shocks[fitted], np.log(counts[fitted])
    steps = np.where(models["term_is_step"][fitted] > 0, models["term_time"][fitted], np.inf)
    best = _Spread.of(shocks, times, np.sort(steps)[:, :MOST_BREAKS], plan)
    which, costs = np.arange(len(fitted)), logs + _BREAK_COST + plan.doubt
    while plan.allowed & SHIFT and len(which := which[np.isinf(best.breaks[which, -1])]):
        regimes = regimes_at(times, best.breaks[which])
        rows, gains = _best_splits(best.squares[which], ~np.isnan(shocks[which]), regimes)
        is_worth_trying = gains * best.weight[which] >= costs[which] / 2
        if not len(which := which[is_worth_trying]):
            break
        breaks = np.column_stack([best.breaks[which, :-1], times[rows[is_worth_trying]]])
        trial = _Spread.of(shocks[which], times, np.sort(breaks), plan)
        is_better = (best.deviance[which] - trial.deviance) * trial.weight >= costs[which]
        which = which[is_better]
        for field, new in zip(best, trial, strict=True):
            field[which] = new[is_better]
    is_clustered = best.cluster_gain * best.weight > logs + _GARCH_COST
    clusters = best.clusters * (is_clustered | bool(plan.forced & VOLATILITY))[:, None]
    models["arch"][fitted], models["garch"][fitted] = clusters.T
    models["break_count"][fitted] = np.isfinite(best.breaks).sum(axis=1)
    models["breaks"][fitted] = np.nan_to_num(best.breaks, posinf=0)
    models["regime_deviations"][fitted] = np.sqrt(best.variances)
    mark(models, SHIFT, models["break_count"] > 0)
    mark(models, VOLATILITY, models["arch"] > 0)


@inplace_kernel
def _remove_clusters(shocks: Floats, arch: Floats, garch: Floats, excesses: Floats) -> None:
    for j in range(len(shocks)):
        for i in range(shocks.shape[1] if arch[j] else 0):
            square, excess = shocks[j, i] * shocks[j, i], excesses[j]
            shocks[j, i] /= (1 + excess) ** 0.5
            if square > _LARGEST_SQUARE * (1 + excess):
                square = _LARGEST_SQUARE * (1 + excess)
            excesses[j] = arch[j] * (square - 1 if square == square else excess) + garch[j] * excess


def remove_volatility(shocks: Floats, times: Floats, models: Records, states: Records) -> None:
    deviations = _by_row(models["regime_deviations"], regimes_at(times, breaks_of(models)))
    shocks /= np.where(deviations > 0, deviations, 1.0)
    if models["arch"].any():
        excesses = states["excess_variance"].copy()
        _remove_clusters(shocks, models["arch"].copy(), models["garch"].copy(), excesses)
        states["excess_variance"] = excesses
