"""The copula families and the simulator."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.distributions.copula import api as statsmodels

from seqcop.validity import Clayton, Frank, Gumbel, Normal, simulate

FAMILIES = [Clayton, Gumbel, Frank, Normal]
POSITIVE = [family(tau, d) for family in FAMILIES for tau in (0.1, 0.5, 0.9) for d in (2, 3)]
NEGATIVE = [Frank(-0.5), Frank(-0.9), Normal(-0.9), Normal(-0.3, 3)]
NEAR_ENDS = [family(tau) for family in FAMILIES for tau in (0, 1e-9, 0.99)]


def points(d, count=25):
    return np.random.default_rng(0).uniform(0.02, 0.98, (count, d))


def independent_version(copula):
    kinds = {
        Clayton: statsmodels.ClaytonCopula,
        Gumbel: statsmodels.GumbelCopula,
        Frank: statsmodels.FrankCopula,
    }
    return kinds[type(copula)](copula.parameter, k_dim=copula.d)


@pytest.mark.parametrize("copula", POSITIVE + NEGATIVE, ids=repr)
def test_distribution_function_and_tau_match_other_libraries(copula):
    u = points(copula.d, 6)
    if isinstance(copula, Normal):
        correlations = copula.parameter + (1 - copula.parameter) * np.eye(copula.d)
        expected = stats.multivariate_normal(cov=correlations, seed=1).cdf(stats.norm.ppf(u))
        np.testing.assert_allclose(copula.cdf(u), expected, atol=1e-10 if copula.d == 2 else 5e-5)
        assert statsmodels.GaussianCopula(correlations[:2, :2]).tau() == pytest.approx(copula.tau)
        return
    other = independent_version(copula)
    if isinstance(copula, Frank) and copula.tau == 0.9:
        u = u / 2  # nearer 1 the textbook formula cancels
    np.testing.assert_allclose(copula.cdf(u), other.cdf(u), atol=1e-8)
    assert np.sign(copula.tau) * other.tau(abs(copula.parameter)) == pytest.approx(copula.tau)


@pytest.mark.parametrize("copula", POSITIVE + NEGATIVE + NEAR_ENDS, ids=repr)
def test_derivatives_margins_and_draws_agree_with_the_distribution_function(copula):
    u, steps = points(copula.d), 1e-6 * np.eye(copula.d)
    slopes = [(copula.cdf(u + step) - copula.cdf(u - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose(copula.derivatives(u), np.transpose(slopes), atol=1e-6)

    levels = np.array([0, 1e-200, 1e-9, 0.3, 1 - 1e-9, 1])
    on_margin = np.column_stack([np.ones((len(levels), copula.d - 1)), levels])
    np.testing.assert_allclose(copula.cdf(on_margin), levels, atol=1e-12)
    corners = np.indices((2,) * copula.d).reshape(copula.d, -1).T
    assert np.isfinite(copula.derivatives(corners)).all()

    draws = copula.sample(20_000, rng=2)
    assert all(len(np.unique(column)) == len(draws) for column in draws.T)
    share_below = (draws[:, None] <= u).all(axis=2).mean(axis=0)
    np.testing.assert_allclose(share_below, copula.cdf(u), atol=4.5 * 0.5 / len(draws) ** 0.5)
    assert stats.kendalltau(*draws.T[-2:]).statistic == pytest.approx(copula.tau, abs=0.02)


def test_the_simulator_is_an_autoregression_of_each_regimes_normal_scores():
    sample = simulate(100, (0.2, 0.6), at=0.29, family="clayton", ar=0.3, rng=5)
    rng = np.random.default_rng(5)
    draws = [Clayton(0.2).sample(100 + 29, rng=rng), Clayton(0.6).sample(71, rng=rng)]
    rows = [np.zeros(2)]
    for innovation in stats.norm.ppf(np.concatenate(draws)):
        rows.append(0.3 * rows[-1] + innovation)
    np.testing.assert_allclose(sample.values, rows[-100:], atol=1e-12)
    assert sample.breaks == (29,)


def test_the_true_copula_is_given_only_where_it_is_known():
    assert simulate(10, 0.5, family="gumbel", d=3).copula == Gumbel(0.5, 3)
    assert simulate(10, 0.5, family="normal", ar=0.5).copula == Normal(0.5)
    assert simulate(10, 0.5, ar=0.5).copula is None
    thirds = simulate(600, (0.1, 0.6, 0.1))
    assert (thirds.breaks, thirds.copula) == ((200, 400), None)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Clayton(-0.1), r"tau of a Clayton copula with d=2 must be a number in \[0"),
        (lambda: Frank(-0.1, 3), "Frank copula with d=3"),
        (lambda: Normal(-0.4, 3), r"in \[-0.33, 0.99\]"),
        (lambda: Gumbel(0.5, 1), "d must be an integer of at least 2"),
        (lambda: Gumbel(0.5).cdf([[0.1, 0.2, 0.3]]), "u must have 2 columns"),
        (lambda: Gumbel(0.5).derivatives([[0.1, 1.2]]), r"u must lie in \[0, 1\]"),
        (lambda: simulate(50, family="t"), "family must be one of"),
        (lambda: simulate(50, ar=1), "ar must be a number"),
        (lambda: simulate(50, 0.2, at=0.5), "one fraction fewer"),
        (lambda: simulate(50, (0.2, 0.4), at=25), "leave each regime some"),
        (lambda: simulate(50, (0.2, 0.4, 0), at=(0.6, 0.3)), "increasing fractions"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
