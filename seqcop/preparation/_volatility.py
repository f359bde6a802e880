"""The shocks' spread: regimes that each have their own, and GARCH(1, 1) clusters within them.

A shock's variance is 1 + arch (last square - 1) + garch (last variance - 1), times its regime's.
Functions take (column, row) shocks. Breaks are times, in order and padded with infinity.
"""

import math
from typing import NamedTuple

import numpy as np

from seqcop.core._types import Flags, Floats, Integers
from seqcop.core.machine._jit import inplace_kernel, summing_kernel
from seqcop.preparation._drift import shortest_regime
from seqcop.preparation._model import (
    FEWEST_VALUES,
    MOST_BREAKS,
    SHIFT,
    VOLATILITY,
    FitOptions,
    Records,
    mark,
    subset,
)
from seqcop.preparation._regression import TINY, running_sums
from seqcop.preparation._scores import counts_of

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


def _hint_at_clusters(squares: Floats, counts: Floats) -> Flags:
    """Whether sizes correlate with a short, middling or long average of those before them."""
    sizes, gaps = np.sqrt(squares), np.isnan(squares)
    np.minimum(sizes, 3.0, out=sizes)
    sizes -= (sizes.sum(axis=1, where=~gaps) / counts)[:, None]
    sizes[gaps] = 0
    sums, hints = running_sums(sizes)[:, :-1], np.zeros(len(sizes), dtype=bool)
    recent, length = np.empty(sizes.shape), np.vecdot(sizes, sizes) / counts
    for span in _HINT_SPANS:
        recent[:, :span] = sums[:, :span]
        np.subtract(sums[:, span:], sums[:, :-span], out=recent[:, span:])
        hints |= np.vecdot(sizes, recent) > _HINT * np.sqrt(length * np.vecdot(recent, recent))
    return hints


def regimes_at(times: Floats, breaks: Floats) -> Integers:
    regimes = np.zeros((len(breaks), len(times)), dtype=np.int64)
    for starts in breaks.T[np.isfinite(breaks).any(axis=0)]:
        regimes += times >= starts[:, None]
    return regimes


def breaks_of(models: Records) -> Floats:
    is_used = np.arange(MOST_BREAKS) < models["break_count"][..., None]
    return np.where(is_used, models["breaks"], np.inf)


def _edges(times: Floats, breaks: Floats) -> Integers:
    """Each regime's first row, and then the number of rows."""
    edges = np.zeros((len(breaks), MOST_BREAKS + 2), np.int64)
    edges[:, 1:-1], edges[:, -1] = times.searchsorted(breaks), len(times)
    return edges


@summing_kernel
def _scale_squares(squares: Floats, edges: Integers, moments: Floats) -> None:
    """Cap each regime's squares, and divide them by their mean.

    `moments` get its count, that mean, and the sum of the new squares' squares.
    """
    for j in range(len(squares)):
        for regime in range(MOST_BREAKS + 1):
            own = squares[j][edges[j, regime] : edges[j, regime + 1]]
            count, total, capped, fourths = 0, 0.0, 0.0, 0.0
            for i in range(len(own)):
                count, total = count + (own[i] >= 0), total + (own[i] if own[i] >= 0 else 0.0)
            cap = _LARGEST_SQUARE * total / max(count, 1)
            for i in range(len(own)):
                own[i] = cap if own[i] > cap else own[i]
                capped += own[i] if own[i] >= 0 else 0.0
            variance = capped / max(count, 1) + TINY
            for i in range(len(own)):
                own[i] /= variance
                fourths += own[i] * own[i] if own[i] >= 0 else 0.0
            moments[0, j, regime], moments[1, j, regime] = count, variance
            moments[2, j, regime] = fourths


class _Spread(NamedTuple):
    """Some columns' variances by regime, and their likeliest clusters within those."""

    breaks: Floats
    counts: Floats
    variances: Floats
    squares: Floats  # over their regime's variance
    deviance: Floats  # with the clusters
    weight: Floats  # of deviances, which count for less where tails are heavier than the normal's
    clusters: Floats
    cluster_gain: Floats

    @classmethod
    def of(cls, shocks: Floats, times: Floats, breaks: Floats, options: FitOptions) -> "_Spread":
        squares, moments = shocks**2, np.empty((3, len(shocks), MOST_BREAKS + 1))
        _scale_squares(squares, _edges(times, breaks), moments)
        counts, variances, fourths = moments
        weight = 2 / np.maximum(fourths.sum(axis=1) / counts.sum(axis=1) - 1, 2)
        clusters, gains = np.zeros((len(shocks), 2)), np.zeros(len(shocks))
        if options.allowed & VOLATILITY:
            tried = bool(options.forced & VOLATILITY) | _hint_at_clusters(
                squares, counts.sum(axis=1)
            )
            if tried.any():
                clusters[tried], gains[tried] = _best_garch(squares[tried])
        deviance = np.vecdot(counts, np.log(variances)) - np.maximum(
            gains - _RIVAL_COST / weight, 0
        )
        return cls(breaks, counts, variances, squares, deviance, weight, clusters, gains)


@inplace_kernel
def _best_splits(
    squares: Floats, edges: Integers, counts: Floats, rooms: Integers, gains: Floats, rows: Integers
) -> None:
    """The row from which a step in the variance gains the most deviance, if more than `gains`."""
    for j in range(len(squares)):
        for regime in range(MOST_BREAKS + 1):
            before, after, excess = 0.0, counts[j, regime], 0.0  # a regime's whole excess is 0
            for i in range(edges[j, regime], edges[j, regime + 1]):
                if squares[j, i] != squares[j, i]:
                    continue
                # As log x >= 1 - 1 / x, most rows need no logarithm to be ruled out.
                bound = excess * excess * (before + after)
                if min(before, after) >= rooms[j] and bound > gains[j] * (
                    (before + excess) * (after - excess)
                ):
                    gain = -before * math.log(max(1 + excess / before, 1e-12))
                    gain -= after * math.log(max(1 - excess / after, 1e-12))
                    if gain > gains[j]:
                        gains[j], rows[j] = gain, i
                before, after, excess = before + 1, after - 1, excess + (squares[j, i] - 1)


def fit_volatility(shocks: Floats, times: Floats, options: FitOptions, models: Records) -> None:
    """The level's steps start regimes, and so does a step in spread that clusters cannot mimic."""
    counts = counts_of(shocks)
    fitted = subset(counts >= FEWEST_VALUES)
    shocks, logs = np.ascontiguousarray(shocks[fitted]), np.log(counts[fitted])
    rooms = np.maximum(15, shortest_regime(counts[fitted]))
    steps = np.where(models["term_is_step"][fitted] > 0, models["term_time"][fitted], np.inf)
    best = _Spread.of(shocks, times, np.sort(steps)[:, :MOST_BREAKS], options)
    which, costs = np.arange(len(shocks)), logs + _BREAK_COST + options.penalty
    while options.allowed & SHIFT and len(which := which[np.isinf(best.breaks[which, -1])]):
        edges, rows = _edges(times, best.breaks[which]), np.zeros(len(which), np.int64)
        least = (costs / (2 * best.weight))[which]
        _best_splits(best.squares[which], edges, best.counts[which], rooms[which], least, rows)
        if not len(which := which[rows > 0]):
            break
        breaks = np.column_stack([best.breaks[which, :-1], times[rows[rows > 0]]])
        trial = _Spread.of(shocks[which], times, np.sort(breaks), options)
        is_better = (best.deviance[which] - trial.deviance) * trial.weight >= costs[which]
        which = which[is_better]
        for field, new in zip(best, trial, strict=True):
            field[which] = new[is_better]
    is_clustered = best.cluster_gain * best.weight > logs + _GARCH_COST
    clusters = best.clusters * (is_clustered | bool(options.forced & VOLATILITY))[:, None]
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
    deviations = np.where(models["regime_deviations"] > 0, models["regime_deviations"], 1.0)
    shifted = np.flatnonzero(models["break_count"])
    regimes = regimes_at(times, breaks_of(models)[shifted])
    steady = shocks[shifted] / np.take_along_axis(deviations[shifted], regimes, axis=1)
    shocks /= deviations[:, :1]
    shocks[shifted] = steady
    if models["arch"].any():
        excesses = states["excess_variance"].copy()
        _remove_clusters(shocks, models["arch"].copy(), models["garch"].copy(), excesses)
        states["excess_variance"] = excesses
