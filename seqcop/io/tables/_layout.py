"""Finding the header and the data among titles, comments, units and footers."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from seqcop.core._errors import warn
from seqcop.io.tables._cells import Column, Row, missing_spellings, shorten, spread
from seqcop.io.tables._dates import is_clock, is_date
from seqcop.io.tables._numbers import is_number
from seqcop.io.tables._options import ReadOptions
from seqcop.io.tables._time import is_time_name

_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|median|min|max|minimum|maximum"
    r"|count|std|stdev|sd)\b|.*:$",
    re.IGNORECASE,
)
_UNIT = re.compile(r"[(\[].*|.*[/%°].*|[ck]?m|mm|-|units?|\d+[sdn]")


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or is_clock(cell)


def find_columns(rows: list[Row], options: ReadOptions, delimiter: str | None) -> list[Column]:
    """Cut the table out of `rows`. A spreadsheet has no `delimiter`."""
    unit = "line" if delimiter else "row"
    shape = _Shape(rows, missing_spellings(options.missing))
    start = next((i for i, row in enumerate(rows) if shape.is_data(row)), None)
    if start is None:
        raise ValueError(
            "found no rows of numbers; check --delimiter"
            if rows[1:]
            else "the file has no rows of data"
        )
    top = _find_header(rows, start, shape, options.header, unit)
    # Damaged first rows of data are kept, to be reported by cell rather than skipped.
    while start > (0 if top is None else top + 1) and shape.may_be_data(rows[start - 1]):
        start -= 1
    if top is not None:
        later = (i for i in range(top + 1, start) if shape.may_be_data(rows[i]))
        start = max(top + 1, next(later, start))
    stop = len(rows)
    while stop > start and shape.is_footer(rows[stop - 1]):
        stop -= 1
    body = [row for row in rows[start:stop] if not shape.is_comment(row)]
    if not body:
        raise ValueError("the file has no rows of data")
    for place, skipped in ("above", range(start)), ("below", range(stop, len(rows))):
        if text := [rows[i] for i in skipped if i != top and not shape.is_comment(rows[i])]:
            more = f" and {len(text) - 1} more" if text[1:] else ""
            warn(f"skipped {unit} {text[0].line} ({_quote(text[0])}){more} {place} the data")

    names = [] if top is None else _names(rows[top], shape.width)
    if top is not None and (again := next((r for r in body if r.cells == rows[top].cells), None)):
        raise ValueError(f"{unit} {again.line} repeats the header; keep one table in the file")
    if delimiter:
        # R's write.table gives its row names no field in the header.
        if names and len(names) == shape.width - 1 and _opens_with_labels(body, names, shape):
            names.insert(0, "")
        # Where rows end in a delimiter, the header's last field is empty.
        width = len(names) - (not names[-1] and len(names) > shape.width) if names else shape.width
        _check_widths(body, width, exact=delimiter == " ")
    lines, columns = [row.line for row in body], []
    transposed = zip_longest(names, *(row.cells for row in body), fillvalue="")
    for position, (name, *texts) in enumerate(transposed, 1):
        cells = ["" if text.lower() in shape.missing else text for text in texts]
        if name or any(texts):
            name = name if names else f"column{position}"
            columns.append(Column(name, position, cells, lines, unit))
    return columns


class _Shape:
    """What a typical row of data looks like: its width, and which fields hold values."""

    def __init__(self, rows: Sequence[Row], missing: frozenset[str]) -> None:
        self.missing = missing
        uncommented = [row.cells for row in rows if not self.is_comment(row)]
        sample = [
            row for row in spread(uncommented[len(uncommented) // 3 :]) if any(map(is_value, row))
        ]
        self.width = Counter(map(len, sample)).most_common(1)[0][0] if sample else 0
        self.samples = {}
        for field, texts in enumerate(zip_longest(*sample, fillvalue="")):
            cells = [text for text in texts if text.lower() not in missing]
            if field < self.width and cells and 2 * sum(map(is_value, cells)) >= len(cells):
                self.samples[field] = cells
        # Above numbers, something like "Mar 24" is a name and not a date.
        self.tests = [
            is_number if all(map(is_number, cells)) else is_value for cells in self.samples.values()
        ]

    def fields(self, row: Row) -> list[str]:
        """The row's cells in the fields that hold values."""
        return [row.cells[i] if i < len(row.cells) else "" for i in self.samples]

    def fits(self, row: Row) -> list[bool]:
        """For each of those cells, whether it is a value of its field's kind."""
        return [test(cell) for test, cell in zip(self.tests, self.fields(row), strict=True)]

    def is_comment(self, row: Row) -> bool:
        first = row.cells[0]
        # Spreadsheet errors such as #ZAHL! and ##### are cells, not comments.
        return first.startswith(("#", "//", "```")) and not (
            first.lower() in self.missing
            or (row.cells[1:] and re.fullmatch(r"#\w+[!?]|#{4,}", first))
        )

    def is_data(self, row: Row) -> bool:
        present = sum(cell.lower() not in self.missing for cell in self.fields(row))
        enough = present >= max(1, min(2, len(self.samples)))
        return enough and sum(self.fits(row)) >= present and not self.is_comment(row)

    def may_be_data(self, row: Row) -> bool:
        cells = self.fields(row)
        if self.is_comment(row) or row.cells[0].endswith(":") or 2 * len(row.cells) <= self.width:
            return False
        return any(self.fits(row)) or all(c and c.lower() in self.missing for c in cells)

    def is_footer(self, row: Row) -> bool:
        if self.is_comment(row) or _SUMMARY.match(next(filter(None, row.cells))):
            return True
        return not self.may_be_data(row) and not is_value(row.cells[0])


def _find_header(
    rows: list[Row], start: int, shape: _Shape, header: bool | None, unit: str
) -> int | None:
    """The index of the row of names, given that of the first flawless row of data."""
    if header is False:
        return None

    def is_full(row: Row) -> bool:
        names = _names(row, shape.width)
        if shape.is_comment(row):
            return len(names) == shape.width > 1
        short_by_one = len(names) == shape.width - 1 > 1 and all(names)
        return short_by_one or all(shape.fields(row)[1:])

    def merit(i: int) -> tuple[int, ...]:
        cells = rows[i].cells
        names = {cell for cell in cells if cell and not _UNIT.fullmatch(cell)}
        timed, wordy = any(map(is_time_name, names)), not any(map(is_value, cells))
        return not shape.is_comment(rows[i]), len(cells) >= shape.width, timed, wordy, len(names), i

    above = [i for i in range(start) if not shape.fits(rows[i])[0]]
    candidates = [i for i in above if is_full(rows[i])] or [
        i for i in above if not shape.is_comment(rows[i]) and sum(map(bool, rows[i].cells)) > 1
    ][-1:]
    top = max(candidates, key=merit, default=None)
    if header:
        return (
            top
            if top is not None
            else next(i for i in range(start + 1) if is_full(rows[i]) or i == start)
        )
    if top is None:
        top, cells = start, shape.fields(rows[start])
        counting = [cell for cell in cells if cell] == [
            str(i) for i in range(sum(map(bool, cells)))
        ]
        whole = all(map(str.isdigit, cells[1:])) and len(set(cells)) == len(cells) > 1
        if whole and not cells[0]:
            return top  # numbered columns beside an unnamed index
        rest = [cell for cells in shape.samples.values() for cell in cells]
        if not (whole and cells[0].isdigit() and 10 * sum(map(str.isdigit, rest)) < len(rest)):
            return None
        if counting:
            warn(f"took {unit} {rows[top].line} as column names; --no-header reads it as data")
            return top
    elif not any(shape.fits(rows[top])) or any(map(is_time_name, rows[top].cells)):
        return top
    raise ValueError(
        f"{unit} {rows[top].line} ({_quote(rows[top])}) could be column names or data; "
        "give --header or --no-header"
    )


def _names(header: Row, width: int) -> list[str]:
    names = [" ".join(cell.split()) for cell in header.cells]
    if names[0] != "#" or len(names) > width:
        names[0] = names[0].lstrip("# ")
        if len(names) > width and header.cells[0] == "#":
            del names[0]
    return names


def _opens_with_labels(body: list[Row], names: list[str], shape: _Shape) -> bool:
    labels = [row.cells[0] for row in body]
    if not any(row.cells[shape.width - 1 :] > [""] for row in body):
        return False  # only a trailing delimiter
    if all(map(str.isdigit, labels)):
        return len(set(labels)) == len(labels) and not is_time_name(names[0])
    clock_follows = all(":" in cell for cell in shape.samples.get(1, [""]))
    return not is_number(labels[0]) and (clock_follows or not is_time_name(names[0]))


def _check_widths(body: list[Row], width: int, exact: bool) -> None:
    short = None
    for row in body:
        if len(row.cells) != width:
            if exact or any(row.cells[width:]):
                raise ValueError(
                    f"line {row.line} ({_quote(row)}) has {len(row.cells)} fields, not {width}; "
                    "check that line, or --delimiter and --header"
                )
            short = short or (row if len(row.cells) < width else None)
    if short:
        warn(f"line {short.line} has {len(short.cells)} of {width} fields: the rest are missing")


def _quote(row: Row) -> str:
    return repr(shorten(" ".join(filter(None, row.cells))))
