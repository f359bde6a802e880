"""`analyze` of many links as one: the pairs of a portfolio, or the cells that `pool` names."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.analysis._account import Account
from seqcop.analysis._description import Aspect
from seqcop.analysis._field import field_bins, field_variables, for_the_field
from seqcop.analysis._further import Further
from seqcop.analysis._graph import MOST_RESAMPLES, Rounds
from seqcop.analysis._methods import MOST_REGIMES, Found, Method, Stability
from seqcop.analysis._pooled_description import (
    REARRANGED,
    Regimes,
    pooled_description,
    pooled_regimes,
    regime_estimates,
)
from seqcop.analysis._result import (
    CHANGED,
    MAIN,
    MOST,
    PAIRS_SHARE,
    SURENESS,
    of_pair_rounds,
    with_pairs,
)
from seqcop.changes._table import REGIME_COUNT, REGIME_FIELDS, change_in, padded
from seqcop.core._diagnostics import Message
from seqcop.core._types import Flags, Floats, Integers
from seqcop.execution._executor import Field
from seqcop.execution._scheduler import run
from seqcop.panel._columns import by_column
from seqcop.panel._elapsed import elapsed
from seqcop.panel._groups import pairs_of
from seqcop.panel._labels import label_text
from seqcop.panel._panel import Panel
from seqcop.panel._pooling import pooling_of
from seqcop.stability._evidence import Evidence
from seqcop.stability._field import CELLS_SHARE
from seqcop.stability._link_taus import LinkTaus, driver_shares, link_taus
from seqcop.stability._links import all_pairs
from seqcop.stability._pair_steps import pair_steps
from seqcop.stability._path import COURSE_FIELDS, KINDS, PATH_FIELDS
from seqcop.stability._pool import Members, Pool
from seqcop.stability._pooled_step import OF_POOLS, likeliest_change
from seqcop.stability._series import PATTERNS, TARGETS, Permutations
from seqcop.stability._test import BY_PATTERN, BY_TARGET, PVALUE

_MOST_OF_ONE = 60  # regimes
_MOST_PERMUTED_PAIRS, _MOST_PERMUTED_ROWS = 66, 200_000  # the rows of all pairs
_QUICK_SHARE = 0.05  # of the level: so far out, the limit is cautious and would waste more
_ALONG = ("segment",)
_TABLE = [
    *(REGIME_FIELDS[name] for name in ("start", "stop", "start_low", "start_high", "n_obs")),
    *(REGIME_FIELDS[name] for name in ("tau", "tau_b")),
    REGIME_FIELDS["pvalue"]._replace(name="start_pvalue"),
    CHANGED._replace(
        attrs={
            "flag_masks": [*map(int, Aspect), REARRANGED],
            "flag_meanings": " ".join([*(str(each.name).lower() for each in Aspect), "rearranged"]),
        }
    ),
    *SURENESS,
    Field("tau_spread", "standard deviation of the cells' or pairs' taus in the regime", _ALONG),
    Field("share_rose", "share of the cells or pairs whose tau rose at the start", _ALONG),
]
_ESTIMATE = REGIME_FIELDS["estimate"]._replace(dims=("segment", "target"))
_OF_COLUMNS = [
    Field("driver_share", "the series' share of the change at the start", (*_ALONG, "margin")),
    Field(
        "tau_matrix",
        "Kendall's tau of two series in the regime",
        (*_ALONG, "margin", "partner"),
        dtype=np.float32,
    ),
]
_TURNED = Field("turned", "whether the series moves against the rest", ("margin",), dtype=bool)
_OTHERS = "the others"


def is_pooled(panel: Panel, pool: Any, groups: Any, method: Method, season: Any = None) -> bool:
    """Whether the links are taken together. Refuses options that could not be heeded."""
    has_seasons = isinstance(season, list)  # which will be cells
    pooling_of(panel, [dim for dim in pool or () if not (has_seasons and dim == "season")])
    for name, is_given in (("pool", pool), ("groups", groups is not None)):
        if is_given and not isinstance(method, Stability):
            text = (
                "`{name}` goes with the test that analyze chooses, whose only options are "
                "`n_resamples`, `min_size` and `early_stopping`; leave the others out"
            )
            raise ValueError(Message(text.replace("{name}", name)))
    if groups is not None:
        if panel.d == 2:
            raise ValueError(Message("`groups` needs more than two columns"))
        members_of(groups, panel.margin_names)
    is_portfolio = panel.d > 2 and (groups is not None or not (panel.cell_dims or has_seasons))
    return isinstance(method, Stability) and bool(pool or is_portfolio)


def members_of(groups: Mapping[Any, Any], names: list[str]) -> dict[str, Flags]:
    """Each group's columns. Those that are in none make one more."""
    found = {}
    for group, columns in groups.items():
        own = by_column(f"the group {label_text(group)!r}", dict.fromkeys(columns), names)
        found[label_text(group)] = np.isin(np.arange(len(names)), list(own))
    rest = ~np.any([np.zeros(len(names), dtype=bool), *found.values()], axis=0)
    return found | {_OTHERS: rest | found.get(_OTHERS, False)} if rest.any() else found


def record_pooling(account: Account, method: Method, pool: Pool) -> Method:
    """Say what is done. Many pools get the replicates that a lone finding among them needs."""
    dims, panel = list(map(str, pool.pooling.dims)), pool.panel
    if dims:
        how = "weighted by area" if pool.pooling.by_area else "each ranked on its own"
        account.chose(f"Pooled the {pool.size:,} cells along {' and '.join(dims)}, {how}.")
    if panel.d > 2:
        account.chose(
            "Took each pair of columns on the rows that both have, and reversed any column that "
            "moves against the rest for the test and the dates."
        )
    account.chose("Looked at their mean, and at their sum of squares, which ignores the signs.")
    options = dict(method.options)
    if panel.cell_dims and account.draws_more:
        wanted = min(panel.cell_count / (CELLS_SHARE * method.level), MOST_RESAMPLES / 16)
        options["n_resamples"] = max(options["n_resamples"], 2 ** int(np.ceil(np.log2(wanted))))
    draws_more, account.draws_more, account.is_map = (
        account.draws_more,
        False,
        bool(panel.cell_dims),
    )
    replace(method, options=options | ({"pool": dims} if dims else {})).record(
        account, panel.n, panel.d
    )
    account.draws_more = draws_more
    resampling = replace(method.settings.resampling, count=options["n_resamples"])
    return replace(method, settings=replace(method.settings, resampling=resampling))


def pooled_analysis(
    pool: Pool,
    method: Method,
    groups: Mapping[Any, Any] | None,
    test_pairs: Callable[[], Rounds] | None,
    account: Account,
    attrs: dict[str, Any],
    further: Further,
) -> xr.Dataset:
    """With its regimes padded. A lone portfolio's pairs are tested too, if there is a way to."""
    panel, settings, level = pool.panel, method.settings, method.level
    count, shortest = settings.resampling.count, settings.shortest_side
    evidence = pool.evidence()
    found = pool.pvalues(evidence, Permutations(count, settings.early_stopping, shortest))
    most = max(2, min(panel.n // shortest, MOST_REGIMES if panel.cell_dims else _MOST_OF_ONE))
    coords: dict[Any, Any] = {"segment": np.arange(most), **KINDS}
    coords |= {"pattern": np.array(PATTERNS, object), "target": np.array(TARGETS, object)}
    coords |= {"partner": panel.margins} if panel.d > 2 else {}
    sizes = {"time": panel.n, "margin": panel.d} | {str(k): len(v) for k, v in coords.items()}
    variables = pool.variables(found, [PVALUE, BY_TARGET, BY_PATTERN, *OF_POOLS], sizes)

    joint = variables["pvalue"]
    if test_pairs:
        variables |= _of_pairs(pool, method, test_pairs, account, joint)
        coords |= pairs_of(panel).cell_coords
    variables, coords = variables | further.shared(variables), {**coords, **further.coords}
    if panel.cell_dims:
        bins = pool.cells.constant(field_bins(pool.whole, method))
        sums = pool.cells.map("sums", for_the_field, bins)
        variables |= field_variables(pool.cells, method, sums, variables["pvalue"])
        variables[MOST.name] = _most(count)
    # A change of one pair alone makes no regimes of the whole.
    is_changed = np.maximum(further.judged(variables), joint.data) <= level

    times, unit = elapsed(panel.labels, panel.numbered)
    shared_times = pool.cells.constant(times)
    search = partial(pooled_regimes, method, most, pool.seed)
    inputs = evidence, found, pool.given(is_changed), shared_times
    regimes = pool.each("regimes", search, *inputs)
    likeliest = pool.each("likeliest", partial(likeliest_change, shortest), evidence, found)
    taus = pool.summed("taus", _taus, _plus, regimes, likeliest, join=_beside)
    describe = partial(_fields, method.confidence_level, most, panel.d)
    described = pool.each("describe", describe, evidence, regimes, taus, likeliest, shared_times)
    fields = [field._replace(gaps=True) for field in _TABLE] + [REGIME_COUNT, *MAIN, *COURSE_FIELDS]
    fields += [*PATH_FIELDS, *_OF_COLUMNS * (panel.d > 2)]
    variables |= pool.variables(described, fields, sizes)
    variables |= further.main_change(variables, level)
    if not pool.pooling.dims:
        own = pool.each("columns", partial(_of_columns, method, most), pool.members, regimes)
        variables |= pool.variables(own, [_ESTIMATE, _TURNED], sizes)
    if groups is not None:
        members = members_of(groups, panel.margin_names)
        coords["group"] = np.array(list(members), dtype=object)
        variables |= _by_group(variables["driver_share"], np.array(list(members.values())))
    return pool.labelled(found, variables, coords, attrs | {"per": unit})


def _most(count: int) -> xr.Variable:
    return xr.Variable((), count, {"long_name": MOST.description})


def _of_pairs(
    pool: Pool, method: Method, test: Callable[[], Rounds], account: Account, joint: xr.Variable
) -> dict[str, xr.Variable]:
    panel, level = pool.panel, method.level
    pairs = len(all_pairs(panel.d))
    if pairs <= _MOST_PERMUTED_PAIRS and pairs * panel.n <= _MOST_PERMUTED_ROWS:
        account.chose(
            f"Tested each pair of columns alone too, with {PAIRS_SHARE:.0%} of the level."
        )
        found = xr.Dataset(of_pair_rounds(joint, test(), level))
        if not pool.cells.is_lazy:  # its regimes need the verdict now
            (found,) = run(found, description="pairs")
        return {str(name): found.variables[name] for name in found}
    account.chose(
        f"Tested each pair alone too, only for one step, with {_QUICK_SHARE:.0%} of the level."
    )
    steps = partial(pair_steps, method.settings.shortest_side, method.confidence_level)
    fields = [field._replace(dims=("pair",)) for field in (PVALUE, *MAIN)]
    own = pool.variables(pool.each("pair_steps", steps, pool.members, pool.pairs), fields)

    def changes(is_changed: Any) -> dict[str, xr.Variable]:
        shown = xr.Variable("pair", is_changed)
        ends = {name: own[name].where(shown) for name in ("changepoint_low", "changepoint_high")}
        return {name: ends.get(name, own[name]) for name in own if name != "pvalue"}

    most = _most(method.settings.resampling.count)
    return with_pairs(joint, own["pvalue"], changes, level, _QUICK_SHARE) | {MOST.name: most}


def _taus(
    members: Members, pairs: Integers, regimes: Regimes, likeliest: Integers
) -> list[LinkTaus]:
    """Of the regimes; and if there is but one, of the two sides of the likeliest change."""
    wanted = [regimes.ends, likeliest][: 1 if len(regimes.cuts) else 2]
    return [link_taus(members, pairs, ends) for ends in wanted]


def _plus(first: list[LinkTaus], second: list[LinkTaus]) -> list[LinkTaus]:
    return list(map(LinkTaus.plus, first, second))


def _beside(first: list[LinkTaus], second: list[LinkTaus]) -> list[LinkTaus]:
    return list(map(LinkTaus.beside, first, second))


def _fields(
    confidence_level: float,
    most: int,
    d: int,
    evidence: Evidence,
    regimes: Regimes,
    taus: list[LinkTaus],
    likeliest: Integers,
    times: Floats,
) -> Found:
    table, course = pooled_description(confidence_level, evidence, regimes, taus[0], times)
    table |= {"tau_spread": taus[0].spread(), "share_rose": taus[0].mean("rose")}
    if len(regimes.cuts):
        main = change_in(table, 1 + int(np.argmin(np.abs(table["start"][1:] - likeliest[1]))))
    else:
        sides = {name: taus[1].mean(name) for name in ("tau", "tau_b")}
        main = change_in(sides | {"start": likeliest, "n_obs": table["n_obs"]}, 1)
        main |= {"changepoint_low": np.nan, "changepoint_high": np.nan}
    if d > 2:
        pairs, matrices = all_pairs(d), np.ones((d, d, len(table["start"])), dtype=np.float32)
        matrices[*pairs.T] = matrices[*pairs.T[::-1]] = taus[0].of_pairs("tau").T
        table |= {"tau_matrix": matrices, "driver_share": driver_shares(taus[0], pairs).T}
    table["start_pvalue"] = table.pop("pvalue")
    fields = padded(table, most)
    return main | fields | course | {"changed": np.nan_to_num(fields["changed"])}


def _of_columns(method: Method, most: int, members: Members, regimes: Regimes) -> Found:
    own = regime_estimates(method, members, regimes)
    estimate = padded({"start": own[0], "estimate": own}, most)["estimate"]
    return {"estimate": estimate, "turned": members.columns.turned[0]}


def _by_group(shares: xr.Variable, members: Flags) -> dict[str, xr.Variable]:
    belongs = xr.Variable(
        ("group", "margin"), members, {"long_name": "whether the series is in the group"}
    )
    own = (shares * belongs).sum("margin", skipna=False)
    own.attrs = {"long_name": "the group's share of the change at the start"}
    return {"driver_share_by_group": own, "in_group": belongs}
