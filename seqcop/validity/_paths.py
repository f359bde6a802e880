"""How well `analyze` describes a known course, and how often a slope's interval holds the truth."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.analysis._analyze import analyze
from seqcop.core._errors import quietly
from seqcop.core._types import Floats
from seqcop.stability._trend import trend_test
from seqcop.validity._courses import DESIGNS, NOISES, CourseSample, course_sample
from seqcop.validity._raw_series import filtered, student
from seqcop.validity._study import study

_NAMED = ("steps", "drift", "wandering", "unclear")
MEASURES = ["changed", "right count", *_NAMED, "path covered", "date covered", "tau covered"]


def _described(resamples: int, sample: Any, rng: Any) -> dict[str, float]:
    """Dates and regimes' taus are judged where the count of steps is right."""
    with quietly():
        result = analyze(sample.values, n_resamples=resamples, rng=rng)
    course, breaks = result["course"].item(), np.array(sample.breaks, dtype=np.intp)

    def covered(name: str, truth: Any, first: int = 0) -> float:
        low, high = (result[f"{name}_{end}"].values[first:] for end in ("low", "high"))
        return float(np.mean(((low <= truth) & (truth <= high))[~np.isnan(low)]))

    found = dict.fromkeys(MEASURES, np.nan) | {name: course == name for name in _NAMED}
    found |= {"changed": course != "steady", "path covered": covered("path", sample.taus)}
    if len(breaks):
        found["right count"] = result.sizes["segment"] == len(breaks) + 1
    if found["right count"] == 1:
        found["date covered"] = covered("start", breaks, first=1)
        found["tau covered"] = covered("tau", sample.taus[np.append(0, breaks)])
    return found


def courses(samples: int, resamples: int, seed: int) -> xr.Dataset:
    return study(
        {"analyze": partial(_described, resamples)},
        {"course": list(DESIGNS), "noise": [NOISES[0], NOISES[-1]]},
        model=course_sample,
        samples=samples,
        measures=MEASURES,
        rng=seed,
    )


def _line(n: int, rise: float, rows: str, rng: np.random.Generator) -> CourseSample:
    """Tau rises from 0.2 in a straight line."""
    taus = 0.2 + rise * np.linspace(0, 1, n)
    values: Floats = rng.standard_normal((n, 2))
    r = np.sin(np.pi / 2 * taus)
    values[:, 1] = r * values[:, 0] + np.sqrt(1 - r**2) * values[:, 1]
    if rows != "normal":
        values = student(values, rng) if rows == "Student" else filtered(values, rng, ar=0.5)
    return CourseSample(values, taus=taus)


def _slope(sample: Any, rng: Any) -> dict[str, float]:
    with quietly():
        result = trend_test(sample.values)
    truth = sample.taus[1] - sample.taus[0]
    return {
        "coverage": float(result["low"]) <= truth <= float(result["high"]),
        "rejected": float(result["pvalue"]) <= 0.05,
    }


def trends(samples: int, resamples: int, seed: int) -> xr.Dataset:
    return study(
        {"trend_test": _slope},
        {"n": [30, 70, 200, 1000], "rise": [0, 0.3], "rows": ["normal", "Student", "AR(1) 0.5"]},
        model=_line,
        samples=samples,
        measures=["coverage", "rejected"],
        rng=seed,
    )
