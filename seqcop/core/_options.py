"""Check the options that several functions share, and freeze them."""

from typing import Any

import numpy as np

from seqcop.core import _limits
from seqcop.core._checks import (
    check_choice,
    check_integer,
    check_number,
    check_numbers,
    is_integer,
    shown,
)
from seqcop.core._defaults import DEFAULT
from seqcop.core._errors import warn
from seqcop.core._types import Points
from seqcop.core.ranks._grids import regular_grid
from seqcop.core.resampling._multipliers import KINDS, largest_bandwidth
from seqcop.core.resampling._resampling import Resampling
from seqcop.core.resampling._streams import resolve_seed


def tie_seed(rng: Any) -> int:
    """The seed of a result that is random only in how it breaks ties."""
    return 0 if rng is None else resolve_seed(rng)


def check_resamples(n_resamples: Any, *, low: int = 1) -> int:
    count = check_integer("n_resamples", n_resamples, low=low)
    cheaper = "a few thousand give a p-value to 0.001"
    _limits.check_limit("n_resamples", count, _limits.MOST_RESAMPLES, cheaper)
    return count


def check_rank_offset(rank_offset: Any) -> float:
    offset = check_number("rank_offset", rank_offset, 0, 1, ends="[]")
    return int(offset) if offset.is_integer() else offset


def _check_dtype(dtype: Any) -> str:
    try:
        dtype = np.dtype(dtype).name
    except TypeError:
        dtype = str(dtype)
    return check_choice("dtype", dtype, ["float64", "float32"])


def unused(fact: str, strict: bool) -> None:
    """An option that has no effect is refused, or warned of where calls have always passed it."""
    if strict:
        raise ValueError(f"{fact}; leave it out")
    warn(f"{fact}, so that option has no effect")


def check_resampling(
    multipliers: Any,
    bandwidth: Any,
    n_resamples: Any,
    dtype: Any,
    method: str = "check",
    strict: bool = False,
) -> Resampling:
    count, dtype = check_resamples(n_resamples), _check_dtype(dtype)
    automatic = isinstance(bandwidth, str) and bandwidth == "auto"
    fixed = None if automatic else check_integer("bandwidth", bandwidth, also="'auto'")
    named = isinstance(multipliers, str)
    if named:
        check_choice("multipliers", multipliers, KINDS, also="an (n_resamples, n) array")
    if method == "permutation":
        if not named or multipliers != "parzen" or fixed not in (None, 1):
            raise ValueError("method='permutation' takes neither multipliers nor a bandwidth")
        if dtype != DEFAULT.dtype:
            unused("method='permutation' does not use dtype", strict)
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
            raise ValueError(f"'rademacher' multipliers have bandwidth 1; got bandwidth={fixed}")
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
