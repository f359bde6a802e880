"""The regimes of one series, over its rolling dependence."""

from functools import partial
from itertools import zip_longest
from typing import Any

import numpy as np
import xarray as xr

from seqcop.changes._rolling_band import rolling_band, rolling_bandwidth
from seqcop.core._types import Floats
from seqcop.core.ranks._kendall import mean_tau
from seqcop.core.ranks._ranks import rank_rows
from seqcop.core.ranks._series import rank_series
from seqcop.core.targets._kendall import Kendall
from seqcop.panel._elapsed import broken_at_gaps, long_gaps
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
from seqcop.report._text import capitalised, counted, interval_name, percent, when
from seqcop.report._views import GRADUAL, course_in, unpadded
from seqcop.report.charts import _maps
from seqcop.report.charts._changes import heading
from seqcop.report.charts._drawing import INK, INTERVAL, colour, empty_sheet, legend
from seqcop.report.charts._ranks import Stretch, rank_charts, stretches
from seqcop.report.charts._timeline import Timeline, timeline_on
from seqcop.report.words._courses import VERBS
from seqcop.report.words._regimes import FIRM

MOST_SHOWN = 12
_WIDEST_WINDOW, _MOST_PAIR_ROWS = 1000, 10**8


def segments(result: xr.Dataset, level: float) -> Sheet:
    if cell_dims(result):
        return _maps.segments(result)
    result = unpadded(result)
    if not result.sizes["segment"]:
        return empty_sheet(series_names(result))
    rows = [[chart] for chart in regime_charts(result)]
    if "pseudo_observations" in result and course_in(result) not in GRADUAL:
        scatters = rank_charts(each_regime(result), (2.2, 2.4))[:MOST_SHOWN]
        rows += in_rows(scatters, 3 if len(scatters) in (5, 6, 9) else 4)
    return Sheet(rows)


def each_regime(result: xr.Dataset) -> list[Stretch]:
    titles = [f"from {when(result, start)}" for start in result["start"].values]
    return stretches(result, result["n_obs"].values.astype(int).tolist(), titles)


def regime_charts(result: xr.Dataset) -> list[Chart]:
    """The tested quantity in each regime; and tau, whose course the ranks give, if that differs."""
    main, has_ranks = measures(result, ("",))[0], bool({"pseudo_observations", "path"} & {*result})
    shown = [(main, False)] if main.values[0].name == "estimate" or not has_ranks else []
    shown += [(Measure(tau_name(result), [result["tau"]]), True)] * has_ranks
    count = result.sizes["segment"]
    title = f"{heading(result)}: {'no change found' if count == 1 else f'{count} regimes'}"
    if (course := course_in(result)) not in ("steady", "steps"):
        title = f"{heading(result)} {VERBS[course]}"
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
    _draw_levels(
        panel, spans, [float(pair[f"tau{side}"]) for side in SIDES], timeline(ranks["time"])
    )
    _mark_changes(panel, timeline, pair.expand_dims("segment"), "changepoint")
    panel.set_ylabel(tau_name(pair).replace(", ", ",\n"))
    legend(panel)


def _draw_regimes(result: xr.Dataset, measure: Measure, rolling: bool, panel: Axes) -> None:
    ends: Any = [result[end].values for end in ("start", "stop")]
    times = result["time"].values if "time" in result.coords else np.transpose(ends)
    timeline = timeline_on(panel, result, times)
    if rolling:
        draw_path(panel, timeline, result)
    if not rolling or course_in(result) not in GRADUAL:
        rows = timeline(ranks_of(result)["time"]) if "pseudo_observations" in result else None
        _draw_levels(panel, timeline(np.transpose(ends)), measure.values[0].values, rows)
        _mark_changes(panel, timeline, result.isel(segment=slice(1, None)), "start")
    if rolling and "pool" in result.attrs:
        _draw_spread(panel, timeline(np.transpose(ends)), result)
    panel.set_ylabel(measure.label.replace(", ", ",\n"))
    legend(panel)


def _draw_spread(panel: Axes, spans: Floats, regimes: xr.Dataset) -> None:
    """As whiskers in the middle of each regime."""
    taus, spreads, label = regimes["tau"], regimes["tau_spread"], "the cells' standard deviation"
    style: Any = {"fmt": "none", "ecolor": "0.5", "lw": 1, "capsize": 3, "label": label}
    panel.errorbar(spans.mean(axis=1), taus, spreads, **style)


def _draw_levels(panel: Axes, spans: Floats, values: Any, rows: Floats | None) -> None:
    """`rows` are the places of the complete rows, if they are known."""
    gaps = np.empty((0, 3))
    if rows is not None:
        gaps = rows[long_gaps(rows)[:, None] - np.array([1, 0, 0])] * [1, np.nan, 1]
    for i, ((start, stop), value) in enumerate(zip(spans, values, strict=True)):
        label = None if i else "in each regime" if len(spans) > 1 else "in all rows"
        span = [start, *gaps[(gaps[:, 0] >= start) & (gaps[:, 2] <= stop)].ravel(), stop]
        style: Any = {"color": colour(i), "lw": 3, "solid_capstyle": "butt", "label": label}
        panel.plot(span, [value] * len(span), **style)


def _mark_changes(panel: Axes, timeline: Timeline, changes: xr.Dataset, key: str) -> None:
    """A line at each date, and its interval as a bar below the curves, clear of the others."""
    dates, labels = timeline(changes[key]), {False: "change", True: "doubtful change"}
    doubts = (changes["support"].values < FIRM).tolist() if "support" in changes else []
    for date, is_doubtful in zip_longest(dates, doubts, fillvalue=False):
        shade = "0.7" if is_doubtful else INK
        panel.axvline(date, color=shade, ls=":", lw=1.2, label=labels.pop(is_doubtful, None))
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


def draw_path(panel: Axes, timeline: Timeline, result: xr.Dataset) -> None:
    """The path, over the rolling dependence; or whichever of them the result has."""
    if "pseudo_observations" in result:
        draw_rolling(panel, timeline, ranks_of(result), faint="path" in result)
    if "path" in result:
        band = result[["path", "path_low", "path_high"]].dropna("time")
        times, path, low, high = broken_at_gaps(timeline(band["time"]), *band.values())
        panel.plot(times, path, color=INK, lw=1.5, label="path")
        label = f"its {percent(result.attrs['confidence_level'])} band"
        style: Any = {"color": "0.4", "alpha": 0.2, "lw": 0, "rasterized": len(times) > 5000}
        panel.fill_between(times, low, high, label=label, **style)


def draw_rolling(panel: Axes, timeline: Timeline, ranks: xr.DataArray, faint: bool = False) -> None:
    """No window reaches across a long gap. A `faint` curve has no band."""
    if len(ranks) < 2:  # a portfolio's rows may all be incomplete
        return
    places = timeline(ranks["time"].values)
    ends = np.array([0, *long_gaps(places), len(ranks)])
    width = min(int(np.diff(ends).max()), max(30, len(ranks) // 10), _WIDEST_WINDOW)
    windows = min(200, max(20, _MOST_PAIR_ROWS // (width * ranks.sizes["margin"] ** 2)))
    starts = np.unique(np.linspace(0, len(ranks) - width, windows).astype(int))
    curves = [[mean_tau(rank_rows(ranks.values[start : start + width])) for start in starts]]
    if ranks.sizes["margin"] == 2 and len(starts) > 1 and not faint:  # a pairs' mean is no target
        series, target = rank_series(ranks.values, 0, 0), Kendall()
        bandwidth = rolling_bandwidth(target, width, series.window(0, min(series.n, 4 * width)))
        curves += [*rolling_band(target, width, 0.95, series, bandwidth, starts + width - 1).T[1:]]
    is_whole = np.searchsorted(ends, starts, "right") == np.searchsorted(ends, starts + width)
    middles, (taus, *band) = places[starts + width // 2], np.where(is_whole, curves, np.nan)
    label = f"rolling, {counted(width, 'row')}"
    panel.plot(middles, taus, color="0.65" if faint else "0.45", lw=1 - 0.3 * faint, label=label)
    panel.yaxis.set_major_formatter(lambda tau, _: f"{round(tau, 9):zg}" * bool(abs(tau) < 1.001))
    if band:
        panel.fill_between(middles, *band, color="0.5", alpha=0.15, lw=0, label="its 95% band")
