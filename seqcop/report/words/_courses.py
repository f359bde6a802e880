"""A dependence's course and its trend, in words."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from seqcop.core._types import Floats
from seqcop.report._parts import Block, Caution, Table, Verdict
from seqcop.report._reading import cell_dims, significant, tau_name, unit, with_adjusted
from seqcop.report._text import capitalised, counted, interval_name, listing, name, numbers, when
from seqcop.report.words._phrases import (
    evidence,
    false_discovery_rate,
    masked,
    not_tested,
    subject,
    where,
)

NOUNS = {"steady": "no change", "steps": "steps", "drift": "a drift", "wandering": "wandering"}
VERBS = {
    "steady": "looks steady",
    "steps": "changed in steps",
    "drift": "drifted",
    "wandering": "wandered",
    "unclear": "took an unclear course",
}
_ENDS = ("first", "last", "min", "max")
_WORTH_NAMING = 0.05  # a course's chance
_TURN = 0.25  # of a drift's range: an extreme so far beyond both ends is a turn


def path(result: xr.Dataset, level: float) -> list[Block]:
    if not result["path_first"].count():
        return not_tested(result)
    if cell_dims(result):
        total = counted(result["path_first"].count(), unit(result, cell_dims(result)))
        verdict = Verdict(f"The course of {subject(result)}, in {total}:")
        return [verdict, Table(course_counts(result["course"]) + masked(result))]
    course, chance = result["course"].item(), float(result["chance_by_course"].max())
    claim = f"{capitalised(subject(result))} {VERBS[course]}"
    verdict = Verdict(f"{claim}.") if course == "unclear" else Verdict(claim, _chance(chance))
    return [verdict, Table(where(result) + course_rows(result))]


def _chance(chance: float) -> str:
    return "chance over 99%" if chance > 0.99 else f"chance {chance:.0%}"


def course_counts(courses: xr.DataArray) -> list[list[str]]:
    counts = Counter(filter(None, courses.values.ravel().tolist())).most_common()
    return [[course, f"{count:,}"] for course, count in counts]


def course_rows(result: xr.Dataset) -> list[list[str]]:
    """What one series' path did; and, if its course is unclear, the chance of each."""
    course, label = result["course"].item(), tau_name(result, plain=True)
    first, last, low, high = numbers(result[f"path_{end}"] for end in _ENDS)
    if course == "steady":
        return [[label, low if low == high else f"{low} to {high}"]]
    lowest, highest = (_around(result, find) for find in (np.nanargmin, np.nanargmax))
    ends, reach = result["path_first"], result["path_max"] - result["path_min"]
    turns = abs(result["path_last"] - ends) < (1 - _TURN) * reach
    rows = [[label, f"{first} at the start, {last} at the end"]] * (course != "wandering")
    if course == "drift":
        rate = f"{float(result['path_rate']):+.2g} per {result.attrs['per']}"
        rows.append(["rate", rate + " on average, with a turn" * bool(turns)])
    if course == "wandering":
        rows.append([label, f"lowest {low}{lowest}, highest {high}{highest}"])
    elif turns:
        rows.append(["its range", f"{low}{lowest} to {high}{highest}"])
    if course == "unclear":
        chances = result["chance_by_course"].to_series().sort_values(ascending=False)
        each = [f"{NOUNS[kind]} {p:.0%}" for kind, p in chances.items() if p >= _WORTH_NAMING]
        rows.append(["chances", listing(each)])
    return rows


def _around(result: xr.Dataset, find: Callable[[Floats], Any]) -> str:
    if "path" not in result or not result["path"].count():
        return ""
    return f" (around {when(result, result['time'].values[find(result['path'].values)])})"


def per(result: xr.Dataset) -> str:
    return f"per {name(result.attrs['per'])}"


def covariate(result: xr.Dataset) -> str:
    """What a slope is in, or nothing for time."""
    own = str(result.attrs["per"]).partition("unit of ")[2]
    return {"time": "", "against": "the given series"}.get(own, name(own))


def trend(result: xr.Dataset, level: float) -> list[Block]:
    if not result["pvalue"].count():
        return not_tested(result)
    along = f"with {covariate(result)}" if covariate(result) else "over time"
    if cell_dims(result):
        return _trends(with_adjusted(result), level, along)
    found, label = bool(significant(result, level)), tau_name(result, plain=True)
    claim = f"No trend was found in {subject(result)} {along}"
    if found:
        way = "rose" if result["slope"] > 0 else "fell"
        claim = f"{capitalised(label)} of {subject(result).partition('between ')[2]} {way} {along}"
    slope, low, high = (f"{float(result[key]):+z.2g}" for key in ("slope", "low", "high"))
    ends = ("its least", "its greatest") if covariate(result) else ("the start", "the end")
    first, last = numbers([result["tau_first"], result["tau_last"]])
    rows = [
        ["slope", f"{slope} {per(result)}"],
        [interval_name(result), f"{low} to {high}"],
        [label, f"{first} at {ends[0]}, {last} at {ends[1]}, on the line"],
    ]
    limit = "A step has a slope too: dependence_path tells it from a drift."
    if covariate(result):
        limit = f"Whatever moved along with {covariate(result)} would give such a slope too."
    verdict = Verdict(claim, evidence(result, level), found)
    return [verdict, Table(where(result) + rows), *[Caution(limit)] * found]


def _trends(result: xr.Dataset, level: float, along: str) -> list[Block]:
    found, slopes = significant(result, level), result["slope"]
    total = counted(result["pvalue"].count(), unit(result))
    claim = f"{capitalised(subject(result))} has a trend {along} in {int(found.sum()):,} of {total}"
    rose, fell = (int((found & way).sum()) for way in (slopes > 0, slopes < 0))
    rows = [[tau_name(result), f"rose in {rose:,} and fell in {fell:,} of those"]]
    if not found.any():
        claim, rows = f"No trend was found in {subject(result)} {along}, in any of {total}", []
    rows.append(["median slope", f"{float(slopes.median()):+z.2g} {per(result)}"])
    verdict = Verdict(claim, false_discovery_rate(level), bool(found.any()))
    return [verdict, Table(rows + masked(result))]
