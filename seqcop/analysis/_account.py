"""What `analyze` chose, in sentences, and as the calls that repeat it."""

from collections.abc import Hashable
from typing import Any

from seqcop.analysis._code import Verbatim, call, literal
from seqcop.core._diagnostics import some
from seqcop.panel._panel import Panel

_MOST_RESAMPLES = Verbatim('int(result["most_resamples"])')
_OF_TESTS = ("options =", "test =")
_OF_RUNNING = ("compute", "progress")


def with_most_resamples(calls: str, count: int) -> str:
    """A lazy result's calls name its count of replicates, which is known only once computed."""
    return calls.replace(f"={_MOST_RESAMPLES})", f"={count})")


class Account:
    """Choices and calls, in order. The calls start from the user's data, named x.

    `shared` are keywords that every test gets. `draws_more` says that the count of replicates for
    many cells or pairs is known only once they are computed.
    """

    def __init__(self, dim: Hashable | None, margin_dim: Hashable | None, panel: Panel) -> None:
        self._dims = {"dim": dim, "margin_dim": margin_dim}
        self._data, self._names, self.is_map = "x", panel.margin_names, bool(panel.cell_dims)
        self._choices: list[str] = []
        self._calls: list[str] = []
        self.shared: dict[str, Any] = {}
        self.draws_more = False

    def chose(self, *sentences: str) -> None:
        self._choices += sentences

    def call(self, result: str, function: str, *arguments: str, **keywords: Any) -> None:
        """Of one of seqcop's functions on the latest data. The arguments are code."""
        code = call(
            f"seqcop.{function}", *map(Verbatim, (self._data, *arguments)), **self._dims, **keywords
        )
        self._calls.append(f"{result} = {code}")

    def new_data(self, result: str, function: str, *arguments: str, **keywords: Any) -> None:
        """A call whose result the later ones start from."""
        self.call(result, function, *arguments, **keywords)
        self._data, self._dims = result, {}

    def transformed(
        self, transform: str, names: list[str], is_automatic: bool, pairs: bool = False
    ) -> None:
        steps = "log returns" if transform == "log-return" else "differences"
        why = ", whose values wander like prices" * is_automatic
        self._choices.append(f"Took {steps} of {some(list(map(repr, names)))}{why}.")
        columns = None if names == self._names else names
        self.new_data("steps", "differences", repr(transform), columns=columns, pairs=pairs or None)

    def prepared(self, steps: Any, period: Any, breaks: Any) -> None:
        steps = None if isinstance(steps, str) and steps == "auto" else steps
        self.new_data("shocks", "prepare", steps=steps, period=period, breaks=breaks)

    def tested(self, function: str, options: dict[str, Any]) -> None:
        self._calls.append(f"options = {call('dict', **options | self.shared)}")
        if options.get("early_stopping"):
            self.chose("Stopped drawing replicates early wherever nothing had changed.")
        if self.is_map:
            self.chose("Controlled the false discovery rate over the cells.")
            self.tested_many("test", function, {})
            self._calls.append("test = seqcop.adjust_pvalues(test)")
        else:
            self.call("test", function, "**options")

    def tested_many(self, result: str, function: str, own: dict[str, Any]) -> None:
        own = own | ({"n_resamples": _MOST_RESAMPLES} if self.draws_more else {})
        self.call(result, function, f"**options | {call('dict', **own)}" if own else "**options")

    def tested_links(self, arguments: dict[str, Any], defaults: dict[str, Any]) -> None:
        """No other function tests further links, so `analyze` itself repeats the test."""
        keywords = {
            name: Verbatim(literal(arguments[name]))
            for name, default in defaults.items()
            if literal(arguments[name]) != literal(default) and name not in _OF_RUNNING
        } | arguments["options"]
        self.chose(
            "Tested further links where the data called for them: each season's, a lead's or a "
            "slow driver's. One p-value covers them and the shocks."
        )
        self._calls = [
            line for line in self._calls if not ("**options" in line or line.startswith(_OF_TESTS))
        ]
        self._calls.append(f"test = regimes = {call('seqcop.analyze', Verbatim('x'), **keywords)}")

    def attrs(self, most_resamples: int | None) -> dict[str, Any]:
        """The count of replicates is None while the result is lazy."""
        calls = list(self._calls)
        if most_resamples:
            calls = [with_most_resamples(line, most_resamples) for line in calls]
        return {"choices": list(self._choices), "calls": calls}
