"""One answer for each cell, or for each group of the cells that `pool` joins."""

from collections.abc import Callable, Hashable, Mapping
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.comparison._samples import Samples
from seqcop.core._types import Floats
from seqcop.execution._block import Block
from seqcop.execution._executor import Cells, Field
from seqcop.execution._results import STATUS_ATTRS, labelled
from seqcop.execution._stages import Stage, apply

ROWS = Field("n_obs", "number of complete rows", ("sample",), "count")
CELLS = Field("n_cells", "number of cells pooled", kind="count")
_STATUS = Field("status", "", dtype=np.int8, attrs=STATUS_ATTRS)


def answered(
    cells: Cells,
    dims: tuple[Hashable, ...],
    weights: Floats,
    summed: Callable[..., Any],
    answer: Callable[[Any], dict[str, Any]],
) -> Stage:
    """`summed(block, weights, groups)` gives sums by group, with a method `plus`, to `answer`."""
    is_pooled = tuple(dim in dims for dim in cells.panel.cell_dims)
    given = cells.given(np.broadcast_to(weights, cells.panel.cell_shape))
    if not dims:  # in one task, since the sums are far larger than the answers
        return cells.map("answers", partial(_of_block, is_pooled, summed, answer), given)
    sums = cells.map("sums", partial(_of_block, is_pooled, summed, None), given)
    return apply("answers", answer, cells.pool("pooled", _plus, sums, dims))


def _of_block(
    is_pooled: tuple[bool, ...], summed: Any, answer: Any, block: Block, weights: Floats
) -> Any:
    shape = [1 if pooled else size for pooled, size in zip(is_pooled, block.shape, strict=True)]
    groups = np.broadcast_to(np.arange(np.prod(shape, dtype=int)).reshape(shape), block.shape)
    sums = summed(block, weights, groups.ravel())
    return sums if answer is None else answer(sums)


def _plus(first: Any, second: Any) -> Any:
    return first.plus(second)


def labelled_answers(
    cells: Cells,
    samples: Samples,
    stage: Stage,
    variables: dict[str, xr.Variable],
    coords: Mapping[Any, Any],
    attrs: dict[str, Any],
) -> xr.Dataset:
    """With the status of each answer, which rests on both samples."""
    status, panel = cells.variables(stage, [_STATUS]), samples.panel
    dims = set(status["status"].dims)
    kept = {name: coord for name, coord in panel.cell_coords.items() if set(coord.dims) <= dims}
    shown = copy(cells)
    shown.panel = replace(panel, maskable=False, cell_coords=kept)
    coords = {"sample": list(samples.names), **coords}
    result = labelled(shown, variables, coords, attrs | samples.attrs)
    return result.assign(status) if dims else result
