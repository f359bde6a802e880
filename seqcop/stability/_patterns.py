"""How strongly the rows, in many orders, show a step, an episode or waves.

With Z Fisher's transform of the normal scores' correlation in a window of m of the n rows:

- step: the largest, over splits at a fraction s, of the two sides' standardised difference in Z
  times (s (1 - s))^(1/4);
- episode: the largest, over windows, of the standardised difference between Z and that of all
  rows, less sqrt(2 log(e n / m)), which puts all lengths on one footing;
- waves: the sums of the first 2, 4, ... 64 squared cosine coefficients of the influences, each on
  a normal scale (Wilson and Hilferty's); the largest of them;
- tails and shape: the squared running sums of those features, averaged over the rows.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.core.machine._jit import inlined, inplace_kernel
from seqcop.core.machine._simd import LANES, aligned_zeros, larger, load, store, zeros_like
from seqcop.core.ranks._grids import spread_indices
from seqcop.stability._scores import INFLUENCE, SHAPE, TAILS, Features

STATISTICS = ("step", "episode", "waves", "tails", "shape")
SHORTEST_SIDE, SHORTEST_EPISODE = 8, 16
_MOST_BINS, _MOST_SPLITS, _WAVE_BINS, _MOST_WAVES = 4096, 48, 128, 64
_CAP = 1 - 1e-6  # of a correlation in single precision


class Windows(NamedTuple):
    """Where n rows are looked at. Rows are summed in bins, and the rest counts bins' `edges`.

    Each row of `episodes` is a window's (first edge, last edge); those of one length run from one
    of the `groups` to the next. The running sums at the `knots`, times a row of `cosines`, give a
    cosine coefficient with variance 1.
    """

    edges: Integers
    splits: Integers
    episodes: Integers
    groups: Integers
    knots: Integers
    cosines: Floats

    @property
    def tested(self) -> list[bool]:
        """Which of the `STATISTICS` there are enough rows for."""
        return [True, len(self.episodes) > 0, len(self.cosines) > 0, True, True]


@lru_cache(maxsize=64)
def windows_of(n: int, min_size: int = SHORTEST_SIDE) -> Windows:
    """For n rows, of which a side of a step or an episode has at least `min_size`."""
    bins = min(n if n < 3 * _WAVE_BINS else n // 3, _MOST_BINS)
    edges = np.arange(bins + 1) * n // bins
    nearest = np.minimum(edges, n - edges)
    splits = np.flatnonzero(nearest >= min(max(min_size, 4), nearest.max()))

    episodes, groups, rows = [np.empty((0, 2), dtype=np.int64)], [0], n / 2
    while rows >= max(SHORTEST_EPISODE, min_size, 4 * n / bins) - 1e-9:
        length = round(rows * bins / n)
        firsts = np.unique([*range(0, bins - length, max(1, round(length / 5))), bins - length])
        episodes.append(np.column_stack([firsts, firsts + length]))
        groups.append(groups[-1] + len(firsts))
        rows /= math.sqrt(2)

    most = min(_MOST_WAVES, n // max(SHORTEST_SIDE, min_size))
    count = 2 ** int(math.log2(most)) if most >= 4 else 0
    knots = np.unique(np.linspace(0, bins, min(_WAVE_BINS, 4 * count) + 1).round().astype(np.int64))
    sizes = np.diff(edges[knots])
    waves = np.cos(np.pi / n * np.arange(1, count + 1)[:, None] * (edges[knots[1:]] - sizes / 2))
    waves -= waves @ sizes[:, None] / n
    waves /= np.sqrt(waves**2 @ sizes[:, None])
    return Windows(
        edges,
        splits[spread_indices(len(splits), _MOST_SPLITS)],
        np.concatenate(episodes),
        np.array(groups),
        knots[1:-1],
        np.ascontiguousarray(-np.diff(waves), dtype=np.float32),
    )


def replicated(features: Features, windows: Windows, orders: Integers) -> Floats:
    """(cell, statistic, order), for (order, row) orders. Permuted rows have no memory."""
    return _statistics(features._replace(inflation=np.ones(len(features.rows))), windows, orders)[0]


def observed(features: Features, windows: Windows) -> tuple[Floats, Integers]:
    """(cell, statistic) of the rows as they came, and the rows before the likeliest step."""
    statistics, splits = _statistics(features, windows, np.arange(features.rows.shape[1])[None])
    return statistics[..., 0], windows.edges[splits]


def _statistics(features: Features, windows: Windows, orders: Integers) -> tuple[Floats, Integers]:
    count, orders = len(features.rows), np.ascontiguousarray(orders, dtype=np.int32)
    statistics, splits = np.empty((count, len(STATISTICS), len(orders))), np.empty(count, np.int64)
    sums = aligned_zeros((len(windows.edges), INFLUENCE + 1, LANES), np.float32)
    spare = aligned_zeros((2, LANES), np.float32)
    arguments: list[Any] = [*features, orders, *windows, sums, spare, statistics, splits]
    _look(*arguments)
    return statistics, splits


@inlined
def _signed_square(sums: Floats, first: int, last: int, m: int, r: float) -> Floats:
    """r |r| of the m rows between two edges, for each order. It needs no root."""
    z = (load(sums, (last, 0, 0)) - load(sums, (first, 0, 0))) * (1 / m)
    w = (load(sums, (last, 1, 0)) - load(sums, (first, 1, 0))) * (1 / m)
    zz = (load(sums, (last, 2, 0)) - load(sums, (first, 2, 0))) * (1 / m) + 1 - z * z
    ww = (load(sums, (last, 3, 0)) - load(sums, (first, 3, 0))) * (1 / m) + 1 - w * w
    zw = (load(sums, (last, 4, 0)) - load(sums, (first, 4, 0))) * (1 / m) + r - z * w
    return zw * larger(zw, 0 - zw) / larger(zz * ww, 1e-12)


@inlined
def _odds(signed_square: float) -> float:
    """(1 + r) / (1 - r), whose logarithm is twice Fisher's Z."""
    r = math.copysign(min(math.sqrt(abs(signed_square)), _CAP), signed_square)
    return (1 + r) / (1 - r)


@inplace_kernel
def _look(
    rows: Floats,
    correlations: Floats,
    deviations: Floats,
    inflations: Floats,
    orders: Integers,
    edges: Integers,
    splits: Integers,
    episodes: Integers,
    groups: Integers,
    knots: Integers,
    cosines: Floats,
    sums: Floats,
    spare: Floats,
    statistics: Floats,
    likeliest: Integers,
) -> None:
    """Sums run along a vector of features, and statistics along a vector of 16 orders."""
    n, bins = rows.shape[1], len(edges) - 1
    for cell in range(len(rows)):
        own, r, inflation = rows[cell], correlations[cell], inflations[cell]
        unit = 2 * deviations[cell] * math.sqrt(inflation)
        for tile in range(0, len(orders), LANES):
            lanes, out = min(LANES, len(orders) - tile), statistics[cell, :, tile:]
            for b in range(lanes):
                order = orders[tile + b]
                running = squares = zeros_like(load(spare, (0, 0)))
                for g in range(1, bins + 1):
                    for i in range(np.uint64(edges[g - 1]), np.uint64(edges[g])):
                        running += load(own, (np.uint32(order[i]), 0))
                    squares += running * running
                    store(spare, (0, 0), running)
                    for k in range(INFLUENCE + 1):
                        sums[g, k, b] = spare[0, k]
                store(spare, (0, 0), squares / (n * bins * inflation))
                out[0, b], out[1, b], out[2, b] = -1.0, -np.inf, -np.inf
                out[3, b], out[4, b] = spare[0, TAILS], 0.0
                for k in range(SHAPE, LANES):
                    out[4, b] += spare[0, k]

            for g in splits:
                k = edges[g]
                store(spare, (0, 0), _signed_square(sums, 0, g, k, r))
                store(spare, (1, 0), _signed_square(sums, g, bins, n - k, r))
                weight = math.sqrt(math.sqrt(k * (n - k)) / n / (1 / (k - 3) + 1 / (n - k - 3)))
                for b in range(lanes):
                    step = abs(math.log(_odds(spare[0, b]) / _odds(spare[1, b]))) * weight / unit
                    if step > out[0, b]:
                        out[0, b], likeliest[cell] = step, g

            whole = _odds(r * abs(r))
            for group in range(len(groups) - 1):
                highest = lowest = zeros_like(load(spare, (0, 0))) - 1  # the lowest is negated
                for e in range(groups[group], groups[group + 1]):
                    first, last = episodes[e, 0], episodes[e, 1]
                    square = _signed_square(sums, first, last, edges[last] - edges[first], r)
                    highest, lowest = larger(highest, square), larger(lowest, 0 - square)
                store(spare, (0, 0), highest)
                store(spare, (1, 0), lowest)
                m = (episodes[groups[group], 1] - episodes[groups[group], 0]) * n / bins
                error = unit * math.sqrt(1 / (m - 3) - 1 / (n - 3))
                allowance = math.sqrt(2 * math.log(math.e * n / m))
                for b in range(lanes):
                    furthest = max(_odds(spare[0, b]) / whole, _odds(spare[1, b]) * whole)
                    out[1, b] = max(out[1, b], math.log(furthest) / error - allowance)

            total = zeros_like(load(spare, (0, 0)))
            for k in range(0, len(cosines), 2):
                one = other = zeros_like(total)
                for j in range(len(knots)):
                    running = load(sums, (knots[j], INFLUENCE, 0))
                    one, other = one + cosines[k, j] * running, other + cosines[k + 1, j] * running
                total, count = total + one * one + other * other, k + 2
                if count & (count - 1) == 0:
                    store(spare, (0, 0), total / (count * inflation))
                    for b in range(lanes):
                        root = spare[0, b] ** (1 / 3) - 1 + 2 / (9 * count)
                        out[2, b] = max(out[2, b], root * math.sqrt(4.5 * count))
