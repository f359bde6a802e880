"""A program that repeats its `save` goes on after an upgrade, and takes no other's store."""

import itertools
import shutil
import tarfile
from contextlib import contextmanager
from functools import partial
from unittest import mock

import dask
import numpy as np
import pytest
import xarray as xr
from released_stores import (
    CALLS,
    LATER_CALLS,
    UNFINISHED,
    WATCH,
    cells,
    save_but_the_last_blocks,
    table,
    watched,
)
from samples import ROOT, forbid_computing, stocks_and_oil
from stores import Failure, files_of, logged, stop_at, toy

import seqcop
from seqcop import StoreError, open_store, save
from seqcop.execution import _results
from seqcop.io.store import _layers
from seqcop.io.store._location import Location
from seqcop.io.store._members import Member

pytestmark = pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning")
FIXTURES = ROOT / "tests" / "fixtures"
RELEASES = ("f5673d6", "4eada2a")
STORES = [*CALLS, *(f"unfinished {name}" for name in UNFINISHED)]


@pytest.fixture
def released(tmp_path):
    def unpacked(release, name):
        with tarfile.open(FIXTURES / f"{release}.tar.xz") as archive:
            files = [file for file in archive if file.name.startswith(f"./{name}/")]
            archive.extractall(tmp_path, files, filter="data")
        return tmp_path / name

    return unpacked


@contextmanager
def upgraded():
    with (
        mock.patch.object(seqcop._version, "__version__", "9.0"),
        mock.patch.object(_results, "__version__", "9.0"),
    ):
        yield


@contextmanager
def written_blocks():
    blocks, save_block = [], Member.save_block

    def counted(member, index, block):
        blocks.append((member.name, index))
        save_block(member, index, block)

    with mock.patch.object(Member, "save_block", counted):
        yield blocks


@pytest.mark.parametrize("name", STORES)
@pytest.mark.parametrize("release", RELEASES)
def test_a_released_store_goes_on_with_its_own_call_alone(release, name, released):
    store, call = released(release, name), CALLS[name.removeprefix("unfinished ")]
    files, before = files_of(store), open_store(store, allow_partial=True).compute()
    assert ("unfinished" in before.attrs) == name.startswith("unfinished")
    with pytest.raises(StoreError, match=r"another computation.*the values of"):
        save(call(seed=1), store)
    assert files_of(store) == files

    result = call()
    after = save(result, store).compute()
    xr.testing.assert_allclose(after, result.compute(), rtol=1e-9)
    assert after.seqcop.summary()
    chunks = {key: content for key, content in files.items() if "/c" in key and key[0] != "_"}
    assert chunks.items() <= files_of(store).items()
    if "unfinished" not in before.attrs:
        assert before.attrs.items() <= after.attrs.items()
    with mock.patch.object(Member, "read_block", side_effect=AssertionError("compared again")):
        save(call(), store)


def test_a_released_analysis_opens_whole(released):
    store = released("4eada2a", "analyze")
    stored = open_store(store).compute()
    assert len(stored.variables) == len(xr.open_zarr(store).variables) > 30
    assert stored["time"].to_index().equals(LATER_CALLS["analyze"]()["time"].to_index())
    assert "km/h" in str(stored.seqcop.summary())
    assert len(stored.seqcop.table()) == stored.sizes["segment"]
    with pytest.raises(StoreError, match="another computation"):
        save(LATER_CALLS["analyze"](seed=1), store)
    xr.testing.assert_identical(save(stored, store), stored)


def test_a_released_analysis_is_known_by_its_options_and_ranks(released, caplog):
    store, options = released("4eada2a", "analyze"), {"n_resamples": 99, "rng": 1}
    before = open_store(store).compute()
    for compute in (True, False):
        again = save(seqcop.analyze(table(0), **options, compute=compute), store)
        xr.testing.assert_identical(again, before)
    assert "as another release of seqcop did it" in caplog.text
    for other in ({"n_resamples": 199}, {"level": 0.1}, {"min_size": 12}, {"target": "kendall"}):
        with pytest.raises(StoreError, match="another computation"):
            save(seqcop.analyze(table(0), **options | other), store)


def test_a_released_monitor_goes_on(released):
    store = released("4eada2a", "monitor")
    assert not open_store(store)["alarmed"]
    later = seqcop.monitor(watched(), previous=open_store(store))
    whole = seqcop.monitor(watched(), **WATCH)
    assert 80 < later["alarm"] == whole["alarm"]
    np.testing.assert_allclose(later["detector"], whole["detector"], rtol=1e-9)
    assert not save(LATER_CALLS["monitor"](), store)["alarmed"]


@pytest.mark.parametrize("name", ["unfinished-v1", "recorded-v1"])
def test_a_store_of_one_block_goes_on(name, tmp_path):
    store = shutil.copytree(FIXTURES / name, tmp_path / name)
    points = [[0.3, 0.6], [0.5, 0.5]]
    estimate = partial(seqcop.empirical_copula, stocks_and_oil("monthly"), points, compute=False)
    with pytest.raises(StoreError, match=r"seed is 1 there.*pass rng=1"):
        save(estimate(rng=2), store)
    np.testing.assert_allclose(save(estimate(rng=1), store)["copula"], estimate(rng=1))


@pytest.mark.parametrize("name", UNFINISHED)
def test_neither_the_version_nor_the_tasks_are_part_of_a_computation(name, tmp_path):
    save_but_the_last_blocks(CALLS[name](), tmp_path)
    with (
        upgraded(),
        mock.patch.object(_layers, "hashed", return_value="reshaped"),
        mock.patch("seqcop.io.store._mismatch._agree", side_effect=AssertionError("compared")),
        written_blocks() as blocks,
    ):
        result = CALLS[name]()
        xr.testing.assert_allclose(save(result, tmp_path), result)
        assert len(blocks) == sum(v.chunks is not None for v in result.variables.values())


def test_other_chunks_resume_in_those_of_the_store(tmp_path):
    def process(**chunks):
        return seqcop.sequential_process(watched(), 2, s=3, t=3, rng=1, chunks=chunks)["estimate"]

    save_but_the_last_blocks(process(s=1), tmp_path)
    with written_blocks() as blocks:
        stored = save(process(t=2), tmp_path)["estimate"]
    assert blocks == [("estimate", (2, 0, 0))]
    xr.testing.assert_allclose(stored, process())


def with_more(result):
    return result.assign(half=result["value"] / 2, one=1).assign_attrs(note="new")


@pytest.mark.parametrize("is_finished", [False, True])
def test_what_a_later_release_adds_is_added(is_finished, tmp_path):
    store = tmp_path / "store"
    if is_finished:
        opened = save(toy(), store)
    else:
        with stop_at(3), pytest.raises(Failure):
            save(toy(), store)
    with pytest.raises(StoreError, match="note is not set there"):
        save(with_more(toy()), store)
    with upgraded():
        with pytest.raises(StoreError, match="only one of the two has 'total'"):
            save(toy().drop_vars("total"), store)
        with logged(tmp_path / "log") as blocks:
            stored = save(with_more(toy()), store)
        assert blocks() == ([] if is_finished else [3])
        xr.testing.assert_identical(stored, with_more(toy()))
        with forbid_computing():
            save(with_more(toy()), store)
    if is_finished:
        xr.testing.assert_identical(opened, toy())


def test_a_stop_while_adding_loses_nothing(tmp_path, monkeypatch):
    old, allowed = toy()[["value"]].chunk(6), [-1]

    def counted(function, *args):
        if allowed[0] == 0:
            raise Failure
        allowed[0] -= 1
        return function(*args)

    save(old, tmp_path / "old")
    for owner, name in (Location, "write"), (Location, "remove"), (Member, "write"):
        call = partial(counted, getattr(owner, name))
        monkeypatch.setattr(owner, name, lambda *args, call=call: call(*args))
    for steps in itertools.count():
        store = shutil.copytree(tmp_path / "old", tmp_path / str(steps))
        with upgraded(), dask.config.set(scheduler="sync"):
            allowed[0] = steps
            try:
                save(with_more(old), store)
                break
            except (Failure, StoreError):
                allowed[0] = -1
            xr.testing.assert_equal(open_store(store, allow_partial=True)["value"], old["value"])
            xr.testing.assert_identical(save(with_more(old), store), with_more(old))
    assert steps > 10


def test_choices_of_two_releases_are_never_mixed(tmp_path, caplog):
    def prepared():
        return seqcop.prepare(cells()).to_dataset(name="shocks")

    first = save(prepared(), tmp_path / "finished").compute()
    save_but_the_last_blocks(prepared(), tmp_path / "unfinished")
    with upgraded():
        again = save(prepared().assign_attrs(method="better"), tmp_path / "finished")
        xr.testing.assert_identical(again, first)
        assert "as another release of seqcop did it" in caplog.text
        with written_blocks() as blocks:
            save(prepared(), tmp_path / "unfinished")
        assert sum(name == "shocks" for name, _ in blocks) == prepared()["shocks"].data.npartitions
        with pytest.raises(StoreError, match="another computation"):
            save(seqcop.prepare(cells(seed=1)).to_dataset(name="shocks"), tmp_path / "finished")


def test_an_analysis_in_memory_outlives_its_choices(tmp_path):
    analysis = LATER_CALLS["analyze"]
    first = save(analysis(), tmp_path).compute()
    with upgraded():
        improved = analysis()
        improved["pvalue"].data[...] /= 2
        xr.testing.assert_identical(save(improved, tmp_path), first)
        for other in analysis(seed=1), improved.assign(pvalue=improved["pvalue"] / 2):
            with pytest.raises(StoreError, match="another computation"):
                save(other, tmp_path)


def test_a_store_that_cannot_be_written_is_still_recognised(released):
    store = released("f5673d6", "process")
    with mock.patch.object(Location, "write", side_effect=StoreError("read-only")):
        xr.testing.assert_allclose(save(CALLS["process"](), store), CALLS["process"]())
