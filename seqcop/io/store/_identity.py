"""Identify lazy arrays by their data and by what is done to them.

Dask's own names follow its version, its hashing library and the dates of files. Here, what seqcop
makes is known by the public call, what that call is given by its values, and each of the user's
later steps by its function and arguments.
"""

import platform
import uuid
from collections.abc import Mapping
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph

from seqcop import _version
from seqcop.execution._scheduler import run
from seqcop.io.store._calls import Call, origin_of
from seqcop.io.store._digest import Digester, Memo, OpaqueError, hashed
from seqcop.io.store._layers import Step, graph_of, step_of
from seqcop.io.store._manifest import Ingredients


def identify(
    arrays: Mapping[str, da.Array], progress: bool | None
) -> tuple[dict[str, str], Ingredients]:
    """Each array's digest. This reads any lazy input once."""
    history = _History(list(arrays.values()))
    digests = history.contents(progress)
    data = {*digests.values(), *(digest for call in history.calls for digest in call.data)}
    for name, step in history.steps.items():
        if name in history.used and name not in digests:
            earlier = [digests[source] for source in step.inputs]
            # What is opaque matches nothing, and so is left to a comparison of values.
            digests[name] = hashed(step.digest or uuid.uuid4().hex, earlier)
    functions = (pair for name in history.used for pair in history.steps[name].functions.items())
    ingredients = Ingredients(
        lazy=sorted(arrays),
        calls=sorted({call.function for call in history.calls}),
        data=hashed(sorted(data)),
        functions=dict(sorted(functions)),
        versions={
            "seqcop": _version.__version__,
            "Python": ".".join(platform.python_version_tuple()[:2]),
            **{"Dask": dask.__version__, "xarray": xr.__version__, "NumPy": np.__version__},
        },
    )
    return {key: digests[array.name] for key, array in arrays.items()}, ingredients


class _History:
    """The steps behind some arrays, each after its inputs. A call of seqcop's is a single step."""

    def __init__(self, arrays: list[da.Array]) -> None:
        self.steps: dict[str, Step] = {}
        self.calls: list[Call] = []
        self._graph = graph_of(arrays)
        self._memo: Memo = {}
        self._ours: set[str] = set()  # the calls, and whatever is made from them
        self._opaque: set[str] = set()
        results = [array.name for array in arrays]
        self._walk(results)
        given = {source for name in self._ours for source in self.steps[name].inputs}
        unknown = (given | self._opaque.intersection(results)) - self._ours
        self._read = {name for name in unknown if "chunks" in self._about(name)}
        self.used = set(results)
        for name in reversed(self.steps):
            if name in self.used and name not in self._read:
                self.used.update(self.steps[name].inputs)

    def _walk(self, results: list[str]) -> None:
        waiting, met = list(results), {}
        while waiting:
            if (name := waiting[-1]) not in met:
                met[name] = self._step(name)
                waiting += [source for source in met[name].inputs if source not in met]
                continue
            self.steps.setdefault(waiting.pop(), step := met[name])
            if not self._ours.isdisjoint(step.inputs):
                self._ours.add(name)
            if step.digest is None or not self._opaque.isdisjoint(step.inputs):
                self._opaque.add(name)

    def _step(self, name: str) -> Step:
        if not (origin := origin_of(self._graph.layers[name])):
            return step_of(self._graph, name, self._memo)
        call, digester = origin.call, Digester(self._memo)
        if not any(call is other for other in self.calls):
            self.calls.append(call)
            self._graph = HighLevelGraph.merge(graph_of(call.inputs), self._graph)
        self._ours.add(name)
        try:
            code = digester(call.code)
            digest = call.digest and hashed(call.function, call.digest, code, origin.variable)
        except (OpaqueError, RecursionError):
            digest = None
        return Step(digest, [array.name for array in call.inputs], digester.functions)

    def _about(self, name: str) -> Mapping[str, Any]:
        return self._graph.layers[name].collection_annotations or {}

    def contents(self, progress: bool | None) -> dict[str, str]:
        """The digests of inputs' values. Those that the client holds stay off the cluster."""
        digests, lazy = {}, {}
        for name in self._read & self.used:
            about, step = self._about(name), self.steps[name]
            graph = self._graph.cull_layers([name])
            array = da.Array(graph, name, about["chunks"], dtype=about["dtype"])
            if step.digest is None or step.inputs or step.functions:
                meta = np.empty((0,) * array.ndim, "U32")
                lazy[name] = array.map_blocks(_block_digest, chunks=(1,) * array.ndim, meta=meta)
            else:
                blocks = dask.get(dict(graph.layers[name]), list(flatten(array.__dask_keys__())))
                digests[name] = hashed([Digester(self._memo)(_as_array(part)) for part in blocks])
        if lazy:
            (read,) = run(lazy, progress=progress, description="Reading the input")
            digests |= {name: hashed(np.ravel(blocks).tolist()) for name, blocks in read.items()}
        return digests


def _as_array(block: Any) -> Any:
    return block if isinstance(block, np.ndarray) else np.asarray(block)


def _block_digest(block: Any) -> Any:
    return np.full((1,) * np.ndim(block), Digester()(_as_array(block)))
