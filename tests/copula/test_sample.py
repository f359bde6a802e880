"""Conditional draws, the data's units, and a regime's draws."""

import numpy as np
import pandas as pd
import pytest
from samples import field, normal_rows, stocks_and_oil
from scipy import stats
from xarray.testing import assert_equal

import seqcop

X = pd.DataFrame(normal_rows(120, 3, tau=0.5), columns=list("abc"))
RANKS, N, SIZE = stats.rankdata(X, axis=0), len(X), 40_000
LAWS = [stats.beta(column, N + 1 - column) for column in RANKS.T]
POINTS = [(0.05, 0.2), (0.2, 0.1), (0.4, 0.6), (0.9, 1.0)]
NOISE = 4 * 0.5 / SIZE**0.5


def share_under(draws, points):
    return [(draws.values <= point).all(axis=1).mean() for point in points]


def test_a_fixed_quantile_gives_the_exact_conditional_law_and_the_derivative():
    draws = seqcop.sample(X, SIZE, given={"a": 0.1}, rng=0)
    assert (draws.sel(margin="a") == 0.1).all()
    points = [(0.1, *point) for point in POINTS]
    exact = [np.mean(LAWS[0].pdf(a) * LAWS[1].cdf(b) * LAWS[2].cdf(c)) for a, b, c in points]
    np.testing.assert_allclose(share_under(draws, points), exact, atol=NOISE)
    slopes = seqcop.partial_derivatives(X, points, derivatives=seqcop.FiniteDifference(1e-4))
    np.testing.assert_allclose(share_under(draws, points), slopes.sel(margin="a"), atol=NOISE)


@pytest.mark.parametrize("smoothing", ["beta", "checkerboard", seqcop.Bernstein(10)])
def test_a_range_gives_the_copula_over_the_range_s_mass(smoothing):
    draws = seqcop.sample(X, SIZE, given={"a": (0.7, 0.95)}, smoothing=smoothing, rng=0)
    assert draws[:, 0].min() >= 0.7
    assert draws[:, 0].max() <= 0.95
    points = [(0.95, 0.7, 0.8), (0.8, 1, 1), (0.9, 0.9, 0.5)]
    top, bottom = (
        seqcop.empirical_copula(X, at, smoothing=smoothing)
        for at in (points, [(0.7, b, c) for _, b, c in points])
    )
    np.testing.assert_allclose(
        share_under(draws, points), (top.values - bottom.values) / 0.25, atol=NOISE
    )


def test_a_quantile_and_a_range_go_together_however_rare():
    with pytest.warns(seqcop.SeqcopWarning, match="fewer than 5 rows lie near"):
        draws = seqcop.sample(X, SIZE, given={"b": (0, 1e-7), "a": 0.05}, rng=0)
    weights = LAWS[0].pdf(0.05) * LAWS[1].cdf(1e-7)
    assert stats.kstest(draws[:, 1] / 1e-7, "uniform").pvalue > 0.001
    exact = np.average(LAWS[2].cdf(0.03), weights=weights)
    assert abs((draws[:, 2] <= 0.03).mean() - exact) < NOISE


def test_the_data_s_units_are_its_quantiles_and_zeros_stay_zeros():
    x = X.assign(c=X["c"].clip(lower=0))
    uniform, data = (
        seqcop.sample(x, SIZE, scale=s, rng=1, ties="max") for s in ("uniform", "data")
    )
    np.testing.assert_allclose(data[:, 0], np.quantile(x["a"], uniform[:, 0]))
    with pytest.warns(seqcop.SeqcopWarning, match="ties"):
        rain = seqcop.sample(x, SIZE, scale="data", rng=1)[:, 2]
    assert abs((rain == 0).mean() - (x["c"] == 0).mean()) < NOISE
    assert set(rain.values) <= set(x["c"])
    assert "values, in their own units" in data.seqcop.summary()


def test_a_lazy_map_has_the_same_draws():
    options = {"given": {"heat": (0.5, 1)}, "scale": "data", "rng": 0}
    eager = seqcop.sample(field(), 50, **options)
    assert_equal(seqcop.sample(field().chunk(lon=1), 50, **options).compute(), eager)
    assert eager[0, 0].isnull().all()
    assert eager[1].notnull().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"given": {"z": 0.1}}, "given names 'z', which is not among the columns"),
        ({"given": {"a": -3.2}}, "quantile of 'a'"),
        ({"given": {"a": (0.5, 0.1)}}, "quantile of 'a'"),
        ({"given": {"a": 0}}, "quantile of 'a'"),
        ({"given": {"a": 0.1}, "smoothing": "betabinomial"}, "given needs the smoothing"),
        ({"given": {"a": 0.01, "b": 0.99}, "smoothing": "checkerboard"}, "no row meets"),
    ],
)
def test_bad_conditions_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        seqcop.sample(X, 5, **options)


def test_a_regime_s_draws_come_from_its_rows():
    x = normal_rows(400, tau=np.repeat([0.0, 0.7], 200))
    x[5] = np.nan
    result = seqcop.analyze(x, prepare=None, rng=0)
    assert result.sizes["segment"] == 2
    last = result.seqcop.sample(500, rng=0)
    np.testing.assert_array_equal(last, seqcop.sample(x[int(result["start"][1]) :], 500, rng=0))
    assert abs(stats.kendalltau(*result.seqcop.sample(2000, 0, rng=0).values.T)[0]) < 0.15
    assert last.attrs["drawn_from"] == "values"
    with pytest.raises(ValueError, match="segment must be from -2 to 1"):
        result.seqcop.sample(5, segment=2)
    with pytest.raises(ValueError, match="keeps only ranks"):
        result.seqcop.sample(5, scale="data")
    with pytest.raises(TypeError, match="only analyze and segment"):
        seqcop.bootstrap(X, "kendall", n_resamples=9).seqcop.sample(5)


def test_draws_of_prepared_series_say_that_they_are_shocks():
    draws = seqcop.sample(seqcop.prepare(stocks_and_oil("monthly")), 5, rng=0)
    assert "draws of the shocks" in draws.seqcop.summary()
