"""Check a panel's values: refuse what cannot be analysed, and warn of what may mislead."""

import math
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from dask.array.utils import meta_from_array

from seqcop.core._checks import check_choice
from seqcop.core._diagnostics import Diagnostic, Message, Severity, joined, some
from seqcop.core._errors import current_log
from seqcop.core._options import check_bandwidth_fits
from seqcop.core._types import Floats, Integers
from seqcop.core.ranks._grids import spread_indices
from seqcop.core.ranks._series import RankedSeries, Status, complete_rows, rank_series
from seqcop.core.resampling._resampling import FEWEST_ROWS
from seqcop.panel._labels import label_text
from seqcop.panel._panel import Panel
from seqcop.preparation._census import Census, cell_of, census_of
from seqcop.preparation._flaws import Inspector
from seqcop.preparation._survey import CELLS_EXAMINED, Survey

_TIED_SHARE, _HARMLESS_TIES = 0.01, 0.05
_PILOT_STEP = 3  # if every third examined cell is clean, no fault is common
_LOCK = threading.Lock()  # not a screen's own, which must be pickled


@dataclass(frozen=True)
class Assumptions:
    """What a method assumes of its data. `independent_rows` says what goes wrong without them.

    A cell with fewer complete rows than `reliable_rows` gets the warning `when_short`. `examine`
    gives the method's own diagnostics about one ranked series. A `stationary` method is warned of
    trends and seasons, and of a shifted margin unless that is its question: `margins_may_shift`.
    Prepared data get none of these warnings.
    """

    ties: str
    nan_policy: str
    fewest_rows: int
    stationary: bool = False
    independent_rows: str = ""
    bandwidth: int | None = None
    reliable_rows: int = 0
    when_short: str = ""
    examine: Callable[[RankedSeries], Sequence[str]] | None = None
    margins_may_shift: bool = False

    @classmethod
    def checked(
        cls, ties: Any, nan_policy: Any, fewest_rows: int, *, estimator: bool = False, **more: Any
    ) -> "Assumptions":
        check_choice("ties", ties, ["random", "raise", *["max"] * estimator])
        check_choice("nan_policy", nan_policy, ["raise", "omit"])
        return cls(ties, nan_policy, fewest_rows, **more)

    def screen(self, panel: Panel) -> "Screen | None":
        """For the tasks of a lazy map. `screened` has seen to a single series."""
        return Screen(panel, self) if panel.maskable else None

    def few_rows(self, place: str) -> Diagnostic:
        return Diagnostic("few_rows", "{place} {effect}", place=place, effect=self.when_short)

    def check_rows(self, count: int, rows: str) -> None:
        if self.bandwidth and count >= FEWEST_ROWS:
            check_bandwidth_fits(self.bandwidth, count)
        if count < self.fewest_rows:
            raise ValueError(f"too few {rows}: got {count}, and need at least {self.fewest_rows}")


class Screen:
    """Checks blocks of cells, with the labels that its messages need but not the data."""

    def __init__(self, panel: Panel, assumptions: Assumptions) -> None:
        self.assumptions, self.labels, self.margins = assumptions, panel.labels, panel.margin_names
        self.maskable, self.count = panel.maskable, panel.cell_count
        self.cells = {
            dim: panel.cell_coords[dim].values if dim in panel.cell_coords else range(size)
            for dim, size in zip(panel.cell_dims, panel.cell_shape, strict=True)
        }
        is_raw = assumptions.stationary and panel.removed is None
        serial, examine = assumptions.independent_rows, assumptions.examine
        self._examines = bool(is_raw or serial or examine)
        sought = is_raw, assumptions.margins_may_shift, serial, examine
        self._survey = Survey(self.margins, panel.labels, self.maskable, *sought)
        is_seen = panel.is_inspected or panel.removed is not None
        self._inspector = None if is_seen else Inspector(panel)
        self._log = current_log()
        self._issued: set[str] = set()
        self._blocks_seen: dict[int, int] = {}

    def check(self, block: Floats, ids: Integers) -> None:
        """Screen (cells..., time, margin) values, whose cells have these flat numbers."""
        ids, census = np.ravel(ids), census_of(block, self.assumptions.fewest_rows)
        self._refuse_faults(block, ids, census)
        usable = census.status == Status.OK
        if not self.maskable:
            worst = int(np.argmin(np.where(usable, census.rows, -1)))
            self._check_series(cell_of(block, worst), ids[worst], usable[worst])
        if usable.any():
            kept = Census(*(counts[usable] for counts in census))
            self._check_ties(kept, ids[usable], is_whole=len(ids) == self.count)
            self._check_lengths(kept.rows, is_whole=len(ids) == self.count)
        elif len(ids) == self.count:
            raise ValueError(f"no cell can be analysed: {self._why_unusable(block, census)}")
        if self._inspector:
            self._inspector.look(block)
        if self._examines:
            self._examine(block, ids, np.flatnonzero(usable))

    def _issue(self, diagnostic: Diagnostic) -> None:
        """Once, however many blocks of cells show it."""
        with _LOCK:
            is_new = diagnostic.code not in self._issued
            self._issued.add(diagnostic.code)
        if is_new:
            self._log.issue(diagnostic)

    def _names(self, columns: Iterable[int]) -> str:
        return some([repr(self.margins[j]) for j in columns])

    def _cell(self, number: int) -> str:
        if not self.cells:
            return ""
        index = np.unravel_index(number, [len(labels) for labels in self.cells.values()])
        places = zip(self.cells.items(), index, strict=True)
        return " in cell " + ", ".join(f"{dim}={label_text(at[i])}" for (dim, at), i in places)

    def _refuse_faults(self, block: Floats, ids: Integers, census: Census) -> None:
        def refuse(cells: Any, find: Callable[[Floats], Any], fault: str, remedy: str) -> None:
            if cells.any():
                cell = int(cells.argmax())
                row, j = np.argwhere(find(cell_of(block, cell)))[0]
                place = f"at row {label_text(self.labels[row])}{self._cell(ids[cell])}"
                cause = f"column {self.margins[j]!r} {fault} {place}"
                raise ValueError(joined("; ", [cause, remedy]))

        remedy = "replace it, with NaN if need be"
        refuse(census.infinite.any(axis=1), np.isinf, "is infinite", remedy)
        if self.assumptions.nan_policy == "raise":
            masked = (census.missing == block.shape[-2]).any(axis=1) & self.maskable
            remedy = Message("fill it, or drop such rows with `nan_policy='omit'`")
            refuse(census.missing.any(axis=1) & ~masked, np.isnan, "is missing (NaN)", remedy)

    def _check_series(self, values: Floats, number: int, is_usable: bool) -> None:
        kept, place = values[complete_rows(values)], self._cell(number)
        self.assumptions.check_rows(len(kept), f"complete rows{place}")
        if not is_usable:
            j = np.argmax((kept == kept[0]).all(axis=0))
            raise ValueError(
                f"column {self.margins[j]!r} is constant{place}, at {kept[0, j]:g}; drop it"
            )

    def _why_unusable(self, block: Floats, census: Census) -> str:
        empty = census.missing == block.shape[-2]
        if empty.all(axis=0).any():
            return f"every value of {self._names(np.flatnonzero(empty.all(0)))} is missing"
        if empty.any(axis=1).all():
            return "no cell has values in every column; put the variables on one grid"
        if not census.rows.any():
            return "the columns never have values at the same time; give them the same time stamps"
        if census.rows.max() < self.assumptions.fewest_rows:
            return (
                f"the fullest has {census.rows.max()} complete rows, "
                f"and needs at least {self.assumptions.fewest_rows}"
            )
        values = cell_of(block, int(np.argmax(census.status == Status.CONSTANT)))
        kept = values[complete_rows(values)]
        name = self.margins[np.argmax((kept == kept[0]).all(axis=0))]
        return f"a column, such as {name!r}, is constant wherever there are enough rows; drop it"

    def _check_ties(self, census: Census, ids: Integers, is_whole: bool) -> None:
        tied = census.tied
        if self.assumptions.ties == "raise" and tied.any():
            cell, j = np.argwhere(tied)[0]
            cause = (
                f"column {self.margins[j]!r} has {tied[cell, j]} tied values{self._cell(ids[cell])}"
            )
            raise ValueError(Message("{cause}; `ties='random'` breaks them", cause=cause))
        columns = np.flatnonzero((tied > _TIED_SHARE * census.rows[:, None]).any(axis=0))
        if self.assumptions.ties == "max" or not len(columns):
            return
        rows = census.rows.sum()
        counts = [
            f"{tied[:, j].sum():,} of {rows:,} values in {self.margins[j]!r}" for j in columns
        ]
        if not is_whole:
            counts = [f"over 1% of {self._names(columns)} in some cells"]
        # Few ties do no harm, and nor do the pairs of finely rounded values.
        groups = (census.distinct + tied).sum(axis=0) - rows
        is_slight = (
            is_whole and (tied.sum(0) <= np.maximum(_HARMLESS_TIES * rows, 2.3 * groups)).all()
        )
        severity: Severity = "note" if is_slight else "warning"
        cause = "ties were broken at random: {counts}"
        self._issue(Diagnostic("ties", cause, "", severity, counts=some(counts)))

    def _check_lengths(self, rows: Integers, is_whole: bool) -> None:
        least = self.assumptions.reliable_rows
        if not (short := int((rows < least).sum())):
            return
        place = f"with {rows.min()} rows (fewer than {least})"
        if self.maskable:
            cells = f"{short:,} of {len(rows):,} cells" if is_whole else "some cells"
            place = f"in {cells}, with fewer than {least} complete rows,"
        self._issue(self.assumptions.few_rows(place))

    def _examine(self, block: Floats, ids: Integers, usable: Integers) -> None:
        share = math.ceil(CELLS_EXAMINED * len(ids) / self.count)
        chosen = usable[spread_indices(len(usable), share)] if len(usable) else usable
        for cells in chosen[::_PILOT_STEP], np.delete(chosen, np.s_[::_PILOT_STEP]):
            for cell in cells:
                self._survey.examine(rank_series(cell_of(block, cell), 0, 0), self._cell(ids[cell]))
            if len(chosen) == CELLS_EXAMINED and self._survey.is_clean:
                break
        self._blocks_seen[int(ids[0])] = len(ids)
        finished = sum(self._blocks_seen.copy().values()) >= self.count
        for diagnostic in self._survey.diagnostics(finished=finished):
            self._issue(diagnostic)


def _checked(screen: Screen, values: Floats) -> Floats:
    screen.check(values, np.arange(screen.count))
    return values


def screened(panel: Panel, assumptions: Assumptions, *, drop_rows: bool = True) -> Panel:
    """Check a panel that is in memory, and drop a single series' incomplete rows.

    A lazy series is checked when it is read, and a lazy map by the tasks that rank it.
    """
    assumptions.check_rows(panel.n, "rows")
    if panel.is_lazy and panel.maskable:
        return panel
    check = partial(_checked, Screen(panel, assumptions))
    if panel.is_lazy:
        whole = panel.values.rechunk(-1)
        values = whole.map_blocks(check, token="screen", meta=meta_from_array(whole))
        return replace(panel, values=values)
    check(panel.values)
    if panel.cell_dims or not drop_rows:
        return panel
    rows = complete_rows(panel.values)
    return replace(panel, values=panel.values[rows], labels=panel.labels[rows])
