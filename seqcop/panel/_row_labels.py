"""What an index says of its rows: whether it only counts them, stacks series or runs backwards."""

import re
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from seqcop.core._errors import warn

_COUNTER_NAMES = (None, "index", "dim_0")  # the last two are xarray's for an unnamed index
_TIME_NAME = re.compile(r"(.*[ _])?(date|time|datetime|timestamp|year)s?", re.IGNORECASE)
_PART_NAME = re.compile(
    r"(.*[ _])?(year|yr|season|half|quarter|qtr|q|month|mon|mm|week|dekad|pentad|day|dd|doy"
    r"|hour|hr|hh|minute|second|time|period|step)s?",
    re.IGNORECASE,
)
_PART_TEXT = re.compile(
    r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*|djf|mam|jja|son|[qh]\d|[\d:]+",
    re.IGNORECASE,
)
_UNGUESSED_FORMATS = ("%m/%d/%y", "%d/%m/%y", "%d.%m.%y", "%d-%b-%y", "%b-%y", "%b %Y", "%m/%Y")


def is_numbered(index: pd.Index) -> bool:
    """Whether the labels are row numbers, or what `diff`, `dropna` or a slice leaves of them."""
    if index.dtype.kind not in "iu" or index.name not in (*_COUNTER_NAMES, "row"):
        return False
    if index.name == "row" or index.empty:
        return True
    first, last = index.min(), index.max()
    years, packed_dates = first >= 500 and last <= 2300, first >= 100_000
    return bool(first >= 0 and not years and not packed_dates)


def warn_of_times_as_series(values: np.ndarray, names: np.ndarray) -> None:
    for name, column in zip(names, values.T, strict=True):
        if _TIME_NAME.fullmatch(str(name)) and (np.diff(column) >= 0).all():
            warn(f"took column {name!r} as a series; if it labels the rows, pass dim={name!r}")
            return


def check_not_stacked(index: pd.Index) -> None:
    """Raise if a MultiIndex holds several series, one after another or interleaved."""
    if not isinstance(index, pd.MultiIndex):
        return
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    varying = [i for i, level in enumerate(levels) if level.nunique() > 1]
    timed = [i for i in varying if _is_time(levels[i])]
    keys = [i for i in varying if i not in timed and not _is_part_of_time(levels[i])]
    others = [i for i in varying if i not in keys]
    if any(levels[i].is_unique and levels[i].is_monotonic_increasing for i in others):
        return
    if timed and not any(levels[i].is_monotonic_increasing for i in timed):
        # The times start again, so even an unnamed number before them tells series apart.
        keys = keys or [i for i in varying if i < timed[0] and not _is_named_part(levels[i])]
        if not keys:
            raise ValueError("time labels must increase, but they do not; use x.sort_index()")
    if keys and others:
        key, time = (
            index.names[i] or f"level_{i}" for i in (keys[0], timed[0] if timed else others[-1])
        )
        raise ValueError(
            f"the rows stack a series for each value of the index level {key!r}; for a test of "
            f"each, pass x.to_xarray() with dim={time!r}, and for one of them all, "
            f"x.unstack({keys[0] if index.names[keys[0]] is None else key!r})"
        )


def _is_time(level: pd.Index) -> bool:
    kinds = ("datetime64", "datetime", "date", "period")
    named = bool(_TIME_NAME.fullmatch(str(level.name)))
    return named or level.inferred_type in kinds or hasattr(level[0], "calendar")


def _is_named_part(level: pd.Index) -> bool:
    return bool(_PART_NAME.fullmatch(str(level.name)))


def _is_part_of_time(level: pd.Index) -> bool:
    if _is_named_part(level) or level.inferred_type in ("time", "timedelta64"):
        return True
    if level.dtype.kind in "iuf":
        return level.name is None or str(level.name).lower() == "t"
    return level.name is None and all(_PART_TEXT.fullmatch(str(text)) for text in level.unique())


def check_text_dates(labels: np.ndarray) -> None:
    """Raise if the labels are dates in text that, however they are read, often go back in time."""
    readings = _readings(labels)
    # One step back is allowed for, since a two-digit year starts again with its century.
    backward = [np.flatnonzero(dates[1:] < dates[:-1]) for dates in readings]
    if backward and min(map(len, backward)) > 1:
        row = min(backward, key=len)[0] + 1
        raise ValueError(
            f"time labels must increase, but {labels[row]} comes after {labels[row - 1]}, at row "
            f"{row} (counted from 0); make dates of the text with pandas.to_datetime, and sort"
        )


def _readings(texts: np.ndarray) -> list[pd.DatetimeIndex]:
    first, readings = str(texts[0]), []
    if not re.search(r"\d\d", first):
        return []
    with warnings.catch_warnings(action="ignore"):  # about the order of day and month
        guesses = {guess_datetime_format(first, dayfirst=flag) for flag in (False, True)}
        for spelling in filter(None, {*guesses, *_UNGUESSED_FORMATS}):
            with suppress(ValueError):
                readings.append(pd.to_datetime(texts, format=spelling, utc=True))
        if not readings and re.match(r"\d{4}\D|.*\D\d{4}\b", first):
            with suppress(ValueError, OverflowError):
                readings.append(pd.to_datetime(texts, format="mixed", utc=True))
    return readings
