"""Estimators, derivatives, samplers, Kendall's tau and the bandwidth, on plain arrays."""

import itertools

import literal
import numpy as np
import pytest
from samples import assert_close, normal_rows, reference
from scipy import signal, stats
from test_engines import DERIVATIVES, SMOOTHINGS, points_with_edges, smoother_of

from seqcop.core.ranks._grids import regular_grid
from seqcop.core.ranks._kendall import mean_tau, window_tau
from seqcop.core.ranks._ranks import max_ranks, window_ranks
from seqcop.core.resampling._bandwidth import automatic_bandwidth
from seqcop.core.resampling._multipliers import largest_bandwidth
from seqcop.core.smoothing import _derivatives, _tables
from seqcop.core.smoothing._derivatives import FiniteDifference
from seqcop.core.smoothing._influence import influence
from seqcop.core.smoothing._smoothings import Beta, BetaBinomial

ALL_SMOOTHINGS = [*SMOOTHINGS, ("betabinomial", 4), ("bernstein", 1), ("bernstein", 90)]
COPULAS = ["beta", "checkerboard", ("betabinomial", 4), ("betabinomial", 1.2)]


def ranks_of(m, d=2, **options):
    return max_ranks(normal_rows(m, d, seed=m, **options))


@pytest.mark.parametrize("smoothing", ALL_SMOOTHINGS, ids=str)
@pytest.mark.parametrize("d", [2, 3])
def test_weights_and_estimates(smoothing, d):
    u = np.vstack(
        [points_with_edges(6, d), np.full(d, 0.5), np.full(d, 1e-12), np.full(d, 1 - 1e-9)]
    )
    for m in (1, 2, 3, 4, 5, 6, 60):
        ranks, fast = ranks_of(m, d), smoother_of(smoothing, m % 2)
        expected = literal.weights(ranks, u, smoothing, m % 2)
        assert_close(fast.weights(ranks, u), expected)
        assert_close(fast.estimate(ranks, u), expected.mean(axis=0))


@pytest.mark.parametrize("smoothing", SMOOTHINGS, ids=str)
def test_estimates_from_maximal_ranks_of_tied_data(smoothing):
    ranks, u = max_ranks(normal_rows(30).round()), points_with_edges(9, 2)
    assert_close(smoother_of(smoothing).estimate(ranks, u), literal.copula(ranks, u, smoothing, 1))


@pytest.mark.parametrize("smoothing", SMOOTHINGS, ids=str)
@pytest.mark.parametrize(("derivatives", "formula"), DERIVATIVES)
def test_derivatives(smoothing, derivatives, formula):
    if smoothing == "none" and formula is literal.smoothed_differences:
        formula = literal.differences
    for m, d in [(1, 2), (2, 3), (3, 2), (4, 2), (5, 3), (18, 2)]:
        ranks, u = ranks_of(m, d), points_with_edges(5, d)
        actual = derivatives.evaluate(smoother_of(smoothing, 0), ranks, u)
        assert_close(actual, formula(ranks, u, smoothing, 0))


@pytest.mark.parametrize("smoothing", ["beta", ("betabinomial", 4)], ids=str)
def test_smoothed_differences_on_too_large_a_lattice_are_close(smoothing, monkeypatch):
    arguments = smoother_of(smoothing), ranks_of(40, 3), points_with_edges(7, 3)
    exact = FiniteDifference(smooth="after").evaluate(*arguments)
    monkeypatch.setattr(_derivatives, "_LARGEST_LATTICE", 0)
    # Values lie in [0, 1], so this is the most that 2^14 random draws' standard error could be.
    assert_close(FiniteDifference(smooth="after").evaluate(*arguments), exact, 0.5 / 2**7)


@pytest.mark.parametrize("smoothing", SMOOTHINGS, ids=str)
def test_influences(smoothing):
    for m, d in [(1, 2), (4, 3), (20, 2)]:
        ranks, u = ranks_of(m, d), points_with_edges(5, d)
        expected = literal.influence(ranks, u, smoothing, 1, literal.differences)
        assert_close(influence(smoother_of(smoothing), FiniteDifference(), ranks, u).T, expected)


@pytest.mark.parametrize("smoothing", COPULAS, ids=str)
@pytest.mark.parametrize(("m", "d"), [(1, 2), (4, 2), (5, 3), (45, 2), (30, 3)])
def test_genuine_copulas(smoothing, m, d):
    axis = np.array([0, 0.01, 0.2, 0.29, 0.5, 0.77, 0.999, 1])
    grid = np.array(list(itertools.product(axis, repeat=d)))
    boxes = smoother_of(smoothing).estimate(ranks_of(m, d), grid).reshape((len(axis),) * d)
    for j in range(d):
        assert_close(np.moveaxis(boxes, j, -1)[(-1,) * (d - 1)], axis, 1e-12)
        assert_close(boxes.take(0, axis=j), 0, 1e-12)
    for j in range(d):
        boxes = np.diff(boxes, axis=j)
    assert boxes.min() > -1e-12


@pytest.mark.parametrize("smoothing", [*COPULAS, ("bernstein", 6)], ids=str)
@pytest.mark.parametrize(("m", "d"), [(3, 2), (5, 2), (9, 3), (40, 2)])
def test_draws_follow_their_estimator_and_have_no_ties(smoothing, m, d):
    ranks, smoothing, size = ranks_of(m, d, tau=0.7), smoother_of(smoothing), 20_000
    draws = smoothing.sampler(ranks)(size, np.random.default_rng(0))
    assert ((draws > 0) & (draws < 1)).all()
    assert all(len(np.unique(column)) == size for column in draws.T)
    u = np.vstack([regular_grid(3, d), 1 - 0.95 * np.eye(d), 1 - 0.05 * np.eye(d)])
    counts = (draws[:, None] <= u).all(axis=2).sum(axis=0)
    low, high = stats.binom.interval(1 - 1e-6, size, smoothing.estimate(ranks, u))
    assert ((low <= counts) & (counts <= high)).all()


@pytest.mark.parametrize("m", [_tables.MOST_TRIALS, _tables.MOST_TRIALS + 1, 100_000])
def test_long_beta_windows_do_not_underflow(m):
    ranks = ranks_of(m)
    u = np.array([[0.5, 0.5], [0.999, 0.6], [1e-4, 0.9], [0.3, 1], [1, 1 - 1e-7]])
    expected = literal.weights(ranks, u, "beta")
    assert_close(Beta().weights(ranks, u), expected)
    assert_close(Beta().estimate(ranks, u), expected.mean(axis=0))


def test_long_betabinomial_windows_do_not_underflow():
    ranks, u = ranks_of(2000), np.array([[0.5, 0.45], [0.999, 0.01], [0.3, 1]])
    weights = BetaBinomial().weights(ranks, u)
    assert_close(weights[:, 2].mean(), 0.3)
    for column, point in zip(weights.T, u, strict=True):
        rows = np.argsort(np.abs(column - 0.5))[::20]
        v = [literal.betabinomial_tail(2000, point[j], ranks[rows, j], 4) for j in range(2)]
        assert_close(column[rows], literal.copula(ranks, np.transpose(v), "beta"))


@pytest.mark.parametrize("d", [2, 4])
def test_kendalls_tau(d):
    ranks = ranks_of(50, d)
    assert_close(mean_tau(ranks), literal.kendall(ranks))
    for start, stop in [(0, 2), (10, 37), (47, 50)]:
        assert_close(window_tau(ranks, start, stop), literal.kendall(ranks[start:stop]))


@pytest.mark.parametrize("case", reference("npcp_bandwidth"))
def test_reference_bandwidths(case):
    x = np.array(case["x"])
    assert automatic_bandwidth(x, max_ranks(x)) == case["expected"]


@pytest.mark.parametrize("kind", ["parzen", "bartlett"])
@pytest.mark.parametrize("memory", [-0.7, 0, 0.5, 0.95])
def test_literal_bandwidths(kind, memory):
    for n, d in [(5, 2), (6, 3), (11, 2), (59, 2), (150, 3), (700, 2)]:
        x = signal.lfilter([1], [1, -memory], normal_rows(n, d, seed=n), axis=0)
        expected = min(literal.bandwidth(x, kind), largest_bandwidth(n))
        assert automatic_bandwidth(x, max_ranks(x), kind) == expected


def test_the_bandwidth_grows_with_memory_above_three_margins():
    noise = normal_rows(500, 6)
    series = (signal.lfilter([1], [1, -memory], noise, axis=0) for memory in (0, 0.9))
    short, long = (automatic_bandwidth(x, max_ranks(x)) for x in series)
    assert short <= 5 < long


@pytest.mark.parametrize("decimals", [0, 1, 9])
def test_ranks_of_a_series_and_of_its_windows_are_scipys(decimals):
    x = normal_rows(70, 3).round(decimals)
    ranks = max_ranks(x)
    assert (ranks == stats.rankdata(x, "max", axis=0)).all()
    for start, stop in (0, 70), (0, 1), (13, 47), (69, 70):
        assert (
            window_ranks(ranks, start, stop) == stats.rankdata(x[start:stop], "max", axis=0)
        ).all()
