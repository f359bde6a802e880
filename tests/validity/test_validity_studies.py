"""The manual's studies measure what they say, on a few samples of a cheap design each."""

import numpy as np
import pytest
from scipy import stats

from seqcop.core.targets._names import TARGETS
from seqcop.validity import reproduce
from seqcop.validity._changes import CHANGES, changing_rows


def rates(name, samples, resamples, **design):
    result = reproduce(name, samples=samples, resamples=resamples, rng=0)
    return result["estimate"].sel(design).compute()


@pytest.mark.parametrize("change", CHANGES)
def test_a_design_changes_where_it_says_and_keeps_its_margins(change):
    rng = np.random.default_rng(0)
    samples = [changing_rows(change, rng) for _ in range(30)]
    (k,) = samples[0].breaks
    sides = np.split(np.stack([sample.values[:, :2] for sample in samples]), [k], axis=1)
    before, after = (side.reshape(-1, 2) for side in sides)
    assert stats.ks_2samp(before[:, 0], after[:, 0]).pvalue > 0.001
    if "reflection" in change:
        assert stats.skew(before.sum(axis=1)) < 0 < stats.skew(after.sum(axis=1))
    else:
        assert stats.kendalltau(*after.T)[0] > stats.kendalltau(*before.T)[0] + 0.05


def test_only_some_targets_gain_on_a_change_of_tails():
    power = rates("gains", 10, 2, change="Clayton to its reflection")
    assert power.sel(procedure="asymmetry") > 0.5 > power.sel(procedure="spearman")


@pytest.mark.parametrize(
    ("name", "design", "subject"),
    [("targets", "tau 0.33", "dependence"), ("margins", "independent", "margin")],
)
def test_every_target_is_studied_and_seldom_rejects(name, design, subject):
    rejected = rates(name, 3, 19, n=50, design=design)
    studied = {label.split(",")[0] for label in rejected["procedure"].values}
    assert studied == {name for name, target in TARGETS.items() if subject in target.serves}
    assert rejected.mean(skipna=False) < 0.3


def test_intervals_and_bands_mostly_cover():
    dates = rates("dates", 10, 100, ar=0, at=0.5)
    assert (dates.sel(measure="coverage") >= 0.7).all()
    assert (dates.sel(measure="length") < 200).all()
    bands = rates("bands", 60, 2, ar=0, window=100)
    assert (bands.sel(measure="coverage") > 0.85).all()
    assert (bands.sel(measure="length") < 0.3).all()


def test_analyze_finds_a_change_and_not_a_season():
    assert rates("analyze-power", 6, 512, change="Clayton to its reflection") >= 0.7
    assert rates("analyze", 10, 99, design="annual cycle, n = 240") <= 0.3


def test_analyze_finds_regimes_that_recur():
    design = {"course": "8 regimes in turn, n = 1,000", "noise": "GARCH"}
    assert rates("analyze-episodes", 5, 512, **design) >= 0.6


def test_a_pooled_ensemble_has_its_one_change():
    found = rates("analyze-pooled", 4, 99, design="change: ensemble").squeeze()
    assert found.sel(measure="rejected") == 1
    assert 1 <= found.sel(measure="changes") <= 1.5


def test_a_region_is_found_where_it_lies():
    found = rates("regions", 2, 128, design="region, independent cells").squeeze()
    assert found.sel(measure="cells found") >= 0.6
    assert found.sel(measure="cells outside") <= 0.3


def test_courses_and_slopes_are_mostly_right():
    steps = rates("courses", 4, 99, course="three steps, n = 2,000", noise="normal")
    assert (steps.drop_sel(measure=["drift", "wandering", "unclear"]) >= 0.75).all()
    assert (rates("trends", 20, 2, n=1000, rise=0.3, rows="normal") >= 0.8).all()
