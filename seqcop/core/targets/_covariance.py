"""Covariances: of the pairs of columns, of a column with itself, and with its own later values.

Each is the mean of (x[i] - x[p]) (y[i] - y[p]) / 2 over the pairs of rows, which is the usual
unbiased estimate, as tested by Bücher and Kojadinovic (2016). Row i's influence is m / (m - 1)
times (x[i] - mean) (y[i] - mean), centred.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from seqcop.core._types import Floats, Integers, Numbers
from seqcop.core.targets._base import OF_MARGIN, GrowingTarget
from seqcop.core.targets._mean import deviations


@dataclass(frozen=True)
class Covariance(GrowingTarget):
    name = label = "covariance"
    uses_ranks, resolution = False, 0.0

    def label_for(self, d: int) -> str:
        return self.label if d <= 2 else f"mean {self.label}"

    def factors(self, data: Numbers) -> tuple[Any, Any]:
        """x and y, each (..., n, terms), whose covariances add up to the estimate."""
        d = data.shape[-1]
        return data[..., 1:], data[..., :-1].cumsum(axis=-1) * (2 / (d * (d - 1)))

    def growing_estimates(self, samples: Numbers, sizes: Integers) -> Floats:
        x, y = self.factors(samples - samples.mean(axis=1, keepdims=True))
        sum_x, sum_y, sum_xy = (part.cumsum(axis=1)[:, sizes - 1] for part in (x, y, x * y))
        return (sum_xy - sum_x * sum_y / sizes[:, None]).sum(axis=2) / (sizes - 1)

    def growing_influences(self, data: Numbers, pieces: list[Integers]) -> Iterator[Floats]:
        x, y = self.factors(data - data.mean(axis=-2, keepdims=True))
        for sizes in pieces:
            m, products = sizes[:, None], np.zeros((*data.shape[:-2], len(sizes), sizes[-1]))
            for term in range(x.shape[-1]):
                products += deviations(x[..., term], sizes) * deviations(y[..., term], sizes)
            products -= products.sum(axis=-1, keepdims=True) / m * (np.arange(sizes[-1]) < m)
            yield products * (m / (m - 1))


@dataclass(frozen=True)
class Variance(Covariance):
    name = label = "variance"
    serves, bounds = OF_MARGIN, (0, np.inf)
    reliable_check_rows = 100

    def factors(self, data: Numbers) -> tuple[Any, Any]:
        return data, data


@dataclass(frozen=True)
class Autocovariance(Covariance):
    lag: int = 1

    name = label = "autocovariance"
    serves, options = OF_MARGIN, frozenset({"lag"})
    reliable_check_rows = 100

    def configured(self, options: Any) -> Self:
        return replace(self, lag=int(options.lag))

    def label_for(self, d: int) -> str:
        return f"{self.label} at lag {self.lag}"

    def settings(self) -> dict[str, Any]:
        return {"lag": self.lag}

    def factors(self, data: Numbers) -> tuple[Any, Any]:
        return data[..., : -self.lag, :], data[..., self.lag :, :]
