"""Label a function's arrays, record how they were made, and compute them unless they stay lazy."""

from collections.abc import Hashable, Mapping
from typing import Any

import dask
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
_STATUS_ATTRS = {
    "long_name": "why a cell has no result",
    "flag_values": [int(status) for status in Status],
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}


def provenance(function: str, **settings: Any) -> dict[str, Any]:
    return {"seqcop_result": function, "seqcop_version": __version__, **settings}


def point_coords(points: Points) -> dict[Hashable, Any]:
    return {f"u{j + 1}": ("u", column) for j, column in enumerate(points.T)}


def labelled(
    cells: Any, variables: Mapping[str, Any], coords: Mapping[Any, Any], attrs: dict[str, Any]
) -> xr.Dataset:
    """A Dataset of variables that have the cells' dimensions and then their own."""
    panel = cells.panel
    panel.check_names_free(
        {dim for v in variables.values() if isinstance(v, tuple) for dim in v[0]}
    )
    data: dict[str, Any] = {
        name: v if isinstance(v, xr.Variable) else xr.Variable(panel.cell_dims + v[0], v[1])
        for name, v in variables.items()
    }
    own = {dim for variable in data.values() for dim in variable.dims} - set(panel.cell_dims)
    taken = {*variables, *coords, "status", *own}
    panel.check_names_free(taken)
    if panel.maskable:
        data["status"] = (panel.cell_dims, cells.status(), _STATUS_ATTRS)
    kept = {name: value for name, value in panel.cell_coords.items() if name not in taken}
    about_data = {"n_rows": panel.n, "margins": panel.margin_names, "seed": cells.seed}
    about_data["time_labels"] = "rows" if panel.numbered else "given"
    if panel.notes:
        about_data["seqcop_notes"] = list(panel.notes)
    if panel.removed is not None:
        data["removed"] = panel.removed
    return xr.Dataset(data, {**kept, **coords}, about_data | attrs)


def with_pseudo_observations(result: xr.Dataset, cells: Any) -> xr.Dataset:
    """Add a single series' scaled ranks, from which its plot shows the dependence."""
    panel = cells.panel
    if panel.cell_dims:
        return result
    shape = {"time": panel.n, "margin": panel.d}
    if isinstance(cells, Cells):
        step = cells.each("pseudo_observations", _pseudo_observations)
        scaled = cells.array(step, _PSEUDO_OBSERVATIONS, shape)
    else:
        scaled = cells.map("pseudo_observations", _pseudo_observations, new_axes=shape).array
    times = labels_at(panel.labels, np.arange(panel.n), gaps=False)
    coords: dict[Hashable, Any] = {name: result.variables[name] for name in result.coords}
    coords |= {"time": times, "margin": panel.margins}
    about = {"long_name": "ranks over the number of rows plus one"}
    data = {name: result.variables[name] for name in result.data_vars}
    data["pseudo_observations"] = xr.Variable(tuple(shape), scaled, about)
    return xr.Dataset(data, coords, result.attrs)  # several times quicker than assigning


def _pseudo_observations(series: RankedSeries) -> Floats:
    scaled = np.full((series.length, series.ranks.shape[1]), np.nan)
    scaled[series.rows] = series.ranks / (series.n + 1)
    return scaled


def whole_numbers(cells: Any, array: Any) -> Any:
    """Integers, unless a masked cell may need NaN."""
    return array if cells.panel.maskable else array.astype(np.int64)


def single_variable(result: xr.Dataset, name: str) -> xr.DataArray:
    """One variable, with the settings, and with any status as a coordinate."""
    return result.set_coords(["status"] * ("status" in result))[name].assign_attrs(result.attrs)


def finished(result: xr.Dataset, cells: Any, compute: bool, progress: bool | None) -> xr.Dataset:
    """The result in memory, unless the input is lazy or the user wants it so."""
    if cells.panel.is_lazy or not compute or not dask.is_dask_collection(result):
        return result
    _limits.check_fits_in_memory(result.nbytes)
    return run(result, progress=progress, description=result.attrs["seqcop_result"])[0]
