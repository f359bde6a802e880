"""`analyze` of ensembles and of portfolios."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import seqcop
from seqcop.validity._pools import DESIGNS


def market(r, d, seed=0):
    rng, r = np.random.default_rng(seed), np.asarray(r)[:, None]
    return np.sqrt(r) * rng.normal(size=(len(r), 1)) + np.sqrt(1 - r) * rng.normal(size=(len(r), d))


def drawn(design):
    return DESIGNS[design](np.random.default_rng(0))


def test_an_ensemble_has_one_date_and_path(tmp_path):
    x = drawn("change: ensemble")
    result = seqcop.analyze(x, pool="member", rng=0)
    assert result["pvalue"] < 0.01
    assert result["n_links"] == 30
    assert result.sizes["segment"] == 2
    assert result["changepoint_low"] <= 1951 <= result["changepoint_high"]
    truth = 2 / np.pi * np.arcsin([-0.4, -0.6])
    assert (result["tau_low"] < truth).all()
    assert (truth < result["tau_high"]).all()
    np.testing.assert_allclose(result["path"][[15, 85]], truth, atol=0.04)
    assert result["share_rose"][1] < 0.3
    summary = result.seqcop.summary()
    assert "(pooled over member) changed" in summary
    assert "stronger" in summary
    scope = {"seqcop": seqcop, "x": x}
    exec("\n".join(result.attrs["calls"]), scope)
    assert scope["test"]["pvalue"] == result["pvalue"]
    assert "30 cells" in result.seqcop.report(tmp_path / "report.html").read_text()


def test_members_that_begin_late_fake_no_change():
    x = drawn("change: ensemble")
    x[10:, :70] = np.nan
    x[:10, 50:, 1] -= x[:10, 50:, 0]
    result = seqcop.analyze(x, pool="member", prepare=None, rng=0)
    assert result.sizes["segment"] == 2
    assert abs(result["changepoint"] - 1951) <= 3


def test_two_crises_are_found_and_dated():
    result = seqcop.analyze(drawn("change: two crises"), rng=0)
    np.testing.assert_allclose(result["start"][1:], [800, 1050, 2000, 2250], atol=25)
    assert result.seqcop.table()["finding"].tolist() == ["", *["stronger", "weaker"] * 2]
    assert "all alike" in result.seqcop.summary()


def test_signs_and_order_of_the_columns_do_not_matter():
    x = pd.DataFrame(market(np.repeat([0.2, 0.6], 300), 5), columns=list("abcde"))
    plain = seqcop.analyze(x, rng=0)
    other = seqcop.analyze((x * [1, -1, 1, -1, 1])[list("dbeac")], rng=0)
    for name in ("start", "start_low", "start_high", "changed", "support", "pvalue_by_target"):
        np.testing.assert_allclose(other[name], plain[name], atol=1e-6)
    assert other["course"] == plain["course"]
    assert abs(other["path"].mean() - other["tau"].mean()) < 0.01 < plain["tau"].min()
    assert np.ptp(other["path"].values) < 0.5 * np.ptp(plain["path"].values)
    assert "d and b move against the rest" in other.seqcop.summary()
    steady = market(np.full(200, 0.3), 5)
    first, second = (
        seqcop.stability_test(y, rng=0) for y in (steady, steady[:, ::-1] * [-1, 1, -1, -1, 1])
    )
    for name in ("pvalue", "pvalue_by_pattern", "pvalue_by_target"):
        np.testing.assert_allclose(first[name], second[name], atol=0.002)


def test_the_series_that_changed_sides_drive_the_change():
    rng, sectors = np.random.default_rng(0), np.tile(np.arange(16) % 2, (600, 1))
    sectors[300:, :2] ^= 1
    x = np.take_along_axis(rng.normal(size=(600, 2)), sectors, 1) + rng.normal(size=(600, 16))
    result = seqcop.analyze(x, groups={"movers": [0, 1], "even": range(2, 16, 2)}, rng=0)
    assert result.seqcop.table()["finding"].tolist() == ["", "rearranged"]
    assert result["start_low"][1] <= 300 <= result["start_high"][1]
    shares = result["driver_share_by_group"][1].to_series()
    assert list(shares.index) == ["movers", "even", "the others"]
    assert shares["movers"] > 0.75
    assert shares.sum() == pytest.approx(1)
    assert shares["movers"] == pytest.approx(float(result["driver_share"][1, :2].sum()))

    matrix, first = result.seqcop.matrix(1), int(result["start"][1])
    assert matrix.loc[0, 3] == pytest.approx(stats.kendalltau(*x[first:, [0, 3]].T)[0], abs=0.01)
    assert matrix.values[np.triu_indices(16, 1)].mean() == pytest.approx(float(result["tau"][1]))
    stayers = [column % 2 for column in matrix.columns if column > 1]
    assert np.count_nonzero(np.diff(stayers)) == 1
    assert list(result.seqcop.matrix(clustered=False)) == list(range(16))
    with pytest.raises(ValueError, match="segment must be below 2"):
        result.seqcop.matrix(2)
    titles = [panel.get_title() for panel in result.seqcop.plot().axes]
    assert "Each group's share of the change" in titles
    plt.close("all")


@pytest.mark.parametrize("as_prices", [False, True])
def test_a_late_listing_leaves_the_other_pairs_their_history(as_prices):
    x, r = np.random.default_rng(0).normal(size=(1500, 4)), np.repeat([0.1, 0.7, 0.7], 500)
    x[:, 1] = r * x[:, 0] + np.sqrt(1 - r**2) * x[:, 1]
    x[:1000, 2] = x[900:, 3] = np.nan  # so no row is complete
    x = pd.DataFrame(0.01 * x, pd.bdate_range("2010", periods=1500), list("abcd"))
    data = 100 * np.exp(x.cumsum()) if as_prices else x
    result = seqcop.analyze(data, rng=0)
    assert result.sizes["segment"] == 2
    assert abs(x.index.get_loc(result["changepoint"].values) - 500) < 30
    assert result["pair"][result["pair_pvalue_adjusted"] < 0.05].values.tolist() == ["a ~ b"]
    assert np.isnan(result.seqcop.matrix(0).loc["a", "c"])
    assert "Only part of the time is covered by c" in result.seqcop.summary()
    lazy = seqcop.analyze(xr.DataArray(data, dims=("time", "margin")).chunk(time=400), rng=0)
    assert lazy["changepoint"].compute() == result["changepoint"]


def test_a_holiday_still_spans_the_same_days_in_few_columns():
    prices = np.exp(np.arange(24.0).reshape(8, 3) ** 0.5)
    prices[3, 0] = np.nan
    xr.testing.assert_equal(seqcop.differences(prices, pairs=True), seqcop.differences(prices))
    prices[:4, 0] = np.nan
    np.testing.assert_allclose(seqcop.differences(prices, pairs=True), np.diff(prices, axis=0))


def test_one_pair_among_many_is_found_alone_and_listed_by_size():
    x = np.random.default_rng(0).normal(size=(600, 30))
    x[300:, 1] = 0.6 * x[300:, 0] + 0.8 * x[300:, 1]
    x[300:, 5] = 0.8 * x[300:, 4] + 0.6 * x[300:, 5]
    result = seqcop.analyze(x, rng=0)
    changed = result["pair_pvalue_adjusted"] <= 0.05
    assert result["pair"][changed].values.tolist() == ["0 ~ 1", "4 ~ 5"]
    assert (result["pair_changepoint_low"].notnull() == changed).all()
    assert (abs(result["pair_changepoint"][changed] - 300) < 30).all()
    summary = result.seqcop.summary()
    assert summary.index("4 ~ 5") < summary.index("0 ~ 1")


def test_a_map_of_three_columns_ignores_their_signs():
    x = np.array([market(np.repeat([0.1, r], 150), 3, seed) for seed, r in enumerate([0.1, 0.7])])
    plain, turned = (seqcop.analyze(y, rng=0) for y in (x, x * [1, -1, 1]))
    assert plain["pvalue_adjusted"][1] < 0.01
    assert abs(plain["changepoint"][1] - 150) < 15
    xr.testing.assert_equal(plain["start"], turned["start"])
    grouped = seqcop.analyze(x, groups={"first": [0]}, rng=0)
    xr.testing.assert_equal(plain["start"], grouped["start"])
    assert grouped.isel(dim_0=1).seqcop.matrix().shape == (3, 3)


def test_a_portfolio_is_stored_and_opened(tmp_path):
    x, options = market(np.repeat([0.2, 0.6], 200), 14), {"groups": {"a": [0, 1]}, "rng": 0}
    seqcop.save(seqcop.analyze(x, **options, compute=False), tmp_path / "result.zarr")
    opened, result = seqcop.open_store(tmp_path / "result.zarr"), seqcop.analyze(x, **options)
    pd.testing.assert_frame_equal(opened.seqcop.matrix(), result.seqcop.matrix())
    assert opened.seqcop.summary() == result.seqcop.summary()


@pytest.mark.parametrize(
    ("d", "options", "message"),
    [
        (3, {"groups": {"banks": [0, "JPM"]}}, "the group 'banks' names 'JPM'"),
        (3, {"groups": {"banks": []}}, "the group 'banks' of groups names nothing"),
        (2, {"groups": {"banks": [0]}}, "groups needs more than two columns"),
        (3, {"groups": {"banks": [0]}, "target": "spearman"}, "groups goes with the test"),
        (2, {"pool": "dim_0", "method": "hat"}, "pool goes with the test"),
    ],
)
def test_what_could_not_be_heeded_is_refused(d, options, message):
    with pytest.raises(ValueError, match=message):
        seqcop.analyze(np.random.default_rng(0).normal(size=(2, 50, d)), **options)
