"""What `analyze` says of a pool's regimes: dates from the links' evidence, then taus from ranks."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from seqcop.analysis._description import Aspect, Description, strength
from seqcop.analysis._methods import Found, Method
from seqcop.changes._regimes import estimates
from seqcop.core._types import Floats, Integers
from seqcop.core.ranks._series import rank_series
from seqcop.stability._course import COURSES, Course, course_of
from seqcop.stability._evidence import Evidence
from seqcop.stability._link_taus import LinkTaus
from seqcop.stability._partition import dated
from seqcop.stability._path import course_fields
from seqcop.stability._pool import Members
from seqcop.stability._pooled import pooled_test
from seqcop.stability._pooled_regimes import (
    change_pvalues,
    first_moves,
    mean_path,
    pooled_partition,
    readings_of,
)

_SHARED = 2.58  # standard errors by which the links' mean must move, to be what changed
_FULLEST = 0.9  # of a regime's rows: the columns that have so many give its estimates
REARRANGED = 32  # one more aspect: the links moved, but their mean did not
_ASPECTS = {"tails": Aspect.TAILS, "shape": Aspect.SHAPE, "links": REARRANGED}


class Regimes(NamedTuple):
    """Of the `rows` that any link has, `cuts` count those before each change.

    `changes` are columns of the table, with a value for each. Where `aspects` is 0, it is the
    strength that changed.
    """

    rows: Integers
    length: int
    cuts: Integers
    changes: dict[str, Floats]
    aspects: Integers
    course: Course | None

    @property
    def ends(self) -> Integers:
        """Positions on the time axis."""
        return np.array([0, *self.rows[self.cuts], self.length])


def pooled_regimes(
    method: Method,
    most: int,
    seed: int,
    evidence: Evidence,
    found: Found,
    is_changed: bool,
    times: Floats,
) -> Regimes:
    rows, length, none = evidence.rows, len(evidence.features), np.empty(0, dtype=np.intp)
    test = pooled_test(evidence, method.settings.shortest_side, seed)
    if not is_changed or test is None:
        empty: dict[str, Floats] = dict.fromkeys(
            ("start_low", "start_high", "pvalue", "support"), np.empty(0)
        )
        return Regimes(rows, length, none, empty, none, None)
    (blocks, aspect, coarse), min_size = (
        readings_of(evidence, test, found),
        method.options.get("min_size"),
    )
    partition = pooled_partition(evidence, blocks, min_size, most)
    cuts, low, high = dated(blocks, partition, method.confidence_level, min_size)
    course = course_of(blocks, partition, changed=True, times=times[rows])
    pvalues = np.array([found["pvalue"]])
    if len(cuts) > 1:
        pvalues = change_pvalues(blocks, partition, method.settings.resampling.count, seed)
    changes = {
        "start_low": rows[np.maximum(low - coarse, 1)],
        "start_high": rows[np.minimum(high + coarse, len(rows) - 1)],
        "pvalue": pvalues,
        "support": course.support,
    }
    is_shared = (len(blocks.values) == 1) | (np.abs(first_moves(blocks, partition)) > _SHARED)
    aspects = np.where(is_shared, 0, REARRANGED) * (aspect == "strength") + _ASPECTS.get(aspect, 0)
    return Regimes(rows, length, cuts, changes, aspects, course)


def pooled_description(
    confidence_level: float, evidence: Evidence, regimes: Regimes, taus: LinkTaus, times: Floats
) -> Description:
    rows, ends = regimes.rows, np.array([0, *regimes.cuts, len(regimes.rows)])
    table = {"start": rows[ends[:-1]], "stop": rows[ends[1:] - 1], "n_obs": np.diff(ends) * 1.0}
    table |= {name: np.append(np.nan, values) for name, values in regimes.changes.items()}
    table |= {name: taus.mean(name) for name in ("tau", "tau_b")}
    table["tau_low"], table["tau_high"] = taus.intervals(regimes.ends, confidence_level)
    sides = np.array([taus.mean(f"aligned_{side}") for side in ("before", "after")])
    # A mean of links is surer than one link by so many rows.
    worth = np.maximum(
        table["n_obs"], (4 / 3 * 1.96 / (table["tau_high"] - table["tau_low"] + 1e-9)) ** 2
    )
    flags = [
        aspect or strength(sides[:, i + 1], worth[i : i + 2])
        for i, aspect in enumerate(regimes.aspects)
    ]
    table["changed"] = np.array([0.0, *flags])

    mean = np.nansum(table["tau"] * table["n_obs"]) / len(rows)
    band, own = mean_path(evidence, mean, times, confidence_level)
    course = regimes.course or own
    name = course.name if regimes.course else COURSES[0]
    return Description(table, course_fields(name, course.chances, band, rows, times))


def regime_estimates(method: Method, members: Members, regimes: Regimes) -> Floats:
    """(target, regime) of one cell, from the complete rows of its fullest columns."""
    targets, ranks = method.settings.targets, members.columns.ranks[0].T
    found = np.full((len(targets), len(regimes.cuts) + 1), np.nan)
    for i, (start, stop) in enumerate(pairwise(regimes.ends)):
        values = np.where(ranks[start:stop] > 0, ranks[start:stop], np.nan)
        counts = (ranks[start:stop] > 0).sum(axis=0)
        series = rank_series(values[:, counts >= _FULLEST * counts.max()], 0, 0)
        if series.n >= 4 and series.ranks.shape[1] > 1:
            found[:, i] = estimates(targets, True, series, 0, series.n)
    return found
