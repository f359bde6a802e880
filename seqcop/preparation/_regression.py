"""Least squares for many columns at once, each with its own gaps, which hold zeros."""

import math

import numpy as np

from seqcop.core._types import Flags, Floats
from seqcop.core.machine._jit import inplace_kernel, summing_kernel

TINY = 1e-280
RIDGE = 1e-12  # of a regressor's squared length


def applied(matrices: Floats, vectors: Floats) -> Floats:
    """Column by column, so that no result depends on which columns share a block."""
    return (matrices @ vectors[..., None])[..., 0]


def whitening(grams: Floats) -> Floats:
    """The lower triangles that make regressors orthonormal in their order. Zero ones stay zero."""
    lengths = np.sqrt(np.diagonal(grams, axis1=1, axis2=2))
    scales = 1 / np.where(lengths > 0, lengths, np.inf)
    correlations, diagonal = grams * scales[:, None] * scales[..., None], np.arange(grams.shape[1])
    correlations[:, diagonal, diagonal] = 1 + RIDGE
    return np.tril(np.linalg.inv(np.linalg.cholesky(correlations))) * scales[:, None]


@inplace_kernel
def _accumulate(values: Floats, sums: Floats) -> None:
    for j in range(len(values)):
        sums[j, 0] = total = 0.0
        for i in range(values.shape[1]):
            sums[j, i + 1] = total = total + values[j, i]


def running_sums(values: Floats) -> Floats:
    """Of the rows before each, and then of all. NumPy's `cumsum` would hold the GIL."""
    _accumulate(values, sums := np.empty((len(values), values.shape[1] + 1)))
    return sums


@summing_kernel
def ar1_fits(residuals: Floats, is_seen: Flags, fits: Floats) -> Floats:
    """Fills (column, 3) with the mean square, Burg's correlation and a normal AR(1)'s deviance."""
    for j in range(len(residuals)):
        squares, count = residuals[j, 0] * residuals[j, 0], 1.0 * is_seen[j, 0]
        products = paired = pairs = 0.0
        for i in range(is_seen.shape[1] - 1):
            earlier, later = residuals[j, i], residuals[j, i + 1]
            both = 1.0 * (is_seen[j, i] & is_seen[j, i + 1])
            squares, count = squares + later * later, count + is_seen[j, i + 1]
            products, pairs = products + earlier * later, pairs + both
            paired += both * (earlier * earlier + later * later)
        variance, rho = squares / count + TINY, (2 - 2e-12) * products / (paired + TINY)
        deviance = count * math.log(variance) + pairs * math.log1p(-rho * rho)
        fits[j, 0], fits[j, 1], fits[j, 2] = variance, rho, deviance
    return fits
