"""Check the options of a change-point test, and freeze them as its settings."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from seqcop.core import _limits
from seqcop.core._checks import check_choice, check_integer, check_keywords, check_numbers, shown
from seqcop.core._declarations import DEFAULT, OPTIONS, TEST_OPTIONS
from seqcop.core._diagnostics import Message
from seqcop.core._options import (
    check_points,
    check_resampling,
    check_resampling_fits,
    check_width,
    exceedances,
    resampling_attrs,
    unused,
)
from seqcop.core._types import Integers, Points
from seqcop.core.cusum._settings import CusumSettings
from seqcop.core.resampling._resampling import Resampling
from seqcop.core.targets._base import BaseTarget
from seqcop.core.targets._names import resolve_target, weighted_targets
from seqcop.panel._dates import are_dates, position_of

_OF_SOME_TARGETS = ("smoothing", "derivatives", "rank_offset", "statistic", "points", "lag")
_OF_REPLICATES = ("n_resamples", "early_stopping", "dtype", "gamma")
# These ignored some options before there were other targets, so they warn where others refuse.
_FIRST_TARGETS = {"dependence": ("copula",), "margin": ("distribution",)}


def settings_from_options(function: str, options: dict[str, Any]) -> CusumSettings:
    """The settings of a function that passes its `**options` on to the test."""
    check_keywords(function, options, TEST_OPTIONS)
    return cusum_settings(**options)


def cusum_settings(subject: str = "dependence", **keywords: Any) -> CusumSettings:
    """The options of a test, as far as they can be checked without the data."""
    keywords = {name: OPTIONS[name].checked(name, value) for name, value in keywords.items()}
    options = SimpleNamespace(**vars(DEFAULT) | keywords)
    given = {name for name, value in keywords.items() if not _is_default(name, value)}
    method, (targets, weights) = options.method, _configured_targets(options, subject)
    _refuse_unusable(targets, given)
    if "combination" in given and not weights:
        raise ValueError("combination needs a list of targets; leave it out")
    strict = tuple(target.name for target in targets) != _FIRST_TARGETS[subject]
    if method == "permutation" and "derivatives" in given:
        unused(Message("`method='permutation'` does not use derivatives"), strict)
    if method == "asymptotic":
        resampling = _without_replicates(options, targets, bool(weights), given)
    else:
        resampling = check_resampling(
            options.multipliers,
            options.bandwidth,
            options.n_resamples,
            options.dtype,
            method,
            strict,
        )
    return CusumSettings(
        targets,
        method,
        resampling,
        weights,
        options.combination,
        statistic=options.statistic,
        gamma=options.gamma,
        points=_check_thinning_points(options.points, targets),
        early_stopping=exceedances(options.early_stopping),
        shortest_side=options.min_size or 1,
        **_where_to_split(options, given),
    )


def _is_default(name: str, value: Any) -> bool:
    default = getattr(DEFAULT, name)
    return value is default or (np.isscalar(value) and value == default)


def _configured_targets(
    options: Any, subject: str
) -> tuple[tuple[BaseTarget, ...], tuple[float, ...]]:
    """The targets, set up by the options; and their weights, if they came as a list or dict."""
    entries = weighted_targets(options.target)
    targets = tuple(resolve_target(entry, subject).configured(options) for entry, _ in entries)
    names = [target.name for target in targets]
    if len(set(names)) < len(names):
        raise ValueError(f"the targets need different names; got {shown(names)}")
    is_list = isinstance(options.target, list | tuple | dict)
    return targets, tuple(weight for _, weight in entries if is_list)


def _named(targets: tuple[BaseTarget, ...]) -> str:
    return " or ".join(repr(target.name) for target in targets)


def _refuse_unusable(targets: tuple[BaseTarget, ...], given: set[str]) -> None:
    for option in _OF_SOME_TARGETS:
        if option in given and not any(option in target.options for target in targets):
            raise ValueError(f"the target {_named(targets)} cannot use {option}; leave it out")


def _without_replicates(
    options: Any, targets: tuple[BaseTarget, ...], is_list: bool, given: set[str]
) -> Resampling:
    if is_list:
        raise ValueError(
            Message(
                "`method='asymptotic'` cannot combine targets, which takes shared replicates; "
                "test each on its own, or use `method='hat'`"
            )
        )
    if not targets[0].is_number:
        raise ValueError(
            Message(
                "`method='asymptotic'` needs a target that is one number, and {target} is not",
                target=_named(targets),
            )
        )
    if unusable := [option for option in _OF_REPLICATES if option in given]:
        raise ValueError(
            Message(
                "`method='asymptotic'` has no replicates, and cannot use `{option}`; "
                "leave it out, or use `method='hat'`",
                option=unusable[0],
            )
        )
    name = "with the asymptotic method, multipliers names the lag weights and"
    kind = check_choice(name, options.multipliers, ["parzen", "bartlett"])
    return replace(check_resampling(kind, options.bandwidth, 1, "float64"), count=0)


def _where_to_split(options: Any, given: set[str]) -> dict[str, Any]:
    if options.at is None:
        if are_dates(options.splits):
            return {"dates": tuple(np.atleast_1d(np.asarray(options.splits, dtype=object)))}
        return {"splits": _check_splits(options.splits)}
    if clash := sorted(given & {"splits", "gamma"}):
        raise ValueError(f"at names the only split, so it cannot go with {clash[0]}")
    if np.ndim(options.at):
        raise TypeError(f"at must be one date, and splits takes several; got {shown(options.at)}")
    return {"dates": (options.at,), "at_known_date": True}


def _check_splits(splits: Any) -> int | Integers | None:
    wanted = "a count, a list of the numbers of rows before each split, or a list of dates"
    if splits is None or np.ndim(splits) == 0:
        return None if splits is None else check_integer("splits", splits, also="a list of rows")
    rows = check_numbers("splits", splits, wanted)
    if rows.ndim != 1 or (rows != np.round(rows)).any() or rows.min() < 1:
        raise ValueError(f"splits must be {wanted}, whole and positive; got {shown(splits)}")
    return np.unique(rows.astype(np.int64))


def _check_thinning_points(points: Any, targets: tuple[BaseTarget, ...]) -> int | Points | None:
    if points is None:
        return None
    if not all(target.is_number or "given points" in target.options for target in targets):
        return check_integer("points", points)
    if np.ndim(points) == 0:
        return check_integer("points", points, also="a (P, d) array")
    return check_points("points", points, "a count or a (P, d) array")


def placed(settings: CusumSettings, labels: Any, *, many: bool = False) -> CusumSettings:
    """Turn dates into places on this time axis. For `many` series, so are numbers of rows."""
    dates, splits = settings.dates, settings.splits
    if isinstance(splits, np.ndarray):
        if splits[0] >= len(labels) and labels.dtype.kind in "iuf" and splits[-1] <= labels[-1]:
            dates = tuple(splits)  # years, which cannot be numbers of rows
        elif many:
            return replace(settings, splits=None, places=splits)
    if not dates:
        return settings
    name = "at" if settings.at_known_date else "splits"
    places = np.unique([position_of(name, date, labels) for date in dates])
    return replace(settings, splits=None, places=places, dates=())


def check_test_fits(settings: CusumSettings, n: int, d: int) -> None:
    """The checks that need the data's size."""
    if settings.dates:
        raise ValueError("dates cannot be used here; give splits as numbers of rows")
    check_resampling_fits(settings.resampling, n, min(target.lag for target in settings.targets))
    positions = settings.split_positions(n)
    if positions[-1] >= n:
        raise ValueError(f"splits must lie in 1..{n - 1} for {n} rows; got {positions[-1]}")
    if isinstance(settings.points, np.ndarray):
        check_width("points", settings.points, d)
    for target in settings.targets:
        side = settings.side_of(target)
        if not (np.minimum(positions, n - target.lag - positions) >= side).any():
            cause = "min_size" if side > target.shortest_side else f"the target {target.name!r}"
            raise ValueError(
                f"{cause} needs {side} rows on each side of a split, "
                f"and none of those asked for leaves that many of the {n} rows"
            )
        shape = settings.shape(target, n, d, 1)
        _limits.check_limit(
            f"splits times {'rows' if target.is_number else 'points'} for {n:,} rows",
            shape.splits * (n if target.is_number else shape.points),
            _limits.MOST_SPLITS_TIMES_POINTS,
            Message(
                "thin them, as with `splits=200`" + " and `points=200`" * (not target.is_number)
            ),
        )


def target_attrs(targets: tuple[BaseTarget, ...], d: int, is_list: bool) -> dict[str, Any]:
    names, labels = [t.name for t in targets], [t.label_for(d) for t in targets]
    if is_list:
        return {"target": names, "target_label": labels}
    return {"target": names[0], "target_label": labels[0]}


def settings_attrs(
    settings: CusumSettings, n: int, d: int, has_gaps: bool = False
) -> dict[str, Any]:
    """With `has_gaps`, a series may have fewer than n rows."""
    attrs = target_attrs(settings.targets, d, bool(settings.weights))
    if settings.weights:
        attrs |= {"target_weights": list(settings.weights), "combination": settings.combination}
    curves = [target for target in settings.targets if not target.is_number]
    attrs |= {
        "method": settings.method,
        "statistic": settings.statistic,
        "gamma": settings.gamma,
        "n_splits": len(settings.split_positions(n)),
        "n_points": settings.shape(curves[0], n, d, 1).points if curves else n,
        "early_stopping": settings.early_stopping,
        **resampling_attrs(settings.resampling),
    }
    attrs |= {"min_size": settings.shortest_side} if settings.shortest_side > 1 else {}
    for target in settings.targets:
        longest, shortest = (target.for_rows(rows).settings() for rows in (n, 1 if has_gaps else n))
        attrs |= {
            key: value if shortest[key] == value else "auto" for key, value in longest.items()
        }
    if settings.method == "permutation":
        attrs.pop("derivatives", None)
    return attrs
