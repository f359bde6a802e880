"""The named statistics of a batch of ranked samples, (B, n, d) to (B,)."""

from collections.abc import Callable

import numpy as np

from seqcop.core._diagnostics import Message
from seqcop.core._types import Floats, Integers, Ranks
from seqcop.core.machine._jit import kernel
from seqcop.core.ranks._kendall import kendall_taus

LARGEST_FRANK = 1024.0  # perfectly dependent samples have no finite estimate


def _kendall(samples: Ranks) -> Floats:
    return kendall_taus(samples, samples.shape[1])


def _spearman(samples: Ranks) -> Floats:
    _, n, d = samples.shape
    # The square of a row's sum holds the products of every pair of margins.
    squares = np.square(samples.sum(axis=2) - d * (n + 1) / 2).mean(axis=1)
    return (squares / ((n * n - 1) / 12) - d) / (d * (d - 1))


def _normal(samples: Ranks) -> Floats:
    from scipy.special import ndtri  # slow to import

    n = samples.shape[1]
    scores = ndtri(np.arange(1, n + 1) / (n + 1))
    cross = scores[samples - 1].prod(axis=2).mean(axis=1)
    return _normal_correlations(cross, 2 * np.mean(scores**2))


@kernel
def _normal_correlations(cross: Floats, squares: float) -> Floats:
    """The root of the score, a cubic, on the side of 0 where the likelihood is higher."""
    roots = np.empty(len(cross))
    for b in range(len(cross)):
        size, low, high = abs(cross[b]), 0.0, 1.0
        for _ in range(53):
            rho = (low + high) / 2
            if ((rho - size) * rho + squares - 1) * rho < size:
                low = rho
            else:
                high = rho
        roots[b] = high if cross[b] >= 0 else -high
    return roots


def _frank(samples: Ranks) -> Floats:
    n = samples.shape[1]
    # The score at 0 is proportional to Spearman's rho, and a reflection changes theta's sign.
    rho = _spearman(samples)
    first, second = samples[..., 0], samples[..., 1]
    second = np.where(rho[:, None] < 0, n + 1 - second, second)
    roots = _frank_roots(np.minimum(first, second), np.maximum(first, second))
    return np.where(np.abs(rho) < 1e-12, 0.0, np.sign(rho) * roots)


@kernel
def _frank_score(theta: float, lower: Integers, upper: Integers, decay: Floats) -> float:
    """The mean score at theta > 0, written so that no exponential can overflow."""
    n = len(lower)
    step = 1.0 / (n + 1)
    for r in range(n + 1):
        decay[r] = np.expm1(-theta * r * step)
    total = 0.0
    for i in range(n):
        top, gap, rest = upper[i], upper[i] - lower[i], n + 1 - upper[i]
        at_gap = 1.0 + decay[gap]
        denominator = -decay[top] - at_gap * decay[rest]
        slope = top * (1.0 + decay[top]) + at_gap * (gap * decay[rest] + rest * (1.0 + decay[rest]))
        total += gap + 2.0 * slope / denominator
    return 1.0 / theta + 1.0 / np.expm1(theta) - total * step / n


@kernel
def _frank_roots(lower: Integers, upper: Integers) -> Floats:
    """Bracket each score's root by doubling, then close in by the Illinois method."""
    roots, decay = np.empty(len(lower)), np.empty(lower.shape[1] + 1)
    for b in range(len(lower)):
        old, new = 1e-5, 1.0
        at_old = _frank_score(old, lower[b], upper[b], decay)
        at_new = _frank_score(new, lower[b], upper[b], decay)
        while at_new > 0 and new < LARGEST_FRANK:
            old, at_old, new = new, at_new, 2 * new
            at_new = _frank_score(new, lower[b], upper[b], decay)
        if at_old <= 0:
            new = 0.0
        for _ in range(100):
            if at_old * at_new >= 0 or abs(new - old) < 1e-11 * (1 + new):
                break
            theta = new - at_new * (new - old) / (at_new - at_old)
            score = _frank_score(theta, lower[b], upper[b], decay)
            if score * at_new < 0:
                old, at_old = new, at_new
            else:
                at_old /= 2
            new, at_new = theta, score
        roots[b] = new
    return roots


STATISTICS: dict[str, Callable[[Ranks], Floats]] = {
    "kendall": _kendall,
    "spearman": _spearman,
    "frank": _frank,
    "normal": _normal,
}


def check_columns(statistic: object, d: int) -> None:
    if statistic in ("frank", "normal") and d != 2:
        raise ValueError(
            Message("`statistic={name!r}` needs two columns; got {d}", name=statistic, d=d)
        )
