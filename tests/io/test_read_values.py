"""The right columns are read, with the right values, or the cause is named."""

import os
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from as_command import load
from samples import normal_rows

import seqcop
from seqcop import read
from seqcop.core._diagnostics import diagnostics_in
from seqcop.panel._panel import as_panel

pytestmark = [
    pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning"),
    pytest.mark.filterwarnings("ignore:numpy.ndarray size changed"),
]

A, B = np.exp(normal_rows(100).T).round(2)
DAYS = pd.date_range("2020-03-01", periods=100, name="date")
CLEAN = pd.DataFrame({"a": A, "b": B}, DAYS)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(header, template, a=A, name="x.csv"):
    rows = (template.format(i=i + 1, t=DAYS[i], a=a[i], b=B[i], late=i // 60) for i in range(100))
    Path(name).write_text("\n".join([header, *rows, ""]), encoding="utf-8")
    return name


def check(data, names=("a", "b"), a=A):
    assert list(data) == list(names)
    assert list(data.indexes["time"]) == list(DAYS)
    np.testing.assert_array_equal(data.to_dataarray(), [a, B])


def codes(data):
    return [each.code for each in diagnostics_in(data.attrs)]


def test_a_detection_limit_that_changes_is_made_one():
    limits = np.repeat([1.0, 0.4], 50)
    cells = [f"<{limit}" if a < limit else a for a, limit in zip(A, limits, strict=True)]
    data = read(table("date,a,b", "{t:%F},{a},{b}", cells))
    check(data, a=np.maximum(A, 1))
    assert codes(data) == ["detection_limit"]
    check(read("x.csv", missing=["<1.0", "<0.4"]), a=np.where(limits > A, np.nan, A))


def test_upper_limits_and_decimal_commas():
    cells = [
        "> 2" if a > 2 else "\N{LESS-THAN OR EQUAL TO}0,5" if a < 0.5 else str(a).replace(".", ",")
        for a in A
    ]
    check(read(table("date;a;b", "{t:%F};{a};{b}", cells)), a=A.clip(0.5, 2))


def test_one_diluted_sample_does_not_tie_the_column():
    data = read(table("date,a,b", "{t:%F},{a},{b}", ["<50", *A[1:]]))
    check(data, a=np.r_[np.nan, A[1:]])
    assert codes(data) == ["rare_detection_limit"]


def test_a_result_keeps_a_note_that_bears_on_it_and_says_it_once():
    path = table("date,a,b", "{t:%F},{a},{b}", ["<0.5" if a < 0.5 else a for a in A])
    for x in read(path), load(path)["x"]:
        result = seqcop.changepoint_test(x, target="kendall", method="asymptotic", rng=0)
        assert "detection_limit" in codes(result)
        assert result.seqcop.summary().count("is a detection limit") == 1


@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("STAID,SOUID,date,a,b", "7,9010{late},{t:%F},{a},{b}"),
        ("date,a,b,Sensor No.", "{t:%F},{a},{b},{late}"),
        ("date,trade_id,a,b", "{t:%F},{i}{i},{a},{b}"),
        ('"date" "a" "b"', '"{i}" "{t:%F}" {a} {b}'),
        ('"date","a","b"', '"{i}","{t:%F}",{a},{b}'),
        ('"date" "a" "b"', '"19{i:02}" "{t:%F}" {a} {b}'),
    ],
)
def test_identifiers_and_row_names_are_no_series(header, template):
    check(read(table(header, template)))


def test_a_series_may_be_named_like_an_identifier():
    counts = (10 * A).astype(int)
    check(read(table("date,Madrid,b", "{t:%F},{a},{b}", counts)), ["Madrid", "b"], counts)


@pytest.mark.parametrize(
    "names", ["<OPEN>,<CLOSE>", "1. open,4. close", "KO.Open,KO.Close", "Open,Close*", "Open,Price"]
)
def test_the_close_is_found_under_other_names(names):
    paths = [
        table(f"<DATE>,{names}", "{t:%Y.%m.%d},{b},{a}", name="a.csv"),
        table(f"<DATE>,{names}", "{t:%Y.%m.%d},{a},{b}", name="b.csv"),
    ]
    check(read(*paths))


@pytest.mark.parametrize(
    ("header", "template", "units"),
    [
        ("#YY MM DD a b\n#yr mo dy m sec", "{t:%Y %m %d} {a} {b}", ["m", "sec"]),
        ("date,a,b\ndate,degT,hPa", "{t:%F},{a},{b}", ["degT", "hPa"]),
        ("date,a,b\n,[K],(m/s)", "{t:%F},{a},{b}", ["K", "m/s"]),
        ("date,a,b\n-,-,-", "{t:%F},{a},{b}", ["-", "-"]),
    ],
)
def test_a_row_of_units_gives_the_units(header, template, units):
    data = read(table(header, template))
    check(data)
    assert [each.attrs["units"] for each in data.values()] == units
    assert load("x.csv")["x"].attrs["units"] == dict(zip("ab", units, strict=True))


def test_a_part_of_a_key_asks_for_a_series():
    CLEAN.set_axis(["M,PC,XA", "M,PC,XB"], axis=1).rename_axis(columns="freq,unit,geo").T.to_csv(
        "x.tsv", sep="\t"
    )
    check(read("x.tsv", columns="xa,XB"), ["XA", "XB"])
    for columns in None, "PC", ["M,PC,XA", "M,PC,XB"]:
        check(read("x.tsv", columns=columns), ["M,PC,XA", "M,PC,XB"])


def test_a_title_above_times_across_and_flagged_values():
    flagged = CLEAN.astype(str).where(CLEAN > 1, CLEAN.astype(str) + " p")
    Path("x.csv").write_text("A title\n" + flagged.rename_axis(columns="geo").T.to_csv())
    check(read("x.csv"))


def test_the_sheet_with_the_numbers_is_read():
    pytest.importorskip("openpyxl")
    with pd.ExcelWriter("x.xlsx") as book:
        pd.DataFrame({"label": ["Time"] * 150}).to_excel(book, sheet_name="Structure", index=False)
        CLEAN.to_excel(book, sheet_name="Sheet 1")
    check(read("x.xlsx"))


@pytest.mark.parametrize("version", [114, 118])
def test_stata(version):
    CLEAN.to_stata("x.dta", version=version, convert_dates={"date": "td"})
    check(read("x.dta"))
    Path("x.dta").write_bytes(Path("x.dta").read_bytes()[:-500])
    with pytest.raises(ValueError, match="Stata file is damaged"):
        read("x.dta")


def test_other_programs_files_are_named():
    Path("x.rds").write_bytes(b"X\n\0\0\0\3")
    with pytest.raises(ValueError, match=r"R's own format; export it with write\.csv"):
        read("x.rds")


def test_arrow_decimals():
    arrow = pytest.importorskip("pyarrow")
    decimals = [None, *(Decimal(f"{a:.2f}") for a in A[1:])]
    x, a = arrow.table({"date": DAYS, "a": decimals, "b": B}), np.r_[np.nan, A[1:]]
    x.to_pandas().to_parquet("x.parquet")
    check(read("x.parquet"), a=a)
    for each in x, x.drop("date").to_pandas(), x.drop("date").to_pandas(types_mapper=pd.ArrowDtype):
        np.testing.assert_array_equal(as_panel(each).values, np.c_[a, B])


def netcdf(values, form="NETCDF4", records=False, **attrs):
    with pytest.importorskip("netCDF4").Dataset("x.nc", "w", format=form) as file:
        file.createDimension("time", None if records else len(values))
        file.title = "odd"
        for name, own in ("a", values), ("b", B):
            variable = file.createVariable(name, own.dtype, "time")
            variable.set_auto_maskandscale(False)
            variable.setncatts(attrs if name == "a" else {})
            variable[:] = own
    return "x.nc"


@pytest.mark.parametrize("records", [False, True])
@pytest.mark.parametrize("form", ["CLASSIC", "64BIT_OFFSET", "64BIT_DATA"])
def test_a_classic_file_that_is_cut_short_is_refused(form, records):
    path = Path(netcdf(np.arange(100, dtype="i2"), f"NETCDF3_{form}", records, scale_factor=0.5))
    np.testing.assert_array_equal(read(path).b, B)
    whole = path.read_bytes()
    for length in len(whole) - 1, len(whole) // 2, 30:
        Path(f"{length}.nc").write_bytes(whole[:length])
        with pytest.raises(ValueError, match="cut short"):
            read(f"{length}.nc")


STORED = np.where(np.arange(100) % 10, np.r_[0:50, 51:101], 251)


@pytest.mark.parametrize(
    ("kind", "attrs"),
    [
        ("u1", {"scale_factor": np.float32(0.01), "valid_range": np.uint8([0, 100])}),
        ("i2", {"scale_factor": -0.1, "add_offset": 273.15, "valid_max": np.int16(100)}),
        ("i2", {"scale_factor": np.float32(0.1), "valid_range": np.float32([0, 10])}),
        ("f4", {"scale_factor": np.float32(1), "valid_range": np.float32([0, 100])}),
        ("f4", {"scale_factor": np.float32(0.3), "valid_range": np.float32([0, 100])}),
        ("i1", {"_Unsigned": "true", "valid_range": np.uint8([0, 250]).view("i1")}),
        ("i1", {"_Unsigned": "true", "valid_max": np.uint8(250).view("i1")}),
    ],
)
def test_the_valid_range_is_that_of_the_stored_values(kind, attrs):
    data = read(netcdf(STORED.astype(kind), **attrs))
    np.testing.assert_array_equal(data.a.isnull(), STORED == 251)
    assert codes(data) == ["outside_valid_range"]
    assert not codes(read("x.nc", columns="b"))


@pytest.mark.parametrize("offset", [273.15, 49])
def test_a_stale_valid_range_loses_nothing(offset):
    data = read(netcdf(A + offset, valid_range=[-90.0, 50.0]))
    np.testing.assert_array_equal(data.a, A + offset)
    assert codes(data) == ["stale_valid_range"]


def test_wildcards_need_no_shell():
    CLEAN[:50].to_csv("x_1.csv")
    CLEAN[50:].to_csv("x_2.csv")
    check(read("x_*.csv"))
    np.testing.assert_array_equal(load("x_?.csv")["x"], CLEAN)
    CLEAN.to_csv("x_[1].csv")
    check(read("x_[1].csv"))
    with pytest.raises(FileNotFoundError, match=r"'y\*\.csv'"):
        read("y*.csv")


def test_one_file_under_two_names_is_not_paired_with_itself():
    CLEAN.a.to_csv("a.csv")
    if not os.path.exists("A.csv"):  # as it does where case is ignored
        os.link("a.csv", "A.csv")
    with pytest.raises(ValueError, match=r"'A\.csv' is given twice"):
        read("a.csv", "A.csv")
