"""Label tables of regimes."""

from typing import Any

import numpy as np
import xarray as xr

from seqcop.changes._names import OF_REGIMES
from seqcop.changes._regimes import FIELDS
from seqcop.core._types import Floats
from seqcop.core.cusum._settings import CusumSettings
from seqcop.execution._blocks import unpacked
from seqcop.execution._cells import Cells
from seqcop.execution._long_names import with_long_names
from seqcop.execution._results import labelled, with_pseudo_observations
from seqcop.panel._labels import labels_at


def padded(table: Floats, most: int) -> Floats:
    return np.pad(table, ((0, most - len(table)), (0, 0)), constant_values=np.nan)


def without_padding(result: xr.Dataset) -> xr.Dataset:
    """Cut a computed result to the most regimes that any cell has."""
    if result["n_segments"].chunks is not None:
        return result
    return result.isel(segment=slice(max(1, int(result["n_segments"].max()))))


def labelled_regimes(
    cells: Cells, settings: CusumSettings, table: Any, attrs: dict[str, Any], *, is_padded: bool
) -> xr.Dataset:
    fields = unpacked(table, FIELDS)
    for end in ("start", "stop"):
        fields[end] = labels_at(cells.panel.labels, fields[end], gaps=is_padded)
    for end in ("start_low", "start_high"):
        fields[end] = labels_at(cells.panel.labels, fields[end], gaps=True)
    if not is_padded:
        fields["n_obs"] = fields["n_obs"].astype(np.int64)
    variables: dict[str, Any] = {name: (("segment",), array) for name, array in fields.items()}
    coords: dict[str, Any] = {"segment": np.arange(table.shape[-2])}
    if settings.weights:
        variables["estimate"] = ("segment", "target"), table[..., len(FIELDS) :]
        coords["target"] = np.array([target.name for target in settings.targets], dtype=object)
    elif settings.targets[0].is_number:
        variables["estimate"] = ("segment",), table[..., -1]
    if is_padded:
        variables["n_segments"] = (), (fields["n_obs"] > 0).sum(axis=-1)
    result = with_long_names(labelled(cells, variables, coords, attrs), OF_REGIMES)
    return with_pseudo_observations(result, cells)
