"""The study runner: designs times samples, as a lazy labelled Dataset."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef

from seqcop.core import _limits
from seqcop.core._checks import check_integer, check_numbers, shown
from seqcop.core._types import Floats
from seqcop.core.machine._slices import slices_of
from seqcop.core.resampling._streams import Purpose, generator, resolve_seed
from seqcop.execution._results import provenance, with_long_names
from seqcop.validity._designs import DesignGrid, name_of
from seqcop.validity._simulate import Sample, simulate

SampleFunction = Callable[[Sample, np.random.Generator], Any]
_MOST_SAMPLES = 10_000_000
_MOST_BLOCKS = 1_000_000
_BLOCKS_PER_DESIGN = 20
_BLOCK_SIZES = (5, 1000)


def study(
    procedures: SampleFunction | Mapping[str, SampleFunction],
    designs: Mapping[str, Any],
    *,
    model: Callable[..., Any] = simulate,
    samples: int = 1000,
    measures: str | Sequence[str] | None = None,
    rng: Any = None,
) -> xr.Dataset:
    """Apply procedures to simulated samples from every design of a grid, lazily.

    All procedures see the same samples. A sample depends only on the seed, its design and its
    number, so a larger grid or more samples extend a study without changing it.

    Parameters
    ----------
    procedures
        One procedure, or several by name: `Rejection`, `Coverage` and the like, or any
        `function(sample, rng)` of a `Sample` that returns a number or a dict of numbers.
    designs
        The model's keyword arguments. A list, or a dict from labels to values, becomes a
        dimension; anything else is fixed.
    model
        `model(**design, rng=generator)` returns a `Sample` or an (n, d) array.
    samples
        The number of samples for each design.
    measures
        The keys to keep from the procedures' dicts. By default those of the built-in procedures,
        or else "value".
    rng
        What `numpy.random.default_rng` takes. Give an integer if `save` is to resume the study.

    Returns
    -------
    xarray.Dataset
        `outcome(..., procedure, measure, sample)`, its mean `estimate`, and that mean's Monte Carlo
        `standard_error`. Both skip NaN outcomes.

    Examples
    --------
    >>> test = seqcop.validity.Rejection(method="permutation", smoothing="none", n_resamples=99)
    >>> designs = {"n": 100, "tau": {"steady": 0.3, "changed": (0.0, 0.7)}}
    >>> result = seqcop.validity.study(test, designs, samples=20, rng=0).compute()
    >>> steady, changed = result["estimate"].squeeze().values
    >>> bool(steady < 0.2), bool(changed > 0.8)
    (True, True)
    """
    seed = resolve_seed(rng)
    result = summarised(outcomes(procedures, designs, model, samples, measures, seed))
    named = _by_name(procedures)
    return result.assign_attrs(
        provenance(
            "study",
            model=name_of(model),
            procedures=[name_of(procedure) for procedure in named.values()],
            samples=result.sizes["sample"],
            seed=seed,
        )
    )


def outcomes(
    procedures: Any,
    designs: Any,
    model: Any,
    samples: Any,
    measures: Any,
    seed: int,
    *,
    stream: int = 0,
) -> xr.DataArray:
    """Each sample's outcomes, a block of one design to a task. Another `stream` is independent."""
    named, samples = _by_name(procedures), check_samples(samples)
    if not callable(model):
        raise TypeError(f"model must be a function of a design and rng; got {shown(model)}")
    grid = DesignGrid.checked(designs, model)
    job = _Job(model, named, _measures(measures, named), seed, stream)
    blocks = slices_of(samples, int(np.clip(samples // _BLOCKS_PER_DESIGN, *_BLOCK_SIZES)))
    count = len(blocks) * int(np.prod(grid.shape, dtype=float))
    _limits.check_limit("the number of tasks", count, _MOST_BLOCKS, "use fewer designs or samples")
    if model is simulate:
        for _, design, _ in grid.designs():
            simulate(**design, rng=0)  # a bad design fails now, not an hour into the run
    coords = {"procedure": list(named), "measure": list(job.measures)}
    dims = [*grid.axes, "procedure", "measure", "sample"]
    return xr.DataArray(_lazy_blocks(job, grid, blocks), grid.coords | coords, dims, "outcome")


def check_samples(samples: Any, name: str = "samples") -> int:
    samples = check_integer(name, samples, low=2)
    _limits.check_limit(name, samples, _MOST_SAMPLES, "10,000 give a rate to half a percent")
    return samples


def summarised(outcome: xr.DataArray) -> xr.Dataset:
    """Outcomes, whose last dimension is `sample`, with their means and standard errors."""
    axes = tuple(range(outcome.ndim))
    estimate, error = (
        (
            outcome.dims[:-1],
            da.blockwise(reduce, axes[:-1], outcome.data, axes, concatenate=True, meta=np.empty(0)),
        )
        for reduce in (_mean, _standard_error)
    )
    result = xr.Dataset({"estimate": estimate, "standard_error": error, "outcome": outcome})
    long_names = {
        "estimate": "mean outcome",
        "standard_error": "standard error of the mean outcome",
        "outcome": "outcome of each simulated series",
    }
    return with_long_names(result, long_names)


def _mean(values: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=-1) / (~np.isnan(values)).sum(axis=-1)


def _standard_error(values: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):
        squares = _mean((values - _mean(values)[..., None]) ** 2)
        return np.sqrt(squares / ((~np.isnan(values)).sum(axis=-1) - 1))


def _by_name(procedures: Any) -> dict[str, SampleFunction]:
    if callable(procedures):
        return {getattr(procedures, "__name__", type(procedures).__name__): procedures}
    if not (
        isinstance(procedures, Mapping)
        and procedures
        and all(isinstance(name, str) and callable(item) for name, item in procedures.items())
    ):
        raise TypeError(
            "procedures must be a function of (sample, rng), or a dict of them by name; "
            f"got {shown(procedures)}"
        )
    return dict(procedures)


def _measures(measures: Any, procedures: dict[str, Any]) -> tuple[str, ...]:
    if measures is None:
        own = {tuple(item.measures) for item in procedures.values() if hasattr(item, "measures")}
        if len(own) > 1:
            raise ValueError(f"the procedures measure different things: {sorted(own)}")
        return own.pop() if own else ("value",)
    names = tuple(measures) if isinstance(measures, list | tuple) else (measures,)
    if not (names and all(isinstance(n, str) for n in names) and len(set(names)) == len(names)):
        raise TypeError(f"measures must be a name or a list of distinct names; got {shown(names)}")
    return names


@dataclass(frozen=True)
class _Job:
    """What all of a study's tasks share."""

    model: Callable[..., Any]
    procedures: dict[str, SampleFunction]
    measures: tuple[str, ...]
    seed: int
    stream: int

    def token(self) -> str:
        # An importable function is hashed by name, so a cluster would miss an edit to it.
        sources = [_source(function) for function in (self.model, *self.procedures.values())]
        return tokenize(self, list(self.procedures), sources)

    def outcomes(self, design: dict[str, Any], key: int, number: int) -> Floats:
        keys = self.stream, key, number
        rng = generator(self.seed, Purpose.SIMULATION, *keys)
        sample = _as_sample(self.model(**design, rng=rng))
        rows = [
            self._measured(name, procedure(sample, generator(self.seed, Purpose.PROCEDURE, *keys)))
            for name, procedure in self.procedures.items()
        ]
        return np.array(rows)

    def _measured(self, name: str, returned: Any) -> list[float]:
        by_name = returned if isinstance(returned, Mapping) else {self.measures[0]: returned}
        try:
            return [float(by_name[measure]) for measure in self.measures]
        except (KeyError, TypeError, ValueError):
            raise ValueError(
                f"procedure {name!r} must return a number for each of measures="
                f"{list(self.measures)}; got {shown(returned)}"
            ) from None


def _source(function: Any) -> str:
    if inspect.isfunction(function) and not str(function.__module__).startswith("seqcop."):
        with suppress(OSError):
            return inspect.getsource(function)
    return ""


def _as_sample(drawn: Any) -> Sample:
    sample = drawn if isinstance(drawn, Sample) else Sample(drawn)
    wanted = "a Sample or an (n, d) array"
    values = check_numbers("the model's result", sample.values, wanted)
    if values.ndim != 2:
        raise ValueError(f"the model's result must be {wanted}; got shape {values.shape}")
    values.flags.writeable = False  # the next procedure must see the same sample
    return replace(sample, values=values, breaks=tuple(sample.breaks))


def _block(job: _Job, design: dict[str, Any], key: int, numbers: range, axes: int) -> Floats:
    block = np.stack([job.outcomes(design, key, number) for number in numbers], axis=-1)
    return block[(None,) * axes]


def _lazy_blocks(job: _Job, grid: DesignGrid, blocks: list[slice]) -> da.Array:
    designs = list(grid.designs())
    token = tokenize(job.token(), designs, blocks)
    name, shared = f"outcome-{token}", f"study-{token}"
    tasks: dict[Any, Any] = {shared: DataNode(shared, job)}
    for index, design, key in designs:
        for i, block in enumerate(blocks):
            at, numbers = (name, *index, 0, 0, i), range(block.start, block.stop)
            tasks[at] = Task(at, _block, TaskRef(shared), design, key, numbers, len(index))
    chunks = (
        *((1,) * size for size in grid.shape),
        (len(job.procedures),),
        (len(job.measures),),
        tuple(block.stop - block.start for block in blocks),
    )
    return da.Array(HighLevelGraph.from_collections(name, tasks), name, chunks, dtype=np.float64)
