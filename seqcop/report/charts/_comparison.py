"""Two samples' ranks and where their copulas differ; a compound event's chance and its causes."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.core.ranks._ranks import rank_rows
from seqcop.report._parts import HALF, Axes, Chart, Sheet
from seqcop.report._reading import cell_dims, significant, smallest_pvalue
from seqcop.report._text import capitalised, interval_name, name, pvalue_text
from seqcop.report.charts._drawing import INK, colour, empty_sheet, signed
from seqcop.report.charts._fields import Layer, map_sheet
from seqcop.report.charts._ranks import Stretch, copula_moves, rank_charts
from seqcop.report.words._comparison import about, short_names
from seqcop.report.words._joint import CAUSE_NAMES, event_name


def comparison(result: xr.Dataset, level: float) -> Sheet:
    title, (first, second) = capitalised(about(result)), short_names(result)
    if cell_dims(result):
        found = significant(result, level)
        return map_sheet(result, title, partial(_compared_fields, level), found)
    if not result["pvalue"].count():
        return empty_sheet(title)
    title += f": {pvalue_text(result['pvalue'], smallest_pvalue(result))}"
    measure = capitalised(name(result.attrs["measure"]))
    size = Chart(
        f"{measure}, with the difference's {interval_name(result)}",
        partial(_draw_difference, result),
        (HALF[0], 3.0),
    )
    if "pseudo_observations" not in result:
        return Sheet([[size._replace(size=(7.0, 2.4))]], title)
    names = [name(label) for label in result["margin"].values]
    parts = [
        Stretch(
            label,
            rank_rows(result["pseudo_observations"][result["in_second"] == i].dropna("row").values),
            names,
            False,
        )
        for i, label in enumerate((first, second))
    ]
    (move,) = copula_moves(parts, [""])
    move = move._replace(title=f"Where the copula differs:\n{second} less {first}")
    return Sheet([[move, size], rank_charts(parts, (HALF[0], 3.4))], title)


def _draw_ranges(
    panel: Axes, labels: list[str], values: Any, lows: Any, highs: Any, shades: list[str]
) -> None:
    """A dot and a bar for each label, from the top down."""
    for i, (value, low, high, shade) in enumerate(zip(values, lows, highs, shades, strict=True)):
        panel.plot([low, high], [i, i], color=shade, lw=3, alpha=0.45, solid_capstyle="butt")
        panel.plot(value, i, "o", color=shade)
    broken = [label.replace(" (", "\n(").replace(" to ", " to\n") for label in labels]
    panel.set_yticks(range(len(labels)), broken)
    panel.set_ylim(len(labels) - 0.5, -0.5)
    panel.axvline(0, color="0.6", lw=0.8, zorder=0)


def _draw_difference(result: xr.Dataset, panel: Axes) -> None:
    values = [*result["estimate"].values, float(result["difference"])]
    ends = np.array([result["low"], result["high"]])
    reach = 2 * abs(ends[np.isfinite(ends)] - values[2]).max()  # an open end runs off the panel
    low, high = np.where(np.isfinite(ends), ends, values[2] + np.array([-reach, reach]))
    labels, shades = [*short_names(result), "difference"], [colour(0), colour(1), INK]
    _draw_ranges(panel, labels, values, [np.nan, np.nan, low], [np.nan, np.nan, high], shades)
    for end, shown, marker in zip(ends, (low, high), "<>", strict=True):
        if np.isinf(end):
            panel.plot(shown, 2, marker, color=INK, alpha=0.45, ms=9)


def _compared_fields(level: float, result: xr.Dataset) -> dict[str, Layer]:
    masked, found, measure = (
        result["pvalue"].isnull(),
        significant(result, level),
        name(result.attrs["measure"]),
    )
    regions = result.get("region")
    style = signed(
        result["difference"], False, bool(found.any() or (regions is not None and regions.any()))
    )
    shared = signed(result["estimate"], False)
    del shared["alpha"]
    names = short_names(result)
    fields = {
        f"{names[1]} less {names[0]}": Layer(
            result["difference"], "difference", masked, found, style, regions=regions
        )
    }
    for i, label in enumerate(names):
        fields[label] = Layer(result["estimate"].isel(sample=i), measure, masked, style=shared)
    return fields


def joint(result: xr.Dataset, level: float) -> Sheet:
    title = f"The chance of {event_name(result)}"
    if cell_dims(result):
        return map_sheet(result, title, _joint_fields, result["status"] == 0)
    if not result["probability"].count():
        return empty_sheet(title)
    labels, interval = short_names(result), interval_name(result)
    draw = partial(
        _draw_percents, result, "probability", labels, "% of rows", [colour(0), colour(1)]
    )
    charts = [Chart(f"In each sample, with its {interval}", draw, (HALF[0], 2.4))]
    if "change" in result:
        causes = [CAUSE_NAMES[name(cause)] for cause in result["cause"].values]
        draw = partial(
            _draw_percents,
            result,
            "change",
            causes,
            "percentage points",
            [INK, colour(2), colour(3)],
        )
        charts.append(Chart("The change, and its causes", draw, (HALF[0], 2.4)))
    return Sheet([charts], title)


def _draw_percents(
    result: xr.Dataset, key: str, labels: list[str], unit: str, shades: list[str], panel: Axes
) -> None:
    values, lows, highs = (100 * result[key + end].values for end in ("", "_low", "_high"))
    _draw_ranges(panel, labels, values, lows, highs, shades[: len(labels)])
    panel.set_xlabel(unit)


def _joint_fields(result: xr.Dataset) -> dict[str, Layer]:
    masked, chances = result["status"] > 0, 100 * result["probability"]
    style = {"cmap": "YlOrBr", "vmin": 0, "vmax": max(float(chances.fillna(0).max()), 1e-9)}
    fields = {
        label: Layer(chances.isel(sample=i), "% of rows", masked, style=style)
        for i, label in enumerate(short_names(result))
    }
    for cause in ("margins", "dependence") if "change" in result else ():
        moves = 100 * result["change"].sel(cause=cause)
        style = {key: value for key, value in signed(moves, False).items() if key != "alpha"}
        fields[f"change {CAUSE_NAMES[cause]}"] = Layer(
            moves, "percentage points", masked, style=style
        )
    return fields
