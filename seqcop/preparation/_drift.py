"""A column's slow movement: a line that may bend, and steps.

Terms are added greedily, and judged by a penalised AR(1) likelihood, so that they must explain
the series better than autocorrelation does. They are (column, term, 2) arrays of kinds and rows.
"""

import numpy as np

from seqcop.core._types import Flags, Floats, Integers
from seqcop.core.machine._jit import inplace_kernel, subroutine
from seqcop.preparation._model import (
    FEWEST_IN_REGIME,
    MOST_BREAKS,
    MOST_TERMS,
    SHIFT,
    TREND,
    Plan,
    Records,
    subset,
)
from seqcop.preparation._regression import (
    add_regressor,
    ar1_fit,
    combine,
    size_of,
    start_residuals,
    workspace,
)

ABSENT, LINE, BEND, STEP = range(4)
# Each kind costs this and log n, which noise gains in fewer than 1 of 100 series.
_COSTS = np.array([0.0, 3.0, 7.0, 8.5])
_MOST_FOUND = 6


def shortest_regime(counts: Integers) -> Integers:
    return (counts // 20).clip(8, 200)


def drift_at(times: Floats, models: Records) -> Floats:
    drift = np.repeat(models["constant"][:, None], len(times), axis=1)
    for k in range(int(models["term_count"].max(initial=0))):
        which = subset(models["term_count"] > k)
        shapes = times - models["term_time"][which, k, None]
        steps = models["term_is_step"][which, k] > 0
        shapes[steps] = shapes[steps] >= 0
        drift[which] += models["term_size"][which, k, None] * np.maximum(shapes, 0, out=shapes)
    return drift


@subroutine
def _add_term(
    kind: int, row: int, is_seen: Flags, times: Floats, work: Floats, k: int, residuals: Floats
) -> None:
    """Regress further on ones, or on the time since, from a row on."""
    ones, slope = 1.0 * (kind == STEP), 1.0 * (ABSENT < kind < STEP)
    shape, start = work[k], times[row]
    for i in range(len(times)):
        shape[i] = (ones + slope * (times[i] - start)) * (is_seen[i] & (i >= row))
    add_regressor(work, k, residuals)


@inplace_kernel
def _fit_terms(
    values: Floats,
    is_seen: Flags,
    times: Floats,
    terms: Integers,
    work: Floats,
    sizes: Floats,
    residuals: Floats,
) -> None:
    rest = work[-1]
    for j in range(len(values)):
        start_residuals(rest, values[j])
        for k in range(terms.shape[1]):
            _add_term(terms[j, k, 0], terms[j, k, 1], is_seen[j], times, work, k, rest)
        combine(residuals[j], 0.0, 1.0, rest)
        for k in range(terms.shape[1]):
            sizes[j, k] = size_of(work, k)


def _with_constant(terms: Integers) -> Integers:
    return np.hstack([np.full((len(terms), 1, 2), (STEP, 0)), terms])


def fit_drift(
    values: Floats, is_seen: Flags, times: Floats, terms: Integers, models: Records
) -> Floats:
    """Give the models these terms and their sizes, and return the residuals."""
    order = np.argsort(terms[..., 0] == ABSENT, axis=1, kind="stable")
    counts = (terms[..., 0] != ABSENT).sum(axis=1)
    terms = terms[np.arange(len(terms))[:, None], order[:, : (width := counts.max())]]
    sizes, residuals = np.zeros((len(values), 1 + MOST_TERMS)), np.zeros(values.shape)
    work = workspace(len(times), 1 + MOST_TERMS)
    _fit_terms(values, is_seen, times, _with_constant(terms), work, sizes, residuals)
    models["constant"], models["term_size"] = sizes[:, 0], sizes[:, 1:]
    models["term_count"], models["term_is_step"], models["term_time"] = counts, 0, 0
    models["term_is_step"][:, :width] = terms[..., 0] == STEP
    models["term_time"][:, :width] = times[terms[..., 1]] * (terms[..., 0] != ABSENT)
    return residuals


def terms_of(models: Records, times: Floats) -> Integers:
    """A line comes back as a bend at the first row."""
    is_used = np.arange(MOST_TERMS) < models["term_count"][:, None]
    kinds = np.where(models["term_is_step"] > 0, STEP, BEND)
    return np.stack([kinds, times.searchsorted(models["term_time"])], axis=2) * is_used[..., None]


def known_terms(is_seen: Flags, times: Floats, breaks: Floats, with_line: bool) -> Integers:
    """Perhaps a line, and a step at the first value after each break that leaves enough of them."""
    terms = np.zeros((len(breaks), with_line + breaks.shape[1], 2), np.int64)
    terms[:, :with_line, 0] = LINE
    previous = np.zeros(len(breaks))
    for k, starts in enumerate(breaks.T, with_line):
        later = (times >= starts[:, None]) & is_seen
        before, after = (is_seen ^ later).sum(axis=1), later.sum(axis=1)
        fits = np.minimum(before - previous, after) >= FEWEST_IN_REGIME
        terms[:, k, 0], terms[:, k, 1] = STEP * fits, later.argmax(axis=1)
        previous = np.where(fits, before, previous)
    return terms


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
        count += terms[k, 0] == kind
    if kind == LINE or count >= MOST_BREAKS:
        return -1 if count else 0
    first, later, best, most = 3 * (kind == STEP), tails[3], -1, 0.0
    for i in range(len(is_seen)):
        left, square = tails[first, i] - tails[first + 1, i], tails[first + 2, i] ** 2
        if square > most * left and left > 1e-10 * tails[first, i]:
            is_open = is_seen[i] & (later[i] >= room)
            for k in range(len(terms)):  # the constant is too near the first rows
                if k == 0 or terms[k, 0] == kind:
                    is_open &= abs(later[i] - later[terms[k, 1]]) >= room
            if is_open:
                best, most = i, square / left
    return best


@inplace_kernel
def _try_terms(
    values: Floats,
    is_seen: Flags,
    times: Floats,
    rooms: Integers,
    which: Integers,
    terms: Integers,
    work: Floats,
    tails: Floats,
    trials: Floats,
) -> None:
    """For a further term of each kind: its best row, and the AR(1)'s correlation and deviance."""
    rest, trial, count = work[-1], work[-2], terms.shape[1]
    for j in range(len(which)):
        seen = is_seen[which[j]]
        start_residuals(rest, values[which[j]])
        for k in range(count):
            _add_term(terms[j, k, 0], terms[j, k, 1], seen, times, work, k, rest)
        _tail_products(seen, times, work, count, tails)
        for kind in range(STEP + 1):
            room = rooms[which[j], kind]
            row = _best_start(kind, terms[j], seen, tails, room) if room else -1
            if row >= 0 or kind == ABSENT:
                combine(trial, 0.0, 1.0, rest)
                _add_term(kind, row, seen, times, work, count, trial)
                _, trials[1, j, kind], trials[2, j, kind] = ar1_fit(trial, seen)
            trials[0, j, kind] = row


class TermSearch:
    """Finds the terms that columns call for, beyond their known ones."""

    def __init__(
        self, values: Floats, is_seen: Flags, times: Floats, plan: Plan, known: Integers
    ) -> None:
        counts = np.count_nonzero(is_seen, axis=1)
        # The values that each kind of term needs on either side, or 0 if it is not allowed.
        rooms = np.zeros((len(values), STEP + 1), np.int64)
        if plan.allowed & TREND:
            rooms[:, LINE], rooms[:, BEND] = 1, np.maximum(10, counts // 7)
        if plan.allowed & SHIFT:
            rooms[:, STEP] = shortest_regime(counts)
        self._columns, self._known = (values, is_seen, times, rooms), known
        self._work = workspace(len(times), 1 + MOST_TERMS), np.zeros((6, len(times)))
        self._costs = _COSTS + np.log(counts)[:, None] + plan.doubt

    def terms(self, which: Integers) -> Integers:
        """Of these columns."""
        count, fixed = self._known.shape[:2]
        best = np.zeros((count, MOST_TERMS, 2), np.int64)
        best[:, :fixed], widths, least = self._known, np.full(count, fixed), np.empty(count)
        active, terms = which, self._known[which]
        for width in range(fixed + 1, min(fixed + _MOST_FOUND, MOST_TERMS) + 1):
            without, scores, terms = self._extended(active, terms)
            if width == fixed + 1:
                least[which] = without
            better = active[is_better := scores < least[active]]
            best[better, :width], least[better] = terms[is_better], scores[is_better]
            widths[better] = width
            # A passing excursion shows only with both of its steps, so one more term is tried.
            going = np.isfinite(scores) & (widths[active] >= width - 1)
            if not going.any():
                break
            active, terms = active[going], terms[going]
        for width in range(fixed + 2, widths.max() + 1):
            if len(alike := np.flatnonzero(widths == width)):
                best[alike, :width] = self._revised(alike, best[alike, :width], least[alike])
        return best[which]

    def _revised(self, which: Integers, terms: Integers, least: Floats) -> Integers:
        """An early term was chosen without the later ones: drop it, or choose it again."""
        for k in range(self._known.shape[1], terms.shape[1]):
            without, scores, others = self._extended(which, np.delete(terms, k, axis=1))
            terms[scores < least, k] = others[scores < least, -1]
            terms[without <= np.minimum(scores, least), k, 0] = ABSENT
            least = np.minimum(least, np.minimum(scores, without))
        return terms

    def _extended(self, which: Integers, terms: Integers) -> tuple[Floats, Floats, Integers]:
        """The criterion of these terms, that with the best further one, and the terms with it."""
        rows, rho, scores = trials = np.full((3, len(which), STEP + 1), np.inf)
        rho[:] = 0
        _try_terms(*self._columns, which, _with_constant(terms), *self._work, trials)
        kinds, each = np.arange(STEP + 1), np.arange(len(which))
        found = (terms[:, self._known.shape[1] :, :1] == kinds).sum(axis=1)
        costs = (found[:, None] + np.eye(STEP + 1)) * self._costs[which, None]
        # Persistent residuals may have a longer memory than an AR(1), which mimics bends and steps.
        scores += costs[..., LINE] + costs[..., BEND:].sum(axis=2) * (1 + np.maximum(rho, 0))
        best = LINE + scores[:, LINE:].argmin(axis=1)
        least = scores[each, best]
        added = np.column_stack([best, rows[each, best].astype(np.int64)])
        added[np.isinf(least)] = ABSENT, 0
        return scores[:, ABSENT], least, np.hstack([terms, added[:, None]])
