"""Join the rows that a monitor has seen to those that it is given now."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from seqcop.core._checks import shown
from seqcop.core._errors import warn
from seqcop.execution._scheduler import run
from seqcop.monitoring._options import AFRESH, LAYOUT
from seqcop.panel._calendar import dates_of
from seqcop.panel._labels import check_order, label_text
from seqcop.panel._panel import Panel

_ROUNDING = 1e-12  # a file that is written again may change a last digit
_RECENT_ROWS = 400  # whose steps show what weekends and holidays do
_NEEDED = ("observed", "window_scale", "threshold", "detector", "learning_pvalue")


def checked_previous(previous: Any) -> xr.Dataset:
    """An earlier result of `monitor`, in memory."""
    if not isinstance(previous, xr.Dataset) or previous.attrs.get("seqcop_result") != "monitor":
        kind = getattr(previous, "attrs", {}).get("seqcop_result")
        raise TypeError(
            "previous must be a result of monitor, in memory or from seqcop.open_store; "
            f"got {f'a result of {kind}' if kind else shown(previous)}"
        )
    attrs = previous.attrs
    if attrs.get("layout") != LAYOUT:
        raise ValueError(
            f"the earlier monitor is from seqcop {attrs.get('seqcop_version')}, whose state this "
            f"version cannot continue; {_replay(previous)}"
        )
    sizes = previous.sizes.get("history"), previous.sizes.get("time")
    is_cut = sizes != (attrs["n_rows"], attrs["n_rows"] - attrs["n_learning_rows"])
    if is_cut or not set(_NEEDED) <= set(previous):
        raise ValueError("previous must be a whole result, with all its variables and times")
    return run(previous, progress=False)[0]


def _replay(previous: xr.Dataset) -> str:
    names = "start", "horizon", "target", "level", "seed"
    settings = ", ".join(f"{name} {previous.attrs.get(name)}" for name in names)
    return f"to replay all the rows, {AFRESH}, with every setting given again ({settings})"


def stored(previous: xr.Dataset, name: str, cell_dims: tuple[Any, ...]) -> NDArray[Any]:
    return previous[name].transpose(*cell_dims, ...).values


def continued(previous: xr.Dataset, panel: Panel) -> Panel:
    """All the rows so far. The panel may repeat any number of the latest old ones, unchanged."""
    _check_same_series(previous, panel)
    labels, values = previous["history"].values, stored(previous, "observed", panel.cell_dims)
    repeated = _repeated_rows(previous, labels, panel)
    if repeated:
        again = panel.values[..., :repeated, :]
        again = run(again, progress=False)[0] if panel.is_lazy else again
        _check_unchanged(previous, panel, values[..., -repeated:, :], again)
    elif previous.sizes["time"] < previous.attrs["horizon"]:
        _warn_of_skipped_rows(labels, panel.labels[0])
    return replace(
        panel,
        values=np.concatenate([values, panel.values[..., repeated:, :]], axis=-2),
        labels=panel.labels
        if repeated == len(labels)
        else np.concatenate([labels, panel.labels[repeated:]]),
        numbered=previous.attrs["time_labels"] == "rows",
    )


def _check_same_series(previous: xr.Dataset, panel: Panel) -> None:
    margins = np.ravel(previous.attrs["margins"]).tolist()
    if margins != panel.margin_names or previous.sizes.get("margin") != panel.d:
        raise ValueError(
            f"the earlier monitor watches the columns {shown(margins)}, but x has "
            f"{shown(panel.margin_names)}; give the same, in the same order"
        )
    sizes = {k: n for k, n in previous["observed"].sizes.items() if k not in ("history", "margin")}
    if sizes != (given := dict(zip(panel.cell_dims, panel.cell_shape, strict=True))):
        raise ValueError(f"the earlier monitor has the cells {sizes}, but x has {given}")
    for dim in set(panel.cell_dims) & panel.cell_coords.keys():
        if not np.array_equal(previous[dim], panel.cell_coords[dim]):
            raise ValueError(
                f"x has other labels along {dim!r} than the earlier monitor; give the same cells, "
                "in the same order"
            )


def _repeated_rows(previous: xr.Dataset, old: NDArray[Any], panel: Panel) -> int:
    """How many of the panel's first rows are the last of the old ones."""
    new, last = panel.labels, label_text(old[-1])
    try:
        at = np.flatnonzero(np.asarray(pd.Index(old) == new[0]))
        if not len(at):
            is_text = isinstance(old[-1], str) and isinstance(new[0], str)
            if not is_text and new[0] <= old[-1]:
                raise ValueError
            check_order(np.concatenate([old[-1:], new]))
            return 0
    except TypeError:
        raise ValueError(
            f"the rows of x have labels like {label_text(new[0])}, but the earlier monitor's "
            f"are like {last}; label them alike"
        ) from None
    except ValueError:
        fault = f"x begins with a row {label_text(new[0])} that the earlier monitor never saw"
        raise ValueError(f"{fault}; drop what was added, or {_replay(previous)}") from None
    old = old[at[0] :]
    if len(differ := np.flatnonzero(old[: len(new)] != new[: len(old)])):
        raise ValueError(
            f"old rows were added or removed: x has {label_text(new[differ[0]])} where the "
            f"earlier monitor had {label_text(old[differ[0]])}; restore them, or "
            f"{_replay(previous)}"
        )
    if len(new) < len(old):
        raise ValueError(
            f"x ends at {label_text(new[-1])}, but the earlier monitor has seen rows up to {last}; "
            + (
                "give rows without labels from the first on"
                if panel.numbered
                else "give newer data"
            )
        )
    return len(old)


def _warn_of_skipped_rows(old: NDArray[Any], first: Any) -> None:
    times = np.append(old[-_RECENT_ROWS:], first)
    dates = dates_of(times)
    if dates is None and times.dtype.kind not in "iuf":
        return
    steps = np.diff(times if dates is None else np.asarray(dates))
    if steps[-1] > 2 * steps[:-1].max():
        warn(
            f"x begins at {label_text(first)}, long after the last row that was seen, "
            f"{label_text(old[-1])}; any rows between them go unwatched"
        )


def _check_unchanged(previous: xr.Dataset, panel: Panel, old: Any, new: Any) -> None:
    if np.array_equal(old, new):
        return
    differs = ~np.isclose(new, old, rtol=_ROUNDING, atol=0, equal_nan=True)
    rows = np.flatnonzero(differs.reshape(-1, *differs.shape[-2:]).any(axis=(0, 2)))
    if len(rows):
        *cell, j = np.argwhere(differs[..., rows[0], :])[0]
        at = (*cell, rows[0], j)
        raise ValueError(
            f"{len(rows):,} of the old rows changed, first {panel.margin_names[j]!r} at "
            f"{label_text(panel.labels[rows[0]])}, from {old[at]:.12g} to {new[at]:.12g}; restore "
            f"them, or give only the rows after {label_text(previous['history'].values[-1])}, or "
            f"{_replay(previous)}"
        )
