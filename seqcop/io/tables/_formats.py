"""From a file to its columns. The content decides the format, not the name."""

import gzip
import io
import re
import sys
import zipfile
import zlib
from pathlib import Path

from seqcop.io._options import EXCEL, PARQUET, TEXT, ReadOptions
from seqcop.io._part import listed
from seqcop.io.grids._open import NETCDF
from seqcop.io.tables._binary import excel_rows, frame_columns, parquet_frame, stata_frame
from seqcop.io.tables._cells import Grid
from seqcop.io.tables._layout import find_columns
from seqcop.io.tables._text import text_rows

_ZIP, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_STATA = re.compile(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0")
_OTHERS = {
    b"GRIB": "GRIB; download it as netCDF, or convert it with cfgrib",
    b"RDX": "R's own format; export it with write.csv",
    b"X\n\0\0": "R's own format; export it with write.csv",
    b"$FL": "an SPSS file; export it as CSV",
    b"MATLAB": "a MATLAB file; export it as CSV or netCDF",
    b"ARROW1": "a Feather file; save it as Parquet or CSV",
    b"SQLite": "a database; export the table as CSV",
}


def content_of(source: str) -> bytes:
    """The bytes of a path, or of standard input for "-"."""
    try:
        data = sys.stdin.buffer.read() if source == "-" else Path(source).expanduser().read_bytes()
    except OSError as error:
        raise type(error)(f"cannot read {source!r}: {error.strerror}") from None
    if data.startswith(b"\x1f\x8b"):
        try:
            data = gzip.decompress(data)
        except (OSError, EOFError, zlib.error):
            raise ValueError(f"the gzip file {source!r} is damaged or cut short") from None
    data = _unzipped(data, source) if data.startswith(_ZIP) else data
    if data.startswith(NETCDF):
        raise ValueError(f"{source!r} holds netCDF, which must be a plain file; unpack or save it")
    for magic, kind in _OTHERS.items():
        if data.startswith(magic) and 0 in data[:200]:
            raise ValueError(f"{source!r} is {kind}")
    return data


def _unzipped(data: bytes, source: str) -> bytes:
    """The only file in an archive. A workbook is an archive too, and stays whole."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
            if {"[Content_Types].xml", "mimetype"} & set(names):
                return data
            if len(names) != 1:
                raise ValueError(f"the archive {source!r} holds {listed(names, 5)}; unpack it")
            return archive.read(names[0])
    except (zipfile.BadZipFile, zlib.error, RuntimeError):
        raise ValueError(
            f"the archive or workbook {source!r} is damaged, cut short or has a password"
        ) from None


def format_of(data: bytes) -> str:
    if data.startswith((_ZIP, _OLD_WORKBOOK)):
        return EXCEL
    return PARQUET if (data.startswith(b"PAR1") and 0 in data) or _STATA.match(data) else TEXT


def grid_of(data: bytes, options: ReadOptions) -> Grid:
    if data.startswith(_OLD_WORKBOOK):
        raise ValueError("the workbook is an old .xls or has a password; save it as .xlsx or CSV")
    if format_of(data) == EXCEL:
        return find_columns(excel_rows(data, options.sheet), options, None)
    if format_of(data) == PARQUET:
        return Grid(
            frame_columns((stata_frame if _STATA.match(data) else parquet_frame)(data), options)
        )
    rows, delimiter = text_rows(data, options)
    return find_columns(rows, options, delimiter)
