"""Reading a table: pick the format, then the time labels and the margins."""

import gzip
import sys
import unicodedata
import warnings
import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from seqcop.core._errors import SeqcopWarning, warn
from seqcop.io.tables._binary import excel_rows, parquet_columns
from seqcop.io.tables._cells import Column
from seqcop.io.tables._layout import find_columns
from seqcop.io.tables._numbers import decimal_mark, margin_values
from seqcop.io.tables._options import ReadOptions
from seqcop.io.tables._text import text_rows
from seqcop.io.tables._time import Role, mark_calendar_columns, role_of, time_labels


def read_table(source: str, options: ReadOptions) -> pd.DataFrame:
    """Read a path, or "-" for standard input, as float margins indexed by time, oldest first."""
    # Notes wait for the end, so that a refusal is the only thing said.
    with warnings.catch_warnings(record=True, action="always", category=SeqcopWarning) as notes:
        frame = _read(source, options)
    for note in notes:
        if note.category is SeqcopWarning:
            warn(str(note.message))
        else:
            warnings.warn_explicit(note.message, note.category, note.filename, note.lineno)
    return frame


def _read(source: str, options: ReadOptions) -> pd.DataFrame:
    table, delimiter = _load(source, options)
    table = mark_calendar_columns(table)
    chosen = [_find(table, name, "--columns") for name in options.columns or ()]
    index, labelling = _index(table, chosen, options)
    margins = chosen or [column for column in table if column not in labelling]
    _check_names(margins, bool(chosen))
    data = {}
    for column in margins:
        mark = options.decimal or decimal_mark(column, margins, delimiter)
        name = column.name or f"column{column.position}"
        data[name] = margin_values(column, mark, options.missing)
    frame = pd.DataFrame(data, index=index, dtype=np.float64)
    if len(frame) > 1 and frame.index.is_monotonic_decreasing and frame.index.is_unique:
        warn("the newest row comes first, so the rows were reversed")
        return frame.iloc[::-1]
    return frame


def _load(source: str, options: ReadOptions) -> tuple[list[Column], str | None]:
    """The columns and, for text, the delimiter. The content decides the format, not the name."""
    try:
        data = sys.stdin.buffer.read() if source == "-" else Path(source).expanduser().read_bytes()
    except OSError as error:
        raise type(error)(f"cannot read {source!r}: {error.strerror}") from None
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error):
            raise ValueError("the gzip file is damaged or cut short") from None
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("the workbook is an old .xls or has a password; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return find_columns(excel_rows(data, options.sheet), options, None), None
    if options.sheet is not None:
        raise ValueError("--sheet was given, but the file is not an Excel workbook")
    if data.startswith(b"PAR1") and 0 in data:
        return parquet_columns(data, options), None
    rows, delimiter = text_rows(data, options)
    return find_columns(rows, options, delimiter), delimiter


def _index(
    table: list[Column], chosen: list[Column], options: ReadOptions
) -> tuple[pd.Index | None, list[Column]]:
    """The time labels, and all the columns that label rows and so are no margins."""
    roles = {
        column: role
        for column in table
        if column not in chosen and (role := role_of(column, first=column is table[0]))
    }
    time = None
    if options.time is None:
        sources = [column for column, role in roles.items() if role <= Role.NUMERIC_TIME]
        time = min(sources, key=roles.__getitem__, default=None)
    elif options.time.lower() != "none":
        time = _find(table, options.time, "--time")
        if time in chosen:
            raise ValueError(f"{time} is named by both --time and --columns")
    index = None
    used: list[Column] = []
    if time:
        others = [column for column in roles if column is not time]
        index, used = time_labels(time, others, options.date_order)
        guessed = options.time is None and roles[time] is Role.NUMERIC_TIME
        if guessed and time.name and index.dtype.kind != "M":
            warn(f"took {time} as the time; if it is a series, list it in --columns")
    for column, role in roles.items():
        if column not in used and not chosen:
            content = "row numbers or names" if role is Role.ROW_NUMBERS else "times"
            warn(f"left out {column}, which holds {content}; if it is a series, use --columns")
    return index, [*roles, *used]


def _find(table: Sequence[Column], name: str, flag: str) -> Column:
    """The column with this name, or else this name in another case, or else this position."""
    matches = (
        [column for column in table if column.name == name]
        or [column for column in table if _fold(column.name) == _fold(name)]
        or [column for column in table if str(column.position) == name.strip()]
    )
    if not matches:
        names = ", ".join(repr(column.name) for column in table[:20] if column.name)
        more = ", ..." if table[20:] else ""
        raise ValueError(f"{flag}: there is no column {name!r}; the file has {names}{more}")
    if matches[1:]:
        positions = " and ".join(str(column.position) for column in matches)
        raise ValueError(f"{flag}: {name!r} matches columns {positions}; give a position instead")
    return matches[0]


def _fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def _check_names(margins: Sequence[Column], chosen: bool) -> None:
    if not margins:
        raise ValueError("found times but no series; check --delimiter, or give --columns")
    seen: dict[str, Column] = {}
    for column in margins:
        if not column.name and not chosen:
            cell = column.at(next((row for row, text in enumerate(column.cells) if text), 0))
            raise ValueError(f"{cell} has no name in the header; add one, or give --columns")
        if column.name and (earlier := seen.get(column.name)):
            if earlier is column:
                raise ValueError(f"--columns lists {column} twice")
            raise ValueError(
                f"columns {earlier.position} and {column.position} are both named "
                f"{column.name!r}; rename one, or keep one by its position with --columns"
            )
        seen[column.name] = column
