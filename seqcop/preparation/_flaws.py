"""Say what an inspection found in the record: what, where, and what was or can be done about it."""

import math
import threading
from collections.abc import Iterator
from enum import IntFlag
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from seqcop.core._diagnostics import Diagnostic, Message, Severity, some
from seqcop.core._errors import current_log
from seqcop.core._types import Flags, Floats, Integers
from seqcop.core.ranks._grids import spread_indices
from seqcop.panel._elapsed import elapsed
from seqcop.panel._labels import label_text
from seqcop.panel._panel import Panel
from seqcop.preparation._census import cell_of
from seqcop.preparation._filler import AVERAGE, CODE
from seqcop.preparation._inspection import Inspection, RowFacts, inspected
from seqcop.preparation._quantities import full_turn
from seqcop.preparation._survey import CELLS_EXAMINED


class Flaw(IntFlag):
    """Filler, in the order of its marks, and then the changes of measurement in theirs."""

    CODE = 1
    CARRIED = 2
    STRAIGHT = 4
    AVERAGE = 8
    ROUNDING = 16
    LIMIT = 32
    CEILING = 64
    ANGLE = 128
    CIRCLE = 256
    TIES = 512


FILLER = Flaw.CODE | Flaw.CARRIED | Flaw.STRAIGHT | Flaw.AVERAGE
DOUBTS = Flaw.CIRCLE | Flaw.TIES  # nothing mends these
CODES = ("filler", "measurement", "sampling_rate")  # of the diagnostics


class Words(NamedTuple):
    """A flaw in brief; in full, as a template; and what mends it, or what the user can do."""

    brief: str
    full: str
    mended: str = "these were set aside as missing"


_WHEN = "from {first} to {last}"
WORDS = {
    Flaw.CODE: Words("codes or wild values", "holds {value}, apart from its other values, "
        "in {rows} " + _WHEN),
    Flaw.CARRIED: Words("stuck or stale values", "is stuck or stale in {rows} " + _WHEN),
    Flaw.STRAIGHT: Words("interpolated values", "runs straight, as if interpolated, in {rows} "
        + _WHEN),
    Flaw.AVERAGE: Words("means in place of values", "seems filled with a mean in {rows} " + _WHEN),
    Flaw.ROUNDING: Words("a change of rounding", "is rounded to steps of {value} only " + _WHEN,
        "all its rows were rounded alike"),
    Flaw.LIMIT: Words("a change of detection limit", "has a detection limit near {value} only "
        + _WHEN, "lower values were tied in all its rows"),
    Flaw.CEILING: Words("a change of ceiling", "has a ceiling near {value} only " + _WHEN,
        "higher values were tied in all its rows"),
    Flaw.ANGLE: Words("an angle that passes its wrap", "is an angle that passes its wrap",
        "a full turn was added to its values under {value}"),
    Flaw.CIRCLE: Words("an angle that goes all round", "is an angle that goes all round the "
        "circle, and so has no ranks", "use its sine and cosine, or the wind's two components"),
    Flaw.TIES: Words("ties that come in one stretch", "has far more ties " + _WHEN + " than "
        "elsewhere, as if measured more coarsely", "test that stretch and the others apart"),
}  # fmt: skip
_KEEP = "{mended} (`clean=False|--no-clean` keeps the values as given)"
_CLEAN = Message(
    "this can fake a change; use `seqcop.prepare(x, None, clean=True) with nan_policy='omit'"
    "|--clean`"
)
_SLIGHT, _GRAVE = 0.01, 0.05  # shares of the rows
_MANY_CELLS = 0.2
_MOST_TOLD = 6
_CYCLES = {12: 1 / 12, 4: 1 / 4, 24: 1 / 24 / 365.25}  # rows in a cycle, and years between them
_LOCK = threading.Lock()  # not an inspector's own, which must be pickled


def flaws_of(found: Inspection) -> Integers:
    """(cell, margin) sums of `Flaw`s."""
    flaws = ~np.isnan(found.changes[..., 0]) @ (Flaw.ROUNDING << np.arange(found.changes.shape[2]))
    marked = found.marks.any(axis=(1, 2))
    flaws[marked] |= np.bitwise_or.reduce((1 << found.marks[marked]) >> 1, axis=1)
    return flaws


class Inspector:
    """Knows a panel's labels but not its values. Some flaws are `mended`, and others warned of."""

    def __init__(self, panel: Panel, mended: int = 0) -> None:
        self._labels, self._margins = panel.labels, panel.margin_names
        self._is_map, self._mended = bool(panel.cell_dims), mended
        times, self._unit = elapsed(panel.labels, panel.numbered)
        step = np.median(np.diff(times[:50])) if self._unit == "year" and panel.n > 1 else 0
        is_near = partial(math.isclose, float(step), rel_tol=0.05)
        period = next((rows for rows, years in _CYCLES.items() if is_near(years)), 0)
        turns = [full_turn(name, panel.units.get(name, "")) for name in self._margins]
        self.rows = RowFacts(times, period, np.array(turns))
        self._log, self._issued = current_log(), set[Any]()
        self._cell_count = panel.cell_count
        self._cells_seen, self._counts = 0, np.zeros((len(Flaw), panel.d), np.int64)

    def look(self, values: Floats) -> None:
        """Tell of a block's share of a few cells, of (cells..., time, margin) values."""
        count = math.prod(values.shape[:-2])
        chosen = spread_indices(count, math.ceil(CELLS_EXAMINED * count / self._cell_count))
        sample = np.array([cell_of(values, cell) for cell in chosen])
        self.tell(inspected(sample, self.rows), is_whole=count == self._cell_count)

    def tell(self, found: Inspection, is_whole: bool = False) -> None:
        """Of one series in full, and of a map's block of cells in brief, but each thing once."""
        is_complete = np.ones(found.values.shape[:2], bool)
        for j in range(len(self._margins)):  # far quicker than a reduction over a short axis
            is_complete &= ~np.isnan(found.values[..., j])
        flaws, is_whole = flaws_of(found), is_whole or len(is_complete) == self._cell_count
        if self._is_map:
            told = self._of_cells(flaws, int(is_complete.any(axis=1).sum()), is_whole)
        else:
            told = self._of_series(found, flaws[0])
        for diagnostic in (*told, *self._of_sampling(is_complete.max(axis=0))):
            with _LOCK:
                is_new = diagnostic not in self._issued
                self._issued.add(diagnostic)
            if is_new:
                self._log.issue(diagnostic)

    def _diagnostic(self, flaw: Flaw, cause: Message, share: float) -> Diagnostic:
        """`share` is that of the rows which the flaw touches."""
        remedy: str = WORDS[flaw].mended
        severity: Severity = "serious" if share >= _GRAVE else "warning"
        if flaw & self._mended:
            remedy = Message(_KEEP, mended=Message(remedy, **cause.values))
            severity = "warning" if share >= _SLIGHT else "note"
        elif not flaw & DOUBTS:
            remedy = WORDS[Flaw.TIES].mended if self._mended else _CLEAN
        code = "filler" if flaw & FILLER else "measurement"
        return Diagnostic(code, cause.template, "{advice}", severity, **cause.values, advice=remedy)

    def _of_series(self, found: Inspection, flaws: Integers) -> Iterator[Diagnostic]:
        for mark, flaw in enumerate(Flaw, CODE):
            for told, j in enumerate(columns := np.flatnonzero(flaws & int(flaw))):
                if mark <= AVERAGE:
                    rows = np.flatnonzero(found.marks[0, :, j] == mark)
                    values, count = np.unique(found.given[0, rows, j]), len(rows)
                else:
                    value, *ends = found.changes[0, j, mark - AVERAGE - 1]
                    values, rows, count = np.array([value]), np.array(ends, int), len(self._labels)
                cause = Message(
                    "column {column!r} " + WORDS[flaw].full,
                    column=self._margins[j],
                    value=", ".join(f"{value:g}" for value in values[:3])
                    + " and others" * (len(values) > 3),
                    rows=f"{count:,} row{'s' * (count > 1)}",
                    first=self._row(rows[0]),
                    last=self._row(rows[-1]),
                )
                if count == 1:
                    template = cause.template.replace(_WHEN, "at {first}")
                    cause = Message(template, **cause.values)
                if told == _MOST_TOLD:
                    names = some([repr(self._margins[k]) for k in columns[told:]])
                    cause = self._brief(flaw, f"in {names} too")
                yield self._diagnostic(flaw, cause, count / len(self._labels))
                if told == _MOST_TOLD:
                    break

    def _of_cells(self, flaws: Integers, seen: int, is_whole: bool) -> Iterator[Diagnostic]:
        """A rare flaw is only noted, if it was mended. More cells may come, unless `is_whole`."""
        with _LOCK:
            self._cells_seen += seen
            self._counts += [np.count_nonzero(flaws & int(flaw), axis=0) for flaw in Flaw]
            least = 0 if is_whole else min(CELLS_EXAMINED, self._cell_count)
            shares = self._counts / max(self._cells_seen, least, 1)
        for flaw, by_column in zip(Flaw, shares, strict=True):
            for j in np.flatnonzero(by_column)[:_MOST_TOLD]:
                is_common = by_column[j] > _MANY_CELLS
                where = f"in {'many' if is_common else 'some'} cells of {self._margins[j]!r}"
                if is_common or self._mended:
                    yield self._diagnostic(flaw, self._brief(flaw, where), float(is_common))

    def _brief(self, flaw: Flaw, where: str) -> Message:
        cause = "the record shows {what} {where}"
        return Message(cause, what=WORDS[flaw].brief, where=where, value="its cut")

    def _row(self, row: int) -> str:
        return "row " * (self._unit == "row") + label_text(self._labels[row])

    def _of_sampling(self, is_complete: Flags) -> Iterator[Diagnostic]:
        rows = np.flatnonzero(is_complete)
        if change := changed_spacing(self.rows.times[rows]):
            first, last, inside, outside = change
            yield Diagnostic(
                "sampling_rate",
                "the sampling rate changes: complete rows are {inside} apart " + _WHEN
                + ", but otherwise {outside}",
                "the dependence can differ with the time step, so test these stretches apart, or "
                "thin or average all rows to the longer step",
                "serious",
                inside=self._step(inside),
                outside=self._step(outside),
                first=self._row(rows[first]),
                last=self._row(rows[last]),
            )  # fmt: skip

    def _step(self, step: float) -> str:
        units = {"year": 1.0, "day": 365.25, "hour": 8766.0, "minute": 525960.0, "second": 31557600}
        unit = self._unit.removesuffix(" of time")
        if unit == "year":
            unit = next((name for name, count in units.items() if step * count > 0.99), "second")
            step *= units[unit]
        return f"{step:.3g} {unit}{'s' * (f'{step:.3g}' != '1')}"


def changed_spacing(times: Floats) -> tuple[int, int, float, float] | None:
    """The ends of a stretch whose steps are clearly unlike the others, and the two usual steps."""
    steps = np.diff(times)
    if len(steps) < 40 or not steps.max() >= 1.9 * steps.min() > 0:
        return None
    sizes = np.log(steps.clip(*np.quantile(steps, [0.02, 0.98])))
    sums = np.r_[0, np.cumsum(sizes - sizes.mean())]
    start, stop = sorted([int(sums.argmin()), int(sums.argmax())])
    parts = steps[start:stop], np.r_[steps[:start], steps[stop:]]
    if min(map(len, parts)) < max(20, 0.02 * len(steps)):
        return None
    inside, outside = (np.quantile(part, [0.25, 0.5, 0.75]) for part in parts)
    dense, sparse = sorted([inside, outside], key=lambda quartiles: quartiles[1])
    if sparse[0] < 1.9 * dense[1] or sparse[1] < 1.9 * dense[2]:
        return None
    return start, stop, inside[1], outside[1]
