"""The tasks of a sequential process: a tile's influences serve all its replicate chunks."""

import math
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import xarray as xr

from seqcop.copula._estimators import estimate_of
from seqcop.copula._multipliers import BANDWIDTH
from seqcop.copula._process_chunks import process_chunks
from seqcop.core._types import Floats, Integers, Numbers
from seqcop.core.machine._slices import slices_of
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.resampling._resampling import Resampling
from seqcop.core.resampling._streams import BLOCK
from seqcop.core.smoothing import _windows
from seqcop.core.smoothing._derivatives import DerivativeEstimator
from seqcop.core.smoothing._smoothings import BaseSmoothing
from seqcop.execution._block import as_range
from seqcop.execution._executor import Cells, Field
from seqcop.execution._stages import Stage
from seqcop.panel._panel import Panel
from seqcop.preparation._screening import Assumptions

AXES = ("s", "t", "u", "replicate")
_ESTIMATE = Field("estimate", "copula of the window", AXES[:3])
_PROCESS = Field("process", "sequential empirical copula process", AXES[:3])
_REPLICATES = Field("replicates", "multiplier replicate of the process", AXES)
_N_OBS = Field("n_obs", "rows in the window", AXES[:2])
_N_TOTAL = Field("n_total", "rows in the whole sample")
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
    assumptions: Assumptions,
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
    return Cells(panel, assumptions, seed, seconds, values), lengths


def process_variables(
    cells: Cells,
    settings: ProcessSettings,
    axes: dict[str, Floats],
    lengths: dict[str, int],
    known_copula: Floats | None,
) -> dict[str, xr.Variable]:
    tile = starts, stops, at = [cells.along(axis, axes[axis], lengths[axis]) for axis in axes]
    estimate = cells.each("estimate", partial(_windows.window_estimates, settings.smoothing), *tile)
    if known_copula is None:
        centre = cells.each("copula", partial(estimate_of, settings.smoothing), at)
    else:
        centre = cells.along("u", known_copula, lengths["u"])
    bandwidth = cells.each("bandwidth", settings.resampling.bandwidth_for)
    numbers = cells.numbered("replicate", settings.resampling.count, lengths["replicate"])
    replicates = _replicates(cells, settings, tile, numbers, bandwidth)
    return (
        cells.variables(estimate, [_ESTIMATE])
        | cells.variables(
            cells.each("process", _process, estimate, centre, starts, stops), [_PROCESS]
        )
        | cells.variables(replicates, [_REPLICATES._replace(dtype=settings.resampling.dtype)])
        | cells.variables(cells.each("n_obs", _windows.window_sizes, starts, stops), [_N_OBS])
        | cells.variables(cells.each("n_total", attrgetter("n")), [_N_TOTAL])
        | cells.variables(bandwidth, [BANDWIDTH])
    )


def _replicates(
    cells: Cells, settings: ProcessSettings, tile: list[Stage], numbers: Stage, bandwidth: Stage
) -> Stage:
    resampling, by_window = settings.resampling, settings.method == "check"
    build: Any = _windows.window_influences if by_window else _windows.scaled_influence
    influences = partial(build, settings.smoothing, settings.derivatives, resampling.dtype)
    rows = cells.each("influence", influences, *(tile if by_window else tile[2:]))
    combine = _windows.check_replicates if by_window else _windows.hat_replicates
    average = partial(_mean_multipliers, resampling, settings.center)
    recipe = bandwidth, cells.each("mean", average, bandwidth)
    draw = partial(_multipliers, resampling)
    if min(cells.per_block, cells.count) * cells.panel.n * resampling.count <= _MOST_SHARED:
        xi = cells.each("resample", draw, numbers, *recipe)
        return cells.each("replicates", combine, *tile, numbers, rows, xi)
    # Every tile needs all the multipliers, so shared ones would all stay in memory.
    return cells.each("replicates", partial(_drawing, combine, draw), *tile, numbers, rows, *recipe)


def _drawing(combine: Any, draw: Any, series: RankedSeries, *inputs: Any) -> Floats:
    *tile, numbers, rows, bandwidth, mean = inputs
    return combine(series, *tile, numbers, rows, draw(series, numbers, bandwidth, mean))


def _process(
    series: RankedSeries, estimate: Floats, centre: Floats, starts: Floats, stops: Floats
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
