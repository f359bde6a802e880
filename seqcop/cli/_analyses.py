"""What the commands do: read, call the library, present."""

import json
import warnings
from dataclasses import asdict, replace
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import seqcop
from seqcop.cli._data import load
from seqcop.cli._input import Input
from seqcop.cli._options import Job, Printing, Process, Test
from seqcop.cli._output import plain, present
from seqcop.cli._preparing import Preparing, prepared
from seqcop.cli._running import computed, started
from seqcop.cli._spellings import smoothing_from
from seqcop.core._checks import check_number
from seqcop.core._defaults import DEFAULT
from seqcop.core.targets._names import TARGETS, weighted_targets
from seqcop.execution._scheduler import run
from seqcop.io.grids._open import is_array_source

_NOT_OF_MARGINS = ("target", "smoothing", "method")
_FEWEST_DATED_ROWS = 20


def _margins(data: dict[str, Any], test: Test, job: Job, seed: int) -> xr.Dataset:
    options = {key: value for key, value in test.keywords().items() if key not in _NOT_OF_MARGINS}
    options["method"] = "permutation" if test.method == "permutation" else "hat"
    options |= data | {"ties": "max"}
    # Nothing resumes this test, so one series' is eager and not cut into checkpoints.
    single = not isinstance(data["x"], xr.Dataset | xr.DataArray) or not data["x"].chunks
    result = seqcop.margin_test(**options, rng=seed, compute=single, progress=job.progress)
    scalars = result.drop_dims(["split", "replicate"])
    return run(scalars, progress=job.progress, description="margin_test")[0]


def _is_of_margins(target: Any) -> bool:
    named = (entry for entry, _ in weighted_targets(target) if isinstance(entry, str))
    return any("dependence" not in TARGETS[name].serves for name in named if name in TARGETS)


def _with_interval(result: xr.Dataset, data: dict[str, Any], target: Any, seed: int) -> xr.Dataset:
    """`locate`'s interval for a single series, widened if need be to hold the test's own date."""
    if result["pvalue"].ndim or "at" in result.attrs or not result["n_obs"] >= _FEWEST_DATED_ROWS:
        return result
    with warnings.catch_warnings(action="ignore", category=seqcop.SeqcopWarning):  # given already
        found = seqcop.locate(**data, target=target, rng=seed).compute()
    dates = [found["low"].values, found["high"].values, result["changepoint"].values]
    times = found["split_time"].values
    first, *_, last = sorted(np.argmax(times == date) for date in dates)
    ends = {"changepoint_low": ((), times[first]), "changepoint_high": ((), times[last])}
    return result.assign(ends).assign_attrs(confidence_level=found.attrs["confidence_level"])


def changepoint(
    source: Input,
    preparing: Preparing,
    test: Test,
    job: Job,
    level: float,
    pairwise: bool,
    margins: bool,
    at: str | None,
    lag: int,
) -> None:
    check_number("--level", level, 0, 1)
    options: dict[str, Any] = test.keywords() | {"at": at}
    function = seqcop.changepoint_test
    if of_margins := _is_of_margins(options["target"]):
        if pairwise or options.pop("smoothing") != DEFAULT.smoothing:
            raise ValueError(f"--target {test.target} takes neither --pairwise nor --smoothing")
        function = partial(seqcop.margin_test, lag=lag)
    elif lag != DEFAULT.lag:
        raise ValueError("--lag goes with --target autocovariance or autocopula")
    data = prepared(load(source), preparing, job.progress)
    if of_margins and data["ties"] == "random":
        data["ties"] = "max"
    with started(job) as seed:
        # Eager, where it can be: a lazy test is cut into chunks that can resume, which is slower.
        lazy = (seqcop.pairwise_test if pairwise else function)(
            **data, **options, rng=seed, compute=not job.store, progress=job.progress
        )
        result = _with_interval(computed(lazy, job), data, options["target"], seed)
        own = _margins(data, test, job, seed) if margins and not of_margins else None
        present(result, job, level, own)


def segment(
    source: Input,
    preparing: Preparing,
    test: Test,
    job: Job,
    level: float,
    min_size: int,
    margins: bool,
) -> None:
    data, options = prepared(load(source), preparing, job.progress), test.keywords()
    options.update(level=level, min_size=min_size)
    with started(job) as seed:
        lazy = seqcop.segment(
            **data, **options, rng=seed, compute=not job.store, progress=job.progress
        )
        result = computed(lazy, job)
        present(result, job, level, _margins(data, test, job, seed) if margins else None)


def process(source: Input, preparing: Preparing, options: Process, job: Job) -> None:
    if not job.store:
        raise ValueError("give --store PATH, the zarr store to write the arrays to")
    data = prepared(load(source), preparing, job.progress)
    with started(job) as seed:
        result = seqcop.sequential_process(**data, **options.keywords(), rng=seed)
        present(computed(result, job), job, about={"store": job.store})


def scan(source: Input, preparing: Preparing, options: Process, job: Job, level: float) -> None:
    check_number("--level", level, 0, 1)
    with started(job) as seed:
        if is_array_source(source.file) and _describe(source.file).format_version:
            if (source, preparing, options, job.seed) != (
                Input(source.file),
                Preparing(),
                Process(),
                None,
            ):
                raise ValueError(
                    "a stored process has its own data, settings and seed; "
                    "give those options to `seqcop process`"
                )
            arrays = seqcop.open_store(source.file)
        else:
            arrays = seqcop.sequential_process(
                **prepared(load(source), preparing, job.progress), **options.keywords(), rng=seed
            )
        present(computed(seqcop.scan_test(arrays), job), job, level)


def bootstrap(
    source: Input,
    preparing: Preparing,
    job: Job,
    statistic: str,
    confidence_level: float,
    smoothing: str,
    resamples: int,
) -> None:
    data = prepared(load(source), preparing, job.progress)
    with started(job) as seed:
        result = seqcop.bootstrap(
            **data,
            statistic=statistic,
            smoothing=smoothing_from(smoothing),
            n_resamples=resamples,
            confidence_level=confidence_level,
            rng=seed,
            compute=False,
        )
        present(computed(result, job), job)


def calibrate(source: Input, preparing: Preparing, test: Test, job: Job, **study: Any) -> None:
    data = prepared(load(source), preparing, job.progress)
    with started(job) as seed:
        result = seqcop.validity.calibrate(
            **data, **test.keywords(), **study, rng=seed, compute=False
        )
        present(computed(result, job), job)


def reproduce(name: str, job: Job, samples: int, resamples: int) -> None:
    if name.startswith("figure") and job.plot is None:
        job = replace(job, plot=_unused_name(name))
    with started(job) as seed:
        result = seqcop.validity.reproduce(name, samples=samples, resamples=resamples, rng=seed)
        present(computed(result, job), job, about={"plot": job.plot} if job.plot else None)


def _unused_name(stem: str) -> str:
    names = (f"{stem}-{number}.png" if number > 1 else f"{stem}.png" for number in count(1))
    return next(name for name in names if not Path(name).exists())


def _describe(store: str) -> Any:
    from seqcop.io.store._describe import describe_store  # zarr is slow to import

    return describe_store(store)


def info(store: str, printing: Printing, level: float) -> None:
    found = _describe(store)
    if found.problem:
        raise ValueError(found.problem)
    state = "finished" if found.finished else "unfinished"
    extent = f"{found.blocks_done:,} of {found.blocks_total:,} blocks"
    line = f"{state}, {extent}, format version {found.format_version}"
    facts = {key: value for key, value in asdict(found).items() if key not in ("problem", "attrs")}
    if found.finished and "seqcop_result" in found.attrs:
        about = {"store": facts if printing.json else line}
        present(seqcop.open_store(store), printing, level, about=about, recalled=True)
    elif printing.json:
        print(json.dumps(plain({"settings": found.attrs, "store": facts}), indent=2))
    else:
        where = "" if found.resumable else ", under the earlier seqcop that began it,"
        resume = "" if found.finished else f"; run the same command again{where} to resume it"
        print(f"Store: {line}{resume}")
