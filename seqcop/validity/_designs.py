"""A grid of designs: each is a set of keyword arguments for a model."""

import hashlib
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from seqcop.core._checks import shown

_RESERVED = frozenset(
    ("procedure", "measure", "sample", "outcome", "estimate", "standard_error", "rng")
)


@dataclass(frozen=True)
class DesignGrid:
    """`axes` hold each dimension's values by label; `fixed` arguments are in every design."""

    axes: dict[str, dict[Any, Any]]
    fixed: dict[str, Any]

    @classmethod
    def checked(cls, designs: Any, model: Callable[..., Any]) -> "DesignGrid":
        if not isinstance(designs, Mapping) or not all(isinstance(key, str) for key in designs):
            raise TypeError(
                f"designs must map the model's argument names to values; got {shown(designs)}"
            )
        if taken := sorted(_RESERVED.intersection(designs)):
            raise ValueError(
                f"a study needs the name {taken[0]!r}; rename that argument of the model"
            )
        try:
            inspect.signature(model).bind(**designs, rng=None)
        except TypeError as error:
            raise TypeError(f"the model must take rng and the designs' names: {error}") from None
        axes = {name: _axis(name, value) for name, value in designs.items() if _is_many(value)}
        return cls(axes, {name: value for name, value in designs.items() if name not in axes})

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def coords(self) -> dict[str, Any]:
        fixed = {name: _label(value) for name, value in self.fixed.items()}
        return {name: list(axis) for name, axis in self.axes.items()} | fixed

    def designs(self) -> Iterator[tuple[tuple[int, ...], dict[str, Any], int]]:
        """Each design's place, its arguments, and the key of its random streams.

        The key depends on the labels alone, so a design has the same samples in any grid.
        """
        entries = [list(axis.items()) for axis in self.axes.values()]
        for index in np.ndindex(self.shape):
            labels, arguments = self.coords, dict(self.fixed)
            for name, axis, i in zip(self.axes, entries, index, strict=True):
                labels[name], arguments[name] = axis[i]
            yield index, arguments, _key(labels)


def _is_many(value: Any) -> bool:
    is_scalar = isinstance(value, str | bytes) or getattr(value, "ndim", 1) == 0
    return isinstance(value, Iterable) and not is_scalar


def _axis(name: str, values: Any) -> dict[Any, Any]:
    if isinstance(values, set | frozenset):
        raise TypeError(f"the values of {name!r} need an order; got the set {shown(values)}")
    pairs = values.items() if isinstance(values, Mapping) else ((v, v) for v in values)
    labelled = [(_label(label), value) for label, value in pairs]
    if any(isinstance(label, str) for label, _ in labelled):
        labelled = [(str(label), value) for label, value in labelled]
    axis = dict(labelled)
    if not axis or len(axis) < len(labelled):
        raise ValueError(
            f"{name!r} needs at least one value, and no two with the same label (a dict names "
            f"them); got {shown([label for label, _ in labelled])}"
        )
    return axis


def _label(value: Any) -> Any:
    """A number, or text that is the same in every process."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, int | float | str):
        return value
    if isinstance(value, list | tuple):
        return ", ".join(str(_label(item)) for item in value)
    return name_of(value)


def name_of(thing: Any) -> str:
    """A function's name or an object's repr, but never its address."""
    has_own_repr = type(thing).__repr__ is not object.__repr__
    text = getattr(thing, "__name__", None) or (repr(thing) if has_own_repr else "")
    return text if text and " at 0x" not in text else type(thing).__name__


def _key(labels: dict[str, Any]) -> int:
    plain = {name: float(v) if isinstance(v, Real) else v for name, v in labels.items()}
    return int.from_bytes(hashlib.sha256(repr(sorted(plain.items())).encode()).digest()[:8])
