"""Summaries and figures of studies, from stores too."""

import io

import matplotlib
import pandas as pd
import pytest
from matplotlib import pyplot

import seqcop
from seqcop.validity import calibrate, reproduce, simulate, study

matplotlib.use("agg")


def rendered(result):
    figure = result.seqcop.plot()
    figure.savefig(io.BytesIO(), format="raw", dpi=20)
    pyplot.close(figure)
    return figure


def test_a_stored_table_is_printed_beside_the_published_values(tmp_path):
    lazy = reproduce("table1", samples=30, resamples=3, rng=1).sel(tau=[0], n=[20])
    stored = seqcop.save(lazy, tmp_path / "s")
    ours = stored["estimate"].sel(family="gumbel", procedure="beta", measure="length").values.item()
    assert f"{ours:.3f} (0.624)*" in stored.seqcop.summary()
    assert "Lengths: 0 of 4 within 3%" in stored.seqcop.summary()
    assert len(rendered(stored).axes) == 4


@pytest.mark.parametrize("name", ["figure1", "figure2", "figure3", "figure4"])
def test_each_figure_has_three_columns_of_curves(name):
    result = reproduce(name, samples=2, resamples=20, rng=1).isel(tau=[1, 2], n=[0, 1]).compute()
    assert (result["estimate"] > 0).all()
    assert result.seqcop.summary().startswith(f"Figure {name[-1]}: ")
    curves = [len(panel.containers) for panel in rendered(result).axes]
    assert curves == [3 if name < "figure3" else 4] * 6


@pytest.mark.parametrize("designs", [{"n": 5}, {"n": [5, 6]}, {"n": 5, "tau": [0, (0, 0.5)]}])
def test_any_study_and_any_selection_is_presented(designs):
    procedures = {"_$a^$": lambda sample, rng: 2.5, "b": lambda sample, rng: rng.random()}
    result = study(procedures, designs, samples=3, rng=1).compute()
    for part in (result, result.isel(procedure=0, measure=0)):
        assert "2.5 +/- 0" in part.seqcop.summary()
        assert "_$a^$" in part.seqcop.summary()
        assert len(rendered(part).axes) == 1


def test_a_stored_calibration_is_presented(tmp_path):
    x = pd.DataFrame(simulate(20, 0.3, rng=0).values, columns=["$a^$", "b"])
    lazy = calibrate(x, samples=4, n_resamples=19, rng=1, compute=False)
    stored = seqcop.save(lazy, tmp_path / "s")
    assert stored.seqcop.summary() == lazy.compute().seqcop.summary()
    assert "series like $a^$ and b (20 rows)" in stored.seqcop.summary()
    assert len(rendered(stored).axes) == 2
