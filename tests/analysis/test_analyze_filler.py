"""`analyze` gives a flawed record the result of its clean twin, or else names the cause."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import ROOT, normal_rows

import seqcop
from seqcop.cli._main import run_command
from seqcop.validity._records import record_of

CASES = ROOT / "tests" / "cases"
pytestmark = pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning")


def analysed(name, **options):
    return seqcop.analyze(seqcop.read(CASES / name), rng=0, **options)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("filled_before_listing.csv", "'b' is stuck or stale in 121 rows from 2015-01-01 to"),
        ("stuck_sensor.csv", "'b' is stuck or stale in 81 rows from 2020-09-27 to 2022-04-10"),
        ("interpolated_gap.csv", "'b' runs straight, as if interpolated, in 80 rows"),
        ("code_minus200.csv", "'CO' holds -200, apart from its other values, in 79 rows"),
        ("buoy_99.txt", "'DPD' holds 99, apart from its other values, in 120 rows"),
        ("coarser_rounding.csv", "'a' is rounded to steps of 1 only from 2015-01-04 to 2020-09"),
        ("wind_direction.csv", "'wdir_a' is an angle that passes its wrap"),
        ("pence_glitches.csv", "Took log returns of 'a', 'b'"),
    ],
)
def test_a_flawed_file_gives_the_result_of_its_twin(name, words):
    result, twin = analysed(name), analysed(f"{name.partition('.')[0]}.clean.csv")
    summary = result.seqcop.summary()
    assert words in summary
    assert summary.partition(" (p")[0] == twin.seqcop.summary().partition(" (p")[0]
    assert not twin["flaws"].any()
    assert abs(int(result["n_obs"].sum() - twin["n_obs"].sum())) <= 6
    if "rounding" not in name:  # ties weaken any dependence
        np.testing.assert_allclose(result["tau"], twin["tau"], atol=0.03)


def test_a_change_of_sampling_rate_leads_the_verdict_and_thinning_lifts_it():
    x = seqcop.read(CASES / "sampling_rate.csv").to_pandas()
    assert (
        seqcop.analyze(x, rng=0)
        .seqcop.summary()
        .startswith(
            "Inconclusive: the sampling rate changes: complete rows are 1 day apart from 2025-02-17"
        )
    )
    thinned = seqcop.analyze(x.resample("20D").first(), rng=0)
    assert thinned.seqcop.summary().startswith("No change was found")


def test_filler_can_be_kept(capsys):
    kept = analysed("code_minus200.csv", clean=False)
    assert kept["n_obs"].sum() == 500
    assert kept.seqcop.summary().startswith("Inconclusive: column 'CO' holds -200")
    path = str(CASES / "code_minus200.csv")
    for arguments, words in (
        (["analyze"], "set aside as missing (--no-clean keeps the values as given)"),
        (["analyze", "--no-clean"], "this can fake a change; use --clean"),
        (["changepoint", "--target", "gaussian", "--clean"], "No change was found"),
    ):
        run_command([*arguments, path, "--seed", "0"])
        assert words in "".join(capsys.readouterr())


@pytest.mark.parametrize("kind", ["before a listing", "detection limit", "code 99"])
def test_a_real_change_is_still_found_and_the_calls_repeat_it(kind):
    x = record_of(kind, np.random.default_rng(0), later=0)
    result = seqcop.analyze(x, nan_policy="raise", rng=0)
    assert abs(x.index.get_loc(result["changepoint"].values) - 450) < 30
    names = {"seqcop": seqcop, "x": x}
    exec("\n".join(result.attrs["calls"]), names)
    assert names["test"]["pvalue"] == result["pvalue"] < 0.01
    ranks = names["shocks"].dropna("time").values.argsort(axis=0)
    assert len(ranks) == result["n_obs"].sum()


def test_a_map_counts_its_flawed_cells_lazily_too():
    values = np.array([normal_rows(120, seed=seed) for seed in range(8)])
    values[0], values[1, 30:60, 0] = np.nan, -999
    x = xr.DataArray(values, dims=("station", "time", "margin"))
    eager, lazy = (seqcop.analyze(each, rng=0).compute() for each in (x, x.chunk(station=3)))
    xr.testing.assert_equal(eager.drop_dims("segment"), lazy.drop_dims("segment"))
    assert eager["n_set_aside"].values[:, 0].tolist() == [0, 30, 0, 0, 0, 0, 0, 0]
    assert "0  codes or wild values  1 cell" in lazy.seqcop.summary()


def test_the_report_shows_the_data_and_a_store_keeps_them(tmp_path):
    seqcop.save(analysed("stuck_sensor.csv"), tmp_path / "a.zarr")
    page = seqcop.open_store(tmp_path / "a.zarr").seqcop.report(tmp_path / "a.html").read_text()
    assert "519 of the 600 rows have a value of every series." in page
    assert '<td data-label="rows that lack only it"><div>81<' in page
    assert 'alt="The data: b"' in page


def test_a_few_ties_raise_no_banner(tmp_path):
    x = pd.DataFrame(normal_rows(500))
    x.iloc[[10, 100, 200], 0] = x.iloc[[300, 400, 450], 0].to_numpy()
    page = seqcop.analyze(x, rng=0).seqcop.report(tmp_path / "a.html").read_text()
    assert "6 of 500 values" in page
    assert "The data raised" not in page
