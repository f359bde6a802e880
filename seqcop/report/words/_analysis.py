"""What `analyze` found, in words."""

import xarray as xr

from seqcop.report._parts import Block, Caution, Table, Verdict
from seqcop.report._reading import cell_dims, flags_of, significant, smallest_pvalue
from seqcop.report._text import (
    capitalised,
    column_names,
    counted,
    name,
    pvalue_text,
    some_names,
    when,
)
from seqcop.report._views import GRADUAL, course_in, main_change_of, pairs_of, regimes_of, unpadded
from seqcop.report.words._courses import VERBS, course_rows
from seqcop.report.words._further import found_links, further_links, links_claim
from seqcop.report.words._limits import qualified
from seqcop.report.words._maps import cells, each_test
from seqcop.report.words._phrases import evidence, not_tested, subject, where
from seqcop.report.words._pooled import pooled_details
from seqcop.report.words._regimes import FIRM, regime_table
from seqcop.report.words._stability import untested_patterns


def analysis(result: xr.Dataset, level: float) -> list[Block]:
    if not result["pvalue"].count():
        return not_tested(result)
    test = main_change_of(result)
    about = subject(test)
    if cell_dims(result):
        of_cells = cells(test, level, f"{capitalised(about)} changed")
        of_cells += _gradual_cells(result)
        return [*of_cells, *further_links(result, level), *untested_patterns(result)]
    regimes, found = unpadded(regimes_of(result)), bool(significant(test, level))
    changes, pairs = regimes.sizes["segment"] - 1, _pairs(result, level)
    links = found_links(result, level)
    # A change in what drives a column changes the spread of its shocks, though not its own.
    driven = {name(link["second"]) for link in links if not name(link["season"])}
    moved = [each for each in _moved_margins(result, level) if name(each["margin"]) not in driven]
    claim = f"No change was found in {about}"
    pooled = pooled_details(result)
    details = [Table(where(test)), regime_table(regimes), *pooled, *pairs]
    if changes:
        did, told = _course(result, regimes)
        claim, details = f"{capitalised(about)} {did}", [Table(where(test)), *told, *pooled, *pairs]
    elif links and not ("pair" in result.dims and significant(pairs_of(result), level).any()):
        claim, details = f"{capitalised(about)} {links_claim(links)}", [Table(where(test))]
    elif found:
        each = significant(pairs_of(result), level)
        count = f"{int(each.sum()):,} of {counted(result['pair_pvalue'].count(), 'pair')}"
        claim = f"{capitalised(about)} changed in {count}"
        joint = pvalue_text(result["joint_pvalue"])
        details = [*pairs[1:], f"One test of all the series together found no change ({joint})."]
    details += further_links(result, level)
    if own := [label for label in _changed_alone(result, moved) if label not in driven]:
        verb = "seem to have changed on their" if own[1:] else "seems to have changed on its"
        line = f"{'Besides,' if found else 'But'} {column_names(own)} {verb} own."
        details.insert(len(details) * found, line)
    verdict = Verdict(claim, evidence(test, level), found)
    details += [*untested_patterns(result), *_margin_lines(moved, found)]
    return qualified(test, level, verdict, *details)


def _gradual_cells(result: xr.Dataset) -> list[Block]:
    counts = {
        VERBS[name]: int((result["course"] == name).sum()) for name in GRADUAL if "course" in result
    }
    each = [f"{verb} in {count:,}" for verb, count in counts.items() if count]
    return [f"It {' and '.join(each)} of those that changed; their dates are not events."] * bool(
        each
    )


def _course(result: xr.Dataset, regimes: xr.Dataset) -> tuple[str, list[Block]]:
    """What a series that changed did. Only steps have dates that are events."""
    course, count = course_in(result), regimes.sizes["segment"] - 1
    if course in GRADUAL:
        steps = f"Cut into steps it makes {count + 1} regimes, but their dates are not events."
        return VERBS[course], [Table(course_rows(result)), steps]
    if course == "unclear":
        lead = "The data cannot tell whether it was by steps. If it was, these fit best:"
        told: list[Block] = [Table(course_rows(result)), lead, regime_table(regimes)]
        return "changed, but its course is unclear", told
    doubtful = int((regimes["support"] < FIRM).sum()) if "support" in regimes else 0
    did = "changed " + {1: "once", 2: "twice"}.get(count, f"{count} times")
    if doubtful:
        which = "the date is" if count == 1 else "one date is"
        which = f"{doubtful} dates are" if doubtful > 1 else which
        did += f", but {which} doubtful"
    return did, [regime_table(regimes)]


def _pairs(result: xr.Dataset, level: float) -> list[Block]:
    if "pair" not in result.dims:
        return []
    pairs = pairs_of(result)
    found = significant(pairs, level)
    total = counted(pairs["pvalue"].count(), "pair")
    if not found.any():
        return [f"None of the {total} was found to change on its own."]
    return [f"Of the {total}, these changed:", *each_test(pairs, found, only_found=True)]


def _moved_margins(result: xr.Dataset, level: float) -> list[xr.Dataset]:
    """The columns whose own distribution changed in the rows that were tested."""
    if "margin_pvalue" not in result:
        return []
    margins = result[["margin_pvalue", "margin_changepoint"]].rename(margin_pvalue="pvalue")
    found = significant(margins.assign_attrs(seqcop_result="margin_test"), level)
    return [margins.isel(margin=j) for j in found.values.nonzero()[0]]


def _changed_alone(result: xr.Dataset, moved: list[xr.Dataset]) -> list[str]:
    """Those, and the columns that lost a trend or a shift: on weaker evidence than a test's."""
    shifted = []
    if "removed" in result and "pool" not in result.attrs:
        steps = flags_of(result["removed"])
        shifted = list(result["margin"][(steps["trend"] | steps["shift"]).values])
    chosen = {name(label) for label in (*shifted, *(margin["margin"] for margin in moved))}
    return [label for label in map(name, result["margin"]) if label in chosen]


def _margin_lines(moved: list[xr.Dataset], found: bool) -> list[Block]:
    if not moved:
        return []
    each = some_names(
        [
            f"{name(part['margin'])} (at {when(part, part['margin_changepoint'])}, "
            f"{pvalue_text(part['pvalue'], smallest_pvalue(part))})"
            for part in moved
        ]
    )
    text = f"In the rows as tested, the distribution changed for {each}."
    return [Caution(f"{text} That can pass for a change of dependence.") if found else text]
