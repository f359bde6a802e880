"""The work of the command that watches a growing file."""

import json
from typing import Any

import typer

import seqcop
from seqcop.cli._data import load
from seqcop.cli._options import ALARM, HORIZON_SPENT, PREPARING, READING, Job
from seqcop.cli._output import present
from seqcop.cli._running import started
from seqcop.execution._scheduler import run


def monitor(job: Job) -> None:
    """What is left out is the stored monitor's, or else the library's default."""
    with started(job) as seed:
        read = _stored_monitor(job)
        previous = read and read.result
        if previous is None and (job.start is None or job.horizon is None):
            raise ValueError(
                "a new monitor needs --start, the first row to watch, and --horizon, the number "
                "of rows to watch"
            )
        attrs = {} if previous is None else previous.attrs
        reading = json.loads(attrs.get("reading", "{}"))
        reading |= {name: attrs.get(name, job.values[name]) for name in ("ties", "nan_policy")}
        reading |= _typed(job, READING)
        result = seqcop.monitor(
            **load(*job.files, **reading),
            **_typed(job, (*job.passed_on, *PREPARING)),
            previous=previous,
            rng=seed if previous is None else job.rng,
            progress=job.progress,
        )
        result = run(result, progress=job.progress, description="monitor")[0]
        result.attrs["reading"] = json.dumps(reading)
        present(result, job, about=_kept(result, read, job))
    if job.fail_on_alarm and result["alarmed"].any():
        raise typer.Exit(ALARM)
    if job.fail_on_alarm and result.attrs["n_unwatched_rows"]:
        raise typer.Exit(HORIZON_SPENT)


def _typed(job: Job, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: job.values[name] for name in names if name in job.typed}


def _stored_monitor(job: Job) -> Any:
    if not job.store or job.overwrite:
        return None
    from seqcop.io.store._replace import read_for_update

    read = read_for_update(job.store)
    previous = read.result
    if previous is not None and previous.attrs.get("seqcop_result") != "monitor":
        raise ValueError(
            f"the store {job.store} holds another result than a monitor's; choose another --store, "
            "or replace it with --overwrite"
        )
    return read


def _kept(result: Any, read: Any, job: Job) -> dict[str, str]:
    """Put the result in the job's store, if it has one, and say so."""
    if not job.store:
        return {}
    from seqcop.io.store._replace import replace_store

    replace_store(result, job.store, read=read)
    new = result.attrs["n_rows"] - (read.result.attrs["n_rows"] if read and read.fingerprint else 0)
    return {"store": f"{job.store}, with {new:,} new row{'s' * (new != 1)}"}
