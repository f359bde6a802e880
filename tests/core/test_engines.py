"""Every CUSUM engine against the literal formulas."""

from dataclasses import replace
from functools import partial

import literal
import numpy as np
import pytest
from samples import assert_close, normal_rows

from seqcop.core.cusum import _dense
from seqcop.core.cusum._engines import gap_engine, replicate_engine
from seqcop.core.cusum._means import MeanGaps
from seqcop.core.cusum._problem import Problem
from seqcop.core.cusum._running import HatReplicates
from seqcop.core.cusum.copula import _banded, _sides
from seqcop.core.ranks._ranks import max_ranks
from seqcop.core.smoothing import _tables
from seqcop.core.smoothing._derivatives import (
    BernsteinDerivative,
    FiniteDifference,
    KnownDerivative,
)
from seqcop.core.smoothing._smoothings import Bernstein, BetaBinomial, resolve_smoothing
from seqcop.core.targets._copula import Copula
from seqcop.core.targets._distribution import Distribution

SMOOTHINGS = ["none", "beta", "checkerboard", ("bernstein", 7), ("betabinomial", 2.5)]
METHODS = ["check", "hat"]


def smoother_of(smoothing, offset=1):
    if isinstance(smoothing, str):
        return resolve_smoothing(smoothing, offset)
    return {"bernstein": Bernstein, "betabinomial": BetaBinomial}[smoothing[0]](smoothing[1])


def problem_of(x, smoothing, *, offset=1, splits=None, u=None, statistic="cvm", gamma=0):
    n, ranks = len(x), max_ranks(x)
    return Problem(
        Copula(smoother_of(smoothing, offset)),
        ranks,
        ranks / (n + offset) if u is None else u,
        np.arange(1, n) if splits is None else np.array(splits),
        statistic == "ks",
        gamma,
    )


def multipliers(n, count=35):
    return np.random.default_rng(1).normal(size=(n, count))


def points_with_edges(count, d):
    u = np.random.default_rng(2).random((count, d))
    u[0], u[1], u[2, 0], u[3, -1] = 0, 1, 1, 0
    return u


def paths(problem, orders):
    squares = gap_engine(problem.target)(problem).squares(orders)
    return problem.statistics(squares * problem.split_weights())


def null_distribution(problem, xi, method="check"):
    return problem.statistics(
        problem.peaks(replicate_engine(problem.target, method)(problem).squares(xi))
    )


def assert_literal(x, smoothing, methods=METHODS, **options):
    problem, xi = problem_of(x, smoothing, **options), multipliers(len(x))
    observed = paths(problem, np.arange(len(x))[None])[:, 0]
    assert_close(observed, literal.cusum(x, smoothing, **options))
    for method in methods:
        expected = literal.null_distribution(x, xi.T, smoothing, method, **options)
        assert_close(null_distribution(problem, xi, method), expected)


@pytest.mark.parametrize("smoothing", SMOOTHINGS[:-1], ids=str)
@pytest.mark.parametrize(("n", "d"), [(5, 2), (6, 5), (16, 2), (17, 3), (23, 4), (37, 2)])
def test_all_splits_and_points(smoothing, n, d):
    assert_literal(normal_rows(n, d, seed=n), smoothing)


@pytest.mark.parametrize(("n", "d", "rho"), [(5, 2, 4), (9, 2, 4), (6, 3, 1.5), (5, 4, 2)])
def test_all_splits_and_points_of_the_betabinomial(n, d, rho):
    assert_literal(normal_rows(n, d, seed=n), ("betabinomial", rho))


@pytest.mark.parametrize("smoothing", SMOOTHINGS[:-1], ids=str)
@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (1, 1, 1), (1, -1, 1, -1, 1)], ids=str)
@pytest.mark.parametrize("trend", [False, True])
def test_perfectly_dependent_columns(smoothing, signs, trend):
    column = np.arange(14.0)[:, None] if trend else normal_rows(14, 1)
    assert_literal(column * signs, smoothing)


@pytest.mark.parametrize("smoothing", SMOOTHINGS, ids=str)
@pytest.mark.parametrize(
    ("statistic", "gamma", "d"), [("ks", 0, 2), ("ks", 0.25, 3), ("cvm", 0.4, 2)]
)
def test_other_statistics_on_thinned_splits_and_points(smoothing, statistic, gamma, d):
    thinned = {"splits": [1, 2, 19, 39], "u": points_with_edges(7, d)}
    assert_literal(normal_rows(40, d), smoothing, statistic=statistic, gamma=gamma, **thinned)


@pytest.mark.parametrize("offset", [0, 0.5, 1])
@pytest.mark.parametrize("d", [2, 3])
def test_long_unsmoothed_series(offset, d):
    x, u = normal_rows(150, d), points_with_edges(27, d)
    assert_literal(x, "none", offset=offset, u=u, splits=[*range(1, 70), 100, 149])
    assert_literal(x[:20], "none", offset=offset)


@pytest.mark.parametrize("smoothing", SMOOTHINGS[1:-1], ids=str)
@pytest.mark.parametrize(("d", "statistic"), [(2, "cvm"), (3, "ks")])
def test_merged_rows(smoothing, d, statistic):
    """Points close together, so that most rows are in a class."""
    x, u = normal_rows(260, d), 0.3 + 0.1 * points_with_edges(20, d)
    options = {"u": u, "splits": [119, 120, 121, 122], "statistic": statistic}
    problem = problem_of(x, smoothing, **options)
    _, merged = next(iter(_banded.BandedReplicates(problem)._pieces(slice(4), np.float64)))
    assert smoothing == ("bernstein", 7) or merged.counts[0, -1] < len(x)
    assert_literal(x, smoothing, ["check"], **options)


def test_beta_tables_from_bands_as_in_very_long_series(monkeypatch):
    monkeypatch.setattr(_sides, "MOST_TRIALS", 10)
    assert_literal(normal_rows(20), "beta", ["check"])


def test_the_longest_beta_tables_by_recurrence():
    n, u = _tables.MOST_TRIALS, np.array([[0.5, 0.5], [1e-3, 0.999], [0.51, 1]])
    assert_literal(normal_rows(n), "beta", ["check"], splits=[n - 1], u=u)


@pytest.mark.parametrize("smoothing", ["beta", ("betabinomial", 4)], ids=str)
def test_small_pieces_change_nothing(smoothing, monkeypatch):
    problem, xi = problem_of(normal_rows(35), smoothing, splits=[3, 4, 30]), multipliers(35)
    orders = np.argsort(xi.T[:3])
    expected = null_distribution(problem, xi), paths(problem, orders)
    for module, name in [
        (_banded, "_PIECE_BYTES"),
        (_banded, "_ORDER_ENTRIES"),
        (_dense, "_STACK"),
        (_dense, "_MATRIX"),
    ]:
        monkeypatch.setattr(module, name, 100)
    assert_close(null_distribution(problem, xi), expected[0])
    assert_close(paths(problem, orders), expected[1])


@pytest.mark.parametrize("smoothing", SMOOTHINGS, ids=str)
@pytest.mark.parametrize(("d", "statistic"), [(2, "cvm"), (3, "ks")])
def test_permuted_gaps(smoothing, d, statistic):
    x = normal_rows(8, d)
    problem, orders = problem_of(x, smoothing, statistic=statistic), np.argsort(multipliers(8, 3).T)
    expected = [literal.cusum(x[order], smoothing, statistic=statistic) for order in orders]
    assert_close(paths(problem, orders).T, expected)


def test_permuted_gaps_of_a_long_unsmoothed_series():
    x, orders = normal_rows(700), np.argsort(multipliers(700, 2).T)
    problem = problem_of(x, "none", u=points_with_edges(100, 2))
    assert not gap_engine(problem.target)._tables_are_faster(problem.shape(2), problem.target)
    some = problem.splits[::150]
    expected = [literal.cusum(x[order], "none", u=problem.points, splits=some) for order in orders]
    assert_close(paths(problem, orders)[::150].T, expected)


def true_slopes(u):
    return u[:, ::-1] ** 2


DIFFERENCES = [
    {"truncate": False, "max_bandwidth": 1},
    {"scale": 0.3, "left_scale": 1.7, "denominator": "full"},
    {"scale": 0, "left_scale": 1},
    {"scale": "adaptive", "left_scale": 0},
]
DERIVATIVES = [
    *((FiniteDifference(**o), partial(literal.differences, **o)) for o in DIFFERENCES),
    (FiniteDifference(smooth="after"), literal.smoothed_differences),
    *(
        (BernsteinDerivative(degree), partial(literal.bernstein_derivative, degree=degree))
        for degree in (3, "adaptive")
    ),
    (KnownDerivative(true_slopes), lambda ranks, u, *_: true_slopes(u)),
]


@pytest.mark.parametrize("smoothing", ["none", "beta", ("betabinomial", 2.5)], ids=str)
@pytest.mark.parametrize(("derivatives", "formula"), DERIVATIVES)
def test_every_derivative_estimator_drives_the_replicates(smoothing, derivatives, formula):
    if smoothing == "none" and formula is literal.smoothed_differences:
        formula = literal.differences
    x, xi = normal_rows(13), multipliers(13)
    options = {"u": points_with_edges(6, 2), "splits": [1, 6, 7]}
    problem = problem_of(x, smoothing, **options)
    problem = replace(problem, target=replace(problem.target, derivatives=derivatives))
    for method in METHODS:
        expected = literal.null_distribution(
            x, xi.T, smoothing, method, derivatives=formula, **options
        )
        assert_close(null_distribution(problem, xi, method), expected)


@pytest.mark.parametrize(("statistic", "gamma"), [("cvm", 0), ("cvm", 0.45), ("ks", 0.2)])
def test_screening_keeps_every_peak(statistic, gamma):
    problem = problem_of(normal_rows(160), "beta", statistic=statistic, gamma=gamma)
    xi = multipliers(160, 60) * np.logspace(-60, 60, 60)
    xi[:, 0], xi[:, 1] = 0, 1
    engine = _banded.BandedReplicates(problem)
    screened, exact = engine.screened_squares(xi), engine.squares(xi)
    assert np.mean(screened[:, 2:] > 0) < 0.1
    np.testing.assert_allclose(
        problem.peaks(screened), problem.peaks(exact), rtol=1e-12, atol=1e-20
    )


@pytest.mark.parametrize("smoothing", SMOOTHINGS[:2] + SMOOTHINGS[-1:], ids=str)
@pytest.mark.parametrize("method", METHODS)
def test_float32_is_accurate_to_its_precision(smoothing, method):
    problem = problem_of(normal_rows(160), smoothing, splits=[1, 80, 81, 159])
    xi = multipliers(160)
    single = null_distribution(problem, xi.astype(np.float32), method)
    np.testing.assert_allclose(single, null_distribution(problem, xi, method), rtol=1e-5)


@pytest.mark.parametrize("smoothing", SMOOTHINGS[:2] + SMOOTHINGS[-1:], ids=str)
@pytest.mark.parametrize("method", [*METHODS, "permutation"])
@pytest.mark.parametrize("statistic", ["cvm", "ks"])
def test_parts_add_up_to_the_whole(smoothing, method, statistic):
    problem, xi = problem_of(normal_rows(19), smoothing, statistic=statistic), multipliers(19, 3)
    engine, resamples = (
        replicate_engine(problem.target, method),
        np.argsort(xi.T) if method == "permutation" else xi,
    )
    a, b = (engine(problem.part(engine.divides, i, 2)).squares(resamples) for i in range(2))
    joined = problem.merge(a, b) if engine.divides == "points" else np.concatenate([a, b])
    assert_close(joined, engine(problem).squares(resamples))


@pytest.mark.parametrize("smoothing", ["beta", ("betabinomial", 4)], ids=str)
def test_an_engine_can_be_asked_again(smoothing):
    problem, xi = problem_of(normal_rows(12), smoothing), multipliers(12)
    engine = replicate_engine(problem.target, "check")(problem)
    in_turn = np.hstack([engine.squares(part.copy()) for part in (xi[:, :3], xi[:, 3:])])
    assert_close(in_turn, replicate_engine(problem.target, "check")(problem).squares(xi))


@pytest.mark.parametrize(("statistic", "gamma"), [("cvm", 0), ("ks", 0.3)])
def test_margin_engines_with_ties(statistic, gamma):
    column, xi = normal_rows(75, 1).round(1), multipliers(75)
    problem = problem_of(column, "none", u=max_ranks(column), statistic=statistic, gamma=gamma)
    problem = replace(problem, target=Distribution())
    path, null = literal.margin_test(column[:, 0], xi.T, statistic, gamma)
    order = np.argsort(xi[:, 0])
    gaps = MeanGaps(problem).squares(np.array([np.arange(75), order]))
    permuted = literal.margin_test(column[order, 0], xi.T, statistic, gamma)[0]
    assert_close(problem.statistics(gaps * problem.split_weights()).T, [path, permuted])
    assert_close(problem.statistics(problem.peaks(HatReplicates(problem).squares(xi))), null)
