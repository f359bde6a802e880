"""Reading a table: bring it to a row for each time, then pick the time labels and the series."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from seqcop.core._diagnostics import Message
from seqcop.io._messages import note, option, refusal
from seqcop.io._options import ReadOptions
from seqcop.io._part import Part, oldest_first
from seqcop.io.tables._blocks import side_by_side, without_empty_rows
from seqcop.io.tables._cells import Column
from seqcop.io.tables._choice import asked_for, by_default, find, matching, names_of
from seqcop.io.tables._folded import unfolded
from seqcop.io.tables._formats import grid_of
from seqcop.io.tables._long import key_columns, pivoted
from seqcop.io.tables._numbers import (
    decimal_mark,
    holds_numbers,
    is_figure,
    margin_values,
    text_fault,
)
from seqcop.io.tables._time import Role, mark_calendar_columns, role_of, time_labels


def read_table(content: bytes, stem: str, options: ReadOptions) -> list[Part]:
    """The series in a file's bytes, oldest first: one part for each column of times."""
    grid = grid_of(content, options)
    melted = unfolded(grid, stem, options)
    table = melted or mark_calendar_columns(grid.columns)
    as_it_stands = options.time or options.by or options.layout
    blocks = [table] if as_it_stands else side_by_side(table)
    if blocks[1:]:
        return _read_blocks(table, blocks, options, grid.delimiter)

    # What is asked for is a series whatever it looks like, so it is set aside before the times.
    found = [matching(table, name, not options.by) for name in options.columns or ()]
    named = [matches[0] for matches in found if len(matches) == 1]
    given = [find(table, name, "by") for name in options.by or ()]
    index, used, roles = _index(table, named, given, options)
    others = [column for column in table if column not in used]
    if options.by and index is None:
        raise ValueError(Message("`by` needs a column of times; name it with `time=`"))
    if index is not None and (keys := key_columns(others, given, index, options)):
        fields = [column for column in others if column not in roles]
        table, index = pivoted(keys, fields, index, named)
        used, roles = [], {}
    asked = asked_for(table, options)
    for column, role in roles.items():
        if column not in used and not asked:
            kind = "row numbers or names" if role is Role.ROW_NUMBERS else "times"
            note(f"left out {column}, which holds {kind}", "if it is a series, use `columns=`")
    rest = [column for column in table if column not in roles and column not in used]
    series = list(asked) or by_default(rest, options)
    if not series:
        raise refusal("found times but no series", "check `delimiter=`, or give `columns=`")
    part = _part(index, names_of(series, asked), asked, options, grid.delimiter)
    return [_trimmed(part) if melted else part]


def _read_blocks(
    table: list[Column], blocks: list[list[Column]], options: ReadOptions, delimiter: str | None
) -> list[Part]:
    asked, dates = asked_for(table, options), [block[0] for block in blocks]
    inside = [column for block in blocks for column in block[1:]]
    if outside := [column for column in asked if column not in inside]:
        raise refusal(f"{outside[0]} has no column of dates beside it", "name one with `time=`")
    names = names_of(list(asked) or by_default(inside, options), asked)
    parts = []
    for time, *columns in blocks:
        if series := [column for column in columns if column in names]:
            short = without_empty_rows([time, *series])
            index = time_labels(short[time], [], options)[0]
            own = {short[column]: names[column] for column in series}
            entries = {short[column]: asked[column] for column in series if asked}
            part = _part(index, own, entries, options, delimiter)
            parts.append(replace(part, origin=repr(names[series[0]])))
    if parts[1:]:
        note(
            "each series was dated by the column beside it",
            "{option} pairs the rows as they stand",
            option=option("time", str(dates[0].position)),
        )
    return parts


def _index(
    table: list[Column], named: list[Column], keys: list[Column], options: ReadOptions
) -> tuple[pd.Index | None, list[Column], dict[Column, Role]]:
    """The time labels, the columns that they come from, and all that look like no series."""
    roles = {
        column: role
        for column in table
        if column not in named + keys and (role := role_of(column, first=column is table[0]))
    }
    time = None
    if options.time is None:
        sources = [column for column, role in roles.items() if role <= Role.NUMERIC_TIME]
        time = min(sources, key=lambda column: (column.is_constant, roles[column]), default=None)
    elif not options.untimed:
        time = find(table, options.time, "time")
        if time in named + keys:
            other = "columns" if time in named else "by"
            raise ValueError(
                Message("{time} is named by both `time` and `{other}`", time=str(time), other=other)
            )
    if time is None:
        return None, [], roles
    others = [column for column in roles if column is not time]
    index, used = time_labels(time, others, options)
    guessed = options.time is None and roles[time] is Role.NUMERIC_TIME
    if guessed and time.name and index.dtype.kind != "M":
        note(f"took {time} as the time", "if it is a series, list it in `columns=`")
    return index, used, roles


def _part(
    index: pd.Index | None,
    names: dict[Column, str],
    asked: dict[Column, str],
    options: ReadOptions,
    delimiter: str | None,
) -> Part:
    series: Sequence[Column] = list(names)
    dim = "row" if index is None else "time"
    while dim in names.values():
        dim += "_"
    variables = {}
    for column, name in names.items():
        if not asked and column.sample() and not any(map(is_figure, column.cells)):
            numeric = [each.name for each in series if holds_numbers(each) and not each.is_constant]
            raise text_fault(column, column.first_filled, numeric)
        mark = options.decimal or decimal_mark(column, series, delimiter)
        attrs = {"units": column.measured_in} if column.measured_in else {}
        variables[name] = (dim, margin_values(column, mark, options.missing), attrs)
    labels = pd.RangeIndex(len(series[0].cells)) if index is None else index
    data = xr.Dataset(variables, {dim: labels.rename(dim)})
    return oldest_first(Part(data, dim, asked={names[c]: entry for c, entry in asked.items()}))


def _trimmed(part: Part) -> Part:
    """Without the empty cells that fill up a folded table before and after its values."""
    rows = np.flatnonzero(part.series.to_dataarray().notnull().any("variable"))
    if not len(rows):
        return part
    return part.holding(part.data.isel({part.dim: slice(rows[0], rows[-1] + 1)}))
