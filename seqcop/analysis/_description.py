"""What `analyze` says of a series' regimes, whichever test found that it changed."""

import math
from enum import IntFlag

import numpy as np

from seqcop.changes._table import Table, table_of
from seqcop.core._types import Floats
from seqcop.core.ranks._series import RankedBlock, RankedSeries
from seqcop.stability._blocks import link_blocks, steady_ranks
from seqcop.stability._partition import best_partition, dated


class Aspect(IntFlag):
    """What changed where a regime begins."""

    STRONGER = 1
    WEAKER = 2
    REVERSED = 4
    TAILS = 8
    SHAPE = 16


def one_regime(block: RankedBlock) -> dict[str, Floats]:
    """Each cell's row of the table, if it did not change."""
    tau, tau_b = block.taus(0, block.n)
    last = block.rows[np.arange(len(block.n)), np.maximum(block.n - 1, 0)]
    return {"start": block.rows[:, 0], "stop": last, "n_obs": block.n, "tau": tau, "tau_b": tau_b}


def best_regimes(
    series: RankedSeries, min_size: int | None, most: int, confidence_level: float
) -> Table:
    """Of a pair that is known to have changed."""
    blocks = link_blocks(steady_ranks(series))
    partition = best_partition(blocks, changed=True, min_size=min_size)
    if len(partition.cuts) >= most:
        min_size = math.ceil(series.n / most)
        partition = best_partition(blocks, changed=True, min_size=min_size)
    cuts, low, high = dated(blocks, partition, confidence_level, min_size)
    table = table_of(series, cuts.tolist(), start_low=low, start_high=high, taus=RankedSeries.taus)
    sides = (slice(i, i + 2) for i in range(len(cuts)))
    flags = [strength(table["tau"][both], table["n_obs"][both]) for both in sides]
    return table | {"changed": np.array([0.0, *flags])}


def strength(taus: Floats, rows: Floats) -> int:
    """A change of sign reverses the direction, unless the smaller tau could as well be 0.

    That is, unless it is within three errors of 0, and under half of the larger.
    """
    smaller, larger = np.argsort(np.abs(taus))
    least = min(2 / math.sqrt(rows[smaller]), abs(taus[larger]) / 2)
    if taus[0] * taus[1] < 0 and abs(taus[smaller]) > least:
        return Aspect.REVERSED
    return Aspect.STRONGER if larger else Aspect.WEAKER
