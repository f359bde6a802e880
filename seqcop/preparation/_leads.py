"""Leads: what other columns' recent values add to the prediction from a column's own lags.

Functions take (cell, column, row) anomalies and shocks, and (cell, column) models. A model's first
terms are the column's own lags, because their sizes change once a lead is known.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from seqcop.core._types import Flags, Floats
from seqcop.preparation._model import (
    FEWEST_VALUES,
    LONGEST_LEAD,
    MOST_LEAD_TERMS,
    SERIAL,
    Records,
    mark,
)
from seqcop.preparation._regression import TINY, applied, whitening

_FIRST_COST = 3.0  # and log n, and more for a later lag or a choice among many columns


def _history(anomalies: Floats, recent: Floats) -> Floats:
    history = np.concatenate([recent, anomalies], axis=2)
    np.copyto(history, 0.0, where=np.isnan(history))
    return history


def _lagged(history: Floats) -> Floats:
    """A (cell, column, lag - 1, row) view."""
    return sliding_window_view(history, history.shape[2] - LONGEST_LEAD, axis=2)[:, :, -2::-1]


def fit_leads(anomalies: Floats, shocks: Floats, models: Records) -> None:
    cells, d, n = anomalies.shape
    lagged = _lagged(_history(anomalies, np.zeros((cells, d, LONGEST_LEAD)))).reshape(cells, -1, n)
    is_seen = ~np.isnan(shocks)
    targets = np.where(is_seen, shocks, 0.0)
    lengths, products = is_seen.astype(np.float64) @ (lagged**2).mT, targets @ lagged.mT
    for j in range(d if d > 1 else 0):
        own = is_seen[:, j], targets[:, j], lengths[:, j], products[:, j]
        _fit_column(lagged, *own, j, models[:, j])


def _fit_column(
    lagged: Floats,
    is_seen: Flags,
    shocks: Floats,
    lengths: Floats,
    products: Floats,
    j: int,
    models: Records,
) -> None:
    """Add the (cell, source, row) lagged value that helps most, as long as it clearly does.

    `lengths` are their sums of squares where the shocks are seen, and `products` with the shocks.
    """
    sources, lags = np.divmod(np.arange(lagged.shape[1]), LONGEST_LEAD)
    counts, squares = is_seen.sum(axis=1, keepdims=True), np.vecdot(shocks, shocks)[:, None]
    which = np.flatnonzero(counts >= 3 * FEWEST_VALUES)
    chosen = np.tile(np.flatnonzero(sources == j), (len(which), 1))
    is_own = lags[:LONGEST_LEAD, None] < models["order"][:, None, None]
    crosses = ((lagged[:, sources == j] * is_seen[:, None]) @ lagged.mT * is_own)[which]
    for count in range(LONGEST_LEAD, MOST_LEAD_TERMS + 1):
        triangles = whitening(np.take_along_axis(crosses, chosen[:, None], axis=2))
        weights, known = applied(triangles, products[which[:, None], chosen]), triangles @ crosses
        if count > LONGEST_LEAD:
            models["lead_count"][which] = count
            models["lead_size"][which, :count] = applied(triangles.mT, weights)
            models["lead_column"][which, :count] = sources[chosen]
            models["lead_lag"][which, :count] = 1 + lags[chosen]
        left = lengths[which] - (known**2).sum(axis=1)
        left = np.where(left > 1e-9 * lengths[which], left, np.inf)
        # An exact lead leaves only rounding errors, in which no other must be found.
        rest = squares[which] * (1 + 1e-9) - np.vecdot(weights, weights)[:, None]
        shares = (products[which] - applied(known.mT, weights)) ** 2 / (left * (rest + TINY))
        costs = np.log(counts[which]) + 2 * np.log(sources[-1] * (1 + lags) ** 2)
        gains = -counts[which] * np.log1p(-shares.clip(0, 1 - 1e-12)) - costs
        if count == LONGEST_LEAD:
            gains = np.where(sources == j, 0.0, gains - _FIRST_COST)
        if not (going := gains.max(axis=1) > 0).any():
            break
        which, best = which[going], gains[going].argmax(axis=1)
        chosen = np.column_stack([chosen[going], best])
        added = applied(lagged[which], lagged[which, best] * is_seen[which])
        crosses = np.hstack([crosses[going], added[:, None]])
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
