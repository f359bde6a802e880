"""The library's objects, from their spellings on the command line."""

import os
import re
import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import seqcop


def _bandwidth_from(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _smoothing_from(text: str) -> Any:
    """The `smoothing` argument for NAME or NAME:NUMBER."""
    name, colon, number = text.partition(":")
    if name != "bernstein" and not (name == "betabinomial" and colon):
        return text
    try:
        value = int(number) if name == "bernstein" else float(number)
    except ValueError:
        raise ValueError(
            f"--smoothing {name} takes a number, as in {name}:5; got {text!r}"
        ) from None
    return seqcop.Bernstein(int(value)) if name == "bernstein" else seqcop.BetaBinomial(value)


def _targets_from(text: str) -> Any:
    """The `target` argument: a list if there are commas, and a dict if there are NAME=WEIGHT."""
    entries = [(*re.split("=(?!high|low)", entry, maxsplit=1), "") for entry in _items(text)]
    targets = [_target_from(name) for name, *_ in entries]
    if not any(weight for _, weight, *_ in entries):
        return targets if len(targets) > 1 else targets[0]
    weights = [_number(f"--target {name}=", weight or "1") for name, weight, *_ in entries]
    return dict(zip(targets, weights, strict=True))


def _number(option: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{option} takes a number; got {text!r}") from None


def _target_from(text: str) -> Any:
    name, colon, detail = text.partition(":")
    if not colon:
        return name
    if name in ("lower_tail", "upper_tail"):
        kind = seqcop.LowerTail if name == "lower_tail" else seqcop.UpperTail
        return kind(_number(f"--target {name}:", detail))
    if name == "tail":
        sides = [part.rpartition("=") for part in detail.split(":")]
        q = [_number("--target tail:", sides.pop()[2])] if sides[1:] and not sides[-1][1] else []
        return seqcop.Tail({column: side for column, _, side in sides}, *q)
    sys.path.append(os.getcwd())  # unlike `python`, an installed command does not look there
    try:
        found = getattr(import_module(name), detail)
    except (ImportError, AttributeError, ValueError) as error:
        raise ValueError(
            f"--target {text} must be MODULE:NAME of your own target: {error}"
        ) from None
    return found() if isinstance(found, type) else found


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",")]


def _steps_from(text: str) -> Any:
    words = {"auto": "auto", "true": "auto", "none": None, "false": None}
    return words.get(text.lower(), _items(text))


def _period_from(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _breaks_from(texts: list[str]) -> Any:
    by_column: dict[str, list[str]] = {}
    for text in texts:
        column, _, dates = text.rpartition("=")
        by_column.setdefault(column, []).extend(_items(dates))
    if "" in by_column and len(by_column) > 1:
        raise ValueError("name a column in every --breaks, as in --breaks flow=1987, or in none")
    return by_column.get("", by_column)


def _by_column(flag: str, example: str, text: str) -> dict[str, str]:
    entries = [entry.rpartition("=") for entry in _items(text)]
    if not all(column for column, _, _ in entries):
        raise ValueError(f"{flag} must name each column, as in {example}; got {text!r}")
    return {column: value for column, _, value in entries}


def _aggregate_from(text: str) -> Any:
    return _by_column("--aggregate", "heat=max,rain=sum", text) if "=" in text else text


def _lag_from(text: str | int) -> Any:
    """The `lag` of a target is a number already."""
    if isinstance(text, int):
        return text
    lags = _by_column("--lag", "rain=1", text)
    return {name: int(k) if re.fullmatch(r"[-+]?\d+", k) else k for name, k in lags.items()}


def _season_from(text: str) -> Any:
    items = [int(item) if item.isdecimal() else item for item in _items(text)]
    return items if items[1:] else text


def _groups_from(texts: list[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for text in texts:
        name, equals, columns = text.partition("=")
        if not (name and equals):
            raise ValueError(f"--groups takes a name and columns, as banks=JPM,BAC; got {text!r}")
        groups.setdefault(name, []).extend(_items(columns))
    return groups


def _during_from(texts: list[str]) -> list[Any]:
    """Periods as FROM..TO, or FROM:TO where they have no time of day."""
    periods: list[Any] = []
    for text in (item for each in texts for item in _items(each)):
        is_plain = ".." not in text and text.count(":") == 1 and not re.search(r"\d[ T]\d", text)
        first, dots, last = text.partition(":" if is_plain else "..")
        periods.append((first.strip() or None, last.strip() or None) if dots else text)
    return periods


def _thresholds_from(flag: str, texts: list[str]) -> dict[str, float]:
    entries = [item.rpartition("=") for text in texts for item in _items(text)]
    names = [name for name, _, _ in entries]
    if not all(names) or len(set(names)) < len(names):
        raise ValueError(f"{flag} takes NAME=VALUE, once for a series; got {' '.join(texts)!r}")
    return {name: _number(f"{flag} {name}=", value) for name, _, value in entries}


# For the options whose text is not yet what the library takes.
PARSERS: dict[str, Callable[[Any], Any]] = {
    "above": partial(_thresholds_from, "--above"),
    "aggregate": _aggregate_from,
    "bandwidth": _bandwidth_from,
    "below": partial(_thresholds_from, "--below"),
    "breaks": _breaks_from,
    "during": _during_from,
    "lag": _lag_from,
    "groups": _groups_from,
    "period": _period_from,
    "pool": lambda texts: _items(",".join(texts)),
    "prepare": _steps_from,
    "season": _season_from,
    "smoothing": _smoothing_from,
    "target": _targets_from,
}
