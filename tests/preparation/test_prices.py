"""Which columns are prices is decided for the table as a whole."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import normal_rows
from scipy.signal import lfilter

import seqcop
from seqcop.panel._panel import as_panel
from seqcop.preparation._prices import prices_in

STEPS = np.random.default_rng(0).normal(size=(300, 50))
ROWS = np.arange(300)[:, None]
PRICES = np.exp(0.03 * STEPS.cumsum(axis=0))


def prices(x):
    return prices_in(as_panel(x, fewest_margins=1)).tolist()


def share_alone(values):
    return np.mean([prices(column) for column in values.T])


def test_only_positive_random_walks_are_prices():
    assert share_alone(PRICES) > 0.95
    assert prices(da.from_array(PRICES[:, :2])) == [True, True]
    for other in (
        np.log(PRICES) - 1,
        280 + 5 * np.sin(ROWS * np.pi / 6) + STEPS,
        280 + 12 * np.sin(ROWS / 58) + STEPS,
        500 + lfilter([1], [1, -1.8, 0.81], STEPS, axis=0),
        50 + lfilter([1], [1, -0.8], STEPS, axis=0),
        50 + ROWS / 20 + STEPS,
        50 + 10 * (ROWS > 150) + STEPS,
    ):
        assert share_alone(other) < 0.05


def test_one_sure_price_vouches_for_a_likely_one_but_not_for_noise():
    reverting = np.exp(ROWS[:, 0] / 150 + 0.03 * lfilter([1], [1, -0.8], STEPS[:, 1]))
    assert prices(reverting) == [False]
    assert prices(np.c_[PRICES[:, 0], reverting, 9 + STEPS[:, 2]]) == [True, True, False]
    assert prices(pd.DataFrame({"Adj Close": reverting})) == [True]


def test_wild_and_stale_prices_are_prices():
    assert share_alone(np.where(ROWS % 50 == 7, PRICES / 100, PRICES)) > 0.95
    assert share_alone(PRICES[ROWS[:, 0] // 3 * 3]) > 0.95


def test_a_temperature_in_kelvin_is_no_price():
    for seed in range(40):
        a, b = np.random.default_rng(seed).normal(size=(2, 60))
        assert prices(np.c_[288 + 0.5 * a + 6 * (np.arange(60) >= 30), 200 + 30 * b]) == [False] * 2
    walks = xr.Dataset({name: ("time", PRICES[:, j]) for j, name in enumerate(["a", "b", "tas"])})
    walks["b"].attrs["units"] = "m3 s-1"
    assert prices(walks) == [True, False, False]


def test_a_level_that_is_left_beside_returns_is_named():
    rate = normal_rows(300)[:, 0].cumsum()
    x = pd.DataFrame({"stock": PRICES[:, 0], "rate": rate - rate.mean()})
    with pytest.warns(seqcop.SeqcopWarning, match="'rate' wander too, but stay levels"):
        seqcop.analyze(x, rng=0, compute=False)
