"""Look at every column of a block: mark its filler, and measure all its rows alike."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqcop.core._types import Flags, Floats, Integers
from seqcop.core.machine._jit import kernel, subroutine
from seqcop.preparation._filler import (
    AVERAGE,
    CODE,
    Bounds,
    Marks,
    bounds_of,
    is_usual_code,
    mark_climatology,
    mark_codes,
    mark_lines,
    mark_repeats,
    mark_slips,
)
from seqcop.preparation._measurement import (
    Finding,
    Piles,
    coarser_rounding,
    detection_limit,
    first_place,
    is_uneven,
    piles_of,
    wrapped,
)

ROUNDING, LIMIT, CEILING, ANGLE, CIRCLE, TIES = range(6)  # changes of measurement
FEWEST_INSPECTED = 20
_FEW_TIES = 4
_FEWEST_LEVELS = 15  # ratings and small counts are measured alike throughout
_CROWDED_CUT = 0.03  # of the values, within 20 degrees of it


class RowFacts(NamedTuple):
    """What the labels say: each row's time, and the rows in a cycle of means, or 0.

    `turns` has a full turn for each column that is named as an angle, and otherwise 0.
    """

    times: Floats
    period: int
    turns: Floats


class Inspection(NamedTuple):
    """(cell, time, margin) values before and after, their marks, and (cell, margin, change, 3).

    A change of measurement has a value, or NaN if there is none, and its first and last row.
    """

    given: Floats
    values: Floats
    marks: Marks
    changes: Floats


def inspected(values: Floats, rows: RowFacts) -> Inspection:
    """The values are copied only if some column looks suspect."""
    given = values = np.ascontiguousarray(values, np.float64)
    cells, _, d = values.shape
    marks, changes = np.zeros(values.shape, np.int8), np.full((cells, d, TIES + 1, 3), np.nan)
    suspects = _suspects(values, rows.times, rows.turns)
    if suspects.any():  # so the rules are not even compiled for plain data
        values = values.copy()
        _inspect(values, suspects, *rows, marks, changes)
    return Inspection(given, values, marks, changes)


@subroutine
def _repeats(x: Floats, bits: NDArray[np.uint64], table: NDArray[np.int32]) -> int:
    """How many values came before, up to a few."""
    for slot in range(len(table)):
        table[slot] = 0
    repeats = 0
    for i in range(len(x)):
        if not np.isnan(x[i]):
            repeats += first_place(x, bits, i, table) < i
            if repeats == _FEW_TIES:
                break
    return repeats


@kernel
def _suspects(values: Floats, times: Floats, turns: Floats) -> Flags:
    """The columns that have ties, straight steps, a usual code, a slip or the range of an angle."""
    cells, n, d = values.shape
    suspects, bits = np.zeros((cells, d), np.bool_), values.view(np.uint64)
    table = np.empty(2 ** (int(math.log2(n)) + 3), np.int32)
    for cell in range(cells):
        for j in range(d):
            repeats = _repeats(values[cell, :, j], bits[cell, :, j], table)
            suspects[cell, j] = repeats >= _FEW_TIES
            if suspects[cell, j]:
                continue
            low, high, straight, slips, ends = np.inf, -np.inf, 0, 0, 0
            first = second = last = np.nan
            for i in range(n):
                value = values[cell, i, j]
                low, high = value if value < low else low, value if value > high else high
                slips += (abs(second) < 0.1 * last) & (
                    (value > 80 * last) | (0 < 80 * value < last)
                )
                first, second, last = second, value - last, value
                earlier, later = times[i - 1] - times[max(i - 2, 0)], times[i] - times[i - 1]
                miss = min(abs(second - first), abs(second * earlier / later - first))
                straight += miss < 2e-3 * abs(first) + 1e-6 * abs(value)
            for i in range(n if repeats else 0):
                ends += (values[cell, i, j] == low) | (values[cell, i, j] == high)
            is_angle = turns[j] > 0 or (low >= -180 and 340 < high - low <= 360)
            is_coded = is_usual_code(low) or is_usual_code(high) or (slips > 0 and low > 0)
            is_straight = straight > 4 + 0.003 * n
            suspects[cell, j] = ends > 2 or is_straight or is_angle or is_coded
    return suspects


@kernel
def _inspect(
    values: Floats,
    suspects: Flags,
    times: Floats,
    period: int,
    turns: Floats,
    marks: Marks,
    changes: Floats,
) -> None:
    cells, n, d = values.shape
    x, when, rows, own = np.empty(n), np.empty(n), np.empty(n, np.int64), np.zeros(n, np.int8)
    for cell in range(cells):
        for j in range(d):
            if not suspects[cell, j]:
                continue
            count = 0
            for i in range(n):
                x[count], when[count], rows[count] = values[cell, i, j], times[i], i
                count += math.isfinite(x[count])
            found, is_altered = changes[cell, j], True
            for rule in range(6):  # each sees only what the others left
                if count < FEWEST_INSPECTED:
                    break
                left, marked = x[:count], own[:count]
                if is_altered:
                    bounds, piles = bounds_of(left), piles_of(left)
                is_altered = False
                if rule == 0:
                    mark_codes(left, bounds[2], marked)
                    mark_slips(left, marked)
                elif rule == 1:
                    mark_lines(left, when, bounds, marked)
                elif rule == 2:
                    is_altered = _censor_alike(left, piles, rows, found)
                elif rule == 3:
                    mark_repeats(left, bounds, piles[0][: 2 * (piles[1][0] > 0.07 * count)], marked)
                elif rule == 4 and period:
                    mark_climatology(left, period, bounds, marked)
                elif rule == 5:
                    if not _round_alike(left, j, bounds, rows, found):
                        _find_piles(left, bounds, piles, rows, marked, found)
                    _unwrap(left, turns[j], rows, found)
                total = kept = 0
                for mark in marked:
                    total += mark > 0
                if not total:
                    continue
                for i in range(count):
                    if own[i] and count - total >= FEWEST_INSPECTED / 2:
                        values[cell, rows[i], j], marks[cell, rows[i], j] = np.nan, own[i]
                    else:
                        x[kept], when[kept], rows[kept] = x[i], when[i], rows[i]
                        kept += 1
                    own[i] = 0
                count, is_altered = kept, True
            for i in range(count):
                values[cell, rows[i], j] = x[i]


@subroutine
def _note(finding: Finding, rows: Integers, change: Floats) -> bool:
    value, first, last = finding
    change[0], change[1], change[2] = value, rows[first], rows[last]
    return not np.isnan(value)


@subroutine
def _moments(x: Floats) -> tuple[float, float]:
    total = squares = 0.0
    for value in x:
        total, squares = total + (value - x[0]), squares + (value - x[0]) ** 2
    return x[0] + total / len(x), math.sqrt(max(squares / len(x) - (total / len(x)) ** 2, 0))


@kernel
def _censor_alike(x: Floats, piles: Piles, rows: Integers, found: Floats) -> bool:
    """Give all of `x` the detection limit, or the ceiling, that a stretch of it has."""
    values, sizes, distinct = piles
    for k in range(len(values) if distinct >= _FEWEST_LEVELS else 0):
        if sizes[k] < max(6, 0.02 * len(x), 4 * len(x) / distinct, 1.5 * sizes[-1]):
            break
        sign = 1.0 if values[k] < _moments(x)[0] else -1.0
        change = found[LIMIT if sign > 0 else CEILING]
        if _note(detection_limit(x, values[k], sign), rows, change):
            for i in range(len(x)):
                x[i] = values[k] if sign * x[i] < sign * change[0] else x[i]
            return True
    return False


@kernel
def _round_alike(x: Floats, column: int, bounds: Bounds, rows: Integers, found: Floats) -> bool:
    """Give all of `x` the rounding that a stretch of it has."""
    if not _note(coarser_rounding(x, bounds[0], bounds[1]), rows, found[ROUNDING]):
        return False
    step = found[ROUNDING, 0]
    for i in range(len(x)):  # halves go up and down by turns, and unlike those of the next column
        x[i] = step * np.rint(x[i] / step + (1e-4 if i >> column % 4 & 1 else -1e-4))
    return True


@kernel
def _find_piles(
    x: Floats, bounds: Bounds, piles: Piles, rows: Integers, marks: Marks, found: Floats
) -> None:
    """Mark a lone pile that stands for missing values, or else note ties that come in a stretch."""
    n, (low, high, tick), (values, sizes, distinct) = len(x), bounds, piles
    if distinct < _FEWEST_LEVELS or sizes[0] < 6:
        return
    begins, pile = np.zeros(n, np.bool_), values[0]
    if sizes[0] >= 3 * sizes[1]:
        (mean, deviation), near = _moments(x), -sizes[0]
        for i in range(n):
            begins[i] = (x[i] == pile) & (x[i - 1] != pile)
            near += abs(x[i] - pile) < 0.5 * deviation
        is_bound, mark = (pile == low) | (pile == high), 0
        is_average = abs(pile - mean) < 0.1 * deviation and 3 * sizes[0] < n < 3 * distinct
        if is_bound:  # real, unless the other values shun it and it comes in one stretch
            mark = CODE * (near < 0.03 * (n - sizes[0]) and is_uneven(begins, 0.04)[0] > 0)
        elif pile == 0:  # as returns are when a market is shut
            _note(is_uneven(begins, 0.12), rows, found[TIES])
            return
        elif is_usual_code(pile):
            mark = CODE
        elif is_average or is_uneven(begins, 0.04)[0] > 0:
            mark = AVERAGE
        for i in range(n if mark else 0):
            marks[i] = mark * (x[i] == pile)
        if mark:
            return
    for i in range(2, n):  # a repeat after a glide shows calm, and no coarser scale
        is_inside = (x[i] != low) & (x[i] != high)
        begins[i] = (x[i] == x[i - 1]) & (abs(x[i - 1] - x[i - 2]) > 3.5 * tick) & is_inside
    _note(is_uneven(begins, 0.15), rows, found[TIES])


@kernel
def _unwrap(x: Floats, turn: float, rows: Integers, found: Floats) -> None:
    cut, crowd = wrapped(x, turn or 360.0, turn > 0)
    if crowd > _CROWDED_CUT:
        _note((crowd, 0, len(x) - 1), rows, found[CIRCLE])
    elif not np.isnan(cut):
        for i in range(len(x)):
            if x[i] < cut:
                x[i] += turn or 360.0
                _note((cut, 0, len(x) - 1), rows, found[ANGLE])
