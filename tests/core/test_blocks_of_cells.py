"""A block of cells gives what its series give one by one."""

import zlib

import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import kendalltau, rankdata

from seqcop.changes._options import cusum_settings
from seqcop.core.cusum._block import run_on_block
from seqcop.core.cusum._run import run_on_series
from seqcop.core.ranks._series import Status, rank_block
from seqcop.core.resampling._streams import Purpose, generator
from seqcop.core.targets._names import TARGETS

SEED = 7


def awkward_cells(d=2, length=70):
    """With gaps, ties, equal columns, memory, a change, and each reason to have no result."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(14, length, d)) + rng.normal(size=(14, length, 1))
    x[1], x[2, :, 0] = x[1].round(), x[2, :, 0].clip(0)
    x[3] = x[3, :, :1].round(1)
    x[4], x[5, 30:, 0] = x[4].cumsum(axis=0), -3 * x[5, 30:, 0]
    x[[1, 6, 7], 3:9, 0] = x[8, 40:46, -1] = x[9, ::3] = np.nan
    x[10], x[11, 3:], x[12, :, -1] = np.nan, np.nan, 2.0
    return x


def literal_ranks(rows, cell):
    columns, keys = [], []
    for column in rankdata(rows, method="max", axis=0).T:
        key = zlib.crc32(column.astype("<i4").tobytes())
        order = generator(SEED, Purpose.TIES, cell, key, keys.count(key)).permutation(len(rows))
        keys.append(key)
        columns.append(rankdata(column * len(rows) + order))
    return np.transpose(columns)


@pytest.mark.parametrize("d", [1, 2, 3])
def test_a_block_is_ranked_as_its_series_would_be(d):
    x = awkward_cells(d)
    x[13, [0, 5], 0], x[13, 1] = np.inf, np.nan
    given = x.copy()
    block = rank_block(x, SEED, 100 + np.arange(14), fewest_rows=5)
    np.testing.assert_array_equal(x, given)
    assert list(block.status[9:]) == [0, Status.MISSING, Status.TOO_SHORT, Status.CONSTANT, 0]
    assert not block.status[:9].any()
    for i in np.flatnonzero(block.n):
        series, complete = block.take([i]).series(0), ~np.isnan(x[i]).any(axis=1)
        np.testing.assert_array_equal(series.rows, np.flatnonzero(complete))
        np.testing.assert_array_equal(series.values, x[i, complete])
        np.testing.assert_array_equal(series.ranks, literal_ranks(x[i, complete], 100 + i))
        maximal = rankdata(x[i, complete], method="max", axis=0)
        np.testing.assert_array_equal(block.tied_ranks[i, : series.n], maximal)
        assert (series.tied_ranks is None) == (series.ranks == maximal).all()


def test_the_taus_of_a_block_are_scipys():
    block = rank_block(awkward_cells(), SEED, np.arange(14), fewest_rows=5)
    starts = np.append(np.arange(13.0), np.nan)
    tau, tau_b = block.taus(starts, block.n)
    assert np.isnan([tau[10:], tau_b[10:]]).all()
    for i in range(10):
        series = block.series(i)
        assert tau[i] == pytest.approx(kendalltau(*series.ranks[i:].T).statistic)
        assert tau_b[i] == pytest.approx(kendalltau(*series.values[i:].T).statistic)


@pytest.mark.parametrize("n", [31, 32, 33, 64, 130])
def test_the_normal_score_correlations_of_growing_windows_are_the_literal_ones(n):
    x, sizes = np.random.default_rng(n).normal(size=(11, n, 2)), np.r_[8:20, 23 : n + 1]
    found = TARGETS["gaussian"].growing_estimates(rank_block(x, 0, np.arange(11)).ranks, sizes)
    for column, m in zip(found.T, sizes, strict=True):
        scores = ndtri(rankdata(x[:, :m], axis=1) / (m + 1))
        literal = scores.prod(axis=2).sum(axis=1) / (scores[..., 0] ** 2).sum(axis=1)
        np.testing.assert_allclose(np.tanh(column), literal, atol=1e-12)


NUMBERS = [name for name, target in TARGETS.items() if target.is_number]


@pytest.mark.parametrize(
    ("name", "d", "options"),
    [
        *((name, 2 if "dependence" in TARGETS[name].serves else 1, {}) for name in NUMBERS),
        ("gaussian", 3, {"multipliers": "bartlett"}),
        ("spearman", 2, {"splits": 9}),
        ("gaussian", 2, {"splits": [20, 45], "bandwidth": 3}),
        ("kendall", 2, {"min_size": 30}),
    ],
)
def test_a_block_is_tested_as_its_series_would_be(name, d, options):
    subject = "margin" if d == 1 else "dependence"
    settings = cusum_settings(subject=subject, target=name, method="asymptotic", **options)
    block = rank_block(awkward_cells(d), SEED, np.arange(14), fewest_rows=5)
    fields, (target,) = run_on_block(settings, block), settings.targets
    assert np.isfinite(fields["pvalue"]).sum() >= 10
    for i in range(14):
        series = block.series(i)
        outcome = None if block.status[i] else run_on_series(settings, series)
        if outcome is None:
            assert all(np.isnan(field[i]).all() for field in fields.values())
            continue
        k = outcome.n_before
        expected = {
            "statistic": outcome.statistic,
            "pvalue": outcome.pvalue,
            "changepoint": series.rows[k],
            "n_before": k,
            "n_obs": series.n,
            "bandwidth": outcome.bandwidth,
            "long_run_variance": outcome.variance,
            "estimate_before": target.reported(series, 0, k),
            "estimate_after": target.reported(series, k, series.n),
            "cusum": outcome.paths[0].at_positions(settings, series),
        }
        assert fields.keys() == expected.keys()
        for field, value in expected.items():
            np.testing.assert_allclose(fields[field][i], value, 1e-9, 1e-12, err_msg=field)
