"""The smoothings. Each gives the weights of a window's rows at some points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, runtime_checkable

import numpy as np

from seqcop.core._checks import check_choice, check_integer, check_number, check_returned
from seqcop.core._diagnostics import Message
from seqcop.core._types import Floats, Integers, Points, Ranks
from seqcop.core.machine._slices import slices_of
from seqcop.core.ranks._ranks import has_ties, rank_layout, tolerant_floor
from seqcop.core.smoothing import _bands
from seqcop.core.smoothing._bands import Bands
from seqcop.core.smoothing._betabinomial_quantiles import betabinomial_quantiles
from seqcop.core.smoothing._laws import Law, ScatteredLaw, beta_mixture_law, independent_law
from seqcop.core.smoothing._many import mean_products, weight_table
from seqcop.core.smoothing._tables import MOST_TRIALS, short_beta_copula

Sampler = Callable[[int, np.random.Generator], Floats]
_WORKING_SET = 2**19  # weights or table entries held at once


@runtime_checkable
class Smoothing(Protocol):
    """What an object needs in order to be passed as `smoothing`.

    Two further methods are optional. `sample(ranks, size, rng)` returns (size, d) draws from the
    estimator, for `sample` and the bootstraps. `law(ranks, point)` returns the (N, d) support and
    (N,) probabilities of the smoothing distribution at one point, for smoothed differences.

    Examples
    --------
    The unsmoothed empirical copula, written out:

    >>> class Indicators:
    ...     def weights(self, ranks, points):
    ...         return (ranks[:, None] <= len(ranks) * points).all(axis=2).astype(float)
    >>> returns = seqcop.example("stocks_oil_monthly")
    >>> both_low = seqcop.empirical_copula(returns, [[0.1, 0.1]], smoothing=Indicators())
    >>> print(both_low.values.round(3))
    [0.025]
    """

    def weights(self, ranks: Ranks, points: Points) -> Floats:
        """The (m, P) weights of a window's (m, d) ranks, in 1..m, at (P, d) points in [0, 1].

        The estimator at a point is the mean of that point's column.
        """


class BaseSmoothing:
    """A smoothing, with everything that follows from its weights."""

    @property
    def name(self) -> str:
        return repr(self)

    def weights(self, ranks: Ranks, points: Points) -> Floats:
        raise NotImplementedError

    def estimate(self, ranks: Ranks, points: Points) -> Floats:
        pieces = slices_of(len(points), _WORKING_SET // len(ranks))
        return np.concatenate([self.weights(ranks, points[p]).mean(axis=0) for p in pieces])

    def estimate_many(self, windows: Ranks, points: Points) -> Floats:
        """(N, P), for (N, m, d) ranks."""
        return np.array([self.estimate(ranks, points) for ranks in windows])

    def seconds_per_weight(self, m: float) -> float:
        """A rough cost, for cutting work into tasks and warning of long runs."""
        return 2e-8

    def require(self, ability: str) -> None:
        """Raise unless the smoothing can "sample", or give its "law"."""

    def sampler(self, ranks: Ranks) -> Sampler:
        raise NotImplementedError

    def law(self, ranks: Ranks, point: Floats) -> Law:
        raise NotImplementedError


class ProductSmoothing(BaseSmoothing):
    """A smoothing whose weight is a product over the margins of a function of rank and level."""

    def bands(self, sizes: Integers, levels: Floats) -> Bands:
        """The marginal weights at `levels[k]` in a window of `sizes[k]` rows."""
        raise NotImplementedError

    def _bands_at(self, m: int, points: Points) -> Bands:
        return self.bands(np.full(points.size, m), np.ravel(points))

    def weights(self, ranks: Ranks, points: Points) -> Floats:
        from_zero = rank_layout(ranks)[0]
        weights = np.empty((len(points), len(ranks)))
        for piece in slices_of(len(points), _WORKING_SET // ranks.size):
            margins = _bands.band_weights(self._bands_at(len(ranks), points[piece]), from_zero)
            margins.prod(axis=1, out=weights[piece])
        return weights.T

    def estimate(self, ranks: Ranks, points: Points) -> Floats:
        m, d = ranks.shape
        from_zero, order = rank_layout(ranks)
        means = np.empty(len(points))
        for piece in slices_of(len(points), _WORKING_SET // (d * self._band_width(m))):
            bands = self._bands_at(m, points[piece])
            means[piece] = _bands.mean_weights(bands, from_zero, order)
        return means

    def estimate_many(self, windows: Ranks, points: Points) -> Floats:
        _, m, d = windows.shape
        every_rank = np.tile(np.arange(m, dtype=np.uint32), (d, 1))
        table = weight_table(_bands.band_weights(self._bands_at(m, points), every_rank))
        return mean_products(table, windows)[:, : len(points)]

    def _band_width(self, m: int) -> int:
        return min(m, 80 + int(10 * m**0.5))

    def seconds_per_weight(self, m: float) -> float:
        return 6e-9

    def law(self, ranks: Ranks, point: Floats) -> Law:
        return independent_law(self._bands_at(len(ranks), point), len(ranks))


@dataclass(frozen=True)
class Unsmoothed(ProductSmoothing):
    rank_offset: float = 0

    @property
    def name(self) -> str:
        return "none"

    def bands(self, sizes: Integers, levels: Floats) -> Bands:
        below = tolerant_floor(levels * (sizes + self.rank_offset))
        return _bands.step_bands(np.minimum(below, sizes))

    def require(self, ability: str) -> None:
        if ability == "sample":
            raise ValueError(
                Message(
                    "draws from `smoothing='none'` would be tied; use 'beta', 'betabinomial', "
                    "'checkerboard' or `Bernstein(degree)|bernstein:DEGREE`"
                )
            )


@dataclass(frozen=True)
class Beta(ProductSmoothing):
    @property
    def name(self) -> str:
        return "beta"

    def bands(self, sizes: Integers, levels: Floats) -> Bands:
        return _bands.binomial_bands(sizes, levels)

    def estimate(self, ranks: Ranks, points: Points) -> Floats:
        if len(ranks) <= MOST_TRIALS and ranks.shape[1] > 1:
            return short_beta_copula(ranks, points)
        return super().estimate(ranks, points)

    def sampler(self, ranks: Ranks) -> Sampler:
        return partial(_draw_order_statistics, ranks, len(ranks))


@dataclass(frozen=True)
class Checkerboard(ProductSmoothing):
    @property
    def name(self) -> str:
        return "checkerboard"

    def bands(self, sizes: Integers, levels: Floats) -> Bands:
        whole = np.minimum((sizes * levels).astype(np.int64), sizes - 1)
        return _bands.step_bands(whole, sizes * levels - whole)

    def sampler(self, ranks: Ranks) -> Sampler:
        def draw(size: int, rng: np.random.Generator) -> Floats:
            corners = _draw_rows(ranks, size, rng)
            return (corners - rng.random(corners.shape)) / len(ranks)

        return draw


@dataclass(frozen=True)
class Bernstein(ProductSmoothing):
    r"""The empirical Bernstein copula, to pass as `smoothing`.

    For $m$ rows with ranks $R$, and the degree $p$, it is

    $$
    \frac{1}{m} \sum_{i=1}^m \prod_{j=1}^d
    P(\mathrm{Binomial}(p, u_j) \ge \lceil p R_{ij} / m \rceil).
    $$

    Parameters
    ----------
    degree
        A lower degree smooths more. The number of rows gives the empirical beta copula.

    References
    ----------
    Sancetta and Satchell (2004). The Bernstein copula and its applications to modeling and
    approximations of multivariate distributions. *Econometric Theory* 20.

    Examples
    --------
    >>> returns = seqcop.example("stocks_oil_monthly")
    >>> smooth = seqcop.Bernstein(10)
    >>> print(seqcop.empirical_copula(returns, [[0.1, 0.1]], smoothing=smooth).values.round(3))
    [0.016]
    """

    degree: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "degree", check_integer("degree", self.degree))

    def cells(self, ranks: Ranks) -> Integers:
        """ceil(degree R / m), in integers."""
        return (self.degree * ranks.astype(np.int64) - 1) // len(ranks) + 1

    def bands(self, sizes: Integers, levels: Floats) -> Bands:
        coarse = _bands.binomial_bands(np.full(len(levels), self.degree), levels)
        return _bands.stretch_bands(coarse, self.degree, sizes)

    def _band_width(self, m: int) -> int:
        return max(m, super()._band_width(self.degree))

    def sampler(self, ranks: Ranks) -> Sampler:
        return partial(_draw_order_statistics, self.cells(ranks), self.degree)

    def law(self, ranks: Ranks, point: Floats) -> Law:
        return independent_law(Beta()._bands_at(self.degree, point), self.degree)


@dataclass(frozen=True)
class BetaBinomial(BaseSmoothing):
    r"""Kojadinovic and Yi's data-adaptive copula, to pass as `smoothing`.

    For $m$ rows with ranks $R$, it is the mean over the rows $i$ of the empirical beta copula at
    the point whose coordinate $j$ is

    $$
    P(\mathrm{BetaBinomial}(m, c u_j, c (1 - u_j)) \ge R_{ij}),
    \qquad c = \frac{m - \rho}{\rho - 1}.
    $$

    Parameters
    ----------
    rho
        Above 1: the smoothing's variance over the binomial's. "betabinomial" stands for 4.

    References
    ----------
    Kojadinovic and Yi (2023). Resampling techniques for a class of smooth, possibly data-adaptive
    empirical copulas. arXiv:2301.05495.

    Examples
    --------
    >>> returns = seqcop.example("stocks_oil_monthly")
    >>> smooth = seqcop.BetaBinomial(2)
    >>> print(seqcop.empirical_copula(returns, [[0.1, 0.1]], smoothing=smooth).values.round(3))
    [0.028]
    """

    rho: float = 4.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "rho", check_number("rho", self.rho, 1))

    @property
    def name(self) -> str:
        return "betabinomial" if self.rho == 4 else repr(self)

    def _concentration(self, m: int) -> float:
        # For m <= rho take the limit at 0, where all mass is on 0 and m, and so v = u.
        return max((m - self.rho) / (self.rho - 1), 1e-30)

    def bands_at(self, m: int, points: Points) -> Bands:
        """The marginal weights, which are the arguments of the window's beta copula."""
        return _bands.betabinomial_bands(m, self._concentration(m), np.ravel(points))

    def weights(self, ranks: Ranks, points: Points) -> Floats:
        m, d = ranks.shape
        # Without ties the beta copula has uniform margins.
        from_zero, most_below_one = rank_layout(ranks)[0], int(not has_ties(ranks))
        weights = np.empty((len(points), m))
        for piece in slices_of(len(points), _WORKING_SET // 8 // ranks.size):
            bands, flat = self.bands_at(m, points[piece]), weights[piece].reshape(-1)
            inner, at = np.empty((d, len(flat))), np.empty(len(flat), dtype=np.intp)
            count = _bands.copula_arguments(bands, from_zero, most_below_one, flat, inner, at)
            if count:
                flat[at[:count]] = Beta().estimate(ranks, inner[:, :count].T)
        return weights.T

    def seconds_per_weight(self, m: float) -> float:
        return 2.5e-8 * m**0.25

    def sampler(self, ranks: Ranks) -> Sampler:
        draw_copula = Beta().sampler(ranks)
        invert = betabinomial_quantiles(len(ranks), self._concentration(len(ranks)))
        return lambda size, rng: invert(draw_copula(size, rng), _draw_rows(ranks, size, rng))

    def law(self, ranks: Ranks, point: Floats) -> Law:
        return beta_mixture_law(self.bands_at(len(ranks), point), ranks)


@dataclass(frozen=True)
class UserSmoothing(BaseSmoothing):
    """A user's `Smoothing`, with its answers checked."""

    smoothing: Any

    @property
    def name(self) -> str:
        has_own_repr = type(self.smoothing).__repr__ is not object.__repr__
        return repr(self.smoothing) if has_own_repr else type(self.smoothing).__name__

    def weights(self, ranks: Ranks, points: Points) -> Floats:
        weights = self.smoothing.weights(ranks.astype(np.int64), points.copy())
        return check_returned(f"{self.name}.weights", weights, (len(ranks), len(points)))

    def require(self, ability: str) -> None:
        if not callable(getattr(self.smoothing, ability, None)):
            raise TypeError(f"this needs a smoothing with a {ability} method; {self.name} has none")

    def sampler(self, ranks: Ranks) -> Sampler:
        def draw(size: int, rng: np.random.Generator) -> Floats:
            draws = self.smoothing.sample(ranks.astype(np.int64), size, rng)
            return check_returned(f"{self.name}.sample", draws, (size, ranks.shape[1]))

        return draw

    def law(self, ranks: Ranks, point: Floats) -> Law:
        support, probabilities = self.smoothing.law(ranks.astype(np.int64), point.copy())
        support = check_returned(f"{self.name}.law", support, (len(probabilities), len(point)))
        return ScatteredLaw(support, np.asarray(probabilities, dtype=np.float64))


def resolve_smoothing(smoothing: Any, rank_offset: float = 0) -> BaseSmoothing:
    """The smoothing that a `smoothing` argument names."""
    if isinstance(smoothing, BaseSmoothing):
        return smoothing
    if isinstance(smoothing, Smoothing) and not isinstance(smoothing, type):
        return UserSmoothing(smoothing)
    known = (Unsmoothed(rank_offset), Beta(), BetaBinomial(), Checkerboard())
    by_name = {smoothing.name: smoothing for smoothing in known}
    also = "BetaBinomial(rho), Bernstein(degree) or an object with a weights method"
    return by_name[check_choice("smoothing", smoothing, by_name, also=also)]


def resolve_sampling(smoothing: Any) -> BaseSmoothing:
    """The smoothing that a `smoothing` argument names, which must be one to draw from."""
    smoothing = resolve_smoothing(smoothing)
    smoothing.require("sample")
    return smoothing


def _draw_rows(rows: Integers, size: int, rng: np.random.Generator) -> Integers:
    return rows.take(rng.integers(len(rows), size=size), axis=0)


def _draw_order_statistics(ranks: Ranks, top: int, size: int, rng: np.random.Generator) -> Floats:
    chosen = _draw_rows(ranks, size, rng)
    return rng.beta(chosen, top + 1 - chosen)
