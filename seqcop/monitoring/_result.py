"""Label a monitor's result: what it found, and what it needs to go on."""

from typing import Any

import numpy as np
import xarray as xr

from seqcop.execution._executor import Cells, Field
from seqcop.execution._results import labelled, provenance
from seqcop.execution._stages import Stage
from seqcop.monitoring._detector import MonitorSettings
from seqcop.monitoring._forward_shocks import ForwardShocks
from seqcop.monitoring._history import OF_AN_ALARM, PLURALS
from seqcop.monitoring._options import Request
from seqcop.panel._labels import label_text, labels_at
from seqcop.panel._panel import Panel

_STATE = (
    Field("observed", "the values seen so far", ("history", "margin")),
    Field("shocks", "the values after preparation", ("history", "margin")),
    Field("model", "the fitted preparation", ("parameter", "margin")),
    Field("state", "what the preparation remembers of the last rows", ("memory", "margin")),
)
_WATCH_START = Field("watch_start", "first row of the current watch", kind="row", gaps=True)


def _findings(settings: MonitorSettings, margin: str) -> list[Field]:
    by_target = ("target",) * bool(settings.weights)
    fields = [
        Field(
            "detector", "largest scaled gap between recent rows and the learning rows", ("time",)
        ),
        Field("alarmed", "whether the alarm has rung", dtype=bool),
        Field("threshold", "value of the detector above which the alarm rings"),
        Field("learning_pvalue", "p-value of a change within the learning rows"),
        Field("learning_steadiness", "chance that the learning rows' correlation is steady"),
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


def _events(findings: list[Field]) -> list[Field]:
    """The history of alarms."""
    fields = [field for field in findings if field.name in OF_AN_ALARM] + [
        Field("size", "change in Kendall's tau"),
        Field("n_unwatched", "rows spent learning the new regime", kind="count", gaps=True),
        Field("wandered", "whether the learning rows were unsteady themselves", dtype=bool),
        Field("withdrawn", "whether revised rows no longer ring there", dtype=bool),
    ]
    return [each._replace(name=f"event_{each.name}", dims=("event", *each.dims)) for each in fields]


def trimmed(result: xr.Dataset) -> xr.Dataset:
    """A computed result without the spare room along `event`, which only restarts always need."""
    if "event" not in result.dims or result["alarms"].chunks is not None:
        return result
    if not (result.attrs.get("restart") or result["event_withdrawn"].any()):
        return result.drop_dims("event")
    return result.isel(event=slice(int(result["alarms"].count("event").max())))


def events_of(result: xr.Dataset) -> xr.Dataset:
    """The history along `event`, under the names that a single alarm has."""
    names = {name: name for name in map(str, result) if name.startswith("event_")} | PLURALS
    plain = {name: key.removeprefix("event_") for key, name in names.items()}
    return result[list(plain)].rename(plain)


def standing_alarms(result: xr.Dataset) -> set[tuple[Any, ...]]:
    """Each as its cell's place and its local time."""
    events = events_of(result) if "alarms" in result else result[["alarm"]].expand_dims("event")
    labels = events["alarm"].where(events.get("withdrawn", 0) == 0).transpose(..., "event")
    places = np.argwhere(labels.notnull().values).tolist()
    texts = (label_text(_local(labels.values[*at])) for at in places)
    return {(*at[:-1], text) for at, text in zip(places, texts, strict=True)}


def _local(label: Any) -> Any:
    return label.tz_localize(None) if getattr(label, "tz", None) else label


def monitor_result(
    cells: Cells, request: Request, panel: Panel, shocks: ForwardShocks, watched: Stage, room: int
) -> xr.Dataset:
    """`cells` hold the learning rows, and `panel` all the rows. `room` is for the alarms."""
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
    margin = "member" if request.pairwise else "margin"
    sizes = dict(zip(("target", "width"), settings.shape, strict=True))
    sizes |= {"time": panel.n - m, margin: cells.panel.d, "event": room}
    fields = _findings(settings, margin)
    fields += _events(fields) * bool(room) + [_WATCH_START] * request.restart
    variables = cells.variables(watched, fields, sizes, panel.labels)
    variables = {PLURALS.get(name, name): variable for name, variable in variables.items()}
    state = _state(panel, shocks, request)
    result = labelled(cells, variables, coords, attrs).assign(state)
    return _in_chunks(result, dict(variables["threshold"].chunksizes)) if panel.is_lazy else result


def _state(panel: Panel, shocks: ForwardShocks, request: Request) -> dict[str, Any]:
    """What pairs share. Later watches are prepared afresh, from the values."""
    goes_on = shocks.model is not None and not request.restart
    prepared = (shocks.values, shocks.model, shocks.state) if goes_on else ()
    state = {
        field.name: (panel.cell_dims + field.dims, values, {"long_name": field.description})
        for field, values in zip(_STATE, (panel.values, *prepared), strict=False)
    }
    if request.seasonal_link:
        about = {"long_name": "whether a dependence that follows the seasons was taken out"}
        state["seasonal_link"] = panel.cell_dims, shocks.seasonal, about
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
