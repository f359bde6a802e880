"""Read the cycles that may bring seasons from the rows' labels, in any calendar."""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from seqcop.core._calendar import Calendar
from seqcop.core._checks import check_choice, check_number
from seqcop.core._diagnostics import Diagnostic, Message
from seqcop.core._types import Floats
from seqcop.panel._labels import ISO_DATE

_DAYS = {"year": 365.25, "week": 7.0, "day": 1.0}
_FINEST_DAY = 288  # slots
_ANNUAL = 250  # days between rows, beyond which they have no seasons


class Cycle(NamedTuple):
    """`unit` is "year", "month" (a year by its months), "week", "day" or "row"."""

    unit: str
    slots: int
    rows: float


def dates_of(labels: NDArray[Any]) -> Any:
    """A pandas or cftime index in local time, or None if the labels are not dates."""
    first = labels[0]
    if hasattr(first, "calendar"):
        return xr.CFTimeIndex(labels)
    if isinstance(first, pd.Period):
        return pd.PeriodIndex(labels).to_timestamp()
    try:
        if isinstance(first, np.datetime64 | datetime.date):
            return pd.DatetimeIndex(labels).tz_localize(None)
        if isinstance(first, str) and ISO_DATE.fullmatch(first):
            return pd.to_datetime(labels, format="ISO8601").tz_localize(None)
    except (ValueError, TypeError):
        pass
    return None


def decimal_dates(labels: NDArray[Any]) -> Any:
    """The dates of years with fractions, such as 1871.083, or None. Months begin on their first."""
    if labels.dtype.kind != "f" or len(labels) < 2 or not 1000 <= labels[0] <= labels[-1] <= 2500:
        return None
    if (step := np.median(np.diff(labels))) > 0.4:
        return None
    years, fractions = np.divmod(labels.astype(np.float64), 1)
    starts, ends = ((years - 1970 + i).astype(np.int64).astype("datetime64[Y]") for i in (0, 1))
    unit = "M" if step > 0.075 else "D"
    starts, ends = (each.astype(f"datetime64[{unit}]") for each in (starts, ends))
    counts = np.floor(fractions * (ends - starts).astype(np.int64) + 0.1).astype(np.int64)
    return pd.DatetimeIndex((starts + counts).astype("datetime64[s]"))


def _are_decimal_months(labels: NDArray[Any]) -> bool:
    dates = decimal_dates(labels)
    return dates is not None and bool((np.diff(dates.year * 12 + dates.month) == 1).all())


def days_of(dates: Any) -> Floats:
    """Since 1970. Where clocks go back an hour, time waits."""
    if isinstance(dates, xr.CFTimeIndex):
        return np.asarray(dates.asi8 / 86_400e6)
    days = (dates.to_numpy() - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    return np.maximum.accumulate(days)


def _slots(dates: Any, days: Floats, cycle: Cycle) -> Any:
    if cycle.unit == "month":
        return np.asarray(dates.month) - 1
    if cycle.unit == "year":  # a leap year's last day shares a slot with the one before
        day = dates.dayofyear if isinstance(dates, xr.CFTimeIndex) else dates.day_of_year
        return np.minimum(np.asarray(day), cycle.slots) - 1
    return np.floor(days / _DAYS[cycle.unit] * cycle.slots + 1e-6) % cycle.slots


def _cycle(name: str, dates: Any, step: float) -> Cycle:
    if name == "week":
        return Cycle(name, 7, 7 / step)
    if name == "day":
        return Cycle(name, min(max(round(1 / step), 2), _FINEST_DAY), 1 / step)
    months = np.diff(np.asarray(dates.year) * 12 + np.asarray(dates.month))
    if step >= 28 and months.min() >= 1:
        return Cycle("month", 12, 12 / float(np.median(months)))
    year = 360 if getattr(dates, "calendar", "") == "360_day" else 365
    return Cycle("year", year, year / step)


def _fewest_cycles(rows: float) -> int:
    return 3 if rows < 50 else 2


class Clock(NamedTuple):
    """How labels become a `Calendar`. It holds only text and numbers, so JSON can keep it.

    `obstacle` says why seasons cannot be removed, and what to do, if they cannot. A season
    `may_hide` in a series that spans a whole cycle, but too few to learn it from.
    """

    cycles: tuple[Cycle, ...]
    is_dated: bool
    obstacle: str = ""
    is_irregular: bool = False
    may_hide: bool = False

    @classmethod
    def of(cls, labels: NDArray[Any], period: Any = None) -> "Clock":
        """With a `period`, in rows or by name, the only cycle is that one."""
        dates = dates_of(labels) if len(labels) > 1 else None
        if isinstance(period, str):
            check_choice("period", period, _DAYS, also="a number of rows")
            if dates is None:
                fault = "`period={period!r}` needs dates; give the period in rows"
                raise ValueError(Message(fault, period=period))
        elif period is not None:
            rows = check_number("period", period, 2, ends="[)")
            return cls._of_period(labels, dates, rows)
        elif len(labels) >= 36 and _are_decimal_months(labels):
            return cls._of_period(labels, None, 12.0)
        return cls((), False) if dates is None else cls._of_dates(dates, period)

    @classmethod
    def _of_period(cls, labels: NDArray[Any], dates: Any, rows: float) -> "Clock":
        if dates is not None:  # dates keep their place in the cycle across absent rows
            own = cls._of_dates(dates, None)
            if alike := [cycle for cycle in own.cycles if abs(cycle.rows / rows - 1) < 0.005]:
                return own._replace(cycles=tuple(alike))
        if len(labels) < _fewest_cycles(rows) * rows:
            return cls((), dates is not None, _too_few(len(labels) / rows, rows, f"{rows:g} rows"))
        return cls((Cycle("row", 0, rows),), dates is not None)

    @classmethod
    def _of_dates(cls, dates: Any, name: str | None) -> "Clock":
        days = days_of(dates)
        steps = np.diff(days)
        step = float(np.median(steps)) or float(steps.mean())
        if name is None and step < _ANNUAL and np.mean(np.abs(steps / step - 1) < 0.2) < 0.5:
            obstacle: str = Diagnostic(
                "irregular_dates",
                "the dates are irregular, from {least:.3g} to {most:.3g} days apart, "
                "so no season can be read from them",
                "resample to an even step, or name the cycle, as with `period='year'`",
                least=steps.min(),
                most=steps.max(),
            )
            return cls((), True, obstacle, is_irregular=True)
        names = [unit for unit in ([name] if name else _DAYS) if _DAYS[unit] > 1.9 * step]
        if not names:
            obstacle = (
                f"rows {step:.3g} days apart have no seasons within a {name or 'year'}; "
                "give another cycle's period in rows, or leave out 'season'"
            )
            return cls((), True, obstacle)
        cycles = {unit: _cycle(unit, dates, step) for unit in names}
        spans = {unit: (days[-1] - days[0] + step) / _DAYS[unit] for unit in names}
        kept = [unit for unit in names if spans[unit] > _fewest_cycles(cycles[unit].rows) - 0.05]
        # The week matters to few series, so it comes last and does not stand in for the year.
        kept.sort(key=lambda unit: unit == "week")
        main = "day" if "day" in names else names[0]
        obstacle = "" if main in kept else _too_few(spans[main], cycles[main].rows, f"a {main}")
        may_hide = main not in kept and spans[main] > 0.95
        return cls(tuple(cycles[unit] for unit in kept), True, obstacle, may_hide=bool(may_hide))

    def calendar(self, labels: NDArray[Any], first_row: int = 0) -> Calendar:
        """For these rows, of which the first is row `first_row` of the whole series."""
        cycles = [Cycle(*cycle) for cycle in self.cycles]
        by_rows = cycles[0].rows if cycles and cycles[0].unit == "row" else None
        calendar = Calendar.of_rows(len(labels), by_rows, first_row)
        if not self.is_dated or not len(labels):
            return calendar
        dates = dates_of(labels)
        days = days_of(dates)
        if by_rows or not (cycles or self.is_irregular):  # the rows must give the cycle, if any
            return calendar._replace(times=days)
        slots = np.array([_slots(dates, days, cycle) for cycle in cycles], dtype=np.int64)
        counts = np.array([cycle.slots for cycle in cycles], dtype=np.int64)
        periods = np.array([cycle.rows for cycle in cycles], dtype=np.float64)
        return Calendar(days, slots.reshape(len(cycles), len(days)), counts, periods, first_row)


def _too_few(cycles: float, rows: float, length: str) -> str:
    return (
        f"too few cycles for a season: the series spans {cycles:.1f} of {length}, and needs "
        f"{_fewest_cycles(rows)}; use a longer series or a shorter period, or subtract a known "
        "season yourself"
    )
