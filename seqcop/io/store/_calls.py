"""Note on a lazy result which public call made it, so that a store knows it by that call.

The call is a promise that later releases keep; its tasks, chunks and private names are not.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from seqcop.io.store._digest import Digester, OpaqueError, hashed
from seqcop.panel._containers import familiar

_ANNOTATION = "seqcop_origin"
_OF_RUNNING = ("compute", "progress", "chunks")  # these change no value
_TABLES = ("x", "y")


@dataclass(frozen=True)
class Call:
    """`digest` is of the arguments as they were given, and None if one of them is opaque."""

    function: str
    digest: str | None
    data: list[str] = field(default_factory=list)  # the digests of its arrays of numbers
    inputs: list[da.Array] = field(default_factory=list)  # lazy, so read only by a save
    code: list[Any] = field(default_factory=list)  # the user's, which may yet change before a save


@dataclass(frozen=True)
class Origin:
    call: Call
    variable: str = ""  # of a lazy array
    values: tuple[Any, ...] = ()  # of a result in memory, as the call returned them

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()  # workers have no use for it


def origin_of(layer: Any) -> Origin | None:
    return (getattr(layer, "collection_annotations", None) or {}).get(_ANNOTATION)


def set_origin(array: da.Array, origin: Origin) -> None:
    """On the array's last layer, which stays in the graph of whatever is made from it."""
    layer = array.dask.layers.get(array.name)
    if layer is not None and all(array.name not in x.dask.layers for x in origin.call.inputs):
        layer.collection_annotations = (layer.collection_annotations or {}) | {_ANNOTATION: origin}


def call_behind(result: xr.Dataset) -> str | None:
    """The digest of the call that returned all these variables in memory, if it was noted."""
    origin = result.encoding.get(_ANNOTATION)
    if origin and {id(array.data) for array in result.values()} <= set(map(id, origin.values)):
        return origin.call.digest
    return None


def recorded(function: Callable[..., Any], package: str) -> Callable[..., Any]:
    """The function as `package` offers it: its lazy results note the call that made them."""

    @wraps(function)
    def public(*args: Any, **kwargs: Any) -> Any:
        result = function(*args, **kwargs)
        arrays = _lazy_arrays(result)
        # Values identify any other result in memory, since later releases must repeat them.
        if not arrays and function.__name__ != "analyze":
            return result
        arguments = _arguments(function, args, kwargs)
        if "seed" in result.attrs:
            arguments["rng"] = result.attrs["seed"]
        call = _call(function.__name__, arguments)
        for name, array in arrays.items():
            set_origin(array, Origin(call, name))
        if not arrays:
            values = tuple(array.data for array in result.values())
            result.encoding[_ANNOTATION] = Origin(call, values=values)
        return result

    public.__module__ = package  # where pickle finds it
    return public


def _lazy_arrays(result: Any) -> dict[str, da.Array]:
    if isinstance(result, xr.DataArray):
        variables = {"": result.variable, **result.coords.variables}
    else:
        variables = dict(result.variables) if isinstance(result, xr.Dataset) else {}
    return {str(name): v.data for name, v in variables.items() if v.chunks is not None}


def _arguments(function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
    """By name, in one spelling, and without defaults, of which a later release may have more."""
    if hasattr(function, "respelled"):
        args, kwargs = function.respelled(args, kwargs)
    parameters = inspect.signature(function).parameters
    given = dict(zip(parameters, args, strict=False)) | kwargs

    def is_default(name: str, value: Any) -> bool:
        default = parameters[name].default if name in parameters else inspect.Parameter.empty
        is_plain = type(value) is type(default) and isinstance(value, str | int | float)
        return value is default or (is_plain and value == default)

    return {
        name: value
        for name, value in given.items()
        if name not in _OF_RUNNING and not is_default(name, value)
    }


def _call(function: str, arguments: dict[str, Any]) -> Call:
    digester = _ArgumentDigester()
    # A table of another library may be no more than the path of a file.
    tables = {k: familiar(arguments[k], arguments.get("dim")) for k in _TABLES if k in arguments}
    try:
        digest = hashed([(k, digester(v)) for k, v in sorted((arguments | tables).items())])
    except (OpaqueError, RecursionError):
        digest = None
    return Call(function, digest, digester.data, digester.inputs, digester.code)


class _ArgumentDigester(Digester):
    def __init__(self) -> None:
        super().__init__()
        self.data: list[str] = []
        self.inputs: list[da.Array] = []

    def __call__(self, value: Any) -> str:
        if isinstance(value, da.Array):
            self.inputs.append(value.copy())
            return "lazy"
        if hasattr(value, "__array__") and not isinstance(value, _HOLD_THEIR_VALUES):
            value = np.asarray(value)  # as the call has read it
        digest = super().__call__(value)
        if isinstance(value, np.ndarray) and value.dtype.kind == "f":
            self.data.append(digest)
        return digest


_HOLD_THEIR_VALUES = (
    *(type, np.ndarray, np.generic, pd.Index, pd.Series, pd.DataFrame),
    *(xr.Variable, xr.DataArray, xr.Dataset),
)
