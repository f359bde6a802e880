"""Decide which columns are prices, for the table as a whole."""

import dask
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seqcop.core._diagnostics import Diagnostic, some
from seqcop.core._errors import warn
from seqcop.core._types import Flags, Floats
from seqcop.core.ranks._grids import spread_indices
from seqcop.panel._panel import Panel
from seqcop.preparation._census import cell_of
from seqcop.preparation._quantities import is_price
from seqcop.preparation._survey import CELLS_EXAMINED
from seqcop.preparation._wandering import is_persistent, wanders

_WILD = 15  # times the usual move
_KELVIN = 180, 340
_NARROW = 0.1  # of the logarithm's range: a temperature's or a pressure's, but few prices'


def prices_in(panel: Panel, *, warns: bool = False) -> Flags:
    """Which columns are prices: in most of a map's sampled cells, which are read at once.

    It `warns` of other columns that wander beside them.
    """
    told = [is_price(name, panel.units.get(name, "")) for name in panel.margin_names]
    if all(each is False for each in told):
        return np.zeros(panel.d, bool)
    chosen = spread_indices(panel.cell_count, CELLS_EXAMINED)
    cells = dask.compute(*(cell_of(panel.values, int(cell)) for cell in chosen))
    votes = [_judged(values, told) for values in cells if not np.isnan(values).all()]
    prices, levels = 2 * sum(votes, np.zeros((2, panel.d))) > len(votes)
    if warns and prices.any() and (levels := levels & ~prices).any():
        warn(
            Diagnostic(
                "levels",
                "the values of {columns} wander too, but stay levels beside the others' returns",
                "if they are prices or rates, take the steps of all, as with `transform='diff'`",
                columns=some([repr(panel.margin_names[j]) for j in np.flatnonzero(levels)]),
            )
        )
    return prices


def _judged(values: Floats, told: list[bool | None]) -> Flags:
    """Which columns are prices, and which wander. One sure price vouches for all likely ones."""
    columns = [column[np.isfinite(column)] for column in values.T]
    is_positive = np.array([len(column) > 0 and column.min() > 0 for column in columns])
    paths = [_tamed(np.log(c) if p else c) for c, p in zip(columns, is_positive, strict=True)]
    is_slow = np.array([is_persistent(path) for path in paths])
    is_likely = is_slow & is_positive & np.array([each is not False for each in told])
    for j in np.flatnonzero(is_likely):
        is_narrow = np.ptp(paths[j]) < _NARROW
        may_be_kelvin = _KELVIN[0] < columns[j].min() and columns[j].max() < _KELVIN[1]
        is_doubtful = is_narrow and (may_be_kelvin or not is_likely.all())
        if told[j] or (not is_doubtful and wanders(paths[j])):
            return np.array([is_likely, is_slow])
    return np.array([np.zeros_like(is_likely), is_slow])


def _tamed(path: Floats) -> Floats:
    """Without lone wild values, as of pence among pounds, nor the repeats of a stale quote."""
    path = path[np.diff(path, prepend=np.nan) != 0]
    if len(path) < 12:
        return path
    # Not SciPy's median_filter, which writes out of bounds in 1.15.0.
    offs = abs(path - np.median(sliding_window_view(np.pad(path, 2, "reflect"), 5), axis=1))
    return path[offs <= _WILD * np.median(abs(np.diff(path)))]
