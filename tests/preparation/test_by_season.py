"""Seasons, aggregates and lags, against pandas and plain loops."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import seqcop


def frame(index):
    values = np.random.default_rng(0).normal(size=(len(index), 2))
    return pd.DataFrame(values, index, ["heat", "rain"])


MONTHLY = frame(pd.date_range("2000", periods=72, freq="MS"))


@pytest.mark.parametrize(
    ("season", "months"),
    [
        ("JJA", [6, 7, 8]),
        ("ndjfm", [11, 12, 1, 2, 3]),
        ("Nov-Feb", [11, 12, 1, 2]),
        ("11-2", [11, 12, 1, 2]),
        ([12, 1], [12, 1]),
        ("MA", [3, 4]),
        ("May", [5]),
        ("JAS", [7, 8, 9]),
        (7, [7]),
        ("Oct-Sep", range(1, 13)),
    ],
)
def test_one_season_keeps_its_rows_and_their_dates(season, months):
    found, wanted = seqcop.by_season(MONTHLY, season), MONTHLY[MONTHLY.index.month.isin(months)]
    np.testing.assert_array_equal(found, wanted)
    np.testing.assert_array_equal(found["time"], wanted.index)


def test_seasons_and_months_in_turn():
    each = seqcop.by_season(MONTHLY)
    assert each["season"].values.tolist() == ["DJF", "MAM", "JJA", "SON"]
    np.testing.assert_array_equal(each.sum("season"), MONTHLY)
    np.testing.assert_array_equal(each[2].dropna("time"), seqcop.by_season(MONTHLY, "JJA"))
    months = seqcop.by_season(MONTHLY, "months", "max")
    np.testing.assert_array_equal(months.sel(season="Mar"), MONTHLY[2::12])


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day", "all_leap"])
@pytest.mark.parametrize("freq", ["D", "12h", "MS", "ME"])
def test_winters_span_the_new_year_and_only_whole_ones_count(calendar, freq):
    time = xr.date_range("2000-01-01", "2005-01-20", freq=freq, calendar=calendar)
    x = xr.Dataset({k: ("time", v.values) for k, v in frame(range(len(time))).items()})
    x = x.assign_coords(time=time)
    found = seqcop.by_season(x, "DJF", {"heat": "max", "rain": "sum"})
    assert found["time"].values.tolist() == [2001, 2002, 2003, 2004]
    for year in range(2001, 2005):
        winter = x.sel(time=slice(f"{year - 1}-12", f"{year}-02"))
        np.testing.assert_allclose(found.sel(time=year), [winter.heat.max(), winter.rain.sum()])


@pytest.mark.parametrize("freq", ["D", "MS", "ME", "W"])
@pytest.mark.parametrize("row", [0, 1, -1])
def test_a_season_that_lacks_a_row_or_a_value_gets_none(freq, row):
    x = frame(pd.date_range("2000", "2004", freq=freq))
    day = x.loc["2001-06":"2001-08"].index[row]
    with pytest.warns(seqcop.SeqcopWarning, match="1 of the periods"):
        absent = seqcop.by_season(x.drop(day), "JJA", "mean")
    assert absent.isnull().values.tolist() == [[year == 2001] * 2 for year in range(2000, 2004)]
    x.loc[day, "rain"] = np.nan
    for how in "mean", "sum", "max", "min":
        assert np.argwhere(seqcop.by_season(x, "JJA", how).isnull().values).tolist() == [[1, 1]]


@pytest.mark.parametrize("offset", [0, 1 / 24])
def test_years_with_fractions_are_dates(offset):
    x = MONTHLY.set_axis((2000 + np.arange(72) / 12 + offset).round(2))
    wanted = seqcop.by_season(MONTHLY, aggregate="sum")
    xr.testing.assert_identical(seqcop.by_season(x, aggregate="sum"), wanted)
    assert (seqcop.prepare(x, ["season"])["period"] == 12).all()


def test_weekends_are_no_gaps_in_trading_days():
    x = frame(pd.bdate_range("2000", "2004-06")).drop(pd.Timestamp("2001-07-04"))
    found = seqcop.by_season(x, None, "mean")
    np.testing.assert_allclose(found, x.groupby(x.index.year).mean()[:4])


def test_a_lazy_map_stays_lazy():
    x = MONTHLY.rename_axis("time").to_xarray() * xr.DataArray([1, 2, np.nan], dims="cell")
    for options in {"aggregate": "sum"}, {"lag": {"rain": 2}}:
        lazy = seqcop.by_season(x.chunk(time=10, cell=2), **options)
        assert lazy.chunks
        assert lazy.dims == ("season", "cell", "time", "margin")
        xr.testing.assert_identical(lazy.compute(), seqcop.by_season(x, **options))


@pytest.mark.parametrize("rows", [2, -1])
def test_a_lag_pairs_a_row_with_an_earlier_one(rows):
    wanted = MONTHLY.assign(rain=MONTHLY["rain"].shift(rows)).dropna()
    found = seqcop.by_season(MONTHLY, None, lag={"rain": rows})
    np.testing.assert_array_equal(found, wanted)
    np.testing.assert_array_equal(found["time"], wanted.index)


def test_a_lag_does_not_reach_across_absent_rows():
    found = seqcop.by_season(MONTHLY.drop(MONTHLY.index[10:14]), None, lag={"rain": 1})
    assert list(found["time"][found.isnull().any("margin")].values) == [MONTHLY.index[14]]


def test_a_season_of_shocks_keeps_their_record():
    shocks = seqcop.prepare(MONTHLY, ["season"])
    assert seqcop.by_season(shocks)["removed"].values.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (MONTHLY.values, {}, "needs dates"),
        (frame(range(1950, 2000)), {"season": "JJA"}, "leave it out if each row is a year"),
        (frame(pd.date_range("1950", periods=50, freq="YS")), {}, "several rows a year"),
        (MONTHLY, {"season": "JJB"}, "a run of months"),
        (MONTHLY, {"season": [1, 3]}, "a run of months"),
        (MONTHLY[:4], {"season": "JJA"}, "no row falls in JJA"),
        (MONTHLY[:7], {"season": "JJA", "aggregate": "sum"}, "no whole JJA"),
        (MONTHLY[::3], {"season": "Jul", "aggregate": "sum"}, "no whole Jul"),
        (MONTHLY, {"aggregate": {"snow": "sum"}}, "names 'snow'"),
        (MONTHLY, {"lag": {"rain": 80}}, "leaves 0 of the 72 rows"),
        (MONTHLY, {"lag": 1}, "which column comes first"),
    ],
)
def test_refusals_say_what_to_do(x, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        seqcop.by_season(x, **options)
