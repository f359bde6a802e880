"""Count what each cell of a block holds: complete rows, faults and ties."""

from typing import NamedTuple

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.core.ranks._series import Status

_SLAB_VALUES = 2**17  # so that a slab's temporaries stay in the processor's cache


class Census(NamedTuple):
    """By cell, and then by column. Ties are counted in the complete rows."""

    status: Integers
    rows: Integers
    infinite: Integers
    missing: Integers
    tied: Integers


def cell_of(values: Floats, position: int) -> Floats:
    """The (time, margin) values at a flat position among (cells..., time, margin)."""
    return values[np.unravel_index(position, values.shape[:-2])]


def census_of(values: Floats, fewest_rows: int) -> Census:
    """Of (cells..., time, margin) values in any memory order, without a copy of the whole."""
    columns = np.swapaxes(values, -1, -2)[None]
    *shape, d, n = columns.shape
    count, step = int(np.prod(shape)), max(1, _SLAB_VALUES // max(1, n * d))
    slabs = (np.arange(start, min(start + step, count)) for start in range(0, count, step))
    parts = [
        _slab_census(np.ascontiguousarray(columns[np.unravel_index(slab, shape)]), fewest_rows)
        for slab in slabs
    ]
    return Census(*map(np.concatenate, zip(*parts, strict=True)))


def _slab_census(slab: Floats, fewest_rows: int) -> Census:
    """Of a (cell, margin, time) copy, which is overwritten."""
    cells, d, n = slab.shape
    rows, infinite = np.full(cells, n), np.zeros((cells, d), dtype=np.int64)
    missing, tied = np.zeros_like(infinite), np.zeros_like(infinite)
    if not np.isfinite(slab).all():
        gaps = np.isnan(slab)
        infinite, missing = np.isinf(slab).sum(axis=2), gaps.sum(axis=2)
        incomplete = gaps.any(axis=1, keepdims=True)
        rows -= incomplete.sum(axis=(1, 2))
        np.copyto(slab, np.nan, where=incomplete)
    slab.sort(axis=2)
    repeats = slab[..., 1:] == slab[..., :-1]
    constant = np.zeros(cells, dtype=bool)
    if repeats.any():
        repeated = repeats.sum(axis=2)
        runs = repeats[..., 0] + (repeats[..., 1:] > repeats[..., :-1]).sum(axis=2)
        tied = repeated + runs
        constant = (rows > 1) & (repeated == rows[:, None] - 1).any(axis=1)
    status = np.select(
        [rows == 0, rows < fewest_rows, constant],
        [Status.MISSING, Status.TOO_SHORT, Status.CONSTANT],
        Status.OK,
    )
    return Census(status, rows, infinite, missing, tied)
