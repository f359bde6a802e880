"""From cells' chances of an event to intervals, and to the parts of a change."""

from typing import Any, NamedTuple

import numpy as np

from seqcop.comparison._chances import Design, chances_of
from seqcop.comparison._evidence import margin_of
from seqcop.comparison._samples import status_of
from seqcop.core._types import Floats, Integers
from seqcop.core.ranks._series import RankedBlock
from seqcop.core.resampling._bootstrap import percentile_interval

CAUSES = ("total", "margins", "dependence")
STRONG_MEMORY = 0.7


class Totals(NamedTuple):
    """Weighted sums over each group's cells, along a first axis of groups. They add up."""

    weight: Floats
    table: Floats
    thresholds: Floats
    levels: Floats
    rows: Floats
    events: Floats  # these and the next are not weighted
    counts: Floats  # of the cells; of those with strong memory; of those with a level among ties
    status: Integers  # the least of any cell

    def plus(self, other: "Totals") -> "Totals":
        sums = map(np.add, self[:-1], other[:-1])
        return Totals._make([*sums, np.minimum(self.status, other.status)])


def totals_of(
    design: Design, parts: list[RankedBlock], weights: Floats, groups: Integers
) -> Totals:
    count, k, d, status = groups.max() + 1, len(parts), len(design.event.limits), status_of(parts)
    shapes = [(), (1 + design.replicates, k, k), (d,), (k, d), (k,), (k,), (3,)]
    sums, least = [np.zeros((count, *shape)) for shape in shapes], np.full(count, 127)
    np.minimum.at(least, groups, status)
    for cell in np.flatnonzero(status == 0).tolist():
        found = chances_of(design, [part.series(cell) for part in parts])
        weighted = 1, *found[:3], np.array([part.n[cell] for part in parts])
        counts = [1, found.memory > STRONG_MEMORY, found.is_among_ties]
        terms = *(weights[cell] * each for each in weighted), found.events, counts
        for total, term in zip(sums, terms, strict=True):
            total[groups[cell]] += term
    return Totals._make([*sums, least])


def answers(confidence_level: float, length: int, totals: Totals) -> dict[str, Any]:
    """The fields of each group, whose resamples had blocks of this `length`."""
    weight = np.where(totals.weight > 0, totals.weight, np.nan)
    table, thresholds, levels, rows = ((sums.T / weight).T for sums in totals[1:5])
    chances = np.einsum("gbss->bgs", table)
    chance, is_unseen = chances[0].clip(0, 1), totals.events == 0
    blocks = np.fmax(rows / length, 2)
    variance = chances[1:].var(axis=0) * blocks / (blocks - 1)
    low, high = _chance_interval(chance, variance, rows, is_unseen, confidence_level)
    found = {"probability": chance, "probability_low": low, "probability_high": high}
    with np.errstate(divide="ignore"):
        found |= {"return_period": 1 / chance, "return_period_low": 1 / high}
        found["return_period_high"] = 1 / low
    found |= {"threshold": thresholds, "margin_probability": levels, "n_obs": np.rint(rows)}
    found |= {"n_events": totals.events + 0 * weight[:, None], "n_cells": totals.counts[:, 0]}
    found["status"] = totals.status
    if chance.shape[1] == 1:
        return found

    margins, dependence = (np.diff(table, axis=axis).mean(axis=(2, 3)) for axis in (2, 3))
    changes = np.stack([margins + dependence, margins, dependence], axis=-1).swapaxes(0, 1)
    reach = abs(percentile_interval(changes[1:] - changes[1:].mean(axis=0), confidence_level))
    reach *= _widening(blocks.min(axis=1), confidence_level)[:, None]
    centred = chances[1:] - chances[1:].mean(axis=0)
    spreads = np.sqrt((centred**2).sum(axis=0).prod(axis=-1))
    correlation = centred.prod(axis=-1).sum(axis=0) / np.maximum(spreads, 1e-300)
    down, up = chance - low, high - chance
    reach[0, :, 0] = margin_of(up[:, 0], down[:, 1], correlation)
    reach[1, :, 0] = margin_of(down[:, 0], up[:, 1], correlation)
    # No resample shows what the data never did, so each part may be as large as the bound.
    reach = np.maximum(reach, np.where(is_unseen, up, 0).T[..., None])
    ends = {"change_low": changes[0] - reach[0], "change_high": changes[0] + reach[1]}
    return found | {"change": changes[0], **ends}


def _widening(n: Floats, confidence_level: float) -> Floats:
    """Percentiles of a mean of n blocks fall short of Student's interval by this factor."""
    from scipy.special import ndtri, stdtrit  # slow to import

    share = (1 + confidence_level) / 2
    return np.asarray(stdtrit(n - 1, share) / ndtri(share) * np.sqrt(n / (n - 1)))


def _chance_interval(
    chance: Floats, variance: Floats, rows: Floats, is_unseen: Any, confidence_level: float
) -> tuple[Floats, Floats]:
    """Jeffreys's, for as many independent rows as have this variance.

    Percentiles would be too short above a small chance. An event that no row is in gets Clopper
    and Pearson's bound.
    """
    from scipy.special import betaincinv  # slow to import

    tail, binomial = (1 - confidence_level) / 2, chance * (1 - chance)
    is_known = (binomial > 1e-12) & (variance > 1e-20) & ~is_unseen
    size = np.where(is_known, binomial / np.maximum(variance, 1e-20), rows)
    low, high = (
        betaincinv(size * chance + 0.5, size * (1 - chance) + 0.5, p) for p in (tail, 1 - tail)
    )
    high = np.where(is_unseen, np.maximum(high, 1 - tail ** (1 / rows)), high)
    return np.minimum(low * ~is_unseen, chance), np.maximum(high, chance)
