"""How often `analyze` reports anything in a steady map, and how well it finds a region."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from seqcop.analysis._analyze import analyze
from seqcop.core._errors import quietly
from seqcop.core._types import Flags, Floats
from seqcop.validity._simulate import Sample
from seqcop.validity._study import study

_LEVEL, _FIRST_YEAR, _USUAL_RESAMPLES = 0.05, 1951, 1000
_MEASURES = ["any finding", "region", "cells found", "cells outside", "date covered", "any cell"]


class MapDesign(NamedTuple):
    """A square of cells whose correlation is -0.2, and `later` in a square `patch` of them.

    Noise is smoothed over a `reach` of cells: 1 correlates neighbours by 0.78, and 3 by 0.97. Raw
    cells have a trend, memory and a skewed column, and months have seasons, in the dependence too.
    """

    side: int = 12
    reach: float = 0.0
    years: int = 70
    raw: bool = False
    monthly: bool = False
    patch: int = 0
    later: float = -0.6
    lasts: int | None = None  # years, from halfway on


_DESIGNS = {
    "independent cells": MapDesign(),
    "correlated cells": MapDesign(reach=3),
    "raw, independent cells": MapDesign(raw=True),
    "raw months, independent cells": MapDesign(10, 0, 20, raw=True, monthly=True),
    "raw months, correlated cells": MapDesign(10, 3, 20, raw=True, monthly=True),
    "region, independent cells": MapDesign(24, patch=10),
    "region, correlated cells": MapDesign(24, 1, patch=10),
    "region, smoother cells": MapDesign(24, 1.5, patch=10),
    "small region": MapDesign(24, 1, patch=4, later=-0.9),
    "episode": MapDesign(24, 1, patch=10, later=-0.8, lasts=14),
}


@dataclass(frozen=True, eq=False)
class GridSample(Sample):
    """`values` are one cell's, for the study to check."""

    data: Any = None
    inside: Flags | None = None


def grid_sample(design: MapDesign, rng: np.random.Generator) -> GridSample:
    from scipy.ndimage import gaussian_filter  # slow to import
    from scipy.signal import lfilter

    side, per_year = design.side, 12 if design.monthly else 1
    n, start = design.years * per_year, design.years // 2 * per_year
    rows, inside = np.arange(n)[:, None, None], np.zeros((side, side), dtype=bool)
    first = (side - design.patch) // 3
    inside[first : first + design.patch, first : first + design.patch] = True
    season = np.cos(np.pi * rows / 6) * design.monthly

    def noise() -> Floats:
        margin = int(4 * design.reach + 0.5)  # so that the edges are as smooth as the middle
        white = rng.standard_normal((n, side + 2 * margin, side + 2 * margin))
        smooth = gaussian_filter(white, design.reach, axes=(1, 2))
        smooth = smooth[:, margin : margin + side, margin : margin + side]
        return np.asarray(smooth / smooth.std())

    is_later = (rows >= start) & (rows < start + (design.lasts or n) * per_year)
    r = np.where(inside & is_later, design.later, -0.2) + 0.3 * season
    rain = noise()
    heat = r * rain + np.sqrt(1 - r**2) * noise()
    if design.raw:
        rain, heat = (lfilter([1], [1, -0.3], each, axis=0) for each in (rain, heat))
        rain = np.exp((rain - rows / n) / 2) * (1.5 + season)
        heat = (heat + 1.5 * rows / n) * (1 - 0.3 * season) + 8 * season
    time = pd.date_range(str(_FIRST_YEAR), periods=n, freq="MS" if design.monthly else "YS")
    dims, coords = ("time", "lat", "lon"), {"lat": 30.0 + np.arange(side), "lon": np.arange(side)}
    data = xr.Dataset({"rain": (dims, rain), "heat": (dims, heat)}, coords | {"time": time})
    values = np.column_stack([rain[:, 0, 0], heat[:, 0, 0]])
    return GridSample(values, (start,) * bool(design.patch), data=data, inside=inside)


def _findings(resamples: int, sample: Any, rng: Any) -> dict[str, float]:
    """At the usual count, `analyze` chooses its own. A region is judged where one is reported."""
    options: Any = {} if resamples == _USUAL_RESAMPLES else {"n_resamples": resamples}
    with quietly():
        result = analyze(sample.data, rng=rng, progress=False, **options)
    reported, inside = result["region"].values > 0, sample.inside
    any_cell = bool((result["pvalue_adjusted"] <= _LEVEL).any())
    found: dict[str, Any] = dict.fromkeys(_MEASURES, np.nan) | {"any cell": any_cell}
    found["any finding"] = bool(result["field_pvalue"] <= _LEVEL) or any_cell or reported.any()
    found["region"] = (reported & inside).any() if inside.any() else reported.any()
    if inside.any() and reported.any():
        largest, date = result["region"].values == 1, sample.data["time"].values[sample.breaks[0]]
        low, high = (result[f"region_changepoint_{e}"].values[largest][0] for e in ("low", "high"))
        found["cells found"] = reported[inside].mean()
        found["cells outside"] = 1 - inside[reported].mean()
        found["date covered"] = low <= date <= high
    return found


def regions(samples: int, resamples: int, seed: int) -> xr.Dataset:
    designs, procedure = {"design": _DESIGNS}, {"analyze": partial(_findings, resamples)}
    return study(
        procedure, designs, model=grid_sample, samples=samples, measures=_MEASURES, rng=seed
    )
