"""What the commands do: read, call the library, present."""

import json
import warnings
from dataclasses import asdict
from functools import partial
from itertools import count
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import seqcop
from seqcop.cli._data import load, prepared
from seqcop.cli._options import PREPARING, READING, Job
from seqcop.cli._output import plain, present
from seqcop.cli._running import computed, started
from seqcop.cli._second_compiler import second_compiler
from seqcop.core._declarations import DEFAULT
from seqcop.core.targets._names import TARGETS, weighted_targets
from seqcop.execution._scheduler import run
from seqcop.io.grids._open import is_array_source

_OF_MARGINS_TOO = (
    *("n_resamples", "multipliers", "bandwidth", "dtype", "statistic", "gamma", "splits"),
    *("points", "early_stopping"),
)
_FEWEST_DATED_ROWS = 20


def called(job: Job) -> None:
    """The work of a command that is one call of the library."""
    data, function = prepared(job), attrgetter(job.function)(seqcop)
    with started(job) as seed:
        result = function(**data, **job.keywords(), rng=seed, compute=False)
        present(computed(result, job), job, job.values.get("level", DEFAULT.level))


def _running(job: Job, seed: int) -> dict[str, Any]:
    """Eager, where it can be: a lazy test is cut into chunks that can resume, which is slower."""
    return {"rng": seed, "compute": not job.store, "progress": job.progress}


def analyze(job: Job) -> None:
    reading, options = job.keywords(READING), job.keywords((*job.passed_on, *PREPARING))
    options["transform"] = reading.pop("transform")  # analyze sees filler and late listings first
    if job.aggregate and (job.season or not job.align):  # of the periods that were asked for
        options["aggregate"] = job.aggregate if job.align else reading.pop("aggregate")
    data = load(*job.files, **reading)
    with started(job) as seed, second_compiler():
        lazy = seqcop.analyze(**data, **options, **_running(job, seed))
        lazy = lazy.assign_attrs(calls=[_reading(job.files, reading), *lazy.attrs["calls"]])
        present(computed(lazy, job), job, job.level)


def _reading(files: list[str], reading: dict[str, Any]) -> str:
    """The call that gives a notebook the command's data."""
    elsewhere = ("ties", "nan_policy")
    options = [f"{k}={v!r}" for k, v in reading.items() if k not in elsewhere and v is not None]
    return f"x = seqcop.read({', '.join([*map(repr, files), *options])})"


def _margins(data: dict[str, Any], job: Job, seed: int) -> xr.Dataset | None:
    if not job.margins:
        return None
    options: dict[str, Any] = job.keywords(_OF_MARGINS_TOO) | data | {"ties": "max"}
    options["method"] = "permutation" if job.method == "permutation" else "hat"
    # Nothing resumes this test, so one series' is eager and not cut into checkpoints.
    single = not isinstance(data["x"], xr.Dataset | xr.DataArray) or not data["x"].chunks
    result = seqcop.margin_test(**options, rng=seed, compute=single, progress=job.progress)
    scalars = result.drop_dims(["split", "replicate"])
    return run(scalars, progress=job.progress, description="margin_test")[0]


def _is_of_margins(target: Any) -> bool:
    named = (entry for entry, _ in weighted_targets(target) if isinstance(entry, str))
    return any("dependence" not in TARGETS[name].serves for name in named if name in TARGETS)


def _with_interval(result: xr.Dataset, data: dict[str, Any], job: Job, seed: int) -> xr.Dataset:
    """`locate`'s interval for a single series, widened if need be to hold the test's own date."""
    if result["pvalue"].ndim or "at" in result.attrs or not result["n_obs"] >= _FEWEST_DATED_ROWS:
        return result
    if result["pvalue"] > job.level and not job.json:  # only a change's interval is shown
        return result
    with warnings.catch_warnings(action="ignore", category=seqcop.SeqcopWarning):  # given already
        found = seqcop.locate(**data, target=job.target, rng=seed).compute()
    dates = [found["low"].values, found["high"].values, result["changepoint"].values]
    times = found["split_time"].values
    first, *_, last = sorted(np.argmax(times == date) for date in dates)
    ends = {"changepoint_low": ((), times[first]), "changepoint_high": ((), times[last])}
    return result.assign(ends).assign_attrs(confidence_level=found.attrs["confidence_level"])


def changepoint(job: Job) -> None:
    options = job.keywords()
    function: Any = seqcop.pairwise_test if job.pairwise else seqcop.changepoint_test
    if of_margins := _is_of_margins(job.target):
        if job.pairwise or options.pop("smoothing") != DEFAULT.smoothing:
            raise ValueError("a --target of one series takes neither --pairwise nor --smoothing")
        function = partial(seqcop.margin_test, lag=job.lag)
    elif "lag" in job.changed:
        raise ValueError("--lag goes with --target autocovariance or autocopula")
    data = prepared(job)
    if of_margins and data["ties"] == "random":
        data["ties"] = "max"
    with started(job) as seed:
        result = computed(function(**data, **options, **_running(job, seed)), job)
        result = _with_interval(result, data, job, seed)
        present(result, job, job.level, None if of_margins else _margins(data, job, seed))


def segment(job: Job) -> None:
    data = prepared(job)
    with started(job) as seed:
        result = computed(seqcop.segment(**data, **job.keywords(), **_running(job, seed)), job)
        present(result, job, job.level, _margins(data, job, seed))


def process(job: Job) -> None:
    if not job.store:
        raise ValueError("give --store PATH, the zarr store to write the arrays to")
    data = prepared(job)
    with started(job) as seed:
        result = seqcop.sequential_process(**data, **job.keywords(), rng=seed)
        present(computed(result, job), job, about={"store": job.store})


def scan(job: Job) -> None:
    with started(job) as seed:
        if is_array_source(job.file) and _describe(job.file).format_version:
            if job.changed & {"more_files", "rng", *READING, *PREPARING, *job.passed_on}:
                raise ValueError(
                    "a stored process has its own data, settings and seed; "
                    "give those options to `seqcop process`"
                )
            arrays = seqcop.open_store(job.file)
        else:
            arrays = seqcop.sequential_process(**prepared(job), **job.keywords(), rng=seed)
        present(computed(seqcop.scan_test(arrays), job), job, job.level)


def reproduce(job: Job) -> None:
    if job.name.startswith("figure") and job.plot is None:
        job.values["plot"] = _unused_name(job.name)
    with started(job) as seed:
        result = seqcop.validity.reproduce(**job.keywords(), rng=seed)
        present(computed(result, job), job, about={"plot": job.plot} if job.plot else None)


def _unused_name(stem: str) -> str:
    names = (f"{stem}-{number}.png" if number > 1 else f"{stem}.png" for number in count(1))
    return next(name for name in names if not Path(name).exists())


def _describe(store: str) -> Any:
    from seqcop.io.store._describe import describe_store  # zarr is slow to import

    return describe_store(store)


def info(job: Job) -> None:
    found = _describe(job.stored)
    if found.problem:
        raise ValueError(found.problem)
    state = "finished" if found.finished else "unfinished"
    extent = f"{found.blocks_done:,} of {found.blocks_total:,} blocks"
    line = f"{state}, {extent}, format version {found.format_version}"
    facts = {key: value for key, value in asdict(found).items() if key not in ("problem", "attrs")}
    if found.finished and "seqcop_result" in found.attrs:
        about = {"store": facts if job.json else line}
        present(seqcop.open_store(job.stored), job, job.level, about=about, recalled=True)
    elif job.json:
        print(json.dumps(plain({"settings": found.attrs, "store": facts}), indent=2))
    else:
        resume = "" if found.finished else "; run the same command again to resume it"
        print(f"Store: {line}{resume}")
