"""From workbooks, Parquet and Stata files to cells."""

import io
import warnings
from collections.abc import Iterable

import pandas as pd

from seqcop.io._messages import misuse, note
from seqcop.io._options import ReadOptions
from seqcop.io.tables._cells import Column, Row, StoredNumber, missing_spellings, spread
from seqcop.io.tables._numbers import is_number


def excel_rows(data: bytes, sheet: str | None) -> list[Row]:
    """The rows of the sheet with this name or number, or else of the one with most numbers."""
    try:
        import openpyxl
    except ImportError:
        raise ValueError("Excel files need openpyxl: pip install openpyxl") from None
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # some writers record a wrong size
            sheets = {page.title: _rows(page.values) for page in book.worksheets}
    except Exception as error:  # a damaged workbook fails in zip, XML or openpyxl's own ways
        raise ValueError("the file is not a readable .xlsx workbook; save it as one") from error
    names = ", ".join(map(repr, sheets))
    if sheet is None:
        fullest = max(sheets, key=lambda name: _count_of_numbers(sheets[name]))
        if sum(map(bool, sheets.values())) > 1:
            note(f"read {fullest!r}, the fullest of the sheets {names}", "`sheet=` picks another")
        return sheets[fullest]
    choices = {str(number): rows for number, rows in enumerate(sheets.values(), 1)}
    choices |= {name.strip().casefold(): rows for name, rows in sheets.items()}
    if (wanted := sheet.strip().casefold()) not in choices:
        raise misuse("sheet", f": there is no sheet {sheet!r}; the workbook has {names}")
    return choices[wanted]


def _count_of_numbers(rows: list[Row]) -> float:
    sample = spread(rows)
    return (
        sum(is_number(cell) for row in sample for cell in row.cells)
        * len(rows)
        / max(1, len(sample))
    )


def stata_frame(data: bytes) -> pd.DataFrame:
    try:
        with warnings.catch_warnings(action="ignore"):  # about encodings and leap seconds
            return pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    except Exception as error:  # a damaged file fails in struct, NumPy or pandas' own ways
        raise ValueError(
            "the Stata file is damaged, cut short or too new; export it as CSV"
        ) from error


def parquet_frame(data: bytes) -> pd.DataFrame:
    try:
        import pyarrow.parquet
    except ImportError:
        raise ValueError("Parquet files need pyarrow: pip install pyarrow") from None
    try:
        return pyarrow.parquet.ParquetFile(io.BytesIO(data)).read().to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError("the Parquet file is damaged or cut short") from error


def frame_columns(frame: pd.DataFrame, options: ReadOptions) -> list[Column]:
    """The columns, led by the stored index if there is one."""
    if frame.empty:
        raise ValueError("the file has no rows of data")
    if not frame.index.equals(pd.RangeIndex(len(frame))):
        names = ["" if name is None else name for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)
    missing, lines, columns = missing_spellings(options.missing), range(1, len(frame) + 1), []
    for position, (name, values) in enumerate(frame.items(), 1):
        if isinstance(values.dtype, pd.PeriodDtype):
            values = values.dt.to_timestamp()
        dates = pd.DatetimeIndex(values) if values.dtype.kind == "M" else None
        texts = map(_text, values.tolist() if dates is None else values.astype(str).tolist())
        cells = ["" if text.lower() in missing else text for text in texts]
        parts = tuple(map(str, name)) if isinstance(name, tuple) else (str(name).strip(),)
        title, compound = ":".join(filter(None, parts)), len(parts) > 1 and all(parts)
        columns.append(Column(title, position, cells, lines, "row", dates, parts=parts * compound))
    return columns


def _rows(values: Iterable[Iterable[object]]) -> list[Row]:
    rows = (Row(line, list(map(_text, row))) for line, row in enumerate(values, 1))
    return [row for row in rows if any(row.cells)]


def _text(value: object) -> str:
    if pd.api.types.is_number(value) and not isinstance(value, bool):
        return StoredNumber(str(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()
