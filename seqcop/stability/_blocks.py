"""A dependence along time as noisy readings of short blocks of rows, which all descriptions fit."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from seqcop.core._types import Floats, Integers, Ranks
from seqcop.core.machine._jit import kernel
from seqcop.core.ranks._ranks import break_ties
from seqcop.core.ranks._series import RankedSeries
from seqcop.stability._scores import normal_scores

SPREAD = 0.35  # of Fisher's z between regimes, before the data are seen
_MOST_BLOCKS = 8192
_REACH = 24  # rows on each side that give a row its first guess
_DEGREES = 8.0
_TINY = 1e-6


class Blocks(NamedTuple):
    """K independent series of (K, block) readings, each normal around a level that may change.

    Block b has the rows from `edges[b]` up to `edges[b + 1]`. `spread` is how far each series'
    levels are expected to differ. `fit(levels, rows)` is the log-likelihood of each of a slice of
    rows, which dates a change within a block.
    """

    values: Floats
    variances: Floats
    edges: Integers
    spread: Floats
    fit: Callable[[Floats, slice], Floats]

    @property
    def n(self) -> int:
        return int(self.edges[-1])

    def means(self, row_values: Floats) -> Floats:
        return np.add.reduceat(row_values, self.edges[:-1], axis=-1) / np.diff(self.edges)


def block_edges(n: int) -> Integers:
    """Blocks are long enough for their means to be near normal."""
    size = min(max(n // 32, 4), 8)
    count = min(max(n // size, 1), _MOST_BLOCKS)
    return np.arange(count + 1) * n // count


def excess_noise(values: Floats, variances: Floats) -> Floats:
    """By how much each series' variances fall short, as a factor of 1 or more.

    It is read from the differences between neighbours, of which a change spoils only one, and
    that one is clipped. Twenty imaginary differences of the stated variance steady it.
    """
    ratios = np.diff(values) ** 2 / (variances[:, 1:] + variances[:, :-1])
    factor = np.maximum(ratios.sum(axis=1) / max(ratios.shape[1], 1), 1.0)
    for _ in range(2):
        clipped = np.minimum(ratios, 12 * factor[:, None])
        factor = np.maximum((clipped.sum(axis=1) + 20) / (ratios.shape[1] + 20), 1.0)
    return factor


def row_blocks(rows: Floats, variance: Floats | float, spread: Floats | float = SPREAD) -> Blocks:
    """Of (K, n) values, such as influences, with at least this variance in each series."""
    edges, zeros = block_edges(rows.shape[1]), np.zeros(len(rows))
    values = np.add.reduceat(rows, edges[:-1], axis=1, dtype=np.float64) / np.diff(edges)
    variances = (variance + zeros)[:, None] / np.diff(edges)
    noise = excess_noise(values, variances)
    fit = partial(normal_fit, rows, variance * noise)
    return Blocks(values, variances * noise[:, None], edges, spread + zeros, fit)


def normal_fit(values: Floats, variance: Floats, levels: Floats, rows: slice) -> Floats:
    return -0.5 * (1 / variance) @ (values[:, rows] - levels[:, None]) ** 2


def stacked(first: Blocks, second: Blocks) -> Blocks:
    """The series of both, which have the same rows."""
    size = len(first.values)

    def fit(levels: Floats, rows: slice) -> Floats:
        return first.fit(levels[:size], rows) + second.fit(levels[size:], rows)

    values, variances, spread = (
        np.concatenate([getattr(first, name), getattr(second, name)])
        for name in ("values", "variances", "spread")
    )
    return Blocks(values, variances, first.edges, spread, fit)


def steady_ranks(series: RankedSeries) -> Ranks:
    """With ties broken by a fixed seed, so that no description depends on the caller's."""
    return series.ranks if series.tied_ranks is None else break_ties(series.tied_ranks, 0, 0)


def link_blocks(ranks: Ranks) -> Blocks:
    """Fisher's z of the normal scores of (n, d) ranks, averaged over the pairs."""
    n, d = ranks.shape
    scores = _local_scores(np.ascontiguousarray(normal_scores(n)[ranks.T - 1]))
    rows = _readings(scores)
    variance = max((np.diff(rows) ** 2).sum() / (2 * max(n - 1, 1)), 1e-12)
    if d > 2:
        return row_blocks(rows[None], variance, SPREAD / 2)
    blocks = row_blocks(rows[None], variance)
    return blocks._replace(
        fit=partial(_copula_fit, scores, blocks.variances[0, 0] * blocks.edges[1])
    )


def _copula_fit(scores: Floats, noise: float, levels: Floats, rows: slice) -> Floats:
    """That of a normal copula. Readings would blur a huge change, as their first guesses do."""
    (a, b), r = scores[:, rows], math.tanh(levels[0])
    return ((a * a + b * b - 2 * r * a * b) / (1 - r * r) + math.log(1 - r * r)) / (
        -2 * max(noise, 1)
    )


@kernel
def _window_means(values: Floats, reach: int, leave_out: int) -> Floats:
    """Of the rows within reach of each, or as many at an end; with `leave_out`, not itself."""
    n, width = len(values), min(2 * reach + 1, len(values))
    sums, means = np.zeros(n + 1), np.empty(n)
    for i in range(n):
        sums[i + 1] = sums[i] + values[i]
    for i in range(n):
        first = min(max(i - reach, 0), n - width)
        means[i] = (sums[first + width] - sums[first] - leave_out * values[i]) / (width - leave_out)
    return means


@kernel
def _local_scores(scores: Floats) -> Floats:
    """(d, n) scores less their local level, over their local spread."""
    d, n = scores.shape
    local, squares = np.empty((d, n)), np.empty(n)
    for j in range(d):
        for i in range(n):
            squares[i] = scores[j, i] ** 2
        mean, square = (
            _window_means(scores[j], 2 * _REACH, 0),
            _window_means(squares, 2 * _REACH, 0),
        )
        for i in range(n):
            local[j, i] = (scores[j, i] - mean[i]) / np.sqrt(max(square[i] - mean[i] ** 2, 1e-12))
    return local


@kernel
def _readings(scores: Floats) -> Floats:
    """Each row's reading of z: that of its neighbours, and a Newton step by its own score.

    The step undoes the neighbours' error, so the readings are as good as independent, and have one
    variance at any z. Its score is that of a Student law, which no far row can dominate.
    """
    d, n = scores.shape
    readings, along, across, steps = np.zeros(n), np.empty(n), np.empty(n), np.empty(n)
    for first in range(d):
        for second in range(first):
            for i in range(n):
                along[i] = (scores[first, i] + scores[second, i]) ** 2
                across[i] = (scores[first, i] - scores[second, i]) ** 2
            near_along, near_across = (
                _window_means(along, _REACH, 1),
                _window_means(across, _REACH, 1),
            )
            slope = _TINY
            for i in range(n):
                u, v = max(near_along[i], _TINY), max(near_across[i], _TINY)
                a, b = along[i] / u, across[i] / v
                steps[i] = (a - b) / (_DEGREES + a + b)
                slope += ((a + b) / (_DEGREES + a + b) - steps[i] ** 2) / n
                readings[i] += np.log(u / v) / (d * (d - 1))
            for i in range(n):
                readings[i] += 2 * steps[i] / slope / (d * (d - 1))
    return readings
