"""What `analyze` chose, in sentences, and as the calls that repeat it."""

from collections.abc import Hashable
from typing import Any

from seqcop.analysis._code import Code, call
from seqcop.changes._regimes import Dates
from seqcop.core._diagnostics import some
from seqcop.core.cusum._settings import CusumSettings
from seqcop.panel._panel import Panel

_MULTIPLIERS = "multipliers, which allow for serial dependence"
_METHODS = {
    "permutation": "permutations, which are exact for independent rows",
    "hat": _MULTIPLIERS,
    "check": _MULTIPLIERS,
    "asymptotic": "the statistic's limit",
}


_MOST_RESAMPLES = Code('int(result["most_resamples"])')


def with_most_resamples(calls: str, count: int) -> str:
    """A lazy result's calls name its count of replicates, which is known only once computed."""
    return calls.replace(f"={_MOST_RESAMPLES})", f"={count})")


class Account:
    """Each method records a step. The calls start from the user's data, named x."""

    def __init__(self, dim: Hashable | None, margin_dim: Hashable | None, panel: Panel) -> None:
        self._dims = {"dim": dim, "margin_dim": margin_dim}
        self._data, self._names, self._is_map = "x", panel.margin_names, bool(panel.cell_dims)
        self._choices: list[str] = []
        self._calls: list[str] = []

    def _on_data(self, result: str, function: str, *arguments: str, **keywords: Any) -> None:
        code = map(Code, (self._data, *arguments))
        self._calls.append(
            f"{result} = {call(f'seqcop.{function}', *code, **self._dims, **keywords)}"
        )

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
        options: dict[str, Any],
        settings: CusumSettings,
        panel: Panel,
        dropped: int,
        level: float,
        dates: Dates,
        draws_more: bool,
    ) -> None:
        if dropped:
            self._choices.append(f"Dropped {dropped:,} incomplete row{'s' * (dropped > 1)}.")
        self._choices += _method_choices(options, settings, panel.n, panel.d)
        self._calls.append(f"options = {call('dict', **options)}")
        if self._is_map:
            self._choices.append("Controlled the false discovery rate over the cells.")
            self._of_many("test", "changepoint_test", draws_more, {})
            self._calls.append("test = seqcop.adjust_pvalues(test)")
        else:
            self._on_data("test", "changepoint_test", "**options")
        usual = {"level": 0.05, "confidence_level": 0.95}
        levels = {"level": level, "confidence_level": dates.confidence_level}
        given = {name: value for name, value in levels.items() if value != usual[name]}
        self._on_data("regimes", "segment", "**options", relocate=True, share_level=True, **given)

    def paired(self, own: dict[str, Any], share: float, draws_more: bool) -> None:
        self._choices.append(f"Tested each pair of columns too, with {share:.0%} of the level.")
        self._of_many("pairs", "pairwise_test", draws_more, own)

    def _of_many(self, result: str, function: str, draws_more: bool, own: dict[str, Any]) -> None:
        own = own | ({"n_resamples": _MOST_RESAMPLES} if draws_more else {})
        self._on_data(
            result, function, f"**options | {call('dict', **own)}" if own else "**options"
        )

    def margins_tested(self, options: dict[str, Any]) -> None:
        self._on_data("margins", "margin_test", **options | {"target": None})

    def attrs(self, most_resamples: int | None) -> dict[str, Any]:
        """The count of replicates is None while the result is lazy."""
        calls = list(self._calls)
        if most_resamples:
            calls = [with_most_resamples(line, most_resamples) for line in calls]
        return {"choices": list(self._choices), "calls": calls}


def _method_choices(options: dict[str, Any], settings: CusumSettings, n: int, d: int) -> list[str]:
    *others, last = (target.label_for(d) for target in settings.targets)
    tested = f"{', '.join(others)} and {last} together" if others else last
    method = _METHODS[settings.method]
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
