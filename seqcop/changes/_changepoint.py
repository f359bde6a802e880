"""The test for one change in the dependence."""

from collections.abc import Hashable
from typing import Any

import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from seqcop.changes._assumptions import cusum_assumptions
from seqcop.changes._options import cusum_settings, placed
from seqcop.changes._result import lazy_test
from seqcop.core._declarations import DEFAULT
from seqcop.core._errors import keeping_warnings
from seqcop.core._options import checked
from seqcop.core.resampling._streams import resolve_seed
from seqcop.execution._results import finished, with_pseudo_observations
from seqcop.panel._panel import as_panel
from seqcop.preparation._screening import screened


@keeping_warnings
@checked
def changepoint_test(
    x: Any,
    *,
    target: Any = DEFAULT.target,
    combination: str = DEFAULT.combination,
    at: Any = DEFAULT.at,
    smoothing: Any = DEFAULT.smoothing,
    method: str = DEFAULT.method,
    statistic: str = DEFAULT.statistic,
    gamma: float = DEFAULT.gamma,
    n_resamples: int = DEFAULT.n_resamples,
    multipliers: str | ArrayLike = DEFAULT.multipliers,
    bandwidth: str | int = DEFAULT.bandwidth,
    derivatives: Any = DEFAULT.derivatives,
    splits: int | ArrayLike | None = DEFAULT.splits,
    min_size: int | None = DEFAULT.min_size,
    points: int | ArrayLike | None = DEFAULT.points,
    rank_offset: float = DEFAULT.rank_offset,
    early_stopping: bool | int = DEFAULT.early_stopping,
    dtype: DTypeLike = DEFAULT.dtype,
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str = "random",
    nan_policy: str = "raise",
    rng: Any = None,
    compute: bool = True,
    progress: bool | None = None,
) -> xr.Dataset:
    r"""Test whether the dependence between the columns of `x` changed, and estimate when.

    Each split, at a fraction $s$ of the $n$ rows, compares the copulas $C$ of its two sides at the
    rows' own ranks $u_i$. The statistic is the largest value over the splits of

    $$
    n s^2 (1 - s)^2 \frac1n \sum_i (C_\text{before}(u_i) - C_\text{after}(u_i))^2,
    $$

    or of $\sqrt{n} s (1 - s) |\theta_\text{before} - \theta_\text{after}|$ for a target that is one
    number. The series must be stationary but for the change: `prepare` makes raw ones so.

    Parameters
    ----------
    x
        An (n, d) array, a DataFrame, a Dataset (a variable to a margin) or a DataArray. Dimensions
        other than time and margin broadcast.
    target
        What to look at: "copula", "spearman", "kendall", "gaussian", "asymmetry", "lower_tail",
        "upper_tail", "covariance", "distribution", `LowerTail`, `UpperTail`, `Tail` or your own
        `Target`. A list, or a dict from targets to weights, gives one combined p-value.
    combination
        Of a list's p-values: "fisher" sums the weighted $-\log p$, which suits a change that all
        the targets see, and "harmonic" the weighted $1 / p$, which suits one that only one sees.
    at
        A date known beforehand, to test there alone. The rows from it on are after the change.
    smoothing
        Of the copula: "none", "beta", "betabinomial", "checkerboard", `BetaBinomial`, `Bernstein`
        or a `Smoothing`. "auto" is "beta" up to 500 complete rows and "none" above.
    method
        "check" takes each row's influence from its side of the split, and "hat", which is faster,
        from the whole sample. "permutation" is exact for independent rows. "asymptotic" needs no
        replicates, and serves targets that are one number.
    statistic
        "cvm" is the mean squared gap between the two sides' copulas, "ks" the largest gap.
    gamma
        From 0 to 0.5. Divides the gap by $(s (1 - s))^\gamma$, which favours splits near the ends.
    n_resamples
        The number of replicates.
    multipliers
        "parzen" or "bartlett" moving averages, which allow for serial dependence; independent
        "rademacher" signs; or an (n_resamples, n) array, used as given.
    bandwidth
        The moving average's half width b, or "auto" to estimate it. With 1 they are independent.
    derivatives
        `FiniteDifference` (the default), `BernsteinDerivative`, or a function from (P, d) points
        to the (P, d) true derivatives.
    splits
        Thin the splits: to a count, to given numbers of rows before the split, or to given dates.
    min_size
        The fewest rows on each side of a split, by default as few as the target can take.
    points
        Thin the evaluation points, to a count of rows or to a (P, d) array.
    rank_offset
        Ranks of m rows are divided by m + rank_offset, for the points and for smoothing "none".
    early_stopping
        Stop once this many replicates (10 for True) reach the statistic, and give Besag and
        Clifford's p-value. It is meant for maps: each series then runs on one core.
    dtype
        "float32" makes the replicates faster. The statistic is always float64.
    dim, margin_dim
        The time and margin dimensions, by default "time" and "margin", or the first and second of
        two. For a DataFrame, a column of the name `dim` labels the rows.
    ties
        "random" breaks ties at random, once; "raise" refuses them. Targets that read the
        values, "covariance" and "distribution", keep them.
    nan_policy
        "raise", or "omit" to drop incomplete rows.
    rng
        What `numpy.random.default_rng` takes. `attrs["seed"]` repeats any result.
    compute
        False gives a lazy result, as Dask-backed input always does.
    progress
        Whether to show a progress bar; by default, for long runs in a terminal or notebook.

    Returns
    -------
    xarray.Dataset
        `statistic`, `pvalue`, `changepoint` (the label of the first row after the change),
        `n_before` of `n_obs` complete rows, `bandwidth`, `cusum(split)` and
        `null_distribution(replicate)`. `tau_before` and `tau_after` are the mean pairwise Kendall's
        tau after ties are broken, and `tau_b_before` and `tau_b_after` allow for ties. A target
        that is one number adds `estimate_before` and `estimate_after`. A list adds, along `target`,
        each one's `pvalue_by_target`, `statistic_by_target`, `changepoint_by_target` and
        `null_distribution_by_target`. A broadcast has `status`, and a single series
        `pseudo_observations(time, margin)`, the ranks over n + 1.

    References
    ----------
    Bücher, Kojadinovic, Rohmer and Segers (2014). Detecting changes in cross-sectional dependence
    in multivariate time series. *Journal of Multivariate Analysis* 132.

    Examples
    --------
    >>> result = seqcop.changepoint_test(seqcop.example("stocks_oil_monthly"), rng=0)
    >>> round(float(result["pvalue"]), 3), str(result["changepoint"].values)[:10]
    (0.029, '2007-09-30')
    """
    settings = cusum_settings(
        target=target,
        combination=combination,
        at=at,
        smoothing=smoothing,
        method=method,
        statistic=statistic,
        gamma=gamma,
        n_resamples=n_resamples,
        multipliers=multipliers,
        bandwidth=bandwidth,
        derivatives=derivatives,
        splits=splits,
        min_size=min_size,
        points=points,
        rank_offset=rank_offset,
        dtype=dtype,
        early_stopping=early_stopping,
    )
    takes_one = all("margin" in target.serves for target in settings.targets)
    seed, panel = resolve_seed(rng), as_panel(x, dim, margin_dim, 1 if takes_one else 2)
    settings = settings.for_columns(panel.margin_names)
    assumptions = cusum_assumptions(settings, ties, nan_policy)
    panel = screened(panel, assumptions)
    settings = placed(settings, panel.labels, many=bool(panel.cell_dims))
    result, cells = lazy_test(
        "changepoint_test", panel, assumptions, settings, seed, compute, progress
    )
    return finished(with_pseudo_observations(result, cells), cells, compute, progress)
