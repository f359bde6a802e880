"""Finding the row of names, and a second one where the names repeat."""

import re
from itertools import accumulate

import numpy as np

from seqcop.io._messages import note, refusal
from seqcop.io.tables._cells import Row
from seqcop.io.tables._dates import is_date, time_in_name
from seqcop.io.tables._numbers import is_number
from seqcop.io.tables._shape import Shape, is_value
from seqcop.io.tables._time import is_time_name

_UNIT = re.compile(
    r"[(\[].*|.*[/%°].*|-|(?i:units?|deg.{0,5}|[ck]?m|mm|ft|in|mi|nmi|[hk]?pa|mb(ar)?|[mk]?[gw]|kw?h"
    r"|cfs|cumecs|pp[mb]|psu|ntu|kts?|knots|mph|s|secs?|mi?n|hr?|dy|mo|yr)|[CFK]|\d+[sdn]"
)


def find_header(
    rows: list[Row], start: int, shape: Shape, header: bool | None, unit: str
) -> int | None:
    """The index of the row of names, given that of the first flawless row of data."""
    if header is False:
        return None
    if _lists_times(rows[start]):
        return start

    def is_full(row: Row) -> bool:
        names = names_in(row, shape.width)
        if shape.is_comment(row):
            return len(names) == shape.width > 1
        short_by_one = len(names) == shape.width - 1 > 1 and all(names)
        return short_by_one or all(shape.fields(row)[1:])

    def merit(i: int) -> tuple[int, ...]:
        cells = rows[i].cells
        names = {cell for cell in cells if cell and not _UNIT.fullmatch(cell)}
        timed, wordy = any(map(is_time_name, names)), not any(map(is_value, cells))
        # Between spaces, a title has as many fields as words.
        too_wide = shape.aligned and len(names_in(rows[i], shape.width)) > shape.width
        wide = len(cells) >= shape.width
        return not shape.is_comment(rows[i]), not too_wide, wide, timed, wordy, len(names), i

    above = [i for i in range(start) if not shape.fits(rows[i])[0]]
    if not shape.aligned and not header:
        above = _without_lists(above, rows, start, shape)
    candidates = [i for i in above if is_full(rows[i])] or [
        i for i in above if not shape.is_comment(rows[i]) and sum(map(bool, rows[i].cells)) > 1
    ][-1:]
    top = max(candidates, key=merit, default=None)
    if header and top is None:
        return next((i for i in range(start) if is_full(rows[i])), start)
    if header:
        return top
    if top is None:
        top, cells = start, shape.fields(rows[start])
        whole = all(map(str.isdigit, cells[1:])) and len(set(cells)) == len(cells) > 1
        if whole and not cells[0]:
            return top  # numbered columns beside an unnamed index
        rest = [cell for cells in shape.samples.values() for cell in cells]
        if not (whole and cells[0].isdigit() and 10 * sum(map(str.isdigit, rest)) < len(rest)):
            return None
        if list(filter(None, cells)) == [str(i) for i in range(sum(map(bool, cells)))]:
            note(f"took {unit} {rows[top].line} as column names", "`header=False` reads it as data")
            return top
    elif (
        not any(shape.fits(rows[top]))
        or any(map(is_time_name, rows[top].cells))
        or _lists_times(rows[top])
    ):
        return top
    raise refusal(
        f"{unit} {rows[top].line} ({rows[top].quoted()}) could be column names or data",
        "give `header=True` or `header=False`",
    )


def _without_lists(above: list[int], rows: list[Row], start: int, shape: Shape) -> list[int]:
    """Many rows that are wider than all the data describe them, and name no columns."""
    widest = max(len(row.cells) for row in rows[start:])
    wider = [i for i in above if any(rows[i].cells[widest:]) and not shape.is_comment(rows[i])]
    return [i for i in above if i not in wider] if len(wider) > 3 else above


def names_in(header: Row, width: int) -> list[str]:
    names = [" ".join(cell.split()) for cell in header.cells]
    if names[0] == "%" and len(names) > width:
        return [name.rstrip(",") for name in names[1:]]
    if names[0] != "#" or len(names) > width:
        names[0] = names[0].lstrip("# ")
        if len(names) > width and header.cells[0] == "#":
            del names[0]
    return names


def units_in(rows: list[Row], shape: Shape) -> list[str]:
    """Of the rows between the names and the data, the cells of one that mostly gives units."""
    for row in rows:
        cells = names_in(row, shape.width)
        filled = [cell for cell in cells[1:] if cell and not re.fullmatch(r"\d+[sdn]", cell)]
        if 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) >= len(filled) > 0:
            return [cell.strip("()[]") for cell in cells]
    return []


def opens_with_labels(body: list[Row], names: list[str], shape: Shape) -> bool:
    labels = [row.cells[0] for row in body]
    if not any(row.cells[shape.width - 1 :] > [""] for row in body):
        return False  # only a trailing delimiter
    if all(map(str.isdigit, labels)):
        are_times = (
            is_time_name(names[0]) and int(labels[0]) >= 1000 and is_number(body[0].cells[1])
        )
        return len(set(labels)) == len(labels) and not are_times
    clock_follows = all(":" in cell for cell in shape.samples.get(1, [""]))
    return not is_number(labels[0]) and (clock_follows or not is_time_name(names[0]))


def _lists_times(row: Row) -> bool:
    """Whether the row names its columns by dates or evenly spaced years, after a label."""
    years = [int(cell) for cell in row.cells if cell.isdecimal() and time_in_name(cell)]
    steps = set(np.diff(years).tolist())
    are_dates = len(set(filter(is_date, row.cells))) >= 5 and not any(map(is_number, row.cells))
    are_years = len(years) >= 5 and len(steps) == 1 and steps != {0}
    return (are_dates or are_years) and not is_value(row.cells[0])


def _or_left(left: str, cell: str) -> str:
    """Of cells that were merged, only the first holds the text."""
    return cell or left


def second_header(
    rows: list[Row], top: int, start: int, names: list[str], shape: Shape
) -> tuple[int | None, dict[int, tuple[str, str]]]:
    """A row such as one of tickers that tells equal names apart, and the two parts of each name."""
    fields = [i for i, test in zip(shape.samples, shape.tests, strict=True) if test is is_number]
    fields = [i for i in fields if i < len(names) and not is_time_name(names[i])]
    if len({names[i] for i in fields}) < len(fields):
        for other in (i for i in (top + 1, top - 1, top - 2) if 0 <= i < start):
            cells = rows[other].cells + [""] * len(names)
            filled = list(accumulate(cells, _or_left))
            parts = {i: (filled[i], names[i]) for i in fields}
            if len(set(parts.values())) == len(parts) and all(map(all, parts.values())):
                return other, parts
    return None, {}
