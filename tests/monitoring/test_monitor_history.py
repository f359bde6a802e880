"""A monitor that restarts, and one whose old rows are revised."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from samples import forbid_computing, normal_rows
from xarray.testing import assert_equal, assert_identical

import seqcop
from seqcop.monitoring import _chain

DAYS = pd.date_range("2001-01-01", periods=640)
ONCE = {"start": DAYS[60], "horizon": 64, "target": "gaussian", "n_resamples": 99, "rng": 0}
ONCE |= {"level": 0.02}
EVER = ONCE | {"restart": True}
REVISED = "ignore:the rows from .* were revised"


def table(d=2):
    """The dependence comes at row 200, and goes at row 450."""
    rows = normal_rows(640, d, tau=np.where((np.arange(640) - 200) // 250 == 0, 0.75, 0))
    return pd.DataFrame(rows, DAYS, ["rain", "flow", "heat"][:d])


@cache
def whole():
    return seqcop.monitor(table(), **EVER)


def rows_of(labels):
    return DAYS.get_indexer(np.ravel(labels))


def test_each_change_rings_once_and_the_history_tells_of_it(tmp_path):
    result, x = whole(), table()
    alarms, changes = rows_of(result["alarms"]), rows_of(result["changepoints"])
    assert ((alarms - [200, 450]) // 60 == 0).all()
    assert abs(changes - [200, 450]).max() <= 15
    assert result["alarm"] == result["alarms"][-1]
    assert (
        result["time"][result["detector"] > 1].values.tolist() == result["alarms"].values.tolist()
    )
    assert result["event_size"][0] > 0.5 > -0.5 > result["event_size"][1]
    since = x[changes[1] : alarms[1] + 1]
    assert result["event_tau_after"][1] == pytest.approx(since.corr("kendall").iloc[0, 1])
    resumed = np.maximum(changes + 60, alarms + 31)
    np.testing.assert_array_equal(result["event_n_unwatched"], resumed - alarms - 1)
    unwatched = np.concatenate([*map(np.arange, alarms + 1, resumed)])
    np.testing.assert_array_equal(np.flatnonzero(result["detector"].isnull()) + 60, unwatched)
    assert result["n_watched"] == 580 - len(unwatched)
    # The current watch has learned from the last regime alone, up to its windows' reach.
    assert result["n_obs"] == rows_of(result["watch_start"])[0] - 32 - changes[1]
    assert result["detector"].sel(time=result["watch_start"]) > 0

    text, page = result.seqcop.summary(), result.seqcop.report(tmp_path / "a.html").read_text()
    assert text.startswith("2 alarms for the normal-score correlation of rain and flow, the last")
    dates = [str(DAYS[row].date()) for row in (*alarms, *changes)]
    for fact in (*dates, "one false alarm in 3,200 rows", f"{resumed[0] - alarms[0] - 1} rows"):
        assert fact in text
        assert fact in page
    assert result.seqcop.table()["alarm"].tolist() == DAYS[alarms].tolist()
    panel = Figure().add_subplot()
    result.seqcop.plot(ax=panel)
    marked = {line.get_xdata()[0] for line in panel.lines[2:]}
    assert marked == set(np.array(dates, "M8[D]").astype(int))
    assert "cannot ring" in seqcop.monitor(x[: alarms[0] + 9], **EVER).seqcop.summary()


def test_the_first_watch_is_that_of_a_single_monitor_which_can_be_told_to_restart():
    single = seqcop.monitor(table()[:124], **ONCE)
    np.testing.assert_allclose(whole()["detector"][:64], single["detector"] / single["threshold"])
    assert_identical(seqcop.monitor(table(), previous=single, restart=True), whole())
    with pytest.raises(ValueError, match="has restart 1, not none"):
        seqcop.monitor(table(), previous=whole(), restart=False)
    with pytest.raises(ValueError, match="labels, which must all differ"):
        seqcop.monitor(table().set_axis([f"lot {i % 600}" for i in range(640)]), **EVER | LOT)


LOT = {"start": "lot 60"}


@pytest.mark.parametrize("kind", ["plain", "gaps and a list"])
def test_any_pieces_give_one_whole_run_and_no_threshold_is_drawn_twice(kind, monkeypatch):
    x, options = table()[:500], EVER
    if kind != "plain":
        x.iloc[[70, 123, 124, 240, 241, 300], 0] = np.nan
        options = EVER | {"nan_policy": "omit", "target": ["gaussian", "copula"], "min_change": 0.1}
    drawn, learn = [], _chain.learn
    monkeypatch.setattr(_chain, "learn", lambda *given: drawn.append(1) or learn(*given))
    expected, result = seqcop.monitor(x, **options), seqcop.monitor(x[:60], **options)
    count, first = len(drawn), rows_of(expected["alarms"])[0]
    resumed = first + 1 + int(expected["event_n_unwatched"][0])
    for stop in (61, 124, 125, first, first + 1, first + 2, resumed, resumed + 1, 470, 500):
        result = seqcop.monitor(x[result.attrs["n_rows"] - stop % 3 : stop], previous=result)
        assert_equal(result["detector"], expected["detector"][: stop - 60])
    assert_identical(result, expected)
    assert len(drawn) == 2 * count > 0


def test_cells_and_pairs_restart_on_their_own_lazily_or_not(tmp_path):
    x = table(3)[:330]
    x["heat"] = normal_rows(330, seed=1)[:, 0]
    field = xr.DataArray([x, x * np.nan], {"time": x.index}, ["site", "time", "margin"])
    options = EVER | {"pairwise": True}
    expected = seqcop.monitor(field, **options)
    assert expected["alarms"].count("event").values.tolist() == [[1, 0, 0], [0, 0, 0]]
    with forbid_computing():
        lazy = seqcop.monitor(field[:, :260].chunk(site=1), **options)
    assert_equal(seqcop.monitor(field, previous=seqcop.save(lazy, tmp_path / "store")), expected)
    assert "1 in all" in expected.seqcop.summary()
    assert "1 alarm for" in expected.isel(site=0, pair=0).seqcop.summary()
    assert len(expected.seqcop.table()) == 1
    assert expected.isel(site=0).seqcop.plot().axes[0].get_title().startswith("0 ~ 1: alarm at")


def test_a_quiet_history_is_stored_and_shown(tmp_path):
    quiet = seqcop.monitor(table()[:190], **EVER)
    stored = seqcop.save(quiet, tmp_path / "store")
    assert stored.seqcop.summary().startswith("No alarm")
    assert stored.seqcop.table().empty
    assert "No alarm" in stored.seqcop.report(tmp_path / "page.html").read_text()
    assert_identical(seqcop.monitor(table(), previous=stored), whole())


def test_returns_that_a_dividend_moves_by_rounding_are_no_revision():
    prices = 100 * np.exp(table()[:121].cumsum() / 1e4)
    earlier = seqcop.monitor(seqcop.differences(prices[:120], "log-return"), **ONCE)
    prices.iloc[:120, 0] *= 0.992
    returns = seqcop.differences(prices, "log-return")
    later, expected = seqcop.monitor(returns, previous=earlier), seqcop.monitor(returns, **ONCE)
    assert not np.allclose(later["observed"], returns, rtol=1e-12, atol=0)
    assert_equal(later["detector"], expected["detector"])


def _altered(row):
    return lambda x: x.assign(flow=x["flow"].mask(x.index == DAYS[row], 0.123))


@pytest.mark.parametrize(
    ("edit", "row"),
    [(_altered(118), 118), (_altered(20), 20), (lambda x: x.drop(DAYS[110]), 110)],
)
@pytest.mark.parametrize("options", [ONCE, EVER])
def test_revised_rows_are_replayed_with_a_note(edit, row, options):
    x = table()[: 122 if options is ONCE else 260]
    earlier = seqcop.monitor(x[:-2], **options)
    with pytest.warns(seqcop.SeqcopWarning, match=f"from {DAYS[row].date()} on were revised"):
        result = seqcop.monitor(edit(x)[row - 9 :], previous=earlier)
    expected = seqcop.monitor(edit(x), **options)
    if options is EVER:
        assert set(earlier["alarms"].values) <= set(result["alarms"].values)
        result = result.isel(event=~result["event_withdrawn"])
    assert_equal(result, expected)
    assert "seqcop_warnings" not in seqcop.monitor(edit(x), previous=expected).attrs


@pytest.mark.filterwarnings(REVISED)
@pytest.mark.parametrize("options", [ONCE | {"horizon": 200}, EVER])
def test_an_alarm_that_was_reported_stays_in_the_history(options):
    x, calm = table()[:255], pd.DataFrame(normal_rows(640, tau=0), DAYS, ["rain", "flow"])[:255]
    rang = seqcop.monitor(x[:250], **options)
    result = seqcop.monitor(calm, previous=seqcop.monitor(calm[:252], previous=rang))
    assert rang["alarmed"] & ~result["alarmed"]
    assert_equal(result["detector"], seqcop.monitor(calm, **options)["detector"])
    assert result["alarms"].values.tolist() == [rang["alarm"].values.tolist()]
    assert result["event_withdrawn"].values.tolist() == [True]
    assert result["event_tau_after"] == rang["tau_after"]
    assert f"{str(rang['alarm'].values)[:10]}  " in (text := result.seqcop.summary())
    assert "withdrawn" in text
    assert "were revised" not in text
    assert "withdrawn alarm" in [line.get_label() for line in result.seqcop.plot().axes[0].lines]
    assert_equal(seqcop.monitor(x, previous=result), seqcop.monitor(x, **options))


@pytest.mark.parametrize("kind", ["zone", "360_day", "rows", "text", "periods"])
def test_a_history_goes_on_from_a_store_with_any_labels(kind, tmp_path):
    labels = {
        "zone": DAYS.tz_localize("Europe/Oslo"),
        "360_day": xr.date_range("2001-01-01", periods=640, calendar="360_day"),
        "rows": pd.RangeIndex(640),
        "text": [f"batch {i}" for i in range(640)],
        "periods": DAYS.to_period(),
    }[kind]
    x = table().set_axis(labels).iloc[140:300]
    options = EVER | {"start": labels[190], "prepare": "none"}
    stored = seqcop.save(seqcop.monitor(x.iloc[:130], **options), tmp_path / "store")
    result = seqcop.monitor(x.iloc[130:], previous=stored)
    assert_identical(result, seqcop.monitor(x, **options))
    assert stored.sizes["event"] == 1
    assert "1 alarm for" in result.seqcop.summary()
