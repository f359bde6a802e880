"""Whether a store holds the computation that is to be saved, and if not, how they differ."""

from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd

from seqcop.core._checks import shown
from seqcop.core._diagnostics import Message
from seqcop.core._errors import StoreError
from seqcop.execution._scheduler import run_in_turn
from seqcop.io.store._digest import COMMENTARY
from seqcop.io.store._earlier_analyses import is_same_analysis
from seqcop.io.store._encoding import decode, users_attrs
from seqcop.io.store._graph import block_graphs
from seqcop.io.store._location import Location
from seqcop.io.store._manifest import Ingredients, Manifest
from seqcop.io.store._members import Member, members_of
from seqcop.io.store._plan import Plan

_MOST_NAMED = 4
_MAY_CHOOSE_BETTER = {"analyze", "prepare", "monitor", "calibrate"}  # all others keep their values
ADVICE = Message("choose another store, or replace it with `overwrite=True`")


class _DifferentValuesError(Exception):
    """Ends a comparison at the first block that differs."""


class Comparison:
    """Of a store with a plan. A store from before calls were recorded has no `ingredients`."""

    def __init__(
        self, location: Location, old: Manifest, ingredients: Ingredients | None, plan: Plan
    ) -> None:
        self._location, self._old, self._then, self._plan = location, old, ingredients, plan
        self._members = members_of(location, old)
        versions, now = ingredients.versions if ingredients else {}, plan.ingredients.versions
        self._is_same_release = versions.get("seqcop") == now["seqcop"]
        self._is_same_software = versions == now
        before = dict(zip(old.members, old.digests, strict=False))
        self._changed = [key for key, new in plan.entries.items() if before.get(key) != new.digest]

    def may_have_chosen_otherwise(self) -> bool:
        """Whether another release made the store, by this same call of a function that chooses."""
        then, entries = self._then, self._plan.entries
        is_first = self._old.attrs.get("seqcop_version") == "0.1.0" and not self._is_same_release
        if is_first and is_same_analysis(self._location, self._old, self._plan, _agree):
            return True
        if not then or self._is_same_release or not entries.keys() >= set(self._old.members):
            return False
        if then.analysis:
            return then.analysis == self._plan.ingredients.analysis
        chooses = not _MAY_CHOOSE_BETTER.isdisjoint(then.calls)
        return chooses and set(self._changed).isdisjoint(then.lazy)

    def check(self, progress: bool | None) -> None:
        """Raise unless all that the store holds is also in the plan."""
        if not (cause := next(self._causes(progress), None)):
            return
        seed, advice = self._old.attrs.get("seed"), ADVICE
        if seed is not None and seed != self._plan.manifest.attrs.get("seed"):
            template = "a call without `rng` draws a fresh seed, so pass `rng={seed}` to resume"
            advice = Message(template + ", or else {advice}", seed=seed, advice=advice)
        made = "" if seed is None else f", made with seed {seed}"
        text = f"{self._location} holds another computation{made} ({cause})"
        if not self._is_same_release:
            text += "; another release of seqcop wrote it, and may have chosen otherwise"
        raise StoreError(Message("{text}: {advice}", text=text, advice=advice))

    def _causes(self, progress: bool | None) -> Iterator[str]:
        """The differences: the cheapest to find first, and each before those it brings about."""
        yield from self._of_settings()
        yield from self._of_layout()
        if self._then and self._is_same_software:
            yield from self._of_ingredients(self._then)
        try:
            self._compare_values(progress)
        except _DifferentValuesError as error:
            yield f"the values of {error.args[0]!r} differ"

    def _of_settings(self) -> Iterator[str]:
        old, new = self._old.attrs, self._plan.manifest.attrs

        def described(attrs: dict[str, Any], name: str) -> str:
            return shown(attrs[name]) if name in attrs else "not set"

        # A later release may record more, and xarray may have added to an edited store.
        names = list(new if self._old.origin == "edited" else old | new)
        if not self._is_same_release:
            names = [name for name in old if name in new]
        if differences := [
            f"{name} is {described(old, name)} there and {described(new, name)} here"
            for name in names
            if name not in COMMENTARY and repr(old.get(name)) != repr(new.get(name))
        ]:
            yield "; ".join(differences[:_MOST_NAMED])

    def _of_layout(self) -> Iterator[str]:
        old, new, entries = self._old, self._plan.manifest, self._plan.entries
        unshared = {member.key for member in self._members} - set(entries)
        if self._is_same_release:
            unshared |= set(entries) - set(old.members)
        if unshared:
            yield f"only one of the two has {_listed(sorted(unshared))}"
        for member in self._members:
            name, entry = member.name, entries[member.key]
            if member.shape != entry.data.shape:
                yield f"{name!r} has shape {member.shape} there and {entry.data.shape} here"
            if member.dims != (dims := tuple(map(unquote, entry.dims))):
                yield f"{name!r} lies along {member.dims} there and {dims} here"
            if not self._is_same_release:
                continue
            if entry.is_lazy and member.dtype != entry.data.dtype:
                yield f"{name!r} has type {member.dtype} there and {entry.data.dtype} here"
            there = users_attrs(member.stored_dtype, member.attrs)
            if repr(there) != repr(users_attrs(entry.data.dtype, entry.attrs)):
                yield f"the attributes of {name!r} differ"
        roles = [(set(each.coordinates), each.levels) for each in (old, new)]
        if self._is_same_release and roles[0] != roles[1]:
            yield "the coordinates differ"

    def _of_ingredients(self, then: Ingredients) -> Iterator[str]:
        now = self._plan.ingredients
        if either := sorted(set(then.lazy) ^ set(now.lazy)):
            yield f"only one of the two had {_listed(either)} in memory"
        if in_memory := [key for key in self._changed if key not in now.lazy]:
            yield f"the values of {_listed(in_memory)} differ"
        if edited := [
            k for k, code in now.functions.items() if then.functions.get(k, code) != code
        ]:
            yield f"the code of {_listed(edited)}, or a value that it uses, differs"
        if then.calls == now.calls and then.data != now.data:
            yield "the data differ: a value or the chunks of the input, or an argument's array"

    def _compare_values(self, progress: bool | None) -> None:
        """Compute again what the store holds under other digests than the plan's."""
        lazy = []
        for member in (member for member in self._members if member.key in self._changed):
            entry = self._plan.entries[member.key]
            if entry.is_lazy:
                lazy.append((member, entry.data.rechunk(member.chunks, method="tasks")))
                continue
            values = np.asarray(decode(entry.data, entry.attrs))
            for index in map(tuple, np.argwhere(member.done()).tolist()):
                _compare_block(member, values[member.region(index)], *index)
        if lazy:
            stored = [member.done() for member, _ in lazy]
            graphs = block_graphs(lazy, _compare_block, stored, trusted=False)
            run_in_turn(graphs, progress=progress, description="Comparing with the store")


def _compare_block(member: Member, block: Any, *index: int) -> None:
    if not _agree(np.asarray(member.read_block(index)), np.asarray(block)):
        raise _DifferentValuesError(member.name)


def _agree(stored: Any, new: Any) -> bool:
    """To within rounding, which another release or other chunks may change."""
    gaps = np.asarray(pd.isna(stored))
    if not np.array_equal(gaps, pd.isna(new)):
        return False
    stored, new = stored[~gaps], new[~gaps]
    if stored.dtype.kind not in "fc" or new.dtype.kind not in "iufc":
        return bool(np.array_equal(stored, new))
    rounding = max(1e-9, 100 * np.finfo(stored.dtype).eps)
    scale = np.abs(stored[np.isfinite(stored)]).max(initial=0)
    return bool(np.allclose(new, stored, rtol=rounding, atol=rounding * scale / 1000))


def _listed(keys: list[str]) -> str:
    more = ", ..." if keys[_MOST_NAMED:] else ""
    return ", ".join(repr(unquote(key)) for key in keys[:_MOST_NAMED]) + more
