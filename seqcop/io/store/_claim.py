"""Whether a save may write where it is asked to, and if not, why."""

from urllib.parse import unquote

from seqcop._execution import active_client
from seqcop.core._checks import shown
from seqcop.core._errors import StoreError
from seqcop.io.store._graph import reads_from
from seqcop.io.store._location import Location, is_leftover
from seqcop.io.store._manifest import DOCUMENT, Manifest
from seqcop.io.store._members import unseen
from seqcop.io.store._plan import Plan

_MOST_NAMED = 4


def check_claim(location: Location, old: Manifest | None, plan: Plan, overwrite: bool) -> None:
    names = [name for name in location.names() if not is_leftover(name)]
    if old is None:
        if names:
            raise StoreError(
                f"{location} is not a seqcop store and holds other files, such as {min(names)!r}; "
                "it is never emptied, so choose a new or empty folder"
            )
        return
    if not overwrite and old.fingerprint != plan.manifest.fingerprint:
        raise StoreError(_mismatch(location, old, plan.manifest))
    if in_the_way := set(names) & set(plan.entries) - set(old.members):
        raise StoreError(f"{location} holds {min(in_the_way)!r}, which is not the store's; move it")
    lazy = [entry.data for entry in plan.entries.values() if entry.is_lazy]
    if overwrite and reads_from(lazy, location):
        raise StoreError(
            f"the result reads from {location}, so overwriting that would destroy its input; "
            "save it elsewhere, or compute it first"
        )


def _mismatch(location: Location, old: Manifest, new: Manifest) -> str:
    differences = _attr_differences(old, new)[:_MOST_NAMED] or [_member_differences(old, new)]
    seed, advice = old.attrs.get("seed"), "choose another store, or replace it with overwrite=True"
    if seed is not None and seed != new.attrs.get("seed"):
        advice = (
            f"a call without rng draws a fresh seed, so pass rng={seed} to resume, or else {advice}"
        )
    made = "" if seed is None else f", made with seed {seed}"
    return f"{location} holds another computation{made} ({'; '.join(differences)}): {advice}"


def _attr_differences(old: Manifest, new: Manifest) -> list[str]:
    def described(manifest: Manifest, name: str) -> str:
        return shown(manifest.attrs[name]) if name in manifest.attrs else "not set"

    return [
        f"{name} is {described(old, name)} there and {described(new, name)} here"
        for name in old.attrs | new.attrs
        if repr(old.attrs.get(name)) != repr(new.attrs.get(name))
    ]


def _member_differences(old: Manifest, new: Manifest) -> str:
    def listed(keys: list[str]) -> str:
        more = ", ..." if keys[_MOST_NAMED:] else ""
        return ", ".join(repr(unquote(key)) for key in keys[:_MOST_NAMED]) + more

    if unshared := sorted(set(old.members) ^ set(new.members)):
        return f"only one of the two has {listed(unshared)}"
    before = dict(zip(old.members, old.digests, strict=False))
    after = zip(new.members, new.digests, strict=True)
    if changed := [key for key, digest in after if before.get(key) != digest]:
        return f"the data, chunks or later changes behind {listed(changed)} differ"
    return "the coordinates differ"


def check_workers_see(location: Location) -> None:
    """Fail now, and not after the first long task."""
    if client := active_client():
        answers = client.run(location.exists, DOCUMENT, on_error="ignore")
        if not all(answers.values()):
            raise unseen(location)
