"""Exact draws from a smooth copula, given some columns' quantiles or ranges of them.

The copula is a mixture over the rows, and given a row its columns are independent. So each row is
weighted by its density at the given quantiles and its mass in the given ranges, a row is drawn,
and then its columns, those with a range by inverting their distribution functions.
"""

from typing import Any, NamedTuple

import numpy as np

from seqcop.core._diagnostics import Message
from seqcop.core._types import Floats, Integers, Ranks
from seqcop.core.smoothing._smoothings import BaseSmoothing, Bernstein, Beta, Checkerboard

Ranges = dict[int, tuple[float, float]]  # by column; equal ends fix a quantile


class OrderStatistics(NamedTuple):
    """Given a row, a column is distributed as that order statistic of `top` uniforms."""

    top: int

    def draw(self, cells: Integers, rng: np.random.Generator) -> Floats:
        return rng.beta(cells, self.top + 1 - cells)

    def log_density(self, cells: Integers, u: float) -> Any:
        from scipy.special import betaln  # slow to import

        a, b = cells, self.top + 1 - cells
        return (a - 1) * np.log(u) + (b - 1) * np.log1p(-u) - betaln(a, b)

    def cdf(self, cells: Integers, u: float) -> Any:
        from scipy.special import betainc

        return betainc(cells, self.top + 1 - cells, u)

    def quantile(self, cells: Integers, p: Floats) -> Any:
        from scipy.special import betaincinv

        return betaincinv(cells, self.top + 1 - cells, p)


class Boxes(NamedTuple):
    """Given a row, a column is uniform in that one of `top` equal boxes."""

    top: int

    def draw(self, cells: Integers, rng: np.random.Generator) -> Floats:
        return (cells - rng.random(cells.shape)) / self.top

    def log_density(self, cells: Integers, u: float) -> Any:
        return np.where(cells == max(1, np.ceil(self.top * u - 1e-9)), 0, -np.inf)

    def cdf(self, cells: Integers, u: float) -> Any:
        return np.clip(self.top * u - cells + 1, 0, 1)

    def quantile(self, cells: Integers, p: Floats) -> Any:
        return (cells - 1 + p) / self.top


def check_conditional(smoothing: BaseSmoothing) -> None:
    if not isinstance(smoothing, Beta | Bernstein | Checkerboard):
        raise ValueError(
            Message(
                "`given` needs the smoothing 'beta', 'checkerboard' or Bernstein; got {name}",
                name=smoothing.name,
            )
        )


def row_laws(smoothing: BaseSmoothing, ranks: Ranks) -> tuple[OrderStatistics | Boxes, Integers]:
    """The law of a draw around a row, and each row's parameters of it."""
    if isinstance(smoothing, Bernstein):
        return OrderStatistics(smoothing.degree), smoothing.cells(ranks)
    return (OrderStatistics if isinstance(smoothing, Beta) else Boxes)(len(ranks)), ranks


def row_chances(smoothing: BaseSmoothing, ranks: Ranks, ranges: Ranges) -> Floats | None:
    """Each row's chance of being drawn; None if the copula has no mass there."""
    (law, cells), logs = row_laws(smoothing, ranks), np.zeros(len(ranks))
    for j, (low, high) in ranges.items():
        if low == high:
            logs += law.log_density(cells[:, j], low)
        else:
            with np.errstate(divide="ignore"):
                logs += np.log((law.cdf(cells[:, j], high) - law.cdf(cells[:, j], low)).clip(0))
    if logs.max() == -np.inf:
        return None
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def conditional_draws(
    smoothing: BaseSmoothing,
    ranks: Ranks,
    ranges: Ranges,
    chances: Floats,
    size: int,
    rng: np.random.Generator,
) -> Floats:
    law, cells = row_laws(smoothing, ranks)
    rows = rng.choice(len(ranks), size, p=chances)
    draws = law.draw(cells[rows], rng)
    for j, (low, high) in ranges.items():
        if low < high:
            first, last = (law.cdf(cells[:, j], end)[rows] for end in (low, high))
            draws[:, j] = law.quantile(cells[rows, j], last - (last - first) * rng.random(size))
        draws[:, j] = draws[:, j].clip(low, high)
    return draws
