"""Checks that the values in a row belong together: in the same place, and at the same time."""

from collections.abc import Hashable
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from seqcop.core._errors import warn
from seqcop.core._types import Floats
from seqcop.panel._labels import label_text


def check_shared_cells(x: xr.Dataset) -> None:
    """Refuse variables on one grid under two sets of names, which xarray would cross."""
    for (first, a), (second, b) in combinations(x.items(), 2):
        only_a, only_b = (
            [dim for dim in own.dims if dim not in other.dims and x.sizes[dim] > 1]
            for own, other in ((a, b), (b, a))
        )
        if not (only_a and only_b):
            continue
        fault = (
            f"{first!r} varies along {_listed(only_a)} and {second!r} along {_listed(only_b)}, "
            "so each place of one is paired with every place of the other"
        )
        if sorted(x.sizes[dim] for dim in only_a) == sorted(x.sizes[dim] for dim in only_b):
            raise ValueError(
                f"{fault}; put them on one grid, rename its dimensions alike and merge them, or, "
                "if that is meant, pass xarray.broadcast(x)[0]"
            )
        warn(f"{fault}; if that is not meant, put them on one grid")
        return


def _listed(dims: list[Hashable]) -> str:
    return f"({', '.join(map(str, dims))})"


def check_shared_times(values: Floats, labels: Any, names: list[str], dim: Hashable) -> None:
    """Raise if two columns of (cells..., time, margin) values never have a time in common.

    `dim` is the time's name in xarray input, and otherwise None.
    """
    present = ~np.isnan(np.fmax.reduce(values, axis=tuple(range(values.ndim - 2))))
    if present.all(axis=1).any():
        return
    for i, j in combinations(np.flatnonzero(present.any(axis=0)), 2):
        if (present[:, i] & present[:, j]).any():
            continue
        a, b = np.flatnonzero(present[:, i]), np.flatnonzero(present[:, j])
        fault = f"no row is complete: {names[i]!r} and {names[j]!r} share no time"
        if a[0] < b[-1] and b[0] < a[-1]:
            first, second = (labels[rows[rows >= max(a[0], b[0]) - 1][0]] for rows in (a, b))
            raise ValueError(
                f"{fault}, having stamps such as {label_text(first)} and {label_text(second)}; "
                + _remedy(labels[a], dim)
            )
        if len(names) == 2:  # among more, the other pairs can still be tested
            spans = (" to ".join(map(label_text, labels[rows[[0, -1]]])) for rows in (a, b))
            raise ValueError(f"{fault}, since they cover {' and '.join(spans)}")


def _remedy(times: Any, dim: Hashable) -> str:
    if times.dtype.kind != "M" and not hasattr(times[0], "hour"):
        return "give the values that belong together the same label"
    step = np.median(np.diff(times).astype("timedelta64[m]").astype(float)) / 60
    rules = {24 * 360: "YS", 24 * 89: "QS", 24 * 28: "MS", 24 * 7: "W", 23: "D"}
    rule = next((rule for hours, rule in rules.items() if step >= hours), "h")
    if dim is None:
        return f"in a pandas DataFrame x, align them with x.resample({rule!r}).mean()"
    return f"align them with x.resample({dim}={rule!r}).mean()"
