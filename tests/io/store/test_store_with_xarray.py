"""What xarray copies from a store, or adds to it, opens, and never passes for the computation."""

import pytest
import xarray as xr
from samples import forbid_computing, normal_rows
from stores import Failure, files_of, logged, stop_at, toy

import seqcop
from seqcop import StoreError, open_store, save
from seqcop.io.store._describe import describe_store

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
NOTE = xr.Dataset({"note": ("s", [1.0, 2.0])})


def process():
    """One of its chunks is all NaN, which xarray does not write."""
    options = {"s": 2, "t": 2, "n_resamples": 8, "rng": 1, "chunks": {"s": 1, "t": 1}}
    return seqcop.sequential_process(normal_rows(30), 2, **options)[["estimate", "replicates"]]


@pytest.fixture
def store(tmp_path):
    save(process(), tmp_path / "store")
    return tmp_path / "store"


@pytest.mark.parametrize(
    "change",
    [lambda ds: ds, lambda ds: ds.isel(s=[0], replicate=[0, 1]), lambda ds: ds[["estimate"]] * 2],
    ids=["whole", "subset", "other values"],
)
def test_a_copy_opens_as_what_it_is(change, store, tmp_path):
    copy, plain = tmp_path / "copy", xr.open_zarr(store)
    change(plain).assign_attrs(plain.attrs).to_zarr(copy)
    expected = change(process()).assign_attrs(process().attrs)
    xr.testing.assert_identical(open_store(copy), expected)
    assert describe_store(copy).sizes == expected.sizes
    before = files_of(copy)
    with pytest.raises(StoreError, match="written by another program, such as xarray"):
        save(process(), copy)
    assert files_of(copy) == before
    xr.testing.assert_identical(save(process(), copy, overwrite=True), process())


@pytest.mark.parametrize("rewritten", [False, True])
def test_an_added_variable_is_kept(rewritten, store):
    (xr.open_zarr(store).load().merge(NOTE) if rewritten else NOTE).to_zarr(store, mode="a")
    expected = process().merge(NOTE)
    xr.testing.assert_identical(open_store(store), expected)
    with forbid_computing():
        again = save(process(), store)
    xr.testing.assert_identical(again, expected)
    with pytest.raises(StoreError, match="another computation"):
        save(process() + 1, store)


def test_a_chunk_of_nan_that_xarray_left_out_is_no_damage(store):
    xr.open_zarr(store).load().merge(NOTE).to_zarr(store, mode="a")
    assert not (store / "replicates/c/1/0/0/0").exists()
    copied = process().copy()
    copied["replicates"].data = copied["replicates"].data + 0  # so every block is compared
    xr.testing.assert_identical(save(copied, store), process().merge(NOTE))


def test_an_extended_store_is_no_longer_the_computation(store):
    xr.open_zarr(store)[["replicates"]].load().to_zarr(store, append_dim="replicate")
    assert open_store(store).sizes["replicate"] == 16
    with pytest.raises(StoreError, match="has resized or replaced 'replicates'"):
        save(process(), store)


def test_an_unfinished_store_stays_unfinished(tmp_path):
    store, copy = tmp_path / "store", tmp_path / "copy"
    with stop_at(3), pytest.raises(Failure):
        save(toy(), store)
    xr.open_zarr(store)[["value"]].to_zarr(copy)
    NOTE.to_zarr(store, mode="a")
    for place in store, copy:
        with pytest.raises(StoreError, match="unfinished"):
            open_store(place)
        assert "unfinished" in open_store(place, allow_partial=True).attrs
    with logged(tmp_path / "log") as blocks:
        resumed = save(toy(), store)
    assert blocks() == [3]
    xr.testing.assert_identical(resumed, toy())
    assert xr.open_zarr(store)["note"].values.tolist() == [1, 2]
