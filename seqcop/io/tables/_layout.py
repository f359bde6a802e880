"""Cutting the table out from among titles, comments, units and footers."""

from collections.abc import Sequence
from itertools import zip_longest

from seqcop.core._errors import warn
from seqcop.io._messages import refusal
from seqcop.io._options import ReadOptions
from seqcop.io.tables._cells import Column, Grid, Row, missing_spellings
from seqcop.io.tables._dates import are_months
from seqcop.io.tables._header import (
    find_header,
    names_in,
    opens_with_labels,
    second_header,
    units_in,
)
from seqcop.io.tables._shape import Shape, is_value
from seqcop.io.tables._time import is_time_name


def find_columns(rows: list[Row], options: ReadOptions, delimiter: str | None) -> Grid:
    """The first table in `rows`. A spreadsheet has no `delimiter`."""
    unit = "line" if delimiter else "row"
    shape = Shape(rows, missing_spellings(options.missing), aligned=delimiter == " ")
    top, start, stop = _extent(rows, shape, options.header, unit)
    if top is not None and (again := _next_table(rows, top, start, shape, unit)):
        warn(f"read only the first table; another begins at {unit} {rows[again].line}")
        return find_columns(rows[:again], options, delimiter)
    body = [row for row in rows[start:stop] if not shape.is_comment(row)]
    if not body:
        raise ValueError("the file has no rows of data")
    parts: dict[int, tuple[str, str]] = {}
    names, units, heading = [], [], {top}
    if top is not None:
        names = names_in(rows[top], shape.width)
        second, parts = second_header(rows, top, start, names, shape)
        heading.add(second)
        units = units_in(rows[top + 1 : start], shape) if second is None else []
        # Below a header of two rows, pandas gives the time's name a row of its own.
        label, *rest = rows[start - 1].cells
        if start - 1 > top and is_time_name(label) and not any(rest) and rest:
            names[0] = label
            heading.add(start - 1)
    for place, skipped in ("above", range(start)), ("below", range(stop, len(rows))):
        if text := [rows[i] for i in skipped if i not in heading and not shape.is_comment(rows[i])]:
            more = f" and {len(text) - 1} more" if text[1:] else ""
            warn(f"skipped {unit} {text[0].line} ({text[0].quoted()}){more} {place} the data")
    if delimiter:
        # R's write.table gives its row names no field in the header.
        if names and len(names) == shape.width - 1 and opens_with_labels(body, names, shape):
            names.insert(0, "")
        # Where rows end in a delimiter, the header's last field is empty.
        width = len(names) - (not names[-1] and len(names) > shape.width) if names else shape.width
        if shape.aligned:
            body = _without_remarks(body, width)
        _check_widths(body, width, shape.aligned, open_ended=are_months(names[1:13]))
    lines, columns = [row.line for row in body], []
    transposed = zip_longest(names, units, *(row.cells for row in body), fillvalue="")
    for field, (name, measure, *texts) in enumerate(transposed):
        cells = ["" if text.lower() in shape.missing else text for text in texts]
        if name or any(texts):
            own = parts.get(field, ())
            name = ":".join(own) or (name if names else f"column{field + 1}")
            columns.append(
                Column(name, field + 1, cells, lines, unit, parts=own, measured_in=measure)
            )
    return Grid(columns, delimiter, rows[:start], rows[stop:])


def _extent(
    rows: list[Row], shape: Shape, header: bool | None, unit: str
) -> tuple[int | None, int, int]:
    """The index of the header, and the range of the data."""
    start = next((i for i, row in enumerate(rows) if shape.is_data(row)), None)
    if start is None and rows[1:]:
        raise refusal("found no rows of numbers", "check `delimiter=`")
    if start is None:
        raise ValueError("the file has no rows of data")
    top = find_header(rows, start, shape, header, unit)
    # Damaged first rows of data are kept, to be reported by cell rather than skipped.
    while start > (0 if top is None else top + 1) and shape.may_be_data(rows[start - 1]):
        start -= 1
    if top is not None:
        later = (i for i in range(top + 1, start) if shape.may_be_data(rows[i]))
        start = max(top + 1, next(later, start))
    stop = len(rows)
    while stop > start and shape.is_footer(rows[stop - 1]):
        stop -= 1
    return top, start, stop


def _next_table(rows: list[Row], top: int, start: int, shape: Shape, unit: str) -> int | None:
    """Where the header, or one that opens alike, comes again after an empty line or a title."""
    header = rows[top].cells

    def is_header(row: Row) -> bool:
        alike = row.cells[0] == header[0] != "" and sum(map(bool, row.cells)) > 1
        return row.cells == header or (
            alike and not shape.is_comment(row) and not any(map(is_value, row.cells))
        )

    again = next((i for i in range(start, len(rows)) if is_header(rows[i])), None)
    if again is None:
        return None
    last = rows[again - 1]
    if last.line + 1 == rows[again].line and not shape.is_footer(last):
        raise ValueError(
            f"{unit} {rows[again].line} repeats the header; keep one table in the file"
        )
    while again > start + 1 and shape.is_footer(rows[again - 1]):
        again -= 1
    return again


def _without_remarks(body: list[Row], width: int) -> list[Row]:
    """Words such as "Provisional" may follow the last field of aligned columns."""

    def has_remark(row: Row) -> bool:
        words = row.cells[width:]
        # A word in the last field would mean that text with a space had shifted the fields.
        return (
            bool(words)
            and words[0][:1].isalpha()
            and not is_value(words[0])
            and not row.cells[width - 1][:1].isalpha()
        )

    remarks = list(filter(has_remark, body))
    if not remarks or len(remarks) == len(body):
        return body
    remark = Row(remarks[0].line, remarks[0].cells[width:])
    warn(f"left out the remark {remark.quoted()} on line {remark.line}, and any others like it")
    lines = {row.line for row in remarks}
    return [Row(row.line, row.cells[:width]) if row.line in lines else row for row in body]


def _check_widths(body: Sequence[Row], width: int, aligned: bool, open_ended: bool) -> None:
    """With `open_ended`, the last row is a year that need not be over."""
    short, widths = None, {len(row.cells) for row in body}
    if aligned and len(widths) == 1 and width not in widths:
        raise refusal(
            f"the rows have {min(widths)} fields but the header has {width} names",
            "remove the spaces within names, or give `header=False`",
        )
    for row in body:
        if len(row.cells) != width:
            if (aligned and not (open_ended and row is body[-1])) or any(row.cells[width:]):
                raise refusal(
                    f"line {row.line} ({row.quoted()}) has {len(row.cells)} fields, not {width}",
                    "correct that line, or check `delimiter=`",
                )
            short = short or (row if len(row.cells) < width else None)
    if short:
        warn(f"line {short.line} has {len(short.cells)} of {width} fields: the rest are missing")
