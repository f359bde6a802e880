"""Dates that are written as numbers, and the hour that a local clock shows twice."""

from dataclasses import replace

import numpy as np
import pandas as pd

from seqcop.core._errors import warn
from seqcop.io._part import time_text
from seqcop.io._stamps import epoch_dates
from seqcop.io.tables._cells import Column
from seqcop.io.tables._dates import calendar_days

_HOUR = np.timedelta64(1, "h")


def packed_dates(values: np.ndarray) -> np.ndarray | None:
    """Numbers such as 202401, 20240131 or 2024013118 as dates, if nearly all of them are."""
    if (values % 1).any():
        return None
    for digits in 6, 8, 10, 12:
        if 1500 <= values.min() / 10 ** (digits - 4) <= values.max() / 10 ** (digits - 4) < 2301:
            full = values.astype(np.int64) * 10 ** (12 - digits) + 10_000 * (digits == 6)
            month, day, hour, minute = (full // 10**power % 100 for power in (6, 4, 2, 0))
            dates = calendar_days(full // 10**8, month, day)
            dates += (60 * hour + minute).astype("timedelta64[m]")
            dates[(hour > 24) | (minute > 59)] = np.datetime64("NaT", "s")
            return dates if np.isnat(dates).mean() <= 0.1 else None
    return None


def dates_in_numbers(
    column: Column, values: np.ndarray, is_named_date: bool
) -> pd.DatetimeIndex | None:
    """Counts from 1970 or from 1900, or a year with its month or quarter after a point."""
    if (dates := epoch_dates(values)) is not None:
        how = "a count from 1970, in UTC:"
    elif is_named_date and 1e4 < values.min() <= values.max() < 8e4:
        seconds = np.round(values * 86400).astype("timedelta64[s]")
        dates, how = np.datetime64("1899-12-30", "us") + seconds, "a spreadsheet's number for"
    elif (months := _months_after_point(column, values)) is not None:
        years = values.astype(int)
        dates, how = calendar_days(years, months, np.ones_like(years)), "the period from"
    else:
        return None
    index = pd.DatetimeIndex(dates)
    warn(f"{column.at(0)} was read as {how} {time_text(index[0])}")
    return index


def _months_after_point(column: Column, values: np.ndarray) -> np.ndarray | None:
    """October is 1990.1 beside 1990.09, and 1990.10 beside 1990.9. Decimal years fit neither."""
    months = np.round(values % 1 * 100).astype(int)
    if not 1500 < values.min() < values.max() < 2301 or not np.allclose(months, values % 1 * 100):
        return None
    if set(months) == {10, 20, 30, 40}:
        return months // 10 * 3 - 2
    if months.max() > 12 and 12 in months:
        months = np.array([int(cell[5:]) if cell[5:].isdecimal() else 0 for cell in column.cells])
    return months if 1 <= months.min() < months.max() <= 12 else None


def through_clock_changes(times: pd.DatetimeIndex, column: Column) -> pd.DatetimeIndex:
    """Stamps that increase, where a clock went back by an hour in a weekend's night in autumn.

    The zone is unknown, so all other rows keep their stamps, and still pair with other files'.
    """
    if len(times) > 1 and times[0] > times[-1]:
        return through_clock_changes(
            times[::-1], replace(column, cells=column.cells[::-1], lines=column.lines[::-1])
        )[::-1]
    stamps, steps = times.to_numpy().copy(), np.diff(times.to_numpy())
    # Later rows have no say, so that a file that grows keeps its labels.
    before, back = steps[1:-1], steps[2:]
    is_back = (
        (steps[:-2] == before) & (back == before - _HOUR) & (back > -_HOUR) & (before <= _HOUR)
    )
    for row in (np.flatnonzero(is_back) + 3).tolist():
        step, eve = steps[row - 2], times[row] - pd.Timedelta(hours=5)
        if eve.day_of_week == 5 and eve.hour >= 18 and eve.month in (3, 4, 9, 10, 11):
            count = _HOUR // step
            again = stamps[row : row + count]
            again[:] = stamps[row - 1] + step * np.arange(1, len(again) + 1) // (count + 1)
            warn(
                f"{column.at(row)} repeats an hour, as when clocks go back, so that hour's rows "
                f"were kept in order and labelled from {pd.Timestamp(again[0])}"
            )
    return pd.DatetimeIndex(stamps)
