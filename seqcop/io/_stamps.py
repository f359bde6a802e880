"""Time stamps that differ within an hour, a day or a longer period, and how to align them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seqcop.io._options import PERIODS

# A period's unit and length, and how far into one 1970 began: on a Thursday.
_UNITS = {"hour": "h", "day": "D", "week": "D", "month": "M", "quarter": "M", "year": "Y"}
_LENGTHS = {"week": (7, 3), "quarter": (3, 0)}


def is_dated(times: pd.Index) -> bool:
    return isinstance(times, pd.DatetimeIndex | xr.CFTimeIndex)


def period_starts(times: pd.Index, period: str) -> pd.Index | None:
    """The start of each stamp's period by its own clock, or None if such stamps have none."""
    if isinstance(times, pd.DatetimeIndex):
        # pandas 2 cannot turn periods past 2262 into dates.
        stamps, (length, lead) = times.tz_localize(None).to_numpy(), _LENGTHS.get(period, (1, 0))
        starts = stamps.astype(f"datetime64[{_UNITS[period]}]")
        starts -= ((starts.astype(np.int64) + lead) % length).astype(
            f"timedelta64[{_UNITS[period]}]"
        )
        return pd.DatetimeIndex(starts.astype(stamps.dtype), name=times.name)
    if isinstance(times, xr.CFTimeIndex) and period != "week":
        return xr.CFTimeIndex([_model_start(time, period) for time in times])
    if not is_dated(times) and (dates := as_dates(times)) is not None:
        return period_starts(dates, period)
    if period == "year" and times.dtype.kind in "iuf":
        return pd.Index(np.floor(times).astype(np.int64))
    return None


def as_dates(times: pd.Index) -> pd.Index | None:
    """Labels such as 20240131 or ISO text, or counts from 1970."""
    numeric = times.dtype.kind in "iuf"
    if numeric and (dates := epoch_dates(times.to_numpy())) is not None:
        return pd.DatetimeIndex(dates)
    if numeric and not 15e6 < times.min() <= times.max() < 23e6:
        return None
    try:
        return pd.to_datetime(times.astype(str).str.removesuffix(".0"), format="ISO8601")
    except ValueError:
        return None


def epoch_dates(values: np.ndarray) -> np.ndarray | None:
    """Seconds since 1970, or thousandths of them and so on. Before 1979, only round ones."""
    for per_second in 1, 1e3, 1e6, 1e9:
        seconds = values / per_second
        if 3e8 < seconds.max() < 5e9 and (seconds.min() > 3e8 or not (seconds % 1800).any()):
            return np.round(values * (1e6 / per_second)).astype(np.int64).astype("datetime64[us]")
    return None


def on_one_clock(indexes: Sequence[pd.Index], period: str | None) -> Sequence[pd.Index]:
    """An hour is the same stretch of time in every zone, whereas a day is each place's own."""
    zones = {getattr(times, "tz", None) for times in indexes}
    if period != "hour" or None in zones:
        return indexes
    if len(zones) == 1 and all(times.tz_localize(None).is_unique for times in indexes):
        return indexes
    return [times.tz_convert("UTC") for times in indexes]


def _model_start(time: Any, period: str) -> Any:
    months = {"year": 12, "quarter": 3}.get(period, 1)
    return time.replace(
        month=(time.month - 1) // months * months + 1,
        day=time.day if period in ("hour", "day") else 1,
        hour=time.hour if period == "hour" else 0,
        minute=0,
        second=0,
        microsecond=0,
    )


def period_keys(starts: Any) -> pd.Index:
    """A number for each period that is the same in every calendar, and for a year as a number."""
    parts = (starts.year, starts.month, starts.day, starts.hour) if is_dated(starts) else None
    year, month, day, hour = (np.asarray(part, np.int64) for part in parts or (starts, 1, 1, 0))
    return pd.Index(((year * 100 + month) * 100 + day) * 100 + hour)


def kind_of(times: pd.Index) -> str:
    """Stamps of different kinds cannot be compared as they are."""
    if isinstance(times, xr.CFTimeIndex):
        return f"dates in the {times.calendar} calendar"
    if isinstance(times, pd.DatetimeIndex):
        return "dates" if times.tz is None else "dates with a time zone"
    return "numbers" if times.dtype.kind in "iuf" else "labels"


def shared(indexes: Sequence[pd.Index]) -> pd.Index:
    """The labels that all have, in order."""
    if len(set(map(kind_of, indexes))) > 1:
        return indexes[0][:0]
    kept = indexes[0]
    for other in indexes[1:]:  # `isin` would round dates to the first one's unit
        kept = kept[other.unique().get_indexer(kept) >= 0]
    return kept.sort_values()


def best_alignment(indexes: Sequence[pd.Index]) -> tuple[str, int] | None:
    """The period that pairs the most stamps, and how many, if that is more than now."""
    best, most = None, len(shared(indexes))
    if most == min(map(len, indexes)) or not any(map(is_dated, indexes)):
        return None
    # Days may also share their hours, and months their weeks, but that is not what they mean.
    for period in sorted(PERIODS, key=lambda period: period in ("hour", "week")):
        starts = [period_starts(times, period) for times in on_one_clock(indexes, period)]
        if all(each is not None and each.is_unique for each in starts):
            count = len(shared([period_keys(each) for each in starts]))
            best, most = (period, count) if count > most else (best, most)
    return (best, most) if best else None


def typical_step(times: pd.Index) -> pd.Timedelta | None:
    if len(times) < 2 or not is_dated(times):
        return None
    return abs(times[1:] - times[:-1]).median()


def span_text(span: Any) -> str:
    seconds = pd.Timedelta(span).total_seconds()
    units = {"day": 86400, "hour": 3600, "minute": 60, "second": 1}
    unit = next((unit for unit, length in units.items() if seconds >= length), "second")
    count = f"{seconds / units[unit]:.3g}"
    return f"{count} {unit}{'s' * (count != '1')}"
