"""Made-up downloads in publishers' habits give the values that went into them."""

import gzip
import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import field, normal_rows

from seqcop import read

pytestmark = [
    pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning"),
    pytest.mark.filterwarnings("ignore:numpy.ndarray size changed"),
]

A, B = (20 * np.abs(normal_rows(36).T) + 1).round(2)
DAYS = pd.date_range("2020-03-01", periods=36)
MONTHS = pd.date_range("2000", periods=36, freq="MS")
QUARTERS = pd.date_range("2000", periods=36, freq="QS")
HALF_HOURS = pd.date_range("2020-01-01 00:10", periods=36, freq="30min")
MONTH_NAMES = list(MONTHS[:12].strftime("%b"))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(template, times=DAYS, a=A, b=B):
    return "".join(
        template.format(t=t, a=x, b=y, season="DJFMAMJJASONDJ"[t.month - 1 : t.month + 2]) + "\n"
        for t, x, y in zip(times, a, b, strict=True)
    )


def years(cell, end=""):
    return "".join(
        f"{2000 + i}{''.join(map(cell.format, values))}{end}\n"
        for i, values in enumerate(A.reshape(3, 12))
    )


def read_texts(*texts, **options):
    paths = [Path(f"{name}.txt") for name in "ab"[: len(texts)]]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    return read(*paths, **options)


def check(data, times, **series):
    assert list(data) == list(series)
    assert list(data.indexes["time"]) == list(times)
    for name, values in series.items():
        np.testing.assert_array_equal(data[name], values)


def noted(data, text):
    return any(text in note for note in data.attrs["seqcop_notes"])


TWO_SERIES = {
    "a station's name and flags": (
        "STATION,LAT,DATE,a,a_ATTRIBUTES,b,Q_b\n"
        + rows('USW01,40.77,{t:%F},{a},"{t.day},,W",{b},{t.day_of_week}'),
        DAYS,
    ),
    "tabs, a time of day and flags": (
        "# USGS\nagency_cd\tdatetime\ta\ta_cd\tb\n5s\t20d\t14n\t10s\t14n\n"
        + rows("USGS\t{t:%F %H:%M}\t{a}\tP\t{b}", HALF_HOURS),
        HALF_HOURS,
    ),
    "year and month after many constants": (
        "agency,site,code,series,year_nu,month_nu,a,b\n"
        + rows("USGS,0164,00060,684,{t.year},{t.month},{a},{b}", MONTHS),
        MONTHS,
    ),
    "minutes named like months": (
        "#YY  MM DD hh mm a b\n#yr  mo dy hr mn m/s m\n"
        + rows("{t:%Y %m %d %H %M} {a} {b}", HALF_HOURS),
        HALF_HOURS,
    ),
    "seasons": ("SEAS YR a b\n" + rows("{season} {t.year} {a} {b}", MONTHS), MONTHS),
    "quarters": ("Year,Per,a,b\n" + rows("{t.year},Q{t.quarter},{a},{b}", QUARTERS), QUARTERS),
    "first days of months": ("date,a,b\n" + rows("{t.month}/1/{t.year},{a},{b}", MONTHS), MONTHS),
    "long, with coded months and an empty field": (
        "series\tyear\tperiod\tvalue\tfootnote\n"
        + rows("a\t{t.year}\tM{t:%m}\t{a}\t\nb\t{t.year}\tM{t:%m}\t{b}\t", MONTHS),
        MONTHS,
    ),
    "long, with the date of the download": (
        "LAST UPDATE,geo,TIME_PERIOD,OBS_VALUE\n"
        + rows("17/01/24 11:00,a,{t:%Y-%m},{a}\n17/01/24 11:00,b,{t:%Y-%m},{b}", MONTHS),
        MONTHS,
    ),
    "provisional values": ("date\ta\tb\n" + rows("{t:%F}\t{a} p\t{b}(R)"), DAYS),
    "a small table first": (
        "latitude,longitude,elevation,zone\n52.54,13.41,38.0,GMT\n\ntime,a,b\n"
        + rows("{t:%F},{a},{b}"),
        DAYS,
    ),
    "a second table with other names": (
        "agency,date,a,b\n"
        + rows("USGS,{t:%F},{a},{b}")
        + "# the next site\nagency,date,c,d\n"
        + rows("USGS,{t:%F},{b},{a}"),
        DAYS,
    ),
    "a title above aligned names": (
        "  Average Value Weighted Returns\n        a  b\n" + rows("{t:%Y%m} {a:7}{b:7}", MONTHS),
        MONTHS,
    ),
    "comments after per cent signs": (
        "% Mean 1951-1980: 8.60 +/- 0.05\n% Year, Month, a, b\n"
        + rows(" {t.year} {t.month:4} {a:8} {b:8}", MONTHS),
        MONTHS,
    ),
}


@pytest.mark.parametrize(("text", "times"), TWO_SERIES.values(), ids=TWO_SERIES)
def test_tables_of_two_series(text, times):
    check(read_texts(text), times, a=A, b=B)


ONE_SERIES = {
    "a long footer": " 2000 2002\n" + years("{:8.2f}") + " -99.99\n Index from\n a centre\n x\n",
    "an unfinished year beside its winter": f"year {' '.join(MONTH_NAMES)} win ann\n"
    + years("{:7.2f}", "    1.5    2.5")
    + f"2003{3.3:{7 * 13}}\n",
    "years with a point": f"YEAR,{','.join(MONTH_NAMES)}\n"
    + re.sub(r"(?m)^\d+", r"\g<0>.0", years(",{}")),
    "numbers that touch": f"YEAR {' '.join(MONTH_NAMES)}\n"
    + years("{:6.2f}")
    + "2003 "
    + "-999.9" * 12,
}


@pytest.mark.parametrize("text", ONE_SERIES.values(), ids=ONE_SERIES)
def test_tables_of_years_and_months(text):
    data = read_texts(text, missing=-999.9)
    check(data, MONTHS, a=A)
    assert not noted(data, "column2")


def test_a_row_for_each_month():
    table = pd.DataFrame(A.reshape(3, 12).T, MONTH_NAMES, [2000, 2001, 2002])
    check(read_texts(table.to_csv(index_label="Month"), header=True), MONTHS, a=A)


def test_months_that_are_numbered_or_begin_in_autumn_are_not_guessed():
    numbered = f"Year,{','.join(map(str, range(1, 13)))}\n" + years(",{}")
    assert noted(read_texts(numbered), "give layout='year-by-month'")
    check(read_texts(numbered, layout="year-by-month"), MONTHS, a=A)
    autumn = f"Year,{','.join(np.roll(MONTH_NAMES, 3))}\n" + years(",{}")
    with pytest.raises(ValueError, match=r"begin with 'Oct'.*layout='wide'"):
        read_texts(autumn, layout="year-by-month")
    assert len(read_texts(autumn, layout="wide")) == 12


def test_a_list_of_facts_is_no_header():
    facts = "file,timestamp,2024-01-01\nstation,id,39001\nstation,name,Kew\ndata,units,m3/s\n"
    check(read_texts(facts + rows("{t:%F},{a}")), DAYS, column2=A)


def test_a_blank_among_aligned_columns_is_missing():
    text = "date a b\n" + rows("{t:%F}{a:>8}{b:8}", a=["", *A[1:5], "", *A[6:]])
    check(read_texts(text), DAYS, a=np.where(np.isin(range(36), [0, 5]), np.nan, A), b=B)


def test_names_with_spaces_between_aligned_columns():
    text = "date rain fall river flow\n" + rows("{t:%F} {a} {b}")
    with pytest.raises(ValueError, match=r"3 fields but the header has 5 names.*header=False"):
        read_texts(text)
    check(read_texts(text, header=False), DAYS, column2=A, column3=B)


def test_names_that_differ_in_case_are_one_series_unless_they_share_a_time():
    text = "date,site,flow\n" + rows("{t:%F},Kew,{a}\n{t:%F},,{b}")
    check(read_texts(text.replace("Kew", "KEW.", 1)), DAYS, **{"Kew": A, "(blank)": B})
    check(read_texts(text.replace(",,", ",KEW,")), DAYS, Kew=A, KEW=B)


def test_a_stray_byte_leaves_the_names_alone():
    text = "date,莱茵河,马斯河\n" + rows("{t:%F},{a},{b}")
    Path("x.csv").write_bytes(b"# \xff\n" + text.encode())
    assert list(read("x.csv")) == ["莱茵河", "马斯河"]


def test_a_part_of_the_time_can_name_the_series():
    text = "year,month,v\n" + rows("{t.year},{t:%b},{a}", MONTHS)
    data = read_texts(text, by="month", columns="Jan,Jul")
    check(data, [2000, 2001, 2002], Jan=A[::12], Jul=A[6::12])


def test_markets_in_two_zones_are_paired_by_their_own_days():
    texts = [
        "Date,Open,Close,Dividends\n" + rows("{t},{b},{a},0.0", DAYS.tz_localize(zone), a, b)
        for zone, a, b in [("America/New_York", A, B), ("Europe/Berlin", B, A)]
    ]
    for align in None, "day":
        data = read_texts(*texts, align=align)
        check(data, DAYS, a=A, b=B)
        assert noted(data, "took 'Close'")


@pytest.mark.parametrize(
    "labels",
    [
        DAYS.strftime("%Y%m%d").astype(int),
        DAYS.strftime("%Y-%m-%d"),
        DAYS.as_unit("s").astype(int),
        DAYS.as_unit("ms").astype(int),
    ],
)
def test_dates_kept_as_numbers_or_text_can_be_aligned(labels):
    xr.Dataset({"a": ("date", A)}, {"date": labels}).to_netcdf("a.nc")
    Path("b.csv").write_text("date,b\n" + rows("{t:%F},{b}"))
    with pytest.raises(ValueError, match="align='day' pairs 36 rows"):
        read("a.nc", "b.csv")
    check(read("a.nc", "b.csv", align="day"), DAYS, a=A, b=B)


def test_days_beside_months_are_not_simply_sent_to_align():
    days = xr.date_range("2000", periods=400, calendar="noleap")
    xr.Dataset({"a": ("time", normal_rows(400)[:, 0])}, {"time": days}).to_netcdf("a.nc")
    Path("b.csv").write_text("date,b\n" + rows("{t:%F},{b}", MONTHS))
    with pytest.raises(ValueError, match=r"1 day and 31 days apart.*otherwise align='day'"):
        read("a.nc", "b.csv")


def test_downloads_that_overlap_are_one_series_only_if_they_agree():
    lines = rows("{t:%F},{a}").splitlines(keepends=True)
    early, late = ("date,q\n" + "".join(part) for part in (lines[:25], lines[15:]))
    check(read_texts(late, early), DAYS, q=A)
    other = "date,q\n" + rows("{t:%F},{b}", DAYS[15:], A[15:], B[15:])
    check(read_texts(early, other), DAYS[15:25], a=A[15:25], b=B[15:25])
    field().isel(time=slice(31)).to_netcdf("a.nc")
    field().isel(time=slice(30, None)).to_netcdf("b.nc")
    xr.testing.assert_equal(read("a.nc", "b.nc"), field())


def test_archives_and_other_kinds_of_file():
    text = "date,a,b\n" + rows("{t:%F},{a},{b}")
    with zipfile.ZipFile("x.zip", "w") as archive:
        archive.writestr("x.csv", text)
    check(read("x.zip"), DAYS, a=A, b=B)
    with zipfile.ZipFile("x.zip", "a") as archive:
        archive.writestr("y.csv", text)
    field().to_netcdf("x.nc")
    for content, message in [
        (Path("x.zip").read_bytes(), "holds 'x.csv', 'y.csv'; unpack it"),
        (Path("x.zip").read_bytes()[:99], "damaged"),
        (gzip.compress(Path("x.nc").read_bytes()), "holds netCDF.*unpack"),
        (b"GRIB\0\0\0\2", "is GRIB"),
        (json.dumps([{"a": a} for a in A], indent=1).encode(), "is JSON"),
        (b"<!DOCTYPE html>\n<title>404</title>", "is a web page"),
    ]:
        Path("x").write_bytes(content)
        with pytest.raises(ValueError, match=message):
            read("x")


@pytest.mark.parametrize("order", [1, -1])
def test_longitudes_from_0_meet_those_from_minus_180(order):
    x = field().assign_coords(lon=[-10.0, 0, 10])
    x.rain.to_netcdf("a.nc")
    x.heat.assign_coords(lon=x.lon % 360).sortby("lon").to_netcdf("b.nc")
    data = read(*["a.nc", "b.nc"][::order])
    xr.testing.assert_equal(data.assign_coords(lon=(data.lon + 180) % 360 - 180).sortby("lon"), x)


def test_flags_and_records_without_a_time_are_left_out():
    with pytest.importorskip("netCDF4").Dataset("x.nc", "w") as file:
        file.createDimension("time", None)
        time = file.createVariable("time", "f8", "time")
        time[:34], time.units = range(34), "days since 2020-03-01"
        file.createVariable("a", "f8", "time")[:] = A
        file.createVariable("status", "i1", "time").flag_values = [0, 1]
    data = read("x.nc")
    check(data, DAYS[:34], a=A[:34])
    assert noted(data, "left out 2 records")


def test_absent_zarr_chunks_that_read_as_zeros_get_a_note():
    import zarr

    group = zarr.open_group("x.zarr", mode="w")
    for name in "dbca":
        options = {"chunks": (6,), "dimension_names": ["time"]}
        group.create_array(name, shape=(36,), dtype="f8", **options)[:30] = A[:30]
    assert noted(read("x.zarr"), "give missing=0")
    data = read("x.zarr", missing=0)
    assert list(data) == list("abcd")
    np.testing.assert_array_equal(data.a, [*A[:30], *[np.nan] * 6])
