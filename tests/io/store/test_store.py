"""Saving and opening: what is accepted, what is refused, and what is never deleted."""

import errno
import json
import threading
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import ROOT, forbid_computing, normal_rows
from stores import Failure, files_of, logged, stop_at, toy

import seqcop
from seqcop import StoreError, open_store, save
from seqcop.io.store._describe import describe_store
from seqcop.io.store._location import Location
from seqcop.io.store._members import Member

pytestmark = pytest.mark.filterwarnings("error")


def process(seed=0, **options):
    options = {"s": 3, "t": 3, "n_resamples": 20, "rng": 1, "chunks": {"s": 2}} | options
    return seqcop.sequential_process(normal_rows(40, seed=seed), 2, **options)


@pytest.fixture
def unfinished(tmp_path):
    """A store of `toy()` whose last block failed."""
    with stop_at(5), pytest.raises(Failure):
        save(toy(), tmp_path / "store")
    return tmp_path / "store"


@pytest.mark.parametrize("form", ["{}/a/b", "~/b", "file://{}/b", "memory://{}/b", "b/"])
def test_a_result_comes_back_whole(form, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    result, store = process(), form.format(tmp_path)
    xr.testing.assert_identical(save(result, store), result)
    with forbid_computing():
        assert open_store(store)["replicates"].chunks == result["replicates"].chunks
        save(process(), store)
    plain = xr.open_zarr(store.replace("~", str(tmp_path)))
    xr.testing.assert_equal(plain, result)
    assert plain.attrs["seqcop_format"] == 1
    assert plain.attrs["seed"] == 1


def test_a_stored_process_scans_like_the_lazy_one(tmp_path):
    scan = seqcop.scan_test(save(process(), tmp_path / "process"))
    xr.testing.assert_allclose(save(scan, tmp_path / "scan"), seqcop.scan_test(process()))
    with forbid_computing():
        save(seqcop.scan_test(open_store(tmp_path / "process")), tmp_path / "scan")


def test_computed_results_and_data_arrays(tmp_path):
    result = seqcop.changepoint_test(normal_rows(50), n_resamples=9, rng=1)
    xr.testing.assert_identical(save(result, tmp_path / "test"), result)
    with pytest.raises(StoreError, match="of 'pvalue' differ"):
        save(result.assign(pvalue=0.0), tmp_path / "test")
    estimate = seqcop.empirical_copula(normal_rows(50), 3)
    opened = save(estimate, tmp_path / "estimate")
    xr.testing.assert_identical(opened[estimate.name], estimate)
    assert opened.attrs["seqcop_result"] == "empirical_copula"
    assert list(save(xr.DataArray([1, 2]), tmp_path / "unnamed")) == ["result"]


@pytest.mark.parametrize("chunks", [(2, 5, 3), (4, 0, 4, 2), (3, 7), (4, 4, 2)])
def test_any_chunks(chunks, tmp_path):
    opened = save(xr.Dataset({"v": ("x", da.from_array(np.arange(10), (chunks,)))}), tmp_path)
    assert opened["v"].values.tolist() == list(range(10))
    assert opened["v"].chunks[0][0] == max(chunks)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: process(seed=5), "seed 1.*the data differ"),
        (lambda: process(method="hat"), "method is 'check' there and 'hat' here"),
        (lambda: process(rng=None), "pass rng=1 to resume"),
        (lambda: process() * 2, r"the values of '\w+' differ"),
        (lambda: process().compute(), "only one of the two had 'bandwidth'.* in memory"),
        (lambda: process().astype("f4"), "'estimate' has type float64 there"),
        (lambda: process().transpose("t", ...), "'estimate' lies along"),
        (lambda: process().reset_coords("u1"), "the coordinates differ"),
        (lambda: (p := process()).assign(n_obs=p.n_obs.assign_attrs(units="d")), "attributes of"),
        (lambda: process().isel(replicate=[0]), r"'replicates' has shape .*20\) there"),
        (lambda: process().isel(u=slice(None, None, -1)), "another computation"),
        (lambda: process().assign_coords(s=[1, 2, 3]), "of 's' differ"),
        (lambda: process().drop_vars("n_obs"), "only one of the two has 'n_obs'"),
        (lambda: process().assign_attrs(note="x"), "note is not set there"),
    ],
)
def test_another_computation_is_refused(other, message, tmp_path):
    save(process(), tmp_path)
    before = files_of(tmp_path)
    with pytest.raises(StoreError, match=message):
        save(other(), tmp_path)
    assert files_of(tmp_path) == before


def test_overwriting_deletes_only_the_stores_own(unfinished):
    (unfinished / "notes").mkdir()
    (unfinished / "notes" / "mine.txt").write_text("keep")
    old = open_store(unfinished, allow_partial=True)
    with pytest.raises(StoreError, match="holds 'notes', which is not the store's"):
        save(xr.Dataset({"notes": 1}), unfinished, overwrite=True)
    assert list(save(xr.Dataset({"v": 1}), unfinished, overwrite=True)) == ["v"]
    own = {"zarr.json", "_seqcop/zarr.json", "v/zarr.json", "v/c"}
    assert set(files_of(unfinished)) == {"notes/mine.txt", *own}
    with pytest.raises(StoreError, match="has since been overwritten"):
        old.compute()


@pytest.mark.parametrize("overwrite", [False, True])
def test_what_is_no_store_is_never_touched(overwrite, tmp_path):
    (tmp_path / "thesis.tex").write_text("years of work")
    xr.Dataset({"v": 1}).to_zarr(tmp_path / "theirs.zarr", consolidated=False)
    before = files_of(tmp_path)
    for path in tmp_path, tmp_path / "theirs.zarr", tmp_path / "thesis.tex":
        with pytest.raises(StoreError, match=r"not a seqcop store|is a file"):
            save(toy(), path, overwrite=overwrite)
        with pytest.raises(StoreError, match="not a seqcop store"):
            open_store(path)
    assert files_of(tmp_path) == before


@pytest.mark.parametrize("opener", [open_store, xr.open_zarr])
@pytest.mark.parametrize("form", ["{}", "memory://{}"])
def test_a_store_is_not_overwritten_from_itself(opener, form, tmp_path):
    store = form.format(tmp_path / "a")
    save(toy(), store)
    with pytest.raises(StoreError, match="would destroy its input"):
        save(opener(store)[["value"]] + 1, store, overwrite=True)
    save(toy(), store + "b")
    save(opener(store)[["value"]] + 1, store + "b", overwrite=True)
    doubled = save((opener(store)[["value"]] * 2).compute(), store, overwrite=True)
    xr.testing.assert_equal(doubled, toy()[["value"]] * 2)


def test_dask_names_follow_the_content(unfinished):
    def name():
        return open_store(unfinished, allow_partial=True)["value"].data.name

    names = [name()]
    for result, overwrite in (toy(), False), (toy(), True), (toy()[["value"]] + 1, True):
        save(result, unfinished, overwrite=overwrite)
        names.append(name())
    assert len(set(names)) == 4
    assert name() == names[-1]


def test_an_unfinished_store_does_not_pass_for_a_result(unfinished):
    info = describe_store(unfinished)
    assert (info.finished, info.seed, info.sizes, info.blocks_total) == (False, 7, {"x": 12}, 31)
    assert 0 < info.blocks_done < 31
    assert info.resumable
    with pytest.raises(StoreError, match=f"unfinished: {info.blocks_done} of 31 blocks.*rng=7"):
        open_store(unfinished)
    partial, whole = open_store(unfinished, allow_partial=True).compute(), toy().compute()
    assert "of 31 blocks" in partial.attrs["unfinished"]
    plain = [xr.open_zarr(unfinished, consolidated=way).compute() for way in (None, False)]
    assert set(plain[0]["name"].values) == {""}
    for seen in partial, *(dataset.drop_vars("name") for dataset in plain):
        assert seen["total"].isnull()
        for name in set(seen) - {"total"}:
            gaps = seen[name].isnull().values
            assert gaps[10:].all()
            assert not gaps.all()
            np.testing.assert_array_equal(seen[name][~gaps], whole[name][~gaps])


def test_a_second_writer_is_refused(tmp_path):
    started, tried = threading.Event(), threading.Event()

    def wait(block):
        started.set()
        tried.wait(30)
        return block

    result = xr.Dataset({"v": ("x", da.ones(2).map_blocks(wait, meta=np.empty(0)))})
    first = threading.Thread(target=save, args=(result, tmp_path))
    first.start()
    try:
        assert started.wait(30)
        with pytest.raises(StoreError, match="in use"):
            save(toy(), tmp_path, overwrite=True)
    finally:
        tried.set()
        first.join()
    assert open_store(tmp_path)["v"].values.tolist() == [1, 1]


@pytest.mark.parametrize("same", [True, False])
def test_without_locks_a_second_writer_is_harmless(same, tmp_path, monkeypatch):
    store, second = f"memory://{tmp_path}", toy() if same else toy()[["value"]] + 1
    save_block = Member.save_block

    def overtaken(*args):
        monkeypatch.setattr(Member, "save_block", save_block)
        save(second, store, overwrite=not same)
        save_block(*args)

    monkeypatch.setattr(Member, "save_block", overtaken)
    with dask.config.set(scheduler="sync"):
        if same:
            save(toy(), store)
        else:
            with pytest.raises(StoreError, match="overwritten by another save"):
                save(toy(), store)
    xr.testing.assert_identical(open_store(store), second)
    assert "_progress" not in Location.of(store).names()


def test_a_full_disk_leaves_a_store_that_resumes(tmp_path, monkeypatch):
    put = Path.write_bytes

    def until_full(path, content):
        if path.as_posix().startswith(f"{tmp_path.as_posix()}/value/c/3."):
            raise OSError(errno.ENOSPC, "No space left on device")
        put(path, content)

    with monkeypatch.context() as patch, dask.config.set(scheduler="sync"):
        patch.setattr(Path, "write_bytes", until_full)
        with pytest.raises(StoreError, match=r"no space is left.*resume"):
            save(toy(), tmp_path)
    assert not describe_store(tmp_path).finished
    xr.testing.assert_identical(save(toy(), tmp_path), toy())


def test_half_written_files_are_cleared_and_redone(unfinished, tmp_path):
    leftover = f".{'0a' * 16}.partial"
    (unfinished / "value" / "c" / f"5{leftover}").write_text("half")
    (unfinished / f"zarr{leftover}").write_text("half")
    for chunk in (unfinished / "count" / "c").iterdir():
        chunk.write_bytes(b"")  # as after a power cut
    (tmp_path / "fresh").mkdir()
    (tmp_path / "fresh" / f"zarr{leftover}").write_text("half")
    for path in unfinished, tmp_path / "fresh":
        save(toy(), path)
    assert files_of(unfinished) == files_of(tmp_path / "fresh")
    assert not any("partial" in name or "_progress" in name for name in files_of(unfinished))


def test_shared_tasks_run_once(tmp_path):
    with logged(tmp_path / "log") as blocks:
        save(toy(), tmp_path / "store")
    assert sorted(blocks()) == list(range(6))


def test_damage_is_reported_and_not_read_as_data(tmp_path):
    save(toy(), tmp_path)
    (tmp_path / "count" / "c" / "1").unlink()
    (tmp_path / "value" / "c" / "1").write_bytes(b"x" * 40)
    for name in "count", "value":
        with pytest.raises(StoreError, match="is damaged"):
            open_store(tmp_path)[name].compute()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seqcop_format": 2}, "has store format 2.*upgrade seqcop"),
        ({"seqcop_members": ["../other"]}, "is damaged"),
    ],
)
def test_a_root_that_is_not_understood_is_refused(change, message, tmp_path):
    save(toy(), tmp_path / "store")
    root = tmp_path / "store" / "zarr.json"
    document = json.loads(root.read_text())
    document["attributes"] |= change
    root.write_text(json.dumps(document))
    with pytest.raises(StoreError, match=message):
        open_store(root.parent)
    with pytest.raises(StoreError, match=message):
        save(toy(), root.parent, overwrite=True)
    assert describe_store(root.parent).format_version == change.get("seqcop_format")


def test_bad_places(tmp_path):
    with pytest.raises(StoreError, match="there is no store at"):
        open_store(tmp_path / "absent")
    with pytest.raises(StoreError, match="cannot use 'nowhere://x'"):
        save(toy(), "nowhere://x")
    with pytest.raises(TypeError, match="store must be a path or a URL; got 3"):
        save(toy(), 3)
    with pytest.raises(ValueError, match="store must be a path or a URL; got ''"):
        save(toy(), "")
    with pytest.raises(TypeError, match="overwrite must be True or False"):
        save(toy(), tmp_path / "absent", overwrite="no")
    for place in tmp_path / "absent", tmp_path, None:
        info = describe_store(place)
        assert info.problem
        assert info.seed is None
    assert not any(tmp_path.iterdir())


def test_stores_of_format_1_still_open():
    """Written once from the monthly example data, and never to be written again."""
    folder = ROOT / "tests" / "fixtures"
    process, test = (
        open_store(folder / f"{name}-v1").compute() for name in ("process", "changepoint")
    )
    assert process.sizes == {"s": 3, "t": 3, "u": 2, "replicate": 4}
    assert (process.attrs["seed"], process.attrs["margins"]) == (1, ["sp500", "wti_oil"])
    assert process["t_time"].values[1] == np.datetime64("2008-12-31")
    assert process["estimate"].values[0, 2].tolist() == [0.2805328191834753, 0.1981301722007285]
    assert process["replicates"].values[1, 2, 0, 0] == -0.19928899567868405
    assert process["replicates"][2, 1].isnull().all()
    xr.testing.assert_equal(xr.open_zarr(folder / "process-v1"), process)

    assert test.attrs["seqcop_result"] == "changepoint_test"
    assert (test["statistic"].item(), test["pvalue"].item()) == (0.03194207924468805, 0.02)
    assert test["changepoint"].item() == test["split_time"].values[102] == pd.Period("2007-09")
    assert (test["n_before"].item(), test["n_before"].dtype) == (103, np.int64)
    assert test["null_distribution"].sum().item() == pytest.approx(1.1249030604306909)
