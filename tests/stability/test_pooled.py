"""Many links as one: the fast sums against literal ones, and `pool` on the public tests."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import seqcop
from seqcop.panel._panel import as_panel
from seqcop.panel._pooling import pooling_of
from seqcop.stability import _squares
from seqcop.stability._evidence import mean_link
from seqcop.stability._link_taus import link_taus
from seqcop.stability._links import all_pairs, columns_of
from seqcop.stability._pair_steps import pair_steps
from seqcop.stability._pool import Members
from seqcop.stability._pooled import pooled_pvalues, pooled_test, rows_in_order
from seqcop.stability._pooled_cycle import without_cycle
from seqcop.stability._scores import INFLUENCE
from seqcop.stability._series import Permutations


def cells(r, count=12, seed=0, shared=0.0):
    rng, n = np.random.default_rng(seed), np.shape(r)[-1]
    a, b = shared**0.5 * rng.normal(size=(2, 1, n)) + (1 - shared) ** 0.5 * rng.normal(
        size=(2, count, n)
    )
    return np.stack([a, r * a + np.sqrt(1 - r**2) * b], axis=-1)


def members_of(values, weights=None):
    weights = np.ones(len(values)) if weights is None else weights
    return Members(columns_of(values, 0, np.arange(len(values))), weights)


def gappy(n=90):
    values = np.random.default_rng(0).normal(size=(2, n, 3))
    values[0, :30, 2] = values[1, 70:, 0] = values[1, 5, 1] = np.nan
    return values


def influences(pair):
    n = len(pair)
    z, w = stats.zscore(stats.norm.ppf(stats.rankdata(pair, axis=0) / (n + 1))).T
    return stats.zscore(z * w - np.mean(z * w) * (z * z + w * w) / 2)


def test_evidence_sums_each_links_influences_on_its_own_rows():
    values, weights, products = gappy(), np.array([1.0, 3.0]), 0
    for cell, weight in zip(values, weights, strict=True):
        for pair in combinations(range(3), 2):
            known, own = ~np.isnan(cell[:, pair]).any(axis=1), np.zeros(90)
            own[known] = influences(cell[known][:, pair])
            products += weight * np.outer(own, own)
    members = members_of(values, weights)
    members = members._replace(columns=members.columns._replace(turned=np.zeros((2, 3), bool)))
    evidence = members.evidence(all_pairs(3))
    np.testing.assert_allclose(evidence.products, products, atol=1e-4)
    assert evidence.links == 6
    assert evidence.weights[0, [0, 5, 40, 80]].tolist() == [10, 4, 12, 6]


def test_sums_of_squares_are_the_literal_ones_in_any_order():
    rng = np.random.default_rng(0)
    links, order = rng.normal(size=(7, 100)), rng.permutation(100)
    products, contrasts = _squares.without_band(links.T @ links, 2), _squares.contrasts_of(100, 8)
    found = _squares.standardised(products, contrasts, order[None])[0]
    moved = products[np.ix_(order, order)]
    for ratio, (first, stop) in zip(found, contrasts.windows, strict=False):
        inside = np.isin(np.arange(100), range(first, stop))
        terms = np.outer(inside - inside.mean(), inside - inside.mean()) * moved
        assert ratio == pytest.approx(terms.sum() / np.sqrt(2 * (terms**2).sum()), abs=1e-4)
    assert not np.diagonal(products, 2).any()
    assert np.diagonal(products, 3).all()


def test_whole_units_of_rows_are_permuted():
    found = rows_in_order(np.array([0, 2, 5, 6]), np.array([[2, 0, 1], [1, 2, 0]]))
    assert found.tolist() == [[5, 0, 1, 2, 3, 4], [2, 3, 4, 5, 0, 1]]


@pytest.mark.parametrize("digits", [9, 0])
def test_each_regimes_taus_are_scipys(digits):
    values, ends = gappy().round(digits)[:1], np.array([0, 25, 60, 90])
    found = link_taus(members_of(values), all_pairs(3), ends)
    for i, rows in enumerate(np.split(values[0], ends[1:-1])):
        for place, pair in enumerate(combinations(range(3), 2)):
            known = rows[:, pair][~np.isnan(rows[:, pair]).any(axis=1)]
            expected = stats.kendalltau(*known.T)[0] if len(known) else np.nan
            for name in ["tau_b", "tau"][: 1 + bool(digits)]:
                np.testing.assert_allclose(found.of_pairs(name)[i, place], expected)


def test_a_regimes_interval_is_from_its_rows_concordances():
    values, ends = gappy()[1:, 10:50, :2], np.array([0, 40])
    signs = np.sign(values[0, :, None] - values[0]).prod(axis=-1).sum(axis=1) / 39
    found = link_taus(members_of(values), all_pairs(2), ends).intervals(ends, 0.95)
    expected = stats.norm.interval(0.95, signs.mean(), 2 * signs.std() / np.sqrt(38))
    np.testing.assert_allclose(found[:, 0], expected)


def test_the_quick_test_of_each_pair_is_the_literal_cusum():
    values = gappy()[:1]
    found = pair_steps(8, 0.95, members_of(values), all_pairs(3))
    sums, k = influences(values[0, 30:, 1:]).cumsum()[7:52], np.arange(8, 53)
    expected = stats.kstwobign.sf((abs(sums).max() + 0.5826) / np.sqrt(60))
    assert found["pvalue"][2] == pytest.approx(expected)
    assert found["changepoint"][2] == 30 + k[np.argmax(sums**2 / np.sqrt(k * (60 - k)))]


@pytest.mark.parametrize("late", [False, True])
def test_correlated_cells_have_even_pvalues(late):
    pvalues = []
    for seed in range(120):
        values = cells(np.full(60, -0.4), 8, seed, shared=0.7)
        values[4:, : 30 * late] = np.nan
        evidence = members_of(values).evidence(all_pairs(2))
        pvalues.append(pooled_pvalues(Permutations(63), evidence, seed)["pvalue"])
    assert stats.kstest(pvalues, "uniform").pvalue > 0.001


def test_a_faint_seasonal_cycle_is_not_taken_for_noise():
    r = 0.3 * np.cos(np.pi * np.arange(240) / 6) + np.repeat([0, 0.05], 120)
    x = xr.DataArray(cells(r, 300), dims=("cell", "time", "margin"))
    dated = x.assign_coords(time=xr.date_range("1981", periods=240, freq="MS"))
    undated, dated = (seqcop.stability_test(y, pool="cell", rng=0)["pvalue"] for y in (x, dated))
    assert dated < 0.01 < 0.05 < undated
    one_year = x.assign_coords(time=xr.date_range("1981", periods=240, freq="D"))
    one_year[:, 120:, 1] = one_year.values[::-1, 120:, 1]
    one_year[:, :120, 1] = (one_year[:, :120, 0] + one_year[:, :120, 1]) / 2**0.5
    assert seqcop.stability_test(one_year[:20], pool="cell", rng=0)["mean_pvalue"] < 0.01


def two_hemispheres(change, count, seed):
    months = np.arange(240)
    cycles = np.outer(np.resize([1, -1], count), 0.4 * np.cos(np.pi * months / 6))
    r = cycles + np.outer(np.resize([1, 1, -1, -1], count), change * (months >= 120))
    time = {"time": xr.date_range("1981", periods=240, freq="MS")}
    return xr.DataArray(cells(r, count, seed), time, ("cell", "time", "margin"))


def test_opposite_seasons_do_not_hide_opposite_changes():
    x = two_hemispheres(0.1, 400, seed=0)
    undated, dated = (
        seqcop.stability_test(y, pool="cell", rng=0) for y in (x.drop_vars("time"), x)
    )
    assert dated["squares_pvalue"] < 0.01 < 0.05 < undated["squares_pvalue"]


def test_seasons_of_links_that_begin_late_leave_the_squares_centred():
    waves, rows = [], np.arange(240)
    for seed in range(12):
        x = two_hemispheres(0, 3000, seed).values
        x[rows < np.random.default_rng(seed).integers(-120, 120, (3000, 1))] = np.nan
        test = pooled_test(without_cycle(members_of(x).evidence(all_pairs(2)), rows % 12), 8, 0)
        waves.append(_squares.standardised(test.products, test.contrasts, rows[None])[0, -1])
    assert abs(np.mean(waves)) < 3 / 12**0.5


def daily_portfolio(correlation):
    days = pd.date_range("2001", "2007-12-31")
    r, rng = correlation(days)[:, None], np.random.default_rng(0)
    market, own = rng.normal(size=(len(days), 1)), rng.normal(size=(len(days), 10))
    return pd.DataFrame(r**0.5 * market + (1 - r) ** 0.5 * own, days)


def test_the_seasons_of_a_daily_portfolio_are_no_episodes():
    x = daily_portfolio(lambda days: 0.4 + 0.3 * np.cos(2 * np.pi * days.day_of_year.values / 365))
    undated, dated = (seqcop.stability_test(y, rng=0)["pvalue"] for y in (x.values, x))
    assert undated < 0.005 < 0.05 < dated


def test_the_mean_of_a_seasonal_portfolio_is_as_noisy_in_winter_as_in_summer():
    x = daily_portfolio(lambda days: np.where(days.quarter == 1, 0.8, 0.05))
    evidence = members_of(x.values[None]).evidence(all_pairs(10))
    influences = mean_link(without_cycle(evidence, x.index.month.values - 1)).rows[0, :, INFLUENCE]
    is_winter = x.index.quarter == 1
    assert influences[is_winter].std() == pytest.approx(influences[~is_winter].std(), rel=0.2)


def test_one_crisis_has_no_echo_in_other_years():
    x = daily_portfolio(lambda days: np.where(days.to_period("Q") == "2004Q2", 0.9, 0.2))
    evidence = members_of(x.values[None]).evidence(all_pairs(10))
    steady = without_cycle(evidence, x.index.month.values - 1)
    is_spring = (x.index.quarter == 2) & (x.index.year != 2004)
    before, after = (each.features[:, INFLUENCE] for each in (evidence, steady))
    monthly_mean = before[x.index.quarter == 2].mean()
    assert abs((after - before)[is_spring].mean()) < monthly_mean / 4


def test_years_that_disagree_are_given_no_seasons():
    days, rng = pd.bdate_range("2001", "2006-12-31"), np.random.default_rng(0)
    # Strong in the first half of one year and the second of the next: the opposite of a cycle.
    r = np.where((days.month < 7) == (days.year % 2 == 0), 0.7, 0.1)[:, None]
    x = r**0.5 * rng.normal(size=(len(days), 1)) + (1 - r) ** 0.5 * rng.normal(size=(len(days), 10))
    evidence = members_of(x[None]).evidence(all_pairs(10))
    steady = without_cycle(evidence, days.month.values - 1)
    assert np.linalg.eigvalsh(steady.products - evidence.products)[-1] < 1e-6


def test_changes_of_opposite_signs_do_not_cancel():
    r = np.outer([1, -1] * 6, np.repeat([0.1, 0.6], 50))
    result = seqcop.stability_test(cells(r), pool="dim_0", rng=0)
    assert result["pvalue"] < 0.01
    assert result["mean_pvalue"] > 0.05
    assert abs(result["changepoint"] - 50) <= 5
    assert result["tau_spread_after"] > 2 * result["tau_spread_before"]


def grid():
    values = cells(np.repeat([-0.4, -0.55], 40), 24).reshape(4, 3, 2, 80, 2)
    values[:, :, 1] = values[0, 0, 0] = np.nan
    coords = {"lat": [0, 20, 40, 60], "lon": [0, 1, 2], "time": range(1951, 2031)}
    return xr.DataArray(values, coords, ("lat", "lon", "run", "time", "margin"))


@pytest.mark.parametrize("function", [seqcop.stability_test, seqcop.trend_test, seqcop.analyze])
def test_other_dimensions_broadcast_whatever_the_chunks(function):
    x = grid()
    result = function(x, pool=["lon", "lat"], rng=0)
    assert result["status"].values.tolist() == [0, 1]
    assert result["n_links"][0] == 11
    lazy = function(x.chunk(lat=1), pool=["lon", "lat"], rng=0)
    assert lazy["pvalue"].chunks
    lazy = lazy.compute().isel(segment=slice(result.sizes.get("segment")), missing_dims="ignore")
    xr.testing.assert_allclose(
        lazy.drop_vars("flaws", errors="ignore"), result.drop_vars("flaws", errors="ignore")
    )
    assert "(pooled over lat and lon)" in result.isel(run=0).seqcop.summary()
    assert "(pooled over lat and lon)" in result.seqcop.summary()


def test_a_grids_cells_count_by_their_area():
    x = grid().isel(run=0)
    result = seqcop.stability_test(x, pool=["lat", "lon"], rng=0)
    before = x.values[..., : int(result["n_before"]), :]
    taus = xr.DataArray([[stats.kendalltau(*cell.T)[0] for cell in row] for row in before])
    expected = taus.weighted(xr.DataArray(np.cos(np.radians(x["lat"].values)))).mean()
    assert result["tau_before"] == pytest.approx(float(expected))
    assert result.attrs["pool_weights"] == "area"


def test_areas_of_curvilinear_grids_and_of_stations():
    north, east = np.meshgrid(np.arange(20.0, 71), np.arange(5.0), indexing="ij")
    coords = {"lat": (("y", "x"), north), "lon": (("y", "x"), east)}
    x = xr.DataArray(np.zeros((51, 5, 3, 2)), coords, ("y", "x", "time", "margin"))
    cosines = np.cos(np.radians(north))
    weights = pooling_of(as_panel(x), ["y", "x"]).weights
    np.testing.assert_allclose(weights, cosines / cosines.mean(), rtol=1e-3)
    assert not pooling_of(as_panel(x.isel(x=0)), "y").by_area
    given = x.assign_coords(cell_area=("x", [1, 1, 1, 1, 6]))
    assert pooling_of(as_panel(given), "x").weights[0].tolist() == [0.5, 0.5, 0.5, 0.5, 3]


def test_copies_of_one_cell_add_nothing_to_a_trend():
    one = cells(np.linspace(0, 0.5, 300), 1)
    alone, copies = seqcop.trend_test(one[0]), seqcop.trend_test(one.repeat(9, 0), pool="dim_0")
    assert copies["slope"] == pytest.approx(float(alone["slope"]))
    assert 1 <= (copies["high"] - copies["low"]) / (alone["high"] - alone["low"]) < 1.1
    many = seqcop.trend_test(cells(np.linspace(0, 0.5, 300), 9), pool="dim_0")
    assert many["high"] - many["low"] < (alone["high"] - alone["low"]) / 2


def test_replicates_do_not_depend_on_how_they_are_cut():
    values = cells(np.full(60, 0.3))
    result = seqcop.stability_test(values, pool="dim_0", n_resamples=4000, rng=1, compute=False)
    evidence = members_of(values).evidence(all_pairs(2))
    assert result["pvalue"].compute() == pooled_pvalues(Permutations(4000), evidence, 1)["pvalue"]


@pytest.mark.parametrize("function", [seqcop.stability_test, seqcop.trend_test, seqcop.analyze])
def test_an_unknown_dimension_is_refused_by_name(function):
    with pytest.raises(ValueError, match=r"pool names 'member'.* 'lat', 'lon', 'run'"):
        function(grid(), pool="member")
    with pytest.raises(ValueError, match=r"pool names 'time'.*only time and columns"):
        function(cells(np.zeros(50))[0], pool="time")
