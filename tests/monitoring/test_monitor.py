"""`monitor`: its alarms, that nothing looks ahead, and that it continues as one whole run."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from samples import field, forbid_computing, normal_rows
from scipy.signal import lfilter
from xarray.testing import assert_equal, assert_identical

import seqcop
from seqcop.monitoring import _detector, _forward_shocks, _threshold, _windows
from seqcop.validity._courses import course_sample

QUICK = {"n_resamples": 99, "rng": 0}
DAYS = pd.date_range("2001-01-01", periods=240)
WATCH = {"start": DAYS[100], "horizon": 140, "target": "gaussian", **QUICK}


def table(before=0.1, after=0.7, d=2):
    rows = normal_rows(240, d, tau=np.where(np.arange(240) < 160, before, after))
    return pd.DataFrame(rows, DAYS, ["rain", "flow", "heat"][:d])


@cache
def watched(before=0.1, after=0.7):
    return seqcop.monitor(table(before, after), **WATCH)


def raw_series():
    """Monthly, with a season, memory, ties and gaps."""
    x = lfilter([1], [1, -0.6], table().to_numpy(), axis=0)
    x += 3 * np.sin(np.arange(240) * np.pi / 6)[:, None]
    x[:, 0] = np.maximum(x[:, 0], -1).round(1)
    x[[20, 110, 111, 150], [0, 1, 0, 1]] = np.nan
    return pd.DataFrame(x, pd.date_range("1990-01-01", periods=240, freq="MS"), ["rain", "flow"])


@pytest.mark.parametrize(("before", "after", "way"), [(0.1, 0.7, "rose"), (0.7, 0.1, "fell")])
def test_an_alarm_follows_a_change_and_says_which_way(before, after, way):
    result = watched(before, after)
    above = result["time"][result["detector"] > result["threshold"]]
    assert result["alarmed"]
    assert DAYS[160] < result["alarm"] == above[0] < DAYS[200]
    assert abs(result["changepoint"] - DAYS[160].to_datetime64()) <= np.timedelta64(12, "D")
    since = table(before, after)[result["changepoint"].values : result["alarm"].values]
    assert result["n_since"] == len(since)
    assert result["tau_after"] == pytest.approx(since.corr("kendall").iloc[0, 1])
    assert result["tau_before"] == pytest.approx(table(before)[:100].corr("kendall").iloc[0, 1])
    assert not result["margin_moved"].any()

    alarm, change = (str(result[key].values)[:10] for key in ("alarm", "changepoint"))
    text = result.seqcop.summary()
    assert text.startswith(f"Alarm at {alarm}: the normal-score correlation of rain and flow")
    moved = f"{way} from {result['estimate_before']:.2f} to {result['estimate_after']:.2f}"
    for fact in (change, moved, "no clear move", "140 of 140 rows", "horizon has run out"):
        assert fact in text
    panel = Figure().add_subplot()
    result.seqcop.plot(ax=panel)
    lines = {line.get_label(): line for line in panel.lines}
    np.testing.assert_array_equal(lines["detector"].get_ydata(), result["detector"])
    assert lines["5% threshold"].get_ydata()[0] == result["threshold"]
    for label, day in ((f"alarm: {alarm}", alarm), (f"likely change: {change}", change)):
        assert lines[label].get_xdata()[0] == np.datetime64(day).astype(int)


def test_without_a_change_there_is_no_alarm(tmp_path):
    result = seqcop.monitor(table(after=0.1)[:200], **WATCH)
    assert not result["alarmed"]
    assert result["alarm"].isnull() & result["changepoint"].isnull() & result["tau_after"].isnull()
    assert result["time"].to_index().equals(DAYS[100:200])
    text = result.seqcop.summary()
    assert text.startswith(
        "No alarm for the normal-score correlation of rain and flow up to 2001-07"
    )
    assert "100 of 140 rows" in text
    assert "run out" not in text
    panel = Figure().add_subplot()
    result.seqcop.plot(ax=panel)
    assert [line.get_label() for line in panel.lines] == ["detector", "5% threshold"]
    assert "No alarm" in result.seqcop.report(tmp_path / "page.html").read_text()
    assert not result.seqcop.table()["alarmed"].item()
    assert seqcop.monitor(table()[:101], **WATCH, level=0.2)["threshold"] < result["threshold"]


def test_a_broken_margin_rings_only_for_the_distribution_and_is_named():
    x = table(0.65, 0.65)
    x.iloc[160:, 1] += 2
    assert not seqcop.monitor(x, **WATCH)["alarmed"]
    result = seqcop.monitor(x, **WATCH | {"target": "distribution"})
    assert DAYS[160] < result["alarm"] < DAYS[200]
    assert result["margin_moved"].values.tolist() == [False, True]
    assert "the level or spread of flow moved too" in result.seqcop.summary()
    assert "by itself" not in result.seqcop.summary()
    x = table()
    x.iloc[150:, 0] *= 5
    assert "of rain moved too" in (text := seqcop.monitor(x, **WATCH).seqcop.summary())
    assert "by itself" in text


@pytest.mark.filterwarnings("ignore:ties were broken")
@pytest.mark.parametrize("prepare", ["auto", "none"])
def test_nothing_looks_ahead_and_any_batches_give_one_whole_run(prepare, recwarn):
    x = raw_series()
    options = {
        "start": "1998-05",
        "horizon": 140,
        "nan_policy": "omit",
        "prepare": prepare,
        **QUICK,
    }
    options["target"] = {"copula": 1, "gaussian": 2}
    whole, result = seqcop.monitor(x, **options), None
    assert whole["alarmed"] or prepare == "none"
    for first, stop in [(0, 99), (0, 100), (0, 101), (101, 111), (105, 112), (0, 199), (199, 240)]:
        given = options if result is None else {"previous": result}
        result = seqcop.monitor(x[first:stop], **given)
        if stop > 99:
            assert_equal(result["detector"], whole["detector"][: stop - 100])
            assert result["threshold"] == whole["threshold"]
    assert_identical(result, whole)
    assert_identical(seqcop.monitor(x, previous=whole, **options), whole)
    assert whole["detector"][50] == whole["detector"][49] > 0
    if whole["alarmed"]:
        facts = ["alarm", "changepoint", "tau_after", "margin_pvalue"]
        assert_equal(seqcop.monitor(x[: whole["alarm"].values], **options)[facts], whole[facts])


def test_an_update_draws_nothing_and_reads_only_recent_rows(monkeypatch):
    monkeypatch.setattr(_windows, "_WIDTHS", (16, 32, 64))
    x = normal_rows(600)
    earlier = seqcop.monitor(x[:500], start=50, horizon=550, target="spearman", **QUICK)
    monkeypatch.setattr(_threshold, "drawn_runs", None)
    monkeypatch.setattr(_forward_shocks, "fit", None)
    lengths = []
    for module, name, axis in ((_forward_shocks, "apply", 1), (_detector, "ranked_windows", 1)):

        def noting(rows, *more, real=getattr(module, name), axis=axis, **keywords):  # noqa: B008
            lengths.append(rows.shape[axis])
            return real(rows, *more, **keywords)

        monkeypatch.setattr(module, name, noting)
    assert seqcop.monitor(x, previous=earlier).sizes["time"] == 550
    assert lengths[0] == 100
    assert max(lengths) <= 64 + 8 + 100


@pytest.mark.filterwarnings("ignore:ties were broken")
def test_ties_are_broken_as_in_one_whole_run_when_old_rows_are_out_of_reach(monkeypatch):
    monkeypatch.setattr(_windows, "_WIDTHS", (16, 32))
    x = normal_rows(200).round()
    options = {"start": 50, "horizon": 150, "target": "spearman", "prepare": "none", **QUICK}
    earlier = seqcop.monitor(x[:150], **options)
    assert_identical(seqcop.monitor(x, previous=earlier), seqcop.monitor(x, **options))


@pytest.mark.parametrize("kind", ["dates", "zone", "360_day", "years", "text"])
def test_it_continues_from_a_store_with_any_labels(kind, tmp_path):
    labels = {
        "dates": DAYS,
        "zone": DAYS.tz_localize("Europe/Oslo"),
        "360_day": xr.date_range("2001-01-01", periods=240, calendar="360_day"),
        "years": 1700 + np.arange(240),
        "text": [f"batch {i}" for i in range(240)],
    }[kind]
    x, options = table().set_axis(labels), WATCH | {"start": labels[100]}
    seqcop.save(seqcop.monitor(x[:130], **options, compute=False), tmp_path / "store")
    result = seqcop.monitor(x.iloc[130:], previous=seqcop.open_store(tmp_path / "store"))
    assert_identical(result, seqcop.monitor(x, **options))
    assert result["alarmed"]


def test_gaps_are_skipped_but_count_towards_the_horizon():
    x = table()
    x.iloc[[130, 170, 171], 0] = np.nan
    with pytest.raises(ValueError, match=r"'rain' is missing \(NaN\) at row 2001-05-11"):
        seqcop.monitor(x, **WATCH)
    result, dropped = (
        seqcop.monitor(x, **WATCH, nan_policy="omit"),
        seqcop.monitor(x.dropna(), **WATCH),
    )
    facts = ["detector", "alarm", "changepoint"]
    assert_equal(result[facts].sel(time=dropped["time"]), dropped[facts])


def test_rows_that_tell_nothing_are_not_passed_off_as_quiet():
    x, options = table(after=0.1), WATCH | {"nan_policy": "omit"}
    x.iloc[130:, 0] = np.nan
    result = seqcop.monitor(x[:200], **options)
    assert "; 70 had gaps" in result.seqcop.summary()
    assert "Every row after 2001-05-10 has a gap" in result.seqcop.summary()
    assert "Too few complete rows" in seqcop.monitor(x[:110], **options).seqcop.summary()
    with pytest.warns(seqcop.SeqcopWarning, match="begins at 2001-07-30, long after.*2001-07-19"):
        seqcop.monitor(x[210:], previous=result)
    x.iloc[:80, 0] = np.nan
    with pytest.raises(ValueError, match="in the learning rows, before 2001-04-11: too few"):
        seqcop.monitor(x, **options)


def test_tied_rows_are_not_ordered_by_time():
    x = (table(0, 0) > 0.8) * table(0, 0)
    with pytest.warns(seqcop.SeqcopWarning, match="ties were broken"):
        assert not seqcop.monitor(x, **WATCH, prepare="none")["alarmed"]
    with pytest.raises(ValueError, match="tied values"):
        seqcop.monitor(x, **WATCH, ties="raise")
    strict = seqcop.monitor(table()[:150], **WATCH, ties="raise")
    with pytest.raises(ValueError, match="tied values"):
        seqcop.monitor(x[150:], previous=strict)


def test_a_spent_horizon_says_how_to_go_on():
    spent = seqcop.monitor(table()[:150], **WATCH | {"horizon": 50})
    with pytest.warns(seqcop.SeqcopWarning, match="ran out at 2001-05-30.*with start 2001-05-31"):
        result = seqcop.monitor(table(), previous=spent)
    assert_equal(result, spent)
    assert "90 later rows went unwatched" in result.seqcop.summary()


def test_a_change_within_the_learning_rows_is_warned_of():
    with pytest.warns(seqcop.SeqcopWarning, match="learning rows hold a change"):
        result = seqcop.monitor(table(0, 0.8), **WATCH | {"start": DAYS[-1] + DAYS.freq})
    assert "has watched no row yet" in result.seqcop.summary()
    assert "seqcop_warnings" not in watched().attrs


@pytest.mark.parametrize(
    ("edit", "options", "message"),
    [
        (lambda x: x * [1, 100], {}, "nearly all the old values of 'flow' differ.*seed 0"),
        (lambda x: x.shift(-3, freq="D"), {}, "begins with a row 2000-12-29.*without previous"),
        (lambda x: x[:200], {}, "ends at 2001-07-19"),
        (lambda x: x[["flow", "rain"]], {}, "in the same order"),
        (lambda x: x.reset_index(drop=True), {}, "label them alike"),
        (lambda x: x, {"target": "copula"}, "has target gaussian, not copula"),
        (lambda x: x, {"level": 0.1}, "has level 0.05, not 0.1"),
        (lambda x: x, {"horizon": 300}, "has horizon 140, not 300"),
        (lambda x: x, {"start": "2001-05"}, "has start 2001-04-11, not 2001-05"),
        (lambda x: x, {"prepare": None}, "has preparation"),
        (lambda x: x, {"min_change": 0.2}, "has min_change none, not 0.2"),
        (lambda x: x, {"rng": 1}, "has seed 0, not 1"),
    ],
)
def test_what_cannot_be_continued_is_refused(edit, options, message):
    with pytest.raises(ValueError, match=message):
        seqcop.monitor(edit(table()), previous=watched(), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": None}, "needs start"),
        ({"start": "2001-01-20"}, "got 19, and need at least 30"),
        ({"start": "2010"}, "well past the rows"),
        ({"start": 100}, "a time like the rows' own"),
        ({"horizon": 3}, "horizon must be"),
        ({"level": 0.001}, "needs n_resamples of at least 1,249"),
        ({"target": "mean"}, "property of one column"),
        ({"min_change": -1}, "min_change must be"),
        ({"min_change": 20}, "more than the normal-score correlation can change by"),
        ({"min_change": 0.1, "target": "distribution"}, "no measure of the"),
        ({"prepare": "all"}, "prepare must be"),
        ({"prepare": "none", "period": 7}, "say how to prepare"),
        ({"previous": xr.Dataset()}, "must be a result of monitor"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        seqcop.monitor(table(), **WATCH | options)


def test_a_cut_or_older_result_is_refused():
    with pytest.raises(ValueError, match="whole result"):
        seqcop.monitor(table(), previous=watched().isel(time=slice(5)))
    with pytest.raises(ValueError, match="cannot continue; to replay"):
        seqcop.monitor(table(), previous=watched().assign_attrs(layout="0"))


class Rho:
    label = "my rho"

    def estimate(self, window):
        return 12 * (window[:, 0] @ window[:, 1]) / len(window) - 3

    def influences(self, window):
        return 12 * (window - 0.5).prod(axis=1)


def test_a_users_target_is_watched_as_the_same_built_in_one():
    x, options = table()[:130], WATCH | {"horizon": 30}
    own = seqcop.monitor(x[:120], **options | {"target": Rho()})
    with pytest.raises(ValueError, match="watches 'Rho'; give the same target again"):
        seqcop.monitor(x, previous=own)
    own = seqcop.monitor(x, previous=own, target=Rho())
    built_in = seqcop.monitor(x, **options | {"target": "spearman"})
    xr.testing.assert_allclose(own[["detector", "threshold"]], built_in[["detector", "threshold"]])


def test_each_pair_is_watched():
    x = table(0.1, 0.1, d=3)
    x.iloc[160:, 2] = 0.9 * x["rain"][160:] + 0.44 * x["heat"][160:]
    result = seqcop.monitor(x, previous=seqcop.monitor(x[:150], **WATCH, pairwise=True))
    assert_identical(result, seqcop.monitor(x, **WATCH, pairwise=True))
    assert (result["latest"] / result["threshold"]).idxmax() == "rain ~ heat"
    assert result["alarm"].sel(pair="rain ~ heat") > DAYS[160]
    first = seqcop.monitor(x[["rain", "flow"]], **WATCH)
    np.testing.assert_array_equal(result["detector"][0], first["detector"])
    assert f"rang in {int(result['alarmed'].sum())} of 3 pairs" in result.seqcop.summary()
    assert "of rain ~ heat changed" in result.sel(pair="rain ~ heat").seqcop.summary()
    assert result.seqcop.plot().axes[0].get_title().startswith("rain ~ heat: alarm at")


def test_cells_broadcast_lazily_or_not():
    x = field(120, (2, 2))
    x["heat"][70:, 1, 0] = -x["rain"][70:, 1, 0]
    options = {"start": "2020", "horizon": 60, "target": "spearman", **QUICK}
    whole = seqcop.monitor(x, **options)
    assert whole["status"].values.tolist() == [[1, 0], [0, 0]]
    assert whole["alarmed"].values.tolist() == [[False, False], [True, False]]
    assert whole["detector"][0, 0].isnull().all()
    alone = seqcop.monitor(x.isel(lat=1, lon=0), **options)
    assert whole["tau_before"][1, 0] == alone["tau_before"]
    with forbid_computing():
        lazy = seqcop.monitor(x.isel(time=slice(80)).chunk(time=25, lon=1), **options)
    assert_equal(seqcop.monitor(x.chunk(lat=1), previous=lazy).compute(), whole)
    with pytest.raises(ValueError, match="other labels along 'lat'"):
        seqcop.monitor(x.assign_coords(lat=[10.0, 0]), previous=whole)
    for fact in ("rang in 1 of 3 cells", "rose in 0 and fell in 1", "lat 10, lon 0", "1 missing"):
        assert fact in whole.seqcop.summary()
    assert whole.seqcop.plot().axes[0].get_title() == "date of the alarm"
    assert whole.seqcop.table()["alarmed"].sum() == 1
    (panel,) = whole.isel(lon=0).seqcop.plot().axes  # of few cells, each one's path
    assert panel.get_title().startswith("lat 10: alarm at")
    np.testing.assert_array_equal(panel.lines[0].get_ydata(), whole["detector"][1, 0])


def test_a_wandering_dependence_is_not_given_the_stated_level():
    x = normal_rows(700, tau=0.4 + 0.3 * np.sin(np.arange(700) * np.pi / 50))
    options = {"start": 600, "horizon": 100, "target": "gaussian", **QUICK}
    with pytest.warns(seqcop.SeqcopWarning, match="wanders within the learning rows.*min_change"):
        result = seqcop.monitor(x, **options)
    assert "false alarm in 100 rows does not hold" in result.seqcop.summary().splitlines()[0]
    assert "does not hold" not in watched().seqcop.summary()
    rng = np.random.default_rng(0)
    dcc = np.array([course_sample("DCC, n = 3,000", rng).values[-516:] for _ in range(12)])
    with pytest.warns(seqcop.SeqcopWarning, match="learning rows"):
        result = seqcop.monitor(dcc, **options | {"start": 500, "horizon": 16})
    assert "whose level then does not hold" in result.seqcop.summary()


@pytest.mark.parametrize("restart", [False, True])
def test_a_dependence_that_follows_the_seasons_is_allowed_for(restart):
    days = pd.date_range("2001-01-01", periods=1000)
    first, other = np.random.default_rng(0).normal(size=(2, 1000))
    r = 0.7 * np.cos(2 * np.pi * days.day_of_year.to_numpy() / 365)
    x = pd.DataFrame({"heat": first, "rain": r * first + np.sqrt(1 - r**2) * other}, days)
    x["heat"] += 4 * r
    options = {"start": days[800], "horizon": 100, "target": "gaussian", **QUICK}
    options |= {"restart": True} if restart else {"horizon": 200}
    result = seqcop.monitor(x, **options)
    assert result["seasonal_link"] & ~result["alarmed"]
    assert "follows them, which is allowed for" in result.seqcop.summary()
    assert_identical(seqcop.monitor(x, previous=seqcop.monitor(x[:830], **options)), result)
    with warnings.catch_warnings(action="ignore"):
        assert seqcop.monitor(x, **options, prepare=["season"])["alarmed"]
    x.iloc[820:, 1] = (first + 0.3 * other)[820:]
    assert days[820] < seqcop.monitor(x, **options)["alarm"] < days[880]


def test_a_tail_that_names_its_columns_is_watched():
    tail = seqcop.Tail(flow="high", rain="high", q=0.2)
    named = seqcop.monitor(table(), **WATCH | {"target": tail})
    plain = seqcop.monitor(table(), **WATCH | {"target": seqcop.UpperTail(0.2)})
    xr.testing.assert_allclose(named["detector"], plain["detector"])


@pytest.mark.parametrize("lazy", [False, True])
def test_a_stuck_sensor_is_named_and_does_not_ring(lazy):
    x = table(0.6, 0.6)
    x.iloc[170:, 1] = x.iloc[169, 1]
    given = x.to_xarray().expand_dims(site=1).rename(index="time").chunk() if lazy else x
    with pytest.warns(seqcop.SeqcopWarning, match="'flow'") as caught:
        result = seqcop.monitor(given, **WATCH).compute()
    assert [each.message.args[0].code for each in caught] == ["filler"]
    assert not result["alarmed"]
    assert DAYS[169] < result["last_complete"] < DAYS[176]
    if not lazy:
        assert "has a gap or filler" in result.seqcop.summary()
        with warnings.catch_warnings(action="ignore"):
            pieces = seqcop.monitor(x[:172], previous=seqcop.monitor(x[:171], **WATCH))
            assert_identical(
                seqcop.monitor(x, previous=seqcop.monitor(x[:200], previous=pieces)), result
            )
            assert seqcop.monitor(x, previous=result, clean=False)["alarmed"]
