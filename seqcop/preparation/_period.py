"""Find a clear cycle in rows that have no dates: a sharp line in the periodogram."""

import math

import numpy as np
from scipy.fft import next_fast_len, rfft

from seqcop.core._types import Floats

FEWEST_CYCLES = 4
_LOBE, _REACH = 3, 14  # a line's own bins, and those of its background, on each side
_FALSE_LINES = 2e-3
_NATURAL_PERIODS = (365.25, 365.25 / 7)


def _tapered(columns: Floats) -> Floats:
    """Less their least-squares lines, with zeros in the gaps, and faded at both ends."""
    seen = ~np.isnan(columns)
    counts = np.maximum(seen.sum(axis=1, keepdims=True), 1)
    values, rows = np.where(seen, columns, 0.0), seen * np.arange(columns.shape[1], dtype=float)
    values, rows = (seen * (v - v.sum(axis=1, keepdims=True) / counts) for v in (values, rows))
    slopes = (values * rows).sum(axis=1) / np.maximum((rows**2).sum(axis=1), 1)
    return (values - slopes[:, None] * rows) * np.hanning(columns.shape[1] + 2)[1:-1]


def _line_strengths(tapered: Floats) -> Floats:
    """At each half bin: the power over that of its neighbours, in units of what noise may reach."""
    n = tapered.shape[1]
    power = np.abs(rfft(tapered, 2 * n)) ** 2
    bins = np.arange(n + 1)
    sums = np.pad(power.cumsum(axis=1), ((0, 0), (1, 0)))
    # Near zero the spectrum may rise steeply, so the background reaches no lower than half way.
    reach = np.minimum(2 * _REACH, np.maximum(bins // 2, 2 * _LOBE))
    ends = bins - reach, bins - 2 * _LOBE + 1, bins + 2 * _LOBE, bins + 2 * _REACH + 1
    first, second, third, fourth = (end.clip(0, n + 1) for end in ends)
    count = np.maximum(second - first + fourth - third, 1)
    total = sums[:, second] - sums[:, first] + sums[:, fourth] - sums[:, third]
    free = count / 3.5  # neighbouring half bins of a tapered series are correlated
    limit = free * ((n / _FALSE_LINES) ** (1 / free) - 1)
    background = np.maximum(total / count, 1e-12 * sums[:, -1:]) + 1e-280
    return power / (background * limit) * (bins >= 2 * FEWEST_CYCLES)


def _period_of(tapered: Floats, strengths: Floats) -> float:
    n, peak = len(tapered), int(strengths.argmax())
    size = next_fast_len(16 * n, real=True)
    near = np.arange((peak - 3) * size // (2 * n), min((peak + 3) * size // (2 * n), size // 2) + 1)
    frequency = int(near[np.abs(rfft(tapered, size)[near]).argmax()]) / size
    # The strongest line may be an overtone of a weaker one.
    overtone = 1
    for k in range(2, 7):
        others = [round(2 * n * frequency * m / k) for m in range(1, k + 2) if math.gcd(m, k) == 1]
        if n * frequency / k >= FEWEST_CYCLES and any(strengths[b] > 0.5 for b in others if b <= n):
            overtone = math.lcm(overtone, k)
    period = min(overtone, int(n * frequency / FEWEST_CYCLES) or 1) / frequency
    usual = min((round(period), *_NATURAL_PERIODS), key=lambda length: abs(length - period))
    cycles_adrift = n * frequency * abs(period / usual - 1)
    return float(usual if cycles_adrift < 0.15 + 0.4 / strengths[peak] ** 0.5 else period)


def found_periods(columns: Floats) -> tuple[Floats, Floats]:
    """Each column's period in rows, or 0, and the strength of its line, which is above 1."""
    tapered = _tapered(columns)
    strengths = _line_strengths(tapered)
    strongest, periods = strengths.max(axis=1), np.zeros(len(columns))
    for j in np.flatnonzero(strongest > 1):
        periods[j] = _period_of(tapered[j], strengths[j])
    return periods, strongest
