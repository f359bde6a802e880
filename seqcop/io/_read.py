"""The command's reader, for Python."""

import os
from collections.abc import Iterable
from typing import Any

import xarray as xr

from seqcop.core._checks import shown
from seqcop.core._errors import warn
from seqcop.core._options import checked
from seqcop.io._options import ReadOptions, split_names
from seqcop.io._sources import attrs_of, read_series


@checked
def read(
    path: str | os.PathLike[str],
    *more: str | os.PathLike[str],
    columns: str | Iterable[str | int] | None = None,
    time: str | int | None = None,
    transform: str | None = None,
    align: str | None = None,
    aggregate: str | dict[str, str] | None = None,
    by: str | Iterable[str | int] | None = None,
    layout: str | None = None,
    missing: str | float | Iterable[str | float] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    sheet: str | int | None = None,
    header: bool | None = None,
) -> xr.Dataset:
    """Read series from files as the command does, and join them on their times.

    Whatever is skipped, joined or guessed gets a `SeqcopWarning`. A file that cannot be read
    safely, or an option that none of the files has a use for, raises a `ValueError`.

    Parameters
    ----------
    path, *more
        Delimited text (also gzipped or zipped), Excel, Parquet, Stata, netCDF or zarr, told apart
        by content; `"tas_*.nc"` stands for all that match. Of several files, the times that all
        have are kept; files that continue the same series are appended.
    columns
        The series, as a list or as `"a,b"`: by name in any letter case, or in a table by position
        from 1. `"file:name"` asks one file, and `"station:name"` one station of a long table. By
        default, all but flags, identifiers and constants.
    time
        The time column or dimension, or `"none"` to number the rows.
    transform
        `"diff"` for x[t] - x[s], or `"log-return"` for log(x[t] / x[s]), where s is the last row
        before t in which all the series have a value. The first row is lost.
    align
        `"hour"`, `"day"`, `"week"`, `"month"`, `"quarter"` or `"year"`: pair stamps that fall in
        the same period, and label them by its start.
    aggregate
        `"mean"`, `"sum"`, `"max"` or `"min"`, or a dict of them by column: what a series with
        several rows in a period of `align` gives for it. A period with a gap gives nothing.
    by
        The columns that name the series in a long table, which has a row for each series and time.
    layout
        `"wide"` (a row for each time, a column for each series), `"year-by-month"` or
        `"time-across"` (a column for each time).
    missing
        Further spellings or codes of a missing value, such as `-9999`.
    encoding
        A text file's character set, such as `"cp1251"`. Like `time`, `by`, `layout` and those
        below, it is detected by default.
    delimiter
        The character between fields, `"tab"`, or `"space"` for columns lined up with spaces.
    decimal
        The decimal mark, `"."` or `","`. The other one groups thousands.
    date_order
        `"dmy"`, `"mdy"` or `"ymd"`, for dates such as 01/02/2024.
    sheet
        The sheet of a workbook, by name or by number from 1. By default, that with most numbers.
    header
        Whether a row names the columns. Without one, they are `column1`, `column2` and so on.

    Returns
    -------
    xarray.Dataset
        One variable for each series, along `time`, or along `row` if a table has no times. netCDF
        and zarr stay lazy. `attrs["seqcop_notes"]` lists the notes, and results carry them on;
        those that bear on the answer are also among their diagnostics.

    References
    ----------
    netCDF and zarr are decoded by xarray, which follows the Climate and Forecast (CF) metadata
    conventions.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "prices.csv")
    >>> _ = path.write_text("Datum;Gold;Oil\\n30.01.2024;2036,5;77,8\\n31.01.2024;2039,5;75,9\\n")
    >>> seqcop.read(path).to_pandas()  # doctest: +NORMALIZE_WHITESPACE
                  Gold   Oil
    time
    2024-01-30  2036.5  77.8
    2024-01-31  2039.5  75.9
    """
    for each in path, *more:
        if not isinstance(each, str | os.PathLike):
            raise TypeError(f"give each path as an argument, as in read(*paths); got {shown(each)}")
    options = ReadOptions(
        columns=_names(columns),
        time=None if time is None else str(time),
        transform=transform,
        align=align,
        aggregate=aggregate,
        by=_names(by),
        layout=layout,
        missing=_texts(missing) or (),
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        date_order=date_order,
        sheet=None if sheet is None else str(sheet),
        header=header,
    )
    part, notes = read_series([os.fspath(each) for each in (path, *more)], options)
    for note in notes:
        warn(note)
    # Prepared series stay one variable, beside the record of what was taken out of each.
    keeps_record = isinstance(part.data, xr.DataArray) and "removed" in part.data.coords
    series = part.data.to_dataset() if keeps_record else part.series
    if part.dim != "row" and "time" not in {*series.dims, *series.data_vars}:
        series = series.drop_vars("time", errors="ignore").rename({part.dim: "time"})
    return series.assign_attrs(attrs_of(notes))


def _names(value: Any) -> tuple[str, ...] | None:
    return split_names(value) if isinstance(value, str) else _texts(value)


def _texts(value: Any) -> tuple[str, ...] | None:
    if value is None:
        return None
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return tuple(map(str, value if several else [value]))
