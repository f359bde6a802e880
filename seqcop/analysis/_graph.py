"""Test every cell, with p-values as fine as the false discovery rate needs; then describe them.

To find k of N cells at a rate q takes p-values under k q / N. Drawing that many replicates for
every changed cell would be slow where many changed, and needless. So a first round counts the
cells with the least p-values, and a second draws as many more as that count calls for. Only the
cells that may have changed wait in memory for it, and for their description.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from seqcop.analysis._description import one_regime
from seqcop.analysis._field import Bins, field_bins, for_the_field
from seqcop.analysis._methods import Found, Method
from seqcop.changes._table import change_in, padded
from seqcop.core._types import Flags, Floats, Integers
from seqcop.execution._block import Block
from seqcop.execution._executor import Cells
from seqcop.execution._stages import Stage, apply
from seqcop.panel._elapsed import elapsed
from seqcop.stability._course import COURSES
from seqcop.stability._path import COURSE_FIELDS, PATH_FIELDS, unconditional_path
from seqcop.stability._test import change_after

MOST_RESAMPLES = 2**18
_SPARE = 3  # times the replicates that would just do
_OF_CHANGES = (
    "start_low",
    "start_high",
    "pvalue",
    "support",
)  # columns that one regime leaves empty
_LEAST = 10  # p-values within so many replicates' worth count as the least


class Rounds(NamedTuple):
    """Stages: what the method `found` in each block, and the most replicates that any cell drew.

    The `first` round also holds what a map's test as a whole needs of the block, so that no block
    waits in memory for a second task.
    """

    cells: Cells
    method: Method
    first: Stage
    found: Stage
    most_resamples: Stage

    def described(self, is_changed: Any, length: int) -> Stage:
        """Each cell's table of `length` regimes, its course, and its main or likeliest change."""
        cells, panel = self.cells, self.cells.panel
        describe = partial(_described, self.method, length, not panel.cell_dims)
        times = cells.constant(elapsed(panel.labels, panel.numbered).times)
        return apply("describe", describe, self.found, cells.given(is_changed), times)


def in_rounds(cells: Cells, method: Method, rate: float | None) -> Rounds:
    """`rate` is the false discovery rate to prepare for, if more replicates may be drawn."""
    count = method.settings.resampling.count
    test = partial(_first, method, not cells.panel.cell_dims)
    first = cells.map("test", test, cells.constant(field_bins(cells.panel, method)))
    if rate is None or cells.count == 1:
        return Rounds(cells, method, first, first, cells.constant(count))
    drawn = needed_replicates(cells, first, count, rate)
    finer = apply("finer", partial(_finer, method), first, drawn)
    return Rounds(cells, method, first, finer, drawn)


def needed_replicates(cells: Cells, first: Stage, count: int, rate: float) -> Stage:
    """For a second round, from the `pvalue` that so many replicates gave each cell."""
    counts = cells.pool("least", np.add, apply("count", partial(_counts, count), first))
    return apply("needed", partial(_needed, count, rate), counts)


def _first(method: Method, is_single: bool, block: Block, bins: Bins | None) -> Found:
    found: Found = method.test(block, method.settings.resampling.count) | for_the_field(block, bins)
    whole = one_regime(block.ranked, method.confidence_level) | {"estimate": found.pop("estimate")}
    kept = found["is_open"] | (found["pvalue"] <= (1 if is_single else method.level))
    likeliest = change_after(block.ranked, found["n_before"])
    return found | {"whole": whole, "likeliest": likeliest, "kept": kept, "block": block.only(kept)}


def _counts(count: int, found: Found) -> Integers:
    pvalues = found["pvalue"]
    return np.array([(pvalues <= _LEAST / (count + 1)).sum(), (pvalues >= 0).sum()])


def _needed(count: int, rate: float, counts: Integers) -> int:
    least, tested = counts.tolist()
    by_chance = tested * _LEAST / (count + 1)
    wanted = _SPARE * tested / (rate * max(least - by_chance - 2 * math.sqrt(by_chance), 1))
    return max(count, min(count * math.ceil(wanted / count), MOST_RESAMPLES))


def _finer(method: Method, found: Found, count: int) -> Found:
    is_open = found["is_open"]
    if count == method.settings.resampling.count or not is_open.any():
        return found
    again, found = method.test(found["block"].only(is_open[found["kept"]]), count), dict(found)
    for name in filter(lambda name: "pvalue" in name, again):
        found[name] = found[name].copy()
        found[name][is_open] = again[name]
    return found


def _described(
    method: Method, length: int, is_single: bool, found: Found, is_changed: Flags, times: Floats
) -> dict[str, Any]:
    """Only a single series has a path if it did not change, and keeps it along time."""
    is_tested = ~np.isnan(found["pvalue"])
    is_changed = is_changed & (found["pvalue"] <= method.level)  # not just in one of its pairs
    fields = {name: np.full((len(is_tested), length), np.nan) for name in _OF_CHANGES}
    for name, values in found["whole"].items():
        fields[name] = np.full((len(values), length, *values.shape[1:]), np.nan)
        fields[name][is_tested, 0] = values[is_tested]
    fields["changed"], fields["n_segments"] = np.zeros((len(is_tested), length)), 1.0 * is_tested
    main = {f"changepoint_{end}": np.full(len(is_tested), np.nan) for end in ("low", "high")}
    main |= {name: values.copy() for name, values in found["likeliest"].items() if name != "n_obs"}
    course = _no_courses(len(is_tested), len(times) if is_single else 0)

    by_cell = {name: values for name, values in found.items() if isinstance(values, np.ndarray)}
    for place, i in enumerate(np.flatnonzero(found["kept"])):
        if is_single and not is_changed[i]:
            path = unconditional_path(method.confidence_level, found["block"].series(place), times)
        elif is_changed[i]:
            own = {name: values[i] for name, values in by_cell.items()}
            table, path = method.describe(found["block"].series(place), own, length, times)
            nearest = 1 + int(np.argmin(np.abs(table["start"][1:] - main["changepoint"][i])))
            for name, value in change_in(table, nearest).items():
                if name in main:
                    main[name][i] = value
            for name, values in padded(table, length).items():
                fields[name][i] = values
        else:
            continue
        for name, values in course.items():
            values[i] = path[name]
    course["course"][is_tested & ~is_changed] = "steady"
    fields["changed"] = np.nan_to_num(fields["changed"])
    return fields | main | course


def _no_courses(count: int, n: int) -> dict[str, Any]:
    sizes = {"kind": len(COURSES), "time": n}
    return {
        field.name: np.full(
            (count, *map(sizes.__getitem__, field.dims)),
            "" if field.name == "course" else np.nan,
            field.dtype,
        )
        for field in (*COURSE_FIELDS, *PATH_FIELDS * bool(n))
    }
