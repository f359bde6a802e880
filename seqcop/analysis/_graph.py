"""The findings of every cell, with p-values as fine as the false discovery rate needs.

To find k of N cells at a rate q takes p-values under k q / N. Drawing that many replicates for
every changed cell would be slow where many changed, and needless. So a first round counts the
cells that no replicate reached, and a second draws as many more as that count calls for.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from seqcop.analysis._findings import Findings, findings
from seqcop.changes._regimes import Dates
from seqcop.changes._table import padded
from seqcop.core._types import Flags, Floats, Integers
from seqcop.core.cusum._run import run_on_series
from seqcop.core.cusum._settings import CusumSettings
from seqcop.execution._block import Block, PerCell
from seqcop.execution._executor import Cells
from seqcop.execution._stages import Stage, apply

_SPARE = 3  # times the replicates that would just do
MOST_RESAMPLES = 2**18


class Rounds(NamedTuple):
    """Steps: each cell's `Findings`, its final p-values, and the most replicates that any drew."""

    cells: Cells
    found: Stage
    pvalues: Stage
    most_resamples: Stage

    def described(self, is_changed: Any, length: int) -> tuple[Stage, Stage]:
        """Each cell's regimes and main change."""
        inputs = self.found, self.cells.given(is_changed)
        return apply("regimes", partial(_regimes, length), *inputs), apply("main", _main, *inputs)


def in_rounds(
    cells: Cells, settings: CusumSettings, level: float, dates: Dates, rate: float | None
) -> Rounds:
    """`rate` is the false discovery rate to prepare for, if more replicates may be drawn."""
    count = settings.resampling.count
    found = cells.each("findings", partial(findings, settings, level, dates))
    pvalues = apply("pvalues", partial(_pvalues, len(settings.targets)), found)
    if rate is None or cells.count == 1:
        return Rounds(cells, found, pvalues, cells.constant(count))
    counts = cells.pool("unreached", np.add, apply("count", partial(_counts, count), pvalues))
    drawn = apply("needed", partial(_needed, count, rate), counts)
    kept = cells.map("keep", partial(_unsettled, count, settings.early_stopping), pvalues)
    return Rounds(cells, found, apply("finer", partial(_finer, settings), kept, drawn), drawn)


def _pvalues(size: int, found: PerCell) -> dict[str, Floats]:
    rows = np.array([[np.nan] * (1 + size) if f is None else [f.pvalue, *f.pvalues] for f in found])
    return {"pvalue": rows[:, 0], "pvalue_by_target": rows[:, 1:]}


def _chosen(found: Findings, is_changed: bool) -> Any:
    return found.changed if is_changed else found.unchanged


def _regimes(length: int, found: PerCell, is_changed: Flags) -> PerCell:
    pairs = zip(found, is_changed, strict=True)
    tables = (
        [each and padded(_chosen(each, flag).regimes, length) for each, flag in pairs]
        if length
        else []
    )
    for table in filter(None, tables):
        table["changed"] = np.nan_to_num(table.get("changed", 0))
    return PerCell(tables)


def _main(found: PerCell, is_changed: Flags) -> PerCell:
    pairs = zip(found, is_changed, strict=True)
    return PerCell(each and _chosen(each, flag).main for each, flag in pairs)


def _is_unreached(count: int, first: dict[str, Floats]) -> Flags:
    return np.minimum(first["pvalue"], first["pvalue_by_target"].min(axis=1)) <= 1 / (count + 1)


def _counts(count: int, first: dict[str, Floats]) -> Integers:
    return np.array([_is_unreached(count, first).sum(), (first["pvalue"] >= 0).sum()])


def _needed(count: int, rate: float, counts: Integers) -> int:
    unreached, tested = counts.tolist()
    wanted = _SPARE * tested / (rate * max(unreached, 1))
    return max(count, min(count * math.ceil(wanted / count), MOST_RESAMPLES))


def _unsettled(count: int, stop: int, block: Block, first: dict[str, Floats]) -> Any:
    """Only the series that did not stop early wait in memory for the second round."""
    is_open = (first["pvalue"] < stop / count) | _is_unreached(count, first)
    return first, np.flatnonzero(is_open), block.only(is_open)


def _finer(settings: CusumSettings, kept: Any, count: int) -> dict[str, Floats]:
    first, places, block = kept
    if count == settings.resampling.count:
        return dict(first)
    settings = replace(settings, resampling=replace(settings.resampling, count=count))
    finer = {name: values.copy() for name, values in first.items()}
    for i, place in enumerate(places):
        outcome = run_on_series(settings, block.series(i))
        assert outcome is not None
        finer["pvalue"][place], finer["pvalue_by_target"][place] = outcome.pvalue, outcome.pvalues
    return finer
