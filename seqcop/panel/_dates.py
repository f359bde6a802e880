"""Finding a user's date on a time axis."""

import re
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from seqcop.core._checks import shown
from seqcop.panel._labels import label_text

# The year comes first, or the month has a name: 01/02/2008 could be January or February.
_PLAIN_DATE = re.compile(r"\d{4}($|[-/Q]|\d{4}$)|.*[A-Za-z]{3}.*\d{4}")


def are_dates(values: Any) -> bool:
    """Whether a list holds labels that cannot be mistaken for numbers of rows."""
    if np.ndim(values) != 1 or not len(values):
        return False
    return not any(isinstance(value, Real) for value in np.asarray(values, dtype=object))


def position_of(name: str, label: Any, labels: NDArray[Any]) -> int:
    """As `row_of`, for a split, which needs rows on each side."""
    position = row_of(name, label, labels)
    if not 0 < position < len(labels):
        raise ValueError(
            f"{name} must leave rows on both sides of {label_text(label)}; "
            f"the rows run from {span_of(labels)}"
        )
    return position


def row_of(name: str, label: Any, labels: NDArray[Any]) -> int:
    """The number of rows before the first one at or after `label`, the argument `name`."""
    try:
        return _first_from(label, labels)
    except (KeyError, TypeError, ValueError, OverflowError):
        example = label_text(labels[len(labels) // 2])
        raise ValueError(
            f"{name} must be a time like the rows' own, such as {example!r}; "
            f"got {shown(label)}, and the rows run from {span_of(labels)}"
        ) from None


def span_of(labels: NDArray[Any]) -> str:
    return f"{label_text(labels[0])} to {label_text(labels[-1])}"


def _first_from(label: Any, labels: NDArray[Any]) -> int:
    first, text = labels[0], label_text(label)
    if isinstance(first, np.timedelta64):
        return int(np.searchsorted(labels, pd.Timedelta(str(label)).to_timedelta64()))
    if isinstance(first, Real):
        if np.isnan(float(label)):
            raise ValueError
        return int(np.searchsorted(labels, float(label)))
    if isinstance(first, str):
        with suppress(ValueError):
            return list(labels).index(text)
        if not _PLAIN_DATE.match(first):
            raise ValueError
    if isinstance(label, Real) or not _PLAIN_DATE.match(text):  # a number could be a year or a row
        raise ValueError
    if hasattr(first, "calendar"):
        return int(xr.CFTimeIndex(labels).slice_indexer(text.replace(" ", "T")).start or 0)
    if isinstance(first, pd.Period):
        return int(pd.Index(labels).slice_locs(start=text)[0])
    dates, stamp = pd.DatetimeIndex(labels), pd.Timestamp(text)
    if dates.tz is None or stamp.tz is None:
        dates, stamp = dates.tz_localize(None), stamp.tz_localize(None)
    return int(np.count_nonzero(dates < stamp))
