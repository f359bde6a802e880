"""Results say what their variables hold, and what their tau is when there are ties."""

from itertools import combinations

import numpy as np
import pytest
from samples import assert_close, field, normal_rows
from scipy.stats import kendalltau

import seqcop

FEW = {"smoothing": "beta", "n_resamples": 9, "rng": 0}


def test_every_variable_has_a_long_name():
    x = normal_rows(30)
    process = seqcop.sequential_process(x, 2, s=3, t=3, **FEW)
    results = [
        process,
        seqcop.scan_test(process),
        seqcop.confidence_band(process),
        seqcop.bootstrap(x, "kendall", **FEW),
        seqcop.bootstrap_process(x, 2, **FEW),
        seqcop.validity.calibrate(x, samples=2, method="permutation", compute=False),
        seqcop.validity.reproduce("table2", samples=2),
        seqcop.validity.multiplier_accuracy({"n": 20}, samples=2),
    ]
    arrays = [
        seqcop.empirical_copula(x, 2),
        seqcop.partial_derivatives(x, 2),
        seqcop.sample(x, 2),
        seqcop.differences(x),
        seqcop.multipliers(5, 2),
        seqcop.multiplier_bandwidth(x, compute=False),
    ]
    for variables in [arrays, *(result.values() for result in results)]:
        assert len({array.attrs["long_name"] for array in variables}) == len(variables)


@pytest.mark.parametrize("d", [2, 3])
def test_tau_b_is_scipys_where_most_values_are_tied(d):
    rain = np.maximum(normal_rows(200, d, tau=0.6) - 0.5, 0)
    with pytest.warns(seqcop.SeqcopWarning, match="ties"):
        result = seqcop.bootstrap(rain, "kendall", **FEW)
    taus = [kendalltau(*pair).statistic for pair in combinations(rain.T, 2)]
    assert_close(result.tau_b, np.mean(taus))
    assert result.tau_b > result.high


def test_tau_b_is_the_estimate_without_ties_and_follows_the_mask():
    result = seqcop.bootstrap(field(), "kendall", **FEW)
    assert_close(result.tau_b, result.estimate)
    assert result.tau_b.isnull().sum() == 1
    assert "tau_b" not in seqcop.bootstrap(field(), "spearman", **FEW)
