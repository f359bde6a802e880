"""Numbers as people write them: decimal commas, grouped digits, signs and symbols."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import filterfalse

import numpy as np

from seqcop.core._errors import warn
from seqcop.core._missing import likely_code
from seqcop.io._messages import caution, caution_of_code, note, option, refusal
from seqcop.io._options import listing_option
from seqcop.io.tables._cells import Column, StoredNumber

_GRAMMAR = {
    mark: re.compile(
        rf"(?:(?:[1-9]\d{{0,2}}(?:[{group} ']\d{{2,3}})*[{group} ']\d{{3}}|\d+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[ed][+-]?\d+)?|inf|infinity"
    )
    for mark, group in (".,", ",.")
}
_CURRENCY = re.compile(r"(?:us|r)?[$€£¥₹₩₽]|\b(?:usd|eur|gbp|chf|jpy)\b")
_LIMIT = re.compile(r"^(?:[<>]=?|[≤≥]) ?")
_LOOKALIKES = str.maketrans("\u2212\u2013\u2019", "--'")
# Signs, and the statistical offices' letters for provisional, estimated, revised and the like.
_FLAG = re.compile(r"(?:[*#\N{DAGGER}\N{DOUBLE DAGGER}]+| ?\([A-Za-z]\)| [deprsu]{1,3})$")
_WITH_UNIT = re.compile(r"[-+]?[\d.,]*\d\s*([^\d\s.,].*)")
_SCALES = {"K": 3, "k": 3, "M": 6, "B": 9}


def is_number(cell: str) -> bool:
    return to_number(cell, ".") is not None or to_number(cell, ",") is not None


def is_figure(cell: str) -> bool:
    """Whether the cell is a number, perhaps with a flag or a letter for thousands after it."""
    return is_number(_bare(cell))


def _bare(cell: str) -> str:
    if cell[-1:] in _SCALES:
        return cell[:-1]
    flag = _FLAG.search(cell)
    return cell[: flag.start()] if flag else cell


def holds_numbers(column: Column) -> bool:
    sample = column.sample()
    return 2 * sum(map(is_figure, sample)) > len(sample)


def to_number(cell: str, mark: str) -> float | None:
    """The cell's value with `mark` as the decimal mark, or None if it has none."""
    if isinstance(cell, StoredNumber):
        return float(cell)
    text, sign = cell.lower(), 1
    if not _GRAMMAR[mark].fullmatch(text.removeprefix("-")):
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
        text = _CURRENCY.sub("", _LIMIT.sub("", text)).replace("%", "", 1).strip()
        if negative := re.fullmatch(r"\((.*)\)|(.*)-|-(.*)", text):
            text, sign = "".join(negative.groups("")).strip(), -1
        else:
            text = text.removeprefix("+")
        if not _GRAMMAR[mark].fullmatch(text):
            return None
    for grouping in " '" + ("," if mark == "." else "."):
        text = text.replace(grouping, "")
    # Fortran writes exponents with a D.
    return sign * float(text.replace(",", ".").replace("d", "e")) / (100 if "%" in cell else 1)


def evident_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark under which more of the cells are numbers, if there is one."""
    lead = sum((to_number(c, ",") is None) - (to_number(c, ".") is None) for c in cells)
    return None if lead == 0 else "." if lead > 0 else ","


def decimal_mark(column: Column, table: Sequence[Column], delimiter: str | None) -> str:
    """The mark that the column shows, or else the table, or else the delimiter suggests."""
    cells = [_bare(cell) for cell in column.sample()]
    if mark := evident_mark(cells):
        return mark
    unclear = [
        row
        for row, cell in enumerate(column.cells)
        if ("." in cell or "," in cell) and to_number(cell, ".") != to_number(cell, ",")
    ]
    if not unclear:
        return "."
    others = [cell for other in table for cell in other.sample()]
    if mark := evident_mark([column.cells[row] for row in unclear]) or evident_mark(others):
        return mark
    # Where every cell has the mark, the two readings differ only in scale.
    uniform = len(unclear) == sum(map(bool, column.cells))
    if "." in column.cells[unclear[0]]:
        if uniform or delimiter in (",", " "):
            return "."
    elif uniform and delimiter in (",", ";"):
        mark, meaning = (",", "a decimal mark") if delimiter == ";" else (".", "grouping thousands")
        note(f"{column.at(unclear[0])} was read with its comma as {meaning}", "see `decimal=`")
        return mark
    raise refusal(
        f"{column.at(unclear[0])} has either a decimal mark or a thousands separator",
        "give `decimal='.'` or `decimal=','`",
    )


def loose_numbers(cells: Sequence[str], mark: str) -> np.ndarray:
    """The cells' values, with NaN for those that have none."""
    joined = "".join(cells)
    if "_" not in joined and (mark == "." or "." not in joined):
        plain = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
        with suppress(ValueError):
            return np.array([float(cell or "nan") for cell in plain])
    return np.array([to_number(cell, mark) for cell in cells], dtype=float)


def margin_values(column: Column, mark: str, missing: Sequence[str]) -> np.ndarray:
    """The column's values. Every cell must be a number or missing."""
    values = loose_numbers(column.cells, mark)
    _read_suffixed(column, values, mark)
    if bad := [row for row in np.flatnonzero(np.isnan(values)).tolist() if column.cells[row]]:
        row, cell = bad[0], column.cells[bad[0]]
        if is_number(cell):
            raise refusal(
                f"{column.at(row)} does not fit the decimal mark {mark!r}",
                "correct it or give `decimal=`",
            )
        if np.isnan(values).all():
            raise text_fault(column, row)
        raise refusal(
            f"{column.at(row)} is not a number",
            "correct it, or declare it with {option}",
            option=option("missing", cell),
        )
    for text in filterfalse(_LIMIT.match, missing):
        code = to_number(text.strip(), ".") or to_number(text.strip(), mark)
        values[values == code] = np.nan
    joined = "".join(column.cells)
    if "%" in joined:
        for row in np.flatnonzero(np.abs(values) > 0).tolist():
            if "%" not in column.cells[row] and not isinstance(column.cells[row], StoredNumber):
                raise ValueError(f"{column.at(row)} has no % sign, unlike other cells; correct it")
    if (code := likely_code(values)) is not None:
        row = int((values == code).argmax())
        caution_of_code(column.at(row), column.cells[row])
    for sign, marks in (1, "<≤"), (-1, ">≥"):
        if any(mark in joined for mark in marks):
            values = sign * _censored_alike(column, sign * values, tuple(marks))
    return values


def _censored_alike(column: Column, values: np.ndarray, marks: tuple[str, ...]) -> np.ndarray:
    """All that lies under the highest detection limit as one tie, at that limit.

    A limit that changes would otherwise look like a change in the dependence. One that a few
    diluted samples have would cost too much, so those samples count as missing.
    """
    rows = np.flatnonzero([cell.startswith(marks) for cell in column.cells])
    few = max(1, np.isfinite(values).sum() // 50)
    limit = np.sort(values[rows])[-1 - few] if len(rows) > few else np.nanmin(values)
    if len(loose := rows[values[rows] > limit]):
        cause = "{cell} is a rare detection limit, so it counts as missing, with any like it"
        caution("rare_detection_limit", cause, cell=column.at(loose[0]))
        values[loose] = np.nan
    if len(rows := rows[values[rows] == limit]):
        cause = "{cell} is a detection limit, so {count:,} values at or beyond it were tied there"
        caution(
            "detection_limit", cause, cell=column.at(rows[0]), count=int((values <= limit).sum())
        )
    return np.maximum(values, limit)


def text_fault(column: Column, row: int, others: Sequence[str] = ()) -> ValueError:
    """Why a whole column holds no numbers, and how to read the `others` without it."""
    units = {(match := _WITH_UNIT.fullmatch(cell)) and match[1] for cell in column.sample()}
    fact, remedy = "is text", "list only the series"
    if len(units) == 1 and (unit := units.pop()):
        fact, remedy = f"has the unit {unit!r}", f"remove it from the cells, or {remedy}"
    remedy += ", as with {option}" if others else " in `columns=`"
    fact = f"{column.at(row)} {fact}, like the whole column"
    return refusal(fact, remedy, option=listing_option("columns", others[:3]))


def _read_suffixed(column: Column, values: np.ndarray, mark: str) -> None:
    """Fill in the values of cells such as 54.7* and 1.5M."""
    cells = {row: column.cells[row] for row in np.flatnonzero(np.isnan(values)).tolist()}
    letters = {cell[-1:] for cell in cells.values()} & _SCALES.keys()
    # Beside plain numbers, M and B are also flags: for missing, and for backwater.
    plain = np.abs(values[np.isfinite(values)])
    scaled = plain.max(initial=0) < (1000 if letters & {"K", "k"} else 1e-300)
    noted = set()
    for row, cell in cells.items():
        power = _SCALES.get(cell[-1:], 0) if scaled else 0
        number = to_number(cell[:-1] if power else _FLAG.sub("", cell), mark) if cell else None
        if number is None:
            continue
        values[row] = float(Decimal(repr(number)).scaleb(power))
        if bool(power) not in noted:
            noted.add(bool(power))
            how = f"as {values[row]:,.15g}" if power else "without its flag"
            warn(f"{column.at(row)} was read {how}, and so were any others like it")
