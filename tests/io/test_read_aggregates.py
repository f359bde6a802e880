"""A daily file meets a monthly one."""

import numpy as np
import pandas as pd
import pytest

import seqcop
from seqcop.cli._main import run_command

pytestmark = pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning")
DAYS = pd.date_range("2000-01-10", "2004-12-31", name="date")
DAILY = pd.DataFrame(np.random.default_rng(0).normal(size=(len(DAYS), 2)), DAYS, ["heat", "rain"])


@pytest.fixture
def index(tmp_path):
    months = pd.date_range("2000", periods=60, freq="ME", name="date")
    pd.Series(np.sin(np.arange(60) ** 2), months, name="nino").to_csv(tmp_path / "index.csv")
    return str(tmp_path / "index.csv")


@pytest.mark.parametrize("kind", ["csv", "nc"])
def test_only_whole_months_are_aggregated(tmp_path, index, kind):
    daily, path = DAILY.drop(pd.Timestamp("2001-03-05")), tmp_path / f"daily.{kind}"
    daily.loc["2002-07-31", "rain"] = np.nan
    model = daily.to_xarray().rename(date="time").convert_calendar("standard", use_cftime=True)
    daily.to_csv(path) if kind == "csv" else model.to_netcdf(path)
    found = seqcop.read(path, index, align="month", aggregate={"rain": "sum"})
    wanted = DAILY.resample("MS").agg({"heat": "mean", "rain": "sum"})
    wanted = wanted.drop(pd.to_datetime(["2000-01", "2001-03", "2002-07"]))
    np.testing.assert_allclose(found[["heat", "rain"]].to_pandas(), wanted)
    assert "took the sum of 'rain' in each month, but for 3 with a gap" in found.seqcop_notes


def test_the_command_advises_it_and_takes_it(tmp_path, index, capsys):
    DAILY["rain"].to_csv(path := str(tmp_path / "daily.csv"))
    command = ["changepoint", path, index, "--align", "month", "--resamples", "19"]
    assert run_command(command) == 2
    assert "--aggregate mean" in " ".join(capsys.readouterr().err.split())
    assert run_command([*command, "--aggregate", "rain=max"]) == 0
    with pytest.raises(ValueError, match="needs the periods"):
        seqcop.read(path, index, aggregate="sum")
    with pytest.raises(ValueError, match="names 'snow'"):
        seqcop.read(path, index, align="month", aggregate={"snow": "sum"})
