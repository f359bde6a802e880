"""Testing every pair of columns, and allowing for many tests."""

from collections.abc import Hashable
from typing import Any

import xarray as xr

from seqcop.changes._adjustment import adjusted
from seqcop.changes._assumptions import cusum_assumptions
from seqcop.changes._options import placed, settings_from_options
from seqcop.changes._result import lazy_test
from seqcop.core._checks import shown
from seqcop.core._errors import keeping_warnings
from seqcop.core._options import checked
from seqcop.core.resampling._streams import resolve_seed
from seqcop.execution._results import finished
from seqcop.panel._groups import pairs_of
from seqcop.panel._panel import as_panel
from seqcop.preparation._screening import screened


@keeping_warnings
@checked
def pairwise_test(
    x: Any,
    *,
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str = "random",
    nan_policy: str = "raise",
    rng: Any = None,
    compute: bool = True,
    progress: bool | None = None,
    **options: Any,
) -> xr.Dataset:
    r"""Run `changepoint_test` on every pair of the columns of `x`.

    Of the $N = d (d - 1) / 2$ pairs, the one with the $i$-th smallest p-value gets the adjusted
    p-value $\min_{j \ge i} N p_{(j)} / j$, which controls the false discovery rate.

    Parameters
    ----------
    x
        The series, as in `changepoint_test`. With `nan_policy="omit"`, each pair keeps the rows
        that are complete in its own two columns.
    dim, margin_dim, ties, nan_policy, rng, compute, progress
        As in `changepoint_test`.
    **options
        Any options of `changepoint_test`. For many columns, `target="spearman"` with
        `method="asymptotic"` is hundreds of times faster than the default.

    Returns
    -------
    xarray.Dataset
        The test's fields along `pair`, whose coordinates `first` and `second` name the columns,
        and `pvalue_adjusted`, from `adjust_pvalues` over all pairs and cells.

    References
    ----------
    Bücher, Kojadinovic, Rohmer and Segers (2014). Detecting changes in cross-sectional dependence
    in multivariate time series. *Journal of Multivariate Analysis* 132.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(200, 3))
    >>> x[100:, 1] += 2 * x[100:, 0]
    >>> x[100:, 1] /= 5**0.5
    >>> result = seqcop.pairwise_test(x, target="spearman", method="asymptotic")
    >>> result["pair"].values[result["pvalue_adjusted"] <= 0.05].tolist()
    ['0 ~ 1']
    """
    settings = settings_from_options("pairwise_test", options)
    seed, panel = resolve_seed(rng), as_panel(x, dim, margin_dim)
    settings = settings.for_columns(panel.margin_names)
    assumptions = cusum_assumptions(settings, ties, nan_policy, columns=2)
    panel = screened(panel, assumptions, drop_rows=False)
    settings = placed(settings, panel.labels, many=True)
    pairs = pairs_of(panel)
    result, cells = lazy_test(
        "pairwise_test", pairs, assumptions, settings, seed, compute, progress
    )
    result = adjust_pvalues(result).assign_attrs(margins=panel.margin_names)
    return finished(result, cells, compute, progress)


@checked
def adjust_pvalues(result: xr.Dataset, *, method: str = "bh") -> xr.Dataset:
    r"""Add `pvalue_adjusted`, which controls the false discovery rate over all cells and pairs.

    Of $N$ tests, the one with the $i$-th smallest p-value gets $\min_{j \ge i} N p_{(j)} / j$.

    Parameters
    ----------
    result
        A test's result. Masked cells do not count.
    method
        "bh" (Benjamini and Hochberg), for independent or positively dependent tests, or "by"
        (Benjamini and Yekutieli), for any dependence.

    Returns
    -------
    xarray.Dataset
        The result with the new variable, lazy if the result is.

    References
    ----------
    Benjamini and Hochberg (1995). Controlling the false discovery rate. *Journal of the Royal
    Statistical Society B* 57.

    Benjamini and Yekutieli (2001). The control of the false discovery rate in multiple testing
    under dependency. *Annals of Statistics* 29.

    Examples
    --------
    >>> cells = np.random.default_rng(0).normal(size=(50, 100, 2))
    >>> result = seqcop.changepoint_test(cells, target="spearman", method="asymptotic")
    >>> int((seqcop.adjust_pvalues(result)["pvalue_adjusted"] <= 0.05).sum())
    0
    """
    if not isinstance(result, xr.Dataset) or "pvalue" not in result:
        raise TypeError(f"result must be a test's Dataset, with a pvalue; got {shown(result)}")
    pvalue = result["pvalue"]
    about = {"long_name": "p-value adjusted for the false discovery rate"}
    result = result.assign(pvalue_adjusted=(pvalue.dims, adjusted(pvalue.data, method), about))
    return result.assign_attrs(adjustment=method)
