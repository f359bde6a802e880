"""The monitor's detector and threshold, against their literal forms."""

import literal_monitor as literal
import numpy as np
import pytest
from literal import ranks_of
from samples import assert_close, normal_rows
from scipy import stats

import seqcop
from seqcop.core.ranks._series import rank_series
from seqcop.core.smoothing._smoothings import BetaBinomial, Unsmoothed
from seqcop.core.targets._copula import Copula
from seqcop.core.targets._names import TARGETS
from seqcop.monitoring import _detector
from seqcop.monitoring._detector import MonitorSettings
from seqcop.monitoring._threshold import Bootstrap, drawn_runs, limits_of
from seqcop.monitoring._windows import ranked_windows, widths_for


@pytest.mark.parametrize(("width", "stride", "d"), [(9, 1, 2), (16, 1, 3), (24, 2, 2), (50, 19, 4)])
def test_windows_are_ranked_apart_where_a_margin_steps(width, stride, d):
    x = normal_rows(90, d, tau=0.6)
    x[40:, 0] += 3
    found = ranked_windows(ranks_of(x)[None], width, stride)[0]
    windows = [x[start : start + width] for start in range(0, 91 - width, stride)]
    np.testing.assert_array_equal(found, [literal.window_ranks(rows) for rows in windows])
    assert any(literal.step_in(ranks_of(rows)) for rows in windows)
    plain = ranked_windows(ranks_of(x)[None], width, stride, in_order=False)[0]
    np.testing.assert_array_equal(plain, [ranks_of(rows) for rows in windows])


@pytest.mark.parametrize("d", [2, 3, 5])
def test_many_windows_have_the_estimates_of_each(d):
    windows = np.array([ranks_of(normal_rows(21, d, seed=seed)) for seed in range(3)], np.int32)
    served = [target for target in TARGETS.values() if "dependence" in target.serves]
    for target in [*served, Copula(Unsmoothed(1)), *[Copula(BetaBinomial())] * (d == 2)]:
        points = target.grid(windows[0])
        each = [target.estimates_at(window, points) for window in windows]
        assert_close(target.estimates_of_many(windows, points), each)


@pytest.mark.parametrize(
    ("name", "d"),
    [("copula", 2), ("copula", 3), ("kendall", 2), ("covariance", 2), ("distribution", 2)],
)
def test_the_detector_is_the_largest_scaled_gap(name, d, monkeypatch):
    monkeypatch.setattr(_detector, "_WINDOW_VALUES", 40_000)
    x = normal_rows(105, d, tau=np.where(np.arange(105) < 70, 0.2, 0.7))
    x[80:, 0] += 2
    options = {"horizon": 60, "prepare": "none", "n_resamples": 99, "rng": 0}
    result = seqcop.monitor(x, start=50, target=name, **options)
    estimate = literal.estimator(name, x[:50])
    gaps = [literal.gaps(estimate, x[:50], x[50:], width) for width in (16, 24, 32, 40, 48)]
    assert_close(result["detector"], (gaps / result["window_scale"].values[:, None]).max(axis=0))


@pytest.mark.parametrize("name", ["kendall", "covariance"])
def test_a_replicate_is_a_whole_run_studentised_by_its_own_learning_rows(name):
    x = normal_rows(40)
    series, settings = rank_series(x, 3, 0), MonitorSettings((TARGETS[name],), (), 30, 0.05, 99)
    bootstrap = Bootstrap(settings, series)
    estimate, plain = literal.estimator(name, x), literal.estimator(name, x, ranks_of)
    assert bootstrap.variances.item() == pytest.approx(
        np.var([plain(x[rows]) for rows in bootstrap.subsets]), rel=0.4
    )
    expected = []
    for batch in drawn_runs(series, 30, range(31, 33)):
        assert np.isin(batch[1].values[..., 0], x[:, 0]).all()
        learning, later = (rows.read_by(TARGETS[name])[0] for rows in batch)
        ratio = np.var([plain(learning[rows]) for rows in bootstrap.subsets]) / bootstrap.variances
        peaks = [literal.gaps(estimate, learning, later, width).max() for width in (16, 24)]
        expected.append(peaks / ratio.clip(0.5, 2))
    assert_close(bootstrap.peaks(range(31, 33)), expected)
    np.testing.assert_array_equal(bootstrap.peaks(range(34))[31:33], bootstrap.peaks(range(31, 33)))


def test_the_threshold_spends_four_fifths_of_the_level_by_weight():
    peaks = np.random.default_rng(0).exponential(size=(99_999, 2, 3)) * [[1, 5, 9], [2, 3, 400]]
    targets = TARGETS["copula"], TARGETS["kendall"]
    scales, threshold = limits_of(MonitorSettings(targets, (1, 1), 32, 0.05, 99_999), peaks)
    assert (peaks / scales > threshold).any(axis=(1, 2)).mean() == pytest.approx(0.04, abs=0.001)
    assert (peaks / scales > threshold).mean(axis=0) == pytest.approx(0.04 / 6, rel=0.4)
    scales, threshold = limits_of(MonitorSettings(targets, (3, 1), 32, 0.05, 99_999), peaks)
    first, second = (peaks / scales > threshold).any(axis=2).sum(axis=0)
    # Exponential peaks give 3 ** threshold, which is counted here to within 4%.
    assert first / second == pytest.approx(3**threshold, rel=0.12)
    assert 2 < first / second < 4


def test_a_replicate_is_scaled_by_the_others_as_the_data_are():
    peaks = np.random.default_rng(0).exponential(size=(99, 1, 3))

    def scales(roots):
        return (roots.mean(axis=0) + stats.norm.isf(0.001) * roots.std(axis=0)) ** 2

    largest = [(peaks[b] / scales(np.delete(peaks, b, axis=0) ** 0.5)).max() for b in range(99)]
    limits = limits_of(MonitorSettings((TARGETS["copula"],), (), 32, 0.05, 99), peaks)
    assert_close(limits.scales, scales(peaks**0.5))
    assert limits.threshold == pytest.approx(sorted(largest)[-4])


def test_widths_fit_the_horizon_and_the_target():
    assert widths_for(70, 2) == (16, 24, 32, 40, 48, 64)
    assert widths_for(70, 19) == (40, 48, 64)
    assert widths_for(12, 2) == (12,)
    assert widths_for(39, 19) == (38,)
    assert widths_for(10**6, 2)[-1] == 1024


def test_columns_that_nearly_agree_ring_no_more_often():
    x = np.random.default_rng(7).normal(size=(2, 30, 160, 2))
    x[..., 1] = np.array([1, -1])[:, None, None] * x[..., 0] + 0.015 * x[..., 1]
    options = {"start": 100, "horizon": 60, "prepare": "none", "n_resamples": 99, "rng": 0}
    # 5% has a standard error of 3%. With the beta copula's draws, a third would ring.
    assert seqcop.monitor(x, target="gaussian", **options)["alarmed"].mean() < 0.14


@pytest.mark.parametrize("name", ["kendall", "gaussian", "copula"])
def test_min_change_leaves_the_gap_beyond_it(name):
    x = normal_rows(66, tau=np.where(np.arange(66) < 50, 0.7, 0))
    options = {"horizon": 16, "prepare": "none", "n_resamples": 99, "rng": 0, "target": name}
    plain, result = (seqcop.monitor(x, start=50, min_change=m, **options) for m in (0, 0.2))
    kendall = literal.estimator("kendall", x[:50])

    def gaussian(rows):
        return np.arctanh(np.corrcoef(stats.norm.ppf(literal.window_ranks(rows).T / 17))[0, 1])

    gauge = gaussian if name == "gaussian" else kendall
    before = np.mean([gauge(np.roll(x[:50], -(i * 50 // 7), axis=0)[:16]) for i in range(7)])
    edge = np.arctanh(np.tanh(before) - 0.2) if name == "gaussian" else before - 0.2
    share = (gauge(x[50:]) - edge) / (gauge(x[50:]) - before)
    assert 0.2 < share < 0.9
    assert result["threshold"] == plain["threshold"]
    assert float(result["latest"] / plain["latest"]) == pytest.approx(share**2, rel=1e-6)


def test_the_studies_count_what_the_monitor_gives():
    def means(name, **design):
        study = seqcop.validity.reproduce(name, samples=2, resamples=99, rng=0)
        return study["estimate"].sel(design).to_series()

    found = means("monitor-restart", series="normal", procedure="gaussian")
    assert found["caught soon"] > 0.6
    assert 10 < found["delay"] < 120
    assert 0.1 < found["stated"] < 0.45
    found = means("monitor-size", series="0.4 to -0.4", procedure="min_change 0.2")
    assert found["rang"] == 1
    assert 10 < found["delay"] < 120
