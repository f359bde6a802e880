"""Descriptions in Kendall's tau: a regime's interval, and the path with its band."""

import math
from itertools import pairwise
from statistics import NormalDist

import numpy as np

from seqcop.core._types import Floats, Integers, Ranks
from seqcop.core.machine._jit import kernel
from seqcop.core.ranks._kendall import kendall_taus
from seqcop.core.ranks._ranks import window_ranks
from seqcop.stability._blocks import Blocks
from seqcop.stability._course import Course

_WINDOW = 64  # rows whose tau is compared with the path


def normal_quantile(confidence_level: float) -> float:
    return NormalDist().inv_cdf((1 + confidence_level) / 2)


def tau_of(z: Floats) -> Floats:
    """That of a normal copula with this Fisher's z."""
    return np.arcsin(np.tanh(z)) * (2 / math.pi)


def tau_intervals(ranks: Ranks, cuts: Integers, confidence_level: float) -> Floats:
    """(3, regime): the mean pairwise tau of (n, d) ranks, and its interval's ends."""
    found = []
    for start, stop in pairwise([0, *cuts, len(ranks)]):
        m, each = stop - start, concordances(window_ranks(ranks, start, stop))
        tau = min(max(each.sum() / m, -1 + 1 / m**2), 1 - 1 / m**2)
        # Without any discordant pair the rows' spread is 0, which m rows cannot establish.
        error = math.sqrt(4 * each.var() / max(m - 2, 1) + m**-4.0) / (1 - tau**2)
        reach = normal_quantile(confidence_level) * error
        low, high = (math.tanh(math.atanh(tau) + side) for side in (-reach, reach))
        own = each.sum() / m
        found.append((own, min(low, own), max(high, own)))
    return np.array(found).T


@kernel
def concordances(ranks: Ranks) -> Floats:
    """Each row's mean sign of concordance with the others, over the pairs of untied columns."""
    m, d = ranks.shape
    each, rows = np.zeros(m), np.empty(m, dtype=np.int64)
    fenwick = np.empty(m + 1, dtype=np.int64)
    for first in range(d):
        for i in range(m):
            rows[ranks[i, first] - 1] = i
        for second in range(first):
            fenwick[:] = 0
            for earlier in range(m):
                own = np.int64(ranks[rows[earlier], second])
                node, under_both = own, 0
                while node > 0:
                    under_both += fenwick[node]
                    node &= node - 1
                discordant = earlier + own - 1 - 2 * under_both
                each[rows[earlier]] += (m - 1 - 2 * discordant) / max(m - 1, 1) / (d * (d - 1) / 2)
                while own <= m:
                    fenwick[own] += 1
                    own += own & -own
    return each


def along_rows(blocks: Blocks, values: Floats) -> Floats:
    """Values of blocks, joined by lines."""
    return np.interp(np.arange(blocks.n), (blocks.edges[1:] + blocks.edges[:-1] - 1) / 2, values)


def tau_path(ranks: Ranks, blocks: Blocks, course: Course, confidence_level: float) -> Floats:
    """(3, n): Kendall's tau at each row, and its band, from the first series' path of Fisher's z.

    The path is shifted to agree on average with the taus of short windows, so it holds for
    copulas that are not normal.
    """
    z, deviation = along_rows(blocks, course.path[0]), along_rows(blocks, course.deviation[0])
    count = max(len(z) // _WINDOW, 1)
    ends = np.arange(count + 1) * len(z) // count
    size = len(z) // count
    windows = ranks[ends[:-1, None] + np.arange(size)].argsort(axis=1).argsort(axis=1) + 1
    seen = kendall_taus(np.ascontiguousarray(windows, dtype=ranks.dtype), size).mean()
    shift = (seen - tau_of(z).mean()) / (2 / math.pi / np.cosh(z)).mean()
    reach = normal_quantile(confidence_level) * deviation
    return tau_of(z + min(max(shift, -0.5), 0.5) + np.outer([0, -1, 1], reach))
