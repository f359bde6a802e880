"""Columns with many ties, such as rain: each tied value stands for an interval of a normal score.

Subtracting a season or a trend from tied values would order them by date, alike in every column.
Instead each gets a point drawn in its interval (Dunn and Smyth 1996), independently by column.
"""

import zlib
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, ndtri

from seqcop.core._calendar import Calendar
from seqcop.core._types import Flags, Floats
from seqcop.preparation._model import TREND, TREND_STRETCHES, Records, subset
from seqcop.preparation._scores import FARTHEST_SCORE, counts_of, looked_up

_COMMON_VALUE, _COMMON_BOUND = 0.15, 0.02  # shares of a column
_FEWEST_TIED = 4
_NEARLY_ALL = 0.95
MOSTLY_TIED = 0.8  # beyond this share, the few other values would pass for signals


def many_ties(ordered: Floats) -> Flags:
    """Whether each sorted column has a common value, or piles up at its least or greatest."""
    counts, common = counts_of(ordered)[:, None], np.zeros(len(ordered), bool)
    runs = np.maximum(_FEWEST_TIED, _COMMON_VALUE * counts[:, 0]).astype(np.int64)
    for run in np.unique(runs):
        alike = ordered[which := subset(runs == run)]
        common[which] = (alike[:, run - 1 :] == alike[:, : 1 - run]).any(axis=1)
    pile = np.maximum(_FEWEST_TIED, _COMMON_BOUND * counts).astype(np.int64)
    ends = np.hstack([0 * pile, pile - 1, counts - pile, counts - 1])
    least, low, high, greatest = np.take_along_axis(ordered, ends, axis=1).T
    return common | (least == low) | (high == greatest)


def tie_keys(columns: Floats, cells: np.ndarray) -> Floats:
    """Seeds that depend on a column's values and not its place, yet differ for twins in a cell."""
    keys: dict[tuple[int, int], None] = {}
    filled = np.ascontiguousarray(np.where(np.isnan(columns), 0.0, columns), "<f8")
    for column, cell in zip(filled, cells.tolist(), strict=True):
        key = 1 + zlib.crc32(column)
        while (cell, key) in keys:
            key += 1
        keys[cell, key] = None
    return np.array([key for _, key in keys], dtype=np.float64)


def uniforms(models: Records, calendar: Calendar) -> Floats:
    """A row's draw is the same whichever batch holds it."""
    draws = np.empty((len(models), len(calendar.times)))
    for key, out in zip(models["tie_key"], draws, strict=True):
        np.random.Generator(np.random.PCG64(int(key)).advance(calendar.first_row)).random(out=out)
    return draws


def intervals(columns: Floats, models: Records, times: Floats) -> tuple[Floats, Floats]:
    tables = models["tie_table"]
    columns = columns.clip(tables[:, 0, :1], tables[:, 0, -1:])
    low, high = looked_up(columns, tables, False), looked_up(columns, tables, True)
    for j in np.flatnonzero(models["floor_count"]):
        starts, scores = models["floors"][j, :, : int(models["floor_count"][j])]
        floor = scores[starts[1:].searchsorted(times, "right")]
        under = high[j] <= floor
        low[j, under], high[j, under] = -FARTHEST_SCORE, floor[under]
    return low, high


def drawn(low: Floats, high: Floats, draws: Floats, *normal: Floats) -> Floats:
    """Normal values within the intervals: standard ones, or of a given level and spread."""
    points, wide = high.copy(), np.flatnonzero(high - low > 1e-9)
    level, spread = [part.take(wide) for part in normal] or (0, 1)
    low, high = (low.take(wide) - level) / spread, (high.take(wide) - level) / spread
    below = ndtr(low)
    shares = (below + draws.take(wide) * (ndtr(high) - below)).clip(1e-300, 1 - 1e-16)
    points.ravel()[wide] = level + spread * ndtri(shares).clip(low, high)
    return points


def tied_share(models: Records) -> Floats:
    """That of each column's commonest knot."""
    ends = ndtr(models["tie_table"][..., 1, :])
    return (ends[..., 1::2] - ends[..., ::2]).max(axis=-1)


def middles(low: Floats, high: Floats, draws: Floats, models: Records) -> Floats:
    """The intervals' medians, which show a season or a shift without the noise of the draws."""
    return drawn(low, high, np.where(tied_share(models)[:, None] > MOSTLY_TIED, draws, 0.5))


def fit_floors(high: Floats, models: Records, times: Floats) -> None:
    """Where the level drifts, tie the same lowest share of the values at all times.

    Ties hide the dependence among the tied rows, so more zeros would look like less dependence.
    """
    for j in np.flatnonzero(models["term_count"]):
        model, seen = models[j], ~np.isnan(high[j])
        scores, when = high[j][seen], times[seen]
        rows = {0, *when.searchsorted(model["term_time"][model["term_is_step"] > 0]).tolist()}
        if int(model["removed"]) & TREND:
            cuts = [len(when) * k // TREND_STRETCHES for k in range(1, TREND_STRETCHES)]
            rows |= {cut for cut in cuts if min(abs(cut - row) for row in rows) >= cuts[0] / 2}
        starts, least = sorted(rows), scores.min()
        stretches = [np.sort(scores[a:b]) for a, b in pairwise([*starts, len(when)])]
        shares = [int(each.searchsorted(least, "right")) / len(each) for each in stretches]
        # A stretch that is all zeros shows no dependence, and must not blank out the others.
        share = max((share for share in shares if share < _NEARLY_ALL), default=0.0)
        floors = [each[max(0, round(share * len(each)) - 1)] for each in stretches]
        model["floor_count"], model["floors"][:, : len(starts)] = (
            len(starts),
            (when[starts], floors),
        )
