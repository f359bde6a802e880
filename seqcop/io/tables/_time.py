"""Telling the columns that label the rows from the series, and making time labels of them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum, auto
from itertools import pairwise, takewhile

import numpy as np
import pandas as pd

from seqcop.core._errors import warn
from seqcop.io._messages import refusal
from seqcop.io._options import ReadOptions
from seqcop.io.tables._cells import Column
from seqcop.io.tables._dates import calendar_days, is_clock, is_date, month_number, parse_dates
from seqcop.io.tables._instants import dates_in_numbers, packed_dates, through_clock_changes
from seqcop.io.tables._numbers import evident_mark, is_number, loose_numbers

_DATE_NAME = re.compile(r"(.* )?(dates?|datum|fecha|datetime|timestamp)|time|zeit|time period")
_YEAR_NAME = re.compile(
    r"((water|calendar|fiscal|decimal) ?)?(years?|yr|yy|yyyy)( nu)?|jahr|ann[ée]e|a[ñn]n?o"
)
# These may also name a series (T for temperature, a wave period), so the values must agree.
_STEP_NAME = re.compile(r"t|time .*|(.* )?(year|day|week|month|quarter)s?|period|step|wy|m?jd")
_COUNTER_NAME = re.compile(r"|#|unnamed 0|index|idx|id|row|row ?(names?|number)|n[or]?|obs|x")
_PARTS = {
    "month": (re.compile(r"month( nu)?|mnth|mon?|mm|monat|mois|mes"), 12),
    "quarter": (re.compile(r"quarter|qtr"), 4),
    "day": (re.compile(r"day( nu)?|d[dya]|tag|jour|d[ií]a"), 31),
    "day of year": (re.compile(r"doy|day|day ?of ?year|[jy]day|julian day"), 366),
    "week": (re.compile(r"week|weekday"), 53),
    "hour": (re.compile(r"hour|hr|hh"), 24),
    "minute": (re.compile(r"minute"), 59),
}
# Three-month means, such as DJF, belong to their middle month.
_MONTH_CODES = {"DJFMAMJJASONDJ"[i : i + 3]: i + 1 for i in range(12)}
_MONTH_CODES |= {f"M{month:02}": month for month in range(1, 13)}
_QUARTER = re.compile(r"[Qq]0?([1-4])")
_CLOCK_NAME = re.compile(r"time|(uhr)?zeit|h?ora|heure|tid|klo")
_DOTTED_CLOCK = re.compile(r"(.*\d[ T])?((?:[01]?\d|2[0-4])\.[0-5]\d(\.[0-5]\d)?)$")
_SECONDS = {"hour": 3600, "minute": 60}


class Role(IntEnum):
    """What a column that is no series holds, from the best source of time labels to the worst."""

    DATES = auto()
    YEARS = auto()
    NAMED_TIME = auto()
    NUMERIC_TIME = auto()
    CALENDAR_PART = auto()
    ROW_NUMBERS = auto()


def is_time_name(name: str) -> bool:
    return bool(_DATE_NAME.fullmatch(_words(name)) or _YEAR_NAME.fullmatch(_words(name)))


def holds_dates(column: Column) -> bool:
    sample = column.sample()
    return 2 * sum(map(is_date, sample)) > len(sample)


def mark_calendar_columns(table: list[Column]) -> list[Column]:
    """Recognise leading year, month and day columns by their values, whatever their names."""
    table = [_with_colons(column, table[max(0, i - 1) : i + 2]) for i, column in enumerate(table)]
    for start, column in enumerate(table):
        if marked := _marked(table[start:]):
            table = table[:start] + marked
        if marked or not column.is_constant:  # only a station's number or name may come first
            break
    return table[:1] + [
        replace(column, meaning="minute")
        if column.name.lower() in ("mm", "mn", "min") and _part_of(before) == "hour"
        else column
        for before, column in pairwise(table)
    ]


def _with_colons(column: Column, beside: list[Column]) -> Column:
    """A time of day such as 18.30.00, which only its place tells from a date or a number."""
    first = _DOTTED_CLOCK.fullmatch(column.cells[0])
    if not first or not all(map(_DOTTED_CLOCK.fullmatch, filter(None, column.cells))):
        return column
    if first[1]:
        is_clock_time = is_date(first[1].strip(" T"))
    else:
        is_no_date = first[3] and not all(map(is_date, column.cells))
        is_dated = any(holds_dates(other) for other in beside if other is not column)
        is_clock_time = is_dated and bool(is_no_date or _CLOCK_NAME.fullmatch(_words(column.name)))
    if not is_clock_time:
        return column
    cells = [
        _DOTTED_CLOCK.sub(lambda m: (m[1] or "") + m[2].replace(".", ":"), c) for c in column.cells
    ]
    return replace(column, cells=cells)


def _marked(table: list[Column]) -> list[Column] | None:
    heads = [np.array(c.cells, dtype=float) for c in takewhile(_holds_digits, table[:3])]
    if len(heads) < 2 or len(heads[0]) < 5 or not _are_years(heads[0]) or heads[1].max() > 12:
        return None
    for count in range(2, len(heads) + 1):
        year, month, day = [*heads[:count], np.ones(len(heads[0]))][:3]
        dates = pd.Index(calendar_days(*(part.astype(int) for part in (year, month, day))))
        ordered = dates.is_monotonic_increasing or dates.is_monotonic_decreasing
        # Yearly rows with a small count beside the year are ordered too.
        if ordered and dates.is_unique and 2 * len(set(year)) < len(year):
            marked = zip(table[:count], ("year", "month", "day"), strict=False)
            return [replace(column, meaning=part) for column, part in marked] + table[count:]
    return None


def role_of(column: Column, first: bool) -> Role | None:
    """The column's role, or None for what may be a series."""
    name, sample = _words(column.meaning or column.name), column.sample()
    if holds_dates(column):
        return Role.DATES
    if _part_of(column):
        return Role.CALENDAR_PART
    if is_time_name(name):
        return Role.YEARS if _YEAR_NAME.fullmatch(name) else Role.NAMED_TIME
    values = _numbers(column) if any(map(is_number, sample)) else np.empty(0)
    values = values[np.isfinite(values)]
    index = first and not name
    if len(values) < 5 or not np.ptp(values):
        return Role.ROW_NUMBERS if index else None
    steps, whole = np.diff(values), not (values % 1).any()
    ordered, strict = (steps >= 0).all() or (steps <= 0).all(), steps.all()
    step = np.median(steps)
    # Most steps, not all, so that a gap or a slip does not make a series of the years.
    regular = step != 0 and np.isclose(steps, step, rtol=1e-6, atol=0).mean() >= 0.8
    years = _are_years(values)
    if _STEP_NAME.fullmatch(name) and (ordered or regular):
        return Role.NAMED_TIME
    if years and whole and first and np.ptp(values) + 1 == len(set(values)) == len(values):
        return Role.NUMERIC_TIME  # a run of years, in any order
    if (ordered or regular) and (years or packed_dates(values) is not None):
        return Role.NUMERIC_TIME
    if regular and step == 1 and values[0] in (0, 1):
        return Role.ROW_NUMBERS
    if whole and _COUNTER_NAME.fullmatch(name) and (index or regular or (ordered and strict)):
        return Role.ROW_NUMBERS
    if regular or (first and ordered and strict and (whole or index or len(values) >= 20)):
        return Role.NUMERIC_TIME
    return Role.ROW_NUMBERS if index and whole else None


def time_labels(
    column: Column, others: Sequence[Column], options: ReadOptions
) -> tuple[pd.Index, list[Column]]:
    """The labels in `column`, refined by calendar parts among `others`, and the columns used."""
    parts = {part: other for other in reversed(others) if (part := _part_of(other))}
    labels, used = _labels(column, options), [column]

    def take(part: str) -> np.ndarray:
        used.append(parts[part])
        return _whole_numbers(replace(parts[part], cells=list(map(_ordinal, parts[part].cells))))

    if labels.dtype.kind == "i" and (
        _YEAR_NAME.fullmatch(_words(column.meaning or column.name)) or _are_years(labels)
    ):
        year, one = labels.to_numpy(), np.ones(len(labels), dtype=int)
        if "month" in parts:
            dates = calendar_days(year, take("month"), take("day") if "day" in parts else one)
        elif "quarter" in parts:
            dates = calendar_days(year, 3 * take("quarter") - 2, one)
        elif day := next((part for part in ("day of year", "day") if part in parts), None):
            dates = calendar_days(year, one, one) + (take(day) - 1).astype("timedelta64[D]")
        else:
            return labels.rename(column.name or None), used
        if np.isnat(dates).any():
            raise refusal(
                f"{used[-1].at(int(np.isnat(dates).argmax()))} gives a date that does not exist",
                "correct it, or give `time='none'`",
            )
        labels = pd.DatetimeIndex(dates)
    if isinstance(labels, pd.DatetimeIndex) and labels.is_normalized:
        if "clock" in parts and not all(parts["clock"].cells) and labels.is_unique:
            used.append(parts["clock"])
            warn(f"{parts['clock']} lacks some times of day, so the dates alone label the rows")
        elif "clock" in parts:
            used.append(clock := parts["clock"])
            days = labels.to_numpy("datetime64[D]").astype(str)
            cells = [f"{day} {time}" for day, time in zip(days, clock.cells, strict=True)]
            labels = parse_dates(replace(clock, cells=cells), None, options.local_at)
        for part in _SECONDS:
            if part in parts and "clock" not in parts:
                labels += (take(part) * _SECONDS[part]).astype("timedelta64[s]")
    if isinstance(labels, pd.DatetimeIndex) and labels.tz is None:
        labels = through_clock_changes(labels, column)
    return labels.rename("-".join(each.name for each in used if each.name) or None), used


def _labels(column: Column, options: ReadOptions) -> pd.Index:
    if not all(column.cells):
        row = column.cells.index("")
        raise refusal(
            f"{column}, {column.unit} {column.lines[row]}: the time label is missing",
            "fill it in, remove the row, or give `time='none'`",
        )
    if column.stored_dates is not None:
        return column.stored_dates
    spans = (re.fullmatch(r"(\d{4})[-/](?:\d\d)?(\d\d)", cell) for cell in column.cells)
    if all(span and (int(span[1]) + 1) % 100 == int(span[2]) for span in spans):
        return pd.Index([int(cell[:4]) for cell in column.cells])  # water years such as 1990/91
    sample = column.sample()
    if 2 * sum(map(is_number, sample)) <= len(sample):
        return parse_dates(column, options.date_order, options.local_at)
    values = _numbers(column)
    if not np.isfinite(values).all():
        row = int(np.isfinite(values).argmin())
        raise refusal(
            f"{column.at(row)} is not a time like the others", "correct it, or see `time=`"
        )
    if (packed := packed_dates(values)) is not None:
        if np.isnat(packed).any():
            raise ValueError(
                f"{column.at(int(np.isnat(packed).argmax()))} is not a date; correct it"
            )
        return pd.DatetimeIndex(packed)
    name = _words(column.meaning or column.name)
    is_named_date = bool(_DATE_NAME.fullmatch(name)) and name != "time"
    dates = None if options.keeps_numbers else dates_in_numbers(column, values, is_named_date)
    if dates is not None:
        return dates
    whole = not (values % 1).any() and np.abs(values).max() < 2**63
    return pd.Index(values.astype(np.int64) if whole else values)


def _part_of(column: Column) -> str | None:
    sample = column.sample()
    if sample and all(map(is_clock, sample)):
        return "clock"
    if sample and not sample[0][0].isdigit():  # words say what they are, under any name
        words = set(filter(None, column.cells))
        if all(map(_QUARTER.fullmatch, words)) and len(words) == 4:
            return "quarter"
        months = {month_number(word) or _MONTH_CODES.get(word) for word in words}
        if None not in months and len(months) == len(words) >= 4:
            return "month"
    for part, (name, largest) in _PARTS.items():
        if sample and name.fullmatch(_words(column.meaning or column.name)):
            cells = [_ordinal(cell).removesuffix(".0") for cell in sample]
            if sum(cell.isdecimal() and int(cell) <= largest for cell in cells) >= 0.9 * len(cells):
                return part
    return None


def _ordinal(cell: str) -> str:
    """The number of a month or a quarter that is spelled out; any other cell as it is."""
    quarter = _QUARTER.fullmatch(cell)
    return quarter[1] if quarter else str(month_number(cell) or _MONTH_CODES.get(cell) or cell)


def _holds_digits(column: Column) -> bool:
    return all(cell.isdecimal() and len(cell) <= 4 for cell in column.cells)


def _are_years(labels: pd.Index | np.ndarray) -> bool:
    return bool(labels.min() >= 1000 and labels.max() <= 2300)


def _numbers(column: Column) -> np.ndarray:
    return loose_numbers(column.cells, evident_mark(column.sample()) or ".")


def _whole_numbers(column: Column) -> np.ndarray:
    values = _numbers(column)
    if not (fits := (np.round(values) == values) & (np.abs(values) <= 366)).all():
        raise ValueError(f"{column.at(int(fits.argmin()))} is not part of a date; correct it")
    return values.astype(int)


def _words(name: str) -> str:
    """The name in lower case, without punctuation or a unit in brackets."""
    return re.sub(r"[(\[].*[)\]]|[\W_]+", " ", name.lower()).strip()
