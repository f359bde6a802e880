"""`analyze`'s further links: tested cell by cell, and joined with the shocks in one p-value."""

from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from dask.array.utils import meta_from_array

from seqcop.analysis._account import Account
from seqcop.analysis._graph import needed_replicates
from seqcop.analysis._methods import Found, Method
from seqcop.analysis._seasons import season_rows
from seqcop.core._seasons import SEASONS, runs_of
from seqcop.core._types import Floats
from seqcop.execution._block import Block
from seqcop.execution._executor import Cells, Field
from seqcop.execution._scheduler import run
from seqcop.execution._stages import apply
from seqcop.panel._panel import Panel
from seqcop.panel._periods import months_of, season_dates
from seqcop.preparation._by_season import season_years
from seqcop.preparation._cycle import MOST_COLUMNS
from seqcop.preparation._drivers import slow_pairs
from seqcop.preparation._options import fit_options
from seqcop.stability._field import CELLS_SHARE
from seqcop.stability._further import MOST_SHARE, LinkPlan, further_links, sharing
from seqcop.stability._patterns import SHORTEST_SIDE
from seqcop.stability._series import Permutations

_SECONDS_PER_VALUE = 2e-7
_LINK = ("link",)
_STEADY = Field("steady", "shocks", ("time", "margin"))
_FIELDS = (
    Field("seasonal_pvalue", "p-value of equal dependence in the four seasons"),
    Field("links_share", "share of the level that went to further links"),
    Field("link_pvalue", "p-value of a change in the link, if it was tested", _LINK),
    Field("link_pvalue_adjusted", "the same, allowing for all else that was tested", _LINK),
    Field("link_lag", "rows by which the driver leads; 0 for a slow driver", _LINK),
    Field("link_tau", "Kendall's tau of the link", _LINK),
    Field("link_changepoint", "first row after the link's likeliest step", _LINK, "row", True),
    Field("link_tau_before", "Kendall's tau of the link before that step", _LINK),
    Field("link_tau_after", "Kendall's tau of the link after that step", _LINK),
)
_OF_SHOCKS = "p-value of a change in the shocks' dependence, before it shares the level"


class Further(NamedTuple):
    """The links' variables and coordinates. There may be none."""

    variables: dict[str, xr.Variable]
    coords: dict[str, Any]

    @property
    def may_count(self) -> bool:
        """False only if it is known that no link was tested, and no cycle taken out."""
        if not self.variables or self.variables["links_share"].chunks is not None:
            return bool(self.variables)
        return bool(self.variables["links_share"].any() or self.variables["link_tau"].count())

    def shared(self, found: dict[str, xr.Variable]) -> dict[str, xr.Variable]:
        """From the shocks' p-values, those that cover the links too."""
        if not self.variables:
            return {}
        own, links = found["pvalue"], self.variables["link_pvalue_adjusted"].data
        of_shocks = self._of_shocks(own)
        pvalue = np.minimum(of_shocks, np.where(links >= 0, links, 1).min(axis=-1))
        shared = {"pvalue": own.copy(data=pvalue)}
        shared["shocks_pvalue"] = xr.Variable(own.dims, own.data, {"long_name": _OF_SHOCKS})
        if (pairs := found.get("pair_pvalue_adjusted")) is not None:
            shared["pair_pvalue_adjusted"] = pairs.copy(data=np.maximum(pairs.data, of_shocks))
        return self.variables | shared

    def _of_shocks(self, pvalue: xr.Variable) -> Any:
        return sharing(pvalue.data, 1 - self.variables["links_share"].data)

    def judged(self, found: Any) -> Any:
        """The p-values by which the shocks themselves changed, and so have several regimes."""
        final = found.get("pvalue_adjusted", found["pvalue"]).data
        if not self.variables:
            return final
        return final * (self._of_shocks(found["shocks_pvalue"]) / found["pvalue"].data)

    def main_change(self, found: dict[str, xr.Variable], level: float) -> dict[str, xr.Variable]:
        """Where only a link changed, the main change is that of the likeliest."""
        if not self.variables:
            return {}
        final = found.get("pvalue_adjusted", found["pvalue"])
        is_links = (final.data <= level) & (self.judged(found) > level)
        best = np.where(is_links, found["link_pvalue_adjusted"].fillna(1).data.argmin(axis=-1), -1)
        main = {}
        for name in "changepoint", "tau_before", "tau_after", "tau_b_before", "tau_b_after":
            each = found[f"link_{name}".replace("_b_", "_")].data
            main[name] = found[name].copy(data=_chosen(best, found[name].data, each))
        return main


def _chosen(link: Any, own: Any, by_link: Any) -> Any:
    """The link's value, or the shocks' `own` where that is -1."""
    if not any(isinstance(array, da.Array) for array in (link, own, by_link)):
        taken = np.take_along_axis(by_link, np.asarray(link)[..., None], axis=-1)[..., 0]
        return np.where(link >= 0, taken, own)
    axes, meta = tuple(range(own.ndim + 1)), meta_from_array(own, dtype=by_link.dtype)
    inputs = da.asarray(link), axes[:-1], da.asarray(own), axes[:-1], da.asarray(by_link), axes
    return da.blockwise(_chosen, axes[:-1], *inputs, concatenate=True, meta=meta)


NO_LINKS = Further({}, {})


class Preparation(NamedTuple):
    """What went into `prepare`, its arguments and its record; and what the user chose of it."""

    raw: Panel
    arguments: tuple[Any, ...]
    record: dict[str, xr.Variable]
    season: Any
    is_lagged: bool


def _plan(prepared: Preparation, method: Method) -> LinkPlan | None:
    """One season has its drivers' links alone, and several in turn none. A lag names the lead."""
    raw, season, leads, years, fit = (
        prepared.raw,
        prepared.season,
        not prepared.is_lagged,
        None,
        None,
    )
    months = None if season else months_of(raw.labels)
    if raw.d > MOST_COLUMNS or isinstance(season, list) or (months is None and not leads):
        return None
    if months is not None:
        years = season_years(runs_of("Dec-Nov")["Dec-Nov"], season_dates(raw.labels))
        years -= years[0]
    if leads:
        clock, options = fit_options(raw, *prepared.arguments)
        fit = clock.calendar(raw.labels), options
    count, stop = method.settings.resampling.count, method.settings.early_stopping
    permutations = Permutations(count, stop, method.options.get("min_size", SHORTEST_SIDE))
    is_used = season_rows(raw, season)[0] if season else np.ones(raw.n, dtype=bool)
    return LinkPlan(permutations, method.level, months, years, fit, is_used)


def tested_links(
    shocks: Panel,
    prepared: Preparation,
    method: Method,
    seed: int,
    account: Account,
    compute: bool,
    progress: bool | None,
) -> tuple[Panel, Further]:
    """The shocks without any cycle in their dependence, and the links."""
    if not (plan := _plan(prepared, method)):
        return shocks, NO_LINKS
    if sharing(1 / (plan.permutations.n_resamples + 1), 1 - MOST_SHARE) > plan.level:
        account.chose("Tested no further links: there are too few replicates to share the level.")
        return shocks, NO_LINKS
    raw, record = prepared.raw, prepared.record
    running: Any = {"compute": compute, "progress": progress}
    seconds = _SECONDS_PER_VALUE * shocks.n * shocks.d**2
    cells = Cells(shocks, None, seed, seconds, shocks.n * shocks.d, whole_blocks=True, **running)
    gates = (cells.given(record[name].data) for name in ("n_leads", "persistence"))
    both = cells.map("links", partial(_first, plan), cells.given_columns(raw.values), *gates)
    steady, found = (apply(f"links_{i}", itemgetter(i), both) for i in range(2))
    if account.draws_more and cells.count > 1:
        drawn = needed_replicates(
            cells, found, plan.permutations.n_resamples, CELLS_SHARE * plan.level
        )
        found = apply("finer_links", partial(_finer, plan), found, drawn)
    coords = _coords(plan, shocks.margin_names)
    sizes = {"time": shocks.n, "margin": shocks.d, "link": len(coords["link"])}
    variables = cells.variables(found, _FIELDS[plan.months is None :], sizes)
    both_done = xr.Dataset(variables | cells.variables(steady, [_STEADY], sizes))
    if cells.is_lazy and compute and not shocks.is_lazy:
        (both_done,) = run(both_done, progress=progress, description="links")
    variables = {name: both_done.variables[name] for name in variables}
    return replace(shocks, values=both_done["steady"].data), Further(variables, coords)


def _first(
    plan: LinkPlan, block: Block, raw: Floats, leads: Floats, persistence: Floats
) -> tuple[Floats, Found]:
    """Only the cells that more replicates would serve wait in memory for them."""
    is_driven = np.asarray(leads.any(axis=1) | slow_pairs(persistence).any(axis=(1, 2)))
    found: Found = further_links(plan, block, raw, is_driven)
    is_open = found["is_open"]
    found["again"] = block.only(is_open), raw[is_open], is_driven[is_open]
    return found.pop("steady"), found


def _finer(plan: LinkPlan, found: Found, count: int) -> Found:
    if count == plan.permutations.n_resamples or not found["is_open"].any():
        return found
    plan = plan._replace(permutations=plan.permutations._replace(n_resamples=count))
    again, found = further_links(plan, *found["again"]), dict(found)
    for name in (field.name for field in _FIELDS):
        found[name] = found[name].copy()
        found[name][found["is_open"]] = again[name]
    return found


def _coords(plan: LinkPlan, names: list[str]) -> dict[str, Any]:
    seasonal, driven = plan.pairs(len(names))
    ends = np.array(names, dtype=object)[np.vstack([seasonal, driven])]
    seasons = [*SEASONS * (len(seasonal) // 4), *[""] * len(driven)]
    labels = [
        f"{first} ~ {second} in {season}" if season else f"{first} -> {second}"
        for (first, second), season in zip(ends, seasons, strict=True)
    ]
    return {
        "link": np.array(labels, dtype=object),
        "link_first": ("link", ends[:, 0]),
        "link_second": ("link", ends[:, 1]),
        "link_season": ("link", np.array(seasons, dtype=object)),
    }
