"""Tables that take values to normal scores: (2, knots) arrays of values, and of their scores."""

import numpy as np
from scipy.special import ndtr, ndtri

from seqcop.core._types import Floats, Integers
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


def look_normal(anomalies: Floats, tables: Floats) -> np.ndarray:
    """Whether standardised columns are as close to their scores as normal ones would be.

    A persistent series tells little of its margin, and scores would only bend its steps.
    """
    filled, counts = np.nan_to_num(anomalies), counts_of(anomalies)
    steps = np.diff(anomalies)
    jumps = np.nansum(steps**2, axis=1) / np.maximum(counts_of(steps), 1)
    rho = (1 - jumps * counts / (2 * (filled**2).sum(axis=1) + 1e-280)).clip(-1, 1)
    values, scores = tables[:, 0], tables[:, 1]
    misfit = np.average((values - scores) ** 2, weights=np.exp(-(scores**2) / 2), axis=1)
    return misfit * counts * (1 - rho**2) / (1 + rho**2) < _NORMAL_MISFIT


def looked_up(columns: Floats, tables: Floats, upper: bool) -> Floats:
    """Scores, linear between knots; a repeated knot gives its `upper` or its lower score.

    Beyond the knots they go on rising, but slowly, so that a record is not an outlier.
    """
    knots, levels, count = tables[:, 0], tables[:, 1], tables.shape[2]
    passed = np.zeros(columns.shape, dtype=np.uint8)
    for knot in knots.T[..., None]:
        passed += (knot <= columns if upper else knot < columns).view(np.uint8)
    right = passed.clip(1, count - 1) + count * np.arange(len(columns))[:, None]
    start, stop, low, high = (
        table.take(at) for table in (knots, levels) for at in (right - 1, right)
    )
    is_beyond = (passed == 0) | (passed == count)
    share = (columns - start) / np.where(is_beyond, np.inf, stop - start)
    scores = (1 - share) * low + share * high
    j, i = np.nonzero(is_beyond)
    end, sign = np.where(passed[j, i] > 0, -1, 0), np.where(passed[j, i] > 0, 1, -1)
    slopes = (levels[:, -1] - levels[:, 0]) / (knots[:, -1] - knots[:, 0] + 1e-140)
    scores[j, i] = levels[j, end] + sign * np.log1p(slopes[j] * abs(columns[j, i] - knots[j, end]))
    return scores
