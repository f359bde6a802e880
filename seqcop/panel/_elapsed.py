"""The rows' labels as numbers on a line, and the long gaps between them."""

from typing import Any, NamedTuple

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.panel._calendar import dates_of

_YEAR = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0}  # days, by calendar
_LONG_GAP = 0.05  # of the whole span


class Elapsed(NamedTuple):
    """The `times` since the first row, in this `unit`: "year", "row" or "unit of time"."""

    times: Floats
    unit: str


def elapsed(labels: Any, numbered: bool = False) -> Elapsed:
    """Numbers from 1000 to 2500 are read as years, and labels that are no times as rows."""
    labels = np.asarray(labels)
    if labels.dtype.kind in "iuf":
        are_years = labels.min() >= 1000 and labels.max() <= 2500
        times = np.abs(labels.astype(np.float64) - float(labels[0]))
        return Elapsed(times, "row" if numbered else "year" if are_years else "unit of time")
    if (dates := dates_of(labels)) is None:
        return Elapsed(np.arange(len(labels), dtype=np.float64), "row")
    if hasattr(dates, "calendar"):
        days, year = (dates.asi8 - dates.asi8[0]) / 86_400e6, _YEAR.get(dates.calendar, 365.25)
    else:
        seconds = dates.to_numpy().astype("M8[us]")
        days, year = (seconds - seconds[0]) / np.timedelta64(1, "D"), 365.25
    return Elapsed(np.abs(days) / year, "year")


def long_gaps(times: Floats) -> Integers:
    """The rows that follow a gap of over five usual steps and a twentieth of the span."""
    steps = np.diff(times)
    if not len(steps):
        return np.zeros(0, dtype=np.intp)
    return 1 + np.flatnonzero(steps > max(5 * np.median(steps), _LONG_GAP * steps.sum()))


def broken_at_gaps(times: Floats, *curves: Any) -> Floats:
    """The times and the curves along them, with a NaN in each long gap, where a drawn line ends."""
    return np.insert(np.array([times, *curves], dtype=np.float64), long_gaps(times), np.nan, axis=1)
