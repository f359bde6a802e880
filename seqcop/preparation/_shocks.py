"""Fit a preparation to (..., n, d) values, and apply it forwards to any rows.

Values become anomalies, then errors of prediction, then those over their volatility, and last
normal scores within each regime. Every stage looks only backwards, and carries a small state.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seqcop.core._calendar import Calendar
from seqcop.core._types import Flags, Floats, Integers
from seqcop.preparation._anomalies import anomalies, fit_anomalies
from seqcop.preparation._leads import fit_leads, remove_leads
from seqcop.preparation._model import (
    FEWEST_VALUES,
    MODEL,
    MODEL_SIZE,
    SERIAL,
    STATE,
    STATE_SIZE,
    FitOptions,
    Records,
    records,
    subset,
)
from seqcop.preparation._scores import counts_of, looked_up, score_tables
from seqcop.preparation._serial import fit_own_lags, own_shocks
from seqcop.preparation._volatility import (
    breaks_of,
    fit_volatility,
    regimes_at,
    remove_volatility,
)

_TIE_BREAKER = 1e-9  # regimes of one length would otherwise share their scores


class Prepared(NamedTuple):
    """(..., n, d) shocks, (..., d, MODEL_SIZE) models and the (..., d, STATE_SIZE) state after."""

    shocks: Floats
    model: Floats
    state: Floats


def removed_by(model: Floats) -> Integers:
    """The sum of the `PreparationStep`s taken, for each column."""
    return records(np.ascontiguousarray(model), MODEL)["removed"].astype(np.int8)


def fit(values: Floats, calendar: Calendar, options: FitOptions | None = None) -> Prepared:
    """Learn from finite values, with NaN for gaps. The shocks are those that `apply` would give."""
    model = np.zeros((*values.shape[:-2], values.shape[-1], MODEL_SIZE))
    return _run(values, calendar, model, None, options or FitOptions())


def apply(
    values: Floats, calendar: Calendar, model: Floats, state: Floats | None = None
) -> Prepared:
    """The shocks of the rows that follow `state`, or that start the series. Nothing is altered."""
    return _run(values, calendar, np.ascontiguousarray(model, dtype=np.float64), state, None)


def _run(
    values: Floats,
    calendar: Calendar,
    model: Floats,
    state: Floats | None,
    options: FitOptions | None,
) -> Prepared:
    """Pass through the stages, each of which is first fitted if there are options."""
    n, d = values.shape[-2:]
    state = np.zeros((*model.shape[:-1], STATE_SIZE)) if state is None else state
    state = np.array(state, dtype=np.float64, order="C")
    models, states = records(model, MODEL).reshape(-1), records(state, STATE).reshape(-1)
    columns = np.ascontiguousarray(np.swapaxes(values, -1, -2), np.float64).reshape(len(models), n)

    is_used = _can_be_fitted(columns) if options else models["deviation"] != 0
    standard, own = np.full(columns.shape, np.nan), models[used := subset(is_used)]
    if len(own) and options:
        places = np.flatnonzero(is_used)
        standard[used] = fit_anomalies(columns[used], places, d, calendar, options, own)
        models[used] = own
    elif len(own):
        standard[used] = anomalies(columns[used], calendar, own)

    shocks = _prediction_errors(standard, d, models, states, options)
    if options:
        fit_volatility(shocks, calendar.times, options, models)
    remove_volatility(shocks, calendar.times, models, states)
    for regime, which, within in _regimes(models, calendar.times):
        if options:
            tables = score_tables(np.where(within, shocks[which], np.nan))
            models["regime_tables"][which, regime] = tables
        scores = looked_up(shocks[which], models["regime_tables"][which, regime], True)
        scores += _TIE_BREAKER * shocks[which]
        shocks[which] = np.where(within, scores, shocks[which])

    np.copyto(shocks, columns, where=models["removed"][:, None] == 0)
    return Prepared(np.swapaxes(shocks.reshape(*values.shape[:-2], d, n), -1, -2), model, state)


def _can_be_fitted(columns: Floats) -> Flags:
    varies = np.fmax.reduce(columns, axis=1) > np.fmin.reduce(columns, axis=1)
    return varies & (counts_of(columns) >= FEWEST_VALUES)


def _prediction_errors(
    standard: Floats, d: int, models: Records, states: Records, options: FitOptions | None
) -> Floats:
    is_fitting = options is not None and options.allowed & SERIAL
    if options and is_fitting:
        fit_own_lags(standard, d, models, bool(options.forced & SERIAL))
    shocks = own_shocks(standard, models, states)
    shape = len(models) // d, d, standard.shape[1]
    by_cell = standard.reshape(shape), shocks.reshape(shape), models.reshape(-1, d)
    if is_fitting:
        fit_leads(*by_cell)
    remove_leads(*by_cell, states.reshape(-1, d))
    return shocks


def _regimes(models: Records, times: Floats) -> Iterator[tuple[int, Integers, Flags]]:
    """Each regime's number, the shifted columns that have it, and which of their rows it holds."""
    counts = models["break_count"]
    for regime in range(int(counts.max()) + 1 if counts.any() else 0):
        which = np.flatnonzero(counts >= max(regime, 1))
        yield regime, which, regimes_at(times, breaks_of(models[which])) == regime
