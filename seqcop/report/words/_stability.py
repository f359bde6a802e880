"""The verdict of a test for steps, episodes and waves."""

import numpy as np
import xarray as xr

from seqcop.report._parts import Block, Caution, Table, Verdict
from seqcop.report._reading import cell_dims, significant, smallest_pvalue
from seqcop.report._text import capitalised, listing, pvalue_text
from seqcop.report.words._limits import qualified
from seqcop.report.words._maps import cells
from seqcop.report.words._phrases import evidence, not_tested, subject, where

PATTERNS = {"step": "a step", "episode": "an episode", "waves": "waves or a drift"}
_NEXT = "To see what course it took, and when, use analyze."


def stability(result: xr.Dataset, level: float) -> list[Block]:
    if not result["pvalue"].count():
        return not_tested(result)
    about = subject(result)
    if cell_dims(result):
        return [*cells(result, level, f"{capitalised(about)} changed"), *untested_patterns(result)]
    found = bool(significant(result, level))
    claim = f"{capitalised(about)} was not steady" if found else f"No change was found in {about}"
    each = result["pvalue_by_pattern"].to_series().dropna()
    floor = smallest_pvalue(result)
    rows = where(result) + [[PATTERNS[name], pvalue_text(p, floor)] for name, p in each.items()]
    details = [Table(rows), *untested_patterns(result), *[_NEXT] * found]
    return qualified(
        result, level, Verdict(claim, evidence(result.drop_dims("target"), level), found), *details
    )


def untested_patterns(result: xr.Dataset) -> list[Block]:
    """Say which patterns a series was too short for."""
    if "pattern" not in result.dims:
        return []
    is_short = result["pvalue_by_pattern"].isnull() & result["pvalue"].notnull()
    counts = is_short.sum(result["pvalue"].dims).to_series()
    if not counts.any():
        return []
    names = listing([PATTERNS[name] for name in counts.index[counts > 0]], "or")
    which = f"In {np.max(counts):,} of the cells, there" if cell_dims(result) else "There"
    return [Caution(f"{which} are too few rows to look for {names}; the rest was tested.")]
