"""Checking a place before any work, and replacing a small store in one step."""

import itertools
import shutil
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest
import xarray as xr
from samples import ROOT
from stores import Failure, files_of, overlapping_updates

import seqcop
from seqcop import StoreError
from seqcop.cli._main import run_command
from seqcop.core import _files
from seqcop.io.store import _turns
from seqcop.io.store._location import Location
from seqcop.io.store._members import Member
from seqcop.io.store._replace import check_writable, read_for_update, replace_store

OLD = xr.Dataset({"path": ("time", [1.0, 2.0]), "gone": 1}, attrs={"rows": 2})
NEW = xr.Dataset({"path": ("time", [3.0, 4, 5]), "alarmed": True}, attrs={"rows": 3})


@pytest.mark.parametrize("old", [OLD, None])
def test_a_stop_at_any_step_leaves_the_old_or_the_new(old, tmp_path, monkeypatch):
    allowed = [-1]

    def counted(function, *args):
        if allowed[0] == 0:
            raise Failure
        allowed[0] -= 1
        return function(*args)

    for owner, name in (Location, "write"), (Location, "remove"), (Member, "write"):
        call = partial(counted, getattr(owner, name))
        monkeypatch.setattr(owner, name, lambda *args, call=call: call(*args))
    seqcop.save(NEW, tmp_path / "calm")
    calm = files_of(tmp_path / "calm")
    if old:
        replace_store(old, tmp_path / "old")
    seen = []
    for steps in itertools.count():
        store = tmp_path / str(steps)
        if old:
            shutil.copytree(tmp_path / "old", store)
        allowed[0] = steps
        try:
            replace_store(NEW, store)
            break
        except Failure:
            pass
        finally:
            allowed[0] = -1
        found = read_for_update(store).result
        seen.append(found is not None and found.identical(NEW))
        if old:
            xr.testing.assert_identical(found, NEW if seen[-1] else old)
            xr.testing.assert_equal(xr.open_zarr(store, chunks=None), found)
        else:
            assert seen[-1] or found is None
        read = read_for_update(store)
        assert read.was_cut_short or not seen[-1]
        if seen[-1]:
            (store / "_seqcop" / f"zarr.json.{32 * 'a'}.partial").touch()
        replace_store(NEW, store, read=read)
        files = files_of(store)
        assert files.keys() == calm.keys()
        assert all(files[name] == calm[name] for name in ("path/zarr.json", "path/c/0"))
    assert seen == sorted(seen)
    assert set(seen) == {False, True}


def test_a_place_is_checked_and_left_as_it_was(tmp_path):
    check_writable(tmp_path / "new" / "store")
    assert not any(tmp_path.iterdir())
    (tmp_path / "thesis.tex").write_text("years of work")
    faults = {"": "other files", "thesis.tex": "is a file", "thesis.tex/store": "Not a directory"}
    for place, message in faults.items():
        for attempt in check_writable, partial(replace_store, NEW):
            with pytest.raises(StoreError, match=message):
                attempt(tmp_path / place)
    assert files_of(tmp_path) == {"thesis.tex": b"years of work"}


def test_the_command_checks_its_store_before_it_computes(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(seqcop, "segment", lambda *_, **__: pytest.fail("it was computed"))
    (tmp_path / "file").touch()
    data = ROOT / "examples" / "data" / "stocks_oil_monthly.csv"
    assert run_command(["segment", str(data), "--store", str(tmp_path / "file" / "store")]) != 0
    assert "Not a directory" in capsys.readouterr().err


@pytest.mark.parametrize("place", ["folder", "memory"])
def test_of_two_overlapping_updates_one_is_refused_and_the_other_kept(place, tmp_path):
    store = tmp_path / "store" if place == "folder" else f"memory://{tmp_path.name}"
    kept = {"first"} if place == "folder" else {"first", "second"}  # a lock precedes any write
    assert overlapping_updates(store, None, every=3) == kept


def test_of_two_first_runs_the_slower_is_refused(tmp_path):
    read = read_for_update(tmp_path / "store")
    replace_store(NEW, tmp_path / "store", read=read)
    with pytest.raises(StoreError, match="another update has changed"):
        replace_store(OLD, tmp_path / "store", read=read)


def test_without_locks_a_ticket_holds_until_its_process_is_gone_or_its_time_is_up(tmp_path):
    store = f"memory://{tmp_path.name}"
    location, ticket = Location.of(store), f"update.{32 * 'a'}.ticket"
    ended = subprocess.Popen([sys.executable, "-S", "-c", ""])
    ended.wait()
    here, now = _turns._machine(), time.time()
    location.write(ticket, f'["elsewhere", {ended.pid}, {now}]'.encode())
    with pytest.raises(StoreError, match="is in use"):
        replace_store(NEW, store)
    for machine, began in (here, now), ("elsewhere", now - 1801):
        location.write(ticket, f'["{machine}", {ended.pid}, {began}]'.encode())
        replace_store(NEW, store)
        assert not read_for_update(store).was_cut_short


def test_an_update_that_stalls_stops_before_its_turn_can_pass(tmp_path, monkeypatch):
    replace_store(OLD, tmp_path / "store")
    monkeypatch.setattr(_turns, "_VALID_SECONDS", 0)
    with pytest.raises(StoreError, match="lost its turn"):
        replace_store(NEW, tmp_path / "store")
    assert read_for_update(tmp_path / "store").result.identical(OLD)


def test_a_reader_that_meets_an_update_gets_one_store_or_is_told_that_it_is_in_use(
    tmp_path, monkeypatch
):
    old, new = OLD.assign_coords(time=[1, 2]), NEW.assign_coords(time=[5, 6, 7])
    store, left, real, seen = tmp_path / "store", [-1], Location.exists, set()

    def exists(location, key=""):
        """The update comes just before, or just after, a chunk is looked for."""
        for _ in "before", "after":
            found = real(location, key)
            left[0] -= 1
            if not left[0]:
                replace_store(new, store)
        return found

    monkeypatch.setattr(Location, "exists", exists)
    for steps in range(1, 8):
        replace_store(old, store)
        left[0] = steps
        opened = seqcop.open_store(store)
        try:
            found = opened.compute(scheduler="synchronous")
            seen.add("old" if found.identical(old) else "new" if found.identical(new) else "mixed")
        except StoreError as error:
            seen.add("in use" if "is in use" in str(error) else str(error))
    assert seen == {"old", "new", "in use"}


def test_a_rename_waits_for_a_reader_as_it_must_on_windows(tmp_path, monkeypatch):
    replace_store(OLD, tmp_path / "store")
    turns, real = itertools.count(), Path.replace

    def replace(draft, path):
        if Path(path).name == "zarr.json" and next(turns) % 2 == 0:
            raise PermissionError(13, "Access is denied")
        return real(draft, path)

    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(_files, "_PAUSES", (0,))
    replace_store(NEW, tmp_path / "store")
    assert read_for_update(tmp_path / "store").result.identical(NEW)
