"""Label a monitor's result: what it found, and what it needs to go on."""

from typing import Any

import numpy as np
import xarray as xr

from seqcop.execution._cells import Cells
from seqcop.execution._long_names import with_long_names
from seqcop.execution._results import labelled, provenance, whole_numbers
from seqcop.monitoring._detector import MonitorSettings
from seqcop.monitoring._forward_shocks import Shocks
from seqcop.monitoring._graph import FACTS
from seqcop.monitoring._options import Request
from seqcop.panel._groups import GroupedPanel
from seqcop.panel._labels import label_text, labels_at
from seqcop.panel._panel import Panel

_MOVED_AT = 0.05
_LONG_NAMES = {
    "detector": "largest scaled gap between recent rows and the learning rows",
    "detector_by_target": "each target's detector",
    "threshold": "value of the detector above which the alarm rings",
    "latest": "detector at the last monitored row",
    "n_watched": "number of complete monitored rows",
    "last_complete": "last complete monitored row",
    "alarmed": "whether the alarm has rung",
    "alarm": "first row at which the detector passed the threshold",
    "changepoint": "likely first row after the change",
    "n_obs": "number of complete learning rows",
    "n_since": "complete rows from the change to the alarm",
    "tau_before": "Kendall's tau in the learning rows",
    "tau_after": "Kendall's tau from the change to the alarm",
    "estimate_before": "the target's estimate in the learning rows",
    "estimate_after": "the target's estimate from the change to the alarm",
    "margin_pvalue": "adjusted p-value of a step in a column's level or spread, up to the alarm",
    "margin_moved": "whether a column's own level or spread had moved at the alarm",
    "learning_pvalue": "p-value of a change within the learning rows",
    "window_scale": "what each window's gap is divided by",
    "width": "rows in a window",
    "observed": "the values seen so far",
    "shocks": "the values after preparation",
    "model": "the fitted preparation",
    "state": "what the preparation remembers of the last rows",
}


def monitor_result(
    cells: Cells, request: Request, panel: Panel, shocks: Shocks, packed: Any
) -> xr.Dataset:
    """`cells` hold the learning rows and `panel` all the rows; `packed` is from `watched`."""
    settings, m = request.settings, cells.panel.n
    labels = labels_at(panel.labels, np.arange(panel.n), gaps=False)
    coords: dict[str, Any] = {"time": labels[m:], "history": labels, "margin": panel.margins}
    coords["width"] = list(settings.widths)
    if settings.weights:
        coords["target"] = [target.name for target in settings.targets]
    if request.pairwise:
        coords["member"] = ["first", "second"]
    attrs = provenance("monitor", **request.attrs(cells.panel.d))
    attrs |= {"margins": panel.margin_names, "n_rows": panel.n, "n_learning_rows": m}
    attrs |= {"first_watched": label_text(labels[m]) if panel.n > m else request.start}
    attrs |= {"last_row": label_text(labels[-1]), "clock": shocks.clock}
    state = _state(panel, shocks)
    result = labelled(cells, _findings(cells, settings, panel, packed), coords, attrs).assign(state)
    if panel.is_lazy:
        result = _in_chunks(result, dict(zip(cells.panel.cell_dims, packed.chunks, strict=False)))
    return with_long_names(result, _LONG_NAMES)


def _state(panel: Panel, shocks: Shocks) -> dict[str, Any]:
    """The variables that only `previous` reads. Pairs share them."""
    state = {"observed": ("history", panel.values)}
    if shocks.model is not None:
        state |= {"shocks": ("history", shocks.values)}
        state |= {"model": ("parameter", shocks.model), "state": ("memory", shocks.state)}
    panel.check_names_free({*state, "parameter", "memory", "column"})
    return {name: ((*panel.cell_dims, dim, "margin"), data) for name, (dim, data) in state.items()}


def _in_chunks(result: xr.Dataset, cell_chunks: dict[Any, Any]) -> xr.Dataset:
    """Every variable in the cells' chunks, since a store's must be regular."""
    return result.assign(
        {
            name: array.variable.chunk({dim: cell_chunks.get(dim, -1) for dim in array.dims})
            for name, array in result.items()
        }
    )


def _findings(cells: Cells, settings: MonitorSettings, panel: Panel, packed: Any) -> dict[str, Any]:
    """Each variable as its own dimensions and its array."""
    facts = {name: packed[..., i] for i, name in enumerate(FACTS)}
    facts = {"alarmed": ~np.isnan(facts["alarm"])} | facts
    for name in ("alarm", "changepoint", "last_complete"):
        facts[name] = labels_at(panel.labels, facts[name], gaps=True)
    for name in ("n_obs", "n_watched"):
        facts[name] = whole_numbers(cells, facts[name])
    rest, d = packed[..., len(FACTS) :], cells.panel.d
    by_target = rest[..., d:].reshape(*rest.shape[:-1], len(settings.targets), -1)
    own = by_target if settings.weights else by_target[..., 0, :]
    targets, first_row = ("target",) * bool(settings.weights), 2 + len(settings.widths)
    margins = ("member" if isinstance(cells.panel, GroupedPanel) else "margin",)
    variables: dict[str, Any] = {"detector": (("time",), by_target.max(axis=-2)[..., first_row:])}
    variables |= {name: ((), array) for name, array in facts.items()}
    if any(target.is_number for target in settings.targets):
        variables["estimate_before"] = targets, own[..., 0]
        variables["estimate_after"] = targets, own[..., 1]
    if settings.weights:
        variables["detector_by_target"] = ("target", "time"), own[..., first_row:]
    return variables | {
        "margin_moved": (margins, rest[..., :d] <= _MOVED_AT),
        "margin_pvalue": (margins, rest[..., :d]),
        "window_scale": ((*targets, "width"), own[..., 2:first_row]),
    }
