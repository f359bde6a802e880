"""One column's serial dependence: an autoregression with GARCH(1, 1) shocks, on normal scores."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from seqcop.core._types import Floats
from seqcop.core.machine._jit import kernel
from seqcop.preparation._volatility import GARCH_MODELS

LONGEST_LAG = 5


class SerialModel(NamedTuple):
    """A shock's variance is (1 - arch - garch) + arch shock^2 + garch variance, of the last row."""

    ar: tuple[float, ...]
    arch: float
    garch: float

    @classmethod
    def fit(cls, scores: Floats) -> "SerialModel":
        """Keep only the terms that the Bayesian information criterion supports."""
        ar = _autoregression(scores)
        squares, penalty = _shocks(scores, ar) ** 2, 2 * np.log(len(scores))
        candidates = [cls(ar, 0.0, 0.0)]
        candidates += [cls(ar, arch, garch) for arch, garch in GARCH_MODELS.tolist()]
        return min(candidates, key=lambda fit: fit._deviance(squares) + penalty * bool(fit.arch))

    def innovations(self, scores: Floats) -> Floats:
        shocks = _shocks(scores, self.ar)
        return shocks / np.sqrt(self._variances(shocks**2))

    def series(self, innovations: Floats) -> Floats:
        if self.arch:
            innovations = _clustered(np.ascontiguousarray(innovations), self.arch, self.garch)
        return lfilter([1.0], _polynomial(self.ar), innovations)

    def _variances(self, squares: Floats) -> Floats:
        return 1 + lfilter([0.0, self.arch], [1.0, -self.garch], squares - 1)

    def _deviance(self, squares: Floats) -> float:
        variances = self._variances(squares)
        return float(np.sum(np.log(variances) + squares / variances))


def _polynomial(ar: tuple[float, ...]) -> Floats:
    return np.append(1.0, np.negative(ar))


def _shocks(scores: Floats, ar: tuple[float, ...]) -> Floats:
    shocks = lfilter(_polynomial(ar), [1.0], scores)
    return shocks / np.sqrt(np.mean(shocks**2))


def _autoregression(scores: Floats) -> tuple[float, ...]:
    """Yule-Walker estimates, which are always stationary."""
    n = len(scores)
    lags = np.arange(min(LONGEST_LAG, n // 5) + 1)
    covariances = np.array([scores[lag:] @ scores[: n - lag] for lag in lags]) / n
    toeplitz = covariances[np.abs(lags[:, None] - lags)]
    fits = [np.linalg.solve(toeplitz[:p, :p], covariances[1 : p + 1]) for p in lags]

    def criterion(ar: Floats) -> float:
        # The first lag is always kept: a short series cannot prove it, yet it moves the level.
        variance = covariances[0] - ar @ covariances[1 : len(ar) + 1]
        return n * np.log(variance) + len(ar) * np.log(n)

    return tuple(min(fits[1:], key=criterion).tolist())


@kernel
def _clustered(innovations: Floats, arch: float, garch: float) -> Floats:
    shocks, variance = np.empty(len(innovations)), 1.0
    for i in range(len(innovations)):
        shocks[i] = np.sqrt(variance) * innovations[i]
        variance = 1 - arch - garch + arch * shocks[i] ** 2 + garch * variance
    return shocks
