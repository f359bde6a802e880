"""Where rows lie in time and in the seasons, as plain arrays."""

from typing import NamedTuple

import numpy as np

from seqcop.core._types import Floats, Integers


class Calendar(NamedTuple):
    """Where consecutive rows lie in time, and in each cycle that may bring a season."""

    times: Floats  # increasing, in any unit
    slots: Integers  # (cycle, row): the row's place in the cycle, such as its month
    slot_counts: Integers
    periods: Floats  # rows in each cycle
    first_row: int = 0
    find_period: bool = False

    @classmethod
    def of_rows(cls, n: int, period: float | None = None, first_row: int = 0) -> "Calendar":
        """For rows without dates. Without a `period`, each column's own is looked for."""
        times = np.arange(first_row, first_row + n, dtype=np.float64)
        periods = np.array([period] if period else [], dtype=np.float64)
        counts = np.array([slot_count(length) for length in periods], dtype=np.int64)
        slots = (times % periods[:, None] * (counts / periods)[:, None]).astype(np.int64)
        return cls(times, slots % counts[:, None], counts, periods, first_row, not period)

    def part(self, start: int, stop: int | None = None) -> "Calendar":
        """The calendar of some consecutive rows."""
        slots = np.ascontiguousarray(self.slots[:, start:stop])
        first_row = self.first_row + start
        return self._replace(times=self.times[start:stop], slots=slots, first_row=first_row)


def slot_count(period: float) -> int:
    """A slot for each row of a whole period, and finer ones where rows fall between them."""
    return int(min(period if period == int(period) else 16 * period, 1024))
