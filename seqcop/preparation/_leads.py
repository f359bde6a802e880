"""Leads: what other columns' recent values add to the prediction from a column's own lags.

Functions take (cell, column, row) anomalies and shocks, and (cell, column) models. A model's first
terms are the column's own lags, because their sizes change once a lead is known.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seqcop.core._types import Floats
from seqcop.preparation._model import (
    FEWEST_VALUES,
    LONGEST_LEAD,
    MOST_LEAD_TERMS,
    SERIAL,
    Records,
    mark,
)
from seqcop.preparation._regression import TINY, Regression, applied

_FIRST_COST = 3.0  # and log n, and more for a later lag or a choice among many columns


def _history(anomalies: Floats, recent: Floats) -> Floats:
    return np.concatenate([recent, np.where(np.isnan(anomalies), 0.0, anomalies)], axis=2)


def _lagged(history: Floats) -> Floats:
    """A (cell, column, lag - 1, row) view."""
    return sliding_window_view(history, history.shape[2] - LONGEST_LEAD, axis=2)[:, :, -2::-1]


def fit_leads(anomalies: Floats, shocks: Floats, models: Records) -> None:
    cells, d, n = anomalies.shape
    lagged = _lagged(_history(anomalies, np.zeros((cells, d, LONGEST_LEAD)))).reshape(cells, -1, n)
    for j in range(d if d > 1 else 0):
        _fit_column(lagged, shocks[:, j], j, models[:, j])


def _fit_column(lagged: Floats, shocks: Floats, j: int, models: Records) -> None:
    """Add the (cell, source, row) lagged value that helps most, as long as it clearly does."""
    sources, lags = np.divmod(np.arange(lagged.shape[1]), LONGEST_LEAD)
    is_seen = ~np.isnan(shocks)
    which = np.flatnonzero(is_seen.sum(axis=1) >= 3 * FEWEST_VALUES)
    is_seen, counts = is_seen[which], is_seen[which].sum(axis=1, keepdims=True)
    targets, lagged = np.where(is_seen, shocks[which], 0.0), lagged[which] * is_seen[:, None]
    costs = np.log(counts) + 2 * np.log(sources[-1] * (1 + lags) ** 2)
    chosen = np.tile(np.flatnonzero(sources == j), (len(which), 1))
    regressors = lagged[:, sources == j] * (
        lags[:LONGEST_LEAD, None] < models["order"][which, None, None]
    )
    for count in range(LONGEST_LEAD, MOST_LEAD_TERMS + 1):
        sizes, basis, rest = Regression.of(targets, regressors)
        if count > LONGEST_LEAD:
            models["lead_count"][which], models["lead_size"][which, :count] = count, sizes
            models["lead_column"][which, :count] = sources[chosen]
            models["lead_lag"][which, :count] = 1 + lags[chosen]
        lengths = np.vecdot(lagged, lagged)
        left = lengths - ((lagged @ basis.mT) ** 2).sum(axis=2)
        left = np.where(left > 1e-9 * lengths, left, np.inf)
        shares = applied(lagged, rest) ** 2 / (left * (np.vecdot(rest, rest)[:, None] + TINY))
        gains = -counts * np.log1p(-shares.clip(0, 1 - 1e-12)) - costs
        if count == LONGEST_LEAD:
            gains = np.where(sources == j, 0.0, gains - _FIRST_COST)
        if not (going := gains.max(axis=1) > 0).any():
            break
        best = gains[going].argmax(axis=1)
        which, counts, costs = which[going], counts[going], costs[going]
        targets, lagged = targets[going], lagged[going]
        chosen = np.column_stack([chosen[going], best])
        added = lagged[np.arange(len(best)), best, None]
        regressors = np.concatenate([regressors[going], added], axis=1)
    mark(models, SERIAL, models["lead_count"] > 0)


def remove_leads(anomalies: Floats, shocks: Floats, models: Records, states: Records) -> None:
    history = _history(anomalies, states["recent"])
    states["recent"], lagged = history[..., -LONGEST_LEAD:], _lagged(history)
    for k in range(int(models["lead_count"].max(initial=0))):
        cells, columns = np.nonzero(models["lead_count"] > k)
        sources, lags, sizes = (
            models[name][cells, columns, k] for name in ("lead_column", "lead_lag", "lead_size")
        )
        earlier = lagged[cells, sources.astype(int), lags.astype(int) - 1]
        shocks[cells, columns] -= sizes[:, None] * earlier
