"""The contract that every target keeps."""

import tracemalloc
from functools import cache
from types import SimpleNamespace

import literal_targets
import numpy as np
import pytest
import xarray as xr
from samples import assert_close, normal_rows
from scipy.special import smirnov
from scipy.stats import norm, pearsonr, rankdata, spearmanr

import seqcop
from seqcop.core._declarations import DEFAULT
from seqcop.core.cusum import _numbers
from seqcop.core.ranks._series import rank_series
from seqcop.core.resampling._multipliers import draw_permutations
from seqcop.core.targets import _scores, _u_statistics
from seqcop.core.targets._names import TARGETS
from seqcop.execution import _sizes

pytestmark = pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning")
NUMBERS = [name for name, target in TARGETS.items() if target.is_number]
SHAPES = [
    (name, d)
    for name, target in TARGETS.items()
    for d in [1] * ("margin" in target.serves) + [2, 3] * ("dependence" in target.serves)
]


def width(name):
    return 2 if "dependence" in TARGETS[name].serves else 1


def run(name, x, **options):
    if "lag" in TARGETS[name].options:
        options["lag"] = literal_targets.LAG
    if x.shape[-1] > 1:
        return seqcop.changepoint_test(x, target=name, **options)
    return seqcop.margin_test(x, target=name, **options).squeeze("margin")


@cache
def case(name, d, gamma=0):
    x, xi = 3 + normal_rows(27, d, tau=0.4, seed=d), np.random.default_rng(1).normal(size=(6, 27))
    return x, xi, *literal_targets.cusum_test(name, x, xi, gamma)


def test_every_target_has_a_literal_version():
    assert literal_targets.TARGETS.keys() == TARGETS.keys()


@pytest.mark.parametrize(("name", "d"), SHAPES)
def test_fast_equals_literal(name, d):
    gamma = 0.3 * (d != 2)
    x, xi, path, replicates = case(name, d, gamma)
    for method, expected in replicates.items():
        result = run(name, x, method=method, multipliers=xi, gamma=gamma)
        assert_close(result["cusum"], path)
        assert_close(result["null_distribution"], expected)
        assert result["n_before"] == 1 + np.nanargmax(path.round(12))


@pytest.mark.parametrize("name", TARGETS)
def test_permutations_are_the_statistic_of_permuted_rows(name):
    x = case(name, width(name))[0]
    result = run(name, x, method="permutation", n_resamples=3, rng=4)
    permuted = [
        run(name, x[order], n_resamples=1) for order in draw_permutations(27, range(3), 4, 0)
    ]
    assert_close(result["null_distribution"], [each["statistic"] for each in permuted])


@pytest.mark.parametrize("name", TARGETS)
def test_thinned_splits_and_small_pieces_change_nothing(name, monkeypatch):
    x, options = normal_rows(90, width(name)), {"method": "check", "n_resamples": 5, "rng": 0}
    whole = run(name, x, **options)
    for module, limit, value in [
        (_numbers, "_INFLUENCES", 300),
        (_scores, "_MOST_KEPT", 20),
        (_scores, "_TABLE", 100),
        (_u_statistics, "_TERMS", 200),
    ]:
        monkeypatch.setattr(module, limit, value)
    xr.testing.assert_allclose(run(name, x, **options), whole, rtol=1e-9)
    thinned = run(name, x, splits=[10, 11, 40, 44, 75], **options)
    assert_close(thinned["cusum"], whole["cusum"].sel(split=thinned["split"]))
    assert (thinned["null_distribution"] <= whole["null_distribution"] + 1e-12).all()


@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.parametrize("method", ["check", "hat", "permutation"])
def test_chunks_and_tasks_change_nothing(name, method, monkeypatch):
    x = np.stack([normal_rows(30, width(name), seed=seed) for seed in range(2)])
    x[1, 3:7, 0] = np.nan
    x = xr.DataArray(x, dims=("cell", "time", "margin"))
    options = {"method": method, "n_resamples": 40, "rng": 0, "nan_policy": "omit"}
    whole = run(name, x, **options)
    monkeypatch.setattr(_sizes, "_SHORTEST_TASK", 1e-3)
    monkeypatch.setattr(_sizes, "_TASKS_WANTED", 8)
    monkeypatch.setattr("seqcop.changes._graph.task_seconds", lambda total: total / 8)
    cut = run(name, x.chunk(cell=1, time=11), **options).compute()
    xr.testing.assert_allclose(cut, whole, rtol=1e-9)
    assert whole["n_obs"].values.tolist() == [30, 26]


@pytest.mark.parametrize(("name", "d"), SHAPES)
def test_influences_agree_with_the_jackknife(name, d):
    """Counts jump when a rank crosses a level, so the jackknife leaves out half of the rows."""
    target, rng = (
        TARGETS[name].configured(SimpleNamespace(**vars(DEFAULT) | {"smoothing": "none"})),
        np.random.default_rng(0),
    )
    x = normal_rows(6000, d, tau=0.4, seed=7)
    x = np.exp(x / 2) if d == 1 else x
    data = target.data(rank_series(x, 0, 0))
    points = target.grid(data)[::4]
    influences, predicted, changes = target.influences_at(data, points), [], []
    for _ in range(30):
        kept = np.repeat(rng.permutation(30) < 15, 200)  # in blocks, which keep the lagged pairs
        changes.append(target.estimates_at(target.data(rank_series(x[kept], 0, 0)), points))
        predicted.append(influences[:, kept[: influences.shape[1]]].mean(axis=1))
    predicted -= np.mean(predicted, axis=0)
    changes, predicted = np.ravel(changes - np.mean(changes, axis=0)), np.ravel(predicted)
    assert pearsonr(changes, predicted).statistic > 0.9
    assert changes @ predicted / (predicted @ predicted) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("name", NUMBERS)
def test_the_asymptotic_pvalue_is_smirnovs_and_near_the_multipliers(name):
    x = normal_rows(600, width(name), seed=3)
    result, n = run(name, x, method="asymptotic"), 600 - literal_targets.TARGETS[name][2]
    size = float(result["statistic"] / np.sqrt(n * result["long_run_variance"]))
    assert float(result["pvalue"]) == pytest.approx(min(1, 2 * smirnov(n, size)), rel=1e-9)
    assert "null_distribution" not in result
    null = run(name, x, method="hat", rng=0)["null_distribution"]
    critical = 1.358 * float(result["long_run_variance"]) ** 0.5
    assert float(null.quantile(0.95)) == pytest.approx(critical, rel=0.12)


@pytest.mark.parametrize("name", ["covariance", "mean", "variance", "gini", "autocovariance"])
@pytest.mark.parametrize("method", ["check", "asymptotic"])
def test_units_and_origin_do_not_matter(name, method):
    x = normal_rows(60, width(name), seed=2)
    pvalues = [
        float(run(name, values, method=method, rng=0)["pvalue"])
        for values in (x, 1e-30 * x, 1e30 * x, x + 1e6)
    ]
    assert pvalues == pytest.approx([pvalues[0]] * 4, rel=1e-6)


def normal_score_correlation(x):
    return pearsonr(*norm.ppf(rankdata(x, axis=0) / (len(x) + 1)).T).statistic


@pytest.mark.parametrize(
    ("name", "usual"),
    [
        ("spearman", lambda x: spearmanr(x).statistic),
        ("gaussian", normal_score_correlation),
        ("covariance", lambda x: np.cov(x.T)[0, 1]),
        ("variance", lambda x: x.var(ddof=1)),
        ("mean", np.mean),
    ],
)
def test_the_estimates_are_those_that_users_know(name, usual):
    x = normal_rows(80, width(name), tau=np.repeat([0.1, 0.7], 40))
    result = run(name, x, method="asymptotic")
    sides = np.split(x, [int(result["n_before"])])
    assert_close([result["estimate_before"], result["estimate_after"]], list(map(usual, sides)))


@pytest.mark.parametrize("name", [name for name in TARGETS if width(name) == 2])
@pytest.mark.parametrize("sign", [1, -1])
def test_columns_that_move_as_one_give_numbers(name, sign):
    x = normal_rows(60, 1) * [1, sign]
    result = run(name, x, n_resamples=99, rng=0)
    assert np.isfinite(result["null_distribution"]).all()
    assert np.isfinite(result["statistic"])


@pytest.mark.parametrize("name", TARGETS)
def test_no_square_array_is_held(name):
    n = 3000
    x, thinned = normal_rows(n, width(name)), {"splits": 20, "n_resamples": 2, "method": "hat"}
    run(name, x[:50], **thinned)
    tracemalloc.start()
    try:
        run(name, x, **thinned)
        assert tracemalloc.get_traced_memory()[1] < 8 * n * n / 2
    finally:
        tracemalloc.stop()
