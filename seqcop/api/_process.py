"""The sequential empirical copula process and its multiplier replicates, over (s, t, u)."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from seqcop.api import _limits
from seqcop.api._cells import Blocks, Cells, along, numbered
from seqcop.api._estimators import estimate_of
from seqcop.api._labels import labels_at
from seqcop.api._panel import as_panel
from seqcop.api._process_chunks import check_chunks, process_chunks
from seqcop.api._results import labelled, point_coords, provenance
from seqcop.api._screening import Demands, screened
from seqcop.api._settings import (
    check_rank_offset,
    check_resampling,
    check_resampling_fits,
    evaluation_points,
    resampling_attrs,
)
from seqcop.api._test_graph import bandwidth_blocks, resample_blocks
from seqcop.core import _windows
from seqcop.core._checks import (
    check_choice,
    check_flag,
    check_integer,
    check_numbers,
    check_returned,
    is_integer,
    shown,
)
from seqcop.core._derivatives import resolve_derivatives
from seqcop.core._ranked import RankedSeries
from seqcop.core._ranks import tolerant_floor
from seqcop.core._resampling import Resampling
from seqcop.core._slices import slices_of
from seqcop.core._smoothings import resolve_smoothing
from seqcop.core._streams import BLOCK, resolve_seed
from seqcop.core._types import Floats

_AXES = ("s", "t", "u", "replicate")


def sequential_process(
    x: Any,
    u: int | ArrayLike = 10,
    *,
    s: int | ArrayLike = 11,
    t: int | ArrayLike = 11,
    smoothing: Any = "beta",
    method: str = "check",
    copula: Callable[[Floats], ArrayLike] | None = None,
    n_resamples: int = 1000,
    multipliers: str | ArrayLike = "parzen",
    bandwidth: str | int = "auto",
    derivatives: Any = None,
    center: bool = False,
    rank_offset: float = 0,
    dtype: DTypeLike = "float64",
    chunks: str | Mapping[str, int] = "auto",
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str = "random",
    nan_policy: str = "raise",
    rng: Any = None,
) -> xr.Dataset:
    """The copula of every (s, t) window of `x`, its process and the process's replicates, lazily.

    A window is rows floor(n s) + 1 to floor(n t). Values are 0 where it is empty, NaN where s > t.

    Parameters
    ----------
    u
        A (P, d) array, or an integer g for the grid {1, ..., g} / (g + 1) in each margin.
    s, t
        A count of evenly spaced fractions from 0 to 1, or increasing fractions.
    method
        "check" or "hat".
    copula
        A function of (P, d) points to centre `process` on; by default the whole sample's estimate.
    center
        Whether to subtract the replicates' mean.
    chunks
        Lengths for any of "s", "t", "u" and "replicate". The rest is as in `changepoint_test`.

    Returns
    -------
    xarray.Dataset
        `estimate(s, t, u)`, `process(s, t, u)`, `replicates(s, t, u, replicate)`, the rows
        `n_obs(s, t)` of `n_total`, and `bandwidth`. `s_time` and `t_time` label a window's first
        and last row.
    """
    offset = check_rank_offset(rank_offset)
    smoother = resolve_smoothing(smoothing, offset)
    estimator = resolve_derivatives(derivatives, smoother)
    check_choice("method", method, ["check", "hat"])
    resampling = check_resampling(multipliers, bandwidth, n_resamples, dtype)
    center, fixed = check_flag("center", center), check_chunks(chunks, _AXES)
    s, t = _fractions("s", s), _fractions("t", t)
    if copula is not None and not callable(copula):
        raise TypeError(f"copula must be a function of (P, d) points; got {shown(copula)}")
    seed = resolve_seed(rng)
    demands = Demands.checked(
        ties, nan_policy, resampling.fewest_rows, stationary=True, bandwidth=resampling.bandwidth
    )
    panel = screened(as_panel(x, dim, margin_dim), demands)
    n, points = panel.n, evaluation_points(u, panel.d)
    check_resampling_fits(resampling, n)

    sizes = dict(zip(_AXES, (len(s), len(t), len(points), resampling.count), strict=True))
    per_row = (1 + 2 * panel.d) * smoother.seconds_per_weight(n / 3) + 6e-11 * resampling.count
    seconds = (
        len(s) * len(t) / 2 * (5e-4 + len(points) * (n / 3 * per_row + 4e-9 * resampling.count))
    )
    lengths = process_chunks(sizes, fixed, n, seconds / panel.cell_count)
    values = np.prod(list(lengths.values())) + lengths["s"] * lengths["t"] * lengths["u"] * n
    cells = Cells(panel, demands, seed, seconds, int(values))
    first, last = tolerant_floor(n * s), tolerant_floor(n * t)
    starts = along("s", np.column_stack([s, first]), lengths["s"])
    stops = along("t", np.column_stack([t, last]), lengths["t"])
    at = along("u", points, lengths["u"])
    tile = starts, stops, at

    n_obs = cells.map("n_obs", _windows.window_sizes, starts, stops, axes=_AXES[:2])
    estimates = partial(_windows.window_estimates, smoother)
    estimate = cells.map("estimate", estimates, *tile, axes=_AXES[:3])
    if copula is None:
        centre = cells.map("copula", partial(estimate_of, smoother), at, axes=("u",))
    else:
        known = check_returned("copula", copula(points.copy()), (len(points),))
        centre = along("u", known, lengths["u"])
    process = cells.map("process", _process, estimate, centre, *tile, axes=_AXES[:3])

    bandwidths = bandwidth_blocks(cells, resampling)
    xi = _multiplier_blocks(cells, resampling, bandwidths, lengths["replicate"], center)
    options = smoother, estimator, resampling.dtype
    if method == "check":
        build, combine, inputs = _windows.window_influences, _windows.check_replicates, tile
    else:
        build, combine, inputs = _windows.scaled_influence, _windows.hat_replicates, (at,)
    own_axes = tuple(part.axes[0] for part in inputs)
    rows = cells.map("influence", partial(build, *options), *inputs, axes=own_axes, dtype=object)
    numbers = numbered("replicate", resampling.count, lengths["replicate"])
    replicates = cells.map(
        "replicates", combine, *tile, numbers, rows, xi, axes=_AXES, dtype=resampling.dtype
    )

    blocks = {"estimate": estimate, "process": process, "replicates": replicates}
    blocks |= {"n_obs": n_obs, "n_total": cells.map("n_total", attrgetter("n"))}
    blocks["bandwidth"] = bandwidths
    coords = point_coords(points) | {
        "s": s,
        "t": t,
        "s_time": ("s", labels_at(panel.labels, np.minimum(first, n - 1), gaps=False)),
        "t_time": ("t", labels_at(panel.labels, np.maximum(last - 1, 0), gaps=False)),
    }
    attrs = provenance(
        "sequential_process",
        smoothing=smoother.name,
        method=method,
        derivatives=estimator.name,
        copula="estimated" if copula is None else "given",
        center=int(center),
        rank_offset=offset,
        **resampling_attrs(resampling),
    )
    return labelled(cells, {name: (b.axes, b.array) for name, b in blocks.items()}, coords, attrs)


def _fractions(name: str, value: Any) -> Floats:
    wanted = "a count of at least 2, or increasing fractions in [0, 1]"
    if is_integer(value):
        count = check_integer(name, value, low=2, also="a list of fractions")
    else:
        fractions = np.atleast_1d(check_numbers(name, value, wanted))
        count = len(fractions)
    cheaper = "use a coarser grid of windows"
    _limits.check_limit(f"the length of {name}", count, _limits.MOST_FRACTIONS, cheaper)
    if is_integer(value):
        return np.arange(count) / (count - 1)  # unlike linspace, this gives 0.3 for sel(s=0.3)
    if fractions.ndim != 1 or fractions[0] < 0 or fractions[-1] > 1 or any(np.diff(fractions) <= 0):
        raise ValueError(f"{name} must be {wanted}; got {shown(value)}")
    return fractions


def _process(
    series: RankedSeries, estimate: Floats, centre: Floats, starts: Floats, stops: Floats, _: Any
) -> Floats:
    sizes = _windows.window_sizes(series, starts, stops)[..., None]
    return sizes / np.sqrt(series.n) * (estimate - centre) + 0.0  # adding 0 clears the sign of -0


def _multiplier_blocks(
    cells: Cells, resampling: Resampling, bandwidths: Blocks, chunk: int, center: bool
) -> Blocks:
    numbers = numbered("replicate", resampling.count, chunk)
    xi = resample_blocks(cells, resampling, bandwidths, numbers)
    if not center:
        return xi
    # Replicates are linear in the multipliers, so centring these centres them.
    mean = cells.map("mean", partial(_mean_multipliers, resampling), bandwidths, dtype=object)
    return cells.map("centred", _less, xi, mean, axes=xi.axes, dtype=object)


def _mean_multipliers(resampling: Resampling, series: RankedSeries, bandwidth: float) -> Floats:
    pieces = (range(part.start, part.stop) for part in slices_of(resampling.count, BLOCK))
    sums = (resampling.draw(series, bandwidth, part).sum(axis=1, dtype=float) for part in pieces)
    return np.asarray(sum(sums) / resampling.count, dtype=resampling.dtype)[:, None]


def _less(series: RankedSeries, xi: Floats, mean: Floats) -> Floats:
    return xi - mean
