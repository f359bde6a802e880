"""Kendall's tau, of two columns or more, as tested by Bücher and Kojadinovic (2016).

Two rows are concordant if one lies under the other in every column. With theta the share of
concordant pairs of rows, tau is (2^(d-1) theta - 1) / (2^(d-1) - 1).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seqcop.core._diagnostics import Diagnostic
from seqcop.core._types import Floats, Integers, Numbers
from seqcop.core.machine._jit import kernel
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.targets._base import sparsity_cautions
from seqcop.core.targets._growing import by_column
from seqcop.core.targets._u_statistics import UStatistic


@dataclass(frozen=True)
class Kendall(UStatistic):
    name, label = "kendall", "Kendall's tau"
    aspect = "strength"
    bounds = (-1, 1)

    def label_for(self, d: int) -> str:
        return self.label if d == 2 else f"multivariate {self.label}"

    def terms(self, rows: Numbers, others: Numbers) -> Numbers:
        under, over = rows[:, :1] < others[:, 0], rows[:, :1] > others[:, 0]
        for j in range(1, rows.shape[1]):
            under &= rows[:, j, None] < others[:, j]
            over &= rows[:, j, None] > others[:, j]
        return np.ascontiguousarray(under | over).view(np.uint8)

    def earlier_terms(self, samples: Numbers) -> Floats:
        return _concordant_with_earlier(by_column(samples))

    def growing_estimates(self, samples: Numbers, sizes: Integers) -> Floats:
        by_chance = 0.5 ** (samples.shape[2] - 1)
        return (super().growing_estimates(samples, sizes) - by_chance) / (1 - by_chance)

    def growing_influences(self, data: Numbers, pieces: list[Integers]) -> Iterator[Floats]:
        by_chance = 0.5 ** (data.shape[-1] - 1)
        return (matrix / (1 - by_chance) for matrix in super().growing_influences(data, pieces))

    def cautions(self, series: RankedSeries, method: str) -> list[Diagnostic]:
        return sparsity_cautions(self, series)


@kernel
def _concordant_with_earlier(samples: Integers) -> Floats:
    count, d, n = samples.shape
    concordant, lower = np.zeros((count, n)), np.empty(n, dtype=np.int32)
    for b in range(count):
        for row in range(n):
            for i in range(row):
                lower[i] = 0
            for j in range(d):
                column = samples[b, j]
                new = column[row]
                for i in range(row):
                    lower[i] += np.int32(column[i] < new)
            total = np.int32(0)
            for i in range(row):
                total = np.int32(total + np.int32((lower[i] == 0) | (lower[i] == np.int32(d))))
            concordant[b, row] = total
    return concordant
