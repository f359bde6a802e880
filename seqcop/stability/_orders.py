"""The random orders of the rows, which every cell shares."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from seqcop.core._types import Integers
from seqcop.core.machine._jit import kernel
from seqcop.core.machine._slices import slices_of
from seqcop.core.resampling._multipliers import draw_permutations
from seqcop.core.resampling._streams import BLOCK, Purpose, generator

_ENTRIES = 2**19
_USUAL = 1024  # replicates. Only a few cells of a map need more, each block of them afresh
_kept_orders = lru_cache(maxsize=24)(draw_permutations)  # the next cells need them too


def shared_orders(n: int, numbers: range, seed: int) -> Iterator[Integers]:
    """These replicates' orders of n rows, in pieces."""
    step = max(1, _ENTRIES // n // BLOCK) * BLOCK
    draw = _kept_orders if n * step <= _ENTRIES else draw_permutations
    usual = range(numbers.start, min(numbers.stop, _USUAL))
    yield from (draw(n, usual[piece], seed, 0) for piece in slices_of(len(usual), step) if usual)
    if more := numbers[len(usual) :]:
        key = generator(seed, Purpose.PERMUTATIONS).integers(2**64, dtype=np.uint64)
        for piece in slices_of(len(more), step):
            yield _shuffled(n, more[piece].start, len(more[piece]), key)


@kernel
def _shuffled(n: int, first: int, count: int, key: np.uint64) -> Integers:
    """Fisher and Yates's shuffle on SplitMix64, several times as quick as NumPy's."""
    orders = np.empty((count, n), dtype=np.int32)
    for b in range(count):
        for i in range(n):
            bits = key + np.uint64((first + b) * n + i) * np.uint64(0x9E3779B97F4A7C15)
            bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            j = (bits >> np.uint64(32)) * np.uint64(i + 1) >> np.uint64(32)
            orders[b, i] = orders[b, j]
            orders[b, j] = i
    return orders
