"""Diagnose a series, or a sample of a map's cells, of which only what is common counts."""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from seqcop.core._calendar import Calendar
from seqcop.core._diagnostics import Diagnostic, some
from seqcop.core._types import Integers
from seqcop.core.ranks._series import RankedSeries
from seqcop.panel._calendar import Clock
from seqcop.panel._labels import label_text
from seqcop.panel._periods import months_of
from seqcop.preparation._cycle import gaps_fake_change
from seqcop.preparation._symptoms import (
    FEWEST_EXAMINED_ROWS,
    Symptom,
    autocorrelated_columns,
    unsteady_margins,
)
from seqcop.preparation._wandering import wandering_columns

CELLS_EXAMINED = 16  # of a map
_COMMON = 0.3  # of the examined cells
_UNSTEADY = {"season": "have seasons", "trend": "follow a trend", "shift": "shift"}
_SEASONAL_GAPS = Diagnostic(
    "seasonal_gaps",
    "the dependence follows the seasons and the gaps fall in some of them, which can fake a change",
    "test one season at a time, or use `analyze|seqcop analyze` with its own choice of test",
)
_LOCK = threading.Lock()  # not a survey's own, which must be pickled


@dataclass
class Survey:
    """A tally of the examined cells, which the tasks of a lazy map hand in by turns.

    What it looks for is as in `Assumptions`.
    """

    margins: list[str]
    labels: Any
    is_map: bool
    stationary: bool
    margins_may_shift: bool
    independent_rows: str
    cautions_of: Callable[[RankedSeries], Sequence[str]] | None
    _calendar: Calendar | None = field(default=None, compare=False)
    _examined: int = field(default=0, compare=False)
    _shifts: dict[int, str] = field(default_factory=dict, compare=False)
    _symptoms: Counter[tuple[str, int]] = field(default_factory=Counter, compare=False)
    _cautions: dict[str, dict[int, Diagnostic]] = field(default_factory=dict, compare=False)

    @property
    def is_clean(self) -> bool:
        return not self._symptoms and not self._cautions

    def examine(self, series: RankedSeries, place: str) -> None:
        found = self._symptoms_of(series) if series.n >= FEWEST_EXAMINED_ROWS else []
        cautions = [*self.cautions_of(series)] if self.cautions_of else []
        if self.stationary and series.n >= FEWEST_EXAMINED_ROWS and self._months is not None:
            cautions += [_SEASONAL_GAPS] * gaps_fake_change(series.ranks, self._months[series.rows])
        with _LOCK:
            self._examined += 1
            self._symptoms.update((symptom.kind, symptom.column) for symptom in found)
            for caution in map(Diagnostic.of, cautions):
                placed = caution.at(f"in many cells, as{place}") if self.is_map else caution
                self._cautions.setdefault(caution.code, {}).setdefault(self._examined, placed)

    def _symptoms_of(self, series: RankedSeries) -> list[Symptom]:
        found = []
        if self.stationary:
            unsteady = unsteady_margins(
                series, self._rows_calendar, may_shift=self.margins_may_shift
            )
            wandering = set(np.flatnonzero(wandering_columns(series.values)).tolist())
            wandering -= {symptom.column for symptom in unsteady if symptom.kind == "season"}
            found += [Symptom("prices", j) for j in wandering]
            found += [symptom for symptom in unsteady if symptom.column not in wandering]
        if self.independent_rows:
            serial = np.flatnonzero(autocorrelated_columns(series.ranks)).tolist()
            found += [Symptom("serial", j) for j in serial]
        if not self.is_map:
            self._shifts = {s.column: self._shift(series, s) for s in found if s.kind == "shift"}
        return found

    @cached_property
    def _months(self) -> Integers | None:
        return months_of(self.labels)

    def _rows_calendar(self) -> Calendar:
        if self._calendar is None:
            self._calendar = Clock.of(self.labels).calendar(self.labels)
        return self._calendar

    def _shift(self, series: RankedSeries, shift: Symptom) -> str:
        """When it came, and the shares of zeros around it if they tell the story."""
        is_zero, label = series.values[:, shift.column] == 0, label_text(self.labels[shift.row])
        before, after = (side.mean() for side in np.split(is_zero, [series.rows_before(shift.row)]))
        zeros = f" (from {before:.0%} zeros to {after:.0%})" if abs(after - before) > 0.1 else ""
        return f" near {'row ' * label.isdigit()}{label}{zeros}"

    def diagnostics(self, *, finished: bool) -> list[Diagnostic]:
        """What is common so far. Until `finished`, more cells may follow."""
        with _LOCK:
            least = _COMMON * max(self._examined, 0 if finished else CELLS_EXAMINED)
            common = sorted(key for key, count in self._symptoms.items() if count > least)
            cautions = [seen[min(seen)] for seen in self._cautions.values() if len(seen) > least]
        columns: dict[str, list[int]] = {}
        for kind, j in common:
            columns.setdefault(kind, []).append(j)
        causes = self._of_margins(columns)
        # A trend or a cycle is also the cause of the method's milder cautions.
        return causes + [c for c in cautions if not causes or c.severity in ("blind", "serious")]

    def _of_margins(self, columns: dict[str, list[int]]) -> list[Diagnostic]:
        names = {kind: some([repr(self.margins[j]) for j in js]) for kind, js in columns.items()}
        where = " in many of the cells examined" * self.is_map
        found = []
        if "prices" in names:
            found.append(
                Diagnostic(
                    "prices",
                    "the values of {columns} look like prices or a trend{where}, and the method "
                    "assumes stationary series",
                    "use `seqcop.differences(x)|--transform diff`, or for prices "
                    "`seqcop.differences(x, 'log-return')|--transform log-return`",
                    columns=names["prices"],
                    where=where,
                )
            )
        if what := [
            f"of {names[kind]} {verb}" for kind, verb in _UNSTEADY.items() if kind in names
        ]:
            shifted = columns.get("shift", [])
            found.append(
                Diagnostic(
                    "unsteady_margins",
                    "the values {what}{when}{where}, which can fake a change or hide one",
                    "`seqcop.prepare(x)|--prepare auto` removes that",
                    what=" and those ".join(what),
                    when=self._shifts.get(shifted[0], "") if len(shifted) == 1 else "",
                    where=where,
                )
            )
        if "serial" in names and not found:
            found.append(
                Diagnostic(
                    "autocorrelation",
                    "the values of {columns} are autocorrelated{where}, and {effect}",
                    columns=names["serial"],
                    where=where,
                    effect=self.independent_rows,
                )
            )
        return found
