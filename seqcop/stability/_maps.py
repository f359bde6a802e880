"""Whether a field of cells changed anywhere, and in which regions, from plain arrays.

Each cell gives its influences, summed in bins of rows. A contrast of the bins, such as later
against earlier, makes a map. All cells get the same orders of the bins, so the replicates' maps
keep the dependence between cells, and any function of a map is a valid statistic. There are four:
the sum of squares, the sum, and the heaviest cluster, both as the map is and smoothed. Each is the
largest over a family of contrasts, and the least of their weighted p-values is judged against its
own replicates (Westfall and Young, 1993).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from seqcop.core._types import Flags, Floats, Integers
from seqcop.core.resampling._pvalues import lowest_equal
from seqcop.stability._clusters import THRESHOLD, heaviest, joined_to

MOST_REGIONS = 50
_CLUSTERS = 2  # the first kind of statistic that is a cluster's mass
_WEIGHTS = np.array([0.15, 0.15, 0.2, 0.5])  # of the kinds
_SMOOTHINGS = 3  # means over neighbours, which on a grid spread a cell over about 1.4 others
_LEAST_SPREADS = np.array([0.03, 0.02])  # of the replicates' mean square and mean, over the cells
_SMOOTHER = 1.1  # a plain outline fits better by this much merely by following the noise
_MOST_VALUES = 2**20  # of the maps that are made at once, so that they stay in the cache


class Sums(NamedTuple):
    """(cell, layer, bin) sums of centred influences, and the (cell, bin) `counts` of their rows.

    A layer is a quantity, such as a pair's correlation. A cell that counts no rows is masked.
    """

    values: Floats
    counts: Floats


class ContrastFamily(NamedTuple):
    """(contrast, bin) values, of any level and scale, and their share of the evidence."""

    contrasts: Floats
    weight: float = 1.0


class Scheme(NamedTuple):
    """With `flips`, replicates change the signs of the bins, whose plain sum is then a contrast.

    A `one_sided` test counts only what is above zero.
    """

    flips: bool = False
    one_sided: bool = False


class Maps(NamedTuple):
    """The `usable` cells, ready for any order of the bins that hold rows.

    `units` are (scale, layer, bin, cell) standardised sums, plain and then smoothed. `observed` are
    the (scale, layer, contrast, cell) maps. Each family's `contrasts` begin at one of `firsts`.
    """

    usable: Flags
    units: Floats
    contrasts: Floats
    firsts: Integers
    weights: Floats
    areas: Floats
    graph: Any
    observed: Floats
    scheme: Scheme


class Region(NamedTuple):
    """Its cells' numbers in order, their areas, and the map that showed it."""

    cells: Integers
    areas: Floats
    pvalue: float
    layer: int
    family: int


def maps_of(
    sums: Sums, families: Sequence[ContrastFamily], areas: Floats, graph: Any, scheme: Scheme
) -> Maps:
    """`graph` links neighbours. Without one, cells are neither smoothed nor joined."""
    usable, filled = sums.counts.sum(axis=1) > 0, sums.counts.sum(axis=0) > 0
    values = sums.values[usable][..., filled].astype(np.float32, copy=False)
    scales = [Sums(values, sums.counts[usable][:, filled])]
    if graph is not None:
        graph = graph[usable][:, usable]
        scales.append(Sums(*(smoothed(part, graph) for part in scales[0])))
    contrasts = np.concatenate([family.contrasts[:, filled] for family in families], dtype=float)
    # Either way, a contrast of units has a variance of 1 over the replicates.
    free, centre = max(filled.sum() - (not scheme.flips), 1), not scheme.flips
    contrasts = _of_length_one(contrasts, centre).astype(np.float32)
    units = np.stack([_of_length_one(scale.values, centre).transpose(1, 2, 0) for scale in scales])
    units *= np.sqrt(free)
    observed = contrasts @ units
    if centre:
        observed /= np.sqrt([_variances(contrasts, scale.counts) for scale in scales])[:, None]
    kinds = _WEIGHTS if graph is not None else _WEIGHTS[:_CLUSTERS]
    return Maps(
        usable,
        np.ascontiguousarray(units),
        contrasts,
        np.cumsum([0, *(len(family.contrasts) for family in families[:-1])]),
        np.outer(kinds, [family.weight for family in families]),
        areas[usable].astype(np.float32),
        graph,
        observed.clip(0) if scheme.one_sided else observed,
        scheme,
    )


def smoothed(values: Floats, graph: Any) -> Floats:
    """Of (cell, ...) values."""
    flat = values.reshape(len(values), np.prod(values.shape[1:], dtype=int)).astype(np.float32)
    sizes = 1 + np.diff(graph.indptr)[:, None].astype(np.float32)
    for _ in range(_SMOOTHINGS):
        flat = (flat + graph @ flat) / sizes
    return flat.reshape(values.shape)


def _of_length_one(values: Floats, centre: bool) -> Floats:
    """Along the last axis; 0 where nothing but rounding is left."""
    least = 1e-5 * np.linalg.norm(values, axis=-1, keepdims=True)
    if centre:
        values = values - values.sum(axis=-1, keepdims=True) / max(values.shape[-1], 1)
    lengths = np.linalg.norm(values, axis=-1, keepdims=True)
    return np.asarray(values / np.where(lengths > least, lengths, np.inf))


def _variances(contrasts: Floats, counts: Floats) -> Floats:
    """(contrast, cell) variances of the observed maps, where the replicates' are 1.

    A cell's gaps are permuted with its bins, but in the data they lie together. The floor keeps a
    side of very few rows from looking as sure as a long one.
    """
    shares = (counts / counts.sum(axis=1, keepdims=True, dtype=float)).T
    variances = contrasts**2 @ shares - (contrasts @ shares) ** 2
    variances *= (len(shares) - 1) / np.maximum(1 - (shares**2).sum(axis=0), 1e-9)
    return np.asarray(np.maximum(variances, 0.5))


def replicated(maps: Maps, draws: Any) -> Floats:
    """(kind, family, replicate) statistics, for (replicate, bin) orders, or else signs."""
    step = max(1, _MOST_VALUES // max(maps.observed.size, 1))
    parts = []
    for first in range(0, len(draws), step):
        some = draws[first : first + step]
        if maps.scheme.flips:
            contrasts = maps.contrasts[:, None] * some.astype(np.float32)
        else:
            contrasts = maps.contrasts[:, some]
        products = contrasts.reshape(-1, contrasts.shape[-1]) @ maps.units
        if maps.scheme.one_sided:
            products.clip(0, out=products)
        parts.append(
            _statistics(maps, products.reshape(*maps.observed.shape[:3], -1, len(maps.areas)))
        )
    return np.concatenate(parts, axis=-1)


def _statistics(maps: Maps, values: Floats) -> Floats:
    """The same from (scale, layer, contrast, replicate, cell) maps."""
    plain = values[0]
    found = [np.einsum("...c,...c,c", plain, plain, maps.areas), abs(plain @ maps.areas)]
    if maps.graph is not None:
        found += list(heaviest(values, maps.areas, maps.graph)[0])
    return np.maximum.reduceat(np.max(found, axis=1), maps.firsts, axis=1, dtype=float)


class Null:
    """Turns statistics into p-values that allow for every kind, family, layer and cell."""

    def __init__(self, maps: Maps, replicates: Floats) -> None:
        self.observed = _statistics(maps, maps.observed[..., None, :])[..., 0]
        self._weights, replicates = maps.weights, replicates.copy()
        # Thousands of unrelated cells would show up the slightest flaw of their preparation.
        sums, least = replicates[:_CLUSTERS], _LEAST_SPREADS[:, None, None] * maps.areas.sum()
        widening = np.maximum(least / (sums.std(axis=-1, keepdims=True) + 1e-30) - 1, 0)
        sums += (sums - sums.mean(axis=-1, keepdims=True)) * widening
        every = np.concatenate([self.observed[..., None], replicates], axis=-1)
        self._sorted = np.sort(every)
        self._least = self._weighted(every).min(axis=(0, 1))

    def _weighted(self, statistics: Floats) -> Floats:
        """How many reach each of the (kind, family, ...) statistics, over its weight."""
        reaching = np.empty(statistics.shape)
        for at in np.ndindex(self._weights.shape):
            below = self._sorted[at].searchsorted(lowest_equal(statistics[at], "float32"))
            reaching[at] = (self._sorted.shape[-1] - below) / self._weights[at]
        return reaching

    def pvalues(self, statistics: Floats) -> Floats:
        """Of (kind, family) statistics."""
        return np.asarray((self._least <= self._weighted(statistics)[..., None]).mean(axis=-1))


def regions_of(maps: Maps, null: Null, level: float) -> list[Region]:
    """The significant clusters, one after another, each without the cells of those before it."""
    left, graph, regions = maps.observed.copy(), maps.graph, list[Region]()
    while graph is not None and len(regions) < MOST_REGIONS:
        masses, seeds = heaviest(left, maps.areas, graph)
        largest = np.maximum.reduceat(masses.max(axis=1), maps.firsts, axis=1)
        pvalues = null.pvalues(np.concatenate([null.observed[:_CLUSTERS], largest]))[_CLUSTERS:]
        outlines = []
        for scale, family in np.argwhere((pvalues <= level) & (largest > 0)).tolist():
            layer, contrast = np.argwhere(masses[scale] == largest[scale, family])[0].tolist()
            values, seed = left[scale, layer, contrast], seeds[scale, layer, contrast]
            sign = np.sign(values[seed])
            plain = sign * left[0, layer, contrast]
            cells = joined_to(seed, sign * values > THRESHOLD, graph)
            cells = _core(cells, plain, graph) if scale else cells
            fit = plain[cells] @ maps.areas[cells] / np.sqrt(maps.areas[cells].sum())
            fit *= _SMOOTHER if scale else 1
            extent = np.flatnonzero(maps.usable)[cells], maps.areas[cells]
            outlines.append((fit, cells, Region(*extent, pvalues[scale, family], layer, family)))
        if not outlines:
            break
        # Of several outlines, that in which one level fits the plain map best.
        _, cells, region = max(outlines, key=lambda outline: outline[0])
        regions.append(region)
        for scale in left:  # nor is its fringe a region, and that is wider once it is smoothed
            cells = cells | (graph @ cells)
            scale[..., cells] = 0
    return regions


def _core(cluster: Flags, plain: Floats, graph: Any) -> Flags:
    """Smoothing spreads a change beyond its edge, where it is down to half of its height."""
    heights = np.where(cluster, smoothed(plain, graph), -np.inf)
    top = np.quantile(heights[cluster], 0.9)
    return joined_to(int(heights.argmax()), heights >= min(top, top / 2), graph)
