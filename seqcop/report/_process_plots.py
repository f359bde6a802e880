"""Plots over (s, t) windows, of bootstrap distributions and of values at points."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from seqcop._execution import run
from seqcop.report._drawing import ALERT, COLOURS, need_one_series
from seqcop.report._map_plots import draw_field, draw_maps
from seqcop.report._text import loaded, margin_names, name, percent, pvalue_text, when


def _draw_windows(panel: Axes, values: xr.DataArray, label: str) -> None:
    if not {"s", "t"} <= set(values.dims):
        raise ValueError("this plot needs both s and t; select with lists or slices")
    mesh = panel.pcolormesh(values["t"], values["s"], values.transpose("s", "t"), cmap="viridis")
    panel.figure.colorbar(mesh, ax=panel, label=label)
    for axis, dim, end in ((panel.xaxis, "t", "last"), (panel.yaxis, "s", "first")):
        shown = values.isel({dim: np.unique(np.linspace(0, values.sizes[dim] - 1, 6).astype(int))})
        labels = [name(time) for time in shown[f"{dim}_time"].values]
        axis.set_ticks(shown[dim].values, labels, parse_math=False)
        axis.set_label_text(f"{end} row of the window ({dim})")
    panel.tick_params(axis="x", labelrotation=30)


def draw_process(figure: Figure, result: xr.Dataset, level: float) -> None:
    process = result["process"]
    need_one_series(process, "s", "t", "u")
    squares = (process**2).mean("u", skipna=False) if "u" in process.dims else process**2
    figure.set_size_inches(7.5, 6)
    panel = figure.subplots()
    _draw_windows(panel, np.sqrt(run(squares)[0]), "root mean square over u")
    panel.set_title(f"Sequential copula process of {margin_names(result)}")


def draw_scan(figure: Figure, result: xr.Dataset, level: float) -> None:
    if result["pvalue"].ndim:
        draw_maps(figure, result, level)
        return
    result = loaded(result)
    figure.set_size_inches(11, 5)
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    _draw_windows(left, result["scan"], "statistic")
    peak = result["scan"].isel(result["scan"].argmax(...))
    left.plot(peak["t"], peak["s"], "x", color=ALERT, ms=10, mew=2)
    left.set_title(
        f"most unusual: {when(result['start'])} to {when(result['stop'])}", size="medium"
    )
    right.hist(result["null_distribution"], bins=40, color="0.6", label="replicates")
    right.axvline(float(result["statistic"]), color=ALERT, label="observed")
    right.set(xlabel="largest statistic of any window", ylabel="replicates")
    right.legend()
    figure.suptitle(f"Scan of {margin_names(result)}: {pvalue_text(result['pvalue'])}")


def draw_band(figure: Figure, result: xr.Dataset, level: float) -> None:
    """The longest window's band, as a gap from independence so that its width can be seen."""
    need_one_series(result["low"], "s", "t", "u")
    window = loaded(result.isel(s=0, t=-1, missing_dims="ignore"))
    independence = np.prod(_coordinates(window), axis=0)
    order = np.argsort(independence)
    estimate, low, high = (
        (window[key].values - independence)[order] for key in ("estimate", "low", "high")
    )
    panel, places = figure.subplots(), np.arange(len(order))
    band = f"{percent(result.attrs['confidence_level'])} simultaneous band"
    panel.vlines(places, low, high, color=COLOURS[0], alpha=0.4, lw=2, label=band)
    panel.plot(places, estimate, ".", color=COLOURS[0], label="estimate")
    panel.axhline(0, color="0.3", lw=1)
    panel.set(xlabel="points u, by increasing product", ylabel="C(u) less the product of u")
    span = f"{when(window['s_time'])} to {when(window['t_time'])}"
    panel.set_title(f"Copula of {margin_names(result)}, {span}")
    panel.legend()


def draw_bootstrap(figure: Figure, result: xr.Dataset, level: float) -> None:
    title = f"{name(result.attrs['statistic'])} of {margin_names(result)}"
    interval = f"{percent(result.attrs['confidence_level'])} interval"
    if set(result["estimate"].dims) - {"component"}:
        result = loaded(result, "replicate")
        figure.set_size_inches(11, 4.4)
        left, right = figure.subplots(1, 2)
        draw_field(left, result["estimate"], title)
        draw_field(right, result["high"] - result["low"], f"length of the {interval}")
        return
    result = loaded(result)
    parts = [result.isel(component=i) for i in range(min(6, result.sizes.get("component", 0)))]
    figure.set_size_inches(8, 2 + 2 * max(1, len(parts)))
    panels = figure.subplots(max(1, len(parts)), squeeze=False)[:, 0]
    for panel, part in zip(panels, parts or [result], strict=True):
        panel.hist(part["bootstrap_distribution"], bins=40, color="0.6")
        ends = float(part["low"]), float(part["high"])
        panel.axvspan(*ends, color=COLOURS[0], alpha=0.15, label=interval)
        panel.axvline(float(part["estimate"]), color=ALERT, label="estimate")
        panel.set(xlabel=name(part["component"]) if parts else None, ylabel="resamples")
    panels[0].set_title(f"Smooth bootstrap: {title}")
    panels[0].legend()


def _coordinates(result: Any) -> list[Any]:
    return [result[f"u{j + 1}"].values for j in range(len(result.attrs["margins"]))]


def draw_at_points(figure: Figure, result: Any, level: float) -> None:
    """A copula, its derivatives or its replicates' spread, over the unit square if d = 2."""
    if isinstance(result, xr.Dataset) and "replicates" in result:
        spread = result["replicates"].std("replicate").rename("replicates' standard deviation")
        result = spread.assign_attrs(result.attrs)
    values = run(only_variable(result))[0]
    need_one_series(values, "u", "margin")
    parts = list(values.transpose("margin", ...)[:4]) if "margin" in values.dims else [values]
    figure.set_size_inches(5.4 * len(parts), 4.6)
    u = _coordinates(values)
    for panel, part in zip(figure.subplots(1, len(parts), squeeze=False)[0], parts, strict=True):
        wrt = f" in {name(part['margin'])}" if "margin" in part.coords else ""
        panel.set_title(f"{values.name}{wrt}")
        if len(u) == 2:
            dots = panel.scatter(
                u[0], u[1], c=part, s=np.clip(12_000 / part.size, 4, 200), marker="s"
            )
            figure.colorbar(dots, ax=panel)
            x, y = map(name, values.attrs["margins"])
            panel.set(xlim=(0, 1), ylim=(0, 1), aspect="equal", xlabel=x, ylabel=y)
        else:
            panel.plot(np.prod(u, axis=0), part, ".", color=COLOURS[0])
            panel.set_xlabel("product of u")


def only_variable(result: Any) -> xr.DataArray:
    """A DataArray result, which a store gives back as a Dataset."""
    if isinstance(result, xr.DataArray):
        return result
    return next(iter(result.values())).assign_attrs(result.attrs)


def draw_sample(figure: Figure, result: Any, level: float) -> None:
    draws = only_variable(result)
    need_one_series(draws, "draw", "margin")
    draws = run(draws[:20_000, :2])[0]
    panel, (x, y) = figure.subplots(), map(name, draws["margin"].values)
    panel.scatter(
        draws[:, 0], draws[:, 1], s=np.clip(4000 / len(draws), 1, 18), alpha=0.6, linewidths=0
    )
    panel.set(xlim=(0, 1), ylim=(0, 1), aspect="equal", xlabel=x, ylabel=y)
    panel.set_title(f"Draws from the {draws.attrs['smoothing']} copula")


def draw_multipliers(figure: Figure, result: Any, level: float) -> None:
    panel = figure.subplots()
    panel.plot(only_variable(result)[:3].T, lw=1)
    panel.set(xlabel="row", title=f"{result.attrs['kind']} multipliers, the first replicates")


def draw_bandwidths(figure: Figure, result: Any, level: float) -> None:
    draw_field(figure.subplots(), run(only_variable(result))[0], "multiplier bandwidth")
