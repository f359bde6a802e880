"""Filler is found where it was planted, real ties stay, and all rows are treated alike."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import forbid_computing, normal_rows
from scipy.signal import lfilter

import seqcop
from seqcop.core._diagnostics import diagnostics_in
from seqcop.core._errors import quietly
from seqcop.panel._panel import as_panel
from seqcop.preparation._cleaning import cleaned, without_filler
from seqcop.preparation._filler import AVERAGE, CARRIED, CODE, STRAIGHT, is_usual_code
from seqcop.preparation._flaws import Flaw, changed_spacing
from seqcop.preparation._measurement import piles_of
from seqcop.validity._records import FLAWED, REAL, record_of

ROWS = np.arange(400)
GAP = (ROWS >= 200) & (ROWS < 260)
SOME = (ROWS >= 200) & (np.random.default_rng(1).random(400) < 0.3)


def readings(seed=0, decimals=2):
    return (20 + 2 * lfilter([0.8], [1, -0.6], normal_rows(400, seed=seed), axis=0)).round(decimals)


def with_second(values, rows, filler):
    return np.c_[values[:, 0], np.where(rows, filler, values[:, 1])]


def clean(x):
    with quietly():
        panel, found = cleaned(as_panel(x))
    return panel.values, {name: variable.values for name, variable in found.items()}


def cells_of(kind, count):
    rng = np.random.default_rng(0)
    return np.array([record_of(kind, rng) for _ in range(count)])


def said(function, *arguments, **keywords):
    with warnings.catch_warnings(action="ignore"):
        found = diagnostics_in(function(*arguments, **keywords).attrs)
    return [each for each in found if each.code in ("filler", "measurement", "sampling_rate")]


@pytest.mark.parametrize("code", [-200, 99, 0, -9999, 1e20, np.float32(-999.9)])
@pytest.mark.parametrize("decimals", [0, 2, 12])
def test_a_repeated_value_apart_from_the_rest_is_a_code(code, decimals):
    x = with_second(readings(decimals=decimals), SOME, code)
    values, found = clean(x)
    np.testing.assert_array_equal(values, with_second(x, SOME, np.nan))
    np.testing.assert_array_equal(found["set_aside"][:, 1], CODE * SOME)
    assert found["n_set_aside"].tolist() == [0, SOME.sum()]


def test_codes_may_be_several_or_lone_or_close_to_rain():
    x = readings()
    x[[5, 50, 90], 0], x[[7, 70, 71], 0], x[[9, 11], 0], x[300, 1] = -999, -888, 9999, -9999
    assert clean(x)[1]["n_set_aside"].tolist() == [8, 1]
    rain = with_second((readings() - 20).clip(0).round(1) * 9, SOME, -1)
    np.testing.assert_array_equal(np.isnan(clean(rain)[0][:, 1]), SOME)


def test_pence_among_pounds_are_set_aside():
    x = 100 * np.exp(0.01 * normal_rows(400).cumsum(axis=0))
    x[[50, 200, 201], 0] /= 100
    x[300, 1] *= 100
    assert np.argwhere(clean(x)[1]["set_aside"]).tolist() == [[50, 0], [200, 0], [201, 0], [300, 1]]


def test_usual_codes_are_all_nines():
    assert all(map(is_usual_code, [99.0, -99.9, -9.99, 999.9, 9999.0, -32768.0, 1e30]))
    assert not any(map(is_usual_code, [9.0, 9.9, 0.99, 98.0, 100.0, 990.0, np.inf, np.nan]))


@pytest.mark.parametrize("decimals", [0, 1, 12])
def test_a_stuck_run_goes_whole(decimals):
    x = readings(decimals=decimals)
    x[200, 1], x[260, 1] = 18, 23
    x = with_second(x, GAP, 18)
    x[199, 1] = 22
    marks = clean(x)[1]["set_aside"][:, 1]
    assert (marks[GAP] == CARRIED).all()
    assert not marks[~GAP & (x[:, 1] != x[ROWS - 1, 1])].any()  # chance repeats beside it may go
    assert not marks[:195].any()
    assert not marks[270:].any()


def test_a_stale_quote_keeps_the_rows_in_which_it_was_made():
    x = readings(decimals=6)
    stale = x[ROWS - ROWS % 3 * (ROWS >= 201), 1]
    values, _ = clean(with_second(x, ROWS >= 0, stale))
    np.testing.assert_array_equal(values, with_second(x, (ROWS >= 201) & (ROWS % 3 > 0), np.nan))


@pytest.mark.parametrize("decimals", [2, 5, 14])
@pytest.mark.parametrize("method", ["linear", "time"])
def test_an_interpolated_run_goes_but_not_its_ends(decimals, method):
    x = pd.DataFrame(readings(decimals=decimals), pd.bdate_range("2020", periods=400))
    x.iloc[199, 1], x.iloc[260, 1] = 17, 24
    filled = x.mask(np.c_[GAP & False, GAP]).interpolate(method).round(decimals)
    np.testing.assert_array_equal(clean(filled)[1]["set_aside"][:, 1], STRAIGHT * GAP)


def test_means_in_place_of_values_go():
    x = readings(decimals=4)
    marks = clean(with_second(x, SOME, x[~SOME, 1].mean()))[1]["set_aside"]
    np.testing.assert_array_equal(marks[:, 1], AVERAGE * SOME)
    normals = np.array([x[month::12, 1].mean() for month in range(12)])[ROWS % 12]
    monthly = pd.DataFrame(with_second(x, GAP, normals), pd.date_range("1980", None, 400, "MS"))
    np.testing.assert_array_equal(clean(monthly)[1]["set_aside"][:, 1], AVERAGE * GAP)


def test_a_change_of_rounding_is_applied_to_all_rows():
    x = readings()
    values, found = clean(np.where((ROWS < 150)[:, None], x.round(), x))
    assert found["flaws"].tolist() == [Flaw.ROUNDING] * 2
    assert (values == values.round()).all()
    assert abs(values - x).max() <= 0.5


@pytest.mark.parametrize(("stand_in", "sign"), [(1, 1), (0.5, 1), (0, 1), (1, -1)])
def test_a_detection_limit_is_applied_to_all_rows(stand_in, sign):
    x = np.exp(normal_rows(400))
    values, found = clean(sign * np.where((ROWS < 200)[:, None] & (x < 1), stand_in, x))
    assert found["flaws"].tolist() == [Flaw.LIMIT if sign > 0 else Flaw.CEILING] * 2
    assert (values[x < 0.9] == sign * stand_in).all()
    np.testing.assert_array_equal(values[x > 1.05], sign * x[x > 1.05])


@pytest.mark.parametrize(("origin", "turn"), [(0, 360), (-180, 360), (0, 2 * np.pi)])
def test_an_angle_is_unwrapped(origin, turn):
    angles = origin + turn * (0.97 + (readings(decimals=9) - 20) / 30)
    x = pd.DataFrame((angles - origin) % turn + origin, columns=["a", "b"])
    if turn < 360:  # only degrees are known by their wrap alone
        assert not clean(x)[1]["flaws"].any()
        x.attrs["units"] = {"a": "rad", "b": "radians"}
    np.testing.assert_allclose(clean(x)[0], angles, atol=1e-9)


def test_what_cannot_be_mended_is_a_serious_doubt():
    x = readings(decimals=9)
    round_and_round = with_second(x, ROWS >= 0, 40 * (x[:, 1] - 20).cumsum() / 4 % 360)
    in_knots = with_second(x, ROWS < 200, (x[:, 1] / 2.57).round() * 2.57)
    for values, words in (round_and_round, "all round the circle"), (in_knots, "far more ties"):
        (doubt,) = said(seqcop.prepare, values, None, clean=True)
        assert doubt.severity == "serious"
        assert words in doubt


def test_a_change_of_sampling_rate_is_found_but_not_weekends_or_chance():
    steps = np.r_[np.full(100, 7), np.ones(200), np.full(50, 7)]
    assert changed_spacing(np.r_[0, steps.cumsum()]) == (100, 300, 1, 7)
    assert changed_spacing(np.flatnonzero(np.arange(900) % 7 < 5).astype(float)) is None
    random = np.random.default_rng(0).exponential(size=(200, 300)).cumsum(axis=1)
    assert not any(map(changed_spacing, random))


@pytest.mark.parametrize("kind", REAL)
def test_real_ties_keep_their_rows(kind):
    assert clean(cells_of(kind, 200))[1]["flaws"].any(axis=1).mean() <= 0.01


@pytest.mark.parametrize("kind", FLAWED)
def test_each_kind_of_flaw_is_found(kind):
    if kind == "sampling rate":
        x = record_of(kind, np.random.default_rng(0))
        assert [each.code for each in said(seqcop.prepare, x, None, clean=True)] == [
            "sampling_rate"
        ]
    else:
        assert (clean(cells_of(kind, 100))[1]["flaws"][:, 1] > 0).mean() >= 0.9


def test_piles_are_the_commonest_values():
    x = np.random.default_rng(0).poisson(30, 500) * 0.1 - 3
    values, sizes, distinct = piles_of(x)
    levels, counts = np.unique(x, return_counts=True)
    assert distinct == len(levels)
    assert sizes.tolist() == sorted(counts)[:-4:-1] == [(x == value).sum() for value in values]


@pytest.fixture
def stations():
    values = np.array([readings(seed) for seed in range(6)])
    values[0], values[1:4, GAP, 1] = np.nan, -999
    return xr.DataArray(values, dims=("station", "time", "margin"))


def test_a_lazy_map_is_cleaned_as_each_of_its_cells_is(stations):
    with forbid_computing():
        lazy = seqcop.prepare(stations.chunk(station=2, time=100), None, clean=True)
    with pytest.warns(seqcop.SeqcopWarning, match="codes or wild values in many cells"):
        lazy = lazy.compute()
    np.testing.assert_array_equal(lazy, stations.where(stations != -999))
    assert lazy["n_set_aside"].values[:, 1].tolist() == [0, 60, 60, 60, 0, 0]
    assert stations.min() == -999


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("function", ["stability_test", "locate", "prepare"])
def test_other_functions_warn_and_keep_the_values(stations, function, lazy):
    def call(x):
        keywords = {} if function == "prepare" else {"nan_policy": "omit", "rng": 0}
        return getattr(seqcop, function)(x.chunk() if lazy else x, **keywords).compute()

    (one,), (many,) = said(call, stations[1]), said(call, stations)
    assert one.startswith("column '1' holds -999, apart from its other values, in 60 rows from row")
    assert "in many cells of '1'; this can fake a change; use seqcop.prepare(x, None, clean" in many
    assert not said(call, stations[4:])


def ahead(x, m):
    with quietly():
        return without_filler(as_panel(x), m).values


@pytest.mark.parametrize("kind", ["code", "odd code", "stuck", "straight", "stale"])
def test_a_monitor_sets_filler_aside_without_looking_ahead(kind):
    x = readings(decimals=3)
    line = np.interp(ROWS, ROWS[~GAP], x[~GAP, 1]).round(3)
    fills = {"code": -999, "odd code": -200, "stuck": x[199, 1], "straight": line}
    rows = GAP & (ROWS % 2 > 0) if kind == "stale" else GAP
    x = with_second(x, rows, fills.get(kind, x[ROWS - 1, 1]))
    x[20:25, 0] = -999
    whole = ahead(x, 150)
    is_aside = np.isnan(whole)
    assert is_aside[:, 0].nonzero()[0].tolist() == [20, 21, 22, 23, 24]
    assert is_aside[rows, 1].sum() >= rows.sum() - 4
    assert is_aside[~rows, 1].sum() <= 1
    for stop in (150, 151, 201, 202, 204, 207, 230, 261, 300):
        np.testing.assert_array_equal(ahead(x[:stop], 150), whole[:stop])


@pytest.mark.parametrize("kind", REAL)
def test_a_monitor_keeps_real_ties(kind):
    assert np.isnan(ahead(cells_of(kind, 100), 300)).mean() < 0.002
