"""Kernels that find filler in one column's values, which have no gaps.

Two rules serve. A code is a repeated extreme that lies apart from the rest. A fill is a stretch in
which too many values follow exactly from their neighbours, where near misses say how often that
happens by chance. So dry days, counts and ratings, which often nearly repeat, are no filler.
"""

import math

import numpy as np
from numpy.typing import NDArray

from seqcop.core._types import Flags, Floats
from seqcop.core.machine._jit import kernel, subroutine

Marks = NDArray[np.int8]
Bounds = tuple[float, float, float]
CODE, CARRIED, STRAIGHT, AVERAGE = 1, 2, 3, 4  # a value's mark; 0 is data

FLOAT_NOISE = 3e-7  # of a value that was once in single precision
LEAST_CHANCE, MOST_CHANCE = 0.05, 0.3  # of an exact hit: holidays give the one, ticks the other
WEIGHT = 0.6  # a hit's evidence is this share of its surprise
_MOST_CODES = 2  # at each end
_NEIGHBOURS = 32
_FEWEST_MISSES = 16
LONG_RUN, OUTLASTS = 20, 4


@kernel
def is_usual_code(value: float) -> bool:
    """All nines, as 99, -9.99 or 999.9; an integer type's end; or absurdly large."""
    size = abs(value)
    if size >= 1e19 or size == 32767 or size == 32768 or size == 65535:
        return size < 1e40
    for scale in (1.0, 10.0, 100.0):
        nines = size * scale + 1
        if 99 < nines < 2e9 and abs(nines / 10.0 ** round(math.log10(nines)) - 1) < 1e-7:
            return value < 0 or size > 98
    return False


@kernel
def _extremes(x: Floats, sign: float) -> tuple[Floats, Floats]:
    """The least few distinct values of `sign * x`, and their counts."""
    ends, counts = np.full(_MOST_CODES + 1, np.inf), np.zeros(_MOST_CODES + 1)
    least, repeats = np.inf, 0  # counted without a branch, since rain has many
    for i in range(len(x)):
        value = sign * x[i]
        repeats += value == least
        if (value <= ends[_MOST_CODES]) & (value != least):
            counts[0], repeats, k = counts[0] + repeats, 0, 0
            while ends[k] < value:
                k += 1
            if ends[k] > value:
                for later in range(_MOST_CODES, k, -1):
                    ends[later], counts[later] = ends[later - 1], counts[later - 1]
                ends[k], counts[k] = value, 0
            counts[k], least = counts[k] + 1, ends[0]
    counts[0] += repeats
    return ends, counts


@subroutine
def _spread(x: Floats, low: float, high: float) -> tuple[float, float, float]:
    """The mean, deviation and least move of the values in a range. NaN if they seldom move."""
    count = moves = total = squares = 0.0
    tick, last = np.inf, low
    for value in x:
        if low <= value <= high:
            count, total, squares = count + 1, total + value - low, squares + (value - low) ** 2
            if value != last:
                moves, tick, last = moves + 1, min(tick, abs(value - last)), value
    if moves < max(10, 0.1 * count):
        return np.nan, np.nan, np.nan
    return low + total / count, math.sqrt(max(squares / count - (total / count) ** 2, 0)), tick


@subroutine
def _is_apart(
    code: float, count: float, edge: float, mean: float, deviation: float, tick: float
) -> bool:
    """`edge` is the nearest other value. Data that stop short there, as rain does, need more."""
    gap = abs(edge - code) / deviation
    is_lone_negative = code <= -1 and edge >= 0 and code == round(code) and deviation > 2 * tick
    if is_lone_negative and count >= (3 if gap > 0.1 else 10):
        return abs(edge - code) > 3 * tick or mean - edge < 1.5 * deviation
    if not abs(edge - code) > 3.5 * tick:
        return False
    if is_usual_code(code):
        return gap * count > 5 and gap > 0.3
    tails_off = abs(edge - mean) > 1.8 * deviation
    return gap * (count - 1) > 12 and gap > (1 if tails_off else 5)


@kernel
def mark_codes(x: Floats, least_move: float, marks: Marks) -> None:
    lows, low_counts = _extremes(x, 1.0)
    highs, high_counts = _extremes(x, -1.0)
    below = above = 0
    while below < _MOST_CODES and (low_counts[below] > 1 or is_usual_code(lows[below])):
        below += 1
    while above < _MOST_CODES and (high_counts[above] > 1 or is_usual_code(-highs[above])):
        above += 1
    while below and lows[below] - lows[below - 1] < 3.5 * least_move and lows[below - 1] > -1:
        below -= 1
    while above and highs[above] - highs[above - 1] < 3.5 * least_move:
        above -= 1
    while below or above:  # from the most that could be codes, down to those that are
        low, high = lows[below], -highs[above]
        mean, deviation, tick = _spread(x, low, high)
        rest = mean, deviation, tick
        if below and not _is_apart(lows[below - 1], low_counts[below - 1], low, *rest):
            if above and not _is_apart(-highs[above - 1], high_counts[above - 1], high, *rest):
                above -= 1
            below -= 1
        elif above and not _is_apart(-highs[above - 1], high_counts[above - 1], high, *rest):
            above -= 1
        else:
            for i in range(len(x)):
                if not low <= x[i] <= high:
                    marks[i] = CODE
            return


@subroutine
def mark_slips(x: Floats, marks: Marks) -> None:
    """Up to three values of a calm series that are in another unit, as pence among pounds are."""
    rough = 0
    for i in range(len(x) - 1):
        rough += not abs(x[i + 1] - x[i]) < 0.1 * x[i]
    for i in range(1, len(x) if rough < 0.1 * len(x) else 0):
        size = max(x[i] / x[i - 1], x[i - 1] / x[i])
        if not marks[i - 1] and (80 < size < 125 or 800 < size < 1250):
            for stop in range(i + 1, min(i + 4, len(x))):
                if abs(x[stop] - x[i - 1]) < 0.2 * x[i - 1]:
                    for k in range(i, stop):
                        marks[k] = CODE
                    break


@subroutine
def bounds_of(x: Floats) -> Bounds:
    """The least and the greatest value if it is a natural limit, else NaN; and the least move.

    A column comes back to such a limit, as to no rain, or glides down to it. 100 is a usual cap.
    """
    low, high, tick = x[0], x[0], np.inf
    for i in range(1, len(x)):
        low, high, move = min(low, x[i]), max(high, x[i]), abs(x[i] - x[i - 1])
        tick = min(tick, move if move > 0 else np.inf)
    lows, highs = int(x[0] == low), int(x[0] == high) + 3 * (high == 100 and x[0] != 100)
    near = max(1.5 * tick, 0.03 * high * (low == 0))
    for i in range(1, len(x)):
        is_new = x[i] != x[i - 1]
        lows += (is_new & (x[i] == low)) * (1 + 2 * (x[i - 1] - low < near))
        highs += is_new & (x[i] == high)
    return low if lows >= 3 else np.nan, high if highs >= 3 else np.nan, tick


@kernel
def misses_of_repeat(x: Floats, lag: int, low: float, high: float) -> Floats:
    """How far each value is from that `lag` rows before. NaN at a natural limit, here and below."""
    misses = np.full(len(x), np.nan)
    later, out = x[lag:], misses[lag:]
    for i in range(len(later)):
        miss = abs(later[i] - x[i])
        out[i] = np.nan if (miss == 0) & ((x[i] == low) | (x[i] == high)) else miss
    return misses


@kernel
def misses_of_line(x: Floats, times: Floats, low: float, high: float) -> tuple[Floats, float]:
    """How far each value is from the line through the two before, and what rounding explains."""
    misses, least = np.empty(len(x)), np.inf
    misses[0] = misses[1] = np.nan
    for i in range(len(x) - 2):
        first, second, noise = x[i + 1] - x[i], x[i + 2] - x[i + 1], FLOAT_NOISE * abs(x[i + 2])
        earlier, later = times[i + 1] - times[i], times[i + 2] - times[i + 1]
        # A line may run through the rows, or through their dates.
        miss = abs(second * earlier - first * later) / max(earlier, later)
        miss = min(miss, abs(second - first))
        is_limit = (first == 0) & (second == 0) & ((x[i] == low) | (x[i] == high))
        misses[i + 2] = np.nan if is_limit else miss * (miss > noise)
    for i in range(len(x) - 2):
        miss = abs(x[i + 2] - 2 * x[i + 1] + x[i])
        if (miss < least) & (miss > FLOAT_NOISE * abs(x[i + 2])):
            least = miss
    return misses, 1.5 * least


@kernel
def chances_of(misses: Floats, slack: float) -> Floats:
    """For each block of misses, the share of near ones: about twice the chance of a hit."""
    kept, count = np.empty(len(misses)), 0
    for miss in misses:
        kept[count] = miss
        count += miss > slack
    chances = np.empty(0 if count < _FEWEST_MISSES else max(1, count // _NEIGHBOURS))
    for block in range(len(chances)):
        start = block * _NEIGHBOURS
        stop = count if block == len(chances) - 1 else start + _NEIGHBOURS
        least, near = np.inf, 0
        for i in range(start, stop):
            least = min(least, kept[i])
        for i in range(start, stop):
            near += kept[i] <= max(1.5 * least, 3 * slack)
        chances[block] = near / (stop - start)
    return chances


@subroutine
def _bar(n: int) -> float:
    """The evidence of 5 to 10 hits in a row: the longer a series, the longer its holidays."""
    return min(17.0, max(8.5, n / 8))


@subroutine
def _stretches(misses: Floats, slack: float, chances: Floats, found: Flags) -> None:
    """The hits of stretches that have too many, by Page's (1954) running likelihood ratio."""
    n, last = len(misses), len(chances) - 1
    bar = _bar(n)
    seen = start = stop = 0
    score = peak = gain = cost = 0.0
    half = -1
    for i in range(n + 1):
        if 2 * seen // _NEIGHBOURS != half:
            half = 2 * seen // _NEIGHBOURS
            before, after = min(max(half - 1, 0) // 2, last), min((half + 1) // 2, last)
            chance = max(LEAST_CHANCE, chances[before], chances[after])
            gain, cost = -WEIGHT * math.log(chance), 1.0
            if chance > MOST_CHANCE:
                gain = 0.0
            else:
                cost = math.log((1 - chance) / (1 - chance * math.exp(gain)))
        if i < n and misses[i] <= slack:
            start = start if score > 0 else i
            score += gain
            if score > peak:
                peak, stop = score, i + 1
        elif i == n or misses[i] > slack:
            seen, score = seen + 1, score - cost
            if i == n or score <= max(0, peak - bar):
                if peak > bar:
                    for k in range(start, stop):
                        found[k] |= misses[k] <= slack
                score = peak = 0.0


@kernel
def _outlasting(is_hit: Flags, most: int, fewest_others: int, found: Flags) -> None:
    """Up to `most` runs of hits that are several times as long as any other.

    Hits must not thicken towards such a run, as dry days do towards a dry season.
    """
    n, run, runs, hits = len(is_hit), 0, 0, 0
    lengths, stops = np.empty(n + 1, np.int64), np.empty(n + 1, np.int64)
    for i in range(n):
        lengths[runs], stops[runs] = run, i
        runs += (run > 0) & ~is_hit[i]
        run, hits = (run + 1) * is_hit[i], hits + is_hit[i]
    lengths[runs], stops[runs] = run, n
    runs += run > 0
    longest = np.zeros(most + 1, np.int64)
    for run in lengths[:runs]:
        for k in range(most + 1 if run > longest[most] else 0):
            longest[k], run = max(longest[k], run), min(longest[k], run)
    for k in range(most, 0, -1):
        least = longest[k - 1]
        if least >= max(LONG_RUN, OUTLASTS * (longest[k] + 1)) and runs - k >= fewest_others:
            for which in range(runs):
                run, stop = lengths[which], stops[which]
                if run >= least:
                    first, end, missed = max(stop - run - run // 2, 0), min(stop + run // 2, n), 0
                    for i in range(first, end):
                        missed += not is_hit[i]
                    if missed / (end - first - run) > 0.7 * (n - hits) / (n - run):
                        for i in range(stop - run, stop):
                            found[i] = True
            return


@subroutine
def excuse_glides(misses: Floats, tick: float) -> None:
    """Repeats that follow a move of one tick show calm, and count neither way."""
    entry = np.inf
    for i in range(len(misses) if tick else 0):
        entry = entry if misses[i] == 0 else misses[i]
        misses[i] = np.nan if (misses[i] == 0) & (entry < 1.5 * tick) else misses[i]


@kernel
def _filled(misses: Floats, slack: float, tick: float) -> Flags:
    """The hits that chance does not explain. Those that follow a miss by one `tick` may."""
    n = len(misses)
    found, is_hit = np.zeros(n, np.bool_), np.empty(n, np.bool_)
    # The score of `_stretches` at its most lenient, which is quick and mostly settles it.
    score = peak = run = longest = 0
    for i in range(n):
        is_hit[i] = misses[i] <= slack
        score = max(0, score + (6 * is_hit[i] - (misses[i] > slack)))
        peak, run = max(peak, score), (run + 1) * is_hit[i]
        longest = max(longest, run)
    if 0.3 * peak <= _bar(n):
        return found
    chances = chances_of(misses, slack)
    if len(chances):
        if longest >= LONG_RUN:
            _outlasting(is_hit, 3, 10, found)
        excuse_glides(misses, tick)
        _stretches(misses, slack, chances, found)
    return found


@kernel
def mark_lines(x: Floats, times: Floats, bounds: Bounds, marks: Marks) -> None:
    """The values between a line's ends. A smooth curve is straight in each step, but not in all."""
    misses, slack = misses_of_line(x, times, bounds[0], bounds[1])
    found = _filled(misses, slack, 0.0)
    i = straight = curved = flat = 0
    while i < len(x):
        first, i = i - 2, i + 1
        if not found[i - 1]:
            continue
        while i < len(x) and found[i]:
            i += 1
        last = i - 1
        rise, by_row, by_time, moves = x[last] - x[first], 0.0, 0.0, 0
        for k in range(first + 1, last + 1):
            share = (times[k] - times[first]) / (times[last] - times[first])
            by_row = max(by_row, abs(x[first] + rise * (k - first) / (last - first) - x[k]))
            by_time = max(by_time, abs(x[first] + rise * share - x[k]))
            moves += x[k] != x[k - 1]
        noise = 4 * FLOAT_NOISE * max(abs(x[first]), abs(x[last]))
        if moves < min(4, last - first):
            flat += last - first
        elif min(by_row, by_time) > 1.5 * slack + noise:
            curved += last - first
        else:
            straight += last - first - 1
            for k in range(first + 1, last):
                marks[k] = STRAIGHT
    loose = -0.15 * len(x)
    for i in range(len(x) if straight else 0):
        loose += (misses[i] <= slack) & (not marks[i - 1]) & (x[i] != x[i - 1] or not found[i])
    if straight < 5 + 4 * curved + flat / 8 + max(loose / 2, 0):  # as in a river's recessions
        for i in range(len(x) if straight else 0):
            marks[i] = 0


@kernel
def mark_repeats(x: Floats, bounds: Bounds, commonest: Floats, marks: Marks) -> None:
    """Values that were carried forward; and all of a lone run, whose true value may be its last.

    A natural limit, and a value that the column keeps coming to, as a trace of rain, come in runs.
    """
    n, (low, high, tick) = len(x), bounds
    misses, found, is_it = (
        misses_of_repeat(x, 1, low, high),
        np.zeros(n, np.bool_),
        np.empty(n, np.bool_),
    )
    for k in range(len(commonest) + 2):
        value, visits = commonest[k - 2] if k >= 2 else bounds[k], 0
        if np.isnan(value) or (k >= 2 and (value == low) | (value == high)):
            continue
        for i in range(n):
            is_it[i] = x[i] == value
        for i in range(n - 1):
            visits += is_it[i + 1] > is_it[i]
        if k < 2 or visits > max(10, 0.07 * n):
            _outlasting(is_it, 1, 20, found)
            for i in range(n):
                misses[i] = np.nan if is_it[i] & (misses[i] == 0) else misses[i]
    is_stale = _filled(misses, 0.0, tick)
    for i in range(n):
        found[i] |= is_stale[i]
    run = 0
    for i in range(n):
        run = run + 1 if found[i] else 0
        if found[i]:
            marks[i] = CARRIED
        if run >= 5 and run <= i and (i + 1 == n or not found[i + 1]):
            is_lone = not found[max(i - run - 1, 0)] and (i + 2 >= n or not found[i + 2])
            if is_lone and x[i - run] == x[i]:
                marks[i - run] = CARRIED


@kernel
def mark_climatology(x: Floats, period: int, bounds: Bounds, marks: Marks) -> None:
    """Values that come again a cycle later, as a calendar month's mean does."""
    found = _filled(misses_of_repeat(x, period, bounds[0], bounds[1]), 0.0, 0.0)
    for i in range(period, len(x)):
        if found[i] and x[i] != x[i - 1]:
            marks[i] = marks[i - period] = AVERAGE
