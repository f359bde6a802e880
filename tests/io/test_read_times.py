"""Each value keeps its own time, however a file stamps it, and is paired by that."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import normal_rows

from seqcop import read
from seqcop.core._diagnostics import diagnostics_in
from seqcop.io._options import PERIODS
from seqcop.io._stamps import period_starts

pytestmark = [
    pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning"),
    pytest.mark.filterwarnings("ignore:numpy.ndarray size changed"),
]

A, B = normal_rows(48).T.round(3)
HOURS = pd.date_range("2021-10-30", periods=48, freq="h")
MONTHS = pd.date_range("1990", periods=48, freq="MS")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(labels, header="date,a,b\n", name="x.csv"):
    rows = (f"{label},{a},{b}\n" for label, a, b in zip(labels, A, B, strict=True))
    Path(name).write_text(header + "".join(rows))
    return name


def check(data, times):
    assert list(data.indexes["time"]) == list(times)
    np.testing.assert_array_equal(data.to_dataarray(), [A, B])


def codes(data):
    return [each.code for each in diagnostics_in(data.attrs)]


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("header", ["timestamp,a,b\n", ""])
def test_counts_from_1970(unit, header):
    check(read(table(HOURS.as_unit(unit).asi8, header)), HOURS)


def test_counts_before_1970_and_counters_that_are_none():
    years = pd.date_range("1950", periods=48, freq="YS")
    check(read(table(years.as_unit("s").asi8)), years)
    elapsed = 10_000_001 * np.arange(48)
    check(read(table(elapsed, "time,a,b\n")), elapsed)


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: f"{t:%Y.%m}",
        lambda t: f"{t:%Y.%m}".rstrip("0"),
        lambda t: f"{t.year}.{t.month}",
        lambda t: f"{float(f'{t:%Y.%m}'):e}",
    ],
)
def test_a_month_after_a_point(spell):
    check(read(table(map(spell, MONTHS))), MONTHS)


def test_quarters_after_a_point_are_not_decimal_years():
    quarters = pd.date_range("1990", periods=48, freq="QS")
    check(read(table(f"{t.year}.{t.quarter}" for t in quarters)), quarters)
    for step in 0.1, 0.25, 1 / 12:
        years = (1990 + step * np.arange(48)).round(2)
        check(read(table(years)), years)


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Date,Time", "%d/%m/%Y,%H.%M.%S"),
        ("Date,Time", "%Y-%m-%d,%H.%M"),
        ("Time,Date", "%H.%M.%S,%d/%m/%Y"),
        ("Data,Orario", "%d.%m.%Y,%H.%M.%S"),
        ("Aika", "%d.%m.%Y %H.%M"),
        ("when", "%Y-%m-%dT%H.%M.%S"),
    ],
)
def test_times_of_day_with_dots(header, form):
    times = pd.date_range("2021-03-13", periods=48, freq="70min")
    check(read(table(times.strftime(form), f"{header},a,b\n")), times)


def test_a_series_beside_the_dates_is_no_time_of_day():
    cells = [f"{day:%F},{10 + i / 100:.2f}" for i, day in enumerate(MONTHS)]
    data = read(table(cells, "date,price,a,b\n"), columns="price")
    np.testing.assert_allclose(data.price, 10 + np.arange(48) / 100)


@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Sydney"])
def test_the_hour_that_a_clock_shows_twice(zone, step):
    year = pd.date_range("2021", "2022", freq=step, tz=zone).tz_localize(None)
    again = year.duplicated().argmax()
    local = year[again - 20 : again + 28]
    data = read(table(local))
    times, once = data.indexes["time"], ~local.duplicated()
    check(data, times)
    assert times.is_unique
    assert times.is_monotonic_increasing
    assert list(times[once]) == list(local[once])
    pd.DataFrame({"a": A, "b": B}, local)[::-1].to_csv("newest_first.csv")
    check(read("newest_first.csv"), times)
    pd.DataFrame({"a": A, "b": B}, local)[:21].to_csv("so_far.csv")
    assert list(read("so_far.csv").indexes["time"]) == list(times[:21])


def test_other_repeats_are_not_taken_for_a_clock_change():
    wednesday = (HOURS - pd.Timedelta(days=4))[[*range(27), *range(26, 47)]]
    assert list(read(table(wednesday)).indexes["time"]) == list(wednesday)


def test_hours_in_different_zones_are_paired_as_instants():
    utc = HOURS.tz_localize("UTC")
    pd.Series(A, utc, name="a").to_csv("a.csv")
    pd.Series(B, (utc + pd.Timedelta("10min")).tz_convert("-05:00"), name="b").to_csv("b.csv")
    with pytest.raises(ValueError, match=r"10 minutes apart.*align='hour' pairs 48 rows"):
        read("a.csv", "b.csv")
    check(read("a.csv", "b.csv", align="hour"), HOURS)
    pd.Series(B, HOURS, name="b").to_csv("b.csv")
    assert codes(read("a.csv", "b.csv", align="hour")) == ["unknown_zone"]


def test_stamps_in_different_units_pair_only_if_they_are_equal():
    pytest.importorskip("pyarrow")
    pd.DataFrame({"time": HOURS.as_unit("ms"), "a": A}).to_parquet("a.parquet")
    late = np.arange(48) % 4 == 1
    pd.Series(A, HOURS + pd.to_timedelta(300 * late, unit="us"), name="b").to_csv("b.csv")
    np.testing.assert_array_equal(read("a.parquet", "b.csv").to_dataarray(), [A[~late]] * 2)


@pytest.mark.parametrize(("period", "code"), list(zip(PERIODS, "hDWMQY", strict=True)))
def test_periods_start_where_pandas_has_them(period, code):
    times = pd.date_range("1965", periods=500, freq="10007min")
    assert list(period_starts(times, period)) == list(times.to_period(code).to_timestamp())


def means(calendar, stamp, method="time: mean"):
    edges = xr.date_range("1990", periods=49, freq="MS", calendar=calendar, use_cftime=True).values
    bounds = np.c_[edges[:-1], edges[1:]]
    time = ("time", bounds[:, 0] + stamp * (bounds[:, 1] - bounds[:, 0]), {"bounds": "edges"})
    bounds[0, 0] -= pd.Timedelta("30min").to_pytimedelta()  # as a land model's first record
    x = xr.Dataset({"a": ("time", A, {"cell_methods": method}), "edges": (("time", "n"), bounds)})
    x.assign_coords(time=time).to_netcdf(
        name := f"{stamp}{method[6:]}.nc", encoding={"time": {"units": "minutes since 1980-01-01"}}
    )
    return name


@pytest.mark.parametrize("calendar", ["noleap", "standard"])
def test_a_mean_belongs_to_its_bounds(calendar):
    pd.Series(B, MONTHS, name="b").to_csv("b.csv")
    for stamp in 0, 0.5, 1:
        data = read(means(calendar, stamp), "b.csv", align="month")
        np.testing.assert_array_equal(data.to_dataarray(), [A, B])
        assert codes(data) == ["stamped_at_end"] * (stamp == 1)
    assert read(means(calendar, 1, "time: point")).indexes["time"][0].month == 2


def forecasts(hours_apart):
    starts = pd.date_range("2021-10-29 23:00", periods=4, freq=f"{hours_apart}h").values
    valid = starts[:, None] + np.arange(1, 13).astype("m8[h]")
    series = {
        "a": (("time", "step"), A.reshape(4, 12)),
        "b": (("step", "time"), B.reshape(4, 12).T),
    }
    coords = {"time": starts, "step": np.arange(1, 13), "valid_time": (("time", "step"), valid)}
    xr.Dataset(series, coords).expand_dims(lat=[1.0, 2.0]).to_netcdf(name := f"{hours_apart}.nc")
    return name


def test_forecasts_that_follow_one_another_are_one_series():
    forecasts(12)
    for time in None, "valid_time":
        data = read("12.nc", time=time)
        assert data.a.chunks
        assert data.a.data.name == read("12.nc", time=time).a.data.name
        check(data.isel(lat=1), HOURS)
    assert read("12.nc", time="time").sizes["step"] == 12
    assert read(forecasts(6)).sizes["step"] == 12
    with pytest.raises(ValueError, match="overlap; time='time' takes each 'step' as a cell"):
        read("6.nc", time="valid_time")


def piece(name, rows, lat=(-0.93263, 0.93263), shift=0.0):
    times = xr.date_range("2230", periods=48, freq="YS", calendar="standard", use_cftime=True)
    values = np.c_[A, B][rows] + shift
    x = xr.Dataset({"tas": (("time", "lat"), values)}, {"time": times[rows], "lat": list(lat)})
    x.sortby("lat", ascending=name == "1.nc").to_netcdf(name)
    return name


@pytest.mark.parametrize("first", [24, 23])
@pytest.mark.parametrize("lat", [(-0.93263, 0.93263), (-0.933, 0.933)])
def test_a_models_pieces_overlap_round_their_grid_and_pass_2262(first, lat):
    data = read(piece("1.nc", slice(24)), piece("2.nc", slice(first, 48), lat))
    assert list(data.indexes["time"].year) == list(range(2230, 2278))
    np.testing.assert_array_equal(data.tas.T, [A, B])
    assert not codes(data)


def test_a_record_that_a_restart_wrote_again_is_named():
    data = read(piece("1.nc", slice(24)), piece("2.nc", slice(23, 48), shift=1.0))
    np.testing.assert_array_equal(data.tas[:, 0], np.r_[A[:24], A[24:] + 1])
    (found,) = diagnostics_in(data.attrs)
    assert (found.code, found.values["span"]) == ("overlap_differs", "2253-01-01")
    assert read("1.nc", piece("3.nc", slice(12, 48), shift=1.0)).sizes["time"] == 12
    with pytest.raises(ValueError, match="different grids"):
        read("1.nc", piece("4.nc", slice(24, 48), lat=(-0.8, 0.8)))
