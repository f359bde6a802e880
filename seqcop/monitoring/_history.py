"""Join the rows that a monitor has seen to those that it is given now, and recall what stands."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from seqcop.core._checks import shown
from seqcop.core._diagnostics import Diagnostic, Message
from seqcop.core._errors import warn
from seqcop.core._types import Floats
from seqcop.execution._scheduler import run
from seqcop.monitoring._options import AFRESH, LAYOUT
from seqcop.monitoring._watch import LEARNED, Fields
from seqcop.panel._calendar import dates_of
from seqcop.panel._labels import check_order, label_text, labels_of
from seqcop.panel._panel import Panel

# In units of a column's deviation: what writing a file again, or adjusting its prices, may do to a
# value; and what, in nearly all of enough rows, is no revision but other data.
_ROUNDING, _FAR = 1e-9, 0.05
_ENOUGH_ROWS, _NEARLY_ALL = 20, 0.8
_RECENT_ROWS = 400  # whose steps show what weekends and holidays do
_NEEDED = ("observed", "window_scale", "threshold", "detector", "learning_pvalue")
PLURALS = {"event_alarm": "alarms", "event_changepoint": "changepoints"}
OF_AN_ALARM = (
    *("alarm", "changepoint", "n_since", "tau_before", "tau_after"),
    *("estimate_before", "estimate_after", "margin_moved", "margin_pvalue"),
)


class Past(NamedTuple):
    """An earlier `result`, of whose rows the first so many stand; none, if it must learn anew.

    `places` are the positions that its rows have now.
    """

    result: Any = None
    rows: int = 0
    places: Any = None

    def _read(self, name: str, cell_dims: tuple[Any, ...]) -> NDArray[Any]:
        values = self.result[name].transpose(*cell_dims, ...).values
        if name not in ("watch_start", "alarm", "changepoint", *PLURALS.values()):
            return values
        found = _positions(values.ravel(), self.result["history"].values)
        return np.where(found < 0, np.nan, self.places[found]).reshape(values.shape)

    def prepared(self, cell_dims: tuple[Any, ...]) -> list[Floats]:
        """The shocks, the model and its state, if these can go on."""
        if not self.rows or self.rows < len(self.places) or "model" not in self.result:
            return []
        return [self._read(name, cell_dims) for name in ("shocks", "model", "state")]

    def learned(self, cell_dims: tuple[Any, ...]) -> Fields:
        has_begun = "watch_start" in self.result and self.result.sizes["time"]
        names = (*LEARNED, "watch_start") if has_begun else LEARNED
        return {name: self._read(name, cell_dims) for name in names}

    def found(self, cell_dims: tuple[Any, ...]) -> Fields:
        """The (cells..., target, row) paths that stand, and every alarm that was reported."""
        found, result = Fields(), self.result
        if self.rows:
            name = "detector_by_target" if "target" in result.dims else "detector"
            paths = self._read(name, cell_dims)
            paths = paths if "target" in result.dims else paths[..., None, :]
            found["paths"] = paths[..., : self.rows - result.attrs["n_learning_rows"]]
        if result is not None and "alarms" in result:
            names = {name: name for name in result if name.startswith("event_")} | PLURALS
            found |= {key: self._read(name, cell_dims) for key, name in names.items()}
        elif self.alarm_count:
            for name in filter(self.result.__contains__, OF_AN_ALARM):
                found[f"event_{name}"] = np.expand_dims(self._read(name, cell_dims), len(cell_dims))
            found["event_size"] = found["event_tau_after"] - found["event_tau_before"]
            found["event_withdrawn"] = np.zeros(found["event_size"].shape, dtype=bool)
        return found

    @property
    def alarm_count(self) -> int:
        """The most of a cell's alarms that may be withdrawn after this update."""
        if self.result is None:
            return 0
        is_revised = self.rows < len(self.places)
        if "alarms" not in self.result:
            return int(is_revised and self.result["alarmed"].any())
        counted = self.result["alarms"].notnull() if is_revised else self.result["event_withdrawn"]
        return int(counted.sum("event").max())


def _positions(wanted: NDArray[Any], labels: NDArray[Any]) -> NDArray[Any]:
    """Of each one's first occurrence, or -1."""
    index, found = pd.Index(labels), np.full(len(wanted), -1)
    firsts, is_given = np.flatnonzero(~index.duplicated()), pd.notna(wanted)
    found[is_given] = np.append(firsts, -1)[index[firsts].get_indexer(pd.Index(wanted[is_given]))]
    return found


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
        raise _replay(
            previous,
            f"the earlier monitor is from seqcop {attrs.get('seqcop_version')}, whose state this "
            "version cannot continue;",
        )
    sizes = previous.sizes.get("history"), previous.sizes.get("time")
    is_cut = sizes != (attrs["n_rows"], attrs["n_rows"] - attrs["n_learning_rows"])
    if is_cut or not set(_NEEDED) <= set(previous):
        raise ValueError("previous must be a whole result, with all its variables and times")
    return run(previous, progress=False)[0]


def _replay(previous: xr.Dataset, fault: str) -> ValueError:
    """The error for a fault that a replay of all the rows would mend."""
    names = "start", "horizon", "target", "level", "seed"
    settings = ", ".join(f"{name} {previous.attrs.get(name)}" for name in names)
    text = "{fault} to replay all the rows, {afresh}, with every setting given again ({settings})"
    return ValueError(Message(text, fault=fault, afresh=AFRESH, settings=settings))


def continued(previous: xr.Dataset, panel: Panel) -> tuple[Panel, Past]:
    """All the rows so far. The panel may repeat, or revise, any number of the latest old ones."""
    _check_same_series(previous, panel)
    values = previous["observed"].transpose(*panel.cell_dims, ...).values
    old, new = _on_one_clock(previous["history"].values, panel.labels)
    first = _first_repeated(previous, old, new, panel.numbered)
    count = min(len(old) - first, len(new))
    relabelled = np.flatnonzero(old[first : first + count] != new[:count])
    alike = int(relabelled[0]) if len(relabelled) else count
    if alike:
        again = panel.values[..., :alike, :]
        again = run(again, progress=False)[0] if panel.is_lazy else again
        alike = _unrevised_rows(previous, panel, values, first, again)
    labels, rows = np.concatenate([old[:first], new]) if first else new, first + alike
    places = np.arange(len(old))
    if rows < len(old):
        cause = "the rows from {first} on were revised, and are replayed"
        warn(Diagnostic("revised_rows", cause, first=label_text(old[rows])))
        moved = _positions(old[rows:], labels)
        places[rows:] = np.where(moved < 0, places[rows:].clip(max=len(labels) - 1), moved)
    values = np.concatenate([values[..., :rows, :], panel.values[..., alike:, :]], axis=-2)
    numbered = previous.attrs["time_labels"] == "rows"
    return replace(panel, values=values, labels=labels, numbered=numbered), Past(
        previous, rows, places
    )


def _on_one_clock(old: NDArray[Any], new: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """A file's offsets change with the clocks, and one of days then loses its zone."""
    zones = [getattr(labels[0], "tz", None) for labels in (old, new)]
    is_dated = all(isinstance(labels[0], pd.Timestamp | np.datetime64) for labels in (old, new))
    if not is_dated or str(zones[0]) == str(zones[1]):  # pytz has an object for each offset
        return old, new
    dates = pd.DatetimeIndex(old), pd.DatetimeIndex(new)
    local = [each.tz_localize(None) for each in dates]
    if len({time for each in local for time in (each - each.normalize()).unique()}) == 1:
        return labels_of(local[0]), labels_of(local[1])
    return (old, labels_of(dates[1].tz_convert(zones[0]))) if all(zones) else (old, new)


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


def _first_repeated(
    previous: xr.Dataset, old: NDArray[Any], new: NDArray[Any], numbered: bool
) -> int:
    """The position among the old rows at which the new ones begin."""
    last = label_text(old[-1])
    try:
        at = np.flatnonzero(np.asarray(pd.Index(old) == new[0]))
        if not len(at):
            is_text = isinstance(old[-1], str) and isinstance(new[0], str)
            if not is_text and new[0] <= old[-1]:
                raise ValueError
            check_order(np.concatenate([old[-1:], new]))
            if previous.attrs.get("restart") or previous.sizes["time"] < previous.attrs["horizon"]:
                _warn_of_skipped_rows(old, new[0])
            return len(old)
        ends_early = old[-1] not in new if isinstance(new[0], str) else new[-1] < old[-1]
    except TypeError:
        raise ValueError(
            f"the rows of x have labels like {label_text(new[0])}, but the earlier monitor's "
            f"are like {last}; label them alike"
        ) from None
    except ValueError:
        fault = f"x begins with a row {label_text(new[0])} that the earlier monitor never saw"
        raise _replay(previous, f"{fault}; drop what was added, or") from None
    if ends_early:
        remedy = "give rows without labels from the first on" if numbered else "give newer data"
        raise ValueError(
            f"x ends at {label_text(new[-1])}, but the earlier monitor has seen rows up to {last}; "
            + remedy
        )
    return int(at[0])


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


def _unrevised_rows(
    previous: xr.Dataset, panel: Panel, seen: Floats, first: int, new: Floats
) -> int:
    """How many of the rows that are given again, from the `first` on, agree before one does not."""
    old = seen[..., first : first + new.shape[-2], :]
    if np.array_equal(old, new, equal_nan=True):
        return new.shape[-2]
    deviation = np.ma.masked_invalid(seen).std(axis=-2, keepdims=True).filled(0)

    def beyond(tolerance: float) -> NDArray[np.bool_]:
        is_close = np.isclose(new, old, rtol=1e-12, atol=tolerance * deviation, equal_nan=True)
        return ~is_close.reshape(-1, *is_close.shape[-2:])

    far = beyond(_FAR)
    shares = far.sum(axis=(0, 1)) / np.maximum((~np.isnan(old)).reshape(far.shape).sum((0, 1)), 1)
    if new.shape[-2] >= _ENOUGH_ROWS and shares.max() > _NEARLY_ALL:
        raise _replay(
            previous,
            f"nearly all the old values of {panel.margin_names[shares.argmax()]!r} differ, so x "
            "looks like other data or other units; give the same series, or only the rows after "
            f"{label_text(previous['history'].values[-1])}, or",
        )
    return int(np.append(beyond(_ROUNDING).any(axis=(0, 2)), True).argmax())
