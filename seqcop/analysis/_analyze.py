"""From raw series to their changes, with every choice made and stated."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from seqcop.analysis._account import Account
from seqcop.analysis._graph import lazy_findings
from seqcop.analysis._recipe import Recipe
from seqcop.analysis._result import PAIRS_SHARE, labelled_analysis
from seqcop.changes._demands import cusum_demands
from seqcop.changes._graph import cusum_seconds
from seqcop.changes._margins import lazy_margins
from seqcop.changes._options import check_test_fits, cusum_settings, settings_attrs
from seqcop.changes._regimes import Dates
from seqcop.changes._result import may_have_gaps
from seqcop.changes._segment import check_segmentable
from seqcop.core._checks import check_choice, check_flag, check_number
from seqcop.core._differences import TRANSFORMS
from seqcop.core._errors import keeping_warnings
from seqcop.core.resampling._streams import resolve_seed
from seqcop.execution._results import check_running, provenance
from seqcop.execution._scheduler import announce_if_long
from seqcop.panel._groups import pairs_of
from seqcop.panel._panel import Panel, as_panel
from seqcop.preparation._differences import differenced
from seqcop.preparation._prepare import prepared_panel
from seqcop.preparation._screening import Demands, prices_in, screened

_CHEAPER = "target='gaussian' with method='asymptotic', or a cluster"


@keeping_warnings
def analyze(
    x: Any,
    *,
    level: float = 0.05,
    transform: str | None = "auto",
    prepare: Any = "auto",
    period: float | str | None = None,
    breaks: Any = None,
    pairs: bool = True,
    confidence_level: float = 0.95,
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str = "random",
    nan_policy: str = "omit",
    rng: Any = None,
    compute: bool = True,
    progress: bool | None = None,
    **options: Any,
) -> xr.Dataset:
    r"""Find whether, when and how the dependence changed, in series as they come.

    Prices become log returns, `prepare` removes what would mislead, and incomplete rows are
    dropped. One test then combines the p-values of three targets on shared replicates:

    $$
    W = 6 / p_\text{gaussian} + 3 / p_\text{copula} + 1 / p_\text{asymmetry}.
    $$

    The replicates are permutations up to 300 rows, and multipliers above. If the test rejects,
    `segment` finds every change and `locate` dates it. With more than two columns each pair is
    tested too, and the pairs share a fifth of the level. Over a map the false discovery rate is
    controlled, with more replicates for the cells that need them.

    Parameters
    ----------
    x
        The series, as in `changepoint_test`.
    level
        The chance of a false alarm; for a map, the false discovery rate.
    transform
        "auto" takes log returns of the columns that wander like prices, for which it reads a few
        cells even of lazy input. "log-return" and "diff" apply to all columns, and None to none.
    prepare, period, breaks
        `prepare`'s steps, or "none" or None to leave the series as they are; and its other
        arguments.
    pairs
        Whether to test the pairs of more than two columns. A map's pairs are never tested.
    confidence_level
        Of the dates' intervals.
    dim, margin_dim, ties, nan_policy, rng, compute, progress
        As in `changepoint_test`. Incomplete rows are dropped by default.
    **options
        Any options of `changepoint_test` but `at`, such as `target`, `method` or `min_size`, in
        place of the automatic choices.

    Returns
    -------
    xarray.Dataset
        `pvalue`, for any change, with `pvalue_adjusted` for a map. Along `segment`, the fields of
        `segment`, with its p-value as `start_pvalue`, and `changed`, whose flags say what changed:
        stronger, weaker, reversed, tails or shape. For the main change, or else the likeliest:
        `changepoint`, `changepoint_low`, `changepoint_high` and the taus before and after. The same
        along `pair`, as `pair_pvalue` and so on. What `prepare` removed; and for a single series
        `margin_pvalue` and `margin_changepoint`, from `margin_test`. `attrs["choices"]` says what
        was chosen, and `attrs["calls"]` is code that repeats it.

    References
    ----------
    Bücher, Fermanian and Kojadinovic (2019). Combining cumulative sum change-point detection tests
    for assessing the stationarity of univariate time series. *Journal of Time Series Analysis* 40.

    Wilson (2019). The harmonic mean p-value for combining dependent tests. *Proceedings of the
    National Academy of Sciences* 116.

    Examples
    --------
    >>> result = seqcop.analyze(seqcop.example("stocks_oil_monthly"), rng=0)
    >>> bool(result["pvalue"] < 0.05), result.sizes["segment"]
    (True, 2)
    """
    level = check_number("level", level, 0, 1)
    dates = Dates(check_number("confidence_level", confidence_level, 0, 1), relocate=True)
    check_running(compute, progress)
    seed, panel = resolve_seed(rng), as_panel(x, dim, margin_dim)
    has_pairs = check_flag("pairs", pairs) and panel.d > 2 and not panel.cell_dims
    account = Account(dim, margin_dim, panel)
    Recipe.checked(options, level, panel.d, panel.labels, many=True)  # before any work is done
    if nan_policy != "omit":
        panel = screened(panel, Demands.checked("max", nan_policy, 1, estimator=True))

    panel = _as_returns(panel, transform, account)
    record: dict[str, xr.Variable] = {}
    if prepare is not None and not (isinstance(prepare, str) and prepare == "none"):
        panel, record = prepared_panel(panel, prepare, period, breaks, compute, progress)
        account.prepared(prepare, period, breaks)
    elif period is not None or breaks is not None:
        raise ValueError("period and breaks say how to prepare the series, but prepare is None")

    length = panel.n
    panel, demands = _complete_rows(panel, options, level, ties, nan_policy)
    recipe = Recipe.checked(options, level, panel.d, panel.labels, many=bool(panel.cell_dims))
    settings, has_gaps = recipe.settings(panel.n), may_have_gaps(panel, demands)
    check_segmentable(settings, level, panel.n)
    check_test_fits(settings, panel.n, panel.d)
    shared = {"ties": None if ties == "random" else ties, "nan_policy": nan_policy, "rng": seed}
    account.tested(recipe, panel.n, length - panel.n, has_gaps, dates, shared)

    tests = panel.cell_count + has_pairs * panel.d * (panel.d - 1) // 2
    seconds = 2 * tests * cusum_seconds(settings, panel.n, 2)
    announce_if_long(seconds, "pairs=False, " * has_pairs + _CHEAPER)
    most = recipe.most_regimes(panel.n)
    whole, each_pair = lazy_findings(panel, demands, recipe, dates, seed, level, most), None
    if has_pairs:
        of_two = Recipe.checked(options, level, 2, panel.labels, many=True)
        rate = PAIRS_SHARE * level
        each_pair = lazy_findings(pairs_of(panel), demands, of_two, dates, seed, rate, 0)
        account.paired(of_two, panel.n, PAIRS_SHARE)
    if not panel.cell_dims:
        record |= _margins(panel, demands, recipe, account, shared)

    attrs = provenance("analyze", level=level, confidence_level=dates.confidence_level)
    attrs |= settings_attrs(settings, panel.n, panel.d, has_gaps)
    return labelled_analysis(whole, each_pair, record, settings, account, attrs, compute, progress)


def _as_returns(panel: Panel, transform: str | None, account: Account) -> Panel:
    if transform is None:
        return panel
    names = panel.margin_names
    check_choice("transform", transform, ["auto", *TRANSFORMS], also="None")
    if is_automatic := transform == "auto":
        transform, names = "log-return", [names[j] for j in np.flatnonzero(prices_in(panel))]
    if not names:
        return panel
    account.transformed(transform, names, is_automatic)
    return differenced(panel, transform, names)


def _complete_rows(
    panel: Panel, options: dict[str, Any], level: float, ties: str, nan_policy: str
) -> tuple[Panel, Demands]:
    """Screen the panel for the test that its length calls for."""
    is_known = not panel.is_lazy and not panel.cell_dims
    n = int((~np.isnan(panel.values).any(axis=1)).sum()) if is_known else panel.n
    recipe = Recipe.checked(options, level, panel.d, panel.labels, many=True)
    demands = cusum_demands(recipe.settings(n), ties, nan_policy)
    demands = replace(demands, fewest_rows=recipe.settings(1).fewest_rows)
    if recipe.short.method == "permutation":
        demands = replace(demands, reliable_rows=0)
    if panel.removed is not None:
        demands = replace(demands, independent_rows="")
    return screened(panel, demands), demands


def _margins(
    panel: Panel, demands: Demands, recipe: Recipe, account: Account, shared: dict[str, Any]
) -> dict[str, xr.Variable]:
    options = recipe.margin_options(panel.n)
    settings, keeping_ties = cusum_settings("margin", **options), replace(demands, ties="max")
    result, _ = lazy_margins(panel, keeping_ties, settings, shared["rng"], False, None)
    account.margins_tested(options | shared | {"ties": None})
    return {f"margin_{name}": result[name].variable for name in ("pvalue", "changepoint")}
