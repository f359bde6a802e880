"""Cells as text, the form that every file format is brought to before it is interpreted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import pandas as pd

T = TypeVar("T")

_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "nat", "<na>", "null", "\\n", "none", "nil"}
    | {"missing", "nd", "n.d.", "-", "--", "\N{EN DASH}", "\N{EM DASH}", ".", "..", "..."}
    | {"?", "#n/a", "#n/a n/a", "#na", "#nv", "#div/0!", "#value!", "#ref!", "#num!", "#name?"}
    | {"---", "***", "****", ":"}
)


class StoredNumber(str):
    """A cell that the file itself types as a number, so no decimal convention applies to it."""


class Row(NamedTuple):
    line: int
    cells: list[str]

    def quoted(self) -> str:
        return repr(shorten(" ".join(filter(None, self.cells))))


@dataclass(frozen=True, eq=False)
class Column:
    """A column's cells, with "" for the missing ones, and where they stand in the file."""

    name: str
    position: int
    cells: Sequence[str]
    lines: Sequence[int]
    unit: str = "line"
    stored_dates: pd.DatetimeIndex | None = None
    meaning: str = ""  # such as "year", where the values or the neighbours show it
    parts: tuple[str, ...] = ()  # of a name such as ticker:field
    measured_in: str = ""

    def __str__(self) -> str:
        return f"column {self.name!r}" if self.name else f"column {self.position}"

    @property
    def is_constant(self) -> bool:
        return len(set(self.cells)) == 1

    @property
    def first_filled(self) -> int:
        return next((row for row, text in enumerate(self.cells) if text), 0)

    def at(self, row: int) -> str:
        """The opening of a message about one cell."""
        return f"{self}, {self.unit} {self.lines[row]}: {shorten(self.cells[row])!r}"

    def sample(self) -> Sequence[str]:
        return spread(list(filter(None, self.cells)))


class Grid(NamedTuple):
    """A table's columns, and the rows of the file before and after its data."""

    columns: list[Column]
    delimiter: str | None = None
    above: Sequence[Row] = ()
    below: Sequence[Row] = ()


def missing_spellings(extra: Sequence[str]) -> frozenset[str]:
    """The lower-case texts that stand for a missing value."""
    return _MISSING | {text.strip().lower() for text in extra}


def spread(items: Sequence[T], size: int = 200) -> Sequence[T]:
    """About `size` items from all over the sequence."""
    return items[:: max(1, len(items) // size)]


def shorten(text: str) -> str:
    return text if len(text) <= 50 else text[:47] + "..."
