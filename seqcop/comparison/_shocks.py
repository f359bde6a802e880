"""Take from two samples what would pass for a difference in their dependence."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from dask.array.utils import meta_from_array

from seqcop.comparison._samples import Samples
from seqcop.core._diagnostics import Diagnostic, some
from seqcop.core._errors import warn
from seqcop.core._types import Floats, Integers
from seqcop.panel._panel import Panel
from seqcop.preparation._model import (
    FEWEST_IN_REGIME,
    MOST_BREAKS,
    SEASON,
    SHIFT,
    TREND,
    FitOptions,
)
from seqcop.preparation._prepare import prepared_panel
from seqcop.preparation._prices import prices_in

_FEWEST_TIED = 3
# A step that one sample gets and the other does not is itself a difference. So memory stays in,
# which a short sample would hide, and the other steps need more evidence than usual.
_CAUTIOUS = FitOptions(SEASON | TREND | SHIFT, penalty=4.0)


def prepared(
    samples: Samples, steps: Any, period: Any, compute: bool, progress: bool | None
) -> Samples:
    """Two inputs are prepared each on its own.

    A period may be too short to show its seasons, so its series is prepared whole, with a shift
    of the margins at each of its edges.
    """
    if steps == "auto" and samples.panel.removed is not None:
        return samples

    def shocks(panel: Panel, breaks: Any = None) -> Panel:
        _warn_of_prices(panel)
        return prepared_panel(panel, steps, period, breaks, compute, progress, _CAUTIOUS)[0]

    if samples.is_period:
        edges = _edges(samples) if steps == "auto" or "shift" in steps else None
        panel = shocks(samples.panel, edges)
        if edges and len(edges) == 1 and panel.removed is not None:  # ranking apart does as much
            panel.removed.data = panel.removed.data & ~np.int8(SHIFT)
        return replace(samples, panel=panel)
    panels = []
    for i, panel in enumerate(samples.own_panels()):
        with samples.naming(i):
            panels.append(shocks(panel))
    first, second = (panel.removed for panel in panels)
    assert first is not None and second is not None
    values = np.concatenate([panel.values for panel in panels], axis=-2)
    return samples.with_values(values, removed=first.copy(data=first.data | second.data))


def _edges(samples: Samples) -> list[Any] | None:
    n = samples.panel.n
    rows = 1 + np.flatnonzero(np.diff(np.isin(np.arange(n), samples.rows[1])))
    fits = len(rows) <= MOST_BREAKS and np.diff([0, *rows, n]).min() >= FEWEST_IN_REGIME
    return list(samples.panel.labels[rows]) if fits else None


def _warn_of_prices(panel: Panel) -> None:
    if not panel.is_lazy and len(columns := np.flatnonzero(prices_in(panel))):
        warn(
            Diagnostic(
                "prices",
                "the values of {columns} look like prices",
                "compare their returns, as `seqcop.differences(x, 'log-return')|--transform "
                "log-return` gives them",
                "serious",
                columns=some([repr(panel.margin_names[j]) for j in columns]),
            )
        )


def with_equal_floors(samples: Samples) -> Samples:
    """Tie as large a share of each sample's lowest values as either has tied.

    Ties hide the dependence among them, so more zeros alone would pass for weaker dependence.
    """
    values, level = samples.panel.values, partial(_equal_floors, samples.rows)
    if isinstance(values, np.ndarray):
        return samples.with_values(level(values))
    whole = values.rechunk({-2: -1, -1: -1})
    return samples.with_values(whole.map_blocks(level, token="floors", meta=meta_from_array(whole)))


def _equal_floors(rows: tuple[Integers, ...], values: Floats) -> Floats:
    parts = [np.sort(values[..., each, :], axis=-2) for each in rows]  # with NaN last
    counts = np.array([(~np.isnan(part)).sum(axis=-2) for part in parts])
    tied = np.array([(part == part[..., :1, :]).sum(axis=-2) for part in parts])
    is_floor = (tied >= _FEWEST_TIED) & (tied < counts)
    share = np.where(is_floor, tied / np.maximum(counts, 1), 0).max(axis=0)
    if not share.any():
        return values
    values = values.copy()
    for each, part, n in zip(rows, parts, counts, strict=True):
        last = np.minimum(np.rint(share * n).astype(np.intp) - 1, n - 2).clip(0)[..., None, :]
        values[..., each, :] = np.maximum(values[..., each, :], np.take_along_axis(part, last, -2))
    return values
