"""Judge the findings of all cells or pairs together, and label them."""

from typing import Any

import numpy as np
import xarray as xr

from seqcop.analysis._findings import Aspect
from seqcop.analysis._graph import Rounds
from seqcop.changes._adjustment import adjusted
from seqcop.changes._regimes import regime_variables
from seqcop.changes._table import CHANGE_FIELDS, DATES, SIDES
from seqcop.core.cusum._settings import CusumSettings
from seqcop.execution._executor import Field
from seqcop.execution._results import labelled, with_pseudo_observations

PAIRS_SHARE = 0.2  # of the level
_PVALUE = Field("pvalue", "p-value of any change in the dependence")
_BY_TARGET = Field("pvalue_by_target", "each target's p-value", ("target",))
_MOST = Field("most_resamples", "replicates drawn where none reached the statistic", dtype=np.int64)
_ADJUSTED = "p-value adjusted for the false discovery rate"
_MAIN = [
    CHANGE_FIELDS[name]._replace(gaps=True)
    for name in (*DATES.values(), *(f"{tau}_{side}" for side in SIDES for tau in ("tau", "tau_b")))
]
_CHANGED = Field(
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
    whole: Rounds, pairs: Rounds | None, settings: CusumSettings, attrs: dict[str, Any]
) -> xr.Dataset:
    """With its regimes padded to the most that there could be."""
    cells, level = whole.cells, attrs["level"]
    fields = [_PVALUE, _BY_TARGET] if settings.weights else [_PVALUE]
    found = cells.variables(whole.pvalues, fields, {"target": len(settings.targets)})
    coords: dict[Any, Any] = {"margin": cells.panel.margins}
    if cells.panel.cell_dims:
        found["pvalue_adjusted"] = _like(found["pvalue"], adjusted(found["pvalue"].data), _ADJUSTED)
    if pairs:
        found |= _with_pairs(found["pvalue"], pairs, level)
        coords |= pairs.cells.panel.cell_coords
    if pairs or cells.panel.cell_dims:
        found |= (pairs or whole).cells.variables((pairs or whole).most_resamples, [_MOST])
    length = max(1, cells.panel.n // settings.shortest_side)
    is_changed = found.get("pvalue_adjusted", found["pvalue"]).data <= level
    regimes, main = whole.described(is_changed, length)
    table, along = regime_variables(cells, regimes, settings, length, _CHANGED)
    table["start_pvalue"] = table.pop("pvalue")
    result = labelled(cells, table | found | cells.variables(main, _MAIN), coords | along, attrs)
    return with_pseudo_observations(result, cells)


def _like(variable: xr.Variable, values: Any, description: str) -> xr.Variable:
    return xr.Variable(variable.dims, values, {"long_name": description})


def _with_pairs(joint: xr.Variable, pairs: Rounds, level: float) -> dict[str, xr.Variable]:
    own = pairs.cells.variables(pairs.pvalues, [_PVALUE])
    pvalue, each = shared_with_pairs(joint.data, own["pvalue"].data)
    own["pvalue_adjusted"] = _like(own["pvalue"], each, _ADJUSTED)
    own |= pairs.cells.variables(pairs.described(each <= level, 0)[1], _MAIN)
    for variable in own.values():
        variable.attrs["long_name"] += ", for the pair"
    return {
        "pvalue": _like(joint, pvalue, _PVALUE.description),
        "joint_pvalue": _like(joint, joint.data, "p-value of a change in all columns together"),
        **{f"pair_{name}": variable for name, variable in own.items()},
    }


def shared_with_pairs(joint: Any, pairs: Any) -> tuple[Any, Any]:
    """The p-value of any change, and each pair's adjusted one.

    The least adjusted p-value is Simes's, for any pair. No pair counts unless the whole does.
    """
    each = adjusted(pairs)
    pvalue = np.minimum(np.fmin(joint / (1 - PAIRS_SHARE), np.nanmin(each) / PAIRS_SHARE), 1)
    return pvalue, np.maximum(each, pvalue)
