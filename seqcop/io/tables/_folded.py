"""Tables with times in their header: a row for each year by month, or a column for each time."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seqcop.core._errors import warn
from seqcop.io._messages import misuse, note, refusal
from seqcop.io._options import ReadOptions
from seqcop.io.tables._cells import Column, Grid
from seqcop.io.tables._choice import matching
from seqcop.io.tables._dates import are_months, month_number, time_in_name
from seqcop.io.tables._numbers import holds_numbers, to_number
from seqcop.io.tables._time import Role, role_of

_FEWEST_TIMES = 5
_YEAR = re.compile(r"\d{4}(\.0)?")
_TWELVE = [str(month) for month in range(1, 13)]


def unfolded(grid: Grid, stem: str, options: ReadOptions) -> list[Column] | None:
    """The table with one value to a row, named `stem`; or None if it is not folded."""
    if options.layout == "wide":
        return None
    for layout, unfold in ("year-by-month", _by_month), ("time-across", _across):
        if options.layout in (None, layout) and (table := unfold(grid, stem, options)):
            return table
    if options.layout:
        needed = {
            "year-by-month": "a column of years and twelve after it",
            "time-across": "years or dates as the names of columns",
        }
        raise misuse(f"layout={options.layout!r}", f"needs {needed[options.layout]}")
    return None


def _is_asked(folded: Sequence[Column], options: ReadOptions) -> bool:
    """Whether the user takes the table as it stands, by naming its months or years."""
    names = [*(options.columns or ()), *filter(None, [options.time])]
    positions = not options.among_others
    return not options.layout and any(matching(folded, name, positions) for name in names)


def _by_month(grid: Grid, stem: str, options: ReadOptions) -> list[Column] | None:
    table = grid.columns
    if are_months(table[0].cells) and all(time_in_name(c.name) for c in table[1:]) and table[2:]:
        table = _turned(table, options)
    at = next((i for i, column in enumerate(table[:-12]) if _holds_years(column)), None)
    if at is None:
        return None
    years, names = table[at], [column.name for column in table]
    named = next((i for i in range(at + 1, len(table)) if are_months(names[i : i + 12])), None)
    months = table[named or at + 1 :][:12]
    # NOAA's files have no header, but open with their first and last year.
    spanned = bool(grid.above) and grid.above[-1].cells == [years.cells[0], years.cells[-1]]
    if _is_asked(table[at + 1 :], options):
        return None
    if not (named or spanned or options.layout):
        if [column.name.lstrip("0") for column in table[at + 1 : at + 14]] == _TWELVE:
            note(
                "took columns 1 to 12 as series",
                "if they are months, give `layout='year-by-month'`",
            )
        return None
    if not named and all(month_number(column.name) for column in months):
        raise refusal(
            f"the months begin with {months[0].name!r}, so their years are unclear",
            "put January first, or give `layout='wide'`",
        )
    keys = [column for column in table[: named or at] if column is not years]
    if named and options.needs_two and not (keys or options.layout or options.columns):
        warn(
            "took each month as a series; as one monthly series, the table needs another file "
            "beside it"
        )
        return None
    rest = [column for column in table if column not in (*keys, years, *months)]
    code = grid.below[0].cells if spanned and grid.below else []
    if len(code) == 1 and (number := to_number(code[0], ".")) is not None:
        months = [_without(column, number) for column in months]
    warn(
        "read the table of years and months as monthly series"
        + (f", and left out {', '.join(map(str, rest[:5]))}" if rest else "")
    )
    dates = [f"{year[:4]}-{month:02}-01" for year in years.cells for month in range(1, 13)]
    return _melted(keys, months, "date", dates, stem)


def _turned(table: list[Column], options: ReadOptions) -> list[Column]:
    """A row for each year, from a table that has a row for each month."""
    months, *years = table
    if _is_asked(years, options) or (options.needs_two and not options.layout):
        return table
    positions = [year.position for year in years]
    rows = zip(months.cells, *(year.cells for year in years), strict=True)
    return [
        Column("year", 0, [year.name for year in years], positions, "column"),
        *(Column(month, 0, cells, positions, "column") for month, *cells in rows),
    ]


def _holds_years(column: Column) -> bool:
    return all(_YEAR.fullmatch(cell) and cell < "2301" for cell in column.cells)


def _without(column: Column, code: float) -> Column:
    return replace(column, cells=["" if to_number(c, ".") == code else c for c in column.cells])


def _across(grid: Grid, stem: str, options: ReadOptions) -> list[Column] | None:
    times = {column: time for column in grid.columns if (time := time_in_name(column.name))}
    keys = [column for column in grid.columns if column not in times and any(column.cells)]
    if not options.layout:
        roles = {role_of(column, first=False) for column in keys} if times else set()
        dated = roles & {Role.DATES, Role.YEARS, Role.NAMED_TIME, Role.CALENDAR_PART}
        if len(times) < _FEWEST_TIMES or dated or all(map(holds_numbers, keys)):
            return None
    if not times or _is_asked(list(times), options):
        return None
    first = next(iter(times))
    if not keys:
        keys = [replace(first, name="row", cells=[f"row{line}" for line in first.lines])]
    note(
        "read the table as a series to a row and a time to a column",
        "`layout='wide'` takes its columns as the series",
    )
    name = "year" if times[first].isdecimal() else "date"
    labels = list(times.values()) * len(first.cells)
    return _melted(keys, list(times), name, labels, stem)


def _melted(
    keys: Sequence[Column], folded: Sequence[Column], name: str, times: list[str], stem: str
) -> list[Column]:
    lines = np.repeat(folded[0].lines, len(folded)).tolist()
    values = [
        cell for row in zip(*(column.cells for column in folded), strict=True) for cell in row
    ]
    varying = [key for key in keys if not key.is_constant]
    if not varying:  # one series, which its own label names better than the file does
        stem = next((key.cells[0] for key in keys if not holds_numbers(key)), stem)
    return [
        Column(name, 0, times, lines, folded[0].unit),
        *(
            replace(key, cells=[cell for cell in key.cells for _ in folded], lines=lines)
            for key in (keys if varying else [])
        ),
        Column("value" if varying else stem, 0, values, lines, folded[0].unit),
    ]
