"""A column's slow movement: a line that may bend, and steps.

Terms are added greedily, and judged by a penalised AR(1) likelihood, so that they must explain
the series better than autocorrelation does. They come in (column, term, 2) arrays.
"""

import numpy as np

from seqcop.core._types import Flags, Floats, Integers
from seqcop.preparation._model import (
    FEWEST_IN_REGIME,
    MOST_TERMS,
    SHIFT,
    TREND,
    FitOptions,
    Records,
    subset,
)
from seqcop.preparation._terms import ABSENT, BEND, KINDS, LINE, STEP, fit_terms

# Each kind costs this and log n, which noise gains in fewer than 1 of 100 series.
_COSTS = np.array([0.0, 3.0, 7.0, 8.5])
_MOST_FOUND = 6


def shortest_regime(counts: Integers) -> Integers:
    return (counts // 20).clip(8, 200)


def drift_at(times: Floats, models: Records) -> Floats:
    drift = np.full((len(models), len(times)), models["constant"][:, None])
    for k in range(int(models["term_count"].max(initial=0))):
        which = subset(models["term_count"] > k)
        shapes = times - models["term_time"][which, k, None]
        steps = models["term_is_step"][which, k] > 0
        shapes[steps] = shapes[steps] >= 0
        drift[which] += models["term_size"][which, k, None] * np.maximum(shapes, 0, out=shapes)
    return drift


def fit_drift(
    values: Floats, is_seen: Flags, times: Floats, terms: Integers, models: Records
) -> Floats:
    """Give the models these terms and their sizes, and return the residuals."""
    order = np.argsort(terms[..., 0] == ABSENT, axis=1, kind="stable")
    counts = (terms[..., 0] != ABSENT).sum(axis=1)
    terms = terms[np.arange(len(terms))[:, None], order[:, : (width := counts.max())]]
    fit = fit_terms(values, is_seen, times, terms, np.zeros((len(terms), len(KINDS)), np.int64))
    models["term_count"], models["constant"] = counts, fit.sizes[:, 0]
    models["term_is_step"] = models["term_time"] = models["term_size"] = 0
    models["term_size"][:, :width] = fit.sizes[:, 1:]
    models["term_is_step"][:, :width] = terms[..., 0] == STEP
    models["term_time"][:, :width] = times[terms[..., 1]] * (terms[..., 0] != ABSENT)
    return fit.residuals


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


class TermSearch:
    """Finds the terms that columns call for, beyond their known ones."""

    def __init__(
        self, values: Floats, is_seen: Flags, times: Floats, options: FitOptions, known: Integers
    ) -> None:
        counts = np.count_nonzero(is_seen, axis=1)
        rooms = np.zeros((len(values), len(KINDS)), np.int64)
        rooms[:, ABSENT] = 1
        if options.allowed & TREND:
            rooms[:, LINE], rooms[:, BEND] = 1, np.maximum(10, counts // 7)
        if options.allowed & SHIFT:
            rooms[:, STEP] = shortest_regime(counts)
        self._values, self._is_seen, self._times = values, is_seen, times
        self._rooms, self._known = rooms, known
        self._costs = _COSTS + np.log(counts)[:, None] + options.penalty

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
        values, is_seen, rooms = self._values[which], self._is_seen[which], self._rooms[which]
        _, _, starts, ar1 = fit_terms(values, is_seen, self._times, terms, rooms)
        rho, scores = ar1[..., 1], np.where(starts < 0, np.inf, ar1[..., 2])
        found = (terms[:, self._known.shape[1] :, :1] == KINDS).sum(axis=1)
        costs = (found[:, None] + np.eye(len(KINDS))) * self._costs[which, None]
        # Persistent residuals may have a longer memory than an AR(1), which mimics bends and steps.
        scores += costs[..., LINE] + costs[..., BEND:].sum(axis=2) * (1 + np.maximum(rho, 0))
        best, least = LINE + scores[:, LINE:].argmin(axis=1), scores[:, LINE:].min(axis=1)
        added = (
            np.column_stack([best, starts[np.arange(len(best)), best]]) * (least < np.inf)[:, None]
        )
        return scores[:, ABSENT], least, np.hstack([terms, added[:, None]])
