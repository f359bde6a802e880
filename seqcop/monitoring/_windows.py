"""The monitor's windows: their widths, when each is looked at, and their ranks.

A margin that breaks inside a window bends the window's copula. So where a column's level or spread
seems to step, the two sides are ranked apart and then interleaved, as Rohmer (2016) does for a
known break. The rule reads only the window's ranks, so the bootstrap repeats it exactly.
"""

import math
from functools import lru_cache

import numpy as np

from seqcop.core._types import Floats, Integers, Ranks
from seqcop.core.machine._jit import inlined, kernel
from seqcop.core.machine._simd import LANES, exceeds, load, store, zeros_like
from seqcop.core.targets._scores import standardised

_WIDTHS = (16, 24, 32, 40, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
WIDEST = _WIDTHS[-1]
# A needless split costs little, so a step needs little evidence: up to 2 in 5 windows are split.
_STEP_EVIDENCE = 5.5


def widths_for(horizon: int, shortest_side: int) -> tuple[int, ...]:
    fitting = tuple(width for width in _WIDTHS if 2 * shortest_side <= width <= horizon)
    return fitting or (min(horizon, 2 * shortest_side) if horizon > _WIDTHS[0] else horizon,)


def stride_of(width: int) -> int:
    """The rows between two looks. A wide window moves slowly, and so costs no more a row."""
    return max(1, width // 8 - 1)


@lru_cache(maxsize=32)
def level_and_spread_scores(m: int) -> Floats:
    """(2, m), by rank: normal scores and their sizes, each with mean 0 and variance 1."""
    from scipy.special import ndtri  # slow to import

    normal = ndtri(np.arange(1, m + 1) / (m + 1))
    return np.array([standardised(normal), standardised(np.abs(normal))])


def ranked_windows(ranks: Ranks, width: int, stride: int, *, in_order: bool = True) -> Ranks:
    """(B, S, width, d): every `stride`-th window of (B, n, d) distinct integers, ranked.

    Rows that are not `in_order` of time can hold no step.
    """
    count, n, d = ranks.shape
    columns = np.zeros((count, d, n + LANES), dtype=np.float32)  # exact for any allowed length
    columns[..., :n] = ranks.swapaxes(1, 2)
    windows = _sliding_ranks(columns, width, stride)
    if in_order:
        least = _STEP_EVIDENCE + 2 * math.log(d * math.log(width))
        _rank_apart(windows.reshape(-1, d, width), level_and_spread_scores(width), least)
    return windows.swapaxes(2, 3)


@kernel
def _sliding_ranks(columns: Floats, width: int, stride: int) -> Integers:
    """A row that stays gains the lower rows that come, and loses those that go."""
    count, d, padded = columns.shape
    looks = (padded - LANES - width) // stride + 1
    windows, under = np.empty((count, looks, d, width), np.int32), np.zeros(padded, np.float32)
    for b in range(count):
        for j in range(d):
            for look in range(looks):
                start = look * stride
                first_new = start + width - stride if look else 0
                for i in range(start, first_new, LANES):
                    values, lower = load(columns, (b, j, i)), load(under, i)
                    for k in range(stride):
                        comes = columns[b, j, np.uint64(first_new + k)]
                        goes = columns[b, j, np.uint64(start - stride + k)]
                        lower += exceeds(values, comes) - exceeds(values, goes)
                    store(under, i, lower)
                for i in range(first_new, start + width, LANES):
                    values = load(columns, (b, j, i))
                    lower = zeros_like(values)
                    for k in range(np.uint64(start), np.uint64(start + width)):
                        lower += exceeds(values, columns[b, j, k])
                    store(under, i, lower)
                for i in range(width):
                    windows[b, look, j, i] = np.int32(under[np.uint64(start + i)]) + 1
    return windows


@kernel
def _rank_apart(windows: Integers, scores: Floats, least: float) -> None:
    """Split each of the (N, d, m) windows where the evidence of a step is greatest, if enough.

    The evidence is the squared standardised CUSUM of a column's spread, plus that of its level:
    on its own or given the other columns', which under strong dependence shows a step far sooner.
    """
    count, d, m = windows.shape
    levels, totals, weights = np.empty((d, m)), np.empty(m), np.empty(m)
    order = np.empty(m, np.int64)
    for k in range(1, m):
        weights[k - 1] = (m - 1) / (k * (m - k))
    for b in range(count):
        for i in range(m):
            totals[i] = 0.0
        for j in range(d):
            for i in range(m):
                levels[j, i] = scores[0, np.uint32(windows[b, j, i] - 1)]
                totals[i] += levels[j, i]
        best, split = least, 0
        for j in range(d):
            product, squares = 0.0, 1e-9
            for i in range(m):
                others = totals[i] - levels[j, i]
                product, squares = product + levels[j, i] * others, squares + others * others
            slope = product / squares
            precision = 1 / (1 + 1e-4 - slope * product / m)
            level = given = spread = 0.0
            for i in range(m - 1):
                level += levels[j, i]
                given += levels[j, i] - slope * (totals[i] - levels[j, i])
                spread += scores[1, np.uint32(windows[b, j, i] - 1)]
                evidence = (max(level**2, given**2 * precision) + spread**2) * weights[i]
                if evidence > best * (1 + 1e-9):
                    best, split = evidence, i + 1
        for j in range(d if split else 0):
            _interleave(windows[b, j], split, order)


@inlined
def _interleave(ranks: Integers, split: int, order: Integers) -> None:
    """Rank the rows by their rank within their side, over that side's length plus one."""
    m = len(ranks)
    for i in range(m):
        order[ranks[i] - 1] = i
    before, after = 0, 0
    for i in order:
        if i < split:
            before += 1
            ranks[i] = before + (before * (m - split + 1) - 1) // (split + 1)
        else:
            after += 1
            ranks[i] = after + after * (split + 1) // (m - split + 1)
