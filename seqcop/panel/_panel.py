"""Any accepted input, as one (cells..., time, margin) array with its labels."""

import math
from collections.abc import Container, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from seqcop.core import _limits
from seqcop.core._checks import shown
from seqcop.panel._codes import without_fill_values
from seqcop.panel._containers import familiar, plain_numbers
from seqcop.panel._conventions import descriptions, with_versions_merged
from seqcop.panel._labels import check_order, label_text, labels_of
from seqcop.panel._pairing import check_shared_cells, check_shared_times
from seqcop.panel._row_labels import check_not_stacked, is_numbered, warn_of_times_as_series

_NUMERIC = "biuf"


@dataclass(frozen=True, eq=False)
class Panel:
    """`maskable` cells are the user's own, and get a status where one series would get an error.

    `numbered` labels are row numbers, because the input had none. `notes` say how the data were
    read, and `removed`, over (the user's cells..., "column"), what `prepare` took out of them.
    `units` are by column's name. A panel `is_inspected` once it has been searched for filler.
    """

    values: Any  # float64, NumPy or Dask
    labels: NDArray[Any]
    margins: NDArray[Any]
    cell_dims: tuple[Hashable, ...] = ()
    cell_coords: dict[Hashable, xr.Variable] = field(default_factory=dict)
    maskable: bool = False
    numbered: bool = False
    notes: tuple[str, ...] = ()
    removed: xr.Variable | None = None
    units: dict[str, str] = field(default_factory=dict)
    is_inspected: bool = False

    @property
    def is_lazy(self) -> bool:
        return isinstance(self.values, da.Array)

    @property
    def cell_shape(self) -> tuple[int, ...]:
        return self.values.shape[:-2]

    @property
    def cell_count(self) -> int:
        return math.prod(self.cell_shape)

    @property
    def n(self) -> int:
        return self.values.shape[-2]

    @property
    def d(self) -> int:
        return self.values.shape[-1]

    @property
    def margin_names(self) -> list[str]:
        return [label_text(margin) for margin in self.margins]

    def renamed(self, names: Mapping[Hashable, Hashable]) -> "Panel":
        """With other names for some dimensions or coordinates of the cells."""

        def along(variable: xr.Variable) -> xr.Variable:
            dims = [names.get(dim, dim) for dim in variable.dims]
            return xr.Variable(dims, variable.data, variable.attrs)

        return replace(
            self,
            cell_dims=tuple(names.get(dim, dim) for dim in self.cell_dims),
            cell_coords={names.get(k, k): along(v) for k, v in self.cell_coords.items()},
            removed=None if self.removed is None else along(self.removed),
        )

    def check_names_free(self, names: Container[Hashable]) -> None:
        """Refuse a dimension of the cells that has a name of the result's own."""
        for dim in self.cell_dims:
            if dim in names:
                raise ValueError(f"the result needs the name {dim!r}; rename that dimension of x")


def as_panel(
    x: Any, dim: Hashable | None = None, margin_dim: Hashable | None = None, fewest_margins: int = 2
) -> Panel:
    if isinstance(x, Panel):  # from one of our own functions to another
        return x
    x = familiar(x, dim)
    _check_dims_apply(x, dim, margin_dim)
    if isinstance(x, xr.Dataset):
        panel = _from_dataset(x, dim)
    elif isinstance(x, xr.DataArray):
        panel = _from_data_array(plain_numbers(x), dim, margin_dim)
    elif isinstance(x, pd.DataFrame | pd.Series):
        panel = _from_frame(pd.DataFrame(x), dim)
        if panel.numbered and "seqcop_notes" not in x.attrs:
            warn_of_times_as_series(panel.values, panel.margins)
    else:
        panel = _from_array(x)
    if panel.d < fewest_margins:
        found = f"only {panel.margin_names[0]!r}" if panel.d else "none"
        need = "dependence needs at least two columns" if fewest_margins > 1 else "need a column"
        raise ValueError(f"{need}; got {found}")
    if 0 in panel.cell_shape:
        empty = panel.cell_dims[panel.cell_shape.index(0)]
        raise ValueError(f"the dimension {empty!r} is empty")
    check_order(panel.labels)
    notes = getattr(x, "attrs", {}).get("seqcop_notes")  # netCDF gives a lone note back as text
    sources = [x[name] for name in panel.margins] if isinstance(x, xr.Dataset) else [x] * panel.d
    values = without_fill_values(panel.values, panel.margin_names, sources)
    if fewest_margins > 1 and not panel.is_lazy:
        time = (dim or "time") if isinstance(x, xr.Dataset | xr.DataArray) else None
        check_shared_times(values, panel.labels, panel.margin_names, time)
    notes = () if notes is None else tuple(map(str, np.ravel(notes)))
    is_clean = isinstance(x, xr.DataArray) and "flaws" in x.coords
    return replace(panel, values=values, notes=notes, units=_units(x), is_inspected=is_clean)


def _units(x: Any) -> dict[str, str]:
    """Of a Dataset's variables, or as a table's `attrs["units"]` gives them by column."""
    units = getattr(x, "attrs", {}).get("units")
    if isinstance(x, xr.Dataset):
        units = {name: variable.attrs.get("units", "") for name, variable in x.items()}
    return {label_text(k): str(v) for k, v in units.items()} if isinstance(units, dict) else {}


def _check_dims_apply(x: Any, dim: Hashable | None, margin_dim: Hashable | None) -> None:
    if isinstance(x, xr.DataArray):
        return
    is_frame = isinstance(x, pd.DataFrame)
    if margin_dim not in (None, "margin", x.columns.name if is_frame else None):
        raise ValueError(f"margin_dim={margin_dim!r} applies only to a DataArray; leave it out")
    if dim not in (None, "time") and not isinstance(x, xr.Dataset | pd.DataFrame | pd.Series):
        raise ValueError(f"dim={dim!r} applies only to data with names; leave it out")


def _check_size(n: int, d: int) -> None:
    _limits.check_limit("the number of rows", n, _limits.MOST_ROWS, "aggregate them in time")
    cheaper = "choose some of them, and check that rows are times and columns are series"
    _limits.check_limit("the number of columns", d, _limits.MOST_MARGINS, cheaper)


def _not_numeric(name: Any, values: Any, labels: NDArray[Any] | None = None) -> ValueError:
    found = f"its type is {values.dtype}"
    if labels is not None and values.dtype.kind in "OUS":
        bad = np.flatnonzero(pd.to_numeric(values, errors="coerce").isna() & values.notna())
        if len(bad):
            found = f"it holds {shown(values.iloc[bad[0]])} at row {label_text(labels[bad[0]])}"
    remedy = "convert it or drop it"
    if labels is not None and values.dtype.kind == "M" and labels.dtype.kind == "M":
        remedy = "if it dates the series beside it, pass a dict of Series, each with its own dates"
        remedy += "; otherwise drop it"
    elif labels is not None and values.astype(str).is_unique:
        remedy += f", or pass dim={name!r} if it labels the rows"
    elif labels is not None:
        remedy += ", or pivot the table to a column for each series if it names them"
    return ValueError(f"column {label_text(name)!r} is not numeric: {found}; {remedy}")


def _from_frame(frame: pd.DataFrame, dim: Hashable | None) -> Panel:
    labelling = "time" if dim is None else dim
    if labelling in frame.columns:
        frame = frame.set_index(labelling)
    elif dim not in (None, "time", frame.index.name):
        raise ValueError(f"dim={dim!r} is neither the index nor one of {shown(list(frame))}")
    _check_size(*frame.shape)
    check_not_stacked(frame.index)
    labels, values = labels_of(frame.index), np.empty(frame.shape)
    for j, (name, column) in enumerate(frame.items()):
        if column.dtype.kind == "O" and pd.api.types.infer_dtype(column.dropna()) == "decimal":
            column = column.astype(object).where(column.notna(), np.nan).astype(float)
        if column.dtype == object and not any(isinstance(cell, str | bytes) for cell in column):
            column = column.convert_dtypes() if column.notna().any() else column.astype(float)
        if column.dtype.kind not in _NUMERIC:
            raise _not_numeric(name, column, labels)
        values[:, j] = column.to_numpy(dtype=np.float64, na_value=np.nan)
    return Panel(values, labels, labels_of(frame.columns), numbered=is_numbered(frame.index))


def _from_array(x: Any) -> Panel:
    wanted = "x must be an (n, d) array, a DataFrame, a Dataset or a DataArray"
    try:
        array = x if isinstance(x, da.Array) else np.asanyarray(x)
    except ValueError:
        raise ValueError(f"{wanted}; got rows of unequal length") from None
    if array.ndim == 0:
        raise TypeError(f"{wanted}; got {shown(x)}")
    if np.isnan(array.shape).any():
        raise ValueError("x has chunks of unknown size; call x.compute_chunk_sizes() first")
    if array.dtype.kind in "OUS" and array.ndim <= 2 and not isinstance(array, da.Array):
        return _from_frame(pd.DataFrame(array), None)
    dims = [*(f"dim_{i}" for i in range(array.ndim - 2)), "time", "margin"][: array.ndim]
    return _from_data_array(xr.DataArray(array, dims=dims), None, None)


def _pick_dim(argument: str, given: Hashable | None, default: str, dims: list[Hashable]) -> Any:
    """The dimension asked for, else the one with the default name, else None."""
    if given is not None and given not in dims:
        raise ValueError(f"{argument}={given!r} is not among the dimensions {tuple(dims)}")
    return given if given is not None else default if default in dims else None


def _from_dataset(x: xr.Dataset, dim: Hashable | None) -> Panel:
    dims = list(dict.fromkeys(name for variable in x.values() for name in variable.dims))
    dim = _pick_dim("dim", dim, "time", dims) or (dims[0] if len(dims) == 1 else None)
    if dim is None:
        raise ValueError(f"pass dim to say which of the dimensions {tuple(dims)} is time")
    names = [name for name, v in x.items() if dim not in v.dims and v.dtype.kind in "OUS"]
    x = x.set_coords(names).drop_vars(descriptions(x))  # `names` such as the stations'
    x = x.assign({name: plain_numbers(variable).variable for name, variable in x.items()})
    for name, variable in x.items():
        if dim not in variable.dims:
            raise ValueError(
                f"variable {name!r} has no dimension {dim!r}; drop it, or rename its time"
            )
        if variable.dtype.kind not in _NUMERIC:
            raise _not_numeric(name, variable)
    _check_size(x.sizes[dim], len(x))
    check_shared_cells(x)
    stacked = "_margin_"
    return _from_data_array(x.to_dataarray(stacked), dim, stacked)


def _from_data_array(x: xr.DataArray, dim: Hashable | None, margin_dim: Hashable | None) -> Panel:
    dims = list(x.dims)
    margin_dim = _pick_dim("margin_dim", margin_dim, "margin", [n for n in dims if n != dim])
    others = [name for name in dims if name != margin_dim]
    dim = _pick_dim("dim", dim, "time", others)
    if len(dims) > 2:  # a dimension of length one is neither the time nor the margins
        dims = [name for name in dims if x.sizes[name] != 1 or name in (dim, margin_dim)]
        others = [name for name in others if name in dims]
    if dim is None:
        if len(dims) > 2 or not others:
            raise ValueError(f"pass dim to say which of the dimensions {x.dims} is time")
        dim = others[0]
    if margin_dim is None:
        if len(dims) > 2:
            raise ValueError(
                f"pass margin_dim to say which of the dimensions {x.dims} holds the margins, "
                "or pass a Dataset with one variable for each"
            )
        if len(dims) == 1:
            x = x.expand_dims({"_margin_": [0 if x.name is None else x.name]})
        margin_dim = next((name for name in dims if name != dim), "_margin_")
    if x.dtype.kind not in _NUMERIC:
        raise ValueError(f"x must hold real numbers; its type is {x.dtype}")
    _check_size(x.sizes[dim], x.sizes[margin_dim])

    check_not_stacked(x.get_index(dim))
    x = with_versions_merged(x, (dim, margin_dim)).transpose(..., dim, margin_dim)
    cell_dims = x.dims[:-2]
    coords = {
        name: coordinate.variable.compute()
        for name, coordinate in x.coords.items()
        if set(coordinate.dims) <= set(cell_dims)
    }
    labels, margins = (labels_of(x.get_index(name)) for name in (dim, margin_dim))
    return Panel(
        x.data.astype(np.float64),
        labels,
        margins,
        cell_dims,
        coords,
        maskable=bool(cell_dims),
        numbered=dim not in x.coords or is_numbered(x.get_index(dim)),
        removed=_removed(x),
    )


def _removed(x: xr.DataArray) -> xr.Variable | None:
    """The record that `prepare` keeps as a coordinate, which may be lazy."""
    if x.attrs.get("seqcop_result") != "prepare" or "removed" not in x.coords:
        return None
    *cell_dims, _, margin_dim = x.dims
    flags = x["removed"].variable.set_dims({dim: x.sizes[dim] for dim in (*cell_dims, margin_dim)})
    return xr.Variable((*cell_dims, "column"), flags.data, flags.attrs)
