"""Warnings about what may mislead, each given once however many blocks of cells show it."""

import re
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from seqcop.core._calendar import Calendar
from seqcop.core._errors import SeqcopWarning, warn
from seqcop.core.ranks._series import RankedSeries
from seqcop.panel._calendar import Clock
from seqcop.panel._labels import label_text
from seqcop.preparation._symptoms import (
    FEWEST_EXAMINED_ROWS,
    Symptom,
    autocorrelated_columns,
    unsteady_margins,
)
from seqcop.preparation._wandering import wandering_columns

CELLS_EXAMINED = 16  # of a map
_COMMON = 0.3  # of the examined cells
_LOCK = threading.Lock()  # not an Adviser's own, which must be pickled

_UNSTEADY = {"season": "have seasons", "trend": "follow a trend", "shift": "shift"}
_CAUSES = {"prices", "margins", "serial"}


class Concerns(NamedTuple):
    """Which symptoms matter to a method; see `Demands`."""

    stationary: bool
    steady_margins: bool
    independent_rows: str
    examine: Callable[[RankedSeries], list[str]] | None


def some(items: list[str]) -> str:
    return ", ".join(items[:5]) + (f" and {len(items) - 5} more" if len(items) > 5 else "")


def _warn_the_user(message: str) -> None:
    """From a cluster's worker, the warning goes to the client."""
    if distributed := sys.modules.get("distributed"):
        try:
            distributed.get_worker()
        except ValueError:
            pass
        else:
            distributed.warn(message, SeqcopWarning)
            return
    warn(message)


class Adviser:
    """Gathers the symptoms of examined cells, which the tasks of a lazy map hand in by turns."""

    def __init__(self, concerns: Concerns, margins: list[str], labels: Any, is_map: bool) -> None:
        self._concerns, self._margins, self._labels = concerns, margins, labels
        self._where = " in many of the cells examined" if is_map else ""
        self._calendar: Calendar | None = None
        self._shifts: dict[int, str] = {}
        self._said: set[str] = set()
        self._examined = 0
        self._symptoms: Counter[tuple[str, int]] = Counter()
        self._remarks: dict[str, list[str]] = {}

    def say(self, cause: str, message: str) -> None:
        with _LOCK:
            is_new = cause not in self._said
            self._said.add(cause)
        if is_new:
            _warn_the_user(message)

    def names(self, columns: Iterable[int]) -> str:
        return some([repr(self._margins[j]) for j in columns])

    def examine(self, series: RankedSeries, place: str) -> None:
        found = self._symptoms_of(series) if series.n >= FEWEST_EXAMINED_ROWS else []
        remarks = self._concerns.examine(series) if self._concerns.examine else []
        with _LOCK:
            self._examined += 1
            self._symptoms.update((symptom.kind, symptom.column) for symptom in found)
            for remark in remarks:
                text = f"in many cells, as{place}, {remark}" if self._where else remark
                self._remarks.setdefault(re.sub(r"[\d,.]+", "", remark), []).append(text)

    def _symptoms_of(self, series: RankedSeries) -> list[Symptom]:
        found = []
        if self._concerns.stationary:
            may_shift = not self._concerns.steady_margins
            unsteady = unsteady_margins(series, self._rows_calendar, may_shift=may_shift)
            wandering = set(np.flatnonzero(wandering_columns(series.values)).tolist())
            wandering -= {symptom.column for symptom in unsteady if symptom.kind == "season"}
            found += [Symptom("prices", j) for j in wandering]
            found += [symptom for symptom in unsteady if symptom.column not in wandering]
        if self._concerns.independent_rows:
            serial = np.flatnonzero(autocorrelated_columns(series.ranks)).tolist()
            found += [Symptom("serial", j) for j in serial]
        if not self._where:
            self._shifts = {s.column: self._shift(series, s) for s in found if s.kind == "shift"}
        return found

    def _rows_calendar(self) -> Calendar:
        if self._calendar is None:
            self._calendar = Clock.of(self._labels).calendar(self._labels)
        return self._calendar

    def _shift(self, series: RankedSeries, shift: Symptom) -> str:
        """When it came, and the shares of zeros around it if they tell the story."""
        is_zero, label = series.values[:, shift.column] == 0, label_text(self._labels[shift.row])
        before, after = (side.mean() for side in np.split(is_zero, [series.rows_before(shift.row)]))
        zeros = f" (from {before:.0%} zeros to {after:.0%})" if abs(after - before) > 0.1 else ""
        return f" near {'row ' * label.isdigit()}{label}{zeros}"

    def conclude(self, *, finished: bool) -> None:
        """Warn of the common symptoms. Until `finished`, more cells may follow."""
        with _LOCK:
            least = _COMMON * max(self._examined, 0 if finished else CELLS_EXAMINED)
            common = sorted(key for key, count in self._symptoms.items() if count > least)
            remarks = {kind: told[0] for kind, told in self._remarks.items() if len(told) > least}
        columns: dict[str, list[int]] = {}
        for kind, j in common:
            columns.setdefault(kind, []).append(j)
        if "prices" in columns:
            self.say(
                "prices",
                f"the values of {self.names(columns['prices'])} look like prices or a trend"
                f"{self._where}, and the method assumes stationary series; use differences or log "
                "returns (--transform diff or log-return)",
            )
        if columns.keys() & _UNSTEADY:
            self.say("margins", self._unsteady_text(columns))
        # A trend or a cycle is also the cause of autocorrelation, and of the method's remarks.
        if "serial" in columns and not self._said & _CAUSES:
            self.say(
                "serial",
                f"the values of {self.names(columns['serial'])} are autocorrelated{self._where}, "
                f"and {self._concerns.independent_rows}",
            )
        if not self._said & _CAUSES:
            for kind, text in remarks.items():
                self.say(kind, text)

    def _unsteady_text(self, columns: dict[str, list[int]]) -> str:
        texts = {
            kind: f"of {self.names(columns[kind])} {verb}"
            for kind, verb in _UNSTEADY.items()
            if kind in columns
        }
        if len(columns.get("shift", [])) == 1:
            texts["shift"] += self._shifts.get(columns["shift"][0], "")
        return (
            f"the values {' and those '.join(texts.values())}{self._where}, which can fake a "
            "change or hide one; seqcop.prepare(x) removes that"
        )
