"""False alarms and power of `analyze`, with each of its automatic choices made for each sample."""

from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.analysis._recipe import Recipe
from seqcop.analysis._result import PAIRS_SHARE
from seqcop.core._calendar import Calendar
from seqcop.core._differences import differences
from seqcop.core._types import Floats
from seqcop.core.cusum._run import run_on_series
from seqcop.core.ranks._series import complete_rows
from seqcop.preparation._shocks import fit
from seqcop.preparation._wandering import price_columns
from seqcop.validity._changes import CHANGES, changing_rows
from seqcop.validity._procedure import ranked
from seqcop.validity._raw_series import UNCHANGED, Design
from seqcop.validity._simulate import Sample
from seqcop.validity._study import study

_LEVEL = 0.05


def _prices(returns: Floats, rng: np.random.Generator) -> Floats:
    return 100 * np.exp(0.02 * returns.cumsum(axis=0))


_DESIGNS = {
    "independent rows, n = 25": Design(25),
    **UNCHANGED,
    "prices, n = 120": Design(120, margins=_prices),
    "correlation 0.95, n = 400": Design(400, correlation=0.95),
}


@cache
def _recipe(d: int) -> Recipe:
    return Recipe.checked({}, _LEVEL, d, np.arange(0), many=False)


def prepared_rows(values: Floats, calendar: Calendar) -> Sample:
    """The rows that `analyze` tests, from a plain array that may have gaps."""
    if (are_prices := price_columns(values)).any():
        values = np.where(np.isnan(values).any(axis=1, keepdims=True), np.nan, values)
        steps = differences(values[:, are_prices], "log-return", True, (), [""] * len(values))
        values, calendar = values[1:], calendar.part(1, len(values))
        values[:, are_prices] = steps
    shocks = fit(values, calendar).shocks
    return Sample(shocks[complete_rows(shocks)])


def joint_pvalue(resamples: int, sample: Sample, rng: Any) -> float:
    """`analyze`'s test of all the prepared columns together."""
    n, d = sample.values.shape
    outcome = run_on_series(_recipe(d).settings(n, resamples), ranked(sample, rng))
    assert outcome is not None
    return outcome.pvalue


def _rejected(resamples: int, sample: Sample, rng: Any) -> float:
    """Of more than two columns, the pairs could only add rejections to these."""
    share = 1 - PAIRS_SHARE if sample.values.shape[1] > 2 else 1
    return joint_pvalue(resamples, sample, rng) <= share * _LEVEL


def _raw_series(design: Design, rng: np.random.Generator) -> Sample:
    return prepared_rows(design.draw(rng).values, design.calendar())


def _changing_rows(change: str, rng: np.random.Generator) -> Sample:
    values = changing_rows(change, rng).values
    return prepared_rows(values, Design(len(values)).calendar())


def _study(model: Any, designs: Any, samples: int, resamples: int, seed: int) -> xr.Dataset:
    procedure = {"analyze": partial(_rejected, resamples)}
    return study(procedure, designs, model=model, samples=samples, measures="rejected", rng=seed)


false_alarms = partial(_study, _raw_series, {"design": _DESIGNS})
# With the seed of the targets' gains, on the same samples.
power = partial(_study, _changing_rows, {"change": list(CHANGES)})
