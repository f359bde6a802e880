"""What an analysis of many cells or pairs adds: their spread, and who drove each change."""

import numpy as np
import xarray as xr

from seqcop.report._parts import Block, Caution, Table
from seqcop.report._text import column_names, listing, name, numbers, span, when
from seqcop.report._views import GRADUAL, course_in, unpadded, what_changed

_MOST_CHANGES, _MOST_NAMED = 8, 6
_STANDS_OUT = 1.6  # times an even share of a change


def pooled_details(result: xr.Dataset) -> list[Block]:
    if "tau_spread" not in result:
        return []
    regimes = unpadded(result)
    return [*_cells(regimes), *_drivers(regimes), *_turned(regimes), *_absent(regimes)]


def _cells(regimes: xr.Dataset) -> list[Block]:
    if "pool" not in regimes.attrs:
        return []
    spreads = numbers(regimes["tau_spread"].values[[0, -1]])
    spread = spreads[0] if len(set(spreads)) == 1 else "{} at first and {} at last".format(*spreads)
    text = f"The cells' own taus have a standard deviation of {spread}, their noise included."
    if regimes.sizes["segment"] == 1:
        return [text]
    main = regimes.isel(segment=int((regimes["start"] == regimes["changepoint"]).values.argmax()))
    if main["share_rose"].notnull():
        rose, date = float(main["share_rose"]), when(regimes, main["start"])
        way = f"rose in {rose:.0%}" if rose >= 0.5 else f"fell in {1 - rose:.0%}"
        text = f"From before {date} to after it, tau {way} of the cells. {text}"
    return [text, Caution("A pooled change need not have happened in every cell.")]


def largest_changes(regimes: xr.Dataset, count: int) -> list[int]:
    """The regimes that open with the largest moves of the pairs, in order of time."""
    squares = regimes["tau_matrix"].diff("segment") ** 2
    rows = regimes["n_obs"].values
    sizes = squares.mean(["margin", "partner"]).values - (1 / rows[1:] + 1 / rows[:-1]) / 3
    return sorted(1 + int(i) for i in np.argsort(-sizes, kind="stable")[:count])


def _drivers(regimes: xr.Dataset) -> list[Block]:
    if "driver_share" not in regimes or regimes.sizes["segment"] == 1:
        return []
    chosen, rows = largest_changes(regimes, _MOST_CHANGES), []
    is_gradual, findings = course_in(regimes) in GRADUAL, what_changed(regimes).values
    for i in chosen:
        own = regimes.isel(segment=i)
        row = {"around" if is_gradual else "change at": when(regimes, own["start"])}
        if is_gradual:  # no table of regimes came before
            row["mean tau"] = " to ".join(numbers(regimes["tau"].values[i - 1 : i + 1]))
            row["what changed"] = findings[i]
        row["driven by"] = _standing_out(own["driver_share"])
        if "driver_share_by_group" in own:
            groups = own["driver_share_by_group"].to_series().dropna().sort_values(ascending=False)
            row["by group"] = ", ".join(
                f"{name(k)} {v:.0%}" for k, v in groups[:_MOST_NAMED].items()
            )
        rows.append(row)
    which = (
        "each change" if len(chosen) == len(findings) - 1 else f"the {len(chosen)} largest moves"
    )
    return [f"The series' shares of {which}:", Table([[*row.values()] for row in rows], [*rows[0]])]


def _standing_out(shares: xr.DataArray) -> str:
    each = shares.to_series().dropna().sort_values(ascending=False, kind="stable")
    high = each[each > min(_STANDS_OUT / max((each > 0).sum(), 1), 0.4)]
    if not len(high):
        return "all alike" if len(each) else ""
    named = [f"{name(key)} {share:.0%}" for key, share in high[:_MOST_NAMED].items()]
    return ", ".join(named) + f" and {len(high) - _MOST_NAMED} more" * (len(high) > _MOST_NAMED)


def _turned(regimes: xr.Dataset) -> list[Block]:
    """Only where it matters: if the mean tau hides a clear dependence."""
    if "turned" not in regimes or not regimes["turned"].any():
        return []
    signs = np.where(regimes["turned"].values, -1, 1)
    pairs = np.triu_indices(len(signs), 1)
    aligned = np.nanmean((regimes["tau_matrix"].values * np.outer(signs, signs))[:, *pairs], axis=1)
    if not (np.abs(aligned - regimes["tau"].values) > 2 / np.sqrt(regimes["n_obs"].values)).any():
        return []
    taus, turned = numbers(aligned), regimes["margin"].values[signs < 0].tolist()
    values = (
        listing(taus) if len(taus) <= 4 else f"{taus[aligned.argmin()]} to {taus[aligned.argmax()]}"
    )
    verb, them = ("move", "them") if turned[1:] else ("moves", "it")
    return [
        f"{column_names(turned)} {verb} against the rest. With {them} reversed the mean tau is "
        f"{values}, and stronger or weaker refers to that."
    ]


def _absent(regimes: xr.Dataset) -> list[Block]:
    """The series that begin late or end early."""
    if "pseudo_observations" not in regimes:
        return []
    known, times = regimes["pseudo_observations"].notnull().values, regimes["time"].values
    firsts, lasts = known.argmax(axis=0), len(known) - 1 - known[::-1].argmax(axis=0)
    short = np.flatnonzero(lasts - firsts < 0.95 * (lasts.max() - firsts.min()))
    if not len(short):
        return []
    each = [
        f"{name(regimes['margin'].values[j])} ({span(regimes, times[firsts[j]], times[lasts[j]])})"
        for j in short[:_MOST_NAMED]
    ]
    each += [f"{len(short) - _MOST_NAMED} more"] * (len(short) > _MOST_NAMED)
    return [
        f"Only part of the time is covered by {listing(each)}. The other pairs keep their rows, "
        "and a regime's mean tau is over the pairs that it has."
    ]
