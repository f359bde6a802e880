"""A monitor's learning rows: where they end, and what may mislead in them."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqcop.changes._assumptions import cusum_assumptions
from seqcop.core._diagnostics import Diagnostic, Message, joined, message_of, some
from seqcop.core._errors import warn
from seqcop.monitoring._history import Past
from seqcop.monitoring._options import Request, other_setting
from seqcop.monitoring._watch import WANDERING_AT
from seqcop.panel._calendar import dates_of
from seqcop.panel._dates import row_of, span_of
from seqcop.panel._panel import Panel
from seqcop.preparation._prices import prices_in
from seqcop.preparation._screening import Assumptions, screened

UNSTEADY_AT = 0.01  # the p-value of a change within the learning rows that earns a warning
_RELIABLE_ROWS = 50


def count_learning_rows(panel: Panel, request: Request, past: Past) -> int:
    previous = past.result
    if past.rows and past.rows > previous.attrs["n_learning_rows"]:
        m = int(previous.attrs["n_learning_rows"])
        is_same = request.start == previous.attrs["start"]
        if is_same or _rows_before(panel.labels, request.start) == m:
            return m
        raise other_setting("start", previous.attrs["start"], request.start)
    m = _rows_before(panel.labels, request.start)
    if m < request.fewest_rows:
        raise ValueError(
            f"too few learning rows before start={request.start}: got {m}, and need at least "
            f"{request.fewest_rows}; start later"
        )
    return m


def _rows_before(labels: NDArray[Any], start: str) -> int:
    """The rows before `start`, which may be that of the next row to come."""
    rows, dates = row_of("start", start, labels), dates_of(labels)
    times = labels if dates is None else np.asarray(dates)
    if rows < len(labels) or rows == 1 or (dates is None and times.dtype.kind not in "iuf"):
        return rows
    # Room for a weekend or a holiday, but not for a slip of the pen.
    latest = times[-1:] + 2 * np.diff(times).max()
    if row_of("start", start, latest):
        raise ValueError(
            f"start={start} is well past the rows, which run from {span_of(labels)}; "
            "give the label of one of them, or of the next to come"
        )
    return rows


def screened_learning(request: Request, raw: Panel, shocks: Panel) -> tuple[Panel, Assumptions]:
    """Check a new monitor's learning rows, given as they came and as they were prepared."""
    _warn_of_raw_rows(request, raw)
    remedy = "" if request.preparation else "; `prepare='auto'` removes that"
    assumptions = replace(
        cusum_assumptions(request.learning_test, "random", "omit", columns=2 * request.pairwise),
        ties="random",
        fewest_rows=request.fewest_rows,
        independent_rows=Message("the monitor will ring falsely too often" + remedy),
        reliable_rows=_RELIABLE_ROWS,
        when_short="the monitor learns little: it is slow to ring, and its level is rough",
    )
    try:
        return screened(shocks, assumptions, drop_rows=False), assumptions
    except ValueError as error:
        place = f"in the learning rows, before {request.start}"
        raise ValueError(joined(": ", [place, message_of(error)])) from None


def _warn_of_raw_rows(request: Request, raw: Panel) -> None:
    if raw.removed is not None:
        warn(
            Diagnostic(
                "prepared_ahead",
                "x was prepared on all its rows, so earlier shocks depend on later rows",
                "give the raw series, which the monitor prepares from the learning rows alone",
            )
        )
    if request.preparation and not raw.is_lazy and len(prices := np.flatnonzero(prices_in(raw))):
        warn(
            Diagnostic(
                "prices",
                "the values of {columns} look like prices, which a preparation cannot follow far",
                "use log returns`| (--transform log-return)`",
                columns=some([repr(raw.margin_names[j]) for j in prices]),
            )
        )


def warn_of_unsteady_learning(pvalues: Any, steadiness: Any) -> None:
    """Of many cells, some are unsteady by chance: only a clear excess counts."""
    tested = int(np.sum(~np.isnan(pvalues)))

    def evidence(is_unsteady: Any, by_chance: float, of_one: str) -> str:
        found, expected = int(np.sum(is_unsteady)), by_chance * tested
        if found <= expected + 3 * np.sqrt(expected):
            return ""
        return f"in {found:,} of {tested:,} cells" if pvalues.ndim else of_one

    if found := evidence(pvalues <= UNSTEADY_AT, UNSTEADY_AT, f"p = {np.min(pvalues):.2g}"):
        warn(
            Diagnostic(
                "unsteady_learning",
                "the learning rows hold a change themselves ({evidence}), so the monitor "
                "compares new rows with a mixture",
                "find it with `changepoint_test|seqcop changepoint`, and drop the rows before it",
                evidence=found,
            )
        )
    elif found := evidence(steadiness < WANDERING_AT, 0.05, f"{1 - np.min(steadiness):.0%} sure"):
        warn(
            Diagnostic(
                "wandering_learning",
                "the dependence wanders within the learning rows ({evidence}), so the stated "
                "chance of a false alarm does not hold",
                "give `min_change` to ring only for more than its usual swings",
                evidence=found,
            )
        )
