"""Two samples as one panel: from two inputs, or from a period and the other rows."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from seqcop.comparison._during import rows_during
from seqcop.core._checks import shown
from seqcop.core._diagnostics import Message, message_of
from seqcop.core._types import Integers
from seqcop.core.ranks._series import RankedBlock, rank_block
from seqcop.execution._block import Block
from seqcop.panel._dates import span_of
from seqcop.panel._labels import label_text
from seqcop.panel._panel import Panel, as_panel
from seqcop.preparation._screening import Assumptions, Screen, screened

_FEWEST_BINS = 8
_WORDS = {"x": "x", "y": "y", "other": "the other rows", "during": "the period"}


@dataclass(frozen=True, eq=False)
class Samples:
    """A `panel` of all rows, and for each sample its name, its `rows` there and their `labels`.

    `places` are those rows' positions on one axis of dates, where the samples may overlap.
    """

    panel: Panel
    names: tuple[str, ...]
    rows: tuple[Integers, ...]
    labels: tuple[NDArray[Any], ...]
    places: tuple[Integers, ...]
    descriptions: tuple[str, ...]

    @property
    def is_period(self) -> bool:
        return "during" in self.names

    @property
    def words(self) -> list[str]:
        return [_WORDS[name] for name in self.names]

    @property
    def lengths(self) -> list[int]:
        return list(map(len, self.rows))

    @property
    def attrs(self) -> dict[str, Any]:
        shared = sum(self.lengths) - len(np.unique(np.concatenate(self.places)))
        return {"sample_rows": list(self.descriptions), "shared_dates": shared}

    def own_panels(self) -> list[Panel]:
        return [
            replace(self.panel, values=self.panel.values[..., rows, :], labels=labels)
            for rows, labels in zip(self.rows, self.labels, strict=True)
        ]

    def with_values(self, values: Any, **more: Any) -> "Samples":
        return replace(self, panel=replace(self.panel, values=values, **more))

    @contextmanager
    def naming(self, i: int) -> Iterator[None]:
        """Say in an error which sample it is about."""
        try:
            yield
        except ValueError as error:
            if len(self.names) == 1:
                raise
            words = {"sample": self.words[i], "cause": message_of(error)}
            raise ValueError(Message("in {sample}, {cause}", **words)) from None

    def check_lengths(self, fewest: int, bandwidth: Any) -> None:
        for words, n in zip(self.words, self.lengths, strict=True):
            if n < fewest:
                raise ValueError(f"too few rows in {words}: got {n}, and need at least {fewest}")
            if bandwidth != "auto" and n < _FEWEST_BINS * bandwidth:
                text = (
                    "`bandwidth={b}` is too large for the {n} rows of {words}; the most is {most}"
                )
                raise ValueError(
                    Message(text, b=bandwidth, n=n, words=words, most=n // _FEWEST_BINS)
                )

    def screened(self, assumptions: Assumptions) -> "Splitter":
        """Check samples that are in memory at once, and leave lazy ones to their tasks."""
        screens = []
        for i, panel in enumerate(self.own_panels()):
            with self.naming(i):
                if panel.is_lazy:
                    screens.append(Screen(panel, assumptions))
                else:
                    screened(panel, assumptions)
        return Splitter(self.rows, tuple(screens), assumptions.fewest_rows)


@dataclass(frozen=True, eq=False)
class Splitter:
    """Turns a block of cells into its samples, each ranked on its own."""

    rows: tuple[Integers, ...]
    screens: tuple[Screen, ...]
    fewest_rows: int

    def __call__(self, block: Block) -> list[RankedBlock]:
        parts = [block.values[:, rows] for rows in self.rows]
        for screen, values in zip(self.screens, parts, strict=False):
            screen.check(values, block.streams)
        rank = partial(rank_block, fewest_rows=self.fewest_rows)
        return [rank(values, block.seed, block.streams) for values in parts]


def status_of(parts: list[RankedBlock]) -> Integers:
    """Each cell's: that of the first sample that has a fault."""
    return np.where(parts[0].status, parts[0].status, parts[-1].status)


def samples_of(
    x: Any, y: Any, during: Any, dim: Hashable | None, margin_dim: Hashable | None
) -> Samples:
    """There is just one without `y` and `during`."""
    if y is not None and during is not None:
        raise ValueError(Message("give a second sample or `during`, not both"))
    first = as_panel(x, dim, margin_dim)
    if during is not None:
        inside, described = rows_during(during, first.labels)
        rows = np.flatnonzero(~inside), np.flatnonzero(inside)
        labels = tuple(first.labels[each] for each in rows)
        return Samples(first, ("other", "during"), rows, labels, rows, (_WORDS["other"], described))
    own = np.arange(first.n)
    if y is None:
        return Samples(first, ("x",), (own,), (first.labels,), (own,), (_span(first),))
    second = as_panel(y, dim, margin_dim)
    return Samples(
        _joined(first, second),
        ("x", "y"),
        (own, first.n + np.arange(second.n)),
        (first.labels, second.labels),
        (own, _places_beside(first.labels, second.labels)),
        (_span(first), _span(second)),
    )


def _span(panel: Panel) -> str:
    return "rows " * panel.numbered + span_of(panel.labels)


def _places_beside(first: NDArray[Any], second: NDArray[Any]) -> Integers:
    """A date that the first sample has takes its place there, and the others come after."""
    keys = [first, second]
    are_numbers = {first.dtype.kind, second.dtype.kind} <= set("iuf")
    if not are_numbers and (first.dtype != second.dtype or first.dtype == object):
        keys = [np.array([label_text(label) for label in each]) for each in keys]
    index = pd.Index(keys[0])
    places = index.get_indexer(keys[1]) if index.is_unique else np.full(len(second), -1)
    return np.where(places < 0, len(first) + np.cumsum(places < 0) - 1, places)


def _joined(first: Panel, second: Panel) -> Panel:
    """The rows of both, over the cells of both, with the columns in the order of the first."""
    names, others = first.margin_names, second.margin_names
    if sorted(names) != sorted(others):
        alone = [f"{name!r} is only in x" for name in names if name not in others]
        alone += [f"{name!r} is only in y" for name in others if name not in names]
        fault = ", and ".join(alone[:2]) or f"x has {shown(names)}, and y {shown(others)}"
        raise ValueError(f"the samples need the same columns, but {fault}")
    order = slice(None) if names == others else list(map(others.index, names))
    sizes = dict(zip(first.cell_dims, first.cell_shape, strict=True))
    for dim, size in zip(second.cell_dims, second.cell_shape, strict=True):
        along = [panel.cell_coords.get(dim) for panel in (first, second)]
        if sizes.setdefault(dim, size) != size or not _agree(*along):
            raise ValueError(
                f"x and y differ along {dim!r}; give them the same cells, in one order"
            )

    def over_cells(panel: Panel, values: Any) -> Any:
        own = dict(zip(("_row_", "_column_"), values.shape[-2:], strict=True))
        return xr.Variable((*panel.cell_dims, *own), values).set_dims(sizes | own).data

    parts = over_cells(first, first.values), over_cells(second, second.values[..., order])
    if (first.removed is None) != (second.removed is None):
        raise ValueError("only one of the samples is prepared; prepare both, or neither")
    removed = first.removed
    if removed is not None and second.removed is not None:
        either = removed.astype(np.int8) | second.removed[..., order].astype(np.int8)
        removed = xr.Variable((*sizes, "column"), either.transpose(*sizes, ...).data, removed.attrs)
    coords = second.cell_coords | first.cell_coords
    return replace(
        first,
        values=np.concatenate(parts, axis=-2),
        labels=np.arange(first.n + second.n),
        cell_dims=tuple(sizes),
        cell_coords={
            k: v for k, v in coords.items() if v.ndim or v.equals(second.cell_coords.get(k))
        },
        maskable=bool(sizes),
        notes=tuple(dict.fromkeys(first.notes + second.notes)),
        removed=removed,
    )


def _agree(first: xr.Variable | None, second: xr.Variable | None) -> bool:
    if first is None or second is None:
        return True
    if first.dtype.kind == second.dtype.kind == "f":  # one file may hold single precision
        return np.allclose(first, second, rtol=1e-6, equal_nan=True)
    return np.array_equal(first, second)
