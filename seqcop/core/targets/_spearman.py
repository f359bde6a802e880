"""Spearman's rho, averaged over the pairs of columns: Kojadinovic, Quessy and Rohmer (2016).

With U = R / (m + 1), the estimate is 12 times the mean of U[i, j] U[i, l], less 3. Row i's
influence is 12 times the mean over the pairs of (1 - U[i, j]) (1 - U[i, l]), less for each of the
two columns the mean over rows p of (1 - U[p, other]) ramp(U[i, j], U[p, j]). The ramp rises from 0
to 1 between U[i, j] - h and U[i, j] + h, cut to [0, 1], where h = n^-0.51 for the whole series.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from seqcop.core._types import Floats, Integers, Numbers
from seqcop.core.machine._jit import kernel, summing_kernel
from seqcop.core.targets._base import GrowingTarget
from seqcop.core.targets._growing import by_column, centre, grow_ranks, new_window, whole_vectors

_WIDEST_STEP = 12  # between windows, on average; beyond it, summing each afresh is quicker
_MOST_UPDATED_ROWS = 2**15  # a row's change to the sum must fit in 32 bits


@dataclass(frozen=True)
class Spearman(GrowingTarget):
    series_rows: int | None = None

    name, label = "spearman", "Spearman's rho"
    aspect = "strength"
    shortest_side, bounds = 1, (-1, 1)

    def for_rows(self, n: int) -> Self:
        return replace(self, series_rows=n)

    def label_for(self, d: int) -> str:
        return self.label if d == 2 else f"mean {self.label}"

    def growing_estimates(self, samples: Numbers, sizes: Integers) -> Floats:
        is_dense = sizes[-1] <= min(_WIDEST_STEP * len(sizes), _MOST_UPDATED_ROWS)
        of_windows = _updated_estimates if is_dense and samples.shape[2] == 2 else _estimates
        return of_windows(by_column(samples), sizes)

    def growing_influences(self, data: Numbers, pieces: list[Integers]) -> Iterator[Floats]:
        samples = by_column(data.reshape(-1, *data.shape[-2:]))
        h = (self.series_rows or data.shape[-2]) ** -0.51
        for sizes in pieces:
            yield _influences(samples, sizes, h).reshape(*data.shape[:-2], len(sizes), -1)

    def on_reported_scale(self, estimate: Any, m: int) -> Any:
        """The correlation of the ranks, which unlike the estimate can reach 1."""
        return estimate * (m + 1) / (m - 1)


@kernel
def _updated_estimates(samples: Integers, sizes: Integers) -> Floats:
    """`_estimates` of two columns, adding what each new row changes as it pushes ranks up."""
    estimates, room = np.empty((len(samples), len(sizes))), whole_vectors(sizes[-1])
    for b in range(len(samples)):
        xs, ys, x_ranks, y_ranks = np.zeros((4, room), dtype=np.int32)
        products = np.int64(0)
        for s in range(len(sizes)):
            m = sizes[s]
            for row in range(sizes[s - 1] if s else 0, m):
                x, y = samples[b, 0, row], samples[b, 1, row]
                over_x = over_y = gain = np.int32(0)
                for i in range(whole_vectors(row)):
                    x_rises, y_rises = np.int32(xs[i] > x), np.int32(ys[i] > y)
                    x_rank, y_rank = np.int32(x_ranks[i] + x_rises), y_ranks[i]
                    gain = np.int32(gain + (y_rank if x_rises else 0) + (x_rank if y_rises else 0))
                    x_ranks[i], y_ranks[i] = x_rank, y_rank + y_rises
                    over_x, over_y = np.int32(over_x + x_rises), np.int32(over_y + y_rises)
                xs[row], ys[row] = x, y
                x_ranks[row], y_ranks[row] = row + 1 - over_x, row + 1 - over_y
                products += gain + (row + 1 - over_x) * (row + 1 - over_y)
            estimates[b, s] = 12 * products / (m * (m + 1.0) ** 2) - 3
    return estimates


@summing_kernel
def _estimates(samples: Integers, sizes: Integers) -> Floats:
    count, d, n = samples.shape
    estimates = np.empty((count, len(sizes)))
    within, _, counts = window = new_window(d, n)
    for b in range(count):
        for s in range(len(sizes)):
            m, products = sizes[s], 0.0
            grow_ranks(samples[b], sizes[s - 1] if s else 0, m, window)
            if d == 2:
                for i in range(whole_vectors(m)):
                    products += np.float64(within[0, i]) * np.float64(within[1, i])
            else:
                # The square of a row's sum holds each pair's product twice.
                for i in range(m):
                    counts[i] = 0
                for j in range(d):
                    for i in range(m):
                        counts[i] += within[j, i]
                for i in range(m):
                    products += np.float64(counts[i]) ** 2
                products = (products - d * m * (m + 1.0) * (2 * m + 1) / 6) / (d * (d - 1))
            estimates[b, s] = 12 * products / (m * (m + 1.0) ** 2) - 3
    return estimates


@summing_kernel
def _influences(samples: Integers, sizes: Integers, h: float) -> Floats:
    """The ramp is linear, so sums in the order of the ranks give each window in O(m d)."""
    count, d, n = samples.shape
    matrices = np.zeros((count, len(sizes), sizes[-1]))
    within, _, _ = window = new_window(d, n)
    totals, sums, moments, corrections = np.zeros((4, n + 1))
    for turn in range(count * len(sizes)):
        b, s = divmod(turn, len(sizes))
        m, row = sizes[s], matrices[b, s]
        grow_ranks(samples[b], sizes[s - 1] if s else 0, m, window)
        step, scale = 1 / (m + 1), 24 / (d * (d - 1))
        for i in range(m):
            totals[i] = 0.0
        for j in range(d):
            for i in range(m):
                totals[i] += 1 - within[j, i] * step
        for j in range(d):
            for i in range(m):
                own = 1 - within[j, i] * step
                row[i] += scale / 2 * own * (totals[i] - own)
                sums[np.uint32(within[j, i])] = totals[i] - own
            so_far = moment = 0.0
            for rank in range(np.uint64(1), np.uint64(m + 1)):
                moment += sums[rank] * (rank * step)
                so_far += sums[rank]
                sums[rank], moments[rank] = so_far, moment
            for rank in range(np.uint64(1), np.uint64(m + 1)):
                low, high = max(rank * step - h, 0.0), min(rank * step + h, 1.0)
                first, last = np.uint32(low * (m + 1)), np.uint32(min(high * (m + 1), m))
                rising = moments[last] - moments[first] - low * (sums[last] - sums[first])
                corrections[rank] = so_far - sums[last] + rising / (high - low)
            for i in range(m):
                row[i] -= scale / m * corrections[np.uint32(within[j, i])]
        centre(row, m)
    return matrices
