"""Group dated rows into periods, such as months or winters, and aggregate the whole ones."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seqcop.core._types import Flags, Floats, Integers
from seqcop.panel._calendar import dates_of, days_of, decimal_dates
from seqcop.panel._columns import by_column

_MONTH = 365.25 / 12
_LONGEST_HOLIDAY = 5  # days from one trading day to the next
_UFUNCS = {"mean": np.add, "sum": np.add, "max": np.maximum, "min": np.minimum}


class Spacing(NamedTuple):
    """Dates, with the days that may lie between two rows when none is absent, and where one is."""

    dates: Any
    reach: float
    after_hole: Flags


def spacing_of(dates: Any) -> Spacing:
    """Rows that stand for months are moved to mid-month, since they may be stamped on any day."""
    steps = np.diff(days_of(dates))
    step = float(np.median(steps)) if len(steps) else 0.0
    if step >= 28:
        dates = dates + pd.to_timedelta(15 - np.asarray(dates.day), unit="D")
        steps, step = np.diff(days_of(dates)), _MONTH * round(step / _MONTH)
    elif step == 1 and isinstance(dates, pd.DatetimeIndex) and dates.day_of_week.max() < 5:
        return Spacing(dates, _LONGEST_HOLIDAY, np.append(False, steps > _LONGEST_HOLIDAY))
    elif 7 < step < 28:  # dekads and half months are of unequal length
        step = float(steps[steps < 1.5 * step].max())
    return Spacing(dates, step, np.append(False, steps > 1.4 * step))


def season_dates(labels: NDArray[Any]) -> Any:
    """The rows' dates, which years with fractions give too, or None."""
    dates = dates_of(labels) if len(labels) > 1 else None
    return decimal_dates(labels) if dates is None else dates


def months_of(labels: NDArray[Any]) -> Integers | None:
    """Each row's month from 0, unless the rows have no dates or lie over a season apart."""
    dates = season_dates(labels)
    if dates is None or np.median(np.diff(days_of(dates))) > 4.5 * _MONTH:
        return None
    return np.asarray(dates.month, dtype=np.int64) - 1


class Periods(NamedTuple):
    """Runs of rows, each from its start to the next one's, and whether they cover their period."""

    keys: Integers
    starts: Integers
    is_whole: Flags


def periods_of(spacing: Spacing, key_of: Callable[[Any], Any]) -> Periods:
    """`key_of` numbers the periods of some dates. A row more at either end would lie outside."""
    dates, reach = spacing.dates, pd.Timedelta(seconds=round(86_400 * spacing.reach))
    keys = np.asarray(key_of(dates))
    is_first = np.append(True, keys[1:] != keys[:-1])
    starts = np.flatnonzero(is_first)
    keys, lasts = keys[starts], np.append(starts[1:], len(keys)) - 1
    is_whole = ~np.logical_or.reduceat(spacing.after_hole & ~is_first, starts)
    for beyond in dates[starts] - reach, dates[lasts] + reach:
        is_whole &= np.asarray(key_of(beyond)) != keys
    return Periods(keys, starts, is_whole)


def aggregated(values: Any, periods: Periods, how: str) -> Any:
    """Along the last axis, lazily if need be. A period with a gap of any kind gets NaN."""
    if isinstance(values, np.ndarray):
        return _aggregated(periods, how, values)
    values = values.rechunk(("auto",) * (values.ndim - 1) + (-1,))
    chunks = (*values.chunks[:-1], (len(periods.starts),))
    meta = np.empty((0,) * values.ndim)
    return values.map_blocks(partial(_aggregated, periods, how), chunks=chunks, meta=meta)


def _aggregated(periods: Periods, how: str, values: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        totals = _UFUNCS[how].reduceat(values.astype(np.float64), periods.starts, axis=-1)
    if how == "mean":
        totals /= np.diff(periods.starts, append=values.shape[-1])
    return np.where(periods.is_whole, totals, np.nan)


def aggregates_of(aggregate: Any, columns: list[str]) -> list[str]:
    """Each column's, from one for all or a dict, in which a column left out gets its mean."""
    if isinstance(aggregate, str):
        return [aggregate] * len(columns)
    named = by_column("aggregate", aggregate, columns)
    return [named.get(j, "mean") for j in range(len(columns))]
