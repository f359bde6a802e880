"""The table of changes: a row for each regime, which also describes the change that opens it.

`segment` and `analyze` give the table itself. The tests, `locate` and the main change of `analyze`
give one of its changes, under names that are derived here: `changepoint` is a row's `start`, and
`tau_before` the `tau` of the row above.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from seqcop.core._types import Floats
from seqcop.core.ranks._series import RankedSeries
from seqcop.execution._executor import Field

Table = dict[str, Floats]  # by column, with a regime along the last axis; rows are positions

SIDES = ("before", "after")
MEASURES = {
    "tau": "Kendall's tau, with ties broken at random,",
    "tau_b": "Kendall's tau-b",
    "median": "median",
    "iqr": "interquartile range",
    "estimate": "the target's estimate",
}
DATES = {"start": "changepoint", "start_low": "changepoint_low", "start_high": "changepoint_high"}
REGIME_COUNT = Field("n_segments", "number of regimes", dtype=np.int64)


def by_name(*fields: Field) -> dict[str, Field]:
    return {field.name: field for field in fields}


_ALONG = ("segment",)
REGIME_FIELDS = by_name(
    Field("start", "first row of the regime", _ALONG, "row"),
    Field("stop", "last row of the regime", _ALONG, "row"),
    Field("start_low", "earliest date of the interval for the start", _ALONG, "row", gaps=True),
    Field("start_high", "latest date of the interval for the start", _ALONG, "row", gaps=True),
    Field("n_obs", "number of complete rows", _ALONG, "count"),
    Field("pvalue", "p-value of the change that opens the regime", _ALONG),
    *(Field(name, f"{words} in the regime", _ALONG) for name, words in MEASURES.items()),
)
CHANGE_FIELDS = by_name(
    Field("changepoint", "first row after the change", kind="row"),
    Field("changepoint_low", "earliest date of its interval", kind="row", gaps=True),
    Field("changepoint_high", "latest date of its interval", kind="row", gaps=True),
    Field("n_before", "complete rows before the change", kind="count"),
    Field("n_obs", "number of complete rows", kind="count"),
    *(
        Field(f"{name}_{side}", f"{words} {side} the change")
        for name, words in MEASURES.items()
        for side in SIDES
    ),
)


def table_of(series: RankedSeries, cuts: Sequence[int], **columns: Any) -> Table:
    """The regimes between cuts, which count complete rows, and any further columns.

    A column may be a function of (series, start, stop) for each regime, or have a value for each
    change. The intervals' ends count complete rows too.
    """
    ends = np.array([0, *cuts, series.n])
    regimes = list(pairwise(ends.tolist()))
    table: Table = {"start": series.rows[ends[:-1]], "stop": series.rows[ends[1:] - 1]}
    table["n_obs"] = np.diff(ends).astype(np.float64)
    for name, column in columns.items():
        if callable(column):
            table[name] = np.array([column(series, *rows) for rows in regimes]).T
        else:
            values = series.rows[np.array(column, dtype=np.intp)] if name in DATES else column
            table[name] = np.append(np.nan, values)
    if "taus" in table:
        table["tau"], table["tau_b"] = table.pop("taus")
    return table


def change_in(table: Mapping[str, Any], index: int) -> dict[str, Any]:
    """The change that opens a regime."""
    change = {DATES[name]: table[name][..., index] for name in DATES if name in table}
    change["n_before"] = table["n_obs"][..., :index].sum(axis=-1)
    change["n_obs"] = np.nansum(table["n_obs"], axis=-1)
    for name in MEASURES.keys() & table.keys():
        change[f"{name}_before"] = table[name][..., index - 1]
        change[f"{name}_after"] = table[name][..., index]
    return change


def padded(table: Table, length: int) -> Table:
    """As fields along `segment`, and then any other axis, with NaN past the last regime."""
    fields = {}
    for name, column in table.items():
        fields[name] = np.full((length, *np.shape(column)[:-1]), np.nan)
        fields[name][: np.shape(column)[-1]] = np.transpose(column)
    return fields | {"n_segments": np.array(len(table["start"]))}
