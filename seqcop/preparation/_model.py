"""What is asked of a preparation, what it learns of a column, and what it carries between rows.

Models and states are records of float64 alone, so a plain array of floats can be viewed as them.
Zeros everywhere mean that nothing is removed, and that no row has been seen.
A monitor's store knows their layout by the fields' names and sizes, so neither may change.
"""

from enum import IntFlag
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from seqcop.core._types import Flags, Floats

Records: TypeAlias = NDArray[Any]


class PreparationStep(IntFlag):
    SEASON = 1
    TREND = 2
    SHIFT = 4
    SERIAL = 8
    VOLATILITY = 16


SEASON, TREND, SHIFT, SERIAL, VOLATILITY = (int(step) for step in PreparationStep)  # for arrays
EVERY_STEP = sum(PreparationStep)

FEWEST_VALUES = 10  # a column with fewer is left alone
FEWEST_IN_REGIME = 5
MOST_CYCLES, MOST_HARMONICS = 3, 12
MOST_BREAKS, MOST_TERMS = 8, 12
MOST_LAGS, LONGEST_LEAD, MOST_LEAD_TERMS = 24, 3, 7
TREND_STRETCHES = 6
SCORE_KNOTS, TIE_KNOTS = 17, 25


def _floats(**shapes: Any) -> np.dtype[Any]:
    return np.dtype([(name, np.float64, shape) for name, shape in shapes.items()])


MODEL = _floats(
    removed=(),  # the sum of the `PreparationStep`s taken
    # The working scale: a power of the values, or normal scores with an interval for each tie.
    unit=(),  # a power of two near the values' size
    power=(),
    offset=(),
    lowest=(),
    tie_key=(),  # 0 for a column with few ties
    tie_table=(2, 2 * TIE_KNOTS),
    floor_count=(),
    floors=(2, MOST_BREAKS + TREND_STRETCHES),  # from this time, values up to this score are tied
    # Seasons, for the level and for the logarithm of the spread.
    found_period=(),  # in rows, where the calendar has no cycle
    harmonic_count=(2, MOST_CYCLES),
    harmonics=(2, MOST_CYCLES, 2 * MOST_HARMONICS + 1),
    # The drift: a constant, and from each term's time a slope or a step.
    constant=(),
    term_count=(),
    term_is_step=MOST_TERMS,
    term_time=MOST_TERMS,
    term_size=MOST_TERMS,
    deviation=(),
    score_table=(2, SCORE_KNOTS),  # zeros where the anomalies are normal enough
    # Serial dependence.
    order=(),
    reflections=MOST_LAGS,
    lead_count=(),
    lead_column=MOST_LEAD_TERMS,
    lead_lag=MOST_LEAD_TERMS,
    lead_size=MOST_LEAD_TERMS,
    # Regimes and volatility.
    break_count=(),
    breaks=MOST_BREAKS,  # the time of each later regime's first row
    regime_deviations=MOST_BREAKS + 1,
    regime_tables=(MOST_BREAKS + 1, 2, SCORE_KNOTS),
    arch=(),
    garch=(),
)
STATE = _floats(
    run=(),  # how many earlier rows the autoregression can use
    backward=MOST_LAGS + 1,
    doubt=(),  # the variance that a gap adds to the next shock's
    recent=LONGEST_LEAD,
    excess_variance=(),
)
MODEL_SIZE, STATE_SIZE = MODEL.itemsize // 8, STATE.itemsize // 8


def records(flat: Floats, kind: np.dtype[Any]) -> Records:
    """A view of contiguous (..., size) floats as (...) records."""
    return flat.view(kind)[..., 0]


def subset(is_chosen: Flags) -> Any:
    """An index of the chosen columns, which copies nothing if all are."""
    return slice(None) if is_chosen.all() else np.flatnonzero(is_chosen)


def mark(models: Records, step: int, is_taken: Flags) -> None:
    models["removed"] = models["removed"].astype(np.int64) | step * is_taken


class FitOptions(NamedTuple):
    """Steps that are `allowed` are taken where the data call for them, `forced` ones always.

    `breaks` holds, for each column, the times of known shifts; or is empty. A season, trend or
    shift costs `penalty` more than usual, in units of deviance.
    """

    allowed: int = EVERY_STEP
    forced: int = 0
    breaks: tuple[tuple[float, ...], ...] = ()
    penalty: float = 0.0
