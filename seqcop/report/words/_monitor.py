"""What a monitor has seen: whether it rang, when, and what to do next."""

import numpy as np
import xarray as xr

from seqcop.monitoring._learning import UNSTEADY_AT
from seqcop.report._parts import Block, Caution, Table, Verdict
from seqcop.report._reading import cell_dims, measures
from seqcop.report._text import (
    as_given,
    counted,
    listing,
    name,
    numbers,
    percent,
    pvalue_text,
    when,
)
from seqcop.report.words._maps import cell_name, median_date
from seqcop.report.words._phrases import masked, not_tested, subject, where

BULK = ("time", "history", "width", "parameter", "memory")
_MOST_LISTED = 12
_MARGIN_CAUTION = (
    "A break in one series' own level or spread can set off the alarm by itself, most of all under "
    "strong dependence."
)


def monitoring(result: xr.Dataset, level: float) -> list[Block]:
    if not result["threshold"].count():
        return not_tested(result)
    blocks = _many(result) if result["threshold"].ndim else _one(result)
    return [*blocks, *_next_steps(result)]


def _label(result: xr.Dataset, key: str) -> str:
    return as_given(result, result.attrs[key])


def _rows_watched(result: xr.Dataset) -> int:
    return int(result.attrs["n_rows"] - result.attrs["n_learning_rows"])


def _risk(result: xr.Dataset) -> str:
    attrs = result.attrs
    return (
        f"{percent(attrs['level'])} chance of a false alarm in {counted(attrs['horizon'], 'row')}"
    )


def _extent(result: xr.Dataset) -> list[list[str]]:
    first, count = _label(result, "first_watched"), _rows_watched(result)
    learned = counted(result.attrs["n_learning_rows"], "row")
    if not result["n_obs"].ndim and result["n_obs"] < result.attrs["n_learning_rows"]:
        learned = counted(result["n_obs"], "complete row")
    watched = f"{count:,} of {counted(result.attrs['horizon'], 'row')}"
    watched += f", {first} to {_label(result, 'last_row')}" if count else ""
    learned += f" before {first}"
    if not result["n_obs"].ndim:
        learned += f" ({pvalue_text(result['learning_pvalue'])} for a change within them)"
        if gaps := count - int(result["n_watched"]):
            watched += f"; {gaps:,} had gaps"
    return [["learned from", learned], ["watched", watched]]


def moved_columns(result: xr.Dataset) -> list[str]:
    """Of one series or pair."""
    dim = "member" if "member" in result.dims else "margin"
    labels = result[dim].values
    names = [result[label] for label in labels] if dim == "member" else labels
    return [
        name(label) for label, moved in zip(names, result["margin_moved"], strict=True) if moved
    ]


def _is_blind(result: xr.Dataset) -> xr.DataArray:
    return result["n_watched"] < result.attrs["shortest_window"]


def _one(result: xr.Dataset) -> list[Block]:
    now = f"{float(result['latest']):.2f} at the last row"
    rows = [*_extent(result), ["detector", f"{now}; threshold {float(result['threshold']):.2f}"]]
    cautions: list[Block] = []
    if result["learning_pvalue"] <= UNSTEADY_AT:
        cautions.append(Caution("The learning rows hold a change themselves."))
    if not result["alarmed"]:
        claim = f"No alarm for {subject(result)} up to {_label(result, 'last_row')}"
        if not _rows_watched(result):
            claim = f"The monitor of {subject(result)} is ready, and has watched no row yet"
        elif _is_blind(result):
            cautions.append(Caution("Too few complete rows have come in for the alarm to ring."))
        elif name(result["last_complete"]) != name(result.attrs["last_row"]):
            last = when(result, result["last_complete"])
            cautions.append(Caution(f"Every row after {last} has a gap, and so tells nothing."))
        verdict = Verdict(claim, _risk(result), False if _rows_watched(result) else None)
        return [verdict, Table(where(result) + rows), *cautions]

    claim = f"Alarm at {when(result, result['alarm'])}: {subject(result)} changed"
    began, rows_since = when(result, result["changepoint"]), counted(result["n_since"], "row")
    found = [["likely since", f"{began} ({rows_since} up to the alarm)"]]
    for label, (before, after) in measures(result):
        way = "rose" if after > before else "fell" if after < before else "stayed"
        found.append([label, "{} from {} to {}".format(way, *numbers([before, after]))])
    if moved := moved_columns(result):
        found.append(["margins", f"the level or spread of {listing(moved)} moved too"])
        # Without ranks, a margin's change is part of what was asked about.
        cautions += [Caution(_MARGIN_CAUTION)] * bool(result.attrs["ignores_margins"])
    else:
        found.append(["margins", "no clear move in any series' own level or spread"])
    table = Table(where(result) + found + rows)
    return [Verdict(claim, _risk(result), True), table, *cautions]


def _many(result: xr.Dataset) -> list[Block]:
    alarmed, tested = result["alarmed"].astype(bool), int(result["threshold"].count())
    unit = "pair" if not cell_dims(result) else "pairs and cell" * ("pair" in result.dims) or "cell"
    total, by_chance = counted(tested, unit), result.attrs["level"] * tested
    claim = f"The alarm for {subject(result)} rang in {int(alarmed.sum()):,} of {total}"
    if not alarmed.any():
        claim = f"No alarm for {subject(result)} in any of {total}"
    chance = f"about {by_chance:,.{2 if by_chance < 1 else 0}f} by the end of the horizon"
    rows = [["by chance alone", chance]]
    if alarmed.any():
        label, (before, after) = measures(result)[0]
        rose, fell = (int((alarmed & way).sum()) for way in (after > before, after < before))
        moved = result["margin_moved"].any(set(result["margin_moved"].dims) - set(alarmed.dims))
        rows += [
            ["median alarm", median_date(result, result["alarm"].values[alarmed.values])],
            [label, f"rose in {rose:,} and fell in {fell:,} of those that rang"],
            ["margins", f"a level or spread moved too in {int(moved.sum()):,} of them"],
        ]
    if unsteady := int((result["learning_pvalue"] <= UNSTEADY_AT).sum()):
        rows.append(["learning rows", f"hold a change themselves in {unsteady:,}"])
    if blind := int(_is_blind(result).sum()):
        rows.append(["cannot ring yet", f"{blind:,}, with too few complete rows"])
    verdict = Verdict(claim, f"each with a {_risk(result)}", bool(alarmed.any()))
    return [verdict, Table(rows + _extent(result) + masked(result)), *_each(result, alarmed)]


def _each(result: xr.Dataset, alarmed: xr.DataArray) -> list[Block]:
    places = np.argwhere(alarmed.values)
    if not 0 < len(places) <= _MOST_LISTED:
        return []
    measure, rows = measures(result)[0], []
    for index in places:
        at = dict(zip(alarmed.dims, index, strict=True))
        cell = result.isel(at)
        dates = [when(result, cell[key]) for key in ("alarm", "changepoint")]
        moves = " to ".join(numbers(measure.at(at))), ", ".join(moved_columns(cell))
        rows.append([cell_name(result, at), *dates, *moves])
    return [Table(rows, ["", "alarm", "likely since", measure.label, "margins that moved"])]


def _next_steps(result: xr.Dataset) -> list[Block]:
    steps: list[Block] = []
    if result["alarmed"].any():
        steps.append(
            "An alarm rings when recent rows look most unlike the learning rows, so it tends to "
            "overstate the change. To watch for the next, learn anew from rows after this one."
        )
    if _rows_watched(result) >= result.attrs["horizon"]:
        later = result.attrs["n_unwatched_rows"]
        left = f", and {counted(later, 'later row')} went unwatched" if later else ""
        steps.append(Caution(f"The horizon has run out{left}: start a new monitor to go on."))
    return steps
