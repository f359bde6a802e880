"""From the input options to the library's first arguments."""

from typing import Any

import numpy as np
import xarray as xr

import seqcop
from seqcop.cli._messages import worded
from seqcop.cli._options import READING, Job
from seqcop.core._declarations import DEFAULT
from seqcop.core._diagnostics import Diagnostic, some
from seqcop.core._errors import warn
from seqcop.io._options import ReadOptions, split_names
from seqcop.io._sources import attrs_of, read_series


def load(
    *files: str, ties: str = DEFAULT.ties, nan_policy: str = DEFAULT.nan_policy, **given: Any
) -> dict[str, Any]:
    """`x`, and the keywords that say how to read it. Series in memory come as a DataFrame."""
    given |= {name: split_names(given.get(name)) for name in ("columns", "by")}
    given["missing"] = tuple(given.get("missing") or ())
    options = ReadOptions(**given, skip_gaps=nan_policy == "omit", needs_two=True)
    part, notes = read_series(list(files), options)
    for note in notes:
        warn(note)
    x: Any = part.data
    if isinstance(x, xr.Dataset) and not any(series.chunks for series in x.values()):
        units = {name: series.attrs["units"] for name, series in x.items() if series.attrs}
        x = x.to_pandas()
        x.attrs = {"units": units} if units else {}
    # Diagnostics are worded when they are shown, and other notes now.
    texts = [each if each.code != "other" else Diagnostic.of(worded(each)) for each in notes]
    for key, added in attrs_of(texts).items():
        x.attrs = x.attrs | {key: [*map(str, np.ravel(x.attrs.get(key, []))), *added]}
    return {"x": x, "dim": part.dim, "ties": ties, "nan_policy": nan_policy}


def prepared(job: Job) -> dict[str, Any]:
    """What `load` gives for a job, with its series prepared if that was asked for."""
    if job.prepare is None and (idle := job.typed & {"period", "breaks"}):
        raise ValueError(f"--{max(idle)} says how to prepare the series; add --prepare auto")
    data = load(*job.files, **job.keywords(READING))
    if (against := job.values.get("against")) is not None:
        data |= _set_aside(data["x"], against)
    if job.prepare is not None or job.clean:
        options = job.keywords(("clean", "period", "breaks", "progress")) | {"dim": data.pop("dim")}
        data["x"] = seqcop.prepare(data["x"], job.prepare, **options)
    if job.clean and "nan_policy" not in job.typed:
        data["nan_policy"] = "omit"
    return data


def _set_aside(x: Any, name: str) -> dict[str, Any]:
    """The column of a slope is not prepared, which would take away its trend and its units."""
    if name not in x:
        columns = some([repr(str(column)) for column in x])
        raise ValueError(f"--against names no column: got {name!r}, and the columns are {columns}")
    rest = x.drop_vars(name) if isinstance(x, xr.Dataset) else x.drop(columns=name)
    return {"x": rest, "against": x[name]}
