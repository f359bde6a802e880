"""What a monitor has seen: whether it rang, when, and what to do next."""

import numpy as np
import xarray as xr

from seqcop.monitoring._learning import UNSTEADY_AT
from seqcop.monitoring._result import events_of
from seqcop.monitoring._watch import WANDERING_AT
from seqcop.report._parts import Block, Caution, Table, Verdict
from seqcop.report._reading import cell_dims, flags_of, measures, smallest_pvalue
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
_MOST_LISTED, _MOST_EVENTS = 12, 40
_MARGIN_CAUTION = (
    "A break in one series' own level or spread can set off the alarm by itself, most of all under "
    "strong dependence."
)
_WANDERING = (
    "A dependence that wanders by nature, as that of daily returns often does, rings far more "
    "often than stated. The option min_change can be set above its usual swings."
)


def monitoring(result: xr.Dataset, level: float) -> list[Block]:
    if not result["threshold"].count():
        return not_tested(result)
    describe = _history if _restarts(result) else _one
    blocks = _many(result) if result["threshold"].ndim else describe(result)
    return [*blocks, *_next_steps(result)]


def _restarts(result: xr.Dataset) -> bool:
    return "restart" in result.attrs


def _alarm(result: xr.Dataset) -> str:
    return "last alarm" if _restarts(result) else "alarm"


def _label(result: xr.Dataset, key: str) -> str:
    return as_given(result, result.attrs[key])


def _rows_watched(result: xr.Dataset) -> int:
    return int(result.attrs["n_rows"] - result.attrs["n_learning_rows"])


def _wanders(result: xr.Dataset) -> xr.DataArray:
    """The current watch's learning rows, or those of a history's last alarm."""
    wanders = result.get("learning_steadiness", xr.ones_like(result["threshold"])) < WANDERING_AT
    if _restarts(result) and not wanders.ndim and result["alarmed"]:
        return wanders | result["event_wandered"][result["alarms"] == result["alarm"]].any()
    return wanders


def _risk(result: xr.Dataset) -> str:
    attrs = result.attrs
    risk = (
        f"{percent(attrs['level'])} chance of a false alarm in {counted(attrs['horizon'], 'row')}"
    )
    if _restarts(result):
        risk = f"rate of one false alarm in {counted(attrs['false_alarm_rows'], 'row')}"
    if result["threshold"].ndim or "min_change" in attrs or not _wanders(result):
        return risk
    return f"the learning rows were not steady, so the {risk} does not hold"


def _extent(result: xr.Dataset) -> list[list[str]]:
    first, count, attrs = _label(result, "first_watched"), _rows_watched(result), result.attrs
    is_one = not result["n_obs"].ndim
    learned = counted(attrs["n_learning_rows"], "row")
    watched = f"{count:,} of {counted(attrs['horizon'], 'row')}"
    if _restarts(result):
        watched = f"{int(result['n_watched']):,} of " if is_one else ""
        watched += counted(count, "row")
    elif is_one and result["n_obs"] < attrs["n_learning_rows"]:
        learned = counted(result["n_obs"], "complete row")
    watched += f", {first} to {_label(result, 'last_row')}" if count else ""
    learned += f" before {first}" + ", at first" * _restarts(result)
    if is_one and not _restarts(result):
        within = pvalue_text(result["learning_pvalue"], smallest_pvalue(result))
        learned += f" ({within} for a change within them)"
        if gaps := count - int(result["n_watched"]):
            watched += f"; {gaps:,} had gaps"
    rows = [["learned from", learned], ["watched", watched]]
    if "min_change" in attrs:
        unit = "each target" if "target" in result.dims else measures(result)[0].label
        rows.append(["rings for", f"a change of at least {attrs['min_change']:g} in {unit}"])
    if seasonal := int(np.sum(result.get("seasonal_link", 0))):
        cells = f" in {seasonal:,}" * bool(cell_dims(result))
        rows.append(["seasons", f"the dependence follows them{cells}, which is allowed for"])
    return rows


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


def _cautions(result: xr.Dataset) -> list[Block]:
    """Of one series: why an alarm, or the lack of one, may mean less than it seems to."""
    cautions: list[Block] = []
    if result["learning_pvalue"] <= UNSTEADY_AT:
        cautions.append(Caution("The learning rows hold a change themselves."))
    are_returns = "removed" in result and flags_of(result["removed"])["volatility"].all()
    if result["alarmed"] and (_wanders(result) or are_returns) and "min_change" not in result.attrs:
        cautions.append(Caution(_WANDERING))
    if _rows_watched(result) and (_restarts(result) or not result["alarmed"]):
        if _is_blind(result):
            cautions.append(Caution("Too few complete rows have come in for the alarm to ring."))
        elif name(result["last_complete"]) != name(result.attrs["last_row"]):
            last = when(result, result["last_complete"])
            cautions.append(
                Caution(f"Every row after {last} has a gap or filler, and so tells nothing.")
            )
    return cautions


def _quiet(result: xr.Dataset) -> Verdict:
    if not _rows_watched(result):
        claim = f"The monitor of {subject(result)} is ready, and has watched no row yet"
        return Verdict(claim, _risk(result))
    is_seen = result["last_complete"].notnull()
    last = as_given(result, result["last_complete"] if is_seen else result.attrs["last_row"])
    claim = f"No alarm for {subject(result)} up to {last}"
    return Verdict(claim, _risk(result), False)


def _detector(result: xr.Dataset) -> list[str]:
    now = f"{float(result['latest']):.2f} at the last row"
    return ["detector", f"{now}; threshold {float(result['threshold']):.2f}"]


def _history(result: xr.Dataset) -> list[Block]:
    verdict, rows = _quiet(result), where(result) + _extent(result)
    if result["alarmed"]:
        count = (result["alarms"].notnull() & ~result["event_withdrawn"].astype(bool)).sum()
        claim = f"{counted(count, 'alarm')} for {subject(result)}, "
        claim += f"{'the last ' * int(count > 1)}at {when(result, result['alarm'])}"
        if (new := result.attrs.get("n_new_alarms")) is not None and new < count:
            claim += f"; {new or 'none'} new"
        verdict = Verdict(claim, _risk(result), True)
    if result["watch_start"].isnull() and result["alarmed"]:
        since = when(result, result["changepoint"])
        rows.append(["now", f"cannot ring: it is learning the regime that began at {since}"])
    elif _rows_watched(result):
        since, learned = when(result, result["watch_start"]), counted(result["n_obs"], "row")
        rows += [["now", f"watching since {since}, against {learned}"], _detector(result)]
    return [verdict, *_events(result), Table(rows), *_cautions(result)]


def _events(result: xr.Dataset) -> list[Block]:
    """Of one series, the latest alarms of its history."""
    count = int(result["alarms"].count()) if "alarms" in result else 0
    if not count:
        return []
    events, rows = events_of(result), []
    measure = measures(events)[0]
    for i in range(count)[-_MOST_EVENTS:]:
        event = events.isel(event=i)
        remarks = ["withdrawn: the revised rows do not ring"] * bool(event["withdrawn"])
        remarks += ["unsteady before"] * bool(event["wandered"] and "min_change" not in event.attrs)
        remarks += [f"{listing(moved)} moved too"] if (moved := moved_columns(event)) else []
        dates = [when(result, event[key]) for key in ("alarm", "changepoint")]
        move = " to ".join(numbers(measure.at({"event": i})))
        rows.append([*dates, move, counted(event["n_unwatched"], "row"), "; ".join(remarks)])
    table = Table(rows, ["alarm", "likely since", measure.label, "then unwatched", ""])
    return [table] if count == len(rows) else [f"The last {len(rows)} of them:", table]


def _one(result: xr.Dataset) -> list[Block]:
    rows, cautions = [*_extent(result), _detector(result)], _cautions(result)
    if not result["alarmed"]:
        return [_quiet(result), Table(where(result) + rows), *_events(result), *cautions]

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
    return [Verdict(claim, _risk(result), True), table, *_events(result), *cautions]


def _many(result: xr.Dataset) -> list[Block]:
    alarmed, tested = result["alarmed"].astype(bool), int(result["threshold"].count())
    unit = "pair" if not cell_dims(result) else "pairs and cell" * ("pair" in result.dims) or "cell"
    total, by_chance = counted(tested, unit), result.attrs["level"] * tested
    claim = f"The alarm for {subject(result)} rang in {int(alarmed.sum()):,} of {total}"
    if not alarmed.any():
        claim = f"No alarm for {subject(result)} in any of {total}"
    rows, until = [], "by the end of the horizon"
    withdrawn = int(np.sum(result.get("event_withdrawn", 0)))
    if _restarts(result):
        by_chance, until = by_chance * _rows_watched(result) / result.attrs["horizon"], "so far"
        new = f"; {result.attrs['n_new_alarms']:,} new" if "n_new_alarms" in result.attrs else ""
        rows.append(["alarms", f"{int(result['alarms'].count()) - withdrawn:,} in all{new}"])
    rows.append(["by chance alone", f"about {by_chance:,.{2 if by_chance < 1 else 0}f} {until}"])
    rows += [["withdrawn", f"{withdrawn:,}, which revised rows do not give"]] * bool(withdrawn)
    if alarmed.any():
        label, (before, after) = measures(result)[0]
        rose, fell = (int((alarmed & way).sum()) for way in (after > before, after < before))
        moved = result["margin_moved"].any(set(result["margin_moved"].dims) - set(alarmed.dims))
        rows += [
            [
                f"median {_alarm(result)}",
                median_date(result, result["alarm"].values[alarmed.values]),
            ],
            [label, f"rose in {rose:,} and fell in {fell:,} of those that rang"],
            ["margins", f"a level or spread moved too in {int(moved.sum()):,} of them"],
        ]
    if unsteady := int((result["learning_pvalue"] <= UNSTEADY_AT).sum()):
        rows.append(["learning rows", f"hold a change themselves in {unsteady:,}"])
    if wander := int(_wanders(result).sum()):
        rows.append(["learning rows", f"may wander in {wander:,}, whose level then does not hold"])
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
    return [Table(rows, ["", _alarm(result), "likely since", measure.label, "margins that moved"])]


def _next_steps(result: xr.Dataset) -> list[Block]:
    steps: list[Block] = []
    if result["alarmed"].any():
        steps.append(
            "An alarm rings when recent rows look most unlike the learning rows, so it tends to "
            "overstate the change."
            + " With the option restart, it would watch for the next."
            * (not _restarts(result))
        )
    if not _restarts(result) and _rows_watched(result) >= result.attrs["horizon"]:
        later = result.attrs["n_unwatched_rows"]
        left = f", and {counted(later, 'later row')} went unwatched" if later else ""
        steps.append(Caution(f"The horizon has run out{left}: the option restart goes on."))
    return steps
