"""Serial dependence: short bins or blocks of rows hold some, and a formula gives the rest."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.core.ranks._series import RankedSeries
from seqcop.stability._scores import normal_scores

MOST_BINS = 32  # of a sample; with more, they would hold less memory and gain little power
_MOST_MEMORY = 0.9
_SPELL_LAGS = range(2, 10)  # the first is that of the columns themselves
_FEWEST_FOR_SPELLS, _ROWS_TO_A_WAVE = 200, 150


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


def has_volatile_spells(samples: Sequence[RankedSeries]) -> bool:
    """Whether the sizes of the scores are autocorrelated, as those of returns are for months."""
    evidence = 0.0
    for series in samples:
        sizes = abs(normal_scores(series.n))[series.ranks - 1].sum(axis=1)
        sizes -= sizes.mean()
        products = sum(sizes[lag:] @ sizes[:-lag] for lag in _SPELL_LAGS)
        evidence += series.n * products / (sizes @ sizes)
    rows = sum(series.n for series in samples)
    return rows >= _FEWEST_FOR_SPELLS and evidence > 2 * math.sqrt(len(_SPELL_LAGS) * rows)


def missed_in_spells(values: Floats, length: int) -> float:
    """The same ratio without a model, from the slowest waves of some values.

    It is widened from the normal's 95% interval to Student's, since those waves are few.
    """
    from scipy.fft import dct  # slow to import
    from scipy.special import ndtri, stdtrit

    n, centred = len(values), values - values.mean()
    count = min(max(n // _ROWS_TO_A_WAVE, 4), MOST_BINS)
    slow = np.mean(dct(centred, norm="ortho")[1 : 1 + count] ** 2)
    sums = np.append(0, np.append(centred, centred[: length - 1]).cumsum())
    held = np.mean((sums[length:] - sums[:-length]) ** 2) / length
    return float(slow / held * (stdtrit(count, 0.975) / ndtri(0.975)) ** 2) if held > 1e-12 else 1
