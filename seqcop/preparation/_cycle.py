"""Notice a dependence that follows the seasons, and take that cycle out of the scores.

All of it rests on sums over each calendar month, and so ignores the order of the years: a test
that permutes them keeps its level whatever is found here.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri

from seqcop.core._types import Flags, Floats, Integers, Ranks

NOTICED = 0.01  # the p-value from which a cycle is reported, and taken out
MOST_COLUMNS = 8  # each pair is looked at
_FEWEST_ROWS = 12  # of a season that counts
_FEWEST_VISITS = 3  # years with that season; in fewer, any change would pass for a cycle
_SEASON_OF = np.eye(4)[(np.arange(12) + 1) % 12 // 3].T  # (season, month), from DJF
_STRONGEST = 0.999

# The prior covariance of Fisher's z between months: any mean, and harmonics that fade.
_APART = 2 * np.pi / 12 * np.subtract.outer(np.arange(12), np.arange(12))
_PRIOR = 10 + sum(0.2 / h**2 * np.cos(h * _APART) for h in range(1, 7))


class DependenceCycle(NamedTuple):
    """Of each cell: the p-value of equal correlations in the four seasons, or 1 without enough
    rows; and (12, d, d) matrices that give each month the year's mean correlations. They are the
    identity unless the cycle is `NOTICED`.
    """

    pvalue: Floats
    mixing: Floats


def fit_cycle(scores: Floats, months: Integers) -> DependenceCycle:
    """From (cells, n, d) normal scores with NaN for gaps, and each row's month from 0."""
    cells, _, d = scores.shape
    (columns, is_seen), is_in = centred_by_month(scores, months), np.eye(12)[months]
    counts, (first, second) = is_seen @ is_in, np.triu_indices(d, 1)
    squares, products = columns**2, columns[:, first] * columns[:, second]
    sums = squares[:, first] @ is_in, squares[:, second] @ is_in, products @ is_in

    # Heavy tails, and years that differ, make a correlation less certain than normal rows do.
    whole = _correlations(*(each.sum(axis=2, keepdims=True) for each in sums))
    influences = products - whole / 2 * (squares[:, first] + squares[:, second])
    normal = (1 - whole**2)[..., 0] ** 2 * sums[0].sum(axis=2) * sums[1].sum(axis=2)
    squared = np.maximum(np.vecdot(influences, influences), _by_years(influences, is_seen, months))
    excess = squared * counts.sum(axis=1)[:, None] / (normal + 1e-300)

    rows = (np.maximum(counts - 1, 0) @ _SEASON_OF.T)[:, None]
    recurs = _visits(is_seen, months)[:, None] >= _FEWEST_VISITS
    weights = np.where(recurs & (rows >= _FEWEST_ROWS), rows - 2, 0)
    z = np.arctanh(_correlations(*(each @ _SEASON_OF.T for each in sums)))
    z -= (np.vecdot(z, weights) / np.maximum(weights.sum(axis=2), 1))[..., None]
    statistic = (np.vecdot(z**2, weights) / np.maximum(excess, 1)).max(axis=1)
    freedom = np.count_nonzero(weights[:, 0], axis=1) - 1
    pvalue = np.where(freedom > 0, chdtrc(np.maximum(freedom, 1), statistic) * len(first), 1)

    mixing = np.tile(np.eye(d), (cells, 12, 1, 1))
    if (noticed := pvalue <= NOTICED).any():
        by_month = _correlations(*(each[noticed] for each in sums))
        mixing[noticed] = _mixing(by_month, counts[noticed], d)
    return DependenceCycle(np.minimum(pvalue, 1), mixing)


def season_of(months: Integers) -> Integers:
    """From 0 for DJF."""
    return (months + 1) % 12 // 3


def centred_by_month(scores: Floats, months: Integers) -> tuple[Floats, Flags]:
    """As (cells, d, n), with 0 in the incomplete rows; and which rows are complete."""
    columns, is_in = scores.swapaxes(1, 2).copy(), np.eye(12)[months]
    is_gap = np.asarray(np.isnan(columns).any(axis=1, keepdims=True))
    np.copyto(columns, 0, where=is_gap)
    columns -= (columns @ is_in / np.maximum(~is_gap @ is_in, 1))[..., months]
    np.copyto(columns, 0, where=is_gap)
    return columns, ~is_gap[:, 0]


def _season_runs(months: Integers) -> tuple[Integers, Floats]:
    """The first row of each stay in a season, and (stay, 4) which season that is."""
    seasons = season_of(months)
    starts = np.flatnonzero(np.diff(seasons, prepend=-1))
    return starts, np.eye(4)[seasons[starts]]


def _visits(is_seen: Flags, months: Integers) -> Floats:
    """(cells, 4): how often each season comes round with any complete row."""
    starts, is_in = _season_runs(months)
    return np.logical_or.reduceat(is_seen, starts, axis=1) @ is_in


def _by_years(influences: Floats, is_seen: Flags, months: Integers) -> Floats | float:
    """The influences' sum of squares, from how each season differs between the years.

    Otherwise one crisis in daily rows would pass for a cycle.
    """
    starts, is_in = _season_runs(months)
    if len(months) < _FEWEST_ROWS * len(starts) or len(starts) <= 4:
        return 0.0
    sums = np.add.reduceat(influences, starts, axis=2)
    counts = np.add.reduceat(is_seen, starts, axis=1, dtype=np.float64)[:, None]
    sums -= (sums @ is_in / np.maximum(counts @ is_in, 1)) @ is_in.T * counts
    return np.asarray(np.vecdot(sums, sums) * len(starts) / (len(starts) - 4))


def without_cycle(scores: Floats, months: Integers, mixing: Floats) -> Floats:
    """Any rows' (cells, n, d) scores, with the same correlations in every month."""
    steady = np.empty_like(scores)
    for month in np.unique(months):
        steady[:, months == month] = scores[:, months == month] @ mixing[:, month]
    return steady


def gaps_fake_change(ranks: Ranks, months: Integers) -> bool:
    """Whether one series' complete rows lack some seasons at some times, and the seasons differ."""
    n, d = ranks.shape
    years = np.flatnonzero(np.diff((months - months[0]) % 12) < 0)
    surplus = ((is_in := np.eye(4)[season_of(months)]) - is_in.mean(axis=0)).cumsum(axis=0)
    # Whole years are balanced, but for the part of a year that ends the series.
    usual = n**0.5 / 3 + n / 4 / max(len(years), 1)
    if not 1 < d <= MOST_COLUMNS or np.abs(surplus[years]).max(initial=0) < usual:
        return False
    return bool(fit_cycle(ndtri(ranks / (n + 1))[None], months).pvalue[0] <= NOTICED)


def _correlations(first: Floats, second: Floats, products: Floats) -> Floats:
    return (products / np.sqrt(first * second + 1e-300)).clip(-_STRONGEST, _STRONGEST)


def _mixing(by_month: Floats, counts: Floats, d: int) -> Floats:
    """From each pair's (cells, pairs, 12) correlations, which are first smoothed round the year."""
    precision = np.maximum(counts - 3, 0)[:, :, None]
    smoother = _PRIOR @ np.linalg.solve(precision * _PRIOR + np.eye(12), precision * np.eye(12))
    smooth = np.tanh(smoother @ np.arctanh(by_month).mT)
    matrices, (first, second) = np.tile(np.eye(d), (len(counts), 12, 1, 1)), np.triu_indices(d, 1)
    matrices[..., first, second] = matrices[..., second, first] = smooth
    shares = counts / counts.sum(axis=1, keepdims=True)
    mean = (matrices * shares[..., None, None]).sum(axis=1, keepdims=True)
    return _power(matrices, -0.5) @ _power(mean, 0.5)


def _power(matrices: Floats, exponent: float) -> Floats:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * np.maximum(values, 1 - _STRONGEST)[..., None, :] ** exponent) @ vectors.mT
