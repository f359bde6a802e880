"""`analyze`: what it chooses, what it finds, and that its calls repeat it."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import assert_close, forbid_computing, normal_rows, stocks_and_oil

import seqcop
from seqcop.analysis._description import Aspect, strength
from seqcop.analysis._result import shared_with_pairs
from seqcop.validity import Clayton

QUICK = {"target": "gaussian"}


def monthly(values, names="abcd"):
    dates = pd.date_range("1990-01-01", periods=len(values), freq="MS")
    return pd.DataFrame(values, dates, list(names[: values.shape[1]]))


def regimes_of(*taus, rows=100, seed=0):
    x = normal_rows(rows * len(taus), tau=np.repeat(np.abs(taus), rows), seed=seed)
    x[:, 1] *= np.repeat(np.where(np.array(taus) < 0, -1, 1), rows)
    return x


def repeated(result, x):
    names = {"seqcop": seqcop, "x": x, "result": result}
    exec("\n".join(result.attrs["calls"]), names)
    return names


def aspects(result):
    flags = result["changed"]
    named = list(zip(flags.attrs["flag_masks"], flags.attrs["flag_meanings"].split(), strict=True))
    return [{name for mask, name in named if flag & mask} for flag in flags.values]


@pytest.mark.parametrize("options", [{}, {"combination": "harmonic"}])
@pytest.mark.parametrize("n", [120, 400])
def test_the_calls_repeat_it_from_seasonal_prices_with_gaps(n, options):
    x = regimes_of(0.1, 0.6, rows=n // 2)
    x[:, 0] = 100 * np.exp(0.02 * x[:, 0].cumsum())
    x[:, 1] += 3 * np.sin(2 * np.pi * np.arange(n) / 12)
    x[[7, 50], [0, 1]] = np.nan
    x = monthly(x)
    result = seqcop.analyze(x, rng=3, **options)
    assert result.attrs["method"] == ("permutation" if n < 300 or not options else "hat")
    assert "Took log returns of 'a', whose" in result.attrs["choices"][0]
    assert "Dropped 2 incomplete rows." in result.attrs["choices"]
    assert result["period"].sel(margin="b") == 12
    assert abs(x.index.get_loc(result["changepoint"].values) - n // 2) <= 10

    again = repeated(result, x)
    assert result["pvalue"] == again["test"]["pvalue"] < 0.01
    assert_close(result["pvalue_by_target"], again["test"]["pvalue_by_target"])
    assert_close(result["margin_pvalue"], again["margins"]["pvalue"])
    for name in ("start", "start_low", "start_high", "n_obs", "tau", "estimate"):
        np.testing.assert_array_equal(result[name], again["regimes"][name])
    if not options:
        xr.testing.assert_equal(result[["path", "support"]], again["regimes"][["path", "support"]])
    else:
        np.testing.assert_array_equal(result["start_pvalue"], again["regimes"]["pvalue"])


@pytest.mark.parametrize(
    "options",
    [
        {"breaks": {"a": pd.Timestamp("1994-03-01")}},
        {"target": seqcop.LowerTail(0.2), "n_resamples": np.int64(99)},
        {"target": "copula", "smoothing": seqcop.Bernstein(5), "n_resamples": 99},
    ],
)
def test_the_calls_need_only_seqcop_and_the_data(options):
    x = monthly(normal_rows(110))
    x.iloc[20:40, 0] = np.nan
    result = seqcop.analyze(x, rng=0, **options)
    again = repeated(result, x)
    assert result["pvalue"] == again["test"]["pvalue"]
    assert_close(result["margin_pvalue"], again["margins"]["pvalue"])


@pytest.mark.parametrize(
    ("joint", "pairs", "whole", "each"),
    [
        (0.04, [0.5, 0.9, 0.9], 0.05, [0.9, 0.9, 0.9]),
        (0.9, [0.004, 0.9, 0.9], 0.06, [0.06, 0.9, 0.9]),
        (0.008, [0.01, 0.9, np.nan], 0.01, [0.02, 0.9, np.nan]),
    ],
)
def test_the_pairs_share_the_level_and_none_counts_unless_the_whole_does(joint, pairs, whole, each):
    pvalue, adjusted = shared_with_pairs(joint, np.array(pairs))
    assert_close(pvalue, whole)
    assert_close(adjusted, each)


def test_no_change_is_one_regime():
    result = seqcop.analyze(normal_rows(150), rng=0)
    assert result["pvalue"] > 0.05
    assert result["n_obs"].values.tolist() == [150]
    assert aspects(result) == [set()]
    assert result["changepoint_low"].isnull()


def test_it_finds_every_change_and_names_each():
    result = seqcop.analyze(regimes_of(0.05, 0.7, 0.35, -0.5, rows=200), level=0.01, rng=0)
    assert_close(result["start"], [0, 200, 400, 600], 15)
    assert [names - {"tails"} for names in aspects(result)] == [
        set(),
        {"stronger"},
        {"weaker"},
        {"reversed"},
    ]
    main = int(np.flatnonzero(result["start"] == result["changepoint"])[0])
    assert_close([result["tau_before"], result["tau_after"]], result["tau"][main - 1 : main + 1])


@pytest.mark.parametrize(
    ("before", "after", "rows", "expected"),
    [
        (0.1, -0.11, 100, Aspect.STRONGER),
        (0.2, -0.21, 100, Aspect.REVERSED),
        (-0.4, 0.25, 35, Aspect.WEAKER),
        (-0.1, 0.6, 5000, Aspect.REVERSED),
        (-0.1, 0.6, 100, Aspect.STRONGER),
        (0.3, -0.02, 100, Aspect.WEAKER),
        (-0.2, -0.5, 100, Aspect.STRONGER),
    ],
)
def test_a_sign_that_may_be_noise_reverses_nothing(before, after, rows, expected):
    assert strength(np.array([before, after]), np.array([rows, rows])) == expected


def test_a_change_of_tails_alone():
    u = Clayton(0.5).sample(280, rng=0)
    u[140:] = 1 - u[140:]
    result = seqcop.analyze(u, rng=0)
    assert aspects(result)[1] == {"tails"}
    assert np.diff(result["estimate"].sel(target="asymmetry"))[0] < 0


def test_a_shifted_margin_is_no_change_of_dependence():
    x = normal_rows(200, tau=0.6)
    x[120:, 0] += 3
    result = seqcop.analyze(x, rng=0)
    assert result["pvalue"] > 0.05
    assert result["n_shifts"].values.tolist() == [1, 0]
    assert abs(int(result["first_shift"][0]) - 120) <= 2


def test_opposite_changes_cancel_in_the_mean_but_not_in_the_pairs():
    x = monthly(np.hstack([regimes_of(0.1, 0.6), regimes_of(0.6, 0.1, seed=1)]))
    result = seqcop.analyze(x, **QUICK, rng=0)
    assert result["joint_pvalue"] > 0.05 > result["pvalue"]
    changed = result.isel(pair=np.sort(result["pair_pvalue"].values.argsort()[:2]))
    assert (changed["pair_pvalue_adjusted"] <= 0.05).all()
    assert changed["pair"].values.tolist() == ["a ~ b", "c ~ d"]
    assert np.sign(changed["pair_tau_after"] - changed["pair_tau_before"]).values.tolist() == [
        1,
        -1,
    ]
    assert (changed["pair_changepoint_low"] <= x.index[100]).all()
    assert (changed["pair_changepoint_high"] >= x.index[100]).all()
    pairs = repeated(result, x)["pairs"]
    assert_close(result["pair_pvalue"], pairs["pvalue"])
    assert_close(result["pvalue"], pairs["pvalue_adjusted"].min() / 0.2)
    assert "pair" not in seqcop.analyze(x, pairs=False, **QUICK, rng=0).dims


@pytest.mark.parametrize("options", [{}, QUICK])
def test_one_changed_cell_is_found_among_many(options):
    x = np.random.default_rng(0).normal(size=(10, 12, 60, 2))
    x[3, 4], x[0, 0] = regimes_of(-0.7, 0.7, rows=30), np.nan
    result = seqcop.analyze(x, prepare=None, **options, rng=0)
    assert result["most_resamples"] > 119 / 0.05
    assert np.argwhere(result["pvalue_adjusted"].values <= 0.05).tolist() == [[3, 4]]
    # Some other cells reject on their own, and must not be shown as changed.
    assert (result["pvalue"] <= 0.05).sum() > 1
    assert np.argwhere(result["n_segments"].values > 1).tolist() == [[3, 4]]
    assert result["status"][0, 0] == 1
    np.testing.assert_array_equal(result["pvalue"], repeated(result, x)["test"]["pvalue"])


def test_lazy_input_gives_the_same_and_the_calls_repeat_a_cell_with_gaps(tmp_path):
    x = np.stack([regimes_of(0.1, 0.1 + 0.2 * i, rows=160, seed=i) for i in range(3)])
    x[0, 100:] = np.nan
    eager = seqcop.analyze(x, **QUICK, rng=0)
    assert_close(eager["pvalue"], repeated(eager, x)["test"]["pvalue"])
    with forbid_computing():
        lazy = seqcop.analyze(da.from_array(x, (2, 90, 1)), transform=None, **QUICK, rng=0)
    stored = seqcop.save(lazy, tmp_path / "map.zarr").isel(segment=slice(eager.sizes["segment"]))
    for name in ("pvalue", "pvalue_adjusted", "start", "tau", "changed", "changepoint_high"):
        xr.testing.assert_allclose(stored[name].variable, eager[name].variable)


@pytest.mark.parametrize("dim", ["link", "kind", "pattern", "group", "s"])
def test_cells_keep_any_name_that_they_could_have(dim):
    values = np.stack([regimes_of(0.0, tau, rows=48) for tau in (0.0, 0.8)])
    coords = {dim: ["p", "q"], "time": monthly(values[0]).index}
    x = xr.DataArray(values, coords, (dim, "time", "margin"))
    result, usual = (
        seqcop.analyze(y, n_resamples=256, rng=0) for y in (x, x.rename({dim: "site"}))
    )
    assert result["pvalue"].dims == (dim,)
    assert_close(result["pvalue"], usual["pvalue"])
    assert "changed in 1 of 2" in result.seqcop.summary()
    assert result.seqcop.table().index.names == [dim]


@pytest.mark.parametrize("days", [160, 365, 550, 1100])
def test_a_step_in_a_few_years_of_days_is_not_taken_for_a_season(days):
    x = normal_rows(days, tau=np.where(np.arange(days) < 70, 0, 0.7))
    result = seqcop.analyze(pd.DataFrame(x, pd.date_range("2020", periods=days)), rng=0)
    assert result["pvalue"] < 0.01 < result["seasonal_pvalue"]
    assert abs(result["n_obs"][0] - 70) <= 10


def test_each_choice_can_be_overridden():
    x = stocks_and_oil("monthly")
    given = {"target": "kendall", "method": "asymptotic", "min_size": 40}
    result = seqcop.analyze(x, prepare=None, transform=None, **given, rng=0)
    assert result["pvalue"] == seqcop.changepoint_test(x, **given)["pvalue"]
    assert "removed" not in result
    assert seqcop.analyze(x, bandwidth=2, **QUICK, rng=0).attrs["method"] == "hat"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": 50}, "changepoint_test takes at"),
        ({"transform": "log"}, "transform must be"),
        ({"prepare": None, "period": 12}, "prepare is None"),
        ({"target": "kendall", "smoothing": "beta"}, "cannot use smoothing"),
        ({"n_resamples": 10}, "can never reject"),
        ({"min_size": 80}, "too few"),
        ({"levl": 0.1}, "levl"),
        ({"nan_policy": "raise"}, "is missing"),
    ],
)
def test_refusals_name_their_cause(options, message):
    x = normal_rows(100)
    x[5, 0] = np.nan
    with pytest.raises((TypeError, ValueError), match=message):
        seqcop.analyze(x, **options)


def test_differences_span_the_same_rows_in_every_column():
    x = pd.DataFrame({"p": [1, 2, 4, 32.0], "q": [5, np.nan, 7, 8], "r": [1, 1, 1, 2.0]})
    for data in (x, xr.Dataset(x).rename(dim_0="time").chunk(time=2)):
        steps = seqcop.differences(data, "log-return", columns=["p", "r"])
        expected = [[np.nan] * 3, [np.log(4), 7, 0], [np.log(8), 8, np.log(2)]]
        assert_close(steps, expected)
        assert steps["time"].values.tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match="columns names 's'"):
        seqcop.differences(x, columns=["s"])
