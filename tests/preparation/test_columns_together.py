"""What one column's preparation owes to the others of its block, and what it does not."""

import numpy as np
import pytest
import xarray as xr
from samples import assert_close, normal_rows
from scipy.signal import lfilter

import seqcop

SERIAL = 8


@pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning")
def test_known_breaks_stay_with_their_columns_after_an_empty_one():
    x = normal_rows(120) + 6 * (np.arange(120)[:, None] >= [30, 80])
    cells = xr.DataArray([x * [np.nan, 1], x], dims=("cell", "time", "margin"))
    options = {"steps": ["shift"], "breaks": {0: 30, 1: 80}}
    together, alone = seqcop.prepare(cells, **options), seqcop.prepare(x, **options)
    assert together["first_shift"].values[1].tolist() == ["30", "80"]
    assert_close(together[1], alone)
    assert_close(together[0, :, 1], alone[:, 1])


def test_a_slight_persistence_is_removed_more_readily_beside_a_strong_one():
    """Filtering one column alone would blur the dependence."""
    noise = np.random.default_rng(0).normal(size=(2, 200, 400))
    slight, strong = lfilter([1], [1, -0.12], noise[0]), lfilter([1], [1, -0.7], noise[1])

    def filtered(companion):
        cells = xr.DataArray([slight, companion], dims=("margin", "cell", "time"))
        return ((seqcop.prepare(cells)["removed"].isel(margin=0) & SERIAL) > 0).mean()

    # The evidence is about (2.4 + Z)^2, and passes 4.5 in 61% of cells, but log 400 + 2 in 33%.
    assert filtered(strong) > filtered(noise[1]) + 0.15
