"""What a CUSUM engine is asked to compute, and the interface that it answers through."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from seqcop.core._types import Floats, Integers, Points
from seqcop.core.machine._slices import even_slices
from seqcop.core.targets._base import BaseTarget

T = TypeVar("T", bound=BaseTarget)


class ProblemShape(NamedTuple):
    """The sizes that a cost depends on."""

    rows: int
    margins: int
    splits: int
    points: int
    replicates: int


@dataclass(frozen=True)
class Problem(Generic[T]):
    """A target, the ranks or values that it reads, and the splits and points to evaluate it at.

    Engines return *squares*: for each split and replicate, n times the squared process, summed
    over the points (or maximised, for the Kolmogorov-Smirnov statistic and for one number).
    """

    target: T
    data: Any
    points: Points
    splits: Integers
    takes_maximum: bool = False
    gamma: float = 0.0

    @property
    def n(self) -> int:
        return len(self.data) - self.target.lag

    def shape(self, replicates: int) -> ProblemShape:
        return ProblemShape(
            self.n, self.data.shape[1], len(self.splits), len(self.points), replicates
        )

    def part(self, axis: str, index: int, count: int) -> Self:
        """One of `count` shares of the "points" or the "splits"."""
        items = getattr(self, axis)
        return replace(self, **{axis: items[even_slices(len(items), count)[index]]})

    def merge(self, squares: Floats, more: Floats, out: Floats | None = None) -> Floats:
        """The squares of two sets of points together."""
        return (np.maximum if self.takes_maximum else np.add)(squares, more, out=out)

    def squares_of(self, process: Floats) -> Floats:
        """Reduce (..., points, replicates) values of the process."""
        if self.takes_maximum:
            return np.square(np.abs(process).max(axis=-2))
        return np.einsum("...pb,...pb->...b", process, process)

    def split_weights(self) -> Floats:
        """The factor that `gamma` puts on each split's squares, as a column."""
        share = self.splits[:, None] / self.n
        return (share * (1 - share)) ** (-2 * self.gamma)

    def weighted(self, squares: Floats) -> Floats:
        return squares * self.split_weights() if self.gamma else squares

    def peaks(self, squares: Floats) -> Floats:
        """Each replicate's largest weighted square."""
        return self.weighted(squares).max(axis=0, initial=0)

    def statistics(self, weighted_squares: Floats) -> Floats:
        scaled = weighted_squares.astype(np.float64) / self.n
        return np.sqrt(scaled) if self.takes_maximum else scaled / len(self.points)

    def window_sizes(self) -> Integers:
        """(splits, 2): the rows to the left and to the right."""
        return np.column_stack([self.splits, self.n - self.splits])


class Engine(Generic[T]):
    """Computes a problem's squares, from multipliers or from orders of the rows."""

    divides: ClassVar[str]  # "points", "splits" or "replicates": shares that repeat no work

    def __init__(self, problem: Problem[T]) -> None:
        self.problem = problem

    @staticmethod
    def seconds(shape: ProblemShape, target: T) -> float:
        """A rough time on one core."""
        raise NotImplementedError

    def squares(self, resamples: Any) -> Floats:
        """(splits, B) squares, for (n, B) multipliers or (B, rows of the data) orders."""
        raise NotImplementedError
