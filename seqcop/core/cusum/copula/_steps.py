"""The steps of the finite differences on both sides of each split."""

import numpy as np

from seqcop.core._types import Floats, Integers, Ranks
from seqcop.core.ranks._kendall import window_tau
from seqcop.core.smoothing._derivatives import FiniteDifference

CENTRE, LOWER, UPPER = range(3)  # a point's own level, and the two of a finite difference


def window_steps(ranks: Ranks, sizes: Integers, differences: FiniteDifference) -> Floats:
    """(splits, 2, 2): each side's left and right bandwidth, given the (splits, 2) sides' sizes."""
    if not differences.is_adaptive:
        return differences.steps(sizes)
    taus = [(window_tau(ranks, 0, k), window_tau(ranks, k, len(ranks))) for k in sizes[:, 0]]
    return differences.steps(sizes, np.nan_to_num(np.reshape(taus, (-1, 2))))
