"""The slope of Kendall's tau in a covariate, from sums that add up over cells.

Each row is compared with its neighbours in the covariate, and their signs of concordance are
regressed on it. So a slow move of the columns' own levels or spreads matters little.
"""

import math
from typing import NamedTuple

import numpy as np

from seqcop.core._types import Floats, Ranks
from seqcop.core.machine._jit import kernel
from seqcop.core.ranks._series import RankedSeries

_REACH = 32  # neighbours on each side, which keep 95% of the information
_FEWEST_WAVES = 10
_NOTICED = 0.2  # the level at which slow waves are taken to exceed the faster ones


class SlopeSums(NamedTuple):
    """Of one series, or added over several, whose mean slope is then `cross / squares`.

    The first row of (2, time) `scores` is what leaving out each time would take from `cross`, and
    NaN without a row. Every pair of rows is in two of them, and `twice` is the variance that is
    thus counted again. The second is without the neighbours' parts, so it shows only true memory.
    """

    cross: float
    squares: float
    twice: float
    scores: Floats

    def plus(self, other: "SlopeSums") -> "SlopeSums":
        scores = np.where(np.isnan(self.scores), 0, self.scores) + np.nan_to_num(other.scores)
        scores[np.isnan(self.scores) & np.isnan(other.scores)] = np.nan
        return SlopeSums(
            self.cross + other.cross, self.squares + other.squares, self.twice + other.twice, scores
        )


class Line(NamedTuple):
    """A series' sums, and the `tau` of its line where the covariate is at its `centre`."""

    sums: SlopeSums
    tau: float
    centre: float


def line_of(series: RankedSeries, covariate: Floats) -> Line | None:
    """Of the rows at which the covariate, along the whole axis, is known; None if it is flat."""
    known = np.flatnonzero(~np.isnan(covariate[series.rows]))
    order = known[np.argsort(covariate[series.rows[known]], kind="stable")]
    values = covariate[series.rows[order]]
    if len(values) < 4 or values[0] == values[-1]:
        return None
    ranks = series.ranks if series.tied_ranks is None else series.tied_ranks
    columns = np.ascontiguousarray(ranks[order], dtype=np.int32)
    reach = min(_REACH, max(len(values) // 4, 2))
    tau, centre, cross, squares, twice, own = _regression(columns, values - values[0], reach)
    scores = np.full((2, series.length), np.nan)
    scores[:, series.rows[order]] = own
    return Line(SlopeSums(cross, squares, twice, scores), tau, values[0] + centre)


@kernel
def _regression(
    ranks: Ranks, values: Floats, reach: int
) -> tuple[float, float, float, float, float, Floats]:
    """Least squares over pairs of rows. A tie counts 0, as it would on average if broken."""
    n, d = ranks.shape
    signs = np.zeros((n, reach), dtype=np.float32)
    count = tau = centre = 0.0
    for i in range(n):
        for k in range(min(reach, n - 1 - i)):
            total = untied = 0
            for j in range(d):
                sign = np.sign(ranks[i, j] - ranks[i + 1 + k, j])
                total, untied = total + sign, untied + sign * sign
            signs[i, k] = (total * total - untied) / (d * (d - 1))
            count += 1
            tau += signs[i, k]
            centre += (values[i] + values[i + 1 + k]) / 2
    tau, centre, scores = tau / count, centre / count, np.zeros((2, n))
    leverage, neighbours = np.zeros(n), np.zeros(n)
    cross = squares = twice = 0.0
    for i in range(n):
        for k in range(min(reach, n - 1 - i)):
            place = (values[i] + values[i + 1 + k]) / 2 - centre
            cross += place * (signs[i, k] - tau)
            squares += place * place
    for i in range(n):
        for k in range(min(reach, n - 1 - i)):
            place = (values[i] + values[i + 1 + k]) / 2 - centre
            score = place * (signs[i, k] - tau - cross / squares * place)
            twice += score * score
            for row in (i, i + 1 + k):
                scores[0, row] += score
                leverage[row] += place * place / squares
                neighbours[row] += 1
    for i in range(n):
        scores[0, i] /= max(1 - leverage[i], 0.1)
    for i in range(n):
        scores[1, i] = scores[0, i]
        for other in range(max(i - reach, 0), min(i + reach + 1, n)):
            scores[1, i] -= (other != i) * scores[0, other] / (2 * neighbours[other])
    return tau, centre, cross, squares, twice, scores


def slope_fields(sums: SlopeSums, confidence_level: float) -> dict[str, float]:
    from scipy.special import stdtr, stdtrit  # slow to import

    scores, own = sums.scores[:, ~np.isnan(sums.scores[0])]
    squares, (memory, waves) = scores**2, _memory(own)
    variance = memory * max(squares.sum() - sums.twice, squares.sum() / 2)
    # The variance rests on the rows that weigh most, which are fewer than all.
    degrees = max(min(waves, 2 * squares.sum() ** 2 / (squares @ squares or 1.0)), 1.0)
    slope, error = sums.cross / sums.squares, math.sqrt(variance) / sums.squares
    reach = stdtrit(degrees, (1 + confidence_level) / 2) * error
    pvalue = 2 * stdtr(degrees, -abs(slope) / error) if error else 1.0
    found = {"slope": slope, "low": slope - reach, "high": slope + reach, "pvalue": pvalue}
    return found | {"n_obs": len(scores)}


def _memory(scores: Floats) -> tuple[float, int]:
    """The factor by which memory or wandering raises a sum's variance; and its degrees of freedom.

    For independent rows all cosines have one power. If the slowest quarter have more, or the
    slowest sixteenth and so on, then those serve alone.
    """
    from scipy.fft import dct
    from scipy.special import chdtri

    means = np.cumsum(dct(scores, norm="ortho")[1:] ** 2) / np.arange(1, len(scores))
    kept = count = len(means)
    while count > _FEWEST_WAVES:
        count = max(count // 4, _FEWEST_WAVES)
        if means[count - 1] * count > means[kept - 1] * chdtri(count, _NOTICED):
            kept = count
    return means[kept - 1] / (means[-1] or 1.0), kept
