"""Long tables, which have a row for each series and time, and columns that name the series."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from seqcop.core._errors import warn
from seqcop.io._messages import refusal
from seqcop.io._options import ReadOptions, listing_option
from seqcop.io._part import fold, listed, time_text
from seqcop.io.tables._cells import Column
from seqcop.io.tables._numbers import holds_numbers


def key_columns(
    others: Sequence[Column], given: list[Column], index: pd.Index, options: ReadOptions
) -> list[Column]:
    """The columns that name the series: those `given`, or some of the `others` beside the times."""
    if given:
        if (repeats := _repeats(given, index)).any():
            row = int(repeats.argmax())
            raise refusal(
                f"{given[0].at(row)} has the time {time_text(index[row])} twice",
                "remove one, or add to `by=` the column that tells them apart",
            )
        return given
    wanted = {fold(piece) for name in options.columns or () for piece in name.split(":")}
    wanted -= {fold(column.name) for column in others}
    texts = [column for column in others if not holds_numbers(column)]
    named = [column for column in texts if wanted & set(map(fold, set(column.cells)))]
    repeated = 4 * index.nunique() <= 3 * len(index)
    restarts = not (index.is_monotonic_increasing or index.is_monotonic_decreasing)
    if options.layout == "wide" or not (named or repeated or restarts):
        return []

    def serves(keys: Sequence[Column]) -> bool:
        groups = _groups(keys)[0]
        in_runs = np.count_nonzero(np.diff(groups)) == groups.max() > 0
        plausible = repeated or (in_runs and 5 * groups.max() < len(groups)) or keys[0] in named
        return plausible and not _repeats(keys, index).any()

    spare = [column for column in texts if column not in named and not column.is_constant]
    for extra in range(3):
        for more in combinations(spare[:12], extra):
            if (keys := [*named[:1], *more]) and serves(keys):
                return [*keys, *(each for each in named[1:] if each not in keys)]
        if extra == 0 and named[1:] and serves(named):
            return named
    # Whole numbers may as well be a series, or an hour that belongs to the time.
    for column in others if repeated else []:
        if 2 * len(set(column.cells)) < len(index) and serves([column]):
            raise refusal(
                f"the times repeat, once for each value in {column}",
                "if those name the series, give {option}",
                option=listing_option("by", [column.name or str(column.position)]),
            )
    return []


def _groups(keys: Sequence[Column]) -> tuple[np.ndarray, pd.Index]:
    return pd.MultiIndex.from_arrays([list(key.cells) for key in keys]).factorize()


def _repeats(keys: Sequence[Column], index: pd.Index) -> np.ndarray:
    return pd.MultiIndex.from_arrays([_groups(keys)[0], index]).duplicated()


def _spelled_alike(keys: Sequence[Column], index: pd.Index) -> Sequence[Column]:
    """Names such as Kew and KEW are one series, unless both have a value at the same time."""
    unified, notes = [], []
    for key in keys:
        usual: dict[str, str] = {}
        spelling = {
            cell: usual.setdefault(fold(cell).rstrip("."), cell)
            for cell, _ in Counter(key.cells).most_common()
        }
        notes += [f"took {rare!r} as {own!r}" for rare, own in spelling.items() if rare != own]
        unified.append(replace(key, cells=[spelling[cell] or "(blank)" for cell in key.cells]))
    if _repeats(unified, index).any():
        return keys
    if notes:
        warn(f"{notes[0]}, and likewise any other names that differ as little")
    return unified


def pivoted(
    keys: Sequence[Column], others: Sequence[Column], index: pd.Index, asked: Sequence[Column]
) -> tuple[list[Column], pd.Index]:
    """A column for each series, named key:field, and the times that any of them has."""
    groups, names = _groups(_spelled_alike(keys, index))
    places, times = index.factorize(sort=True)
    rows = np.full((len(names), len(times)), -1)
    rows[groups, places] = np.arange(len(index))
    fields = [
        column
        for column in others
        if column not in keys and (column in asked or _is_field(column, groups))
    ]
    if not fields:
        raise refusal(f"found no column of numbers beside {keys[0]}", "check `by=`")
    by = " and ".join(map(str, keys))
    warn(f"read a series for each name in {by}: {listed(map(':'.join, names), 5)}")
    contents = {
        field: (np.array([*field.cells, ""], dtype=object), np.array([*field.lines, 0]))
        for field in fields
    }
    columns = [
        replace(
            field,
            name=":".join(filter(None, (*name, field.name))),
            parts=(*name, field.name),
            cells=cells[own].tolist(),
            lines=lines[own].tolist(),
        )
        for name, own in zip(names, rows, strict=True)
        for field, (cells, lines) in contents.items()
    ]
    return columns, times.rename(index.name)


def _is_field(column: Column, groups: np.ndarray) -> bool:
    """Numbers that change in time, unlike a station's number or its latitude."""
    pairs = set(zip(groups.tolist(), column.cells, strict=True))
    return holds_numbers(column) and len(pairs) > groups.max() + 1
