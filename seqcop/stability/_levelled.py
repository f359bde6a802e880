"""Influences on a pair's correlation, free of the columns' own slow movements.

`prepare` removes what one cell can show. A trend or a memory too weak for that is still shared by
hundreds of neighbours, and together they would show it, as a change of dependence. So here every
column loses a cubic in its level, its lag-one autocorrelation and a line in its variance.
"""

from functools import lru_cache

import numpy as np

from seqcop.core._types import Floats, Integers, Ranks
from seqcop.core.machine._jit import summing_kernel
from seqcop.stability._scores import normal_scores

_ROWS_PER_DEGREE, _DEGREE = 16, 3


def levelled_influences(ranks: Ranks) -> tuple[Integers, Floats]:
    """Of (cell, row, 2) ranks: the rows that remain, and their (cell, row) influences on Fisher's z."""
    count, n, _ = ranks.shape
    rows, fits, basis = _regression(n)
    influences = np.empty((count, len(rows)), np.float32)
    _fill(np.ascontiguousarray(ranks, np.int32), normal_scores(n), rows, fits, basis, influences)
    return rows, influences


@lru_cache(maxsize=64)
def _regression(n: int) -> tuple[Integers, Floats, Floats]:
    """For Theil's (1965) residuals `y[rows] - fits @ y @ basis`.

    They give up a row for each term and are then uncorrelated, as permutations need them to be.
    Plain residuals would raise a contrast's variance by 4 / n, which a map's many cells can see.
    """
    terms = 1 + min(max(n // _ROWS_PER_DEGREE, 1), _DEGREE)
    basis = np.linalg.qr(np.vander(np.linspace(-1, 1, n), terms, increasing=True))[0]
    lost = np.rint((n - 1) * (1 - np.cos(np.linspace(0, np.pi, terms))) / 2).astype(np.intp)
    u, singular, v = np.linalg.svd(basis[lost])
    fits = v @ basis.T
    fits[:, lost] += u.T
    rows = np.delete(np.arange(n), lost)
    return rows, v.T / (1 + singular) @ fits, np.ascontiguousarray(basis[rows].T)


@summing_kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@summing_kernel
def _fill(ranks: Ranks, normal: Floats, rows: Integers, fits: Floats, basis: Floats, influences: Floats) -> None:
    n = len(rows)
    scores, whole, raw = np.empty((2, n)), np.empty(len(normal)), np.empty(n)
    for cell in range(len(ranks)):
        for j in range(2):
            z = scores[j]
            for i in range(len(whole)):
                whole[i] = normal[ranks[cell, i, j] - 1]
            for i in range(n):
                raw[i] = whole[rows[i]]
            for term in range(len(fits)):
                size = _dot(whole, fits[term])
                for i in range(n):
                    raw[i] -= size * basis[term, i]
            memory = _dot(raw[1:], raw[:-1]) / (_dot(raw, raw) + 1e-12)
            z[0] = raw[0] * np.sqrt(1 - memory**2)
            for i in range(1, n):
                z[i] = raw[i] - memory * raw[i - 1]
            variance = _dot(z, z) / n + 1e-12
            for i in range(n):
                raw[i] = z[i] ** 2 / variance - 1
            slope = _dot(raw, basis[1])
            for i in range(n):
                z[i] /= np.sqrt(max(1 + slope * basis[1, i], 0.25))
            scale = 1 / np.sqrt(_dot(z, z) / n + 1e-12)
            for i in range(n):
                z[i] *= scale
        z, w = scores[0], scores[1]
        r = _dot(z, w) / n
        scale = 1 / (1 - r * r) if 1 - r * r > 1e-9 else 0.0
        for i in range(n):
            influences[cell, i] = scale * (z[i] * w[i] - r * (z[i] ** 2 + w[i] ** 2) / 2)
