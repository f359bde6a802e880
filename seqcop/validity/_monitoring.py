"""How often the monitor rings when the dependence has not changed, and how soon when it has."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seqcop.core._errors import quietly
from seqcop.core._types import Floats
from seqcop.core.resampling._streams import resolve_seed
from seqcop.monitoring._monitor import monitor
from seqcop.monitoring._watch import WANDERING_AT
from seqcop.validity._courses import course_sample
from seqcop.validity._raw_series import RawDesign, cycle, filtered, garch, student
from seqcop.validity._simulate import Sample
from seqcop.validity._study import study

HORIZON = 200
_SOON = 120  # rows
_REGIMES, _REGIME_ROWS = (0.1, 0.7, 0.0, -0.6), (300, 600)
_SIZES = {"steady": 0.4, "0.4 to 0.6": 0.6, "0.4 to -0.1": -0.1, "0.4 to -0.4": -0.4, "DCC": None}
_LEARNING_ROWS, _CHANGE_ROW, _ROWS = 500, 550, 750


def _margin_break(values: Floats, rng: Any) -> Floats:
    """After a quarter of the horizon, one column's spread triples and the other's mean gains 2."""
    cut = len(values) - 3 * HORIZON // 4
    return np.vstack([values[:cut], values[cut:] * [3, 1] + [0, 2]])


SERIES = {
    "independent": RawDesign(0),
    "AR(1) 0.6": RawDesign(0, partial(filtered, ar=0.6)),
    "GARCH": RawDesign(0, garch),
    "annual cycle": RawDesign(0, margins=cycle),
    "Student GARCH": RawDesign(0, garch, shocks=student),
    "margins break": RawDesign(0, margins=_margin_break),
}
DESIGNS = {"series": list(SERIES), "learning_rows": [100, 250], "correlation": [0.3, 0.85]}


def monitored_series(series: str, learning_rows: int, correlation: float, rng: Any) -> Floats:
    design = SERIES[series]._replace(n=learning_rows + HORIZON, correlation=correlation)
    return design.draw(rng).values


def _monitored(x: Any, start: Any, **options: Any) -> xr.Dataset:
    with quietly():
        return monitor(x, start=start, progress=False, **options)


@dataclass(frozen=True)
class Ringing:
    """Whether a monitor of each target, on its own, rings in a sample's last monthly rows."""

    measures = ("copula", "gaussian")
    n_resamples: int

    def __call__(self, sample: Sample, rng: Any) -> dict[str, bool]:
        x = pd.DataFrame(sample.values, RawDesign(len(sample.values)).dates())
        options = {"horizon": HORIZON, "n_resamples": self.n_resamples, "rng": resolve_seed(rng)}
        ring = partial(_monitored, x, x.index[-HORIZON], **options)
        return {target: bool(ring(target=target)["alarmed"]) for target in self.measures}


def false_alarms(samples: int, resamples: int, seed: int) -> xr.Dataset:
    if resamples < 99:
        raise ValueError(f"too few resamples for a threshold: got {resamples}; give 99 or more")
    ringing = {"monitor": Ringing(resamples)}
    return study(ringing, DESIGNS, model=monitored_series, samples=samples, rng=seed)


def _correlated(correlations: Floats, rng: Any) -> Floats:
    first, other = rng.standard_normal((2, len(correlations)))
    return np.column_stack([first, correlations * first + np.sqrt(1 - correlations**2) * other])


def four_regimes(series: str, rng: Any) -> Sample:
    lengths = rng.integers(*_REGIME_ROWS, size=len(_REGIMES))
    if series == "steady":
        return Sample(_correlated(np.full(lengths.sum(), 0.4), rng))
    values = _correlated(np.repeat(_REGIMES, lengths), rng)
    return Sample(garch(values, rng) if series == "GARCH" else values, (*lengths.cumsum()[:-1],))


@dataclass(frozen=True)
class Restarting:
    """A change is caught by the first alarm in its regime. Every other alarm is false."""

    measures = ("caught soon", "delay", "false alarms", "stated")
    target: str
    n_resamples: int

    def __call__(self, sample: Sample, rng: Any) -> dict[str, float]:
        options = {"target": self.target, "n_resamples": self.n_resamples, "rng": rng}
        result = _monitored(sample.values, 200, restart=True, **options)
        alarms, ends = result["alarms"].values, [*sample.breaks, len(sample.values)]
        firsts = np.append(alarms, np.inf)[np.searchsorted(alarms, ends[:-1])]
        delays = (firsts + 1 - ends[:-1])[firsts < ends[1:]]
        return {
            "caught soon": np.sum(delays <= _SOON) / (len(sample.breaks) or np.nan),
            "delay": delays.sum() / (len(delays) or np.nan),
            "false alarms": len(alarms) - len(delays),
            "stated": float(result["n_watched"]) / result.attrs["false_alarm_rows"],
        }


def restarts(samples: int, resamples: int, seed: int) -> xr.Dataset:
    monitors = {target: Restarting(target, resamples) for target in Ringing.measures}
    designs = {"series": ["normal", "GARCH", "steady"]}
    return study(monitors, designs, model=four_regimes, samples=samples, rng=seed)


def sized_change(series: str, rng: Any) -> Floats:
    if (after := _SIZES[series]) is None:
        return course_sample("DCC, n = 3,000", rng).values[-_ROWS:]
    return _correlated(np.where(np.arange(_ROWS) < _CHANGE_ROW, 0.4, after), rng)


@dataclass(frozen=True)
class Ignoring:
    """A monitor with a `min_change`, and whether it said that its learning rows wander."""

    measures = ("rang", "delay", "warned", "rang unwarned")
    min_change: float
    n_resamples: int

    def __call__(self, sample: Sample, rng: Any) -> dict[str, float]:
        options = {"min_change": self.min_change, "n_resamples": self.n_resamples, "rng": rng}
        options |= {"target": "gaussian", "horizon": _ROWS - _LEARNING_ROWS}
        result = _monitored(sample.values, _LEARNING_ROWS, **options)
        rang, warned = bool(result["alarmed"]), bool(result["learning_steadiness"] < WANDERING_AT)
        found = rang, float(result["alarm"]) + 1 - _CHANGE_ROW, warned, rang and not warned
        return dict(zip(self.measures, found, strict=True))


def sizes(samples: int, resamples: int, seed: int) -> xr.Dataset:
    monitors = {f"min_change {size:g}": Ignoring(size, resamples) for size in (0, 0.2, 0.4)}
    return study(monitors, {"series": list(_SIZES)}, model=sized_change, samples=samples, rng=seed)
