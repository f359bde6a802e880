"""`compare`: its formulas written out, its level and power, and what it takes."""

import re

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import field, forbid_computing, normal_rows, stocks_and_oil
from scipy import stats
from two_samples import as_cells
from xarray.testing import assert_allclose

import seqcop
from seqcop.comparison._during import rows_during
from seqcop.comparison._gaps import bins_of, gaps_of
from seqcop.comparison._memory import missed_by_bins
from seqcop.core.ranks._series import rank_series
from seqcop.core.targets._names import TARGETS
from seqcop.validity._two_samples import ALIKE, Pair

pytestmark = pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning")
X, Y = normal_rows(60, tau=0.1), normal_rows(80, tau=0.6, seed=1)
QUICK = {"n_resamples": 199, "rng": 0}


def test_the_errors_are_the_jackknife_s_less_its_excess():
    def z(rows, *without):
        return np.arctanh(stats.kendalltau(*np.delete(rows, without, axis=0).T)[0])

    x, y, n = X[:20], Y[:20], 20
    bins = bins_of([np.arange(n), n + np.arange(n)], 1)
    (gap,) = gaps_of([TARGETS["kendall"]], [rank_series(rows, 0, 0) for rows in (x, y)], bins)
    one, partners = np.array([z(y, i) for i in range(n)]), (np.arange(n) + n // 2 - 1) % n
    second = [(n - 2) * z(y, i, j) - (n - 1) * (one[i] + one[j]) for i, j in enumerate(partners)]
    variance = (n - 1) * one.var()
    expected = (one.mean() - one) * np.sqrt((n - 1) / n / (1 + np.var(second) / 2 / variance))
    np.testing.assert_allclose(gap.errors[1, n:, 0], expected, atol=1e-12)
    assert not gap.errors[1, :n].any()
    assert gap.terms.sum() == pytest.approx(np.diff(gap.estimates[:, 0])[0])


def test_what_bins_miss_is_the_sum_of_the_autocorrelations():
    lags = abs(np.arange(-400, 401))
    held = (0.6**lags * (1 - lags / 5).clip(0)).sum()
    assert missed_by_bins(0.6, 5) == pytest.approx((0.6**lags).sum() / held)


@pytest.mark.parametrize(
    ("target", "peer"), [("kendall", stats.kendalltau), ("spearman", stats.spearmanr)]
)
def test_the_estimates_are_scipy_s_whatever_the_margins(target, peer):
    result = seqcop.compare(X, Y, target=target, prepare=None, **QUICK)
    np.testing.assert_allclose(result["estimate"], [peer(*X.T)[0], peer(*Y.T)[0]])
    assert 0 < result["low"] < result["difference"] < result["high"]
    assert result["pvalue"] <= 0.01
    other = seqcop.compare(X, np.exp(3 * Y) + 9, target=target, prepare=None, **QUICK)
    assert_allclose(other, result)


@pytest.mark.parametrize("design", [name for name in ALIKE if "GARCH" not in name])
def test_samples_that_are_alike_keep_the_level(design):
    result = seqcop.compare(*as_cells(ALIKE[design], 250), target="gaussian", **QUICK)
    assert 0.009 < (result["pvalue"] <= 0.05).mean() < 0.091  # three standard errors
    assert 0.44 < result["pvalue"].mean() < 0.58


def test_intervals_cover_a_large_difference_of_long_and_short_samples():
    result = seqcop.compare(*as_cells(Pair((300, 40), (0.1, 0.8)), 300), target="kendall", **QUICK)
    truth = 2 / np.pi * (np.arcsin(0.8) - np.arcsin(0.1))
    assert 0.912 < ((result["low"] < truth) & (truth < result["high"])).mean() < 0.988


def test_the_default_sees_a_shape_and_pairs_that_moved_in_opposite_ways():
    clayton = seqcop.validity.simulate(300, 0.5, family="clayton", rng=0).values
    assert seqcop.compare(clayton[:150], -clayton[150:], **QUICK)["pvalue"] < 0.05
    x = np.hstack([normal_rows(150, tau=0.6), normal_rows(150, tau=0.1, seed=1)])
    result = seqcop.compare(x[:75], x[75:, ::-1], **QUICK)
    assert result["pvalue"] < 0.05
    assert result["low"] < 0 < result["high"]


@pytest.mark.parametrize(
    "target", [None, "copula", "kendall", seqcop.Tail({0: "high", 1: "high"}, 0.25)]
)
def test_one_side(target):
    greater, less = (
        seqcop.compare(X, Y, target=target, alternative=side, **QUICK)
        for side in ("greater", "less")
    )
    assert greater["pvalue"] < 0.05 < 0.5 < less["pvalue"]
    assert (greater["high"], less["low"]) == (np.inf, -np.inf)
    assert re.search("is (greater|more positive) in y", greater.seqcop.summary())


def test_a_target_of_values_reads_them_as_they_are():
    result = seqcop.compare(Y, 3 * Y[::-1], target="covariance", **QUICK)
    assert result["estimate"][1] == pytest.approx(9 * result["estimate"][0])
    assert seqcop.compare(Y, Y[::-1] + 2, target="distribution", **QUICK)["pvalue"] <= 0.01


def test_a_period_is_a_second_sample():
    x = pd.DataFrame(np.vstack([X, Y]), np.arange(1901, 2041), ["a", "b"])
    two = seqcop.compare(x[:60], x[60:][["b", "a"]], prepare=None, **QUICK)
    for during in (1961, None), x.index > 1960, [(1961, 2000), slice(2001, 2050)]:
        one = seqcop.compare(x, during=during, prepare=None, **QUICK)
        for name in "pvalue", "estimate", "low":
            np.testing.assert_allclose(one[name], two[name])


def test_a_period_s_own_margins_do_no_harm():
    x, y = as_cells(Pair((50, 50), (-0.5, -0.5), shift=-4, skewed=True), 300)
    result = seqcop.compare(
        xr.concat([x, y], "time"), during=("2000", None), target="gaussian", **QUICK
    )
    assert (result["pvalue"] <= 0.05).mean() < 0.088


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2000-01-01", periods=60, freq="ME"),
        pd.date_range("2000-01-01", periods=60, freq="ME", tz="Asia/Tokyo"),
        pd.period_range("2000-01", periods=60, freq="M"),
        pd.date_range("2000-01-01", periods=60, freq="ME").strftime("%Y-%m-%d"),
        xr.date_range("2000-01-01", periods=60, freq="ME", calendar="360_day"),
    ],
)
def test_a_period_holds_all_of_its_last_month_or_year(index):
    inside = rows_during([("2000-03", "2000-05"), 2002], np.array(index))[0]
    assert np.flatnonzero(inside).tolist() == [2, 3, 4, *range(24, 36)]


def test_a_mask_is_read_by_its_labels():
    returns = stocks_and_oil("monthly")
    mask = pd.Series(returns.index.year == 2008, returns.index)
    assert rows_during(mask[::-1], returns.index[1:].values)[0].tolist() == mask[1:].tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            lambda x: {"y": x.rename(columns={"sp500": "dax"})},
            "'sp500' is only in x, and 'dax' is only in y",
        ),
        (lambda x: {"during": ("2030", "2031")}, "the period 2030 to 2031 of during is empty"),
        (lambda x: {"during": ["2008", ("2012", "2010")]}, "the period 2012 to 2010"),
        (lambda x: {"during": (None, None)}, "holds all of the rows"),
        (lambda x: {"during": np.zeros(len(x), bool)}, "holds none of the rows"),
        (lambda x: {"during": np.ones(5, bool)}, "one value for each of the 239 rows"),
        (lambda x: {"during": "2008-03"}, "too few rows in the period: got 1"),
        (lambda x: {"y": x, "during": "2008"}, "not both"),
        (lambda x: {}, "needs a second sample"),
        (lambda x: {"y": x.assign(sp500=1.0)}, "in y, column 'sp500' is constant"),
        (lambda x: {"y": x, "bandwidth": 50}, "too large"),
        (lambda x: {"y": seqcop.prepare(x)}, "only one of the samples is prepared"),
    ],
)
def test_refusals_name_their_cause(arguments, message):
    returns = stocks_and_oil("monthly")
    with pytest.raises(ValueError, match=message):
        seqcop.compare(returns, **arguments(returns))


def test_prices_leave_the_verdict_open():
    result = seqcop.compare(
        np.exp(stocks_and_oil("monthly").cumsum()), during=("2008", None), **QUICK
    )
    assert result.seqcop.summary().startswith("Inconclusive: the values of 'sp500'")


def test_cells_broadcast_lazily_and_are_masked_by_either_sample():
    x = field(60)
    y = xr.concat([field(40), field(40).assign(rain=lambda z: -z["rain"])], "scenario")
    y["heat"].loc[{"lat": 10, "lon": 10}] = 1.0
    eager = seqcop.compare(x, y, **QUICK)
    with forbid_computing():
        lazy = seqcop.compare(x.chunk(lon=2), y.chunk(scenario=1), **QUICK)
    assert dask.is_dask_collection(lazy)
    assert_allclose(lazy.compute(), eager)
    assert eager["status"].isel(scenario=0).values.tolist() == [[1, 0, 0], [0, 0, 2]]
    alone = seqcop.compare(x.isel(lat=1, lon=1), y.isel(scenario=1, lat=1, lon=1), **QUICK)
    assert alone["pvalue"] == eager["pvalue"].isel(scenario=1, lat=1, lon=1)
    with pytest.raises(ValueError, match="differ along 'lon'"):
        seqcop.compare(x, y.assign_coords(lon=y["lon"] + 1))


def test_pooling_finds_what_no_member_shows_and_counts_copies_once():
    x, y = as_cells(Pair((40, 40), (0.3, 0.5)), 30)
    pooled = seqcop.compare(x, y, pool="run", **QUICK)
    assert pooled["pvalue"] <= 0.01
    assert 0.05 < pooled["low"] < 0.2 < pooled["high"]
    assert_allclose(seqcop.compare(x.chunk(run=7), y, pool="run", **QUICK).compute(), pooled)
    one, copies = (seqcop.compare(x[at], y[at], pool="run", **QUICK) for at in ([0], [0] * 20))
    np.testing.assert_allclose(
        copies[["pvalue", "low"]].to_dataarray(), one[["pvalue", "low"]].to_dataarray()
    )


def test_pooling_sees_members_that_moved_in_opposite_ways():
    x, y = as_cells(Pair((40, 40), (0.1, 0.6)), 10)
    opposed = (xr.concat([each, each * [1, -1]], "run") for each in (x, y))
    assert seqcop.compare(*opposed, pool="run", **QUICK)["pvalue"] < 0.05


def test_a_map_has_a_region_on_the_side_that_was_asked_for():
    correlation = np.full((2, 1, 12, 12), 0.2)
    correlation[1, :, 3:8, 3:8] = 0.65
    noise = np.random.default_rng(0).normal(size=(2, 2, 50, 12, 12))
    noise[:, 1] = correlation * noise[:, 0] + np.sqrt(1 - correlation**2) * noise[:, 1]
    coords = {"lat": np.arange(12.0), "lon": np.arange(12.0)}
    x, y = (xr.DataArray(each, coords, ("margin", "time", "lat", "lon")) for each in noise)
    result = seqcop.compare(x, y, target="gaussian", **QUICK)
    inside = result["region"].values == 1
    assert inside[3:8, 3:8].sum() > max(25 / 2, 0.7 * inside.sum())
    assert "in 1 region" in result.seqcop.summary()
    assert not seqcop.compare(x, y, target="gaussian", alternative="less", **QUICK)["region"].any()
