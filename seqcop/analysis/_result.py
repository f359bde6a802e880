"""Judge the findings of all cells or pairs together, and label them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from seqcop.analysis._account import Account
from seqcop.analysis._description import Aspect
from seqcop.analysis._field import field_variables
from seqcop.analysis._further import NO_LINKS, Further
from seqcop.analysis._graph import Rounds
from seqcop.analysis._methods import MOST_REGIMES, Method, Stability
from seqcop.changes._adjustment import adjusted
from seqcop.changes._regimes import regime_variables
from seqcop.changes._table import CHANGE_FIELDS, DATES, SIDES
from seqcop.execution._executor import Field
from seqcop.execution._results import labelled, with_pseudo_observations
from seqcop.panel._elapsed import elapsed
from seqcop.stability._course import COURSES
from seqcop.stability._path import COURSE_FIELDS, KINDS, PATH_FIELDS
from seqcop.stability._series import PATTERNS
from seqcop.stability._test import BY_PATTERN, BY_TARGET, PVALUE

PAIRS_SHARE = 0.2  # of the level
MOST = Field("most_resamples", "replicates drawn where none reached the statistic", dtype=np.int64)
_MOST_OF_A_SERIES = 500  # regimes
_ADJUSTED = "p-value adjusted for the false discovery rate"
MAIN = [
    CHANGE_FIELDS[name]._replace(gaps=True)
    for name in (*DATES.values(), *(f"{tau}_{side}" for side in SIDES for tau in ("tau", "tau_b")))
]
SURENESS = (
    Field("support", "chance of a change near the start, if the course is steps", ("segment",)),
    Field("tau_low", "lower end of the interval for the regime's tau", ("segment",)),
    Field("tau_high", "upper end of the interval for the regime's tau", ("segment",)),
)
CHANGED = Field(
    "changed",
    "what changed at the start of the regime",
    ("segment",),
    dtype=np.int8,
    attrs={
        "flag_masks": [int(aspect) for aspect in Aspect],
        "flag_meanings": " ".join(str(aspect.name).lower() for aspect in Aspect),
    },
)


def labelled_analysis(
    whole: Rounds, pairs: Rounds | None, attrs: dict[str, Any], further: Further = NO_LINKS
) -> xr.Dataset:
    """With its regimes padded to the most that there could be."""
    cells, settings, level = whole.cells, whole.method.settings, whole.method.level
    fields = [PVALUE, BY_TARGET] if settings.weights else [PVALUE]
    coords: dict[Any, Any] = {"margin": cells.panel.margins}
    if isinstance(whole.method, Stability):
        fields, coords["pattern"] = [*fields, BY_PATTERN], np.array(PATTERNS, dtype=object)
    sizes = {"target": len(settings.targets), "pattern": len(PATTERNS)}
    found = cells.variables(whole.found, fields, sizes)
    if pairs:
        found |= of_pair_rounds(found["pvalue"], pairs, level)
        coords |= pairs.cells.panel.cell_coords
    found, coords = found | further.shared(found), coords | further.coords
    if cells.panel.cell_dims:
        found |= field_variables(cells, whole.method, whole.first, found["pvalue"])
        found |= cells.variables(whole.most_resamples, [MOST])
    is_changed = further.judged(found) <= level
    length = _most_regimes(whole)
    described = whole.described(is_changed, length)
    table, along = regime_variables(cells, described, settings, length, CHANGED, *SURENESS)
    table["start_pvalue"] = table.pop("pvalue")
    path = COURSE_FIELDS if cells.panel.cell_dims else (*COURSE_FIELDS, *PATH_FIELDS)
    table |= cells.variables(described, path, {"kind": len(COURSES), "time": cells.panel.n})
    coords, attrs = (
        coords | KINDS,
        attrs | {"per": elapsed(cells.panel.labels, cells.panel.numbered).unit},
    )
    found |= cells.variables(described, MAIN)
    found |= further.main_change(found, level)
    result = labelled(cells, table | found, coords | along, attrs)
    return with_pseudo_observations(result, cells)


def _most_regimes(rounds: Rounds) -> int:
    """Every cell of a map has room for as many, so there are few unless the user asks for more."""
    panel, method = rounds.cells.panel, rounds.method
    is_limited = isinstance(method, Stability) and "min_size" not in method.options
    most = MOST_REGIMES if panel.cell_dims else _MOST_OF_A_SERIES
    return max(1, min(panel.n // method.settings.shortest_side, most if is_limited else panel.n))


def _like(variable: xr.Variable, values: Any, description: str) -> xr.Variable:
    return xr.Variable(variable.dims, values, {"long_name": description})


def record_pairs(account: Account, whole: Method, of_two: Method) -> None:
    account.chose(f"Tested each pair of columns too, with {PAIRS_SHARE:.0%} of the level.")
    own = {k: v for k, v in of_two.options.items() if v != whole.options.get(k)}
    account.tested_many("pairs", "pairwise_test", own)


def of_pair_rounds(joint: xr.Variable, pairs: Rounds, level: float) -> dict[str, xr.Variable]:
    def changes(is_changed: Any) -> dict[str, xr.Variable]:
        return pairs.cells.variables(pairs.described(is_changed, _most_regimes(pairs)), MAIN)

    pvalues = pairs.cells.variables(pairs.found, [PVALUE])["pvalue"]
    most = pairs.cells.variables(pairs.most_resamples, [MOST])
    return with_pairs(joint, pvalues, changes, level) | most


def with_pairs(
    joint: xr.Variable,
    pvalues: xr.Variable,
    changes: Callable[[Any], dict[str, xr.Variable]],
    level: float,
    share: float = PAIRS_SHARE,
) -> dict[str, xr.Variable]:
    """The p-value of any change, and the pairs' fields, whose `changes` follow their verdicts."""
    pvalue, each = shared_with_pairs(joint.data, pvalues.data, share)
    own = {"pvalue": pvalues, "pvalue_adjusted": _like(pvalues, each, _ADJUSTED)}
    own |= changes(each <= level)
    for variable in own.values():
        variable.attrs["long_name"] += ", for the pair"
    return {
        "pvalue": _like(joint, pvalue, PVALUE.description),
        "joint_pvalue": _like(joint, joint.data, "p-value of a change in all columns together"),
        **{f"pair_{name}": variable for name, variable in own.items()},
    }


def shared_with_pairs(joint: Any, pairs: Any, share: float = PAIRS_SHARE) -> tuple[Any, Any]:
    """The p-value of any change, and each pair's adjusted one.

    The least adjusted p-value is Simes's, for any pair. No pair counts unless the whole does.
    """
    each = adjusted(pairs)
    pvalue = np.minimum(np.fmin(joint / (1 - share), np.nanmin(each) / share), 1)
    return pvalue, np.maximum(each, pvalue)
