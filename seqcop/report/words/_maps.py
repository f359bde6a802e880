"""The verdict of a test in many cells."""

from collections import Counter
from collections.abc import Hashable

import numpy as np
import xarray as xr

from seqcop.report._parts import Block, Caution, Table, Verdict
from seqcop.report._reading import cell_names, measures, significant, unit, with_adjusted
from seqcop.report._text import counted, interval_name, name, numbers, span, when
from seqcop.report.words._limits import qualified
from seqcop.report.words._phrases import at_date, false_discovery_rate, masked, none_of, subject
from seqcop.report.words._regions import cell_name, of_field, regions, withheld

_MOST_LISTED, _FEW_ROWS = 12, 20


def cells(result: xr.Dataset, level: float, finding: str) -> list[Block]:
    result = with_adjusted(result)
    found, tested = significant(result, level), int(result["pvalue"].count())
    total = counted(tested, unit(result))
    claim = f"{finding} in {int(found.sum()):,} of {total}"
    if not found.any():
        claim = none_of(total, subject(result) + at_date(result))
    unadjusted = (
        f"p <= {level:g} in {int((result['pvalue'] <= level).sum()):,}, "
        f"where chance alone gives about {level * tested:,.{int(level * tested < 1)}f}"
    )
    listed = each_test(result, found)
    overview = [] if len(listed) == 1 else _changes(result, found)  # else each has its own line
    rows = [["unadjusted", unadjusted], *overview, *_repeated(result), *_lengths(result)]
    of_cells = Verdict(claim, false_discovery_rate(level), bool(found.any()))
    if of_regions := regions(result):
        alone = f"{int(found.sum()):,} changed" if found.any() else "none was found to change"
        of_regions.append(f"Of the {total}, each tested alone, {alone} ({of_cells.evidence}):")
    verdict = of_field(result, level, finding, of_cells)
    details = (
        *listed,
        Table(rows + masked(result)),
        *_short_sides(result, found),
        *withheld(result, level),
    )
    return qualified(result, level, verdict, *of_regions, *details)


def _shorter_side(result: xr.Dataset) -> xr.DataArray:
    """The rows of the shorter of the two regimes that meet at each change, if the result tells."""
    if "n_shorter_side" in result:
        return result["n_shorter_side"]
    if "n_before" not in result or "n_obs" not in result:
        return xr.full_like(result["pvalue"], np.inf)
    return np.fmin(result["n_before"], result["n_obs"] - result["n_before"])  # type: ignore[return-value]


def _short_sides(result: xr.Dataset, found: xr.DataArray) -> list[Block]:
    count = int((found & (_shorter_side(result) < _FEW_ROWS)).sum())
    text = (
        f"In {counted(count, unit(result))} that changed, one side has under {_FEW_ROWS} rows. So "
        "few say little about the size of a change: they were picked out for being extreme."
    )
    return [Caution(text)] if count else []


def _changes(result: xr.Dataset, found: xr.DataArray) -> list[list[str]]:
    if not found.any() or "changepoint" not in result:
        return []
    rows = [["median date", median_date(result, result["changepoint"].values[found.values])]]
    for label, (before, after) in measures(result)[:1]:
        rose, fell = (int((found & moved).sum()) for moved in (after > before, after < before))
        rows.append([label, f"rose in {rose:,} and fell in {fell:,} of those that changed"])
        if "tau" in label and ((before + after < 0) & found).sum() >= 0.9 * found.sum():
            rows[-1][1] += "; it is negative there, so a fall is a stronger dependence"
    if "finding" in result:
        counts = Counter(result["finding"].values[found.values]).most_common()
        rows.append(["what changed", "; ".join(f"{words} in {n:,}" for words, n in counts)])
    return rows


def _repeated(result: xr.Dataset) -> list[list[str]]:
    again = int((result["n_segments"] > 2).sum()) if "n_segments" in result else 0
    return [["more than once", f"in {again:,}"]] if again else []


def median_date(result: xr.Dataset, labels: np.ndarray) -> str:
    """Labels that are text have no order of their own, so the commonest stands in."""
    if isinstance(labels[0], str):
        distinct, counts = np.unique(labels, return_counts=True)
        return f"{name(distinct[counts.argmax()])} (the commonest)"
    return when(result, np.sort(labels)[len(labels) // 2])


def _lengths(result: xr.Dataset) -> list[list[str]]:
    if "n_obs" not in result:
        return []
    counts = result["n_obs"].where(result["pvalue"].notnull())
    fewest, most = int(counts.min()), int(counts.max())
    return [["complete rows", f"{fewest:,}" if fewest == most else f"{fewest:,} to {most:,}"]]


def each_test(result: xr.Dataset, found: xr.DataArray, only_found: bool = False) -> list[Block]:
    """A line for each of a few named stations or pairs, or else for each of a few that changed."""
    is_named = all(cell_names(result, dim) for dim in found.dims)
    shows_all = is_named and found.ndim == 1 and found.size <= _MOST_LISTED and not only_found
    shown = result["pvalue"].notnull() if shows_all else found
    places = np.argwhere(shown.values)
    if not len(places) or (len(places) > _MOST_LISTED and not is_named):
        return []
    keys = [~found if "pair" in found.dims else result["pvalue"]]  # pairs tie at the least p-value
    keys = [-abs(after - before) for _, (before, after) in measures(result)[:1]] + keys
    order = np.lexsort([key.values[shown.values] for key in keys])[:_MOST_LISTED]
    rows = [_row(result, found, dict(zip(found.dims, at, strict=True))) for at in places[order]]
    columns = [key for key in rows[0] if any(row[key] for row in rows)]
    columns = [key for key in columns if key != "verdict" or shows_all or "finding" in result]
    table = Table([[row[key] for key in columns] for row in rows], columns)
    hidden = len(places) - _MOST_LISTED
    return [table, *[f"  and {hidden:,} more that changed"] * (hidden > 0)]


def _row(result: xr.Dataset, found: xr.DataArray, at: dict[Hashable, int]) -> dict[str, str]:
    cell = result.isel(at)
    row = {
        unit(result): cell_name(result, at),
        "adjusted p": f"{float(cell['pvalue_adjusted']):.2g}",
    }
    if "changepoint" in cell:
        row["split"] = when(result, cell["changepoint"])
    else:
        row["most unusual window"] = span(result, cell["start"], cell["stop"])
    if "changepoint_low" in cell:
        row[interval_name(result)] = span(result, cell["changepoint_low"], cell["changepoint_high"])
    for measure in measures(result)[:1]:
        row[measure.label] = " to ".join(numbers(measure.at(at)))
        if (rows := float(_shorter_side(cell))) < _FEW_ROWS:
            row[measure.label] += f" (one side has only {rows:.0f} rows)"
    finding = cell["finding"].item() if "finding" in cell else "changed"
    return row | {"verdict": finding if found[at] else ""}
