"""How strongly many links show a step, an episode or waves, whatever the sign in each.

For a contrast c along time, the links' sum of squares is c' G c, where G holds the products of
their influences at two times. G's diagonal says nothing of a change, and a band around it carries
the links' memory, so both are left out (Wang, Zhu, Volgushev and Shao, 2021). What remains is
divided by its own standard error, which allows for gaps and wild rows, and put on a normal scale.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.core.machine._jit import kernel

_BLOCKS, _WAVES = 40, (2, 4, 8, 16)
_FEWEST_UNITS = 6  # in an episode


class Contrasts(NamedTuple):
    """Of the blocks into which the units are cut, at their `edges`.

    Each row of `weights` is c c' on the blocks' lower triangle, summed over so many `terms`. The
    rows of steps, episodes and waves run between the `groups`; `windows` are the first two's units.
    """

    edges: Integers
    weights: Floats
    terms: Floats
    allowance: Floats
    groups: tuple[int, ...]
    windows: Integers


@lru_cache(maxsize=32)
def contrasts_of(units: int, fewest: int) -> Contrasts:
    """For so many units, of which a regime has at least the `fewest`."""
    count = min(units, _BLOCKS)
    edges = np.arange(count + 1) * units // count
    sizes, nearest = np.diff(edges), np.minimum(edges, units - edges)
    splits = np.flatnonzero(nearest >= min(max(fewest, 3), nearest.max()))
    windows = [(0, split) for split in splits.tolist()]
    allowance = [-math.log(4 * s * (1 - s)) / 4 for s in edges[splits] / units]
    length = count / 2
    while length >= 2 and length * units / count >= max(fewest, _FEWEST_UNITS):
        width = round(length)
        firsts = sorted({*range(0, count - width, max(1, round(width / 5))), count - width})
        windows += [(first, first + width) for first in firsts]
        allowance += [math.sqrt(2 * math.log(math.e * count / width))] * len(firsts)
        length /= math.sqrt(2)

    def squared(shapes: Floats) -> Floats:
        shapes = shapes - shapes @ sizes[:, None] / units
        shapes /= np.sqrt(shapes**2 @ sizes[:, None])
        return np.prod(shapes[:, np.tril_indices(count)], axis=1)

    ends, blocks = np.array(windows), np.arange(count)
    weights = [*squared(1.0 * (ends[:, :1] <= blocks) * (blocks < ends[:, 1:]))]
    waves = [k for k in _WAVES if k * max(fewest, 4) <= units]
    cosines = np.cos(np.pi / units * np.outer(range(1, 17), edges[1:] - sizes / 2))
    weights += [squared(cosines[:k]).sum(axis=0) for k in waves]
    return Contrasts(
        edges,
        np.array(weights, dtype=np.float32),
        np.array([1] * len(windows) + waves),
        np.array(allowance + [0] * len(waves)),
        (0, len(splits), len(windows), len(weights)),
        edges[ends],
    )


def without_band(products: Floats, width: int) -> Floats:
    """(unit, unit) products, less those of units that are at most `width` apart; scaled."""
    kept = np.tril(products, -width - 1)
    return (kept + kept.T) / (math.sqrt(2 * np.mean(kept**2)) or 1.0)


def degrees_of(products: Floats) -> float:
    """Those of the chi-square law that is as skewed as a contrast's sum of squares."""
    square = products @ products
    third = max(float((square * products).sum()), 1e-9)
    return min(max(float(np.trace(square)) ** 3 / third**2, 1), 1e4)


def standardised(products: Floats, contrasts: Contrasts, orders: Integers) -> Floats:
    """(order, contrast) sums of squares over their standard errors, for orders of the units."""
    single, orders = products.astype(np.float32), np.ascontiguousarray(orders, dtype=np.int32)
    sums, squares = _block_sums(single, single**2, orders, contrasts.edges)
    variances = 2 * squares @ contrasts.weights.T**2
    return sums @ contrasts.weights.T / np.sqrt(np.maximum(variances, 1e-12))


def normal_scale(ratios: Floats, contrasts: Contrasts, degrees: float) -> Floats:
    """By Wilson and Hilferty's cube root, less what each contrast is allowed for its rivals."""
    variance = (2 / (degrees * contrasts.terms)).astype(np.float32)
    roots = np.cbrt(1 + ratios * np.sqrt(variance)).astype(np.float64)
    return (roots - 1 + variance / 9) * 3 / np.sqrt(variance) - contrasts.allowance


def largest(scores: Floats, contrasts: Contrasts) -> Floats:
    """(pattern, order): of the steps, the episodes and the waves; -inf where there are none."""
    groups = pairwise(contrasts.groups)
    return np.array([scores[:, a:b].max(axis=1, initial=-np.inf) for a, b in groups])


@kernel
def _block_sums(products: Floats, squares: Floats, orders: Integers, edges: Integers) -> Floats:
    """(2, order, pair of blocks): the two matrices' sums, once their units are in that order."""
    units, count = len(products), len(edges) - 1
    found = np.zeros((2, len(orders), count * (count + 1) // 2), dtype=np.float32)
    one, other = np.empty(units, dtype=np.float32), np.empty(units, dtype=np.float32)
    for b in range(len(orders)):
        order, place = orders[b], 0
        for block in range(count):
            for v in range(units):
                one[v] = other[v] = 0
            for i in range(edges[block], edges[block + 1]):
                u = np.uint32(order[i])
                for v in range(units):
                    one[v] += products[u, v]
                    other[v] += squares[u, v]
            for earlier in range(block + 1):
                first = second = np.float32(0)
                for i in range(np.uint64(edges[earlier]), np.uint64(edges[earlier + 1])):
                    first += one[np.uint32(order[i])]
                    second += other[np.uint32(order[i])]
                times = 1 if earlier == block else 2
                found[0, b, place], found[1, b, place] = times * first, times * second
                place += 1
    return found
