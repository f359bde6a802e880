"""A correlation that wanders by nature: the dynamic conditional correlation of Engle (2002)."""

from itertools import product
from typing import NamedTuple

import numpy as np

from seqcop.core._types import Floats
from seqcop.core.machine._jit import kernel

_NEWS = (0.005, 0.01, 0.015, 0.02, 0.03, 0.045, 0.07, 0.1)
_PERSISTENCES = (0.9, 0.95, 0.975, 0.985, 0.99, 0.995, 0.998)


class Dcc(NamedTuple):
    """Q <- (1 - news - memory) mean + news z z' + memory Q, scaled to a correlation matrix."""

    mean: Floats
    news: float
    memory: float

    @classmethod
    def fit(cls, scores: Floats) -> "Dcc":
        """The likeliest of a grid, for (n, d) normal scores."""
        mean = 0.9999 * np.corrcoef(scores.T) + 0.0001 * np.eye(scores.shape[1])
        models = (cls(mean, news, kept - news) for news, kept in product(_NEWS, _PERSISTENCES))
        return max(models, key=lambda model: model.log_likelihood(scores))

    def log_likelihood(self, scores: Floats) -> float:
        return _filtered(scores, *self, False)[2]

    def innovations(self, scores: Floats) -> Floats:
        """Uncorrelated rows, from which `correlated` gives the scores back."""
        return _filtered(scores, *self, False)[0]

    def correlated(self, innovations: Floats) -> tuple[Floats, Floats]:
        """The rows, and each one's true correlation of the first two columns."""
        return _filtered(innovations, *self, True)[:2]


@kernel
def _filtered(
    rows: Floats, mean: Floats, news: float, memory: float, are_innovations: bool
) -> tuple[Floats, Floats, float]:
    """Scores from innovations or the reverse, by Cholesky's factor; and the log-likelihood."""
    n, d = rows.shape
    other, firsts, likelihood = np.empty((n, d)), np.empty(n), 0.0
    q, factor, z, e = mean.copy(), np.zeros((d, d)), np.empty(d), np.empty(d)
    for t in range(n):
        for i in range(d):
            expected = 0.0
            for j in range(i + 1):
                rest = q[i, j] / np.sqrt(q[i, i] * q[j, j])
                for k in range(j):
                    rest -= factor[i, k] * factor[j, k]
                factor[i, j] = rest / factor[j, j] if j < i else np.sqrt(max(rest, 1e-12))
                expected += factor[i, j] * e[j] if j < i else 0.0
            e[i] = rows[t, i] if are_innovations else (rows[t, i] - expected) / factor[i, i]
            z[i] = expected + factor[i, i] * e[i]
            other[t, i] = z[i] if are_innovations else e[i]
            likelihood -= np.log(factor[i, i]) + e[i] ** 2 / 2
        firsts[t] = factor[1, 0]
        for i in range(d):
            for j in range(i + 1):
                q[i, j] = (1 - news - memory) * mean[i, j] + news * z[i] * z[j] + memory * q[i, j]
    return other, firsts, likelihood
