"""Figures of studies, of the paper's tables and of calibrations."""

from collections.abc import Hashable
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seqcop.report._drawing import ALERT, COLOURS
from seqcop.report._text import loaded, margin_names, name, percent, place
from seqcop.report._validity_summary import design_dims, means_of, title_of

_MARKERS = "os^Dv"
_MOST_PANELS = 36


def draw_study(figure: Figure, result: xr.Dataset, level: float) -> None:
    result = means_of(result)
    (_draw_comparison if "published" in result else _draw_panels)(figure, result)
    figure.suptitle(f"{title_of(result)}, {result.attrs['samples']:,} samples")


def _look(i: int) -> dict[str, Any]:
    return {"color": COLOURS[i % len(COLOURS)], "marker": _MARKERS[i % len(_MARKERS)]}


def _draw_panels(figure: Figure, result: xr.Dataset) -> None:
    """A curve for each procedure, along n if it varies, and a panel for everything else."""
    designs = [dim for dim in design_dims(result) if result.sizes[dim] > 1]
    along = "n" if "n" in designs else designs[-1] if designs else None
    facets = [dim for dim in designs if dim != along]
    columns = _columns(result, facets[-1:] if len(facets) > 1 else [])
    row_dims = facets[:-1] if len(facets) > 1 else facets
    rows = list(product(*(range(result.sizes[dim]) for dim in row_dims)))
    if len(rows) * len(columns) > _MOST_PANELS:
        raise ValueError(
            f"{len(rows) * len(columns):,} panels are too many to draw; select some designs "
            f"first, as with .isel({(facets or ['measure'])[0]}=0)"
        )
    figure.set_size_inches(max(7, 3.3 * len(columns)), max(4.5, 1.8 + 2.1 * len(rows)))
    sharey: Any = "row" if result.sizes["measure"] == 1 else False
    panels = figure.subplots(len(rows), len(columns), sharex=True, sharey=sharey, squeeze=False)
    for (i, row), (j, column) in product(enumerate(rows), enumerate(columns)):
        part = column.isel(dict(zip(row_dims, row, strict=True)))
        _draw_curves(panels[i, j], part.squeeze(set(part.dims) - {along, "procedure"}), along)
        panels[i, j].set_title(place(part, (*facets, "panel")).replace("panel ", ""), size="medium")
        if j == 0 or not sharey:
            panels[i, j].set_ylabel(name(part["measure"]).replace("_", " "))
    for j, panel in enumerate(panels[-1]):
        if along and (j == 0 or "panel" in result.coords):
            below: Any = {"loc": "upper left", "bbox_to_anchor": (0, -0.25), "fontsize": "small"}
            panel.legend(*_legend_entries(panel, columns[j]), **below)
        panel.set_xlabel(name(along or "procedure"))


def _columns(result: xr.Dataset, dims: list[Hashable]) -> list[xr.Dataset]:
    """What each column of panels shows: a measure, a group of procedures and a last facet."""
    groups = [result]
    if "panel" in result.coords:
        keys = result["panel"].values
        groups = [
            result.isel(procedure=np.ravel(keys == key)).assign_coords(panel=key)
            for key in dict.fromkeys(np.ravel(keys))
        ]
    dims = ["measure", *dims]
    places = list(product(*(range(result.sizes[dim]) for dim in dims)))
    return [group.isel(dict(zip(dims, at, strict=True))) for group in groups for at in places]


def _legend_entries(panel: Axes, part: xr.Dataset) -> tuple[list[Any], list[str]]:
    # Given outright, since a legend would skip labels that start with an underscore.
    return list(panel.containers), [name(label) for label in part["procedure"].values]


def _draw_curves(panel: Axes, part: xr.Dataset, along: Hashable | None) -> None:
    labels = part[along or "procedure"].values
    is_numeric = labels.dtype.kind in "iuf"
    x = labels if is_numeric else np.arange(len(labels))
    for i in range(part.sizes["procedure"]):
        curve = part.isel(procedure=i)
        y, error = curve["estimate"].values, 2 * curve["standard_error"].values
        style = "-" if is_numeric else "none"
        panel.errorbar(x if along else i, y, error, ls=style, lw=1.2, ms=3.5, **_look(i))
    if part["measure"] == "squared_error" and (part["estimate"] > 0).all():
        panel.set_yscale("log")
        panel.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
        panel.yaxis.set_major_formatter("{x:g}")  # the default is a formula, and those are off
        panel.yaxis.set_minor_formatter(ticker.NullFormatter())
    if is_numeric and x.min() > 0 and len(x) > 2 and np.allclose(np.diff(np.log(x), 2), 0):
        panel.set_xscale("log")
        panel.xaxis.set_minor_locator(ticker.NullLocator())
    if not is_numeric or len(x) <= 6:
        panel.set_xticks(x, [name(label) for label in labels])


def _draw_comparison(figure: Figure, result: xr.Dataset) -> None:
    figure.set_size_inches(8.5, 1 + 3.4 * result.sizes["measure"])
    panels = figure.subplots(result.sizes["measure"], 2, squeeze=False)
    for (values, gaps), measure in zip(panels, result["measure"].values, strict=True):
        for i, procedure in enumerate(result["procedure"].values):
            part = result.sel(measure=measure, procedure=procedure)
            published, ours, gap = (np.ravel(part[key]) for key in ("published", "estimate", "gap"))
            values.scatter(published, ours, s=14, label=name(procedure), **_look(i))
            gaps.scatter(published, gap, s=14, **_look(i))
        values.axline((0, 0), slope=1, color="0.6", lw=0.8, zorder=0)
        values.set(xlabel=f"{measure}, published", ylabel="ours")
        gaps.axhline(0, color="0.6", lw=0.8, zorder=0)
        for limit in (-3, 3):
            gaps.axhline(limit, color=ALERT, lw=0.8, ls="--")
        gaps.set(xlabel=f"{measure}, published", ylabel="gap in standard errors")
    panels[0, 0].legend()


def draw_calibration(figure: Figure, result: xr.Dataset, level: float) -> None:
    result = loaded(result)
    level, change = result.attrs["level"], result.attrs["change"]
    top = min(1.0, 4 * level)
    stories = [
        ("No change", "false_alarm_rate", "false_alarm"),
        (f"Kendall's tau changes by {change:+g}", "power", "power"),
    ]
    levels = np.linspace(0, top, 401)
    for i, (panel, (title, key, prefix)) in enumerate(
        zip(figure.subplots(1, 2), stories, strict=True)
    ):
        rate, low, high = (float(result[k]) for k in (key, f"{prefix}_low", f"{prefix}_high"))
        shares = (result["pvalue"].values[i] <= levels[:, None] + 1e-12).mean(axis=1)
        panel.plot(levels, shares, color=COLOURS[i])
        panel.plot([0, top], [0, top], color="0.6", lw=0.8, ls="--")
        panel.errorbar(level, rate, [[rate - low], [high - rate]], color=ALERT, marker="o")
        panel.set_title(f"{title}\n{rate:.1%} rejected at {percent(level)}", size="medium")
        panel.set(xlabel="level of the test", ylabel="share rejected", ylim=(0, 1 if i else None))
    figure.suptitle(f"The test on series like {margin_names(result)}")
