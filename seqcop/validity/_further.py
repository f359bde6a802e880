"""`analyze` with and without its further links, on 60 years of months."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seqcop.core._types import Floats
from seqcop.validity._analysis import RawSample, rejected
from seqcop.validity._study import study

DATES = pd.date_range("1961", periods=720, freq="MS")
_IS_LATE = np.arange(len(DATES)) >= len(DATES) // 2
_WINTER = np.cos(np.pi * (DATES.month.to_numpy() - 1) / 6)
_IS_SUMMER = DATES.month.isin([6, 7, 8])
_EARLY_WINTERS = (DATES.year < 1976) & DATES.month.isin([11, 12, 1, 2, 3])


def _autoregression(memory: float, rng: np.random.Generator) -> Floats:
    from scipy.signal import lfilter  # slow to import

    shocks = rng.standard_normal(len(DATES)) * np.sqrt(1 - memory**2)
    return np.asarray(lfilter([1], [1, -memory], shocks, zi=[memory * rng.standard_normal()])[0])


def _pair(
    link: Any,
    rng: np.random.Generator,
    *,
    memory: tuple[float, float] = (0, 0),
    lag: int = 0,
    gaps: Any = False,
) -> Floats:
    """The second follows the first with this correlation, and the first has an annual cycle."""
    first, own = (_autoregression(each, rng) for each in memory)
    second = link * np.roll(first, lag) + np.sqrt(1 - link**2) * own
    return np.where(
        np.reshape(gaps, (-1, 1)), np.nan, np.column_stack([first - 5 * _WINTER, second])
    )


_SLOW: dict[str, Any] = {"memory": (0.95, 0)}
DESIGNS: dict[str, Callable[[np.random.Generator], Floats]] = {
    "steady": partial(_pair, 0.3),
    "steady by season": partial(_pair, 0.55 * _WINTER),
    "steady by season, winters missing": partial(_pair, 0.55 * _WINTER, gaps=_EARLY_WINTERS),
    "steady lead": partial(_pair, 0.8, lag=1),
    "steady lead, AR(1) 0.5": partial(_pair, 0.6, lag=2, memory=(0.5, 0.5)),
    "steady slow driver, -0.4": partial(_pair, -0.4, **_SLOW),
    "steady slow driver, 0.8": partial(_pair, 0.8, **_SLOW),
    "steady slower driver, 0.8": partial(_pair, 0.8, memory=(0.99, 0)),
    "summers change": partial(_pair, np.where(_IS_SUMMER & _IS_LATE, -0.65, -0.1)),
    "summers and winters change": partial(_pair, np.where(_IS_LATE, 0.7, 0.3) * _WINTER),
    "lead changes": partial(_pair, np.where(_IS_LATE, 0.1, 0.8), lag=1),
    "slow driver's link ends": partial(_pair, np.where(_IS_LATE, 0, -0.4), **_SLOW),
    "all months change": partial(_pair, np.where(_IS_LATE, 0.38, 0.2)),
    "all months change, AR(1) 0.9": partial(
        _pair, np.where(_IS_LATE, 0.38, 0.2), memory=(0.9, 0.9)
    ),
    "all months change, by season": partial(_pair, np.where(_IS_LATE, 0.38, 0.2) + 0.3 * _WINTER),
}


def _sample(design: str, rng: np.random.Generator) -> RawSample:
    return RawSample.of(DESIGNS[design](rng), DATES)


def further_links(samples: int, resamples: int, seed: int) -> xr.Dataset:
    kinds = {"analyze": True, "shocks alone": False}
    procedures = {name: partial(rejected, resamples, links=links) for name, links in kinds.items()}
    designs = {"design": list(DESIGNS)}
    return study(procedures, designs, model=_sample, samples=samples, measures="rejected", rng=seed)
