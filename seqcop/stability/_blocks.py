"""A dependence along time as noisy readings of short blocks of rows, which all descriptions fit."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from seqcop.core._types import Floats, Integers, Ranks
from seqcop.core.ranks._ranks import break_ties
from seqcop.core.ranks._series import RankedSeries
from seqcop.stability._readings import local_scores, readings
from seqcop.stability._scores import normal_scores

SPREAD = 0.35  # of Fisher's z between regimes, before the data are seen
_MOST_BLOCKS = 8192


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
    scores = local_scores(np.ascontiguousarray(normal_scores(n)[ranks.T - 1]))
    rows = readings(scores)
    variance = max((np.diff(rows) ** 2).sum() / (2 * max(n - 1, 1)), 1e-12)
    if d > 2:
        return row_blocks(rows[None], variance, SPREAD / 2)
    blocks = row_blocks(rows[None], variance)
    return blocks._replace(
        fit=partial(_copula_fit, scores, blocks.variances[0, 0] * blocks.edges[1])
    )


def _copula_fit(scores: Floats, noise: float, levels: Floats, rows: slice) -> Floats:
    """That of a normal copula, which dates a large change more sharply than the readings do."""
    (a, b), r = scores[:, rows], math.tanh(levels[0])
    return ((a * a + b * b - 2 * r * a * b) / (1 - r * r) + math.log(1 - r * r)) / (
        -2 * max(noise, 1)
    )
