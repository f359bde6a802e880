"""The built-in studies against the public functions, known answers and the paper."""

import numpy as np
import pytest
from scipy import stats

import seqcop
from seqcop import validity
from seqcop.validity import Coverage, Rejection, reproduce, simulate, study

CHANGED = simulate(60, (0.1, 0.4), rng=0)
STEADY = simulate(30, 0.5, rng=0)


def test_rejection_gives_the_public_tests_pvalues():
    x, options = CHANGED.values, {"n_resamples": 99}
    windows = {"u": 3, "s": 4, "t": 4, **options}
    expected = [
        (Rejection(**options), seqcop.changepoint_test(x, rng=7, **options)),
        (Rejection("margin", **options), seqcop.margin_test(x[:, 0], rng=7, **options)),
        (
            Rejection("scan", **windows),
            seqcop.scan_test(seqcop.sequential_process(x, rng=7, **windows)),
        ),
    ]
    for procedure, result in expected:
        assert procedure(CHANGED, 7)["pvalue"] == result["pvalue"].values.item()
    pvalue = expected[0][1]["pvalue"].item()
    assert Rejection(level=pvalue, **options)(CHANGED, 7)["rejected"]
    assert not Rejection(level=pvalue - 0.001, **options)(CHANGED, 7)["rejected"]


def test_segmentation_judges_the_changes_that_segment_finds():
    sample = simulate(150, (-0.7, 0.7), rng=1)
    options = {"n_resamples": 99, "smoothing": "none"}
    (before, _) = seqcop.segment(sample.values, rng=7, **options)["n_obs"].values
    judge = validity.Segmentation(tolerance=5, **options)
    for breaks, found, exact in [((before + 5,), 1, 1), ((before + 6,), 0, 0), ((), 1, 0)]:
        verdict = judge(validity.Sample(sample.values, breaks), 7)
        assert verdict == {"any_change": True, "found": found, "exact": exact}


@pytest.mark.parametrize("statistic", ["kendall", "spearman", "frank"])
def test_coverage_judges_the_public_interval(statistic):
    interval = seqcop.bootstrap(STEADY.values, statistic, n_resamples=64, rng=7)
    low, high = interval["low"].item(), interval["high"].item()
    truths = {"kendall": 0.5, "spearman": 0.6947, "frank": 5.7363}
    verdict = Coverage(statistic, n_resamples=64)(STEADY, 7)
    assert verdict == {"covered": low <= truths[statistic] <= high, "length": high - low}
    assert Coverage(statistic)._true_value(STEADY) == pytest.approx(truths[statistic], abs=1e-4)
    assert not Coverage(statistic, n_resamples=64, truth=high + 1e-9)(STEADY, 7)["covered"]


def test_an_end_that_equals_the_truth_but_for_rounding_covers_it():
    assert 1.9 - 1 < 0.9
    assert Coverage(lambda u: 1.9 - 1, truth=0.9, n_resamples=2)(STEADY, 7)["covered"]


def test_squared_errors_estimate_the_integrals():
    u = (np.indices((60, 60)).reshape(2, -1).T + 0.5) / 60
    x, copula = STEADY.values, STEADY.copula
    for procedure, errors in [
        (validity.CopulaAccuracy, seqcop.empirical_copula(x, u) - copula.cdf(u)),
        (validity.DerivativeAccuracy, seqcop.partial_derivatives(x, u) - copula.derivatives(u)),
    ]:
        estimate = procedure(points=20_000)(STEADY, 1)["squared_error"]
        assert estimate == pytest.approx(float((errors**2).mean()), rel=0.05)


def test_the_smoothing_gap_is_that_of_the_public_processes():
    options = {"u": 3, "s": 3, "t": 3, "n_resamples": 5}
    smooth, plain = (
        seqcop.sequential_process(
            STEADY.values, smoothing=name, copula=STEADY.copula.cdf, rng=7, **options
        )
        for name in ("beta", "none")
    )
    gap = abs(smooth - plain).compute().max(["s", "t", "u"])
    measured = validity.SmoothingGap(**options)(STEADY, 7)
    assert measured["process"] == pytest.approx(gap["process"].item())
    assert measured["replicates"] == pytest.approx(gap["replicates"].mean().item())


def test_multiplier_estimates_approach_the_known_limit_under_independence():
    options = {"smoothings": ["none"], "samples": 10, "reference_samples": 1500, "rng": 1}
    u = np.array([[0.5, 0.5], [0.25, 0.5]])
    result = validity.multiplier_accuracy({"n": 400}, u=u, **options).compute()
    covariances = (np.minimum(u[:, None], u) - u[:, None] * u).prod(axis=2)[np.triu_indices(2)]
    np.testing.assert_allclose(result["reference"].squeeze(), covariances, atol=0.008)
    assert result["estimate"].item() < 0.006**2

    result = validity.multiplier_accuracy(
        {"n": 400}, functional="cvm", u=u[:1], **options
    ).compute()
    assert result["reference"].item() == pytest.approx(stats.chi2.ppf(0.95, 1) / 16, rel=0.2)
    assert result["estimate"].item() < 0.06**2


@pytest.mark.parametrize(
    ("name", "resamples", "cell"),
    [
        ("table1", 400, {"tau": 0.75, "n": 20, "family": "clayton"}),
        ("table2", 400, {"tau": -0.75, "n": 20}),
        ("table3", 99, {"ar": 0.3, "tau": 0.33, "n": 25}),
        ("table4", 99, {"tau": 0.6, "n": 50, "t": 0.25, "ar": 0}),
    ],
)
def test_a_cell_of_each_table_agrees_with_the_paper(name, resamples, cell):
    result = reproduce(name, samples=150, resamples=resamples, rng=1).sel(cell).compute()
    rates = result.isel(measure=0)
    for count, published in zip(rates["outcome"].sum("sample"), rates["published"], strict=True):
        assert stats.binomtest(int(count), 150, float(published)).pvalue > 0.001
    ours, theirs = rates["estimate"], rates["published"]
    pooled = (150 * ours + 1000 * theirs) / 1150
    error = np.sqrt(pooled * (1 - pooled) * (1 / 150 + 1 / 1000))
    np.testing.assert_allclose(rates["gap"], (ours - theirs) / error)
    assert not result["flagged"].any()


def test_published_values_sit_at_their_labels_and_a_real_gap_is_flagged():
    tables = {i: reproduce(f"table{i}", samples=2)["published"] for i in (1, 2, 3, 4)}
    beta = {"procedure": "beta"}
    assert tables[1].sel(beta | {"tau": 0.75, "n": 40, "family": "gumbel"})[0] == 0.793
    assert tables[2].sel(tau=0.75, n=40, procedure="betabinomial", measure="length") == 0.128
    assert tables[3].sel(beta | {"ar": 0.5, "tau": 0.33, "n": 100}).item() == pytest.approx(0.072)
    assert tables[4].sel(beta | {"tau": 0.6, "n": 100, "t": 0.25, "ar": 0.3}) == 0.603
    too_few = reproduce("table1", samples=30, resamples=3, rng=1)
    assert too_few["flagged"].sel(tau=0, n=20, family="clayton").all()


def test_the_permutation_test_holds_its_level_where_multipliers_do_not():
    tests = {
        m: Rejection(method=m, smoothing="none", n_resamples=39) for m in ("permutation", "check")
    }
    result = study(tests, {"n": 20, "tau": 0.33}, samples=300, rng=1)
    exact, multiplier = result["outcome"].sum("sample").values.ravel().astype(int)
    assert stats.binomtest(exact, 300, 0.05).pvalue > 0.001
    assert stats.binomtest(multiplier, 300, 0.05, alternative="greater").pvalue < 0.001


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Rejection("copula"), "test must be one of"),
        (lambda: Rejection(replicates=9), "unexpected keyword argument 'replicates'"),
        (lambda: Rejection("scan", gamma=0.2), "unexpected keyword argument 'gamma'"),
        (lambda: Rejection("margin", smoothing="beta"), "unexpected keyword argument 'smoothing'"),
        (lambda: Coverage(np.mean), "pass truth"),
        (lambda: Coverage(smoothing="none"), "would be tied"),
        (lambda: validity.multiplier_accuracy({"n": 9}, functional="ad"), "functional must be"),
        (lambda: reproduce("table5"), "name must be one of 'table1'"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
