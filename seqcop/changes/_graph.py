"""Cut a change-point test into tasks: many short series to a task, or many tasks to a long one."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from seqcop.core._types import Floats, Integers, Numbers
from seqcop.core.cusum._engines import gap_engine, replicate_engine
from seqcop.core.cusum._problem import Problem
from seqcop.core.cusum._run import (
    Outcome,
    Path,
    conclude,
    identity_order,
    null_of,
    path_of,
    replicates_at_once,
    resampled_squares,
    run_on_series,
)
from seqcop.core.cusum._settings import CusumSettings
from seqcop.core.machine._slices import even_slices
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.resampling._resampling import Resampling
from seqcop.core.resampling._streams import BLOCK
from seqcop.execution._block import as_range
from seqcop.execution._executor import Cells, Field
from seqcop.execution._sizes import part_count, task_seconds
from seqcop.execution._stages import Stage

_MOST_DIVIDED_CELLS = 32
_CHECKPOINTED_SECONDS = 2.0  # a longer lazy test is cut by replicates too, so that it can resume
_CHECKPOINT = 256  # replicates, at the least
_REPEATED_SHARE = 0.1  # of the work, that checkpoints may add
_LONGEST_UNSAVED = 1800.0  # seconds of one core, beyond which they may add more


NULL_DISTRIBUTION = Field(
    "null_distribution", "replicates of the statistic without a change", ("replicate",)
)


class Outcomes(NamedTuple):
    """Each cell's `Outcome`; and, where they are computed in chunks, a lone target's replicates."""

    outcome: Stage
    nulls: Any = None


class _Share(NamedTuple):
    """The squares of some of the splits or points, which `join` puts together with the next."""

    squares: Floats
    join: Any


def cusum_seconds(settings: CusumSettings, n: int, d: int) -> float:
    """One series' rough time on one core; with early stopping, if it has no change."""
    count, stop = settings.resampling.count, settings.early_stopping
    if 0 < stop < count:
        count = min(count, BLOCK + int(stop * (1 + math.log(count / stop))))
    return 3e-4 + settings.seconds(n, d, count)


def cusum_outcomes(cells: Cells, settings: CusumSettings, *, lazy: bool) -> Outcomes:
    seconds = cusum_seconds(settings, cells.panel.n, cells.panel.d)
    is_long = seconds > task_seconds(seconds * cells.count)
    can_divide = settings.resampling.count and not settings.early_stopping
    if is_long and can_divide and cells.count < _MOST_DIVIDED_CELLS:
        return _divided(cells, settings, lazy and seconds > _CHECKPOINTED_SECONDS)
    return Outcomes(cells.each("test", partial(run_on_series, settings)))


def _checkpoint(settings: CusumSettings, n: int, d: int) -> int:
    """The replicates that a store gets at a time. Each such chunk works out the influences anew."""
    count = settings.resampling.count
    seconds = settings.seconds(n, d, count)
    repeated = settings.seconds(n, d, 1) - settings.seconds(n, d, 0)
    chunks = 1 + round(max(_REPEATED_SHARE * seconds / repeated, seconds / _LONGEST_UNSAVED))
    return _CHECKPOINT * math.ceil(count / _CHECKPOINT / min(chunks, 32))


def _replicate_chunk(cells: Cells, settings: CusumSettings, each: float, checkpoints: bool) -> int:
    n, d, count = cells.panel.n, cells.panel.d, settings.resampling.count
    chunk = min(count, replicates_at_once(n, len(settings.split_positions(n))))
    if checkpoints:
        chunk = min(chunk, _checkpoint(settings, n, d))
    undivided = sum(
        settings.target_seconds(target, n, d, count)[1]
        for target in settings.targets
        if replicate_engine(target.for_rows(n), settings.method).divides == "replicates"
    )
    return min(chunk, BLOCK * math.ceil(count / part_count(undivided, each) / BLOCK))


def _divided(cells: Cells, settings: CusumSettings, checkpoints: bool) -> Outcomes:
    n, d = cells.panel.n, cells.panel.d
    each = task_seconds(cusum_seconds(settings, n, d) * cells.count)
    chunk = _replicate_chunk(cells, settings, each, checkpoints)
    replicates = cells.numbered("replicate", settings.resampling.count, chunk)
    bandwidth = cells.each("bandwidth", settings.bandwidth)
    # Every other task waits for the draws and the gaps, so these take two cores at the least.
    draw = partial(_draw_half, settings.resampling)
    halves = cells.each("draw", draw, bandwidth, replicates, cells.numbered("half", 2, 1))
    resamples = cells.fold("resample", _side_by_side, halves, "half")

    def squares(label: str, which: int, seconds: float, *inputs: Stage) -> Stage:
        target = settings.targets[which].for_rows(n)
        engine = replicate_engine(target, settings.method) if inputs else gap_engine(target)
        most = getattr(settings.shape(target, n, d, 1), engine.divides)
        # Every part copies the multipliers and may hand on all squares: keep that to a twentieth.
        copying = 2e-8 * n * chunk * len(inputs)
        parts = part_count(seconds, max(each, min(20 * copying, seconds / 8)))
        parts = min(max(parts, 1 if inputs else 2), most)
        share = partial(_share, settings, which, parts)
        pieces = cells.each(label, share, cells.numbered("part", parts, 1), *inputs)
        return cells.fold("merge", _joined, pieces, "part")

    gaps, nulls = [], []
    for which, target in enumerate(settings.targets):
        seconds = settings.target_seconds(target, n, d, chunk)
        gaps.append(squares("gaps", which, seconds[0]))
        resampled = squares("replicates", which, seconds[1], resamples)
        null = cells.each("null", partial(_null, settings, which), resampled)
        nulls.append(cells.array(null, NULL_DISTRIBUTION))
    # Read from the result's own array, so that a resumed run takes the chunks that were stored.
    found = *gaps, *map(cells.given, nulls)
    outcome = cells.each("test", partial(_outcome, settings), bandwidth, *found)
    return Outcomes(outcome, None if settings.weights else nulls[0])


def _draw_half(
    resampling: Resampling,
    series: RankedSeries,
    bandwidth: float,
    numbers: Integers,
    half: Integers,
) -> Numbers:
    replicates = as_range(numbers)
    return resampling.draw(series, bandwidth, replicates[even_slices(len(numbers), 2)[half[0]]])


def _replicate_axis(resamples: Numbers) -> int:
    """Of orders of the rows, or of multipliers."""
    return 0 if resamples.dtype.kind == "i" else 1


def _side_by_side(earlier: Numbers, later: Numbers) -> Any:
    return np.concatenate([earlier, later], axis=_replicate_axis(earlier))


def _problem(settings: CusumSettings, which: int, series: RankedSeries) -> Problem:
    settings = settings.for_series(series)
    return settings.problem(settings.targets[which], series)


def _share(
    settings: CusumSettings,
    which: int,
    parts: int,
    series: RankedSeries,
    part: Integers,
    resamples: Any = None,
) -> _Share:
    """Gaps can give a cell another smoothing than its neighbours', and so another engine."""
    problem = _problem(settings, which, series)
    if resamples is None:
        engine, resamples = gap_engine(problem.target), identity_order(series.n)
    else:
        engine = replicate_engine(problem.target, settings.method)
    join: Any
    axis, join = "splits", _stacked
    if engine.divides == "points":
        axis, join = "points", np.maximum if problem.takes_maximum else np.add
    problem = problem.part(axis, int(part[0]), parts)
    if len(problem.splits) and len(problem.points):  # dropped rows can leave a part empty
        return _Share(resampled_squares(engine(problem), resamples), join)
    count = resamples.shape[_replicate_axis(resamples)]
    return _Share(np.zeros((len(problem.splits), count)), join)


def _stacked(earlier: Floats, later: Floats) -> Floats:
    return np.concatenate([earlier, later])


def _joined(earlier: _Share, later: _Share) -> _Share:
    return _Share(earlier.join(earlier.squares, later.squares), earlier.join)


def _null(settings: CusumSettings, which: int, series: RankedSeries, whole: _Share) -> Floats:
    return null_of(_problem(settings, which, series), whole.squares)


def _outcome(
    settings: CusumSettings, series: RankedSeries, bandwidth: float, *found: Any
) -> Outcome | None:
    gaps, nulls = found[: len(found) // 2], found[len(found) // 2 :]
    paths: list[Path] = [
        path_of(_problem(settings, which, series), whole.squares)
        for which, whole in enumerate(gaps)
    ]
    return conclude(settings, float(bandwidth), paths, np.array(nulls))
