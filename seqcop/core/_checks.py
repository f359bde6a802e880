"""Validators for single arguments. Each says what was given and what is allowed.

The command checks its flags with these before it imports numpy.
"""

import math
import reprlib
import sys
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any


def _plain(value: Any) -> Any:
    """A numpy scalar as Python's own."""
    numpy = sys.modules.get("numpy")
    return value.item() if numpy and isinstance(value, numpy.generic) else value


def shown(value: object) -> str:
    """A short, one-line form of a value for a message."""
    return " ".join(reprlib.repr(_plain(value)).split())


def is_integer(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def check_choice(name: str, value: Any, allowed: Collection[str], *, also: str = "") -> str:
    if isinstance(value, str) and value in allowed:
        return value
    options = ", ".join(map(repr, allowed)) + (f", or {also}" if also else "")
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} must be one of {options}; got {shown(value)}")


def check_keywords(function: str, given: Collection[str], allowed: Collection[str]) -> None:
    if unknown := sorted(set(given) - set(allowed)):
        raise TypeError(f"{function}() got an unexpected keyword argument {unknown[0]!r}")


def check_integer(name: str, value: Any, *, low: int = 1, also: str = "") -> int:
    if is_integer(value) and value >= low:
        return int(value)
    wanted = f"an integer of at least {low}" + (f", or {also}" if also else "")
    error = ValueError if is_integer(value) or (also and isinstance(value, str)) else TypeError
    raise error(f"{name} must be {wanted}; got {shown(value)}")


def check_number(
    name: str, value: Any, low: float, high: float = math.inf, *, ends: str = "()"
) -> float:
    """Check a finite number against an interval whose brackets are `ends`."""
    interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
    message = f"{name} must be a number in {interval}; got {shown(value)}"
    if not isinstance(value, Real) or isinstance(value, bool):
        raise TypeError(message)
    number = float(value)
    on_a_closed_end = (ends[0] == "[" and number == low) or (ends[1] == "]" and number == high)
    if not (low < number < high or on_a_closed_end):
        raise ValueError(message)
    return number


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(_plain(value), bool):
        raise TypeError(f"{name} must be True or False; got {shown(value)}")
    return bool(value)


def check_numbers(name: str, value: Any, wanted: str) -> Any:
    """A private float64 copy of an array argument, which `wanted` describes."""
    import numpy as np

    try:
        numbers = np.array(value, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be {wanted}; got {shown(value)}") from None
    if numbers.size == 0 or not np.isfinite(numbers).all():
        raise ValueError(f"{name} must be {wanted}, finite and not empty; got {shown(value)}")
    return numbers


def check_returned(name: str, value: Any, shape: tuple[int, ...]) -> Any:
    """Check what a user's function gave back."""
    import numpy as np

    numbers = np.asarray(value, dtype=np.float64)
    if numbers.shape != shape:
        raise ValueError(f"{name} must return an array of shape {shape}; got {numbers.shape}")
    if not np.isfinite(numbers).all():
        raise ValueError(f"{name} must return finite numbers; got NaN or infinity")
    return numbers
