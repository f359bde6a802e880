"""`calibrate` and its model of the user's series."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from seqcop import SeqcopWarning
from seqcop.core._calendar import Calendar
from seqcop.core.ranks._series import rank_series
from seqcop.validity import calibrate, simulate
from seqcop.validity._dcc import Dcc
from seqcop.validity._lookalike import Lookalike
from seqcop.validity._seasons import Seasons

X = simulate(40, 0.3, rng=0).values


def lookalike(x):
    return Lookalike.fit(rank_series(x, 1, 0))


def lag_one(column):
    return stats.spearmanr(column[1:], column[:-1]).statistic


def tau(x):
    return stats.kendalltau(*x.T[:2]).statistic


def test_simulated_series_keep_the_values_and_both_kinds_of_dependence():
    x = simulate(3000, 0.4, family="clayton", ar=0.6, rng=1).values
    x[:, 1] = np.exp(x[:, 1]).round(1)
    drawn = lookalike(x)(0, np.random.default_rng(2)).values
    np.testing.assert_array_equal(np.sort(drawn, axis=0), np.sort(x, axis=0))
    assert tau(drawn) == pytest.approx(tau(x), abs=0.05)
    assert lag_one(drawn[:, 0]) == pytest.approx(lag_one(x[:, 0]), abs=0.05)


def test_volatility_clusters_only_where_the_datas_does():
    x, variance = simulate(3000, 0.2, rng=1).values, 1.0
    for row in x:
        row[0] *= variance**0.5
        variance = 0.05 + 0.2 * row[0] ** 2 + 0.75 * variance
    model = lookalike(x)
    assert [column.arch > 0 for column in model.columns] == [True, False]
    drawn = model(0, np.random.default_rng(2)).values
    assert lag_one(abs(drawn[:, 0])) == pytest.approx(lag_one(abs(x[:, 0])), abs=0.08)


@pytest.mark.parametrize(("change", "d"), [(0.3, 2), (-0.5, 2), (-0.2, 3)])
def test_a_change_moves_tau_by_what_was_asked(change, d):
    model = lookalike(simulate(8000, 0.3, ar=0.3, d=d, rng=1).values).changing(change, 4000)
    drawn = model(change, np.random.default_rng(2)).values
    assert tau(drawn[4000:]) - tau(drawn[:4000]) == pytest.approx(change, abs=0.05)


def seasonal_rain(n):
    x, wave = simulate(n, 0.4, rng=1).values, np.sin(np.arange(n) * np.pi / 6)
    x[:, 0] = np.maximum(x[:, 0] + 1.5 * wave, 0) ** 2
    x[5::17, 1] = np.nan
    return x


def test_simulated_series_keep_the_seasons_in_their_months():
    series = rank_series(seasonal_rain(6000), 1, 0)
    model = Lookalike.fit(series, Seasons.of(series, Calendar.of_rows(6000)))
    drawn, months = model(0, np.random.default_rng(2)).values, series.rows % 12
    for month in range(12):
        ours, theirs = drawn[months == month], series.values[months == month]
        assert np.mean(ours[:, 0] == 0) == pytest.approx(np.mean(theirs[:, 0] == 0), abs=0.1)
    assert np.abs(model.columns[0].ar).max() < 0.05  # a season is not taken for memory


@pytest.mark.filterwarnings("ignore:ties were broken")
@pytest.mark.parametrize(
    "options",
    [
        {"target": "spearman", "method": "asymptotic"},
        {"target": ["kendall", "upper_tail"], "method": "hat", "n_resamples": 39},
    ],
)
def test_calibrate_takes_any_target_and_reports_the_season(options):
    with pytest.warns(SeqcopWarning, match="'0' have seasons"):
        result = calibrate(
            seasonal_rain(240), change=-0.8, samples=10, nan_policy="omit", rng=0, **options
        )
    np.testing.assert_array_equal(result["period"], [12, np.nan])
    assert result["power"] > 0.5 > result["false_alarm_rate"]
    assert "0: a season of 12 rows" in result.seqcop.summary()


def test_calibrate_finds_a_level_that_holds_and_one_that_does_not():
    options = {"samples": 150, "n_resamples": 39, "smoothing": "none", "rng": 1}
    result = calibrate(X, change=-0.9, method="permutation", **options)
    alarms = stats.binomtest(int((result["pvalue"][0] <= 0.05).sum()), 150, 0.05)
    assert alarms.pvalue > 0.001
    assert result["false_alarm_rate"] == alarms.statistic
    interval = [result["false_alarm_low"], result["false_alarm_high"]]
    np.testing.assert_allclose(interval, alarms.proportion_ci())
    assert result["power_low"] > 0.5
    assert "holds its level" in result.seqcop.summary()

    short = calibrate(X[:15], **options)
    assert short["false_alarm_low"] > 0.05
    assert "rejects too often" in short.seqcop.summary()


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (X, {"change": 0.9}, "out of reach"),
        (X, {"change": 0}, "must not be 0"),
        (X, {"at": 0.01}, "leaves none of the 40 rows"),
        (X, {"smooth": "beta"}, "unexpected keyword argument 'smooth'"),
        (X[:9], {}, "too few rows"),
        (X[:, 0], {}, "at least two columns"),
        (np.where(X > 1, np.nan, X), {}, "is missing"),
        (xr.DataArray([X, X], dims=["site", "time", "margin"]), {}, r"isel\(site=0\)"),
    ],
)
def test_bad_input_is_named(x, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        calibrate(x, **options)


def test_a_dcc_is_its_recursion_and_can_be_undone():
    model, noise = (
        Dcc(0.4 + 0.6 * np.eye(3), 0.05, 0.9),
        np.random.default_rng(0).normal(size=(50, 3)),
    )
    q, expected = model.mean, []
    for row in noise:
        expected.append(np.linalg.cholesky(q / np.sqrt(np.outer(*[q.diagonal()] * 2))) @ row)
        q = 0.05 * model.mean + 0.05 * np.outer(expected[-1], expected[-1]) + 0.9 * q
    np.testing.assert_allclose(model.correlated(noise)[0], expected)
    np.testing.assert_allclose(model.innovations(np.array(expected)), noise)


def test_a_wandering_correlation_is_simulated_and_breaks_the_level():
    noise = np.random.default_rng(0).normal(size=(3000, 2))
    x = Dcc(0.4 + 0.6 * np.eye(2), 0.03, 0.96).correlated(noise)[0]
    options = {"target": "gaussian", "method": "asymptotic", "splits": 20, "samples": 30, "rng": 0}
    found, steady = calibrate(x, **options), calibrate(x, **options, wandering=False)
    assert found["dcc_news"] == pytest.approx(0.03, abs=0.016)
    assert found["dcc_news"] + found["dcc_memory"] == pytest.approx(0.99, abs=0.016)
    assert found["false_alarm_rate"] > 0.3 > steady["false_alarm_rate"]
    assert "wanders" in found.seqcop.summary()
    assert "wanders" not in steady.seqcop.summary()
    assert lookalike(noise).dcc is None
