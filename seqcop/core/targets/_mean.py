"""A column's mean. A row's influence is its value less the window's mean."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from seqcop.core._types import Floats, Integers, Numbers
from seqcop.core.targets._base import OF_MARGIN, GrowingTarget


@dataclass(frozen=True)
class Mean(GrowingTarget):
    name = label = "mean"
    serves, uses_ranks, resolution = OF_MARGIN, False, 0.0
    reliable_check_rows = 100
    shortest_side = 1

    def growing_estimates(self, samples: Numbers, sizes: Integers) -> Floats:
        origin = samples.mean(axis=1)  # sums of values far from 0 would lose their differences
        return origin + (samples[..., 0] - origin).cumsum(axis=1)[:, sizes - 1] / sizes

    def growing_influences(self, data: Numbers, pieces: list[Integers]) -> Iterator[Floats]:
        return (deviations(data[..., 0], sizes) for sizes in pieces)


def deviations(column: Numbers, sizes: Integers) -> Floats:
    """(..., S, m): the first so many values less their mean, padded with 0."""
    column = column[..., : sizes[-1]] - column.mean(axis=-1, keepdims=True)
    means = column.cumsum(axis=-1)[..., sizes - 1] / sizes
    return (column[..., None, :] - means[..., None]) * (np.arange(sizes[-1]) < sizes[:, None])
