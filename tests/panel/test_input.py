"""What the labelled functions accept, and how they refuse the rest."""

from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import assert_close, field, forbid_computing, normal_rows, stocks_and_oil

import seqcop
from seqcop import SeqcopWarning, changepoint_test, empirical_copula

X = normal_rows(60)
FRAME = pd.DataFrame(X, pd.date_range("2020-01-01", periods=60, name="day"), ["a", "b"])


def changed(value, row=3):
    frame = FRAME.astype(object) if isinstance(value, str) else FRAME.copy()
    frame.iloc[row, 1] = value
    return frame


@pytest.mark.parametrize(
    ("x", "options"),
    [
        (X.tolist(), {}),
        (np.asfortranarray(X), {}),
        (X.astype(object), {}),
        (np.ma.masked_invalid(X), {}),
        (da.from_array(X, chunks=7), {}),
        (FRAME, {}),
        (FRAME.astype("Float64"), {}),
        (FRAME.astype(object), {}),
        (FRAME.reset_index(), {"dim": "day"}),
        (FRAME.assign(time=range(60)), {}),
        (FRAME.set_axis(["a", "a"], axis=1), {}),
        (FRAME.set_axis(pd.MultiIndex.from_product([range(5), range(12)])), {}),
        (FRAME.to_xarray(), {}),
        (xr.DataArray(FRAME), {}),
        (xr.DataArray(X.T, dims=("margin", "row")), {}),
        (xr.DataArray(X.T, dims=("site", "time")), {}),
        (xr.DataArray(X.T, dims=("site", "t")), {"dim": "t"}),
    ],
)
def test_every_form_of_the_data_gives_one_answer(x, options):
    assert_close(empirical_copula(x, 3, **options), empirical_copula(X, 3))


def test_the_data_are_neither_changed_nor_shared():
    x = X.copy()
    lazy = empirical_copula(x, 3, compute=False)
    np.testing.assert_array_equal(x, X)
    x[:] = x[::-1, :1]
    assert_close(lazy, empirical_copula(X, 3))


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (FRAME[["a"]], "at least two columns; got only 'a'"),
        (X[:, 0], "at least two columns"),
        (FRAME.assign(b=2.5), "column 'b' is constant, at 2.5"),
        (changed("n/a"), "column 'b' is not numeric: it holds 'n/a' at row 2020-01-04"),
        (FRAME.reset_index(), "column 'day' is not numeric"),
        (changed(np.nan), r"column 'b' is missing \(NaN\) at row 2020-01-04.*nan_policy='omit'"),
        (np.ma.masked_equal(X, X[5, 0]), "column '0' is missing .* at row 5"),
        (changed(-np.inf), "column 'b' is infinite at row 2020-01-04"),
        (FRAME[:4], "too few rows: got 4"),
        (FRAME[:0], "too few rows: got 0"),
        (FRAME[::-1], "must increase, but 2020-02-28 comes after 2020-02-29"),
        (FRAME.iloc[[0, 1, 2, 2, 3, 4]], "2020-01-03 is repeated, at row 3"),
        (FRAME.rename(lambda day: f"{day:%Y-%m-%d}")[::-1], "must increase"),
        (FRAME.set_axis(FRAME.index.where(np.arange(60) != 7)), "label of row 7 .* is missing"),
        (X + 1j, "real numbers"),
        ([[1, 2], [3]], "unequal length"),
        (np.zeros((2, 5000)), "number of columns is 5,000, over the limit"),
        (field().rain, "pass margin_dim"),
        (field().rename(time="year"), "pass dim"),
        (field().assign(area=("lat", [1, 2])), "variable 'area' has no dimension 'time'"),
        (field().rename(lat="split"), "needs the name 'split'"),
    ],
)
def test_bad_data_name_the_cause(x, message):
    with pytest.raises(ValueError, match=message), forbid_computing():
        changepoint_test(x)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"smoothing": "Beta"}, "smoothing must be one of 'auto', 'none', .*got 'Beta'"),
        ({"method": "seq"}, "method must be one of 'check', 'hat', 'permutation'"),
        ({"statistic": 2}, "statistic must be one of"),
        ({"gamma": 0.6}, r"gamma must be a number in \[0, 0.5\]"),
        ({"n_resamples": 0}, "n_resamples must be an integer of at least 1; got 0"),
        ({"n_resamples": 10.5}, "n_resamples must be an integer"),
        ({"n_resamples": 10**9}, "over the limit"),
        ({"bandwidth": 31}, "bandwidth 31 is too large for 60 rows; the most is 30"),
        ({"bandwidth": "long"}, "bandwidth must be an integer of at least 1, or 'auto'"),
        ({"multipliers": "rademacher", "bandwidth": 2}, "have bandwidth 1"),
        ({"multipliers": np.ones((3, 59))}, r"shape \(n_resamples, 60\)"),
        ({"multipliers": np.full((3, 60), np.nan)}, "finite"),
        ({"method": "permutation", "bandwidth": 3}, "neither multipliers nor a bandwidth"),
        ({"splits": [0, 5]}, "whole and positive"),
        ({"splits": [60]}, "splits must lie in 1..59"),
        ({"points": [[0.5, 1.5]]}, r"points must lie in \[0, 1\]"),
        ({"points": [[0.5, 0.5, 0.5]]}, "points must have 2 columns"),
        ({"derivatives": "exact"}, "derivatives must be FiniteDifference"),
        ({"dtype": "int32"}, "dtype must be one of"),
        ({"ties": "max"}, "ties must be one of 'random', 'raise'"),
        ({"nan_policy": "propagate"}, "nan_policy must be one of"),
        ({"rng": -1}, "rng must be"),
        ({"dim": "year"}, "dim='year'"),
        ({"compute": "no"}, "compute must be True or False"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(options, message):
    with pytest.raises((ValueError, TypeError), match=message), forbid_computing():
        changepoint_test(FRAME, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: changepoint_test(normal_rows(200_002)), "splits=200 and points=200"),
        (lambda: empirical_copula(normal_rows(9, 12), 10), "grid of 10\\^12 points"),
        (lambda: seqcop.sequential_process(X, s=10**9), "coarser grid"),
        (lambda: seqcop.sample(X, 10**9), "compute=False"),
        (lambda: seqcop.multipliers(10**6, 10**6), "draw their own"),
    ],
)
def test_limits_name_the_cheaper_option(call, message):
    with pytest.raises(ValueError, match=message), forbid_computing():
        call()


def test_lazy_data_are_checked_when_computed():
    lazy = changepoint_test(changed(np.inf).to_xarray().chunk())
    with pytest.raises(ValueError, match="column 'b' is infinite at row 2020-01-04"):
        lazy.compute()


def test_ties_are_counted_or_refused():
    tied = FRAME.assign(b=np.maximum(X[:, 1], np.sort(X[:, 1])[9]))
    with pytest.warns(SeqcopWarning, match="at random: 10 of 60 values in 'b'$"):
        empirical_copula(tied, 2)
    with pytest.raises(ValueError, match="column 'b' has 10 tied values"):
        empirical_copula(tied, 2, ties="raise")
    assert empirical_copula(tied, [1, 9 / 60], smoothing="none", ties="max") == 0
    assert empirical_copula(tied, [1, 10 / 60], smoothing="none", ties="max") == 10 / 60


@pytest.mark.filterwarnings("ignore:ties were broken")
def test_ties_break_repeatably_and_without_a_trend():
    test = partial(changepoint_test, np.maximum(normal_rows(400, tau=0), 0), n_resamples=1)
    first = test(smoothing="none")
    xr.testing.assert_equal(first.cusum, test(smoothing="none").cusum)
    ranks = first.pseudo_observations.values
    assert np.abs(np.corrcoef(ranks.T, np.arange(400))[np.triu_indices(3, 1)]).max() < 4 / 20


@pytest.mark.filterwarnings("ignore:ties were broken")
@pytest.mark.parametrize("frequency", ["monthly", "weekly", "daily"])
def test_real_prices_get_a_warning_and_their_returns_none(frequency):
    changepoint_test(stocks_and_oil(frequency), compute=False)
    with pytest.warns(SeqcopWarning, match="'sp500', 'wti_oil' look like prices"):
        changepoint_test(stocks_and_oil(frequency).cumsum(), compute=False)
