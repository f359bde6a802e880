"""The chance of a compound event under each sample's margins and each sample's copula.

With the columns turned so that the event is a lower corner, the chance is C(u), where u holds the
margins' own chances. Those are counted, so ties count as they are. Resamples draw the same dates
for both samples and for all cells, which keeps their correlation.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from seqcop.comparison._memory import (
    autocorrelations,
    has_volatile_spells,
    missed_by_bins,
    missed_in_spells,
    product_memory,
)
from seqcop.core._types import Flags, Floats, Integers, Ranks
from seqcop.core.machine._jit import summing_kernel
from seqcop.core.machine._slices import slices_of
from seqcop.core.ranks._ranks import rank_rows
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.resampling._streams import Purpose, generator
from seqcop.core.smoothing._conditional import row_laws
from seqcop.core.smoothing._smoothings import BaseSmoothing, Beta, Checkerboard, ProductSmoothing

_ROWS_AT_ONCE = 2**18  # changing it changes seeded results
_UNSEEN = 0.7  # rows that a resample puts, on average, on a side of a threshold that has none
_TIED_SHARE = 0.05  # above it, smoothing would blur the edge of a pile of ties


class Event(NamedTuple):
    """By column: a threshold or its quantile, and whether the event lies above it."""

    limits: Floats
    is_above: Flags
    are_quantiles: bool


class Design(NamedTuple):
    """How to estimate and resample. `places` are as in `Samples`. None stands for "auto"."""

    event: Event
    smoothing: BaseSmoothing | None
    places: Sequence[Integers]
    length: int  # of a block of rows
    allows_for_memory: bool
    replicates: int


class Chances(NamedTuple):
    """Of one cell."""

    table: Floats  # (1 + replicate, margins' sample, copula's sample), the data's own first
    thresholds: Floats
    levels: Floats  # (sample, column): each margin's own chance
    events: Integers  # (sample,): rows in the event
    memory: float  # the largest autocorrelation
    is_among_ties: bool  # whether one sample's level lies within the other's tied values


def chances_of(design: Design, samples: Sequence[RankedSeries]) -> Chances:
    event, first = design.event, samples[0]
    thresholds = event.limits
    if event.are_quantiles:
        thresholds = np.array(list(map(np.quantile, first.values.T, event.limits)))
    inside = [(series.values > thresholds) == event.is_above for series in samples]
    levels = np.array([each.mean(axis=0) for each in inside])
    turned = [np.where(event.is_above, each.n + 1 - each.ranks, each.ranks) for each in samples]
    smoothing = design.smoothing or _automatic(samples)
    memories = np.array(list(map(autocorrelations, samples, design.places)))
    of_levels, of_copulas = _inflations(memories * design.allows_for_memory, levels, design.length)
    if design.allows_for_memory and has_volatile_spells(samples):
        missed = [[missed_in_spells(each.sum(axis=1), design.length)] for each in inside]
        of_levels = np.maximum(of_levels, np.sqrt(missed))

    rng = generator(first.seed, Purpose.DRAWS, first.cell)
    table = np.empty((1 + design.replicates, len(samples), len(samples)))
    table[0] = np.transpose([smoothing.estimate(ranks, levels) for ranks in turned])
    errors = np.empty_like(table[1:])
    for batch in slices_of(
        design.replicates, max(1, _ROWS_AT_ONCE // max(map(len, design.places)))
    ):
        drawn = _drawn_rows(design, samples, batch, rng)
        points = _drawn_levels(event, samples, drawn, thresholds, levels, of_levels, rng)
        for i, (ranks, rows) in enumerate(zip(turned, drawn, strict=True)):
            law, cells = row_laws(smoothing, ranks)
            resamples = rank_rows(law.draw(cells[rows], rng))
            own, theirs = _estimates(smoothing, points, ranks[None], resamples)
            table[1:][batch, :, i], errors[batch, :, i] = own, theirs - own
    # A resample is smoothed twice, and its mean error is that bias.
    table[1:] += (errors - errors.mean(axis=0)) * of_copulas
    events = np.array([each.all(axis=1).sum() for each in inside])
    among = min(levels.shape) > 1 and any(
        map(_is_among_ties, samples, abs(event.is_above - levels[::-1]))
    )
    return Chances(table, thresholds, levels, events, memories.max(), among)


def _automatic(samples: Sequence[RankedSeries]) -> BaseSmoothing:
    """The beta copula is too smooth for the corner of many columns."""
    piles = (
        np.bincount(column).max() > max(2, _TIED_SHARE * series.n)
        for series in samples
        if series.tied_ranks is not None
        for column in series.tied_ranks.T
    )
    return Checkerboard() if samples[0].ranks.shape[1] > 2 or any(piles) else Beta()


def _is_among_ties(series: RankedSeries, shares: Floats) -> bool:
    """Whether the value at any of these shares of the rows is tied far on both sides."""
    reach = max(2, _TIED_SHARE * series.n)
    ends = np.rint(shares * series.n + np.array([[-reach], [reach - 1]])).astype(np.intp)
    if series.tied_ranks is None:
        return False
    low, high = np.take_along_axis(np.sort(series.values, axis=0), ends % series.n, axis=0)
    return bool(((low == high) & (ends[0] >= 0) & (ends[1] < series.n)).any())


def _inflations(memories: Floats, levels: Floats, length: int) -> tuple[Floats, Floats]:
    """By how much memory widens the (sample, column) levels' errors, and the copulas'.

    An indicator has the column's memory in its part that is linear in the normal score, and about
    that of a product in the rest.
    """
    from scipy.special import ndtri  # slow to import

    u, memories = levels.clip(0.01, 0.99), memories.clip(0)
    linear = np.exp(-(ndtri(u) ** 2)) / (2 * np.pi * u * (1 - u))
    first, second = (missed_by_bins(each, length) for each in (memories, memories**2))
    of_copulas = missed_by_bins(product_memory(memories), length)
    return np.sqrt(linear * first + (1 - linear) * second), np.sqrt(of_copulas)


def _drawn_rows(
    design: Design, samples: Sequence[RankedSeries], batch: slice, rng: np.random.Generator
) -> list[Integers]:
    """For each sample, (replicate, n) numbers of its complete rows."""
    shared = np.intersect1d(design.places[0], design.places[-1])
    drawn: list[Integers] = []
    for i, (series, places) in enumerate(zip(samples, design.places, strict=True)):
        order, is_shared = places.argsort(), np.isin(np.sort(places), shared)
        key = design.length, batch.start, batch.stop, series.seed
        strata = (order[is_shared], 0), (order[~is_shared], 1 + i)
        rows = np.hstack([at[_blocks(len(at), *key, stream)] for at, stream in strata if len(at)])
        if series.n < series.length:  # keep the draws that are complete, and make up their number
            numbers = np.full(series.length, -1)
            numbers[series.rows] = np.arange(series.n)
            rows = numbers[rows]
            rows = np.take_along_axis(rows, (rows < 0).argsort(kind="stable")[:, : series.n], 1)
            rows = np.where(rows < 0, rng.integers(series.n, size=rows.shape), rows)
        drawn.append(rows)
    return drawn


@lru_cache(maxsize=4)
def _blocks(n: int, length: int, start: int, stop: int, seed: int, stream: int) -> Integers:
    """(replicate, n) rows of a circular block bootstrap."""
    rng = generator(seed, Purpose.PERMUTATIONS, stream, start)
    firsts = rng.integers(n, size=(stop - start, math.ceil(n / length), 1))
    return (firsts + np.arange(length)).reshape(stop - start, -1)[:, :n] % n


def _drawn_levels(
    event: Event,
    samples: Sequence[RankedSeries],
    drawn: Sequence[Integers],
    thresholds: Floats,
    levels: Floats,
    inflations: Floats,
    rng: np.random.Generator,
) -> Floats:
    """(replicate, sample, column) chances of the margins, in whole rows."""
    points = np.empty((len(drawn[0]), *levels.shape))
    for j, is_above in enumerate(event.is_above):
        columns = [each.values[:, j][rows] for each, rows in zip(samples, drawn, strict=True)]
        limit, is_fixed = thresholds[j], False
        if event.are_quantiles:
            limit = _quantiles(columns[0], event.limits[j])
            is_fixed = (samples[0].values[:, j] == thresholds[j]).sum() < 2
        for i, (column, level) in enumerate(zip(columns, levels[:, j], strict=True)):
            n, under = column.shape[1], (column <= limit).sum(axis=1)
            moves = ((n - under if is_above else under) - n * level) * inflations[i, j]
            if is_fixed and not i:  # the quantile moves with the rows, and its chance stays
                moves[:] = 0
            elif level in (0, 1):
                moves += (1 - 2 * level) * rng.poisson(_UNSEEN, len(moves))
            points[:, i, j] = np.floor(n * level + moves + rng.random(len(moves))).clip(0, n) / n
    return points


def _quantiles(rows: Floats, q: float) -> Floats:
    """As `numpy.quantile` along the rows, which for short ones is slower than sorting them."""
    ordered, (below, part) = np.sort(rows), divmod(q * (rows.shape[1] - 1), 1)
    low, high = ordered[:, [int(below)]], ordered[:, [int(below) + 1]]
    return low + part * (high - low)


def _estimates(smoothing: BaseSmoothing, points: Floats, *windows: Ranks) -> list[Floats]:
    """For each of (replicate or 1, n, d) ranks, its estimates at (replicate, P, d) points."""
    if not isinstance(smoothing, ProductSmoothing):
        each: Any = (np.broadcast_to(ranks, (len(points), *ranks.shape[1:])) for ranks in windows)
        return [np.array(list(map(smoothing.estimate, ranks, points))) for ranks in each]
    levels, at = np.unique(points, return_inverse=True)
    every_rank = np.arange(1, windows[0].shape[1] + 1, dtype=np.int32)[:, None]
    table = np.ascontiguousarray(smoothing.weights(every_rank, levels[:, None]).T)
    return [_mean_products(table, at.reshape(points.shape), ranks) for ranks in windows]


@summing_kernel
def _mean_products(table: Floats, levels: Integers, windows: Ranks) -> Floats:
    (count, size, d), n = levels.shape, windows.shape[1]
    means, products = np.empty((count, size)), np.empty(n)
    for b in range(count):
        ranks = windows[b % len(windows)]
        for p in range(size):
            weights, total = table[levels[b, p, 0]], 0.0
            for i in range(n):
                products[i] = weights[np.uint32(ranks[i, 0] - 1)]
            for j in range(1, d):
                weights = table[levels[b, p, j]]
                for i in range(n):
                    products[i] *= weights[np.uint32(ranks[i, j] - 1)]
            for i in range(n):
                total += products[i]
            means[b, p] = total / n
    return means
