"""The tasks of a sequential process: a tile's influences serve all its replicate chunks."""

import math
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from seqcop.copula._estimators import estimate_of
from seqcop.copula._process_chunks import process_chunks
from seqcop.core._types import Floats, Integers, Numbers
from seqcop.core.machine._slices import slices_of
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.resampling._resampling import Resampling
from seqcop.core.resampling._streams import BLOCK
from seqcop.core.smoothing import _windows
from seqcop.core.smoothing._derivatives import DerivativeEstimator
from seqcop.core.smoothing._smoothings import BaseSmoothing
from seqcop.execution._blocks import Blocks, along, as_range
from seqcop.execution._cells import Cells
from seqcop.panel._panel import Panel
from seqcop.preparation._screening import Demands

AXES = ("s", "t", "u", "replicate")
_MOST_SHARED = 2**24  # multipliers that are drawn once for all tiles: 128 MB


@dataclass(frozen=True)
class ProcessSettings:
    smoothing: BaseSmoothing
    derivatives: DerivativeEstimator
    method: str
    resampling: Resampling
    center: bool


def process_cells(
    panel: Panel,
    demands: Demands,
    seed: int,
    settings: ProcessSettings,
    axes: dict[str, Floats],
    fixed: dict[str, int],
) -> tuple[Cells, dict[str, int]]:
    """The blocks of cells, and the chunk length of each of the other axes."""
    count, rows = settings.resampling.count, panel.n / 3  # of an average window
    sizes = {axis: len(values) for axis, values in axes.items()} | {"replicate": count}
    per_row = (1 + 2 * panel.d) * settings.smoothing.seconds_per_weight(rows) + 6e-11 * count
    per_window = 5e-4 + sizes["u"] * (rows * per_row + 4e-9 * count)
    seconds = sizes["s"] * sizes["t"] / 2 * per_window
    lengths = process_chunks(sizes, fixed, panel.n, seconds / panel.cell_count)
    values = math.prod(lengths[axis] for axis in axes) * (lengths["replicate"] + panel.n)
    return Cells(panel, demands, seed, seconds, values), lengths


def process_blocks(
    cells: Cells,
    settings: ProcessSettings,
    axes: dict[str, Floats],
    lengths: dict[str, int],
    known_copula: Floats | None,
) -> dict[str, Blocks]:
    tile = starts, stops, at = [along(axis, values, lengths[axis]) for axis, values in axes.items()]
    estimates = partial(_windows.window_estimates, settings.smoothing)
    estimate = cells.map("estimate", estimates, *tile, axes=AXES[:3])
    if known_copula is None:
        centre = cells.map("copula", partial(estimate_of, settings.smoothing), at, axes=("u",))
    else:
        centre = along("u", known_copula, lengths["u"])
    bandwidth = cells.map("bandwidth", settings.resampling.bandwidth_for)
    numbers = cells.numbered("replicate", settings.resampling.count, lengths["replicate"])
    return {
        "estimate": estimate,
        "process": cells.map("process", _process, estimate, centre, *tile, axes=AXES[:3]),
        "replicates": _replicate_blocks(cells, settings, tile, numbers, bandwidth),
        "n_obs": cells.map("n_obs", _windows.window_sizes, starts, stops, axes=AXES[:2]),
        "n_total": cells.map("n_total", attrgetter("n")),
        "bandwidth": bandwidth,
    }


def _replicate_blocks(
    cells: Cells, settings: ProcessSettings, tile: list[Blocks], numbers: Blocks, bandwidth: Blocks
) -> Blocks:
    dtype, by_window = settings.resampling.dtype, settings.method == "check"
    build: Any = _windows.window_influences if by_window else _windows.scaled_influence
    inputs = tile if by_window else tile[2:]
    rows = cells.map(
        "influence",
        partial(build, settings.smoothing, settings.derivatives, dtype),
        *inputs,
        axes=tuple(part.axes[0] for part in inputs),
        dtype=object,
    )
    combine = _windows.check_replicates if by_window else _windows.hat_replicates
    resampling = settings.resampling
    average = partial(_mean_multipliers, resampling, settings.center)
    recipe = bandwidth, cells.map("mean", average, bandwidth, dtype=object)
    draw = partial(_multipliers, resampling)
    if min(cells.per_block, cells.count) * cells.panel.n * resampling.count <= _MOST_SHARED:
        xi = cells.map("resample", draw, numbers, *recipe, axes=("replicate",), dtype=object)
        return cells.map("replicates", combine, *tile, numbers, rows, xi, axes=AXES, dtype=dtype)
    # Every tile needs all the multipliers, so shared ones would all stay in memory.
    drawing = partial(_drawing, combine, draw)
    return cells.map("replicates", drawing, *tile, numbers, rows, *recipe, axes=AXES, dtype=dtype)


def _drawing(combine: Any, draw: Any, series: RankedSeries, *inputs: Any) -> Floats:
    *tile, numbers, rows, bandwidth, mean = inputs
    return combine(series, *tile, numbers, rows, draw(series, numbers, bandwidth, mean))


def _process(
    series: RankedSeries, estimate: Floats, centre: Floats, starts: Floats, stops: Floats, _: Any
) -> Floats:
    sizes = _windows.window_sizes(series, starts, stops)[..., None]
    return sizes / np.sqrt(series.n) * (estimate - centre) + 0.0  # adding 0 clears the sign of -0


def _multipliers(
    resampling: Resampling,
    series: RankedSeries,
    numbers: Integers,
    bandwidth: float,
    mean: Floats | None,
) -> Numbers:
    xi = resampling.draw(series, bandwidth, as_range(numbers))
    # Replicates are linear in the multipliers, so centring these centres them.
    return xi if mean is None else xi - mean


def _mean_multipliers(
    resampling: Resampling, center: bool, series: RankedSeries, bandwidth: float
) -> Floats | None:
    if not center:
        return None
    pieces = (range(part.start, part.stop) for part in slices_of(resampling.count, BLOCK))
    sums = (resampling.draw(series, bandwidth, part).sum(axis=1, dtype=float) for part in pieces)
    return np.asarray(sum(sums) / resampling.count, dtype=resampling.dtype)[:, None]
