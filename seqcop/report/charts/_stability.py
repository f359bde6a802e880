"""Charts of a test for steps, episodes and waves."""

from functools import partial

import xarray as xr

from seqcop.report._parts import WIDE, Axes, Chart, Sheet
from seqcop.report._reading import cell_dims, ranks_of, series_names, smallest_pvalue, tau_name
from seqcop.report._text import percent, pvalue_text
from seqcop.report.charts import _maps
from seqcop.report.charts._changes import heading
from seqcop.report.charts._drawing import ALERT, COLOURS, empty_sheet, legend
from seqcop.report.charts._regimes import draw_rolling
from seqcop.report.charts._timeline import timeline_on
from seqcop.report.words._stability import PATTERNS


def stability(result: xr.Dataset, level: float) -> Sheet:
    if cell_dims(result):
        return _maps.tests(result, level)
    if result["pvalue"].isnull():
        return empty_sheet(series_names(result))
    title = f"{heading(result)}: {pvalue_text(result['pvalue'], smallest_pvalue(result))}"
    rows = [[Chart(title, partial(_draw_tau, result))]] * ("pseudo_observations" in result)
    each = Chart("Each pattern alone", partial(_draw_patterns, result, level), (WIDE[0], 1.9))
    return Sheet([*rows, [each]])


def _draw_tau(result: xr.Dataset, panel: Axes) -> None:
    draw_rolling(panel, timeline_on(panel, result, result["time"]), ranks_of(result))
    panel.set_ylabel(tau_name(result, plain=True))
    legend(panel)


def _draw_patterns(result: xr.Dataset, level: float, panel: Axes) -> None:
    each = result["pvalue_by_pattern"].to_series().dropna()
    panel.plot(each.to_numpy(), [PATTERNS[name] for name in each.index], "o", color=COLOURS[0])
    panel.axvline(level, color=ALERT, ls="--", lw=1)
    limits = min(level, smallest_pvalue(result)) / 2, 1.2
    label = f"p-value; the dashed line is {percent(level)}"
    panel.set(xscale="log", xlim=limits, ylim=(len(each) - 0.5, -0.5), xlabel=label)
    panel.xaxis.set_major_formatter("{x:g}")
    panel.xaxis.set_minor_formatter("")
    panel.grid(axis="y", color="0.92")
