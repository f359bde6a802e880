"""`stability_test`: its statistics against their formulas, its level, and what it finds."""

import dask.array as da
import literal_stability as literal
import numpy as np
import pytest
import xarray as xr
from samples import assert_close, field, forbid_computing, normal_rows
from scipy.signal import lfilter
from scipy.stats import chisquare

import seqcop
from seqcop.core.ranks._series import rank_block
from seqcop.stability._combination import combine, pvalues_of
from seqcop.stability._orders import shared_orders
from seqcop.stability._patterns import observed, replicated, windows_of
from seqcop.stability._scores import features_of, tempered
from seqcop.stability._series import WEIGHTS, levelled


def correlated(rho, cells, seed=0):
    a, b = np.random.default_rng(seed).normal(size=(2, cells, len(rho)))
    return np.stack([a, rho * a + np.sqrt(1 - rho**2) * b], axis=-1)


def features(x):
    return features_of(rank_block(x, 0, np.arange(len(x))).ranks)


@pytest.mark.parametrize(
    ("n", "rho", "degrees"), [(41, 0.5, None), (130, -0.7, None), (401, 0.3, None), (300, 0.4, 2)]
)
def test_the_statistics_of_any_order_follow_their_formulas(n, rho, degrees):
    rng, x = np.random.default_rng(0), correlated(np.full(n, rho), 1)[0]
    x = x / np.sqrt(rng.chisquare(degrees, (n, 1))) if degrees else x
    windows, orders = windows_of(n), rng.permuted(np.tile(np.arange(n), (18, 1)), axis=1)
    scores, tails, shape = literal.features(x)
    scores = literal.tempered(scores) if degrees else scores
    edges, bins = windows.edges, len(windows.edges) - 1
    episodes = [(edges[a], edges[b], (b - a) * n / bins) for a, b in windows.episodes]
    knots = edges[[0, *windows.knots, bins]]
    where = edges[1:], edges[windows.splits], episodes, knots, len(windows.cosines)
    found = replicated(tempered(features(x[None])), windows, orders)[0]
    for b in (0, 7, 17):
        rows = (each[orders[b]] for each in (scores, tails, shape))
        assert_close(found[:, b], literal.statistics(*rows, *where), 2e-4)


@pytest.mark.parametrize("n", [32, 100, 1000, 50_000])
def test_episodes_cover_every_row_at_every_length(n):
    windows = windows_of(n)
    lengths = np.diff(windows.edges[windows.episodes]).ravel()
    assert abs(lengths.max() - n / 2) <= 1 + n / 4096
    assert 15 <= lengths.min() <= max(23, n / 600)
    for group in np.split(windows.episodes, windows.groups[1:-1]):
        assert (group[0, 0], group[-1, 1]) == (0, len(windows.edges) - 1)
        assert (np.diff(group[:, 0]) <= np.ptp(group[0]) / 5 + 0.5).all()


def test_the_combination_follows_its_formula():
    statistics = np.random.default_rng(0).normal(size=(6, 5, 40))
    statistics[:3, 1, 0] += 2
    found, each = combine(statistics[..., 0], statistics[..., 1:], WEIGHTS[None])
    assert_close(found[:, 0], [literal.combined_pvalue(one, WEIGHTS) for one in statistics])
    assert_close(each, (statistics >= statistics[..., :1]).mean(axis=-1))


def test_stopping_early_adds_no_rejection_and_loses_none_to_a_light_statistic():
    statistics = np.random.default_rng(0).normal(size=(400, 5, 513))
    statistics[:20, 4, 0] = 9

    def replicate(cells, numbers):
        return statistics[cells, :, 1 + numbers.start : 1 + numbers.stop]

    full, stopped = (
        pvalues_of(statistics[..., 0], replicate, WEIGHTS[None], 512, stop) for stop in (0, 10)
    )
    assert (stopped.combined[:20] == full.combined[:20]).all()
    assert (full.combined[stopped.combined <= 0.015] <= 0.015).all()
    assert np.median(stopped.drawn) <= 64


def test_orders_are_uniform_and_do_not_depend_on_their_batches():
    orders = np.vstack(list(shared_orders(4, range(1000, 25_000), 3)))
    apart = [*shared_orders(4, range(1000, 1500), 3), *shared_orders(4, range(1500, 25_000), 3)]
    assert (orders == np.vstack(apart)).all()
    assert (np.sort(orders) == np.arange(4)).all()
    counts = np.unique(orders, axis=0, return_counts=True)[1]
    assert len(counts) == 24
    assert chisquare(counts).pvalue > 0.001


def test_memory_comes_from_the_columns_and_never_from_a_change():
    steady = lfilter([1], [1, -0.6], correlated(np.full(4000, 0.5), 20), axis=1)
    assert_close(features(steady).inflation.mean(), (1 + 0.36) / (1 - 0.36), 0.1)
    changing = correlated(np.repeat([-0.8, 0.8] * 4, 500), 20)
    assert features(changing).inflation.max() < 1.01


@pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning")
@pytest.mark.parametrize(("n", "rho", "ar"), [(20, 0.5, 0), (150, 0.95, 0), (400, 0.5, 0.6)])
def test_false_alarms(n, rho, ar):
    x = lfilter([1], [1, -ar], correlated(np.full(n, rho), 1000), axis=1)
    pvalues = seqcop.stability_test(x, n_resamples=199, early_stopping=True, rng=0)["pvalue"]
    assert 0.025 <= (pvalues <= 0.05).mean() <= 0.075


def test_columns_that_shift_apart_are_levelled_and_others_left_alone():
    steady = correlated(np.full(200, 0.9), 400)
    shifted = steady + np.where(np.arange(200) < 60, 0.3, 0)[:, None] * [1, -1]
    ranks, moved = (rank_block(x, 0, np.arange(400)).ranks for x in (steady, shifted))
    assert (levelled(ranks) == ranks).all(axis=(1, 2)).mean() > 0.94
    assert abs(levelled(moved) - ranks).mean() < abs(moved - ranks).mean() / 2.5
    assert (np.sort(levelled(moved), axis=1) == np.sort(ranks, axis=1)).all()


@pytest.mark.parametrize(
    ("pattern", "rho"),
    [
        ("step", np.repeat([0.2, 0.7], 100)),
        ("episode", np.repeat([0.3, 0.8, 0.3], [1000, 100, 1400])),
        ("waves", np.repeat([0.2, 0.6] * 4, 125)),
    ],
)
def test_each_pattern_is_found(pattern, rho):
    result = seqcop.stability_test(correlated(rho, 30), n_resamples=499, rng=0)
    assert (result["pvalue"] <= 0.05).mean() >= 0.85
    assert (result["pvalue_by_pattern"].sel(pattern=pattern) <= 0.05).mean() >= 0.85


def test_the_likeliest_step_and_its_taus():
    x = normal_rows(200, tau=np.repeat([0.0, 0.8], [80, 120]))
    result = seqcop.stability_test(x, rng=0)
    k = int(result["n_before"])
    assert abs(k - 80) <= 6
    assert result["changepoint"] == k == observed(features(x[None]), windows_of(200))[1]
    at = seqcop.changepoint_test(x, target="kendall", at=k, n_resamples=9)
    assert_close([result["tau_before"], result["tau_after"]], [at["tau_before"], at["tau_after"]])
    assert "was not steady (p" in result.seqcop.summary()
    assert result.seqcop.table()["significant"].item()
    assert len(result.seqcop.plot().axes) == 2


def test_signs_and_the_order_of_columns_change_nothing():
    x = normal_rows(120, tau=np.repeat([0.2, 0.4], 60))
    first, *others = (seqcop.stability_test(y, rng=0) for y in (x, x * [1, -1], x[:, ::-1]))
    for other in others:
        assert_close(other["pvalue_by_target"], first["pvalue_by_target"], 0.003)
        assert_close(other["pvalue"], first["pvalue"], 0.003)


def test_identical_columns_are_steady():
    assert seqcop.stability_test(normal_rows(80)[:, [0, 0]], rng=0)["pvalue"] > 0.5


def test_a_short_series_is_tested_for_a_step_and_says_so():
    result = seqcop.stability_test(normal_rows(25), rng=0)
    assert result["pvalue_by_pattern"].notnull().values.tolist() == [True, False, False]
    assert "too few rows to look for an episode or waves" in result.seqcop.summary()
    with pytest.raises(ValueError, match="too few rows: got 15"):
        seqcop.stability_test(normal_rows(15))


def test_a_cell_gets_what_it_would_alone_whatever_its_gaps_and_chunks(tmp_path):
    x = field().to_dataarray("margin").transpose(..., "time", "margin").values.reshape(6, 60, 2)
    x[2, 10:25, 0] = np.nan
    options = {"n_resamples": 99, "nan_policy": "omit", "rng": 0}
    eager = seqcop.stability_test(x, **options)
    assert eager["pvalue"][0].isnull()
    for cell in (1, 2):
        alone = seqcop.stability_test(x[cell], **options)
        assert_close(eager["pvalue_by_pattern"][cell], alone["pvalue_by_pattern"])
        assert eager["changepoint"][cell] == alone["changepoint"]
    with forbid_computing():
        lazy = seqcop.stability_test(da.from_array(x, (4, 20, 1)), **options)
    stored = seqcop.save(lazy, tmp_path / "test.zarr")
    xr.testing.assert_equal(stored.compute(), eager)
    assert "in any of 5 cells" in stored.seqcop.summary()
