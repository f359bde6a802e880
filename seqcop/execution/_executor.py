"""Apply functions to blocks of a panel's cells, and label the fields that they give."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from copy import copy
from functools import partial
from operator import attrgetter
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
import xarray as xr
from dask.array.utils import meta_from_array
from numpy.typing import NDArray

from seqcop.core._types import Floats, Integers
from seqcop.core.ranks._series import RankedSeries
from seqcop.execution._block import Block, combined, each_series, field_of
from seqcop.execution._scheduler import QUIET_SECONDS, runs_here, shows_progress
from seqcop.execution._sizes import (
    cell_chunks,
    cells_per_block,
    cells_per_whole_block,
    part_count,
    steps_of,
    task_seconds,
)
from seqcop.execution._stages import Cuts, Stage, apply, constant, cut, gather, reduce
from seqcop.panel._groups import GroupedPanel
from seqcop.panel._labels import label_text, labels_at
from seqcop.panel._panel import Panel

_MOST_EAGER_VALUES = 2**23  # of all the cells' results


class Field(NamedTuple):
    """A variable of a result, with the cells' dimensions and then its own `dims`.

    A "count" is an integer, and a "row" is given as a position and becomes that row's label. Both
    make room for a missing value on a map that may have masked cells, or if they have `gaps`.
    A missing "row as text" is empty, which unlike a missing date suits any calendar and file.
    """

    name: str
    description: str
    dims: tuple[str, ...] = ()
    kind: Literal["number", "count", "row", "row as text"] = "number"
    gaps: bool = False
    dtype: Any = np.float64  # of a "number", which may be a flag or bits
    attrs: Mapping[str, Any] | None = None


class Requirements(Protocol):
    """What a function asks of its data, as far as its blocks are concerned."""

    @property
    def ties(self) -> str: ...

    @property
    def fewest_rows(self) -> int: ...

    def screen(self, panel: Panel) -> Any:
        """What checks a lazy map's blocks, if anything."""


class Cells:
    """A panel in blocks of cells. Without `assumptions`, nothing is asked of the values.

    `seconds` and `values` are one cell's rough computing time and the size of its result; unless
    the work is done on `whole_blocks`, Python's time for a cell is added. `streams` replaces the
    cells' numbers as the keys of their random streams.

    Stages are lazy, except in a job that is to `compute` here and is small and shows no `progress`:
    describing that to Dask would take a good part of its time.
    """

    def __init__(
        self,
        panel: Panel,
        assumptions: Requirements | None,
        seed: int,
        seconds: float,
        values: int = 1,
        streams: Integers | None = None,
        *,
        whole_blocks: bool = False,
        compute: bool = False,
        progress: bool | None = None,
    ) -> None:
        self.panel, self.seed, self.count = panel, seed, panel.cell_count
        if not whole_blocks:
            seconds += 2e-4 + 2e-7 * panel.n * panel.d
        self._is_wanted_now = compute and not panel.is_lazy
        size = max(values, panel.n * panel.d)
        is_quiet = not progress and seconds * self.count < QUIET_SECONDS
        if whole_blocks and not is_quiet:  # eager stages keep all their pieces, so they must be few
            is_quiet = not shows_progress(progress) and size * self.count < _MOST_EAGER_VALUES
        fits = values * self.count < _MOST_EAGER_VALUES
        self.is_lazy = not (self._is_wanted_now and is_quiet and fits and runs_here())
        if whole_blocks:
            given = math.prod(getattr(panel.values, "chunksize", ())[:-2])
            self.per_block = cells_per_whole_block(self.count, seconds, size, given)
        else:
            self.per_block = cells_per_block(self.count, seconds, size)
        self._dims = {f"cell_{i}": dim for i, dim in enumerate(panel.cell_dims)}
        chunks = cell_chunks(panel.cell_shape, panel.values, self.per_block)
        self._cuts: Cuts = dict(zip(self._dims, chunks, strict=True))
        if streams is None:
            streams = np.arange(self.count).reshape(panel.cell_shape)
        screen = assumptions.screen(panel) if assumptions and panel.is_lazy else None
        asked = (assumptions.fewest_rows, assumptions.ties == "max") if assumptions else (1, False)
        inputs = self._cut(streams, self._cuts), self.constant(screen), *self._columns(panel.values)
        self.blocks = apply("block", partial(_block, seed, *asked), *inputs)

    # Inputs

    def _cut(self, values: Any, cuts: Cuts, per_cell: bool = True) -> Stage:
        return cut(values, cuts, per_cell, lazy=self.is_lazy, borrow=self._is_wanted_now)

    def _columns(self, values: Any) -> list[Stage]:
        """(cells..., time, margin) values; and the columns of each cell, if it takes only some."""
        if not isinstance(values, np.ndarray):
            values = values.rechunk({-2: -1, -1: -1})
        if not isinstance(self.panel, GroupedPanel):
            return [self._cut(values, self._cuts)]
        *outer, last = self._cuts.items()
        return [self._cut(values, dict(outer)), self._cut(self.panel.columns, dict([last]))]

    def given(self, values: Any) -> Stage:
        """A (cells..., own axes...) array as an input, whose pieces are (cell, own axes...)."""
        flatten = partial(_flattened, len(self._cuts))
        return apply("given", flatten, self._cut(values, self._cuts))

    def given_columns(self, values: Any) -> Stage:
        """The same for values like the panel's, of which a pair takes its own columns."""
        return apply("given", _cell_values, *self._columns(values))

    def constant(self, value: Any) -> Stage:
        """Something large that every task needs."""
        return constant(value, False, lazy=self.is_lazy)

    def along(self, axis: str, values: NDArray[Any], chunk: int) -> Stage:
        """Values that all cells share. A stage that takes them has a task for each chunk."""
        return self._cut(values, {axis: steps_of(len(values), chunk)}, per_cell=False)

    def numbered(self, axis: str, length: int, chunk: int) -> Stage:
        """The positions along an axis, in the same way."""
        chunks = steps_of(length, chunk)
        places = cut(np.arange(len(chunks)), {axis: (1,) * len(chunks)}, False, lazy=self.is_lazy)
        positions = apply("positions", partial(_positions, length, chunk), places)
        return positions._replace(cuts={axis: chunks})

    def chunk_length(self, length: int, seconds: float, unit: int = 1) -> int:
        """A chunk, in whole `unit`s, of an axis that takes `seconds` to compute for one cell."""
        parts = part_count(seconds, task_seconds(seconds * self.count))
        return math.ceil(length / parts / unit) * unit

    def holding(self, series: RankedSeries) -> "Cells":
        """A single cell that holds this series, such as a window of its own."""
        other = copy(self)
        other.blocks = constant(Block.holding(series), True, lazy=self.is_lazy)
        return other

    def first_dims(self, panel: Panel) -> "Cells":
        """For inputs and outputs over this panel's cells, once the later dimensions are pooled."""
        other, count = copy(self), len(panel.cell_dims)
        other.panel, other._cuts = panel, dict(list(self._cuts.items())[:count])
        return other

    # Stages

    def map(self, label: str, function: Callable[..., Any], *inputs: Stage) -> Stage:
        """`function(block, *pieces)`, for each block and each chunk of the inputs' axes.

        It may give anything. Fields are read from a dict of (cell, own dims...) arrays.
        """
        return apply(label, function, self.blocks, *inputs)

    def each(self, label: str, function: Callable[..., Any], *inputs: Stage) -> Stage:
        """`function(series, *pieces)` for each usable cell. It gives fields as a dict, or None."""
        per_cell = [stage.per_cell for stage in inputs]
        return self.map(label, partial(each_series, function, per_cell), *inputs)

    def fold(
        self, label: str, combine: Callable[[Any, Any], Any], stage: Stage, axis: str
    ) -> Stage:
        """Combine the pieces along a shared axis, in order; cell by cell, if they are `each`'s."""
        return reduce(label, partial(combined, combine), stage, [axis])

    def pool(
        self,
        label: str,
        combine: Callable[[Any, Any], Any],
        stage: Stage,
        dims: Iterable[Hashable] | None = None,
    ) -> Stage:
        """Combine the blocks' pieces over these dimensions of the cells, by default all."""
        dims = self.panel.cell_dims if dims is None else tuple(dims)
        axes = [axis for axis, dim in self._dims.items() if dim in dims]
        return reduce(label, combine, stage, axes)._replace(per_cell=False)

    # Outputs

    def array(self, stage: Stage, field: Field, sizes: Mapping[str, int] | None = None) -> Any:
        """A field's plain values. `sizes` are of those dimensions that the stage does not cut."""
        cuts = {axis: chunks for axis, chunks in self._cuts.items() if axis in stage.cuts}
        read = partial(_read, field.name, np.dtype(field.dtype).str, len(cuts))
        cuts |= {dim: stage.cuts.get(dim) or ((sizes or {})[dim],) for dim in field.dims}
        return gather(stage, read, cuts, field.dtype)

    def variables(
        self,
        stage: Stage,
        fields: Iterable[Field],
        sizes: Mapping[str, int] | None = None,
        labels: NDArray[Any] | None = None,
    ) -> dict[str, xr.Variable]:
        """The stage's fields, described. Rows take these `labels`, by default the panel's."""
        dims = tuple(dim for axis, dim in self._dims.items() if axis in stage.cuts)
        labels = self.panel.labels if labels is None else labels
        variables = {}
        for field in fields:
            self.panel.check_names_free(field.dims)
            values, gaps = self.array(stage, field, sizes), field.gaps or self.panel.maskable
            if field.kind == "row":
                values = labels_at(labels, values, gaps=gaps)
            elif field.kind == "row as text":
                values = _texts_at(np.array([*map(label_text, labels), ""]), values)
            elif field.kind == "count" and not gaps:
                values = values.astype(np.int64)
            attrs = {"long_name": field.description, **(field.attrs or {})}
            variables[field.name] = xr.Variable(dims + field.dims, values, attrs)
        return variables

    def status(self) -> Any:
        return self.array(self.map("status", attrgetter("status")), Field("", "", dtype=np.int8))


def _cell_values(values: Floats, columns: Integers | None = None) -> Floats:
    if columns is not None:
        values = np.moveaxis(values[..., columns], -2, -3)
    return values.reshape(-1, *values.shape[-2:])


def _block(
    seed: int, fewest_rows: int, keep_ties: bool, streams: Integers, screen: Any, *values: Any
) -> Block:
    block = Block(_cell_values(*values), streams, seed, fewest_rows, keep_ties)
    if screen is not None:
        block.screened = screen.check(block.values, block.streams)
    return block


def _texts_at(texts: NDArray[np.str_], rows: Any) -> Any:
    """The last text where a row is NaN."""
    if isinstance(rows, np.ndarray):
        return np.asarray(texts[np.nan_to_num(rows, nan=-1).astype(np.int64)], texts.dtype)
    return rows.map_blocks(partial(_texts_at, texts), meta=meta_from_array(rows, dtype=texts.dtype))


def _flattened(cell_axes: int, values: NDArray[Any]) -> NDArray[Any]:
    return values.reshape(math.prod(values.shape[:cell_axes]), *values.shape[cell_axes:])


def _positions(length: int, chunk: int, place: Integers) -> Integers:
    return np.arange(place[0] * chunk, min((place[0] + 1) * chunk, length))


def _read(name: str, dtype: str, cell_axes: int, piece: Any, shape: tuple[int, ...]) -> Any:
    return field_of(piece, name, shape, dtype, cell_axes)
