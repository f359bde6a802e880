"""The chance of a compound event, and why it changed."""

import math
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.comparison._causes import CAUSES, Totals, answers, totals_of
from seqcop.comparison._chances import Design, Event
from seqcop.comparison._groups import CELLS, ROWS, answered, labelled_answers
from seqcop.comparison._memory import MOST_BINS
from seqcop.comparison._samples import Samples, Splitter, samples_of
from seqcop.core._diagnostics import Diagnostic, Message
from seqcop.core._errors import Log, current_log, keeping_warnings
from seqcop.core._options import checked
from seqcop.core._types import Floats, Integers
from seqcop.core.resampling._streams import resolve_seed
from seqcop.core.smoothing._smoothings import resolve_smoothing
from seqcop.execution._block import Block
from seqcop.execution._executor import Cells, Field
from seqcop.execution._results import finished, provenance
from seqcop.execution._scheduler import announce_if_long
from seqcop.panel._calendar import dates_of, days_of
from seqcop.panel._columns import by_column
from seqcop.panel._pooling import pooling_of
from seqcop.preparation._screening import Assumptions

_FEWEST_ROWS, _FEWEST_EVENTS = 10, 5
_SECONDS_PER_VALUE = 1e-7  # to draw, rank and weigh it
_CHEAPER = Message("a smaller `n_resamples`, `smoothing='beta'`, or a cluster")
_STEPS: dict[str, float] = {
    "hour": 1 / 24,
    "day": 1,
    "week": 7,
    "month": 30.4,
    "quarter": 91.3,
    "year": 365,
}


def _with_ends(name: str, description: str, dim: str) -> list[Field]:
    ends = {
        "": "",
        "_low": "lower end of the interval of the ",
        "_high": "upper end of the interval of the ",
    }
    return [Field(name + end, words + description, (dim,)) for end, words in ends.items()]


_FIELDS = (
    *_with_ends("probability", "chance that a row is in the event", "sample"),
    *_with_ends("return_period", "mean number of rows from one event to the next", "sample"),
    Field("n_events", "number of rows in the event", ("sample",), "count"),
    ROWS,
    Field("threshold", "threshold, in the data's units", ("margin",)),
    Field("margin_probability", "chance of the column's own condition", ("sample", "margin")),
)
_CHANGE = _with_ends("change", "change in the chance", "cause")


@keeping_warnings
@checked
def joint_probability(
    x: Any,
    y: Any = None,
    *,
    above: Mapping[Any, float] | None = None,
    below: Mapping[Any, float] | None = None,
    quantiles: bool = False,
    during: Any = None,
    pool: Any = None,
    confidence_level: float = 0.95,
    smoothing: Any = "auto",
    n_resamples: int = 1000,
    bandwidth: str | int = "auto",
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str = "random",
    nan_policy: str = "raise",
    rng: Any = None,
    compute: bool = True,
    progress: bool | None = None,
) -> xr.Dataset:
    r"""The chance of a compound event in each sample, and how much of its change has which cause.

    With $P(F, C)$ the chance under the margins $F$ and the smooth copula $C$, the margins' part is

    $$
    \tfrac12 (P(F_2, C_1) - P(F_1, C_1)) + \tfrac12 (P(F_2, C_2) - P(F_1, C_2)),
    $$

    and the dependence's likewise, so the two add up to $P(F_2, C_2) - P(F_1, C_1)$. The intervals
    come from the smooth bootstrap, in blocks of dates that both samples share. The series are used
    as they are: a chance is the mean over a sample's seasons and trend.

    Parameters
    ----------
    x, y, during
        As in `compare`. With `x` alone there is one chance, and no change.
    above, below
        Thresholds by column. A row is in the event if it is above all of `above`, and at or below
        all of `below`. Other columns are not read.
    quantiles
        Whether the thresholds are quantiles: those of `x`, or of the rows outside `during`.
    pool
        Dimensions over whose cells the chances are averaged, by area on a map.
    confidence_level
        The chance that an interval should have of holding the true value.
    smoothing
        Any that `empirical_copula` takes. "auto" is "beta" for two columns without many ties, and
        otherwise "checkerboard", with which a sample's chance is its share of rows in the event.
    bandwidth
        The rows of a block. "auto" takes a 32nd of the shorter sample, and widens the replicates
        for the autocorrelation that such blocks miss.
    n_resamples, dim, margin_dim, ties, nan_policy, rng, compute, progress
        As in `changepoint_test`.

    Returns
    -------
    xarray.Dataset
        Along `sample`: `probability` and `return_period`, in rows, each with `_low` and `_high`;
        `n_events` of `n_obs` rows; and each column's `margin_probability`, at its `threshold`.
        Along `cause` ("total", "margins", "dependence"): `change`, the second sample's chance less
        the first's, with `change_low` and `change_high`. Where no row is in the event there is a
        warning, and `probability_high` is the bound to quote.

    Examples
    --------
    Months in which stocks and oil both lose 3% or more:

    >>> returns = seqcop.example("stocks_oil_monthly")
    >>> losses = {"sp500": -0.03, "wti_oil": -0.03}
    >>> result = seqcop.joint_probability(returns, below=losses, during=("2008", None), rng=0)
    >>> result["probability"].values.round(2), result["change"].values.round(2)
    (array([0.06, 0.12]), array([0.06, 0.  , 0.06]))
    """
    estimator = (
        None if isinstance(smoothing, str) and smoothing == "auto" else resolve_smoothing(smoothing)
    )
    seed, samples = resolve_seed(rng), samples_of(x, y, during, dim, margin_dim)
    samples, event = _of_event(samples, above, below, quantiles)
    panel, pooling = samples.panel, pooling_of(samples.panel, pool)
    Assumptions.checked(ties, nan_policy, _FEWEST_ROWS)
    samples.check_lengths(_FEWEST_ROWS, bandwidth)
    # Ties are counted as they are, so they need no warning.
    split = samples.screened(
        Assumptions("max" if ties == "random" else ties, nan_policy, _FEWEST_ROWS)
    )

    is_automatic = bandwidth == "auto"
    length = math.ceil(min(samples.lengths) / MOST_BINS) if is_automatic else int(bandwidth)
    design = Design(event, estimator, samples.places, length, is_automatic, n_resamples)
    per_weight = estimator.seconds_per_weight(panel.n) if estimator else 0
    seconds = n_resamples * panel.n * (_SECONDS_PER_VALUE * panel.d + 4 * per_weight)
    cells = Cells(panel, None, seed, seconds, 16 * n_resamples, compute=compute, progress=progress)
    announce_if_long(seconds * cells.count, _CHEAPER)
    is_map = len(pooling.dims) < len(panel.cell_dims)
    examine = partial(_examine, samples.words, is_map, current_log())
    answer = partial(_answers, examine, confidence_level, length)
    stage = answered(cells, pooling.dims, pooling.weights, partial(_totals, design, split), answer)

    fields = [*_FIELDS, *[CELLS] * bool(pooling.dims)]
    coords: dict[Any, Any] = {"margin": panel.margins, "is_above": ("margin", event.is_above)}
    if len(samples.names) > 1:
        fields, coords["cause"] = fields + _CHANGE, list(CAUSES)
    sizes = {"sample": len(samples.names), "margin": panel.d, "cause": len(CAUSES)}
    attrs = provenance("joint_probability", smoothing=estimator.name if estimator else "auto")
    attrs |= {"n_resamples": n_resamples, "bandwidth": bandwidth, "row_unit": _unit(samples)}
    variables = cells.variables(stage, fields, sizes)
    result = labelled_answers(cells, samples, stage, variables, coords, attrs | pooling.attrs)
    return finished(result, cells, compute, progress)


def _of_event(samples: Samples, above: Any, below: Any, quantiles: bool) -> tuple[Samples, Event]:
    """The samples with the event's columns alone."""
    panel = samples.panel
    names = panel.margin_names
    highs, lows = by_column("above", above, names), by_column("below", below, names)
    if not highs and not lows:
        raise ValueError(Message("say what the event is, with `above` or `below`"))
    if both := highs.keys() & lows.keys():
        text = "{name!r} is in both `above` and `below`; a column takes one threshold"
        raise ValueError(Message(text, name=names[min(both)]))
    limits = dict(sorted((highs | lows).items()))
    for j, limit in limits.items() if quantiles else ():
        if not 0 < limit < 1:
            text = "with `quantiles`, the threshold of {name!r} must lie between 0 and 1; got {q:g}"
            raise ValueError(Message(text, name=names[j], q=limit))
    columns = list(limits)
    removed = None if panel.removed is None else panel.removed[..., columns]
    chosen = samples.with_values(
        panel.values[..., columns], margins=panel.margins[columns], removed=removed
    )
    return chosen, Event(np.array([*limits.values()]), np.isin(columns, list(highs)), quantiles)


def _unit(samples: Samples) -> str:
    """What a row stands for, in words."""
    labels = samples.labels[0]
    if labels.dtype.kind in "iuf":
        is_yearly = 1000 <= labels[0] <= 2500 and np.median(np.diff(labels)) == 1
        return "year" if is_yearly and not samples.panel.numbered else "row"
    dates = dates_of(labels)
    step = 0 if dates is None else float(np.median(np.diff(days_of(dates))))
    return next((unit for unit, days in _STEPS.items() if abs(step / days - 1) < 0.1), "row")


def _totals(
    design: Design, split: Splitter, block: Block, weights: Floats, groups: Integers
) -> Totals:
    return totals_of(design, split(block), weights, groups)


def _answers(examine: Any, confidence_level: float, length: int, totals: Totals) -> dict[str, Any]:
    examine(totals)
    return answers(confidence_level, length, totals)


def _examine(words: list[str], is_map: bool, log: Log, totals: Totals) -> None:
    place, (cells, persistent, tied) = "in some cells, " * is_map, totals.counts.T
    for sample, events in zip(words, totals.events[cells > 0].T, strict=True):
        if (events == 0).any():
            cause = "{place}there is no event in {sample}, so its chance there is unknown"
            remedy = "quote the upper end of its interval, as a bound"
            log.issue(Diagnostic("no_events", cause, remedy, place=place, sample=sample))
        elif (events < _FEWEST_EVENTS).any():
            cause = "{place}under {count} events in {sample} make the intervals rough"
            values = {"place": place, "sample": sample, "count": _FEWEST_EVENTS}
            log.issue(Diagnostic("few_events", cause, "", "note", **values))
    if (2 * persistent > cells).any():
        cause = (
            "{place}a series has seasons, a trend or a long memory, so the chance is a mean over "
            "unlike rows and its intervals are rough"
        )
        log.issue(
            Diagnostic("persistent", cause, "take one season, or a shorter period", place=place)
        )
    if (2 * tied > cells).any():
        cause = (
            "{place}one sample has far more tied values at a threshold than the other, and ties "
            "hide the dependence among them, so the total is sure but its two parts are not"
        )
        log.issue(Diagnostic("level_among_ties", cause, place=place))
