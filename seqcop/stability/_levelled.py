"""Influences on a pair's correlation, free of the columns' own slow movements.

`prepare` removes what one cell can show. A trend or a memory too weak for that is still shared by
hundreds of neighbours, and together they would show it, as a change of dependence. So here every
column loses a cubic in its level, its lag-one autocorrelation and a line in its variance.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from seqcop.core._types import Flags, Floats, Integers, Ranks
from seqcop.core.machine._arithmetic import dot
from seqcop.core.machine._jit import summing_kernel
from seqcop.core.ranks._series import RankedBlock
from seqcop.stability._scores import normal_scores
from seqcop.stability._series import equally_long

_FEWEST_ROWS, _ROWS_PER_DEGREE, _DEGREE = 8, 16, 3


def levelled_influences(
    block: RankedBlock, pair: Sequence[int], months: Integers | None
) -> tuple[Floats, Flags]:
    """(cell, time) influences on Fisher's z, and which rows have one. The others get 0.

    With the rows' `months`, each month's mean is taken out, and so any seasons of the dependence.
    """
    influences, counted = np.zeros(block.rows.shape, np.float32), np.zeros(block.rows.shape, bool)
    for n, cells in equally_long(block):
        if n < _FEWEST_ROWS:
            continue
        rows, fits, basis = _regression(n)
        ranks = np.ascontiguousarray(block.ranks[cells, :n][..., pair], np.int32)
        values = np.empty((len(cells), len(rows)), np.float32)
        _fill(ranks, normal_scores(n), rows, fits, basis, values)
        place = cells[:, None], block.rows[cells][:, rows]
        influences[place], counted[place] = values, True
    for month in [] if months is None else np.unique(months):
        own, present = influences[:, months == month], counted[:, months == month]
        means = own.sum(axis=1, dtype=np.float64) / np.maximum(present.sum(axis=1), 1)
        influences[:, months == month] = own - means[:, None] * present
    return influences, counted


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
def _fill(
    ranks: Ranks, normal: Floats, rows: Integers, fits: Floats, basis: Floats, influences: Floats
) -> None:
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
                size = dot(whole, fits[term])
                for i in range(n):
                    raw[i] -= size * basis[term, i]
            memory = dot(raw[1:], raw[:-1]) / (dot(raw, raw) + 1e-12)
            z[0] = raw[0] * np.sqrt(1 - memory**2)
            for i in range(1, n):
                z[i] = raw[i] - memory * raw[i - 1]
            variance = dot(z, z) / n + 1e-12
            for i in range(n):
                raw[i] = z[i] ** 2 / variance - 1
            slope = dot(raw, basis[1])
            for i in range(n):
                z[i] /= np.sqrt(max(1 + slope * basis[1, i], 0.25))
            scale = 1 / np.sqrt(dot(z, z) / n + 1e-12)
            for i in range(n):
                z[i] *= scale
        z, w = scores[0], scores[1]
        r = dot(z, w) / n
        scale = 1 / (1 - r * r) if 1 - r * r > 1e-9 else 0.0
        for i in range(n):
            influences[cell, i] = scale * (z[i] * w[i] - r * (z[i] ** 2 + w[i] ** 2) / 2)
