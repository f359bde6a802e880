"""What an alarm says: when the change began, how large it looks, and whether a margin moved too.

Only the rows up to the alarm are read, so later rows never alter the answer.
"""

from typing import Any

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.core.machine._slices import slices_of
from seqcop.core.ranks._series import RankedSeries, complete_rows, rank_series
from seqcop.core.resampling._pvalues import pvalue_of, reaches
from seqcop.core.resampling._streams import Purpose, generator
from seqcop.monitoring._detector import Detector
from seqcop.monitoring._windows import WIDEST, level_and_spread_scores

_REACH = 3  # widths of the window that rang, within which the change is looked for
_FEWEST_SINCE = 5  # rows
_MOVED_AT = 0.05
_PERMUTED_VALUES = 2**18  # held at once


def described_alarm(detector: Detector, scales: Floats, later: Floats) -> dict[str, Any]:
    """Of the last of the monitored rows, from which its own rows are counted."""
    series, rows = detector.series, complete_rows(later)
    later, n = later[rows], len(rows)
    latest = detector.latest_gaps(later, n - 1)[..., 0] / scales
    target, width = np.unravel_index(latest.argmax(), latest.shape)
    start = max(0, n - _REACH * detector.settings.widths[width])
    n_before = n - _rows_since(detector, int(target), later, start)
    values, ranks = (part[0] for part in detector.later_rows(later, n_before))
    since = RankedSeries(values, ranks, np.arange(n_before, n), n, series.seed, series.cell)
    pvalues = margin_pvalues(series, later[-2 * WIDEST :])
    return {
        "alarm": rows[-1],
        "changepoint": rows[n_before],
        "n_since": since.n,
        "tau_after": since.taus(0, since.n)[0],
        "estimate_after": detector.reported(since),
        "margin_pvalue": pvalues,
        "margin_moved": pvalues <= _MOVED_AT,
    }


def _rows_since(detector: Detector, index: int, later: Floats, start: int) -> int:
    """The w that maximises w m / (w + m) times the last w rows' squared gap, to first order."""
    target, points, m = detector.targets[index], detector.points[index], detector.series.n
    window = detector.later_rows(later, start).read_by(target)[0]
    baseline = detector.baselines(detector.learning, len(window))[index][0, 0]
    gap = target.estimates_at(window, points) - baseline
    sums = (gap[:, None] + target.influences_at(window, points))[:, ::-1].cumsum(axis=1)
    w = np.arange(1, len(window) + 1)
    profile = np.square(sums).sum(axis=0) / (w * (w + m))
    return int(w[np.argmax(np.where(w >= max(_FEWEST_SINCE, target.shortest_side), profile, -1))])


def margin_pvalues(series: RankedSeries, later: Floats) -> Floats:
    """By column, for a step in level or spread among the later rows; adjusted for the columns.

    The statistic is the largest sum of the two squared standardised CUSUMs of rank scores, in the
    manner of Lepage (1971). Its law is that of permuted ranks, the same for every column.
    """
    ranks = rank_series(np.vstack([series.values, later]), series.seed, series.cell).ranks
    (n, d), rng = ranks.shape, generator(series.seed, Purpose.PERMUTATIONS, series.cell, 0)
    scores, w = level_and_spread_scores(n), np.arange(1, len(later) + 1)

    def statistics(orders: Integers) -> Floats:
        sums = scores[:, orders[:, : -len(later) - 1 : -1]].cumsum(axis=2)
        return (np.square(sums).sum(axis=0) / (w * (n - w))).max(axis=1)

    pieces = slices_of(200 * d - 1, _PERMUTED_VALUES // n)
    orders = (np.tile(np.arange(n), (piece.stop - piece.start, 1)) for piece in pieces)
    null = np.concatenate([statistics(rng.permuted(order, axis=1)) for order in orders])
    return np.minimum(d * pvalue_of(reaches(null, statistics(ranks.T - 1)[:, None])), 1)
