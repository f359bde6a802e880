"""What each row of a pair contributes to the strength, the tails and the shape of its dependence.

These come from the whole sample's ranks and do not depend on the order of the rows. So they are
permuted with the rows, and every window's statistic is a function of their running sums.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from seqcop.core._types import Floats, Ranks
from seqcop.core.machine._jit import summing_kernel
from seqcop.core.machine._simd import LANES, aligned_empty
from seqcop.core.targets._gaussian import van_der_waerden_scores

# A row's features fill one vector. Each is centred. With z and w the normal scores and r their
# correlation, the first five are z, w, z^2 - 1, w^2 - 1 and z w - r.
MOMENTS = 5
INFLUENCE = 5  # on r, with variance 1
TAILS = 6  # on the tails' asymmetry, with variance 1
SHAPE = 7  # from here on, on the beta copula at 3 x 3 points, with variances that sum to 1
_LEVELS = np.array([0.2, 0.5, 0.8])
_SHOWS_MEMORY = 13.28  # the 99% point of a chi-square with 4 degrees
_STUDENT_DEGREES = 8
_TINY = 1e-12


class Features(NamedTuple):
    """Of cells with equally many rows: (cell, row, 16) `rows`, and a number for each cell.

    `deviation` is that of Fisher's z in units of a normal copula's. `inflation` is the factor by
    which the columns' own memory raises the variance of a sum of influences.
    """

    rows: Floats
    correlation: Floats
    deviation: Floats
    inflation: Floats

    def take(self, index: Any) -> "Features":
        return Features(*(part[index] for part in self))


def _standardised(scores: Floats) -> Floats:
    centred = scores - scores.mean(axis=-1, keepdims=True)
    return centred / np.maximum(centred.std(axis=-1, keepdims=True), _TINY)


normal_scores = lru_cache(maxsize=64)(van_der_waerden_scores)


@lru_cache(maxsize=64)
def _tables(n: int) -> tuple[Floats, Floats, Floats]:
    """By rank: logarithmic scores, and at each level the beta copula's weight and its slope."""
    from scipy.special import betainc

    ranks, step = np.arange(1, n + 1)[:, None], min(n**-0.5, _LEVELS[0])
    below, at, above = (betainc(ranks, n + 1 - ranks, _LEVELS + h) for h in (-step, 0, step))
    return _standardised(-np.log(ranks[:, 0] / (n + 1))), at, (above - below) / (2 * step)


def features_of(ranks: Ranks) -> Features:
    """Of (cell, row, 2) ranks without ties. Turning a column round changes signs at most."""
    count, n, _ = ranks.shape
    rows, numbers = aligned_empty((count, n, LANES), np.float32), np.empty((3, count))
    _fill(np.ascontiguousarray(ranks, dtype=np.int32), normal_scores(n), *_tables(n), rows, numbers)
    return Features(rows, *numbers)


@summing_kernel
def _fill(
    ranks: Ranks,
    normal: Floats,
    logarithmic: Floats,
    weights: Floats,
    slopes: Floats,
    rows: Floats,
    numbers: Floats,
) -> None:
    count, n, _ = ranks.shape
    z, w, feature = np.empty(n), np.empty(n), np.empty((LANES, n))
    first, second = np.empty((2, 3, n)), np.empty((2, 3, n))  # weights, and slopes
    for cell in range(count):
        for i in range(n):
            a, b = ranks[cell, i, 0] - 1, ranks[cell, i, 1] - 1
            z[i], w[i] = normal[a], normal[b]
            for level in range(3):
                first[0, level, i], first[1, level, i] = weights[a, level], slopes[a, level]
                second[0, level, i], second[1, level, i] = weights[b, level], slopes[b, level]
        r = _mean_product(z, w)
        for i in range(n):
            feature[0, i], feature[1, i], feature[4, i] = z[i], w[i], z[i] * w[i]
            feature[2, i], feature[3, i], feature[TAILS, i] = z[i] ** 2, w[i] ** 2, 0.0
            feature[INFLUENCE, i] = z[i] * w[i] - r * (z[i] ** 2 + w[i] ** 2) / 2
        numbers[0, cell], numbers[2, cell] = r, _inflation(z, w, r)

        for sign in (1.0, -1.0):  # the two corners that the rows crowd into
            for i in range(n):
                a, b = ranks[cell, i, 0] - 1, ranks[cell, i, 1] - 1
                z[i] = logarithmic[a if sign > 0 else n - 1 - a]
                w[i] = logarithmic[b if (sign > 0) == (r >= 0) else n - 1 - b]
            corner = _mean_product(z, w)
            for i in range(n):
                feature[TAILS, i] += sign * (z[i] * w[i] - corner * (z[i] ** 2 + w[i] ** 2) / 2)

        for point in range(9):
            u, v = first[0, point // 3], second[0, point % 3]
            along_u = min(max(_mean_product(first[1, point // 3], v), 0.0), 1.0)
            along_v = min(max(_mean_product(second[1, point % 3], u), 0.0), 1.0)
            for i in range(n):
                feature[SHAPE + point, i] = u[i] * v[i] - along_u * u[i] - along_v * v[i]

        of_shape = 0.0
        for k in range(LANES):
            total = 0.0
            for i in range(n):
                total += feature[k, i]
            for i in range(n):
                feature[k, i] -= total / n
            of_shape += _mean_product(feature[k], feature[k]) * (k >= SHAPE)
        for k in range(LANES):
            variance = of_shape if k >= SHAPE else _mean_product(feature[k], feature[k])
            scale = 1.0 if k < MOMENTS else 1 / np.sqrt(variance) if variance > _TINY else 0.0
            if k == INFLUENCE:
                numbers[1, cell] = np.sqrt(variance) / (1 - r * r) if variance > _TINY else 1.0
            for i in range(n):
                rows[cell, i, k] = scale * feature[k, i]


@summing_kernel
def _mean_product(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total / len(a)


@summing_kernel
def _inflation(z: Floats, w: Floats, r: float) -> float:
    """From the scores' own lagged correlations, up to the first lag that shows none.

    The influences' autocorrelation would serve too, but a change of dependence passes for that.
    With u and v the scores' standardised sum and difference, the influence is (u^2 - v^2) / 2.
    """
    n, inflation = len(z), 1.0
    if 1 - r * r < _TINY:
        return inflation
    u, v = np.empty(n), np.empty(n)
    for i in range(n):
        u[i], v[i] = (z[i] + w[i]) / np.sqrt(2 + 2 * r), (z[i] - w[i]) / np.sqrt(2 - 2 * r)
    for lag in range(1, min(n // 4, 1000)):
        own = _mean_product(u[lag:], u[:-lag]) ** 2 + _mean_product(v[lag:], v[:-lag]) ** 2
        across = _mean_product(u[lag:], v[:-lag]) ** 2 + _mean_product(v[lag:], u[:-lag]) ** 2
        if (n - lag) * (own + across) < _SHOWS_MEMORY:
            break
        inflation += (own - across) * (1 - lag / n)
    return max(inflation, 1.0)


def tempered(features: Features) -> Features:
    """The same features, with far rows drawn in where the tails are heavier than normal.

    One such row would otherwise decide the correlation of a short window. Rows are weighted as in
    the likelihood of a Student law. Whether they are does not depend on their order.
    """
    n = features.rows.shape[1]
    heavy = np.flatnonzero(features.deviation**2 > 1 + 2 * np.sqrt(8 / n))  # by two errors
    z, w = np.moveaxis(features.rows[heavy, :, :2], -1, 0).astype(np.float64)
    r = features.correlation[heavy, None]
    scale = 1 / np.sqrt(_STUDENT_DEGREES + (z * z + w * w - 2 * r * z * w) / (1 - r * r))
    z, w = _standardised(z * scale), _standardised(w * scale)
    r = (z * w).mean(axis=1, keepdims=True)
    influence = z * w - r * (z * z + w * w) / 2
    moments = z, w, z * z - 1, w * w - 1, z * w - r, _standardised(influence)
    features.rows[heavy, :, :TAILS] = np.stack(moments, axis=-1)
    features.correlation[heavy] = r[:, 0]
    features.deviation[heavy] = influence.std(axis=1) / (1 - r[:, 0] ** 2)
    return features
