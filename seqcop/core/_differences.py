"""Differences and log returns of series that may have gaps."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from seqcop.core._diagnostics import Message
from seqcop.core._types import Floats

TRANSFORMS = ("diff", "log-return")


def differences(
    values: Any, transform: str, skip_gaps: bool | str, names: Sequence[str], times: Sequence[str]
) -> Any:
    """The steps of (cells..., time, margin) values, at each time but the first.

    With `skip_gaps` a step runs from the cell's previous complete row, so that all its columns
    span the same period, and an incomplete row has none. With "empty", only rows without any value
    are skipped. `names` and `times` are for messages. Chunked values stay lazy.
    """
    step = partial(_steps, transform=transform, skip_gaps=skip_gaps, names=names, times=times)
    if not hasattr(values, "rechunk"):
        return step(values)
    whole = values.rechunk({-2: -1, -1: -1})
    chunks = (*whole.chunks[:-2], (max(len(times) - 1, 0),), (len(names),))
    return whole.map_blocks(step, chunks=chunks, meta=np.empty((0,) * whole.ndim))


def _steps(
    values: Floats,
    transform: str,
    skip_gaps: bool | str,
    names: Sequence[str],
    times: Sequence[str],
) -> Floats:
    values = np.asarray(values, dtype=np.float64)
    if transform == "log-return":
        if (faulty := values <= 0).any():
            at = tuple(map(int, np.unravel_index(faulty.argmax(), faulty.shape)))
            cause = (
                f"log returns need positive values, but column {names[at[-1]]!r} is "
                f"{values[at]:g} at row {times[at[-2]]}"
            )
            raise ValueError(Message("{cause}; try `transform='diff'`", cause=cause))
        values = np.log(values)
    before = values
    if skip_gaps:
        is_skipped = np.all if skip_gaps == "empty" else np.any
        complete = ~is_skipped(np.isnan(values), axis=-1, keepdims=True)
        values = np.where(complete, values, np.nan)
        latest = np.maximum.accumulate(complete * np.arange(len(times))[:, None], axis=-2)
        before = np.take_along_axis(values, latest, axis=-2)
    return values[..., 1:, :] - before[..., :-1, :]
