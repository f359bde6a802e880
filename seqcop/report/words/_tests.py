"""The verdicts of the tests of one series, of its pairs and of its margins."""

from functools import partial

import numpy as np
import xarray as xr

from seqcop.report._parts import Block, Table, Verdict
from seqcop.report._reading import (
    SIDES,
    Measure,
    by_target,
    cell_dims,
    level_of_each,
    measures,
    selected,
    significant,
    smallest_pvalue,
    target_labels,
    with_adjusted,
)
from seqcop.report._text import (
    capitalised,
    counted,
    listing,
    name,
    numbers,
    pvalue_text,
    span,
    when,
)
from seqcop.report.words import _limits
from seqcop.report.words._maps import cells
from seqcop.report.words._phrases import (
    at_date,
    date_rows,
    evidence,
    false_discovery_rate,
    moves,
    none_of,
    not_tested,
    quantity,
    subject,
    where,
)

_MOST_LISTED = 20


def changepoint(result: xr.Dataset, level: float) -> list[Block]:
    if not result["pvalue"].count():
        return not_tested(result)
    if cell_dims(result):
        return cells(result, level, f"{capitalised(subject(result))} changed{at_date(result)}")
    if "pair" in result.dims:
        return _pairs(with_adjusted(result), level)
    found, about = bool(significant(result, level)), subject(result)
    claim = f"{capitalised(about)} changed" if found else f"No change was found in {about}"
    date = "given date" if "at" in result.attrs else "change at" if found else "likeliest split"
    details = [
        *where(result),
        *date_rows(result, date, "changepoint_" if found else None),
        *moves(_described(result)),
        ["statistic", f"{float(result['statistic']):.6g}"],
    ]
    if not result["statistic"]:  # every split is as likely as the first
        details = [*where(result), details[-1]]
    verdict = Verdict(claim + at_date(result), evidence(result, level), found)
    return _limits.qualified(result, level, verdict, Table(details), *_targets(result))


def _described(result: xr.Dataset) -> list[Measure]:
    """The measures that the table of targets does not give."""
    listed = [label for label, _ in by_target(result)]
    return [measure for measure in measures(result) if measure.label not in listed]


def _targets(result: xr.Dataset) -> list[Table]:
    rows = []
    for label, part in by_target(result):
        ends = [float(part.get(f"estimate{side}", np.nan)) for side in SIDES]
        move = "" if np.isnan(ends).all() else " to ".join(numbers(ends))
        pvalue = f"{float(part['pvalue_by_target']):.3g}"
        rows.append([label, pvalue, when(result, part["changepoint_by_target"]), move])
    return [Table(rows, ["each alone", "p", "split", "before to after"])] if rows else []


def _listed(result: xr.Dataset, dim: str) -> tuple[list[int], list[str]]:
    """The places along `dim`, only the most significant of many, and a line on the others."""
    hidden = result.sizes[dim] - _MOST_LISTED
    order = np.argsort(result["pvalue"].values) if hidden > 0 else np.arange(result.sizes[dim])
    rest = [f"  and {hidden:,} more, with larger p-values"] if hidden > 0 else []
    return list(order[:_MOST_LISTED]), rest


def _pairs(result: xr.Dataset, level: float) -> list[Block]:
    found, measure = significant(result, level), measures(result)[0]
    places, rest = _listed(result, "pair")
    rows = []
    for i in places:
        pair = result.isel(pair=i)
        cells = ["not tested", "", "", "", ""]
        if pair["pvalue"].notnull():
            cells = [
                f"{float(pair['pvalue']):.3g}",
                f"{float(pair['pvalue_adjusted']):.3g}",
                when(result, pair["changepoint"]),
                " to ".join(numbers(measure.at({"pair": i}))),
                "changed" if found[i] else "",
            ]
        rows.append([name(pair["pair"]), *cells])
    what, total = quantity(result), counted(result["pvalue"].count(), "pair")
    claim = none_of(total, what + at_date(result))
    if found.any():
        claim = f"{capitalised(what)} changed{at_date(result)} in {int(found.sum())} of {total}"
    verdict = Verdict(claim, false_discovery_rate(level), bool(found.any()))
    table = Table(rows, ["pair", "p", "adjusted p", "split", measure.label, ""])
    return _limits.qualified(result, level, verdict, table, *rest)


def margins(result: xr.Dataset, level: float) -> list[Block]:
    own = f"margin's own {listing(target_labels(result), 'or')}"
    if not result["pvalue"].count():
        return not_tested(result)
    if cell_dims(result):
        return cells(result, level, f"A {own} changed{at_date(result)}")
    result = result.expand_dims("margin") if selected(result) else result
    found = significant(result, level)
    places, rest = _listed(result, "margin")
    rows = [_margin_row(result.isel(margin=i), bool(found[i])) for i in places]
    each = f"level {100 * level_of_each(result, level):.2g}% each"
    each = false_discovery_rate(level) if "pvalue_adjusted" in result else each
    claim = f"No {own} was found to change{at_date(result)}"
    if found.any():
        claim = f"A {own} changed{at_date(result)}, and the copula test assumes that none did"
    verdict = Verdict(claim, each, bool(found.any()))
    return _limits.qualified(result, level, verdict, Table(rows), *rest)


def _margin_row(margin: xr.Dataset, found: bool) -> list[str]:
    if margin["pvalue"].isnull():
        return [name(margin["margin"]), "", "not tested"]
    date = when(margin, margin["changepoint"])
    moved = [f"{label} {' to '.join(numbers(ends))}" for label, ends in measures(margin)]
    finding = "no change found"
    if found:
        finding = f"changed at {date}: {', '.join(moved)}"
    elif tested := [text for text in moved if text.startswith(tuple(target_labels(margin)))]:
        finding += f" ({', '.join(tested)} at {date})"
    written = partial(pvalue_text, smallest=smallest_pvalue(margin))
    each = (f"{label} {written(part['pvalue_by_target'])}" for label, part in by_target(margin))
    return [name(margin["margin"]), written(margin["pvalue"]), "; ".join([finding, *each])]


def scan(result: xr.Dataset, level: float) -> list[Block]:
    if not result["pvalue"].count():
        return not_tested(result)
    if cell_dims(result):
        return cells(result, level, f"{capitalised(subject(result))} had a different regime")
    found = bool(significant(result, level))
    claim = f"{'A' if found else 'No'} different regime was found in {subject(result)}"
    details = [
        *where(result),
        ["most unusual window", span(result, result["start"], result["stop"])],
        ["statistic", f"{float(result['statistic']):.6g}"],
    ]
    verdict = Verdict(claim, evidence(result, level), found)
    return _limits.qualified(result, level, verdict, Table(details))
