"""Check the arguments that say how to prepare a panel."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqcop.core._checks import check_choice, shown
from seqcop.core._errors import warn
from seqcop.panel._calendar import Clock
from seqcop.panel._dates import row_of, span_of
from seqcop.panel._labels import label_text
from seqcop.panel._panel import Panel
from seqcop.preparation._model import (
    EVERY_STEP,
    FEWEST_IN_REGIME,
    FEWEST_VALUES,
    MOST_BREAKS,
    FitOptions,
    PreparationStep,
)

STEP_NAMES = [str(step.name).lower() for step in PreparationStep]


def fit_options(panel: Panel, steps: Any, period: Any, breaks: Any) -> tuple[Clock, FitOptions]:
    """From `prepare`'s arguments. Only the panel's labels and names are read."""
    forced = forced_steps(steps)
    for name, value, step in (
        ("period", period, PreparationStep.SEASON),
        ("breaks", breaks, PreparationStep.SHIFT),
    ):
        if value is not None and forced and not forced & step:
            missing = str(step.name).lower()
            raise ValueError(f"{name} serves the step {missing!r}; add that to steps")
    if panel.n < FEWEST_VALUES:
        raise ValueError(f"too few rows to prepare: got {panel.n}, and need {FEWEST_VALUES}")
    clock = Clock.of(panel.labels, period)
    if clock.obstacle and (forced & PreparationStep.SEASON or period is not None):
        raise ValueError(clock.obstacle)
    if forced & PreparationStep.SEASON and not clock.is_dated and not clock.cycles:
        raise ValueError("the rows have no dates to read a season from; give period, in rows")
    if clock.is_irregular and not forced:
        warn(clock.obstacle)
    if breaks is None:
        return clock, FitOptions(forced or EVERY_STEP, forced)
    times = clock.calendar(panel.labels).times
    known = tuple(tuple(times[rows].tolist()) for rows in _break_rows(panel, breaks))
    return clock, FitOptions(
        forced & ~PreparationStep.SHIFT if forced else EVERY_STEP, forced, known
    )


def forced_steps(steps: Any) -> int:
    if isinstance(steps, str) and steps == "auto":
        return 0
    listed = _listed(steps)
    if not listed:
        raise ValueError(f"steps must be 'auto', or name at least one of {STEP_NAMES}")
    names = {check_choice("steps", name, STEP_NAMES, also="'auto' alone") for name in listed}
    return sum(PreparationStep[name.upper()] for name in names)


def _listed(value: Any) -> list[Any]:
    is_many = isinstance(value, list | tuple | set | frozenset | range) or np.ndim(value) > 0
    return list(getattr(value, "values", value)) if is_many else [value]


def texts_of(labels: Any) -> list[str]:
    """Of one label or of several."""
    return [label_text(label) for label in _listed(labels)]


def _break_rows(panel: Panel, breaks: Any) -> list[list[int]]:
    if not isinstance(breaks, Mapping):
        return [_rows_of(panel.labels, breaks)] * panel.d
    named = {label_text(name): dates for name, dates in breaks.items()}
    if unknown := [name for name in named if name not in panel.margin_names]:
        raise ValueError(
            f"breaks names {unknown[0]!r}, which is not among the columns "
            f"{shown(panel.margin_names)}"
        )
    return [_rows_of(panel.labels, named.get(name, [])) for name in panel.margin_names]


def _rows_of(labels: NDArray[Any], breaks: Any) -> list[int]:
    rows = {row_of("a break", text, labels): text for text in texts_of(breaks)}
    if len(rows) > MOST_BREAKS:
        raise ValueError(f"a column can have {MOST_BREAKS} breaks; got {len(rows)}")
    span, previous = span_of(labels), 0
    for row, text in sorted(rows.items()):
        if not 0 < row < len(labels):
            raise ValueError(
                f"the break {text} is outside the series, which runs from {span}; give the label "
                "of the first row after the shift"
            )
        if min(row - previous, len(labels) - row) < FEWEST_IN_REGIME:
            raise ValueError(
                f"the break {text} leaves a regime of fewer than {FEWEST_IN_REGIME} rows; "
                "drop that break or those rows"
            )
        previous = row
    return sorted(rows)
