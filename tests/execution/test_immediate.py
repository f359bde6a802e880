"""A short job is computed without Dask's collections, and gives what they would."""

import dask
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from samples import normal_rows

import seqcop
from seqcop.execution import _sizes
from seqcop.execution._cells import Cells
from seqcop.execution._immediate import ImmediateCells
from seqcop.panel._panel import as_panel
from seqcop.preparation._screening import Demands

pytestmark = pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning")


def grid():
    x = normal_rows(6 * 40, 3).reshape(2, 3, 40, 3)
    x[0, 1], x[1, 2, 5:9, 0] = np.nan, np.nan
    return xr.DataArray(x, dims=("lat", "lon", "time", "margin"))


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


@pytest.mark.parametrize("kind", [Cells, ImmediateCells])
def test_parts_are_joined_in_order_and_in_a_tree(kind):
    cells = kind(as_panel(normal_rows(9), None, None), Demands("random", "raise", 2), 0, 1.0)
    numbers = cells.numbered("part", 7, 1)
    parts = cells.map("name", lambda _, part: str(part[0]), numbers, axes=("part",), dtype=object)
    joined = cells.fold("join", "({}{})".format, parts)
    is_tree = cells.map("read", lambda _, text: text == "(((01)(23))((45)6))", joined)
    assert float(is_tree.array) == 1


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
