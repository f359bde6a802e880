"""What a row of data looks like, as against a title, a comment or a footer."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from seqcop.io.tables._cells import Row, spread
from seqcop.io.tables._dates import is_clock, is_date
from seqcop.io.tables._numbers import is_number

_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|median|min|max|minimum|maximum"
    r"|count|std|stdev|sd)\b|.*:$",
    re.IGNORECASE,
)
_DOTTED = re.compile(r"\d\d\.\d\d\.\d\d")  # a time of day


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or is_clock(cell) or bool(_DOTTED.fullmatch(cell))


class Shape:
    """What a typical row of data looks like: its width, and which fields hold values.

    Fields that are `aligned` with spaces cannot be empty, so there a short row is no data.
    """

    def __init__(self, rows: Sequence[Row], missing: frozenset[str], aligned: bool) -> None:
        self.missing, self.aligned = missing, aligned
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
        # Above numbers, "Mar 24" is a name and not a date; above dates, 52.5 is no time.
        self.tests = [
            next((test for test in (is_number, is_date) if all(map(test, cells))), is_value)
            for cells in self.samples.values()
        ]

    def fields(self, row: Row) -> list[str]:
        """The row's cells in the fields that hold values."""
        return [row.cells[i] if i < len(row.cells) else "" for i in self.samples]

    def fits(self, row: Row) -> list[bool]:
        """For each of those cells, whether it is a value of its field's kind."""
        return [test(cell) for test, cell in zip(self.tests, self.fields(row), strict=True)]

    def is_comment(self, row: Row) -> bool:
        first = row.cells[0]
        if self.aligned and first == "%":
            return True
        # Spreadsheet errors such as #ZAHL! and ##### are cells, not comments.
        return first.startswith(("#", "//", "```")) and not (
            first.lower() in self.missing
            or (row.cells[1:] and re.fullmatch(r"#\w+[!?]|#{4,}", first))
        )

    def is_stub(self, row: Row) -> bool:
        return self.aligned and 2 * len(row.cells) <= self.width and self.width > 2

    def is_data(self, row: Row) -> bool:
        if self.is_stub(row):
            return False
        present = sum(cell.lower() not in self.missing for cell in self.fields(row))
        enough = present >= max(1, min(2, len(self.samples)))
        return enough and sum(self.fits(row)) >= present and not self.is_comment(row)

    def may_be_data(self, row: Row) -> bool:
        cells = self.fields(row)
        if self.is_comment(row) or row.cells[0].endswith(":") or 2 * len(row.cells) <= self.width:
            return False
        if all(cell and not cell.strip("-") for cell in row.cells):  # a rule, or no units
            return False
        return any(self.fits(row)) or all(c and c.lower() in self.missing for c in cells)

    def is_footer(self, row: Row) -> bool:
        if self.is_comment(row) or _SUMMARY.match(next(filter(None, row.cells))):
            return True
        if self.aligned and len(row.cells) != self.width and not is_value(row.cells[0]):
            return 2 * sum(self.fits(row)) < len(self.samples)  # a sentence with a number in it
        if self.is_stub(row) and len(row.cells) == 1:
            return True
        return not self.may_be_data(row) and not is_value(row.cells[0])
