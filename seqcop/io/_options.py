"""What the user can say about the files when detection is not enough."""

import csv
from collections.abc import Collection
from dataclasses import dataclass

from seqcop.core._diagnostics import Message
from seqcop.core._differences import TRANSFORMS
from seqcop.io._messages import misuse, option

DATE_ORDERS = ("dmy", "mdy", "ymd")
PERIODS = ("hour", "day", "week", "month", "quarter", "year")
LAYOUTS = ("wide", "year-by-month", "time-across")

TEXT, EXCEL, PARQUET, ARRAYS = (
    "a text file",
    "an Excel workbook",
    "Parquet or Stata",
    "netCDF or zarr",
)
_TABLES = {TEXT, EXCEL, PARQUET}
_FORMATS_SERVED = {
    "encoding": {TEXT},
    "delimiter": {TEXT},
    "sheet": {EXCEL},
    "header": {TEXT, EXCEL},
    "decimal": _TABLES,
    "date_order": _TABLES,
    "layout": _TABLES,
    "by": _TABLES,
}
_CHOICES = {"date_order": DATE_ORDERS, "align": PERIODS, "layout": LAYOUTS, "transform": TRANSFORMS}


@dataclass(frozen=True)
class ReadOptions:
    """The options of the command and of `read`. `None` means: detect it.

    From `skip_gaps` on they are the caller's: whether differences run between complete rows, a file
    must give two series by itself, other files may hold some of `columns`, and a file may be caught
    while it grows; the local time whose zone offset all rows are to take; and whether times such as
    1990.01 stay numbers, as they are in a monitor that an earlier release stored.
    """

    columns: tuple[str, ...] | None = None
    time: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    header: bool | None = None
    missing: tuple[str, ...] = ()
    by: tuple[str, ...] | None = None
    layout: str | None = None
    align: str | None = None
    aggregate: str | dict[str, str] | None = None
    transform: str | None = None
    skip_gaps: bool = True
    needs_two: bool = False
    among_others: bool = False
    growing: bool = False
    local_at: str | None = None
    keeps_numbers: bool = False

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise misuse("decimal", f"must be '.' or ',', not {self.decimal!r}")
        for name, (*choices, last) in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices, last):
                raise misuse(name, f"must be {', '.join(choices)} or {last}, not {value!r}")
        if self.aggregate is not None and not self.align:
            raise ValueError(Message("`aggregate` needs the periods, as with `align='month'`"))
        if self.by and self.layout == "wide":
            raise ValueError(
                Message("`by` does not go with `layout='wide'`; leave one of them out")
            )
        if self.untimed and (self.by or self.align):
            name = "by" if self.by else "align"
            raise ValueError(
                Message("`{name}` does not go with `time='none'`; leave one of them out", name=name)
            )

    @property
    def untimed(self) -> bool:
        return self.time is not None and self.time.lower() == "none"

    def check_served(self, formats: Collection[str]) -> None:
        """Refuse an option that none of the files' formats has a use for."""
        for name, served in _FORMATS_SERVED.items():
            if getattr(self, name) is not None and served.isdisjoint(formats):
                given = f"header={self.header}" if name == "header" else name
                kinds = " or ".join(sorted(set(formats)))
                raise misuse(given, f"does not apply to {kinds}; leave it out")


def split_names(text: str | None) -> tuple[str, ...] | None:
    """The names in a list such as a,b. A name with a comma in it can be quoted."""
    return None if text is None else tuple(name.strip() for name in next(csv.reader([text]), []))


def listing_option(name: str, names: Collection[str]) -> str:
    """The option with the names as one argument, which `split_names` takes apart again."""
    return option(name, ",".join(f'"{each}"' if "," in each else each for each in names))
