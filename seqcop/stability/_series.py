"""The stability test of each pair in a block of cells. All of them get the same orders."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from seqcop.core._types import Floats, Integers, Ranks
from seqcop.core.machine._slices import slices_of
from seqcop.core.ranks._series import RankedBlock, Status
from seqcop.stability._combination import pvalues_of
from seqcop.stability._orders import shared_orders
from seqcop.stability._patterns import SHORTEST_SIDE, Windows, observed, replicated, windows_of
from seqcop.stability._scores import Features, features_of, normal_scores, tempered

PATTERNS, TARGETS = ("step", "episode", "waves"), ("gaussian", "copula", "asymmetry")
WEIGHTS = np.array([4.0, 3, 1, 1, 1])  # of the `STATISTICS`
_STEPS = [0, 4, 3]  # the statistics of a step in each of the `TARGETS`
_SLAB_ROWS = 2**17


class Permutations(NamedTuple):
    """How many to draw at most, at how many exceedances to `stop`, and the shortest regime."""

    n_resamples: int
    stop: int = 0
    min_size: int = SHORTEST_SIDE

    def seconds(self, n: int) -> float:
        """One cell's rough time; with early stopping, if it has no change."""
        return (1e-6 + 4e-9 * n) * (
            min(self.n_resamples, 16 * self.stop) or self.n_resamples
        ) + 1e-7 * n


def stability_of(permutations: Permutations, block: RankedBlock) -> dict[str, Floats]:
    """Each cell's p-values, the replicates `drawn`, and the rows before its likeliest step."""
    size = len(block.n)
    found = {name: np.full(size, np.nan) for name in ("pvalue", "drawn", "n_before")}
    found |= {
        name: np.full((size, 3), np.nan) for name in ("pvalue_by_pattern", "pvalue_by_target")
    }
    for n, cells in equally_long(block):
        features = tempered(features_of(levelled(block.ranks[cells, :n])))
        for name, values in tested(permutations, features, block.seed).items():
            found[name][cells] = values
    return found


def equally_long(block: RankedBlock) -> Iterator[tuple[int, Integers]]:
    """The usable cells by their number of complete rows, few enough at a time for the cache."""
    lengths = np.where(block.status == Status.OK, block.n, 0)
    for n in np.unique(lengths[lengths > 0]).tolist():
        cells = np.flatnonzero(lengths == n)
        yield from ((n, cells[slab]) for slab in slices_of(len(cells), _SLAB_ROWS // n))


def levelled(ranks: Ranks) -> Ranks:
    """(cell, row, 2) ranks, without any clear step in the level of the scores' sum or difference.

    Columns that move together can shift apart by less than either proves alone, and by more than
    their difference allows. Left in, that passes for a weaker dependence.
    """
    n = ranks.shape[1]
    k = np.arange(1, n + 1)
    weights = np.where(np.minimum(k, n - k) >= SHORTEST_SIDE, n / (k * (n - k + 1e-9)), 0)
    z, w = np.moveaxis(normal_scores(n)[ranks - 1], -1, 0)
    turned = np.stack([z + w, z - w], axis=1)
    sums = turned.cumsum(axis=-1)
    peaks = (sums * sums * weights).argmax(axis=-1, keepdims=True)
    height, variance = np.take_along_axis(sums, peaks, -1), np.mean(turned**2, -1, keepdims=True)
    height *= height**2 * weights[peaks] > (np.log(n) + 6) * variance  # 4% of steady series
    moved = np.flatnonzero(height.any(axis=(1, 2)))
    before = peaks[moved] + 1
    total, gap = np.moveaxis(
        turned[moved] - height[moved] / np.where(k <= before, before, before - n), 1, 0
    )
    ranks = ranks.copy()
    ranks[moved] = 1 + np.stack([total + gap, total - gap], -1).argsort(axis=1).argsort(axis=1)
    return ranks


def tested(
    permutations: Permutations, features: Features, seed: int, *, strength_only: bool = False
) -> dict[str, Floats]:
    """The same for cells of one length, with or without the tails and the shape."""
    windows = windows_of(features.rows.shape[1], permutations.min_size)
    statistics, n_before = observed(features, windows)
    kept = np.flatnonzero(windows.tested[:3] if strength_only else windows.tested)
    weights = np.array([WEIGHTS, WEIGHTS * np.isin(np.arange(len(WEIGHTS)), _STEPS)])[:, kept]
    replicate = partial(_replicates, features, windows, kept, seed)
    found = pvalues_of(statistics[:, kept], replicate, weights, *permutations[:2])
    each = np.full(statistics.shape, np.nan)
    each[:, kept] = found.each
    return {
        "pvalue": found.combined[:, 0],
        "pvalue_by_pattern": np.column_stack([found.combined[:, 1], each[:, 1:3]]),
        "pvalue_by_target": each[:, _STEPS],
        "drawn": found.drawn.astype(np.float64),
        "n_before": n_before.astype(np.float64),
    }


def _replicates(
    features: Features, windows: Windows, kept: Integers, seed: int, cells: Integers, numbers: range
) -> Floats:
    chosen = features if len(cells) == len(features.rows) else features.take(cells)
    pieces = shared_orders(features.rows.shape[1], numbers, seed)
    return np.concatenate([replicated(chosen, windows, each)[:, kept] for each in pieces], axis=-1)
