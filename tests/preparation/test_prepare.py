"""`prepare` recovers shocks, keeps rows and labels, and says what is wrong with a request."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import assert_close, field, forbid_computing, normal_rows
from scipy import stats

import seqcop
from seqcop import SeqcopWarning, prepare
from seqcop.preparation._model import PreparationStep
from seqcop.preparation._shocks import apply, fit, removed_by
from seqcop.validity import reproduce
from seqcop.validity._raw_series import UNCHANGED, RawDesign

DESIGNS = {name.partition(", n")[0]: design for name, design in UNCHANGED.items()}


def draws(design, count):
    rng = np.random.default_rng(0)
    drawn = [design.draw(rng) for _ in range(count)]
    return np.array([raw.values for raw in drawn]), np.array([raw.shocks for raw in drawn])


def agreement(first, second):
    """The least rank correlation of matching columns."""
    pairs = zip(np.transpose(first), np.transpose(second), strict=True)
    return min(stats.spearmanr(*pair, nan_policy="omit").statistic for pair in pairs)


def wave(n, period):
    return np.sin(2 * np.pi * np.arange(n) / period)[:, None]


def monthly(values):
    dates = pd.date_range("1990", periods=len(values), freq="MS")
    return pd.DataFrame(values, dates, ["rain", "flow"])


@pytest.mark.parametrize(
    ("name", "steps"),
    [
        ("annual cycle", PreparationStep.SEASON),
        ("both means step", PreparationStep.SHIFT),
        ("opposite trends", PreparationStep.TREND),
        ("AR(1) 0.8", PreparationStep.SERIAL),
        ("VAR(1) with a lead", PreparationStep.SERIAL),
        ("shared GARCH", PreparationStep.VOLATILITY),
        (
            "cycle, trend and AR(1) 0.6",
            PreparationStep.SEASON | PreparationStep.TREND | PreparationStep.SERIAL,
        ),
    ],
)
def test_auto_takes_the_steps_that_are_called_for_and_recovers_the_shocks(name, steps):
    design = DESIGNS[name]._replace(n=600)
    values, true = draws(design, 20)
    shocks, model, _ = fit(values, design.calendar())
    assert np.mean(removed_by(model) == steps) >= 0.7  # of 40 columns; the least true rate is 0.85
    assert np.median([agreement(*pair) for pair in zip(shocks, true, strict=True)]) > 0.97


@pytest.mark.parametrize("margin", [np.positive, np.exp, np.sinh, lambda z: np.maximum(z, 0)])
def test_clean_columns_keep_their_values(margin):
    values = margin(draws(RawDesign(240), 150)[0])
    shocks, model, _ = fit(values, RawDesign(240).calendar())
    is_kept = (shocks == values).all(axis=1)
    assert is_kept.mean() > 0.92
    np.testing.assert_array_equal(is_kept, removed_by(model) == 0)


def test_a_skewed_season_is_removed_in_level_and_in_spread():
    true, season = normal_rows(1800), wave(1800, 12)
    shocks = prepare(monthly(np.exp(season + true * (1 + 0.6 * season) / 2)))
    assert shocks.period.values.tolist() == [12, 12]
    assert agreement(shocks.values, true) > 0.98
    assert abs(stats.pearsonr(abs(shocks.values[:, 0]), season[:, 0]).statistic) < 0.1


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_units_do_not_matter(factor):
    values = np.exp(draws(DESIGNS["cycle, trend and AR(1) 0.6"], 1)[0][0] / 3)
    assert_close(prepare(values * factor), prepare(values), 1e-6)


@pytest.mark.filterwarnings("ignore:column .* holds -1e")
@pytest.mark.parametrize(("offset", "outlier"), [(0, 1e300), (0, -1e30), (1e12, 0)])
def test_an_outlier_or_an_offset_spoils_no_other_row(offset, outlier):
    values = offset + normal_rows(600) + 3 * wave(600, 12)
    values[7] += outlier
    assert agreement(prepare(values).values, normal_rows(600)) > 0.96


def test_rows_labels_and_gaps_are_kept():
    frame = monthly(normal_rows(120) + 3 * wave(120, 12))
    frame.iloc[::7, 0] = frame.iloc[40:55, 1] = np.nan
    before, shocks = frame.copy(), prepare(frame).to_pandas()
    pd.testing.assert_frame_equal(frame, before)
    assert (list(shocks.index), list(shocks)) == (list(frame.index), list(frame))
    np.testing.assert_array_equal(shocks.isna(), frame.isna())
    assert agreement(shocks.values, normal_rows(120)) > 0.95


def test_seasonal_zeros_are_not_ordered_by_date():
    """Less a season, the zeros of independent columns would rise and fall together."""
    rain = np.maximum(normal_rows(1200, tau=0) + wave(1200, 12) - 0.5, 0) ** 2
    shocks = prepare(monthly(rain)).values
    assert len(np.unique(shocks)) == shocks.size
    assert abs(stats.spearmanr(shocks).statistic) < 0.09
    assert stats.f_oneway(*shocks[:, 0].reshape(-1, 12).T).pvalue > 0.01


def test_summaries_give_the_share_of_ties_that_were_broken():
    x = monthly(normal_rows(120) + 2 * wave(120, 12))
    x["rain"] = x["rain"].clip(lower=0)
    share = (x["rain"] == 0).mean()
    assert prepare(x).tied_share.values == pytest.approx([share, 0], abs=1e-6)
    for result in (prepare(x), seqcop.analyze(x, n_resamples=39, rng=0)):
        assert f"from rain ({share:.0%} one value)\n" in result.seqcop.summary()


def test_one_column_is_presented_when_selected_by_a_list():
    shocks = prepare(monthly(normal_rows(120) + 2 * wave(120, 12)))
    assert "seasons  from flow\n" in shocks.sel(margin=["flow"]).seqcop.summary()
    with pytest.raises(ValueError, match="select it by a list"):
        shocks.sel(margin="flow").seqcop.summary()


def test_a_changed_share_of_zeros_leaves_the_same_dependence_on_both_sides():
    design = DESIGNS["zeros from 40 to 70%"]._replace(n=6000)
    halves = np.split(fit(draws(design, 1)[0][0], design.calendar()).shocks, 2)
    before, after = (stats.spearmanr(half).statistic for half in halves)
    assert before == pytest.approx(after, abs=0.06)


@pytest.mark.parametrize(
    ("frequency", "calendar", "n", "period"),
    [
        ("D", "360_day", 1440, 360),
        ("D", "noleap", 1460, 365),
        ("MS", "360_day", 600, 12),
        ("QS", "standard", 400, 4),
        ("W", "standard", 400, 365.25 / 7),
        ("h", "standard", 480, 24),
    ],
)
def test_the_period_is_read_from_any_calendar(frequency, calendar, n, period):
    times, true = (
        xr.date_range("2001", periods=n, freq=frequency, calendar=calendar),
        normal_rows(n),
    )
    x = xr.DataArray(true + 4 * wave(n, period), {"time": times}, ["time", "margin"])
    is_kept = np.arange(n) % 23 > 0  # the dates, not the rows, place a value in its cycle
    shocks = prepare(x[is_kept])
    assert shocks.period.values == pytest.approx(period, rel=0.002)
    assert shocks.indexes["time"].equals(times[is_kept])
    assert agreement(shocks.values, true[is_kept]) > 0.96


def test_hourly_rows_lose_both_their_day_and_their_year():
    n = 24 * 800
    true, times = normal_rows(n), pd.date_range("2001", periods=n, freq="h", tz="Europe/Paris")
    day = np.sin(np.pi * times.hour.to_numpy() / 12)[:, None]
    shocks = prepare(pd.DataFrame(true + 2 * day + 5 * wave(n, 24 * 365.25), times))
    assert agreement(shocks.values, true) > 0.99


@pytest.mark.parametrize("period", [7, 12, 52.18])
def test_a_clear_cycle_is_found_without_dates(period):
    shocks = prepare(normal_rows(600) + 2 * wave(600, period))
    assert shocks.period.values == pytest.approx(period, rel=0.005)


@pytest.mark.parametrize(("frequency", "period"), [("YS", 11), ("min", 60)])
def test_a_clear_cycle_is_found_where_the_dates_give_none(frequency, period):
    times = xr.date_range("1500", periods=600, freq=frequency, use_cftime=True)
    x = xr.DataArray(normal_rows(600) + 2 * wave(600, period), {"time": times}, ["time", "margin"])
    assert prepare(x).period.values.tolist() == [period, period]


def test_shifts_are_dated_or_taken_as_given():
    frame = monthly(normal_rows(240))
    frame.loc["2000":, "rain"] += 8
    found = prepare(frame)
    assert found.first_shift.values.tolist() == ["2000-01-01", ""]
    assert len(np.unique(found.values[:, 0])) == 240  # though the regimes are equally long
    given = prepare(frame, "shift", breaks={"flow": ["1995", "2003-06"]})
    assert given.n_shifts.values.tolist() == [0, 2]
    assert given.last_shift.values.tolist() == ["", "2003-06-01"]


@pytest.mark.parametrize(
    "step",
    [
        PreparationStep.SEASON,
        PreparationStep.TREND,
        PreparationStep.SERIAL,
        PreparationStep.VOLATILITY,
    ],
)
def test_a_listed_step_is_taken_and_no_other(step):
    frame = monthly(draws(DESIGNS["both means step"], 1)[0][0])
    assert (prepare(frame, [step.name.lower()]).removed == step).all()


def mixed_cells():
    """Cells that take different steps, and some that cannot be fitted."""
    cells = np.array([draws(design._replace(n=150), 1)[0][0] for design in DESIGNS.values()])
    cells[0], cells[1, :, 0], cells[2, 5:, 1] = np.nan, 3.0, np.nan
    return cells


@pytest.mark.parametrize("chunks", [(1, -1, -1), (7, 40, 1)])
def test_a_lazy_map_equals_one_in_memory(chunks):
    x = xr.DataArray(mixed_cells(), {"time": RawDesign(150).dates()}, ["site", "time", "margin"])
    with forbid_computing():
        lazy = prepare(x.copy(data=da.from_array(x.values, chunks)))
    xr.testing.assert_identical(lazy.compute(), prepare(x))
    np.testing.assert_array_equal(np.isnan(lazy), np.isnan(x))


def test_a_model_applied_in_any_batches_gives_the_same_shocks():
    values, calendar = mixed_cells(), RawDesign(150).calendar()
    whole, state, parts = fit(values, calendar), None, []
    for start, stop in [(0, 1), (1, 3), (3, 80), (80, 150)]:
        part, _, state = apply(
            values[:, start:stop], calendar.part(start, stop), whole.model, state
        )
        parts.append(part)
    np.testing.assert_array_equal(np.concatenate(parts, axis=1), whole.shocks)


def test_a_test_of_prepared_data_knows_what_was_removed(tmp_path):
    x = field(80) + xr.DataArray(np.linspace(0, 9, 80), dims="time")
    prepare(x).to_netcdf(tmp_path / "shocks.nc")
    with xr.open_dataarray(tmp_path / "shocks.nc") as shocks:
        result = seqcop.changepoint_test(shocks, smoothing="none", n_resamples=199, rng=0)
    assert (result.removed[1] & PreparationStep.TREND).all()
    assert "shocks" in result.seqcop.summary()


UNEVEN = pd.Timestamp("2000") + pd.to_timedelta((np.arange(60) % 7 * 9 + 1).cumsum(), "D")
FRAME = monthly(normal_rows(60))


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (FRAME[:30], {"steps": "season"}, "too few cycles.* 2.5 of a year.*use a longer series"),
        (FRAME, {"period": 40}, "too few cycles"),
        (FRAME.set_axis(UNEVEN), {"steps": "season"}, "irregular.*resample"),
        (FRAME.values, {"steps": "season"}, "give period"),
        (FRAME.values, {"period": "year"}, "needs dates"),
        (FRAME, {"breaks": "2020"}, "outside the series, which runs from 1990-01-01 to 1994-12-01"),
        (FRAME, {"breaks": "1990-03"}, "fewer than 5 rows"),
        (FRAME, {"breaks": 30}, "a time like the rows' own"),
        (FRAME, {"breaks": {"heat": "1992"}}, "not among the columns"),
        (FRAME, {"steps": "trend", "breaks": "1992"}, "add that to steps"),
        (FRAME, {"steps": ["seasons"]}, "steps must be"),
        (FRAME[:9], {}, "too few rows"),
        (FRAME.mask(FRAME > 1, np.inf), {}, "is infinite at row 199"),
    ],
)
def test_a_bad_request_is_told_what_to_do(x, options, message):
    with pytest.raises(ValueError, match=message):
        prepare(x, **options)


def test_auto_says_once_that_irregular_dates_hide_seasons():
    with pytest.warns(SeqcopWarning, match="irregular") as caught:
        prepare(FRAME.set_axis(UNEVEN))
    assert len(caught) == 1


def test_auto_says_that_cycles_are_too_few_only_where_a_season_may_have_stayed():
    assert not prepare(FRAME[:30]).removed.any()
    with pytest.warns(SeqcopWarning, match="too few cycles.*2.5 of a year") as caught:
        prepare(FRAME[:30] + 5 * wave(30, 12))
    assert len(caught) == 1


def test_the_study_tests_both_versions_of_a_changed_series():
    study = reproduce("preparation", samples=10, resamples=39, rng=0)["estimate"]
    assert (study.sel(design="change: annual cycle").compute() >= 0.5).all()
