"""One stability test of many links: their mean and their sum of squares, on shared orders."""

import math
from typing import NamedTuple

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.core.machine._slices import slices_of
from seqcop.core.resampling._multipliers import draw_permutations
from seqcop.core.resampling._streams import BLOCK
from seqcop.stability import _patterns, _squares
from seqcop.stability._combination import combine, pvalues_of
from seqcop.stability._evidence import Evidence, mean_link, unit_size
from seqcop.stability._scores import Features
from seqcop.stability._series import Permutations

# The mean's step, episode, waves, tails and shape; then the squares' step, episode and waves.
_WEIGHTS = np.array([4.0, 2, 1, 0.5, 0.5, 3, 1, 0.5])
_PARTS = [range(8), [0, 3, 4, 5], [1, 6], [2, 7], [0, 5], [4], [3], range(5), range(5, 8)]
_LONGEST_MEMORY = 4  # rows


class PooledTest(NamedTuple):
    """Whole units are permuted, whose `edges` count the rows that any link has."""

    mean: Features
    windows: _patterns.Windows
    products: Floats
    contrasts: _squares.Contrasts
    degrees: float
    edges: Integers
    links: int
    seed: int

    def scores(self) -> Floats:
        """Of the sum of squares of each contrast, for the rows as they came."""
        units, rows = len(self.products), self.edges[-1]
        ratios = _squares.standardised(self.products, self.contrasts, np.arange(units)[None])
        inflation = 1 + (self.mean.inflation[0] - 1) * units / rows  # units hold the rest
        return _squares.normal_scale(ratios / inflation, self.contrasts, self.degrees)

    def observed(self) -> Floats:
        of_mean = _patterns.observed(self.mean, self.windows)[0][0]
        return np.append(of_mean, _squares.largest(self.scores(), self.contrasts))

    def replicated(self, numbers: range) -> Floats:
        """(statistic, replicate)."""
        pieces = slices_of(len(numbers), 4 * BLOCK)
        return np.hstack([self._replicated(numbers[piece]) for piece in pieces])

    def _replicated(self, numbers: range) -> Floats:
        orders = draw_permutations(len(self.products), numbers, self.seed, 0)
        ratios = _squares.standardised(self.products, self.contrasts, orders)
        scores = _squares.normal_scale(ratios, self.contrasts, self.degrees)
        of_mean = _patterns.replicated(self.mean, self.windows, rows_in_order(self.edges, orders))
        return np.vstack([of_mean[0], _squares.largest(scores, self.contrasts)])

    def pvalues(self, replicates: Floats) -> dict[str, Floats]:
        """Also those of a change that the links share, and of one in their sum of squares."""
        observed, kept = self.observed(), self._kept()
        weights = _weights()[:, kept]
        found = combine(observed[None, kept], replicates[None, kept], weights)[0][0]
        found[~weights.any(axis=1)] = np.nan
        return {
            "pvalue": found[0],
            "pvalue_by_pattern": found[1:4],
            "pvalue_by_target": found[4:7],
            "mean_pvalue": found[7],
            "squares_pvalue": found[8],
            "n_links": np.float64(self.links),
            "drawn": np.float64(replicates.shape[1]),
        }

    def until_settled(self, count: int, stop: int) -> Floats:
        """Up to so many replicates, or until `stop` of them reach the observed combination."""
        drawn, kept = [], self._kept()

        def replicate(_: Integers, numbers: range) -> Floats:
            drawn.append(self.replicated(numbers))
            return drawn[-1][None, kept]

        pvalues_of(self.observed()[None, kept], replicate, _weights()[:1, kept], count, stop)
        return np.hstack(drawn)

    def _kept(self) -> Integers:
        """The statistics that there are enough rows for."""
        return np.flatnonzero([*self.windows.tested, *np.diff(self.contrasts.groups)])


def _weights() -> Floats:
    return np.array([_WEIGHTS * np.isin(np.arange(len(_WEIGHTS)), part) for part in _PARTS])


def pooled_test(evidence: Evidence, min_size: int, seed: int) -> PooledTest | None:
    """None if there is no link, or too few rows."""
    units, edges = evidence.units()
    if edges[-1] < 2 * max(min_size, 4) or len(units) < 8:
        return None
    products = unit_products(evidence)
    contrasts = _squares.contrasts_of(len(units), math.ceil(min_size * len(units) / edges[-1]))
    windows, degrees = _patterns.windows_of(int(edges[-1]), min_size), _squares.degrees_of(products)
    mean = mean_link(evidence)
    return PooledTest(mean, windows, products, contrasts, degrees, edges, evidence.links, seed)


def unit_products(evidence: Evidence) -> Floats:
    """The products of the units that any link has, which have mean 0 if nothing changed."""
    (units, edges), size = evidence.units(), unit_size(len(evidence.features))
    products = (evidence.products + evidence.centring)[np.ix_(units, units)]
    memory, roots = min(max(edges[-1] // 25, 1), _LONGEST_MEMORY), np.sqrt(np.diff(edges))
    return _squares.without_band(products / np.outer(roots, roots), math.ceil(memory / size))


def pooled_pvalues(permutations: Permutations, evidence: Evidence, seed: int) -> dict[str, Floats]:
    """The whole test in one call; empty if there is nothing to test."""
    test = pooled_test(evidence, permutations.min_size, seed)
    return {} if test is None else test.pvalues(test.until_settled(*permutations[:2]))


def rows_in_order(edges: Integers, orders: Integers) -> Integers:
    """(order, row), from (order, unit) orders of the units between these edges."""
    if edges[-1] == orders.shape[1]:
        return orders
    sizes = np.diff(edges)[orders]
    shifts = (edges[1:][orders] - sizes.cumsum(axis=1)).astype(np.int32)
    rows = np.repeat(shifts.ravel(), sizes.ravel()).reshape(len(orders), -1)
    return rows + np.arange(edges[-1], dtype=np.int32)
