"""The options that `analyze` chooses for series of some size, unless the user chose them."""

import math
from typing import Any

from seqcop.core.targets._names import resolve_target, weighted_targets

_MOST_PERMUTED_ROWS = 300  # above it the multipliers hold their level, and allow for more memory
_TARGETS = {"gaussian": 6, "copula": 3, "asymmetry": 1}
_MOST_JOINT_COLUMNS = 3  # of a copula that still has power; above it the pairs see its shape
_OF_MULTIPLIERS = ("multipliers", "bandwidth", "dtype", "derivatives")
_POINTS = 32
_MOST_REGIMES = 20


def chosen_options(given: dict[str, Any], level: float, n: int, d: int) -> dict[str, Any]:
    """Options of `changepoint_test` for n rows of d columns."""
    usual = dict(_TARGETS)
    if d > _MOST_JOINT_COLUMNS:
        del usual["copula"]
    is_permuted = n <= _MOST_PERMUTED_ROWS and not given.keys() & _OF_MULTIPLIERS
    chosen = {"target": usual, "method": "permutation" if is_permuted else "hat"} | given
    is_permuted = chosen["method"] == "permutation"
    options = {
        option
        for target, _ in weighted_targets(chosen["target"])
        for option in resolve_target(target).options
    }
    cheaper: dict[str, Any] = {"points": _POINTS} | ({} if is_permuted else {"smoothing": "none"})
    cheaper = {option: value for option, value in cheaper.items() if option in options}
    if isinstance(chosen["target"], list | tuple | dict):
        chosen = {"target": chosen["target"], "combination": "harmonic"} | chosen
    if chosen["method"] != "asymptotic":
        cheaper |= {"splits": 40 if is_permuted else 200, "early_stopping": True}
        if isinstance(chosen.get("multipliers", ""), str):
            # A power of two is a whole number of early stopping's batches.
            cheaper["n_resamples"] = 2 ** max(10, math.ceil(math.log2(10 / level)))
    min_size = max(8 if is_permuted else min(30, max(8, n // 3)), n // _MOST_REGIMES)
    return chosen | {k: v for k, v in (cheaper | {"min_size": min_size}).items() if k not in given}
