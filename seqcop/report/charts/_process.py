"""Charts over (s, t) windows, and of values at points."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.execution._scheduler import run
from seqcop.report._parts import HALF, Axes, Chart, Sheet
from seqcop.report._reading import cell_dims, loaded, only_variable
from seqcop.report._text import margin_names, name, percent, span
from seqcop.report.charts import _maps
from seqcop.report.charts._drawing import ALERT, COLOURS, colour_bar, empty_sheet, inches, legend
from seqcop.report.words._phrases import pvalues

_WINDOWS = (6.2, 5.0)


def _draw_windows(values: xr.DataArray, label: str, panel: Axes) -> None:
    if not {"s", "t"} <= set(values.dims):
        raise ValueError("this plot needs both s and t; select with lists or slices")
    mesh = panel.pcolormesh(values["t"], values["s"], values.transpose("s", "t"), rasterized=True)
    colour_bar(panel, mesh, label)
    count = 6 if inches(panel)[0] > 4 else 3
    for axis, dim, end in ((panel.xaxis, "t", "last"), (panel.yaxis, "s", "first")):
        ticks = np.unique(np.linspace(0, values.sizes[dim] - 1, count).astype(int))
        labels = [name(time) for time in values[f"{dim}_time"].values[ticks]]
        axis.set_ticks(values[dim].values[ticks], labels, parse_math=False, size="small")
        axis.set_label_text(f"{end} row of the window ({dim})")
    panel.tick_params(axis="x", labelrotation=30)


def process(result: xr.Dataset, level: float) -> Sheet:
    values = result["process"]
    squares = (values**2).mean("u", skipna=False) if "u" in values.dims else values**2
    draw = partial(_draw_windows, np.sqrt(run(squares)[0]), "root mean square over u")
    return Sheet([[Chart(f"Sequential copula process of {margin_names(result)}", draw, _WINDOWS)]])


def scan(result: xr.Dataset, level: float) -> Sheet:
    if cell_dims(result):
        return _maps.tests(result, level)
    if result["pvalue"].isnull():
        return empty_sheet(margin_names(result))
    window = f"most unusual: {span(result, result['start'], result['stop'])}"
    charts = [
        Chart(window, partial(_draw_scan, result), _WINDOWS),
        Chart("against series without a change", partial(_draw_null, result), HALF),
    ]
    return Sheet([charts], f"Scan of {margin_names(result)}: {pvalues(result)}")


def _draw_scan(result: xr.Dataset, panel: Axes) -> None:
    _draw_windows(result["scan"], "statistic", panel)
    peak = result["scan"].isel(result["scan"].argmax(...))
    panel.plot(peak["t"], peak["s"], "x", color=ALERT, ms=10, mew=2, label="most unusual window")
    panel.legend(loc="upper left", fontsize="small")  # no window ends before it starts


def _draw_null(result: xr.Dataset, panel: Axes) -> None:
    panel.hist(result["null_distribution"], bins=40, color="0.6", label="replicates")
    panel.axvline(float(result["statistic"]), color=ALERT, label="observed")
    panel.set(xlabel="largest statistic of any window", ylabel="replicates")
    legend(panel)


def band(result: xr.Dataset, level: float) -> Sheet:
    window = loaded(result.isel(s=0, t=-1, missing_dims="ignore"))
    title = f"Copula of {margin_names(result)}, {span(window, window['s_time'], window['t_time'])}"
    return Sheet([[Chart(title, partial(_draw_band, window))]])


def _draw_band(window: xr.Dataset, panel: Axes) -> None:
    """The longest window's band, as a gap from independence so that its width can be seen."""
    independence = np.prod(_coordinates(window), axis=0)
    order = np.argsort(independence)
    estimate, low, high = (
        (window[key].values - independence)[order] for key in ("estimate", "low", "high")
    )
    places = np.arange(len(order))
    label = f"{percent(window.attrs['confidence_level'])} simultaneous band"
    panel.vlines(places, low, high, color=COLOURS[0], alpha=0.4, lw=2, label=label)
    panel.plot(places, estimate, ".", color=COLOURS[0], label="estimate")
    panel.axhline(0, color="0.3", lw=1, label="independence")
    panel.set(xlabel="points u, by increasing product", ylabel="C(u) less the product of u")
    legend(panel)


def _coordinates(result: Any) -> list[Any]:
    return [result[f"u{j + 1}"].values for j in range(len(result.attrs["margins"]))]


def at_points(result: xr.Dataset, level: float) -> Sheet:
    """A copula, its derivatives or its replicates' spread, over the unit square if d = 2."""
    values = only_variable(result)
    if "replicates" in result:
        spread = result["replicates"].std("replicate").rename("replicates' standard deviation")
        values = spread.assign_attrs(result.attrs)
    values = run(values)[0]
    charts = []
    for part in list(values.transpose("margin", ...)[:4]) if "margin" in values.dims else [values]:
        wrt = f" in {name(part['margin'])}" if "margin" in part.coords else ""
        charts.append(Chart(f"{values.name}{wrt}", partial(_draw_points, part), HALF))
    return Sheet([charts])


def _draw_points(values: xr.DataArray, panel: Axes) -> None:
    u = _coordinates(values)
    if len(u) != 2:
        panel.plot(np.prod(u, axis=0), values, ".", color=COLOURS[0])
        panel.set(xlabel="product of u", ylabel=values.name)
        return
    size = np.clip(900 * min(inches(panel)) ** 2 / values.size, 4, 200)
    colour_bar(panel, panel.scatter(u[0], u[1], c=values, s=size, marker="s"))
    x, y = map(name, values.attrs["margins"])
    panel.set(xlim=(0, 1), ylim=(0, 1), aspect="equal", xlabel=x, ylabel=y)
