"""Least squares for many columns at once, each with its own gaps and regressors.

Every product is taken column by column, so no result depends on which columns share a batch.
"""

from typing import Any, NamedTuple

import numpy as np

from seqcop.core._types import Floats

TINY = 1e-280
_RIDGE = 1e-12


class Seen(NamedTuple):
    """Where (column, row) values are not gaps. The values themselves hold zeros there."""

    mask: Floats
    neighbours: Floats  # half the number of adjacent rows that are seen too
    counts: Floats
    pairs: Floats  # of adjacent rows

    @classmethod
    def split(cls, columns: Floats) -> tuple[Floats, "Seen"]:
        gaps = np.isnan(columns)
        mask, neighbours = 1.0 - gaps, np.zeros(columns.shape)
        neighbours[:, 1:] = neighbours[:, 1:] + (paired := mask[:, 1:] * mask[:, :-1] / 2)
        neighbours[:, :-1] += paired
        seen = cls(mask, neighbours, mask.sum(axis=1), neighbours.sum(axis=1))
        return np.where(gaps, 0.0, columns), seen

    def of(self, which: Any) -> "Seen":
        return Seen(*(field[which] for field in self))

    def lag_one(self, residuals: Floats) -> tuple[Floats, Floats]:
        """The mean square of residuals, and their first autocorrelation as Burg estimates it."""
        squares = residuals**2
        products = np.vecdot(residuals[..., 1:], residuals[..., :-1])
        rho = (1 - 1e-12) * products / (np.vecdot(squares, self.neighbours) + TINY)
        return squares.sum(axis=-1) / self.counts + TINY, rho

    def deviance(self, variance: Floats, rho: Floats) -> Floats:
        """Minus twice the log likelihood of a normal AR(1), less a constant."""
        return self.counts * np.log(variance) + self.pairs * np.log1p(-(rho**2))


def applied(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def whitening(grams: Floats) -> Floats:
    """The lower triangles that make regressors orthonormal in their order. Zero ones stay zero."""
    lengths = np.sqrt(np.diagonal(grams, axis1=1, axis2=2))
    scales = 1 / np.where(lengths > 0, lengths, np.inf)
    correlations, diagonal = grams * scales[:, None] * scales[..., None], np.arange(grams.shape[1])
    correlations[:, diagonal, diagonal] = 1 + _RIDGE
    return np.tril(np.linalg.inv(np.linalg.cholesky(correlations))) * scales[:, None]


class Regression(NamedTuple):
    sizes: Floats
    basis: Floats  # orthonormal
    residuals: Floats

    @classmethod
    def of(cls, values: Floats, regressors: Floats) -> "Regression":
        """Of (column, row) values on (column, regressor, row) regressors."""
        triangles = whitening(regressors @ regressors.mT)
        basis = triangles @ regressors
        weights = applied(basis, values)
        return cls(applied(triangles.mT, weights), basis, values - applied(basis.mT, weights))
