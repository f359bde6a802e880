"""How `analyze` tests a block of cells, and finds the regimes of a series that changed.

Its own choice is the stability test. Any option that belongs to `changepoint_test` alone asks for
that test, and for `segment`'s regimes.
"""

import math
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from seqcop.analysis._account import Account
from seqcop.analysis._description import Aspect, Description, completed, pair_description, strength
from seqcop.changes._assumptions import cusum_assumptions
from seqcop.changes._graph import cusum_seconds
from seqcop.changes._options import settings_from_options
from seqcop.changes._regimes import Dates, estimates, regime_table
from seqcop.changes._segmentation import Level, find_changes
from seqcop.changes._table import Table
from seqcop.core._types import Floats
from seqcop.core.cusum._run import run_on_series, run_on_window
from seqcop.core.cusum._settings import CusumSettings
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.targets._base import NumberTarget
from seqcop.core.targets._names import resolve_target, weighted_targets
from seqcop.execution._block import Block
from seqcop.preparation._screening import Assumptions
from seqcop.stability._combination import is_unsettled
from seqcop.stability._patterns import SHORTEST_SIDE
from seqcop.stability._scores import features_of, tempered
from seqcop.stability._series import Permutations, equally_long, stability_of, tested
from seqcop.stability._test import stability_assumptions

Found = dict[str, Any]  # of a test: by cell, or of one cell

_OF_ANY_TEST = {"n_resamples", "min_size", "early_stopping"}
_OF_MULTIPLIERS = {"multipliers", "bandwidth", "dtype", "derivatives"}
_TARGETS = {"gaussian": 6, "copula": 3, "asymmetry": 1}
# How the stability test looks for a step, in `changepoint_test`'s terms.
_ITS_STEP = {
    "target": {"gaussian": 4, "copula": 1, "asymmetry": 1},
    **{"combination": "harmonic", "method": "permutation", "smoothing": "beta"},
    **{"gamma": 0.25, "splits": 48, "points": 9, "min_size": SHORTEST_SIDE},
}
_MOST_PERMUTED_ROWS = 300  # above it the multipliers hold their level, and allow for more memory
_MOST_JOINT_COLUMNS = 3  # of a copula that still has power; above it the pairs see its shape
_EXCEEDANCES = 30  # at which the test of one change among several stops
MOST_REGIMES = 20  # of a map's cell, or of a segmentation


@dataclass(frozen=True)
class Method:
    """`options` are those of the public test, and `settings` say the same for results' attrs."""

    options: dict[str, Any]
    settings: CusumSettings
    level: float
    confidence_level: float

    def assumptions(self, ties: str, nan_policy: str) -> Assumptions:
        raise NotImplementedError

    def seconds(self, n: int, d: int) -> float:
        """One cell's rough time."""
        raise NotImplementedError

    def test(self, block: Block, count: int) -> Found:
        """With up to `count` replicates: each cell's `pvalue`, `pvalue_by_target`, the rows
        `n_before` its likeliest change, each target's `estimate` in all rows, and whether it
        `is_open`, so that more replicates would change its p-value. NaN where it is not tested."""
        raise NotImplementedError

    def describe(self, series: RankedSeries, found: Found, most: int, times: Floats) -> Description:
        """A series that changed, in at most so many regimes. `times` are of its whole axis."""
        raise NotImplementedError

    def aspects(self, pvalues: list[Floats], table: Table) -> Floats:
        """Each change's: those of the targets that reject on their own between its neighbours.

        If none does, that of the nearest. The shape is named only where nothing narrower is.
        """
        flags = [0]
        for i, each in enumerate(pvalues):
            moved = np.flatnonzero(each <= max(self.level, each.min()))
            named, both = {self.settings.targets[j].aspect for j in moved}, slice(i, i + 2)
            flag = strength(table["tau"][both], table["n_obs"][both]) if "strength" in named else 0
            flags.append(flag | (Aspect.TAILS if "tails" in named else 0) or Aspect.SHAPE)
        return np.array(flags, dtype=np.float64)

    def record(self, account: Account, n: int, d: int) -> None:
        raise NotImplementedError

    def own_levels(self) -> dict[str, Any]:
        """Those that are not the default."""
        levels = {"level": (self.level, 0.05), "confidence_level": (self.confidence_level, 0.95)}
        return {name: value for name, (value, usual) in levels.items() if value != usual}


def method_for(
    given: dict[str, Any], level: float, confidence_level: float, n: int, d: int, *, many: bool
) -> Method:
    """For one series, or for `many`, of n rows and d columns."""
    if given.keys() - _OF_ANY_TEST:
        options = cusum_options(given, level, n, d)
        return Cusum(options, settings_from_options("analyze", options), level, confidence_level)
    options = (
        {"n_resamples": _enough_for(level)} | ({"early_stopping": True} if many else {}) | given
    )
    settings = settings_from_options("analyze", _ITS_STEP | options)
    return Stability(options, settings, level, confidence_level)


def _enough_for(level: float) -> int:
    """Replicates. A power of two is a whole number of early stopping's batches."""
    return int(2 ** max(10, math.ceil(math.log2(10 / level))))


class Stability(Method):
    def _permutations(self, count: int = 0) -> Permutations:
        settings = self.settings
        count = count or settings.resampling.count
        return Permutations(count, settings.early_stopping, settings.shortest_side)

    def assumptions(self, ties: str, nan_policy: str) -> Assumptions:
        return stability_assumptions(self._permutations(), ties, nan_policy)

    def seconds(self, n: int, d: int) -> float:
        return 2 * self._permutations().seconds(n)

    def pvalues(self, permutations: Permutations, block: Block) -> Found:
        return stability_of(permutations, block.ranked)

    def test(self, block: Block, count: int) -> Found:
        found = self.pvalues(self._permutations(count), block)
        each = np.hstack([found["pvalue_by_target"], found["pvalue_by_pattern"][:, 1:]])
        found["is_open"] = is_unsettled(found["pvalue"], each, count, self.settings.early_stopping)
        found["is_open"] &= found["drawn"] == count
        found["estimate"] = np.full(found["pvalue_by_target"].shape, np.nan)
        for n, cells in equally_long(block.ranked):
            for j, target in enumerate(self.settings.targets):
                if isinstance(target, NumberTarget):
                    whole = target.growing_estimates(block.ranked.ranks[cells, :n], np.array([n]))
                    found["estimate"][cells, j] = target.on_reported_scale(whole[:, 0], n)
        return found

    def describe(self, series: RankedSeries, found: Found, most: int, times: Floats) -> Description:
        min_size = self.options.get("min_size")
        table, course = pair_description(series, times, min_size, most, self.confidence_level)
        ends = np.append(0, np.cumsum(table["n_obs"])).astype(int).tolist()
        each = [estimates(self.settings.targets, True, series, *rows) for rows in pairwise(ends)]
        tests = [self._between(series, found, *rows) for rows in zip(ends, ends[2:], strict=False)]
        table["estimate"] = np.transpose(each)
        table["pvalue"] = np.array([np.nan, *(test["pvalue"] for test in tests)])
        by_target = [test["pvalue_by_target"].copy() for test in tests]
        for pvalues, test in zip(by_target, tests, strict=True):
            # Episodes and waves are of the strength too.
            pvalues[0] = np.nanmin([pvalues[0], *test["pvalue_by_pattern"][1:]])
        return Description(table | {"changed": self.aspects(by_target, table)}, course)

    def _between(self, series: RankedSeries, found: Found, start: int, stop: int) -> Found:
        """The test of the rows between a change's neighbours."""
        if stop - start == series.n:
            return found
        count, _, min_size = self._permutations()
        permutations = Permutations(count, _EXCEEDANCES, min(min_size, (stop - start) // 2))
        features = tempered(features_of(series.window(start, stop).ranks[None]))
        return {name: each[0] for name, each in tested(permutations, features, series.seed).items()}

    def record(self, account: Account, n: int, d: int) -> None:
        account.chose(
            "Tested for a step in the strength, the tails or the copula, for an episode and for "
            "waves together.",
            "Took the p-value from permutations, which are exact for independent rows.",
        )
        account.tested("stability_test", self.options)
        own = {"transform": "none", "prepare": "none", "clean": False} | self.own_levels()
        if account.is_map:
            account.tested_many("regimes", "analyze", own)
        else:
            account.call("regimes", "analyze", "**options", **own)


class Cusum(Method):
    def assumptions(self, ties: str, nan_policy: str) -> Assumptions:
        return cusum_assumptions(self.settings, ties, nan_policy)

    def seconds(self, n: int, d: int) -> float:
        return 2 * cusum_seconds(self.settings, n, d)

    def test(self, block: Block, count: int) -> Found:
        settings = replace(self.settings, resampling=replace(self.settings.resampling, count=count))
        pvalue, n_before = np.full((2, len(block)), np.nan)
        each, estimate = np.full((2, len(block), len(settings.targets)), np.nan)
        for i in np.flatnonzero(block.usable).tolist():
            if outcome := run_on_series(settings, series := block.series(i)):
                pvalue[i], each[i], n_before[i] = outcome.pvalue, outcome.pvalues, outcome.n_before
                estimate[i] = estimates(settings.targets, True, series, 0, series.n)
        is_unreached = np.minimum(pvalue, each.min(axis=1)) <= 1 / (count + 1)
        return {
            "pvalue": pvalue,
            "pvalue_by_target": each,
            "n_before": n_before,
            "estimate": estimate if settings.weights else estimate[:, 0],
            "is_open": (pvalue * count < settings.early_stopping) | is_unreached,
        }

    def describe(self, series: RankedSeries, found: Found, most: int, times: Floats) -> Description:
        settings = self.settings.for_series(series)

        @cache
        def test(start: int, stop: int) -> tuple[int, float, Floats]:
            if stop - start == series.n:
                return int(found["n_before"]), found["pvalue"], found["pvalue_by_target"]
            if outcome := run_on_window(settings, series.window(start, stop)):
                return start + outcome.n_before, outcome.pvalue, np.array(outcome.pvalues)
            return start, 1.0, found["pvalue_by_target"]

        changes = find_changes(lambda *at: test(*at)[:2], series.n, Level(self.level, shared=True))
        table = regime_table(settings, Dates(self.confidence_level, True), series, changes)
        ends = [0, *changes, series.n]
        by_target = [test(*rows)[2] for rows in zip(ends, ends[2:], strict=False)]
        table["changed"] = self.aspects(by_target, table)
        return completed(series, table, times, self.confidence_level)

    def record(self, account: Account, n: int, d: int) -> None:
        *others, last = (target.label_for(d) for target in self.settings.targets)
        sources = {
            "permutation": "permutations, which are exact for independent rows",
            "asymptotic": "the statistic's limit",
        }
        source = sources.get(self.settings.method, "multipliers, which allow for serial dependence")
        account.chose(
            f"Tested the {', '.join(others)} and {last} together."
            if others
            else f"Tested the {last}.",
            f"Took the p-value from {source}.",
            f"Allowed regimes of {self.settings.shortest_side:,} rows or more.",
        )
        thinned = [
            f"{count} {option}"
            for option in ("splits", "points")
            if isinstance(count := self.options.get(option), int) and count < n - 1
        ]
        if thinned:
            account.chose(f"Thinned the test to {' and '.join(thinned)}, but not the dating.")
        account.tested("changepoint_test", self.options)
        account.call(
            "regimes", "segment", "**options", relocate=True, share_level=True, **self.own_levels()
        )


def cusum_options(given: dict[str, Any], level: float, n: int, d: int) -> dict[str, Any]:
    """Options of `changepoint_test` for n rows of d columns, where the user gave none."""
    usual = {key: w for key, w in _TARGETS.items() if key != "copula" or d <= _MOST_JOINT_COLUMNS}
    is_permuted = n <= _MOST_PERMUTED_ROWS and not given.keys() & _OF_MULTIPLIERS
    chosen = {"target": usual, "method": "permutation" if is_permuted else "hat"} | given
    is_permuted = chosen["method"] == "permutation"
    options = {
        option
        for target, _ in weighted_targets(chosen["target"])
        for option in resolve_target(target).options
    }
    cheaper: dict[str, Any] = {"points": 32} | ({} if is_permuted else {"smoothing": "none"})
    cheaper = {option: value for option, value in cheaper.items() if option in options}
    if isinstance(chosen["target"], list | tuple | dict):
        chosen = {"target": chosen["target"], "combination": "harmonic"} | chosen
    if chosen["method"] != "asymptotic":
        cheaper |= {"splits": 40 if is_permuted else 200, "early_stopping": True}
        if isinstance(chosen.get("multipliers", ""), str):
            cheaper["n_resamples"] = _enough_for(level)
    min_size = max(8 if is_permuted else min(30, max(8, n // 3)), n // MOST_REGIMES)
    return chosen | {k: v for k, v in (cheaper | {"min_size": min_size}).items() if k not in given}
