"""The date of a change, and an interval for it from the rows' influences.

The profile is Q(k) = |the sum of the influences up to row k|^2 / (s (1 - s)), whose peak, unlike
the CUSUM's, is not drawn to the middle. The interval spans the splits whose Q is within a margin of
the peak. That margin is what the peak exceeds the true date's Q by in series rebuilt around it.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from seqcop.core._types import Floats
from seqcop.core.machine._jit import summing_kernel
from seqcop.core.machine._slices import slices_of
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.resampling._bandwidth import influence_bandwidth
from seqcop.core.resampling._multipliers import draw_multipliers

if TYPE_CHECKING:
    from seqcop.core.targets._base import BaseTarget

_TRIMMED = 0.05  # of the rows, at each end
_MULTIPLIERS = 2**22  # held at once


class Dating(NamedTuple):
    """Counts of the rows before the change; and Q at the splits 1 to n - 1, NaN near the ends."""

    n_before: int
    low: int
    high: int
    cutoff: float
    profile: Floats


def _influences(target: "BaseTarget", series: RankedSeries, n: int) -> Floats:
    """(P, n), scaled to a total variance of 1 so that several targets count alike."""
    target = target.for_rows(series.n)
    data = target.data(series)
    influences = target.influences_at(data, target.grid(data))[:, :n]
    influences = influences - influences.mean(axis=1, keepdims=True)
    return influences / (np.linalg.norm(influences) / math.sqrt(n) or 1.0)


def date_change(
    targets: Sequence["BaseTarget"], series: RankedSeries, confidence_level: float, count: int
) -> Dating:
    n = series.n - max(target.lag for target in targets)
    influences = np.vstack([_influences(target, series, n) for target in targets])
    edge, k = max(1, int(_TRIMMED * n)), np.arange(1, n)
    weights = np.where(np.minimum(k, n - k) >= edge, n / (k * (n - k)), 0)
    profile = np.square(influences.cumsum(axis=1)[:, :-1]).sum(axis=0) * weights
    peak = 1 + int(np.argmax(np.where(weights > 0, profile, -1)))

    means = np.empty_like(influences)
    for side in (slice(peak), slice(peak, n)):
        means[:, side] = influences[:, side].mean(axis=1, keepdims=True)
    residuals = influences - means
    # Only the noise in the direction of the change moves its date.
    bandwidth = influence_bandwidth((means[:, 0] - means[:, -1]) @ residuals, "parzen")
    excesses = []
    for piece in slices_of(count, _MULTIPLIERS // n):
        replicates = range(piece.start, piece.stop)
        xi = draw_multipliers(n, replicates, "parzen", bandwidth, series.seed, series.cell)
        rebuilt = _rebuilt_profiles(means, residuals, xi) * weights[:, None]
        excesses.append(rebuilt.max(axis=0) - rebuilt[peak - 1])
    cutoff = profile[peak - 1] - np.quantile(np.concatenate(excesses), confidence_level)

    inside = k[(profile >= cutoff) & (weights > 0)]
    # An interval that reaches the trimmed ends has no evidence against them.
    low = 1 if inside[0] == edge else int(inside[0])
    high = n - 1 if inside[-1] == n - edge else int(inside[-1])
    profile = np.pad(
        np.where(weights > 0, profile, np.nan),
        (0, series.n - n),
        "constant",
        constant_values=np.nan,
    )
    return Dating(peak, low, high, float(cutoff), profile)


@summing_kernel
def _rebuilt_profiles(means: Floats, residuals: Floats, xi: Floats) -> Floats:
    """(n - 1, B): the squared centred sums of the means plus the residuals times multipliers."""
    n, count = xi.shape
    squares, sums, drift = np.zeros((n - 1, count)), np.empty(count), np.empty(count)
    for p in range(len(means)):
        for b in range(count):
            sums[b] = drift[b] = 0.0
        for i in range(n):
            for b in range(count):
                drift[b] += residuals[p, i] / n * xi[i, b]
        for i in range(n - 1):
            for b in range(count):
                sums[b] += means[p, i] + residuals[p, i] * xi[i, b] - drift[b]
                squares[i, b] += sums[b] ** 2
    return squares
