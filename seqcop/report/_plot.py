"""Lay out a result's charts in a figure, or its main chart on given axes."""

import textwrap
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from seqcop.report._kinds import judged_at, recognised
from seqcop.report._parts import Chart, Sheet
from seqcop.report.charts._drawing import inches

STYLE: Any = {
    "text.parse_math": False,  # dollar signs in users' names are not formulas
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
_LITERAL: Any = {"parse_math": False, "usetex": False}
_LETTERS_PER_INCH = 12
_SIDE_PAD = 0.12  # inches; with less, the layout can clip the labels of a square panel


def plot(result: Any, *, ax: Any = None, level: float = 0.05) -> Figure:
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes; got {type(ax).__name__}")
    kind, result = recognised(result)
    kind.check_drawable(result)
    sheet = kind.sheet(kind.drawn(result), judged_at(result, level))
    with matplotlib.rc_context(STYLE):
        if ax is None:
            return _new_figure(sheet)
        _draw(sheet.charts[0], ax)
    for axis in (ax.xaxis, ax.yaxis):  # made before our style was in force
        axis.label.set(**_LITERAL)
    figure: Any = ax.figure.figure  # past any subfigure
    return figure


def _draw(chart: Chart, panel: Axes) -> None:
    chart.draw(panel)
    panel.set_title(_wrapped(chart.title, inches(panel)[0]), size="medium", **_LITERAL)


def _wrapped(title: str, width: float) -> str:
    letters = max(24, int(_LETTERS_PER_INCH * width))
    return "\n".join(textwrap.fill(line, letters) for line in title.splitlines())


def _new_figure(sheet: Sheet) -> Figure:
    from matplotlib import pyplot

    width = max(sum(chart.size[0] for chart in row) for row in sheet.rows)
    heights = [max(chart.size[1] for chart in row) + 0.3 for row in sheet.rows]
    size = width, sum(heights) + 0.4 * bool(sheet.title)
    figure = pyplot.figure(figsize=size, layout=ConstrainedLayoutEngine(w_pad=_SIDE_PAD))
    try:
        _fill(figure, sheet, heights)
    except BaseException:
        pyplot.close(figure)
        raise
    if "inline" in matplotlib.get_backend():
        pyplot.close(figure)  # a notebook shows the returned figure, and would show it twice
    return figure


def _fill(figure: Figure, sheet: Sheet, heights: list[float]) -> None:
    """Rows of one length share a grid, so that their panels line up."""
    lengths = {len(row) for row in sheet.rows}
    columns = max(lengths) if len(lengths) == 1 else 1
    spacing = {"left": 0.05, "right": 0.95}  # a first guess, by which charts size their legends
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights, **spacing)
    for i, row in enumerate(sheet.rows):
        slots, at = (grid, i) if len(row) == columns else (grid[i].subgridspec(1, len(row)), 0)
        panels = [figure.add_subplot(slots[at, j]) for j in range(len(row))]
        for panel in panels[1:] if sheet.share_y else []:
            panel.sharey(panels[0])
        for chart, panel in zip(row, panels, strict=True):
            _draw(chart, panel)
    if sheet.title:
        figure.suptitle(_wrapped(sheet.title, 0.85 * figure.get_figwidth()))
