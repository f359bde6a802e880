"""Charts of a dependence's path and of its trend."""

from functools import partial

import numpy as np
import xarray as xr

from seqcop.panel._elapsed import broken_at_gaps
from seqcop.report._parts import Axes, Chart, Sheet
from seqcop.report._reading import cell_dims, ranks_of, series_names, significant, tau_name
from seqcop.report._text import capitalised, interval_name, pvalue_text
from seqcop.report.charts._changes import heading
from seqcop.report.charts._drawing import COLOURS, empty_sheet, legend, signed
from seqcop.report.charts._fields import Layer, map_sheet
from seqcop.report.charts._regimes import draw_path, draw_rolling
from seqcop.report.charts._timeline import Timeline, timeline_on
from seqcop.report.words._courses import VERBS, covariate, per
from seqcop.report.words._phrases import subject


def path(result: xr.Dataset, level: float) -> Sheet:
    if cell_dims(result):
        title = f"The path of {subject(result)}"
        return map_sheet(result, title, _path_fields, result["path_first"].notnull())
    if not result["path_first"].count():
        return empty_sheet(series_names(result))
    return Sheet([[path_chart(result)]])


def path_chart(result: xr.Dataset) -> Chart:
    title = f"{heading(result)} {VERBS[result['course'].item()]}"
    return Chart(title, partial(_draw_path, result))


def _draw_path(result: xr.Dataset, panel: Axes) -> None:
    draw_path(panel, timeline_on(panel, result, result["time"]), result)
    panel.set_ylabel(tau_name(result, plain=True))
    legend(panel)


def _path_fields(result: xr.Dataset) -> dict[str, Layer]:
    masked, move = result["path_first"].isnull(), result["path_last"] - result["path_first"]
    chance = 1 - result["chance_by_course"].sel(kind="steady", drop=True)
    label = tau_name(result)
    return {
        f"change in {label}": Layer(move, "last less first", masked, style=signed(move, True)),
        "its range": Layer(result["path_max"] - result["path_min"], "highest less lowest", masked),
        "chance of any change": Layer(chance, "chance", masked, style={"vmin": 0, "vmax": 1}),
    }


def trend(result: xr.Dataset, level: float) -> Sheet:
    if cell_dims(result):
        found, title = significant(result, level), f"The trend of {subject(result)}"
        return map_sheet(result.assign(significant=found), capitalised(title), _slope_fields, found)
    if result["pvalue"].isnull():
        return empty_sheet(series_names(result))
    slope = f"{float(result['slope']):+z.2g} {per(result)}"
    title = f"{heading(result)}: {slope}, {pvalue_text(result['pvalue'])}"
    return Sheet([[Chart(title, partial(_draw_trend, result))]])


def _slope_fields(result: xr.Dataset) -> dict[str, Layer]:
    slope, found, masked = result["slope"], result["significant"], result["pvalue"].isnull()
    style = signed(slope, False, bool(found.any()))
    return {
        f"slope of {tau_name(result)}": Layer(slope, per(result), masked, found, style),
        f"length of the {interval_name(result)}": Layer(
            result["high"] - result["low"], per(result), masked
        ),
    }


def _draw_trend(result: xr.Dataset, panel: Axes) -> None:
    """Against another series, the rows are drawn in its order. Of a map's cell, the line alone."""
    ends = [float(result[key]) for key in ("tau_first", "tau_last")]
    if "pseudo_observations" not in result:
        panel.plot(["first", "last"], ends, color=COLOURS[0], lw=2, label="fitted line")
        if slope := float(result["slope"]):
            half = np.array([-0.5, 0.5]) * (ends[1] - ends[0]) / slope
            low, high = (np.mean(ends) + half * float(result[end]) for end in ("low", "high"))
            label = f"the slope's {interval_name(result)}"
            panel.fill_between(["first", "last"], low, high, color="0.85", lw=0, label=label)
    else:
        ranks = ranks_of(result)
        if "against" in result:
            values = result["against"][result["pseudo_observations"].notnull().all("margin")].values
            order = np.argsort(values, kind="stable")[: np.isfinite(values).sum()]
            ranks = ranks[order].assign_coords(time=values[order])
            timeline = Timeline(values)
            panel.set_xlabel(covariate(result))
        else:
            timeline = timeline_on(panel, result, result["time"])
        draw_rolling(panel, timeline, ranks)
        times = timeline(ranks["time"].values)
        line = np.interp(times, times[[0, -1]], ends)
        panel.plot(*broken_at_gaps(times, line), color=COLOURS[0], lw=2, label="fitted line")
    panel.set_ylabel(tau_name(result, plain=True))
    legend(panel)
