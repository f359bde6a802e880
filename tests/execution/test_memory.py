"""Memory follows the work in hand."""

import os
import platform
import subprocess
import sys
import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from samples import normal_rows
from stores import Failure, logged, toy

import seqcop
from seqcop import save
from seqcop.analysis._description import one_regime
from seqcop.copula import _process_graph
from seqcop.core.ranks._series import rank_block
from seqcop.core.resampling import _multipliers
from seqcop.execution import _scheduler
from seqcop.io.store import _graph


def peak_bytes(call):
    tracemalloc.start()
    try:
        with dask.config.set(scheduler="sync"):
            return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_result_is_not_held_twice():
    values = da.arange(3_000_000, chunks=100_000, dtype=float).reshape(30, -1)
    lazy = xr.Dataset({"v": (("a", "b"), values), "first": ("a", values[:, 0])})
    expected = lazy.compute()  # first, so that its imports do not count
    (result,), peak = peak_bytes(lambda: _scheduler.run(lazy))
    assert peak < 1.3 * lazy.nbytes
    xr.testing.assert_identical(result, expected)


@pytest.mark.parametrize("center", [False, True])
def test_many_multipliers_are_drawn_where_they_are_used(center, monkeypatch):
    def largest():
        options = {"smoothing": "none", "multipliers": "rademacher", "center": center, "rng": 1}
        chunks = {"s": 1, "t": 1, "replicate": 128}
        process = seqcop.sequential_process(
            normal_rows(1000), 6, s=[0, 0.1], t=[0.9, 1], n_resamples=1024, chunks=chunks, **options
        )
        return process["replicates"].max("u").values

    shared = largest()
    monkeypatch.setattr(_process_graph, "_MOST_SHARED", 2**16)
    apart, peak = peak_bytes(largest)
    np.testing.assert_array_equal(apart, shared)
    assert peak < 0.6 * 8 * 1000 * 1024


@pytest.mark.parametrize("replicates", [range(32), range(4, 30), range(27, 70)])
@pytest.mark.parametrize(("kind", "bandwidth"), [("parzen", 3), ("rademacher", 1)])
def test_a_long_series_multipliers_are_held_once(kind, bandwidth, replicates, monkeypatch):
    def draw():
        return _multipliers.draw_multipliers(5000, replicates, kind, bandwidth, 1, 0)

    at_once = draw()
    monkeypatch.setattr(_multipliers, "_MOST_NOISE", 3 * 5000)
    in_pieces, peak = peak_bytes(draw)
    np.testing.assert_array_equal(in_pieces, at_once)
    assert peak < 1.5 * at_once.nbytes


def test_pairs_share_their_columns():
    x = normal_rows(2500, 100)
    options = {"target": "spearman", "method": "asymptotic", "compute": False}
    seqcop.pairwise_test(x[:, :3], **options)
    pairs, peak = peak_bytes(lambda: seqcop.pairwise_test(x, **options))
    assert peak < 0.2 * pairs.sizes["pair"] * x[:, :2].nbytes


def test_what_waits_for_a_maps_verdict_holds_none_of_its_rows():
    block = rank_block(normal_rows(2000).reshape(4, 500, 2), 0, np.arange(4))
    for values in one_regime(block, 0.95).values():
        assert not np.shares_memory(values, block.rows)


ON_A_WORKER = """
import resource
import numpy as np
from seqcop.execution._stages import _task

def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(50):
        np.ones(2**17)
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

print(_task(faults), faults())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="a matter of glibc's allocator")
def test_a_workers_memory_is_reused_within_a_task_and_returned_after_it():
    variables = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}  # as Dask sets it
    printed = subprocess.check_output([sys.executable, "-c", ON_A_WORKER], env=variables)
    within, after = map(int, printed.split())
    assert within < after / 10


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(_graph, "BATCH_BLOCKS", 6)
    monkeypatch.setattr(_graph, "_BLOCKS_PER_THREAD", 0)


def test_a_save_starts_before_most_tasks_exist(tmp_path):
    def first_graph(graph, keys, **_):
        raise Failure(len(graph.__dask_graph__()))

    chunks = {"s": 1, "t": 1}
    process = seqcop.sequential_process(normal_rows(50), 2, s=100, t=200, chunks=chunks)
    with dask.config.set(scheduler=first_graph, num_workers=2), pytest.raises(Failure) as stop:
        save(process, tmp_path)
    assert stop.value.args[0] < 3000  # for 80,000 blocks
    with pytest.raises(ValueError, match="number of chunks is 1,001,000, over the limit"):
        seqcop.sequential_process(normal_rows(50), 2, s=1000, t=1001, chunks=chunks)


@pytest.mark.parametrize("entangled", [False, True])
def test_batches_repeat_no_work(entangled, small_batches, tmp_path):
    result = toy()[["value", "count", "even", "total"]]
    if entangled:  # each block needs all of an array that is not stored
        result = (result - result["value"].mean())[["value", "count", "even"]].chunk(x=1)
    with logged(tmp_path / "log") as blocks:
        stored = save(result, tmp_path / "store")
    assert sorted(blocks()) == [*range(6)]
    xr.testing.assert_identical(stored, result)


def test_batches_grow_with_the_cluster(small_batches, monkeypatch, tmp_path):
    def counting(graph, keys, **_):
        threads.append(4 * threads[-1])
        return dask.get(graph, keys)

    threads = [1]
    monkeypatch.setattr(_graph, "_BLOCKS_PER_THREAD", 6)
    monkeypatch.setattr(_graph, "worker_threads", lambda: threads[-1])
    with dask.config.set(scheduler=counting):
        save(xr.DataArray(da.arange(30, chunks=1)), tmp_path)
    assert len(threads) == 1 + 2  # 6 blocks, and then 24


def test_batches_run_on_a_cluster_from_persisted_input(client, small_batches, tmp_path, capsys):
    x = xr.DataArray(normal_rows(30), dims=("time", "margin")).chunk().persist()
    process = seqcop.sequential_process(
        x, 2, s=2, t=3, n_resamples=4, rng=1, chunks={"s": 1, "t": 1}
    )
    stored = save(process, tmp_path, progress=True)
    xr.testing.assert_allclose(stored.compute(), process.compute())
    assert capsys.readouterr().err.count("Saving: done") == 1
