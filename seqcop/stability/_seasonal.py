"""One test of the four seasons together. Each pair in each season is a link.

A link's statistic is the stability test's step. All links get the same orders of whole years,
which keeps whatever ties the seasons and the rows of a year together. Each link's own statistic
sees a change in one season, and their sum of squares changes in several, of any signs. Their sum
along the cycle, with each link weighted by how it differs from its pair's other seasons, sees the
cycle grow or fade.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from seqcop.core._types import Flags, Floats, Integers
from seqcop.core.machine._jit import inlined, inplace_kernel
from seqcop.core.machine._slices import slices_of
from seqcop.core.ranks._grids import spread_indices
from seqcop.preparation._cycle import centred_by_month, season_of
from seqcop.stability._combination import is_unsettled, pvalues_of
from seqcop.stability._orders import shared_orders
from seqcop.stability._series import Permutations

FEWEST_YEARS = 8
_MOST_SPLITS = 16
_SHORTEST_SHARE = 0.1  # of the years, on a side
_WEIGHTS = (0.25, 0.5)  # of the squares and the cycle, beside 1 for the links' own together
_SLAB_VALUES = 2**17  # of the steps: with fewer, threads would mostly wait for each other
_STRONGEST = 0.999


class SeasonalTest(NamedTuple):
    """By cell; and by cell and link, with each pair's four seasons in turn."""

    pvalue: Floats
    is_open: Flags
    link_pvalues: Floats
    years_before: Integers  # the link's likeliest step


def yearly_sums(scores: Floats, months: Integers, years: Integers) -> Floats:
    """(cell, link, sum, year) of the rows, the two squares and the product; years count from 0."""
    columns, is_seen = centred_by_month(scores, months)
    first, second = (columns[:, each] for each in np.triu_indices(scores.shape[2], 1))
    terms = np.broadcast_to(is_seen[:, None], first.shape), first**2, second**2, first * second
    slots = 4 * years + season_of(months)
    starts = np.flatnonzero(np.diff(slots, prepend=-1))
    sums = np.zeros((*first.shape[:2], 4, 4 * (years[-1] + 1)), dtype=np.float32)
    for k, term in enumerate(terms):
        sums[:, :, k, slots[starts]] = np.add.reduceat(term, starts, axis=2, dtype=np.float64)
    by_season = np.moveaxis(sums.reshape(*sums.shape[:3], -1, 4), -1, 2)
    return by_season.reshape(len(sums), -1, 4, years[-1] + 1)


def seasonal_test(permutations: Permutations, sums: Floats, seed: int) -> SeasonalTest:
    """Of `yearly_sums`. The permutations' `min_size` is in years."""
    _, links, _, years = sums.shape
    side = min(max(2, round(_SHORTEST_SHARE * years), permutations.min_size), years // 2)
    splits = side + spread_indices(years - 2 * side + 1, _MOST_SPLITS)
    in_order = np.arange(years)[None]
    observed = _statistics(sums, splits, in_order)[..., 0]
    weights = np.append(np.full(links, 1 / links), _WEIGHTS)[None]
    replicate = partial(_replicates, sums, splits, seed)
    found = pvalues_of(observed, replicate, weights, *permutations[:2])
    pvalue, steps = found.combined[:, 0], np.abs(_steps(sums, splits, in_order)[:, :, :, 0])
    return SeasonalTest(
        pvalue,
        is_unsettled(pvalue, found.each, found.drawn, permutations.stop),
        np.where(steps.any(axis=2), found.each[:, :links], np.nan),
        splits[steps.argmax(axis=2)],
    )


def _steps(sums: Floats, splits: Integers, orders: Integers) -> Floats:
    """(cell, link, split, order) standardised steps, which are 0 where a side has too few rows."""
    odds, weights = np.empty((2, *sums.shape[:2], len(splits), len(orders)), np.float32)
    sides = np.empty((2, 4, len(orders)), np.float32)
    by_place = np.ascontiguousarray(orders.T, np.uint32)
    totals = np.ascontiguousarray(sums.cumsum(axis=3)[..., -1])
    _split(np.ascontiguousarray(sums), totals, splits, by_place, sides, odds, weights)
    weights *= np.log(odds, out=odds)  # NumPy's logarithm is vectorised, and numba's is not
    return weights


@inlined
def _correlation(side: Floats, b: int) -> np.float32:
    r = side[3, b] / np.sqrt(max(side[1, b] * side[2, b], np.float32(1e-12)))
    return np.float32(min(max(r, -np.float32(_STRONGEST)), np.float32(_STRONGEST)))


@inplace_kernel
def _split(
    sums: Floats,
    totals: Floats,
    splits: Integers,
    years: Integers,
    sides: Floats,
    odds: Floats,
    weights: Floats,
) -> None:
    """`years` are (place, order). The logarithm of the `odds` is twice the step in Fisher's z."""
    before, after = sides[0], sides[1]
    zero, half, one, three = np.float32(0), np.float32(0.5), np.float32(1), np.float32(3)
    for cell in range(len(sums)):
        for link in range(sums.shape[1]):
            for s in range(len(splits)):
                for j in range(4):
                    own, total = sums[cell, link, j], totals[cell, link, j]
                    for place in range(splits[s - 1] if s else 0, splits[s]):
                        for b in range(years.shape[1]):
                            before[j, b] = (before[j, b] if place else zero) + own[years[place, b]]
                    for b in range(years.shape[1]):
                        after[j, b] = total - before[j, b]
                for b in range(years.shape[1]):
                    r, q = _correlation(before, b), _correlation(after, b)
                    odds[cell, link, s, b] = (one + r) * (one - q) / ((one - r) * (one + q))
                for b in range(years.shape[1]):
                    m, k = max(before[0, b] - three, zero), max(after[0, b] - three, zero)
                    balance = m * k / (max(m + k, one) * max(m + k, one))
                    weights[cell, link, s, b] = half * np.sqrt((m + k) * balance * np.sqrt(balance))


def _fisher(first: Floats, second: Floats, product: Floats) -> Floats:
    r = product / np.sqrt(np.maximum(first * second, 1e-12))
    return np.asarray(np.arctanh(r.clip(-_STRONGEST, _STRONGEST)))


def _statistics(sums: Floats, splits: Integers, orders: Integers) -> Floats:
    """(cell, statistic, order). A link without rows repeats the sum of squares."""
    steps, totals = _steps(sums, splits, orders), np.moveaxis(sums.sum(axis=3), 2, 0)
    rows, z = (each.reshape(len(sums), -1, 4) for each in (totals[0], _fisher(*totals[1:])))
    z -= (np.vecdot(z, rows) / np.maximum(rows.sum(axis=2), 1))[..., None]
    along = (z * np.sqrt(rows)).reshape(len(sums), 1, -1) @ steps.reshape(*steps.shape[:2], -1)
    cycle = np.abs(along).reshape(len(sums), 1, *steps.shape[2:]).max(axis=2)
    steps *= steps
    squares = steps.sum(axis=1, keepdims=True).max(axis=2)
    own = np.where(totals[0][..., None] > 0, steps.max(axis=2), squares)
    return np.hstack([own, squares, cycle])


def _replicates(
    sums: Floats, splits: Integers, seed: int, cells: Integers, numbers: range
) -> Floats:
    found = np.empty((len(cells), sums.shape[1] + len(_WEIGHTS), len(numbers)))
    per_order = sums.shape[1] * len(splits)
    for piece in slices_of(len(numbers), _SLAB_VALUES // per_order):
        orders = np.vstack(list(shared_orders(sums.shape[3], numbers[piece], seed)))
        for slab in slices_of(len(cells), _SLAB_VALUES // (per_order * len(orders))):
            found[slab, :, piece] = _statistics(sums[cells[slab]], splits, orders)
    return found
