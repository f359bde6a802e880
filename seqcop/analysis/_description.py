"""What `analyze` says of a series' regimes and course, whichever test found that it changed."""

import math
from enum import IntFlag
from typing import Any, NamedTuple

import numpy as np

from seqcop.changes._table import Table, table_of
from seqcop.core._types import Floats
from seqcop.core.ranks._series import RankedBlock, RankedSeries
from seqcop.stability._blocks import Blocks, link_blocks, row_blocks, stacked, steady_ranks
from seqcop.stability._course import UNCLEAR, course_of
from seqcop.stability._partition import Partition, best_partition, dated, partition_at, penalty_of
from seqcop.stability._path import path_fields, unconditional_path
from seqcop.stability._scores import SHAPE, TAILS, features_of
from seqcop.stability._taus import regime_intervals, tau_intervals

_ESTABLISHED = 2.58  # standard errors from 0; the date was chosen to part the regimes, so not 2
_SHAPES = 3  # principal components
_FARTHEST = 3.0  # deviations: one row in a corner must not make a regime
_HEAD_START = 2 * math.log(8)  # the strength has 8 times the weight of the others in the test


class Aspect(IntFlag):
    """What changed where a regime begins."""

    STRONGER = 1
    WEAKER = 2
    REVERSED = 4
    TAILS = 8
    SHAPE = 16


class Description(NamedTuple):
    """A series' table of regimes, and the fields of its course and path."""

    table: Table
    course: dict[str, Any]


def one_regime(block: RankedBlock, confidence_level: float) -> dict[str, Any]:
    """Each cell's row of the table, if it did not change."""
    tau, tau_b = block.taus(0, block.n)
    low, high = tau_intervals(block.ranks, block.n * ~np.isnan(tau), confidence_level)
    first = block.rows[:, 0].copy()  # a view would keep every row of the map in memory
    last = block.rows[np.arange(len(block.n)), np.maximum(block.n - 1, 0)]
    row = {"start": first, "stop": last, "n_obs": block.n}
    return row | {"tau": tau, "tau_b": tau_b, "tau_low": low, "tau_high": high}


def pair_description(
    series: RankedSeries, times: Floats, min_size: int | None, most: int, confidence_level: float
) -> Description:
    """Of a pair that changed: by its strength, its tails or both, or else by its shape.

    The choice is by how much steps explain of each, since the test's p-values depend on the seed.
    """
    ranks = steady_ranks(series)
    features = features_of(ranks[None]).rows[0].T.astype(np.float64)
    link, tails = link_blocks(ranks), _feature_blocks(features[TAILS:SHAPE])
    of_link, of_tails = (best_partition(each, changed=True).gain for each in (link, tails))
    blocks = stacked(link, tails) if of_tails > penalty_of(tails) else link
    if of_link < 0:
        axes = np.linalg.eigh(np.cov(features[SHAPE:]))[1]
        shape = _feature_blocks(axes[:, -_SHAPES:].T @ features[SHAPE:])
        gains = [of_link + _HEAD_START, of_tails, best_partition(shape, changed=True).gain]
        if (best := int(np.argmax(gains))) > 0:
            found = described(
                series, (tails, shape)[best - 1], times, min_size, most, confidence_level
            )
            return _not_of_strength(found, series, times, confidence_level)
    return described(series, blocks, times, min_size, most, confidence_level)


def _feature_blocks(features: Floats) -> Blocks:
    def standardised(rows: Floats) -> Floats:
        return rows / np.maximum(rows.std(axis=1, keepdims=True), 1e-12)

    return row_blocks(standardised(standardised(features).clip(-_FARTHEST, _FARTHEST)), 1.0)


def _not_of_strength(
    found: Description, series: RankedSeries, times: Floats, confidence_level: float
) -> Description:
    """The path stays tau's own. It shows no drift or wandering of the tails, so none is named."""
    name = "steps" if found.course["course"] == "steps" else UNCLEAR
    own = {"course": name, "chance_by_course": found.course["chance_by_course"]}
    return found._replace(course=unconditional_path(confidence_level, series, times) | own)


def described(
    series: RankedSeries,
    blocks: Blocks,
    times: Floats,
    min_size: int | None,
    most: int,
    confidence_level: float,
) -> Description:
    """Of a series that changed, in at `most` so many regimes. The first of `blocks` is its link."""
    partition = best_partition(blocks, changed=True, min_size=min_size)
    if len(partition.cuts) >= most:
        min_size = math.ceil(series.n / most)
        partition = best_partition(blocks, changed=True, min_size=min_size)
    cuts, low, high = dated(blocks, partition, confidence_level, min_size)
    table = table_of(series, cuts.tolist(), start_low=low, start_high=high, taus=RankedSeries.taus)
    return _with_course(series, table, blocks, partition, times, confidence_level)


def completed(
    series: RankedSeries, table: Table, times: Floats, confidence_level: float
) -> Description:
    """Regimes from another search. Support and course are of the strength, if that changed."""
    blocks = link_blocks(steady_ranks(series))
    partition = partition_at(blocks, np.cumsum(table["n_obs"])[:-1])
    found = _with_course(series, table, blocks, partition, times, confidence_level)
    is_other = ~(table["changed"].astype(int) & ~(Aspect.TAILS | Aspect.SHAPE)).astype(bool)
    found.table["support"][is_other] = np.nan
    if is_other.all():
        found.course.update(course="steps", chance_by_course=np.nan)
        return _not_of_strength(found, series, times, confidence_level)
    return found


def _with_course(
    series: RankedSeries,
    table: Table,
    blocks: Blocks,
    partition: Partition,
    times: Floats,
    confidence_level: float,
) -> Description:
    course = course_of(blocks, partition, changed=True, times=times[series.rows])
    low, high = regime_intervals(series.ranks, table["n_obs"], confidence_level)
    table = table | {"support": np.append(np.nan, course.support), "tau_low": low, "tau_high": high}
    return Description(table, path_fields(series, blocks, course, confidence_level, times))


def strength(taus: Floats, rows: Floats) -> int:
    """A change of sign reverses the direction only if neither tau could as well be 0."""
    errors = np.sqrt(2 * (2 * rows + 5) / (9 * rows * np.maximum(rows - 1, 1)))
    if taus[0] * taus[1] < 0 and (np.abs(taus) > _ESTABLISHED * errors).all():
        return Aspect.REVERSED
    return Aspect.STRONGER if abs(taus[1]) > abs(taus[0]) else Aspect.WEAKER
