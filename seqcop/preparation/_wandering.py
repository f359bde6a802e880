"""Tell a random walk, such as a price, from series that are seasonal, smooth or just persistent."""

import numpy as np

from seqcop.core._types import Flags, Floats

_FEWEST_VALUES = 12
_PULL = 28  # n (1 - autocorrelation) of a random walk is below this in 998 of 1,000 samples
_LEAST_PERSISTENCE = 0.8
_LONGEST_ECHO, _USUAL_ECHO = 24, 0.38  # averaged prices' steps correlate by 0.25
_RATIO_SLACK = 0.3  # for each doubling of the horizon: real prices are not exact random walks


def _steps_echo(column: Floats) -> bool:
    """Whether the steps' ranks correlate at some lag, as after a cycle, a sum or a lone shift."""
    ranks = np.diff(column).argsort(kind="stable").argsort() - (len(column) - 2) / 2
    lags = range(1, min(_LONGEST_ECHO, len(ranks) // 2) + 1)
    strongest = max(abs(ranks[lag:] @ ranks[:-lag]) for lag in lags) / (ranks @ ranks)
    return bool(strongest > max(_USUAL_ECHO, 3.1 / len(ranks) ** 0.5))


def is_persistent(column: Floats, leniency: float = 1) -> bool:
    """Whether little pulls it back to its mean, and its steps do not echo each other."""
    n, variance = len(column), np.diff(column).var() if len(column) > 1 else 0.0
    if n < _FEWEST_VALUES or variance <= 1e-20 * column.var():
        return False
    most = leniency * min(1 - _LEAST_PERSISTENCE, _PULL / n, 1.7 / n**0.5)
    return variance / (2 * column.var()) <= most and not _steps_echo(column)


def wanders(column: Floats, leniency: float = 1) -> bool:
    """Whether it is persistent, and its steps add up as independent ones do.

    The latter is Lo and MacKinlay's (1988) variance ratio: noise about a trend or a cycle lowers
    it, and smoothness raises it.
    """
    if not is_persistent(column, leniency):
        return False
    n, variance = len(column), np.diff(column).var()
    drift = (column[-1] - column[0]) / (n - 1)
    for doublings in range(1, int(np.log2(n / 4)) + 1):
        q = 2**doublings
        ratio = np.mean((column[q:] - column[:-q] - q * drift) ** 2) / (q * (1 - q / n) * variance)
        error = np.sqrt(2 * (2 * q - 1) * (q - 1) / (3 * q * n))
        if abs(np.log(ratio + 1e-300)) > max(3.5 * error, _RATIO_SLACK * min(doublings + 0.3, 3)):
            return False
    return True


def wandering_columns(values: Floats) -> Flags:
    """Of (n, d) values with gaps. A positive column is judged by its logarithm, more leniently."""
    columns = (column[np.isfinite(column)] for column in values.T)
    return np.array([wanders(np.log(c)) if (c > 0).all() else wanders(c, 0.6) for c in columns])
