"""What `analyze` says of steps, drifts and wandering."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import normal_rows

import seqcop
from seqcop.analysis._description import Aspect
from seqcop.report._text import pvalue_text
from seqcop.validity import Clayton
from seqcop.validity._courses import course_sample


def analysed(design, **options):
    sample = course_sample(design, np.random.default_rng(0))
    x = pd.DataFrame(sample.values, pd.date_range("2000", periods=len(sample.taus)), ["a", "b"])
    return sample, seqcop.analyze(x, prepare=None, **{"rng": 0} | options)


def findings(result):
    return result.seqcop.summary().split("How it was")[0]


def test_nine_changes_do_not_hide_each_other():
    sample, result = analysed("nine steps, n = 5,000")
    assert result["course"] == "steps"
    np.testing.assert_allclose(result["n_obs"].cumsum()[:-1], sample.breaks, atol=60)
    assert (result["support"][1:] > 0.9).all()
    assert (result["start_pvalue"][1:] < 0.001).all()
    assert result["changed"][1:].isin([Aspect.STRONGER, Aspect.WEAKER]).sum() >= 7
    truth = sample.taus[::500]
    assert ((result["tau_low"] < truth) & (truth < result["tau_high"])).sum() >= 8
    assert "changed 9 times (p < 0.001" in findings(result)


def test_a_released_test_warns_that_its_bandwidth_absorbed_them():
    x = course_sample("nine steps, n = 5,000", np.random.default_rng(0)).values
    options = {"target": "gaussian", "method": "asymptotic"}
    with pytest.warns(seqcop.SeqcopWarning, match="may have absorbed changes"):
        hidden = seqcop.changepoint_test(x, **options)
    assert hidden.seqcop.summary(level=0.01).startswith("Inconclusive: the automatic bandwidth")
    assert seqcop.changepoint_test(x, **options, bandwidth=3)["pvalue"] < hidden["pvalue"] / 10
    with pytest.warns(seqcop.SeqcopWarning) as caught:  # true memory is another matter
        seqcop.changepoint_test(
            seqcop.validity.simulate(300, 0.3, ar=0.98, rng=0).values, **options
        )
    assert not any("absorbed" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ("line, n = 5,000", ["drifted", "at the start", "per year"]),
        ("DCC, n = 3,000", ["wandered"]),
    ],
)
def test_a_gradual_course_has_no_events(design, words, tmp_path):
    _, result = analysed(design, n_resamples=99)
    assert result.sizes["segment"] > 1
    assert all(word in findings(result) for word in words)
    assert "of the start" not in findings(result)
    (panel,) = result.seqcop.plot().axes
    assert {line.get_label() for line in panel.lines} & {"path", "change"} == {"path"}
    result.seqcop.report(tmp_path / "report.html")
    assert "each regime" not in (tmp_path / "report.html").read_text()


def test_a_short_series_is_unclear_and_its_date_doubtful():
    result = seqcop.analyze(seqcop.example("stocks_oil_monthly"), rng=0)
    assert result["course"] == "unclear"
    assert result["chance_by_course"].sel(kind="steady") == 0
    assert "its course is unclear" in findings(result)
    assert f"{float(result['support'][1]):.2f}, doubtful" in findings(result)


def test_the_description_does_not_depend_on_the_seed_even_with_ties():
    x = course_sample("three steps, n = 2,000", np.random.default_rng(1)).values.round(1)
    with pytest.warns(seqcop.SeqcopWarning, match="tie"):
        results = [seqcop.analyze(x, prepare=None, n_resamples=99, rng=seed) for seed in (0, 1)]
    names = ["start", "start_low", "start_high", "support", "course", "path"]
    xr.testing.assert_equal(*(result[names] for result in results))


def test_an_unchanged_series_is_steady_and_still_has_a_path():
    result = seqcop.analyze(normal_rows(300, tau=0.4), rng=0)
    assert result["course"] == "steady"
    assert result["tau_low"] < result["tau"] < result["tau_high"]
    assert ((result["path_low"] < 0.4) & (result["path_high"] > 0.4)).all()


def test_changes_of_strength_and_of_tails_are_dated_apart():
    u = np.vstack([Clayton(0.1).sample(500, rng=0), Clayton(0.5).sample(1000, rng=1)])
    u[1000:] = 1 - u[1000:]
    result = seqcop.analyze(u, rng=0)
    np.testing.assert_allclose(result["start"], [0, 500, 1000], atol=40)
    assert result["changed"][1] & Aspect.STRONGER
    assert result["changed"][2] == Aspect.TAILS


def test_a_change_of_shape_alone_is_dated():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1000, 2))
    x[600:, 1] = (x[600:, 0] ** 2 - 1) / 2**0.5 + 0.5 * x[600:, 1]  # uncorrelated, but a valley
    x[600:, 1] = np.sort(rng.normal(size=400))[x[600:, 1].argsort().argsort()]
    result = seqcop.analyze(x, prepare=None, rng=0)
    np.testing.assert_allclose(result["start"], [0, 600], atol=25)
    assert result["changed"][1] in (Aspect.SHAPE, Aspect.TAILS)
    assert abs(result["path"]).max() < 0.15


def test_a_link_that_vanishes_is_not_reversed():
    a, b = np.random.default_rng(0).normal(size=(2, 200, 130))
    r = np.where(np.arange(130) < 95, -0.6, 0.0)
    x = np.stack([a, r * a + np.sqrt(1 - r**2) * b], axis=-1)
    flags = seqcop.analyze(x, prepare=None, n_resamples=199, rng=0)["changed"]
    assert (flags & Aspect.WEAKER).any("segment").sum() > 80
    assert (flags & Aspect.REVERSED).any("segment").sum() <= 6


@pytest.mark.parametrize(
    ("pvalue", "count", "text"),
    [(1 / 1025, 1024, "p < 0.001"), (2 / 1025, 1024, "p = 0.002"), (1 / 200, 199, "p = 0.005")],
)
def test_the_smallest_pvalue_is_a_bound(pvalue, count, text):
    assert pvalue_text(pvalue, 1 / (count + 1)) == text


def test_a_map_has_each_cells_course():
    rng = np.random.default_rng(0)
    designs = ["arch, n = 2,000", "three steps, n = 2,000"]
    x = [course_sample(design, rng).values for design in designs]
    x += [normal_rows(2000), np.full((2000, 2), np.nan)]
    result = seqcop.analyze(np.array(x), prepare=None, n_resamples=199, rng=0)
    assert result["course"].values.tolist() == ["drift", "steps", "steady", ""]
    assert "path" not in result
    assert "It drifted in 1 of those that changed" in findings(result)
