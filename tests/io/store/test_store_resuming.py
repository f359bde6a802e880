"""Whatever stops a save, the same call ends with the store of an undisturbed run."""

import itertools
import os
import signal
import subprocess
import sys
from functools import partial

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from samples import normal_rows
from stores import Failure, files_of, logged, stop_at, toy

import seqcop
from seqcop import StoreError, open_store, save
from seqcop.changes import _graph
from seqcop.core.resampling._resampling import Resampling
from seqcop.io.store._describe import describe_store
from seqcop.io.store._location import Location
from seqcop.io.store._members import Member

needs_sigkill = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGKILL")


@pytest.mark.parametrize("form", ["{}", "memory://{}"])
def test_only_missing_blocks_are_computed(form, tmp_path):
    store = form.format(tmp_path / "store")
    with stop_at(3), pytest.raises(Failure):
        save(toy(), store)
    with logged(tmp_path / "log") as blocks:
        resumed = save(toy(), store)
    assert blocks() == [3]  # although the total needs all six
    xr.testing.assert_identical(resumed, toy())


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_stop_before_any_write_or_removal_resumes(overwrite, tmp_path, monkeypatch):
    years = da.arange(2001, 2003, chunks=2)
    result = xr.Dataset({"n": ("x", years), "text": ("x", years.astype("U4"))}, {"x": [5, 6]})
    earlier = xr.Dataset({"n": ("x", [1, 2]), "old": 1})
    allowed = [np.inf]

    def counted(function, *args):
        allowed[0] -= 1
        if allowed[0] < 0:
            raise Failure
        return function(*args)

    for owner, name in (Location, "write"), (Location, "remove"), (Member, "write"):
        call = partial(counted, getattr(owner, name))
        monkeypatch.setattr(owner, name, lambda *args, call=call: call(*args))

    def save_until(store, steps):
        if overwrite:
            save(earlier, store)
        allowed[0] = steps
        try:
            with dask.config.set(scheduler="sync"):
                save(result, store, overwrite=overwrite)
        finally:
            allowed[0] = np.inf

    save_until(tmp_path / "calm", np.inf)
    for steps in itertools.count(int(overwrite)):  # the first step disowns the earlier result
        store = tmp_path / str(steps)
        try:
            save_until(store, steps)
            break
        except Failure:
            pass
        if describe_store(store).finished:
            xr.testing.assert_identical(open_store(store), result)
        else:
            with pytest.raises(StoreError):
                open_store(store)
        if steps:
            seen = xr.open_zarr(store).get("n", xr.DataArray(np.nan)).values
            assert np.isnan(seen).all() or seen.tolist() == [2001, 2002]
        save(result, store)
        assert files_of(store) == files_of(tmp_path / "calm")
    assert steps > 12


def long_test():
    return seqcop.changepoint_test(normal_rows(120), n_resamples=1024, rng=3, compute=False)


def save_and_get_killed(store):
    """In a process of its own: die between the third block of replicates and its marker."""
    _graph._CHECKPOINTED_SECONDS = _graph._LONGEST_UNSAVED = 1e-9
    write, count = Location.write, itertools.count(1)

    def write_or_die(location, key, content):
        if key.startswith("_progress/null_distribution/") and next(count) == 3:
            os.kill(os.getpid(), signal.SIGKILL)
        write(location, key, content)

    Location.write = write_or_die
    with dask.config.set(scheduler="sync"):
        save(long_test(), store)


@needs_sigkill
def test_a_killed_process_resumes_one_long_test(tmp_path, monkeypatch):
    for limit in ("_CHECKPOINTED_SECONDS", "_LONGEST_UNSAVED"):
        monkeypatch.setattr(_graph, limit, 1e-9)
    save(long_test(), tmp_path / "calm")
    code = f"import sys; sys.path = {sys.path!r}; import test_store_resuming as t\n"
    code += "t.save_and_get_killed(sys.argv[1])"
    child = subprocess.run(
        [sys.executable, "-c", code, tmp_path / "killed"],
        timeout=120,
    )
    assert child.returncode == -signal.SIGKILL
    stored = open_store(tmp_path / "killed", allow_partial=True)["null_distribution"]
    missing = np.flatnonzero(stored.isnull()).tolist()
    assert len(missing) == 512

    drawn, draw = [], Resampling.draw

    def recording(resampling, series, bandwidth, numbers):
        drawn.extend(numbers)
        return draw(resampling, series, bandwidth, numbers)

    monkeypatch.setattr(Resampling, "draw", recording)
    save(long_test(), tmp_path / "killed")
    assert sorted(drawn) == missing
    assert files_of(tmp_path / "killed") == files_of(tmp_path / "calm")


def die_once(fuse, block, block_id=None):
    if block_id[:2] == (1, 2) and os.path.exists(fuse):
        os.remove(fuse)
        os.kill(os.getpid(), signal.SIGKILL)
    return block


@needs_sigkill
def test_a_killed_worker_changes_nothing(client, tmp_path):
    result = seqcop.sequential_process(
        normal_rows(40), 2, s=3, t=3, n_resamples=20, rng=1, chunks={"s": 1, "t": 1}
    )
    replicates, fuse = result["replicates"].data, tmp_path / "fuse"
    result["replicates"].data = da.map_blocks(
        die_once, str(fuse), replicates, meta=replicates._meta
    )
    with dask.config.set(scheduler="sync"):
        save(result, tmp_path / "calm")
    fuse.touch()
    save(result, tmp_path / "killed")
    assert not fuse.exists()
    assert files_of(tmp_path / "killed") == files_of(tmp_path / "calm")
    client.wait_for_workers(2)


def test_a_cluster_resumes_what_threads_began(client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # the workers are elsewhere
    with stop_at(3), pytest.raises(Failure):
        save(toy(), "store")
    xr.testing.assert_identical(save(toy(), "store", progress=True), toy())


def test_workers_must_see_the_store(client, tmp_path):
    with pytest.raises(StoreError, match="in one process's memory"):
        save(toy(), f"memory://{tmp_path}")


def test_a_task_notices_that_its_store_is_not_there(tmp_path):
    def without_the_folder(graph, keys, **_):
        (tmp_path / "store").rename(tmp_path / "elsewhere")
        return dask.get(graph, keys)

    with (
        dask.config.set(scheduler=without_the_folder),
        pytest.raises(StoreError, match="a worker cannot see the store"),
    ):
        save(toy(), tmp_path / "store")
    assert not (tmp_path / "store").exists()
