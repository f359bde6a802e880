"""All that many links say about a change, in sums whose size does not grow with their number.

The links' mean sees a change that they share. The products of their influences at two times, summed
over the links, give the sum of squares of any contrast, which sees changes of either sign.
"""

import math
from typing import NamedTuple

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.core.machine._simd import LANES, aligned_empty
from seqcop.core.ranks._series import RankedBlock
from seqcop.stability._scores import (
    INFLUENCE,
    MOMENTS,
    SHAPE,
    TAILS,
    Features,
    features_of,
    tempered,
)
from seqcop.stability._series import equally_long

AS_GIVEN = LANES  # one more feature: the product of the scores, with no column reversed
_MOST_UNITS = 256
_SWAPPED = [1, 0, 3, 2, *range(4, SHAPE), *(SHAPE + np.arange(9).reshape(3, 3).T.ravel()), AS_GIVEN]


class Evidence(NamedTuple):
    """Weighted sums over links, which add up. A unit is `unit_size` consecutive rows."""

    features: Floats  # (time, feature)
    weights: Floats  # (2, time): of the links that have the row, and of their squares
    products: Floats  # (unit, unit): of the units' sums of influences
    centring: Floats  # (unit, unit): what centring each link is expected to take from those
    overlap: Floats  # (unit, unit): the links that have a row of each, on average
    totals: Floats  # links; weights; rows; and rows times the `averages`
    log_spread: Floats  # (time,): of the mean's noise in the row's season, once all are added

    def plus(self, other: "Evidence") -> "Evidence":
        return Evidence(*map(np.add, self, other))

    @property
    def links(self) -> int:
        return round(self.totals[0])

    @property
    def averages(self) -> Floats:
        """The links' correlation, the same with no column reversed, and the inflation."""
        return np.asarray(self.totals[3:] / self.totals[2])

    @property
    def rows(self) -> Integers:
        """The positions in time that any link has."""
        return np.flatnonzero(self.weights[0])

    def units(self) -> tuple[Integers, Integers]:
        """The units that any link has, and their edges among the `rows`."""
        units, firsts = np.unique(self.rows // unit_size(len(self.features)), return_index=True)
        return units, np.append(firsts, len(self.rows))


def unit_size(length: int) -> int:
    return math.ceil(length / _MOST_UNITS)


def unit_sums(values: Floats) -> Floats:
    """Along a last axis of time."""
    length = values.shape[-1]
    starts = np.arange(0, length, unit_size(length))
    return np.add.reduceat(values, starts, axis=-1, dtype=np.float64)


def no_evidence(length: int) -> Evidence:
    square = (math.ceil(length / unit_size(length)),) * 2
    shapes = (length, LANES + 1), (2, length), square, square, square, (6,), (length,)
    return Evidence(*(np.zeros(shape) for shape in shapes))


def evidence_of(links: RankedBlock, weights: Floats, signs: Floats | None = None) -> Evidence:
    """Of two-column links. Pairs of many columns come in either order, and have `signs`: -1 where
    one of the two was reversed."""
    length = links.rows.shape[1]
    total = no_evidence(length)
    for n, chosen in equally_long(links):
        own, weight = tempered(features_of(links.ranks[chosen, :n])), weights[chosen]
        sign = np.ones(len(chosen)) if signs is None else signs[chosen]
        if signs is not None:  # which tail of opposed columns is the lower depends on their order
            own.rows[own.correlation < 0, :, TAILS] = 0
        rows = links.rows[chosen, :n]
        present = np.ones((1, length))
        features = own.rows
        if n < length:
            place = np.arange(len(chosen))[:, None], rows
            features = np.zeros((len(chosen), length, LANES), dtype=np.float32)
            present = np.zeros((len(chosen), length))
            features[place], present[place] = own.rows, 1
        shares = np.array([weight, weight**2])
        shares = shares if n < length else shares.sum(axis=1, keepdims=True)
        sums = unit_sums(features[..., INFLUENCE]) * np.sqrt(weight)[:, None]
        counts = unit_sums(present) * np.sqrt(shares[0] / n)[:, None]
        numbers = np.array(
            [np.ones(len(chosen)), own.correlation, sign * own.correlation, own.inflation]
        )
        slab = Evidence(
            np.column_stack(
                [
                    np.einsum("k,ktf->tf", weight, features, dtype=np.float64),
                    (weight * sign) @ features[..., MOMENTS - 1],
                ]
            ),
            shares @ present,
            sums.T @ sums,
            counts.T @ counts,
            n * counts.T @ counts,
            np.array([np.count_nonzero(weight), weight.sum(), *(n * numbers @ weight)]),
            np.zeros(length),
        )
        total = total.plus(slab)
    if signs is not None:
        total = total._replace(features=(total.features + total.features[:, _SWAPPED]) / 2)
    return total


def mean_rows(evidence: Evidence, *, joined: bool = False) -> tuple[Floats, Floats]:
    """(row, feature) means over the links that have each row, and each row's relative noise.

    The noise is greater where fewer links are present, as far as the links are independent. A link
    that covers part of the time is centred on that part, so it is given the level that the others
    have there: as far as they share their noise, or wholly if they are to be `joined` in one path.
    """
    rows = evidence.rows
    sums, (weight, square) = evidence.features[rows], evidence.weights[:, rows]
    excess, most = (sums[:, INFLUENCE] ** 2 - square).sum(), (weight**2 - square).sum()
    shared = min(max(excess / most, 0), 1) if most > 0 else 1
    variance = shared + (1 - shared) * square / weight**2
    means = sums / weight[:, None]
    if np.ptp(weight) > 1e-9 * weight.max():  # least squares, with a level for each link and unit
        units, edges = evidence.units()
        trust = 0.999 * (1 if joined else shared / variance.mean())
        centring = trust * evidence.centring[np.ix_(units, units)]
        totals, of_units = (np.add.reduceat(each, edges[:-1]) for each in (weight, sums))
        levels = np.linalg.solve(np.diag(totals) - centring, of_units)
        means += np.repeat(centring @ levels / totals[:, None], np.diff(edges), axis=0)
    return means, np.sqrt(variance) * np.mean(variance**-0.5)


def mean_link(evidence: Evidence) -> Features:
    """The links' mean as one more link, on the `rows`, with a steady variance."""
    means, noise = mean_rows(evidence)
    noise *= np.exp(evidence.log_spread[evidence.rows])
    means -= np.average(means, axis=0, weights=1 / noise)
    means = means[:, :LANES] / noise[:, None]
    r, _, inflation = evidence.averages
    influence = means[:, MOMENTS - 1] - r * (means[:, 2] + means[:, 3]) / 2
    deviation = influence.std() / (1 - r * r) if influence.std() > 1e-6 else 1.0
    for part in np.s_[INFLUENCE:TAILS], np.s_[TAILS:SHAPE], np.s_[SHAPE:]:
        size = math.sqrt(means[:, part].var(axis=0).sum())
        means[:, part] *= 1 / size if size > 1e-6 else 0
    rows = aligned_empty((1, *means.shape), np.float32)
    rows[0] = means
    return Features(rows, *np.array([[r], [deviation], [inflation]]))
