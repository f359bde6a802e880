"""Files that continue one another, such as one for each year."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from seqcop.core._errors import warn
from seqcop.io._messages import caution
from seqcop.io._part import Part, listed, time_text
from seqcop.io._stamps import kind_of
from seqcop.io.grids._cells import on_grid_of, probe


def appended(parts: Sequence[Part]) -> list[Part]:
    """Parts that hold the same series over successive periods, each set as one part."""
    groups: dict[tuple[Hashable, ...], list[Part]] = {}
    for part in parts:
        kind = None if part.times is None else kind_of(part.times)
        groups.setdefault((kind, part.dim, *sorted(map(str, part.series))), []).append(part)
    return [
        part
        for (kind, *_), group in groups.items()
        for part in (_in_turn(group) if kind else group)
    ]


def _in_turn(group: list[Part]) -> list[Part]:
    if len(group) == 1:
        return group
    ordered, dim = sorted(group, key=lambda part: part.data.indexes[part.dim].min()), group[0].dim
    first = ordered[0].series
    whole = [first, *(on_grid_of(part.series, first, dim) for part in ordered[1:])]
    later = [_beyond(early, late, dim) for early, late in pairwise(whole)]
    pieces = [first, *(piece for piece, _ in later if piece is not None)]
    if len(pieces) < len(group):
        return group
    origins = [part.origin for part in ordered]
    try:
        data = xr.concat(
            pieces, dim, data_vars="all", coords="minimal", compat="override", join="exact"
        )
    except ValueError:
        raise ValueError(f"{origins[0]} and the files after it have different grids") from None
    warn(f"appended {len(group)} files of {listed(data, 5)}, from {origins[0]} to {origins[-1]}")
    for part, (_, differing) in zip(ordered[1:], later, strict=True):
        if len(differing):
            span = " to ".join(dict.fromkeys(map(time_text, differing[[0, -1]])))
            cause = "{origin} and the file before it differ at {span}, which both hold"
            remedy = "the earlier file's values were kept, so check that they are of one run"
            caution("overlap_differs", cause, remedy, origin=part.origin, span=span)
    if data.chunks:
        data = data.chunk(dict.fromkeys(data.dims, "auto") | {dim: -1})
    return [replace(ordered[0], data=data, origin=f"{origins[0]} to {origins[-1]}")]


def _beyond(early: xr.Dataset, late: xr.Dataset, dim: str) -> tuple[xr.Dataset | None, pd.Index]:
    """What `late` adds to the end of `early`, and the times that they share if they differ there.

    Files that differ hold other series under the same names, and add nothing. But a model that
    is restarted writes the last records of a piece again, and not always the same.
    """
    before, after = early.indexes[dim], late.indexes[dim]
    new = np.asarray(after > before.max())
    if new.all() or not new.any():
        return late if new.all() else None, after[:0]
    ours = probe(early.isel({dim: np.asarray(before >= after.min())}), dim)
    theirs = probe(late.isel({dim: ~new}), dim)
    if ours.equals(theirs) and any(series.notnull().any() for series in ours.values()):
        return late.isel({dim: new}), after[:0]
    is_restart = early.chunks and (~new).sum() <= max(1, min(len(before), len(after)) // 10)
    return late.isel({dim: new}) if is_restart else None, after[~new]
