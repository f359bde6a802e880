"""Check a call's arguments: each by its declaration, and then those that go together."""

import inspect
import json
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from seqcop.core import _limits
from seqcop.core._checks import check_integer, check_numbers, is_integer, shown
from seqcop.core._declarations import DEFAULT, OPTIONS, TEST_OPTIONS, Option, merged, option_of
from seqcop.core._diagnostics import Diagnostic, Message
from seqcop.core._errors import warn
from seqcop.core._types import Points
from seqcop.core.ranks._grids import regular_grid
from seqcop.core.resampling._multipliers import KINDS, largest_bandwidth
from seqcop.core.resampling._resampling import Resampling
from seqcop.core.resampling._streams import resolve_seed

_Function = TypeVar("_Function", bound=Callable[..., Any])


def checked(function: _Function) -> _Function:
    """Check, respell and record the arguments of a public function, or of a class's `__init__`.

    The function gets each declared option in its documented spelling, before it does any work.
    """
    owner = function.__qualname__.partition(".")[0]
    parameters = inspect.signature(function).parameters
    positional = [name for name, p in parameters.items() if p.kind is p.POSITIONAL_OR_KEYWORD]
    takes_more = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    options, own_spelling = _options_of(owner, {*parameters, *(TEST_OPTIONS if takes_more else ())})
    defaults = {name: parameter.default for name, parameter in parameters.items()}
    recorded = [name for name in parameters if name in options and options[name].recorded]

    def check(name: str, value: Any) -> Any:
        is_default = name in defaults and value is defaults[name]
        return value if is_default or name not in options else options[name].checked(name, value)

    def respelled(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        given: dict[str, dict[str, Any]] = {}
        for name, value in keywords.items():
            given.setdefault(own_spelling.get(name, name), {})[name] = value
        arguments = (*map(check, positional, arguments), *arguments[len(positional) :])
        return arguments, {name: check(name, merged(values)) for name, values in given.items()}

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        arguments, keywords = respelled(arguments, keywords)
        result = function(*arguments, **keywords)
        values = defaults | dict(zip(positional, arguments, strict=False)) | keywords
        for name in recorded if hasattr(result, "attrs") else ():
            if (attr := _as_attr(values[name])) != 0:
                result.attrs.setdefault(name, attr)
        return result

    call.respelled = respelled  # type: ignore[attr-defined]  # a store knows a call by these
    return cast(_Function, call)


def _options_of(function: str, names: set[str]) -> tuple[dict[str, Option], dict[str, str]]:
    """The declarations of a function's arguments, and its own name for each other spelling."""
    options: dict[str, Option] = {}
    own_spelling: dict[str, str] = {}
    for name, option in OPTIONS.items():
        spellings = {name, *option.spellings}
        for own in names & spellings - (OPTIONS.keys() - {name}):
            options[own] = option_of(function, name)
            own_spelling |= dict.fromkeys(spellings - names, own)
    return options, own_spelling


def _as_attr(value: Any) -> Any:
    """In a form that netCDF and zarr keep; 0 for an option that is off."""
    if value is None or isinstance(value, bool):
        return int(bool(value))
    if isinstance(value, Mapping):
        return json.dumps({str(key): item for key, item in value.items()}, default=str)
    if isinstance(value, list | tuple):
        return [_as_attr(item) for item in value]
    return value if isinstance(value, int | float) else str(value)


def exceedances(early_stopping: bool | int) -> int:
    """How many replicates must reach the statistic to stop a test; 0 never stops."""
    return 10 if early_stopping is True else int(early_stopping)


def tie_seed(rng: Any) -> int:
    """The seed of a result that is random only in how it breaks ties."""
    return 0 if rng is None else resolve_seed(rng)


def unused(fact: str, strict: bool) -> None:
    """An option that has no effect is refused, or warned of where calls have always passed it."""
    if strict:
        raise ValueError(Message("{fact}; leave it out", fact=fact))
    warn(Diagnostic("unused_option", "{fact}, so that option has no effect", fact=fact))


def check_resampling(
    multipliers: Any,
    bandwidth: Any,
    count: int,
    dtype: Any,
    method: str = "check",
    strict: bool = False,
) -> Resampling:
    """From options that have each been checked."""
    fixed, named = None if bandwidth == "auto" else bandwidth, isinstance(multipliers, str)
    if method == "permutation":
        if not named or multipliers != "parzen" or fixed not in (None, 1):
            raise ValueError(
                Message("`method='permutation'` takes neither multipliers nor a bandwidth")
            )
        if dtype != DEFAULT.dtype:
            unused(Message("`method='permutation'` does not use dtype"), strict)
        return Resampling("permutation", count)
    if not named:
        given = _check_given_multipliers(multipliers)
        if fixed is not None:
            unused("given multipliers do not use a bandwidth", strict)
        if count not in (len(given), DEFAULT.n_resamples):
            unused(f"{len(given):,} given multipliers do not use n_resamples", strict)
        return Resampling("given", len(given), dtype=dtype, given=given)
    if multipliers == "rademacher":
        if fixed not in (None, 1):
            raise ValueError(
                Message("'rademacher' multipliers have bandwidth 1; got `bandwidth={b}`", b=fixed)
            )
        fixed = 1
    return Resampling(multipliers, count, fixed, dtype)


def _check_given_multipliers(multipliers: Any) -> Points:
    if getattr(multipliers, "ndim", 0) == 2 and "replicate" in getattr(multipliers, "dims", ()):
        multipliers = multipliers.transpose("replicate", ...)
    wanted = f"one of {', '.join(map(repr, KINDS))} or an (n_resamples, n) array"
    given = check_numbers("multipliers", multipliers, wanted)
    if given.ndim != 2:
        raise ValueError(f"multipliers must be {wanted}; got shape {given.shape}")
    return given


def check_resampling_fits(resampling: Resampling, n: int, lag: int = 0) -> None:
    if resampling.given is not None and resampling.given.shape[1] not in (n, n - lag):
        raise ValueError(
            f"multipliers must have shape (n_resamples, {n}), a column for each row of the data; "
            f"got {resampling.given.shape}"
        )


def check_bandwidth_fits(bandwidth: int, n: int) -> None:
    if bandwidth > largest_bandwidth(n):
        raise ValueError(
            f"bandwidth {bandwidth} is too large for {n} rows; the most is {largest_bandwidth(n)}"
        )


def resampling_attrs(resampling: Resampling) -> dict[str, Any]:
    attrs: dict[str, Any] = {"n_resamples": resampling.count} if resampling.count else {}
    if resampling.kind != "permutation":
        attrs |= {"multipliers": resampling.kind, "dtype": resampling.dtype}
    if resampling.kind in KINDS:
        attrs["bandwidth"] = resampling.bandwidth or "auto"
    return attrs


def check_points(name: str, points: Any, wanted: str) -> Points:
    """Points in the unit cube, as rows. Their width is checked once the data are known."""
    array = np.atleast_2d(check_numbers(name, points, wanted))
    if array.ndim != 2 or np.ndim(points) == 0:
        raise ValueError(f"{name} must be {wanted}; got {shown(points)}")
    outside = np.flatnonzero(((array < 0) | (array > 1)).any(axis=1))
    if len(outside):
        raise ValueError(f"{name} must lie in [0, 1]; row {outside[0]} is {array[outside[0]]}")
    return array


def check_width(name: str, points: Points, d: int) -> None:
    if points.shape[1] != d:
        raise ValueError(f"{name} must have {d} columns, one a margin; got shape {points.shape}")


def evaluation_points(u: Any, d: int) -> Points:
    """The points that a `u` argument stands for."""
    wanted = "a (P, d) array of points or the size of a grid"
    most, cheaper = _limits.MOST_COORDINATES // d, "pass a smaller grid, or chosen points, as u"
    if is_integer(u):
        size = check_integer("u", u, also="a (P, d) array")
        if size**d > most:
            raise ValueError(
                f"a grid of {size}^{d} points is over the limit of {most:,}; {cheaper}"
            )
        return regular_grid(size, d)
    points = check_points("u", u, wanted)
    check_width("u", points, d)
    _limits.check_limit("the number of points", len(points), most, cheaper)
    return points
