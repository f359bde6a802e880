"""The options that `analyze` chooses for a series of some size, unless the user chose them."""

import math
from dataclasses import dataclass, replace
from typing import Any

from seqcop.changes._options import placed, settings_from_options
from seqcop.core._defaults import DEFAULT
from seqcop.core.cusum._settings import CusumSettings
from seqcop.core.targets._names import resolve_target, weighted_targets

MOST_PERMUTED_ROWS = 300  # above it the multipliers hold their level, and allow for more memory
_TARGETS = {"gaussian": 6, "copula": 3, "asymmetry": 1}
_MOST_JOINT_COLUMNS = 3  # of a copula that still has power; above it the pairs see its shape
_OF_MULTIPLIERS = ("multipliers", "bandwidth", "dtype", "derivatives")
_POINTS = 32
_MOST_REGIMES = 20


def chosen_options(given: dict[str, Any], level: float, n: int, d: int) -> dict[str, Any]:
    """Options of `changepoint_test` for n complete rows of d columns."""
    usual = dict(_TARGETS)
    if d > _MOST_JOINT_COLUMNS:
        del usual["copula"]
    is_permuted = n <= MOST_PERMUTED_ROWS and not given.keys() & _OF_MULTIPLIERS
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
        if isinstance(chosen.get("multipliers", DEFAULT.multipliers), str):
            # A power of two is a whole number of early stopping's batches.
            cheaper["n_resamples"] = 2 ** max(10, math.ceil(math.log2(10 / level)))
    min_size = max(8 if is_permuted else min(30, max(8, n // 3)), n // _MOST_REGIMES)
    return chosen | {k: v for k, v in (cheaper | {"min_size": min_size}).items() if k not in given}


@dataclass(frozen=True)
class Recipe:
    """The settings for short and for long series, since gaps can give a map both."""

    given: dict[str, Any]
    level: float
    d: int
    short: CusumSettings
    long: CusumSettings

    @classmethod
    def checked(
        cls, given: dict[str, Any], level: float, d: int, labels: Any, *, many: bool
    ) -> "Recipe":
        if "at" in given:
            raise ValueError("analyze finds the dates itself; changepoint_test takes at")
        both = (
            settings_from_options("analyze", chosen_options(given, level, n, d))
            for n in (1, MOST_PERMUTED_ROWS + 1)
        )
        return cls(given, level, d, *(placed(settings, labels, many=many) for settings in both))

    def options(self, n: int) -> dict[str, Any]:
        return chosen_options(self.given, self.level, n, self.d)

    def settings(self, n: int, count: int | None = None) -> CusumSettings:
        """For n complete rows; with another `count` of replicates, if one is given."""
        settings = self.short if n <= MOST_PERMUTED_ROWS else self.long
        resampling = replace(settings.resampling, count=count or settings.resampling.count)
        return replace(settings, shortest_side=self.options(n)["min_size"], resampling=resampling)

    def margin_options(self, n: int) -> dict[str, Any]:
        """Options of `margin_test`, which has few in common with what the user may have given."""
        return chosen_options({"target": "distribution"}, self.level, n, 1)

    @property
    def may_draw_more(self) -> bool:
        """Whether the count of replicates is ours to raise, and cheap to."""
        is_ours = "n_resamples" in self.options(1).keys() - self.given.keys()
        return is_ours and bool(self.short.early_stopping)

    def most_regimes(self, length: int) -> int:
        if "min_size" in self.given:
            return max(1, length // self.given["min_size"])
        return max(n // self.options(n)["min_size"] for n in range(1, min(length, 1000) + 1)) or 1
