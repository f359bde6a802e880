"""`analyze`'s `lag`, `aggregate` and `season`.

Lags and aggregates come before `prepare`. A season's rows are chosen after it, since their past
lies in the other seasons.
"""

from typing import Any

import numpy as np
import xarray as xr

from seqcop.analysis._account import Account
from seqcop.core._diagnostics import Message, some
from seqcop.core._seasons import runs_of
from seqcop.core._types import Flags
from seqcop.panel._panel import Panel
from seqcop.panel._periods import aggregates_of
from seqcop.preparation._by_season import in_seasons, lagged, seasonal_months
from seqcop.stability._patterns import SHORTEST_SIDE


def regrouped(panel: Panel, season: Any, aggregate: Any, lag: Any, account: Account) -> Panel:
    """With its lags, and as each year's aggregates."""
    if lag:
        panel = lagged(panel, lag)
        shifts = [
            f"{name!r} {abs(k)} row{'s' * (abs(k) != 1)} {'earlier' if k >= 0 else 'later'}"
            for name, k in lag.items()
        ]
        account.chose(f"Paired each row with {some(shifts)}.")
    if aggregate is None:
        if season:
            _check_enough(season_rows(panel, season).sum(axis=1).min(), "rows", season)
        if lag:
            account.new_data("lagged", "by_season", "None", lag=lag)
        return panel
    hows = aggregates_of(aggregate, panel.margin_names)
    each = [f"{how} of {name!r}" for how, name in zip(hows, panel.margin_names, strict=True)]
    panel = in_seasons(panel, season, aggregate)
    is_known = not (panel.is_lazy or panel.cell_dims)
    count = (~np.isnan(panel.values).any(axis=1)).sum() if is_known else panel.n
    _check_enough(count, "years without a gap", season or "the series")
    periods = f"each year's {_named(season)}" if season else "each year"
    account.chose(f"Took the {some(each) if len(set(hows)) > 1 else hows[0]} of {periods}.")
    account.new_data("yearly", "by_season", repr(season), repr(aggregate), lag=lag)
    return panel


def season_rows(panel: Panel, season: Any) -> Flags:
    """(season, row)"""
    months = seasonal_months(panel, season)
    return np.array([np.isin(months, run) for run in runs_of(season).values()])


def of_season(
    panel: Panel, record: dict[str, xr.Variable], season: Any, account: Account
) -> tuple[Panel, dict[str, xr.Variable]]:
    """The season's rows of the shocks, and the record of their preparation for each season."""
    account.chose(f"Kept the rows of {_named(season)}.")
    account.new_data("in_season", "by_season", repr(season))
    if isinstance(season, list):
        record = {k: xr.Variable.concat([v] * len(season), "season") for k, v in record.items()}
    return in_seasons(panel, season, None), record


def _named(season: str | list[str]) -> str:
    return season if isinstance(season, str) else f"{some(season)} in turn"


def _check_enough(count: int, what: str, season: Any) -> None:
    if count < 2 * SHORTEST_SIDE:
        remedy = "use a longer series or more months"
        fault = "{season} has only {count} {what}, and a test needs {fewest}; " + remedy
        fault += ", fill the gaps, or leave out `aggregate`" * (what != "rows")
        name = season if isinstance(season, str) else "a season"
        about = {"season": name, "count": count, "what": what, "fewest": 2 * SHORTEST_SIDE}
        raise ValueError(Message(fault, **about))
