"""The best description by steps: one search over all partitions, and each change's date."""

import math
from typing import NamedTuple

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.core.machine._jit import kernel
from seqcop.stability._blocks import Blocks

_BLURRED = 8  # blocks, at most, whose readings a huge change leaves between its levels
_FEWEST_ROWS = 16  # in a regime


class Partition(NamedTuple):
    """The changes, as counts of the blocks before each; and (K, regime) `levels`.

    `gain` is by how much it beats no change, after its penalties.
    """

    cuts: Integers
    levels: Floats
    gain: float


class Dated(NamedTuple):
    """Counts of the rows before each change, and at the ends of its interval."""

    cuts: Integers
    low: Integers
    high: Integers


def running_sums(blocks: Blocks) -> tuple[Floats, Floats, Floats]:
    """Each series' mean; and (K, blocks + 1) sums of the weights and of weighted departures."""
    weights = 1 / blocks.variances
    centre = (weights * blocks.values).sum(axis=1) / weights.sum(axis=1)
    sums = np.zeros((2, len(weights), weights.shape[1] + 1))
    np.cumsum(weights, axis=1, out=sums[0, :, 1:])
    np.cumsum(weights * (blocks.values - centre[:, None]), axis=1, out=sums[1, :, 1:])
    return centre, sums[0], sums[1]


def fewest_rows(n: int, min_size: int | None) -> int:
    return max(1, min(min_size or min(_FEWEST_ROWS, n // 4), n // 2))


def penalty_of(blocks: Blocks) -> float:
    return (1 + 0.6 * len(blocks.values)) * math.log(blocks.n)


def best_partition(
    blocks: Blocks, *, changed: bool = False, min_size: int | None = None
) -> Partition:
    """The partition with the least sum of squares, plus a penalty for each change.

    A series known to have `changed` gets the best of the partitions that have a change.
    """
    _, weights, sums = totals = running_sums(blocks)
    count = blocks.values.shape[1]
    shortest = min(math.ceil(fewest_rows(blocks.n, min_size) / (blocks.n // count)), count // 2)
    ends = _search(weights, sums, max(shortest, 1), penalty_of(blocks), changed and count > 1)
    found, i = _between(ends, penalty_of(blocks), *totals), 1
    while i < len(ends) - 2:
        is_short = ends[i + 1] - ends[i] <= _BLURRED
        if is_short and (
            cut := _one_change(blocks, found.levels[:, i - 1 : i + 2], ends[i : i + 2])
        ):
            ends = np.array([*ends[:i], cut, *ends[i + 2 :]])
            found = _between(ends, penalty_of(blocks), *totals)
        else:
            i += 1
    return found


def _one_change(blocks: Blocks, levels: Floats, regime: Integers) -> int:
    """The cut that does for a short regime's two, or 0.

    A huge change gives the blocks around it a level between its two, but not their rows.
    """
    if np.diff(levels).prod(axis=1).sum() < 0:  # an episode
        return 0
    edges = blocks.edges[regime[0] : regime[1] + 1]
    before, within, after = (blocks.fit(level, slice(edges[0], edges[-1])) for level in levels.T)
    gains = np.append(0, np.cumsum(before - after)) + (after - within).sum()
    if 2 * gains.max() < -penalty_of(blocks):
        return 0
    return int(regime[0] + np.abs(edges - edges[0] - gains.argmax()).argmin())


def partition_at(blocks: Blocks, rows: Floats) -> Partition:
    """The nearest to changes after so many rows. Those within one block come to share a cut."""
    count = blocks.values.shape[1]
    cuts = np.rint(np.asarray(rows) * count / blocks.n).astype(np.int64).clip(1, max(count - 1, 1))
    distinct = _between(np.unique([0, *cuts, count]), penalty_of(blocks), *running_sums(blocks))
    return distinct._replace(cuts=cuts)


def _between(
    ends: Integers, penalty: float, centre: Floats, weights: Floats, sums: Floats
) -> Partition:
    own, weight = np.diff(sums[:, ends]), np.diff(weights[:, ends])
    gain = (own**2 / weight).sum() - penalty * (len(ends) - 2)
    return Partition(ends[1:-1], centre[:, None] + own / weight, float(gain))


@kernel
def _search(
    weights: Floats, sums: Floats, shortest: int, penalty: float, changed: bool
) -> Integers:
    """The regimes' ends, by dynamic programming over where the last regime starts."""
    count = weights.shape[1] - 1
    best, gains = np.full(count + 1, -np.inf), np.empty(count + 1)
    starts = np.zeros(count + 1, dtype=np.int64)
    best[0] = 0.0
    for stop in range(shortest, count + 1):
        options = stop - shortest + 1
        for start in range(options):
            gains[start] = best[start]
        for k in range(len(sums)):
            own, weight = sums[k], weights[k]
            for start in range(options):
                gains[start] += (own[stop] - own[start]) ** 2 / (weight[stop] - weight[start])
        top = -np.inf
        for start in range(1 if changed and stop == count else 0, options):
            if gains[start] > top:
                top, starts[stop] = gains[start], start
        best[stop] = top - penalty
    ends, first = np.empty(count + 1, dtype=np.int64), count
    ends[first] = count
    while ends[first]:
        first -= 1
        ends[first] = starts[ends[first + 1]]
    return ends[first:]


def dated(
    blocks: Blocks, partition: Partition, confidence_level: float, min_size: int | None = None
) -> Dated:
    """Each change at its likeliest row between its neighbours.

    The interval spans the dates that a likelihood ratio test does not reject (Siegmund, 1988):
    rows with the levels as found, and blocks' edges with the levels fitted afresh.
    """
    _, weights, sums = running_sums(blocks)
    cuts = [0, *partition.cuts.tolist(), len(blocks.edges) - 1]
    ends = [0, *blocks.edges[partition.cuts].tolist(), blocks.n]
    margin, side = -math.log(1 - math.sqrt(confidence_level)), fewest_rows(blocks.n, min_size)
    found = np.empty((3, len(partition.cuts)), dtype=np.intp)
    for i in range(len(partition.cuts)):
        first, stop = ends[i], ends[i + 2]
        before, after = (blocks.fit(partition.levels[:, j], slice(first, stop)) for j in (i, i + 1))
        profile = np.cumsum(before - after)[:-1]
        edge = min(side, (stop - first) // 2) - 1
        peak = edge + int(np.argmax(profile[edge : len(profile) - edge]))
        inside = np.flatnonzero(profile >= profile[peak] - margin)
        afresh = _profile(weights[:, cuts[i] : cuts[i + 2] + 1], sums[:, cuts[i] : cuts[i + 2] + 1])
        low, high = blocks.edges[
            cuts[i] + 1 + np.flatnonzero(afresh >= afresh.max() - margin)[[0, -1]]
        ]
        found[:, i] = first + 1 + np.array([peak, inside[0], inside[-1]])
        found[1:, i] = min(found[1, i], low), max(found[2, i], high)
        ends[i + 1] = found[0, i]
    return Dated(*found)


def _profile(weights: Floats, sums: Floats) -> Floats:
    """The log-likelihood of one change at each inner edge, but for a constant."""
    before = (sums[:, 1:-1] - sums[:, :1]) ** 2 / (weights[:, 1:-1] - weights[:, :1])
    after = (sums[:, -1:] - sums[:, 1:-1]) ** 2 / (weights[:, -1:] - weights[:, 1:-1])
    return (before + after).sum(axis=0) / 2
