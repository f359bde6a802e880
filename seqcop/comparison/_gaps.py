"""The gap between two samples' estimates, as a sum of nearly independent terms.

Each row's influence is summed over a bin of consecutive dates, which holds both samples' rows of
those dates. Flipping the bins' signs then keeps any correlation between the samples, and between
cells that get the same signs. The terms are residuals from the samples' common estimate, so they
add up to the gap, and the data are one of the flips.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from seqcop.comparison._memory import MOST_BINS, autocorrelations, missed_by_bins, product_memory
from seqcop.core._types import Floats, Integers, Numbers, Points
from seqcop.core.ranks._ranks import rank_rows
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.resampling._multipliers import draw_permutations
from seqcop.core.targets._base import BaseTarget, NumberTarget

LONGEST_JACKKNIFED = 256
_LONGEST_MATCHED = 2000  # beyond it, no estimator's bias counts
_SHUFFLES = 256
_BELOW_ONE = 1 - 1e-6


class DateBins(NamedTuple):
    """Each sample's rows' `places` among the dates, and their bins. `are_given` by the user."""

    places: Sequence[Integers]
    numbers: Sequence[Integers]
    size: int
    are_given: bool


def bins_of(places: Sequence[Integers], length: int | None) -> DateBins:
    """Of at least `length` rows of a sample, however its dates lie among the other's."""
    widths = np.zeros(max(each.max() for each in places) + 1)
    for each in places:
        widths[each] = np.maximum(widths[each], min(1 / (length or 1), MOST_BINS / len(each)))
    numbers = (widths.cumsum() - widths / 2).astype(np.intp)
    return DateBins(places, [numbers[each] for each in places], numbers[-1] + 1, length is not None)


class Gap(NamedTuple):
    """Of one target at P points, on the scale of `steadied`, after any axes of cells.

    The mean of some cells' gaps is a gap too.
    """

    estimates: Floats  # (sample, P)
    matched: Floats  # the same, with the longer sample's as biased as the shorter's
    errors: Floats  # (sample, bin, P): each sample's sum to 0, and their squares to its variance
    shares: Floats  # (bin,): of the gap, were the samples alike

    @property
    def terms(self) -> Floats:
        """(bin, P), which add up to the second sample's estimate less the first's."""
        gap = np.diff(self.matched, axis=-2)
        return np.diff(self.errors, axis=-3)[..., 0, :, :] + self.shares[..., None] * gap


def _has_bounds(target: BaseTarget, *bounds: int) -> bool:
    return isinstance(target, NumberTarget) and target.bounds == bounds


def steadied(target: Any, estimates: Floats, m: int) -> Floats:
    """Fisher's z of a correlation, whose variance then hardly depends on its value."""
    if not _has_bounds(target, -1, 1):
        return estimates
    return np.arctanh(target.on_reported_scale(estimates, m).clip(-_BELOW_ONE, _BELOW_ONE))


def reported(target: Any, values: Floats, m: int) -> Floats:
    """Back from there to the quantity that users know."""
    return np.tanh(values) if _has_bounds(target, -1, 1) else target.on_reported_scale(values, m)


def gaps_of(
    targets: Sequence[BaseTarget], pair: Sequence[RankedSeries], bins: DateBins
) -> list[Gap]:
    """Of one cell, for each target."""
    lengths = np.array([series.n for series in pair])
    members = [at[series.rows] for at, series in zip(bins.numbers, pair, strict=True)]
    shares = np.array([np.bincount(at, minlength=bins.size) / len(at) for at in members])
    crowding = (shares**2).sum(axis=1)
    own = np.array(list(map(autocorrelations, pair, bins.places))) * (not bins.are_given)
    # Centring takes a share from the squares: one bin's, if they are equally full.
    of_products, of_columns = (
        np.sqrt(missed_by_bins(memory, lengths * crowding) / np.maximum(1 - crowding, 1e-9))
        / lengths
        for memory in (product_memory(own), own.mean(axis=1))
    )
    gaps = []
    for target in (target.for_rows(int(lengths.min())) for target in targets):
        data: list[Any] = [target.data(series) for series in pair]
        points = target.grid(np.concatenate(data))
        estimates = np.array([_estimate(target, rows, points) for rows in data])
        scales = of_products if target.uses_ranks or target.is_number else of_columns
        errors, excesses = np.zeros((2, bins.size, len(points))), np.zeros(2)
        for i, (influences, excesses[i]) in enumerate(_influences(target, data, points, estimates)):
            np.add.at(errors[i], members[i], influences * scales[i])
        # What the samples share cancels in the gap, but less of the excess than of the rest.
        shared = max(2 * np.vdot(*errors) / (np.vdot(errors, errors) or 1), 0)
        errors /= np.sqrt(1 + excesses * (1 + shared))[:, None, None]
        matched, longer = estimates.copy(), lengths.argmax()
        if lengths.min() < min(lengths.max(), _LONGEST_MATCHED):
            matched[longer] = _in_windows(target, data[longer], points, int(lengths.min()))
        gaps.append(Gap(estimates, matched, errors, lengths[::-1] @ shares / lengths.sum()))
    return gaps


def _estimate(target: BaseTarget, data: Numbers, points: Points) -> Floats:
    return steadied(target, target.estimates_at(data, points), len(data))


def _influences(
    target: BaseTarget, pair: list[Numbers], points: Points, estimates: Floats
) -> Iterator[tuple[Floats, float]]:
    """Each sample's (n, P), centred; and the share by which their variance is too large."""
    if _has_bounds(target, 0, 1):
        yield from ((part, 0) for part in _of_corner(target, pair, points))
        return
    for data, estimate in zip(pair, estimates, strict=True):
        found = _jackknifed(target, data, points) if len(data) <= LONGEST_JACKKNIFED else None
        slope = np.cosh(estimate) ** 2 if _has_bounds(target, -1, 1) else 1
        yield found or (target.influences_at(data, points).T * slope, 0)


def _of_corner(target: BaseTarget, pair: list[Numbers], points: Points) -> list[Floats]:
    """Influences on a count of a few rows, from both samples together.

    A sample's own would show no error if its corner were empty by chance. They are scaled to the
    variance of the gap between shuffled samples, which the limit understates.
    """
    pooled, n = rank_rows(np.concatenate([data / (len(data) + 1) for data in pair])), len(pair[0])
    parts = [part - part.mean() for part in np.split(target.influences_at(pooled, points).T, [n])]
    variance = sum(part.var() / len(part) for part in parts)
    if len(pooled) > _LONGEST_MATCHED or not variance:
        return parts
    shuffled = np.split(pooled[draw_permutations(len(pooled), range(_SHUFFLES), 0, 0)], [n], axis=1)
    first, second = (target.estimates_of_many(rank_rows(rows), points) for rows in shuffled)
    return [part * math.sqrt((second - first).var() / variance) for part in parts]


def _jackknifed(target: BaseTarget, data: Numbers, points: Points) -> tuple[Floats, float] | None:
    """Influences for a short sample, whose variance those of the limit understate.

    The jackknife overstates it, by counting pairs of rows twice, and second differences measure by
    how much. To divide by that excess allows for triples and more too, if their parts fall
    geometrically. There are none for an estimate that jumps too much for this.
    """
    n, rows = len(data), np.arange(len(data))
    partners = (rows + n // 2 - 1) % n
    less_one = _without(np.broadcast_to(data, (n, *data.shape)), rows, target.uses_ranks)
    less_two = _without(less_one, partners - (partners > rows), target.uses_ranks)
    one, two = (
        steadied(target, target.estimates_of_many(windows, points), windows.shape[1])
        for windows in (less_one, less_two)
    )
    variance = (n - 1) * one.var(axis=0).sum()
    excess = ((n - 2) * two - (n - 1) * (one + one[partners])).var(axis=0).sum() / 2
    return ((n - 1) * (one.mean(axis=0) - one), excess / variance) if excess < variance else None


def _without(windows: Any, rows: Integers, are_ranks: bool) -> Numbers:
    """Each of the (N, m, d) windows, less its own one of the `rows`."""
    count, m, d = windows.shape
    is_earlier = (np.arange(m - 1) < rows[:, None]).repeat(d, axis=1).reshape(count, m - 1, d)
    others = np.where(is_earlier, windows[:, :-1], windows[:, 1:])
    if are_ranks:
        others -= others > np.tile(windows[np.arange(count), rows], m - 1).reshape(others.shape)
    return others


def _in_windows(target: BaseTarget, data: Numbers, points: Points, m: int) -> Floats:
    """The mean estimate from m rows, over windows that cover all rows about equally."""
    n, count = len(data), 4 * math.ceil(len(data) / m)
    windows = data[(np.arange(count)[:, None] * n // count + np.arange(m)) % n]
    windows = rank_rows(windows) if target.uses_ranks else windows
    return steadied(target, target.estimates_of_many(windows, points), m).mean(axis=0)
