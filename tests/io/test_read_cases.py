"""Made-up files in the layouts of real publishers give the series of their clean twins."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import ROOT

import seqcop
from seqcop.cli._main import run_command

CASES = ROOT / "tests" / "cases"
QUICK = shlex.split("--seed 0 --smoothing none --resamples 19 --no-margins --json")
pytestmark = [
    pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning"),
    pytest.mark.filterwarnings("ignore:numpy.ndarray size changed"),
]

TWINS = [
    ("two_date_columns.xlsx", "AAA Index,BBB Index", "two_date_columns", "kept 196 rows"),
    ("two_date_columns.xlsx", None, "two_date_columns", "dated by the column beside it"),
    ("id_year_month_day.txt", "5,6", "id_year_month_day", None),
    ("series_a.csv series_b.csv", None, "series", "kept 57 rows, of 60 in 'series_a', 57 in"),
    ("series_b.csv series_a.csv", "AAA,BBB", "series", "kept 57 rows"),
    ("var_t2m.nc var_tp.nc", None, "var", "6 hours apart"),
    ("yfinance.csv", "AAA,BBB", "yfinance", "took 'Close'"),
    ("yfinance.csv", "2,3", "yfinance", None),
    ("yfinance.csv", "close", "yfinance", None),
    ("yfinance.csv", None, "yfinance", "took 'Close'"),
    ("long.csv", "AAA,BBB", "long", "each name in column 'symbol'"),
    ("long.csv", "price", "long", "each name in column 'symbol'"),
    ("long.csv", None, "long", "each name in column 'symbol'"),
    ("two_blocks.csv", None, "two_blocks", "only the first table"),
    ("year_by_month_a.data year_by_month_b.data", None, "year_by_month", "as monthly series"),
    ("parameter_year_month.csv", "a,b", "year_by_month", "left out column 'ANN'"),
    ("years_across.csv", "Land0,Land1", "years_across", "a time to a column"),
    ("station_flags.txt", "tmax,rain", "station_flags", "remark 'Provisional'"),
    ("station_flags_star_only.txt", "tmax,rain", "station_flags", "without its flag"),
    ("peaks_blank_time.rdb", "peak_va,gage_ht", "peaks_blank_time", "the dates alone"),
    ("tabs_and_spaces.txt", None, "tabs_and_spaces", "skipped line 1"),
    ("suffix_k_m.csv", None, "suffix_k_m", "'351.00K' was read as 351,000"),
    ("whole_line_quoted.csv", None, "whole_line_quoted", "reversed"),
]


@pytest.fixture
def command(capsys, monkeypatch):
    monkeypatch.chdir(CASES)

    def command(line):
        status = run_command(["changepoint", *shlex.split(line), *QUICK])
        printed = capsys.readouterr()
        return json.loads(printed.out) if status == 0 else (status, printed.err)

    return command


@pytest.mark.parametrize(("files", "columns", "twin", "note"), TWINS)
def test_the_series_are_the_twins(files, columns, twin, note):
    data = seqcop.read(*(CASES / file for file in files.split()), columns=columns)
    expected = pd.read_csv(
        CASES / f"{twin}.clean.csv", index_col=0, parse_dates=twin != "years_across"
    )
    frame = data.reset_coords(drop=True).to_pandas()
    assert list(frame.index) == list(expected.index)
    np.testing.assert_array_equal(frame, expected)
    assert [name.removeprefix("year_by_month_") for name in frame] == list(expected)
    notes = data.attrs["seqcop_notes"]
    assert any(note in each for each in notes) if note else not notes


@pytest.mark.parametrize(
    ("files", "twin", "options"),
    [
        ("two_date_columns.xlsx", "two_date_columns", "--transform log-return"),
        ("series_a.csv series_b.csv", "series", "--nan-policy omit"),
        ("var_t2m.nc var_tp.nc", "var", ""),
        ("no_complete_row.nc --align day", "var", ""),
    ],
)
def test_the_command_gives_the_twins_result(command, files, twin, options):
    ours, theirs = (command(f"{each} {options}") for each in (files, f"{twin}.clean.csv"))
    for name in "statistic", "pvalue", "changepoint":
        assert ours[name] == theirs[name]
    assert any("kept" in note for note in ours["settings"]["seqcop_notes"])


def test_variables_that_share_no_stamp_are_refused(command):
    status, message = command("no_complete_row.nc --nan-policy omit")
    assert status == 2
    assert "share no time: 't2m' and 'tp' have stamps 6 hours apart" in message
    assert "--align day pairs 60 rows" in message


@pytest.mark.parametrize("name", ["singleton_level", "expver"])
def test_a_level_or_a_version_is_no_place(name):
    data = seqcop.read(CASES / f"{name}.nc")
    assert data.sizes == {"time": 60, "latitude": 2, "longitude": 3}
    with xr.open_dataset(CASES / f"{name}.nc") as raw:
        np.testing.assert_array_equal(data.tp, raw.tp.sum(raw.tp.dims[1]))


def test_named_stations_label_the_cells(command):
    assert command("stations.nc")["station"] == ["A", "B", "C"]
