"""The library's objects, from their spellings on the command line."""

import os
import sys
from collections.abc import Callable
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
    entries = [entry.strip().partition("=") for entry in text.split(",")]
    targets = [_target_from(name) for name, _, _ in entries]
    if not any(weight for _, _, weight in entries):
        return targets if len(targets) > 1 else targets[0]
    weights = [_number(f"--target {name}=", weight or "1") for name, _, weight in entries]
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


# For the options whose text is not yet what the library takes.
PARSERS: dict[str, Callable[[Any], Any]] = {
    "bandwidth": _bandwidth_from,
    "breaks": _breaks_from,
    "period": _period_from,
    "prepare": _steps_from,
    "smoothing": _smoothing_from,
    "target": _targets_from,
}
