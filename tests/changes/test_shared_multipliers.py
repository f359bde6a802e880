"""A list of targets shares its multipliers."""

import pytest
from samples import normal_rows
from scipy.signal import lfilter

import seqcop


@pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning")
def test_a_list_takes_the_widest_bandwidth_that_a_target_needs():
    x = lfilter([1], [1, -0.8], normal_rows(200), axis=0)

    def bandwidth(target):
        result = seqcop.changepoint_test(x, target=target, method="hat", n_resamples=9, rng=0)
        return int(result["bandwidth"])

    targets = ["gaussian", "asymmetry", "copula"]
    alone = [bandwidth(target) for target in targets]
    assert min(alone) < max(alone) == bandwidth(targets) == bandwidth(targets[::-1])
