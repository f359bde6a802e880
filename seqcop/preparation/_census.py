"""Count what each cell of a block holds: complete rows, faults and ties."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqcop.core._types import Flags, Floats, Integers
from seqcop.core.machine._arithmetic import hashed
from seqcop.core.machine._jit import inplace_kernel
from seqcop.core.ranks._series import Status

_SLAB_VALUES = 2**16  # so that a slab stays in the processor's cache
_MAGNITUDE, _INFINITY = np.uint64(2**63 - 1), np.uint64(0x7FF << 52)  # of a float's bits


class Census(NamedTuple):
    """By cell, and then by column. Ties are counted in the complete rows."""

    status: Integers
    rows: Integers
    infinite: Integers
    missing: Integers
    tied: Integers
    distinct: Integers


def cell_of(values: Floats, position: int) -> Floats:
    """The (time, margin) values at a flat position among (cells..., time, margin)."""
    return values[np.unravel_index(position, values.shape[:-2])]


def census_of(values: Floats, fewest_rows: int) -> Census:
    """Of (cells..., time, margin) values in any memory order, without a copy of the whole."""
    *shape, n, d = values[None].shape
    count, step = math.prod(shape), max(1, _SLAB_VALUES // max(1, n * d))
    rows, counts = np.zeros(count, np.int64), np.zeros((count, 4, d), np.int64)
    slot_bits = (n * (8 if n < 2**12 else 2)).bit_length()  # a sparse table seldom collides
    room = np.empty(n, bool), np.empty(2**slot_bits, np.int32), np.uint64(64 - max(1, slot_bits))
    for start in range(0, count, step):
        cells = slice(start, min(start + step, count))
        slab = values[None][np.unravel_index(np.arange(cells.start, cells.stop), shape)]
        bits = np.ascontiguousarray(slab, np.float64).view(np.uint64)
        _count(bits, rows[cells], counts[cells], *room)
    infinite, missing, tied, distinct = counts.swapaxes(0, 1)
    status = np.select(
        [rows == 0, rows < fewest_rows, (rows > 1) & (distinct == 1).any(axis=1)],
        [Status.MISSING, Status.TOO_SHORT, Status.CONSTANT],
        Status.OK,
    )
    return Census(status, rows, infinite, missing, tied, distinct)


@inplace_kernel
def _count(
    bits: NDArray[np.uint64],
    rows: Integers,
    counts: Integers,
    is_complete: Flags,
    table: NDArray[np.int32],
    shift: np.uint64,
) -> None:
    """Each column's infinite, missing, tied and distinct values. Hashing spares a sort.

    A slot of the table holds its value's first row, counted from 1, and negated once it is tied.
    """
    cells, n, d = bits.shape
    last = np.uint64(len(table) - 1)
    for cell in range(cells):
        complete = 0
        for i in range(n):
            is_whole = True
            for j in range(d):
                size = bits[cell, i, j] & _MAGNITUDE
                if size >= _INFINITY:
                    counts[cell, 1 if size > _INFINITY else 0, j] += 1
                    is_whole &= size == _INFINITY
            is_complete[i] = is_whole
            complete += is_whole
        rows[cell] = complete
        for j in range(d if complete else 0):
            for k in range(len(table)):
                table[k] = 0
            tied = distinct = 0
            for i in range(n):
                if not is_complete[i]:
                    continue
                value = bits[cell, i, j]
                slot = hashed(value & _MAGNITUDE) >> shift  # without the sign, as -0 equals 0
                while table[slot]:
                    held = table[slot]
                    other = bits[cell, abs(held) - 1, j]
                    if other == value or not (other | value) & _MAGNITUDE:
                        tied += 2 if held > 0 else 1
                        table[slot] = -abs(held)
                        break
                    slot = (slot + np.uint64(1)) & last
                else:
                    table[slot] = i + 1
                    distinct += 1
            counts[cell, 2, j], counts[cell, 3, j] = tied, distinct
