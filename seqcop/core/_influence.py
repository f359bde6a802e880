"""The influence of a window's rows on its copula estimator, for any smoothing."""

import numpy as np

from seqcop.core._derivatives import DerivativeEstimator
from seqcop.core._smoothings import Smoother
from seqcop.core._types import Floats, Points, Ranks


def influence(
    smoother: Smoother, derivatives: DerivativeEstimator, ranks: Ranks, points: Points
) -> Floats:
    """(P, m): each row's weight, less the derivatives times its marginal weights, centred."""
    result = np.array(smoother.weights(ranks, points).T, order="C")
    slopes = derivatives.evaluate(smoother, ranks, points)
    for j in range(points.shape[1]):
        levels, level_of = np.unique(points[:, j], return_inverse=True)
        on_margin = np.ones((len(levels), points.shape[1]))
        on_margin[:, j] = levels
        result -= slopes[:, j, None] * smoother.weights(ranks, on_margin).T[level_of]
    result -= result.mean(axis=1, keepdims=True)
    return result
