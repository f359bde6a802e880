"""The asymptotic test of one number, for a whole block of cells at once."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.core.cusum._numbers import gap_squares, side_estimates
from seqcop.core.cusum._problem import Problem
from seqcop.core.cusum._run import Path
from seqcop.core.cusum._settings import CusumSettings
from seqcop.core.machine._slices import slices_of
from seqcop.core.ranks._series import RankedBlock, Status
from seqcop.core.resampling._asymptotic import asymptotic_tests
from seqcop.core.resampling._pvalues import lowest_equal
from seqcop.core.targets._base import NumberTarget

_VALUES_AT_ONCE = 2**17  # so that the arrays between two kernels stay in the processor's cache
_SCALARS = (
    *("statistic", "pvalue", "changepoint", "n_before", "n_obs", "bandwidth"),
    *("long_run_variance", "estimate_before", "estimate_after"),
)


def tests_whole_blocks(settings: CusumSettings) -> bool:
    return settings.method == "asymptotic"


def run_on_block(settings: CusumSettings, block: RankedBlock) -> dict[str, Floats]:
    """Each cell's test, and NaN for a cell that is unusable or has no split.

    `changepoint` is a position on the time axis, and `cusum` is at the settings' `split_positions`.
    """
    count, length, d = block.ranks.shape
    positions = settings.split_positions(length)
    fields: dict[str, Floats] = {name: np.full(count, np.nan) for name in _SCALARS}
    fields["cusum"] = np.full((count, len(positions)), np.nan)
    for group in _with_the_same_splits(settings, block):
        first = block.series(group[0])
        own = settings.for_series(first)
        (problem,) = own.problems(first)
        if not len(problem.splits):
            continue
        for piece in slices_of(len(group), _VALUES_AT_ONCE // (length * d)):
            cells = group[piece]
            found, paths = _tests(own, problem, block, cells)
            if _are_splits_chosen(settings) and first.n < length:
                each = (Path(problem.splits, path) for path in paths)
                found["cusum"] = np.array([path.at_positions(settings, first) for path in each])
            else:
                found["cusum"] = _on_time_axis(problem, paths, block.rows[cells], positions)
            for name, values in found.items():
                fields[name][cells] = values
    return fields


def _are_splits_chosen(settings: CusumSettings) -> bool:
    return settings.splits is not None or settings.places is not None


def _with_the_same_splits(settings: CusumSettings, block: RankedBlock) -> Iterator[Integers]:
    """Usable cells of one length; or with the same gaps, where those decide the splits."""
    usable = block.status == Status.OK
    for n in np.unique(block.n[usable]):
        cells = np.flatnonzero(usable & (block.n == n))
        if _are_splits_chosen(settings) and n < block.rows.shape[1]:
            patterns = np.unique(block.rows[cells], axis=0, return_inverse=True)[1].ravel()
            yield from (cells[patterns == pattern] for pattern in range(patterns.max() + 1))
        else:
            yield cells


def _tests(
    settings: CusumSettings, problem: Problem, block: RankedBlock, cells: Integers
) -> tuple[dict[str, Floats], Floats]:
    """The scalars and the paths of cells that differ from the problem's in their data alone."""
    target, n, resampling = cast(NumberTarget, problem.target), problem.n, settings.resampling
    samples = (block.ranks if target.uses_ranks else block.values)[cells, : len(problem.data)]
    before, after = side_estimates(problem, samples)
    paths = problem.statistics(gap_squares(problem, before, after))
    statistics = paths.max(axis=1)
    peaks = np.argmax(paths >= lowest_equal(statistics[:, None], resolution=0), axis=1)
    influences = next(target.growing_influences(samples, [np.array([n])]))[:, 0]
    chosen = None if settings.places is None else problem.splits
    tests = asymptotic_tests(statistics, influences, resampling.kind, resampling.bandwidth, chosen)
    k, each = problem.splits[peaks], np.arange(len(cells))
    found = dict(zip(("pvalue", "bandwidth", "long_run_variance"), tests, strict=True))
    found |= {"statistic": statistics, "changepoint": block.rows[cells, k], "n_before": k}
    found["n_obs"] = block.n[cells]
    for side, estimates, m in (("before", before, k), ("after", after, n - k)):
        reported = target.on_reported_scale(estimates[each, peaks], np.maximum(m, 2))
        found[f"estimate_{side}"] = np.where(m > 1, reported, np.nan)
    return cast(dict[str, Floats], found), paths


def _on_time_axis(problem: Problem, paths: Floats, rows: Integers, positions: Integers) -> Floats:
    (count, length), n = rows.shape, len(problem.data)
    by_rows_before = np.full((count, max(length, positions[-1]) + 1), np.nan)
    by_rows_before[:, problem.splits] = paths
    if n == length:
        return by_rows_before[:, positions]
    is_after_a_row = np.zeros((count, length + 1), dtype=np.int32)
    np.put_along_axis(is_after_a_row, rows[:, :n] + 1, 1, axis=1)
    return np.take_along_axis(by_rows_before, is_after_a_row.cumsum(axis=1)[:, positions], axis=1)
