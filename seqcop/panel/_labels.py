"""Time labels: checking their order, naming them in messages, and looking them up."""

import re
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from seqcop.core._types import Floats
from seqcop.panel._row_labels import check_text_dates

ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([ T][\d:.]+Z?)?)?")


def label_text(label: Any) -> str:
    """A label as people write it: a date has no time of day unless it needs one."""
    if isinstance(label, np.datetime64):
        label = pd.Timestamp(label)
    if isinstance(label, np.timedelta64):
        label = pd.Timedelta(label)
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    return label if isinstance(label, str) else str(label).removesuffix(" 00:00:00")


def labels_of(index: pd.Index) -> NDArray[Any]:
    """An index as an array that xarray can hold: of objects, where NumPy has no such type."""
    if isinstance(index, pd.MultiIndex):
        return np.array([", ".join(map(label_text, row)) for row in index], dtype=object)
    return np.array(index)


def check_order(labels: NDArray[Any]) -> None:
    """Raise unless dates and numbers increase. Other text is taken in the order given."""
    missing = np.flatnonzero(pd.isna(labels))
    if len(missing):
        raise ValueError(f"the time label of row {missing[0]} (counted from 0) is missing")
    texts = [isinstance(label, str) for label in labels] if labels.dtype.kind == "O" else []
    if any(texts) and not (all(texts) and all(map(ISO_DATE.fullmatch, labels))):
        if all(texts):
            check_text_dates(labels)
        return
    try:
        wrong = np.flatnonzero(labels[1:] <= labels[:-1])
    except TypeError:
        return
    if len(wrong):
        row = wrong[0] + 1
        this, previous = label_text(labels[row]), label_text(labels[row - 1])
        fault = "is repeated" if labels[row] == labels[row - 1] else f"comes after {previous}"
        raise ValueError(
            f"time labels must increase, but {this} {fault}, at row {row} (counted from 0); "
            "sort the rows and drop or merge repeats"
        )


def _take(gaps: bool, positions: Floats, labels: NDArray[Any]) -> NDArray[Any]:
    absent = np.isnan(positions)
    taken = labels[np.where(absent, 0, positions).astype(np.int64).ravel()]
    if gaps:
        taken = taken.astype(np.float64) if taken.dtype.kind in "iub" else taken
        taken[absent.ravel()] = None if taken.dtype.kind in "Mm" else np.nan
    return taken.reshape(np.shape(positions))


def labels_at(labels: NDArray[Any], positions: Any, *, gaps: bool) -> Any:
    """The labels at some rows, lazily if the rows are lazy. With `gaps`, a NaN row has no label."""
    labels = labels.astype(object) if labels.dtype.kind in "US" else labels
    if not isinstance(positions, da.Array):
        return _take(gaps, positions, labels)
    axes = tuple(range(positions.ndim))
    dtype = _take(gaps, np.zeros(1), labels).dtype
    return da.blockwise(
        *(partial(_take, gaps), axes),
        *(positions, axes),
        *(da.from_array(labels, chunks=(len(labels),)), (positions.ndim,)),
        concatenate=True,
        token="labels",
        meta=np.empty((0,) * positions.ndim, dtype=dtype),
    )
