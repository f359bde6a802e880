"""The sections of the report of a test or a segmentation, and how to read each."""

from itertools import pairwise

import xarray as xr

from seqcop.report._parts import Section, Sheet
from seqcop.report._reading import cell_dims, significant, unit
from seqcop.report._text import capitalised, when
from seqcop.report._views import (
    GRADUAL,
    changed_pairs,
    course_in,
    regimes_of,
    regimes_of_test,
    unpadded,
)
from seqcop.report.charts import (
    _analysis,
    _changes,
    _courses,
    _monitor,
    _pooled,
    _regimes,
    _stability,
)
from seqcop.report.charts._further import link_charts
from seqcop.report.charts._pairs import described_pairs
from seqcop.report.charts._ranks import copula_moves, rank_charts

_OVER_TIME = (
    "Kendall's tau is 1 if the series always rise and fall together, 0 if they are unrelated and "
    "-1 if they are opposed. The grey line is its value in a moving window, which wanders by "
    "chance too."
)
_PATH = (
    "The black line is its likeliest path, averaged over steps, a drift and wandering, and the "
    "band shows how sure that is at each time."
)
_INTERVALS = "A bar along the bottom shows how early or late a change may have been."
_RANKS = (
    "Each dot is a row, placed by its ranks within its regime. An even cloud is independence, a "
    "rising diagonal is moving together, and a crowded corner is extremes that come together."
)
_MOVED = (
    "At each point, the change in the share of rows that lie below it in both series. Red is "
    "more moving together, and blue less. The lower left is about low values, and the upper right "
    "about high ones."
)
_PAIRS = "Red rose and blue fell. These describe the change; the pairs were not tested one by one."
_MEAN = "Here it is the mean over the {}."
_MATRICES = (
    "Each square is the tau of two series in one regime: red move together, and blue are opposed. "
    "Similar series are side by side, in one order for all."
)
_SOME_MATRICES = "These are the first regime, the last, and the two around the largest change."
_ROLLING = f"{_OVER_TIME} The band around it shows by how much."
_PATTERNS = "A dot to the left of the dashed line is more than chance, for that pattern alone."
_LINE = "The blue line is the straight line that fits best."
_DRIVERS = (
    "A series has a large share if its pairs moved more than the others did. This describes each "
    "change, and does not say what caused it."
)
_CUSUM = (
    "The curve measures how much the rows before each time differ from those after it. A peak "
    "above the critical line is more than chance."
)
_AT = "A bar above the critical line is a greater difference than chance would give."
_LINKS = (
    "Kendall's tau in each season, and between a column and one that leads it or changes slowly. "
    "An arrow runs from its value before a change to that after."
)
_MATRIX = "Red rose and blue fell. An outlined pair changed, allowing for the number of pairs."
_MAPS = (
    "Each {0} is tested on its own, and is marked as significant if it changed once the number of "
    "tests is allowed for. Elsewhere the difference at the likeliest split may be chance alone."
)
_REGIONS = (
    "Neighbours are also tested together. Where they changed as a region, it is outlined and "
    "numbered as in the table, and its cells show their change at the region's date."
)
_MAIN_CHANGE = "Where there was more than one change, this shows the main one."
_DETECTOR = (
    "The detector measures how much the latest rows differ from the learning rows. The alarm rings "
    "when it first passes the threshold, which is some time after the change itself."
)
_RESTARTS = "After each alarm, the monitor learns the new regime from rows that it does not watch."


def tests(result: xr.Dataset, level: float) -> list[Section]:
    how = _AT if "at" in result.attrs else _CUSUM
    if "pseudo_observations" in result and result["pvalue"].notnull():
        evidence = Section("The evidence", [how], [_changes.cusum_chart(result, level)])
        return [*_of_regimes(regimes_of_test(result, bool(significant(result, level)))), evidence]
    sheet = _changes.tests(result, level)
    if cell_dims(result):
        return _of_map(result, sheet)
    if "pair" in result.dims and result["pvalue"].count() > 1:
        matrix, *curves = sheet.charts
        return [
            Section("Which pairs changed", [_MATRIX], [matrix]),
            Section("The evidence", [f"{sheet.title}.", how], curves),
        ]
    return [Section("The evidence", [how], sheet.charts)]


def analysis(result: xr.Dataset, level: float) -> list[Section]:
    if cell_dims(result):
        return _of_map(result, _analysis.analysis(result, level), _MAIN_CHANGE)
    links = [Section("Further links", [_LINKS], [chart]) for chart in link_charts(result, level)]
    return [*_of_shocks(result, level), *links]


def _of_shocks(result: xr.Dataset, level: float) -> list[Section]:
    whole = _of_pool(result) if "tau_spread" in result else segments(regimes_of(result), level)
    if "pair" not in result.dims:
        return whole
    matrix = Section("Which pairs changed", [_MATRIX], [_analysis.pair_matrix(result, level)])
    pairs = changed_pairs(result)
    if not pairs:
        return [*whole, matrix]
    how = f"{_OVER_TIME} {_INTERVALS}"
    courses = Section("The pairs over time", [how], _analysis.pair_courses(result))
    if _analysis.has_changes(result):
        return [*whole, matrix, courses._replace(blocks=())]
    return [matrix, courses, *_of_regimes(regimes_of_test(pairs[0], True))[1:]]


def _of_pool(result: xr.Dataset) -> list[Section]:
    regimes, of = unpadded(result), "cells" if "pool" in result.attrs else "pairs"
    how = [_OVER_TIME.partition(" The grey")[0], _MEAN.format(of), _PATH]
    how += [_INTERVALS] * (regimes.sizes["segment"] > 1 and course_in(result) not in GRADUAL)
    sections = [Section("The dependence over time", [" ".join(how)], _pooled.over_time(result))]
    if "tau_matrix" in result:
        matrices = _pooled.matrix_charts(regimes)
        notes = [_MATRICES, *[_SOME_MATRICES] * (len(matrices) < regimes.sizes["segment"])]
        sections.append(Section("The matrices", [" ".join(notes)], matrices))
        if drivers := _pooled.driver_charts(regimes):
            sections.append(Section("Who drove the changes", [_DRIVERS], drivers))
    return sections


def _of_map(result: xr.Dataset, sheet: Sheet, *more: str) -> list[Section]:
    place, which = unit(result, cell_dims(result)), [f"{sheet.title}."] * (len(sheet.charts) > 4)
    how = " ".join([_MAPS.format(place), *more, *[_REGIONS] * ("region_pvalue" in result)])
    return [Section(f"{capitalised(place)} by {place}", [how, *which], sheet.charts)]


def path(result: xr.Dataset, level: float) -> list[Section]:
    how = [f"{_OVER_TIME} {_PATH}"] * (not cell_dims(result))
    return [Section("The dependence over time", how, _courses.path(result, level).charts)]


def stability(result: xr.Dataset, level: float) -> list[Section]:
    sheet = _stability.stability(result, level)
    if cell_dims(result):
        return _of_map(result, sheet)
    how = [*[_ROLLING] * ("pseudo_observations" in result), _PATTERNS]
    return [Section("The evidence", [" ".join(how)], sheet.charts)]


def trend(result: xr.Dataset, level: float) -> list[Section]:
    how = [f"{_ROLLING} {_LINE}"] * ("pseudo_observations" in result and not cell_dims(result))
    sheet = _courses.trend(result, level)
    return [Section(sheet.title or "The trend", how, sheet.charts)]


def monitoring(result: xr.Dataset, level: float) -> list[Section]:
    sheet = _monitor.monitoring(result, level)
    which = [f"{sheet.title}."] if sheet.title else []
    which += [_RESTARTS] * ("restart" in result.attrs)
    return [Section("The watch", [_DETECTOR, *which], sheet.charts)]


def segments(result: xr.Dataset, level: float) -> list[Section]:
    if "pseudo_observations" in result and (result["n_obs"] > 0).any():
        return _of_regimes(unpadded(result))
    return [Section("The regimes", (), _regimes.segments(result, level).charts)]


def _of_regimes(result: xr.Dataset) -> list[Section]:
    parts = _regimes.each_regime(result)[: _regimes.MOST_SHOWN]
    dates = [when(result, start) for start in result["start"].values[1 : len(parts)]]
    has_pairs, has_changes = len(parts[0].names) > 2, len(parts) > 1
    pair = "Of all pairs, this one changed the most." if has_changes else "This is the first pair."
    notes = [pair] * has_pairs
    notes += [f"These are the first {len(parts)} regimes."] * (len(parts) < result.sizes["segment"])
    ties = ["Tied values are put in random order."] * parts[0].tied
    is_gradual = course_in(result) in GRADUAL
    is_dated = has_changes and "start_low" in result and not is_gradual
    how = " ".join([_OVER_TIME, *[_PATH] * ("path" in result), *[_INTERVALS] * is_dated])
    over_time = Section("The dependence over time", [how], _regimes.regime_charts(result))
    if is_gradual:
        return [over_time]
    sections = [
        over_time,
        Section(
            "The ranks in each regime" if has_changes else "The ranks",
            [" ".join([_RANKS, *ties, *notes])],
            rank_charts(parts),
        ),
    ]
    if has_changes:
        moves = copula_moves(parts, dates)
        sections.append(Section("Where the copula moved", [" ".join([_MOVED, *notes])], moves))
    if has_changes and has_pairs and result.attrs["seqcop_result"] != "analyze":  # it tests them
        changes = zip(pairwise(parts), dates, strict=True)
        matrices = [described_pairs(*sides, date) for sides, date in changes]
        sections.append(Section("Which pairs moved", [_PAIRS], matrices))
    return sections
