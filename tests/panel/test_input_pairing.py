"""Data passed in Python: other containers, rows that do not belong together, and fill values."""

from decimal import Decimal

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import field, forbid_computing, normal_rows

import seqcop
from seqcop import SeqcopWarning
from seqcop.panel._panel import as_panel

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")

X = normal_rows(60)
MONTHS = pd.date_range("2000-01-01", periods=60, freq="MS", name="date")
FRAME = pd.DataFrame(X, MONTHS, ["a", "b"])


def check(panel, values=X, labels=MONTHS):
    np.testing.assert_array_equal(panel.values, values)
    assert list(pd.Index(panel.labels)) == list(labels)
    assert panel.margin_names == ["a", "b"]
    assert not panel.numbered


def test_polars_and_arrow_tables_keep_their_names_and_dates():
    pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    flat = FRAME.reset_index()
    table = pl.from_pandas(flat)
    days = table.with_columns(pl.col("date").cast(pl.Date))
    for x in table, days, table.lazy(), pa.Table.from_pandas(flat), flat.to_records(index=False):
        check(as_panel(x))
        check(as_panel(x, "date"))
    zoned = FRAME.tz_localize("Asia/Tokyo")
    check(as_panel(pl.from_pandas(zoned.reset_index())), labels=zoned.index)
    assert as_panel(table.drop("date")).numbered
    with pytest.raises(ValueError, match="dim='day' is neither"):
        as_panel(table, "day")
    with pytest.raises(ValueError, match="column 'site' is not numeric"):
        as_panel(table.with_columns(site=pl.lit("Kew")))
    gaps = pl.DataFrame({"a": [1, None, 3], "b": [Decimal("0.5"), Decimal("1.5"), None]})
    np.testing.assert_array_equal(as_panel(gaps).values, [[1, 0.5], [np.nan, 1.5], [3, np.nan]])


def test_a_dict_of_series_is_paired_by_label():
    expected = X.copy()
    expected[:5, 0] = expected[-3:, 1] = np.nan
    series = {"a": FRAME.a[5:], "b": FRAME.b[:-3]}
    check(as_panel(series), expected)
    with xr.set_options(use_new_combine_kwarg_defaults=False):
        check(as_panel({name: each.to_xarray() for name, each in series.items()}), expected)
    check(as_panel({"date": MONTHS, "a": X[:, 0], "b": list(X[:, 1])}))
    with pytest.raises(ValueError, match="only some of the series are labelled by dates"):
        as_panel({"a": FRAME.a, "b": pd.Series(X[:, 1])})


def test_nullable_variables_and_units():
    nullable, expected = FRAME.convert_dtypes(), X.copy()
    nullable.iloc[3, 0], expected[3, 0] = pd.NA, np.nan
    check(as_panel(nullable.to_xarray()), expected)
    quantity = pytest.importorskip("pint").UnitRegistry(force_ndarray_like=True).Quantity
    variables = {"a": ("time", quantity(X[:, 0], "mm")), "b": ("time", quantity(X[:, 1], "K"))}
    check(as_panel(xr.Dataset(variables, {"time": MONTHS.values})))
    for x in quantity(X, "mm"), xr.DataArray(quantity(da.from_array(X), "mm")):
        np.testing.assert_array_equal(as_panel(x).values, X)


def test_dimensions_of_length_one_are_neither_time_nor_margins():
    panel = as_panel(xr.DataArray(FRAME).expand_dims(level=[850]))
    assert panel.cell_dims == ("level",)
    check(panel, X[None])


def test_the_stations_names_reach_the_cells():
    stations = field().isel(lat=1, drop=True).assign(name=("lon", ["Kew", "Ayr", "Rye"]))
    assert list(as_panel(stations).cell_coords["name"].values) == ["Kew", "Ayr", "Rye"]


def test_era5_versions_are_merged():
    early = field().time < field().time[-2]
    split = xr.concat([field().where(early), field().where(~early)], "expver")
    with pytest.warns(SeqcopWarning, match="'expver' were merged"):
        np.testing.assert_array_equal(as_panel(split).values, as_panel(field()).values)


@pytest.mark.parametrize(
    ("x", "numbered"),
    [
        (X, True),
        (pd.DataFrame(X), True),
        (pd.DataFrame(X).diff().dropna(), True),
        (pd.DataFrame(X).drop([0, 7]).to_xarray(), True),
        (pd.DataFrame(X, range(3000, 3060)), True),
        (xr.DataArray(X), True),
        (pd.DataFrame(X, range(1950, 2010)), False),
        (pd.DataFrame(X, MONTHS.strftime("%Y%m").astype(int).rename(None)), False),
        (pd.DataFrame(X).assign(time=range(60)), False),
        (pd.DataFrame(X).rename_axis("year"), False),
        (FRAME.rename_axis(None), False),
    ],
)
def test_row_numbers_are_told_from_times(x, numbered):
    assert as_panel(x).numbered is numbered


@pytest.mark.parametrize("keys", [["s1", "s2"], [7, 9]])
@pytest.mark.parametrize("interleaved", [False, True])
def test_stacked_stations_are_refused_with_advice_that_works(keys, interleaved):
    x = pd.concat([FRAME, -FRAME], keys=keys, names=["station"])
    x = x.swaplevel().sort_index() if interleaved else x
    with pytest.raises(ValueError, match=r"x.to_xarray\(\) with dim='date'.*unstack\('station'\)"):
        as_panel(x)
    check(as_panel(x.to_xarray(), "date"), np.stack([X, -X]))
    assert as_panel(x.unstack("station")).values.shape == (60, 4)


@pytest.mark.parametrize(
    "levels",
    [
        {"year": MONTHS.year, "month": MONTHS.month},
        {"month": MONTHS.month, "year": MONTHS.year},
        {"year": MONTHS.year, None: MONTHS.strftime("%b")},
        {"station": ["Kew"] * 60, "date": MONTHS},
        {"regime": ["calm", "wild"] * 30, "date": MONTHS},
        {"date": MONTHS[:30].repeat(2), "hour": [0, 12] * 30},
    ],
)
def test_a_time_in_several_levels_is_one_series(levels):
    x = FRAME.set_axis(pd.MultiIndex.from_arrays(list(levels.values()), names=list(levels)))
    np.testing.assert_array_equal(as_panel(x).values, X)
    with pytest.raises(ValueError, match=r"must increase|stack a series"):
        as_panel(x[::-1])


@pytest.mark.parametrize(
    "spelling", ["%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%b %Y", "%d-%b-%y", "%Y%m%d", "%B %d, %Y"]
)
def test_dates_in_text_must_not_fall(spelling):
    x = FRAME.set_axis(MONTHS.strftime(spelling))
    check(as_panel(x), labels=x.index)
    with pytest.raises(ValueError, match=r"must increase.*pandas.to_datetime"):
        as_panel(x[::-1])


def test_other_text_is_taken_in_the_order_given():
    names = [f"run {number}" for number in range(99, 39, -1)]
    check(as_panel(FRAME.set_axis(names)), labels=names)


def test_one_grid_under_two_names_is_refused():
    x = field().assign(heat=field().heat.rename(lat="latitude", lon="longitude"))
    with pytest.raises(ValueError, match=r"\(lat, lon\) and 'heat' along \(latitude, longitude\)"):
        as_panel(x)
    assert as_panel(xr.broadcast(x)[0]).cell_count == 36
    with pytest.warns(SeqcopWarning, match="paired with every place"):
        as_panel(x.isel(latitude=0, drop=True))
    assert as_panel(field().assign(index=("time", X[:, 0]))).cell_shape == (2, 3)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_variables_that_share_no_stamp_are_told_how_to_align(calendar):
    first = xr.date_range("2000", periods=60, freq="MS", calendar=calendar)
    x = field().assign_coords(time=first)
    late = x.heat.assign_coords(time=first + pd.Timedelta(days=15).to_pytimedelta())
    merged = xr.merge([x.rain, late], join="outer")
    with pytest.raises(ValueError, match=r"2000-01-01 and 2000-01-16.*resample\(time='MS'\).mean"):
        as_panel(merged)
    np.testing.assert_array_equal(
        as_panel(merged.resample(time="MS").mean()).values, as_panel(x).values
    )
    assert as_panel(merged, fewest_margins=1).n == 120
    with pytest.raises(ValueError, match="cover 2000-01-01 to 2000-09-01 and 2000-10-01 to"):
        as_panel({"a": FRAME.a[:9], "b": FRAME.b[9:]})


@pytest.mark.parametrize("dtype", ["f4", "f8", "i2"])
def test_unwritten_netcdf_cells_are_missing(dtype, tmp_path):
    with pytest.importorskip("netCDF4").Dataset(tmp_path / "x.nc", "w") as file:
        file.createDimension("time", 60)
        for name, values in FRAME.items():
            variable = file.createVariable(name, dtype, "time")
            if dtype == "i2":
                variable.setncatts({"scale_factor": 0.001, "add_offset": 1.0})
            variable[:50] = values.to_numpy()[:50]
    expected = np.where(np.arange(60)[:, None] < 50, X, np.nan)
    with xr.open_dataset(tmp_path / "x.nc") as x:
        with pytest.warns(SeqcopWarning, match="never written"):
            np.testing.assert_allclose(as_panel(x).values, expected, atol=1e-3)
        with forbid_computing():
            lazy = as_panel(x.chunk(time=7))
        np.testing.assert_allclose(lazy.values, expected, atol=1e-3)


def test_a_usual_code_gets_a_warning():
    with pytest.warns(SeqcopWarning, match="column 'b' holds -9999, apart from its other"):
        seqcop.prepare(FRAME.assign(b=np.where(np.arange(60) < 4, -9999, X[:, 1])))


def test_names_of_dimensions_are_not_ignored():
    with pytest.raises(ValueError, match="dim='year' applies only"):
        as_panel(X, "year")
    with pytest.raises(ValueError, match="margin_dim='lat' applies only to a DataArray"):
        as_panel(field(), None, "lat")


@pytest.mark.parametrize("transform", ["diff", "log-return"])
def test_steps_run_between_each_cells_complete_rows(transform):
    rng = np.random.default_rng(1)
    levels = np.where(rng.random((4, 60, 2)) < 0.2, np.nan, rng.lognormal(size=(4, 60, 2)))
    scale = np.log if transform == "log-return" else np.array
    expected = [
        pd.DataFrame(scale(cell)).dropna().diff().reindex(range(1, 60)).to_numpy()
        for cell in levels
    ]
    for x in levels, da.from_array(levels, chunks=(3, 7, 1)):
        with forbid_computing():
            steps = seqcop.differences(x, transform)
        np.testing.assert_array_equal(steps.values, expected)
        assert list(steps["time"]) == list(range(1, 60))


def test_log_returns_name_the_value_that_is_not_positive():
    prices = np.exp(FRAME)
    prices.iloc[2, 1] = 0
    with pytest.raises(ValueError, match="column 'b' is 0 at row 2000-03-01"):
        seqcop.differences(prices, "log-return")


def test_a_model_calendar_with_a_masked_cell_reaches_netcdf(tmp_path):
    time = xr.date_range("0100-02-30", periods=60, freq="360D", calendar="360_day")
    x = field().assign_coords(time=time)
    result = seqcop.changepoint_test(x, smoothing="none", n_resamples=9, rng=1)
    ordinary = seqcop.with_standard_dates(result)
    np.testing.assert_array_equal(ordinary.changepoint.dt.year, 100 + result.n_before)
    assert set(ordinary.changepoint.dt.month.values[1]) == {2}
    ordinary.to_netcdf(tmp_path / "result.nc")
    seconds = xr.coders.CFDatetimeCoder(time_unit="s")
    with xr.open_dataset(tmp_path / "result.nc", decode_times=seconds) as back:
        np.testing.assert_array_equal(back.changepoint, ordinary.changepoint)
    for number, each in enumerate([result, ordinary]):
        xr.testing.assert_equal(seqcop.save(each, tmp_path / str(number)), each)


def test_an_arrow_table_from_pandas_keeps_its_index():
    years = [1950, *range(1952, 1951 + len(FRAME))]
    table = pytest.importorskip("pyarrow").Table.from_pandas(FRAME.set_axis(years))
    for each in table, table.to_batches()[0]:
        panel = as_panel(each)
        assert (panel.margin_names, list(panel.labels)) == (["a", "b"], years)


def test_a_column_of_years_gets_a_warning_with_advice_that_works():
    x = FRAME.reset_index(drop=True).assign(year=range(1950, 1950 + len(FRAME)))
    with pytest.warns(seqcop.SeqcopWarning, match="pass dim='year'"):
        as_panel(x)
    assert as_panel(x, "year").margin_names == ["a", "b"]


def test_columns_that_are_no_series_get_the_advice_that_fits():
    x = FRAME.reset_index(names="date")
    for each, dim, advice in [
        (x, None, "pass dim='date'"),
        (x.assign(other=x.date[::-1].values), "date", "pass a dict of Series"),
        (x.assign(site="Kew"), "date", "pivot the table"),
        ({"a": FRAME.a, "b": FRAME.b.tz_localize("UTC")}, None, "tz_localize"),
        ({"a": FRAME.a, "b": FRAME.b.iloc[[0, 0, 1]]}, None, "'b' has a label twice"),
    ]:
        with pytest.raises(ValueError, match=advice):
            as_panel(each, dim)


def test_bounds_and_projections_are_no_series():
    x = field().assign(time_bnds=(("time", "nv"), np.ones((60, 2))), crs=0)
    x.rain.attrs["grid_mapping"] = "crs"
    np.testing.assert_array_equal(as_panel(x).values, as_panel(field()).values)
