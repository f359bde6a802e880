"""What `analyze` chose, in sentences, and as the calls that repeat it."""

from collections.abc import Hashable
from typing import Any

from seqcop.analysis._recipe import MOST_PERMUTED_ROWS, Recipe
from seqcop.changes._regimes import Dates
from seqcop.panel._panel import Panel
from seqcop.preparation._advice import some

_MULTIPLIERS = "multipliers, which allow for serial dependence"
_METHODS = {
    "permutation": "permutations, which are exact for independent rows",
    "hat": _MULTIPLIERS,
    "check": _MULTIPLIERS,
    "asymptotic": "the statistic's limit",
}


class _Code(str):
    """Text that stands in a call as it is."""

    def __repr__(self) -> str:
        return str(self)


_MOST_RESAMPLES = _Code('int(result["most_resamples"])')


def with_most_resamples(calls: str, count: int) -> str:
    """A lazy result's calls name its count of replicates, which is known only once computed."""
    return calls.replace(f"={_MOST_RESAMPLES})", f"={count})")


def _call(function: str, *arguments: str, **keywords: Any) -> str:
    """The arguments are code, and the keywords values; those that are None are left out."""
    plain = {key: getattr(value, "tolist", lambda v=value: v)() for key, value in keywords.items()}
    named = [f"{key}={value!r}" for key, value in plain.items() if value is not None]
    return f"{function}({', '.join([*arguments, *named])})"


class Account:
    """Each method records a step. The calls start from the user's data, named x."""

    def __init__(self, dim: Hashable | None, margin_dim: Hashable | None, panel: Panel) -> None:
        self._dims = {"dim": dim, "margin_dim": margin_dim}
        self._data, self._names, self._is_map = "x", panel.margin_names, bool(panel.cell_dims)
        self._choices: list[str] = []
        self._calls: list[str] = []

    def _on_data(self, result: str, function: str, *arguments: str, **keywords: Any) -> None:
        call = _call(f"seqcop.{function}", self._data, *arguments, **self._dims, **keywords)
        self._calls.append(f"{result} = {call}")

    def _new_data(self, result: str, function: str, *arguments: str, **keywords: Any) -> None:
        self._on_data(result, function, *arguments, **keywords)
        self._data, self._dims = result, {}

    def transformed(self, transform: str, names: list[str], is_automatic: bool) -> None:
        steps = "log returns" if transform == "log-return" else "differences"
        why = ", whose values wander like prices" * is_automatic
        self._choices.append(f"Took {steps} of {some(list(map(repr, names)))}{why}.")
        columns = None if names == self._names else names
        self._new_data("steps", "differences", repr(transform), columns=columns)

    def prepared(self, steps: Any, period: Any, breaks: Any) -> None:
        steps = None if isinstance(steps, str) and steps == "auto" else steps
        self._new_data("shocks", "prepare", steps=steps, period=period, breaks=breaks)

    def tested(
        self,
        recipe: Recipe,
        n: int,
        dropped: int,
        has_gaps: bool,
        dates: Dates,
        shared: dict[str, Any],
    ) -> None:
        """With `has_gaps`, a series may have fewer than n rows."""
        if dropped:
            self._choices.append(f"Dropped {dropped:,} incomplete row{'s' * (dropped > 1)}.")
        self._choices += _method_choices(recipe, n, has_gaps)
        self._calls.append(f"options = {_call('dict', **recipe.options(n) | shared)}")
        if self._is_map:
            self._choices.append("Controlled the false discovery rate over the cells.")
            self._of_many("test", "changepoint_test", recipe, {})
            self._calls.append("test = seqcop.adjust_pvalues(test)")
        else:
            self._on_data("test", "changepoint_test", "**options")
        usual = {"level": 0.05, "confidence_level": 0.95}
        levels = {"level": recipe.level, "confidence_level": dates.confidence_level}
        given = {name: value for name, value in levels.items() if value != usual[name]}
        self._on_data("regimes", "segment", "**options", relocate=True, share_level=True, **given)

    def paired(self, recipe: Recipe, n: int, share: float) -> None:
        self._choices.append(f"Tested each pair of columns too, with {share:.0%} of the level.")
        own = {key: recipe.options(n).get(key) for key in ("target", "smoothing", "points")}
        own = {key: value for key, value in own.items() if value and key not in recipe.given}
        self._of_many("pairs", "pairwise_test", recipe, own)

    def _of_many(self, result: str, function: str, recipe: Recipe, own: dict[str, Any]) -> None:
        own = own | ({"n_resamples": _MOST_RESAMPLES} if recipe.may_draw_more else {})
        self._on_data(
            result, function, f"**options | {_call('dict', **own)}" if own else "**options"
        )

    def margins_tested(self, options: dict[str, Any]) -> None:
        self._on_data("margins", "margin_test", **options | {"target": None})

    def attrs(self, most_resamples: int | None) -> dict[str, Any]:
        """The count of replicates is None while the result is lazy."""
        calls = list(self._calls)
        if most_resamples:
            calls = [with_most_resamples(call, most_resamples) for call in calls]
        return {"choices": list(self._choices), "calls": calls}


def _method_choices(recipe: Recipe, n: int, has_gaps: bool) -> list[str]:
    options, settings = recipe.options(n), recipe.settings(n)
    *others, last = (target.label_for(recipe.d) for target in settings.targets)
    tested = f"{', '.join(others)} and {last} together" if others else last
    method = _METHODS[settings.method]
    if has_gaps and recipe.short.method != settings.method:
        method += f" (permutations, if gaps leave {MOST_PERMUTED_ROWS} rows or fewer)"
    choices = [
        f"Tested the {tested}.",
        f"Took the p-value from {method}.",
        f"Allowed regimes of {settings.shortest_side:,} rows or more.",
    ]
    thinned = [
        f"{count} {option}"
        for option in ("splits", "points")
        if isinstance(count := options.get(option), int) and count < n - 1
    ]
    if thinned:
        choices.append(f"Thinned the test to {' and '.join(thinned)}, but not the dating.")
    if settings.early_stopping:
        choices.append("Stopped drawing replicates early wherever nothing had changed.")
    return choices
