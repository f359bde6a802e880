"""Small steps that the kernels of several folders share."""

import numpy as np

from seqcop.core._types import Floats
from seqcop.core.machine._jit import inlined, summing_kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing's multiplier


@summing_kernel
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@inlined
def hashed(bits: np.uint64) -> np.uint64:
    """A hash whose high bits are the well mixed ones."""
    mixed = bits * _GOLDEN
    return (mixed ^ (mixed >> np.uint64(32))) * _GOLDEN
