"""Links that one test of the shocks cannot see: each season's, a lead's and a slow driver's.

The seasons together are one family, and each driven link is one. A family gets a share of the
level only as far as a check of the whole series, which no change of the link favours, calls for it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from seqcop.changes._adjustment import adjusted
from seqcop.core._calendar import Calendar
from seqcop.core._types import Flags, Floats, Integers
from seqcop.core.machine._slices import slices_of
from seqcop.core.ranks._series import RankedBlock, rank_block
from seqcop.execution._block import Block
from seqcop.preparation._cycle import NOTICED, fit_cycle, season_of, without_cycle
from seqcop.preparation._drivers import DrivenLinks, driven_links
from seqcop.preparation._model import FitOptions
from seqcop.stability._combination import is_unsettled
from seqcop.stability._links import all_pairs
from seqcop.stability._scores import features_of, normal_scores, tempered
from seqcop.stability._seasonal import FEWEST_YEARS, seasonal_test, yearly_sums
from seqcop.stability._series import Permutations, equally_long, tested

BY_LINK = ("pvalue", "pvalue_adjusted", "lag", "tau", "changepoint", "tau_before", "tau_after")
MOST_SHARE = 2 / 3  # of the level: the shocks keep the rest
_HINT, _PROOF = 0.3, 0.03  # p-values of a cycle, between which the seasons' share grows
_DRIVEN_SHARE, _SLIGHT_SHARE = 0.5, 0.15
_SLIGHT, _SEEN = 0.06, 1.5  # a driven link is slight under this tau, or this over the root of n
_FEWEST_ROWS = 30  # of a driven link
_SLAB_VALUES = 2**17


class LinkPlan(NamedTuple):
    """Which links there may be. Without `months` no season's, and without a `fit` no driver's."""

    permutations: Permutations
    level: float
    months: Integers | None
    years: Integers | None  # from 0, with December in the next
    fit: tuple[Calendar, FitOptions] | None
    is_used: Flags  # the rows

    def pairs(self, d: int) -> tuple[Integers, Integers]:
        """Each link's two columns: first every pair's four seasons, then driver and follower."""
        seasonal = all_pairs(d).repeat(4, axis=0)
        driven = np.argwhere(~np.eye(d, dtype=bool))
        return seasonal[: len(seasonal) * (self.months is not None)], driven[
            : d * d * bool(self.fit)
        ]


def sharing(pvalue: Any, share: Any) -> Any:
    """Šidák's p-value of a test that has this share of the level."""
    return np.where(share == 1, pvalue, 1 - (1 - pvalue) ** (1 / np.maximum(share, 1e-9)))


def further_links(plan: LinkPlan, block: Block, raw: Floats, is_driven: Flags) -> dict[str, Floats]:
    """Of a block of shocks, with the `raw` values behind them.

    Each link's fields; and by cell, the links' share of the level, their least own `pvalue`,
    whether that `is_open` to more replicates, and the shocks made `steady` through the seasons.
    """
    count, n, d = block.values.shape
    seasonal, driven = plan.pairs(d)
    shape = count, len(seasonal) + len(driven)
    links = {name: np.full(shape, np.nan) for name in (*BY_LINK, "family")}
    links |= {"share": np.zeros(shape), "open": np.zeros(shape)}
    found: dict[str, Any] = {"steady": block.values, "seasonal_pvalue": np.full(count, np.nan)}
    if len(seasonal):
        found = _seasons(plan, block, {k: v[:, : len(seasonal)] for k, v in links.items()})
    if plan.fit:
        places, chosen = np.zeros((d, d), dtype=np.intp), np.flatnonzero(is_driven & block.usable)
        places[tuple(driven.T)] = len(seasonal) + np.arange(len(driven))
        for slab in slices_of(len(chosen), _SLAB_VALUES // (n * d * (d - 1))):
            own = driven_links(raw[chosen[slab]], *plan.fit, plan.is_used)
            if not len(cells := chosen[slab][own.cell]):
                continue
            for name, values in _driven(plan, own, block.seed, block.streams[cells]).items():
                links[name][cells, places[own.driver, own.follower]] = values

    shares, family = links.pop("share"), links.pop("family")
    shares[np.isnan(family)] = 0
    totals = shares[:, len(seasonal) :].sum(axis=1) + shares[:, : len(seasonal)].max(1, initial=0)
    shares *= (MOST_SHARE / np.maximum(totals, MOST_SHARE))[:, None]
    each = np.maximum(sharing(family, shares), np.nan_to_num(links["pvalue_adjusted"]))
    found |= {"is_open": links.pop("open").any(axis=1), "pvalue": np.fmin.reduce(family, axis=1)}
    found["links_share"] = np.minimum(totals, MOST_SHARE)
    return found | {f"link_{k}": v for k, v in (links | {"pvalue_adjusted": each}).items()}


def _scores(block: RankedBlock) -> Floats:
    """On the time axis, with NaN for gaps."""
    scores: Floats = np.full(block.ranks.shape, np.nan)
    for n, cells in equally_long(block):
        own = normal_scores(n)[block.ranks[cells, :n] - 1]
        scores[cells if n == scores.shape[1] else (cells[:, None], block.rows[cells, :n])] = own
    return scores


def _steadied(values: Floats, scores: Floats, months: Integers) -> tuple[Floats, Floats]:
    """The values, or the scores without their cycle where one is noticed; and its p-value."""
    cycle = fit_cycle(scores, months)
    if (is_noticed := cycle.pvalue <= NOTICED).any():
        steady = without_cycle(scores[is_noticed], months, cycle.mixing[is_noticed])
        # An incomplete row still serves the pairs that it has, and its values get their scores.
        own, values = values[is_noticed], values.copy()
        for cell, j in np.argwhere((np.isnan(steady) & ~np.isnan(own)).any(axis=1)):
            is_complete, column = ~np.isnan(steady[cell, :, j]), own[cell, :, j]
            known = np.sort(column[is_complete]), normal_scores(int(is_complete.sum()))
            steady[cell, ~is_complete, j] = np.interp(column[~is_complete], *known)
        values[is_noticed] = steady
    return values, cycle.pvalue


def _seasons(plan: LinkPlan, block: Block, links: dict[str, Floats]) -> dict[str, Floats]:
    """Fills in the seasons' `links`. They are described where they differ, or may have changed."""
    months, years, scores = plan.months, plan.years, _scores(block.ranked)
    assert months is not None
    assert years is not None
    steady, pvalue = _steadied(block.values, scores, months)
    is_shown = pvalue <= NOTICED
    share = np.log(_HINT / pvalue.clip(_PROOF, _HINT)) / math.log(_HINT / _PROOF)
    if len(cells := np.flatnonzero(share * (years[-1] + 1 >= FEWEST_YEARS))):
        side = math.ceil(plan.permutations.min_size * (years[-1] + 1) / len(years))
        sums = yearly_sums(scores[cells], months, years)
        test = seasonal_test(plan.permutations._replace(min_size=side), sums, block.seed)
        links["share"][cells] = MOST_SHARE * share[cells, None]
        links["family"][cells] = test.pvalue[:, None] + 0 * test.link_pvalues
        links["open"][cells], links["pvalue"][cells] = test.is_open[:, None], test.link_pvalues
        links["changepoint"][cells] = np.searchsorted(years, test.years_before)
        is_shown[cells] |= test.pvalue <= plan.level
        links["pvalue_adjusted"][cells] = 1 - np.eye(sums.shape[1])[_likeliest(test.link_pvalues)]
        for i in cells[test.pvalue <= plan.level]:  # the likeliest counts whenever the family does
            links["pvalue_adjusted"][i] *= adjusted(links["pvalue"][i])
    links["changepoint"][~is_shown] = np.nan
    cells = np.flatnonzero(is_shown)
    for link, pair in enumerate(plan.pairs(scores.shape[2])[0] if len(cells) else ()):
        if len(rows := np.flatnonzero(season_of(months) == link % 4)):
            own = rank_block(scores[np.ix_(cells, rows, pair)], block.seed, block.streams[cells])
            split = links["changepoint"][cells, link] + 0 * links["pvalue"][cells, link]
            for name, values in _described(own._replace(rows=rows[own.rows]), split).items():
                links[name][cells, link] = values
    return {"steady": steady, "seasonal_pvalue": np.where(block.usable, pvalue, np.nan)}


def _likeliest(pvalues: Floats) -> Integers:
    return np.asarray(np.nan_to_num(pvalues, nan=2).argmin(axis=1))


def _driven(plan: LinkPlan, links: DrivenLinks, seed: int, streams: Integers) -> dict[str, Floats]:
    fewest = max(_FEWEST_ROWS, 2 * plan.permutations.min_size)
    ranked = rank_block(links.tested, seed, streams, fewest_rows=fewest)
    if plan.months is not None:
        steady, _ = _steadied(links.tested, _scores(ranked), plan.months)
        ranked = rank_block(steady, seed, streams, fewest_rows=fewest)
    pvalue, split, is_open = np.full((3, len(streams)), np.nan)
    for n, chosen in equally_long(ranked):
        features = tempered(features_of(ranked.ranks[chosen, :n]))
        features = features._replace(inflation=links.inflation[chosen])
        # A slow driver's own swings would pass for a change in the tails or the shape.
        own = tested(plan.permutations, features, seed, strength_only=True)
        pvalue[chosen] = own["pvalue"]
        split[chosen] = ranked.rows[chosen, own["n_before"].astype(np.intp)]
        each = np.hstack([own["pvalue_by_pattern"], own["pvalue_by_target"]])
        is_open[chosen] = is_unsettled(
            own["pvalue"], each, own["drawn"].astype(int), plan.permutations.stop
        )
    described = _described(rank_block(links.anomalies, seed, streams), split)
    least = np.maximum(_SEEN / np.sqrt(np.maximum(ranked.n, 1)), _SLIGHT)
    return described | {
        "pvalue": pvalue,
        "family": pvalue,
        "share": np.where(np.abs(described["tau"]) > least, _DRIVEN_SHARE, _SLIGHT_SHARE),
        "open": is_open == 1,
        "lag": links.lag,
    }


def _described(links: RankedBlock, split: Floats) -> dict[str, Floats]:
    """Kendall's tau in all rows, and on each side of a place on the time axis, unless it is NaN."""
    is_there = np.arange(links.rows.shape[1]) < links.n[:, None]
    before = (is_there & (links.rows < split[:, None])).sum(axis=1)
    first = links.rows[np.arange(len(before)), before.clip(max=links.rows.shape[1] - 1)]
    k = np.where((before > 0) & (before < links.n), before, np.nan)
    return {
        "tau": links.taus(0, links.n)[0],
        "changepoint": first + 0 * k,
        "tau_before": links.taus(0, k)[0],
        "tau_after": links.taus(k, links.n)[0],
    }
