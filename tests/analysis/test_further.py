"""`analyze` on seasons, leads and slow drivers."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import kendalltau

import seqcop
from seqcop.cli._main import run_command
from seqcop.validity._further import DATES, DESIGNS
from seqcop.validity._raw_series import garch

QUICK = {"n_resamples": 199, "rng": 0}
MIDDLE = DATES[360]


def series(design):
    return pd.DataFrame(DESIGNS[design](np.random.default_rng(0)), DATES, ["heat", "rain"])


def cells(*designs):
    rng = np.random.default_rng(0)
    values = [DESIGNS[design](rng) for design in designs]
    coords = {"time": DATES, "margin": ["heat", "rain"]}
    return xr.DataArray(values, coords, ("cell", "time", "margin"))


def repeated(result, x):
    names = {"seqcop": seqcop, "x": x, "result": result}
    exec("\n".join(result.attrs["calls"]), names)
    return names["test"]["pvalue"]


def words(result):
    return result.seqcop.summary().partition("How it")[0]


@pytest.mark.parametrize(
    ("design", "least", "most"),
    [
        ("steady by season, winters missing", 0, 0.12),
        ("steady lead, AR(1) 0.5", 0, 0.12),
        ("steady slow driver, 0.8", 0, 0.12),
        ("summers change", 0.7, 1),
        ("summers and winters change", 0.7, 1),
        ("slow driver's link ends", 0.6, 1),
    ],
)
def test_levels_and_powers(design, least, most):
    result = seqcop.analyze(cells(*[design] * 80), **QUICK)
    assert least <= (result["pvalue"] <= 0.05).mean() <= most


def test_the_level_is_spent_only_where_the_data_call_for_it():
    x = cells(*["steady"] * 60)
    result, plain = (seqcop.analyze(x, links=links, **QUICK) for links in (True, False))
    is_plain = result["links_share"] == 0
    assert is_plain.mean() > 0.55
    assert result["links_share"].mean() < 0.15
    np.testing.assert_array_equal(result["pvalue"][is_plain], plain["pvalue"][is_plain])
    shocks = 1 - (1 - result["shocks_pvalue"]) ** (1 / (1 - result["links_share"]))
    wanted = np.fmin(shocks, result["link_pvalue_adjusted"].min("link"))
    np.testing.assert_allclose(result["pvalue"], wanted)


def test_a_lead_between_volatile_returns_is_steady():
    rng, samples = np.random.default_rng(0), []
    for a, b in rng.normal(size=(30, 2, 1200)):
        samples.append(garch(np.column_stack([a, 0.5 * np.roll(a, 1) + b]), rng))
    result = seqcop.analyze(xr.DataArray(samples, dims=("cell", "time", "margin")), **QUICK)
    assert result["link_pvalue"][:, 0].count() == 30
    assert (result["pvalue"] <= 0.05).mean() <= 0.2


def test_taking_out_a_cycle_costs_the_other_pairs_no_rows():
    x = series("steady by season").assign(wind=np.random.default_rng(1).normal(size=720))
    x.iloc[:240, 2] = np.nan
    result = seqcop.analyze(x, **QUICK)
    assert result["seasonal_pvalue"] < 0.01
    assert result["n_obs"].sum() == 720


def test_a_few_replicates_are_all_spent_on_the_shocks():
    result = seqcop.analyze(series("steady by season"), n_resamples=19, rng=0)
    assert "link" not in result.dims
    assert "too few replicates to share" in result.seqcop.summary()


def test_a_change_in_summers_is_named_and_dated(tmp_path):
    x = series("steady by season")
    is_changed = DATES.month.isin([6, 7, 8]) & (DATES >= MIDDLE)
    x.loc[is_changed, "rain"] = -x["rain"][is_changed]
    result = seqcop.analyze(x, **QUICK)
    link = result.sel(link="heat ~ rain in JJA")
    assert link["link_pvalue_adjusted"] == result["pvalue"] == repeated(result, x)
    assert abs(link["link_changepoint"].values - MIDDLE).days < 1500
    assert link["link_tau_before"] < -0.2 < 0.2 < link["link_tau_after"]
    summers = seqcop.by_season(seqcop.prepare(x), "JJA").values
    np.testing.assert_allclose(link["link_tau"], kendalltau(*summers.T)[0])
    assert "follows the seasons" in words(result)
    assert "heat and rain in JJA" in words(result)
    result.seqcop.report(tmp_path / "a.html")
    assert "An arrow runs" in (tmp_path / "a.html").read_text()


def test_a_lead_is_named_as_one_and_not_blamed_on_a_margin():
    x = series("lead changes")
    result = seqcop.analyze(x, **QUICK)
    text = words(result)
    assert text.startswith("The dependence between heat and rain changed in the lead of heat over")
    assert "heat leads it by 1 row" in text
    assert "own" not in text
    assert result.sizes["segment"] == 1
    assert abs(result["changepoint"].values - MIDDLE).days < 700
    assert float(result["tau_before"]) == pytest.approx(0.59, abs=0.08)
    assert len(result.seqcop.plot().axes) > len(seqcop.analyze(x, links=False).seqcop.plot().axes)

    lagged = seqcop.analyze(x, lag={"heat": 1}, **QUICK)
    np.testing.assert_allclose(lagged["tau"], [0.59, 0.06], atol=0.08)
    assert lagged["pvalue"] == repeated(lagged, x)
    assert "autocorrelation" not in seqcop.prepare(series("steady lead")).seqcop.summary()


def test_a_slow_driver_keeps_its_link_in_one_season_too():
    x = series("steady slow driver, 0.8")
    result = seqcop.analyze(x, season="JJA", **QUICK)
    assert result["link"].values.tolist() == ["heat -> rain", "rain -> heat"]
    assert result["tau"] < 0.4 < 0.5 < result["link_tau"][0]
    assert result["n_obs"] == 180
    assert "slow heat with rain" in words(result)


@pytest.mark.parametrize(
    ("options", "rows"),
    [
        ({"season": "JJA", "aggregate": {"heat": "max", "rain": "sum"}}, 60),
        ({"aggregate": "mean", "lag": {"heat": 1}}, 59),
        ({"season": "seasons", "nan_policy": "raise"}, [180] * 4),
        ({"season": ["DJF", "JJA"], "aggregate": "mean"}, [59, 60]),
        ({"season": "DJF", "target": seqcop.Tail(heat="high", rain="high", q=0.3)}, 180),
    ],
)
def test_seasons_and_aggregates_are_repeated_by_the_calls(options, rows):
    x = series("steady")
    result = seqcop.analyze(x, **options, **QUICK)
    np.testing.assert_array_equal(result["n_obs"].sum("segment"), rows)
    np.testing.assert_array_equal(result["pvalue"], repeated(result, x))
    assert words(result)


def test_a_map_is_the_same_lazily_and_from_a_store(tmp_path):
    x = cells("lead changes", "steady", "summers and winters change", "steady", "steady lead")
    x[1] = np.nan
    result = seqcop.analyze(x, rng=0)
    seqcop.save(seqcop.analyze(x.chunk(cell=2), rng=0), tmp_path / "a.zarr")
    stored = seqcop.open_store(tmp_path / "a.zarr")
    for name in "pvalue_adjusted", "changepoint", "link_pvalue", "link_changepoint", "link_tau":
        xr.testing.assert_equal(stored[name].compute(), result[name])
    assert result["link_pvalue"][1].isnull().all()
    assert "heat leads rain" in words(stored)
    assert "heat -> rain" in result.seqcop.table()["finding"].tolist()


def test_every_margin_that_moved_is_named():
    a, b = np.random.default_rng(0).normal(size=(2, 150))
    years = np.arange(1951, 2101)
    x = {"tas": a + np.linspace(0, 8, 150), "pr": -0.6 * a + 0.8 * b - 1.5 * (years > 2040)}
    result = seqcop.analyze(pd.DataFrame(x, years), **QUICK)
    assert "tas and pr seem to have changed on their own" in words(result)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (series("steady")[:60], {"season": "JJA"}, "JJA has only 15 rows.*more months"),
        (series("steady")[:150], {"aggregate": "sum"}, "only 12 years.*leave out aggregate"),
        (series("steady")[::12], {"season": "JJA"}, "several rows a year"),
        (series("steady").values, {"season": "JJA"}, "needs dates"),
    ],
)
def test_too_few_rows_of_a_season_say_what_to_do(x, options, message):
    with pytest.raises(ValueError, match=message):
        seqcop.analyze(x, **options)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--season JJA --aggregate heat=max,rain=sum", "max of 'heat', sum of 'rain' of each year"),
        ("--lag heat=1 --season 6,7,8 --no-links", "with 'heat' 1 row earlier"),
        ("--align quarter --aggregate mean", "took the mean of 'heat' in each quarter"),
    ],
)
def test_the_command(tmp_path, capsys, flags, said):
    series("steady").rename_axis("date").to_csv(path := tmp_path / "x.csv")
    assert run_command(["analyze", str(path), "--resamples", "99", *flags.split()]) == 0
    out = " ".join("".join(capsys.readouterr()).split())
    assert said in out
    assert ("of each year" in out) == ("heat=max" in flags)


def test_advice_names_an_option_in_python_and_a_flag_in_the_shell(tmp_path, capsys):
    x = series("lead changes")
    assert "give lag={'heat': 1}." in words(seqcop.analyze(x, **QUICK))
    x.rename_axis("date").to_csv(path := tmp_path / "x.csv")
    assert run_command(["analyze", str(path), "--seed", "0"]) == 0
    assert "give --lag heat=1." in capsys.readouterr().out
