"""Calls written out as code that runs with nothing but `seqcop` defined."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from seqcop.panel._labels import label_text


class Verbatim(str):
    """Text that stands in a call as it is."""


def call(function: str, *arguments: Any, **keywords: Any) -> str:
    """Keywords that are None are left out."""
    named = [f"{key}={literal(value)}" for key, value in keywords.items() if value is not None]
    return f"{function}({', '.join([*map(literal, arguments), *named])})"


def literal(value: Any) -> str:
    """A value as code. Dates become text, which every option takes in their place."""
    if isinstance(value, Verbatim):
        return str(value)
    if isinstance(value, np.generic) and value.dtype.kind not in "Mm":
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return repr(value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, np.dtype) or (isinstance(value, type) and issubclass(value, np.generic)):
        return repr(np.dtype(value).name)
    if isinstance(value, list | tuple | set | range) or np.ndim(value):
        return "[" + ", ".join(map(literal, getattr(value, "values", value))) + "]"
    if dataclasses.is_dataclass(value) and type(value).__module__.startswith("seqcop."):
        given = (field.name for field in dataclasses.fields(value) if field.init and field.repr)
        return call(f"seqcop.{type(value).__name__}", **{key: getattr(value, key) for key in given})
    if isinstance(value, np.generic) or hasattr(value, "year"):
        return repr(label_text(value))
    # The user's own function or object, by the name that their program has for it.
    return getattr(value, "__name__", None) or f"{type(value).__name__}()"
