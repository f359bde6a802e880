"""Series as people have them, with dates: seasons, drift, memory, volatility, zeros and gaps.

A design turns two columns of normal shocks into values. Only the shocks' correlation ever changes.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import fftconvolve, lfilter
from scipy.special import gammaincinv, ndtr

from seqcop.core._calendar import Calendar
from seqcop.core._types import Floats
from seqcop.panel._calendar import Clock
from seqcop.validity._serial import SerialModel

_BURN_IN = 300
Generator = np.random.Generator


class RawSeries(NamedTuple):
    """`values` may have gaps. `shocks` are what a perfect preparation would recover."""

    values: Floats
    shocks: Floats
    breaks: tuple[int, ...]


def _same(values: Floats, rng: Generator) -> Floats:
    return values


def _dates(n: int, unit: str) -> NDArray[np.datetime64]:
    return (np.datetime64("1980").astype(f"M8[{unit}]") + np.arange(n)).astype("M8[s]")


@lru_cache
def _calendar(n: int, unit: str) -> Calendar:
    dates = _dates(n, unit)
    return Clock.of(dates).calendar(dates)


class RawDesign(NamedTuple):
    """`shocks`, and then `dynamics`, act on earlier rows too; `margins` only on those kept."""

    n: int
    dynamics: Callable[[Floats, Generator], Floats] = _same
    margins: Callable[[Floats, Generator], Floats] = _same
    shocks: Callable[[Floats, Generator], Floats] = _same
    correlation: float = 0.5
    changed_to: float | None = None
    at: float = 0.5
    unit: str = "M"  # of the dates, as NumPy names it

    def dates(self) -> NDArray[np.datetime64]:
        return _dates(self.n, self.unit)

    def calendar(self) -> Calendar:
        return _calendar(self.n, self.unit)

    def changing(self, before: float = 0.2, after: float = 0.6, at: float = 0.5) -> "RawDesign":
        return self._replace(correlation=before, changed_to=after, at=at)

    def draw(self, rng: Generator) -> RawSeries:
        breaks = () if self.changed_to is None else (round(self.at * self.n),)
        rho = np.full(_BURN_IN + self.n, float(self.correlation))
        for row in breaks:
            rho[_BURN_IN + row :] = self.changed_to
        first, other = rng.standard_normal((2, len(rho)))
        normals = np.column_stack([first, rho * first + np.sqrt(1 - rho**2) * other])
        shocks = self.shocks(normals, rng)
        values = self.margins(self.dynamics(shocks, rng)[_BURN_IN:], rng)
        return RawSeries(values, shocks[_BURN_IN:], breaks)


def filtered(shocks: Floats, rng: Generator, ar: Any = (), ma: Any = ()) -> Floats:
    return lfilter(np.append(1.0, ma), np.append(1.0, np.negative(ar)), shocks, axis=0)


def with_lead(shocks: Floats, rng: Generator) -> Floats:
    """A VAR(1) in which the first column leads the second."""
    first = filtered(shocks[:, 0], rng, ar=0.5)
    second = filtered(shocks[:, 1] + 0.4 * np.append(0.0, first[:-1]), rng, ar=0.3)
    return np.column_stack([first, second])


def long_memory(shocks: Floats, rng: Generator, d: float = 0.4) -> Floats:
    """Fractionally integrated noise."""
    lags = np.arange(1, len(shocks))
    weights = np.append(1.0, np.cumprod((lags - 1 + d) / lags))
    return fftconvolve(shocks, weights[:, None], axes=0)[: len(shocks)]


def student(normals: Floats, rng: Generator, degrees: float = 5) -> Floats:
    """With variance 1, and a Student copula."""
    return normals * np.sqrt((degrees - 2) / rng.chisquare(degrees, (len(normals), 1)))


def garch(shocks: Floats, rng: Generator) -> Floats:
    return np.column_stack([SerialModel((), 0.1, 0.88).series(column) for column in shocks.T])


def shared_garch(shocks: Floats, rng: Generator) -> Floats:
    """One GARCH(0.1, 0.88) variance for both columns, driven by the mean of their squares."""
    sizes = np.sqrt(np.mean(shocks**2, axis=1))
    return shocks * (SerialModel((), 0.1, 0.88).series(sizes) / sizes)[:, None]


def _wave(n: int, period: float) -> Floats:
    return np.sin(2 * np.pi * np.arange(n)[:, None] / period + [0, 1])


def _ramp(n: int) -> Floats:
    return np.linspace(0, 1, n)[:, None]


def cycle(values: Floats, rng: Generator, amplitude: float = 2, trend: Any = 0) -> Floats:
    return values + amplitude * _wave(len(values), 12) + trend * _ramp(len(values))


def step(values: Floats, rng: Generator, size: Any = 2, at: float = 0.5) -> Floats:
    return values + size * (_ramp(len(values)) > at)


def zeros(values: Floats, rng: Generator, below: float = 0.253, later: float = 0.253) -> Floats:
    """Values under `below` are zeros, or under `later` in the second half."""
    return np.maximum(step(values, rng, below - later) - below, 0)


def weather(values: Floats, rng: Generator) -> Floats:
    """Daily rain to 0.1 mm, on 30 to 60% of days, and a warming temperature; a tenth is missing."""
    n, standard = len(values), values / np.sqrt([1 / (1 - 0.3**2), 1 / (1 - 0.7**2)])
    wet, warm = _wave(n, 365.25).T
    dry = 0.55 - 0.15 * wet
    amounts = gammaincinv(0.7, np.maximum(ndtr(standard[:, 0]) - dry, 0) / (1 - dry))
    temperature = 10 + 12 * warm + (4 - warm) * standard[:, 1] + _ramp(n)[:, 0]
    result = np.column_stack([(8 + 3 * wet) * amounts, temperature]).round(1)
    result[rng.random(result.shape) < 0.03] = np.nan
    for j, start in enumerate(rng.integers(n - n // 40, size=2)):
        result[start : start + n // 40, j] = np.nan
    return result


def _weather_memory(shocks: Floats, rng: Generator) -> Floats:
    return np.column_stack([filtered(shocks[:, j], rng, ar) for j, ar in enumerate((0.3, 0.7))])


def _ar(coefficient: float) -> Callable[[Floats, Generator], Floats]:
    return partial(filtered, ar=coefficient)


UNCHANGED = {
    "independent rows, n = 30": RawDesign(30),
    "AR(1) 0.5, n = 40": RawDesign(40, _ar(0.5)),
    "AR(1) 0.8, n = 60": RawDesign(60, _ar(0.8)),
    "annual cycle, n = 240": RawDesign(240, margins=cycle),
    "both means step, n = 200": RawDesign(200, margins=step),
    "opposite trends, n = 100": RawDesign(100, margins=partial(cycle, amplitude=0, trend=[2, -2])),
    "correlation 0.95, n = 120": RawDesign(120, correlation=0.95),
    "60% zeros, n = 200": RawDesign(200, margins=zeros),
    "GARCH, n = 200": RawDesign(200, garch, shocks=student),
    "GARCH, n = 250": RawDesign(250, garch, shocks=student),
    "VAR(1) with a lead, n = 100": RawDesign(100, with_lead),
    "MA(1) 0.8, n = 100": RawDesign(100, partial(filtered, ma=0.8)),
    "sums over 6 rows, n = 120": RawDesign(120, partial(filtered, ma=[1] * 5)),
    "daily weather with gaps, n = 3,650": RawDesign(3650, _weather_memory, weather, unit="D"),
    "shared GARCH, n = 2,500": RawDesign(2500, shared_garch, shocks=student, unit="D"),
    "long memory 0.4, n = 500": RawDesign(500, long_memory),
    "cycle, trend and AR(1) 0.6, n = 360": RawDesign(360, _ar(0.6), partial(cycle, trend=2)),
    "zeros from 40 to 70%, n = 240": RawDesign(
        240, margins=partial(zeros, below=-0.253, later=0.524), correlation=0.8
    ),
    # Shifts of 1.6 deviations, which so short and persistent a series seldom proves.
    "opposite steps and AR(1) 0.6, n = 150": RawDesign(
        150, _ar(0.6), partial(step, size=[2, -2], at=0.3)
    ),
}
_CHANGE = RawDesign(240).changing()
CHANGED = {
    "change: independent rows": _CHANGE,
    "change: annual cycle": _CHANGE._replace(margins=cycle),
    "change: AR(1) 0.8": _CHANGE._replace(dynamics=_ar(0.8)),
}
