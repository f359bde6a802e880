"""The targets side by side: each one's level and power by each method, and what each gains."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from seqcop.changes._options import cusum_settings
from seqcop.core.cusum._dense import DenseReplicates
from seqcop.core.cusum._engines import gap_engine, replicate_engine
from seqcop.core.cusum._run import identity_order, null_of
from seqcop.core.targets._names import TARGETS
from seqcop.validity._changes import CHANGES, changing_rows
from seqcop.validity._detection import Rejection
from seqcop.validity._procedure import ranked
from seqcop.validity._simulate import Sample, simulate
from seqcop.validity._study import study, summarised

_SIZES = [50, 200, 1000]
_POINTS = 50  # of the targets that are not one number
_MOST_SLOW_ROWS = 50  # for permutations, which are exact, and for what has no fast engine
_GAINING = ("copula", "spearman", "gaussian", "asymmetry")


def _dependent_rows(n: int, design: str, rng: np.random.Generator) -> Sample:
    """The change shrinks as the series grows, so that power says something at every length."""
    if design == "change":
        return simulate(n, (0.2, 0.2 + 3 / n**0.5), family="clayton", rng=rng)
    return simulate(n, {"tau 0.33": 0.33, "tau 0.7": 0.7}[design], family="normal", rng=rng)


def _one_column(n: int, design: str, rng: np.random.Generator) -> Sample:
    """The change moves the mean, the deviation and the autocorrelation together."""
    if design != "change":
        return simulate(n, ar={"independent": 0, "AR(1) 0.3": 0.3}[design], rng=rng)
    size, values = 4 / n**0.5, rng.standard_normal((n, 1))
    later = lfilter([np.sqrt(1 - size**2)], [1, -size], values[n // 2 :], axis=0)
    return Sample(np.concatenate([values[: n // 2], size + (1 + size) * later]), (n // 2,))


def _rejected(test: Rejection, most_rows: float, sample: Sample, rng: Any) -> dict[str, float]:
    return test(sample, rng) if len(sample.values) <= most_rows else {"rejected": np.nan}


def _tests(subject: str, resamples: int) -> dict[str, Callable[..., Any]]:
    kind = "margin" if subject == "margin" else "changepoint"
    tests: dict[str, Callable[..., Any]] = {}
    for name, target in TARGETS.items():
        if subject not in target.serves:
            continue
        options: dict[str, Any] = {"target": name, "n_resamples": resamples, "early_stopping": True}
        options |= {} if target.is_number else {"points": _POINTS}
        for method in ("check", "hat", "permutation"):
            is_slow = method == "permutation" or replicate_engine(target, method) is DenseReplicates
            most = _MOST_SLOW_ROWS if is_slow else np.inf
            test = Rejection(kind, method=method, **options)
            tests[f"{name}, {method}"] = partial(_rejected, test, most)
        if target.is_number:
            tests[f"{name}, asymptotic"] = Rejection(kind, target=name, method="asymptotic")
    return tests


def targets(samples: int, resamples: int, seed: int) -> xr.Dataset:
    designs = {"design": ["tau 0.33", "tau 0.7", "change"], "n": _SIZES}
    tests = _tests("dependence", resamples)
    return study(tests, designs, model=_dependent_rows, samples=samples, rng=seed)


def margins(samples: int, resamples: int, seed: int) -> xr.Dataset:
    designs = {"design": ["independent", "AR(1) 0.3", "change"], "n": _SIZES}
    tests = _tests("margin", resamples)
    return study(tests, designs, model=_one_column, samples=samples, rng=seed)


def _statistics(target: str, sample: Sample, rng: np.random.Generator) -> dict[str, float]:
    series = ranked(sample, rng)
    (problem,) = cusum_settings(target=target).for_series(series).problems(series)
    orders = np.vstack([identity_order(series.n), rng.permutation(series.n).astype(np.int32)])
    observed, permuted = null_of(problem, gap_engine(problem.target)(problem).squares(orders))
    return {"observed": observed, "permuted": permuted}


def _beyond_permuted(statistics: Any) -> Any:
    """(..., 2, samples): whether each observed one exceeds 95% of the permuted ones."""
    critical = np.quantile(statistics[..., 1:, :], 0.95, axis=-1, keepdims=True)
    return (statistics[..., :1, :] > critical).astype(np.float64)


def gains(samples: int, resamples: int, seed: int) -> xr.Dataset:
    """Power at a true 5% level, with each design's critical values from permuted rows."""
    result = study(
        {target: partial(_statistics, target) for target in _GAINING},
        {"change": list(CHANGES)},
        model=changing_rows,
        samples=samples,
        measures=["observed", "permuted"],
        rng=seed,
    )
    outcome = result["outcome"].chunk(sample=-1)
    rejected = outcome.isel(measure=[0]).assign_coords(measure=["rejected"])
    beyond = outcome.data.map_blocks(_beyond_permuted, chunks=rejected.chunks, dtype=np.float64)
    return summarised(rejected.copy(data=beyond)).assign_attrs(result.attrs)
