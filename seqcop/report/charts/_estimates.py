"""Charts of estimates with their intervals, of prepared series and of random draws."""

from functools import partial

import numpy as np
import xarray as xr

from seqcop.execution._scheduler import run
from seqcop.report._parts import WIDE, Axes, Chart, Sheet
from seqcop.report._reading import cell_dims, flags_of, loaded, only_variable, target_labels
from seqcop.report._text import counted, interval_name, listing, margin_names, name
from seqcop.report.charts._changes import heading
from seqcop.report.charts._drawing import ALERT, COLOURS, colour, empty_sheet, legend
from seqcop.report.charts._fields import Layer, map_sheet
from seqcop.report.charts._timeline import timeline_on
from seqcop.report.words._estimates import statistic_name
from seqcop.report.words._provenance import STEP_NAMES

_MOST_PANELS = 6


def bootstrap(result: xr.Dataset, level: float) -> Sheet:
    title = statistic_name(result)
    if cell_dims(result):
        return map_sheet(result, title, _interval_fields, result["estimate"].notnull())
    if not result["estimate"].count():
        return empty_sheet(title)
    if "component" not in result.dims:
        return Sheet([[Chart(f"Smooth bootstrap: {title}", partial(_draw_resamples, result))]])
    parts = (result.isel(component=i) for i in range(min(_MOST_PANELS, result.sizes["component"])))
    rows = [[Chart(name(p["component"]), partial(_draw_resamples, p), (8, 2.2))] for p in parts]
    return Sheet(rows, f"Smooth bootstrap: {title}")


def _interval_fields(result: xr.Dataset) -> dict[str, Layer]:
    masked, length = result["estimate"].isnull(), result["high"] - result["low"]
    return {
        "estimate": Layer(result["estimate"], "estimate", masked),
        f"length of the {interval_name(result)}": Layer(length, "length", masked),
    }


def _draw_resamples(result: xr.Dataset, panel: Axes) -> None:
    panel.hist(result["bootstrap_distribution"], bins=40, color="0.6", label="resamples")
    ends = float(result["low"]), float(result["high"])
    panel.axvspan(*ends, color=COLOURS[0], alpha=0.15, label=interval_name(result))
    panel.axvline(float(result["estimate"]), color=ALERT, label="estimate")
    panel.set_ylabel("resamples")
    legend(panel)


def rolling(result: xr.Dataset, level: float) -> Sheet:
    if not result["estimate"].count():
        return empty_sheet(heading(result))
    title = f"{heading(result)}, in the {counted(result.attrs['window'], 'row')} up to each time"
    return Sheet([[Chart(title, partial(_draw_rolling, result))]])


def _draw_rolling(result: xr.Dataset, panel: Axes) -> None:
    timeline = timeline_on(panel, result, result["time"])
    result = result.dropna("time", subset=["estimate"])
    times, band = timeline(result["time"]), f"{interval_name(result)} at each time"
    panel.plot(times, result["estimate"], color=COLOURS[0], lw=1.3, label="estimate")
    ends = result["low"], result["high"]
    panel.fill_between(times, *ends, color=COLOURS[0], alpha=0.18, lw=0, label=band)
    panel.set_ylabel(target_labels(result)[0])
    legend(panel)


def prepared(result: xr.Dataset, level: float) -> Sheet:
    if set(only_variable(result).dims) - {"time", "margin"}:
        return _prepared_cells(result)
    shocks, rows = only_variable(loaded(result.isel(margin=slice(_MOST_PANELS)))), []
    for j, column in enumerate(shocks.transpose("margin", ...)):
        steps = [STEP_NAMES[step] for step, taken in flags_of(column["removed"]).items() if taken]
        title = f"{name(column['margin'])}: {listing(steps or ['nothing'])} removed"
        rows.append([Chart(title, partial(_draw_shocks, result, column, colour(j)), (WIDE[0], 2))])
    return Sheet(rows)


def _draw_shocks(result: xr.Dataset, column: xr.DataArray, shade: str, panel: Axes) -> None:
    times = timeline_on(panel, result, column["time"])(column["time"])
    panel.plot(times, column, color=shade, lw=0.7)
    panel.set_ylabel("shock")


def _prepared_cells(result: xr.Dataset) -> Sheet:
    removed = result["removed"].compute()
    counts = {step: taken.sum("margin") for step, taken in flags_of(removed).items()}
    cells = xr.Dataset(counts).assign(status=xr.zeros_like(counts["season"]))
    taken = [step for step, count in counts.items() if count.any()] or list(counts)[:1]
    style = {"cmap": "Blues", "vmin": 0, "vmax": removed.sizes["margin"]}

    def fields(part: xr.Dataset) -> dict[str, Layer]:
        masked = part["status"] > 0
        return {
            STEP_NAMES[step]: Layer(part[step], "series", masked, style=style) for step in taken
        }

    return map_sheet(cells, "What was removed, from how many series", fields, cells["status"])


def draws(result: xr.Dataset, level: float) -> Sheet:
    values = run(only_variable(result)[:20_000, :2])[0]
    title = f"Draws from the {name(result.attrs['smoothing'])} copula"
    return Sheet([[Chart(title, partial(_draw_draws, values), (4.6, 4.4))]])


def _draw_draws(values: xr.DataArray, panel: Axes) -> None:
    size, (x, y) = np.clip(4000 / len(values), 1, 18), map(name, values["margin"].values)
    u = values.values
    panel.scatter(u[:, 0], u[:, 1], s=size, alpha=0.6, linewidths=0, rasterized=len(values) > 500)
    panel.set(xlabel=x, ylabel=y)
    if values.attrs.get("scale") != "data":
        panel.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")


def multipliers(result: xr.Dataset, level: float) -> Sheet:
    draw = partial(_draw_multipliers, only_variable(result)[:3])
    return Sheet([[Chart(f"{result.attrs['kind']} multipliers", draw)]])


def _draw_multipliers(values: xr.DataArray, panel: Axes) -> None:
    for i, replicate in enumerate(values.values):
        panel.plot(replicate, color=colour(i), lw=1, label=f"replicate {i}")
    panel.set(xlabel="row", ylabel="multiplier")
    legend(panel)


def bandwidths(result: xr.Dataset, level: float) -> Sheet:
    def fields(part: xr.Dataset) -> dict[str, Layer]:
        widths = only_variable(part)
        return {"multiplier bandwidth": Layer(widths, "bandwidth", widths.isnull())}

    result = loaded(result)
    if not cell_dims(result):
        result = result.assign(status=0).expand_dims(series=[margin_names(result)])
    return map_sheet(result, margin_names(result), fields, only_variable(result).notnull())
