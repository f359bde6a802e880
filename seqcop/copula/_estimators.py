"""The copula and its partial derivatives at some points."""

import math
from collections.abc import Hashable
from functools import partial
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike

from seqcop.core._diagnostics import Message
from seqcop.core._errors import keeping_warnings
from seqcop.core._options import checked, evaluation_points, tie_seed
from seqcop.core._types import Floats, Points
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.smoothing._derivatives import DerivativeEstimator, resolve_derivatives
from seqcop.core.smoothing._smoothings import BaseSmoothing, resolve_smoothing
from seqcop.execution._executor import Cells, Field
from seqcop.execution._results import (
    finished,
    labelled,
    point_coords,
    provenance,
    single_variable,
)
from seqcop.execution._scheduler import announce_if_long
from seqcop.panel._panel import as_panel
from seqcop.preparation._screening import Assumptions, screened

_CHEAPER = Message("fewer points, `smoothing='beta'` or 'none', or a cluster")
_COPULA = Field("copula", "copula", ("u",))
_DERIVATIVE = Field("derivative", "partial derivative of the copula", ("u", "margin"))


@keeping_warnings
@checked
def empirical_copula(
    x: Any,
    u: int | ArrayLike,
    *,
    smoothing: Any = "beta",
    rank_offset: float = 0,
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str = "random",
    nan_policy: str = "raise",
    rng: Any = None,
    compute: bool = True,
    progress: bool | None = None,
) -> xr.DataArray:
    r"""Estimate the copula of `x`: the chance that every column is below its quantile in `u`.

    With $R_{ij}$ the rank of row $i$ in column $j$, the default is the empirical beta copula,

    $$
    C_n(u) = \frac{1}{n} \sum_{i=1}^n \prod_{j=1}^d P(\mathrm{Binomial}(n, u_j) \ge R_{ij}).
    $$

    Parameters
    ----------
    x
        The series, as in `changepoint_test`.
    u
        A (P, d) array of points, or an integer g for {1, ..., g} / (g + 1) in each margin.
    smoothing
        "none", "beta", "betabinomial", "checkerboard", `BetaBinomial`, `Bernstein` or a
        `Smoothing`.
    rank_offset
        With "none", ranks are divided by n + rank_offset.
    ties
        "random" breaks ties at random, "max" gives them their highest rank, "raise" refuses them.
    dim, margin_dim, nan_policy, rng, compute, progress
        As in `changepoint_test`.

    Returns
    -------
    xarray.DataArray
        Along `u`, with the coordinates `u1`, `u2`, ...

    References
    ----------
    Segers, Sibuya and Tsukahara (2017). The empirical beta copula. *Journal of Multivariate
    Analysis* 155.

    Kojadinovic and Yi (2023). Resampling techniques for a class of smooth, possibly data-adaptive
    empirical copulas. arXiv:2301.05495.

    Examples
    --------
    The chance that both returns are in their lowest tenth, which independence would put at 0.01:

    >>> returns = seqcop.example("stocks_oil_monthly")
    >>> print(seqcop.empirical_copula(returns, [[0.1, 0.1]]).values.round(3))
    [0.029]
    """
    smoothing = resolve_smoothing(smoothing, rank_offset)
    seed, assumptions = tie_seed(rng), Assumptions.checked(ties, nan_policy, 1, estimator=True)
    panel = screened(as_panel(x, dim, margin_dim), assumptions)
    points = evaluation_points(u, panel.d)

    seconds = len(points) * panel.n * smoothing.seconds_per_weight(panel.n) / 4
    cells = Cells(
        panel, assumptions, seed, seconds, len(points), compute=compute, progress=progress
    )
    announce_if_long(seconds * cells.count, _CHEAPER)
    at = cells.along("u", points, cells.chunk_length(len(points), seconds))
    estimate = cells.each("copula", partial(estimate_of, smoothing), at)
    attrs = provenance("empirical_copula", smoothing=smoothing.name, rank_offset=rank_offset)
    result = labelled(cells, cells.variables(estimate, [_COPULA]), point_coords(points), attrs)
    return single_variable(finished(result, cells, compute, progress), "copula")


def estimate_of(smoothing: BaseSmoothing, series: RankedSeries, points: Points) -> Floats:
    return smoothing.estimate(series.ranks, points)


@keeping_warnings
@checked
def partial_derivatives(
    x: Any,
    u: int | ArrayLike,
    *,
    smoothing: Any = "beta",
    derivatives: Any = None,
    rank_offset: float = 0,
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str = "random",
    nan_policy: str = "raise",
    rng: Any = None,
    compute: bool = True,
    progress: bool | None = None,
) -> xr.DataArray:
    r"""Estimate the copula's first partial derivatives at the points `u`.

    The derivative in margin $j$ is also a conditional distribution function:

    $$
    \frac{\partial C(u)}{\partial u_j} = P(U_k \le u_k \text{ for all } k \ne j \mid U_j = u_j).
    $$

    Parameters
    ----------
    derivatives
        The estimator: `FiniteDifference` (the default) or `BernsteinDerivative`.
    x, u, smoothing, rank_offset, dim, margin_dim, ties, nan_policy, rng, compute, progress
        As in `empirical_copula`.

    Returns
    -------
    xarray.DataArray
        Over (`u`, `margin`).

    References
    ----------
    Kojadinovic and Yi (2023). Resampling techniques for a class of smooth, possibly data-adaptive
    empirical copulas. arXiv:2301.05495.

    Examples
    --------
    The chance that oil is in its lowest fifth when stocks are at their 10% quantile:

    >>> returns = seqcop.example("stocks_oil_monthly")
    >>> slopes = seqcop.partial_derivatives(returns, [[0.1, 0.2]])
    >>> print(slopes.sel(margin="sp500").values.round(2))
    [0.32]
    """
    smoothing = resolve_smoothing(smoothing, rank_offset)
    estimator = resolve_derivatives(derivatives, smoothing)
    seed, assumptions = tie_seed(rng), Assumptions.checked(ties, nan_policy, 1, estimator=True)
    panel = screened(as_panel(x, dim, margin_dim), assumptions)
    points = evaluation_points(u, panel.d)

    seconds = points.size * panel.n * smoothing.seconds_per_weight(panel.n) / 2
    if getattr(estimator, "smooth", "") == "after":
        seconds += points.size * (3e-4 + 2e-8 * min((8 * math.sqrt(panel.n)) ** panel.d, 2**22))
    cells = Cells(
        panel, assumptions, seed, seconds, points.size, compute=compute, progress=progress
    )
    announce_if_long(seconds * cells.count, _CHEAPER)
    at = cells.along("u", points, cells.chunk_length(len(points), seconds))
    evaluate = partial(_derivatives_of, smoothing, estimator)
    slopes = cells.each("derivatives", evaluate, at)
    attrs = provenance(
        "partial_derivatives",
        smoothing=smoothing.name,
        derivatives=estimator.name,
        rank_offset=rank_offset,
    )
    coords = point_coords(points) | {"margin": panel.margins}
    result = labelled(
        cells, cells.variables(slopes, [_DERIVATIVE], {"margin": panel.d}), coords, attrs
    )
    return single_variable(finished(result, cells, compute, progress), "derivative")


def _derivatives_of(
    smoothing: BaseSmoothing, estimator: DerivativeEstimator, series: RankedSeries, points: Points
) -> Floats:
    return estimator.evaluate(smoothing, series.ranks, points)
