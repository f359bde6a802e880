"""Steps of least squares on one column, for kernels. Vectors hold zeros in the column's gaps."""

import math

import numpy as np

from seqcop.core._types import Flags, Floats
from seqcop.core.machine._jit import inlined, inplace_kernel, subroutine, summing_kernel

TINY = 1e-280
RIDGE = 1e-12  # of a regressor's squared length


def workspace(n: int, regressors: int) -> Floats:
    """A row for each regressor, one for their scales, and two for residuals.

    After its n values a row has a place for each regressor: the added observations that make
    least squares a ridge regression.
    """
    return np.zeros((regressors + 3, n + regressors + 3))


@summing_kernel
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@subroutine
def combine(out: Floats, kept: float, size: float, added: Floats) -> None:
    for i in range(len(out)):
        out[i] = kept * out[i] + size * added[i]


@inlined
def start_residuals(residuals: Floats, values: Floats) -> None:
    for i in range(len(residuals)):
        residuals[i] = values[i] if i < len(values) else 0.0


@subroutine
def add_regressor(work: Floats, k: int, residuals: Floats) -> None:
    """Gram and Schmidt's step: make row k orthonormal to those before, and take it out."""
    row, n = work[k], len(residuals) - len(work)
    for m in range(len(work)):
        row[n + m] = 0.0
    row[n + k] = work[-3, k] = math.sqrt(RIDGE * dot(row, row) + TINY)
    for m in range(k):
        combine(row, 1.0, -dot(row, work[m]), work[m])
    combine(row, 1 / math.sqrt(dot(row, row)), 0.0, residuals)
    combine(residuals, 1.0, -dot(row, residuals), row)


@inlined
def size_of(work: Floats, k: int) -> float:
    """Regressor k's, in the fit that left the last row as its residuals."""
    return -work[-1, work.shape[1] - len(work) + k] / work[-3, k]


@summing_kernel
def ar1_fit(residuals: Floats, is_seen: Flags) -> tuple[float, float, float]:
    """The mean square, Burg's first autocorrelation, and a normal AR(1)'s deviance."""
    squares, count = residuals[0] * residuals[0], 1.0 * is_seen[0]
    products = paired = pairs = 0.0
    for i in range(len(is_seen) - 1):
        earlier, later, both = residuals[i], residuals[i + 1], 1.0 * (is_seen[i] & is_seen[i + 1])
        squares, count = squares + later * later, count + is_seen[i + 1]
        products, pairs = products + earlier * later, pairs + both
        paired += both * (earlier * earlier + later * later)
    variance, rho = squares / count + TINY, (2 - 2e-12) * products / (paired + TINY)
    return variance, rho, count * math.log(variance) + pairs * math.log1p(-rho * rho)


@inplace_kernel
def _ar1_fits(residuals: Floats, is_seen: Flags, fits: Floats) -> None:
    for j in range(len(residuals)):
        fits[0, j], fits[1, j], fits[2, j] = ar1_fit(residuals[j], is_seen[j])


def ar1_fits(residuals: Floats, is_seen: Flags) -> Floats:
    """`ar1_fit` of (column, row) residuals, as three rows."""
    _ar1_fits(residuals, is_seen, fits := np.empty((3, len(residuals))))
    return fits
