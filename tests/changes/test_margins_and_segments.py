from functools import partial

import literal
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import assert_close, normal_rows, reference

from seqcop import margin_test, segment
from seqcop.changes._segmentation import Level, find_changes


@pytest.mark.parametrize("case", reference("npcp_margin"))
def test_margin_test_gives_npcps_values(case):
    result = margin_test(case["x"], multipliers=case["multipliers"]).isel(margin=0)
    assert_close(result.cusum, case["cusum"], 1e-9)
    assert_close(result.null_distribution, case["null_distribution"], 1e-9)


@pytest.mark.parametrize(("statistic", "gamma"), [("cvm", 0), ("ks", 0.3)])
def test_margin_test_follows_the_formula_with_ties(statistic, gamma):
    x, xi = normal_rows(50).round(1), np.random.default_rng(0).normal(size=(6, 50))
    result = margin_test(x, multipliers=xi, statistic=statistic, gamma=gamma)
    for j in range(2):
        cusum, null = literal.margin_test(x[:, j], xi, statistic, gamma)
        assert_close(result.cusum[j], cusum)
        assert_close(result.null_distribution[j], null)


@pytest.mark.filterwarnings("ignore:the values of 'b' look like prices or a trend")
@pytest.mark.parametrize("method", ["hat", "permutation"])
def test_margin_test_finds_the_column_that_changed(method):
    frame = pd.DataFrame(normal_rows(100), index=range(1900, 2000), columns=["a", "b"])
    frame.loc[1960:, "b"] += 10
    test = partial(margin_test, method=method, bandwidth=1, n_resamples=199, rng=0)
    result = test(frame)
    shifted = result.sel(margin="b")
    assert shifted.pvalue < 0.05
    cusum, _ = literal.margin_test(frame.b.values, np.ones((1, 100)))
    assert shifted.changepoint == 1901 + cusum.argmax()
    assert shifted.median_before == frame.b.iloc[: int(shifted.n_before)].median()
    xr.testing.assert_allclose(test(frame.b), result.sel(margin=["b"]))


def test_refinement_moves_and_drops_changes():
    answers = {(0, 100): (45, 0.01), (0, 45): (30, 0.01), (45, 100): (70, 0.01)}
    answers |= {(30, 100): (72, 0.02), (0, 72): (31, 0.03), (31, 100): (72, 0.04)}
    changes = find_changes(lambda *ends: answers.get(ends, (0, 1)), 100, Level(0.05))
    assert changes == {31: 0.03, 72: 0.04}


def test_segment_finds_two_changes_the_same_eagerly_and_lazily():
    x = normal_rows(600, tau=np.repeat([0.05, 0.8, 0.05], 200))
    frame = pd.DataFrame(x, index=pd.date_range("2000-01-01", periods=600))
    result = segment(frame, n_resamples=199, level=0.02, rng=0)
    ends = result.n_obs.cumsum().values
    assert_close(ends, [200, 400, 600], 30)
    assert list(result.stop.values) == list(frame.index[ends - 1])
    assert list(result.start.values) == list(frame.index[[0, *ends[:2]]])
    assert_close(result.tau[1], literal.kendall(x[ends[0] : ends[1]]))
    assert np.isnan(result.pvalue[0])
    assert (result.pvalue[1:] <= 0.02).all()

    lazy = segment(frame, n_resamples=199, level=0.02, rng=0, compute=False).compute()
    assert lazy.n_segments == 3
    xr.testing.assert_allclose(lazy.drop_vars("n_segments").isel(segment=slice(3)), result)


def test_no_change_is_one_segment():
    result = segment(normal_rows(120), n_resamples=199, level=0.01, rng=0)
    assert (result.sizes["segment"], result.start, result.stop, result.n_obs) == (1, 0, 119, 120)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_size": 61}, "too few rows: got 120"),
        ({"level": 1}, "level must be a number"),
        ({"n_resamples": 9}, "can never reject at level 0.05; n_resamples must be at least 19"),
        ({"bandwidth": 55}, "too large for min_size=50"),
    ],
)
def test_segment_refuses_what_cannot_work(options, message):
    with pytest.raises(ValueError, match=message):
        segment(normal_rows(120), **options)
