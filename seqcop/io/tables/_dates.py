"""Dates as people write them, read with one order of day, month and year for a whole column."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta, timezone
from functools import lru_cache

import numpy as np
import pandas as pd

from seqcop.io._messages import note, refusal
from seqcop.io._options import DATE_ORDERS
from seqcop.io.tables._cells import Column

# English, German, French, Spanish, Italian, Portuguese and Dutch, by their first letters.
_MONTHS = (
    "jan|jän|ene|gen feb|f[eé]v mar|mär|mrz|maa|mrt apr|avr|abr may|mai|mag|mei jun|juin|giu "
    "jul|juil|lug aug|ao[uû]|ago sep|set oct|okt|ott|out nov d[eé]c|dez|dic"
)
_MONTH = re.compile("|".join(f"({spellings})" for spellings in _MONTHS.split()))
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)\b|\b(de|of)\b")
_CLOCK = re.compile(
    r"(?:^|[t\s,_]+)([01]?\d|2[0-4]):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*([ap]m)?"
    r"\s*(z|utc|gmt)?(?:([+-])([01]\d):?([0-5]\d)?)?$"
)
_INVALID = (0, 0, 0)


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.match(cell.lower()))


def is_date(cell: str) -> bool:
    """Whether the cell is spelled like a date, and not like a number."""
    day = _CLOCK.sub("", cell.lower())
    if re.fullmatch(r"[\d ]*[.,]?\d*|\d{1,3}(\.\d{3})+", cell):
        return False
    return _year_month_day(day, "dmy") != _INVALID


def month_number(cell: str) -> int:
    """The number of the month that the cell names, or 0."""
    match = _MONTH.match(cell.lower()) if cell.rstrip(".").isalpha() else None
    return (match.lastindex or 0) if match else 0


def are_months(names: Sequence[str]) -> bool:
    return [month_number(name) for name in names] == list(range(1, 13))


def time_in_name(name: str) -> str | None:
    """The year or date that names a column, as in 1971, Y1971, 1971 [YR1971] or 2024-01."""
    if year := re.fullmatch(r"(?:[XYF]|YR)?((?:1[5-9]|2[01])\d\d)(?: \[YR\d{4}\])?", name):
        return year[1]
    return name if is_date(name) else None


def calendar_days(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Dates from whole numbers, with NaT where the calendar has no such day."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months + (day - 1).astype("timedelta64[D]")
    valid = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
    return np.where(valid, days, np.datetime64("NaT", "s")).astype("datetime64[us]")


def parse_dates(column: Column, order: str | None, local_at: str | None = None) -> pd.DatetimeIndex:
    """The column's dates. Every cell must have one.

    Mixed zone offsets become UTC, or else the one that holds at the local time `local_at`.
    """
    if re.match(r"\d{4}-\d\d-\d\d", column.cells[0]):
        # pandas 2 warns of mixed offsets, which are read below.
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):
            dates = pd.to_datetime(column.cells, format="ISO8601")
            if isinstance(dates, pd.DatetimeIndex) and not dates.hasnans:
                return dates
    texts = [cell.lower() for cell in column.cells]
    clocks = [_CLOCK.search(text) if ":" in text else None for text in texts]
    days = [text[: c.start()] if c else text for text, c in zip(texts, clocks, strict=True)]
    dates = pd.DatetimeIndex(_settle_order(column, days, order))
    if not any(clocks):
        return dates
    seconds, offsets = np.array([_seconds_and_offset(clock) for clock in clocks]).T
    dates += np.round(seconds * 1e6).astype("timedelta64[us]")
    if np.isnan(offsets).all():
        return dates
    if np.isnan(offsets).any():
        row = int(np.isnan(offsets).argmax())
        raise ValueError(f"{column.at(row)} has no time zone, unlike other cells; correct it")
    if np.ptp(offsets) and not np.ptp(seconds) and dates.is_unique:
        return dates  # days by the local clock, which UTC could move to the day before or after
    offset = 0 if np.ptp(offsets) else offsets[0]
    if local_at is not None:
        with suppress(ValueError):  # whoever gave it says what is wrong with it
            offset = offsets[np.abs(dates - pd.Timestamp(local_at).tz_localize(None)).argmin()]
    dates = (dates - offsets.astype("timedelta64[s]")).tz_localize("UTC")
    return dates.tz_convert(timezone(timedelta(seconds=offset)))


def _settle_order(column: Column, days: list[str], order: str | None) -> np.ndarray:
    codes, distinct = pd.factorize(np.array(days, dtype=object))
    readings, centuries_guessed = {}, set()
    for candidate in [order] if order else DATE_ORDERS:
        # Month names leave only the year's place open, and it is last unless the user says.
        if candidate == "ymd" and not order and not re.fullmatch(r"\d\d\W\d\d\W\d\d", days[0]):
            continue
        year, month, day = np.array([_year_month_day(text, candidate) for text in distinct]).T
        if (short := (year < 100) & (month > 0)).any():
            # Run on across the turn of a century, and end by 2068 as POSIX does.
            running = np.unwrap(year[short], period=100)
            year[short] = running + (2068 - running.max()) // 100 * 100
            centuries_guessed.add(candidate)
        readings[candidate] = calendar_days(year, month, day)[codes]
    best = min(readings, key=lambda name: np.isnat(readings[name]).sum())
    if (bad := np.isnat(readings[best])).any():
        how = f" in the order {order}" if order else "" if bad.all() else " like the others"
        raise refusal(
            f"{column.at(int(bad.argmax()))} is not a date{how}",
            "correct it, or see `date_order=` and `time='none'`",
        )
    valid = [name for name, dates in readings.items() if not np.isnat(dates).any()]
    likely = [name for name in valid if _is_sorted(readings[name])] or valid
    best, *rivals = [name for name in likely if _are_months_of_years(readings[name])] or likely
    for rival in rivals:
        if (differs := readings[rival] != readings[best]).any():
            raise refusal(
                f"{column.at(int(differs.argmax()))} is ambiguous: the day or the month may come "
                "first",
                "give `date_order={best!r}` or `date_order={rival!r}`",
                best=best,
                rival=rival,
            )
    if best in centuries_guessed or any((readings[name] != readings[best]).any() for name in valid):
        first = readings[best][0].astype("datetime64[D]")
        note(f"{column.at(0)} was read as {first}", "see `date_order=`")
    return readings[best]


def _is_sorted(dates: np.ndarray) -> bool:
    return bool((dates[1:] >= dates[:-1]).all() or (dates[1:] <= dates[:-1]).all())


def _are_months_of_years(dates: np.ndarray) -> bool:
    """Read the other way round, the first days of months would be a few days of each January."""
    years = np.unique(dates.astype("datetime64[Y]"))
    return len(years) > 2 and bool((dates == dates.astype("datetime64[M]")).all())


def _year_month_day(text: str, order: str) -> tuple[int, int, int]:
    if match := re.fullmatch(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d\d?|\d{4})\.?", text):
        first, second, third = int(match[1]), int(match[3]), int(match[4])
        if len(match[1]) > 2 or (order == "ymd" and len(match[4]) < 4):
            return first, second, third
        return (third, first, second) if order == "mdy" else (third, second, first)
    return _spelled_date(text, order == "ymd")


@lru_cache(maxsize=4096)
def _spelled_date(text: str, year_first: bool) -> tuple[int, int, int]:
    words = re.findall(r"\d+|[^\W\d_]+", _FILLER.sub(" ", text))
    plain = " ".join(words)
    if match := re.fullmatch(r"(\d{4}) q ([1-4])|q ([1-4]) (\d{4})|([1-4]) q (\d{4}|\d\d)", plain):
        year, quarter = match[1] or match[4] or match[6], match[2] or match[3] or match[5]
        return int(year), 3 * int(quarter) - 2, 1
    if match := re.fullmatch(r"(\d{4}) w (\d\d?)", plain):
        with suppress(ValueError):
            return date.fromisocalendar(int(match[1]), int(match[2]), 1).timetuple()[:3]
    if match := re.fullmatch(r"(\d{4})(\d\d)(\d\d)|(\d{4}) 年 (\d\d?) 月(?: (\d\d?) 日)?", plain):
        year, month, day = (*filter(None, match.groups()), "1")[:3]
        return int(year), int(month), int(day)
    if match := re.fullmatch(r"(\d{4})(?:[-/:_]|-?m)(\d\d?)|(\d\d?)[-/](\d{4})", text):
        return int(match[1] or match[4]), int(match[2] or match[3]), 1
    numbers = [word for word in words if re.fullmatch(r"\d{1,2}|\d{4}", word)]
    months = [month_number(word) for word in words if word not in numbers]
    if len(months) != 1 or not months[0] or len(numbers) not in (1, 2):
        return _INVALID
    if len(numbers[0]) < 4 and (not year_first or len(numbers[-1]) == 4):
        numbers.reverse()
    if len(numbers[0]) == 1:
        return _INVALID
    return int(numbers[0]), months[0], int(numbers[1]) if numbers[1:] else 1


def _seconds_and_offset(clock: re.Match[str] | None) -> tuple[float, float]:
    if clock is None:
        return 0, np.nan
    hour, minute, second, half, utc, sign, zone_hours, zone_minutes = clock.groups("")
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    seconds = 3600 * hours + 60 * int(minute) + float(second.replace(",", ".") or 0)
    if not sign:
        return seconds, 0 if utc else np.nan
    return seconds, int(sign + "60") * (60 * int(zone_hours) + int(zone_minutes or 0))
