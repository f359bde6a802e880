"""Results whose right verdicts are known by design, for the tests of words, charts and pages."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from samples import normal_rows

import seqcop

DAYS = pd.date_range("2020", periods=160)
CUT = 50  # off the middle, so that a curve drawn backwards shows
QUICK = {"n_resamples": 199, "rng": 0}


def frame(before=0.0, after=0.8, names=("rain", "flow"), seed=0):
    """The first two columns go from one tau to another at `CUT`; any others are noise."""
    rows = normal_rows(
        len(DAYS), tau=np.where(np.arange(len(DAYS)) < CUT, before, after), seed=seed
    )
    noise = normal_rows(len(DAYS), len(names), tau=0, seed=seed + 100)[:, 2:]
    return pd.DataFrame(np.column_stack([rows, noise]), DAYS, list(names))


def steady(**options):
    return frame(0.3, 0.3, **options)


def grid(*changed):
    """2 x 3 cells: the first is masked, and those given as (row, column, before, after) change."""
    values = np.stack([steady(seed=seed) for seed in range(6)], axis=1).reshape(-1, 2, 3, 2)
    values[:, 0, 0] = np.nan
    for i, j, before, after in changed:
        values[:, i, j] = frame(before, after)
    dims = ("time", "lat", "lon")
    variables = {"rain": (dims, values[..., 0]), "flow": (dims, values[..., 1])}
    return xr.Dataset(variables, {"time": DAYS, "lat": [10.0, 20.0], "lon": [0.0, 5.0, 10.0]})


def stations(*changed):
    names = ("station", ["Oslo", "Lima", "Pune"])
    return grid(*changed).isel(lat=1, drop=True).rename(lon="station").assign_coords(name=names)


def episode():
    taus = np.where((np.arange(len(DAYS)) >= 40) & (np.arange(len(DAYS)) < 120), 0.9, 0)
    return pd.DataFrame(normal_rows(len(DAYS), tau=taus), DAYS, ["rain", "flow"])


def opposed_pairs():
    """One pair's dependence begins as another's ends, so that the mean over pairs stays."""
    half = np.arange(300) < 150
    taus = np.where(half, 0, 0.6), np.where(half, 0.6, 0)
    rows = np.hstack([normal_rows(300, tau=tau, seed=seed) for seed, tau in enumerate(taus)])
    return pd.DataFrame(rows, pd.date_range("2020", periods=300), list("abcd"))


def shifted():
    return steady().assign(rain=lambda x: x["rain"] + 3 * (np.arange(len(x)) >= CUT))


def _test(x, **options):
    return seqcop.changepoint_test(x, **QUICK | options)


def _scan(x):
    return seqcop.scan_test(seqcop.sequential_process(x, 3, s=5, t=5, **QUICK))


RISE, FALL = (1, 2, 0, 0.8), (0, 1, 0.8, 0)
THREE = {"names": ("rain", "flow", "wind")}
_RECIPES = {
    "changed": lambda: _test(frame(), smoothing="none"),
    "steady": lambda: _test(steady(), smoothing="none"),
    "asymptotic": lambda: seqcop.changepoint_test(frame(), target="spearman", method="asymptotic"),
    "list": lambda: _test(frame(), target=["spearman", "kendall"]),
    "at": lambda: _test(frame(), target="spearman", at=DAYS[CUT]),
    "pairs": lambda: seqcop.pairwise_test(frame(**THREE), target="spearman", **QUICK),
    "steady pairs": lambda: seqcop.pairwise_test(steady(**THREE), target="spearman", **QUICK),
    "margins": lambda: seqcop.margin_test(shifted(), target="mean", **QUICK),
    "steady margins": lambda: seqcop.margin_test(steady(), target="mean", **QUICK),
    "scan": lambda: _scan(episode()),
    "steady scan": lambda: _scan(steady()),
    "regimes": lambda: seqcop.segment(episode(), target="spearman", min_size=20, **QUICK),
    "one regime": lambda: seqcop.segment(steady(), target="spearman", min_size=20, **QUICK),
    "date": lambda: seqcop.locate(frame(), target="spearman", **QUICK),
    "rolling": lambda: seqcop.rolling_dependence(frame(), 40),
    "map": lambda: _test(grid(RISE, FALL), target="spearman"),
    "steady map": lambda: _test(grid(), target="spearman"),
    "stations": lambda: _test(stations(RISE), target="spearman"),
    "prepared": lambda: seqcop.prepare(shifted()),
    "analysis": lambda: seqcop.analyze(episode(), rng=0),
    "steady analysis": lambda: seqcop.analyze(steady(), rng=0),
    "analysis of a shift": lambda: seqcop.analyze(shifted(), rng=0),
    "analysis of pairs": lambda: seqcop.analyze(opposed_pairs(), target="gaussian", rng=0),
    "analysis of a map": lambda: seqcop.analyze(grid(RISE, FALL), rng=0),
}
NAMES = list(_RECIPES)


@cache
def result(name):
    with warnings.catch_warnings(action="ignore", category=seqcop.SeqcopWarning):
        return _RECIPES[name]().compute()


def day(label):
    return str(np.asarray(label))[:10]


def with_interval(test):
    """As the command gives a test."""
    dated = test.assign(changepoint_low=DAYS[CUT - 10], changepoint_high=DAYS[CUT + 10])
    return dated.assign_attrs(confidence_level=0.95)
