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
_REACH = 40  # rows on each side that give a row its local level and spread
_STRONGEST = 6.0  # a block's z where the columns agree perfectly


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
    """Blocks of 8 rows keep 88% of the information on a correlation."""
    size = min(max(n // 32, 4), 8)
    count = min(max(n // size, 1), _MOST_BLOCKS)
    return np.arange(count + 1) * n // count


def excess_noise(values: Floats, variances: Floats, trust: int = 20) -> Floats:
    """By how much each series' variances fall short, as a factor of 1 or more.

    It is read from the differences between neighbours, of which a change spoils only one, and
    that one is clipped. So many imaginary differences of the stated variance as `trust` steady it.
    """
    ratios = np.diff(values) ** 2 / (variances[:, 1:] + variances[:, :-1])
    factor = np.maximum(ratios.sum(axis=1) / max(ratios.shape[1], 1), 1.0)
    for _ in range(2):
        clipped = np.minimum(ratios, 12 * factor[:, None])
        factor = np.maximum((clipped.sum(axis=1) + trust) / (ratios.shape[1] + trust), 1.0)
    return factor


def row_blocks(rows: Floats, variance: Floats | float, spread: Floats | float = SPREAD) -> Blocks:
    """Of (K, n) values, such as influences, with at least this variance in each series."""
    edges, zeros = block_edges(rows.shape[1]), np.zeros(len(rows))
    values = np.add.reduceat(rows, edges[:-1], axis=1, dtype=np.float64) / np.diff(edges)
    variances = (variance + zeros)[:, None] / np.diff(edges)
    noise = excess_noise(values, variances)
    fit = partial(_normal_fit, rows, variance * noise)
    return Blocks(values, variances * noise[:, None], edges, spread + zeros, fit)


def _normal_fit(values: Floats, variance: Floats, levels: Floats, rows: slice) -> Floats:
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
    """Fisher's z of the normal scores of (n, d) ranks, averaged over the pairs.

    With u and v a pair's sum and difference, half of log(sum u^2 / sum v^2) over m rows is
    z plus half the log of an F(m, m): unbiased, and of one variance, however short the block.
    """
    from scipy.special import zeta  # slow to import

    (n, d), edges = ranks.shape, block_edges(len(ranks))
    values, squares = _readings(np.ascontiguousarray(normal_scores(n)[ranks.T - 1]), edges)
    pairs = d * (d - 1) // 2  # their mean is surest where they are independent
    variances = zeta(2, np.diff(edges)[None] / 2) / (2 * pairs)
    noise = excess_noise(values, variances, 20 if d == 2 else 1)
    fit = partial(_link_fit, squares, noise[0] / pairs)
    spread = np.array([SPREAD if d == 2 else SPREAD / 2])
    return Blocks(values, variances * noise[:, None], edges, spread, fit)


def _link_fit(squares: Floats, noise: float, levels: Floats, rows: slice) -> Floats:
    r = math.tanh(levels[0])
    terms = squares[0, rows] / (1 + r) + squares[1, rows] / (1 - r) + math.log(1 - r * r)
    return terms / (-2 * noise)


@kernel
def _readings(scores: Floats, edges: Integers) -> tuple[Floats, Floats]:
    """Of (d, n) scores, less their local level and spread: z by block, and u^2 and v^2 by row."""
    d, n = scores.shape
    local, sums, width = np.empty((d, n)), np.zeros((2, n + 1)), min(2 * _REACH + 1, n)
    for j in range(d):
        for i in range(n):
            sums[0, i + 1] = sums[0, i] + scores[j, i]
            sums[1, i + 1] = sums[1, i] + scores[j, i] ** 2
        for i in range(n):
            first = min(max(i - _REACH, 0), n - width)
            mean = (sums[0, first + width] - sums[0, first]) / width
            variance = (sums[1, first + width] - sums[1, first]) / width - mean**2
            local[j, i] = (scores[j, i] - mean) / np.sqrt(max(variance, 1e-12))
    values, squares, pairs = np.zeros((1, len(edges) - 1)), np.zeros((2, n)), d * (d - 1) / 2
    for first in range(d):
        for second in range(first):
            for block in range(len(edges) - 1):
                along = across = 1e-100
                for i in range(edges[block], edges[block + 1]):
                    a, b = local[first, i], local[second, i]
                    along, across = along + (a + b) ** 2, across + (a - b) ** 2
                    squares[0, i] += (a + b) ** 2 / (2 * pairs)
                    squares[1, i] += (a - b) ** 2 / (2 * pairs)
                z = np.log(along / across) / 2
                values[0, block] += min(max(z, -_STRONGEST), _STRONGEST) / pairs
    return values, squares
