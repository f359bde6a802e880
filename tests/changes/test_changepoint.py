import logging
from functools import partial

import dask
import literal
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import assert_close, forbid_computing, normal_rows, reference, stocks_and_oil
from scipy import stats

import seqcop
from seqcop import SeqcopWarning, changepoint_test
from seqcop.execution import _sizes

short_samples = pytest.mark.filterwarnings("ignore:with .* the multiplier test rejects too often")


@pytest.fixture
def tiny_tasks(monkeypatch):
    """Cut even a small test into many tasks."""
    monkeypatch.setattr(_sizes, "_SHORTEST_TASK", 1e-6)


@short_samples
@pytest.mark.parametrize("case", reference("npcp_changepoint"))
def test_npcp_values_replicate_by_replicate(case):
    result = changepoint_test(
        np.array(case["x"]),
        smoothing="none",
        method=case["method"],
        multipliers=case["multipliers"],
        derivatives=seqcop.FiniteDifference(truncate=False, max_bandwidth=1),
    )
    assert_close(result.cusum, case["cusum"], 1e-9)
    assert_close(result.null_distribution, case["null_distribution"], 1e-9)


@pytest.mark.parametrize(("smoothing", "statistic"), [("auto", 0.03194208), ("none", 0.03391907)])
def test_known_answer_on_monthly_returns(smoothing, statistic):
    result = changepoint_test(stocks_and_oil("monthly"), smoothing=smoothing, rng=0)
    assert result.statistic == pytest.approx(statistic, abs=5e-9)
    assert (result.bandwidth, result.n_before) == (3, 103)
    assert result.changepoint == np.datetime64("2007-09-30")
    assert 0.005 < result.pvalue < 0.04
    assert_close([result.tau_before, result.tau_after], [-0.02, 0.28], 0.005)
    assert result.attrs["smoothing"] == {"auto": "beta", "none": "none"}[smoothing]


def test_known_answer_on_weekly_returns():
    result = changepoint_test(stocks_and_oil("weekly"), rng=0)
    assert "11 of 1,042 values in 'wti_oil'" in result.seqcop.summary().replace("\n  ", " ")
    assert result.attrs["smoothing"] == "none"
    assert result.statistic == pytest.approx(0.102, abs=0.001)
    assert (result.bandwidth, result.n_before) == (3, 507)
    assert result.pvalue < 0.005


@short_samples
@pytest.mark.parametrize("method", ["check", "hat"])
@pytest.mark.parametrize("smoothing", ["none", "beta"])
@pytest.mark.parametrize(("n", "d"), [(5, 2), (6, 5), (17, 3), (23, 4)])
@pytest.mark.parametrize("divided", [False, True])
def test_literal_formula(n, d, smoothing, method, divided, request):
    if divided:
        request.getfixturevalue("tiny_tasks")
    x, xi = normal_rows(n, d, seed=n), np.random.default_rng(1).normal(size=(7, n))
    result = changepoint_test(x, smoothing=smoothing, method=method, multipliers=xi)
    cusum, null = literal.cusum(x, smoothing), literal.null_distribution(x, xi, smoothing, method)
    assert_close(result.cusum, cusum)
    assert_close(result.null_distribution, null)
    assert result.pvalue == (1 + (null >= cusum.max()).sum()) / 8
    assert cusum[result.n_before - 1] == pytest.approx(cusum.max())
    assert result.changepoint == result.n_before


@short_samples
@pytest.mark.parametrize("smoothing", ["none", "beta", "betabinomial", "checkerboard"])
@pytest.mark.parametrize(("statistic", "gamma"), [("ks", 0), ("cvm", 0.25), ("ks", 0.5)])
def test_other_statistics_on_thinned_splits_and_points(smoothing, statistic, gamma, tiny_tasks):
    x, rng = normal_rows(20), np.random.default_rng(2)
    xi, points, splits = rng.normal(size=(5, 20)), rng.random((6, 2)), [3, 9, 10, 18]
    shared = {"splits": splits, "statistic": statistic, "gamma": gamma}
    result = changepoint_test(x, smoothing=smoothing, multipliers=xi, points=points, **shared)
    assert list(result.split) == splits
    assert_close(result.cusum, literal.cusum(x, smoothing, u=points, **shared))
    null = literal.null_distribution(x, xi, smoothing, "check", u=points, **shared)
    assert_close(result.null_distribution, null)


def test_counts_thin_evenly_and_never_beyond_the_data():
    x, test = normal_rows(60), partial(changepoint_test, n_resamples=20, rng=1)
    assert list(test(x, splits=3).split) == [10, 30, 50]
    xr.testing.assert_allclose(test(x, splits=500, points=500), test(x))
    u = literal.ranks_of(x)[[10, 30, 50]] / 61
    assert_close(test(x, points=3).cusum, literal.cusum(x, "beta", u=u))


@pytest.mark.parametrize("kind", ["parzen", "bartlett", "rademacher"])
def test_a_seed_draws_what_multipliers_returns(kind):
    x, bandwidth = normal_rows(50), 1 if kind == "rademacher" else 3
    drawn = changepoint_test(x, multipliers=kind, bandwidth=bandwidth, n_resamples=40, rng=5)
    xi = seqcop.multipliers(50, 40, kind=kind, bandwidth=bandwidth, rng=5)
    assert_close(drawn.null_distribution, changepoint_test(x, multipliers=xi).null_distribution)


def test_the_recorded_seed_repeats_a_run():
    x = normal_rows(50)
    for rng in (None, np.random.default_rng(1), np.random.SeedSequence(2)):
        first = changepoint_test(x, n_resamples=30, rng=rng)
        again = changepoint_test(x, n_resamples=30, rng=first.attrs["seed"])
        xr.testing.assert_identical(first, again)


@pytest.mark.filterwarnings("ignore:ties were broken")
@pytest.mark.parametrize("smoothing", ["none", "beta"])
def test_increasing_transforms_and_column_order_change_nothing(smoothing):
    x = normal_rows(60, 3).round(1)
    test = partial(changepoint_test, smoothing=smoothing, bandwidth=2, n_resamples=40, rng=3)
    expected, moved = test(x), test(np.column_stack([np.exp(x[:, 2]), x[:, 0] ** 3, x[:, 1]]))
    for name in ("cusum", "null_distribution", "n_before", "tau_before"):
        assert_close(moved[name], expected[name])


@pytest.mark.parametrize("method", ["check", "hat", "permutation"])
def test_tasks_and_scheduler_change_nothing(method, request):
    test = partial(changepoint_test, normal_rows(60), method=method, n_resamples=70, rng=4)
    with dask.config.set(scheduler="synchronous"):
        expected = test()
    request.getfixturevalue("tiny_tasks")
    xr.testing.assert_allclose(test(), expected)
    request.getfixturevalue("client")
    xr.testing.assert_allclose(test(), expected)


def test_lazy_results_compute_nothing_and_then_agree():
    x = xr.DataArray(normal_rows(60), dims=("time", "margin"))
    with forbid_computing():
        asked = changepoint_test(x, n_resamples=40, rng=1, compute=False)
        backed = changepoint_test(x.chunk(time=25, margin=1), n_resamples=40, rng=1)
    expected = changepoint_test(x, n_resamples=40, rng=1)
    xr.testing.assert_identical(asked.compute(), expected)
    xr.testing.assert_identical(backed.compute(), expected)


def test_float32_keeps_the_statistic_in_float64():
    test = partial(changepoint_test, normal_rows(80), n_resamples=50, rng=1)
    single, double = test(dtype="float32"), test()
    assert_close(single.cusum, double.cusum, 1e-15)
    np.testing.assert_allclose(single.null_distribution, double.null_distribution, rtol=1e-4)


def test_permutation_replicates_are_the_statistics_of_permuted_rows():
    from seqcop.core.resampling._multipliers import draw_permutations

    x = normal_rows(12)
    result = changepoint_test(x, method="permutation", n_resamples=6, points=4, rng=2)
    permuted = [
        changepoint_test(x[order], method="permutation", n_resamples=1, points=4).statistic
        for order in draw_permutations(12, range(6), 2, 0)
    ]
    assert_close(result.null_distribution, permuted)
    assert np.isnan(result.bandwidth)


def test_permutation_test_holds_its_level_on_25_rows():
    x = xr.DataArray(normal_rows(25 * 400).reshape(400, 25, 2), dims=("sample", "time", "margin"))
    result = changepoint_test(x, smoothing="none", method="permutation", n_resamples=39, rng=0)
    assert stats.binomtest(int((result.pvalue <= 0.05).sum()), 400, 0.05).pvalue > 0.001


def test_early_stopping_is_besag_and_cliffords_pvalue():
    test = partial(changepoint_test, normal_rows(60), n_resamples=300, rng=1)
    full, stopped = test(), test(early_stopping=5)
    used = np.flatnonzero(full.null_distribution >= full.statistic)[4] + 1
    assert stopped.pvalue == 5 / used
    assert_close(stopped.null_distribution[:used], full.null_distribution[:used])
    assert stopped.null_distribution[used:].isnull().all()

    changed = normal_rows(100, tau=np.repeat([0, 0.9], 50))
    test = partial(changepoint_test, changed, n_resamples=300, rng=1)
    assert test(early_stopping=True).pvalue == test().pvalue < 0.02


def test_omitted_rows_keep_the_labels_of_the_others():
    frame = stocks_and_oil("monthly").iloc[:70]
    holed = frame.copy()
    holed.iloc[[0, 30, 31], 1] = np.nan
    expected = changepoint_test(holed.dropna(), n_resamples=20, rng=1)
    test = partial(changepoint_test, nan_policy="omit", n_resamples=20, rng=1)
    xr.testing.assert_identical(test(holed), expected)
    lazy = test(holed.to_xarray().chunk()).compute()
    for name in ("statistic", "changepoint", "n_before", "null_distribution"):
        xr.testing.assert_allclose(lazy[name], expected[name])


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2001-01-01", periods=50, freq="h", tz="Europe/Oslo"),
        pd.period_range("2001-01", periods=50, freq="M"),
        pd.Index([f"week {50 - i}" for i in range(50)]),
        pd.RangeIndex(1950, 2000),
        pd.CategoricalIndex([f"r{i}" for i in range(50)]),
    ],
    ids=lambda index: str(index.dtype),
)
def test_the_change_has_the_rows_own_label(index):
    result = changepoint_test(pd.DataFrame(normal_rows(50), index), n_resamples=5, rng=1)
    assert result.changepoint.item() == index[int(result.n_before)]
    assert list(result.split_time.values) == list(index[1:])


def test_short_samples_get_a_warning_that_points_to_permutation():
    with pytest.warns(SeqcopWarning, match="49 rows.*method='permutation'") as caught:
        changepoint_test(normal_rows(49), n_resamples=5)
    assert caught[0].filename == __file__


def test_the_betabinomial_multiplier_test_gets_a_warning():
    test = partial(changepoint_test, normal_rows(60), smoothing="betabinomial", compute=False)
    test(method="permutation")
    with pytest.warns(SeqcopWarning, match="beta-binomial smoothing .* rejects too often"):
        test()


def test_prices_and_autocorrelated_permutations_get_a_warning():
    x = normal_rows(300)
    with pytest.warns(SeqcopWarning, match=r"'0', '1' look like prices[^-]*seqcop\.differences\("):
        changepoint_test(x.cumsum(axis=0), compute=False)
    with pytest.warns(SeqcopWarning, match="autocorrelated.*permutation"):
        changepoint_test(x[1:] + x[:-1], method="permutation", compute=False)


def test_a_long_run_says_how_long_and_what_is_cheaper(caplog):
    with caplog.at_level(logging.WARNING, "seqcop"), forbid_computing():
        changepoint_test(normal_rows(3000), smoothing="beta", compute=False)
    assert "takes roughly" in caplog.text
    assert "smoothing='none'" in caplog.text
