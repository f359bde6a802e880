"""What a task does to one block of cells. `numbers` are the cells', and give the block's shape."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike

from seqcop.core._types import Floats, Integers
from seqcop.core.machine._blas import single_threaded_blas
from seqcop.core.ranks._series import RankedSeries, Status, rank_series, status_of
from seqcop.panel._panel import Panel


class Requirements(Protocol):
    """What a function asks of its data, as far as ranking them is concerned."""

    @property
    def ties(self) -> str: ...

    @property
    def fewest_rows(self) -> int: ...

    def screen(self, panel: Panel) -> Any:
        """What checks a lazy map's blocks, if anything."""


def take_columns(values: Floats, columns: Integers) -> Floats:
    return np.moveaxis(values[..., columns], -2, -3)


def rank_block(
    demands: Requirements, seed: int, numbers: Integers, screen: Any, values: Floats
) -> dict[tuple[int, ...], RankedSeries | Status]:
    if screen is not None:
        screen.check(values, numbers)
    block: dict[tuple[int, ...], RankedSeries | Status] = {}
    for index, number in np.ndenumerate(numbers):
        block[index] = status_of(values[index], demands.fewest_rows) or rank_series(
            values[index], seed, int(number), keep_ties=demands.ties == "max"
        )
    return block


def combine_blocks(
    combine: Callable[[Any, Any], Any], first: dict[Any, Any], second: dict[Any, Any]
) -> dict[Any, Any]:
    return {index: combine(value, second[index]) for index, value in first.items()}


def status_block(numbers: Integers, block: dict[tuple[int, ...], Any]) -> Integers:
    statuses = [cell if isinstance(cell, Status) else Status.OK for cell in block.values()]
    return np.array(statuses, dtype=np.int8).reshape(np.shape(numbers))


def object_block(
    function: Callable[..., Any],
    per_cell: list[bool],
    numbers: Integers,
    block: dict[tuple[int, ...], Any],
    *inputs: Any,
) -> dict[tuple[int, ...], Any]:
    paired = list(zip(inputs, per_cell, strict=True))
    with single_threaded_blas():
        return {
            index: function(series, *(part[index] if own else part for part, own in paired))
            for index, series in block.items()
            if not isinstance(series, Status)
        }


def numeric_block(
    function: Callable[..., Any],
    per_cell: list[bool],
    sizes: list[tuple[Any, Any]],
    dtype: DTypeLike,
    numbers: Integers,
    block: dict[tuple[int, ...], Any],
    *inputs: Any,
) -> Floats:
    results = object_block(function, per_cell, numbers, block, *inputs)
    own_shape = (fixed if source is None else len(inputs[source]) for source, fixed in sizes)
    shape = (*np.shape(numbers), *own_shape)
    if len(results) == len(block) == 1:
        only = np.asarray(next(iter(results.values())), dtype=dtype)
        if only.size == math.prod(shape):  # a large chunk is not copied
            return only.reshape(shape)
    filled = np.full(shape, np.nan, dtype=dtype)
    for index, result in results.items():
        filled[index] = result
    return filled
