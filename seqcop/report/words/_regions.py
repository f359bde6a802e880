"""What a field of cells shows as a whole, and its regions."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from seqcop.changes._adjustment import adjusted
from seqcop.panel._places import Places, places_of
from seqcop.report._parts import Block, Caution, Table, Verdict
from seqcop.report._reading import cell_dims, cell_names, smallest_pvalue, unit
from seqcop.report._text import (
    counted,
    interval_name,
    name,
    numbers,
    percent,
    place,
    pvalue_text,
    span,
    when,
)
from seqcop.stability._field import REGION_ELSE

_MOST_LISTED = 12
_EDGES = Caution(
    "A region's edge is not certain: its p-value says that something changed there, not that every "
    "cell did. Its cells were chosen for their change, so the size of that is overstated."
)


def places_in(result: xr.Dataset | xr.DataArray, dims: list[Hashable]) -> Places | None:
    coords = {key: coord.variable for key, coord in result.coords.items()}
    return places_of(coords, {dim: result.sizes[dim] for dim in dims})


def regions_in(result: xr.Dataset) -> xr.DataArray:
    """Each cell's region, or 0."""
    if "region_pvalue" not in result:
        return xr.zeros_like(result["pvalue"])
    return result[REGION_ELSE if REGION_ELSE in result else "region"].fillna(0)


def region_numbers(result: xr.Dataset) -> list[int]:
    numbers = np.unique(regions_in(result))
    return [int(number) for number in numbers[numbers > 0]]


def of_field(result: xr.Dataset, level: float, finding: str, of_cells: Verdict) -> Verdict:
    """The verdict on the field, given that on its cells. A part of a field has only the latter."""
    if "field_pvalue" not in result:
        return of_cells
    pvalue, total = result["field_pvalue"].min(), counted(result["pvalue"].count(), unit(result))
    field = f"field {pvalue_text(pvalue, smallest_pvalue(result))}"
    evidence = f"{field}, level {percent(level)}"
    if regions := region_numbers(result):
        extent = f"{int((regions_in(result) > 0).sum()):,} of {total}"
        count = f"{counted(len(regions), 'region')}, which cover{'s' * (len(regions) == 1)}"
        return Verdict(f"{finding} in {count} {extent}", evidence, True)
    if result["field_pvalue"].attrs.get("cells") != result["pvalue"].size:
        return of_cells
    if of_cells.found:
        return of_cells._replace(evidence=f"{field}, {of_cells.evidence}")
    if pvalue <= level:
        claim = f"{finding} among the {total}, but too little in any to say where"
        return Verdict(claim, evidence, True)
    return of_cells._replace(evidence=evidence)


def withheld(result: xr.Dataset, level: float) -> list[Block]:
    """Cells that pass on their own, in a field that does not."""
    whole = result.get("field_pvalue")
    if whole is None or whole.attrs.get("cells") != result["pvalue"].size or whole.min() <= level:
        return []
    count = int((adjusted(result["pvalue"].values) <= level).sum())
    text = (
        f"{counted(count, unit(result))} would pass the false discovery rate alone, which is a "
        f"hint but no finding: the level is shared with the test of all {unit(result)}s together."
    )
    return [Caution(text)] if count else []


def regions(result: xr.Dataset) -> list[Block]:
    """A line for each of the largest regions."""
    found = region_numbers(result)
    if not found:
        return []
    rows = [_row(result, number) for number in found[:_MOST_LISTED]]
    columns = [key for key in rows[0] if any(row[key] for row in rows)]
    hidden = len(found) - len(rows)
    table = Table([[row[key] for key in columns] for row in rows], columns)
    return [table, *[f"  and {counted(hidden, 'smaller region')}"] * (hidden > 0), _EDGES]


def _row(result: xr.Dataset, number: int) -> dict[str, str]:
    inside = regions_in(result) == number
    at = dict(zip(inside.dims, np.argwhere(inside.values)[0], strict=True))
    cell = result.isel(at)
    row = {
        "region": str(number),
        f"{unit(result)}s": f"{int(inside.sum()):,}",
        "extent": _extent(result, inside, at),
        "p": f"{float(cell['region_pvalue']):.2g}",
    }
    if "region_changepoint" in cell:
        changes = int(cell["region_n_changes"])
        course = name(cell["region_course"])
        row["course"] = f"{course}, {changes} changes" if changes > 1 else course
        row["date"] = when(result, cell["region_changepoint"])
        ends = cell["region_changepoint_low"], cell["region_changepoint_high"]
        row[interval_name(result)] = span(result, *ends)
        row["lasted to"] = when(result, cell["region_stop"]) if changes > 1 else ""
    if "region_tau_before" in cell:
        taus = float(cell["region_tau_before"]), float(cell["region_tau_after"])
        row["mean Kendall's tau"] = " to ".join(numbers(taus))
        row["what changed"] = in_strength(*taus)
    return row


def in_strength(before: float, after: float) -> str:
    """How a mean of many taus moved, in words that hold for either sign."""
    if before * after < 0 and min(abs(before), abs(after)) >= 0.05:
        return f"reversed, to {'positive' if after > 0 else 'negative'}"
    sign = "positive" if max(before, after, key=abs) > 0 else "negative"
    return f"stronger (more {sign})" if abs(after) > abs(before) else f"weaker (less {sign})"


def _extent(result: xr.Dataset, inside: xr.DataArray, at: dict[Hashable, int]) -> str:
    places = places_in(result, cell_dims(result))
    if places is None:
        return ""
    parts = [cell_name(result, {dim: i for dim, i in at.items() if dim not in places.dims})]
    for coord in (places.north, places.east):
        spread = coord.variable.set_dims(inside.sizes).values[inside.values]
        values = np.unique(spread[np.isfinite(spread)])
        if coord is places.east and places.on_earth:
            values = values[eastward(values)]
        ends = dict.fromkeys(f"{value:.6g}" for value in values[[0, -1]].astype(float).round(2))
        parts.append(f"{name(coord.name)} {' to '.join(ends)}")
    return ", ".join(filter(None, parts))


def eastward(longitudes: np.ndarray) -> np.ndarray:
    """Their order from west to east, which begins after any gap that is by far the widest."""
    order = np.argsort(longitudes, kind="stable")
    gaps = np.diff(longitudes[order], prepend=longitudes[order[-1]] - 360.0)
    return np.roll(order, -gaps.argmax()) if gaps.max() > 1.5 * gaps[0] else order


def cell_name(result: xr.Dataset, at: dict[Hashable, int]) -> str:
    parts = []
    for dim, i in at.items():
        names = cell_names(result, dim)
        parts.append(names[i] if names else place(result[dim][i], [dim]) or f"{name(dim)} {i}")
    return ", ".join(parts)
