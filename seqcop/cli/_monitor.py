"""The work of the command that watches a growing file."""

import json
from typing import Any

import typer
import xarray as xr

import seqcop
from seqcop.cli._data import load
from seqcop.cli._options import ALARM, HORIZON_SPENT, PREPARING, READING, Job
from seqcop.cli._output import present
from seqcop.cli._running import started
from seqcop.execution._scheduler import run
from seqcop.io.store._replace import Stored, read_for_update, replace_store
from seqcop.monitoring._result import standing_alarms, trimmed


def monitor(job: Job) -> None:
    """What is left out is the stored monitor's, or else the library's default."""
    with started(job) as seed:
        read = _stored_monitor(job)
        previous = read.result if read else None
        result = _updated(previous, job, seed if previous is None else job.rng)
        about: dict[str, Any] = {}
        if "restart" in result.attrs:
            result.attrs["n_new_alarms"] = new = _count_new_alarms(result, read)
            about |= {"new_alarms": new} if job.json else {}
        if job.store:
            replace_store(result, job.store, read=read)
            rows = result.attrs["n_rows"] - (0 if previous is None else previous.attrs["n_rows"])
            about["store"] = f"{job.store}, with {max(rows, 0):,} new row{'s' * (rows != 1)}"
        present(result, job, about=about)
    if job.fail_on_alarm and result.attrs.get("n_new_alarms", result["alarmed"].any()):
        raise typer.Exit(ALARM)
    if job.fail_on_alarm and result.attrs["n_unwatched_rows"]:
        raise typer.Exit(HORIZON_SPENT)


def _stored_monitor(job: Job) -> Stored | None:
    if not job.store or job.overwrite:
        return None
    read = read_for_update(job.store)
    if read.result is not None and read.result.attrs.get("seqcop_result") != "monitor":
        raise ValueError(
            f"the store {job.store} holds another result than a monitor's; choose another --store, "
            "or replace it with --overwrite"
        )
    return read


def _updated(previous: xr.Dataset | None, job: Job, rng: int | None) -> xr.Dataset:
    if previous is None and (job.start is None or (job.horizon is None and not job.restart)):
        raise ValueError(
            "a new monitor needs --start, the first row to watch, and --horizon, the number "
            "of rows to watch, or --restart"
        )
    attrs = {} if previous is None else previous.attrs
    reading = json.loads(attrs.get("reading", "{}"))
    reading |= {name: attrs.get(name, job.values[name]) for name in ("ties", "nan_policy")}
    reading |= _typed(job, READING)
    data = load(
        *job.files,
        **reading,
        growing=bool(job.store),
        local_at=attrs.get("start", job.start),
        keeps_numbers=previous is not None and previous["history"].dtype.kind in "iuf",
    )
    given = _typed(job, (*job.passed_on, *PREPARING))
    result = seqcop.monitor(**data, **given, previous=previous, rng=rng, progress=job.progress)
    result = trimmed(run(result, progress=job.progress, description="monitor")[0])
    return result.assign_attrs(reading=json.dumps(reading))


def _typed(job: Job, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: job.values[name] for name in names if name in job.typed}


def _count_new_alarms(result: xr.Dataset, read: Stored | None) -> int:
    """Those of an update that was cut short may not have reached anyone, and so count again."""
    if read is None or read.result is None:
        return len(standing_alarms(result))
    again = read.result.attrs.get("n_new_alarms", 0) if read.was_cut_short else 0
    return len(standing_alarms(result) - standing_alarms(read.result)) + again
