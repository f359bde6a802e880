"""The command that watches a growing file. It imports the library only when it runs."""

import json
from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any

import typer

import seqcop
from seqcop.cli._input import Input
from seqcop.cli._options import TARGETS, Job, method_option, tuning_option
from seqcop.cli._preparing import Preparing
from seqcop.cli._spellings import library_keywords

ALARM, HORIZON_SPENT = 3, 4  # exit statuses; 1 is a crash, and 2 bad input


@dataclass(frozen=True)
class Watching:
    """What is left out is the stored monitor's, or else the library's default."""

    start: Annotated[
        str | None,
        method_option(
            metavar="DATE", help="The first row to watch. Earlier ones are learned from."
        ),
    ] = None
    horizon: Annotated[
        int | None, method_option(metavar="ROWS", help="How many rows to watch.")
    ] = None
    target: Annotated[
        str | None,
        method_option(
            metavar="NAME",
            help=f"{TARGETS} By default copula. Several, with commas, share the level.",
        ),
    ] = None
    level: Annotated[
        float | None,
        method_option(
            metavar="P", help="The chance of any false alarm within the horizon; 0.05 by default."
        ),
    ] = None
    resamples: Annotated[
        int | None,
        tuning_option(
            "--resamples",
            "--n-resamples",
            metavar="N",
            help="How many runs to draw for the threshold; 1000 by default.",
        ),
    ] = None
    pairwise: Annotated[
        bool | None, method_option("--pairwise", help="Watch each pair of series.")
    ] = None


def monitor(
    context: typer.Context,
    source: Input,
    watching: Watching,
    preparing: Preparing,
    job: Job,
    fail_on_alarm: Annotated[
        bool,
        typer.Option(
            "--fail-on-alarm",
            rich_help_panel="Output",
            help=f"Exit with status {ALARM} if the alarm has rung, and else with {HORIZON_SPENT} "
            "if rows past the horizon go unwatched.",
        ),
    ] = False,
) -> None:
    """Watch the rows from --start on, and ring when their dependence changes.

    With --store, running it again on the grown file reads on from the last row, and the other
    options can be left out. The series are prepared unless you give --prepare none.
    """
    from seqcop.cli._data import load
    from seqcop.cli._output import present
    from seqcop.cli._running import started
    from seqcop.execution._scheduler import run

    keywords = library_keywords(watching) | preparing.keywords()
    with started(job) as seed:
        previous = _stored_monitor(job)
        if previous is None and (watching.start is None or watching.horizon is None):
            raise ValueError(
                "a new monitor needs --start, the first row to watch, and --horizon, the number "
                "of rows to watch"
            )
        reading = _reading_options(context, source, previous)
        result = seqcop.monitor(
            **load(replace(source, **reading)),
            **keywords,
            previous=previous,
            rng=seed if previous is None else job.seed,
            progress=job.progress,
        )
        result = run(result, progress=job.progress, description="monitor")[0]
        result.attrs["reading"] = json.dumps(reading)
        present(result, job, about=_kept(result, previous, job))
    if fail_on_alarm and result["alarmed"].any():
        raise typer.Exit(ALARM)
    if fail_on_alarm and result.attrs["n_unwatched_rows"]:
        raise typer.Exit(HORIZON_SPENT)


def _reading_options(context: typer.Context, source: Input, previous: Any) -> dict[str, Any]:
    """The input options that were typed, and for the others those of the stored monitor."""
    attrs = {} if previous is None else previous.attrs
    options = json.loads(attrs.get("reading", "{}"))
    options |= {name: attrs.get(name, getattr(source, name)) for name in ("ties", "nan_policy")}
    for name, value in asdict(source).items():
        origin = context.get_parameter_source(name)
        if name not in ("file", "more_files") and origin and origin.name == "COMMANDLINE":
            options[name] = value
    return options


def _stored_monitor(job: Job) -> Any:
    if not job.store or job.overwrite:
        return None
    from seqcop.io.store._replace import check_writable, previous_result

    check_writable(job.store, overwrite=True)
    previous = previous_result(job.store)
    if previous is not None and previous.attrs.get("seqcop_result") != "monitor":
        raise ValueError(
            f"the store {job.store} holds another result than a monitor's; choose another --store, "
            "or replace it with --overwrite"
        )
    return previous


def _kept(result: Any, previous: Any, job: Job) -> dict[str, str]:
    """Put the result in the job's store, if it has one, and say so."""
    if not job.store:
        return {}
    from seqcop.io.store._replace import replace_store

    new = result.attrs["n_rows"] - (0 if previous is None else previous.attrs["n_rows"])
    keys = "n_rows", "n_unwatched_rows", "start", "reading"
    if previous is None or any(result.attrs[key] != previous.attrs.get(key) for key in keys):
        replace_store(result, job.store)
    return {"store": f"{job.store}, with {new:,} new row{'s' * (new != 1)}"}
