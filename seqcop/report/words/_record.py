"""What `analyze` found in the record before it tested it, in words."""

import numpy as np
import xarray as xr

from seqcop.preparation._flaws import FILLER, WORDS, Flaw
from seqcop.report._parts import Block, Table
from seqcop.report._reading import cell_dims, unit
from seqcop.report._text import counted, listing, name

_MOST_LISTED = 30


def flawed_cells(result: xr.Dataset) -> list[Block]:
    """How many of a map's cells had each flaw. One series' diagnostics tell of its own."""
    if "flaws" not in result.variables or not (dims := cell_dims(result)):
        return []
    flaws, counts = (
        result[key].compute().fillna(0).astype(int) for key in ("flaws", "n_set_aside")
    )
    rows = []
    for j, column in enumerate(result["margin"].values):
        own = flaws.isel(margin=j).values
        for flaw in Flaw:
            if count := np.count_nonzero(own & int(flaw)):
                rows.append([name(column), WORDS[flaw].brief, counted(count, unit(result, dims))])
    total = int(counts.sum())
    aside = f", of which {counted(total, 'value')} were set aside" * (total > 1)
    lead = f"The record has flaws{aside} (see the fields flaws and n_set_aside):"
    return [lead, Table(rows[:_MOST_LISTED])] if rows else []


def costs(result: xr.Dataset) -> list[Block]:
    """The rows that each of one series' columns lacks, and those that it alone cost."""
    record, marks = (result[key].transpose(..., "margin").values for key in ("record", "set_aside"))
    is_absent = np.isnan(record) | (marks > 0)
    alone = (is_absent & (is_absent.sum(axis=1, keepdims=True) == 1)).sum(axis=0)
    kept, flaws = int((~is_absent.any(axis=1)).sum()), result["flaws"].values.astype(int)
    if kept == len(record) and not flaws.any():
        return [f"All {kept:,} rows are complete, and no filler was found in them."]
    rows = [
        [
            name(result["margin"].values[j]),
            f"{np.isnan(record[:, j]).sum():,}",
            f"{np.count_nonzero(marks[:, j]):,}",
            f"{alone[j]:,}",
            listing([WORDS[flaw].brief for flaw in Flaw(int(flaws[j]))]) if flaws[j] else "",
        ]
        for j in worst_first(result)[:_MOST_LISTED]
        if flaws[j] or is_absent[:, j].any()
    ]
    lead = f"{kept:,} of the {len(record):,} rows have a value of every series."
    lead += " Red marks what was set aside as filler." * bool((flaws & int(FILLER)).any())
    return [
        lead,
        Table(rows, ["series", "missing", "set aside", "rows that lack only it", "found"]),
    ]


def worst_first(result: xr.Dataset) -> list[int]:
    """The columns with flaws, then those with gaps, and then the others."""
    gaps = result["record"].isnull().sum("record_time").values
    return np.lexsort([-gaps, result["flaws"].values == 0]).tolist()
