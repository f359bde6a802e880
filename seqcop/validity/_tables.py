"""The paper's four tables as studies, beside the published values."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from seqcop.execution._results import with_long_names
from seqcop.validity import _published
from seqcop.validity._coverage import Coverage
from seqcop.validity._detection import Rejection
from seqcop.validity._simulate import Sample, simulate
from seqcop.validity._study import study

_FLAGGED_BEYOND = 3  # standard errors
_LENGTH_ROUNDING = 0.0005


def table1(samples: int, resamples: int, seed: int) -> xr.Dataset:
    designs = {"tau": [0, 0.5, 0.75, 0.9], "n": [20, 40, 80, 160], "family": ["clayton", "gumbel"]}
    result = study(_intervals("kendall", resamples), designs, samples=samples, rng=seed)
    return _compared(result, _published.TABLE_1, rows=["tau", "n"])


def table2(samples: int, resamples: int, seed: int) -> xr.Dataset:
    # The paper's caption names Frank's parameter, but its lengths are those of a correlation.
    taus = [-0.9, -0.75, -0.5, 0, 0.5, 0.75, 0.9]
    designs = {"tau": taus, "n": [20, 40, 80], "family": "normal"}
    result = study(_intervals("normal", resamples), designs, samples=samples, rng=seed)
    return _compared(result, _published.TABLE_2, rows=["tau", "n"])


def table3(samples: int, resamples: int, seed: int) -> xr.Dataset:
    designs = {"ar": [0, 0.3, 0.5], "tau": [0, 0.33, 0.66], "n": [25, 50, 100, 200]}
    result = study(_tests(resamples), designs, samples=samples, rng=seed)
    return _compared(result, np.divide(_published.TABLE_3, 100), rows=["ar", "tau"])


def table4(samples: int, resamples: int, seed: int) -> xr.Dataset:
    designs = {"tau": [0.4, 0.6], "n": [50, 100, 200], "t": [0.1, 0.25, 0.5], "ar": [0, 0.3]}
    result = study(_tests(resamples), designs, model=_one_change, samples=samples, rng=seed)
    return _compared(result, np.divide(_published.TABLE_4, 100), rows=["tau", "n", "t"])


def _one_change(n: int, tau: float, t: float, ar: float, rng: Any) -> Sample:
    return simulate(n, (0.2, tau), at=t, ar=ar, rng=rng)


def _intervals(statistic: str, resamples: int) -> dict[str, Callable[..., Any]]:
    smoothings = ("beta", "betabinomial")
    return {name: Coverage(statistic, smoothing=name, n_resamples=resamples) for name in smoothings}


def _tests(resamples: int) -> dict[str, Callable[..., Any]]:
    options: dict[str, Any] = {"n_resamples": resamples, "dtype": "float32"}
    return {name: Rejection(smoothing=name, **options) for name in ("none", "beta")}


def _compared(result: xr.Dataset, printed: Any, rows: list[str]) -> xr.Dataset:
    """Add the published values, and the gap to them in standard errors of the difference."""
    ours, samples = result["estimate"], result.sizes["sample"]
    published = xr.DataArray(np.reshape(printed, ours.shape), ours.coords, ours.dims)
    theirs = _published.PUBLISHED_SAMPLES
    is_length = result["measure"] == "length"

    pooled = (samples * ours + theirs * published) / (samples + theirs)
    variance = (pooled * (1 - pooled)).where(~is_length, samples * result["standard_error"] ** 2)
    variance = variance * (1 / samples + 1 / theirs) + is_length * _LENGTH_ROUNDING**2 / 3
    gap = (ours - published) / np.sqrt(variance.clip(min=1e-300))
    result = result.assign(published=published, gap=gap, flagged=abs(gap) > _FLAGGED_BEYOND)
    long_names = {
        "published": "published value",
        "gap": "estimate less the published value, in standard errors",
        "flagged": f"whether the gap is over {_FLAGGED_BEYOND} standard errors",
    }
    return with_long_names(result, long_names).assign_attrs(rows=rows)
