"""Kernels that find a change of measurement in one column's values, which have no gaps.

Each gives a `Finding`: a value, and the first and last position of the stretch that shows it.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from seqcop.core._types import Flags, Floats
from seqcop.core.machine._arithmetic import hashed
from seqcop.core.machine._jit import inlined, kernel, subroutine
from seqcop.preparation._filler import FLOAT_NOISE

Finding: TypeAlias = tuple[float, int, int]
_NOTHING = (np.nan, 0, 0)
_SURPRISE = 16.0  # minus the logarithm of a chance that is no accident
_SHORTEST = 20
_COARSE = 0.25  # of the deviation: finer rounding takes under 1% from a correlation
_SECTORS = 36
_PILES = 3
Piles: TypeAlias = tuple[Floats, Floats, int]


@inlined
def first_place(x: Floats, bits: NDArray[np.uint64], i: int, table: NDArray[np.int32]) -> int:
    """Where `x[i]` first came, by a hash table of the earlier places, counted from 1."""
    mixed = hashed(bits[i] << np.uint64(1))  # without the sign, as -0 equals 0
    last = np.uint64(len(table) - 1)
    slot = mixed >> np.uint64(32) & last
    while True:
        place = table[slot] - 1 if table[slot] else i
        if x[place] == x[i]:
            table[slot] = place + 1
            return place
        slot = (slot + np.uint64(1)) & last


@kernel
def piles_of(x: Floats) -> Piles:
    """The commonest values, their counts, and the number of distinct values, by hashing."""
    slot_bits = int(math.log2(len(x))) + 3
    table, counts = np.zeros(2**slot_bits, np.int32), np.zeros(len(x), np.int32)
    bits = x.view(np.uint64)
    for i in range(len(x)):
        counts[first_place(x, bits, i, table)] += 1
    values, sizes, distinct = np.full(_PILES, np.nan), np.zeros(_PILES), 0
    for i in range(len(x)):
        value, size, distinct = x[i], float(counts[i]), distinct + (counts[i] > 0)
        for k in range(_PILES if size > sizes[-1] else 0):
            if size > sizes[k]:
                values[k], sizes[k], value, size = value, size, values[k], sizes[k]
    return values, sizes, distinct


@subroutine
def is_uneven(flags: Flags, least: float) -> Finding:
    """A stretch whose share of flags is at least `least`, and thrice that of the other rows."""
    n, total = len(flags), 0
    for flag in flags:
        total += flag
    if total < 10:
        return _NOTHING
    share, running, lowest, best = total / n, 0.0, 0.0, 0.0
    begin = first = last = 0
    for i in range(n):
        running += flags[i] - share
        if running < lowest:
            lowest, begin = running, i + 1
        elif running - lowest > best:
            best, first, last = running - lowest, begin, i
    length = last + 1 - first
    inside, outside = share + best / length, share - best / max(n - length, 1)
    is_sure = best**2 > 24 * share * (1 - share) * length * (1 - length / n)
    is_long = min(length, n - length) >= max(_SHORTEST, n / 20)
    if is_sure and is_long and inside >= max(least, 3 * outside):
        return inside, first, last
    return _NOTHING


@subroutine
def _surprise(inside: int, outside: int, count: int) -> float:
    """That none of `count` values, placed at random, fell inside."""
    total = inside + outside
    ways = math.lgamma(total + 1) - math.lgamma(total - count + 1)
    return ways - math.lgamma(outside + 1) + math.lgamma(outside - count + 1)


@subroutine
def _is_on(value: float, per_step: float) -> bool:
    steps = value * per_step
    return abs(steps - np.rint(steps)) <= FLOAT_NOISE * abs(steps)


@kernel
def coarser_rounding(x: Floats, low: float, high: float) -> Finding:
    """The decimal step of a stretch whose values all lie on it, while like values elsewhere do not.

    Repeats and natural limits are no evidence, since they come in runs.
    """
    new, places, count, squares = np.empty(len(x)), np.empty(len(x), np.int64), 0, 0.0
    for i in range(len(x)):
        new[count], places[count], move = x[i], i, x[i] - x[max(i - 1, 0)]
        count += (move != 0) & (x[i] != low) & (x[i] != high)
        squares += move**2
    deviation = math.sqrt(squares / (2 * len(x)))  # of what is new in a row
    if not 1e-12 < deviation < 1e12:
        return _NOTHING
    decade, stride = 10.0 ** math.ceil(math.log10(deviation)), max(10, count // 25)
    for factor in (10.0, 5.0, 2.0, 1.0, 0.5, 0.25, 0.2, 0.1, 0.05, 0.025):
        step = decade * factor
        if not _COARSE * deviation <= step <= 10 * deviation:
            continue
        first = stop = end = 0
        for probe in range(0, count, stride):  # a long stretch holds one of these
            begin, end = (probe, probe) if probe >= end else (end, end)
            while end < count and _is_on(new[end], 1 / step):
                end += 1
            while 0 < begin < end and _is_on(new[begin - 1], 1 / step):
                begin -= 1
            if end - begin > stop - first:
                first, stop = begin, end
        if not stride <= stop - first <= count - 10:
            continue
        least, most, like, off = np.inf, -np.inf, first - stop, 0
        for i in range(first, stop):
            least, most = min(least, new[i]), max(most, new[i])
        for value in new[:count]:
            if least <= value <= most:
                like, off = like + 1, off + (not _is_on(value, 1 / step))
        if off > 0.3 * like and _surprise(stop - first, like, off) > _SURPRISE:
            return step, places[first - 1] + 1 if first else 0, places[stop - 1]
    return _NOTHING


@kernel
def detection_limit(x: Floats, pile: float, sign: float) -> Finding:
    """The least other value of a stretch that has `pile` in place of all lower ones.

    Stretches widen from the pile's first, middle and last row, past one low value at a time.
    With a `sign` of -1 this finds a ceiling.
    """
    n, count, entries = len(x), 0, 0
    others, places, starts = np.empty(n + 1), np.empty(n + 2, np.int64), np.empty(n + 1, np.int64)
    for i in range(n):
        others[count], places[count + 1], starts[entries] = sign * x[i], i, count
        entries += (x[i] == pile) & ((i == 0) | (x[i - 1] != pile))
        count += x[i] != pile
    others[count], places[0], places[count + 1] = -np.inf, -1, n
    best, found = _SURPRISE, _NOTHING
    for entry in range(3 if entries >= 6 else 0):
        first = stop = starts[(entries - 1) * entry // 2]
        while stop - first < count - _SHORTEST / 2:
            limit = max(others[first - 1] if first else -np.inf, others[stop])
            if limit < sign * pile:
                break
            while first and others[first - 1] >= limit:
                first -= 1
            while others[stop] >= limit:
                stop += 1
            inside, start, end = stop - first, places[first] + 1, places[stop + 1]
            piled = end - start - inside
            if inside < max(_SHORTEST, count / 25) or piled < 6:
                continue
            under = dips = level = 0
            for value in others[:count]:
                under += value < limit
            # A pile that is in the stretch alone is evidence too.
            bonus = entries * math.log(n / (end - start)) * (piled >= 0.9 * (n - count))
            if _surprise(inside, count - inside, under) + min(bonus, 11.0) <= best:
                continue
            for i in range(count):  # low values that come together count once
                dips += (others[i] < limit) & (others[i + 1] >= limit)
                level += (others[i] == limit) & (first <= i < stop)
            surprise = _surprise(inside, count - inside - under + dips, dips) + min(bonus, 11.0)
            # The pile holds what lies below the limit elsewhere, and dwarfs the next value up.
            held = piled / (end - start) / ((under + n - count - piled) / (n - end + start))
            if surprise > best and 0.4 < held < 2.5 and piled >= 4 * level:
                best, found = surprise, (limit, start, end - 1)
    limit, first, last = found
    if np.isnan(limit):
        return _NOTHING
    while x[first] != pile:  # the stretch may have taken in rows that have no such limit
        first += 1
    while x[last] != pile:
        last -= 1
    least = np.inf
    for value in x[first:last]:
        least = least if value == pile else min(least, sign * value)
    return sign * (least if least < np.inf else limit), first, last


@kernel
def wrapped(x: Floats, turn: float, is_named: bool) -> tuple[float, float]:
    """Where to cut an angle that passes its wrap, and the share of values that lie near the cut.

    Unless it `is_named` as one, an angle is known by jumps of a whole turn, but few of half a turn.
    """
    low, high, whole, half = x[0], x[0], 0, 0
    for value in x:
        low, high = min(low, value), max(high, value)
    origin = 0.0 if low >= 0 else -turn / 2
    if low < origin - 1e-3 or high > origin + turn + 1e-3 or high - low < 0.9 * turn:
        return np.nan, np.nan
    for i in range(1, len(x)):
        move = abs(x[i] - x[i - 1]) / turn
        whole, half = whole + (move > 0.85), half + (abs(move - 0.5) < 0.075)
    if not is_named and (whole < 2 * half + 4 or high - low < 0.95 * turn):
        return np.nan, np.nan
    counts = np.zeros(_SECTORS)
    for value in x:
        counts[int((value - origin) / turn * _SECTORS) % _SECTORS] += 1
    fewest, cut = np.inf, 0
    for edge in range(_SECTORS):
        near = 0.0
        for k in range(-6, 6):  # the middle of a wide gap beats its side
            near += counts[(edge + k) % _SECTORS] * (1 if -2 <= k < 2 else 0.01)
        if near < fewest:
            fewest, cut = near, edge
    return origin + cut * turn / _SECTORS, fewest / len(x)
