"""Regimes, courses and paths: against enumeration and dense normal laws, and as users call them."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import assert_close, forbid_computing
from scipy.special import logsumexp
from scipy.stats import kendalltau, multivariate_normal, norm, rankdata

import seqcop
from seqcop.stability import _course
from seqcop.stability._blocks import Blocks, link_blocks, row_blocks
from seqcop.stability._partition import best_partition, dated
from seqcop.stability._readings import local_scores, readings
from seqcop.stability._taus import tau_intervals
from seqcop.validity import Clayton
from seqcop.validity._courses import course_sample

SPREAD = np.array([3.0, 2.0])


def ten_blocks(seed, jump=2.0):
    rng = np.random.default_rng(seed)
    variances = rng.uniform(0.1, 0.5, (2, 10))
    values = rng.normal(size=(2, 10)) * variances**0.5
    values[0, 3:7] += jump

    def fit(levels, rows):
        return -((values - levels[:, None]) ** 2 / variances).sum(axis=0).repeat(4)[rows] / 8

    return Blocks(values, variances, np.arange(11) * 4, SPREAD, fit)


def partitions(count):
    for size in range(count):
        yield from ([0, *cuts, count] for cuts in itertools.combinations(range(1, count), size))


def ranks_of(values):
    return rankdata(values, axis=0).astype(np.int32)


@pytest.mark.parametrize("changed", [False, True])
@pytest.mark.parametrize("min_size", [4, 12])
@pytest.mark.parametrize("jump", [0, 3])
def test_the_search_finds_the_best_of_all_partitions(jump, min_size, changed):
    blocks = ten_blocks(jump + min_size, jump)

    def cost(ends):
        total = (len(ends) - 2) * 2.2 * math.log(40)
        for a, b in itertools.pairwise(ends):
            values, weights = blocks.values[:, a:b], 1 / blocks.variances[:, a:b]
            total += (weights * (values - np.average(values, 1, weights)[:, None]) ** 2).sum()
        return total

    allowed = [
        e for e in partitions(10) if 4 * min(np.diff(e)) >= min_size and len(e) > 1 + changed
    ]
    best, found = min(allowed, key=cost), best_partition(blocks, changed=changed, min_size=min_size)
    assert found.cuts.tolist() == best[1:-1]
    assert_close(found.gain, cost([0, 10]) - cost(best))


def normal_fit(blocks, kernel):
    """The evidence, means and second moments of levels with this covariance, times the spread's."""
    found = []
    for values, variances, spread in zip(*blocks[:2], SPREAD, strict=True):
        values = values - np.average(values, weights=1 / variances)
        prior = kernel * spread**2
        total = prior + np.diag(variances)
        mean = prior @ np.linalg.solve(total, values)
        variance = np.diag(prior - prior @ np.linalg.solve(total, prior))
        found.append((multivariate_normal(cov=total).logpdf(values), mean, variance + mean**2))
    evidence, means, squares = zip(*found, strict=True)
    return sum(evidence), np.array(means), np.array(squares)


def mixed(fits, weights):
    evidence, means, squares = map(np.array, zip(*fits, strict=True))
    chances = np.exp(evidence + np.log(weights) - (total := logsumexp(evidence, b=weights)))
    return (total, np.tensordot(chances, means, 1), np.tensordot(chances, squares, 1)), chances


@pytest.mark.parametrize("jump", [0, 3])
def test_chances_path_and_support_are_those_of_dense_normal_laws(jump):
    blocks = ten_blocks(1, jump)
    partition = best_partition(blocks, changed=True, min_size=4)
    times = np.cumsum(np.random.default_rng(0).exponential(size=40))
    found = _course.course_of(blocks, partition, times=times)
    at = times.reshape(10, 4).mean(axis=1)
    at, rate = (at - at[0]) / np.ptp(at), len(partition.cuts)

    every = list(partitions(10))
    regimes = (np.searchsorted(ends, range(10), "right") for ends in every)
    fits = [normal_fit(blocks, 1.0 * np.equal.outer(each, each)) for each in regimes]
    counts = np.array([len(ends) - 2 for ends in every])
    prior = (rate / 10) ** counts[1:]
    basis = np.polynomial.legendre.legvander(2 * at - 1, 5) * np.sqrt(2 * np.arange(6) + 1)
    memory = np.exp(-8 * abs(at[:, None] - at))
    courses = [
        fits[0],
        mixed(fits[1:], prior / prior.sum() / rate)[0],
        mixed([normal_fit(blocks, basis * s**2 @ basis.T) for s in _course._DRIFTS], [1 / 2] * 2)[
            0
        ],
        mixed([normal_fit(blocks, 1 + s**2 * memory) for s in (0.25, 0.5, 1)], [1 / 3] * 3)[0],
    ]
    (_, mean, square), chances = mixed(courses, [3, 1, 1, 1])
    centre = np.average(blocks.values, 1, 1 / blocks.variances)[:, None]
    assert_close(np.log(found.chances), np.log(chances))
    assert_close(found.path, centre + mean)
    assert_close(found.deviation**2, square - mean**2)

    alone = mixed(fits, 0.1**counts)[1]
    near = [
        [any(abs(e - cut) <= 3 for e in ends[1:-1]) for ends in every] for cut in partition.cuts
    ]
    assert_close(found.support, np.array(near) @ alone)


@pytest.mark.parametrize("d", [2, 4])
def test_a_taus_interval_comes_from_its_rows_concordances(d):
    rng = np.random.default_rng(d)
    ranks = ranks_of(rng.normal(size=(50, d)) + rng.normal(size=(50, 1)))
    signs = np.sign(ranks[:, None] - ranks[None])
    pairs = itertools.combinations(range(d), 2)
    each = np.mean([signs[..., i] * signs[..., j] for i, j in pairs], axis=0).sum(axis=1) / 49
    error = math.sqrt(4 * each.var() / 48 + 50**-4) / (1 - each.mean() ** 2)
    expected = np.tanh(np.arctanh(each.mean()) + norm.ppf([0.05, 0.95]) * error)
    assert_close(tau_intervals(ranks[None], [50], 0.9)[:, 0], expected)


@pytest.mark.parametrize(("n", "d"), [(30, 2), (150, 3)])
def test_a_reading_is_the_neighbours_z_and_a_newton_step(n, d):
    def window(row, reach):
        first = np.clip(row - reach, 0, max(n - 2 * reach - 1, 0))
        return np.arange(first, min(first + 2 * reach + 1, n))

    x = np.random.default_rng(d).normal(size=(n, d))
    local = np.array(
        [(x[i] - x[window(i, 48)].mean(0)) / x[window(i, 48)].std(0) for i in range(n)]
    )
    each = []
    for first, second in itertools.combinations(local.T, 2):
        squares = np.column_stack([first + second, first - second]) ** 2
        near = np.array([squares[np.setdiff1d(window(i, 24), i)].mean(axis=0) for i in range(n)])
        a, b = (squares / near).T

        def score(step, a=a, b=b):
            return (a * np.exp(step) - b / np.exp(step)) / (8 + a * np.exp(step) + b / np.exp(step))

        slope = (score(1e-5) - score(-1e-5)).mean() / 2e-5
        each.append(np.log(near[:, 0] / near[:, 1]) / 2 + score(0) / slope)
    assert_close(readings(local_scores(x.T.copy())), np.mean(each, axis=0), 1e-4)


@pytest.mark.parametrize(("degrees", "most"), [(1e6, 1.15), (4, 1.6)])
def test_readings_are_unbiased_and_have_the_variance_they_state(degrees, most):
    rng, r = np.random.default_rng(0), np.repeat([-0.3, 0.9] * 10, 2000)
    x = rng.normal(size=(len(r), 2))
    x[:, 1] = r * x[:, 0] + np.sqrt(1 - r**2) * x[:, 1]
    blocks = link_blocks(ranks_of(x / np.sqrt(rng.chisquare(degrees, (len(r), 1)))))
    errors = (blocks.values[0] - blocks.means(np.arctanh(r))).reshape(10, 2, -1)
    assert (abs(errors.mean(axis=(0, 2))) < 0.05).all()
    assert 1 <= 8 * blocks.variances.mean() < most  # nineteen large changes do not inflate it
    sums = (errors - errors.mean(axis=(0, 2), keepdims=True)).reshape(-1, 10).sum(axis=1)
    assert 0.85 < sums.var() / (10 * blocks.variances.mean()) < 1.15


def test_a_change_is_dated_to_the_row_within_its_block():
    rows = np.random.default_rng(0).normal(size=(2, 800))
    rows[1, 403:] += 6
    blocks = row_blocks(rows, 1.0)
    (cut,), (low,), (high,) = dated(blocks, best_partition(blocks), 0.95)
    assert 400 <= low <= cut == 403 <= high <= 408


@pytest.mark.parametrize(("before", "after"), [(0.0, 0.99), (-0.9, 0.9)])
def test_a_huge_change_is_one_change(before, after):
    rng, misses = np.random.default_rng(0), []
    for date in range(480, 520):
        x, r = rng.normal(size=(1000, 2)), np.where(np.arange(1000) < date, before, after)
        x[:, 1] = r * x[:, 0] + np.sqrt(1 - r**2) * x[:, 1]
        blocks = link_blocks(ranks_of(x))
        misses.append(abs(dated(blocks, best_partition(blocks), 0.95).cuts - date).max())
    assert np.quantile(misses, 0.85) <= 3


@pytest.mark.parametrize(("n", "r"), [(40, 0.99), (200, 1.0)])
def test_a_huge_change_is_no_drift(n, r):
    x = np.random.default_rng(0).normal(size=(20, n, 2))
    x[..., 1] = np.repeat([r, -r], n // 2) * x[..., 0] + np.sqrt(1 - r**2) * x[..., 1]
    assert (seqcop.dependence_path(x)["course"] == "steps").mean() >= 0.8


def test_a_huge_short_episode_is_two_changes():
    x, r = (
        np.random.default_rng(0).normal(size=(50, 1043, 2)),
        np.repeat([0.2, 0.98, 0.2], [503, 40, 500]),
    )
    x[..., 1] = r * x[..., 0] + np.sqrt(1 - r**2) * x[..., 1]
    counts = [len(best_partition(link_blocks(ranks_of(each))).cuts) for each in x]
    assert min(counts) == np.quantile(counts, 0.85) == 2


def test_a_long_series_shows_a_short_regime():
    x = np.random.default_rng(0).normal(size=(100_000, 2))
    x[61_003:61_103, 1] = 0.8 * x[61_003:61_103, 0] + 0.6 * x[61_003:61_103, 1]
    blocks = link_blocks(ranks_of(x))
    np.testing.assert_allclose(
        dated(blocks, best_partition(blocks), 0.95).cuts, [61_003, 61_103], 0, 20
    )


@pytest.mark.parametrize(
    ("design", "course"),
    [
        ("steady, n = 1,000", "steady"),
        ("three steps, n = 2,000", "steps"),
        ("line, n = 5,000", "drift"),
        ("arch, n = 2,000", "drift"),
        ("DCC, n = 3,000", "wandering"),
    ],
)
def test_it_names_the_course_and_its_band_covers(design, course):
    rng = np.random.default_rng(0)
    samples = [course_sample(design, rng, "Student") for _ in range(40)]
    result = seqcop.dependence_path(np.array([sample.values for sample in samples]))
    taus = np.array([sample.taus for sample in samples])
    assert (result["course"] == course).mean() > 0.6
    assert result["course"].isin([course, "unclear"]).mean() >= 0.9
    assert 0.9 < ((result["path_low"] <= taus) & (taus <= result["path_high"])).mean() < 0.997


@pytest.mark.parametrize("d", [2, 5])
def test_the_path_is_kendalls_tau_for_a_copula_that_is_not_normal(d):
    u = Clayton(0.7, d=d).sample(4000, rng=0)
    assert abs(seqcop.dependence_path(u)["path"].mean() - kendalltau(*u.T[:2])[0]) < 0.015


def test_the_path_needs_no_seed_and_ignores_each_columns_scale():
    x = course_sample("one step, n = 600", np.random.default_rng(0)).values.round(1)
    with pytest.warns(seqcop.SeqcopWarning, match="tie"):
        paths = [seqcop.dependence_path(y, rng=i)["path"] for i, y in enumerate([x, np.exp(x)])]
    xr.testing.assert_equal(*paths)


def test_a_perfect_link_has_a_path():
    x = np.random.default_rng(0).normal(size=(200, 1)) * [1, -2]
    assert (seqcop.dependence_path(x)["path"] < -0.99).all()


def test_a_drift_is_told_by_its_ends_and_rate_and_is_not_drawn_across_a_gap(tmp_path):
    sample = course_sample("line, n = 5,000", np.random.default_rng(0))
    x = pd.DataFrame(sample.values, pd.date_range("2000", periods=5000), ["a", "b"])
    result = seqcop.dependence_path(x.drop(x.index[2000:3000]))
    assert result["path_rate"] == pytest.approx(sample.taus[-1] / (4999 / 365.25), rel=0.15)
    text = result.seqcop.summary()
    assert text.startswith("The dependence between a and b drifted")
    assert f"{float(result['path_rate']):+.2g} per year" in text
    assert list(result.seqcop.table()) == ["path", "path_low", "path_high"]
    first, last = pd.to_datetime(["2005-07-01", "2008-03-01"]).to_julian_date() - 2440587.5
    for line in result.seqcop.plot().axes[0].lines:
        times, taus = line.get_data()
        assert not (np.isfinite(np.diff(taus)) & (times[1:] > first) & (times[:-1] < last)).any()
    result.seqcop.report(tmp_path / "path.html")
    assert "likeliest path" in (tmp_path / "path.html").read_text()


def test_a_lazy_map_with_masked_cells_is_stored_and_shown(tmp_path):
    rng = np.random.default_rng(0)
    values = np.array([course_sample("one step, n = 600", rng).values for _ in range(4)])
    values[0], values[1, 50:60] = np.nan, np.nan
    x = xr.DataArray(values, dims=("station", "time", "margin"))
    with forbid_computing():
        lazy = seqcop.dependence_path(x.chunk(station=2), nan_policy="omit")
    stored = seqcop.save(lazy, tmp_path / "path.zarr").compute()
    alone = seqcop.dependence_path(values[1], nan_policy="omit")
    assert_close(stored["path"][1], alone["path"])
    assert stored["course"].values[:2].tolist() == ["", alone["course"].item()]
    assert "1 missing" in stored.seqcop.summary()
    assert_close(stored.seqcop.table()["chance_steps"][1], alone["chance_by_course"][1])
    assert stored.seqcop.plot().axes
