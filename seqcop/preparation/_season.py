"""One cycle's season, as a sum of harmonics over the cycle's slots."""

from functools import lru_cache

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.preparation._model import MOST_HARMONICS
from seqcop.preparation._regression import Seen, applied, whitening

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


def season_at(sizes: Floats, slots: Integers, slot_count: int) -> Floats:
    return applied(_waves(slot_count).T[:, : sizes.shape[1]], sizes).take(slots, axis=1)


def _slow_noise(residuals: Floats, seen: Seen, length: int) -> Floats:
    """The spectrum at waves a few times `length` long, from the steps between blocks' sums."""
    blocks = residuals.shape[1] // length
    sums = np.add.reduceat(residuals[:, : blocks * length], np.arange(blocks) * length, axis=1)
    return (np.diff(sums) ** 2).sum(axis=1) / (2 * np.maximum(seen.counts - length, 1))


class SeasonFit:
    """Least squares on one cycle's waves, for columns with these gaps."""

    def __init__(self, slots: Integers, slot_count: int, period: float, seen: Seen) -> None:
        self.slots, self.slot_count, self.period, self.seen = slots, slot_count, period, seen
        self.most = max(1, min(MOST_HARMONICS, slot_count // 2, int(period / 2 + 0.25)))
        self._waves = _waves(slot_count)[: 2 * self.most + 1]
        self._bins = (slots + slot_count * np.arange(len(seen.mask))[:, None]).ravel()
        least = _EMPTY_SLOT_WEIGHT * seen.counts[:, None] / slot_count
        weights = np.maximum(self._slot_sums(seen.mask), least)
        kinds = weights[:1] if (weights == weights[0]).all() else weights
        self._triangles = whitening((self._waves * kinds[:, None]) @ self._waves.T)

    def _slot_sums(self, values: Floats) -> Floats:
        sums = np.bincount(self._bins, values.ravel(), len(values) * self.slot_count)
        return np.asarray(sums, np.float64).reshape(-1, self.slot_count)

    def weights(self, values: Floats) -> Floats:
        """On the orthonormal waves, whose squares are what each explains beyond those before."""
        return applied(self._triangles, applied(self._waves, self._slot_sums(values)))

    def sizes(self, weights: Floats, harmonics: Floats) -> Floats:
        """Of the waves, when each column has so many harmonics."""
        is_used = np.arange(weights.shape[1]) <= 2 * harmonics[:, None]
        return applied(self._triangles.mT, weights * (is_used & (harmonics[:, None] > 0)))

    def at_rows(self, sizes: Floats) -> Floats:
        return season_at(sizes, self.slots, self.slot_count) * self.seen.mask

    def harmonics(self, values: Floats, weights: Floats, doubt: float) -> Floats:
        """Akaike's choice, with each harmonic judged against the noise at its own frequency.

        None are taken without more evidence than that, and `doubt` asks for still more.
        """
        counts, orders = self.seen.counts[:, None], np.arange(1, self.most + 1)
        most = (counts // _VALUES_A_HARMONIC).clip(1, self.most)
        residuals = values - self.at_rows(self.sizes(weights, most[:, 0]))
        variance, rho = (part[:, None] for part in self.seen.lag_one(residuals))
        cosines = np.cos(2 * np.pi * orders / self.period)
        noise = variance * (1 - rho**2) / ((1 - rho) ** 2 + 2 * rho * (1 - cosines) + 1e-12)
        for k in orders[12 * orders <= self.period]:  # slow waves, where memory may be longer
            slow = _slow_noise(residuals, self.seen, int(self.period / (2 * k)))
            noise[:, k - 1] = np.maximum(noise[:, k - 1], slow)
        explained = weights[:, 1::2] ** 2 + weights[:, 2::2] ** 2
        gains = (counts - 2 * most) * np.log1p(explained / (counts * noise))
        gains -= np.where(2 * orders < self.period, 4.0, 2.0)
        scores = np.where(orders <= most, gains.cumsum(axis=1), -np.inf)
        return (1.0 + scores.argmax(axis=1)) * (scores.max(axis=1) > _EVIDENCE + doubt)
