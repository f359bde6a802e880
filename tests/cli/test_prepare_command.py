"""`--prepare`, `--period` and `--breaks` do what the library's arguments do."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from samples import normal_rows

import seqcop
from seqcop.cli._main import run_command

QUICK = "--smoothing none --resamples 39 --seed 0"


@pytest.fixture
def frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = normal_rows(96) + 3 * np.sin(np.arange(96) * np.pi / 6)[:, None]
    dates = pd.date_range("1990", periods=96, freq="MS", name="date")
    frame = pd.DataFrame(values, dates, ["rain", "flow"])
    frame.to_csv("x.csv")
    return frame


@pytest.fixture
def command(frame, capsys):
    def run(line, status=0):
        name, *flags = f"{line} {QUICK}".split()
        assert run_command([name, "x.csv", *flags]) == status
        return capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("auto", {}),
        ("season,serial --period 6", {"steps": ["season", "serial"], "period": 6}),
        ("auto --breaks flow=1992,1995-06", {"breaks": {"flow": ["1992", "1995-06"]}}),
    ],
)
def test_the_flags_are_the_librarys_arguments(frame, command, flags, options):
    answer = json.loads(command(f"changepoint --json --no-margins --prepare {flags}").out)
    shocks = seqcop.prepare(frame, **options)
    expected = seqcop.changepoint_test(shocks, smoothing="none", n_resamples=39, rng=0)
    assert answer["statistic"] == pytest.approx(float(expected.statistic))


@pytest.mark.parametrize("line", ["changepoint", "calibrate --samples 2"])
def test_the_warning_names_a_flag_that_ends_it(command, line):
    (warning,) = command(line).err.splitlines()
    assert "have seasons" in warning
    assert warning.count("--prepare auto") == 1
    printed = command(f"{line} --prepare auto")
    assert not printed.err
    assert "the shocks that remain after removing:\n  seasons  from rain and flow" in printed.out


def test_breaks_without_prepare_are_refused(command):
    assert "add --prepare auto" in command("changepoint --breaks 1992", status=2).err


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("changepoint", seqcop.changepoint_test),
        ("analyze", partial(seqcop.analyze, prepare=None)),
    ],
)
@pytest.mark.filterwarnings("ignore:the values of .* have seasons")
def test_none_leaves_the_series_as_they_are(frame, command, name, call):
    answer = json.loads(command(f"{name} --json --prepare none").out)
    expected = call(frame, smoothing="none", n_resamples=39, rng=0)
    assert answer["pvalue"] == expected["pvalue"]
    assert "removed" not in answer
    assert "how to prepare" in command(f"{name} --prepare none --period 6", status=2).err
