"""Returns and differences, which turn prices and other wandering series into steady ones."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.core import _differences
from seqcop.core._checks import shown
from seqcop.core._options import checked
from seqcop.panel._labels import label_text
from seqcop.panel._panel import Panel, as_panel


@checked
def differences(
    x: Any,
    transform: str = "diff",
    *,
    columns: Sequence[Any] | None = None,
    pairs: bool = False,
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
) -> xr.DataArray:
    r"""The steps $x_t - x_{t-1}$, or the log returns $\log(x_t / x_{t-1})$, between complete rows.

    After a holiday in one market, every column's step spans the same days. Steps that each column
    took alone would not, and would understate the dependence.

    Parameters
    ----------
    x, dim, margin_dim
        As in `changepoint_test`.
    transform
        "diff" or "log-return".
    columns
        The names of the columns to transform, by default all. The others keep their values.
    pairs
        Whether a gap in one of many columns, such as a late listing, leaves the other pairs their
        rows. Steps then run between neighbouring rows, unless complete rows give pairs more.

    Returns
    -------
    xarray.DataArray
        Over (..., time, margin), without the first row. An incomplete row is NaN, but for `pairs`.

    Examples
    --------
    >>> prices = [[100, 10], [110, np.nan], [120, 14], [115, 15]]
    >>> seqcop.differences(prices).values.tolist()
    [[nan, nan], [20.0, 4.0], [-5.0, 1.0]]
    """
    panel = as_panel(x, dim, margin_dim, fewest_margins=1)
    names = (
        panel.margin_names
        if columns is None
        else [label_text(c) for c in np.ravel(columns).tolist()]
    )
    if unknown := [name for name in names if name not in panel.margin_names]:
        raise ValueError(f"columns names {unknown[0]!r}, but x has {shown(panel.margin_names)}")
    steps = differenced(panel, transform, names, pairs)
    coords = {**panel.cell_coords, "time": steps.labels, "margin": panel.margins}
    attrs: dict[str, Any] = {"long_name": "difference" if transform == "diff" else "log return"}
    attrs |= {"seqcop_notes": list(panel.notes)} if panel.notes else {}
    return xr.DataArray(steps.values, coords, (*panel.cell_dims, "time", "margin"), attrs=attrs)


def differenced(panel: Panel, transform: str, names: list[str], pairs: bool = False) -> Panel:
    """The panel with the steps of these columns: between its complete rows, or by `pairs`."""
    chosen = [j for j, name in enumerate(panel.margin_names) if name in names]
    names, times = [panel.margin_names[j] for j in chosen], list(map(label_text, panel.labels))
    steps_of = partial(_differences.differences, transform=transform, names=names, times=times)

    def with_steps(values: Any, skip_gaps: bool | str) -> Any:
        if len(chosen) == panel.d:
            return steps_of(values, skip_gaps=skip_gaps)
        if skip_gaps is True:
            values = np.where(np.isnan(values).any(axis=-1, keepdims=True), np.nan, values)
        steps = steps_of(values[..., chosen], skip_gaps=skip_gaps)
        each = (
            steps[..., chosen.index(j)] if j in chosen else values[..., 1:, j]
            for j in range(panel.d)
        )
        return np.stack(list(each), axis=-1)

    steps = with_steps(panel.values, True)
    if pairs:
        own = with_steps(panel.values, "empty")
        steps = np.where(_pair_rows(own) > _pair_rows(steps), own, steps)
    return replace(panel, values=steps, labels=panel.labels[1:])


def _pair_rows(values: Any) -> Any:
    """Twice the rows of all pairs of columns, in each cell."""
    known = (~np.isnan(values)).sum(axis=-1, keepdims=True)
    return (known * (known - 1)).sum(axis=-2, keepdims=True)
