"""Each column's own autoregression.

It is Burg's lattice, which is always stable, and which predicts the first rows from as many lags
as they have. Functions take (column, row) anomalies, with NaN for gaps.
"""

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.core.machine._jit import inplace_kernel, summing_kernel
from seqcop.preparation._model import FEWEST_VALUES, MOST_LAGS, SERIAL, Records, mark

_LAG_COST = 2.5  # of a further lag, once a column has some
_FIRST_COST = 2.0  # and log n, for the first column of a cell
_COMPANION_COST = 4.5  # for the others: filtering one column alone would blur the dependence
_FORGOTTEN = 0.9  # of the variance; a gap that leaves this much unknown restarts the lattice


@summing_kernel
def _burg(columns: Floats, work: Floats, reflections: Floats, counts: Floats) -> None:
    """Each lag's reflection, and how many pairs it rests on."""
    n, forward, earlier = columns.shape[1], work[0], work[1]
    for j in range(len(columns)):
        for i in range(n):
            forward[i] = earlier[i] = columns[j, i]
        for lag in range(1, MOST_LAGS + 1):
            later, product, squares, count = forward[lag:], 0.0, 1e-280, 0
            for i in range(n - lag):
                f, b = later[i], earlier[i]
                is_pair = (f == f) & (b == b)
                f, b = f if is_pair else 0.0, b if is_pair else 0.0
                product, squares, count = product + f * b, squares + f * f + b * b, count + is_pair
            if count < FEWEST_VALUES - 1 or count < 5 * lag:
                break
            reflection = (2 - 1e-12) * product / squares
            reflections[j, lag - 1], counts[j, lag - 1] = reflection, count
            for i in range(n - lag):
                f, b = later[i], earlier[i]
                later[i], earlier[i] = f - reflection * b, b - reflection * f


def fit_own_lags(anomalies: Floats, d: int, models: Records, is_forced: bool) -> None:
    """The likeliest order of at least 1, for columns with evidence of any. A cell has d of them."""
    reflections, counts = np.zeros((2, len(anomalies), MOST_LAGS))
    _burg(anomalies, np.empty((2, anomalies.shape[1])), reflections, counts)
    gains = np.where(counts > 0, -counts * np.log1p(-(reflections**2)) - _LAG_COST, -np.inf)
    scores = _LAG_COST + gains.cumsum(axis=1)
    evidence = (scores - np.arange(MOST_LAGS)).max(axis=1).reshape(-1, d)
    cost = np.log(anomalies.shape[1]) + _FIRST_COST
    costs = np.where((evidence > cost).any(axis=1, keepdims=True), _COMPANION_COST, cost)
    is_taken = (evidence > (-np.inf if is_forced else costs)).ravel()
    models["reflections"], models["order"] = reflections, (1 + scores.argmax(axis=1)) * is_taken
    mark(models, SERIAL, is_taken)


@inplace_kernel
def _lattice(
    columns: Floats, orders: Integers, reflections: Floats, variances: Floats, states: Records
) -> None:
    for j in range(len(columns)):
        run, gap_variance, backward = int(states[j].run), states[j].doubt, states[j].backward
        for i in range(columns.shape[1] if orders[j] else 0):
            value, prediction, used = columns[j, i], 0.0, run
            for k in range(used):
                prediction += reflections[j, k] * backward[k]
            variance = variances[j, used] + gap_variance
            columns[j, i] = (value - prediction) / variance**0.5
            run, gap_variance = run + (run < orders[j]), 0.0
            if value != value:  # a gap
                value, gap_variance = prediction, (1 - variances[j, used]) * variance
                if variance > _FORGOTTEN:
                    run, gap_variance = 0, 0.0
            newer = value
            for k in range(used):
                older, backward[k], reflection = backward[k], newer, reflections[j, k]
                newer, value = older - reflection * value, value - reflection * older
            backward[used] = newer
        states[j].run, states[j].doubt = run, gap_variance


def own_shocks(anomalies: Floats, models: Records, states: Records) -> Floats:
    """Prediction errors of variance 1. A gap is filled by its prediction, and widens the next."""
    shocks, reflections = anomalies.copy(), np.ascontiguousarray(models["reflections"])
    if models["order"].any():
        variances = np.hstack([np.ones((len(models), 1)), (1 - reflections**2).cumprod(axis=1)])
        _lattice(shocks, models["order"].astype(np.int64), reflections, variances, states)
    return shocks
