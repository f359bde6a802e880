"""One cycle's season, as a sum of harmonics over the cycle's slots."""

from functools import lru_cache

import numpy as np

from seqcop.core._types import Flags, Floats, Integers
from seqcop.core.machine._jit import inplace_kernel
from seqcop.preparation._model import MOST_HARMONICS
from seqcop.preparation._regression import applied, ar1_fits, running_sums, whitening

_EMPTY_SLOT_WEIGHT = 1e-4  # keeps the season bounded where there are no rows
_EVIDENCE = 9.0  # beyond Akaike's criterion; noise has this much in 1 of 200 series
_VALUES_A_HARMONIC = 6


@lru_cache(maxsize=16)
def _waves(slot_count: int) -> Floats:
    """A constant, and then each harmonic's cosine and sine, at every slot."""
    harmonics = np.arange(1, MOST_HARMONICS + 1)[:, None]
    angles = 2 * np.pi * harmonics * np.arange(slot_count) / slot_count
    table = np.ones((2 * MOST_HARMONICS + 1, slot_count))
    table[1::2], table[2::2] = np.cos(angles), np.sin(angles) * (2 * harmonics < slot_count)
    return table


def season_by_slot(sizes: Floats, slot_count: int) -> Floats:
    return applied(_waves(slot_count).T[:, : sizes.shape[1]], sizes)


def _slow_noise(residuals: Floats, counts: Floats, lengths: Integers) -> Floats:
    """The spectrum at waves a few times each length, from the steps between blocks' sums."""
    sums = running_sums(residuals)
    steps = [np.diff(sums[:, ::length], 2) for length in lengths]
    return np.column_stack([np.vecdot(s, s) for s in steps]) / (2 * np.maximum(counts - lengths, 1))


@inplace_kernel
def _add_by_slot(values: Floats, slots: Integers, sums: Floats) -> None:
    for j in range(len(values)):
        for i in range(len(slots)):
            sums[j, slots[i]] += values[j, i]


@inplace_kernel
def _impose(values: Floats, is_seen: Flags, slots: Integers, table: Floats, scales: bool) -> None:
    for j in range(len(values)):
        is_neutral = True
        for slot in range(table.shape[1]):
            is_neutral &= table[j, slot] == scales
        for i in range(0 if is_neutral else len(slots)):
            value, season = values[j, i], table[j, slots[i]]
            values[j, i] = value * season if scales else value + season * is_seen[j, i]


class SeasonFit:
    """Least squares on one cycle's waves, for columns with these gaps, which hold zeros."""

    def __init__(self, slots: Integers, slot_count: int, period: float, is_seen: Flags) -> None:
        self._slots, self._slot_count, self.period = slots.astype(np.uint32), slot_count, period
        self.most = max(1, min(MOST_HARMONICS, slot_count // 2, int(period / 2 + 0.25)))
        self._waves, self._is_seen = _waves(slot_count)[: 2 * self.most + 1], is_seen
        kinds = is_seen[:1] if (is_seen == is_seen[0]).all() else is_seen
        self._per_slot = self._slot_sums(kinds.astype(np.float64))
        self._counts = self._per_slot.sum(axis=1, keepdims=True)
        weights = np.maximum(self._per_slot, _EMPTY_SLOT_WEIGHT * self._counts / slot_count)
        self._triangles = whitening((self._waves * weights[:, None]) @ self._waves.T)

    def _slot_sums(self, values: Floats) -> Floats:
        _add_by_slot(values, self._slots, sums := np.zeros((len(values), self._slot_count)))
        return sums

    def weights(self, values: Floats) -> Floats:
        """On the orthonormal waves, whose squares are what each explains beyond those before."""
        return applied(self._triangles, applied(self._waves, self._slot_sums(values)))

    def sizes(self, weights: Floats, harmonics: Floats) -> Floats:
        """Of the waves, when each column has so many harmonics."""
        is_used = np.arange(weights.shape[1]) <= 2 * harmonics[:, None]
        return applied(self._triangles.mT, weights * (is_used & (harmonics[:, None] > 0)))

    def add(self, values: Floats, sizes: Floats) -> None:
        if sizes.any():
            season = season_by_slot(sizes, self._slot_count)
            _impose(values, self._is_seen, self._slots, season, False)

    def shrink(self, values: Floats, sizes: Floats) -> Floats:
        """Divide the values by the exponential of a season, and return that season's sums."""
        logs = season_by_slot(sizes, self._slot_count)
        _impose(values, self._is_seen, self._slots, np.exp(-logs), True)
        return np.vecdot(logs, self._per_slot)

    def harmonics(self, values: Floats, weights: Floats, penalty: float) -> Floats:
        """Akaike's choice, with each harmonic judged against the noise at its own frequency.

        None are taken without more evidence than that, and `penalty` asks for still more.
        """
        counts, orders = self._counts, np.arange(1, self.most + 1)
        most = (counts // _VALUES_A_HARMONIC).clip(1, self.most)
        self.add(residuals := values.copy(), -self.sizes(weights, most[:, 0]))
        fits = ar1_fits(residuals, self._is_seen, np.empty((len(values), 3)))
        variance, rho = fits[:, :1], fits[:, 1:2]
        cosines = np.cos(2 * np.pi * orders / self.period)
        noise = variance * (1 - rho**2) / ((1 - rho) ** 2 + 2 * rho * (1 - cosines) + 1e-12)
        if slow := int(self.period // 12):  # waves at which memory may be longer
            lengths = (self.period / (2 * orders[:slow])).astype(np.int64)
            noise[:, :slow] = np.maximum(noise[:, :slow], _slow_noise(residuals, counts, lengths))
        explained = weights[:, 1::2] ** 2 + weights[:, 2::2] ** 2
        gains = (counts - 2 * most) * np.log1p(explained / (counts * noise))
        gains -= np.where(2 * orders < self.period, 4.0, 2.0)
        scores = np.where(orders <= most, gains.cumsum(axis=1), -np.inf)
        return (1.0 + scores.argmax(axis=1)) * (scores.max(axis=1) > _EVIDENCE + penalty)
