"""Judge the findings of all cells or pairs together, and label them."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seqcop.analysis._account import Account
from seqcop.analysis._findings import MAIN_FIELDS, Aspect
from seqcop.analysis._graph import LazyFindings
from seqcop.changes._adjustment import adjusted
from seqcop.changes._names import OF_ANALYSES
from seqcop.changes._regimes_result import labelled_regimes, without_padding
from seqcop.core.cusum._settings import CusumSettings
from seqcop.execution._long_names import with_long_names
from seqcop.execution._results import finished
from seqcop.execution._scheduler import run
from seqcop.panel._labels import labels_at

PAIRS_SHARE = 0.2  # of the level
_ASPECTS = {
    "flag_masks": [int(aspect) for aspect in Aspect],
    "flag_meanings": " ".join(str(aspect.name).lower() for aspect in Aspect),
}


def labelled_analysis(
    whole: LazyFindings,
    pairs: LazyFindings | None,
    record: dict[str, xr.Variable],
    settings: CusumSettings,
    account: Account,
    attrs: dict[str, Any],
    compute: bool,
    progress: bool | None,
) -> xr.Dataset:
    cells, level = whole.cells, attrs["level"]
    panel, dims = cells.panel, cells.panel.cell_dims
    found: dict[str, Any] = {"pvalue": (dims, whole.pvalue)}
    coords: dict[Any, Any] = {"margin": panel.margins}
    if dims:
        found["pvalue_adjusted"] = dims, adjusted(whole.pvalue)
    if pairs is not None:
        found = _with_pairs(whole.pvalue, pairs, level)
        coords |= pairs.cells.panel.cell_coords
    if dims or pairs is not None:
        found["most_resamples"] = (), (pairs or whole).most_resamples
    main, table = whole.where_changed(found["pvalue_adjusted" if dims else "pvalue"][1] <= level)
    found |= _main_change(main, panel.labels, dims)
    if settings.weights:
        found["pvalue_by_target"] = (*dims, "target"), whole.pvalues
    found |= {name: field for name, field in record.items() if name != "removed"}
    panel.check_names_free({*found, *coords, "changed", "start_pvalue"})
    summary = xr.Dataset(found, coords)

    is_padded = panel.is_lazy or bool(dims) or not compute
    if not is_padded:
        summary, table = run(summary, table, progress=progress, description="analyze")
        if summary["pvalue"].isnull():
            raise ValueError(f"no split asked for has enough of the {panel.n} rows on both sides")
        table, progress = table[~np.isnan(table[:, 0])], False
    result = labelled_regimes(cells, settings, table[..., :-1], attrs, is_padded=is_padded)
    flags = np.nan_to_num(table[..., -1]).astype(np.int8)
    result = result.rename(pvalue="start_pvalue").assign(summary.variables)
    result = result.assign(changed=((*dims, "segment"), flags, _ASPECTS)).set_coords(coords)
    result = finished(with_long_names(result, OF_ANALYSES), cells, compute, progress)
    count = result.get("most_resamples")
    known = int(count) if count is not None and count.chunks is None else None
    result = result.assign_attrs(account.attrs(known))
    return without_padding(result) if is_padded else result


def _main_change(main: Any, labels: Any, dims: tuple[Any, ...], prefix: str = "") -> dict[str, Any]:
    fields = {name: main[..., i] for i, name in enumerate(MAIN_FIELDS)}
    for name in MAIN_FIELDS[:3]:
        fields[name] = labels_at(labels, fields[name], gaps=True)
    return {prefix + name: (dims, field) for name, field in fields.items()}


def _with_pairs(joint: Any, pairs: LazyFindings, level: float) -> dict[str, Any]:
    """The least adjusted p-value is Simes's, for any pair. No pair counts unless the whole does."""
    each = adjusted(pairs.pvalue)
    pvalue = da.minimum(da.fmin(joint / (1 - PAIRS_SHARE), da.nanmin(each) / PAIRS_SHARE), 1)
    each = da.maximum(each, pvalue)
    main, _ = pairs.where_changed(each <= level)
    return {
        "pvalue": ((), pvalue),
        "joint_pvalue": ((), joint),
        "pair_pvalue": (("pair",), pairs.pvalue),
        "pair_pvalue_adjusted": (("pair",), each),
        **_main_change(main, pairs.cells.panel.labels, ("pair",), "pair_"),
    }
