"""A column's slow movement: a line that may bend, and steps.

Terms are added greedily, and judged by a penalised AR(1) likelihood, so that they must explain
the series better than autocorrelation does. They are (column, term, 2) arrays of kinds and times.
"""

import numpy as np

from seqcop.core._types import Flags, Floats, Integers
from seqcop.preparation._model import (
    FEWEST_IN_REGIME,
    MOST_BREAKS,
    MOST_TERMS,
    SHIFT,
    TREND,
    Plan,
    Records,
)
from seqcop.preparation._regression import TINY, Regression, Seen, applied

ABSENT, LINE, BEND, STEP = range(4)
# Each kind costs this and log n, which noise gains in fewer than 1 of 100 series.
_COSTS = np.array([0.0, 3.0, 7.0, 8.5])
_MOST_FOUND = 6


def shortest_regime(counts: Floats) -> Floats:
    return (counts // 20).clip(8, 200)


def _shapes(are_steps: Floats, starts: Floats, times: Floats) -> Floats:
    """Along a new last axis: from each start on, ones or the time since."""
    shapes, steps = np.maximum(times - starts[..., None], 0), are_steps > 0
    shapes[steps] = times >= starts[steps][:, None]
    return shapes


def drift_at(times: Floats, models: Records) -> Floats:
    drift = np.repeat(models["constant"][:, None], len(times), axis=1)
    for k in range(int(models["term_count"].max(initial=0))):
        which = np.flatnonzero(models["term_count"] > k)
        shapes = _shapes(models["term_is_step"][which, k], models["term_time"][which, k], times)
        drift[which] += models["term_size"][which, k, None] * shapes
    return drift


def _regression(values: Floats, mask: Floats, shapes: Floats) -> Regression:
    return Regression.of(values, np.concatenate([mask[:, None], shapes * mask[:, None]], axis=1))


def fit_drift(values: Floats, seen: Seen, times: Floats, models: Records) -> Floats:
    """Size the models' terms, and return the residuals."""
    residuals = np.empty(values.shape)
    for count in np.unique(models["term_count"]).astype(int):
        which = np.flatnonzero(models["term_count"] == count)
        terms = models["term_is_step"][which, :count], models["term_time"][which, :count]
        sizes, _, residuals[which] = _regression(
            values[which], seen.mask[which], _shapes(*terms, times)
        )
        models["constant"][which], models["term_size"][which, :count] = sizes[:, 0], sizes[:, 1:]
    return residuals


def set_terms(models: Records, terms: Floats) -> None:
    order = np.argsort(terms[..., 0] == ABSENT, axis=1, kind="stable")
    kinds, starts = (np.take_along_axis(terms[..., i], order, axis=1) for i in range(2))
    models["term_count"], models["term_size"] = (kinds != ABSENT).sum(axis=1), 0
    models["term_is_step"], models["term_time"] = 0, 0
    models["term_is_step"][:, : kinds.shape[1]] = kinds == STEP
    models["term_time"][:, : kinds.shape[1]] = starts * (kinds != ABSENT)


def known_terms(seen: Seen, times: Floats, breaks: Floats, with_line: bool) -> Floats:
    """Perhaps a line, and a step at the first value after each break that leaves enough of them."""
    terms = np.zeros((len(breaks), with_line + breaks.shape[1], 2))
    terms[:, :with_line] = LINE, times[0]
    previous = np.zeros(len(breaks))
    for k, starts in enumerate(breaks.T, with_line):
        later = (times >= starts[:, None]) & (seen.mask > 0)
        before = seen.counts - later.sum(axis=1)
        fits = np.minimum(before - previous, seen.counts - before) >= FEWEST_IN_REGIME
        terms[:, k, 0], terms[:, k, 1] = STEP * fits, times[later.argmax(axis=1)]
        previous = np.where(fits, before, previous)
    return terms


def _onwards(values: Floats) -> Floats:
    """Each row's sum over the rows from it on."""
    sums = np.empty(values.shape)
    np.cumsum(values[..., ::-1], axis=-1, out=sums[..., ::-1])
    return sums


class TermSearch:
    """Finds the terms that columns call for, beyond their known ones."""

    def __init__(
        self, values: Floats, seen: Seen, times: Floats, plan: Plan, known: Floats
    ) -> None:
        self._values, self._seen, self._times, self._plan = values, seen, times, plan
        self._known, self._gaps = known, np.diff(times, prepend=times[0])
        self._later = _onwards(seen.mask)
        # The squared lengths of the bends that start at each row.
        moments = self._moments(self._later)
        self._bent = self._moments(2 * moments + self._gaps * self._later)

    def _moments(self, sums: Floats) -> Floats:
        """From vectors' sums onwards, their products with the bend that starts at each row."""
        steps = self._gaps * sums
        return _onwards(steps) - steps

    def terms(self) -> Floats:
        count, fixed = self._known.shape[:2]
        best = np.zeros((count, MOST_TERMS, 2))
        best[:, :fixed], widths = self._known, np.full(count, fixed)
        which, terms = np.arange(count), self._known
        for width in range(fixed + 1, min(fixed + _MOST_FOUND, MOST_TERMS) + 1):
            without, scores, terms = self._extended(which, terms)
            if width == fixed + 1:
                least = without
            better = which[is_better := scores < least[which]]
            best[better, :width], least[better] = terms[is_better], scores[is_better]
            widths[better] = width
            # A passing excursion shows only with both of its steps, so one more term is tried.
            going = np.isfinite(scores) & (widths[which] >= width - 1)
            if not going.any():
                break
            which, terms = which[going], terms[going]
        for width in np.unique(widths[widths > fixed + 1]):
            which = np.flatnonzero(widths == width)
            best[which, :width] = self._revised(which, best[which, :width], least[which])
        return best

    def _revised(self, which: Integers, terms: Floats, least: Floats) -> Floats:
        """An early term was chosen without the later ones: drop it, or choose it again."""
        for k in range(self._known.shape[1], terms.shape[1]):
            without, scores, others = self._extended(which, np.delete(terms, k, axis=1))
            terms[scores < least, k] = others[scores < least, -1]
            terms[without <= np.minimum(scores, least), k, 0] = ABSENT
            least = np.minimum(least, np.minimum(scores, without))
        return terms

    def _extended(self, which: Integers, terms: Floats) -> tuple[Floats, Floats, Floats]:
        """The criterion of these terms, that with the best further one, and the terms with it."""
        seen, kinds = self._seen.of(which), terms[..., 0]
        shapes = _shapes(kinds == STEP, terms[..., 1], self._times) * (kinds != ABSENT)[..., None]
        fit = _regression(self._values[which], seen.mask, shapes)
        found = kinds[:, self._known.shape[1] :]
        least, best = np.full(len(which), np.inf), np.zeros((len(which), 1, 2))
        for kind, starts, is_possible in self._candidates(which, seen, terms, fit):
            shape = _shapes(np.full(len(which), kind == STEP), starts, self._times) * seen.mask
            shape -= applied(fit.basis.mT, applied(fit.basis, shape))
            size = np.vecdot(shape, fit.residuals) / (np.vecdot(shape, shape) + TINY)
            more = np.column_stack([found, np.full(len(which), kind)])
            scores = self._criterion(seen, fit.residuals - size[:, None] * shape, more)
            better = is_possible & (scores < least)
            least[better], best[better, 0, 0], best[better, 0, 1] = (
                scores[better],
                kind,
                starts[better],
            )
        return self._criterion(seen, fit.residuals, found), least, np.hstack([terms, best])

    def _criterion(self, seen: Seen, residuals: Floats, kinds: Floats) -> Floats:
        variance, rho = seen.lag_one(residuals)
        costs = _COSTS[kinds.astype(int)] + np.log(seen.counts)[:, None] + self._plan.doubt
        # Persistent residuals may have a longer memory than an AR(1), which mimics bends and steps.
        costs *= (kinds != ABSENT) + (kinds > LINE) * np.maximum(rho, 0)[:, None]
        return seen.deviance(variance, rho) + costs.sum(axis=1)

    def _candidates(
        self, which: Integers, seen: Seen, terms: Floats, fit: Regression
    ) -> list[tuple[int, Floats, Flags]]:
        """For each kind, the time from which it explains the most, and whether it has room."""
        kinds, later, counts = terms[..., 0], self._later[which], seen.counts[:, None]
        sums = _onwards(np.concatenate([fit.basis, fit.residuals[:, None]], axis=1))
        places = np.take_along_axis(later, self._times.searchsorted(terms[..., 1]), axis=1)

        def best(kind: int, products: Floats, lengths: Floats, room: Floats) -> tuple:
            is_open = (later >= room) & (later <= counts - room) & (seen.mask > 0)
            for k in np.flatnonzero((kinds == kind).any(axis=0)):
                is_open &= (kinds[:, k, None] != kind) | (abs(later - places[:, k, None]) >= room)
            squares = products**2
            left = lengths - squares[:, :-1].sum(axis=1)
            is_open &= left > 1e-10 * lengths
            gains = np.divide(squares[:, -1], left, out=np.zeros(left.shape), where=is_open)
            is_possible = gains.any(axis=1) & ((kinds == kind).sum(axis=1) < MOST_BREAKS)
            return kind, self._times[gains.argmax(axis=1)], is_possible

        candidates = []
        if self._plan.allowed & TREND:
            room = np.maximum(10, counts // 7)
            candidates += [(LINE, np.full(len(which), self._times[0]), ~(kinds == LINE).any(1))]
            candidates += [best(BEND, self._moments(sums), self._bent[which], room)]
        if self._plan.allowed & SHIFT:
            candidates += [best(STEP, sums, later, shortest_regime(counts))]
        return candidates
