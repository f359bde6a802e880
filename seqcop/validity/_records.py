"""`analyze` on records with filler or a change of measurement, and on real ties."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

from seqcop.analysis._analyze import analyze
from seqcop.core._diagnostics import diagnostics_in
from seqcop.core._errors import quietly
from seqcop.core._types import Flags, Floats
from seqcop.preparation._flaws import CODES
from seqcop.preparation._prepare import prepare
from seqcop.validity._analysis import RawSample
from seqcop.validity._simulate import Sample
from seqcop.validity._study import study

_ROWS = np.arange(600)
_EARLY, _GAP = _ROWS < 300, (_ROWS >= 150) & (_ROWS < 230)
_DATES = pd.date_range("2001-01-07", periods=len(_ROWS), freq="W")
_Generator = np.random.Generator
_Record = Callable[[Floats, _Generator], Floats]  # from (600, 2) normal shocks


def _remembering(shocks: Floats, memory: float = 0.5) -> Floats:
    return np.asarray(lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0))


def _readings(shocks: Floats) -> Floats:
    return (20 + 2 * _remembering(shocks)).round(2)


def _prices(shocks: Floats) -> Floats:
    return (100 * np.exp(0.01 * shocks.cumsum(axis=0))).round(2)


def _some(rng: _Generator, share: float) -> Flags:
    return _EARLY & (rng.random(len(_ROWS)) < share)


def _second(values: Floats, rows: Flags, filler: Any) -> Floats:
    return np.c_[values[:, 0], np.where(rows, filler, values[:, 1])]


def _carried(values: Floats, rows: Flags) -> Floats:
    return np.take(values, np.maximum.accumulate(_ROWS * ~rows), axis=0)


def _stuck(values: Floats, rows: Flags) -> Floats:
    return _second(values, rows, _carried(values, rows)[:, 1])


def _interpolated(values: Floats) -> Floats:
    return _second(values, _GAP, np.interp(_ROWS, _ROWS[~_GAP], values[~_GAP, 1]).round(2))


def _rain(shocks: Floats) -> Floats:
    return (8 * (_remembering(shocks, 0.3) - 0.2).clip(0) ** 1.5).round(1)


def _early(values: Floats, measured: Callable[[Floats], Floats]) -> Floats:
    return np.where(_EARLY[:, None], measured(values), values)


def _thinned(shocks: Floats) -> Floats:
    """The columns share their slow part alone, so they are more alike over longer steps."""
    values = _remembering(shocks, 0.9) + np.roll(shocks, 300, axis=0) * [0.5, -0.5]
    return np.where((_EARLY & (_ROWS % 5 > 0))[:, None], np.nan, values)


FLAWED: dict[str, _Record] = {
    "code -200": lambda z, rng: np.where(_some(rng, 0.3)[:, None], -200, _readings(z)),
    "code 99": lambda z, rng: np.where(_some(rng, 0.3)[:, None], 99, _readings(z)),
    "code 0": lambda z, rng: _second(_readings(z), _some(rng, 0.3), 0),
    "stuck": lambda z, rng: _stuck(_readings(z), _GAP),
    "carried forward": lambda z, rng: _stuck(_readings(z), _some(rng, 0.4)),
    "stale price": lambda z, rng: _stuck(_prices(z), _some(rng, 0.4)),
    "filled with the mean": lambda z, rng: _second(x := _readings(z), _some(rng, 0.3), x.mean()),
    "interpolated": lambda z, rng: _interpolated(_readings(z)),
    "before a listing": lambda z, rng: _second(x := _prices(z), _ROWS < 120, x[120, 1]),
    "rain filled with 0": lambda z, rng: _second(_rain(z), (_ROWS > 100) & (_ROWS < 250), 0),
    "rounding": lambda z, rng: _early((15 + 0.6 * _remembering(z)).round(1), np.round),
    "detection limit": lambda z, rng: _early(np.exp(z).round(2), lambda x: x.clip(1)),
    "sampling rate": lambda z, rng: _thinned(z),
    "angle": lambda z, rng: (270 + 70 * _EARLY[:, None] + 25 * _remembering(z)).round(1) % 360,
}
REAL: dict[str, _Record] = {
    "continuous": lambda z, rng: z,
    "rounded": lambda z, rng: _remembering(z, 0.9).round(1),
    "dry days": lambda z, rng: _rain(z),
    "counts": lambda z, rng: rng.poisson(np.exp(0.7 * z)),
    "ratings": lambda z, rng: (
        1.0 + np.digitize(_remembering(z), [-1.5, -0.7, 0, 0.8]).astype(float)
    ),
    "capped humidity": lambda z, rng: np.minimum(85 + 15 * _remembering(z, 0.8), 100).round(),
    "pegged rate": lambda z, rng: (7.8 + 0.002 * _remembering(z, 0.95)).round(3),
    "market holidays": lambda z, rng: _carried(_prices(z), rng.random(len(_ROWS)) < 0.04),
    "river": lambda z, rng: (0.5 + _remembering(_rain(np.r_[z, z] - 0.8), 0.93)[600:]).round(1),
}


def record_of(kind: str, rng: _Generator, later: float = 0.7) -> pd.DataFrame:
    """The shocks' correlation is 0.7, and `later` in the last quarter, where no flaw is."""
    first, other = rng.normal(size=(2, len(_ROWS)))
    correlation = np.where(_ROWS < 450, 0.7, later)
    shocks = np.c_[first, correlation * first + np.sqrt(1 - correlation**2) * other]
    return pd.DataFrame((FLAWED | REAL)[kind](shocks, rng).astype(float), _DATES)


def _sample(later: float, record: str, rng: _Generator) -> Sample:
    return RawSample.of(record_of(record, rng, later).to_numpy(), _DATES)


def _found(is_real: bool, clean: bool, resamples: int, sample: Any, rng: Any) -> bool:
    """With `clean`, a false change counts unless its verdict opens with a doubt."""
    with quietly():
        result = analyze(sample.frame, clean=clean, n_resamples=resamples, rng=rng)
    is_doubted = any(each.severity == "serious" for each in diagnostics_in(result.attrs))
    return float(result["pvalue"]) <= 0.05 and (is_real or not (clean and is_doubted))


def _flagged(sample: Any, rng: Any) -> bool:
    with quietly():
        attrs = prepare(sample.frame, None, clean=True).attrs
    return any(each.code in CODES for each in diagnostics_in(attrs))


def _changes(later: float, samples: int, resamples: int, seed: int) -> xr.Dataset:
    found = partial(_found, later != 0.7)
    procedures = {"cleaned": partial(found, True, resamples)}
    procedures |= {"as given": partial(found, False, resamples)} if later == 0.7 else {}
    model, designs = partial(_sample, later), {"record": list(FLAWED)}
    return study(procedures, designs, model=model, samples=samples, measures="rejected", rng=seed)


false_alarms, power = partial(_changes, 0.7), partial(_changes, 0.2)


def real_ties(samples: int, resamples: int, seed: int) -> xr.Dataset:
    model, designs = partial(_sample, 0.7), {"record": list(REAL)}
    return study(
        {"flagged": _flagged}, designs, model=model, samples=samples, measures="rejected", rng=seed
    )
