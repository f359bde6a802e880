"""Leads: what other columns' recent values add to the prediction from a column's own lags.

Functions take (cell, column, row) anomalies and shocks, and (cell, column) models. A model's first
terms are the column's own lags, because their sizes change once a lead is known.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seqcop.core._types import Flags, Floats, Integers
from seqcop.core.machine._jit import inplace_kernel, subroutine
from seqcop.preparation._model import (
    FEWEST_VALUES,
    LONGEST_LEAD,
    MOST_LEAD_TERMS,
    SERIAL,
    Records,
    mark,
)
from seqcop.preparation._regression import (
    TINY,
    add_regressor,
    dot,
    size_of,
    start_residuals,
    workspace,
)

_FIRST_COST = 3.0  # and log n, and more for a later lag or a choice among many columns


def _history(anomalies: Floats, recent: Floats) -> Floats:
    """The recent values and then these, with zeros in the gaps."""
    history = np.concatenate([recent, anomalies], axis=2)
    np.copyto(history, 0.0, where=np.isnan(history))
    return history


@subroutine
def _lagged(history: Floats, lag: int, is_seen: Flags, out: Floats) -> None:
    """Zeros in the column's gaps, and everywhere for lag 0."""
    earlier = history[LONGEST_LEAD - lag :]
    for i in range(len(is_seen)):
        out[i] = earlier[i] * (is_seen[i] & (lag > 0))


@subroutine
def _best_lead(
    history: Floats, j: int, is_seen: Flags, seen: int, work: Floats, count: int
) -> tuple[int, int]:
    """The column and the lag that add most to `count` regressors; lag 0 if none clearly helps."""
    rest, lagged = work[-1][: len(is_seen)], work[-2][: len(is_seen)]
    squares, most, best = dot(rest, rest) + TINY, _FIRST_COST * (count == LONGEST_LEAD), (0, 0)
    for source in range(len(history)):
        for lag in range(1, 1 if source == j and count == LONGEST_LEAD else LONGEST_LEAD + 1):
            _lagged(history[source], lag, is_seen, lagged)
            left = length = dot(lagged, lagged)
            for k in range(count):
                left -= dot(lagged, work[k]) ** 2
            share = min(dot(lagged, rest) ** 2 / (left * squares), 1 - 1e-12)
            cost = math.log(seen) + 2 * math.log((len(history) - 1) * lag * lag)
            gain = -seen * math.log1p(-share) - cost
            if left > 1e-9 * length and gain > most:
                most, best = gain, (source, lag)
    return best


@inplace_kernel
def _fit_leads(
    history: Floats, shocks: Floats, is_seen: Flags, counts: Integers, work: Floats, terms: Floats
) -> None:
    """Add lagged values while one clearly helps. `terms` start with the own lags in use."""
    rest = work[-1]
    for cell in range(len(shocks)):
        for j in range(shocks.shape[1]):
            seen, count, own = is_seen[cell, j], counts[cell, j], terms[cell, j]
            start_residuals(rest, shocks[cell, j])
            for k in range(MOST_LEAD_TERMS if count >= 3 * FEWEST_VALUES else 0):
                if k >= LONGEST_LEAD:
                    own[0, k], own[1, k] = _best_lead(history[cell], j, seen, count, work, k)
                    if not own[1, k]:
                        break
                _lagged(history[cell, int(own[0, k])], int(own[1, k]), seen, work[k])
                add_regressor(work, k, rest)
                for m in range(k + 1):
                    own[2, m] = size_of(work, m)


def fit_leads(anomalies: Floats, shocks: Floats, models: Records) -> None:
    cells, d, n = anomalies.shape
    if d == 1:
        return
    history, is_seen = _history(anomalies, np.zeros((cells, d, LONGEST_LEAD))), shocks == shocks
    terms, own = np.zeros((cells, d, 3, MOST_LEAD_TERMS)), np.arange(1, LONGEST_LEAD + 1)
    columns, lags, sizes = np.moveaxis(terms, 2, 0)
    columns[..., :LONGEST_LEAD] = np.arange(d)[:, None]
    lags[..., :LONGEST_LEAD] = own * (own <= models["order"][..., None])
    counts, work = np.count_nonzero(is_seen, axis=2), workspace(n, MOST_LEAD_TERMS)
    _fit_leads(history, np.where(is_seen, shocks, 0.0), is_seen, counts, work, terms)
    lags[..., :LONGEST_LEAD], is_led = own, lags[..., LONGEST_LEAD] > 0
    terms[~is_led] = 0
    models["lead_count"] = np.count_nonzero(lags, axis=2)
    models["lead_column"], models["lead_lag"], models["lead_size"] = columns, lags, sizes
    mark(models, SERIAL, is_led)


def remove_leads(anomalies: Floats, shocks: Floats, models: Records, states: Records) -> None:
    history = _history(anomalies, states["recent"])
    states["recent"] = history[..., -LONGEST_LEAD:]
    windows = sliding_window_view(history, anomalies.shape[2], axis=2)
    for k in range(int(models["lead_count"].max(initial=0))):
        cells, columns = np.nonzero(models["lead_count"] > k)
        sources, lags, sizes = (
            models[name][cells, columns, k] for name in ("lead_column", "lead_lag", "lead_size")
        )
        earlier = windows[cells, sources.astype(int), LONGEST_LEAD - lags.astype(int)]
        shocks[cells, columns] -= sizes[:, None] * earlier
