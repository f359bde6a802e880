"""Where a command computes, with which seed, and into which store."""

import logging
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import seqcop
from seqcop.cli._options import Job
from seqcop.cli._output import check_drawable
from seqcop.core._limits import check_fits_in_memory
from seqcop.core.resampling._streams import resolve_seed
from seqcop.execution._scheduler import run

_CONNECT_SECONDS = 10


@contextmanager
def started(job: Job) -> Iterator[int]:
    """Check the job, connect its cluster, and give its seed."""
    if job.workers and job.scheduler:
        raise ValueError("give --workers or --scheduler, not both")
    if job.store:
        from seqcop.io.store._replace import check_writable

        check_writable(job.store, overwrite=job.overwrite)
    with ExitStack() as stack:
        if job.workers or job.scheduler:
            _connect(job, stack)
        yield _seed(job)


def _local_cluster(workers: int | None) -> Any:
    from distributed import LocalCluster

    # Workers inherit this, and so leave a terminal's Ctrl-C to the command, which closes them.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        return LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,  # a task's error is reported once, by the command
        )
    finally:
        signal.signal(signal.SIGINT, handler)


def _connect(job: Job, stack: ExitStack) -> None:
    from distributed import Client

    logging.getLogger("asyncio").setLevel(logging.CRITICAL)  # it reports waits that Ctrl-C cancels
    target = job.scheduler or stack.enter_context(_local_cluster(job.workers))
    try:
        stack.enter_context(Client(target, timeout=_CONNECT_SECONDS))
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach the Dask scheduler {job.scheduler}: {error}") from None


def _seed(job: Job) -> int:
    """Without --seed, a store's own, so that the same command resumes it."""
    if job.rng is None and job.store and not job.overwrite:
        from seqcop.io.store._describe import describe_store

        return resolve_seed(describe_store(job.store).seed)
    return resolve_seed(job.rng)


def computed(result: Any, job: Job) -> Any:
    """A lazy result, in the job's store if it has one, and else in memory."""
    check_drawable(result, job)
    if job.store:
        return seqcop.save(result, job.store, overwrite=job.overwrite, progress=job.progress)
    check_fits_in_memory(result.nbytes)
    return run(result, progress=job.progress, description=result.attrs["seqcop_result"])[0]
