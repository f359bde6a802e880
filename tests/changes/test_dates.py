"""The dates of changes with their intervals, and the rolling dependence."""

import dask.array as da
import literal_targets
import numpy as np
import pytest
import xarray as xr
from samples import assert_close, normal_rows
from scipy.stats import kendalltau, t

import seqcop
from seqcop.changes._dating import _rebuilt_profiles
from seqcop.changes._segmentation import Level, find_changes
from seqcop.validity import simulate


def changing(n=300, at=0.8, seed=0, **design):
    return simulate(n, (0.1, 0.65), at=at, family="normal", rng=seed, **design).values


def test_the_profile_is_its_formula():
    x = changing(100)
    influences = literal_targets.spearman(x, x)[1][:, 0]
    influences /= influences.std()
    k = np.arange(5, 96)
    profile = influences.cumsum()[k - 1] ** 2 / (k * (1 - k / 100))
    found = seqcop.locate(x, target="spearman", rng=0)
    assert_close(found["profile"].dropna("split"), profile)
    assert found["changepoint"] == found["n_before"] == k[profile.argmax()]
    inside = k[profile >= found["cutoff"].item()]
    assert (found["low"], found["high"]) == (inside[0], 99 if inside[-1] == 95 else inside[-1])


def test_the_rebuilt_profiles_are_their_formula():
    rng = np.random.default_rng(0)
    means, residuals, xi = rng.normal(size=(3, 9)), rng.normal(size=(3, 9)), rng.normal(size=(9, 4))
    means -= means.mean(axis=1, keepdims=True)
    rows = means[..., None] + residuals[..., None] * xi
    sums = (rows - rows.mean(axis=1, keepdims=True)).cumsum(axis=1)[:, :-1]
    assert_close(_rebuilt_profiles(means, residuals, xi), np.square(sums).sum(axis=0))


@pytest.mark.parametrize("ar", [0, 0.5])
def test_most_intervals_cover_and_are_short(ar):
    x = np.stack([changing(seed=seed, ar=ar) for seed in range(60)])
    found = seqcop.locate(x, target="gaussian", n_resamples=200, rng=0)
    assert ((found["low"] <= 240) & (found["high"] >= 240)).mean() > 0.85  # 3.5 errors under 0.95
    assert (found["high"] - found["low"]).median() < 100


def test_more_confidence_takes_a_wider_interval():
    narrow, wide = (seqcop.locate(changing(), confidence_level=c, rng=0) for c in (0.5, 0.99))
    assert wide["low"] < narrow["low"] <= narrow["high"] <= wide["high"]


def test_gaps_keep_the_labels_and_chunks_change_nothing():
    x = np.stack([changing(120, 0.5, seed) for seed in range(3)])
    x[0, 10:30] = np.nan
    eager = seqcop.locate(x, nan_policy="omit", n_resamples=64, rng=0)
    lazy = seqcop.locate(da.from_array(x, (2, 50, 1)), nan_policy="omit", n_resamples=64, rng=0)
    xr.testing.assert_allclose(eager, lazy)
    assert eager["changepoint"][0] == eager["n_before"][0] + 20


def test_segments_take_locates_intervals_and_its_dates_if_asked():
    x, options = changing(), {"target": "gaussian", "rng": 0}
    found = seqcop.locate(x, n_resamples=500, **options)
    only = {"splits": [250], "min_size": 30, **options}
    kept, moved = (seqcop.segment(x, relocate=r, **only).isel(segment=1) for r in (False, True))
    assert (kept["start"], moved["start"]) == (250, found["changepoint"])
    assert (moved["start_low"], moved["start_high"]) == (found["low"], found["high"])
    assert kept["start_low"] <= kept["start"] <= kept["start_high"]
    assert_close(moved["tau"], kendalltau(*x[int(moved["start"]) :].T).statistic)


@pytest.mark.filterwarnings("ignore:with .* rows .fewer than")
def test_a_change_that_the_profile_cannot_date_keeps_the_tests_date():
    x = np.random.default_rng(0).normal(size=(60, 2))
    found = seqcop.locate(x, target="gaussian", rng=0)
    assert found["high"] - found["low"] >= 0.9 * 60
    assert found["changepoint"] != 30
    anything_goes = {"level": 0.999, "splits": [30], "min_size": 25, "method": "asymptotic"}
    regimes = seqcop.segment(x, relocate=True, target="gaussian", **anything_goes, rng=0)
    assert regimes["start"].values.tolist() == [0, 30]


def test_a_shared_level_asks_more_of_a_shorter_piece():
    def locate(start, stop):
        found = {(0, 100): (20, 0.001), (0, 20): (10, 0.02), (20, 100): (60, 0.02)}
        found |= {(0, 60): (20, 0.001), (10, 60): (20, 0.001)}
        return found.get((start, stop), (start, 1.0))

    assert list(find_changes(locate, 100, Level(0.05))) == [10, 20, 60]
    assert list(find_changes(locate, 100, Level(0.05, shared=True))) == [20, 60]


def test_min_size_keeps_the_splits_from_the_ends():
    x, options = normal_rows(80), {"target": "spearman", "rng": 0}
    whole, inner = (seqcop.changepoint_test(x, min_size=m, **options) for m in (None, 30))
    xr.testing.assert_allclose(inner["cusum"].dropna("split"), whole["cusum"].loc[30:50])
    with pytest.raises(ValueError, match="min_size needs 30 rows"):
        seqcop.changepoint_test(x, min_size=30, at=10, **options)


def test_the_rolling_estimate_is_that_of_the_window_ending_there():
    x = changing(90)
    x[40] = np.nan
    rolling = seqcop.rolling_dependence(x, 30, nan_policy="omit").dropna("time")
    rows = np.delete(np.arange(90), 40)
    assert rolling["time"].values.tolist() == rows[29:].tolist()
    taus = [kendalltau(*x[rows[i : i + 30]].T).statistic for i in range(60)]
    assert_close(rolling["estimate"], taus)


def test_the_band_is_students_for_independent_rows():
    x = normal_rows(400)
    last = seqcop.rolling_dependence(x, 100, confidence_level=0.9).isel(time=-1)
    influences = literal_targets.kendall(x[-100:], x)[1]
    reach = t.ppf(0.95, 99) * influences.std(ddof=1) / 10
    # The automatic bandwidth weighs in a lag or two, whose covariances are near 0.
    np.testing.assert_allclose(last["high"] - last["estimate"], reach, rtol=0.15)
    assert_close(last["high"] + last["low"], 2 * last["estimate"])


def test_serial_dependence_widens_the_band():
    def width(x):
        band = seqcop.rolling_dependence(x, 100, target="spearman")
        return (band["high"] - band["low"]).mean()

    x = simulate(600, 0.3, ar=0.7, rng=0).values
    assert width(x) > 1.2 * width(np.random.default_rng(0).permutation(x))


def test_whole_sample_influences_are_warned_of_where_shuffles_fail():
    strong, options = normal_rows(100, tau=0.85), {"target": "spearman", "n_resamples": 32}
    with pytest.warns(seqcop.SeqcopWarning, match="of their shuffles at the 5% level"):
        seqcop.changepoint_test(strong, method="hat", **options)
    # Each remedy is silent, and so are weakly dependent rows.
    seqcop.changepoint_test(strong, method="check", **options)
    seqcop.changepoint_test(normal_rows(100), method="hat", **options)
    seqcop.changepoint_test(normal_rows(1000, tau=0.85), method="hat", min_size=200, **options)
