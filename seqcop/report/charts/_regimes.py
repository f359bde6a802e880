"""The regimes of one series, over its rolling dependence."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.changes._rolling_band import rolling_band, rolling_bandwidth
from seqcop.core._types import Floats
from seqcop.core.ranks._kendall import mean_tau
from seqcop.core.ranks._ranks import rank_rows
from seqcop.core.ranks._series import rank_series
from seqcop.core.targets._kendall import Kendall
from seqcop.report._parts import WIDE, Axes, Chart, Sheet, in_rows
from seqcop.report._reading import (
    SIDES,
    Measure,
    cell_dims,
    measures,
    ranks_of,
    series_names,
    tau_name,
)
from seqcop.report._text import capitalised, counted, interval_name, when
from seqcop.report._views import unpadded
from seqcop.report.charts import _maps
from seqcop.report.charts._changes import heading
from seqcop.report.charts._drawing import INK, INTERVAL, colour, empty_sheet, legend
from seqcop.report.charts._ranks import Stretch, rank_charts, stretches
from seqcop.report.charts._timeline import Timeline, timeline_on

MOST_SHOWN = 12
_WIDEST_WINDOW = 1000


def segments(result: xr.Dataset, level: float) -> Sheet:
    if cell_dims(result):
        return _maps.segments(result)
    result = unpadded(result)
    if not result.sizes["segment"]:
        return empty_sheet(series_names(result))
    rows = [[chart] for chart in regime_charts(result)]
    if "pseudo_observations" in result:
        scatters = rank_charts(each_regime(result), (2.2, 2.4))[:MOST_SHOWN]
        rows += in_rows(scatters, 3 if len(scatters) in (5, 6, 9) else 4)
    return Sheet(rows)


def each_regime(result: xr.Dataset) -> list[Stretch]:
    titles = [f"from {when(result, start)}" for start in result["start"].values]
    return stretches(result, result["n_obs"].values.astype(int).tolist(), titles)


def regime_charts(result: xr.Dataset) -> list[Chart]:
    """The tested quantity in each regime; and tau, whose course the ranks give, if that differs."""
    main, has_ranks = measures(result, ("",))[0], "pseudo_observations" in result
    shown = [(main, False)] if main.values[0].name == "estimate" or not has_ranks else []
    shown += [(Measure(tau_name(result), [result["tau"]]), True)] * has_ranks
    count = result.sizes["segment"]
    title = f"{heading(result)}: {'no change found' if count == 1 else f'{count} regimes'}"
    titles = [title, f"{capitalised(tau_name(result, plain=True))} in the same regimes"]
    return [Chart(titles[i], partial(_draw_regimes, result, *what)) for i, what in enumerate(shown)]


def course_chart(pair: xr.Dataset) -> Chart:
    """One pair's rolling dependence, and the date of its main change."""
    title = f"{series_names(pair)}: changed at {when(pair, pair['changepoint'])}"
    return Chart(title, partial(_draw_course, pair), (WIDE[0], 2.6))


def _draw_course(pair: xr.Dataset, panel: Axes) -> None:
    timeline = timeline_on(panel, pair, pair["time"])
    ranks, k = ranks_of(pair), int(pair["n_before"])
    draw_rolling(panel, timeline, ranks)
    spans = timeline(ranks["time"].values[[[0, k - 1], [k, -1]]])
    _draw_levels(panel, spans, [float(pair[f"tau{side}"]) for side in SIDES])
    _mark_changes(panel, timeline, pair.expand_dims("segment"), "changepoint")
    panel.set_ylabel(tau_name(pair).replace(", ", ",\n"))
    legend(panel)


def _draw_regimes(result: xr.Dataset, measure: Measure, rolling: bool, panel: Axes) -> None:
    ends: Any = [result[end].values for end in ("start", "stop")]
    times = result["time"].values if "time" in result.coords else np.transpose(ends)
    timeline = timeline_on(panel, result, times)
    if rolling:
        draw_rolling(panel, timeline, ranks_of(result))
    _draw_levels(panel, timeline(np.transpose(ends)), measure.values[0].values)
    _mark_changes(panel, timeline, result.isel(segment=slice(1, None)), "start")
    panel.set_ylabel(measure.label.replace(", ", ",\n"))
    legend(panel)


def _draw_levels(panel: Axes, spans: Floats, values: Any) -> None:
    for i, (span, value) in enumerate(zip(spans, values, strict=True)):
        label = None if i else "in each regime" if len(spans) > 1 else "in all rows"
        panel.plot(span, [value] * 2, color=colour(i), lw=3, solid_capstyle="butt", label=label)


def _mark_changes(panel: Axes, timeline: Timeline, changes: xr.Dataset, key: str) -> None:
    """A line at each date, and its interval as a bar below the curves, clear of the others."""
    dates = timeline(changes[key])
    for i, date in enumerate(dates):
        panel.axvline(date, color=INK, ls=":", lw=1.2, label=None if i else "change")
    if f"{key}_low" not in changes or not len(dates):
        return
    bottom, top = panel.get_ylim()
    reached: list[float] = []  # how far the bars of each lane go
    lows, highs = (timeline(changes[f"{key}_{end}"]) for end in ("low", "high"))
    for i, (low, date, high) in enumerate(zip(lows, dates, highs, strict=True)):
        lane = next((j for j, end in enumerate(reached) if end < low), len(reached))
        reached[lane : lane + 1] = [high]
        y = bottom - 0.05 * (top - bottom) * lane
        label = None if i else f"{interval_name(changes)} of the date"
        panel.plot([low, high], [y, y], c=INTERVAL, lw=5, solid_capstyle="butt", label=label)
        panel.plot(date, y, "o", color=INK, ms=3.5)


def draw_rolling(panel: Axes, timeline: Timeline, ranks: xr.DataArray) -> None:
    width = min(len(ranks), max(30, len(ranks) // 10), _WIDEST_WINDOW)
    starts = np.unique(np.linspace(0, len(ranks) - width, 200).astype(int))
    taus = [mean_tau(rank_rows(ranks.values[start : start + width])) for start in starts]
    middles = timeline(ranks["time"].values[starts + width // 2])
    panel.plot(middles, taus, color="0.45", lw=1, label=f"rolling, {counted(width, 'row')}")
    panel.yaxis.set_major_formatter(lambda tau, _: f"{round(tau, 9):zg}" * bool(abs(tau) < 1.001))
    if ranks.sizes["margin"] == 2 and len(starts) > 1:  # a mean over pairs is no target
        series, target = rank_series(ranks.values, 0, 0), Kendall()
        bandwidth = rolling_bandwidth(target, width, series.window(0, min(series.n, 4 * width)))
        _, low, high = rolling_band(target, width, 0.95, series, bandwidth, starts + width - 1).T
        panel.fill_between(middles, low, high, color="0.5", alpha=0.15, lw=0, label="its 95% band")
