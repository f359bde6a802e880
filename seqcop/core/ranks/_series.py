"""The one place where series become ranks, a block of cells at a time."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from seqcop.core._types import Flags, Floats, Integers, Ranks
from seqcop.core.machine._jit import kernel
from seqcop.core.ranks._kendall import window_tau, window_taus
from seqcop.core.ranks._ranks import break_ties, max_ranks_of_cells, window_ranks


class Status(IntEnum):
    """Why a cell has no result."""

    OK = 0
    MISSING = 1
    CONSTANT = 2
    TOO_SHORT = 3


class RankedSeries(NamedTuple):
    """A series' complete rows, and where they lie on a time axis of `length` rows."""

    values: Floats
    ranks: Ranks
    rows: Integers
    length: int
    seed: int
    cell: int
    tied_ranks: Ranks | None = None  # the maximal ranks, where some values are tied

    @property
    def n(self) -> int:
        return len(self.rows)

    def rows_before(self, positions: Integers | int) -> Integers:
        """How many of the rows lie before these positions on the time axis."""
        return np.asarray(np.searchsorted(self.rows, positions))

    def window(self, start: int, stop: int) -> "RankedSeries":
        """Some consecutive rows of the series, ranked among themselves."""
        values, rows = self.values[start:stop], self.rows[start:stop]
        ranks = window_ranks(self.ranks, start, stop)
        return RankedSeries(values, ranks, rows, self.length, self.seed, self.cell)

    def taus(self, start: int, stop: int) -> tuple[float, float]:
        """Mean Kendall's tau of some rows, as ranked; and tau-b, which allows for tied values."""
        tau = window_tau(self.ranks, start, stop)
        return tau, tau if self.tied_ranks is None else window_tau(self.tied_ranks, start, stop)


class RankedBlock(NamedTuple):
    """Many series along a first axis. Each one's `n` complete rows come first; the rest is void."""

    values: Floats  # (cells, time, d)
    ranks: Ranks  # (cells, time, d)
    rows: Integers  # (cells, time): where each row lies on the time axis
    n: Integers
    status: Integers
    tied: Flags
    tied_ranks: Ranks  # the maximal ranks, which are `ranks` where nothing is tied
    seed: int
    cells: Integers  # the keys of the random streams

    def series(self, i: int) -> RankedSeries:
        n, length = self.n[i], self.rows.shape[1]
        values, rows = self.values[i, :n].copy(), self.rows[i, :n].astype(np.intp)
        tied = self.tied_ranks[i, :n] if self.tied[i] else None
        cell = int(self.cells[i])
        return RankedSeries(values, self.ranks[i, :n], rows, length, self.seed, cell, tied)

    def take(self, index: Any) -> "RankedBlock":
        """The cells of a slice, a mask or a list."""
        parts: Any = (part[index] if isinstance(part, np.ndarray) else part for part in self)
        return RankedBlock(*parts)

    def taus(self, start: Any, stop: Any) -> tuple[Floats, Floats]:
        """Each cell's `RankedSeries.taus`. The ends may differ by cell; a NaN end gives NaN."""
        ends = np.broadcast_arrays(start, stop, self.n)[:2]
        is_known = (self.status == Status.OK) & ~np.isnan(ends).any(axis=0)
        starts, stops = np.where(is_known, ends, 0).clip(0, self.n).astype(np.int64)
        tau = window_taus(np.ascontiguousarray(self.ranks), starts, stops)
        tau_b = window_taus(np.ascontiguousarray(self.tied_ranks), starts, stops * self.tied)
        return tau, np.where(self.tied, tau_b, tau)


def complete_rows(values: Floats) -> Integers:
    gaps = np.isnan(values)
    return np.flatnonzero(~gaps.any(axis=1)) if gaps.any() else np.arange(len(values))


def statuses_of(values: Floats, fewest_rows: int) -> Integers:
    """Of (cells, time, d) values, without ranking them."""
    return _pack(_columns_of(values), fewest_rows)[2]


def _columns_of(values: Floats) -> Floats:
    return np.array(np.swapaxes(values, 1, 2), dtype=np.float64, order="C")


def rank_block(
    values: Floats, seed: int, cells: Any, *, keep_ties: bool = False, fewest_rows: int = 1
) -> RankedBlock:
    """Of (cells, time, d) values, drop incomplete rows and rank the rest.

    Ties are broken once, before any window is cut, by the streams that `cells` number.
    """
    columns = _columns_of(values)
    rows, n, status = _pack(columns, fewest_rows)
    tied_ranks, tied = max_ranks_of_cells(columns, columns.argsort(), n)
    ranks, cells = tied_ranks, np.reshape(cells, len(n))
    if not keep_ties and tied.any():
        ranks = tied_ranks.copy()
        for i in np.flatnonzero(tied).tolist():
            ranks[i, : n[i]] = break_ties(ranks[i, : n[i]], seed, int(cells[i]))
    packed = columns.swapaxes(1, 2)
    return RankedBlock(packed, ranks, rows, n, status, tied, tied_ranks, seed, cells)


@kernel
def _pack(columns: Floats, fewest_rows: int) -> tuple[Integers, Integers, Integers]:
    """Move each cell's complete rows to the front; give their positions, count and status."""
    count, d, length = columns.shape
    rows, n = np.zeros((count, length), dtype=np.int32), np.empty(count, dtype=np.int64)
    status, gaps = np.zeros(count, dtype=np.int8), np.empty(length, dtype=np.bool_)
    for b in range(count):
        for t in range(length):
            gaps[t] = False
        for j in range(d):
            for t in range(length):
                gaps[t] |= np.isnan(columns[b, j, t])
        m = 0
        for t in range(length):
            if not gaps[t]:
                rows[b, m] = t
                m += 1
        for j in range(d):
            column, differing = columns[b, j], 0
            for i in range(length if m < length else 0):
                column[i] = column[rows[b, i]] if i < m else np.inf  # NaN would slow the sort
            for i in range(m):
                differing += column[i] != column[0]
            if m > 1 and not differing:
                status[b] = Status.CONSTANT.value
        if m < fewest_rows:
            status[b] = Status.TOO_SHORT.value if m else Status.MISSING.value
        n[b] = m
    return rows, n, status


def rank_series(values: Floats, seed: int, cell: int, *, keep_ties: bool = False) -> RankedSeries:
    """The same for one (time, d) series."""
    return rank_block(values[None], seed, cell, keep_ties=keep_ties).series(0)
