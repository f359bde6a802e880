"""A small result for the store's tests, whose tasks can be counted and made to fail."""

import os
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import dask
import dask.array as da
import numpy as np
import xarray as xr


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
