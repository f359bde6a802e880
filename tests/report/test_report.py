import io

import matplotlib
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from matplotlib.text import Text
from samples import ROOT, field, forbid_computing, normal_rows, stocks_and_oil

import seqcop

matplotlib.use("agg")
NAMES = [r"$\notlatex$ [bold]", "_US$ / EUR$"]
FRAME = pd.DataFrame(normal_rows(60), pd.date_range("2020", periods=60), NAMES)
QUICK = {"n_resamples": 39, "rng": 0}


def process(x):
    return seqcop.sequential_process(x, 2, s=3, t=3, **QUICK)


CALLS = {
    "changepoint_test": lambda x: seqcop.changepoint_test(x, **QUICK),
    "margin_test": lambda x: seqcop.margin_test(x, **QUICK),
    "pairwise_test": lambda x: seqcop.pairwise_test(x, **QUICK),
    "segment": lambda x: seqcop.segment(x, min_size=25, level=0.9, **QUICK),
    "scan_test": lambda x: seqcop.scan_test(process(x)),
    "bootstrap": lambda x: seqcop.bootstrap(x, "kendall", **QUICK),
    "locate": lambda x: seqcop.locate(x, target="spearman", **QUICK),
    "analyze": lambda x: seqcop.analyze(x, prepare=None, target="spearman", rng=0),
    "sequential_process": process,
    "confidence_band": lambda x: seqcop.confidence_band(process(x)),
    "bootstrap_process": lambda x: seqcop.bootstrap_process(x, 2, **QUICK),
    "empirical_copula": lambda x: seqcop.empirical_copula(x, 2),
    "partial_derivatives": lambda x: seqcop.partial_derivatives(x, 2),
    "sample": lambda x: seqcop.sample(x, 9),
    "rolling_dependence": lambda x: seqcop.rolling_dependence(x, 30),
    "prepare": seqcop.prepare,
}


def drawn_text(result):
    """All text in the result's figure, once it has really been drawn."""
    figure = result.seqcop.plot()
    figure.savefig(io.BytesIO(), dpi=20)
    pyplot.close(figure)
    return "\n".join(text.get_text() for text in figure.findobj(Text))


@pytest.mark.parametrize("name", CALLS)
def test_names_stay_text_also_through_a_store(name, tmp_path):
    result = CALLS[name](FRAME)
    stored = seqcop.save(result, tmp_path / "result.zarr")
    for text in (result.seqcop.summary(), stored.seqcop.summary(), drawn_text(stored)):
        assert NAMES[0] in text
        assert NAMES[1] in text


@pytest.mark.parametrize("name", list(CALLS)[:8])
def test_maps_and_their_single_cells(name):
    result = CALLS[name](field())
    assert "cells" in result.seqcop.summary() or "tests" in result.seqcop.summary()
    assert "lon" in drawn_text(result)
    assert "lon" in drawn_text(result.isel(lat=1))
    cell = result.isel(lat=1, lon=1)
    assert "rain" in cell.seqcop.summary()
    assert "rain" in drawn_text(cell)
    assert result.isel(lat=0, lon=0).seqcop.summary().startswith("This cell was not tested.")


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2001", periods=60, freq="h", tz="Asia/Tokyo"),
        pd.period_range("2001", periods=60, freq="Q"),
        xr.date_range("2001", periods=60, freq="YS", calendar="360_day", use_cftime=True),
        pd.Index([f"${i}^$" for i in range(60)]),
        pd.timedelta_range("1D", periods=60),
        pd.RangeIndex(60),
    ],
    ids=lambda labels: type(labels[0]).__name__,
)
def test_every_kind_of_time_label_is_shown(labels):
    result = seqcop.changepoint_test(FRAME.set_axis(labels), **QUICK)
    label = str(labels[int(result.n_before)]).removesuffix(" 00:00:00")
    assert label in result.seqcop.summary()
    assert label in drawn_text(result)


def test_the_verdict_follows_the_level():
    result = seqcop.changepoint_test(stocks_and_oil("monthly"), smoothing="none", rng=0)
    summary = result.seqcop.summary()
    assert summary.startswith("The dependence between sp500 and wti_oil changed (p = 0.0")
    for fact in ("2007-09-30", "-0.02 before, 0.28 after", "bandwidth 3 (auto)", "seed 0"):
        assert fact in summary
    assert repr(summary) == summary
    assert result.seqcop.summary(level=0.001).startswith("No change was found")


def test_a_store_of_the_first_release_is_presented(tmp_path):
    stored = seqcop.open_store(ROOT / "tests" / "fixtures" / "changepoint-v1")
    verdict, *details = stored.seqcop.summary().splitlines()
    assert ("changed" in verdict) == (stored["pvalue"] <= 0.05)
    assert any("ties broken at random" in line for line in details)
    assert "critical value" in drawn_text(stored)
    assert stored.seqcop.table()["pvalue"].item() == stored["pvalue"]
    assert "The evidence" in stored.seqcop.report(tmp_path / "old.html").read_text("utf-8")


def test_control_characters_cannot_reach_the_terminal():
    result = seqcop.changepoint_test(FRAME.set_axis(["a\x1b[2J", "b\nc"], axis=1), **QUICK)
    assert r"between a\x1b[2J and b\nc" in result.seqcop.summary()


def test_a_lazy_process_is_described_without_computing():
    with forbid_computing():
        assert "replicate: 39" in process(FRAME).seqcop.summary()


def test_what_cannot_be_shown_says_why():
    with pytest.raises(TypeError, match="not a whole seqcop result"):
        field().seqcop.summary()
    with pytest.raises(ValueError, match=r"\.isel\(lat=0, lon=0\)"):
        process(field()).seqcop.plot()
    assert not pyplot.get_fignums()
