"""Label a function's arrays, record how they were made, and compute them unless they stay lazy."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from seqcop._version import __version__
from seqcop.core import _limits
from seqcop.core._types import Floats, Points
from seqcop.core.ranks._series import RankedSeries, Status
from seqcop.execution._executor import Cells, Field
from seqcop.execution._scheduler import run
from seqcop.panel._labels import labels_at

_PSEUDO_OBSERVATIONS = Field(
    "pseudo_observations", "ranks over the number of rows plus one", ("time", "margin")
)
STATUS_ATTRS = {
    "long_name": "why a cell has no result",
    "flag_values": [int(status) for status in Status],
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}


def provenance(function: str, **settings: Any) -> dict[str, Any]:
    return {"seqcop_result": function, "seqcop_version": __version__, **settings}


def point_coords(points: Points) -> dict[Hashable, Any]:
    return {f"u{j + 1}": ("u", column) for j, column in enumerate(points.T)}


def labelled(
    cells: Cells,
    variables: Mapping[str, xr.Variable],
    coords: Mapping[Any, Any],
    attrs: dict[str, Any],
) -> xr.Dataset:
    """A Dataset of the variables, with the cells' coordinates and statuses and the data's facts."""
    panel = cells.panel
    data: dict[str, Any] = dict(variables)
    own = {dim for variable in data.values() for dim in variable.dims} - set(panel.cell_dims)
    taken = {*variables, *coords, "status", *own}
    panel.check_names_free(taken)
    if panel.maskable:
        data["status"] = (panel.cell_dims, cells.status(), STATUS_ATTRS)
    kept = {name: value for name, value in panel.cell_coords.items() if name not in taken}
    about_data = {"n_rows": panel.n, "margins": panel.margin_names, "seed": cells.seed}
    about_data["time_labels"] = "rows" if panel.numbered else "given"
    if panel.notes:
        about_data["seqcop_notes"] = list(panel.notes)
    if panel.removed is not None:
        data["removed"] = panel.removed
    return xr.Dataset(data, {**kept, **coords}, about_data | attrs)


def with_pseudo_observations(result: xr.Dataset, cells: Cells) -> xr.Dataset:
    """Add a single series' scaled ranks, from which its plot shows the dependence."""
    panel = cells.panel
    if panel.cell_dims:
        return result
    stage = cells.each("pseudo_observations", pseudo_observations)
    scaled = cells.variables(stage, [_PSEUDO_OBSERVATIONS], {"time": panel.n, "margin": panel.d})
    times = labels_at(panel.labels, np.arange(panel.n), gaps=False)
    coords: dict[Hashable, Any] = {name: result.variables[name] for name in result.coords}
    coords |= {"time": times, "margin": panel.margins}
    data = {name: result.variables[name] for name in result.data_vars}
    return xr.Dataset({**data, **scaled}, coords, result.attrs)  # far quicker than assigning


def pseudo_observations(series: RankedSeries) -> Floats:
    scaled = np.full((series.length, series.ranks.shape[1]), np.nan)
    scaled[series.rows] = series.ranks / (series.n + 1)
    return scaled


def with_long_names(result: xr.Dataset, long_names: Mapping[str, str]) -> xr.Dataset:
    """Describe variables and coordinates that are no `Field`s, where the result has them."""
    result = result.copy()
    for name in long_names.keys() & result.variables.keys():
        result.variables[name].attrs["long_name"] = long_names[name]
    return result


def single_variable(result: xr.Dataset, name: str) -> xr.DataArray:
    """One variable, with the settings, and with any status as a coordinate."""
    return result.set_coords(["status"] * ("status" in result))[name].assign_attrs(result.attrs)


def finished(result: xr.Dataset, cells: Cells, compute: bool, progress: bool | None) -> xr.Dataset:
    """The result in memory, unless the input is lazy or the user wants it so."""
    is_computed = all(variable.chunks is None for variable in result.variables.values())
    if cells.panel.is_lazy or not compute or is_computed:
        return result
    _limits.check_fits_in_memory(result.nbytes)
    return run(result, progress=progress, description=result.attrs["seqcop_result"])[0]
