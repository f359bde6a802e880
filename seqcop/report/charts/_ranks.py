"""The ranks in each regime, and where in the unit square the copula moved between two."""

import textwrap
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import xarray as xr

from seqcop.core._types import Floats, Ranks
from seqcop.core.ranks._kendall import mean_tau
from seqcop.core.ranks._ranks import rank_rows
from seqcop.core.smoothing._smoothings import Beta
from seqcop.report._parts import HALF, Axes, Chart
from seqcop.report._reading import has_ties, ranks_of
from seqcop.report._text import counted, name, shortened, when
from seqcop.report.charts._drawing import RISE_AND_FALL, colour, colour_bar, inches

MOST_COLUMNS = 30
_GRID = np.linspace(0, 1, 26)


class Stretch(NamedTuple):
    """Consecutive rows, ranked among themselves."""

    title: str
    ranks: Ranks
    names: list[str]
    tied: bool  # whether the data had ties, which the ranks break at random

    def tau(self, pair: tuple[int, int]) -> float:
        return mean_tau(self.ranks[:, list(pair)])


def stretches(result: xr.Dataset, lengths: list[int], titles: list[str]) -> list[Stretch]:
    scaled = ranks_of(result)
    names = [name(label) for label in scaled["margin"].values]
    parts = np.split(scaled.values, np.cumsum(lengths)[:-1])
    return [
        Stretch(title, rank_rows(part), names, has_ties(result))
        for title, part in zip(titles, parts, strict=True)
    ]


def two_sides(result: xr.Dataset) -> list[Stretch]:
    k, date = int(result["n_before"]), when(result, result["changepoint"])
    return stretches(result, [k, len(ranks_of(result)) - k], [f"before {date}", f"from {date}"])


def most_changed(parts: list[Stretch]) -> tuple[int, int]:
    """The pair of columns whose tau differs the most."""
    pairs = combinations(range(min(len(parts[0].names), MOST_COLUMNS)), 2)
    return max(pairs, key=lambda pair: float(np.ptp([part.tau(pair) for part in parts])))


def rank_charts(parts: list[Stretch], size: tuple[float, float] | None = None) -> list[Chart]:
    size = size or ((2.15, 2.2) if len(parts) > 3 else (2.7, 2.7))
    pair, charts = most_changed(parts), []
    for i, part in enumerate(parts):
        tau = f"{'untied tau' if part.tied else 'tau'} {part.tau(pair):z.2f}"
        title = f"{part.title}\n{tau}, {counted(len(part.ranks), 'row')}"
        charts.append(Chart(title, partial(_draw_ranks, part, pair, colour(i)), size))
    return charts


def _unit_square(panel: Axes, names: list[str], pair: tuple[int, int]) -> None:
    panel.set(xlim=(0, 1), ylim=(0, 1), aspect="equal", xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
    letters = max(18, int(11 * min(inches(panel))))
    across, up = (
        "\n".join(textwrap.wrap(shortened(f"rank of {names[j]}", 2 * letters - 6), letters))
        for j in pair
    )
    panel.set(xlabel=across, ylabel=up)


def _draw_ranks(part: Stretch, pair: tuple[int, int], shade: str, panel: Axes) -> None:
    count = len(part.ranks)
    x, y = part.ranks.T[list(pair)] / (count + 1)
    size = np.clip(2000 / count, 1.5, 18)
    panel.scatter(x, y, s=size, color=shade, alpha=0.75, linewidths=0, rasterized=count > 500)
    _unit_square(panel, part.names, pair)


def copula_moves(parts: list[Stretch], dates: list[str]) -> list[Chart]:
    """For each change, the later copula less the earlier, all on one scale."""
    pair, points = most_changed(parts), np.reshape(np.meshgrid(_GRID, _GRID), (2, -1)).T
    copulas = [Beta().estimate(np.ascontiguousarray(p.ranks[:, list(pair)]), points) for p in parts]
    gaps = 100 * np.diff(copulas, axis=0).reshape(-1, len(_GRID), len(_GRID))
    limit = max(1.001 * abs(gaps).max(), 0.1)
    size = (3.0, 2.3) if len(dates) > 2 else (HALF[0], 3.4)
    return [
        Chart(f"at {date}", partial(_draw_move, gap, limit, parts[0].names, pair), size)
        for date, gap in zip(dates, gaps, strict=True)
    ]


def _draw_move(
    gap: Floats, limit: float, names: list[str], pair: tuple[int, int], panel: Axes
) -> None:
    from matplotlib.ticker import MaxNLocator

    levels = np.linspace(-limit, limit, 16)  # an odd number of bands, so that no move is white
    filled = panel.contourf(_GRID, _GRID, gap, levels, cmap=RISE_AND_FALL)
    colour_bar(panel, filled, "change, % of rows").set_major_locator(MaxNLocator(5, symmetric=True))
    _unit_square(panel, names, pair)
