"""Each region's course and date from its cells' mean, and then its cells' taus around that date."""

import operator
from collections.abc import Iterator
from functools import partial
from itertools import combinations
from typing import NamedTuple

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
from seqcop.stability._field import Verdict, over_cells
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
        return cls(ranks, block.cells, block.seed)

    def parts(self, regions: list[Region]) -> Iterator[tuple[int, RankedBlock, Flags, Floats]]:
        """For each region that has cells here: its index, and their pair, rows and areas."""
        pairs = all_pairs(self.ranks.shape[-1])
        for index, region in enumerate(regions):
            places = region.cells.searchsorted(self.streams).clip(max=len(region.cells) - 1)
            if (here := region.cells[places] == self.streams).any():
                ranks = self.ranks[here][..., pairs[region.layer]]
                block = rank_block(np.where(ranks, ranks, np.nan), self.seed, self.streams[here])
                yield index, block, ranks[..., 0] > 0, region.areas[places[here]]


class Change(NamedTuple):
    """A region's main change. Its regimes lie between the three `ends`, on the time axis."""

    course: str
    count: int
    ends: Integers
    low: int
    high: int


def described_regions(
    cells: Cells, method: Method, kept: Stage, verdict: Stage
) -> dict[str, xr.Variable]:
    """Every cell holds its region's description, so that any part of the map keeps it."""
    panel = cells.panel
    regions = apply("found", _regions, verdict)
    months = months_of(panel.labels)
    is_seasonal = months is not None and np.count_nonzero(np.diff(months) < 0) >= _FEWEST_YEARS
    each = apply("rows", _row_sums, kept, regions, cells.constant(months if is_seasonal else None))
    sums = cells.pool("region_rows", np.add, each)
    describe = partial(_changes, method.options.get("min_size"), method.confidence_level)
    changes = apply("region_changes", describe, regions, sums)
    taus = cells.pool("all_taus", operator.add, apply("region_taus", _taus, kept, regions, changes))
    fields = apply("region_fields", partial(_fields, cells.count), regions, changes, taus)
    variables = over_cells(cells, fields, _FIELDS) | over_cells(cells, fields, [_COURSE], _NAMES)
    if panel.d > 2:
        pairs = [" ~ ".join(pair) for pair in combinations(panel.margin_names, 2)]
        variables |= over_cells(cells, fields, [_PAIR], pairs)
    return variables


def _regions(verdict: Verdict) -> list[Region]:
    return verdict.regions


def _row_sums(kept: Kept, regions: list[Region], months: Integers | None) -> Floats:
    """(region, 2, time): of the cells' areas, and of those times their influences on Fisher's z."""
    sums = np.zeros((len(regions), 2, kept.ranks.shape[1]))
    for index, block, present, areas in kept.parts(regions):
        values = np.array([present, levelled_influences(block, [0, 1], months)[0]], np.float64)
        sums[index] = np.rint(values * areas[:, None] / _GRAIN).sum(axis=1)
    return sums


def _changes(
    min_size: int | None,
    confidence_level: float,
    regions: list[Region],
    sums: Floats,
) -> list[Change]:
    changes = []
    for region, (areas, influences) in zip(regions, sums, strict=True):
        rows = np.flatnonzero(areas)
        mean = influences[rows] / areas.max()
        blocks = row_blocks(mean[None], np.mean(np.diff(mean) ** 2) / 2 + _GRAIN**2)
        partition = best_partition(blocks, changed=True, min_size=min_size)
        course = course_of(blocks, partition, changed=True).name
        if course == "drift":  # one split shows its whole size better than any of many
            partition = best_partition(blocks, changed=True, min_size=len(rows) // 3 + 1)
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


def _taus(
    kept: Kept, regions: list[Region], changes: list[Change]
) -> list[tuple[Integers, Floats]]:
    """Cells' numbers, and their (side, cell) taus and counts of rows."""
    found = []
    for index, block, present, _ in kept.parts(regions):
        ends = np.array([present[:, :end].sum(axis=1) for end in changes[index].ends])
        taus = [block.taus(*ends[side : side + 2])[1] for side in range(2)]
        found.append((block.cells, np.array([taus, np.diff(ends, axis=0)])))
    return found


def _fields(
    count: int, regions: list[Region], changes: list[Change], found: list[tuple[Integers, Floats]]
) -> dict[str, Floats]:
    fields = {field.name: np.full(count, np.nan) for field in (*_FIELDS, _COURSE, _PAIR)}
    taus, rows = each = np.full((2, 2, count), np.nan)
    for cells, values in found:
        each[..., cells] = values
    fields["region_tau_change"] = taus[1] - taus[0]
    for region, change in zip(regions, changes, strict=True):
        # Only cells with both sides count, or a late start would pass for a change.
        both = np.nan_to_num(rows[:, region.cells].min(axis=0) + 0 * taus[:, region.cells].sum(0))
        weights = region.areas * both
        means = np.nan_to_num(taus[:, region.cells]) @ weights / (weights.sum() or np.nan)
        values = {
            "changepoint": change.ends[1],
            "changepoint_low": change.low,
            "changepoint_high": change.high,
            "stop": change.ends[2] - 1,
            "n_changes": change.count,
            "tau_before": means[0],
            "tau_after": means[1],
            "course": _NAMES.index(change.course),
            "pair": region.layer,
        }
        for name, value in values.items():
            fields[f"region_{name}"][region.cells] = value
    return fields
