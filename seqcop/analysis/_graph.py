"""The findings of every cell, with p-values as fine as the false discovery rate needs.

To find k of N cells at a rate q takes p-values under k q / N. Drawing that many replicates for
every changed cell would be slow where many changed, and needless. So a first round counts the
cells that no replicate reached, and a second draws as many more as that count calls for.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from seqcop.analysis._findings import MAIN_FIELDS, Findings, findings
from seqcop.analysis._recipe import Recipe
from seqcop.changes._graph import cusum_seconds
from seqcop.changes._regimes import FIELDS, Dates
from seqcop.changes._regimes_result import padded
from seqcop.core._types import Floats, Integers
from seqcop.core.cusum._run import run_on_series
from seqcop.core.ranks._series import RankedSeries, Status
from seqcop.execution._blocks import Blocks
from seqcop.execution._cells import Cells
from seqcop.panel._panel import Panel
from seqcop.preparation._screening import Demands

_SPARE = 3  # times the replicates that would just do
MOST_RESAMPLES = 2**18


class LazyFindings(NamedTuple):
    """Dask arrays over the cells. The last two read (unchanged, changed) along their next axis."""

    cells: Cells
    pvalue: Any
    pvalues: Any
    most_resamples: Any
    main: Any
    regimes: Any

    def where_changed(self, is_changed: Any) -> tuple[Any, Any]:
        """Each cell's main change and regimes."""
        main = da.where(is_changed[..., None], self.main[..., 1, :], self.main[..., 0, :])
        both = self.regimes[..., 1, :, :], self.regimes[..., 0, :, :]
        return main, da.where(is_changed[..., None, None], *both)


def lazy_findings(
    panel: Panel, demands: Demands, recipe: Recipe, dates: Dates, seed: int, rate: float, most: int
) -> LazyFindings:
    """`rate` is the false discovery rate to prepare for, and `most` the regimes to keep."""
    settings = recipe.settings(panel.n)
    size, count = len(settings.targets), settings.resampling.count
    columns = len(FIELDS) + size + 1
    seconds = 2 * cusum_seconds(settings, panel.n, panel.d)
    cells = Cells(panel, demands, seed, seconds, 2 * most * columns)
    found = cells.map("findings", partial(_findings, recipe, dates), dtype=object)
    pvalues = cells.map("pvalues", _pvalues, found, new_axes={"field": 1 + size})
    main = cells.map("main", _main, found, new_axes={"reading": 2, "field": len(MAIN_FIELDS)})
    shape = {"reading": 2, "segment": max(most, 1), "field": columns}
    regimes = cells.map("regimes", partial(_regimes, most), found, new_axes=shape)

    drawn = da.from_array(np.array([count]))
    if cells.count > 1 and recipe.may_draw_more:
        first = pvalues.array.min(axis=-1)
        counts = da.stack([(first <= 1 / (count + 1)).sum(), (first >= 0).sum()]).rechunk(-1)
        drawn = counts.map_blocks(partial(_count, count, rate), chunks=(1,), meta=drawn._meta)
        keep = partial(_keep, count, settings.early_stopping)
        unsettled = cells.among(cells.map("keep", keep, pvalues, dtype=object))
        shared = Blocks(drawn, ("count",), per_cell=False)
        finer = unsettled.map(
            "finer", partial(_finer, recipe), pvalues, shared, new_axes={"field": 1 + size}
        )
        pvalues = Blocks(da.where(da.isnan(finer.array), pvalues.array, finer.array), ())
    packed = pvalues.array
    return LazyFindings(cells, packed[..., 0], packed[..., 1:], drawn[0], main.array, regimes.array)


def _findings(recipe: Recipe, dates: Dates, series: RankedSeries) -> Findings | None:
    return findings(recipe.settings(series.n), recipe.level, dates, series)


def _pvalues(series: RankedSeries, found: Findings | None) -> Any:
    return np.nan if found is None else [found.pvalue, *found.pvalues]


def _main(series: RankedSeries, found: Findings | None) -> Any:
    return np.nan if found is None else [found.unchanged.main, found.changed.main]


def _regimes(most: int, series: RankedSeries, found: Findings | None) -> Any:
    if found is None or not most:
        return np.nan
    return [padded(reading.regimes, most) for reading in (found.unchanged, found.changed)]


def _count(count: int, rate: float, counts: Integers) -> Integers:
    unreached, tested = counts.tolist()
    wanted = _SPARE * tested / (rate * max(unreached, 1))
    return np.array([max(count, min(count * math.ceil(wanted / count), MOST_RESAMPLES))])


def _keep(count: int, stop: int, series: RankedSeries, pvalues: Floats) -> RankedSeries | Status:
    """Only the series that did not stop early wait in memory for the second round."""
    is_open = pvalues[0] < stop / count or pvalues.min() <= 1 / (count + 1)
    return series if is_open else Status.OK


def _finer(recipe: Recipe, series: RankedSeries, first: Floats, count: Integers) -> Any:
    if count[0] == recipe.short.resampling.count:
        return first
    outcome = run_on_series(recipe.settings(series.n, int(count[0])), series)
    assert outcome is not None
    return [outcome.pvalue, *outcome.pvalues]
