"""A short job is computed without Dask's collections, and gives what they would."""

import cProfile
import pstats
from functools import partial

import dask
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from samples import normal_rows

import seqcop
from seqcop.execution import _sizes

pytestmark = pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning")
DIMS = ("lat", "lon", "time", "margin")


def grid():
    x = normal_rows(6 * 40, 3).reshape(2, 3, 40, 3)
    x[0, 1], x[1, 2, 5:9, 0] = np.nan, np.nan
    return xr.DataArray(x, dims=DIMS)


@pytest.mark.parametrize("cut_fine", [False, True])
@pytest.mark.parametrize(
    ("test", "x", "options"),
    [
        (seqcop.changepoint_test, normal_rows(40), {"smoothing": "none"}),
        (seqcop.changepoint_test, grid(), {"target": ["spearman", "kendall"], "method": "hat"}),
        (seqcop.pairwise_test, grid(), {"target": "gaussian"}),
        (seqcop.margin_test, normal_rows(40), {"target": "mean", "method": "permutation"}),
    ],
)
def test_the_result_is_the_lazy_one(test, x, options, cut_fine, monkeypatch):
    if cut_fine:
        monkeypatch.setattr(_sizes, "_SHORTEST_TASK", 1e-4)
    options = options | {"n_resamples": 70, "nan_policy": "omit", "rng": 0}
    lazy = test(x, **options, compute=False).compute()
    monkeypatch.setattr(dask.array, "blockwise", None)
    now = test(x, **options)
    xr.testing.assert_identical(now, lazy)
    assert now.dtypes == lazy.dtypes


@pytest.mark.parametrize("method", ["check", "permutation"])
@pytest.mark.parametrize("count", [1, 33, 65])
def test_replicates_drawn_in_halves_are_those_drawn_whole(method, count, monkeypatch):
    options = {"target": "spearman", "method": method, "n_resamples": count, "rng": 0}
    whole = seqcop.changepoint_test(normal_rows(40), **options)
    monkeypatch.setattr(_sizes, "_SHORTEST_TASK", 1e-6)
    xr.testing.assert_allclose(seqcop.changepoint_test(normal_rows(40), **options), whole)


@pytest.mark.parametrize(
    "call",
    [
        partial(seqcop.bootstrap, statistic="kendall", n_resamples=40),
        partial(seqcop.bootstrap, statistic=lambda u: u[0], n_resamples=40),
        partial(seqcop.bootstrap_process, u=2, n_resamples=40),
        partial(seqcop.partial_derivatives, u=2),
        partial(seqcop.rolling_dependence, window=12),
        partial(seqcop.monitor, start=35, horizon=9, n_resamples=99, target="spearman"),
        partial(seqcop.changepoint_test, target="gaussian", method="asymptotic"),
    ],
)
def test_every_function_takes_the_same_steps(call, monkeypatch):
    monkeypatch.setattr(_sizes, "_SHORTEST_TASK", 1e-3)
    lazy = call(grid().chunk(lon=2), nan_policy="omit", rng=0).compute()
    monkeypatch.setattr(dask.array, "blockwise", None)
    xr.testing.assert_allclose(call(grid(), nan_policy="omit", rng=0), lazy, rtol=1e-12)


def test_a_blocks_quartiles_are_those_of_each_side():
    x = grid().round(1)
    found = seqcop.margin_test(x, target="mean", method="asymptotic", nan_policy="omit")
    assert found["median_before"].isnull().sum() == 3
    for lat, lon, margin in np.argwhere(found["status"].values == 0):
        cell, values = found.isel(lat=lat, lon=lon, margin=margin), x.values[lat, lon, :, margin]
        sides = np.split(values[~np.isnan(values)], [int(cell["n_before"])])
        for side, rows in zip(("before", "after"), sides, strict=True):
            low, median, high = np.quantile(rows, [0.25, 0.5, 0.75])
            assert float(cell[f"median_{side}"]) == pytest.approx(median)
            assert float(cell[f"iqr_{side}"]) == pytest.approx(high - low)


def test_an_asymptotic_map_runs_no_python_for_each_cell(monkeypatch):
    monkeypatch.setattr(_sizes, "_SHORTEST_TASK", 1e9)  # one block
    # It looks at a few cells of any map, with calls whose number depends on their values.
    monkeypatch.setattr("seqcop.preparation._survey.Survey.examine", lambda *_: None)

    def calls(count):
        x = xr.DataArray(normal_rows(count * 20).reshape(count, 20, 2), dims=DIMS[1:])
        with dask.config.set(scheduler="sync"), cProfile.Profile() as profile:
            seqcop.changepoint_test(x, target="gaussian", method="asymptotic", rng=0)
        return pstats.Stats(profile).total_calls

    calls(2100)  # imports and compiles
    assert calls(2100) - calls(100) < 2000


def test_a_users_scheduler_and_a_wanted_bar_are_heeded():
    x, graphs, tasks = normal_rows(30), [], []

    def scheduler(graph, keys, **options):
        graphs.append(graph)
        return dask.get(graph, keys)

    with dask.config.set(scheduler=scheduler):
        seqcop.changepoint_test(x, target="spearman")
    with Callback(pretask=lambda key, *_: tasks.append(key)):
        seqcop.changepoint_test(x, target="spearman", progress=True)
    assert graphs
    assert tasks


def test_a_quick_job_with_a_huge_result_is_refused_before_it_is_computed():
    x = normal_rows(1200 * 10).reshape(1200, 10, 2)
    with pytest.raises(ValueError, match="result's size in bytes"):
        seqcop.changepoint_test(
            x, target="spearman", method="hat", early_stopping=1, n_resamples=10**6
        )
