"""Multiplier sequences, and their bandwidth."""

from collections.abc import Hashable
from typing import Any

import xarray as xr

from seqcop.core import _limits
from seqcop.core._checks import check_integer
from seqcop.core._errors import keeping_warnings
from seqcop.core._options import check_bandwidth_fits, check_resampling, checked, tie_seed
from seqcop.core.resampling._multipliers import draw_multipliers
from seqcop.core.resampling._resampling import FEWEST_ROWS, Resampling
from seqcop.core.resampling._streams import resolve_seed
from seqcop.execution._executor import Cells, Field
from seqcop.execution._results import finished, labelled, provenance, single_variable
from seqcop.panel._panel import as_panel
from seqcop.preparation._screening import Assumptions, screened

BANDWIDTH = Field("bandwidth", "bandwidth of the multipliers")


@checked
def multipliers(
    n: int, n_resamples: int, *, kind: str = "parzen", bandwidth: int = 1, rng: Any = None
) -> xr.DataArray:
    r"""Draw the multipliers that any function draws for one series with the same integer `rng`.

    They are a moving average of independent standard normals $Z$, with weights from a kernel
    $\kappa$ and the bandwidth $b$, scaled to unit variance:

    $$
    \xi_i \propto \sum_{|j| \lt b} \kappa(j / b) Z_{i+j}.
    $$

    Parameters
    ----------
    n
        The length of each sequence.
    n_resamples
        The number of sequences.
    kind
        The kernel, "parzen" or "bartlett"; or "rademacher", for independent signs.
    bandwidth
        The half width b. 1 gives independent multipliers.
    rng
        What `numpy.random.default_rng` takes.

    Returns
    -------
    xarray.DataArray
        Over (`replicate`, `time`), with mean 0 and variance 1.

    References
    ----------
    Bücher and Kojadinovic (2016). A dependent multiplier bootstrap for the sequential empirical
    copula process under strong mixing. *Bernoulli* 22.

    Examples
    --------
    Neighbours are correlated, as the rows of a time series are:

    >>> xi = seqcop.multipliers(100, 1000, bandwidth=3, rng=0).values
    >>> print(f"{(xi[:, 1:] * xi[:, :-1]).mean():.1f}")
    0.7
    """
    n = check_integer("n", n)
    resampling = check_resampling(kind, bandwidth, n_resamples, "float64")
    check_bandwidth_fits(bandwidth, n)
    cheaper = "the tests draw their own multipliers, in pieces"
    _limits.check_fits_in_memory(8 * n * resampling.count, cheaper)
    seed = resolve_seed(rng)
    return xr.DataArray(
        draw_multipliers(n, range(resampling.count), kind, bandwidth, seed, 0).T.copy(),
        coords={"time": range(n)},
        dims=("replicate", "time"),
        name="multipliers",
        attrs=provenance("multipliers", bandwidth=bandwidth, seed=seed),
    ).assign_attrs(long_name="multiplier")


@keeping_warnings
@checked
def multiplier_bandwidth(
    x: Any,
    *,
    kind: str = "parzen",
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str = "random",
    nan_policy: str = "raise",
    rng: Any = None,
    compute: bool = True,
    progress: bool | None = None,
) -> int | xr.DataArray:
    r"""The bandwidth that `bandwidth="auto"` stands for: larger under more serial dependence.

    It is $(\ell + 1) / 2$, rounded, where $\ell = (4 n \Gamma^2 / \Delta)^{1/5}$ minimises the
    mean squared error of the multipliers' long-run covariance. $\Gamma$ and $\Delta$ are the
    constants of its bias and its variance, estimated from the data. The estimate is noisy, and is
    typically 3 or 4 even for independent rows.

    Parameters
    ----------
    kind
        The multipliers' kernel, "parzen" or "bartlett".
    x, dim, margin_dim, ties, nan_policy, rng, compute, progress
        As in `changepoint_test`.

    Returns
    -------
    int or xarray.DataArray
        An integer for one series in memory; a DataArray for a broadcast or a lazy result.

    References
    ----------
    Bücher and Kojadinovic (2016). A dependent multiplier bootstrap for the sequential empirical
    copula process under strong mixing. *Bernoulli* 22.

    Examples
    --------
    >>> returns = seqcop.example("stocks_oil_monthly")
    >>> seqcop.multiplier_bandwidth(returns)
    3
    >>> seqcop.multiplier_bandwidth(returns.rolling(6).sum().dropna())
    13
    """
    resampling = Resampling(kind, 0)
    seed, assumptions = tie_seed(rng), Assumptions.checked(ties, nan_policy, FEWEST_ROWS)
    panel = screened(as_panel(x, dim, margin_dim, fewest_margins=1), assumptions)
    seconds = 5e-4 + 1e-6 * panel.n * panel.d
    cells = Cells(panel, assumptions, seed, seconds, compute=compute, progress=progress)
    variables = cells.variables(cells.each("bandwidth", resampling.bandwidth_for), [BANDWIDTH])
    if not (cells.is_lazy or panel.cell_dims):
        return int(variables["bandwidth"].data)
    result = labelled(cells, variables, {}, provenance("multiplier_bandwidth"))
    bandwidth = single_variable(finished(result, cells, compute, progress), "bandwidth")
    return int(bandwidth) if bandwidth.chunks is None and not panel.cell_dims else bandwidth
