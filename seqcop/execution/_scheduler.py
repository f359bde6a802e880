"""Compute lazy results on whichever Dask scheduler is active."""

import inspect
import logging
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import dask
import dask.array as da
import dask.local
import dask.threaded
import numpy as np
import xarray as xr
from dask.array.core import slices_from_chunks
from dask.array.utils import meta_from_array
from dask.base import get_scheduler, unpack_collections
from dask.callbacks import Callback
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph
from dask.system import CPU_COUNT
from dask.task_spec import Task, TaskRef

from seqcop.core._checks import check_flag
from seqcop.core._diagnostics import Message
from seqcop.core.machine._process import single_threaded_blas
from seqcop.execution._progress import ClusterTally, LocalTally, Turns, is_interactive, reporting

_LARGE_BYTES = 2**24
QUIET_SECONDS = 1.0
_LONG_SECONDS = 120


def run(*lazy: Any, progress: bool | None = None, description: str = "") -> tuple[Any, ...]:
    """Like `dask.compute`, with BLAS on one thread and progress on standard error.

    `progress=None` shows a bar only to a person who is watching, and only if the run lasts.
    An interrupt abandons the tasks that have not started and does not wait for the others.
    Inside a task, the work is done in that task's thread, and no progress is shown.
    """
    with _watched(progress, description) as turns:
        parts = [_taken_apart(item) for item in lazy]
        computed = _compute([part for part, _ in parts], turns)
    return tuple(join(values) for (_, join), values in zip(parts, computed, strict=True))


def run_in_turn(
    shares: Iterable[tuple[float, Any]], *, progress: bool | None = None, description: str = ""
) -> None:
    """Compute collections one after another, under one bar of which each has the given share."""
    with _watched(progress, description) as turns:
        for share, lazy in shares:
            if turns:
                turns.begin(share)
            _compute([lazy], turns)


def runs_here() -> bool:
    """Whether tasks would run in this process, on Dask's threads or on the calling one."""
    return _active_scheduler() in (dask.threaded.get, dask.get)


def shows_progress(progress: bool | None) -> bool:
    return is_interactive() if progress is None else check_flag("progress", progress)


def run_calls(calls: Sequence[Callable[[], Any]]) -> list[Any]:
    """The results of independent calls, without the cost of a Dask collection."""
    if len(calls) == 1:
        return [calls[0]()]
    graph = {("call", i): Task(("call", i), call) for i, call in enumerate(calls)}
    with single_threaded_blas():
        return list(_active_scheduler()(graph, list(graph)))


@contextmanager
def _watched(progress: bool | None, description: str) -> Iterator[Turns | None]:
    show = shows_progress(progress)
    with single_threaded_blas():
        if not show or _inside_task():
            yield None
            return
        turns = Turns()
        with reporting(turns.fraction_done, description, QUIET_SECONDS if progress is None else 0):
            yield turns


def _taken_apart(item: Any) -> tuple[Any, Callable[[Any], Any]]:
    """What to compute in place of a collection, and what makes its result of that."""
    # Given a whole Dataset, Dask can fuse away a variable that another one is computed from.
    if isinstance(item, xr.Dataset):
        variables = {name: v for name, v in item.variables.items() if v.chunks is not None}
        parts = {name: _taken_apart(variable.data) for name, variable in variables.items()}

        def filled(values: dict[Any, Any]) -> xr.Dataset:
            dataset = item.copy()
            for name, (_, join) in parts.items():
                dataset.variables[name].data = join(values[name])
            return dataset

        return {name: part for name, (part, _) in parts.items()}, filled
    # Dask would keep all the blocks, and then join them into a second copy.
    if _is_large(item) and runs_here():
        target = np.empty(item.shape, item.dtype)
        return _copying(item, target), lambda _: target
    return item, lambda value: value


def _is_large(item: Any) -> bool:
    if not isinstance(item, da.Array) or type(meta_from_array(item)) is not np.ndarray:
        return False
    return item.dtype.kind == "f" and item.npartitions > 1 and item.nbytes > _LARGE_BYTES


def _copying(array: Any, target: np.ndarray) -> da.Array:
    """An array like the others, so that Dask optimises them together and they share tasks."""
    name, regions = f"keep-{uuid.uuid4().hex}", slices_from_chunks(array.chunks)
    tasks: dict[Any, Task] = {
        (name, i): Task((name, i), _copy, target, region, TaskRef(key))
        for i, (key, region) in enumerate(zip(flatten(array.__dask_keys__()), regions, strict=True))
    }
    graph = HighLevelGraph.from_collections(name, tasks, [array])
    return da.Array(graph, name, ((1,) * len(tasks),), dtype=bool)


def _copy(target: np.ndarray, region: tuple[slice, ...], block: np.ndarray) -> np.ndarray:
    target[region] = block
    return np.ones(1, dtype=bool)


def _compute(lazy: Sequence[Any], turns: Turns | None) -> Sequence[Any]:
    if turns is None:
        return dask.compute(*lazy, scheduler=_active_scheduler())
    if client := active_client():
        return _watch_cluster(client, lazy, turns)
    turns.tally = tally = LocalTally()
    # Passed, not registered: a registered callback would also count other threads' tasks.
    callbacks = [*Callback.active, tally.callbacks]
    return dask.compute(*lazy, scheduler=_active_scheduler(), callbacks=callbacks)


def worker_threads() -> int:
    """How many tasks the active scheduler runs at a time."""
    if client := active_client():
        return max(1, sum(client.nthreads().values()))  # an adaptive cluster may be empty
    if _active_scheduler() is dask.get:
        return 1
    pool_size = getattr(dask.config.get("pool", None), "_max_workers", None)
    return pool_size or dask.config.get("num_workers", None) or CPU_COUNT


def announce_if_long(core_seconds: float, cheaper: str) -> None:
    """Log, rather than warn: nothing is wrong, and a strict warning filter must not end the job."""
    if core_seconds < _LONG_SECONDS:
        return
    threads = worker_threads()
    seconds = core_seconds / threads
    if seconds >= _LONG_SECONDS:
        units = [("days", 86_400), ("hours", 3_600), ("minutes", 60)]
        unit, length = next(pair for pair in units if seconds >= 2 * pair[1])
        cost = f"{seconds / length:,.0f} {unit} on {threads} thread{'s' * (threads > 1)}"
        notice = "Computing this takes roughly {cost}. Cheaper: {cheaper}."
        logging.getLogger("seqcop").warning(Message(notice, cost=cost, cheaper=cheaper))


def active_client() -> Any:
    """The `distributed.Client` that would run a computation, or None."""
    if "distributed" not in sys.modules:
        return None
    owner = getattr(_active_scheduler(), "__self__", None)
    return owner if isinstance(owner, sys.modules["distributed"].Client) else None


def _inside_task() -> bool:
    """Whether this thread is running a task, of a cluster or of a local scheduler."""
    if "distributed" in sys.modules:
        with suppress(ValueError):
            return sys.modules["distributed"].get_worker() is not None
    frame = inspect.currentframe()  # local schedulers leave no other trace in their threads
    while frame and frame.f_code is not dask.local.execute_task.__code__:
        frame = frame.f_back
    return frame is not None


def _active_scheduler() -> Callable[..., Any]:
    if _inside_task():  # waiting for the scheduler would hold a thread that the work needs
        return dask.get
    # Left to choose, Dask would import distributed just to learn that there is no client.
    may_differ = "distributed" in sys.modules or dask.config.get("scheduler", None)
    return (get_scheduler() if may_differ else None) or dask.threaded.get


def _watch_cluster(client: Any, lazy: Sequence[Any], turns: Turns) -> Sequence[Any]:
    collections, repack = unpack_collections(*lazy)
    if not collections:
        return lazy
    futures = client.compute(collections)
    try:
        turns.tally = ClusterTally(client, [future.key for future in futures])
        return repack(client.gather(futures))
    finally:
        # A traceback kept by a notebook would otherwise keep the pending tasks wanted.
        for future in futures:
            future.release()
