"""A panel's links in pools: one for each cell along the dimensions that are not pooled."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial, reduce
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from dask.array.utils import meta_from_array

from seqcop.core._types import Floats, Integers
from seqcop.core.machine._slices import slices_of
from seqcop.core.ranks._series import RankedBlock, Status
from seqcop.core.resampling._streams import BLOCK
from seqcop.execution._block import Block, PerCell, as_range
from seqcop.execution._executor import Cells, Field
from seqcop.execution._results import labelled
from seqcop.execution._stages import Stage, apply
from seqcop.panel._labels import labels_at
from seqcop.panel._panel import Panel
from seqcop.panel._periods import months_of
from seqcop.panel._pooling import Pooling, with_last
from seqcop.preparation._screening import Assumptions, screened
from seqcop.stability._evidence import Evidence, evidence_of, no_evidence
from seqcop.stability._links import FEWEST_ROWS, Columns, all_pairs, columns_of, links_in
from seqcop.stability._pooled import PooledTest, pooled_test
from seqcop.stability._pooled_cycle import without_cycle
from seqcop.stability._series import Permutations

_LINK_SECONDS = 2e-7  # a row, in one pass
_POOL_SECONDS, _REPLICATE_SECONDS = 5e-3, 6e-5
_RANKS = Field("pseudo_observations", "ranks over the column's rows plus one", ("time", "margin"))


class Members(NamedTuple):
    """Those cells of one pool that lie in one block."""

    columns: Columns
    weights: Floats

    def links(
        self, pairs: Integers, *, aligned: bool = False
    ) -> Iterator[tuple[RankedBlock, Floats, Integers]]:
        """In slabs: the links, their weights, and their places among the `pairs`."""
        for cells, places, links in links_in(self.columns, pairs, aligned=aligned):
            yield links, self.weights[cells], places

    def evidence(self, pairs: Integers) -> Evidence:
        total = no_evidence(self.columns.ranks.shape[-1])
        for links, weights, places in self.links(pairs, aligned=True):
            signs = self.signs(links, pairs[places]) if self.columns.ranks.shape[1] > 2 else None
            total = total.plus(evidence_of(links, weights, signs))
        return total

    def signs(self, links: RankedBlock, pairs: Integers) -> Floats:
        """-1 for each link of which one column is turned."""
        return np.where(self.columns.turned[links.cells[:, None], pairs].sum(axis=1) == 1, -1.0, 1)


class Pool:
    """Stages over pools, whose pieces are lists by pool, with None for one that has no answer.

    Tasks are cut along blocks of cells and chunks of pairs. `panel` describes the result's cells.
    """

    def __init__(
        self,
        panel: Panel,
        pooling: Pooling,
        assumptions: Assumptions,
        seed: int,
        compute: bool,
        progress: bool | None,
    ) -> None:
        self.pooling, self.seed, pairs = pooling, seed, all_pairs(panel.d)
        weights = xr.Variable(panel.cell_dims, pooling.weights)
        self.whole = whole = with_last(panel, pooling.dims)
        kept = whole.cell_dims[: len(whole.cell_dims) - len(pooling.dims)]
        self.size = math.prod(whole.cell_shape[len(kept) :])
        seconds = _LINK_SECONDS * panel.n * len(pairs)
        self.cells = Cells(
            whole,
            assumptions,
            seed,
            2 * seconds + _POOL_SECONDS / self.size,
            whole_blocks=True,
            compute=compute,
            progress=progress,
        )
        self.panel = replace(
            whole,
            values=whole.values[(..., *[0] * len(pooling.dims), slice(None), slice(None))],
            cell_dims=kept,
            cell_coords={k: v for k, v in whole.cell_coords.items() if {*v.dims} <= {*kept}},
            maskable=bool(kept),
        )
        self.weights = self.cells.given(weights.transpose(*whole.cell_dims).values)
        self.members = self.cells.map("members", partial(_members, len(pooling.dims)), self.weights)
        chunk = len(pairs) if whole.cell_dims else self.cells.chunk_length(len(pairs), seconds)
        self.pairs = self.cells.along("pair", pairs, chunk)

    def each(self, label: str, function: Callable[..., Any], *stages: Stage) -> Stage:
        """`function` of each pool's part of the stages, and of the whole of any that are shared."""
        return apply(label, partial(_each, function), *stages)

    def given(self, values: Any) -> Stage:
        """A number for each pool, from an array over the result's cells."""
        return apply("listed", PerCell, self.cells.first_dims(self.panel).given(values))

    def total(self, label: str, add: Callable[[Any, Any], Any], by_cell: Stage) -> Stage:
        """Add up what a function of one series gave for the cells of each pool."""
        parts = self.cells.map(label, partial(_totals, len(self.pooling.dims), add), by_cell)
        return self._over_cells(label, add, parts)

    def _over_cells(self, label: str, add: Callable[[Any, Any], Any], stage: Stage) -> Stage:
        combine = partial(_both, add)
        return self.cells.pool(f"{label}_of_cells", combine, stage, self.pooling.dims)

    def summed(
        self,
        label: str,
        function: Callable[..., Any],
        add: Callable[[Any, Any], Any],
        *stages: Stage,
        join: Callable[[Any, Any], Any] | None = None,
    ) -> Stage:
        """Add up `function(members, pairs, *pieces)`. Chunks of pairs may `join` in another way."""
        parts = self.each(label, function, self.members, self.pairs, *stages)
        whole = self.cells.fold(f"{label}_of_pairs", join or add, parts, "pair")
        return self._over_cells(label, add, whole)

    def evidence(self) -> Stage:
        evidence = self.summed("evidence", Members.evidence, Evidence.plus)
        if (months := months_of(self.panel.labels)) is None:
            return evidence
        return self.each("without_cycle", without_cycle, evidence, self.cells.constant(months))

    def pvalues(self, evidence: Stage, permutations: Permutations) -> Stage:
        """Without early stopping, tasks are cut along the replicates too."""
        count, stop, min_size = permutations
        test = self.each("test", partial(pooled_test, min_size=min_size, seed=self.seed), evidence)
        if stop or self.panel.cell_dims:
            return self.each("pvalues", partial(_settled, count, stop), test)
        seconds = count * (_REPLICATE_SECONDS + 4e-9 * self.panel.n)
        chunk = math.ceil(count / math.ceil(seconds / 0.1) / BLOCK) * BLOCK
        numbers = self.cells.numbered("replicate", count, chunk)
        parts = self.each("replicates", _replicated, test, numbers)
        replicates = self.cells.fold("all_replicates", _side_by_side, parts, "replicate")
        return self.each("pvalues", PooledTest.pvalues, test, replicates)

    def variables(
        self, stage: Stage, fields: list[Field], sizes: Mapping[str, int] | None = None
    ) -> dict[str, xr.Variable]:
        return self.cells.first_dims(self.panel).variables(stage, fields, sizes)

    def labelled(
        self,
        found: Stage,
        variables: dict[str, xr.Variable],
        coords: dict[Hashable, Any],
        attrs: dict[str, Any],
    ) -> xr.Dataset:
        """A pool for which nothing was `found` is masked. A lone portfolio keeps its ranks."""
        cells = self.cells.first_dims(self.panel)
        cells.blocks = apply("masks", _statuses, found)
        if not self.whole.cell_dims:
            sizes = {"time": self.panel.n, "margin": self.panel.d}
            ranks = self.each("pseudo_observations", _scaled_ranks, self.members)
            variables = variables | self.variables(ranks, [_RANKS], sizes)
        used = {dim for variable in variables.values() for dim in variable.dims}
        axes = {"margin": self.panel.margins} if "margin" in used else {}
        if "time" in used:
            axes["time"] = labels_at(self.panel.labels, np.arange(self.panel.n), gaps=False)
        return labelled(cells, variables, coords | axes, attrs | self.pooling.attrs)


def screened_links(panel: Panel, assumptions: Assumptions) -> Panel:
    """Check a panel whose pairs each keep their own rows, so that none need be complete."""
    assumptions = replace(assumptions, fewest_rows=max(assumptions.fewest_rows, FEWEST_ROWS))
    if panel.d == 2 or panel.cell_dims or assumptions.nan_policy == "raise":
        return screened(panel, assumptions, drop_rows=False)
    if not panel.is_lazy:
        screened(replace(panel, values=_filled(panel.values)), assumptions)
        return panel
    whole = panel.values.rechunk(-1)
    checked = screened(
        replace(panel, values=whole.map_blocks(_filled, meta=meta_from_array(whole))), assumptions
    )
    return replace(panel, values=np.where(np.isnan(whole), np.nan, checked.values))


def _filled(values: Floats) -> Floats:
    """If most rows are incomplete: with gaps drawn from their column, as the checks need rows."""
    gaps = np.isnan(values)
    if gaps.any(axis=1).mean() < 0.5:
        return values
    values, rng = values.copy(), np.random.default_rng(0)
    for column, gap in zip(values.T, gaps.T, strict=True):
        if len(known := column[np.isfinite(column)]):
            column[gap] = np.quantile(known, rng.random(gap.sum()))
    return values


def _pools_in(pooled_axes: int, block: Block) -> list[slice]:
    return slices_of(len(block), math.prod(block.shape[len(block.shape) - pooled_axes :]))


def _members(pooled_axes: int, block: Block, weights: Floats) -> PerCell:
    columns, pools = (
        columns_of(block.values, block.seed, block.streams),
        _pools_in(pooled_axes, block),
    )
    return PerCell(Members(columns.take(cells), weights[cells]) for cells in pools)


def _total(add: Callable[[Any, Any], Any], parts: Iterable[Any]) -> Any:
    known = [part for part in parts if part is not None]
    return reduce(add, known) if known else None


def _totals(
    pooled_axes: int, add: Callable[[Any, Any], Any], block: Block, found: PerCell
) -> PerCell:
    return PerCell(_total(add, found[cells]) for cells in _pools_in(pooled_axes, block))


def _both(add: Callable[[Any, Any], Any], first: PerCell, second: PerCell) -> PerCell:
    return PerCell(_total(add, parts) for parts in zip(first, second, strict=True))


def _each(function: Callable[..., Any], first: PerCell, *pieces: Any) -> PerCell:
    found = PerCell()
    for i, own in enumerate(first):
        parts = [own, *(piece[i] if isinstance(piece, PerCell) else piece for piece in pieces)]
        found.append(None if any(part is None for part in parts) else function(*parts))
    return found


def _settled(count: int, stop: int, test: PooledTest) -> dict[str, Floats]:
    return test.pvalues(test.until_settled(count, stop))


def _replicated(test: PooledTest, numbers: Integers) -> Floats:
    return test.replicated(as_range(numbers))


def _side_by_side(first: Floats, second: Floats) -> Floats:
    return np.hstack([first, second])


def _statuses(found: PerCell) -> Any:
    return SimpleNamespace(status=[Status.MISSING if f is None else Status.OK for f in found])


def _scaled_ranks(members: Members) -> Floats:
    ranks = members.columns.ranks[0].T
    return np.where(ranks > 0, ranks / (ranks.max(axis=0) + 1), np.nan)
