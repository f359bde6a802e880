"""Pairs whose correlation takes a known course: episodes, regimes, drifts, or wandering."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from seqcop.core._types import Floats
from seqcop.validity._dcc import Dcc
from seqcop.validity._raw_series import garch, student
from seqcop.validity._simulate import Sample

Correlations = Callable[[Floats, np.random.Generator], Floats]  # of each row, given (n, 2) normals


@dataclass(frozen=True, eq=False)
class CourseSample(Sample):
    """`taus` are the true Kendall's tau of each row's shocks."""

    taus: Floats = field(default_factory=lambda: np.empty(0))


def _levels(levels: list[float], normals: Floats, rng: np.random.Generator) -> Floats:
    return np.array(levels)[np.arange(len(normals)) * len(levels) // len(normals)]


def _episode(length: int, normals: Floats, rng: np.random.Generator) -> Floats:
    """0.8 for some rows, anywhere in the middle four fifths, and otherwise 0.3."""
    n = len(normals)
    rows = np.arange(n) - rng.integers(n // 10, n - n // 10 - length)
    return np.where((rows >= 0) & (rows < length), 0.8, 0.3)


def _line(end: float, normals: Floats, rng: np.random.Generator) -> Floats:
    return np.linspace(0, end, len(normals))


def _arch(normals: Floats, rng: np.random.Generator) -> Floats:
    return 0.7 * np.sin(np.linspace(0, np.pi, len(normals)))


def _dcc(normals: Floats, rng: np.random.Generator) -> Floats:
    return Dcc(np.array([[1, 0.4], [0.4, 1]]), 0.03, 0.96).correlated(normals)[1]


Designs = dict[str, tuple[int, Correlations]]
STEADY: Designs = {f"steady, n = {n:,}": (n, partial(_levels, [0.4])) for n in (200, 1000)}
STEPS: Designs = {
    "one step, n = 600": (600, partial(_levels, [0.1, 0.6])),
    "three steps, n = 2,000": (2000, partial(_levels, [0.1, 0.6, 0.2, 0.7])),
    "nine steps, n = 5,000": (5000, partial(_levels, [0.2, 0.7] * 5)),
}
RETURNING: Designs = {
    "episode of 60 rows, n = 1,000": (1000, partial(_episode, 60)),
    "episode of 100 rows, n = 2,500": (2500, partial(_episode, 100)),
    "8 regimes in turn, n = 1,000": (1000, partial(_levels, [0.2, 0.6] * 4)),
}
GRADUAL: Designs = {
    "line, n = 600": (600, partial(_line, 0.7)),
    "line, n = 5,000": (5000, partial(_line, 0.8)),
    "arch, n = 2,000": (2000, _arch),
    "DCC, n = 3,000": (3000, _dcc),
}
DESIGNS = STEADY | STEPS | RETURNING | GRADUAL
NOISES = ("normal", "GARCH", "Student", "GARCH and Student")


def course_sample(course: str, rng: np.random.Generator, noise: str = "normal") -> CourseSample:
    """A sample of one of `DESIGNS`, with one of `NOISES`. Only steps are `breaks`."""
    n, correlations = DESIGNS[course]
    values: Floats = rng.standard_normal((n, 2))
    r = correlations(values, rng)
    values[:, 1] = r * values[:, 0] + np.sqrt(1 - r**2) * values[:, 1]
    if "Student" in noise:
        values = student(values, rng)
    if "GARCH" in noise:
        values = garch(values, rng)
    breaks = [] if course in GRADUAL else (np.flatnonzero(np.diff(r)) + 1).tolist()
    return CourseSample(values, tuple(breaks), taus=np.arcsin(r) * 2 / np.pi)
