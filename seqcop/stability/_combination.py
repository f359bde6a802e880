"""One p-value from several statistics on shared permutations, drawn until it is settled.

Each statistic becomes a p-value among the data and their replicates alike, and the weighted sum of
the reciprocals is judged against its own replicates. That is exact for exchangeable rows, and
loses little when only one statistic sees the change.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seqcop.core._types import Flags, Floats, Integers
from seqcop.core.resampling._streams import BLOCK

_EQUAL = 1e-4  # statistics come from sums in single precision
_MOST_HELD = 2**21  # replicates of all open cells' statistics


class Pvalues(NamedTuple):
    """By cell: one for each row of weights, one for each statistic, and the replicates drawn."""

    combined: Floats
    each: Floats
    drawn: Integers


def combine(observed: Floats, replicates: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """(cell, row of weights) and (cell, statistic) p-values, from (cell, statistic, replicate).

    A replicate that equals the observed statistic but for rounding counts against it.
    """
    lowered = observed - _EQUAL * (1e-2 + np.abs(observed))
    statistics = np.concatenate([lowered[..., None], replicates], axis=-1)
    size = statistics.shape[-1]
    evidence = np.empty(statistics.shape)
    np.put_along_axis(evidence, statistics.argsort(), size / np.arange(size, 0, -1), axis=-1)
    sums = weights @ evidence
    return (sums >= sums[..., :1] * (1 - 1e-12)).mean(axis=-1), 1 / evidence[..., 0]


def pvalues_of(
    observed: Floats,
    replicate: Callable[[Integers, range], Floats],
    weights: Floats,
    count: int,
    stop: int,
) -> Pvalues:
    """From up to `count` replicates, which `replicate(cells, numbers)` gives.

    With `stop`, a cell draws no more once so many have reached its first combination. That never
    adds a rejection at a level above stop / count. A statistic that none has reached may yet carry
    the combination, however light it is, and so keeps its cell open.
    """
    found = Pvalues(
        np.empty((len(observed), len(weights))),
        np.empty_like(observed),
        np.empty(len(observed), int),
    )
    groups = [(np.arange(len(observed)), np.empty((*observed.shape, 0)))]
    while groups:
        cells, held = groups.pop()
        done = held.shape[-1]
        upto = min(count, max(BLOCK, 2 * done) if stop else count)
        if len(cells) > 1 and len(cells) * upto * observed.shape[1] > _MOST_HELD:
            groups += zip(np.array_split(cells, 2), np.array_split(held, 2), strict=True)
            continue
        held = np.concatenate([held, replicate(cells, range(done, upto))], axis=-1)
        combined, each = combine(observed[cells], held, weights)
        found.combined[cells], found.each[cells], found.drawn[cells] = combined, each, upto
        is_open = is_unsettled(combined[:, 0], each, upto, stop)
        if upto < count and is_open.any():
            groups.append((cells[is_open], held[is_open]))
    return found


def is_unsettled(pvalue: Floats, each: Floats, drawn: int | Integers, stop: int) -> Flags:
    least = np.fmin.reduce(each, axis=-1)
    return np.asarray((pvalue * (drawn + 1) < stop + 0.5) | (least * (drawn + 1) < 1.5))
