"""Take the seasons of many links' dependence out of their evidence.

A cycle that is too faint to see in one link can outweigh the noise of many. In monthly rows,
permutations would take it for noise; in daily rows, the test would take it for episodes. Only what
recurs over the years goes, so that one crisis leaves no echo in the same months of other years.
"""

from typing import Any

import numpy as np

from seqcop.core._types import Flags, Floats, Integers
from seqcop.stability._evidence import Evidence, mean_rows, unit_size, unit_sums
from seqcop.stability._scores import INFLUENCE

_FEWEST_YEARS = 5
_CLEAR = 1.5  # times the largest eigenvalue that noise gives
_FEWEST_ROWS = 8  # of a month that shows its spread


def without_cycle(evidence: Evidence, months: Integers) -> Evidence:
    """`months` count from 0, along the whole time axis."""
    rows = evidence.rows
    in_month = (months == np.unique(months[rows])[:, None]) & (evidence.weights[0] > 0)
    if len(in_month) < 2 or np.count_nonzero(np.diff(months[rows])) < _FEWEST_YEARS * len(in_month):
        return evidence
    elapsed = np.append(0, np.cumsum(np.diff(months) % 12))
    starts = np.flatnonzero(np.diff(elapsed[rows], prepend=-1))  # of each month, among the rows
    cycle, mean_share = _in_the_mean(evidence, in_month, starts)
    squared, seasons, own_share = _in_the_products(evidence, in_month, elapsed)
    share, totals = max(mean_share, own_share), evidence.totals.copy()
    # Some noise goes with the cycle, which the permuted contrasts lose and the slow ones keep.
    totals[-1] /= 1 - share * (len(in_month) - 1) / len(rows)
    rest = evidence.products + evidence.centring - squared
    np.fill_diagonal(rest, 0)
    crossed = share * seasons @ rest  # every link loses this share of its seasons, as the mean does
    return evidence._replace(
        features=evidence.features - share * cycle,
        products=evidence.products - squared - crossed - crossed.T + share * crossed @ seasons,
        totals=totals,
        log_spread=_log_spreads(evidence, months, starts),
    )


def _share(signal: float, whole: float) -> float:
    return min(max(signal / whole, 0), 1) if whole > 0 else 0


def _in_the_mean(evidence: Evidence, in_month: Flags, starts: Integers) -> tuple[Floats, float]:
    """(time, feature) monthly means, and the share of their squares that the years agree on."""
    weights, rows = evidence.weights[0], evidence.rows
    means = in_month @ evidence.features / (in_month @ weights)[:, None]
    cycle = weights[:, None] * (in_month.T @ means)
    explained, left = (
        np.sum(np.add.reduceat(each[rows, INFLUENCE], starts) ** 2)
        for each in (cycle, evidence.features - cycle)
    )
    by_chance = left * (len(in_month) - 1) / (len(starts) - len(in_month))
    return cycle, _share(explained - by_chance, explained)


def _log_spreads(evidence: Evidence, months: Integers, starts: Integers) -> Floats:
    """The links' mean is noisier in a season in which they move together more. 0 on average."""
    rows, found = evidence.rows, np.zeros(len(months))
    counts = np.diff(starts, append=len(rows))
    if counts.max() < _FEWEST_ROWS:  # monthly rows need not pay for the means
        return found
    means, noise = mean_rows(evidence)
    values = means[:, INFLUENCE] / noise
    squares = np.add.reduceat(values**2, starts) - np.add.reduceat(values, starts) ** 2 / counts
    is_shown = (counts >= _FEWEST_ROWS) & (squares > 1e-9)
    if is_shown.mean() < 0.5:
        return found
    logs, own = (
        np.log(squares[is_shown] / (counts[is_shown] - 1)) / 2,
        months[rows[starts]][is_shown],
    )
    for month in np.unique(own):
        found[months == month] = logs[own == month].mean() - logs.mean()
    return found


def _in_the_products(
    evidence: Evidence, in_month: Flags, elapsed: Integers
) -> tuple[Floats, Floats, float]:
    """For the links' own cycles, which may cancel in their mean: the (unit, unit) products of cycle
    and cycle, the projection on the seasons, and the cycles' share of the seasonal sums.

    The first are fitted to units of different years, as a function of their seasons times the
    links that they share.
    """
    by_month: Any = unit_sums(in_month.astype(np.float64))
    _, sizes, basis = np.linalg.svd(by_month, full_matrices=False)
    basis = basis[sizes**2 > in_month.sum() / len(in_month) / 2]  # long units average the rest away
    k, rows = len(basis), np.maximum(by_month.sum(axis=0), 1)
    starts, pairs = elapsed[:: unit_size(len(elapsed))], basis[:, None] * basis
    is_far = abs(starts[:, None] - starts) >= 12
    products, shared = (
        evidence.products + evidence.centring,
        evidence.overlap / np.outer(rows, rows),
    )
    normal = np.einsum("act,ts,bds->abcd", pairs, shared * is_far, pairs, optimize=True)
    found = basis @ (products * is_far) @ basis.T
    fit = np.linalg.lstsq(normal.reshape(k * k, k * k), found.ravel())[0].reshape(k, k)
    squared = shared * (basis.T @ _clear_part(fit, basis.sum(axis=1)) @ basis)
    share = _share(np.vdot(basis @ squared, basis), np.vdot(basis @ products, basis))
    return squared, basis.T @ basis, share


def _clear_part(fit: Floats, constant: Floats) -> Floats:
    """A cycle gives positive eigenvalues, and noise as many negative ones, which show its size.

    With a cycle, the constant stays too: `centring` takes all of a link's variance for noise.
    """
    flat = np.outer(constant, constant) / (constant @ constant)
    seasonal = np.eye(len(fit)) - flat
    sizes, axes = np.linalg.eigh(seasonal @ fit @ seasonal)
    is_clear = sizes > max(-_CLEAR * sizes[0], 1e-9)
    return np.asarray((axes * sizes * is_clear) @ axes.T + is_clear.any() * flat @ fit @ flat)
