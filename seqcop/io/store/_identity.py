"""Identify lazy arrays by their data and by what is done to them.

Dask's own names follow its version, its hashing library and the dates of files. Here, whatever
enters seqcop's part of a graph is known by its values, and each later step by its function and
arguments.
"""

import platform
from collections.abc import Mapping
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.core import flatten, toposort
from dask.highlevelgraph import HighLevelGraph

from seqcop.execution._scheduler import run
from seqcop.io.store._digest import Digester, Memo, hashed
from seqcop.io.store._layers import Step, graph_of, step_of
from seqcop.io.store._manifest import Ingredients

STORED = "open_store"  # starts the names of arrays that read a store, which has a fingerprint


def identify(
    arrays: Mapping[str, da.Array], progress: bool | None
) -> tuple[dict[str, str], Ingredients]:
    """Each array's digest. This reads any lazy input once."""
    graph = graph_of(list(arrays.values()))
    order = toposort(graph.dependencies, graph.dependencies)
    memo: Memo = {}
    steps = {name: step_of(graph, name, memo) for name in order}
    inputs = _input_layers(graph, steps, {array.name for array in arrays.values()})
    digests = _contents(graph, {name: steps[name] for name in inputs}, memo, progress)
    reached = _reached(steps, [array.name for array in arrays.values()], inputs)
    used = {name: step for name, step in steps.items() if name in reached}
    for name, step in used.items():
        earlier = [digests[source] for source in step.inputs]
        digests[name] = hashed(step.digest or name, _chunks(graph, name), earlier)
    stored = {name for name in used if name.startswith(STORED)}
    ingredients = Ingredients(
        lazy=sorted(arrays),
        data=hashed(sorted({digests[name] for name in inputs | stored})),
        functions=dict(sorted(pair for step in used.values() for pair in step.functions.items())),
        settings=hashed(sorted({step.digest or "" for step in used.values() if step.is_seqcops})),
        opaque=hashed(sorted(name for name, step in used.items() if step.digest is None)),
        versions={
            "Python": ".".join(platform.python_version_tuple()[:2]),
            **{"Dask": dask.__version__, "xarray": xr.__version__, "NumPy": np.__version__},
        },
    )
    return {key: digests[array.name] for key, array in arrays.items()}, ingredients


def _chunks(graph: HighLevelGraph, name: str) -> list[list[str]] | None:
    """None unless the layer is an array."""
    chunks = (graph.layers[name].collection_annotations or {}).get("chunks")
    return None if chunks is None else [[*map(str, lengths)] for lengths in chunks]


def _input_layers(graph: HighLevelGraph, steps: dict[str, Step], results: set[str]) -> set[str]:
    """The arrays to know by their values: what seqcop is given, and what can only be read."""
    ours: set[str] = set()
    opaque: set[str] = set()
    for name, step in steps.items():
        if step.is_seqcops or not ours.isdisjoint(step.inputs):
            ours.add(name)
        if step.digest is None or not opaque.isdisjoint(step.inputs):
            opaque.add(name)
    given = {source for name in ours for source in steps[name].inputs} | (results & opaque)
    return {name for name in given - ours if _chunks(graph, name) is not None}


def _reached(steps: dict[str, Step], names: list[str], ends: set[str]) -> set[str]:
    reached: set[str] = set()
    while names:
        if (name := names.pop()) not in reached and name not in ends:
            reached.add(name)
            names += steps[name].inputs
    return reached


def _contents(
    graph: HighLevelGraph, inputs: dict[str, Step], memo: Memo, progress: bool | None
) -> dict[str, str]:
    """The digests of arrays' values. Those that the client holds anyway stay off the cluster."""
    digests, lazy = {}, {}
    for name, step in inputs.items():
        layer = graph.layers[name]
        about = layer.collection_annotations or {}
        array = da.Array(graph.cull_layers([name]), name, about["chunks"], dtype=about["dtype"])
        if step.digest is None or step.inputs or step.functions:
            lazy[name] = array.map_blocks(
                _block_digest, chunks=(1,) * array.ndim, meta=np.empty((0,) * array.ndim, "U32")
            )
        else:
            blocks = dask.get(dict(layer), list(flatten(array.__dask_keys__())))
            digests[name] = hashed([Digester(memo)(_as_array(block)) for block in blocks])
    if lazy:
        (read,) = run(lazy, progress=progress, description="Reading the input")
        digests |= {name: hashed(np.ravel(blocks).tolist()) for name, blocks in read.items()}
    return digests


def _as_array(block: Any) -> Any:
    return block if isinstance(block, np.ndarray) else np.asarray(block)


def _block_digest(block: Any) -> Any:
    return np.full((1,) * np.ndim(block), Digester()(_as_array(block)))
