"""A monitor's arguments: checked, recorded in its result, and taken over when it is continued."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import xarray as xr

from seqcop.changes._options import cusum_settings, target_attrs
from seqcop.core import _limits
from seqcop.core._checks import check_integer, shown
from seqcop.core._declarations import option_of
from seqcop.core._diagnostics import Message
from seqcop.core.cusum._settings import CusumSettings
from seqcop.core.resampling._streams import resolve_seed
from seqcop.core.targets._names import TARGETS
from seqcop.monitoring._detector import MonitorSettings
from seqcop.monitoring._threshold import SPENT_SHARE, most_exceedances
from seqcop.panel._labels import label_text
from seqcop.preparation._model import MODEL, STATE, PreparationStep
from seqcop.preparation._options import STEP_NAMES, forced_steps, texts_of
from seqcop.preparation._screening import Assumptions

# Raise the first number with any change to the detector, whose old scales would then be wrong.
LAYOUT = f"2-{zlib.crc32(str([MODEL.descr, STATE.descr]).encode()):08x}"
AFRESH = Message("`call monitor without previous|give --overwrite`")
_FEWEST_LEARNING_ROWS, _SHORTEST_HORIZON, _LONGEST_HORIZON = 30, 8, 1_000_000
_RESTART_HORIZON = 250
# What the threshold was drawn for, and so an update cannot alter.
_FIXED = (
    *("horizon", "level", "n_resamples", "pairwise", "preparation", "seed"),
    *("target", "target_weights", "min_change"),
)


@dataclass(frozen=True)
class Request:
    """`preparation` holds `fit_options`'s arguments as JSON can, or is None for the raw values."""

    settings: MonitorSettings
    learning_test: CusumSettings
    start: str
    preparation: dict[str, Any] | None
    pairwise: bool
    seed: int
    ties: str
    nan_policy: str
    restart: bool
    clean: bool
    seasonal_link: bool  # whether a dependence that follows the seasons is allowed for

    def for_columns(self, names: list[str]) -> "Request":
        test = self.learning_test.for_columns(names)
        settings = replace(self.settings, targets=test.targets)
        return replace(self, settings=settings, learning_test=test)

    @property
    def fewest_rows(self) -> int:
        return max(_FEWEST_LEARNING_ROWS, 2 * self.settings.shortest_side)

    @property
    def faults(self) -> Assumptions:
        """What all rows are checked for. Only the learning rows' ties earn a warning."""
        return Assumptions(
            "raise" if self.ties == "raise" else "max", self.nan_policy, fewest_rows=1
        )

    def attrs(self, d: int) -> dict[str, Any]:
        settings = self.settings
        attrs = target_attrs(settings.targets, d, bool(settings.weights))
        attrs |= {"target_weights": list(settings.weights)} if settings.weights else {}
        attrs |= {"min_change": settings.min_change} if settings.min_change else {}
        attrs |= {"seasonal_link": 1} if self.seasonal_link else {}
        if self.restart:
            attrs |= {"restart": 1, "false_alarm_rows": round(settings.horizon / settings.level)}
        return attrs | {
            "start": self.start,
            "horizon": settings.horizon,
            "shortest_window": settings.widths[0],
            "level": settings.level,
            "n_resamples": settings.n_resamples,
            "preparation": json.dumps(self.preparation),
            "ignores_margins": int(all(target.uses_ranks for target in settings.targets)),
            "clean": int(self.clean),
            "pairwise": int(self.pairwise),
            "seed": self.seed,
            "ties": self.ties,
            "nan_policy": self.nan_policy,
            "layout": LAYOUT,
        }


def continuing(previous: xr.Dataset, given: dict[str, Any]) -> dict[str, Any]:
    """`monitor`'s keywords, with the earlier result's in place of those that were left out."""
    stated = {
        name: value for name, value in given.items() if value is not None or name == "prepare"
    }
    if "target" not in stated and (own := set(_listed_names(previous.attrs)) - TARGETS.keys()):
        raise ValueError(f"the earlier monitor watches {own.pop()!r}; give the same target again")
    return _arguments_of(previous.attrs) | stated


def request_from(previous: xr.Dataset | None, **given: Any) -> Request:
    """From `monitor`'s arguments, where None stands for the declared default."""
    if given["restart"] and given["horizon"] is None:
        given["horizon"] = _RESTART_HORIZON
    if missing := [name for name in ("start", "horizon") if given[name] is None]:
        raise TypeError(
            f"a new monitor needs {' and '.join(missing)}: start is the label of the first "
            "row to watch, and horizon the number of rows to watch"
        )
    for name, value in given.items():
        option = option_of("monitor", name)
        is_left_out = value is None and name != "prepare"
        given[name] = option.default if is_left_out else option.checked(name, value)
    request = _request(SimpleNamespace(**given))
    if previous is None:
        return request
    recorded = request.attrs(2)
    for name in (*_FIXED, *["restart"] * (not request.restart)):  # which can be switched on
        new, old = (np.ravel(attrs.get(name, [])).tolist() for attrs in (recorded, previous.attrs))
        if new != old:
            raise other_setting(name, _spelled(old), _spelled(new))
    return replace(request, seasonal_link="seasonal_link" in previous.attrs)


def other_setting(name: str, old: Any, new: Any) -> ValueError:
    text = (
        "the earlier monitor has {name} {old}, not {new}; leave that setting out to go on, or to "
        "start afresh {afresh}"
    )
    return ValueError(Message(text, name=name, old=str(old), new=str(new), afresh=AFRESH))


def _spelled(values: list[Any]) -> str:
    return ", ".join(map(str, values)).replace("null", "none") or "none"


def _listed_names(attrs: Mapping[str, Any]) -> list[str]:
    return np.ravel(attrs["target"]).tolist()


def _arguments_of(attrs: Mapping[str, Any]) -> dict[str, Any]:
    target = attrs["target"]
    if "target_weights" in attrs:
        weights = np.ravel(attrs["target_weights"]).tolist()
        target = dict(zip(_listed_names(attrs), weights, strict=True))
    preparation = json.loads(attrs["preparation"]) or {}
    as_given = "start", "horizon", "level", "n_resamples", "ties", "nan_policy"
    return {name: attrs[name] for name in as_given} | {
        "target": target,
        "prepare": preparation.get("steps"),
        "period": preparation.get("period"),
        "breaks": preparation.get("breaks"),
        "pairwise": bool(attrs["pairwise"]),
        "rng": attrs["seed"],
        "restart": bool(attrs.get("restart")),
        "clean": bool(attrs.get("clean")),
        "min_change": attrs.get("min_change", 0),
    }


def _request(given: SimpleNamespace) -> Request:
    test = cusum_settings(
        target=given.target, method="permutation", n_resamples=499, early_stopping=True
    )
    shortest = max(_SHORTEST_HORIZON, *(each.shortest_side for each in test.targets))
    horizon = check_integer("horizon", given.horizon, low=shortest)
    _limits.check_limit("horizon", horizon, _LONGEST_HORIZON, "aggregate the rows in time")
    settings = MonitorSettings(
        test.targets, test.weights, horizon, given.level, given.n_resamples, given.min_change
    )
    _check_min_change(settings)
    if not most_exceedances(settings):
        raise ValueError(
            Message(
                "`level={level:g}` needs `n_resamples` of at least {least:,.0f}; got {count}",
                level=given.level,
                least=np.ceil(1 / (SPENT_SHARE * given.level) - 1),
                count=given.n_resamples,
            )
        )
    start = given.start.values if isinstance(given.start, xr.DataArray) else given.start
    if np.ndim(start) or isinstance(start, bool):
        raise TypeError(f"start must be the label of one row; got {shown(start)}")
    preparation = _preparation(given.prepare, given.period, given.breaks)
    is_auto = preparation is not None and preparation["steps"] == "auto"
    return Request(
        settings,
        replace(test, splits=40, points=40),
        label_text(start[()] if isinstance(start, np.ndarray) else start),
        preparation,
        given.pairwise,
        resolve_seed(given.rng),
        given.ties,
        given.nan_policy,
        given.restart,
        given.clean,
        is_auto and all(target.uses_ranks for target in test.targets),
    )


def _check_min_change(settings: MonitorSettings) -> None:
    for target in settings.targets if settings.min_change else ():
        if not (target.is_number or target.uses_ranks):
            fault = "`min_change` has no measure of the {name}; watch a target of the dependence"
            raise ValueError(Message(fault, name=target.label))
        low, high = getattr(target, "bounds", (-1, 1))
        if settings.min_change >= min(high - low, 2 if target.aspect == "strength" else np.inf):
            fault = "`min_change={size:g}` is more than the {name} can change by; give less"
            name = target.label if target.is_number else "Kendall's tau"
            raise ValueError(Message(fault, size=settings.min_change, name=name))


def _preparation(prepare: Any, period: Any, breaks: Any) -> dict[str, Any] | None:
    if prepare is None:
        if period is not None or breaks is not None:
            raise ValueError("period and breaks say how to prepare the series; let prepare do so")
        return None
    forced = forced_steps(prepare)
    period = period if period is None or isinstance(period, str) else float(period)
    if isinstance(breaks, Mapping):
        breaks = {label_text(column): texts_of(labels) for column, labels in breaks.items()}
    elif breaks is not None:
        breaks = texts_of(breaks)
    steps = [name for name, step in zip(STEP_NAMES, PreparationStep, strict=True) if forced & step]
    return {"steps": steps or "auto", "period": period, "breaks": breaks}
