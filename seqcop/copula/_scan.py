"""Analyses that stream over a sequential process, lazy or stored."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seqcop.copula._process_graph import AXES
from seqcop.core._checks import shown
from seqcop.core._options import checked
from seqcop.core._types import Floats
from seqcop.core.resampling._pvalues import pvalue_of, reaches
from seqcop.execution._results import provenance, with_long_names
from seqcop.execution._scheduler import run
from seqcop.panel._labels import labels_at

_LONG_NAMES = {
    "statistic": "largest value of the scan",
    "pvalue": "p-value",
    "start": "first row of the window that differs most",
    "stop": "last row of the window that differs most",
    "scan": "gap between the window's copula and the whole sample's",
    "null_distribution": "replicate of the statistic",
    "estimate": "copula of the window",
    "low": "lower edge of the confidence band",
    "high": "upper edge of the confidence band",
}


def scan_test(process: xr.Dataset) -> xr.Dataset:
    r"""Test for a regime that begins and ends, over the windows of a `sequential_process`.

    For a window with a share $f$ of the $n$ rows, `scan` compares its copula with the whole
    sample's at the $P$ points:

    $$
    \frac{n f^2}{P} \sum_u (C_{s,t}(u) - C_{0,1}(u))^2.
    $$

    The statistic is the largest of these. A replicate is the largest mean of
    $(Z_{s,t}(u) - f Z_{0,1}(u))^2$, where $Z$ is a replicate of the process.

    Parameters
    ----------
    process
        A result of `sequential_process`, whose windows include the whole sample, s = 0 and t = 1.

    Returns
    -------
    xarray.Dataset
        `statistic`, `pvalue`, `start` and `stop` (the first and last label of the window that
        differs most from the whole), `scan(s, t)` and `null_distribution(replicate)`. It is lazy
        unless `process` is in memory: `.compute()` it once before reading several fields.

    References
    ----------
    Bücher and Kojadinovic (2016). A dependent multiplier bootstrap for the sequential empirical
    copula process under strong mixing. *Bernoulli* 22.

    Examples
    --------
    >>> returns = seqcop.example("stocks_oil_monthly")
    >>> scan = seqcop.scan_test(seqcop.sequential_process(returns, 5, rng=0)).compute()
    >>> print(f"p = {scan.pvalue:.2f}", scan.start.dt.date.item(), scan.stop.dt.date.item())
    p = 0.20 2009-01-31 2018-12-31
    """
    _check_process(process, AXES)
    cell_dims = tuple(dim for dim in process["replicates"].dims if dim not in AXES)
    estimate, replicates, n_obs = (
        da.asarray(process[name].transpose(*cell_dims, *AXES[:count]).data)
        for name, count in (("estimate", 3), ("replicates", 4), ("n_obs", 2))
    )
    first, last = (np.flatnonzero(process[a].values == end) for a, end in (("s", 0), ("t", 1)))
    if not (len(first) and len(last)):
        raise ValueError("scan_test needs the whole sample's window: s must hold 0, and t hold 1")
    whole = (..., slice(first[0], first[0] + 1), slice(last[0], last[0] + 1))
    n = n_obs[whole]
    share = n_obs / n

    gaps = estimate - estimate[(*whole, slice(None))]
    scan = n * share**2 * (gaps**2).mean(axis=-1)
    cells = tuple(f"cell_{i}" for i in range(len(cell_dims)))
    squares = da.blockwise(
        *(_bridge_squares, cells + AXES),
        *(replicates, cells + AXES),
        *(replicates[(*whole, slice(None), slice(None))], cells + AXES),
        *(share, cells + AXES[:2]),
        adjust_chunks={"u": 1},
        meta=np.empty((0,) * replicates.ndim),
    )
    null = _largest(squares.sum(axis=-2), (-3, -2)) / replicates.shape[-2]
    verdict = da.blockwise(
        *(partial(_verdict, replicates.dtype.name), (*cells, "field")),
        *(scan, cells + AXES[:2]),
        *(null, cells + AXES[3:]),
        new_axes={"field": 4},
        concatenate=True,
        meta=np.empty((0,) * (len(cells) + 1)),
    )
    masked = "status" in process
    variables = {
        "statistic": ((), verdict[..., 0]),
        "pvalue": ((), verdict[..., 1]),
        "start": ((), labels_at(process["s_time"].values, verdict[..., 2], gaps=masked)),
        "stop": ((), labels_at(process["t_time"].values, verdict[..., 3], gaps=masked)),
        "scan": (AXES[:2], scan),
        "null_distribution": (AXES[3:], null),
    }
    result = xr.Dataset(
        {name: (cell_dims + dims, data) for name, (dims, data) in variables.items()}
    )
    return _like(process, result, provenance("scan_test"))


@checked
def confidence_band(process: xr.Dataset, *, confidence_level: float = 0.95) -> xr.Dataset:
    r"""A band around each window's copula estimate, which holds at all points `u` at once.

    For a window of $m$ of the $n$ rows it is $C_{s,t}(u) \pm q \sqrt{n} / m$, cut to [0, 1].
    Here $q$ is the `confidence_level` quantile of the replicates' largest absolute value over $u$.

    Parameters
    ----------
    process
        A result of `sequential_process`, or a selection of its windows.
    confidence_level
        The chance that one window's band should have of holding the true copula.

    Returns
    -------
    xarray.Dataset
        `estimate`, `low` and `high` over (s, t, u); the ends are NaN for an empty window. It is
        lazy unless `process` is in memory.

    References
    ----------
    Bücher and Kojadinovic (2016). A dependent multiplier bootstrap for the sequential empirical
    copula process under strong mixing. *Bernoulli* 22.

    Examples
    --------
    Independence would give 0.25 at the point (0.5, 0.5):

    >>> returns = seqcop.example("stocks_oil_monthly")
    >>> process = seqcop.sequential_process(returns, [[0.5, 0.5]], rng=0)
    >>> band = seqcop.confidence_band(process.sel(s=0.5, t=1)).compute()
    >>> print(band.low.values.round(2), band.high.values.round(2))
    [0.26] [0.35]
    """
    _check_process(process, ["replicate"])
    widest = abs(process["replicates"].variable)
    widest = widest.max("u", skipna=False) if "u" in widest.dims else widest
    critical = xr.apply_ufunc(
        partial(np.quantile, q=confidence_level, axis=-1),
        widest.chunk({"replicate": -1}) if widest.chunks else widest,
        input_core_dims=[["replicate"]],
        dask="parallelized",
        output_dtypes=[widest.dtype],
    )
    estimate, n_obs, n = (process[name].variable for name in ("estimate", "n_obs", "n_total"))
    half = critical * n**0.5 / n_obs.where(n_obs > 0)
    low, high = (estimate - half).clip(0, 1), (estimate + half).clip(0, 1)
    band = xr.Dataset({"estimate": estimate, "low": low, "high": high})
    return _like(process, band, provenance("confidence_band"))


def _check_process(process: Any, axes: Sequence[str]) -> None:
    needed = ("estimate", "replicates", "n_obs", "n_total", "s_time", "t_time")
    if not isinstance(process, xr.Dataset) or not all(name in process for name in needed):
        found = list(process) if isinstance(process, xr.Dataset) else process
        raise TypeError(f"process must be a result of sequential_process; got {shown(found)}")
    for axis in axes:
        if not process.sizes.get(axis):
            raise ValueError(f"process has no {axis!r} dimension; select with a list or a slice")


def _like(process: xr.Dataset, result: xr.Dataset, attrs: dict[str, Any]) -> xr.Dataset:
    """A result with the labels and settings of `process`, and in memory if that is."""
    coords = {name: c for name, c in process.coords.items() if set(c.dims) <= set(result.dims)}
    result = result.assign_coords(coords).assign_attrs(process.attrs | attrs)
    result = with_long_names(result, _LONG_NAMES)
    if "status" in process:
        result["status"] = process["status"]
    return result if process["replicates"].chunks else run(result)[0]


def _bridge_squares(replicates: Floats, whole: Floats, share: Floats) -> Floats:
    """Sum (a window's replicates less its share of the whole's) squared over a chunk's points."""
    squares = np.full((*share.shape, 1, replicates.shape[-1]), np.nan)
    for index in map(tuple, np.argwhere(~np.isnan(share))):
        bridge = replicates[index] - share[index] * whole[index[:-2]][0, 0]
        squares[index] = np.einsum("pb,pb->b", bridge, bridge)
    return squares


def _largest(values: da.Array, axes: tuple[int, ...]) -> da.Array:
    """The maximum that skips NaN, without nanmax's warning about masked cells."""
    return da.reduction(values, _fmax, _fmax, axis=axes, dtype=values.dtype)


def _fmax(values: Floats, axis: Any, keepdims: Any) -> Floats:
    return np.fmax.reduce(values, axis=axis, keepdims=keepdims, initial=np.nan)


def _verdict(dtype: str, scan: Floats, null: Floats) -> Floats:
    """The statistic, the p-value and the window's place on the s and t axes."""
    flat = scan.reshape(*scan.shape[:-2], -1)
    statistic = _fmax(flat, -1, True)
    pvalue = pvalue_of(reaches(null, statistic, dtype))
    place = np.divmod(reaches(flat, statistic).argmax(axis=-1), scan.shape[-1])
    fields = np.stack([statistic[..., 0], pvalue, *place], axis=-1)
    return np.where(np.isnan(statistic), np.nan, fields)
