"""What the exchangeable copula families share: checks, edges and independence."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from seqcop.core._checks import check_integer, check_number
from seqcop.core._options import check_points, check_width
from seqcop.core._types import Floats, Points
from seqcop.core.resampling._streams import resolve_seed

STRONGEST_TAU = 0.99
_INSIDE = (1e-100, 1 - 2**-53)  # levels whose logarithm and normal score are finite


@dataclass(frozen=True)
class Family:
    """A copula in `d` dimensions, each pair of which has Kendall's `tau`."""

    tau: float
    d: int = 2

    def __post_init__(self) -> None:
        object.__setattr__(self, "d", check_integer("d", self.d, low=2))
        name = f"tau of a {type(self).__name__} copula with d={self.d}"
        tau = check_number(name, self.tau, self._lowest_tau(), STRONGEST_TAU, ends="[]")
        object.__setattr__(self, "tau", tau)

    @property
    def parameter(self) -> float:
        """The family's usual parameter: theta, or the normal copula's correlation."""
        raise NotImplementedError

    def cdf(self, u: ArrayLike) -> Floats:
        """The distribution function.

        Parameters
        ----------
        u
            A (P, d) array of points.

        Returns
        -------
        numpy.ndarray
            The P values.
        """
        points = self._checked(u)
        if self._is_independent:
            return points.prod(axis=1)
        return np.clip(self._cdf(points.clip(*_INSIDE)), 0, points.min(axis=1))

    def derivatives(self, u: ArrayLike) -> Floats:
        """The first partial derivatives.

        Parameters
        ----------
        u
            A (P, d) array of points. One on an edge is taken just inside it.

        Returns
        -------
        numpy.ndarray
            The (P, d) derivatives.
        """
        points = self._checked(u).clip(*_INSIDE)
        if self._is_independent:
            return np.column_stack([without_columns(points, j).prod(axis=1) for j in range(self.d)])
        return np.clip(self._derivatives(points), 0, 1)

    def sample(self, size: int, *, rng: Any = None) -> Floats:
        """Independent draws.

        Parameters
        ----------
        size
            How many.
        rng
            What `numpy.random.default_rng` takes.

        Returns
        -------
        numpy.ndarray
            The (size, d) values, in (0, 1).
        """
        size, rng = check_integer("size", size), as_generator(rng)
        draws = rng.random((size, self.d)) if self._is_independent else self._sample(size, rng)
        return draws.clip(*_INSIDE)

    @property
    def _is_independent(self) -> bool:
        return abs(self.tau) < 1e-15

    def _checked(self, u: ArrayLike) -> Points:
        points = check_points("u", u, "a (P, d) array of points")
        check_width("u", points, self.d)
        return points

    def _lowest_tau(self) -> float:
        return 0.0

    def _cdf(self, u: Points) -> Floats:
        raise NotImplementedError

    def _derivatives(self, u: Points) -> Floats:
        raise NotImplementedError

    def _sample(self, size: int, rng: np.random.Generator) -> Floats:
        raise NotImplementedError


def as_generator(rng: Any) -> np.random.Generator:
    return rng if isinstance(rng, np.random.Generator) else np.random.default_rng(resolve_seed(rng))


def without_columns(values: Floats, columns: int | list[int]) -> Floats:
    return np.delete(values, columns, axis=1)
