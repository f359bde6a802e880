"""Every public function agrees with the declarations of its options."""

import inspect

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from samples import normal_rows
from xarray.testing import assert_identical

import seqcop
from seqcop import validity
from seqcop.core._declarations import OPTIONS, STEPS, TEST_OPTIONS, option_of
from seqcop.core._options import checked
from seqcop.core.resampling._multipliers import KINDS
from seqcop.core.resampling._pvalues import COMBINATIONS
from seqcop.core.resampling._statistics import STATISTICS
from seqcop.preparation._options import STEP_NAMES
from seqcop.validity._families import FAMILIES

PUBLIC = {
    name: inspect.signature(found).parameters
    for package in (seqcop, validity)
    for name in package.__all__
    if inspect.isfunction(found := getattr(package, name))
    or (name != "Sample" and "measures" in dir(found))
}
X = normal_rows(80, tau=np.where(np.arange(80) < 40, 0.0, 0.7))
NEEDED = {
    "bootstrap": {"statistic": "kendall"},
    "compare": {"during": (40, None)},
    "empirical_copula": {"u": 3},
    "joint_probability": {"above": {0: 0}},
    "monitor": {"start": 50, "horizon": 30},
    "partial_derivatives": {"u": 3},
    "rolling_dependence": {"window": 20},
    "sample": {"size": 5},
}
QUICK = {"n_resamples": 99, "rng": 0}


@pytest.mark.parametrize("function", PUBLIC)
def test_signatures_have_the_declared_defaults(function):
    for name, parameter in PUBLIC[function].items():
        if name in OPTIONS and parameter.default not in (None, parameter.empty):
            assert parameter.default == option_of(function, name).default, name


def test_what_is_declared_without_importing_it_is_what_exists():
    assert set(TEST_OPTIONS) <= PUBLIC["changepoint_test"].keys()
    assert list(STEPS) == STEP_NAMES
    known = {
        "kind": KINDS,
        "combination": COMBINATIONS,
        "family": FAMILIES,
        "statistic": STATISTICS,
    }
    for name, choices in known.items():
        with pytest.raises(ValueError, match=", ".join(map(repr, choices)) + "(;|, or)"):
            option_of("bootstrap", name).checked(name, "?")


def unreadable():
    def read(block):
        raise AssertionError("the data were read")

    values = da.ones((80, 3)).map_blocks(read, meta=np.empty((0, 0)))
    return xr.DataArray(values, dims=("time", "margin"))


@pytest.mark.parametrize("function", [name for name in PUBLIC if "x" in PUBLIC[name]])
def test_bad_arguments_are_refused_before_the_data_are_read(function):
    names = {*PUBLIC[function], *(TEST_OPTIONS if "options" in PUBLIC[function] else ())}
    call = getattr(seqcop, function, None) or getattr(validity, function)
    for name in sorted(names - {"x", "options", "start", "breaks"}):
        with pytest.raises((ValueError, TypeError)):
            call(unreadable(), **NEEDED.get(function, {}) | {name: "?"})


@pytest.mark.parametrize(
    ("function", "documented", "other"),
    [
        ("changepoint_test", {"n_resamples": 9, "rng": 1}, {"resamples": 9, "seed": 1}),
        ("changepoint_test", {"target": "gaussian"}, {"target": "normal"}),
        ("locate", {"target": ["gaussian", "kendall"]}, {"target": ("normal", "kendall")}),
        ("pairwise_test", {"n_resamples": 9}, {"resamples": 9, "n_resamples": 9}),
        ("segment", {"n_resamples": 29, "min_size": 40}, {"resamples": 29, "min_size": 40}),
        ("bootstrap", {"statistic": "normal"}, {"statistic": "gaussian"}),
        ("bootstrap_process", {"u": 2}, {"grid": 2}),
        (
            "analyze",
            {"target": {"gaussian": 2, "kendall": 1}},
            {"target": {"normal": 2, "kendall": 1}},
        ),
        ("analyze", {"prepare": None, "transform": None}, {"prepare": False, "transform": "none"}),
        ("analyze", {"prepare": "auto", "pairs": False}, {"prepare": True, "pairwise": False}),
        ("monitor", {"prepare": "none", "pairwise": True}, {"prepare": False, "pairs": True}),
    ],
)
@pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning")
def test_other_spellings_give_the_same_result(function, documented, other):
    x = np.column_stack([X, X[::-1, 0]]) if "pairwise" in {*documented, *other} else X
    shared = {name: value for name, value in QUICK.items() if name not in documented}
    shared |= NEEDED.get(function, {})
    call = getattr(seqcop, function)
    assert_identical(call(x, **shared | other), call(x, **shared | documented))


def test_studies_take_the_other_spellings():
    assert repr(validity.Rejection(target="normal", resamples=9)) == repr(
        validity.Rejection(target="gaussian", n_resamples=9)
    )
    assert repr(validity.Coverage("gaussian")) == repr(validity.Coverage("normal"))
    one, other = (validity.simulate(9, 0.5, family=name, rng=0) for name in ("gaussian", "normal"))
    np.testing.assert_array_equal(one.values, other.values)
    assert validity.reproduce("table1", samples=2, n_resamples=7).attrs["n_resamples"] == 7


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: seqcop.locate(X, resamples=9, n_resamples=1000), "resamples and n_resamples are"),
        (lambda: seqcop.analyze(X, pairs=True, pairwise=False), "pairs and pairwise are the same"),
        (lambda: seqcop.locate(X, target={"normal": 1, "gaussian": 2}), "are the same target"),
        (lambda: seqcop.locate(X, target=["normal", "gaussian"]), "need different names"),
        (lambda: seqcop.segment(X, pairs=True), "unexpected keyword argument 'pairs'"),
    ],
)
def test_spellings_that_disagree_are_refused(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_options_are_recorded_unless_they_are_off():
    @checked
    def function(level=0.05, *, relocate=False, share_level=False, gamma=0.0):
        return xr.Dataset()

    assert function().attrs == {"level": 0.05}
    assert function(0.1, relocate=np.True_, gamma=0.2).attrs == {"level": 0.1, "relocate": 1}


def test_a_monitor_tells_a_stated_default_from_one_left_out():
    first = seqcop.monitor(X[:60], start=50, horizon=30, level=0.1, prepare=None, **QUICK)
    assert seqcop.monitor(X, previous=first).attrs["level"] == 0.1
    with pytest.raises(ValueError, match=r"has level 0\.1, not 0\.05"):
        seqcop.monitor(X, previous=first, level=0.05)
