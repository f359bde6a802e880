"""Telling steps in a series' level from serial dependence, which they imitate."""

import math

import numpy as np

from seqcop.core._types import Floats
from seqcop.core.machine._jit import kernel

_MOST_STEPS = 3
_PENALTY = 4.0  # times log n; persistent series rarely gain so much from a step


def without_steps(series: Floats) -> Floats | None:
    """The series less the means of its regimes, if it has steps that no autoregression explains."""
    residuals, steps = fit_steps(np.ascontiguousarray(series))
    return residuals if steps else None


@kernel
def _unexplained(series: Floats) -> float:
    """The log of the squares that an AR(1) leaves of a centred series."""
    squares = products = 0.0
    for i in range(len(series)):
        squares += series[i] ** 2
        products += series[i] * series[i - 1] if i else 0.0
    return math.log(squares - products**2 / squares) if squares > 0 else -1e6


@kernel
def fit_steps(series: Floats) -> tuple[Floats, int]:
    """Add the step that takes the most squares, a few times; give the best fit and its steps."""
    n = len(series)
    residuals, opens = series - series.mean(), np.zeros(n + 1, dtype=np.bool_)
    opens[n] = True
    best, best_steps, least = residuals.copy(), 0, n * _unexplained(residuals)
    for steps in range(1, _MOST_STEPS + 1):
        gain, where, start = 0.0, (0, 0, 0, 0.0), 0
        for stop in range(1, n + 1):
            if opens[stop]:
                total = 0.0
                for k in range(start + 1, stop):
                    total += residuals[k - 1]
                    taken = total**2 * (stop - start) / ((k - start) * (stop - k))
                    if taken > gain and min(k - start, stop - k) >= 5:
                        gain, where = taken, (start, k, stop, total)
                start = stop
        start, k, stop, total = where
        for i in range(start, stop):
            residuals[i] -= total / (k - start) if i < k else -total / (stop - k)
        opens[k] = True
        criterion = n * _unexplained(residuals) + steps * _PENALTY * math.log(n)
        if criterion < least:
            best, best_steps, least = residuals.copy(), steps, criterion
    return best, best_steps
