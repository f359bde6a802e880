"""False alarms and power of `analyze` on ensembles, pooled grids and portfolios."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seqcop.analysis._analyze import analyze
from seqcop.core._errors import quietly
from seqcop.core._types import Floats
from seqcop.validity._analysis import RawSample
from seqcop.validity._serial import SerialModel
from seqcop.validity._simulate import Sample
from seqcop.validity._study import study

_LEVEL = 0.05
Generator = np.random.Generator


def _ensemble(rng: Generator, r: Any = -0.4, shared: float = 0, n: int = 100) -> xr.DataArray:
    """30 members, whose noise has this `shared` part of its variance."""
    common, own = rng.normal(size=(2, 1, n)), rng.normal(size=(2, 30, n))
    a, b = np.sqrt(shared) * common + np.sqrt(1 - shared) * own
    values = np.stack([a, r * a + np.sqrt(1 - r**2) * b], axis=-1)
    return xr.DataArray(values, {"time": np.arange(1901, 1901 + n)}, ("member", "time", "margin"))


def _raw_ensemble(rng: Generator, shared: float) -> xr.DataArray:
    """20 years of months, with seasons in the margins and the dependence. Members differ."""
    months = np.arange(240)
    r = rng.uniform(-0.6, 0, (30, 1)) + 0.15 * np.cos(np.pi * months / 6)
    x = _ensemble(rng, r, shared, 240)
    for t in months[1:]:
        x.values[:, t, 0] += 0.4 * x.values[:, t - 1, 0]
    cycle, sizes = np.sin(np.pi * months / 6), rng.uniform(0.5, 1.5, (4, 30, 1))
    x[..., 0] += 3 * sizes[0] * cycle + sizes[1] * months / 240
    x[..., 1] = np.exp(0.5 * sizes[2] * x.values[..., 1] + 0.5 * sizes[3] * cycle)
    return x.assign_coords(time=pd.date_range("1981", periods=240, freq="MS"))


def _hemispheres(rng: Generator, change: float = 0) -> xr.DataArray:
    """Members with opposite seasons in their dependence, and opposite changes within each kind."""
    months = np.arange(240)
    r = np.outer(np.resize([1, -1], 30), 0.3 * np.cos(np.pi * months / 6))
    r += np.outer(np.resize([1, 1, -1, -1], 30), change * (months >= 120))
    x = _ensemble(rng, r - 0.2, n=240)
    return x.assign_coords(time=pd.date_range("1981", periods=240, freq="MS"))


def _late_members(rng: Generator) -> xr.DataArray:
    x = _ensemble(rng, shared=0.5)
    x.values[np.arange(100) < rng.integers(-60, 60, (30, 1))] = np.nan
    return x


def _portfolio(rng: Generator, r: Floats, d: int) -> Floats:
    market, own = rng.normal(size=(len(r), 1)), rng.normal(size=(len(r), d))
    return np.asarray(np.sqrt(r)[:, None] * market + np.sqrt(1 - r)[:, None] * own)


def _gauges(rng: Generator, n: int, freq: str) -> pd.DataFrame:
    """12 series that move together more in winter."""
    dates = pd.date_range("1981", periods=n, freq=freq)
    r = 0.3 + 0.2 * np.cos(2 * np.pi * np.asarray(dates.day_of_year) / 365)
    return pd.DataFrame(_portfolio(rng, r, 12), dates)


def _prices(rng: Generator) -> pd.DataFrame:
    """15 stocks with Student shocks and GARCH volatility, of which five are listed late."""
    steps = _portfolio(rng, np.full(750, 0.4), 15) * np.sqrt(4 / rng.chisquare(6, (750, 1)))
    steps = np.apply_along_axis(SerialModel((), 0.1, 0.85).series, 0, steps)
    prices = 100 * np.exp(0.01 * steps.cumsum(axis=0))
    prices[:, 10:][np.arange(750)[:, None] < rng.integers(100, 550, 5)] = np.nan
    return pd.DataFrame(prices, pd.bdate_range("2020", periods=750))


def _sectors(rng: Generator, swapped: int) -> Floats:
    """Two sectors of 12 series with a correlation of 0.1; so many change sides halfway."""
    sectors = np.tile(np.repeat([0, 1], 12), (480, 1))
    sectors[240:, 12 - swapped // 2 : 12 + swapped // 2] ^= 1
    factors = np.take_along_axis(rng.normal(size=(480, 2)), sectors, axis=1)
    return np.asarray(0.1**0.5 * factors + 0.9**0.5 * rng.normal(size=(480, 24)))


def _crises(rng: Generator) -> Floats:
    r = np.full(3000, 0.3)
    r[800:1050] = r[2000:2250] = 0.7
    return _portfolio(rng, r, 20)


DESIGNS: dict[str, Callable[[Generator], Any]] = {
    "steady: independent members": _ensemble,
    "steady: correlated members": partial(_ensemble, shared=0.8),
    "steady: raw independent members": partial(_raw_ensemble, shared=0),
    "steady: raw correlated members": partial(_raw_ensemble, shared=0.8),
    "steady: opposite seasons": _hemispheres,
    "steady: late members": _late_members,
    "steady: two weak sectors": partial(_sectors, swapped=0),
    "steady: one strong market": partial(_portfolio, r=np.full(300, 0.7), d=15),
    "steady: prices, late listings": _prices,
    "steady: seasonal gauges, months": partial(_gauges, n=240, freq="MS"),
    "steady: seasonal gauges, days": partial(_gauges, n=3650, freq="D"),
    "change: opposite seasons": partial(_hemispheres, change=0.15),
    "change: ensemble": partial(_ensemble, r=np.repeat([-0.4, -0.6], 50)),
    "change: swap of sectors": partial(_sectors, swapped=6),
    "change: two crises": _crises,
}


def _drawn(design: str, rng: Generator) -> Sample:
    x = DESIGNS[design](rng)
    return RawSample(np.nan_to_num(np.asarray(x).reshape(-1, x.shape[-1])), frame=x)


def _findings(resamples: int, sample: Any, rng: Any) -> dict[str, float]:
    pool = "member" if sample.frame.ndim == 3 else None
    with quietly():
        result = analyze(sample.frame, pool=pool, n_resamples=resamples, rng=rng)
    return {"rejected": float(result["pvalue"]) <= _LEVEL, "changes": result.sizes["segment"] - 1}


def pooled(samples: int, resamples: int, seed: int) -> xr.Dataset:
    procedure, measures = {"analyze": partial(_findings, resamples)}, ["rejected", "changes"]
    designs = {"design": list(DESIGNS)}
    return study(procedure, designs, model=_drawn, samples=samples, measures=measures, rng=seed)
