"""A small result for the store's tests, whose tasks can be counted and made to fail."""

import itertools
import os
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest import mock

import dask
import dask.array as da
import numpy as np
import xarray as xr

from seqcop import StoreError
from seqcop.io.store._location import Location
from seqcop.io.store._replace import read_for_update, replace_store


class Failure(Exception):
    pass


def _block(numbers):
    # Steered from the environment, which is no part of the fingerprint.
    block = int(numbers[0]) // 2
    if os.environ.get("TOY_STOP") == str(block):
        raise Failure
    if log := os.environ.get("TOY_LOG"):
        with open(log, "a") as file:
            print(block, file=file)
    return numbers / 2


def toy():
    """Variables of every type from the same six tasks, and a total that needs them all."""
    value = da.arange(12, chunks=2).map_blocks(_block, meta=np.empty(0))
    count = value.astype(int)
    variables = {
        "value": value,
        "count": count,
        "even": count % 2 == 0,
        "day": count.astype("M8[s]"),
        "name": count.astype("U2").astype(object),
    }
    data = {name: ("x", array) for name, array in variables.items()}
    return xr.Dataset(data | {"total": ((), count.sum())}, {"x": np.arange(12)}, {"seed": 7})


@contextmanager
def stop_at(block):
    """Fail at one block, after the others."""

    def failing_last(graph, keys, **_):
        graph = dict(graph.__dask_graph__())
        for key in graph:
            try:
                dask.get(graph, key)
            except Failure:
                continue
        raise Failure

    with mock.patch.dict(os.environ, TOY_STOP=str(block)), dask.config.set(scheduler=failing_last):
        yield


@contextmanager
def logged(path):
    path.write_text("")
    with mock.patch.dict(os.environ, TOY_LOG=str(path)):
        yield lambda: list(map(int, path.read_text().split()))


def files_of(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def overlapping_updates(store, options, every):
    """Run a second update before each so many writes of a first. Gives the names of those kept."""
    real, left, stored, kept = Location.write, [-1], [], set()

    def update(name, read):
        with suppress(StoreError):
            replace_store(
                xr.Dataset({"v": len(name)}, attrs={"by": name}), store, options, read=read
            )
            stored.append(name)

    def write(*arguments):
        left[0] -= 1
        if not left[0]:
            update("second", read)
        real(*arguments)

    with mock.patch.object(Location, "write", write):
        for steps in itertools.count(1, every):
            replace_store(xr.Dataset({"v": 0}), store, options)
            read, left[0], stored[:] = read_for_update(store, options), steps, []
            update("first", read)
            if left[0] > 0:
                return kept
            found, (name,) = read_for_update(store, options), stored
            assert (found.result.attrs["by"], found.result["v"]) == (name, len(name))
            assert not found.was_cut_short
            kept.add(name)
