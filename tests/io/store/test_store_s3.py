"""Stores in a bucket, against moto's imitation of S3 on loopback."""

import socket
import traceback

import pytest
import xarray as xr
from stores import Failure, logged, overlapping_updates, stop_at, toy

from seqcop import StoreError, open_store, save
from seqcop.io.store._replace import check_writable, read_for_update, replace_store

s3fs = pytest.importorskip("s3fs")
moto_server = pytest.importorskip("moto.server")


def options_for(port, **more):
    return {"endpoint_url": f"http://127.0.0.1:{port}", "key": "dummy", "secret": "dummy"} | more


@pytest.fixture(scope="module", autouse=True)
def no_look_ups():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_DEFAULT_REGION", "eu-west-1")
        patch.setenv("NO_PROXY", "127.0.0.1")
        yield


@pytest.fixture(scope="module")
def options(no_look_ups):
    server = moto_server.ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    options = options_for(server.get_host_and_port()[1])
    s3fs.S3FileSystem(**options).mkdir("results", region_name="eu-west-1")
    yield options
    server.stop()


def small():
    return toy()[["value"]]


def test_a_store_that_another_process_finished_is_seen_whole(options, tmp_path):
    store = "s3://results/run.zarr"
    with stop_at(3), pytest.raises(Failure):
        save(small(), store, storage_options=options)
    open_store(store, allow_partial=True, storage_options=options)
    s3fs.S3FileSystem(**options).ls("results/run.zarr/value/c")  # which it now remembers
    elsewhere = options | {"max_concurrency": 3}  # other options give another cache
    with logged(tmp_path / "log") as blocks:
        save(small(), store, storage_options=elsewhere)
    assert blocks() == [3]
    xr.testing.assert_identical(open_store(store, storage_options=options), small())


def test_a_small_store_is_replaced(options):
    for values in [1.0], [2.0, 3.0]:
        replace_store(xr.Dataset({"v": ("x", values)}), "s3://results/watch", options)
    assert read_for_update("s3://results/watch", options).result["v"].values.tolist() == [2, 3]


def test_of_two_overlapping_updates_one_is_refused_and_the_other_kept(options):
    assert overlapping_updates("s3://results/two", options, every=5) == {"first", "second"}


def test_a_mistyped_bucket_is_not_made(options):
    with pytest.raises(StoreError, match=r"s3://resluts/run.*bucket does not exist"):
        save(small(), "s3://resluts/run", storage_options=options)
    with pytest.raises(StoreError, match="bucket does not exist"):
        check_writable("s3://resluts/run", options)
    assert s3fs.S3FileSystem(**options).ls("", refresh=True) == ["results"]


def test_an_endpoint_that_is_down_is_named_briefly(monkeypatch):
    monkeypatch.setattr(s3fs.S3FileSystem, "retries", 1)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        once = {"retries": {"total_max_attempts": 1}}
        options = options_for(unanswered.getsockname()[1], config_kwargs=once)
        for attempt in open_store, lambda *a, **k: save(small(), *a, **k):
            with pytest.raises(StoreError, match=r"cannot read 's3://a/b'.*127\.0\.0\.1") as caught:
                attempt("s3://a/b", storage_options=options)
            assert "".join(traceback.format_exception(caught.value)).count("\n") < 40
