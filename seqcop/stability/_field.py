"""The test of a field as stages: the sums are cut along cells, and the maps along replicates."""

import math
import operator
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seqcop.changes._adjustment import adjusted
from seqcop.core._types import Floats, Integers
from seqcop.core.resampling._multipliers import draw_multipliers, draw_permutations
from seqcop.core.resampling._streams import BLOCK
from seqcop.execution._block import Block, as_range
from seqcop.execution._executor import Cells, Field
from seqcop.execution._sizes import part_count, task_seconds
from seqcop.execution._stages import Stage, apply, cut, reduce
from seqcop.panel._places import has_neighbours, neighbours, places_of
from seqcop.panel._pooling import pooling_of
from seqcop.stability._maps import (
    ContrastFamily,
    Maps,
    Null,
    Region,
    Scheme,
    Sums,
    maps_of,
    regions_of,
    replicated,
)

CELLS_SHARE = 0.2  # of the level, for the cells' own tests
FIELD_PVALUE = Field("field_pvalue", "p-value of a change anywhere among the cells")
ADJUSTED = Field("pvalue_adjusted", "p-value adjusted for the false discovery rate")
_REGION = Field("region", "number of the cell's significant region, or 0", dtype=np.int32)
REGION_ELSE = "region_number"  # where the user's own cells have a "region"
_REGION_PVALUE = Field("region_pvalue", "p-value of a change somewhere in the cell's region")
_SECONDS = 5e-9  # for one cell of one map


class FieldVerdict(NamedTuple):
    """The field's p-value, each cell's adjusted one, and the regions from the largest on."""

    pvalue: float
    adjusted: Floats
    regions: list[Region]


class FieldTest(NamedTuple):
    """A stage that holds the `FieldVerdict`, and the result's variables."""

    verdict: Stage
    variables: dict[str, xr.Variable]


def summed(influences: Floats, bins: Integers, count: int) -> Sums:
    """From (cell, layer, row) influences, and the (cell, row) bins of the rows, or -1 if void."""
    cells, layers, _ = influences.shape
    slots = (bins % (count + 1) + (count + 1) * np.arange(cells)[:, None]).ravel()

    def total(weights: Floats | None) -> Floats:
        sums = np.bincount(slots, weights, cells * (count + 1))
        return sums.reshape(cells, count + 1)[:, :-1].astype(np.float32)

    values = np.stack([total(influences[:, layer].ravel()) for layer in range(layers)], axis=1)
    return Sums(values, total(None))


def field_test(
    cells: Cells,
    sums: Stage,
    families: Sequence[ContrastFamily],
    pvalues: Any,
    count: int,
    level: float,
    *,
    flips: bool = False,
    one_sided: bool = False,
) -> FieldTest:
    """`sums` holds each block's `Sums`, and `pvalues` is the array of the cells' own tests.

    Those share the level with the maps, which get `count` replicates: Simes's p-value for any cell
    sees a lone cell, and any kind of change. No cell or region counts unless the field does, so
    that all findings together have one chance of a false alarm. The cells' last dimensions are
    pooled, if `pvalues` lacks them.
    """
    panel, kept = cells.panel, pvalues.ndim
    sizes = dict(zip(panel.cell_dims[:kept], pvalues.shape, strict=True))
    weights = pooling_of(panel, panel.cell_dims).weights
    areas = weights.reshape(pvalues.size, -1).mean(axis=1)
    if pooled := panel.cell_dims[kept:]:
        each = cells.map("weighted", partial(_pooled, kept), sums, cells.given(weights))
        sums = cells.pool("pooled", _plus, each, pooled)
    cuts = dict(list(cells.blocks.cuts.items())[:kept])
    numbers = cut(np.arange(pvalues.size).reshape(pvalues.shape), cuts, True, lazy=cells.is_lazy)
    gathered = reduce(
        "gathered", operator.add, apply("numbered", _numbered, numbers, sums), [*cuts]
    )
    ready = partial(_maps, tuple(families), Scheme(flips, one_sided), sizes)
    maps = apply("maps", ready, gathered, cells.constant((panel.cell_coords, areas)))

    seconds = _SECONDS * pvalues.size * count * sum(len(each.contrasts) for each in families)
    chunk = BLOCK * math.ceil(count / part_count(seconds, task_seconds(seconds)) / BLOCK)
    chunks = cells.numbered("replicate", count, chunk)
    parts = apply("replicates", partial(_replicated, cells.seed), maps, chunks)
    replicates = reduce("joined", operator.add, parts, ["replicate"])
    own = cut(pvalues, {}, False, lazy=cells.is_lazy)
    verdict = apply("verdict", partial(_verdict, level), maps, replicates, own)

    fields = apply("field", _fields, verdict)
    of_regions = [_REGION, _REGION_PVALUE] * has_neighbours(places_of(panel.cell_coords, sizes))
    whole = FIELD_PVALUE._replace(attrs={"cells": pvalues.size})  # to tell a part from the whole
    variables = over_cells(cells, sizes, fields, [ADJUSTED, *of_regions])
    if of_regions and "region" in {*sizes, *panel.cell_coords}:
        variables[REGION_ELSE] = variables.pop("region")
    return FieldTest(verdict, cells.variables(fields, [whole]) | variables)


def over_cells(
    cells: Cells, sizes: Mapping[Any, int], stage: Stage, fields: list[Field], labels: Any = None
) -> dict[str, xr.Variable]:
    """As `cells.variables`, from one piece that holds all of a map of these sizes."""
    axes = {f"axis_{i}_": size for i, size in enumerate(sizes.values())}
    along = (field._replace(dims=tuple(axes)) for field in fields)
    return {
        name: xr.Variable(tuple(sizes), variable.data, variable.attrs)
        for name, variable in cells.variables(stage, along, axes, labels).items()
    }


def _pooled(kept: int, block: Block, sums: Sums, weights: Floats) -> Sums:
    """In double precision, which adds single ones in any order to the same."""
    shape = math.prod(block.shape[:kept]), -1
    weighted = ((part.T * weights.astype(np.float32)).T for part in sums)
    return Sums(
        *(part.reshape(*shape, *part.shape[1:]).sum(axis=1, dtype=float) for part in weighted)
    )


def _plus(first: Sums, second: Sums) -> Sums:
    return Sums(*map(np.add, first, second))


def _numbered(numbers: Integers, sums: Sums) -> list[tuple[Integers, Sums]]:
    return [(numbers.ravel(), sums)]


def _maps(
    families: Sequence[ContrastFamily],
    scheme: Scheme,
    sizes: dict[Any, int],
    blocks: list[Any],
    places: Any,
) -> Maps:
    """The cells in row order, so that no sum depends on how they were cut up."""
    numbers, parts = zip(*blocks, strict=True)
    order, (coords, areas) = np.concatenate(numbers).argsort(), places
    sums = Sums(
        *(np.concatenate(each, dtype=np.float32)[order] for each in zip(*parts, strict=True))
    )
    return maps_of(sums, families, areas, neighbours(coords, sizes), scheme)


def _replicated(seed: int, maps: Maps, numbers: Integers) -> list[Floats]:
    if not maps.usable.any():
        return []
    bins, wanted = maps.contrasts.shape[1], as_range(numbers)
    if maps.scheme.flips:
        return [replicated(maps, draw_multipliers(bins, wanted, "rademacher", 1, seed, 0).T)]
    return [replicated(maps, draw_permutations(bins, wanted, seed, 0))]


def _verdict(level: float, maps: Maps, replicates: list[Floats], pvalues: Floats) -> FieldVerdict:
    each = adjusted(np.ravel(pvalues))
    if not replicates:
        return FieldVerdict(np.fmin.reduce(each), each, [])
    null = Null(maps, np.concatenate(replicates, axis=-1))
    of_maps = null.pvalues(null.observed).min() / (1 - CELLS_SHARE)
    pvalue = min(np.fmin(of_maps, np.fmin.reduce(each) / CELLS_SHARE), 1.0)
    if pvalue > level:
        return FieldVerdict(pvalue, np.maximum(each, pvalue) if (each <= level).any() else each, [])
    regions = regions_of(maps, null, level)
    return FieldVerdict(pvalue, each, sorted(regions, key=lambda region: -len(region.cells)))


def _fields(verdict: FieldVerdict) -> dict[str, Any]:
    numbers, pvalues = np.zeros_like(verdict.adjusted), np.full_like(verdict.adjusted, np.nan)
    for number, region in enumerate(verdict.regions, 1):
        numbers[region.cells], pvalues[region.cells] = number, max(region.pvalue, verdict.pvalue)
    return {
        "field_pvalue": verdict.pvalue,
        "pvalue_adjusted": verdict.adjusted,
        "region": numbers,
        "region_pvalue": pvalues,
    }
