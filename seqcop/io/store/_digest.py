"""A digest of any value that is the same in every process: what it holds, not where it is."""

import copyreg
import dataclasses
import hashlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seqcop.io.store import _labels

# Their functions are known by name, so that an upgrade changes no digest.
_LIBRARIES = sys.stdlib_module_names | {
    *("seqcop", "dask", "toolz", "tlz", "cytoolz", "xarray", "pandas", "numpy", "scipy", "numba")
}
_PLAIN = {bool, int, float, complex, str, bytes, range, type(None), type(...)}
_CLASS_PARTS = (FunctionType, staticmethod, classmethod, property, cached_property)
_GLOBAL_GENERATOR = np.random.random.__self__  # type: ignore[attr-defined]
_ANNOTATIONS = ("__annotate_func__", "__annotate__")  # from Python 3.14; they hold line numbers
# Attributes that only put a computation into words, which a release or a file's path may change.
COMMENTARY = {
    *("seqcop_version", "seqcop_notes", "seqcop_warnings", "seqcop_diagnostics"),
    *("calls", "choices", "target_label", "long_name"),
}
Memo = dict[int, tuple[Any, str]]  # by id; holding the value keeps its id from being reused


class OpaqueError(Exception):
    """A value, such as an open file, whose meaning is not in it."""


def hashed(*parts: Any) -> str:
    """The digest of text and numbers, and of lists and tuples of them."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


class Digester:
    """Gives digests, and notes whose code it has met.

    A user's function is known by its instructions and by the values and functions that it names.
    """

    def __init__(self, arrays: Memo | None = None) -> None:
        self.functions: dict[str, str] = {}  # the digests of the user's functions and objects
        self.code: list[Any] = []  # those functions and objects themselves
        self._arrays = {} if arrays is None else arrays
        self._others: Memo = {}

    def __call__(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return repr(value)
        memo = self._arrays if isinstance(value, np.ndarray) else self._others
        if id(value) not in memo:
            self._others[id(value)] = value, f"cycle {len(self._others)}"
            try:
                memo[id(value)] = value, hashed(*self._parts(value))
            except OpaqueError:
                del self._others[id(value)]  # or it would pass for a cycle when it is met again
                raise
        return memo[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        match value:
            case np.ndarray() | np.generic():
                return self._array(value)
            case np.dtype():
                return [str(value)]
            case list() | tuple():
                return [self._class(type(value)), *map(self, value)]
            case set() | frozenset():
                return ["set", *sorted(map(self, value))]
            case dict() | MappingProxyType():
                return ["dict", *((self(key), self(item)) for key, item in value.items())]
            case slice():
                return ["slice", *map(self, (value.start, value.stop, value.step))]
            case partial():
                return [*map(self, (value.func, value.args, sorted(value.keywords.items())))]
            case FunctionType():
                return self._function(value)
            case MethodType():
                return [self(value.__func__), self(value.__self__)]
            case CodeType():
                return [value.co_code, *map(self, value.co_consts), value.co_names]
            case type():
                return [self._class(value)]
            case ModuleType():
                return [value.__name__]
            case property():
                return [self(value.fget)]
            case cached_property():
                return [self(value.func)]
        return self._instance(value)

    def _array(self, value: Any) -> list[Any]:
        array = np.asarray(value)
        mask = self(value.mask) if isinstance(value, np.ma.MaskedArray) else None
        if not array.dtype.hasobject:
            content = hashlib.sha256(np.ascontiguousarray(array).ravel().view(np.uint8).data)
            return [array.dtype.str, array.shape, content.hexdigest(), mask]
        with suppress(TypeError):
            return [array.shape, _labels.dumps(array.flat), mask]
        return [array.shape, *map(self, array.flat), mask]

    def _instance(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind is np.ufunc and getattr(np, name := value.__name__, None) is value:
            return [name]
        if hasattr(kind, "acquire") or value is _GLOBAL_GENERATOR:
            return ["shared"]  # a lock, or the generator that SciPy's distributions all hold
        if isinstance(value, pd.Index | pd.Series):
            index = value.index if isinstance(value, pd.Series) else None
            return [*map(self, (np.asarray(value), value.name, index))]
        if isinstance(value, pd.DataFrame):
            return [self(column) for _, column in value.items()]
        if isinstance(value, xr.DataArray | xr.Dataset | xr.Variable):
            return self._labelled(value)
        if hasattr(kind, "__getitem__") and hasattr(value, "shape") and hasattr(value, "dtype"):
            raise OpaqueError  # its values are elsewhere
        if isinstance(value, Iterator):
            raise OpaqueError  # it may have been used up
        if _package(kind) == "seqcop" and (arguments := _arguments(value)) is not None:
            return [self(kind), self(arguments)]
        for wrapped in ("py_func", "__wrapped__"):  # compiled, cached, or a static method
            if isinstance(getattr(value, wrapped, None), FunctionType):
                return [self(kind), self(getattr(value, wrapped))]
        parts = [self(kind), *self._pickled(value)]
        if _is_users(kind):
            self.functions[kind.__qualname__] = hashed(parts)
            self.code.append(value)
        return parts

    def _labelled(self, value: Any) -> list[Any]:
        attrs = {name: item for name, item in value.attrs.items() if name not in COMMENTARY}
        if isinstance(value, xr.Variable):
            data = value.values if value.chunks is None else value.data
            return [*map(self, (value.dims, str(value.dtype), data, attrs))]
        own = dict(value.variables) if isinstance(value, xr.Dataset) else value.variable
        return [*map(self, (own, dict(value.coords.variables), attrs))]

    def _pickled(self, value: Any) -> list[Any]:
        try:
            own = copyreg.dispatch_table.get(type(value))
            reduced = own(value) if own else value.__reduce_ex__(4)
        except Exception as error:  # each class refuses in its own way
            raise OpaqueError from error
        if isinstance(reduced, str):
            return [getattr(value, "__module__", None), reduced]
        return [self(list(part) if isinstance(part, Iterator) else part) for part in reduced]

    def _class(self, kind: type) -> str:
        if not _is_users(kind):
            return _name(kind)
        parts = {
            name: part
            for name, part in sorted(vars(kind).items())
            if isinstance(part, _CLASS_PARTS) or (name[:2] != "__" and name != "_abc_impl")
            if name not in _ANNOTATIONS
        }
        return hashed(kind.__name__, self(kind.__bases__), self(parts))

    def _function(self, function: FunctionType) -> list[Any]:
        package, name = _package(function), _name(function)
        if package in _LIBRARIES and _is_importable(function):
            return [name]
        # A function made at run time differs from its namesakes in what it has captured.
        held = [_contents(cell) for cell in function.__closure__ or ()]
        parts: list[Any] = [self((held, function.__defaults__, function.__kwdefaults__))]
        if package in _LIBRARIES:
            is_lambda = function.__name__ == "<lambda>"
            return [name, *parts, self(function.__code__) if is_lambda else None]
        code = function.__code__
        parts += [self(code), code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]]
        if _is_users(function):
            parts += self._named(function.__globals__, sorted(set(_names_in(code))), set())
        self.functions[function.__qualname__] = hashed(parts)
        self.code.append(function)
        return parts

    def _named(self, space: dict[str, Any], names: list[str], seen: set[int]) -> Iterator[Any]:
        """What a user's function can reach by these names, in its module and the user's others."""
        seen.add(id(space))
        for name, value in ((name, space[name]) for name in names if name in space):
            if isinstance(value, ModuleType) and _is_users(value) and id(vars(value)) not in seen:
                yield name, list(self._named(vars(value), names, seen))
            elif not name.startswith("__"):
                with suppress(OpaqueError):  # such as a file for logging
                    yield name, self(value)


def _package(thing: Any) -> str:
    return str(thing.__module__).partition(".")[0]


def _name(thing: Any) -> str:
    """seqcop's public classes and functions keep their names, but not their modules."""
    is_public = _package(thing) == "seqcop" and not thing.__qualname__.startswith("_")
    return f"{'seqcop' if is_public else thing.__module__}.{thing.__qualname__}"


def _arguments(value: Any) -> dict[str, Any] | None:
    """What one of seqcop's objects was made from. A later release may add to the defaults."""
    if not dataclasses.is_dataclass(value):
        return getattr(value, "_arguments", None)  # a study's procedure
    given = (
        (field, getattr(value, field.name)) for field in dataclasses.fields(value) if field.compare
    )
    return {
        field.name: item
        for field, item in given
        if not (type(item) in _PLAIN and repr(item) == repr(field.default))
    }


def _is_users(thing: Any) -> bool:
    """Whether a module, class or function is outside every installed package."""
    name = thing.__name__ if isinstance(thing, ModuleType) else str(thing.__module__)
    path = getattr(sys.modules.get(name), "__file__", None) or ""
    installed = "site-packages" in path or "dist-packages" in path
    return name == "__main__" or not (installed or name.partition(".")[0] in _LIBRARIES)


def _is_importable(function: FunctionType) -> bool:
    found: Any = sys.modules.get(function.__module__)
    for name in function.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is not None and inspect.unwrap(found) is inspect.unwrap(function)


def _contents(cell: Any) -> Any:
    with suppress(ValueError):
        return cell.cell_contents


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
