"""False alarms and power of `analyze`, called on each sample as a user would call it."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seqcop.analysis._analyze import analyze
from seqcop.core._errors import quietly
from seqcop.core._types import Floats
from seqcop.validity._changes import CHANGES, changing_rows
from seqcop.validity._courses import NOISES, RETURNING, course_sample
from seqcop.validity._raw_series import UNCHANGED, RawDesign
from seqcop.validity._simulate import Sample
from seqcop.validity._study import study

_LEVEL = 0.05


def _prices(returns: Floats, rng: np.random.Generator) -> Floats:
    return 100 * np.exp(0.02 * returns.cumsum(axis=0))


_DESIGNS = {
    "independent rows, n = 25": RawDesign(25),
    **UNCHANGED,
    "prices, n = 120": RawDesign(120, margins=_prices),
    "correlation 0.95, n = 400": RawDesign(400, correlation=0.95),
}


@dataclass(frozen=True, eq=False)
class RawSample(Sample):
    """`values` are what a study checks, so gaps are kept beside them, in `frame`."""

    frame: Any = None

    @classmethod
    def of(cls, values: Floats, dates: Any) -> "RawSample":
        return cls(np.nan_to_num(values), frame=pd.DataFrame(values, dates))


def rejected(resamples: int, sample: Any, rng: Any, **options: Any) -> float:
    with quietly():
        result = analyze(sample.frame, n_resamples=resamples, rng=rng, **options)
    return float(result["pvalue"]) <= _LEVEL


def _raw_series(design: RawDesign, rng: np.random.Generator) -> Sample:
    return RawSample.of(design.draw(rng).values, design.dates())


def _changing_rows(change: str, rng: np.random.Generator) -> Sample:
    values = changing_rows(change, rng).values
    return RawSample.of(values, RawDesign(len(values)).dates())


def _returning_rows(course: str, noise: str, rng: np.random.Generator) -> Sample:
    values = course_sample(course, rng, noise).values
    return RawSample.of(values, RawDesign(len(values), unit="D").dates())


def _study(model: Any, designs: Any, samples: int, resamples: int, seed: int) -> xr.Dataset:
    procedure = {"analyze": partial(rejected, resamples)}
    return study(procedure, designs, model=model, samples=samples, measures="rejected", rng=seed)


false_alarms = partial(_study, _raw_series, {"design": _DESIGNS})
# With the seed of the targets' gains, on the same samples.
power = partial(_study, _changing_rows, {"change": list(CHANGES)})
returning = partial(_study, _returning_rows, {"course": list(RETURNING), "noise": list(NOISES)})
