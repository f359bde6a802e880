"""From raw series to their changes, with every choice made and stated."""

import inspect
from collections.abc import Hashable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import xarray as xr

from seqcop.analysis._account import Account
from seqcop.analysis._field import planned_field
from seqcop.analysis._further import Further
from seqcop.analysis._graph import Rounds, in_rounds
from seqcop.analysis._joint import for_columns
from seqcop.analysis._methods import Method, Stability, cusum_options, method_for
from seqcop.analysis._pooled import is_pooled, pooled_analysis, record_pooling
from seqcop.analysis._result import PAIRS_SHARE, labelled_analysis, record_pairs
from seqcop.analysis._shocks import shocks_of
from seqcop.changes._margins import margin_test
from seqcop.changes._options import (
    check_test_fits,
    placed,
    settings_attrs,
)
from seqcop.changes._regimes import unmasked, without_padding
from seqcop.changes._result import may_have_gaps
from seqcop.changes._segment import check_segmentable
from seqcop.core._diagnostics import Message
from seqcop.core._errors import keeping_warnings, quietly
from seqcop.core._options import checked
from seqcop.core.ranks._series import complete_rows
from seqcop.core.resampling._streams import resolve_seed
from seqcop.core.targets._tails import Tail
from seqcop.execution._executor import Cells
from seqcop.execution._results import finished, provenance
from seqcop.execution._scheduler import announce_if_long
from seqcop.panel._groups import pairs_of
from seqcop.panel._panel import Panel, as_panel
from seqcop.panel._pooling import pooling_of
from seqcop.preparation._screening import screened
from seqcop.stability._pool import Pool, screened_links

# Dimensions that results have gained. Where the cells have such a name, ours ends in "_".
_LATER_DIMS = ("kind", "pattern", "link")
_CHEAPER = Message("`target='gaussian'` with `method='asymptotic'`, or a cluster")


@keeping_warnings
@checked
def analyze(
    x: Any,
    *,
    level: float = 0.05,
    clean: bool = True,
    transform: str | None = "auto",
    season: Any = None,
    aggregate: Any = None,
    lag: Any = None,
    prepare: Any = "auto",
    period: float | str | None = None,
    breaks: Any = None,
    links: bool = True,
    pool: Any = None,
    pairs: bool = True,
    groups: Any = None,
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
    dropped. `stability_test` then looks for a step in the strength, the tails or the copula, for an
    episode and for waves. If it rejects, one search over all partitions finds the regimes. The
    pairs of more than two columns are pooled, each on its own rows; they are also tested one by
    one, with a fifth of the level. Over a map the false discovery rate is controlled, with more
    replicates for the cells that need them.

    Parameters
    ----------
    x
        The series, as in `changepoint_test`.
    level
        The chance of a false alarm; for a map, the false discovery rate.
    clean
        Whether to set filler aside as missing: codes, and stuck, stale, interpolated or mean-filled
        values. A change of rounding or of a detection limit is then applied to all rows, and an
        angle is unwrapped. False keeps the values, with a warning.
    transform
        "auto" takes log returns of the columns that wander like prices, for which it reads a few
        cells even of lazy input. "log-return" and "diff" apply to all columns, and None to none.
    season, aggregate, lag
        As in `by_season`. Seasons in turn are cells of a map, and `aggregate` alone takes years.
    prepare, period, breaks
        `prepare`'s steps, or "none" or None to leave the series as they are; and its other
        arguments.
    links
        Whether to test, where the data call for it, what the shocks of up to 8 columns hide: the
        dependence in each season, a column's lead, and the link to a very persistent column.
    pool
        The name of a dimension, or several, whose cells count as evidence for one answer, as in
        `stability_test`. The cells of a latitude-longitude grid are weighted by area. No
        further `links` are tested.
    groups
        A dict of columns by group, such as sectors, whose shares of each change are added up.
    pairs
        Whether to test the pairs of more than two columns. A map's pairs are never tested.
    confidence_level
        Of the dates' intervals.
    dim, margin_dim, ties, nan_policy, rng, compute, progress
        As in `changepoint_test`. Incomplete rows are dropped by default.
    **options
        `n_resamples`, `min_size` and `early_stopping`, as in `stability_test`. Any other option of
        `changepoint_test` but `at`, such as `target` or `method`, asks for that test of one step
        and for the regimes of `segment`.

    Returns
    -------
    xarray.Dataset
        `pvalue` is for any change, with `pvalue_by_pattern`. `course` says how it went, and a
        single series has Kendall's tau along time as `path`, `path_low` and `path_high`.

        Along `segment` is the best description by steps: the fields of `segment`, with its p-value
        as `start_pvalue`; each change's `support`; `tau_low` and `tau_high`; and `changed`, whose
        flags say what changed. The main change, or else the likeliest, has `changepoint`,
        `changepoint_low`, `changepoint_high` and the taus before and after.

        A map has `field_pvalue`, each cell's `pvalue_adjusted`, `region` and `region_pvalue`. Taus
        of pooled cells or pairs are means, with `tau_spread` and `share_rose`. Above two columns
        there are `driver_share`, `driver_share_by_group`, `turned`, `tau_matrix`, and along `pair`
        `pair_pvalue` and so on.

        Along `link`, NaN where a link was not called for, are `link_pvalue`, `link_tau`,
        `link_changepoint` and so on; `pvalue` covers them and the `shocks_pvalue`. If only a link
        changed, the main change is its own.

        The rest records what was set aside and removed, and a single series' `margin_pvalue` and
        `margin_changepoint`. `attrs["choices"]` says what was chosen, and `attrs["calls"]` is code
        that repeats it.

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
    asked = SimpleNamespace(**locals())
    if "at" in options:
        raise ValueError("analyze finds the dates itself; changepoint_test takes at")
    if prepare is None and (period is not None or breaks is not None):
        raise ValueError("period and breaks say how to prepare the series, but prepare is None")
    asked.rng, panel = resolve_seed(rng), as_panel(x, dim, margin_dim)
    theirs = {name for name in _LATER_DIMS if name in (*panel.cell_dims, *panel.cell_coords)}
    aside: dict[Hashable, Hashable] = {name: f"{name} " for name in theirs - set(pool or ())}
    panel = panel.renamed(aside) if aside else panel
    account = Account(dim, margin_dim, panel)
    account.is_map = bool(panel.cell_dims) or isinstance(season, list)
    method = _method(asked, panel.n, panel.d, many=account.is_map)  # refuses bad options early
    in_pools = is_pooled(panel, pool, groups, method, season)
    is_ours = "n_resamples" in method.options.keys() - options.keys()
    account.draws_more = is_ours and options.get("early_stopping", True) is not False

    shocks, steady, record, further, policy = shocks_of(panel, asked, method, in_pools, account)
    account.shared = {"ties": None if ties == "random" else ties, "nan_policy": policy}
    account.shared["rng"] = asked.rng
    result, cells = _tested(steady, asked, policy, in_pools, further, account)
    if not steady.cell_dims:
        record |= _margins(shocks, level, cells.panel.n, account, compute)
    if further.may_count:
        account.tested_links(vars(asked), inspect.unwrap(analyze).__kwdefaults__)

    result = without_padding(finished(result.assign(record), cells, compute, progress))
    if compute and not (result["pvalue"].ndim or steady.is_lazy):
        if result["pvalue"].isnull():
            rows = cells.panel.n
            raise ValueError(f"no split asked for has enough of the {rows} rows on both sides")
        result = unmasked(result, cells.panel)
    if aside:
        ours = {name: f"{name}_" for name in aside if name in result.dims}
        result = result.rename(ours).rename({other: name for name, other in aside.items()})
    count = result.get("most_resamples")
    known = int(count) if count is not None and count.chunks is None else None
    return result.assign_attrs(account.attrs(known))


def _method(asked: SimpleNamespace, n: int, d: int, *, many: bool) -> Method:
    return method_for(asked.options, asked.level, asked.confidence_level, n, d, many=many)


def _tested(
    shocks: Panel,
    asked: SimpleNamespace,
    nan_policy: str,
    in_pools: bool,
    further: Further,
    account: Account,
) -> tuple[xr.Dataset, Cells]:
    """The test and the description, of each cell or each pool, and of a single series' pairs."""
    pooling, level = pooling_of(shocks, asked.pool), asked.level
    is_known = not (shocks.cell_dims or shocks.is_lazy)
    n = len(complete_rows(shocks.values)) if is_known and not in_pools else shocks.n
    many = len(shocks.cell_dims) > len(pooling.dims)
    method = for_columns(_method(asked, n, shocks.d, many=many), shocks.d)
    method = replace(method, settings=method.settings.for_columns(shocks.margin_names))
    assumptions = method.assumptions(asked.ties, nan_policy)
    if shocks.removed is not None:
        assumptions = replace(assumptions, independent_rows="")
    panel = (screened_links if in_pools else screened)(shocks, assumptions)
    if dropped := shocks.n - panel.n:
        account.chose(f"Dropped {dropped:,} incomplete row{'s' * (dropped > 1)}.")

    def rounds(panel: Panel, method: Method, rate: float) -> Rounds:
        method = _fitted(method, panel)
        running: Any = {"compute": asked.compute, "progress": asked.progress}
        seconds, is_whole = method.seconds(panel.n, panel.d), isinstance(method, Stability)
        cells = Cells(panel, assumptions, asked.rng, seconds, whole_blocks=is_whole, **running)
        announce_if_long(seconds * cells.count, _CHEAPER)
        return in_rounds(cells, method, rate if account.draws_more else None)

    def of_pairs() -> Rounds:
        return rounds(pairs_of(panel), _method(asked, n, 2, many=True), PAIRS_SHARE * level)

    def attrs(method: Method) -> dict[str, Any]:
        has_gaps = may_have_gaps(panel, assumptions)
        about = settings_attrs(method.settings, panel.n, panel.d, has_gaps)
        return provenance("analyze", level=level) | about

    names_columns = any(isinstance(target, Tail) for target in method.settings.targets)
    has_pairs = asked.pairs and panel.d > 2 and not (shocks.cell_dims or names_columns)
    if in_pools:
        pools = Pool(panel, pooling, assumptions, asked.rng, asked.compute, asked.progress)
        method = _fitted(record_pooling(account, method, pools), panel)
        each = of_pairs if has_pairs else None
        result = pooled_analysis(pools, method, asked.groups, each, account, attrs(method), further)
        return result, pools.cells
    method.record(account, panel.n, panel.d)
    whole = rounds(panel, method, planned_field(account, method, panel) if many else level)
    if has_pairs:
        record_pairs(account, method, _method(asked, n, 2, many=True))
    pairs = of_pairs() if has_pairs else None
    return labelled_analysis(whole, pairs, attrs(whole.method), further), whole.cells


def _fitted(method: Method, panel: Panel) -> Method:
    """With any dates placed on the panel's time axis, and checked against its size."""
    settings = placed(method.settings, panel.labels, many=bool(panel.cell_dims))
    check_segmentable(settings, method.level, panel.n)
    check_test_fits(settings, panel.n, panel.d)
    return replace(method, settings=settings)


def _margins(
    shocks: Panel, level: float, n: int, account: Account, compute: bool
) -> dict[str, xr.Variable]:
    options = cusum_options({"target": "distribution"}, level, n, 1) | account.shared
    options = {key: value for key, value in options.items() if key not in ("target", "ties")}
    account.call("margins", "margin_test", **options)
    with quietly():
        test = margin_test(shocks, **options, compute=compute, progress=False)
    descriptions = {
        "pvalue": "p-value of a change in the column's own distribution, after preparation",
        "changepoint": "first row after that change",
    }
    return {
        f"margin_{name}": xr.Variable("margin", test[name].data, {"long_name": words})
        for name, words in descriptions.items()
    }
