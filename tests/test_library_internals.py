"""What seqcop uses of other libraries beyond their public names.

A failure here names the file to adapt to a new release of that library.
"""

import ast
import importlib
import inspect
import pickle

import dask
import dask.array as da
import numba
import numpy as np
import pytest
from samples import ROOT

# Not private by name, but in no library's reference.
UNDOCUMENTED = {
    "dask.array.core.slices_from_chunks": "execution/_scheduler.py",
    "dask.blockwise.blockwise_token": "io/store/_layers.py",
    "dask.core.keys_in_tasks": "io/store/_graph.py",
    "dask.layers.ArrayBlockIdDep": "io/store/_open.py",
    "dask.layers.ArrayValuesDep": "io/store/_open.py",
    "numba.core.caching.NullCache": "core/machine/_cache.py",
    "numba.core.codegen.get_host_cpu_features": "core/machine/_simd.py",
    "numba.core.compiler.CompileResult": "core/machine/_cache.py",
    "numba.core.serialize.dumps": "core/machine/_cache.py",
    "numba.misc.appdirs.user_cache_dir": "core/machine/_cache.py",
}


def test_no_private_name_of_a_library_is_imported():
    private = []
    for path in (ROOT / "seqcop").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                home = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = [home + alias.name for alias in node.names]
                private += [n for n in names if "._" in n and not n.startswith("seqcop.")]
    assert not private


@pytest.mark.parametrize(("name", "user"), UNDOCUMENTED.items())
def test_undocumented_names_still_exist(name, user):
    module, _, attribute = name.rpartition(".")
    assert attribute in (ROOT / "seqcop" / user).read_text(encoding="utf-8")
    assert hasattr(importlib.import_module(module), attribute), f"{user} needs {name}"


@pytest.mark.parametrize("scheduler", ["threads", "sync"])
def test_dask_runs_local_tasks_below_execute_task(scheduler):
    def callers():
        return [frame.frame.f_code for frame in inspect.stack(0)]

    found = dask.delayed(callers)().compute(scheduler=scheduler)
    assert dask.local.execute_task.__code__ in found, (
        "execution/_scheduler.py tells a call inside a task by that frame; it would now deadlock"
    )


def test_dask_describes_a_blockwise_step_by_its_task_and_indices():
    array = da.ones(4, chunks=2).map_blocks(np.negative)
    layer = array.dask.layers[array.name]
    parts = {"task", "indices", "output", "output_indices", "io_deps", "new_axes", "concatenate"}
    assert parts <= set(dir(layer)), "io/store/_layers.py identifies a step by these"
    assert layer.collection_annotations["chunks"] == array.chunks, "and _identity.py by these"
    culled, _ = layer.cull({(array.name, 1)}, set())
    assert list(culled) == [(array.name, 1)], "io/store/_graph.py makes one batch's tasks by cull"


def test_numba_asks_a_dispatchers_cache_and_can_rebuild_what_it_compiled():
    from numba.core.caching import NullCache
    from numba.core.compiler import CompileResult
    from numba.core.serialize import dumps

    entries, loaded = {}, []

    class Cache(NullCache):
        def save_overload(self, signature, result):
            entries[signature] = dumps(result._reduce())

        def load_overload(self, signature, context):
            if signature in entries:
                loaded.append(CompileResult._rebuild(context, *pickle.loads(entries[signature])))
                return loaded[-1]

    for _ in range(2):
        doubled = numba.njit(lambda x: 2 * x)
        doubled._cache = Cache()
        assert doubled(3) == 6
    assert len(entries) == len(loaded) == 1, "core/machine/_cache.py would keep no kernel"


def test_numba_can_leave_out_its_reference_counts():
    with pytest.raises(Exception, match="NRT"):  # core/machine/_jit.py passes this option
        numba.njit(_nrt=False)(lambda n: np.empty(n))(1)
