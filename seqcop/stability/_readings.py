"""Each row's reading of Fisher's z: that of its neighbours, and a Newton step by its own score.

The step undoes the neighbours' error, so the readings are as good as independent, and have one
variance at any z. With u and v a pair's sum and difference, z is half of log(E u^2 / E v^2).
"""

import numpy as np

from seqcop.core._types import Floats
from seqcop.core.machine._jit import inlined, kernel

_REACH = 24  # neighbours on each side; twice as many give a column's local level and spread
_FEWEST = 4  # rows on a side of a huge change
_HUGE = 4.0  # standard errors between a row's two sides
_DEGREES = 8.0  # of the Student law whose score makes the step, so that no far row dominates
_TINY = 1e-6


@inlined
def _window(row: int, reach: int, n: int) -> tuple[int, int]:
    """The rows within reach, or as many at an end."""
    width = min(2 * reach + 1, n)
    first = min(max(row - reach, 0), n - width)
    return first, first + width


@kernel
def local_scores(scores: Floats) -> Floats:
    """(d, n) scores less their local level, over their local spread."""
    d, n = scores.shape
    local, sums = np.empty((d, n)), np.zeros((2, n + 1))
    for j in range(d):
        for i in range(n):
            sums[0, i + 1] = sums[0, i] + scores[j, i]
            sums[1, i + 1] = sums[1, i] + scores[j, i] ** 2
        for i in range(n):
            first, stop = _window(i, 2 * _REACH, n)
            mean = (sums[0, stop] - sums[0, first]) / (stop - first)
            variance = (sums[1, stop] - sums[1, first]) / (stop - first) - mean**2
            local[j, i] = (scores[j, i] - mean) / np.sqrt(max(variance, _TINY**2))
    return local


@kernel
def readings(scores: Floats) -> Floats:
    """Of (d, n) local scores, averaged over the pairs."""
    d, n = scores.shape
    found, steps, sums = np.zeros(n), np.empty(n), np.zeros((2, n + 1))
    for one in range(d):
        for other in range(one):
            for i in range(n):
                sums[0, i + 1] = sums[0, i] + (scores[one, i] + scores[other, i]) ** 2 + _TINY
                sums[1, i + 1] = sums[1, i] + (scores[one, i] - scores[other, i]) ** 2 + _TINY
            slope = _TINY
            for i in range(n):
                first, stop = _neighbours(sums, i)
                a, b = sums[0, i + 1] - sums[0, i], sums[1, i + 1] - sums[1, i]
                u, v = sums[0, stop] - sums[0, first] - a, sums[1, stop] - sums[1, first] - b
                a, b = a * (stop - first - 1) / u, b * (stop - first - 1) / v
                steps[i] = (a - b) / (_DEGREES + a + b)
                slope += ((a + b) / (_DEGREES + a + b) - steps[i] ** 2) / n
                found[i] += np.log(u / v) / (d * (d - 1))
            for i in range(n):
                found[i] += 2 * steps[i] / slope / (d * (d - 1))
    return found


@inlined
def _neighbours(sums: Floats, row: int) -> tuple[int, int]:
    """The row's window, or its own side of a huge change in it, which one step could not undo."""
    first, stop = _window(row, _REACH, sums.shape[1] - 1)
    if stop - first < 2 * _FEWEST:
        return first, stop
    middle = (first + stop) // 2
    before = (sums[0, middle] - sums[0, first]) / (sums[1, middle] - sums[1, first])
    after = (sums[0, stop] - sums[0, middle]) / (sums[1, stop] - sums[1, middle])
    if (np.log(before / after) / 2) ** 2 * (stop - first) / 4 < _HUGE**2:
        return first, stop
    least = np.inf
    for cut in range(first + _FEWEST, stop - _FEWEST + 1):
        cost = 0.0
        for a, b in ((first, cut), (cut, stop)):
            product = (sums[0, b] - sums[0, a]) * (sums[1, b] - sums[1, a])
            cost += (b - a) * np.log(product / (b - a) ** 2)
        if cost < least:
            least, middle = cost, cut
    return (first, middle) if row < middle else (middle, stop)
