"""Label a monitor's result: what it found, and what it needs to go on."""

from typing import Any

import numpy as np
import xarray as xr

from seqcop.execution._executor import Cells, Field
from seqcop.execution._results import labelled, provenance
from seqcop.execution._stages import Stage
from seqcop.monitoring._detector import MonitorSettings
from seqcop.monitoring._forward_shocks import Shocks
from seqcop.monitoring._options import Request
from seqcop.panel._labels import label_text, labels_at
from seqcop.panel._panel import Panel

_STATE = (
    Field("observed", "the values seen so far", ("history", "margin")),
    Field("shocks", "the values after preparation", ("history", "margin")),
    Field("model", "the fitted preparation", ("parameter", "margin")),
    Field("state", "what the preparation remembers of the last rows", ("memory", "margin")),
)


def _findings(settings: MonitorSettings, margin: str) -> list[Field]:
    by_target = ("target",) * bool(settings.weights)
    fields = [
        Field(
            "detector", "largest scaled gap between recent rows and the learning rows", ("time",)
        ),
        Field("alarmed", "whether the alarm has rung", dtype=bool),
        Field("threshold", "value of the detector above which the alarm rings"),
        Field("learning_pvalue", "p-value of a change within the learning rows"),
        Field("n_obs", "number of complete learning rows", kind="count"),
        Field("tau_before", "Kendall's tau in the learning rows"),
        Field("n_watched", "number of complete monitored rows", kind="count"),
        Field("last_complete", "last complete monitored row", kind="row", gaps=True),
        Field("latest", "detector at the last monitored row"),
        Field(
            "alarm", "first row at which the detector passed the threshold", kind="row", gaps=True
        ),
        Field("changepoint", "likely first row after the change", kind="row", gaps=True),
        Field("n_since", "complete rows from the change to the alarm", kind="count", gaps=True),
        Field("tau_after", "Kendall's tau from the change to the alarm"),
    ]
    if any(target.is_number for target in settings.targets):
        fields += [
            Field("estimate_before", "the target's estimate in the learning rows", by_target),
            Field(
                "estimate_after", "the target's estimate from the change to the alarm", by_target
            ),
        ]
    if by_target:
        fields.append(Field("detector_by_target", "each target's detector", ("target", "time")))
    moved = "whether a column's own level or spread had moved at the alarm"
    step = "adjusted p-value of a step in a column's level or spread, up to the alarm"
    return [
        *fields,
        Field("margin_moved", moved, (margin,), dtype=bool),
        Field("margin_pvalue", step, (margin,)),
        Field("window_scale", "what each window's gap is divided by", (*by_target, "width")),
    ]


def monitor_result(
    cells: Cells, request: Request, panel: Panel, shocks: Shocks, watched: Stage
) -> xr.Dataset:
    """`cells` hold the learning rows, and `panel` all the rows."""
    settings, m = request.settings, cells.panel.n
    labels = labels_at(panel.labels, np.arange(panel.n), gaps=False)
    coords: dict[str, Any] = {"time": labels[m:], "history": labels, "margin": panel.margins}
    coords["width"] = "width", list(settings.widths), {"long_name": "rows in a window"}
    if settings.weights:
        coords["target"] = [target.name for target in settings.targets]
    if request.pairwise:
        coords["member"] = ["first", "second"]
    attrs = provenance("monitor", **request.attrs(cells.panel.d))
    attrs |= {"margins": panel.margin_names, "n_rows": panel.n, "n_learning_rows": m}
    attrs |= {"first_watched": label_text(labels[m]) if panel.n > m else request.start}
    attrs |= {"last_row": label_text(labels[-1]), "clock": shocks.clock}
    state, margin = _state(panel, shocks), "member" if request.pairwise else "margin"
    sizes = dict(zip(("target", "width"), settings.shape, strict=True))
    sizes |= {"time": panel.n - m, margin: cells.panel.d}
    variables = cells.variables(watched, _findings(settings, margin), sizes, panel.labels)
    result = labelled(cells, variables, coords, attrs).assign(state)
    return _in_chunks(result, dict(variables["threshold"].chunksizes)) if panel.is_lazy else result


def _state(panel: Panel, shocks: Shocks) -> dict[str, Any]:
    """The variables that only `previous` reads. Pairs share them."""
    prepared = () if shocks.model is None else (shocks.values, shocks.model, shocks.state)
    state = {
        field.name: (panel.cell_dims + field.dims, values, {"long_name": field.description})
        for field, values in zip(_STATE, (panel.values, *prepared), strict=False)
    }
    panel.check_names_free({*state, "parameter", "memory", "column"})
    return state


def _in_chunks(result: xr.Dataset, cell_chunks: dict[Any, Any]) -> xr.Dataset:
    """Every variable in the cells' chunks, since a store's must be regular."""
    return result.assign(
        {
            name: array.variable.chunk({dim: cell_chunks.get(dim, -1) for dim in array.dims})
            for name, array in result.items()
        }
    )
