"""Running on the active scheduler, with progress and interrupts."""

import io
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from threadpoolctl import threadpool_info, threadpool_limits

from seqcop.core.machine._process import single_threaded_blas
from seqcop.execution import _progress, _scheduler
from seqcop.execution._progress import ClusterTally, TaskKind, weighted_fraction
from seqcop.execution._scheduler import run, worker_threads


class Terminal(io.StringIO):
    def isatty(self):
        return True


def interrupt():
    time.sleep(0.05)  # let the main thread settle into its wait
    signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)


@pytest.fixture
def ctrl_c():
    """Python's usual handler, which a process started in the background lacks."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def until_shown(text):
    """A task that lasts until standard error has shown some text."""

    def wait():
        for _ in range(2000):
            if text in sys.stderr.getvalue():
                return True
            time.sleep(0.01)
        return False

    return wait


@pytest.mark.parametrize("progress", [None, True, False])
@pytest.mark.parametrize("on_cluster", [False, True])
def test_results_are_those_of_dask(progress, on_cluster, request):
    if on_cluster:
        request.getfixturevalue("client")
    numbers = da.arange(6, chunks=2)
    dataset = xr.Dataset({"v": ("x", numbers)})
    total, plain, nested = run(numbers.sum(), "text", {"a": dataset}, progress=progress)
    assert (total, plain) == (15, "text")
    assert not nested["a"].chunks
    xr.testing.assert_identical(nested["a"], dataset)
    assert run(1, progress=progress) == (1,)
    with pytest.raises(ZeroDivisionError):
        run(dask.delayed(divmod)(1, 0), progress=progress)


def test_worker_threads(client):
    assert worker_threads() == 2
    with dask.config.set(scheduler="threads", num_workers=5):
        assert worker_threads() == 5
    with dask.config.set(scheduler="sync"):
        assert worker_threads() == 1


def test_distributed_is_not_imported():
    code = (
        "import sys, dask; from seqcop.execution._scheduler import run, worker_threads;"
        "run(dask.delayed(abs)(1), progress=True); worker_threads();"
        "sys.exit('distributed' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0


def blas_threads():
    return min(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


def test_blas_is_on_one_thread_only_meanwhile():
    with threadpool_limits(2):
        assert run(dask.delayed(blas_threads)()) == (1,)
        assert blas_threads() == 2


def test_the_blas_limit_ends_when_another_thread_is_the_last_to_leave():
    before, hold = blas_threads(), single_threaded_blas()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(hold.__enter__).result()
        assert blas_threads() == 1
        hold.__exit__(None, None, None)
        assert blas_threads() == before


def test_a_terminal_gets_a_bar_only_for_a_long_run(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(_scheduler, "QUIET_SECONDS", 60)
    run(da.ones(2))
    run(da.ones(2), progress=False)
    assert sys.stderr.getvalue() == ""
    monkeypatch.setattr(_scheduler, "QUIET_SECONDS", 0.01)
    tasks = dask.delayed(abs)(1), dask.delayed(until_shown(" left"))()
    with dask.config.set(num_workers=2):
        assert run(*tasks, description="[red] $x") == (1, True)
    assert "[red] $x" in sys.stderr.getvalue()


def test_a_log_gets_plain_lines_only_on_request(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    monkeypatch.setattr(_scheduler, "QUIET_SECONDS", 0)
    monkeypatch.setattr(_progress, "FIRST_LINE_SECONDS", 0.01)
    run(dask.delayed(time.sleep)(0.05))
    assert sys.stderr.getvalue() == ""
    run(dask.delayed(until_shown("so far"))(), progress=True, description="Saving")
    lines = sys.stderr.getvalue().splitlines()
    assert lines[0].startswith("Saving: 0%")
    assert lines[-1].startswith("Saving: done in")
    assert "\x1b" not in sys.stderr.getvalue()


def test_progress_weighs_tasks_by_their_time():
    trivial, heavy = TaskKind(1000, 1000, 0.1), TaskKind(10, 1, 10.0)
    assert weighted_fraction([trivial, heavy]) == pytest.approx(10.1 / 100.1)
    assert weighted_fraction([TaskKind(4, 4, 8.0), TaskKind(4), TaskKind(4), TaskKind(1)]) == 0.5
    assert weighted_fraction([TaskKind(4)]) == 0


def test_progress_on_a_cluster_counts_the_tasks_behind_a_result(client):
    from distributed import Event

    gate = Event()
    first = dask.delayed(time.sleep)(0.05)
    future = client.compute(dask.delayed(lambda _: gate.wait(60))(first))
    tally, deadline = ClusterTally(client, [future.key]), time.monotonic() + 60
    while not tally.fraction_done() and time.monotonic() < deadline:
        time.sleep(0.01)
    assert 0 < tally.fraction_done() < 1
    gate.set()
    future.result()
    assert tally.fraction_done() == 1


@pytest.mark.parametrize("progress", [False, True])
def test_an_interrupt_neither_waits_nor_starts_more(progress, ctrl_c):
    release, started, ended = threading.Event(), [], []

    def task(number):
        started.append(number)
        interrupt()
        release.wait(60)
        ended.append(number)

    with dask.config.set(num_workers=1), pytest.raises(KeyboardInterrupt):
        run([dask.delayed(task)(number) for number in range(5)], progress=progress)
    assert not ended
    release.set()
    with dask.config.set(num_workers=1):
        run(dask.delayed(abs)(1))  # queues behind whatever was left
    assert len(started) == 1


@pytest.mark.parametrize("progress", [False, True])
def test_an_interrupt_cancels_a_clusters_tasks(progress, client, ctrl_c):
    from distributed import Event

    started, gate = Event(), Event()

    def task(_):
        started.set()
        gate.wait(60)

    threading.Thread(target=lambda: started.wait(60) and interrupt()).start()
    with pytest.raises(KeyboardInterrupt) as kept:
        run([dask.delayed(task)(number) for number in range(20)], progress=progress)
    deadline = time.monotonic() + 20
    while any(client.processing().values()) and time.monotonic() < deadline:
        time.sleep(0.01)
    busy = any(client.processing().values())
    gate.set()
    assert kept.tb
    assert not busy


def test_variables_computed_from_each_other_all_arrive():
    total = xr.DataArray(da.ones((4, 3), chunks=(1, 3)), dims=("a", "b")).sum("b") / 3
    gap = (total - np.arange(4.0)) / 2
    lazy = xr.Dataset({"total": total, "gap": gap, "large": abs(gap) > 0.7})
    xr.testing.assert_identical(run(lazy)[0], lazy.compute())
    assert lazy.chunks


def nested_call():
    """The threads that ran a call's tasks, its own, and what it would use and show."""
    (inner,) = run([dask.delayed(threading.get_ident)() for _ in range(4)], progress=True)
    watchers = [thread for thread in threading.enumerate() if thread.name == "seqcop-progress"]
    return set(inner) == {threading.get_ident()}, worker_threads(), watchers


@pytest.mark.parametrize("on_cluster", [False, True])
def test_a_call_inside_a_task_computes_in_place_and_silently(on_cluster, request, capsys):
    calls = [dask.delayed(nested_call)() for _ in range(4)]  # more than there are threads
    if on_cluster:
        answers = [f.result(60) for f in request.getfixturevalue("client").compute(calls)]
    else:
        answers = list(dask.compute(*calls))
    assert answers == [(True, 1, [])] * 4
    assert "Computing" not in capsys.readouterr().err
