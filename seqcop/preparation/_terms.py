"""Regress each column on its drift's terms, and try one further term of each kind.

A term is a kind and the row where it starts. Gaps hold zeros.
"""

import math
from typing import NamedTuple

import numpy as np

from seqcop.core._types import Flags, Floats, Integers
from seqcop.core.machine._arithmetic import dot
from seqcop.core.machine._jit import inplace_kernel, subroutine
from seqcop.preparation._model import MOST_BREAKS
from seqcop.preparation._regression import RIDGE, TINY, ar1_fits

ABSENT, LINE, BEND, STEP = KINDS = range(4)


class TermFit(NamedTuple):
    sizes: Floats  # the constant's, and then the terms'
    residuals: Floats
    starts: Integers  # (column, kind): the best row for a further term, or -1
    ar1: Floats  # (column, kind, 3): `ar1_fits` with that term, where it has a start


def fit_terms(
    values: Floats, is_seen: Flags, times: Floats, terms: Integers, rooms: Integers
) -> TermFit:
    """A further term needs (column, kind) `rooms` values on either side. With 0 it is not tried."""
    terms = np.hstack([np.full((len(terms), 1, 2), (STEP, 0)), terms])
    n, rows = len(times), terms.shape[1] + 3
    starts, ar1 = np.full(rooms.shape, -1), np.zeros((*rooms.shape, 3))
    fit = TermFit(np.empty(terms.shape[:2]), np.zeros(values.shape), starts, ar1)
    # A row for each term, a further one, and residuals with it and without. Each ends in the
    # added observations that make least squares a ridge regression, one for each term.
    _fit(values, is_seen, times, terms, rooms, np.zeros((rows, n + rows)), np.zeros((6, n)), *fit)
    return fit


@subroutine
def _combine(out: Floats, kept: float, size: float, added: Floats) -> None:
    for i in range(min(len(out), len(added))):
        out[i] = kept * out[i] + size * added[i]


@subroutine
def _add_term(
    kind: int, start: int, is_seen: Flags, times: Floats, work: Floats, k: int, residuals: Floats
) -> float:
    """Gram and Schmidt's step, into row k. Returns the term's added observation."""
    ones, slope = 1.0 * (kind == STEP), 1.0 * (ABSENT < kind < STEP)
    row, origin = work[k], times[start]
    _combine(row, 0.0, 0.0, residuals)
    for i in range(len(times)):
        row[i] = (ones + slope * (times[i] - origin)) * (is_seen[i] & (i >= start))
    row[len(times) + k] = added = math.sqrt(RIDGE * dot(row, row) + TINY)
    for m in range(k):
        _combine(row, 1.0, -dot(row, work[m]), work[m])
    _combine(row, 1 / math.sqrt(dot(row, row)), 0.0, residuals)
    _combine(residuals, 1.0, -dot(row, residuals), row)
    return added


@subroutine
def _tail_products(is_seen: Flags, times: Floats, work: Floats, count: int, tails: Floats) -> None:
    """For the bend and then the step from each row on, three rows of `tails`: its squared length,
    how much of that the first `count` regressors explain, and its product with the residuals."""
    last = len(times) - 1
    for k in range(-1, count + 1):
        vector, total, moment, bent = work[k if k < count else -1], 0.0, 0.0, 0.0
        for back in range(len(times)):
            i = np.uint64(last - back)
            gap = times[np.uint64(min(last - back + 1, last))] - times[i]
            bent, moment = bent + gap * (2 * moment + gap * total), moment + gap * total
            total += 1.0 * is_seen[i] if k < 0 else vector[i]
            if k < 0:
                tails[0, i], tails[1, i], tails[3, i], tails[4, i] = bent, 0.0, total, 0.0
            elif k < count:
                tails[1, i] += moment * moment
                tails[4, i] += total * total
            else:
                tails[2, i], tails[5, i] = moment, total


@subroutine
def _best_start(kind: int, terms: Integers, is_seen: Flags, tails: Floats, room: int) -> int:
    """The row from which a further term explains the most, or -1 if none has room."""
    count = 0
    for k in range(1, len(terms)):
        count += (terms[k, 0] == kind) & (kind != ABSENT)
    if kind <= LINE or count >= MOST_BREAKS:
        return -1 if count else 0
    first, later, best, most = 3 * (kind == STEP), tails[3], -1, 0.0
    lengths, explained, products = tails[first], tails[first + 1], tails[first + 2]
    for i in range(len(is_seen)):
        left, square = lengths[i] - explained[i], products[i] * products[i]
        if square > most * left and left > 1e-10 * lengths[i]:
            is_open = is_seen[i] & (later[i] >= room)
            for k in range(len(terms)):  # the constant is too near the first rows
                if k == 0 or terms[k, 0] == kind:
                    is_open &= abs(later[i] - later[terms[k, 1]]) >= room
            if is_open:
                best, most = i, square / left
    return best


@inplace_kernel
def _fit(
    values: Floats,
    is_seen: Flags,
    times: Floats,
    terms: Integers,
    rooms: Integers,
    work: Floats,
    tails: Floats,
    sizes: Floats,
    residuals: Floats,
    starts: Integers,
    ar1: Floats,
) -> None:
    rest, trial, count = work[-1], work[-2], terms.shape[1]
    for j in range(len(values)):
        seen, own = is_seen[j], terms[j]
        _combine(rest, 0.0, 0.0, trial)
        _combine(rest, 0.0, 1.0, values[j])
        for k in range(count):
            sizes[j, k] = _add_term(own[k, 0], own[k, 1], seen, times, work, k, rest)
        for k in range(count):
            sizes[j, k] = -rest[len(times) + k] / sizes[j, k]
        _combine(residuals[j], 0.0, 1.0, rest)
        if rooms[j, BEND] or rooms[j, STEP]:
            _tail_products(seen, times, work, count, tails)
        for kind in range(STEP + 1):
            if rooms[j, kind]:
                starts[j, kind] = _best_start(kind, own, seen, tails, rooms[j, kind])
            if starts[j, kind] >= 0:
                _combine(trial, 0.0, 1.0, rest)
                _add_term(kind, starts[j, kind], seen, times, work, count, trial)
                ar1_fits(work[-2:-1], is_seen[j:], ar1[j][kind:])
