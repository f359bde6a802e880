"""Tables that take values to normal scores: (2, knots) arrays of values, and of their scores."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from seqcop.core._types import Floats, Integers
from seqcop.core.machine._jit import inplace_kernel
from seqcop.preparation._model import SCORE_KNOTS, TIE_KNOTS

FARTHEST_SCORE = 6.0
_NORMAL_MISFIT = 4.0  # times 1 / n; a normal sample seldom has more


def counts_of(columns: Floats) -> Integers:
    return columns.shape[1] - np.isnan(columns).sum(axis=1)


def _knots(ordered: Floats, counts: Integers, knots: int) -> tuple[Floats, Integers]:
    """Sorted columns' values and places at evenly spaced scores, from the least to the greatest."""
    scores = np.linspace(1, -1, knots) * ndtri(0.5 / counts[:, None])
    places = (ndtr(scores) * counts[:, None]).astype(np.int64)
    return np.take_along_axis(ordered, places, axis=1), places


def score_tables(columns: Floats) -> Floats:
    counts = counts_of(columns)
    values, places = _knots(np.sort(columns), counts, SCORE_KNOTS)
    return np.stack([values, ndtri((places + 0.5) / counts[:, None])], axis=1)


def tie_tables(ordered: Floats) -> Floats:
    """Each value stands twice, at the two ends of the interval that its ties fill."""
    counts = counts_of(ordered)
    values = _knots(ordered, counts, TIE_KNOTS)[0]
    ends = np.empty((*values.shape, 2))
    for j, column in enumerate(ordered):
        ends[j, :, 0] = column.searchsorted(values[j], "left")
        ends[j, :, 1] = column.searchsorted(values[j], "right")
    scores = ndtri(ends.reshape(len(ends), -1) / counts[:, None])
    return np.stack([values.repeat(2, axis=1), scores.clip(-FARTHEST_SCORE, FARTHEST_SCORE)], 1)


def _squares(columns: Floats) -> Floats:
    filled = np.where(gaps, 0.0, columns) if (gaps := np.isnan(columns)).any() else columns
    return np.vecdot(filled, filled)


def look_normal(anomalies: Floats, tables: Floats) -> np.ndarray:
    """Whether standardised columns are as close to their scores as normal ones would be.

    A persistent series tells little of its margin, and scores would only bend its steps.
    """
    counts, steps = counts_of(anomalies), np.diff(anomalies)
    jumps = _squares(steps) / np.maximum(counts_of(steps), 1)
    rho = (1 - jumps * counts / (2 * _squares(anomalies) + 1e-280)).clip(-1, 1)
    values, scores = tables[:, 0], tables[:, 1]
    misfit = np.average((values - scores) ** 2, weights=np.exp(-(scores**2) / 2), axis=1)
    return misfit * counts * (1 - rho**2) / (1 + rho**2) < _NORMAL_MISFIT


@inplace_kernel
def _look_up(columns: Floats, tables: Floats, upper: bool, passed: Integers, out: Floats) -> None:
    last = tables.shape[2] - 1
    for j in range(len(columns)):
        values, knots, levels = columns[j], tables[j, 0], tables[j, 1]
        slope = (levels[last] - levels[0]) / (knots[last] - knots[0] + 1e-140)
        for k in range(last + 1):  # counting is quicker than searching so few
            knot = knots[k]
            for i in range(len(values)):
                is_passed = knot <= values[i] if upper else knot < values[i]
                passed[i] = is_passed + (passed[i] if k else 0)
        for i in range(len(values)):
            k, value = passed[i], values[i]
            if k == 0:
                out[j, i] = levels[0] - math.log1p(slope * (knots[0] - value))
            elif k > last:
                out[j, i] = levels[last] + math.log1p(slope * (value - knots[last]))
            else:
                share = (value - knots[k - 1]) / (knots[k] - knots[k - 1])
                out[j, i] = (1 - share) * levels[k - 1] + share * levels[k]


def looked_up(columns: Floats, tables: Floats, upper: bool) -> Floats:
    """Scores, linear between knots; a repeated knot gives its `upper` or its lower score.

    Beyond the knots they go on rising, but slowly, so that a record is not an outlier.
    """
    scores, passed = np.empty(columns.shape), np.empty(columns.shape[1], np.int64)
    _look_up(np.ascontiguousarray(columns), np.array(tables, order="C"), upper, passed, scores)
    return scores
