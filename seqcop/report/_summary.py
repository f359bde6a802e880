"""A few readable lines for any result."""

from collections.abc import Iterable, Iterator
from typing import Any

import xarray as xr

from seqcop.report._kinds import Kind, judged_at, recognised
from seqcop.report._parts import Block, Code, Table, Verdict
from seqcop.report.words._limits import led_by_diagnostics
from seqcop.report.words._provenance import method, preparation, remarks
from seqcop.report.words._record import flawed_cells


class Summary(str):
    """Text that a notebook shows as it prints."""

    def __repr__(self) -> str:
        return str(self)


def summary(result: Any, *, level: float = 0.05) -> Summary:
    kind, result = recognised(result)
    result = kind.brief(result)
    return as_text([*findings(kind, result, level), *remarks(result), *method(result)])


def findings(kind: Kind, result: xr.Dataset, level: float) -> list[Block]:
    blocks = [*kind.describe(result, judged_at(result, level)), *preparation(result)]
    blocks += flawed_cells(result)
    if isinstance(blocks[0], Verdict):
        blocks[0] = led_by_diagnostics(result, blocks[0])
    return [block for block in blocks if not isinstance(block, Table) or block.rows]


def as_text(blocks: Iterable[Block]) -> Summary:
    return Summary("\n".join(line for block in blocks for line in _lines(block)))


def _lines(block: Block) -> Iterator[str]:
    if isinstance(block, Table):
        rows = [block.header, *block.rows] if block.header else block.rows
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        yield from ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    elif isinstance(block, Code):
        yield from (f"  {line}" for line in block.splitlines())
    else:
        yield str(block)
