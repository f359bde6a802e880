"""Kendall's tau of many links in given regimes: its mean and spread, and each pair's own."""

import math
from typing import NamedTuple

import numpy as np

from seqcop.core._types import Floats, Integers, Ranks
from seqcop.core.machine._jit import kernel
from seqcop.core.ranks._kendall import window_taus
from seqcop.core.ranks._series import Status
from seqcop.stability._links import FEWEST_ROWS
from seqcop.stability._pool import Members
from seqcop.stability._taus import normal_quantile

# Sums over links. The first are weighted by the link's rows in the regime too. The rest are of the
# links that the regime before has as well; "aligned" ones have the turned columns reversed.
_SUMS = (
    *("weight", "tau", "tau_b", "square"),
    *("both", "move", "rose", "noise", "aligned_before", "aligned_after"),
)


class LinkTaus(NamedTuple):
    """Weighted sums, by (sum, regime, pair); and by row, of the influences on tau and of 1."""

    by_pair: Floats
    by_row: Floats

    def plus(self, other: "LinkTaus") -> "LinkTaus":
        return LinkTaus(*map(np.add, self, other))

    def beside(self, other: "LinkTaus") -> "LinkTaus":
        """With those of the next pairs."""
        by_pair = np.concatenate([self.by_pair, other.by_pair], axis=-1)
        return LinkTaus(by_pair, self.by_row + other.by_row)

    def of_pairs(self, name: str) -> Floats:
        """(regime, pair) means over the cells; NaN for a pair that the regime lacks."""
        return _mean(self.by_pair, name)

    def mean(self, name: str) -> Floats:
        return _mean(self.by_pair.sum(axis=-1), name)

    def spread(self) -> Floats:
        return np.sqrt(np.maximum(self.mean("square") - self.mean("tau") ** 2, 0))

    def intervals(self, ends: Integers, confidence_level: float) -> Floats:
        """(2, regime). The rows' spread holds whatever dependence there is between the links."""
        taus, errors = self.mean("tau"), []
        for sums, weights in np.split(self.by_row, ends[1:-1], axis=1):
            rows = np.count_nonzero(weights)
            errors.append(math.sqrt(sums @ sums * rows / max(rows - 2, 1)) / (weights.sum() or 1))
        reach = normal_quantile(confidence_level) * np.array(errors)
        return np.clip([taus - reach, taus + reach], -1, 1)


def _mean(sums: Floats, name: str) -> Floats:
    place, both = _SUMS.index(name), _SUMS.index("both")
    with np.errstate(invalid="ignore"):
        return np.asarray(sums[place] / sums[both if place > both else 0])


def link_taus(members: Members, pairs: Integers, ends: Integers) -> LinkTaus:
    """Of the regimes between these positions in time."""
    found = LinkTaus(np.zeros((len(_SUMS), len(ends) - 1, len(pairs))), np.zeros((2, ends[-1])))
    regimes = np.repeat(np.arange(len(ends) - 1), np.diff(ends))
    fewest = np.clip(np.diff(ends) // 4, 4, FEWEST_ROWS)
    for links, weights, places in members.links(pairs):
        weights = weights * (links.status == Status.OK)
        taus, rows = _concordances(
            links.ranks, links.rows, links.n, regimes, fewest, weights, found.by_row
        )
        tau_b, stops = taus.copy(), rows.cumsum(axis=1)
        for i in range(len(fewest) if links.tied.any() else 0):
            is_tied = links.tied & (rows[:, i] >= fewest[i])
            own = window_taus(links.tied_ranks, stops[:, i] - rows[:, i], stops[:, i] * is_tied)
            tau_b[:, i] = np.where(np.isfinite(own), own, taus[:, i])
        signs = members.signs(links, pairs[places])[:, None]
        rows *= rows >= fewest
        before, earlier_rows = (np.pad(each, [(0, 0), (1, 0)])[:, :-1] for each in (taus, rows))
        both = rows * earlier_rows > 0
        noise = sum(
            4 / 9 * (1 - tau**2) ** 2 / np.maximum(m, 1)
            for tau, m in ((taus, rows), (before, earlier_rows))
        )
        levels = [rows * each for each in (1, taus, tau_b, taus**2)]
        moves = 1, taus - before, taus > before, noise, signs * before, signs * taus
        terms = np.array([*levels, *(both * each for each in moves)]) * weights[:, None]
        np.add.at(found.by_pair.T, places, terms.transpose(1, 2, 0))
    return found


@kernel
def _concordances(
    ranks: Ranks,
    rows: Integers,
    n: Integers,
    regimes: Integers,
    fewest: Integers,
    weights: Floats,
    by_row: Floats,
) -> tuple[Floats, Integers]:
    """(link, regime) taus and rows. Adds each row's influence on its regime's tau to `by_row`.

    Rows pass in the first column's order, and each regime counts them in its part of one tree.
    """
    (count, length, _), size = ranks.shape, len(fewest)
    taus, sizes = np.zeros((count, size)), np.zeros((count, size), dtype=np.int64)
    orders, own = np.empty((2, length), dtype=np.int32), np.empty(length, dtype=np.int32)
    firsts, passed = np.zeros(size + 1, dtype=np.int64), np.empty(size, dtype=np.int64)
    fenwick, each = np.empty(length + 1, dtype=np.int32), np.empty(length)
    for k in range(count):
        for i in range(n[k]):
            orders[0, ranks[k, i, 0] - 1] = orders[1, ranks[k, i, 1] - 1] = i
            sizes[k, regimes[rows[k, i]]] += 1
            fenwick[i + 1] = 0
        for s in range(size):
            firsts[s + 1], passed[s] = firsts[s] + sizes[k, s], 0
        for i in orders[1, : n[k]]:
            s = regimes[rows[k, i]]
            passed[s] += 1
            own[i] = passed[s]
        for s in range(size):
            passed[s] = 0
        for i in orders[0, : n[k]]:
            s = regimes[rows[k, i]]
            first, m, node, under_both = firsts[s], sizes[k, s], np.int64(own[i]), 0
            while node > 0:
                under_both += fenwick[np.uint64(first + node)]
                node &= node - 1
            each[i] = 1 - 2 * (passed[s] + own[i] - 1 - 2 * under_both) / max(m - 1, 1)
            taus[k, s] += each[i] / m
            passed[s] += 1
            node = np.int64(own[i])
            while node <= m:
                fenwick[np.uint64(first + node)] += 1
                node += node & -node
        for i in range(n[k]):
            t = rows[k, i]
            if sizes[k, regimes[t]] >= fewest[regimes[t]]:
                by_row[0, t] += weights[k] * 2 * (each[i] - taus[k, regimes[t]])
                by_row[1, t] += weights[k]
    return taus, sizes


def driver_shares(taus: LinkTaus, pairs: Integers) -> Floats:
    """(regime, column) shares of the pairs' squared moves, beyond what noise would give them.

    A pair's part goes to its two columns in proportion to their totals. So a column that alone
    leaves the others gets nearly all, and not half.
    """
    moves, noise = (np.nan_to_num(taus.of_pairs(name)) for name in ("move", "noise"))
    shares = np.full((len(moves), pairs.max() + 1), np.nan)
    for i in np.flatnonzero(moves.any(axis=1)):
        parts = np.maximum(moves[i] ** 2 - noise[i], 0)
        parts = parts if parts.any() else moves[i] ** 2
        ends = np.bincount(pairs.ravel(), np.repeat(parts, 2))[pairs] + 1e-300
        own = parts[:, None] * ends / ends.sum(axis=1, keepdims=True)
        shares[i] = np.bincount(pairs.ravel(), own.ravel()) / parts.sum()
    return shares
