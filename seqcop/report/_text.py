"""Names, dates and numbers, as summaries, plots and reports all write them."""

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seqcop.panel._labels import label_text

_MOST_NAMES = 6
_UNKNOWN = "unknown"
_DECIMAL_YEAR = re.compile(r"[12]\d{3}\.\d{5,}")


def printable(text: str) -> str:
    """Users' text, with the characters that would steer a terminal spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def name(label: Any) -> str:
    """A label, or a variable that holds one."""
    label = label.values[()] if isinstance(label, xr.DataArray) else label
    if isinstance(label, bytes):  # as netCDF holds the names of stations
        label = label.decode(errors="replace").strip()
    return printable(label_text(label))


def when(result: xr.Dataset, label: Any) -> str:
    """A time label. A number says whether it is a row or a time, unless it reads as a year."""
    label = label.values[()] if isinstance(label, xr.DataArray) else label
    if pd.isna(label):
        return _UNKNOWN
    if np.asarray(label).dtype.kind not in "iuf":
        return name(label)
    if result.attrs["time_labels"] == "rows":
        return f"row {name(label)}"
    return _year(label) if 1000 <= label <= 2500 else f"time {name(label)}"


def _year(label: Any) -> str:
    """A decimal year, to the month if it is one's start or middle, and else to the hour."""
    year = float(label)
    is_month = abs(24 * year - round(24 * year)) < 0.003
    return name(round(year, 2 if is_month else 4))


def as_given(result: xr.Dataset, label: Any) -> str:
    """A time label that may have been kept as text, as those in the attrs are."""
    if result.attrs["time_labels"] == "rows":
        return f"row {name(label)}"
    return _year(name(label)) if _DECIMAL_YEAR.fullmatch(name(label)) else name(label)


def span(result: xr.Dataset, first: Any, last: Any) -> str:
    """Nothing, if it is not known."""
    ends = when(result, first), when(result, last)
    return "" if ends == (_UNKNOWN, _UNKNOWN) else " to ".join(ends)


def listing(words: Sequence[str], joint: str = "and") -> str:
    return f"{', '.join(words[:-1])} {joint} {words[-1]}" if len(words) > 1 else words[0]


def some_names(names: Sequence[Any]) -> str:
    many = len(names) > _MOST_NAMES
    return f"{len(names)} series" if many else listing([name(label) for label in names])


def column_names(names: Sequence[Any]) -> str:
    are_numbers = len(names) <= _MOST_NAMES and all(str(label).isdecimal() for label in names)
    return f"column{'s' * (len(names) > 1)} " * are_numbers + some_names(names)


def margin_names(result: xr.Dataset | xr.DataArray) -> str:
    return column_names(np.atleast_1d(result.attrs["margins"]).tolist())


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 1]}…"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def counted(count: Any, noun: str) -> str:
    return f"{int(count):,} {noun}{'s' * (int(count) != 1)}"


def percent(share: float) -> str:
    return f"{100 * share:g}%"


def interval_name(result: xr.Dataset) -> str:
    return f"{percent(result.attrs['confidence_level'])} interval"


def pvalue_text(pvalue: Any, smallest: float = 0.0) -> str:
    """The `smallest` that the replicates allow is only a bound, and is given as a round one."""
    if smallest and pvalue <= smallest * (1 + 1e-9):
        unit = 10 ** np.floor(np.log10(smallest))
        if (bound := np.ceil(smallest / unit - 1e-9) * unit) > smallest * (1 + 1e-9):
            return f"p < {bound:.1g}"
    if pvalue < 1e-12:  # past what a limiting distribution can be trusted for
        return "p < 1e-12"
    return f"p = {float(pvalue):.{3 if pvalue >= 0.01 else 2}g}"


def numbers(values: Iterable[Any]) -> list[str]:
    """Values of one quantity: to two decimals on a correlation's scale, else enough to differ."""
    floats = np.array([float(value) for value in values])
    finite = floats[np.isfinite(floats)]
    largest, spread = (abs(finite).max(), np.ptp(finite)) if len(finite) else (0, 0)
    form = ".2f"
    if largest > 1 + 1e-9 or 0 < largest < 0.01:
        digits = 3 if not spread else int(np.clip(np.log10(largest / spread) + 2.5, 3, 8))
        form = ",.0f" if 10 ** (digits - 1) <= largest < 1e12 else f".{digits}g"
    return ["undefined" if np.isnan(value) else f"{value:z{form}}" for value in floats]


def place(result: xr.Dataset | xr.DataArray, dims: Iterable[Hashable]) -> str:
    """Which cell a selection of one cell is."""
    return ", ".join(f"{name(dim)} {_short(result[dim])}" for dim in dims if dim in result.coords)


def _short(label: xr.DataArray) -> str:
    return f"{float(label):.7g}" if label.dtype.kind == "f" else name(label)
