"""`trend_test`: its sums, its interval, and the series that it may be run against."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import assert_close, forbid_computing

import seqcop
from seqcop.core.ranks._series import rank_series
from seqcop.stability._slopes import line_of, slope_fields
from seqcop.validity._courses import course_sample

MONTHS = pd.date_range("1960", periods=360, freq="MS")
WARMING = pd.Series(np.linspace(0, 1, 30) ** 2, range(1960, 1990), name="gmt")


def rows_with(taus, *cells, seed=0):
    x, r = np.random.default_rng(seed).normal(size=(*cells, len(taus), 2)), np.sin(np.pi / 2 * taus)
    x[..., 1] = r * x[..., 0] + np.sqrt(1 - r**2) * x[..., 1]
    return x


def warmed():
    return pd.DataFrame(rows_with(0.6 * WARMING.to_numpy().repeat(12)), MONTHS, ["a", "b"])


@pytest.mark.parametrize("d", [2, 3])
def test_the_line_is_least_squares_over_neighbouring_pairs(d):
    rng = np.random.default_rng(d)
    x, against = rng.normal(size=(40, d)).round(1), rng.exponential(size=40)
    order, places, signs = np.argsort(against), [], []
    for a, b in itertools.combinations(range(40), 2):
        if b - a <= 10:
            steps = np.sign(x[order[a]] - x[order[b]])
            signs.append(np.mean([s * t for s, t in itertools.combinations(steps, 2)]))
            places.append(against[order[[a, b]]].mean())
    slope, intercept = np.polyfit(places, signs, 1)
    line = line_of(rank_series(x, 0, 0), against)
    found = [line.sums.cross / line.sums.squares, line.tau]
    np.testing.assert_allclose(found, [slope, intercept + slope * line.centre], atol=1e-6)


def test_sums_added_over_copies_of_a_series_are_no_surer_than_one():
    sums = line_of(rank_series(rows_with(np.linspace(0, 0.3, 400)), 0, 0), np.arange(400.0)).sums
    one, two = slope_fields(sums, 0.95), slope_fields(sums.plus(sums), 0.95)
    assert_close(two["slope"], one["slope"])
    assert two["high"] == pytest.approx(one["high"], rel=0.02)


@pytest.mark.parametrize(("n", "rise"), [(40, 0), (150, 0.4), (1000, 0)])
def test_the_interval_covers(n, rise):
    result = seqcop.trend_test(rows_with(np.linspace(0.2, 0.2 + rise, n), 600))
    covered = (result["low"] <= rise / (n - 1)) & (rise / (n - 1) <= result["high"])
    assert 0.92 < covered.mean() < 0.98
    assert ((result["pvalue"] < 0.05) == (result["low"] * result["high"] > 0)).all()


def test_wandering_seldom_passes_for_a_trend():
    rng = np.random.default_rng(0)
    x = np.array([course_sample("DCC, n = 3,000", rng).values for _ in range(100)])
    assert (seqcop.trend_test(x)["pvalue"] <= 0.05).mean() < 0.18


@pytest.mark.parametrize(
    ("labels", "per", "rows"),
    [
        (None, "row", 1),
        (pd.date_range("2000", periods=200), "year", 365.25),
        (xr.date_range("2000", periods=200, calendar="360_day", use_cftime=True), "year", 360),
        (np.arange(1800, 2200, 2), "year", 0.5),
        (np.arange(200) / 10 + 5, "unit of time", 10),
    ],
)
def test_the_slope_is_per_year_or_per_row(labels, per, rows):
    x = rows_with(np.linspace(0, 0.5, 200))
    coords = {} if labels is None else {"time": labels}
    result = seqcop.trend_test(xr.DataArray(x, coords, ("time", "margin")))
    assert result.attrs["per"] == per
    assert_close(result["slope"], rows * seqcop.trend_test(x)["slope"])


def test_every_way_to_give_a_series_agrees():
    x, by_month = warmed(), pd.Series(WARMING.to_numpy().repeat(12), MONTHS, name="gmt")
    result = seqcop.trend_test(x, against=WARMING)
    assert 0 < result["low"] < 0.6 < result["high"]
    assert result.seqcop.summary().startswith("Kendall's tau of a and b rose with gmt")
    assert result.seqcop.plot().axes[0].get_xlabel() == "gmt"
    others = [by_month[::-1], by_month.to_numpy(), by_month.rename_axis("time").to_xarray()]
    for data, against in [*((x, each) for each in others), (x.assign(gmt=by_month), "gmt")]:
        assert_close(seqcop.trend_test(data, against=against)["slope"], result["slope"])
    shorter = seqcop.trend_test(x, against=WARMING[5:], nan_policy="omit")
    assert_close(shorter["slope"], seqcop.trend_test(x[60:], against=WARMING)["slope"])
    assert shorter["n_obs"] == 300
    x.iloc[:60] = np.nan
    assert_close(
        seqcop.trend_test(x, against=WARMING, nan_policy="omit")["slope"], shorter["slope"]
    )


@pytest.mark.parametrize(
    ("against", "message"),
    [
        ("c", "names no column"),
        ("a", "leaves only one"),
        (np.ones(360), "is constant"),
        (np.arange(10), "has 10 values, and x has 360 rows"),
        (np.ones((360, 2)), "one series of numbers"),
        (MONTHS, "one series of numbers"),
        (WARMING[5:], "no value at 1960-01-01"),
        (WARMING.set_axis(range(1860, 1890)), "share no time"),
        (WARMING.replace(1, np.inf), "infinite"),
    ],
)
def test_a_bad_series_is_refused(against, message):
    with pytest.raises((ValueError, TypeError), match=message):
        seqcop.trend_test(warmed(), against=against)


def test_a_prepared_column_is_no_series_to_run_against():
    x = warmed().assign(gmt=np.linspace(0, 9, 360) + np.random.default_rng(1).normal(size=360))
    with pytest.raises(ValueError, match="no longer in its units"):
        seqcop.trend_test(seqcop.prepare(x), against="gmt")


def test_each_cell_of_a_lazy_map_may_have_its_own_series(tmp_path):
    values = rows_with(np.linspace(0, 0.6, 360), 3)
    values[0] = np.nan
    x = xr.DataArray(values, {"time": MONTHS}, ("member", "time", "margin"))
    against = xr.DataArray(
        np.outer(WARMING, [1, 1, -2]), {"year": WARMING.index}, ("year", "member")
    )
    with forbid_computing():
        lazy = seqcop.trend_test(x.chunk(member=1), against=against)
    stored = seqcop.save(lazy, tmp_path / "trend.zarr").compute()
    for member, scale in [(1, 1), (2, -2)]:
        alone = seqcop.trend_test(x[member], against=scale * WARMING)
        assert_close(stored["slope"][member], alone["slope"])
    assert "rose in 1 and fell in 1" in stored.seqcop.summary()
    assert stored.seqcop.table()["significant"].tolist() == [False, True, True]
    assert stored.seqcop.plot().axes
    with pytest.raises(seqcop.StoreError):
        seqcop.save(seqcop.trend_test(x.chunk(member=1), against=-against), tmp_path / "trend.zarr")
