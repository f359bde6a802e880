"""The seasons' test and the driven links, against loops over the rows."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from seqcop.panel._calendar import Clock
from seqcop.preparation._drivers import _inflation, driven_links
from seqcop.preparation._model import FitOptions
from seqcop.stability._seasonal import _statistics, yearly_sums

ROWS = np.arange(240)
MONTHS, YEARS, SEASONS = ROWS % 12, (ROWS + 1) // 12, (ROWS + 1) % 12 // 3


def fisher(rows):
    return np.arctanh(rows.prod(axis=1).sum() / np.sqrt((rows**2).sum(axis=0).prod()))


def literal_statistics(x, splits, order):
    seen = ~np.isnan(x).any(axis=1)
    x = x - np.array([x[seen & (month == MONTHS)].mean(axis=0) for month in MONTHS])
    steps, weights = [], []
    for pair in [0, 1], [0, 2], [1, 2]:
        links = [seen & (season == SEASONS) for season in range(4)]
        z, sizes = np.array([fisher(x[link][:, pair]) for link in links]), np.sum(links, axis=1)
        weights += list((z - np.average(z, weights=sizes)) * np.sqrt(sizes))
        for link in links:
            steps.append([])
            for split in splits:
                early = np.isin(YEARS, order[:split])
                before, after = x[link & early][:, pair], x[link & ~early][:, pair]
                m, k = len(before) - 3, len(after) - 3
                gap = (fisher(before) - fisher(after)) / np.sqrt(1 / m + 1 / k)
                steps[-1].append(gap * (m * k / (m + k) ** 2) ** 0.25)
    steps = np.array(steps)
    return [*(steps**2).max(axis=1), (steps**2).sum(axis=0).max(), abs(weights @ steps).max()]


def test_the_statistics_of_whole_years_in_any_order():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(240, 3)) + rng.normal(size=(240, 1)) * (SEASONS == 2)[:, None]
    x[[0, 1, 12, 13, 100], [0, 1, 2, 0, 1]] = np.nan
    splits, orders = np.array([5, 10, 15]), np.array([np.arange(21), rng.permutation(21)])
    (found,) = _statistics(yearly_sums(x[None], MONTHS, YEARS), splits, orders)
    wanted = [literal_statistics(x, splits, order) for order in orders]
    np.testing.assert_allclose(found.T, wanted, rtol=1e-3)


def test_a_driven_link_pairs_the_earlier_driver_with_what_it_does_not_predict():
    noise = np.random.default_rng(0).normal(size=(3, 600, 2))
    x = noise.copy()
    x[0, 2:, 0] += x[0, :-2, 1]
    x[2, :, 0] = lfilter([0.3], [1, -0.95], x[2, :, 0])
    x[2, :, 1] += x[2, :, 0]
    dates = pd.date_range("1960", periods=600, freq="MS").to_numpy()
    links = driven_links(x, Clock.of(dates).calendar(dates), FitOptions(), np.arange(600) >= 10)
    assert np.transpose(links[:4]).tolist() == [[0, 1, 0, 2], [2, 0, 1, 0]]
    assert np.isnan(links.tested[:, :10, 1]).all()
    lead, slow = links.tested[:, 10:].mT
    assert np.corrcoef(lead, [x[0, 8:-2, 1], x[0, 10:, 0]]).diagonal(2).min() > 0.99
    assert abs(np.corrcoef(slow)[0, 1]) < 1e-6
    assert np.corrcoef(slow[1], noise[2, 10:, 1])[0, 1] > 0.97


def test_memory_inflates_the_variance_but_a_change_of_the_link_does_not():
    x, e = np.random.default_rng(0).normal(size=(2, 20, 4000))
    x = lfilter([0.19**0.5], [1, -0.9], x)
    remembering = lfilter([1], [1, -0.5], e)
    assert _inflation(x, remembering).mean() == pytest.approx(1.45 / 0.55, abs=0.2)
    assert _inflation(x, e + x * np.repeat([-0.5, 0.5], 2000)).mean() < 1.03
