"""`analyze`'s own test and regimes for a map's cells of more than two columns."""

import numpy as np

from seqcop.analysis._description import Aspect, Description
from seqcop.analysis._methods import Found, Method, Stability
from seqcop.analysis._pooled_description import (
    REARRANGED,
    pooled_description,
    pooled_regimes,
    regime_estimates,
)
from seqcop.core._types import Floats
from seqcop.core.ranks._series import RankedSeries
from seqcop.execution._block import Block
from seqcop.stability._link_taus import link_taus
from seqcop.stability._links import all_pairs, columns_of
from seqcop.stability._pool import Members
from seqcop.stability._pooled import pooled_pvalues
from seqcop.stability._pooled_step import likeliest_change
from seqcop.stability._series import Permutations

_NUMBERS = ("pvalue", "mean_pvalue", "squares_pvalue", "drawn", "n_before")


def for_columns(method: Method, d: int) -> Method:
    return Joint(**vars(method)) if d > 2 and isinstance(method, Stability) else method


class Joint(Stability):
    """The pairs of each cell's complete rows are a pool."""

    def seconds(self, n: int, d: int) -> float:
        return 0.01 + 2e-7 * n * d * d

    def pvalues(self, permutations: Permutations, block: Block) -> Found:
        found = {name: np.full(len(block), np.nan) for name in _NUMBERS}
        found |= {
            f"pvalue_by_{dim}": np.full((len(block), 3), np.nan) for dim in ("pattern", "target")
        }
        for i in np.flatnonzero(block.usable).tolist():
            series = block.series(i)
            evidence = _members(series).evidence(all_pairs(block.values.shape[-1]))
            if own := pooled_pvalues(permutations, evidence, block.seed):
                split = likeliest_change(permutations.min_size, evidence, own)[1]
                own["n_before"] = 1.0 * series.rows_before(split)
                for name, values in found.items():
                    values[i] = own[name]
        return found

    def describe(self, series: RankedSeries, found: Found, most: int, times: Floats) -> Description:
        members, pairs = _members(series), all_pairs(series.ranks.shape[1])
        evidence = members.evidence(pairs)
        regimes = pooled_regimes(self, most, series.seed, evidence, found, True, times)
        taus = link_taus(members, pairs, regimes.ends)
        table, course = pooled_description(self.confidence_level, evidence, regimes, taus, times)
        table["changed"][table["changed"] == REARRANGED] = Aspect.SHAPE  # all that a map names
        return Description(table | {"estimate": regime_estimates(self, members, regimes)}, course)


def _members(series: RankedSeries) -> Members:
    values = np.full((1, series.length, series.ranks.shape[1]), np.nan)
    values[0, series.rows] = series.values
    return Members(columns_of(values, series.seed, np.array([series.cell])), np.ones(1))
