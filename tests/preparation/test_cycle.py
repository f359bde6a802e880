"""Noticing and removing a cycle in the dependence."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import seqcop
from seqcop.preparation._cycle import fit_cycle, without_cycle

MONTHS = np.arange(480) % 12
WINTER = np.cos(np.pi * MONTHS / 6)


def pairs(rho, cells):
    a, b = np.random.default_rng(0).normal(size=(2, cells, len(MONTHS)))
    return np.stack([a, rho * a + np.sqrt(1 - rho**2) * b], axis=-1)


def test_the_check_is_the_textbook_comparison_of_four_correlations():
    (x,) = pairs(0.3 + 0.1 * WINTER, 1)
    x[:50:3] = np.nan
    found, months = fit_cycle(x[None], MONTHS), MONTHS[~np.isnan(x[:, 0])]
    x = x[~np.isnan(x[:, 0])]
    x -= np.array([x[months == month].mean(axis=0) for month in months])
    seasons = [x[(months + 1) % 12 // 3 == season] for season in range(4)]
    z = np.arctanh([np.corrcoef(rows.T)[0, 1] for rows in seasons])
    weights, r = np.array([len(rows) - 5 for rows in seasons]), np.corrcoef(x.T)[0, 1]
    influences = x.prod(axis=1) - r / 2 * (x**2).sum(axis=1)
    excess = max(1, np.mean(influences**2) / (1 - r**2) ** 2 / x.var(axis=0).prod())
    statistic = weights @ (z - np.average(z, weights=weights)) ** 2 / excess
    np.testing.assert_allclose(found.pvalue, chi2.sf(statistic, 3))


def test_it_holds_its_level_and_leaves_other_cells_alone():
    x = pairs(0.6, 2000) + 3 * WINTER[:, None]
    cycle = fit_cycle(x, MONTHS)
    assert 0.03 < np.mean(cycle.pvalue <= 0.05) < 0.065
    is_same = (without_cycle(x, MONTHS, cycle.mixing) == x).all(axis=(1, 2))
    np.testing.assert_array_equal(is_same, cycle.pvalue > 0.01)


def test_every_month_gets_the_mean_correlation():
    x = pairs(0.2 + 0.55 * WINTER, 200)
    x[:, :120][:, WINTER[:120] > 0] = np.nan
    steady = without_cycle(x, MONTHS, fit_cycle(x, MONTHS).mixing)
    by_month = np.nanmean(steady.prod(axis=2).reshape(-1, 12), axis=0)
    np.testing.assert_allclose(by_month, np.nanmean(x.prod(axis=2)), atol=0.04)
    np.testing.assert_allclose(np.nanstd(steady, axis=(0, 1)), 1, atol=0.02)


def test_cells_without_rows_or_spread_have_no_cycle():
    x = pairs(0.5 * WINTER, 3)
    x[0], x[1, :, 0], x[2, MONTHS != 6] = np.nan, 0, np.nan
    assert fit_cycle(x, MONTHS).pvalue.tolist() == [1, 1, 1]


def test_one_crisis_in_daily_rows_is_no_cycle():
    months = np.arange(3600) // 30 % 12
    a, b = np.random.default_rng(0).normal(size=(2, 50, 3600))
    b[:, 1320:1410] = 0.2 * b[:, 1320:1410] + 2 * a[:, 1320:1410]
    assert (fit_cycle(np.stack([a, b], axis=-1), months).pvalue > 0.01).all()


def test_other_tests_warn_of_gaps_in_one_season():
    dates = pd.date_range("1980", periods=480, freq="MS")
    seasonal, steady = (pd.DataFrame(pairs(rho, 1)[0], dates) for rho in (0.6 * WINTER, 0.3))
    is_kept = (np.arange(480) >= 180) | (WINTER < 0.1)
    with pytest.warns(seqcop.SeqcopWarning, match="the gaps fall in some of them"):
        seqcop.stability_test(seasonal[is_kept], n_resamples=19)
    for x in seasonal[:-5], steady[is_kept]:
        seqcop.stability_test(x, n_resamples=19)
