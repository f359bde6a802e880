from functools import partial

import numpy as np
import pytest
import xarray as xr
from samples import assert_close, field, forbid_computing, normal_rows
from scipy import stats

import seqcop
from seqcop.execution import _sizes

XI = np.random.default_rng(0).normal(size=(19, 60))
CALLS = {
    "changepoint_test": partial(seqcop.changepoint_test, multipliers=XI),
    "margin_test": partial(seqcop.margin_test, multipliers=XI),
    "pairwise_test": partial(seqcop.pairwise_test, multipliers=XI),
    "segment": partial(seqcop.segment, multipliers=XI, min_size=25, level=0.5),
    "empirical_copula": partial(seqcop.empirical_copula, u=2),
    "partial_derivatives": partial(seqcop.partial_derivatives, u=2),
    "multiplier_bandwidth": seqcop.multiplier_bandwidth,
    "process": partial(seqcop.sequential_process, u=2, s=3, t=3, multipliers=XI),
    "scan_test": lambda x: seqcop.scan_test(CALLS["process"](x)),
    "confidence_band": lambda x: seqcop.confidence_band(CALLS["process"](x)),
}
RANDOM_CALLS = {
    "changepoint_test": partial(seqcop.changepoint_test, n_resamples=9),
    "sample": partial(seqcop.sample, size=4),
    "bootstrap": partial(seqcop.bootstrap, statistic="kendall", n_resamples=9),
    "bootstrap_process": partial(seqcop.bootstrap_process, u=2, n_resamples=9),
    "process": partial(seqcop.sequential_process, u=2, s=2, t=2, n_resamples=9, center=True),
}


def variables(result):
    return dict(result) if isinstance(result, xr.Dataset) else {"": xr.DataArray(result)}


@pytest.mark.parametrize("name", CALLS)
def test_each_cell_is_its_own_series(name):
    call, x = CALLS[name], field()
    with forbid_computing():
        lazy = call(x.chunk(time=25, lat=1, lon=2))
    maps = lazy.compute()
    assert (maps.status.isel(lat=0, lon=0) == 1).all()
    for key, alone in variables(call(x.isel(lat=1, lon=2, drop=True))).items():
        if key not in ("pseudo_observations", "pvalue_adjusted"):
            mapped = variables(maps)[key]
            cell = mapped.isel(lat=1, lon=2).isel({d: slice(n) for d, n in alone.sizes.items()})
            compare = np.testing.assert_array_equal if alone.dtype.kind == "M" else assert_close
            compare(cell.values, alone.values)
            assert mapped.isel(lat=0, lon=0).isnull().all()
    xr.testing.assert_equal(maps.lon, x.lon)


@pytest.mark.parametrize("name", RANDOM_CALLS)
def test_cells_have_their_own_streams_whatever_the_blocks(name, monkeypatch):
    call = partial(RANDOM_CALLS[name], rng=3)
    twins = xr.DataArray([normal_rows(60)] * 3, dims=("sample", "time", "margin"))
    together = call(twins).compute()
    assert not together.isel(sample=0).equals(together.isel(sample=1))
    monkeypatch.setattr(_sizes, "_SHORTEST_TASK", 1e-6)
    xr.testing.assert_allclose(call(twins.chunk(sample=(1, 2))).compute(), together)


def test_statuses_say_why_a_cell_is_masked():
    x = field()
    x.rain[:, 0, 1], x.heat[4:, 0, 2], x.heat[:10, 1, 0] = 0.0, np.nan, np.nan
    result = seqcop.changepoint_test(x, nan_policy="omit", bandwidth=2, n_resamples=9, rng=1)
    meanings = np.array(result.status.flag_meanings.split())
    assert list(meanings[result.status[0]]) == ["missing", "constant", "too_short"]
    assert (result.status[1] == 0).all()
    assert np.isnat(result.changepoint[0]).all()

    cell, alone = result.isel(lat=1, lon=0), x.isel(lat=1, lon=0, time=slice(10, None))
    expected = seqcop.changepoint_test(alone, n_resamples=1)
    assert cell.changepoint == expected.changepoint
    assert_close(cell.cusum[10:], expected.cusum)
    assert cell.cusum[:10].isnull().all()
    with pytest.raises(ValueError, match=r"'heat' is missing .* 1964-01-01 in cell lat=0, lon=10"):
        seqcop.changepoint_test(x)


def test_cftime_calendars_keep_their_dates():
    days = xr.date_range("2000-02-01", periods=60, calendar="360_day", use_cftime=True)
    x = field().assign_coords(time=days).chunk(time=30)
    result = seqcop.changepoint_test(x, n_resamples=5, rng=1)
    assert result.changepoint[0, 0].isnull()
    assert result.changepoint[1, 1].values == days[int(result.n_before[1, 1])]


def test_many_small_cells_share_a_task():
    x = xr.DataArray(np.random.default_rng(0).random((2000, 50, 2)), dims=("i", "time", "margin"))
    result = seqcop.changepoint_test(x, smoothing="none", n_resamples=99, compute=False)
    assert 2 <= result.pvalue.data.npartitions <= 100


def test_pairs_are_named_and_adjusted():
    x = normal_rows(100, 3, tau=0)
    x[50:, 1] = x[50:, 0] + 0.2 * x[50:, 1]
    frame = xr.DataArray(x, dims=("time", "margin"), coords={"margin": ["a", "b", "c"]})
    result = seqcop.pairwise_test(frame, n_resamples=199, rng=0)
    assert list(result.pair.values) == ["a ~ b", "a ~ c", "b ~ c"]
    assert list(result["second"].values) == ["b", "c", "c"]
    assert result.pvalue_adjusted[0] < 0.05
    assert_close(result.pvalue_adjusted, stats.false_discovery_control(result.pvalue))
    assert_close(result.cusum[2], seqcop.changepoint_test(x[:, 1:], n_resamples=1).cusum)
    with pytest.raises(TypeError, match=r"pairwise_test\(\) got an unexpected keyword .*'level'"):
        seqcop.pairwise_test(frame, level=0.1)


@pytest.mark.parametrize("method", ["bh", "by"])
def test_masked_cells_do_not_count_as_tests(method):
    result = seqcop.changepoint_test(field(), n_resamples=19, rng=0, compute=False)
    with forbid_computing():
        adjusted = seqcop.adjust_pvalues(result, method=method).pvalue_adjusted
    expected = stats.false_discovery_control(result.pvalue.values.ravel()[1:], method=method)
    assert_close(adjusted.values.ravel(), [np.nan, *expected])
