"""Whether a margin moved too is one question, however many columns there are."""

import numpy as np
from samples import normal_rows

from seqcop.core.ranks._series import rank_series
from seqcop.monitoring._alarm import margin_pvalues


def test_the_chance_of_blaming_any_steady_margin_is_the_level():
    def any_blamed(seed):
        x = normal_rows(60, 5, tau=0, seed=seed)
        return margin_pvalues(rank_series(x[:40], seed, 0), x[40:]).min() <= 0.1

    # 1 - 0.98^5 is 9.6%, with a standard error of 2.4%. Unadjusted, it would be 41%.
    assert 0.02 < np.mean([any_blamed(seed) for seed in range(150)]) < 0.17
