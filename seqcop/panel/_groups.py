"""Choices of columns as cells of their own: each column alone, or each pair."""

from dataclasses import dataclass, field, fields, replace
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seqcop.core._types import Integers
from seqcop.panel._panel import Panel


@dataclass(frozen=True, eq=False)
class GroupedPanel(Panel):
    """Each row of `columns` is a cell along a last dimension.

    `values` keep all the columns, once; a task takes those of its own cells.
    """

    columns: Integers = field(kw_only=True)

    @property
    def cell_shape(self) -> tuple[int, ...]:
        return (*super().cell_shape, len(self.columns))

    @property
    def d(self) -> int:
        return self.columns.shape[1]


def grouped(panel: Panel, dim: str, labels: NDArray[Any], columns: Integers) -> GroupedPanel:
    panel.check_names_free([dim])
    members: dict[str, Any] = {
        member.name: getattr(panel, member.name) for member in fields(panel)
    } | {
        "margins": np.arange(columns.shape[1]) if columns.shape[1] > 1 else np.array([dim]),
        "cell_dims": (*panel.cell_dims, dim),
        "cell_coords": panel.cell_coords | {dim: xr.Variable(dim, labels)},
    }
    return GroupedPanel(**members, columns=columns)


def pairs_of(panel: Panel) -> GroupedPanel:
    """Along "pair", whose coordinates "first" and "second" name the columns."""
    columns = np.array(list(combinations(range(panel.d), 2)))
    first, second = np.array(panel.margin_names, dtype=object)[columns.T]
    pairs = grouped(panel, "pair", first + " ~ " + second, columns)
    names = {"first": xr.Variable("pair", first), "second": xr.Variable("pair", second)}
    return replace(pairs, cell_coords=pairs.cell_coords | names)
