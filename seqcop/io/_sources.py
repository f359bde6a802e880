"""From files of any kind to one set of series: the reader behind the command and `read`."""

import glob
import os
import warnings
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import PurePath
from typing import Any, cast

import pandas as pd
import xarray as xr

from seqcop.core._diagnostics import Diagnostic, message_of
from seqcop.core._differences import differences
from seqcop.core._errors import SeqcopWarning, warn
from seqcop.io._append import appended
from seqcop.io._join import joined
from seqcop.io._messages import misuse
from seqcop.io._options import ARRAYS, ReadOptions
from seqcop.io._part import Part, time_text
from seqcop.io.grids._codes import check_codes
from seqcop.io.grids._open import is_array_source
from seqcop.io.grids._read import read_arrays
from seqcop.io.tables._formats import content_of, format_of
from seqcop.io.tables._read import read_table


def read_series(paths: Sequence[str], options: ReadOptions) -> tuple[Part, list[Diagnostic]]:
    """The files' series, oldest first, and the notes on how they were read.

    The notes are for the caller to show, so that a refusal is the only thing said.
    """
    paths = [each for path in paths for each in _matches(path)]
    with _noting() as notes:
        parts = _parts(paths, options)
        if paths[1:]:
            parts = _named_apart(appended(_with_like_dates(parts)))
        whole = _transformed(_in_order(joined(parts, options), options), options)
    return whole, notes


def attrs_of(notes: Sequence[Diagnostic]) -> dict[str, list[str]]:
    """The notes as the data's attrs, from which results take them."""
    coded = [each.to_json() for each in notes if each.code != "other"]
    return {"seqcop_notes": list(map(str, notes))} | (
        {"seqcop_diagnostics": coded} if coded else {}
    )


@contextmanager
def _noting() -> Iterator[list[Diagnostic]]:
    notes: list[Diagnostic] = []
    with warnings.catch_warnings(record=True, action="always", category=SeqcopWarning) as caught:
        yield notes
    for each in caught:
        if each.category is not SeqcopWarning:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
        elif str(each.message) not in notes:
            notes.append(Diagnostic.of(message_of(cast(Warning, each.message))))


def _parts(paths: Sequence[str], options: ReadOptions) -> list[Part]:
    seen: dict[object, int] = {}
    for place, path in enumerate(paths):
        if seen.setdefault(_identity(path), place) != place:
            raise ValueError(f"the file {path!r} is given twice")
    contents = [None if is_array_source(path) else content_of(path) for path in paths]
    formats = {ARRAYS if content is None else format_of(content) for content in contents}
    options.check_served(formats)
    if formats == {ARRAYS}:
        check_codes(options.missing)
    if paths[1:]:
        options = replace(options, among_others=True, needs_two=False)
    parts = []
    for path, content, stem in zip(paths, contents, _stems(paths), strict=True):
        own = _for_file(options, stem)
        with _about(stem if paths[1:] else None):
            found = [read_arrays(path, own)] if content is None else read_table(content, stem, own)
        parts += [replace(part, origin=part.origin or repr(stem), stem=stem) for part in found]
    return parts


def _matches(path: str) -> list[str]:
    """The files that a pattern such as tas_*.nc stands for. Windows' shells leave that to us."""
    local = os.path.expanduser(path)
    return [path] if "://" in path or os.path.exists(local) else sorted(glob.glob(local)) or [path]


def _identity(path: str) -> object:
    """The same for each name of a file, such as those in another case on Windows and macOS."""
    with suppress(OSError):
        if (found := os.stat(os.path.expanduser(path))).st_ino:
            return found.st_dev, found.st_ino
    return path


def _with_like_dates(parts: list[Part]) -> list[Part]:
    """xarray gives a file that passes the year 2262 another type of dates than its neighbours."""

    def is_far(times: Any) -> bool:
        is_standard = getattr(times, "calendar", None) in ("standard", "proleptic_gregorian")
        return is_standard and times.min().year > 1582

    ordinary = [part for part in parts if isinstance(part.times, pd.DatetimeIndex)]
    if not ordinary or not any(is_far(part.times) for part in parts):
        return parts

    def alike(part: Part) -> Part:
        times: Any = part.times
        times = times.to_datetimeindex(time_unit="us") if is_far(times) else times
        return part.labelled(times.as_unit("us")) if isinstance(times, pd.DatetimeIndex) else part

    return list(map(alike, parts))


def _stems(paths: Sequence[str]) -> list[str]:
    """The shortest names that tell the files apart."""
    files = [PurePath(path.removesuffix(".gz")) for path in paths]
    for names in (
        [file.stem for file in files],
        [file.name for file in files],
        [f"{file.parent.name}/{file.stem}" for file in files],
    ):
        if len(set(names)) == len(names):
            return names
    return list(paths)


def _for_file(options: ReadOptions, stem: str) -> ReadOptions:
    """Among several files, stem:name asks one of them for a series."""
    if not (options.among_others and options.columns):
        return options
    return replace(options, columns=tuple(n.removeprefix(f"{stem}:") for n in options.columns))


@contextmanager
def _about(stem: str | None) -> Iterator[None]:
    """Say which of several files a note or a refusal is about."""
    try:
        with _noting() as notes:
            yield
    except ValueError as error:
        if stem is not None:
            error.args = (Diagnostic.of(message_of(error)).at(f"in {stem!r}"),)
        raise
    for each in notes:
        warn(each if stem is None else each.at(f"in {stem!r}"))


def _named_apart(parts: Sequence[Part]) -> list[Part]:
    """A name that several files use gives way to the file's own, or is qualified by it."""
    uses = Counter(name for part in parts for name in part.series)
    in_file = Counter(part.stem for part in parts for _ in part.series)
    renamed = []
    for part in parts:
        names = {
            name: part.stem if in_file[part.stem] == 1 else f"{part.stem}:{name}"
            for name in part.series
            if uses[name] > 1
        }
        asked = {names.get(str(name), name): entry for name, entry in part.asked.items()}
        renamed.append(replace(part, data=part.series.rename(names), asked=asked))
    return renamed


def _in_order(part: Part, options: ReadOptions) -> Part:
    """The series in the order of --columns, every one of which some file must have had."""
    if not options.columns or isinstance(part.data, xr.DataArray):
        return part
    places: dict[Hashable, int] = {}
    for place, entry in enumerate(options.columns):
        names = [
            name
            for name, asked in part.asked.items()
            if entry == asked or entry.endswith(f":{asked}")
        ]
        if not names:
            raise misuse("columns", f": none of the files has a series {entry!r}")
        places |= {name: place for name in names if name not in places}
    return part.holding(part.data[sorted(part.data, key=places.__getitem__)])


def _transformed(part: Part, options: ReadOptions) -> Part:
    if options.transform is None:
        return part
    series, dim = part.series, part.dim
    times = series.get_index(dim)
    # The first row is about to go, and with it any fault in its label.
    if len(times) > 1 and not times[0] < times[1] and times.dtype.kind in "iufM":
        raise ValueError(
            f"time labels must increase, but {time_text(times[0])} is followed by "
            f"{time_text(times[1])}; sort the rows and drop or merge repeats"
        )
    levels = series.to_dataarray("_series_").transpose(..., dim, "_series_")
    steps = differences(
        levels.data,
        transform=options.transform,
        skip_gaps=options.skip_gaps,
        names=[str(name) for name in series],
        times=[time_text(time) for time in times],
    )
    gaps = 0 if levels.chunks else int(levels.isnull().any("_series_").sum())
    if gaps and options.skip_gaps:
        warn(f"took the steps between complete rows, passing over {gaps:,} that are not")
    later = levels.isel({dim: slice(1, None)})
    return part.holding(later.copy(data=steps).to_dataset("_series_").drop_attrs(deep=False))
