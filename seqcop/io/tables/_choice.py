"""Finding the columns that the user asks for, and naming the series."""

import re
from collections.abc import Sequence
from itertools import pairwise

from seqcop.core._diagnostics import joined
from seqcop.io._messages import misuse, note, option, refusal
from seqcop.io._options import ReadOptions, listing_option
from seqcop.io._part import fold, listed
from seqcop.io.tables._cells import Column
from seqcop.io.tables._numbers import holds_numbers

# Where each ticker or code has several columns, the first of these is its series.
_PRICES = ("adj close", "adjusted close", "close", "close/last", "px last")
_PRICE_OF = [
    re.compile(rf"(.*\W)?{name}\W*") for name in (*_PRICES, "adjusted", "settle", "last", "price")
]
_OPEN = re.compile(r"(.*\W)?open\W*")
_IDENTIFIER = re.compile(r".*(id|code)|(.* )?(no|nr|number)\.?|station|site|source")
_MAIN_FIELDS = (*_PRICES, "obs value", "value")
_FLAG_OF = re.compile(r"q (.+)|(.+) (?:cd|qc|flags?|attributes|quality)")


def find(table: Sequence[Column], name: str, asker: str) -> Column:
    """The one column that this name or position stands for."""
    matches = matching(table, name)
    if not matches:
        raise _absent(table, name, asker)
    if matches[1:]:
        positions = " and ".join(str(column.position) for column in matches)
        fault = f"{name!r} matches columns {positions}; give a position instead"
        raise misuse(asker, f": {fault}")
    return matches[0]


def matching(table: Sequence[Column], name: str, positions: bool = True) -> list[Column]:
    """By name, or else in another case, or else by some parts of a name, or else by position."""
    folded = fold(name)
    pieces = {fold(piece) for piece in name.split(":")}
    return (
        [column for column in table if column.name == name]
        or [column for column in table if fold(column.name) == folded]
        or [column for column in table if folded in map(fold, column.parts)]
        or [column for column in table if pieces <= set(map(fold, _keys(column)))]
        or [column for column in table if positions and str(column.position) == name.strip()]
    )


def _keys(column: Column) -> list[str]:
    """The parts of a name, and those of a key such as Eurostat's M,PC,DE."""
    return [*column.parts, *(key for part in column.parts for key in part.split(","))]


def _absent(table: Sequence[Column], name: str, asker: str) -> ValueError:
    names = dict.fromkeys(column.name for column in table if column.name)
    fault = f"there is no column {name!r}; the file has {listed(names)}"
    if compound := [column.parts for column in table if column.parts]:
        each = (listed(dict.fromkeys(parts), 10) for parts in zip(*compound, strict=True))
        fault = f"there is no {name!r}; the file has {' by '.join(each)}"
    return misuse(asker, f": {fault}")


def asked_for(table: Sequence[Column], options: ReadOptions) -> dict[Column, str]:
    """The columns in --columns, each with the entry that asks for it."""
    chosen: dict[Column, str] = {}
    spread = False
    for name in options.columns or ():
        matches = matching(table, name)
        if not matches and options.among_others:
            continue
        compound = matches and all(column.parts for column in matches)
        matches = _main(matches) if compound else [find(table, name, "columns")]
        spread |= len(matches) > 1
        for column in matches:
            if column in chosen:
                raise misuse("columns", f"lists {column} twice")
            chosen[column] = name
    if options.columns and not chosen:
        raise _absent(table, options.columns[0], "columns")
    if spread:
        _check_one_kind(list(chosen))
    return chosen


def by_default(series: Sequence[Column], options: ReadOptions) -> list[Column]:
    """The series that are read when none is asked for."""
    series = _without_descriptions(series, fewest=1 + options.needs_two)
    names = [fold(column.name) for column in series]
    prices = (c for name in _PRICE_OF for c in series if name.fullmatch(fold(c.name)))
    has_one_open = sum(bool(_OPEN.fullmatch(name)) for name in names) == 1
    if options.among_others and has_one_open and (price := next(prices, None)):
        note(f"took {price.name!r} as the file's series", "`columns=` chooses others")
        return [price]
    main = _main([column for column in series if column.parts])
    _check_one_kind(main)
    return [column for column in series if not column.parts or column in main]


def _identifies(column: Column) -> bool:
    """Whole numbers that are named like labels, and seldom change or only ever rise."""
    cells = list(filter(None, column.cells))
    if not _IDENTIFIER.fullmatch(fold(column.name)) or not "".join(cells).isdecimal():
        return False
    steps = [int(late) - int(early) for early, late in pairwise(cells)]
    return len(steps) >= 10 and (0 < 20 * sum(map(bool, steps)) < len(steps) or min(steps) > 0)


def _without_descriptions(series: Sequence[Column], fewest: int) -> Sequence[Column]:
    """Without a station's name, number or height, and the columns that flag another's values."""
    names = {fold(column.name) for column in series}

    def describes(column: Column) -> bool:
        flag = _FLAG_OF.fullmatch(fold(column.name))
        if flag and (flag[1] or flag[2]) in names:
            return not holds_numbers(column) or len(set(column.cells)) <= min(10, rows // 2)
        return rows >= 5 and len({fold(cell) for cell in set(column.cells)} - {""}) <= 1

    rows = len(series[0].cells) if series else 0
    left_out = [column for column in series if describes(column) or _identifies(column)]
    if len(series) - len(left_out) < fewest:  # a test will say what is wrong with a constant
        left_out = list(filter(_identifies, left_out))
    if left_out:
        listing = listed((column.name or column.position for column in left_out), 8)
        fact = f"left out {listing}, as flags or identifiers, or as having one value at most"
        note(fact, "`columns=` takes any column")
    return [column for column in series if column not in left_out]


def _main(columns: list[Column]) -> list[Column]:
    for field in _MAIN_FIELDS:
        main = [column for column in columns if field in map(fold, column.parts)]
        if main and len(main) < len(columns):
            place = [fold(part) for part in main[0].parts].index(field)
            name, other = (
                main[0].parts[place],
                next(c for c in columns if c not in main).parts[place],
            )
            note(
                f"took {name!r} of each series",
                "`columns=` also takes others, such as {other!r}",
                other=other,
            )
            return main
    return columns


def _varying(columns: Sequence[Column]) -> list[int]:
    """The places at which the parts of the names differ."""
    places = zip(*(column.parts for column in columns if column.parts), strict=True)
    return [place for place, parts in enumerate(places) if len(set(parts)) > 1]


def _check_one_kind(columns: list[Column]) -> None:
    """Several variables at several stations could be paired in either way."""
    columns = [column for column in columns if column.parts]
    varying = _varying(columns)
    groups = [
        [
            c.name
            for c in columns
            if all(c.parts[i] == columns[0].parts[i] for i in varying if i != free)
        ]
        for free in reversed(varying)
    ]
    if len(varying) > 1 and all(group[1:] for group in groups):
        raise refusal(
            "the table has several series for each of "
            f"{listed(dict.fromkeys(c.parts[varying[0]] for c in columns), 3)}",
            "choose those to pair, as with {ways}",
            ways=joined(" or ", [listing_option("columns", group[:3]) for group in groups[:2]]),
        )


def names_of(series: Sequence[Column], asked: dict[Column, str]) -> dict[Column, str]:
    """A name for each series, without the parts that all have in common."""
    varying, names = _varying(series), {}
    for column in series:
        if not column.name and not asked:
            raise refusal(
                f"{column.at(column.first_filled)} has no name in the header",
                "add one, or give `columns=`",
            )
        parts = [column.parts[place] for place in varying or [0]] if column.parts else []
        names[column] = ":".join(filter(None, parts)) or column.name or f"column{column.position}"
        # A series that one part of its key was enough to ask for goes by that part.
        if column.parts and list(asked.values()).count(entry := asked.get(column, "")) == 1:
            keys = (key for key in names[column].split(",") if fold(key) == fold(entry))
            names[column] = next(keys, names[column])
    first: dict[str, Column] = {}
    for column, name in list(names.items()):
        if (earlier := first.setdefault(name, column)) is column:
            continue
        if not asked:
            raise refusal(
                f"columns {earlier.position} and {column.position} are both named {name!r}",
                "rename one, or choose by position, as with {option}",
                option=option("columns", f"{earlier.position},{column.position}"),
            )
        names |= {each: f"{name} ({each.position})" for each in (earlier, column)}
    return names
