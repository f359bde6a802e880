"""The commands path and trend."""

import json

import numpy as np
import pandas as pd
import pytest
from samples import normal_rows

import seqcop
from seqcop.cli._main import run_command


@pytest.fixture
def frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    warming = 1.5 * np.linspace(0, 1, 720) ** 1.5
    dates = pd.date_range("1960", periods=720, freq="MS", name="date")
    x = pd.DataFrame(normal_rows(720, tau=0.4 * warming), dates, ["heat", "rain"])
    x.assign(heat=x["heat"] + 3 * warming, gmt=warming).to_csv("warm.csv")
    return pd.read_csv("warm.csv", index_col=0, parse_dates=True)


def test_the_column_of_a_slope_is_not_prepared(frame, capsys):
    assert not run_command(["trend", "warm.csv", "--against", "gmt", "--prepare", "auto", "--json"])
    answer = json.loads(capsys.readouterr().out)
    expected = seqcop.trend_test(seqcop.prepare(frame[["heat", "rain"]]), against=frame["gmt"])
    assert answer["slope"] == pytest.approx(float(expected["slope"]))
    assert answer["low"] < 0.4 < answer["high"]
    assert answer["settings"]["per"] == "unit of gmt"


def test_a_path_is_told_in_words(frame, capsys):
    assert not run_command(["path", "warm.csv", "--columns", "heat,rain", "--prepare", "auto"])
    assert capsys.readouterr().out.startswith("The dependence between heat and rain drifted")
