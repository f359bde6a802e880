"""The sequential empirical copula process and its multiplier replicates, over (s, t, u)."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from seqcop.copula._process_chunks import check_chunks
from seqcop.copula._process_graph import AXES, ProcessSettings, process_cells, process_variables
from seqcop.core import _limits
from seqcop.core._checks import (
    check_integer,
    check_numbers,
    check_returned,
    is_integer,
    shown,
)
from seqcop.core._errors import keeping_warnings
from seqcop.core._options import (
    check_resampling,
    check_resampling_fits,
    checked,
    evaluation_points,
    resampling_attrs,
)
from seqcop.core._types import Floats
from seqcop.core.ranks._ranks import tolerant_floor
from seqcop.core.resampling._streams import resolve_seed
from seqcop.core.smoothing._derivatives import resolve_derivatives
from seqcop.core.smoothing._smoothings import resolve_smoothing
from seqcop.execution._results import labelled, point_coords, provenance, with_long_names
from seqcop.panel._labels import labels_at
from seqcop.panel._panel import as_panel
from seqcop.preparation._screening import Assumptions, screened

_LONG_NAMES = {
    "s": "share of the rows before the window",
    "t": "share of the rows up to the window's end",
    "s_time": "first row of the window",
    "t_time": "last row of the window",
}


@keeping_warnings
@checked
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
    r"""The copula of every window of rows, with replicates of its error. The result is lazy.

    The window $(s, t)$ holds the $m$ rows from $\lfloor n s \rfloor + 1$ to $\lfloor n t \rfloor$.
    With $C_{s,t}$ its estimate of the copula $C$, the process is

    $$
    \frac{m}{\sqrt{n}} (C_{s,t}(u) - C(u)).
    $$

    Parameters
    ----------
    u
        A (P, d) array of points, or an integer g for {1, ..., g} / (g + 1) in each margin.
    s, t
        A count of evenly spaced fractions from 0 to 1, or increasing fractions.
    smoothing, rank_offset
        As in `empirical_copula`.
    method
        "check" takes each row's influence from its window, and "hat" from the whole sample.
    copula
        A function of (P, d) points to centre `process` on; by default the whole sample's estimate.
    center
        Whether to subtract the replicates' mean.
    chunks
        Lengths for any of "s", "t", "u" and "replicate". They never change the values.
    x, n_resamples, multipliers, bandwidth, derivatives, dtype
        As in `changepoint_test`.
    dim, margin_dim, ties, nan_policy, rng
        As in `changepoint_test`.

    Returns
    -------
    xarray.Dataset
        `estimate(s, t, u)`, `process(s, t, u)`, `replicates(s, t, u, replicate)`, the rows
        `n_obs(s, t)` of `n_total`, and `bandwidth`. Values are 0 for an empty window and NaN
        where s > t. `s_time` and `t_time` label a window's first and last row.

    References
    ----------
    Kojadinovic and Yi (2023). Resampling techniques for a class of smooth, possibly data-adaptive
    empirical copulas. arXiv:2301.05495.

    Bücher and Kojadinovic (2016). A dependent multiplier bootstrap for the sequential empirical
    copula process under strong mixing. *Bernoulli* 22.

    Examples
    --------
    The chance that both returns are below their medians, in each half of the period:

    >>> returns = seqcop.example("stocks_oil_monthly")
    >>> process = seqcop.sequential_process(returns, [[0.5, 0.5]], s=3, t=3, rng=0)
    >>> for s, t in [(0, 0.5), (0.5, 1)]:
    ...     print(process.estimate.sel(s=s, t=t).values.round(2))
    [0.26]
    [0.3]
    """
    smoothing = resolve_smoothing(smoothing, rank_offset)
    estimator = resolve_derivatives(derivatives, smoothing)
    resampling = check_resampling(multipliers, bandwidth, n_resamples, dtype)
    fixed = check_chunks(chunks, AXES)
    s, t = _fractions("s", s), _fractions("t", t)
    if copula is not None and not callable(copula):
        raise TypeError(f"copula must be a function of (P, d) points; got {shown(copula)}")
    seed = resolve_seed(rng)
    assumptions = Assumptions.checked(
        ties, nan_policy, resampling.fewest_rows, stationary=True, bandwidth=resampling.bandwidth
    )
    panel = screened(as_panel(x, dim, margin_dim), assumptions)
    n, points = panel.n, evaluation_points(u, panel.d)
    check_resampling_fits(resampling, n)

    settings = ProcessSettings(smoothing, estimator, method, resampling, center)
    known = (
        None if copula is None else check_returned("copula", copula(points.copy()), (len(points),))
    )
    first, last = tolerant_floor(n * s), tolerant_floor(n * t)
    axes = {"s": np.column_stack([s, first]), "t": np.column_stack([t, last]), "u": points}
    cells, lengths = process_cells(panel, assumptions, seed, settings, axes, fixed)
    variables = process_variables(cells, settings, axes, lengths, known)
    coords = point_coords(points) | {
        "s": s,
        "t": t,
        "s_time": ("s", labels_at(panel.labels, np.minimum(first, n - 1), gaps=False)),
        "t_time": ("t", labels_at(panel.labels, np.maximum(last - 1, 0), gaps=False)),
    }
    attrs = provenance(
        "sequential_process",
        smoothing=smoothing.name,
        method=method,
        derivatives=estimator.name,
        copula="estimated" if copula is None else "given",
        center=int(center),
        rank_offset=rank_offset,
        **resampling_attrs(resampling),
    )
    return with_long_names(labelled(cells, variables, coords, attrs), _LONG_NAMES)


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
