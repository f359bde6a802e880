"""Recognise a store of `analyze` from seqcop 0.1.0, which recorded no call and chose otherwise.

Its p-values and regimes cannot be compared with a later release's. But the code that it printed
says which options the user gave, and its ranks say which data.
"""

import ast
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from seqcop.execution._scheduler import run
from seqcop.io.store._calls import origin_of
from seqcop.io.store._encoding import decode
from seqcop.io.store._location import Location
from seqcop.io.store._manifest import Manifest
from seqcop.io.store._open import open_location
from seqcop.io.store._plan import Plan

_FACTS = ("seqcop_result", "seed", "level", "confidence_level", "margins", "n_rows")
# Arguments of `analyze` that the facts or the ranks already tell apart.
_SEEN_IN_RESULT = {"level", "confidence_level", "pairs", "dim", "margin_dim"}
_SEEN_IN_RESULT |= {"transform", "prepare", "period", "breaks"}
_DEFAULTS = {"n_resamples": "1024", "nan_policy": "'omit'"}


def is_same_analysis(
    location: Location, old: Manifest, plan: Plan, agree: Callable[[Any, Any], bool]
) -> bool:
    then, now = old.attrs, plan.manifest.attrs
    if then.get("seqcop_result") != "analyze" or any(then.get(k) != now.get(k) for k in _FACTS):
        return False
    if old.state == "creating" or not plan.entries.keys() >= set(old.members):
        return False
    if not _is_as_returned(plan) or ("pair" in plan.entries) != ("pair" in old.members):
        return False
    before, after = _options(then), _options(now)
    possible = (
        _choices_of_first_release(then["n_rows"], len(then["margins"])).items() | after.items()
    )
    if not (after and after.items() <= before.items() <= possible):
        return False
    return _has_same_data(location, plan, agree)


def _is_as_returned(plan: Plan) -> bool:
    lazy = [entry.data for entry in plan.entries.values() if entry.is_lazy]
    if not lazy:
        return plan.ingredients.analysis is not None
    return all(origin_of(array.dask.layers[array.name]) for array in lazy)


def _options(attrs: dict[str, Any]) -> dict[str, str]:
    """The code of each option of the tests, from the printed line that has them."""
    for line in attrs.get("calls", []):
        if line.startswith("options = dict("):
            return _keywords(line)
        if line.startswith("test = regimes = "):  # it names only what the user gave
            given = {k: code for k, code in _keywords(line).items() if k not in _SEEN_IN_RESULT}
            return _DEFAULTS | given
    return {}


def _keywords(assignment: str) -> dict[str, str]:
    with suppress(SyntaxError):
        statement: Any = ast.parse(assignment).body[0]
        keywords = statement.value.keywords
        return {k.arg: ast.unparse(k.value).replace("seqcop.", "") for k in keywords}
    return {}


def _choices_of_first_release(n: int, d: int) -> dict[str, str]:
    is_short, copula = n <= 300, {"copula": 3} if d <= 3 else {}
    choices = {
        "target": {"gaussian": 6, **copula, "asymmetry": 1},
        "combination": "harmonic",
        "method": "permutation" if is_short else "hat",
        "points": 32,
        "splits": 40 if is_short else 200,
        "early_stopping": True,
        "min_size": max(8 if is_short else 30, n // 20),
    } | ({} if is_short else {"smoothing": "none"})
    return {name: repr(value) for name, value in choices.items()}


def _has_same_data(location: Location, plan: Plan, agree: Callable[[Any, Any], bool]) -> bool:
    """A series has its ranks. A map has only its taus, which serve where no cell was cut."""
    stored = open_location(location, allow_partial=True)
    is_map = "pseudo_observations" not in stored
    for name in ("tau", "n_obs", "start", "stop") if is_map else ("pseudo_observations", "time"):
        entry = plan.entries[name]
        new = run(entry.data)[0] if entry.is_lazy else decode(entry.data, entry.attrs)
        sides = [np.asarray(values) for values in (stored[name], new)]
        if not agree(*(values[..., :1] if is_map else values for values in sides)):
            return False
    return True
