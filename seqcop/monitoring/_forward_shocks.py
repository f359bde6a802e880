"""Prepare a monitor's rows: fit on the learning rows, and apply forwards to the others."""

import json
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from seqcop.core._calendar import Calendar
from seqcop.core._types import Flags, Floats, Integers
from seqcop.execution._executor import Cells, Field
from seqcop.execution._scheduler import run
from seqcop.execution._stages import Stage
from seqcop.execution._stages import apply as applied_to
from seqcop.monitoring._history import Past
from seqcop.monitoring._options import Request
from seqcop.panel._calendar import Clock, dates_of
from seqcop.panel._panel import Panel
from seqcop.panel._periods import months_of
from seqcop.preparation._cleaning import without_filler
from seqcop.preparation._cycle import NOTICED, fit_cycle, without_cycle
from seqcop.preparation._model import MODEL_SIZE, STATE_SIZE, FitOptions
from seqcop.preparation._options import fit_options
from seqcop.preparation._prepare import SECONDS_PER_VALUE
from seqcop.preparation._scores import looked_up, score_tables
from seqcop.preparation._screening import Assumptions, screened
from seqcop.preparation._shocks import apply, fit, removed_by

_FIELDS = (
    Field("watched", "", ("time", "margin")),
    Field("values", "", ("time", "margin")),
    Field("removed", "", ("margin",), dtype=np.int8),
    Field("model", "", ("parameter", "margin")),
    Field("state", "", ("memory", "margin")),
    Field("seasonal", "", dtype=bool),
)
_FEWEST_MONTHS = 24  # in fewer, a change would pass for a season


class Relearning(NamedTuple):
    """What the later watches of a restarting monitor share. `months` as in `_steadied`."""

    options: FitOptions
    calendar: Calendar
    months: Integers | None

    def afresh(self, values: Floats, first: int, regime: int, start: int) -> Floats:
        """A series' shocks from row `first` on. Its link is learned from `regime` up to `start`."""
        n = len(values)
        learning, later = self.calendar.part(first, start), self.calendar.part(start, n)
        found = _fitted(self.options, learning, later, values[None, first:])
        months = None if self.months is None else self.months[first:]
        return _steadied(months, slice(regime - first, start - first), found)["watched"][0]


class ForwardShocks(NamedTuple):
    """Each array is (cells..., its own axis, margin). Unprepared rows have only the `watched`.

    These differ from the `values` in a cell whose dependence is `seasonal`.
    """

    watched: Any
    values: Any = None
    removed: Any = None
    model: Any = None
    state: Any = None
    seasonal: Any = None
    clock: str = ""
    later: Relearning | None = None


def first_rows(panel: Panel, count: int) -> Panel:
    return replace(panel, values=panel.values[..., :count, :], labels=panel.labels[:count])


def checked_rows(panel: Panel, request: Request, m: int) -> Panel:
    """Refuse faults in the values as given, and then set any filler aside."""
    panel = screened(replace(panel, is_inspected=request.clean), request.faults, drop_rows=False)
    if panel.is_lazy:  # the tasks check a lazy map
        cells, step = _values_of(panel, request.faults)
        sizes = {"time": panel.n, "margin": panel.d}
        panel = replace(panel, values=cells.array(step, _FIELDS[0], sizes))
    return without_filler(panel, m) if request.clean else replace(panel, is_inspected=True)


def _values_of(panel: Panel, assumptions: Assumptions | None) -> tuple[Cells, Stage]:
    seconds = SECONDS_PER_VALUE * panel.n * panel.d
    cells = Cells(panel, assumptions, 0, seconds, whole_blocks=True, compute=True)
    return cells, cells.map("values", attrgetter("values"))


def forward_shocks(panel: Panel, request: Request, m: int, past: Past) -> ForwardShocks:
    """The shocks of the first watch, which learns from m rows. Those of the `past` are kept."""
    if request.preparation is None:
        return ForwardShocks(panel.values)
    labels, panel = panel.labels, first_rows(panel, m + request.settings.horizon)
    (cells, step), later = _values_of(panel, None), None
    sizes = {"time": panel.n, "margin": panel.d, "parameter": MODEL_SIZE, "memory": STATE_SIZE}
    months = None
    if request.seasonal_link and months_of(panel.labels[:m]) is not None:
        months = np.asarray(dates_of(labels).month) - 1
    if earlier := past.prepared(panel.cell_dims):
        clock = Clock(*json.loads(past.result.attrs["clock"]))
        task = partial(_continued, clock.calendar(panel.labels[past.rows :], past.rows))
    else:
        clock, options = fit_options(first_rows(panel, m), **request.preparation)
        calendars = clock.calendar(panel.labels[:m]), clock.calendar(panel.labels[m:], m)
        task = partial(_fitted, options, *calendars)
        if request.restart:  # the known breaks lie in the first learning rows
            later = Relearning(options._replace(breaks=()), clock.calendar(labels), months)
    step = applied_to("shocks", task, step, *map(cells.given, earlier))
    step = applied_to("steadied", partial(_steadied, months, slice(m)), step)
    found = [cells.array(step, field, sizes) for field in _FIELDS]
    if cells.is_lazy and not panel.is_lazy:
        found = list(run(*found, description="prepare"))
    return ForwardShocks._make([*found, json.dumps(clock), later])


def _fitted(
    options: FitOptions, learning: Calendar, later: Calendar, values: Floats
) -> dict[str, Any]:
    return _applied(later, values, *fit(values[:, : len(learning.times)], learning, options))


def _continued(
    later: Calendar, values: Floats, shocks: Floats, model: Floats, state: Floats
) -> dict[str, Any]:
    return _applied(later, values, shocks, model.swapaxes(1, 2), state.swapaxes(1, 2))


def _applied(
    later: Calendar, values: Floats, shocks: Floats, model: Floats, state: Floats
) -> dict[str, Any]:
    new = values[:, shocks.shape[1] :]
    if new.size:
        new, _, state = apply(new, later, model, state)
    return {
        "values": np.concatenate([shocks, new], axis=1),
        "removed": removed_by(model),
        "model": model.swapaxes(1, 2),
        "state": state.swapaxes(1, 2),
    }


def _steadied(months: Integers | None, learning: slice, found: dict[str, Any]) -> dict[str, Any]:
    """Given the rows' months, take out a dependence that followed them in the learning rows."""
    watched = found["values"]
    months = None if months is None else months[: watched.shape[1]]
    seasonal: Flags = np.zeros(len(watched), dtype=bool)
    if months is not None and np.sum(np.diff(months[learning]) % 12) + 1 >= _FEWEST_MONTHS:
        is_varied = np.fmax.reduce(rows := watched[:, learning], 1) > np.fmin.reduce(rows, 1)
        if len(cells := np.flatnonzero(is_varied.all(axis=1))):
            columns = watched[cells].swapaxes(1, 2).reshape(-1, len(months))
            scores = looked_up(columns, score_tables(columns[:, learning]), True)
            scores = scores.reshape(len(cells), -1, len(months)).swapaxes(1, 2)
            cycle = fit_cycle(scores[:, learning], months[learning])
            seasonal[cells] = noticed = cycle.pvalue <= NOTICED
            watched = watched.copy()
            watched[seasonal] = without_cycle(scores[noticed], months, cycle.mixing[noticed])
    return found | {"watched": watched, "seasonal": seasonal}
