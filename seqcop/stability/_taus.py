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


def regime_intervals(ranks: Ranks, lengths: Floats, confidence_level: float) -> Floats:
    """`tau_intervals` of consecutive regimes of (n, d) ranks."""
    ends = np.append(0, np.cumsum(lengths)).astype(int).tolist()
    windows = (window_ranks(ranks, *rows) for rows in pairwise(ends))
    return np.hstack(
        [tau_intervals(w[None], np.array([len(w)]), confidence_level) for w in windows]
    )


def tau_intervals(ranks: Ranks, n: Integers, confidence_level: float) -> Floats:
    """(2, cell): an interval for the mean pairwise tau of each cell's first n untied rows.

    It is normal on the scale of atanh, with the variance of the rows' own concordances.
    """
    n = np.asarray(n, dtype=np.int64)
    tau, spread = _concordance_moments(np.ascontiguousarray(ranks, dtype=np.int32), n)
    m = np.maximum(n, 3.0)
    inner = tau.clip(-1 + m**-2, 1 - m**-2)  # m rows cannot establish a perfect concordance
    error = np.sqrt(4 * spread / (m - 2) + m**-4) / (1 - inner**2)
    reach = normal_quantile(confidence_level) * error
    low, high = np.tanh(np.arctanh(inner) - reach), np.tanh(np.arctanh(inner) + reach)
    return np.array([np.minimum(low, tau), np.maximum(high, tau)])


@kernel
def _concordance_moments(ranks: Ranks, n: Integers) -> Floats:
    """The mean and variance, over each cell's rows, of a row's mean sign against the others."""
    count, length, d = ranks.shape
    moments, each = np.full((2, count), np.nan), np.empty(length)
    rows, fenwick = np.empty(length, dtype=np.int32), np.empty(length + 1, dtype=np.int32)
    for cell in range(count):
        m = n[cell]
        if m < 2:
            continue
        for i in range(m):
            each[i] = 0.0
        for first in range(1, d):
            for i in range(m):
                rows[ranks[cell, i, first] - 1] = i
            for second in range(first):
                for i in range(m + 1):
                    fenwick[i] = 0
                for earlier in range(m):
                    own = node = np.int64(ranks[cell, rows[earlier], second])
                    under_both = 0
                    while node > 0:
                        under_both += fenwick[np.uint64(node)]
                        node &= node - 1
                    each[rows[earlier]] += m - 1 - 2 * (earlier + own - 1 - 2 * under_both)
                    while own <= m:
                        fenwick[np.uint64(own)] += 1
                        own += own & -own
        total = squares = 0.0
        for i in range(m):
            sign = each[i] / ((m - 1) * d * (d - 1) / 2)
            total, squares = total + sign, squares + sign * sign
        moments[0, cell], moments[1, cell] = total / m, max(squares / m - (total / m) ** 2, 0.0)
    return moments


def along_rows(blocks: Blocks, values: Floats, times: Floats | None = None) -> Floats:
    """Values of blocks, joined by lines. `times` are the rows', if they are uneven."""
    times = np.arange(blocks.n, dtype=np.float64) if times is None else times
    return np.interp(times, blocks.means(times), values)


def tau_path(
    ranks: Ranks,
    blocks: Blocks,
    course: Course,
    confidence_level: float,
    times: Floats | None = None,
) -> Floats:
    """(3, n): Kendall's tau at each row, and its band, from the first series' path of Fisher's z.

    The path is shifted to agree on average with the taus of short windows, so it holds for
    copulas that are not normal.
    """
    z, deviation = (along_rows(blocks, each[0], times) for each in (course.path, course.deviation))
    count = max(len(z) // _WINDOW, 1)
    ends = np.arange(count + 1) * len(z) // count
    size = len(z) // count
    windows = ranks[ends[:-1, None] + np.arange(size)].argsort(axis=1).argsort(axis=1) + 1
    seen = kendall_taus(np.ascontiguousarray(windows, dtype=ranks.dtype), size).mean()
    shift = (seen - tau_of(z).mean()) / (2 / math.pi / np.cosh(z)).mean()
    reach = normal_quantile(confidence_level) * deviation
    return tau_of(z + min(max(shift, -0.5), 0.5) + np.outer([0, -1, 1], reach))
