"""Means over all pairs of rows, as tested by Bücher and Kojadinovic (2016).

With a[i] the mean of H(x[i], x[p]) over the window's other rows p, the estimate is the mean of a,
and row i's influence is 2 (a[i] - estimate).
"""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from seqcop.core._types import Floats, Integers, Numbers
from seqcop.core.machine._jit import summing_kernel
from seqcop.core.machine._slices import slices_of
from seqcop.core.targets._base import GrowingTarget
from seqcop.core.targets._growing import centre

_TERMS = 2**17  # held at once


class UStatistic(GrowingTarget):
    """Running sums of H give all growing windows in O(n^2), with O(n) memory."""

    @abstractmethod
    def terms(self, rows: Numbers, others: Numbers) -> Numbers:
        """H of each of `rows` with each of `others`; 0 for a row with itself."""

    @abstractmethod
    def earlier_terms(self, samples: Numbers) -> Floats:
        """(B, n): in each sample, the sum of H of each row with the rows before it."""

    def growing_estimates(self, samples: Numbers, sizes: Integers) -> Floats:
        totals = self.earlier_terms(samples[:, : sizes[-1]]).cumsum(axis=1)
        return 2 * totals[:, sizes - 1] / (sizes * (sizes - 1.0))

    def growing_influences(self, data: Numbers, pieces: list[Integers]) -> Iterator[Floats]:
        samples = data.reshape(-1, *data.shape[-2:])[:, : pieces[-1][-1]]
        if len(pieces) == len(pieces[0]) == 1:  # one window: the rows before and after each row
            later = self.earlier_terms(samples[:, ::-1])[:, ::-1]
            means = (self.earlier_terms(samples) + later) / (samples.shape[1] - 1)
            yield 2 * (means - means.mean(axis=1, keepdims=True)).reshape(*data.shape[:-2], 1, -1)
            return
        by_columns = [rows.copy(order="F") for rows in samples]
        sums, done = np.zeros(samples.shape[:2]), 0
        for sizes in pieces:
            matrices = np.zeros((len(samples), len(sizes), sizes[-1]))
            for rows, own_sums, matrix in zip(by_columns, sums, matrices, strict=True):
                joining = rows[done : sizes[-1]]
                for piece in slices_of(len(joining), _TERMS // len(rows)):
                    terms = self.terms(joining[piece], rows)
                    _add_terms(terms, done + piece.start, sizes, own_sums, matrix)
            done = sizes[-1]
            yield matrices.reshape(*data.shape[:-2], *matrices.shape[1:])


@summing_kernel
def _add_terms(terms: Numbers, done: int, sizes: Integers, sums: Floats, matrix: Floats) -> None:
    """Let the rows after `done` join, and fill in the influences of each size that is reached."""
    s = np.searchsorted(sizes, done + 1)
    for row in range(len(terms)):
        for i in range(len(sums)):
            sums[i] += terms[row, i]
        m = done + row + 1
        if m == sizes[s]:
            for i in range(m):
                matrix[s, i] = 2 * sums[i] / (m - 1)
            centre(matrix[s], m)
            s += 1
