"""Whether short windows spoil the test of a number whose influences come from the whole sample.

Such a test takes every window's estimate for a mean of influences. A window of a few rows is far
from that, and under strong dependence, or in a thin tail, the influences are too small to cover
its jumps. Shuffled rows, which hold no change, show how often the test would then reject.
"""

from functools import lru_cache

import numpy as np

from seqcop.core._types import Integers
from seqcop.core.cusum._problem import Problem
from seqcop.core.ranks._ranks import rank_rows
from seqcop.core.targets._base import NumberTarget

_SHUFFLES = 400
_SIZES = np.array([1, 2, 3, 4, 6, 8, 12, 18, 28, 48, 78, 128])
# The 95% point of the largest |bridge| / (s (1 - s))^gamma, roughly.
_GAMMAS, _CRITICAL = (0, 0.25, 0.5), (1.36, 1.99, 3.2)


@lru_cache(maxsize=4)
def _shuffled_rows(n: int, length: int) -> Integers:
    """The first rows of each shuffle, which the cells of a map share."""
    rng = np.random.default_rng(0)
    return np.array([rng.choice(n, length, replace=False) for _ in range(_SHUFFLES)])


def shuffled_false_alarms(problem: Problem[NumberTarget]) -> float:
    """About the share of shuffles that a 5% test rejects, at some splits near either end."""
    target, data, n = problem.target, problem.data, problem.n
    sizes = np.intersect1d(_SIZES, np.minimum(problem.splits, n - problem.splits))
    if not len(sizes):
        return 0.0
    windows = np.take(data, _shuffled_rows(len(data), int(sizes[-1] + target.lag)), axis=0)
    if target.uses_ranks:
        windows = rank_rows(windows).astype(data.dtype, copy=False)
    gaps = np.abs(target.growing_estimates(windows, sizes) - target.estimate(data))
    peaks = gaps * sizes / np.sqrt(n) * (sizes / n * (1 - sizes / n)) ** -problem.gamma
    critical = np.interp(problem.gamma, _GAMMAS, _CRITICAL) * target.influences(data).std()
    return 1 - float(np.mean(peaks.max(axis=1) <= critical)) ** 2
