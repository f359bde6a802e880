"""`joint_probability`: its formulas written out, its intervals, ties, and rare events."""

import numpy as np
import pandas as pd
import pytest
from samples import field, forbid_computing, normal_rows
from scipy import stats
from two_samples import as_cells
from xarray.testing import assert_allclose

import seqcop
from seqcop.comparison._chances import _estimates
from seqcop.core.smoothing._smoothings import resolve_smoothing
from seqcop.validity._two_samples import EVENTS

X = pd.DataFrame(normal_rows(60, tau=0.1) * [1, -1], columns=["heat", "rain"])
Y = pd.DataFrame(normal_rows(90, tau=0.6, seed=1) * [1, -1] + [0.7, 0], columns=["heat", "rain"])
HOT_AND_DRY = {"above": {"heat": 0.2}, "below": {"rain": 0.1}, "n_resamples": 200, "rng": 0}


def lengths(result):
    return result["change_high"] - result["change_low"]


def test_the_chances_and_their_parts_are_the_formula_s():
    def chance(margins, copula):
        u = (margins["heat"] > 0.2).mean(), (margins["rain"] <= 0.1).mean()
        ranks = stats.rankdata(copula * [-1, 1], axis=0)
        return stats.binom.sf(ranks - 1, len(copula), u).prod(axis=1).mean()

    result = seqcop.joint_probability(X, Y, **HOT_AND_DRY)
    np.testing.assert_allclose(result["probability"], [chance(X, X), chance(Y, Y)])
    np.testing.assert_allclose(result["return_period"], 1 / result["probability"])
    margins = np.mean([chance(Y, c) - chance(X, c) for c in (X, Y)])
    dependence = np.mean([chance(f, Y) - chance(f, X) for f in (X, Y)])
    np.testing.assert_allclose(result["change"], [chance(Y, Y) - chance(X, X), margins, dependence])
    assert (result["change_low"] < result["change"]).all()
    alone = seqcop.joint_probability(X, **HOT_AND_DRY)
    assert alone["probability"].item() == result["probability"][0]
    assert "change" not in alone


@pytest.mark.parametrize(
    "name", ["beta", "none", "checkerboard", seqcop.Bernstein(7), "betabinomial"]
)
def test_any_smoothing_serves_and_its_resamples_are_estimated_as_samples_are(name):
    rng, smoothing = np.random.default_rng(0), resolve_smoothing(name)
    ranks = stats.rankdata(rng.normal(size=(5, 25, 3)), axis=1).astype(np.int32)
    points = rng.integers(0, 31, size=(5, 2, 3)) / 30
    expected = [smoothing.weights(*pair).mean(axis=0) for pair in zip(ranks, points, strict=True)]
    np.testing.assert_allclose(_estimates(smoothing, points, ranks)[0], expected, atol=1e-12)
    result = seqcop.joint_probability(X, Y, smoothing=name, **HOT_AND_DRY | {"n_resamples": 20})
    np.testing.assert_allclose(
        result["probability"], result["n_events"] / result["n_obs"], atol=0.05
    )


@pytest.mark.parametrize(
    "design", [name for name in EVENTS if "500" not in name and "zeros" not in name]
)
@pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning")
def test_intervals_cover(design):
    pair = EVENTS[design]
    event = {"below": {0: pair.limit, 1: pair.limit}, "quantiles": pair.quantiles}
    result = seqcop.joint_probability(*as_cells(pair, 150), **event, n_resamples=100, rng=0)
    low, high = (
        np.hstack([result[f"probability_{end}"], result[f"change_{end}"]])
        for end in ("low", "high")
    )
    covered = (low <= pair.truths()) & (pair.truths() <= high)
    assert covered.mean(axis=0).min() > 0.855  # three standard errors below 92%
    assert covered.mean() < 0.99


def test_zeros_count_as_they_are():
    x, y = (frame.assign(rain=frame["rain"].clip(lower=0).round(1)) for frame in (X, Y))
    options = {"n_resamples": 50, "rng": 0}
    dry = seqcop.joint_probability(x, above={"heat": 0}, below={"rain": 0}, **options)
    wet = seqcop.joint_probability(x, above={"heat": 0, "rain": 0}, **options)
    assert dry["probability"].item() == pytest.approx(((x["heat"] > 0) & (x["rain"] == 0)).mean())
    assert (dry["probability"] + wet["probability"]).item() == pytest.approx((x["heat"] > 0).mean())
    fifth = seqcop.joint_probability(x, y, below={"rain": 0.2}, quantiles=True, **options)
    np.testing.assert_allclose(
        fifth["probability"], [(frame["rain"] == 0).mean() for frame in (x, y)]
    )
    drier = y.assign(rain=(y["rain"] - 0.8).clip(lower=0))
    with pytest.warns(seqcop.SeqcopWarning, match="its two parts are not"):
        seqcop.joint_probability(x, drier, above={"heat": 0}, below={"rain": 0}, **options)


def test_quantiles_are_those_of_the_rows_outside_the_period():
    x, event = (
        pd.concat([Y, X], ignore_index=True),
        {"above": {"heat": 0.7}, "below": {"rain": 0.4}},
    )
    result = seqcop.joint_probability(x, during=(0, 89), **event, quantiles=True, n_resamples=20)
    np.testing.assert_allclose(
        result["threshold"], [X["heat"].quantile(0.7), X["rain"].quantile(0.4)]
    )
    np.testing.assert_allclose(result["margin_probability"].sel(sample="other"), [0.3, 0.4])


@pytest.mark.parametrize("above", [{"heat": 9, "rain": 0}, {"heat": 1.5, "rain": 1}])
def test_an_event_beyond_the_data_gets_a_bound(above):
    with pytest.warns(seqcop.SeqcopWarning, match="there is no event in [xy]"):
        result = seqcop.joint_probability(Y[:45], Y[45:], above=above, rng=0)
    assert (result["probability_high"] >= 1 - 0.025 ** (1 / 45) - 1e-12).all()
    assert (result["change_high"] > 0.07).all()
    assert (result["change_low"] < -0.07).all()
    assert "is under 7.9% in x" in result.seqcop.summary()


def test_a_sample_on_the_same_dates_shares_its_errors():
    same = seqcop.joint_probability(Y, Y + 0.01, **HOT_AND_DRY)
    later = seqcop.joint_probability(Y, (Y + 0.01).set_axis(Y.index + 90), **HOT_AND_DRY)
    assert (lengths(same) / lengths(later)).sel(cause="margins") < 1 / 3


def test_maps_are_lazy_have_gaps_and_pool_by_area():
    x = field(80)
    x["rain"][::5, 1, 1] = np.nan
    options = {"below": {"rain": 0, "heat": 0}, "during": ("2000", None), "nan_policy": "omit"}
    options |= {"n_resamples": 100, "rng": 0}
    eager = seqcop.joint_probability(x, **options)
    with forbid_computing():
        lazy = seqcop.joint_probability(x.chunk(lon=2), **options)
    assert_allclose(lazy.compute(), eager)
    assert eager["probability"][0, 0].isnull().all()
    assert eager["n_obs"][1, 1].values.tolist() == [32, 32]
    pooled = seqcop.joint_probability(x.chunk(lon=2), pool=["lat", "lon"], **options).compute()
    means = eager["change"].weighted(np.cos(np.radians(x["lat"]))).mean(["lat", "lon"])
    np.testing.assert_allclose(pooled["change"], means)
    assert (lengths(pooled) < lengths(eager).min(["lat", "lon"])).all()
    copies = seqcop.joint_probability(x.isel(lat=1, lon=[0] * 9), pool="lon", **options)
    assert 0.8 < lengths(copies)[0] / lengths(eager)[1, 0, 0] < 1.1


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"above": {"wind": 1}}, "above names 'wind', which is not among the columns"),
        ({}, "say what the event is"),
        ({"above": {"heat": 1}, "below": {"heat": 2}}, "'heat' is in both"),
        (
            {"below": {"rain": 20}, "quantiles": True},
            "threshold of 'rain' must lie between 0 and 1",
        ),
        ({"below": {"rain": np.nan}}, "threshold of 'rain'"),
    ],
)
def test_bad_events_are_refused_by_name(event, message):
    with pytest.raises(ValueError, match=message):
        seqcop.joint_probability(X, Y, **event)
