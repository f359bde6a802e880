"""Plots of a result over its cells."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, LogNorm
from matplotlib.figure import Figure

from seqcop.report._drawing import COLOURS, Timeline
from seqcop.report._text import loaded, margin_names, name, percent, with_adjusted

_MASKED = "0.8"
_MOST_ROWS = 6


def draw_maps(figure: Figure, result: xr.Dataset, level: float) -> None:
    result = loaded(result, "split", "replicate", "s", "t")
    if "n_segments" in result:
        draw, parts = _draw_regimes, {"": result}
    else:
        draw = partial(_draw_verdicts, level)
        parts = _by_pair_or_margin(with_adjusted(result))
    figure.set_size_inches(11, 0.6 + 3.8 * len(parts))
    figure.suptitle(f"{margin_names(result)} (grey: masked)")
    rows = figure.subplots(len(parts), 2, squeeze=False)
    for (left, right), (prefix, part) in zip(rows, parts.items(), strict=True):
        draw(left, right, part)
        left.set_title(prefix + left.get_title(), size="medium")


def _by_pair_or_margin(result: xr.Dataset) -> dict[str, xr.Dataset]:
    for dim in {"pair", "margin"} & set(result.dims):
        if result["pvalue"].ndim > 1:
            parts = (result.isel({dim: i}) for i in range(min(result.sizes[dim], _MOST_ROWS)))
            return {f"{name(part[dim])}: ": part for part in parts}
    return {"": result}


def _draw_regimes(left: Axes, right: Axes, result: xr.Dataset) -> None:
    changes = result["n_segments"].where(result["n_segments"] > 0) - 1
    ticks = np.arange(max(2, int(result["n_segments"].max())))
    norm = BoundaryNorm(np.append(ticks, len(ticks)) - 0.5, 256)
    draw_field(left, changes, "number of changes", norm=norm, cmap="Blues").set_ticks(ticks)
    first = result["start"].isel(segment=min(1, result.sizes["segment"] - 1))
    _draw_times(right, first, changes > 0, changes.isnull(), "first change")


def _draw_verdicts(level: float, left: Axes, right: Axes, result: xr.Dataset) -> None:
    pvalue = result["pvalue"]
    norm = LogNorm(1 / (result.attrs["n_resamples"] + 1), 1)
    draw_field(left, pvalue, "p-value", norm=norm, cmap="magma")
    field, what = ("changepoint", "change") if "changepoint" in result else ("start", "start")
    title = f"{what}, where significant (false discovery rate {percent(level)})"
    _draw_times(right, result[field], result["pvalue_adjusted"] <= level, pvalue.isnull(), title)


def _draw_times(
    panel: Axes, labels: xr.DataArray, found: xr.DataArray, masked: xr.DataArray, title: str
) -> None:
    timeline = Timeline(labels)
    places = found.copy(data=timeline(labels))
    scaled = places.where(found) if found.sum() > 1 else places
    limits = {"vmin": float(scaled.min()), "vmax": float(scaled.max())} if scaled.count() else {}
    axis = draw_field(panel, places.where(found), title, masked=masked, cmap="viridis", **limits)
    if places.count():
        timeline.dress(axis)


def _positions(panel_axis: Any, field: xr.DataArray, dim: Any) -> Any:
    """Where a dimension's cells go: at their coordinates, if those are ordered numbers."""
    values = field[dim].values
    panel_axis.set_label_text(name(dim))
    if values.dtype.kind in "iuf" and abs(np.sign(np.diff(values)).sum()) == len(values) - 1:
        return values
    rows = np.arange(len(values))
    step = -(-len(rows) // 12)
    panel_axis.set_ticks(rows[::step], [name(value) for value in values[::step]], parse_math=False)
    return rows


def draw_field(
    panel: Axes, field: xr.DataArray, title: str, masked: xr.DataArray | None = None, **style: Any
) -> Any:
    """Draw values over one or two dimensions, and return the axis that shows their scale."""
    panel.set_title(title, size="medium")
    if field.ndim > 2:
        raise ValueError(f"a map has two dimensions; select along some of {field.dims} first")
    x = _positions(panel.xaxis, field, field.dims[-1])
    if field.ndim == 1:
        panel.plot(x, field, "o", ms=4, color=COLOURS[0])
        panel.set_yscale("log" if isinstance(style.get("norm"), LogNorm) else "linear")
        return panel.yaxis
    y = _positions(panel.yaxis, field, field.dims[0])
    grey = np.where(field.isnull() if masked is None else masked, 1.0, np.nan)
    panel.pcolormesh(
        x, y, grey, cmap=colormaps["gray"].with_extremes(over=_MASKED), vmin=-1, vmax=0
    )
    mesh = panel.pcolormesh(x, y, field, **style)
    return panel.figure.colorbar(mesh, ax=panel).ax.yaxis
