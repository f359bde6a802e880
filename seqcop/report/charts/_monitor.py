"""Charts of a monitor: its detector against the threshold, or where and when it rang."""

from functools import partial

import numpy as np
import xarray as xr

from seqcop.monitoring._result import events_of
from seqcop.report._parts import HALF, WIDE, Axes, Chart, Sheet, in_rows
from seqcop.report._reading import by_target, cell_dims, measures, series_names
from seqcop.report._text import capitalised, counted, percent, when
from seqcop.report.charts._changes import heading
from seqcop.report.charts._drawing import (
    ALERT,
    INK,
    RISE_AND_FALL,
    colour,
    empty_sheet,
    legend,
    say,
)
from seqcop.report.charts._fields import Layer, map_sheet
from seqcop.report.charts._maps import date_field
from seqcop.report.charts._timeline import timeline_on
from seqcop.report.words._maps import cell_name
from seqcop.report.words._phrases import subject

MOST_PANELS = 12
_TOWERING = 6  # thresholds; a detector that goes higher is drawn on a root scale


def monitoring(result: xr.Dataset, level: float) -> Sheet:
    alarmed, tested = result["alarmed"].astype(bool), int(result["threshold"].count())
    title = f"{capitalised(subject(result))}: alarms in {int(alarmed.sum()):,} of {tested:,}"
    if cell_dims(result) and (alarmed.ndim > 1 or alarmed.size > MOST_PANELS):
        return map_sheet(result, title, _fields, alarmed)
    if not tested:
        return empty_sheet(series_names(result))
    if not alarmed.ndim:
        return Sheet([[_chart(result, heading(result), WIDE)]])
    heights = (result["latest"] / result["threshold"]).values
    shown = np.lexsort((-heights, ~alarmed.values))[: min(tested, MOST_PANELS)]
    places = [{alarmed.dims[0]: i} for i in shown]
    charts = [_chart(result.isel(at), cell_name(result, at), (HALF[0], 2.8)) for at in places]
    title += f"; {len(shown)} are shown" * (tested > len(shown))
    return Sheet(in_rows(charts, 2 if len(charts) <= 8 else 3), title)


def _chart(result: xr.Dataset, name: str, size: tuple[float, float]) -> Chart:
    outcome = f"alarm at {when(result, result['alarm'])}" if result["alarmed"] else "no alarm"
    if len(alarms := _alarms(result)["alarm"]) > 1:
        outcome = f"{counted(len(alarms), 'alarm')}, the last at {when(result, result['alarm'])}"
    return Chart(f"{name}: {outcome}", partial(_draw, result), size)


def _alarms(result: xr.Dataset) -> xr.Dataset:
    """Those that stand, along `event`."""
    if "alarms" not in result:
        one = result[["alarm", "changepoint"]].expand_dims("event")
        return one.isel(event=slice(int(result["alarmed"])))
    events = events_of(result)
    return events.isel(event=(events["alarm"].notnull() & (events["withdrawn"] == 0)).values)


def _draw(result: xr.Dataset, panel: Axes) -> None:
    if not result.sizes["time"]:
        panel.set_axis_off()
        say("no row has been watched yet", panel)
        return
    timeline, threshold = timeline_on(panel, result, result["time"]), float(result["threshold"])
    times = timeline(result["time"])
    for i, (label, part) in enumerate(by_target(result)):
        panel.plot(times, part["detector_by_target"], color=colour(i), lw=1.1, label=label)
    if not by_target(result):
        panel.plot(times, result["detector"], color=INK, lw=1.1, label="detector")
    restarts, alarms = "restart" in result.attrs, _alarms(result)
    label = "threshold" if restarts else f"{percent(result.attrs['level'])} threshold"
    panel.axhline(threshold, color=ALERT, ls="--", lw=1, label=label)
    height = 0.85 if restarts else 1  # many lines would run through the legend
    marks = {"changepoint": ("likely change", INK, ":"), "alarm": ("alarm", ALERT, "-")}
    for key, (word, ink, style) in marks.items():
        label = word if alarms.sizes["event"] > 1 else f"{word}: {when(result, result[key])}"
        for i, time in enumerate(timeline(alarms[key])):
            panel.axvline(time, 0, height, color=ink, ls=style, lw=1.2, label=None if i else label)
    if "alarms" in result and result["event_withdrawn"].any():
        gone = timeline(result["alarms"][result["event_withdrawn"].values])
        panel.plot(gone, [threshold] * len(gone), "x", color=ALERT, label="withdrawn alarm")
    if (is_unwatched := result["detector"].isnull().values).any():
        whole = panel.get_xaxis_transform()
        shade = {"color": INK, "alpha": 0.1, "lw": 0, "label": "learning anew"}
        panel.fill_between(times, 0, height, where=is_unwatched, transform=whole).set(**shade)
    highest = max(threshold, float(result["detector"].max()))
    panel.set(ylim=(0, 1.05 * highest), ylabel="detector")
    legend(panel)
    if highest > _TOWERING * threshold:
        top = panel.get_ylim()[1]
        panel.set_yscale("function", functions=(_root, lambda y: y * np.abs(y)))
        panel.set(ylim=(0, top**2 / (1.05 * highest)), ylabel="detector (root scale)")


def _root(values: np.ndarray) -> np.ndarray:
    return np.sign(values) * np.sqrt(np.abs(values))


def _fields(result: xr.Dataset) -> dict[str, Layer]:
    alarmed, masked = result["alarmed"].astype(bool), result["threshold"].isnull()
    label, (before, after) = measures(result)[0]
    limit = np.nanmax([*abs(after - before).values.ravel(), 1e-12])
    signed = {"cmap": RISE_AND_FALL, "vmin": -limit, "vmax": limit}
    height = {"cmap": "magma_r", "vmin": 0, "vmax": 2}
    return {
        "date of the alarm": date_field(result, result["alarm"], alarmed, masked, "no alarm"),
        f"change in {label}": Layer(
            after - before, "at the alarm, less before", masked, style=signed, notice="no alarm"
        ),
        "detector at the last row": Layer(
            result["latest"] / result["threshold"], "over its threshold", masked, style=height
        ),
    }
