"""Tables as people save them give the clean file's frame, or a message that says what to do."""

import gzip
import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from as_command import load

from seqcop import SeqcopWarning

EXAMPLE = Path(__file__).parents[2] / "examples" / "data" / "stocks_oil_monthly.csv"
DATES = pd.date_range("1999-12-28", periods=8, name="date")
A = [0.5, -1.25, 3.0, 0.75, -2.5, 1.5, 0.25, -0.5]
B = [1200.5, 980.25, 1500.0, 1010.75, 870.5, 2200.25, 1100.5, 990.0]
CLEAN = pd.DataFrame({"a": A, "b": B}, index=DATES)
CSV = CLEAN.to_csv(lineterminator="\n")
BODY = CSV.partition("\n")[2]
YEARS = list(range(1990, 1998))
MONTHS = pd.date_range("1999-09-01", periods=8, freq="MS")
QUARTERS = pd.date_range("1999-07-01", periods=8, freq="QS")
HOURS = pd.date_range("1999-12-31 10:00", periods=8, freq="5h")


def read_table(path, columns=None, **options):
    return load(str(path), columns=columns and ",".join(columns), **options)["x"]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


def labelled(name, labels):
    rows = (f"{label},{a},{b}\n" for label, a, b in zip(labels, A, B, strict=True))
    return f"{name},a,b\n" + "".join(rows)


def with_column(cells, delimiter=";"):
    rows = (f"{cell}{delimiter}{b}\n" for cell, b in zip(cells, [7, 2, 5], strict=True))
    return f"a{delimiter}b\n" + "".join(rows)


def check(frame, labels=DATES, names=("a", "b")):
    assert list(frame.columns) == list(names)
    assert list(frame.index) == list(labels)
    assert (frame.dtypes == np.float64).all()
    np.testing.assert_array_equal(frame.to_numpy(), CLEAN.to_numpy())


def workbook(**sheets):
    openpyxl = pytest.importorskip("openpyxl")
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def test_example_file_matches_pandas():
    expected = pd.read_csv(EXAMPLE, index_col=0, parse_dates=True)
    pd.testing.assert_frame_equal(read_table(EXAMPLE), expected.rename_axis("time"))


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CSV.encode("utf-16"))))
    check(read_table("-"))


SAME = {
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-be"),
    "utf-32": CSV.encode("utf-32"),
    "gzip": gzip.compress(CSV.encode()),
    "carriage returns": CSV.replace("\n", "\r"),
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", "|"),
    "aligned": CSV.replace(",", "    "),
    "aligned decimal commas": CSV.replace(",", "  ").replace(".", ","),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CSV.replace(",", ";"),
    "padded": CSV.replace(",", " , "),
    "trailing delimiters": CSV.replace("\n", ",\n"),
    "trailing delimiters in data": "date,a,b\n" + BODY.replace("\n", ",\n"),
    "trailing delimiter in header": "date,a,b,\n" + BODY,
    "empty rows": CSV.replace("\n", "\n\n,,\n"),
    "comments": "# from, a, gauge\n" + CSV.replace("2000-01-01", "# serviced\n2000-01-01"),
    "commented header": "# " + CSV.replace(",", " "),
    "unnamed dates": ",a,b\n" + BODY,
    "R row names": "a,b\n" + BODY,
    "time last": CLEAN.reset_index()[["a", "b", "date"]].to_csv(index=False),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_same_frame_without_a_note(read, content):
    check(read(content))


NOTED = {
    "title": ("Returns, daily\n\n" + CSV, "skipped line 1"),
    "metadata": ("Exported,2024-01-31\nLatitude,52.1,4.3\n" + CSV, "line 1 .* and 1 more"),
    "units": ("date,a,b\nyyyy-mm-dd,mm,m3/s\n" + BODY, "skipped line 2"),
    "groups": (",Returns,Returns\n" + CSV, "skipped line 1"),
    "total": (CSV + "Total,1.75,9852.75\nSource: gauge\n", "line 10 .* below"),
    "newest first": (CLEAN[::-1].to_csv(), "reversed"),
    "row numbers": (CLEAN.reset_index().to_csv(), "left out column 1"),
    "spare year": (CLEAN.assign(year=DATES.year).to_csv(), "left out column 'year'"),
    "serial dates": (labelled("date", range(36522, 36530)), "spreadsheet"),
    "short years": (labelled("date", DATES.strftime("%d.%m.%y")), "read as 1999-12-28"),
    "short years, named months": (labelled("date", DATES.strftime("%d-%b-%y")), "1999-12-28"),
}


@pytest.mark.parametrize(("content", "note"), NOTED.values(), ids=NOTED)
def test_same_frame_with_a_note(read, content, note):
    with pytest.warns(SeqcopWarning, match=note):
        check(read(content))


@pytest.mark.parametrize(
    ("name", "cells", "labels"),
    [
        ("date", DATES.strftime("%d/%m/%Y"), DATES),
        ("date", DATES.strftime("%m/%d/%Y"), DATES),
        ("date", DATES.strftime("%Y/%m/%d"), DATES),
        ("when", DATES.strftime('"%A, %B %d, %Y"'), DATES),
        ("when", DATES.strftime("%d%b%Y"), DATES),
        ("when", DATES.strftime("%Y%m%d"), DATES),
        ("year,month,day", DATES.strftime("%Y,%m,%d"), DATES),
        ("rok,mesic,den", DATES.strftime("%Y,%m,%d"), DATES),
        ("rok,mesic", MONTHS.strftime("%Y,%m"), MONTHS),
        ("YEAR,DOY", DATES.strftime("%Y,%j"), DATES),
        ("", MONTHS.strftime("%Y%m"), MONTHS),
        ("month", MONTHS.strftime("%Y-%m"), MONTHS),
        ("month", MONTHS.strftime("%YM%m"), MONTHS),
        ("month", MONTHS.strftime("%b %Y"), MONTHS),
        ("Year,Month", MONTHS.strftime("%Y,%b"), MONTHS),
        ("period", QUARTERS.to_period("Q"), QUARTERS),
        ("time", HOURS.strftime("%m/%d/%Y %I:%M %p"), HOURS),
        ("date,time", HOURS.strftime("%d.%m.%Y,%H:%M"), HOURS),
        ("date,hour", HOURS.strftime("%Y-%m-%d,%H"), HOURS),
        ("stamp", HOURS.strftime("%Y%m%d%H"), HOURS),
        ("Year", YEARS, YEARS),
        ("", YEARS, YEARS),
        ("season", [f"{year}/{(year + 1) % 100}" for year in YEARS], YEARS),
        ("year", np.arange(1990, 1992, 0.25), np.arange(1990, 1992, 0.25)),
        ("t", range(1, 9), range(1, 9)),
    ],
)
def test_time_labels(read, name, cells, labels):
    check(read(labelled(name, cells)), labels)


def test_mixed_offsets_become_utc(read):
    times = pd.date_range("2021-03-27", periods=8, freq="7h", tz="Europe/Berlin")
    frame = read(labelled("time", times))
    check(frame, times)
    assert str(frame.index.tz) == "UTC"


@pytest.mark.parametrize(
    "years", [[1990, 1991, 1993, 1994, 1997, 1998, 1999, 2003], YEARS[1::2] + YEARS[::2]]
)
def test_years_under_any_name_are_no_margin(read, years):
    with pytest.warns(SeqcopWarning, match="took column 'rok' as the time"):
        check(read(labelled("rok", years)), years)


@pytest.mark.parametrize(
    ("name", "cells"), [("k", range(1, 9)), ("", [3, 9, 1, 4, 12, 7, 8, 20]), ("", "stuvwxyz")]
)
def test_row_numbers_are_no_margin(read, name, cells):
    with pytest.warns(SeqcopWarning, match="row numbers"):
        check(read(labelled(name, cells)), range(8))


def test_a_series_may_have_a_name_that_sounds_like_time(read):
    check(read("T,period\n" + CLEAN.to_csv(index=False, header=False)), range(8), ["T", "period"])


def test_ambiguous_dates_need_an_order(read):
    content = labelled("date", MONTHS.strftime("%d/%m/%Y"))
    with pytest.raises(ValueError, match=r"line 2: '01/09/1999'.*--date-order dmy"):
        read(content)
    check(read(content, date_order="dmy"), MONTHS)


def test_time_none_and_time_by_name(read):
    with pytest.warns(SeqcopWarning, match="left out column 'year'"):
        check(read(labelled("year", YEARS), time="none"), range(8))
    depths = [5, 3, 8, 1, 9, 2, 7, 4]
    check(read(labelled("depth", depths), time="DEPTH"), depths)


def test_headers(read):
    check(read(BODY), names=["column2", "column3"])
    check(read("date,1001,007\n" + BODY), names=["1001", "007"])
    check(read(",0,1\n" + BODY), names=["0", "1"])
    check(
        read("Mar24,Jun24\n" + CLEAN.to_csv(index=False, header=False)),
        range(8),
        ["Mar24", "Jun24"],
    )
    stations = "1001,1002\n" + CLEAN.to_csv(index=False, header=False)
    with pytest.raises(ValueError, match="--header or --no-header"):
        read(stations)
    check(read(stations, header=True), range(8), ["1001", "1002"])
    assert list(read(stations, header=False).iloc[0]) == [1001, 1002]


def test_columns_in_any_case_and_order_or_by_position(read):
    content = CLEAN.assign(site="Kew")[["b", "site", "a"]].to_csv()
    check(read(content, columns=("A", " B")))
    check(read(content, columns=("4", "2")))


def test_code_pages(read):
    with pytest.warns(SeqcopWarning, match="--encoding"):
        check(read(("date,Öl,b\n" + BODY).encode("cp1252")), names=["Öl", "b"])
    check(read(("date,нефть,b\n" + BODY).encode("cp1251"), encoding="cp1251"), names=["нефть", "b"])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234.5", "12", "1,000"], [1234.5, 12, 1000]),
        (["1.234,5", "12", "1.000"], [1234.5, 12, 1000]),
        (["1\u202f234,5", "1'000", "2e3"], [1234.5, 1000, 2000]),
        (["\u22121.5", "(2.5)", "3.5-"], [-1.5, -2.5, -3.5]),
        (["$1.50", "-$2", "3 €"], [1.5, -2, 3]),
        (["50%", "-2.5 %", "0"], [0.5, -0.025, 0]),
        (["1.5D+02", "inf", "N/A"], [150, np.inf, np.nan]),
        (["#DIV/0!", "", "1"], [np.nan, np.nan, 1]),
        (["1.234", "2.345", "1.001"], [1.234, 2.345, 1.001]),
    ],
)
def test_numbers(read, cells, expected):
    np.testing.assert_array_equal(read(with_column(cells))["a"], expected)


def test_ambiguous_separator_needs_a_decimal_mark(read):
    content = with_column(["987", "1.234", "2.500"])
    with pytest.raises(ValueError, match=r"line 3: '1\.234'.*--decimal"):
        read(content)
    assert list(read(content, decimal=",")["a"]) == [987, 1234, 2500]


def test_sentinels(read):
    content = CSV.replace("3.0", "-999.0")
    with pytest.warns(SeqcopWarning, match="line 4.*--missing=-999"):
        assert read(content)["a"].iloc[2] == -999
    assert list(np.flatnonzero(read(content, missing=("-999",))["a"].isna())) == [2]


def test_missing_first_and_short_last_rows_are_kept(read):
    with pytest.warns(SeqcopWarning, match="line 11 has 2 of 3 fields"):
        frame = read("date,a,b\n1999-12-27,,\n" + BODY + "2000-01-05,1\n")
    assert list(frame.isna().sum(axis=1)) == [2, *[0] * 8, 1]


REFUSED = {
    "empty": ("", {}, "no rows of data"),
    "header only": ("date,a,b\n", {}, "no rows of data"),
    "bad first cell": (CSV.replace(",0.5,", ",ca. 1,"), {}, "'a', line 2: 'ca. 1'.*--missing"),
    "bad last cell": (CSV.replace("990.0", "~5"), {}, "'b', line 9: '~5'"),
    "bad cell, no header": (BODY.replace(",0.5,", ",x,"), {}, "line 1: 'x'"),
    "bad first date": (CSV.replace("1999-12-28", "soon"), {}, "line 2: 'soon'"),
    "bad last date": (CSV.replace("2000-01-04", "2000-02-30"), {}, "line 9: '2000-02-30'"),
    "no date": (CSV.replace("1999-12-30", ""), {}, "line 4: the time label is missing"),
    "bad year": (labelled("year", [*YEARS[:7], "199x"]), {}, "line 9: '199x'"),
    "text column": (CLEAN.assign(site=list("KKKAKKKA")).to_csv(), {}, "'site'.*--columns"),
    "two tables": ("Title\n" + CSV + CSV, {}, "line 11 repeats the header"),
    "long row": (CSV.replace("3.0", "3,0"), {}, "line 4 .* 4 fields, not 3"),
    "unquoted decimal commas": (CSV.replace(".", ","), {}, "line 2 .* 5 fields, not 3"),
    "aligned with a gap": (CSV.replace("3.0", "").replace(",", " "), {}, "line 4 .* 2 fields"),
    "mixed marks": (with_column(["1.5", "2,5", "3.5"]), {}, "line 3: '2,5'.*--decimal"),
    "mixed percentages": (with_column(["1%", "2", "3%"]), {}, "line 3: '2' has no %"),
    "open quote": (CSV.replace("3.0", '"3.0'), {}, "line 4 has an unclosed quote"),
    "same names": ("date,a,a\n" + BODY, {}, "columns 2 and 3 are both named 'a'"),
    "no name": ("date,a,\n" + BODY, {}, "column 3.*no name"),
    "unknown column": (CSV, {"columns": ("a", "c")}, "no column 'c'; the file has 'date', 'a'"),
    "column twice": (CSV, {"columns": ("a", "A")}, "twice"),
    "unknown encoding": (CSV, {"encoding": "morse"}, "--encoding 'morse'"),
    "long delimiter": (CSV, {"delimiter": "::"}, "--delimiter must be"),
    "unknown order": (CSV, {"date_order": "ydm"}, "dmy, mdy or ymd"),
    "units": (
        "a,b\n" + "1.5 mm,2\n3 mm,4\n" * 3,
        {},
        "has the unit 'mm'.*remove it from the cells",
    ),
    "a stray NUL": ("a,b\n1,2\n3,\0\n" + "5,6\n" * 300, {}, "line 3 has a NUL byte"),
    "binary": (bytes(range(256)), {}, "not CSV, Excel or Parquet"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(99), {}, "save it as .xlsx"),
}


@pytest.mark.parametrize(("content", "options", "message"), REFUSED.values(), ids=REFUSED)
def test_refusals_take_one_line(read, content, options, message):
    with pytest.raises(ValueError, match=message) as caught:
        read(content, **options)
    assert "\n" not in str(caught.value)


def test_absent_file(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"cannot read .*absent\.csv"):
        read_table(tmp_path / "absent.csv")


def test_excel(read):
    rows = [[None, "date", "a", 2020], *([None, *row] for row in CLEAN.itertuples())]
    rows[1][2] = "0,5"
    content = workbook(Notes=[["About"]], Data=[[], *rows])
    check(read(content, sheet="data"), names=["a", "2020"])
    with pytest.warns(SeqcopWarning, match="read 'Data'.*--sheet"):
        check(read(content), names=["a", "2020"])
    with pytest.raises(ValueError, match="no sheet 'x'"):
        read(content, sheet="x")
    with pytest.raises(ValueError, match="damaged"):
        read(content[:500])


def test_parquet(read):
    pytest.importorskip("pyarrow")
    check(read(CLEAN.to_parquet()))
    check(read(CLEAN.reset_index().to_parquet()))
    check(read(CLEAN.to_period("D").to_parquet()))
    check(read(CLEAN.reset_index(drop=True).to_parquet()), range(8))
    check(read(CLEAN.set_axis(pd.RangeIndex(1990, 1998)).to_parquet()), YEARS)
    zoned = CLEAN.tz_localize("Asia/Tokyo")
    assert read(zoned.to_parquet()).index.equals(zoned.index)
    with pytest.raises(ValueError, match="damaged"):
        read(CLEAN.to_parquet()[:200])


@pytest.mark.parametrize(
    ("module", "content", "package"),
    [("openpyxl", None, "openpyxl"), ("pyarrow.parquet", b"PAR1\0", "pyarrow")],
)
def test_absent_dependency_is_named(read, monkeypatch, module, content, package):
    content = content or workbook(empty=[])
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=f"pip install {package}"):
        read(content)
