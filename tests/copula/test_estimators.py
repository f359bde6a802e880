"""The labelled estimators, multipliers and bootstraps."""

from functools import partial

import literal
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import assert_close, normal_rows, reference
from scipy import optimize, stats

import seqcop
from seqcop import SeqcopWarning, bootstrap
from seqcop.execution import _sizes


@pytest.mark.parametrize("case", reference("copula_estimators"))
@pytest.mark.parametrize("smoothing", ["none", "beta", "checkerboard"])
def test_values_of_r_copula(case, smoothing):
    estimate = seqcop.empirical_copula(case["x"], case["u"], smoothing=smoothing, rank_offset=1)
    assert_close(estimate, case[smoothing], 1e-9)


@pytest.mark.parametrize("case", reference("npcp_bandwidth"))
def test_reference_bandwidths(case):
    assert seqcop.multiplier_bandwidth(case["x"]) == case["expected"]


def test_estimates_and_derivatives_are_labelled(monkeypatch):
    monkeypatch.setattr(_sizes, "_SHORTEST_TASK", 1e-9)
    frame = pd.DataFrame(normal_rows(30, 3), columns=["a", "b", "c"])
    estimate, slopes = seqcop.empirical_copula(frame, 3), seqcop.partial_derivatives(frame, 3)
    u, ranks = np.transpose([estimate.u1, estimate.u2, estimate.u3]), literal.ranks_of(frame.values)
    assert_close(u[:2], [[0.25, 0.25, 0.25], [0.25, 0.25, 0.5]])
    assert_close(estimate, literal.copula(ranks, u, "beta"))
    assert_close(slopes, literal.differences(ranks, u, "beta"))
    assert (slopes.dims, list(slopes.margin.values)) == (("u", "margin"), ["a", "b", "c"])
    assert estimate.attrs["smoothing"] == "beta"


def test_multipliers_have_the_moving_averages_covariance():
    xi = seqcop.multipliers(200, 2000, bandwidth=3, rng=0).values
    weights = literal.moving_average_weights("parzen", 3)
    expected = [*np.correlate(weights, weights, "full")[4:], 0]
    assert_close([np.mean(xi[:, lag:] * xi[:, : 200 - lag]) for lag in range(6)], expected, 0.015)
    assert set(np.unique(seqcop.multipliers(9, 9, kind="rademacher"))) == {-1, 1}


def test_samples_follow_the_estimator_across_streams():
    x, size = normal_rows(20), 70_000
    draws = seqcop.sample(x, size, smoothing="betabinomial", rng=0)
    assert draws.dims == ("draw", "margin")
    assert len(np.unique(draws)) == 2 * size
    estimate = seqcop.empirical_copula(x, 3, smoothing="betabinomial")
    below = (draws[:, 0] <= estimate.u1) & (draws[:, 1] <= estimate.u2)
    assert_close(below.mean("draw"), estimate, 4 * 0.5 / size**0.5)
    with pytest.raises(ValueError, match="would be tied"):
        seqcop.sample(x, 3, smoothing="none")


def fitted(log_density, bounds, u):
    def loss(parameter):
        return -log_density(parameter, *u.T).sum()

    return optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-10}).x


def frank_log_density(theta, u, v):
    gap = -np.expm1(-theta) - np.expm1(-theta * u) * np.expm1(-theta * v)
    return np.log(-theta * np.expm1(-theta) / gap**2) - theta * (u + v)


def normal_log_density(rho, u, v):
    a, b = stats.norm.ppf(u), stats.norm.ppf(v)
    return -np.log(1 - rho**2) / 2 - (rho**2 * (a**2 + b**2) - 2 * rho * a * b) / (2 - 2 * rho**2)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("kendall", literal.kendall),
        ("spearman", lambda u: stats.spearmanr(u).statistic),
        ("frank", partial(fitted, frank_log_density, (-25, 26))),
        ("normal", partial(fitted, normal_log_density, (-0.999, 0.999))),
    ],
)
def test_named_statistics_equal_their_definitions(name, formula, sign):
    run = partial(bootstrap, normal_rows(40) * [1, sign], n_resamples=20, rng=1)
    named = run(name).drop_vars("tau_b", errors="ignore")
    xr.testing.assert_allclose(named, run(formula), atol=1e-6)


def test_statistics_of_more_columns_are_means_over_pairs():
    x = normal_rows(30, 4)
    rhos = stats.spearmanr(x).statistic[np.triu_indices(4, 1)]
    assert_close(bootstrap(x, "spearman", n_resamples=2).estimate, rhos.mean())
    assert_close(bootstrap(x, "kendall", n_resamples=2).estimate, literal.kendall(x))
    with pytest.raises(ValueError, match="'frank' needs two columns; got 4"):
        bootstrap(x, "frank")


@pytest.mark.parametrize(("name", "value"), [("kendall", 1), ("normal", 1), ("frank", 1024)])
def test_perfect_dependence_gives_finite_intervals(name, value):
    result = bootstrap(normal_rows(10)[:, [0, 0]], name, n_resamples=50, rng=0)
    assert result.estimate == pytest.approx(value)
    assert np.isfinite(result.bootstrap_distribution).all()


def test_intervals_are_percentiles_of_a_labelled_vector(monkeypatch):
    def tails(u):
        return pd.Series({"lower": (u < 0.3).all(axis=1).mean(), "product": u.prod(axis=1).mean()})

    run = partial(bootstrap, normal_rows(50), tails, n_resamples=100, confidence_level=0.8, rng=0)
    result = run()
    assert list(result.component.values) == ["lower", "product"]
    values = result.bootstrap_distribution
    assert_close([result.low, result.high], values.quantile([0.1, 0.9], "replicate"))
    assert_close(result.standard_error, values.std("replicate", ddof=1))
    monkeypatch.setattr(_sizes, "_SHORTEST_TASK", 1e9)
    xr.testing.assert_identical(run(), result)
    with pytest.raises(TypeError, match="a number or a vector"):
        bootstrap(normal_rows(50), lambda u: u)


@pytest.mark.parametrize("estimator", [None, "none"])
def test_process_replicates_are_estimates_from_the_same_resamples(estimator):
    x, u, smoothing = normal_rows(25), np.array([[0.3, 0.5], [0.8, 0.6]]), estimator or "beta"
    options = {"smoothing": "beta", "n_resamples": 40, "rng": 2}
    result = seqcop.bootstrap_process(x, u, estimator=estimator, **options)
    each = bootstrap(x, lambda v: literal.copula(literal.ranks_of(v), u, smoothing), **options)
    assert_close(result.estimate, each.estimate)
    assert_close(result.replicates.T, 5 * (each.bootstrap_distribution - each.estimate))


def test_autocorrelated_rows_get_a_warning():
    x = normal_rows(200)
    with pytest.warns(SeqcopWarning, match="autocorrelated.*independent rows"):
        bootstrap(x[1:] + x[:-1], "kendall", n_resamples=2)
