"""The paths that kernels take only for longer series, or when they are called again."""

import literal
import numpy as np
import pytest
from samples import assert_close, normal_rows
from scipy.stats import norm, rankdata
from test_engines import assert_literal, multipliers, null_distribution, problem_of

import seqcop
from seqcop.core.cusum import _running
from seqcop.core.ranks._ranks import max_ranks
from seqcop.core.targets._names import TARGETS


def spearman(u):
    return 12 * (u.T @ u / len(u))[np.triu_indices(u.shape[1], 1)].mean() - 3


def gaussian(u):
    return np.arctanh(np.corrcoef(norm.ppf(u).T)[np.triu_indices(u.shape[1], 1)].mean())


@pytest.mark.parametrize("formula", [spearman, gaussian])
@pytest.mark.parametrize("d", [2, 3])
def test_windows_that_grow_by_steps_and_by_leaps(formula, d):
    """Rows join one by one or are counted afresh, in a window that the next sample reuses."""
    samples = normal_rows(3 * 130, d).reshape(3, 130, d)
    ranks = np.array([max_ranks(sample) for sample in samples])
    for sizes in [9, 31, 32, 33, 64, 65, 70, 129, 130], [40, 41, 96, 97], [*range(9, 70), 99, 130]:
        expected = [[formula(rankdata(x[:m], axis=0) / (m + 1)) for m in sizes] for x in samples]
        assert_close(TARGETS[formula.__name__].growing_estimates(ranks, np.array(sizes)), expected)


@pytest.mark.parametrize("n", [2**15, 2**16])
def test_spearmans_sums_do_not_overflow(n):
    """Each new row is the lowest, and so changes the sum by the most that a row can."""
    ranks, sizes = np.tile(np.arange(n, 0, -1)[:, None], 2), np.arange(n - n // 12 - 9, n + 1)
    estimates = TARGETS["spearman"].growing_estimates(ranks[None], sizes)[0]
    assert_close(estimates, (sizes - 1) / (sizes + 1))


@pytest.mark.parametrize("d", [2, 3])
def test_a_sweep_of_a_long_series(d):
    u = np.random.default_rng(0).random((5, d))
    assert_literal(normal_rows(1100, d), "none", ["check"], u=u, splits=[1, 550, 551, 1099])


def test_a_sweep_of_multipliers_far_from_zero():
    x, xi = normal_rows(30), multipliers(30)
    expected = literal.null_distribution(x, xi.T, "none", "check")
    assert_close(null_distribution(problem_of(x, "none"), xi + 100), expected)


@pytest.mark.parametrize("kept", [0, 10**6])
def test_early_stopping_comes_back_to_the_same_influences(kept, monkeypatch):
    monkeypatch.setattr(_running, "_KEPT", kept)
    x, options = normal_rows(70), {"method": "hat", "n_resamples": 130, "rng": 0}
    batches = seqcop.changepoint_test(x, early_stopping=130, **options)
    at_once = seqcop.changepoint_test(x, **options)
    assert_close(batches["null_distribution"], at_once["null_distribution"])
