"""Seeded calls whose values are a promise. Run as a script, this prints the later ones."""

import contextlib
import json
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from samples import field, normal_rows
from scipy.signal import lfilter

import seqcop

X, TIED = normal_rows(70, tau=np.repeat([0.1, 0.5], 35)), normal_rows(64, 3, seed=1).round(1)
GAPPY = np.where(np.arange(70)[:, None] % [9, 70] == 4, np.nan, X)
REGIMES = normal_rows(180, tau=np.repeat([0, 0.8, 0], 60))
TEST = ("statistic", "pvalue", "n_before", "bandwidth", "null_distribution")
COPULA, MARGIN = (*TEST, "tau_before", "tau_after"), (*TEST, "median_before", "iqr_after")
SEGMENTS = ("start", "stop", "tau", "pvalue")
FEW = {"n_resamples": 5, "rng": 3}
CALLS = {
    "default": ("changepoint_test", X, FEW, COPULA),
    "ties": ("changepoint_test", TIED, FEW | {"smoothing": "none", "statistic": "ks"}, COPULA),
    "hat": ("changepoint_test", X, FEW | {"method": "hat", "gamma": 0.2, "splits": 9}, COPULA),
    "permutation": ("changepoint_test", TIED, FEW | {"method": "permutation", "points": 9}, COPULA),
    "gaps": ("changepoint_test", GAPPY, FEW | {"nan_policy": "omit", "splits": 7}, COPULA),
    "map": ("changepoint_test", field(), FEW | {"early_stopping": 2}, COPULA),
    "pairs": ("pairwise_test", TIED, FEW | {"splits": [9, 30]}, COPULA),
    "margins": ("margin_test", TIED, FEW, MARGIN),
    "untied margins": ("margin_test", TIED, FEW | {"ties": "random", "points": 9}, MARGIN),
    "permuted margins": ("margin_test", TIED, FEW | {"method": "permutation", "points": 9}, MARGIN),
    "segments": ("segment", REGIMES, {"min_size": 30, "splits": 40, "rng": 3}, SEGMENTS),
    "bootstrap": ("bootstrap", X, FEW | {"statistic": "kendall"}, ("bootstrap_distribution",)),
}


def raw_series(n=144):
    """Monthly columns: seasonal with a trend, persistent with a shift, and tied with bursts."""
    shocks, t = normal_rows(n, 3, seed=2), np.arange(n)
    seasonal = shocks[:, 0] * (1 + 0.5 * np.cos(t * np.pi / 6)) + 3 * np.sin(t * np.pi / 6) + t / 40
    persistent = lfilter([1], [1, -0.6], shocks[:, 1]) + 5 * (t >= 80)
    bursts = np.maximum(shocks[:, 2] * np.where(t // 24 % 2, 4, 1), -0.5).round(1)
    months = pd.date_range("1990-01-01", periods=n, freq="MS", name="time")
    return pd.DataFrame({"a": seasonal, "b": persistent, "c": bursts}, months)


def rough_map():
    """A masked cell, one with gaps and one with ties."""
    cells = field(70)
    cells["rain"][5::11, 0, 1] = np.nan
    cells["heat"][:, 1, 0] = cells["heat"][:, 1, 0].round(1)
    return cells


class MeanProduct:
    label = "mean product"

    def estimate(self, window):
        return window.prod(axis=1).mean()

    def influences(self, window):
        u, v = window.T
        return u * v + (v * (u >= u[:, None]) + u * (v >= v[:, None])).mean(axis=1)


RAW, MAP = raw_series(), rough_map()
RAW_GAPPY = RAW.mask(np.arange(144)[:, None] % [13, 29, 144] == 7)
RAW_MAP = xr.DataArray(
    [RAW, np.nan * RAW, RAW_GAPPY, RAW[::-1]], {"time": RAW.index}, ("cell", "time", "margin")
)
STEPS = ["season", "trend", "shift", "serial", "volatility"]
METHODS = ("check", "hat", "permutation", "asymptotic")
NUMBERS = ("spearman", "kendall", "gaussian", "asymmetry", "lower_tail", "upper_tail", "covariance")
TARGETS = {name: name for name in (*NUMBERS, "copula", "distribution")} | {
    "LowerTail": seqcop.LowerTail(0.3),
    "Target": MeanProduct(),
    "list": ["gaussian", "copula"],
    "weights": {"kendall": 2, "asymmetry": 1},
}
OF_MARGINS = ("mean", "variance", "gini", "autocovariance", "autocopula", "distribution")
OMIT, SEED = {"nan_policy": "omit"}, {"rng": 3}
DATING = SEED | {"n_resamples": 99}
WATCH = SEED | {"start": 60, "horizon": 60, "n_resamples": 200, "prepare": "none"}
CUT = SEED | {"min_size": 30, "splits": 40, "n_resamples": 99}
STAIRS = normal_rows(180, tau=np.repeat([0, 0.6, 0.95], 60))
REGIMES_MAP = xr.DataArray(
    [STAIRS, np.nan * STAIRS, normal_rows(180)], dims=("cell", "time", "margin")
)


def calls_of_targets():
    """Some of these were refused, and then the reference has nothing for them."""
    for method in METHODS:
        options = FEW | {"method": method} if method != "asymptotic" else SEED | {"method": method}
        for name, target in TARGETS.items():
            yield f"{name} {method}", "changepoint_test", X, options | {"target": target}
        for name in NUMBERS:
            on_rough = options | OMIT | {"target": name}
            yield f"{name} {method} map", "changepoint_test", MAP, on_rough
        for name in ("spearman", "kendall", "gaussian"):
            yield f"{name} {method} ties", "changepoint_test", TIED, options | {"target": name}
        for name in OF_MARGINS:
            yield f"margin {name} {method}", "margin_test", TIED, options | {"target": name}
        yield f"at {method}", "changepoint_test", X, options | {"target": "kendall", "at": 30}


def other_calls():
    for step in STEPS:
        yield f"prepare {step}", "prepare", RAW, {"steps": [step]}
    for name, x in {"series": RAW, "gaps": RAW_GAPPY, "map": RAW_MAP}.items():
        yield f"prepare all {name}", "prepare", x, {"steps": STEPS}
        yield f"prepare auto {name}", "prepare", x, {}
    yield "prepare period", "prepare", RAW.to_numpy(), {"steps": ["season"], "period": 12}
    known = {"steps": ["shift", "serial"], "breaks": {"b": "1996-09-01"}}
    yield "prepare breaks", "prepare", RAW_GAPPY, known
    for name in ("copula", *NUMBERS, "list"):
        yield f"locate {name}", "locate", X, DATING | {"target": TARGETS[name]}
    yield "locate map", "locate", MAP, DATING | OMIT | {"target": "gaussian"}
    yield "locate margin", "locate", X[:, :1], DATING | {"target": "mean"}
    for name in NUMBERS:
        yield f"rolling {name}", "rolling_dependence", X, SEED | {"window": 40, "target": name}
    yield "rolling map", "rolling_dependence", MAP, SEED | OMIT | {"window": 30}
    for name in ("copula", "gaussian", "kendall", "spearman", "list"):
        yield f"monitor {name}", "monitor", REGIMES[:110], WATCH | {"target": TARGETS[name]}
    quick = WATCH | OMIT | {"target": "gaussian"}
    yield "monitor pairs", "monitor", normal_rows(90, 3), quick | {"pairwise": True}
    yield "monitor map", "monitor", REGIMES_MAP[:, :110], quick
    prepared = {"start": "1998-01-01", "prepare": ["season", "serial"]}
    yield "monitor prepared", "monitor", RAW_GAPPY, quick | prepared
    moved = {"target": "spearman", "relocate": True, "share_level": True}
    yield "segment relocated", "segment", STAIRS, CUT | moved
    yield "segment map", "segment", REGIMES_MAP, CUT | {"target": "gaussian"}
    yield "segment list", "segment", STAIRS, CUT | {"target": TARGETS["list"], "method": "hat"}
    for smoothing in ("beta", "betabinomial", "checkerboard"):
        yield f"sample {smoothing}", "sample", TIED, SEED | {"size": 7, "smoothing": smoothing}
    yield "sample map", "sample", MAP, SEED | OMIT | {"size": 4}


LATER_CALLS = {name: call for name, *call in (*calls_of_targets(), *other_calls())}
CUSUM = "statistic pvalue n_before bandwidth null_distribution estimate_after tau_b_before status"
PINNED = {
    "changepoint_test": CUSUM,
    "margin_test": CUSUM,
    "prepare": "values removed period ar_order n_shifts tied_share",
    "locate": "n_before n_obs low high profile cutoff",
    "rolling_dependence": "estimate low high",
    "monitor": "detector threshold alarm changepoint tau_after learning_pvalue margin_moved",
    "segment": "start stop start_low start_high n_obs tau tau_b estimate pvalue",
    "sample": "values",
}
ANALYSED = {"series": STAIRS, "columns": RAW, "map": MAP}


def quietly(function, x, options):
    with warnings.catch_warnings(action="ignore", category=seqcop.SeqcopWarning):
        return getattr(seqcop, function)(x, **options)


def values(name):
    function, x, options, fields = CALLS[name]
    result = quietly(function, x, options)
    return {field: result[field].values.tolist() for field in fields}


def checksum(array):
    """A sum that every value, every gap and their order move."""
    flat = array.values.ravel()
    if flat.dtype.kind == "M":
        flat = (flat - np.datetime64("1970")) / np.timedelta64(1, "D")
    weights = 1 + np.sin(np.arange(flat.size)) / 2
    return float(f"{weights @ np.nan_to_num(flat.astype(float), nan=0.123):.11g}")


def checksums(name):
    function, x, options = LATER_CALLS[name]
    result = quietly(function, x, options)
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name="values")
    return {field: checksum(result[field]) for field in PINNED[function].split() if field in result}


def analysis(name):
    result = quietly("analyze", ANALYSED[name], SEED | {"n_resamples": 199})
    return {
        "fields": {field: " ".join(result[field].dims) for field in result.variables},
        "attrs": sorted(result.attrs),
        "calls": list(result.attrs["calls"]),
    }


def printed_pvalue(name, calls):
    names = {"seqcop": seqcop, "x": ANALYSED[name]}
    with warnings.catch_warnings(action="ignore", category=seqcop.SeqcopWarning):
        exec("\n".join(calls), names)
    return names["test"]["pvalue"]


def later_reference():
    for name in LATER_CALLS:
        with contextlib.suppress(ValueError):
            yield name, checksums(name)
    for name in ANALYSED:
        yield f"analyze {name}", analysis(name)


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(found)}" for name, found in later_reference())
    print("{\n" + ",\n".join(lines) + "\n}")
