"""Each region's course and date from its cells' mean, and then its cells' taus around that date."""

import math
import operator
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seqcop.analysis._methods import Method
from seqcop.core._types import Flags, Floats, Integers, Ranks
from seqcop.core.ranks._series import RankedBlock, Status, rank_block
from seqcop.execution._executor import Cells, Field
from seqcop.execution._stages import Stage, apply
from seqcop.panel._periods import months_of
from seqcop.stability._blocks import row_blocks
from seqcop.stability._course import COURSES, UNCLEAR, course_of
from seqcop.stability._field import FieldVerdict, over_cells
from seqcop.stability._levelled import levelled_influences
from seqcop.stability._links import all_pairs
from seqcop.stability._maps import Region
from seqcop.stability._partition import best_partition, dated

_FIELDS = [
    Field("region_changepoint", "first row after the region's main change", kind="row"),
    Field("region_changepoint_low", "earliest date of its interval", kind="row"),
    Field("region_changepoint_high", "latest date of its interval", kind="row"),
    Field("region_stop", "last row of the regime that the region's main change opens", kind="row"),
    Field("region_n_changes", "number of changes in the region's best description", kind="count"),
    Field("region_tau_before", "the region's mean Kendall's tau-b in the regime before its change"),
    Field("region_tau_after", "the region's mean Kendall's tau-b in the regime after its change"),
    Field("region_tau_change", "the change of the cell's own tau-b between those regimes"),
]
_COURSE = Field("region_course", "the course of the region's dependence", kind="row as text")
_PAIR = Field("region_pair", "the pair of columns that showed the region", kind="row as text")
_NAMES = (*COURSES, UNCLEAR)
_FEWEST_YEARS = 5  # from which to learn the seasons
_GRAIN = 2.0**-24  # multiples of it add up exactly, and so in any order


class Kept(NamedTuple):
    """A block's (cell, time, margin) ranks, or 0 in a gap, small enough to wait for the regions."""

    ranks: Ranks
    streams: Integers
    seed: int

    @classmethod
    def of(cls, block: RankedBlock) -> "Kept":
        length = block.rows.shape[1]
        ranks = block.tied_ranks.astype(np.min_scalar_type(length))
        for i in np.flatnonzero((block.n < length) & (block.status == Status.OK)).tolist():
            present = ranks[i, : block.n[i]].copy()
            ranks[i] = 0
            ranks[i, block.rows[i, : block.n[i]]] = present
        ranks[block.status != Status.OK] = 0
        return cls(ranks, block.cells, block.seed)

    def parts(
        self, regions: list[Region], members: int
    ) -> Iterator[tuple[int, RankedBlock, Flags, Floats]]:
        """For each region that has cells here: its index, and their pair, rows and areas.

        So many `members` in a row are pooled into one cell of the map.
        """
        pairs, own = all_pairs(self.ranks.shape[-1]), self.streams // members
        for index, region in enumerate(regions):
            places = region.cells.searchsorted(own).clip(max=len(region.cells) - 1)
            if (here := (region.cells[places] == own) & self.ranks.any(axis=(1, 2))).any():
                ranks = self.ranks[here][..., pairs[region.layer]]
                block = rank_block(np.where(ranks, ranks, np.nan), self.seed, self.streams[here])
                yield index, block, ranks[..., 0] > 0, region.areas[places[here]]


class Change(NamedTuple):
    """A region's main change. Its regimes lie between the three `ends`, on the time axis."""

    course: str
    steps: int
    ends: Integers
    low: int
    high: int


def described_regions(
    cells: Cells, sizes: Mapping[Any, int], method: Method, kept: Stage, verdict: Stage
) -> dict[str, xr.Variable]:
    """Every cell holds its region's description, so that any part of the map keeps it."""
    panel, count = cells.panel, math.prod(sizes.values())
    members = cells.count // count
    regions = apply("found", _regions, verdict)
    months = months_of(panel.labels)
    is_seasonal = months is not None and np.count_nonzero(np.diff(months) < 0) >= _FEWEST_YEARS
    inputs = kept, regions, cells.constant(months if is_seasonal else None)
    sums = cells.pool("region_rows", np.add, apply("rows", partial(_row_sums, members), *inputs))
    describe = partial(_changes, method.settings.shortest_side, method.confidence_level)
    changes = apply("region_changes", describe, regions, sums)
    each = apply("region_taus", partial(_taus, members), kept, regions, changes)
    taus = cells.pool("all_taus", operator.add, each)
    fields = apply("region_fields", partial(_fields, count, members), regions, changes, taus)
    spread = partial(over_cells, cells, sizes, fields)
    variables = spread(_FIELDS) | spread([_COURSE], _NAMES)
    if panel.d > 2:
        pairs = [" ~ ".join(pair) for pair in combinations(panel.margin_names, 2)]
        variables |= spread([_PAIR], pairs)
    return variables


def _regions(verdict: FieldVerdict) -> list[Region]:
    return verdict.regions


def _row_sums(members: int, kept: Kept, regions: list[Region], months: Integers | None) -> Floats:
    """(region, 2, time): of the cells' areas, and of those times their influences on Fisher's z."""
    sums = np.zeros((len(regions), 2, kept.ranks.shape[1]))
    for index, block, present, areas in kept.parts(regions, members):
        values = np.array([present, levelled_influences(block, [0, 1], months)[0]], np.float64)
        sums[index] = np.rint(values * areas[:, None] / _GRAIN).sum(axis=1)
    return sums


def _changes(
    min_size: int, confidence_level: float, regions: list[Region], sums: Floats
) -> list[Change]:
    changes = []
    for region, (areas, influences) in zip(regions, sums, strict=True):
        rows = np.flatnonzero(areas)
        mean = influences[rows] / areas.max()
        blocks = row_blocks(mean[None], np.mean(np.diff(mean) ** 2) / 2 + _GRAIN**2)
        partition = best_partition(blocks, changed=True, min_size=min_size)
        course = course_of(blocks, partition, changed=True).name
        if course == "drift":  # one split shows its whole size better than any of many
            partition = best_partition(
                blocks, changed=True, min_size=max(min_size, len(rows) // 3 + 1)
            )
        cuts, low, high = dated(blocks, partition, confidence_level, min_size)
        ends = np.array([0, *cuts, len(rows)])
        # An episode's change opens the regime that stands out; a step's parts the rows best.
        sizes = np.cumsum(mean)[cuts - 1] / np.sqrt(cuts * (len(rows) - cuts))
        if region.family:
            sizes = (partition.levels[0] * np.sqrt(np.diff(ends)))[1:]
        main = int(np.argmax(abs(sizes)))
        around = np.append(rows[ends[main : main + 2]], rows[ends[main + 2] - 1] + 1)
        changes.append(Change(course, len(cuts), around, rows[low[main]], rows[high[main]]))
    return changes


def _taus(members: int, kept: Kept, regions: list[Region], changes: list[Change]) -> list[Floats]:
    """Cells' numbers, their taus on each side, and the rows of the shorter side."""
    found = []
    for index, block, present, _ in kept.parts(regions, members):
        ends = np.array([present[:, :end].sum(axis=1) for end in changes[index].ends])
        taus = [block.taus(*ends[side : side + 2])[1] for side in range(2)]
        found.append(np.array([block.cells, *taus, np.diff(ends, axis=0).min(axis=0)]))
    return found


def _fields(
    count: int, members: int, regions: list[Region], changes: list[Change], found: list[Floats]
) -> dict[str, Floats]:
    fields = {field.name: np.full(count, np.nan) for field in (*_FIELDS, _COURSE, _PAIR)}
    # Only cells with both sides count, or a late start would pass for a change.
    each = np.hstack([np.empty((4, 0)), *found])
    each = each[:, ~np.isnan(each).any(axis=0)]
    numbers, before, after, rows = each[:, each[0].argsort()]
    places = numbers.astype(np.intp) // members
    sums = np.array([np.bincount(places, rows * part, count) for part in (before, after, 1)])
    fields["region_tau_change"] = (sums[1] - sums[0]) / np.where(sums[2], sums[2], np.nan)
    for region, change in zip(regions, changes, strict=True):
        *totals, weight = sums[:, region.cells] @ region.areas
        means = np.divide(totals, weight or np.nan)
        values = {
            "changepoint": change.ends[1],
            "changepoint_low": change.low,
            "changepoint_high": change.high,
            "stop": change.ends[2] - 1,
            "n_changes": change.steps,
            "tau_before": means[0],
            "tau_after": means[1],
            "course": _NAMES.index(change.course),
            "pair": region.layer,
        }
        for name, value in values.items():
            fields[f"region_{name}"][region.cells] = value
    return fields
