"""Clusters of neighbouring cells that moved one way, after Maris and Oostenveld (2007).

A map holds a standardised contrast for each cell. Neighbours beyond `THRESHOLD` with one sign form
a cluster, whose mass is the sum of their sizes times their areas.
"""

from typing import Any

import numpy as np

from seqcop.core._types import Flags, Floats, Integers
from seqcop.core.machine._jit import inplace_kernel

THRESHOLD = 2.0


def heaviest(maps: Floats, areas: Floats, graph: Any) -> tuple[Floats, Integers]:
    """For each of the (..., cell) `maps`: its heaviest cluster's mass, and a cell of it or -1."""
    *shape, count = maps.shape
    masses, seeds = np.zeros(shape), np.full(shape, -1)
    flat = np.ascontiguousarray(maps, np.float32).reshape(masses.size, count)
    starts, others = (part.astype(np.uint32) for part in (graph.indptr, graph.indices))
    signs, (beyond, stack) = np.empty(count, np.int8), np.empty((2, count + 1), np.uint32)
    _flood(flat, areas, starts, others, signs, beyond, stack, masses.ravel(), seeds.ravel())
    return masses, seeds


def joined_to(seed: int, chosen: Flags, graph: Any) -> Flags:
    """Those of the `chosen` cells that a path through them joins to `seed`."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    labels = np.full(len(chosen), -1)
    labels[chosen] = connected_components(graph[chosen][:, chosen], directed=False)[1]
    return np.asarray(labels == labels[seed])


@inplace_kernel
def _flood(
    maps: Floats,
    areas: Floats,
    starts: Integers,
    others: Integers,
    signs: Integers,
    beyond: Integers,
    stack: Integers,
    masses: Floats,
    seeds: Integers,
) -> None:
    """Chance decides each comparison, so lists grow by a write and an addition, not a branch."""
    for m in range(len(maps)):
        values, count = maps[m], np.uint64(0)
        for cell in range(len(values)):
            signs[cell] = np.int8(values[cell] > THRESHOLD) - np.int8(values[cell] < -THRESHOLD)
        for cell in range(len(values)):
            beyond[count] = cell
            count += np.uint64(signs[cell] != 0)
        for seed in beyond[:count]:
            sign = signs[seed]
            if not sign:
                continue
            signs[seed], stack[0], height, mass = 0, seed, np.uint64(1), 0.0
            while height:
                height -= np.uint64(1)
                cell = stack[height]
                mass += abs(values[cell]) * areas[cell]
                for link in range(starts[cell], starts[cell + 1]):
                    other = others[link]
                    joins = signs[other] == sign
                    stack[height] = other
                    height += np.uint64(joins)
                    signs[other] *= not joins
            if mass > masses[m]:
                masses[m], seeds[m] = mass, seed
