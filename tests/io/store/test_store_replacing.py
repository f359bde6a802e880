"""Checking a place before any work, and replacing a small store in one step."""

import itertools
import shutil
from functools import partial

import pytest
import xarray as xr
from samples import ROOT
from stores import Failure, files_of

import seqcop
from seqcop import StoreError
from seqcop.cli._main import run_command
from seqcop.io.store._location import Location
from seqcop.io.store._members import Member
from seqcop.io.store._replace import check_writable, previous_result, replace_store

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
        found = previous_result(store)
        seen.append(found is not None and found.identical(NEW))
        if old:
            xr.testing.assert_identical(found, NEW if seen[-1] else old)
            xr.testing.assert_equal(xr.open_zarr(store, chunks=None), found)
        else:
            assert seen[-1] or found is None
        replace_store(NEW, store)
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
