"""The detector along the monitored rows. A row's value depends on no later row."""

from typing import Any

import numpy as np

from seqcop.core._types import Floats
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.resampling._streams import Purpose, generator
from seqcop.monitoring._detector import Detector, Rows
from seqcop.monitoring._windows import stride_of


def later_rows(series: RankedSeries, later: Floats, start: int, stop: int) -> Rows:
    """Some of the complete monitored rows, with ties broken by a draw that each row keeps."""
    values, rng = later[start:stop], generator(series.seed, Purpose.TIES, series.cell)
    bits: Any = rng.bit_generator
    bits.advance(int(start) * values.shape[1])
    order = np.lexsort((rng.random(values.shape), values), axis=0)
    ranks = order.argsort(axis=0).astype(np.int32) + 1
    return Rows(values[None], ranks[None])


def window_gaps(detector: Detector, series: RankedSeries, later: Floats, done: int) -> Floats:
    """(target, width, row): each width's latest gap, at the complete rows from `done` on.

    It is 0 until a width's first window is full.
    """
    widths, counts = detector.settings.widths, np.arange(done, len(later)) + 1
    gaps = np.zeros((*detector.settings.shape, len(counts)))
    earliest = max(0, done - widths[-1] - stride_of(widths[-1]))
    recent = later_rows(series, later, earliest, len(later))
    for i, width in enumerate(widths):
        looks = (counts[counts >= width] - width) // stride_of(width)
        if len(looks):
            rows = recent.part(slice(looks[0] * stride_of(width) - earliest, None))
            found = detector.gaps(detector.learning, rows, width)[0]
            gaps[:, i, -len(looks) :] = found[:, looks - looks[0]]
    return gaps


def continued_paths(
    detector: Detector, series: RankedSeries, scales: Floats, later: Floats, earlier: Floats
) -> Floats:
    """(target, row): the `earlier` paths and then the new rows'. A gap repeats the last value."""
    is_complete, done = np.isnan(later).sum(axis=1) == 0, earlier.shape[1]
    gaps = window_gaps(detector, series, later[is_complete], int(is_complete[:done].sum()))
    last = earlier[:, -1:] if done else np.zeros((len(earlier), 1))
    values = np.hstack([last, (gaps / scales[..., None]).max(axis=1)])
    return np.hstack([earlier, values[:, is_complete[done:].cumsum()]])
