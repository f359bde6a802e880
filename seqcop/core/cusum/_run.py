"""A whole test of one series: its steps, and those steps in order on the calling thread."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seqcop.core._types import Flags, Floats, Integers, Numbers
from seqcop.core.cusum._engines import gap_engine, replicate_engine
from seqcop.core.cusum._problem import Engine, Problem
from seqcop.core.cusum._settings import CusumSettings
from seqcop.core.ranks._series import RankedSeries, rank_series
from seqcop.core.resampling._asymptotic import asymptotic_tests
from seqcop.core.resampling._pvalues import combined, lowest_equal, pvalue_of, stopped_pvalue
from seqcop.core.resampling._streams import BLOCK

_MOST_ENTRIES = 2**25  # multipliers and squares held at once


class Path(NamedTuple):
    """A target's statistic at the splits that leave it enough rows on both sides."""

    splits: Integers
    values: Floats

    @property
    def statistic(self) -> float:
        return float(self.values.max())

    @property
    def n_before(self) -> int:
        """Of splits that are equal but for rounding, the first, whatever the order of the sums."""
        return int(
            self.splits[np.argmax(self.values >= lowest_equal(self.statistic, resolution=0))]
        )

    def at_positions(self, settings: CusumSettings, series: RankedSeries) -> Floats:
        """The values at the settings' `split_positions`, and NaN where a side is too short."""
        rows_before = settings.split_positions(series.length)
        if not isinstance(settings.splits, np.ndarray) and series.n < series.length:
            rows_before = series.rows_before(rows_before)
            if settings.splits is not None:  # thinned to splits of its own, between the shared ones
                return np.interp(rows_before, self.splits, self.values, left=np.nan, right=np.nan)
        by_rows_before = np.full(max(series.n, rows_before[-1]) + 1, np.nan)
        by_rows_before[self.splits] = self.values
        return by_rows_before[rows_before]


class Outcome(NamedTuple):
    """The first five are the combination's, where there are several targets."""

    statistic: float
    pvalue: float
    n_before: int
    bandwidth: float
    null_distribution: Floats  # as far as it was drawn
    paths: Sequence[Path]
    pvalues: Sequence[float]
    nulls: Floats  # (targets, replicates drawn)
    variance: float = np.nan


def replicates_at_once(rows: int, splits: int) -> int:
    return max(BLOCK, _MOST_ENTRIES // (rows + 2 * splits) // BLOCK * BLOCK)


def identity_order(n: int) -> Integers:
    return np.arange(n, dtype=np.int32)[None]


def path_of(problem: Problem, gaps: Floats) -> Path:
    return Path(problem.splits, problem.statistics(problem.weighted(gaps))[:, 0])


def resampled_squares(engine: Engine, resamples: Numbers) -> Floats:
    """A target with a lag has fewer rows, and takes the first multipliers."""
    are_orders = resamples.dtype.kind == "i"
    return engine.squares(resamples if are_orders else resamples[: engine.problem.n])


def null_of(problem: Problem, squares: Floats) -> Floats:
    return problem.statistics(problem.peaks(squares))


def _judged(
    settings: CusumSettings, paths: Sequence[Path], nulls: Floats
) -> tuple[Floats, Flags, Flags]:
    """The statistic and its replicates in a row; which reach it; and the same for each target."""
    statistics = np.column_stack([[path.statistic for path in paths], nulls])
    resolutions = np.array([[target.resolution] for target in settings.targets])
    lowest = lowest_equal(statistics, settings.resampling.dtype, resolutions)
    by_target = nulls >= lowest[:, :1]
    if not settings.weights:
        return statistics[0], by_target[0], by_target
    together = combined(statistics, lowest, np.array(settings.weights), settings.combination)
    return together, together[1:] >= lowest_equal(together[0]), by_target


def _is_settled(settings: CusumSettings, paths: Sequence[Path], nulls: Floats) -> bool:
    """A target that no replicate has reached may yet carry the combination, however light it is."""
    _, reached, by_target = _judged(settings, paths, nulls)
    return bool(reached.sum() >= settings.early_stopping and by_target.any(axis=1).all())


def conclude(
    settings: CusumSettings, bandwidth: float, paths: Sequence[Path], nulls: Floats
) -> Outcome | None:
    """The outcome, from the replicates that were drawn; None where a target has no split."""
    if not all(len(path.splits) for path in paths):
        return None
    statistics, reached, by_target = _judged(settings, paths, nulls)
    pvalue, used = stopped_pvalue(reached, settings.early_stopping)
    pvalues, strongest = [pvalue], 0
    if settings.weights:
        # Where no replicate reaches several targets' statistics, the furthest out dates the change.
        pvalues = pvalue_of(by_target).tolist()
        beyond = [path.statistic for path in paths] - nulls.mean(axis=1)
        beyond /= np.maximum(nulls.std(axis=1), 1e-300)
        strongest = int(np.lexsort((-beyond, pvalues))[0])
    null, n_before = statistics[1 : 1 + used], paths[strongest].n_before
    return Outcome(statistics[0], pvalue, n_before, bandwidth, null, paths, pvalues, nulls)


def _asymptotic(settings: CusumSettings, problem: Problem, path: Path) -> Outcome:
    influences, resampling = problem.target.influences(problem.data), settings.resampling
    chosen = None if settings.places is None else problem.splits
    statistic, none = path.statistic, np.empty((1, 0))
    tests = asymptotic_tests(
        np.array([statistic]), influences[None], resampling.kind, resampling.bandwidth, chosen
    )
    pvalue, bandwidth, variance = (found.item() for found in tests)
    return Outcome(
        statistic, pvalue, path.n_before, bandwidth, none[0], [path], [pvalue], none, variance
    )


def run_on_window(settings: CusumSettings, series: RankedSeries) -> Outcome | None:
    """The test of a series, or of a window of the series that the settings were made for."""
    problems, resampling = settings.problems(series), settings.resampling
    if not all(len(problem.splits) for problem in problems):
        return None
    observed = identity_order(series.n)
    paths = [path_of(p, gap_engine(p.target)(p).squares(observed)) for p in problems]
    if settings.method == "asymptotic":
        return _asymptotic(settings, problems[0], paths[0])

    engines = [replicate_engine(problem.target, settings.method)(problem) for problem in problems]
    bandwidth, nulls = settings.bandwidth(series), np.empty((len(problems), 0))
    while (done := nulls.shape[1]) < resampling.count:
        step = replicates_at_once(series.n, len(problems[0].splits))
        if settings.early_stopping:
            if done and _is_settled(settings, paths, nulls):
                break
            step = min(step, max(BLOCK, done))
        drawn = resampling.draw(series, bandwidth, range(done, min(done + step, resampling.count)))
        more = [null_of(engine.problem, resampled_squares(engine, drawn)) for engine in engines]
        nulls = np.hstack([nulls, more])
    return conclude(settings, bandwidth, paths, nulls)


def run_on_series(settings: CusumSettings, series: RankedSeries) -> Outcome | None:
    """The test, or None if no split has enough rows on both sides."""
    return run_on_window(settings.for_series(series), series)


def run_test(values: Floats, settings: CusumSettings, seed: int, cell: int) -> Outcome:
    """The test of a plain (n, d) array, as simulation studies need it."""
    series = rank_series(values, seed, cell, keep_ties=not settings.uses_ranks)
    outcome = run_on_series(settings, series)
    if outcome is None:
        raise ValueError(f"no split has rows on both sides in a series of {series.n} rows")
    return outcome
