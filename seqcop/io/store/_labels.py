"""One label as readable text plus a tag, which says how to turn the text back into the label."""

import datetime
import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seqcop.core._checks import shown

Tag = tuple[Any, ...]  # the kind, then that kind's parameters
_GAPS = {"None": None, "nan": np.nan, "NaT": pd.NaT, "<NA>": pd.NA}


def spell(label: Any) -> tuple[Tag, str]:
    if isinstance(label, str):
        return ("text",), str(label)
    if pd.api.types.is_scalar(label) and pd.isna(label):
        return ("gap",), str(label) if str(label) in _GAPS else "nan"
    if isinstance(label, datetime.datetime | np.datetime64):
        moment = pd.Timestamp(label)
        return ("timestamp", _zone(moment), moment.unit), moment.isoformat()
    if isinstance(label, datetime.timedelta | np.timedelta64):
        return ("duration",), str(pd.Timedelta(label))
    if isinstance(label, pd.Period):
        return _spell_period(label)
    if isinstance(label, pd.Interval):
        (tag, left), (_, right) = spell(label.left), spell(label.right)
        ends = "(["[label.closed_left], ")]"[label.closed_right]
        return ("interval", label.closed, *tag), f"{ends[0]}{left}, {right}{ends[1]}"
    if isinstance(label, tuple):
        return ("tuple",), dumps(label)
    if hasattr(label, "has_year_zero"):
        return ("cftime", label.calendar, label.has_year_zero), label.isoformat()
    return _spell_plain(label.item() if isinstance(label, np.generic) else label)


def _spell_plain(label: Any) -> tuple[Tag, str]:
    if isinstance(label, bytes):
        return ("bytes",), label.decode("latin-1")
    if isinstance(label, datetime.date):
        return ("date",), label.isoformat()
    if isinstance(label, int | float):
        return ("number",), json.dumps(label)
    raise TypeError(
        f"a store cannot hold {shown(label)}, of type {type(label).__name__}; "
        "use numbers, text, dates, periods or intervals"
    )


def _spell_period(period: pd.Period) -> tuple[Tag, str]:
    if 1000 <= period.year <= 9999:
        return ("period", period.freqstr), str(period)
    return ("period_number", period.freqstr), str(period.ordinal)  # pandas misreads such years


def _zone(moment: pd.Timestamp) -> str | None:
    """The time zone's name or, where pandas would not know that name again, its offset."""
    if moment.tz is None:
        return None
    try:
        pd.Timestamp(0, tz=str(moment.tz))
    except (KeyError, ValueError):
        return str(datetime.timezone(moment.utcoffset()))
    return str(moment.tz)


def parse(tag: Sequence[Any], text: str) -> Any:
    kind, *parameters = tag
    return _PARSERS[kind](text, *parameters)


def _parse_timestamp(text: str, zone: str | None, unit: str) -> pd.Timestamp:
    moment = pd.Timestamp(text).as_unit(unit)
    return moment.tz_convert(zone) if zone else moment


def _parse_interval(text: str, closed: str, *tag: Any) -> pd.Interval:
    return pd.Interval(*(parse(tag, end) for end in text[1:-1].split(", ")), closed=closed)


def _parse_cftime(text: str, calendar: str, has_year_zero: bool) -> Any:
    day, _, time = text.partition("T")
    time, _, microsecond = time.partition(".")
    fields = map(int, [*day.rsplit("-", 2), *time.split(":"), microsecond or "0"])
    # xarray wants the calendar's own subclass, which only num2date hands out.
    date_type = type(cftime_dates(np.zeros(1, np.int64), calendar, has_year_zero)[0])
    return date_type(*fields, has_year_zero=has_year_zero)


CFTIME_UNITS = "microseconds since 1970-01-01"


def cftime_dates(counts: NDArray[np.int64], calendar: str, has_year_zero: bool) -> NDArray[Any]:
    try:
        import cftime
    except ImportError:
        raise ValueError(
            f"dates in the {calendar} calendar need cftime: pip install cftime"
        ) from None
    return cftime.num2date(counts, CFTIME_UNITS, calendar, has_year_zero=has_year_zero)


def dumps(labels: Any) -> str:
    """Any mixture of labels as JSON."""
    return json.dumps([spell(label) for label in labels], ensure_ascii=False)


def loads(text: str | bytes) -> NDArray[Any]:
    return np.fromiter((parse(*spelt) for spelt in json.loads(text)), dtype=object)


_PARSERS: dict[str, Callable[..., Any]] = {
    "text": str,
    "gap": _GAPS.__getitem__,
    "timestamp": _parse_timestamp,
    "duration": pd.Timedelta,
    "period": lambda text, freq: pd.Period(text, freq=freq),
    "period_number": lambda text, freq: pd.Period(ordinal=int(text), freq=freq),
    "interval": _parse_interval,
    "tuple": lambda text: tuple(loads(text)),
    "cftime": _parse_cftime,
    "bytes": lambda text: text.encode("latin-1"),
    "date": datetime.date.fromisoformat,
    "number": json.loads,
    "mixed": lambda text: loads(text)[0],
}
