"""The commands `compare` and `joint`, and how their results are presented and stored."""

import io
import json

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.text import Text
from samples import ROOT, field, stocks_and_oil
from xarray.testing import assert_equal

import seqcop
from seqcop.cli._main import run_command

matplotlib.use("agg")
MONTHLY = ROOT / "examples" / "data" / "stocks_oil_monthly.csv"
QUICK = {"n_resamples": 99, "rng": 0}


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        found = run_command([*line.format(MONTHLY).split(), "--resamples", "99", "--seed", "0"])
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed.err if status else printed.out

    return run


def test_compare_takes_periods_or_two_files(cli):
    returns = stocks_and_oil("monthly")
    expected = seqcop.compare(returns, during=[("2008-09", "2011"), "2015"], **QUICK)
    found = json.loads(cli("compare {} --during 2008-09..2011 --during 2015 --json"))
    np.testing.assert_allclose(found["low"], expected["low"])
    returns[:"2007"].to_csv("early.csv")
    returns["2008":].rename_axis("day").to_csv("late.csv")
    expected = seqcop.compare(returns[:"2007"], returns["2008":], target="kendall", **QUICK)
    for files in "early.csv late.csv", "early.csv --versus late.csv":
        found = json.loads(cli(f"compare {files} --target kendall --json"))
        assert found["difference"] == pytest.approx(float(expected["difference"]))


def test_joint_stores_its_result(cli):
    line = "joint {} --below sp500=-0.03 --above wti_oil=-0.1 --during 2008.. --store joint.zarr"
    assert "The chance of wti_oil above -0.1 and sp500 at or below -0.03 is" in cli(line)
    event = {"below": {"sp500": -0.03}, "above": {"wti_oil": -0.1}, "during": ("2008", None)}
    expected = seqcop.joint_probability(stocks_and_oil("monthly"), **event, **QUICK)
    np.testing.assert_allclose(
        seqcop.open_store("joint.zarr")["change_low"], expected["change_low"]
    )
    assert "another computation" in cli(line.replace("2008", "2009"), 2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare {}", "needs a second sample, or --during"),
        ("compare {} --during 2030..2031", "the period 2030 to 2031 of --during is empty"),
        ("joint {} --below gold=0", "names 'gold'"),
        ("joint {} --below sp500", "--below takes NAME=VALUE"),
    ],
)
def test_mistakes_are_named(cli, line, message):
    assert message in cli(line, 2)


@pytest.mark.parametrize("cells", [{"lat": 1, "lon": 1}, {}])
@pytest.mark.parametrize("pool", [False, True])
@pytest.mark.parametrize("function", ["compare", "joint_probability"])
def test_results_are_presented_and_stored(function, pool, cells, tmp_path):
    x, name = field(80).isel(cells).rename(rain=r"$\rain$ <b>"), r"$\rain$ <b>"
    options = {"during": np.arange(80) >= 40, **QUICK} | (
        {"pool": "lon"} if pool and "lon" in x.dims else {}
    )
    options |= {"below": {name: 0.5, "heat": 0.5}} if function != "compare" else {}
    result = getattr(seqcop, function)(x, **options)
    stored = seqcop.save(getattr(seqcop, function)(x.chunk(), **options), tmp_path / "result.zarr")
    assert_equal(stored["n_obs"].compute(), result["n_obs"])
    assert stored.seqcop.summary() == result.seqcop.summary()
    assert name in result.seqcop.summary()
    np.testing.assert_array_equal(
        result.seqcop.table()["during_n_obs"], result["n_obs"][..., 1].values.ravel()
    )
    if not pool:
        figure = result.seqcop.plot()
        figure.savefig(io.BytesIO(), dpi=20)
        pyplot.close(figure)
        assert any(name in text.get_text() for text in figure.findobj(Text))
    elif not cells:
        assert name not in result.seqcop.report(tmp_path / "result.html").read_text()
