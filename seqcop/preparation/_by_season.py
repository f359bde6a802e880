"""The rows of a season, a value for each year's season, and columns that come some rows later."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.core._diagnostics import Diagnostic, Message
from seqcop.core._errors import warn
from seqcop.core._options import checked
from seqcop.core._seasons import Months, check_season, runs_of
from seqcop.core._types import Integers
from seqcop.panel._columns import by_column
from seqcop.panel._dates import span_of
from seqcop.panel._panel import Panel, as_panel
from seqcop.panel._periods import (
    aggregated,
    aggregates_of,
    months_of,
    periods_of,
    season_dates,
    spacing_of,
)

_OUTSIDE = np.iinfo(np.int64).min  # the year of a row in another season


@checked
def by_season(
    x: Any,
    season: Any = "seasons",
    aggregate: Any = None,
    *,
    lag: Any = None,
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
) -> xr.DataArray:
    """One season's rows, or the series along a dimension `season`, in any calendar.

    A season counts in the year in which it ends, so December 1990 belongs to the DJF of 1991.

    Parameters
    ----------
    x, dim, margin_dim
        As in `changepoint_test`, labelled by dates or by years with fractions, such as 1871.083.
    season
        A run of months: "JJA", "Nov-Mar", "July", [6, 7, 8, 9] or "year". A list of such names, or
        "seasons" or "months", gives each in turn. None is the whole year.
    aggregate
        "mean", "sum", "max" or "min", for one value a year; or a dict of them by column, in which
        a column left out gets its mean. A season that lacks a row or a value gets NaN.
    lag
        By how many rows some columns come first. With `{"rain": 1}`, each row first gets the rain
        of the row before.

    Returns
    -------
    xarray.DataArray
        Over (..., time, margin), with `season` first if there are several. Aggregates have years
        for times. Rows keep their dates, so each of several seasons is NaN in the others' rows:
        test them with `nan_policy="omit"`.

    Examples
    --------
    >>> import pandas as pd
    >>> months = pd.date_range("2000-12", periods=27, freq="MS")
    >>> x = pd.DataFrame({"heat": np.arange(27.0), "rain": 1.0}, months)
    >>> winters = seqcop.by_season(x, "DJF", {"heat": "max", "rain": "sum"})
    >>> winters.time.values.tolist(), winters.values.tolist()
    ([2001, 2002, 2003], [[2.0, 3.0], [14.0, 3.0], [26.0, 3.0]])
    >>> dict(seqcop.by_season(x).sizes)
    {'season': 4, 'time': 27, 'margin': 2}
    """
    panel = as_panel(x, dim, margin_dim, fewest_margins=1)
    panel.check_names_free({"time", "margin"})
    panel = in_seasons(lagged(panel, lag), season and check_season("season", season), aggregate)
    coords: dict[Any, Any] = {**panel.cell_coords, "time": panel.labels, "margin": panel.margins}
    attrs: dict[str, Any] = {"seqcop_notes": list(panel.notes)} if panel.notes else {}
    if panel.removed is not None:  # shocks stay shocks, with the record of their preparation
        coords = {k: v.variable for k, v in x.coords.items() if "time" not in v.dims} | coords
        attrs = x.attrs | attrs
    dims = (*panel.cell_dims, "time", "margin")
    return xr.DataArray(panel.values, coords, dims, "series", attrs)


def lagged(panel: Panel, lag: Any) -> Panel:
    """Each row with the values from `lag` rows before; NaN where a row between them is absent."""
    if not lag:
        return panel
    named = by_column("lag", lag, panel.margin_names)
    lags = [named.get(j, 0) for j in range(panel.d)]
    rows = np.arange(max(0, *lags), panel.n + min(0, *lags))
    if len(rows) < 2:
        fault = "`lag` leaves {left} of the {n} rows; give it in rows, and far fewer than there are"
        raise ValueError(Message(fault, left=len(rows), n=panel.n))
    dates = season_dates(panel.labels)
    stretch = np.zeros(panel.n) if dates is None else spacing_of(dates).after_hole.cumsum()
    columns = [
        np.where(stretch[rows - k] == stretch[rows], panel.values[..., rows - k, j], np.nan)
        for j, k in enumerate(lags)
    ]
    return replace(panel, values=np.stack(columns, axis=-1), labels=panel.labels[rows])


def in_seasons(panel: Panel, season: str | list[str] | None, aggregate: Any) -> Panel:
    """As `by_season`, from checked options."""
    if season is None and aggregate is None:
        return panel
    runs, months = runs_of(season or "year"), seasonal_months(panel, season)
    is_in = np.array([np.isin(months, run) for run in runs.values()])
    for name in np.array(list(runs))[~is_in.any(axis=1)]:
        raise ValueError(
            f"no row falls in {name}; the rows run from {span_of(panel.labels)}, so choose "
            "months that they hold"
        )
    if aggregate is None:
        rows = np.flatnonzero(is_in.any(axis=0))
        each = [np.where(own[rows, None], panel.values[..., rows, :], np.nan) for own in is_in]
        panel = replace(panel, labels=panel.labels[rows])
    else:
        years, each = _aggregates(panel, runs, aggregate)
        panel = replace(panel, labels=years, removed=None)
    if not isinstance(season, list):
        return replace(panel, values=each[0])
    panel.check_names_free({"season"})
    removed = panel.removed
    return replace(
        panel,
        values=np.stack(each),
        cell_dims=("season", *panel.cell_dims),
        cell_coords=panel.cell_coords | {"season": xr.Variable("season", season)},
        maskable=True,
        removed=None if removed is None else xr.Variable.concat([removed] * len(runs), "season"),
    )


def seasonal_months(panel: Panel, season: Any) -> Integers:
    """Each row's month, or else why the rows have no seasons."""
    if (months := months_of(panel.labels)) is not None:
        return months
    about = {"option": Message("`season`" if season else "`aggregate`")}
    if season_dates(panel.labels) is not None:
        fault = "{option} needs several rows a year, but these are over a season apart; "
        raise ValueError(Message(fault + "use monthly or daily rows, or leave it out", **about))
    fault = (
        "{option} needs dates, but the rows are labelled {span}; give them their dates"
        "`, as an index or a time coordinate| in a column that --time names`, or leave it out if "
        "each row is a year"
    )
    raise ValueError(Message(fault, span=span_of(panel.labels), **about))


def season_years(run: Months, dates: Any) -> Integers:
    """The year in which each date's season ends."""
    months = np.asarray(dates.month) - 1
    years = np.asarray(dates.year, dtype=np.int64) + (months > run[-1])
    return np.where(np.isin(months, run), years, _OUTSIDE)


def _aggregates(panel: Panel, runs: dict[str, Months], aggregate: Any) -> tuple[Integers, Any]:
    """The years from the first whole season to the last, and each season's (..., year, margin)."""
    hows = aggregates_of(aggregate, panel.margin_names)
    spacing = spacing_of(season_dates(panel.labels))
    found = {name: periods_of(spacing, partial(season_years, run)) for name, run in runs.items()}
    whole = {name: own.keys[own.is_whole & (own.keys != _OUTSIDE)] for name, own in found.items()}
    for name, own in whole.items():
        if not len(own) or spacing.reach > 31 * len(runs[name]):
            fault = (
                "the rows from {span}, about {step:.3g} days apart, make up no whole {name}; fill "
                "their gaps, choose another season, or leave out `aggregate`"
            )
            about = {"span": span_of(panel.labels), "step": spacing.reach, "name": name}
            raise ValueError(Message(fault, **about))
    years = np.arange(min(map(min, whole.values())), max(map(max, whole.values())) + 1)
    each, left_out = [], 0
    for periods in found.values():
        columns = [aggregated(panel.values[..., j], periods, how) for j, how in enumerate(hows)]
        matches = periods.keys == years[:, None]
        values = np.stack(columns, axis=-1)[..., matches.argmax(axis=1), :]
        each.append(np.where(matches.any(axis=1)[:, None], values, np.nan))
        left_out += int((matches & ~periods.is_whole)[:, 1:-1].sum())  # the ends are no surprise
    if left_out:
        cause = "{count:,} of the periods to aggregate lack some of their rows, and got no value"
        warn(Diagnostic("incomplete_seasons", cause, count=left_out))
    return years, each
