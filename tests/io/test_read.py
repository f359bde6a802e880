"""`read`: several files, other layouts, missing codes, and advice that works when followed."""

import ast
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
import xarray as xr
from as_command import load
from samples import field, normal_rows

import seqcop
from seqcop import SeqcopWarning, read
from seqcop.cli._options import FILES, READING, with_flags
from seqcop.panel._panel import as_panel

pytestmark = [
    pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning"),
    pytest.mark.filterwarnings("ignore:numpy.ndarray size changed"),
]

MONTHS = pd.date_range("2000-01-01", periods=24, freq="MS", name="date")
WIDE = pd.DataFrame(normal_rows(24).round(3), MONTHS, ["a", "b"])
LONG = WIDE.rename_axis(columns="site").stack().rename("flow").reset_index()
ENDS = MONTHS + pd.offsets.MonthEnd(0)
BY_MONTH = pd.DataFrame(
    WIDE.a.to_numpy().reshape(2, 12),
    pd.Index([2000, 2001], name="Year"),
    MONTHS[:12].strftime("%b"),
)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def files(**contents):
    names = []
    for stem, content in contents.items():
        if isinstance(content, xr.Dataset | xr.DataArray):
            content.to_netcdf(name := f"{stem}.nc")
        else:
            if not isinstance(content, str):
                content = content.to_csv(index=not isinstance(content.index, pd.RangeIndex))
            Path(name := f"{stem}.csv").write_text(content)
        names.append(name)
    return names


def check(data, expected=WIDE, names=None):
    frame = data.reset_coords(drop=True).to_pandas() if isinstance(data, xr.Dataset) else data
    assert list(frame) == list(names or expected)
    assert list(frame.index) == list(expected.index)
    np.testing.assert_allclose(frame, expected, rtol=1e-12, atol=1e-12)


def noted(data, text):
    return any(text in note for note in data.attrs["seqcop_notes"])


def loaded_by_the_command(arguments):
    app, loaded = typer.Typer(), []

    def command(job):
        loaded.append(load(*job.files, **job.keywords())["x"])

    app.command()(with_flags(command, "read", READING, FILES))
    app(arguments, standalone_mode=False)
    return loaded[0]


def test_notes_are_shown_kept_and_in_pythons_words():
    paths = files(x=WIDE.rename(columns={"a": "--time none"}).assign(b=[1, -999.0] * 12))
    with pytest.warns(SeqcopWarning, match="give missing='-999.0'") as shown:
        data = read(Path(paths[0]))
    assert data.attrs["seqcop_notes"] == [str(each.message) for each in shown]
    assert shown[0].filename == __file__
    with pytest.raises(ValueError, match=r"columns: there is no column 'c'.*'--time none'"):
        read(*paths, columns=["c"])
    with pytest.raises(TypeError, match=r"read\(\*paths\)"):
        read(paths)


def test_results_know_the_notes_and_whether_rows_are_only_numbered():
    for x, labels in (WIDE[::-1], "given"), (WIDE.reset_index(drop=True), "rows"):
        data = read(*files(x=x), transform="diff")
        for each in data, loaded_by_the_command(["x.csv", "--transform", "diff"]):
            attrs = seqcop.empirical_copula(each, 2, compute=False).attrs
            assert attrs["time_labels"] == labels
            assert ("reversed" in str(attrs.get("seqcop_notes"))) == (labels == "given")


def test_returns_run_between_the_dates_that_all_series_have():
    days = pd.date_range("2020-01-01", periods=70, name="date")
    prices = pd.DataFrame(np.exp(normal_rows(70)), days, ["stock", "coin"])
    prices.loc[days.day_of_week >= 5, "stock"] = np.nan
    expected = np.log(prices.dropna()).diff()[1:]
    for paths in (
        files(x=prices),
        files(s=prices.stock.dropna(), c=prices.coin),
        files(x=prices.to_xarray()),
    ):
        check(read(*paths, transform="log-return").dropna("time"), expected)
        x = loaded_by_the_command([*paths, "--transform", "log-return", "--nan-policy", "omit"])
        check(x.dropna() if isinstance(x, pd.DataFrame) else x.dropna("date"), expected)


def test_a_name_that_files_share_gives_way_to_theirs():
    paths = files(
        **{name: pd.DataFrame({"Open": -WIDE[name], "Close": WIDE[name]}) for name in "ab"}
    )
    check(read(*paths, columns="close"))
    check(read(*paths, columns=[3]))
    check(
        read(*paths, columns=["b:Close", "a:Open"]),
        WIDE[["b"]].assign(a=-WIDE.a),
        ["Close", "Open"],
    )
    assert list(read(*paths, columns="Open,Close")) == ["a:Open", "b:Open", "a:Close", "b:Close"]
    with pytest.raises(ValueError, match="none of the files has a series 'High'"):
        read(*paths, columns="Close,High")
    with pytest.raises(ValueError, match="in 'a', columns: there is no column 'High'"):
        read(*paths, columns="High")


def test_files_over_successive_periods_are_appended():
    check(read(*files(late=WIDE[12:], early=WIDE[:12])))
    halves = {f"{name}{i}": field()[name][30 * i : 30 * i + 30] for name in field() for i in (1, 0)}
    data = read(*files(**halves))
    xr.testing.assert_equal(data, field())
    assert noted(data, "appended 2 files of 'heat'")


def test_maps_are_paired_by_place_whatever_the_spelling():
    x = field().assign_coords(lon=[0.1, 0.2, 0.3])
    other = x.heat[:, ::-1].assign_coords(lon=x.lon.astype("f4"))
    xr.testing.assert_equal(read(*files(r=x.rain, h=other.rename(lat="latitude"))), x)
    xr.testing.assert_equal(read(*files(x=x.assign(heat=x.heat.rename(lat="y", lon="x")))), x)
    assert noted(read(*files(r2=x.rain, h2=x.heat[..., 1:])), "kept the 2 of 3 'lon'")
    with pytest.raises(ValueError, match="share no 'lon'; put them on one grid"):
        read(*files(r3=x.rain, h3=x.heat.assign_coords(lon=x.lon + 0.05)))
    index = pd.DataFrame({"year": range(1960, 2020), "nino": normal_rows(60)[:, 0]})
    mixed = read(*files(r4=x.rain, nino=index), align="year")
    assert (mixed.rain.shape, mixed.nino.shape) == ((60, 2, 3), (60,))


def test_calendars_are_paired_by_month():
    time = xr.date_range("2000-01-16", periods=24, freq="30D", calendar="360_day")
    paths = files(obs=WIDE.a, model=xr.Dataset({"b": ("time", WIDE.b)}, {"time": time}))
    with pytest.raises(ValueError, match="360_day calendar; align='month' pairs 24 rows"):
        read(*paths)
    check(read(*paths, align="month"))
    assert read(*paths[::-1], align="month").time.values[1].isoformat() == "2000-02-01T00:00:00"


def test_stamps_that_agree_only_in_part_are_reported():
    business = WIDE.b.set_axis(MONTHS + pd.offsets.BMonthEnd(0))
    paths = files(a=WIDE.a.set_axis(ENDS), b=business)
    assert noted(read(*paths), "align='month' pairs 24")
    assert noted(read(*files(x=WIDE[["a"]].set_axis(ENDS).join(business, how="outer"))), "pairs 24")
    check(read("x.csv", align="month"))
    daily = WIDE.b.resample("D").ffill()
    assert noted(read(*files(a=WIDE.a, b=daily)), "1 day and 31 days apart")
    with pytest.raises(ValueError, match="'b' has several in the month from 2000-01-01"):
        read("a.csv", "b.csv", align="month")


def test_long_tables():
    check(read(*files(x=LONG.assign(unit="m3/s", lat=LONG.site.map({"a": 1.5, "b": 2.5})))))
    check(read(*files(x=LONG.sample(frac=1, random_state=0)), columns="a,b"))
    check(read(*files(x=LONG[1:]), columns="a,b"), WIDE.assign(a=[np.nan, *WIDE.a[1:]]))
    two = pd.concat([LONG.assign(kind="low"), LONG.assign(kind="high", flow=LONG.flow + 1)])
    check(read(*files(x=two), columns="a:high,b:high"), WIDE + 1)
    check(read("x.csv", columns="low"))
    check(read("x.csv", columns="a"), WIDE[["a"]].assign(b=WIDE.a + 1), ["low", "high"])
    with pytest.raises(ValueError, match=r"'a:flow', line 4: 'x'"):
        read(*files(x=LONG.astype(object).replace(WIDE.a.iloc[1], "x")))
    with pytest.raises(ValueError, match="has the time 2000-01-01 twice"):
        read(*files(x=two), by="site")


def test_a_column_of_flags_or_of_events_dates_does_not_reshape_a_table():
    check(read(*files(x=WIDE.assign(flag=["A", "P"] * 12)), columns="a,b"))
    events = WIDE.assign(peak=MONTHS + pd.Timedelta(days=3))[["a", "peak", "b"]]
    check(read(*files(x=events)))


def test_blocks_of_unequal_length_under_their_tickers():
    left, right = WIDE.a.reset_index(), WIDE.b[3:].reset_index()
    body = pd.concat([left, right], axis=1).to_csv(index=False, header=False)
    paths = files(x="a,,b,\nDate,PX_LAST,Date,PX_LAST\n" + body)
    check(read(*paths), WIDE[3:])
    assert read(*paths, time=1, columns=[2, 4]).b[0] == WIDE.b.iloc[3]


def test_two_header_rows_in_either_order_and_in_parquet():
    table = pd.concat({"Open": -WIDE, "Close": WIDE}, axis=1)
    table.to_parquet("x.parquet")
    for path in *files(x=table, y=table.swaplevel(axis=1)), "x.parquet":
        check(read(path, columns="a,b"))
        check(read(path, columns="Open"), -WIDE)
        check(read(path, columns="a:open,b:open"), -WIDE)


def test_year_by_month_tables():
    check(read(*files(a=BY_MONTH.assign(Annual=0.5))), WIDE[["a"]])
    check(read("a.csv", columns="Jan,Jul"), BY_MONTH[["Jan", "Jul"]])
    assert loaded_by_the_command(["a.csv"]).shape == (2, 13)
    bare = BY_MONTH.to_csv(header=False, sep=" ")
    assert "column13" in read(*files(a=bare))
    check(read("a.csv", layout="year-by-month"), WIDE[["a"]])
    unfinished = bare + "2002 0.5" + " -9.9" * 11 + "\n"
    data = read(*files(a=f"2000 2002\n{unfinished}-9.9\nAn index, as of 2 February 2002\n"))
    assert data.a.values.tolist() == [*WIDE.a, 0.5]
    assert read(*files(a=BY_MONTH.to_csv(sep=" ") + "2002 0.5\n")).a.size == 25


def test_times_across_the_columns():
    across = WIDE.T.rename_axis("site").set_axis(MONTHS.strftime("%Y-%m"), axis=1)
    check(read(*files(x=across.assign(lat=[1.5, 2.5]))))
    assert len(read(*files(x=across), layout="wide", columns=[2, 3, 4])) == 3
    years = pd.DataFrame(normal_rows(24, 6), MONTHS, range(1990, 1996))
    check(read(*files(x=years)), years, list(map(str, years)))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.5K", "2M", "950"], [1500, 2e6, 950]),
        (["1,5M", "2,25B", "0"], [1.5e6, 2.25e9, 0]),
        (["1.5*", "---", "2.5#"], [1.5, np.nan, 2.5]),
        (["1.5", "2.5B", "3.5"], None),
    ],
)
def test_letters_and_flags_after_numbers(cells, expected):
    paths = files(
        x="year;a;b\n" + "".join(f"{2000 + i};{c};{i * i}\n" for i, c in enumerate(cells))
    )
    if expected:
        np.testing.assert_array_equal(read(*paths).a, expected)
    else:
        with pytest.raises(ValueError, match=r"'2\.5B' is not a number"):
            read(*paths)


@pytest.mark.parametrize("code", [-9999, -99.99])
@pytest.mark.parametrize(
    "encoding", [{}, {"dtype": "f4"}, {"dtype": "i4", "scale_factor": 0.001, "_FillValue": 7}]
)
def test_missing_codes_in_netcdf(code, encoding):
    coded = WIDE.mask(WIDE > 1, code).to_xarray()
    coded.to_netcdf("x.nc", encoding={"a": encoding, "b": encoding})
    assert noted(read("x.nc"), f"give missing='{float(code)}'")
    data = read("x.nc", missing=code)
    np.testing.assert_allclose(data.to_pandas(), WIDE.mask(WIDE > 1), atol=1e-6)
    assert not data.attrs["seqcop_notes"]
    assert data.a.data.name != read("x.nc", missing=5).a.data.name


def test_unwritten_cells_and_values_outside_the_valid_range():
    import zarr

    with pytest.importorskip("netCDF4").Dataset("x.nc", "w") as file:
        file.createDimension("time", 4)
        for kind in "f4", "f8", "i2", "i4":
            file.createVariable(kind, kind, "time")[:2] = [1, 2]
        limited = file.createVariable("limited", "f4", "time")
        limited[:], limited.valid_range = [1, 2, -5, 200], [0, 100]
    group = zarr.open_group("x.zarr", mode="w")
    for kind in "f4", "i2":
        options = {"chunks": (2,), "fill_value": -7, "dimension_names": ["time"]}
        group.create_array(kind, shape=(4,), dtype=kind, **options)[:2] = [1, 2]
    for path in "x.nc", "x.zarr":
        for series in read(path).values():
            np.testing.assert_array_equal(series, [1, 2, np.nan, np.nan])


def test_the_stations_of_a_cf_file_are_named():
    x = field().isel(lat=1, drop=True).drop_vars("lon").rename(lon="station")
    x["name"] = ("station", np.array([b"Kew", b"Ayr ", b"Rye"]))
    assert read(*files(x=x)).station.values.tolist() == ["Kew", "Ayr", "Rye"]
    assert list(read(*files(y=x[["rain", "name"]]), columns="rye,kew")) == ["Rye", "Kew"]


@pytest.mark.parametrize(
    ("path", "options"),
    [
        *(
            ("x.nc", {name: value})
            for name, value in {
                "encoding": "utf-8",
                "delimiter": ",",
                "decimal": ",",
                "date_order": "dmy",
                "sheet": 1,
                "header": False,
                "layout": "wide",
                "by": "a",
            }.items()
        ),
        *(
            ("x.parquet", {name: value})
            for name, value in {
                "encoding": "utf-8",
                "delimiter": ",",
                "sheet": 1,
                "header": True,
            }.items()
        ),
        ("x.xlsx", {"delimiter": ","}),
        ("x.xlsx", {"encoding": "utf-8"}),
        ("x.csv", {"sheet": 1}),
    ],
)
def test_an_option_that_the_format_ignores_is_refused(path, options):
    files(x=WIDE), files(x=WIDE.to_xarray()), WIDE.to_parquet("x.parquet"), WIDE.to_excel("x.xlsx")
    with pytest.raises(ValueError, match=f"^{next(iter(options))}.* does not apply to"):
        read(path, **options)
    check(read(path))


def test_an_option_needs_only_one_file_that_uses_it():
    paths = files(a=WIDE.a.to_csv(sep=";"), b=WIDE.b.to_xarray())
    check(read(*paths, delimiter=";", missing="none yet"))
    with pytest.raises(ValueError, match="missing must be a number for netCDF"):
        read("b.nc", missing="none yet")


UNTIMED = WIDE.reset_index(drop=True)
NUMBERED_SITES = LONG.replace({"site": {"a": 71, "b": 72}})
ADVISED = {
    "month": ({"a": WIDE.a, "b": WIDE.b.set_axis(ENDS)}, WIDE),
    "merged": ({"x": pd.concat([WIDE.a, WIDE.b.set_axis(ENDS)], axis=1, sort=True)}, WIDE),
    "long, apart": ({"x": pd.concat([LONG[::2], LONG[1::2].assign(date=ENDS)])}, WIDE),
    "no times": ({"a": UNTIMED.a, "b": UNTIMED.b}, UNTIMED),
    "numbered sites": ({"x": NUMBERED_SITES}, WIDE.set_axis(["71", "72"], axis=1)),
    "stacked": (
        {"x": pd.concat({"s 1": WIDE, "s2": -WIDE}, names=["station"]).reset_index()},
        WIDE,
    ),
    "same names": (
        {"x": WIDE.set_axis(["q", "q"], axis=1)},
        WIDE.set_axis(["q (2)", "q (3)"], axis=1),
    ),
    "text": ({"x": WIDE.assign(lat=5.5, site=["Kew", "Ayr"] * 12)}, WIDE),
    "a word": ({"x": WIDE.astype(object).mask(WIDE > 1, "too high")}, WIDE.mask(WIDE > 1)),
    "date order": ({"x": WIDE.set_axis(MONTHS.strftime("%d/%m/%Y"))}, WIDE),
    "a row without a date": ({"x": WIDE.to_csv().replace("2000-03-01", "")}, UNTIMED),
    "30 February": ({"x": WIDE.to_csv().replace("-01,", "-30,")}, UNTIMED),
    "30 February, in parts": (
        {"x": UNTIMED.assign(year=MONTHS.year, month=MONTHS.month, day=30)},
        UNTIMED,
    ),
    "a long remark": (
        {"x": WIDE.astype(object).mask(WIDE > 1, "the gauge was out of order " * 2 + "again")},
        WIDE.mask(WIDE > 1),
    ),
}


@pytest.mark.parametrize(("contents", "expected"), ADVISED.values(), ids=ADVISED)
def test_the_advice_of_a_refusal_works(contents, expected):
    paths = files(**contents)
    with pytest.raises(ValueError, match=r"\w='") as caught:
        read(*paths)
    assert "--" not in str(caught.value)
    name, value = re.search(r"(\w+)=('.*?')", str(caught.value)).groups()
    check(read(*paths, **{name: ast.literal_eval(value)}), expected)

    with pytest.raises(ValueError, match="--") as caught:
        loaded_by_the_command(paths)
    advice = re.search(rf"--{name.replace('_', '-')} ('.*?'|\w+)", str(caught.value))[0]
    check(loaded_by_the_command([*paths, *shlex.split(advice)]), expected)


def test_prepared_series_keep_their_record_through_a_file():
    days = pd.date_range("2000", periods=120, freq="MS")
    prepared = seqcop.prepare(pd.DataFrame(normal_rows(120), days, ["a", "b"]), ["season"])
    prepared.to_netcdf("x.nc")
    stored = seqcop.save(prepared, "x.zarr")
    paths = ["x.nc", "x.zarr"]
    for x in stored, *map(read, paths), *(loaded_by_the_command([path]) for path in paths):
        panel = as_panel(x)
        assert panel.removed.values.tolist() == [1, 1]
        np.testing.assert_array_equal(panel.values, prepared)
