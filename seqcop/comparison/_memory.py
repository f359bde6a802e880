"""Serial dependence: short bins or blocks of rows hold some, and a formula gives the rest."""

from typing import Any

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.core.ranks._series import RankedSeries
from seqcop.stability._scores import normal_scores

MOST_BINS = 64  # of a sample; with more, they would hold less memory and gain little power
_MOST_MEMORY = 0.9


def autocorrelations(series: RankedSeries, places: Integers) -> Floats:
    """Each column's at lag 1, less its bias. Rows that are not adjacent count as unrelated."""
    scores = normal_scores(series.n)[series.ranks - 1]
    follows = np.diff(places[series.rows]) == 1
    lagged = follows @ (scores[1:] * scores[:-1]) / (scores[:, 0] @ scores[:, 0])
    return np.asarray(lagged + (1 + 4 * lagged) / series.n)


def product_memory(own: Floats) -> Any:
    """That of a product of two columns, by Bartlett's formula, as a mean over the pairs.

    It is far surer than the products' own autocorrelation, which in a short sample is mostly noise.
    """
    d = own.shape[-1]
    return (own.sum(axis=-1) ** 2 - (own**2).sum(axis=-1)) / max(d * (d - 1), 1)


def missed_by_bins(memory: Any, length: float) -> Any:
    """For an AR(1): a mean's variance, over what bins of this many rows make of it."""
    r = np.minimum(np.maximum(memory, 0), _MOST_MEMORY)
    return 1 / (1 - 2 * r * (1 - r**length) / (length * (1 - r * r)))
