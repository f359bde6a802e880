"""A chart of the further links of one series."""

from functools import partial
from typing import Any

import xarray as xr

from seqcop.report._parts import WIDE, Axes, Chart
from seqcop.report._reading import along
from seqcop.report._text import shortened, when
from seqcop.report._views import changed_links, links_of
from seqcop.report.charts._drawing import ALERT, INK, colour, inches
from seqcop.report.words._further import link_name

_ROW, _LETTER, _NARROW = 0.26, 0.075, 4.0  # inches


def link_charts(result: xr.Dataset, level: float) -> list[Chart]:
    """None, unless some link was described."""
    if "link" not in result.dims or not result["link_tau"].count():
        return []
    links = links_of(result).assign(is_changed=changed_links(result, level))
    links = links.isel(link=links["tau"].notnull().values)
    size = WIDE[0], 1.2 + _ROW * links.sizes["link"]
    found = int(links["is_changed"].sum())
    title = f"Further links: {found} changed" if found else "Further links: no change found"
    return [Chart(title, partial(_draw, links), size)]


def with_links(rows: list[list[Chart]], result: xr.Dataset, level: float) -> list[list[Chart]]:
    """A sheet's rows. Where only a link changed it comes first, and the shocks are named so."""
    links = [[chart] for chart in link_charts(result, level)]
    if not links or not changed_links(result, level).any() or (result["n_obs"] > 0).sum() > 1:
        return rows + links
    (first, *beside), *below = rows
    title = first.title.replace("Dependence of", "The shocks of", 1)
    return [*links, [first._replace(title=title), *beside], *below]


def _draw(links: xr.Dataset, panel: Axes) -> None:
    """A dot for a link's tau, or an arrow from its tau before a change to that after."""
    each = along(links, "link")
    panel.axvline(0, color=INK, linewidth=0.6)
    for row, link in enumerate(each):
        if not link["is_changed"]:
            panel.plot(float(link["tau"]), row, "o", color=colour(0))
            continue
        before, after = float(link["tau_before"]), float(link["tau_after"])
        panel.plot([before, after], [row, row], "o", color=ALERT, markevery=[0])
        arrow = {"arrowstyle": "-|>", "color": ALERT, "shrinkA": 0, "shrinkB": 0}
        panel.annotate("", (after, row), (before, row), arrowprops=arrow)
        date, middle = when(links, link["changepoint"]), ((before + after) / 2, row)
        above: Any = {"textcoords": "offset points", "ha": "center", "fontsize": "small"}
        panel.annotate(date, middle, (0, 4), color=ALERT, **above)
    # Names stand inside the panel, since long ticks would narrow the other charts of a sheet.
    low, high = panel.get_xlim()
    names = [shortened(link_name(link), 42) for link in each]
    ticks = [tick for tick in panel.get_xticks() if low <= tick <= high]
    for row, text in enumerate(names):
        panel.plot([low, high], [row, row], color="0.92", zorder=0)
        beside: Any = {"textcoords": "offset points", "ha": "right", "va": "center"}
        panel.annotate(text, (low, row), (-6, 0), **beside)
    share = min(_LETTER * max(map(len, names)) / inches(panel)[0], 0.45)  # of the width, for them
    panel.set(xticks=ticks[:: 1 + (inches(panel)[0] < _NARROW)], yticks=[])
    panel.set_xlabel("Kendall's tau", x=(1 + share) / 2)
    panel.set(xlim=(high - (high - low) / (1 - share), high), ylim=(len(each) - 0.5, -0.8))
    panel.spines["bottom"].set_bounds(low, high)
    panel.spines["left"].set_visible(False)
