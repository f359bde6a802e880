"""Find filler in a monitor's watched rows, each of which is judged by the rows up to it."""

import math

import numpy as np

from seqcop.core._types import Floats
from seqcop.core.machine._jit import kernel
from seqcop.preparation._filler import (
    CARRIED,
    CODE,
    LONG_RUN,
    MOST_CHANCE,
    OUTLASTS,
    STRAIGHT,
    WEIGHT,
    Marks,
    bounds_of,
    chances_of,
    excuse_glides,
    is_usual_code,
    misses_of_line,
    misses_of_repeat,
)
from seqcop.preparation._inspection import FEWEST_INSPECTED

_BAR = 8.0  # lower than in hindsight, since the rows that pass before it is reached stay in


@kernel
def marks_ahead(values: Floats, times: Floats, m: int, marks: Marks) -> None:
    """Add those of the rows from `m` to the (cell, time, margin) marks of the learning rows."""
    cells, n, d = values.shape
    x, when, rows, own = np.empty(n), np.empty(n), np.empty(n, np.int64), np.zeros(n, np.int8)
    for cell in range(cells):
        for j in range(d):
            count = known = 0
            for i in range(n):
                x[count], when[count], rows[count] = values[cell, i, j], times[i], i
                own[count] = marks[cell, i, j]
                count += math.isfinite(x[count]) and own[count] in (0, CODE)
                known = count if i < m else known
            _mark_codes(x[:count], known, own)
            kept = learned = 0
            for i in range(count):
                marks[cell, rows[i], j] = own[i]
                x[kept], when[kept], rows[kept] = x[i], when[i], rows[i]
                kept, learned = kept + (own[i] == 0), learned + (own[i] == 0 and i < known)
            if learned < FEWEST_INSPECTED:
                continue
            low, high, tick = bounds_of(x[:learned])
            slack = misses_of_line(x[:learned], when, low, high)[1]
            lines = misses_of_line(x[:kept], when, low, high)[0]
            repeats = misses_of_repeat(x[:kept], 1, low, high)
            for i in range(kept):
                lines[i] = np.nan if repeats[i] == 0 else lines[i]
            excuse_glides(repeats, tick)
            for i in _too_many(lines, slack, learned):
                marks[cell, rows[i], j] = STRAIGHT
            for i in _too_many(repeats, 0.0, learned):
                marks[cell, rows[i], j] = CARRIED


@kernel
def _mark_codes(x: Floats, known: int, marks: Marks) -> None:
    """A value far outside the learning rows' is a code if it is a usual one, or came before."""
    low, high, levels = np.inf, -np.inf, 0
    for i in range(known):
        if not marks[i]:
            low, high, levels = (
                min(low, x[i]),
                max(high, x[i]),
                levels + (x[i] != x[i - 1] and i > 0),
            )
    for i in range(known, len(x) if levels >= 10 else 0):
        if low <= x[i] <= high:
            continue
        gap = max(low - x[i], x[i] - high) / (high - low)
        is_usual = gap > 0.5 and is_usual_code(x[i]) and abs(x[i] - x[i - 1]) > (high - low) / 2
        seen = 0
        for k in range(i):
            if x[k] == x[i]:
                is_jump = k > 0 and abs(x[k] - x[k - 1]) > high - low
                seen += 2 if marks[k] else is_jump and gap > 1
        marks[i] = CODE * (is_usual or seen >= 2 - (gap > 3))


@kernel
def _too_many(misses: Floats, slack: float, known: int) -> list[int]:
    """The later hits that come far more often, or in a far longer run, than the `known` ones."""
    hits = run = longest = 0
    for miss in misses[:known]:
        run = run + 1 if miss <= slack else 0
        hits, longest = hits + (miss <= slack), max(longest, run)
    chances, chance = chances_of(misses[:known], slack), 2 * (hits + 1) / known
    near = 0.0 if len(chances) else 1.0
    for each in chances:
        near += each / len(chances)
    chance = max(chance, near if hits or near > 0.15 else 0.0)
    gain, cost = -WEIGHT * math.log(chance), 1.0
    if chance > MOST_CHANCE:
        gain = 0.0
    else:
        cost = math.log((1 - chance) / (1 - chance * math.exp(gain)))
    found, score, run = [], 0.0, 0
    for i in range(known, len(misses)):
        if misses[i] <= slack:
            score, run = min(score + gain, 2 * _BAR), run + 1
            if score > _BAR or (len(chances) and run >= max(LONG_RUN, OUTLASTS * (longest + 1))):
                found.append(i)
        elif misses[i] > slack:
            score, run = max(score - cost, 0.0), 0
    return found
