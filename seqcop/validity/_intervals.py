"""How often the intervals of `locate` and the band of `rolling_dependence` hold the truth."""

from functools import partial
from typing import Any, cast

import numpy as np
import xarray as xr

from seqcop.changes._dating import date_change
from seqcop.changes._rolling_band import rolling_band, rolling_bandwidth
from seqcop.core.targets._base import NumberTarget
from seqcop.core.targets._names import TARGETS
from seqcop.validity._procedure import ranked
from seqcop.validity._simulate import Sample, simulate
from seqcop.validity._study import study

_TAU = 0.5
_CORRELATION = np.sin(np.pi / 2 * _TAU)
_TRUTHS = {
    "kendall": _TAU,
    "spearman": 6 / np.pi * np.arcsin(_CORRELATION / 2),
    "gaussian": _CORRELATION,
}
_DATED = {
    "copula": ["copula"],
    "gaussian": ["gaussian"],
    "as in analyze": ["gaussian", "copula", "asymmetry"],
}
_WINDOWS_IN_SERIES = 5


def _dated(names: list[str], resamples: int, sample: Sample, rng: Any) -> dict[str, float]:
    found = date_change([TARGETS[name] for name in names], ranked(sample, rng), 0.95, resamples)
    (truth,) = sample.breaks
    return {"coverage": found.low <= truth <= found.high, "length": found.high - found.low + 1}


def dates(samples: int, resamples: int, seed: int) -> xr.Dataset:
    """Of all samples, whether or not a test would find their change."""
    designs = {"ar": [0, 0.5], "at": [0.2, 0.5, 0.8], "n": 400, "family": "normal"}
    return study(
        {label: partial(_dated, names, resamples) for label, names in _DATED.items()},
        designs | {"tau": {"0.2 to 0.55": (0.2, 0.55)}},
        samples=samples,
        measures=["coverage", "length"],
        rng=seed,
    )


def _some_windows(window: int, ar: float, rng: np.random.Generator) -> Sample:
    return simulate(_WINDOWS_IN_SERIES * window, _TAU, family="normal", ar=ar, rng=rng)


def _last_band(name: str, sample: Sample, rng: Any) -> dict[str, float]:
    series, target = ranked(sample, rng), cast(NumberTarget, TARGETS[name])
    window, last = series.n // _WINDOWS_IN_SERIES, np.array([series.n - 1])
    bandwidth = rolling_bandwidth(target, window, series)
    ((_, low, high),) = rolling_band(target, window, 0.95, series, bandwidth, last)
    return {"coverage": low <= _TRUTHS[name] <= high, "length": high - low}


def bands(samples: int, resamples: int, seed: int) -> xr.Dataset:
    return study(
        {name: partial(_last_band, name) for name in _TRUTHS},
        {"ar": [0, 0.5], "window": [30, 100]},
        model=_some_windows,
        samples=samples,
        measures=["coverage", "length"],
        rng=seed,
    )
