"""From cells' gaps to p-values and intervals, for each cell or for groups of them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from seqcop.comparison._gaps import DateBins, Gap, gaps_of, reported
from seqcop.comparison._samples import status_of
from seqcop.core._types import Floats, Integers
from seqcop.core.machine._slices import slices_of
from seqcop.core.ranks._series import RankedBlock
from seqcop.core.resampling._multipliers import draw_multipliers
from seqcop.core.targets._base import BaseTarget
from seqcop.stability._combination import combine

_SQUARES_WEIGHT = 0.5  # against the mean's 1
_LEAST_SPREAD = 0.08  # of the squares' replicates: thousands of cells would show up any flaw
_MOST_HELD = 2**21


class Question(NamedTuple):
    """A weight for each target. Only that at `measure` is reported, and it may have none."""

    targets: Sequence[BaseTarget]
    weights: Sequence[float]
    measure: int
    direction: int  # of the alternative, or 0
    confidence_level: float
    replicates: int
    seed: int
    bins: DateBins


class GroupSums(NamedTuple):
    """Weighted sums over each group's cells, along a first axis of groups. They add up."""

    gaps: list[Gap]
    products: list[Floats]  # (group, bin, bin), of standardised terms; only where cells are pooled
    totals: Floats  # (group, 6): the weight, cells, and each sample's rows and tau
    status: Integers  # the least of any cell

    def plus(self, other: "GroupSums") -> "GroupSums":
        return GroupSums(
            [Gap(*map(np.add, *pair)) for pair in zip(self.gaps, other.gaps, strict=True)],
            list(map(np.add, self.products, other.products)),
            self.totals + other.totals,
            np.minimum(self.status, other.status),
        )


def evidence_of(
    question: Question, parts: list[RankedBlock], weights: Floats, groups: Integers, pooled: bool
) -> GroupSums:
    """`groups` numbers each cell's group, from 0."""
    count, bins, status = groups.max() + 1, question.bins.size, status_of(parts)
    sizes = [len(target.grid(parts[0].ranks[0])) for target in question.targets]
    shapes = [[(2, size), (2, size), (2, bins, size), (bins,)] for size in sizes]
    found = GroupSums(
        [Gap(*(np.zeros((count, *shape)) for shape in each)) for each in shapes],
        [np.zeros((count, bins, bins)) for _ in sizes if pooled],
        np.zeros((count, 6)),
        np.full(count, 127),
    )
    np.minimum.at(found.status, groups, status)
    taus = [part.taus(0, part.n)[0] for part in parts]
    for cell in np.flatnonzero(status == 0).tolist():
        pair, group, weight = [part.series(cell) for part in parts], groups[cell], weights[cell]
        gaps = gaps_of(question.targets, pair, question.bins)
        for total, gap in zip(found.gaps, gaps, strict=True):
            for sums, values in zip(total, gap, strict=True):
                sums[group] += weight * values
        for products, gap in zip(found.products, gaps, strict=False):
            units = standardised(gap.terms)
            products[group] += weight * units @ units.T
        means = [*(series.n for series in pair), *(tau[cell] for tau in taus)]
        found.totals[group] += [weight, 1, *weight * np.array(means)]
    return found


def standardised(terms: Floats) -> Floats:
    """(..., bin, P) terms with a sum of squares of 1, or 0 if they are only rounding errors."""
    size = np.sqrt((terms**2).sum(axis=(-2, -1), keepdims=True))
    return np.asarray(
        terms / np.where(size > 1e-12 * (np.abs(terms).max(initial=0) > 1e-30), size, np.inf)
    )


@lru_cache(maxsize=2)
def signs_of(bins: int, count: int, seed: int) -> Floats:
    """(1 + replicate, bin), the data's own first. Every cell gets the same."""
    drawn = draw_multipliers(bins, range(count), "rademacher", 1, seed, 0)
    return np.vstack([np.ones(bins), drawn.T])


def answers(question: Question, evidence: GroupSums) -> dict[str, Any]:
    """The fields of each group."""
    weight = np.where(evidence.totals[:, 0] > 0, evidence.totals[:, 0], np.nan)
    gaps = [Gap(*((sums.T / weight).T for sums in gap)) for gap in evidence.gaps]
    rows, taus = np.split(evidence.totals[:, 2:] / weight[:, None], 2, axis=1)
    pvalues = np.full((len(weight), 1 + len(gaps)), np.nan)
    usable, terms = np.flatnonzero(weight > 0), [standardised(gap.terms) for gap in gaps]
    held = (1 + question.replicates) * max(each.shape[-1] for each in terms + evidence.products)
    for piece in slices_of(len(usable), _MOST_HELD // held):
        own = ([each[usable[piece]] for each in whole] for whole in (terms, evidence.products))
        pvalues[usable[piece]] = _pvalues(question, *own)
    return {
        "pvalue": pvalues[:, 0],
        "pvalue_by_target": pvalues[:, 1:][:, np.array(question.weights) > 0],
        **_interval(question, gaps[question.measure], rows),
        "tau": taus,
        "n_obs": np.rint(rows),
        "n_cells": evidence.totals[:, 1],
        "status": evidence.status,
        "terms": terms[question.measure][..., 0],
    }


def _pvalues(question: Question, terms: list[Floats], products: list[Floats]) -> Floats:
    """(group, 1 + target): of all the targets together, and of each."""
    signs = signs_of(question.bins.size, question.replicates, question.seed)
    statistics, shares = [], np.eye(len(terms))
    for each in terms:
        flipped = np.moveaxis(np.tensordot(each, signs, (1, 1)), 1, 0)
        if question.direction and len(flipped) == 1:
            statistics.append(question.direction * flipped[0])
        else:
            seen = (question.direction * flipped).clip(0) if question.direction else flipped
            statistics.append(np.sqrt(np.einsum("pgb,pgb->gb", seen, seen)))
    if products and not question.direction:  # for cells that moved either way
        statistics += [_squares(signs, each) for each in products]
        shares = np.hstack([shares, _SQUARES_WEIGHT * shares])
    values = np.stack(statistics, axis=1)
    weights = np.vstack([np.array(question.weights) @ shares, shares])
    return combine(values[..., 0], values[..., 1:], weights)[0]


def _squares(signs: Floats, products: Floats) -> Floats:
    """The cells' mean squared gap, for each flip. The flips' mean is 1."""
    traces = np.maximum(np.einsum("gii->g", products), 1e-300)[:, None]
    values = np.einsum("gbi,bi->gb", signs @ products, signs) / traces
    spread = values[:, 1:].std(axis=1, keepdims=True)
    values[:, 1:] += (
        (values[:, 1:] - 1) * np.maximum(_LEAST_SPREAD / (spread + 1e-9) - 1, 0) * (spread > 0)
    )
    return values


def _interval(question: Question, gap: Gap, rows: Floats) -> dict[str, Floats]:
    """Zou's (2007) interval for a difference, from each sample's own on the steadied scale."""
    from scipy.special import stdtrit  # slow to import

    target, errors = question.targets[question.measure], gap.errors[..., 0]
    length = max(2, int(np.nan_to_num(rows).max()))
    estimates, centres = (reported(target, each[..., 0], length) for each in gap[:2])
    deviations = np.sqrt((errors**2).sum(axis=-1))
    correlation = (errors[:, 0] * errors[:, 1]).sum(axis=-1) / np.maximum(
        deviations.prod(-1), 1e-300
    )
    degrees = np.maximum(1 / (gap.shares**2).sum(axis=-1) - 2, 1)
    tail = (1 - question.confidence_level) / (1 if question.direction else 2)
    reach = stdtrit(degrees, 1 - tail)[:, None] * deviations
    down, up = (
        abs(reported(target, gap.matched[..., 0] + s * reach, length) - centres) for s in (-1, 1)
    )
    difference, centre = np.diff(estimates)[:, 0], np.diff(centres)[:, 0]
    low = np.minimum(centre - margin_of(up[:, 0], down[:, 1], correlation), difference)
    high = np.maximum(centre + margin_of(down[:, 0], up[:, 1], correlation), difference)
    if question.direction:
        (high if question.direction > 0 else low)[~np.isnan(centre)] = question.direction * np.inf
    return {"estimate": estimates, "difference": difference, "low": low, "high": high}


def margin_of(first: Floats, second: Floats, correlation: Floats) -> Floats:
    """How far a difference reaches, where its two correlated terms reach so far."""
    return np.sqrt(np.maximum(first**2 + second**2 - 2 * correlation * first * second, 0))
