"""How often the monitor rings when the dependence has not changed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.core._types import Floats
from seqcop.core.ranks._series import rank_series
from seqcop.core.resampling._streams import resolve_seed
from seqcop.core.targets._names import resolve_target
from seqcop.monitoring._detector import MonitorSettings
from seqcop.monitoring._threshold import Bootstrap, most_exceedances, scaled_peaks
from seqcop.monitoring._watch import window_gaps
from seqcop.preparation._shocks import apply, fit
from seqcop.validity._raw_series import Design, cycle, filtered, garch, student
from seqcop.validity._simulate import Sample
from seqcop.validity._study import study

HORIZON, LEVEL = 200, 0.05
_FIRST_REPLICATES = 16
_NEGLIGIBLE = 1e-3


def _margin_break(values: Floats, rng: Any) -> Floats:
    """After a quarter of the horizon, one column's spread triples and the other's mean gains 2."""
    cut = len(values) - 3 * HORIZON // 4
    return np.vstack([values[:cut], values[cut:] * [3, 1] + [0, 2]])


SERIES = {
    "independent": Design(0),
    "AR(1) 0.6": Design(0, partial(filtered, ar=0.6)),
    "GARCH": Design(0, garch),
    "annual cycle": Design(0, margins=cycle),
    "Student GARCH": Design(0, garch, shocks=student),
    "margins break": Design(0, margins=_margin_break),
}
DESIGNS = {"series": list(SERIES), "learning_rows": [100, 250], "correlation": [0.3, 0.85]}


def monitored_series(series: str, learning_rows: int, correlation: float, rng: Any) -> Floats:
    design = SERIES[series]._replace(n=learning_rows + HORIZON, correlation=correlation)
    return design.draw(rng).values


def monthly_shocks(values: Floats, m: int) -> Floats:
    """As `monitor` prepares monthly rows, of which m are learned from."""
    learning, whole = Design(m).calendar(), Design(len(values))
    shocks, model, state = fit(values[:m], learning)
    later = whole.calendar().part(m)
    return np.vstack([shocks, apply(values[m:], later, model, state).shocks])


@dataclass(frozen=True)
class Ringing:
    """Whether a monitor of each of some targets, on its own, rings in a sample's last rows.

    The targets share their replicates, which stop once no alarm is left in doubt.
    """

    measures: Sequence[str]
    n_resamples: int

    def __call__(self, sample: Sample, rng: Any) -> dict[str, bool]:
        targets = tuple(map(resolve_target, self.measures))
        settings = MonitorSettings(targets, (), HORIZON, LEVEL, self.n_resamples)
        m = len(sample.values) - HORIZON
        shocks = monthly_shocks(sample.values, m)
        series = rank_series(shocks[:m], resolve_seed(rng), 0)
        bootstrap = Bootstrap(settings, series)
        observed = window_gaps(bootstrap.detector, series, shocks[m:], 0).max(axis=2)
        peaks = np.empty((0, *settings.shape))
        while True:
            count = min(max(_FIRST_REPLICATES, 2 * len(peaks)), self.n_resamples)
            peaks = np.concatenate([peaks, bootstrap.peaks(range(len(peaks), count))])
            may_ring = [_may_ring(settings, peaks[:, [i]], own) for i, own in enumerate(observed)]
            if count == self.n_resamples or not any(may_ring):
                return dict(zip(self.measures, may_ring, strict=True))


def _may_ring(settings: MonitorSettings, peaks: Floats, observed: Floats) -> bool:
    """From all the replicates, whether one target rings; from fewer, whether it still could."""
    from scipy.special import bdtrc  # slow to import

    most, count = most_exceedances(settings), len(peaks)
    scales, largest = scaled_peaks(settings, peaks)
    reached = int((largest >= (observed / scales).max()).sum())
    if count == settings.n_resamples:
        return reached < most
    chance = bdtrc(reached - 1, count, most / (settings.n_resamples + 1))
    return bool(reached <= most and chance > _NEGLIGIBLE)


def false_alarms(samples: int, resamples: int, seed: int) -> xr.Dataset:
    ringing = Ringing(("copula", "gaussian"), resamples)
    if not most_exceedances(MonitorSettings((), (), HORIZON, LEVEL, resamples)):
        raise ValueError(f"too few resamples for a threshold: got {resamples}; give 99 or more")
    return study({"monitor": ringing}, DESIGNS, model=monitored_series, samples=samples, rng=seed)
