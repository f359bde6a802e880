import json
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import typer
import xarray as xr
from samples import ROOT, field, normal_rows, stocks_and_oil

import seqcop
from seqcop.cli._main import app, run_command

MONTHLY = ROOT / "examples" / "data" / "stocks_oil_monthly.csv"
QUICK = ("--smoothing", "none", "--resamples", 99)
COMMAND = [sys.executable, "-m", "seqcop"]


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        found = run_command([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert found == status, printed.err
        return json.loads(printed.out) if "--json" in arguments else printed

    return run


def test_the_verdict_in_words_and_a_plot(cli, tmp_path):
    printed = cli("changepoint", MONTHLY, "--seed", 0, "--plot", "change.png")
    for fact in ("changed (p = 0.0", "2007-09-30", "-0.02 before, 0.28 after", "margin", "seed 0"):
        assert fact in printed.out
    assert "warning" not in printed.err
    assert (tmp_path / "change.png").read_bytes().startswith(b"\x89PNG")


def test_json_has_the_librarys_fields(cli):
    answer = cli("changepoint", MONTHLY, *QUICK, "--json")
    options = {"smoothing": "none", "n_resamples": 99, "rng": answer["settings"]["seed"]}
    expected = seqcop.changepoint_test(stocks_and_oil("monthly"), **options)
    for name in ("statistic", "pvalue", "n_before", "bandwidth", "tau_before", "tau_after"):
        assert answer[name] == pytest.approx(expected[name].item())
    assert answer["changepoint"] == "2007-09-30"
    assert answer["margins"]["margin"] == ["sp500", "wti_oil"]


def test_prices_get_a_warning_and_a_transform(cli):
    prices = np.exp(stocks_and_oil("monthly").cumsum())
    prices.to_csv("prices.csv")
    printed = cli("changepoint", "prices.csv", *QUICK)
    assert printed.err.count("look like prices") == 1
    answer = cli("changepoint", "prices.csv", *QUICK, "--transform", "log-return", "--json")
    expected = seqcop.changepoint_test(stocks_and_oil("monthly")[1:], smoothing="none")
    assert answer["statistic"] == pytest.approx(expected.statistic.item())


def test_a_changed_margin_is_reported(cli):
    frame = stocks_and_oil("monthly")
    frame.loc["2010":, "sp500"] += 0.03
    frame.to_csv("shifted.csv")
    printed = cli("changepoint", "shifted.csv", *QUICK, "--seed", 0).out
    assert "the copula test assumes that none did" in printed
    assert "margin" not in cli("changepoint", "shifted.csv", *QUICK, "--no-margins").out


def test_the_printed_interval_holds_the_printed_date_and_is_reported(cli, tmp_path):
    found = ("--level", 0.2, "--seed", 0)  # only a change has an interval, and p is about 0.03
    printed = cli("changepoint", MONTHLY, *QUICK, *found, "--report", "change.html").out
    date, low, high = re.findall(r"\d{4}-\d\d-\d\d", printed)[:3]
    assert low <= date <= high
    page = (tmp_path / "change.html").read_text(encoding="utf-8")
    assert f"<time>{low}</time> to <time>{high}</time>" in page
    assert "Each series on its own" in page


def test_an_analysis_in_words_and_as_json(cli):
    stocks_and_oil("monthly").rename(columns={"sp500": "[bold]s[/x]"}).to_csv("marked.csv")
    printed = cli("analyze", "marked.csv", "--seed", 0, "--progress").out
    assert printed.startswith("The dependence between [bold]s[/x] and wti_oil changed, but")
    assert "The same in Python:\n  x = seqcop.read('marked.csv'" in printed
    answer = cli("analyze", "marked.csv", "--seed", 0, "--json")
    assert (len(answer["margin_pvalue"]), len(answer["start"])) == (2, 2)


def test_every_command_can_write_a_report():
    commands = typer.main.get_command(app).commands.values()
    assert all("report" in [option.name for option in command.params] for command in commands)


def test_a_lazy_map_without_a_usable_cell_is_an_error(cli):
    flat = field().assign(rain=lambda x: 0 * x["rain"])
    flat.chunk(lat=1).to_zarr("flat.zarr", zarr_format=2)
    printed = cli("changepoint", "flat.zarr", *QUICK, status=2)
    assert (printed.out, "no cell c" in printed.err, "constant" in printed.err) == ("", True, True)


def test_a_report_has_the_warnings_of_a_lazy_map(cli, tmp_path):
    field().round(1).chunk(lat=1).to_zarr("tied.zarr", zarr_format=2)
    options = ("--target", "spearman", "--method", "asymptotic", "--no-margins")
    assert "ties were broken" in cli("changepoint", "tied.zarr", *options, "--report", "r.html").err
    assert "Warning: ties were broken" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_what_cannot_be_drawn_is_refused_before_it_is_computed(cli, tmp_path):
    field().to_netcdf("field.nc")
    printed = cli("process", "field.nc", "--store", "p.zarr", "--plot", "p.png", status=2)
    assert "--plot can show this result for one series only" in printed.err
    assert not (tmp_path / "p.zarr").exists()


def test_pairs_segments_and_intervals(cli):
    stocks_and_oil("monthly").assign(noise=normal_rows(239)[:, 0]).to_csv("three.csv")
    pairs = cli("changepoint", "three.csv", *QUICK, "--pairwise", "--json")
    assert (pairs["second"], len(pairs["pvalue_adjusted"])) == (["wti_oil", "noise", "noise"], 3)
    regimes = cli("segment", MONTHLY, *QUICK, "--level", 0.1, "--seed", 0, "--json")
    assert (regimes["start"][0], regimes["pvalue"][0], sum(regimes["n_obs"])) == (
        "1999-02-28",
        None,
        239,
    )
    interval = cli("bootstrap", MONTHLY, "--smoothing", "bernstein:40", "--json")
    assert interval["low"] < interval["estimate"] < interval["high"]
    assert interval["settings"]["smoothing"] == "Bernstein(degree=40)"


def test_a_stored_process_is_scanned_and_described(cli):
    options = ("--u", 3, "--s", 5, "--t", 5, "--resamples", 50)
    assert "replicate: 50" in cli("process", MONTHLY, *options, "--store", "p.zarr").out
    stored = cli("scan", "p.zarr", "--json")
    direct = cli("scan", MONTHLY, *options, "--seed", stored["settings"]["seed"], "--json")
    assert stored == direct
    assert "Store: finished" in cli("info", "p.zarr").out
    assert cli("info", "p.zarr", "--json")["store"]["format_version"] == 1
    assert "its own data" in cli("scan", "p.zarr", "--u", 4, status=2).err


def test_the_same_command_reuses_its_store_and_another_is_refused(cli):
    arguments = ("changepoint", MONTHLY, *QUICK, "--store", "test.zarr")
    first = cli(*arguments).out
    assert cli(*arguments).out == first
    assert "--overwrite" in cli(*arguments, "--gamma", 0.1, status=2).err
    assert "gamma 0.1" in cli(*arguments, "--gamma", 0.1, "--overwrite").out


@pytest.mark.parametrize("name", ["field.nc", "field.zarr"])
def test_maps_from_arrays(cli, name):
    field().to_netcdf(name) if name.endswith("nc") else field().to_zarr(name, zarr_format=2)
    answer = cli("changepoint", name, *QUICK, "--seed", 1, "--json", "--plot", "map.png")
    expected = seqcop.changepoint_test(field(), smoothing="none", n_resamples=99, rng=1)
    np.testing.assert_array_equal(np.array(answer["pvalue"], dtype=float), expected.pvalue)
    assert (answer["changepoint"][0][0], answer["lat"]) == (None, [0, 10])
    assert "of 5 cells" in cli("changepoint", name, *QUICK, "--transform", "diff").out


def test_calibrate_and_reproduce(cli, tmp_path):
    rates = cli("calibrate", MONTHLY, *QUICK, "--samples", 4, "--change", 0.3, "--json")
    assert rates["false_alarm_low"] <= rates["false_alarm_rate"] <= rates["false_alarm_high"]
    assert rates["settings"]["change"] == 0.3
    assert "of 64 within" in cli("reproduce", "table1", "--samples", 2, "--resamples", 9).out
    (tmp_path / "figure1.png").write_text("mine")
    assert "figure1-2.png" in cli("reproduce", "figure1", "--samples", 2, "--resamples", 9).out
    assert (tmp_path / "figure1.png").read_text() == "mine"


def test_clusters_give_the_same_answer(cli, cluster):
    arguments = ("changepoint", MONTHLY, *QUICK, "--seed", 1, "--no-margins")
    expected = cli(*arguments).out
    assert cli(*arguments, "--scheduler", cluster.scheduler_address).out == expected
    assert cli(*arguments, "--workers", 1).out == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["changepoint", "absent.csv"], "absent.csv"),
        (["changepoint", MONTHLY, "--columns", "sp500"], "at least two columns"),
        (["changepoint", MONTHLY, "--bandwidth", 200], "bandwidth 200 is too large for 239 rows"),
        (["changepoint", MONTHLY, "--resamples", "many"], "--resamples"),
        (["changepoint", MONTHLY, "--resamples", 0], "--resamples must be an integer"),
        (["changepoint", MONTHLY, "--smoothing", "bernstein"], "as in bernstein:5"),
        (["changepoint", MONTHLY, "--transform", "log-return"], "'sp500' is -0.03"),
        (["changepoint", MONTHLY, "--plot", "absent/plot.png"], "folder that does not exist"),
        (["changepoint", MONTHLY, "--plot", "plot.csv"], "--plot must end in"),
        (["analyze", "absent.csv", "--report", "report.pdf"], "--report must end in"),
        (["segment", "absent.csv", "--report", "absent/r.html"], "folder that does not exist"),
        (["changepoint", MONTHLY, "--level", 5], "--level must be a number in (0, 1)"),
        (["changepoint", MONTHLY, "--workers", 1, "--scheduler", "x"], "not both"),
        (["changepoint", MONTHLY, "--sead", 1], "--sead"),
        (
            ["changepoint", "holed.csv"],
            "at row 1999-04-30; fill it, or drop such rows with --nan-policy omit",
        ),
        (["process", MONTHLY], "give --store"),
        (["info", "."], "not a seqcop store"),
        (["bootstrap", MONTHLY, "--statistic", "pearson"], "'kendall', 'spearman'"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(cli, arguments, message):
    frame = stocks_and_oil("monthly")
    frame.iloc[2, 0] = np.nan
    frame.to_csv("holed.csv")
    printed = cli(*arguments, status=2)
    assert (printed.out, len(printed.err.splitlines())) == ("", 1)
    assert message in printed.err


def test_standard_input_and_a_terminal_that_lacks_a_letter(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    table = MONTHLY.read_text().replace("wti_oil", "Öl").encode()
    arguments = [*COMMAND, "changepoint", "-", *map(str, QUICK)]
    printed = subprocess.run(arguments, input=table, capture_output=True, check=True)
    assert rb"sp500 and \xd6l" in printed.stdout


@pytest.mark.parametrize("cluster_options", [[], ["--workers", "1"]])
def test_ctrl_c_stops_a_long_run(cluster_options):
    daily = MONTHLY.with_name("stocks_oil_daily.csv")
    arguments = [*COMMAND, "changepoint", str(daily), "--smoothing", "beta", "--progress"]
    with subprocess.Popen(
        arguments + cluster_options,
        start_new_session=True,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as running:
        try:
            assert any("takes roughly" in line for line in running.stderr)
            os.killpg(running.pid, signal.SIGINT)  # as a terminal does
            assert running.wait(60) == 130
            assert "Traceback" not in running.stderr.read()
        finally:
            running.kill()


def test_analyze_takes_prices_with_gaps_and_its_calls_start_from_the_file(cli):
    prices = np.exp(stocks_and_oil("monthly").cumsum())
    prices.iloc[20, 0] = np.nan
    prices.to_csv("prices.csv")
    found = cli("analyze", "prices.csv", "--target", "gaussian", "--seed", 0, "--json")
    assert found["pvalue"] < 0.05
    assert "log returns" in found["settings"]["choices"][0]
    names = {"seqcop": seqcop}
    exec("\n".join(found["settings"]["calls"]), names)
    assert names["test"]["pvalue"] == found["pvalue"]


@pytest.mark.parametrize("transform", ["log-return", "diff"])
def test_a_named_transform_leaves_other_pairs_the_rows_before_a_late_listing(cli, transform):
    steps = np.random.default_rng(0).normal(size=(600, 3))
    steps[200:, 1] = 0.8 * steps[200:, 0] + 0.6 * steps[200:, 1]
    prices = pd.DataFrame(100 * np.exp(0.01 * steps.cumsum(axis=0)), columns=list("abc"))
    prices.loc[:399, "c"] = np.nan
    prices.rename_axis("time").to_csv("prices.csv")
    options = ("--prepare", "none", "--resamples", 199, "--seed", 0, "--json")
    found = cli("analyze", "prices.csv", "--transform", transform, *options)
    assert found["pvalue"] < 0.05
    assert abs(found["changepoint"] - 200) < 30
    expected = seqcop.analyze(prices, transform=transform, prepare=None, n_resamples=199, rng=0)
    assert found["pvalue"] == expected["pvalue"]
    assert found["settings"]["choices"] == expected.attrs["choices"]


def test_a_target_at_a_date_and_the_interval_of_a_found_one(cli):
    options = ("--target", "kendall", "--method", "asymptotic", "--no-margins", "--json")
    known = cli("changepoint", MONTHLY, "--at", "2008-09-15", *options)
    expected = seqcop.changepoint_test(
        stocks_and_oil("monthly"), target="kendall", method="asymptotic", at="2008-09-15"
    )
    assert (known["changepoint"], known["pvalue"]) == ("2008-09-30", expected["pvalue"])
    found = cli("changepoint", MONTHLY, *options)
    assert found["changepoint_low"] < found["changepoint"] < found["changepoint_high"]


def test_a_repeated_pool_names_every_dimension(cli):
    cells = np.random.default_rng(0).normal(size=(2, 60, 2, 3))
    dims = ("time", "lat", "lon")
    data = xr.Dataset({"a": (dims, cells[0]), "b": (dims, cells[1])})
    data.assign_coords(time=pd.date_range("1950", periods=60, freq="YS")).to_netcdf("grid.nc")
    for flags in ("--pool", "lat", "--pool", "lon"), ("--pool", "lat,lon"):
        assert "pooled over lat and lon" in cli("analyze", "grid.nc", "--seed", 0, *flags).out
