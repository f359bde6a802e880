"""Which rows `during` stands for: periods, or a mask."""

from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from seqcop.core._checks import shown
from seqcop.core._diagnostics import Message, some
from seqcop.core._types import Flags
from seqcop.panel._dates import row_of, span_of
from seqcop.panel._labels import label_text, labels_of


def rows_during(during: Any, labels: NDArray[Any]) -> tuple[Flags, str]:
    """Whether each row is inside, and words for those that are."""
    if _is_mask(during):
        inside = _mask(during, labels)
        words = "the masked rows"
    else:
        inside, spans = np.zeros(len(labels), dtype=bool), []
        for period in _periods(during):
            rows = _rows_of(period, labels)
            inside[rows] = True
            spans.append(
                span_of(labels[rows]) if len(labels[rows]) > 1 else label_text(labels[rows][0])
            )
        words = some(spans)
    if inside.all() or not inside.any():
        text = "`during` holds {which} of the rows, from {span}, so there is nothing to compare"
        raise ValueError(
            Message(text, which="all" if inside.all() else "none", span=span_of(labels))
        )
    return inside, words


def _is_mask(during: Any) -> bool:
    if isinstance(during, list | tuple):
        return bool(during) and all(isinstance(flag, bool | np.bool_) for flag in during)
    return getattr(getattr(during, "dtype", None), "kind", "") == "b"


def _mask(during: Any, labels: NDArray[Any]) -> Flags:
    """One with labels of its own is read by those."""
    if isinstance(during, xr.DataArray) and during.ndim == 1 and during.dims[0] in during.coords:
        during = during.to_series()
    if isinstance(during, pd.Series) and not isinstance(during.index, pd.RangeIndex):
        flags = dict(
            zip(map(label_text, labels_of(during.index)), during.fillna(False), strict=True)
        )
        try:
            return np.array([flags[label_text(label)] for label in labels], dtype=bool)
        except KeyError as error:
            raise ValueError(f"the mask during has no value for the row {error.args[0]}") from None
    if np.shape(during) != labels.shape:
        raise ValueError(
            f"a mask as during needs one value for each of the {len(labels):,} rows; "
            f"got the shape {np.shape(during)}"
        )
    return np.array(during, dtype=bool)


def _periods(during: Any) -> list[Any]:
    """A pair of labels is one period if it is a tuple, and two if it is a list."""
    if isinstance(during, tuple) and len(during) == 2:
        return list(during) if isinstance(during[0], tuple | list | slice) else [during]
    if isinstance(during, list | tuple | range):
        return list(during)
    return list(np.asarray(during)) if np.ndim(during) else [during]


def _rows_of(period: Any, labels: NDArray[Any]) -> slice:
    if isinstance(period, slice) and period.step is None:
        period = period.start, period.stop
    ends = period if isinstance(period, tuple | list) else (period, period)
    if len(ends) != 2:
        raise ValueError(f"a period of during must be (first, last); got {shown(period)}")
    # Among dates, a number can only be a year.
    first, last = (
        str(end) if isinstance(end, Real) and not isinstance(labels[0], Real) else end
        for end in ends
    )
    start = 0 if first is None else row_of("during", first, labels)
    stop = len(labels) if last is None else _rows_to(last, labels)
    if start >= stop:
        named = " to ".join(dict.fromkeys(label_text(end) for end in ends if end is not None))
        text = "the period {named} of `during` is empty: the rows run from {span}"
        raise ValueError(Message(text, named=named, span=span_of(labels)))
    return slice(start, stop)


def _rows_to(label: Any, labels: NDArray[Any]) -> int:
    """The rows up to the end of a label, which may be a whole month or year."""
    row, text, first = row_of("during", label, labels), label_text(label), labels[0]
    if hasattr(first, "calendar"):
        return int(xr.CFTimeIndex(labels).slice_indexer(None, text.replace(" ", "T")).stop)
    if isinstance(first, Real):
        return int(np.searchsorted(labels, float(label), side="right"))
    with suppress(KeyError, TypeError, ValueError):
        index = pd.Index(labels) if isinstance(first, pd.Period) else pd.DatetimeIndex(labels)
        return int(index.slice_locs(end=text)[1])
    return row + (row < len(labels) and label_text(labels[row]) == text)
