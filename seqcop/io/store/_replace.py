"""Check that a store can be written, and replace a small one so that a kill leaves it whole."""

import os
import uuid
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from seqcop.execution._scheduler import run
from seqcop.io.store._claim import check_claim, replaceable
from seqcop.io.store._location import Location, StorageOptions
from seqcop.io.store._manifest import DOCUMENT, PROGRESS, Manifest, write_document
from seqcop.io.store._members import Member, aside, is_aside, members_of
from seqcop.io.store._open import open_location
from seqcop.io.store._plan import Plan, plan_for
from seqcop.io.store._save import save


def check_writable(
    store: Any, storage_options: StorageOptions = None, *, overwrite: bool = False
) -> None:
    """Raise now what `save` would raise about the place, and leave it as it was."""
    location = Location.of(store, storage_options)
    old = replaceable(location)
    if old and old.state == "finished" and not overwrite:
        return  # `save` only opens it
    path = Path(location.address)
    absent = [folder for folder in (path, *path.parents) if not os.path.lexists(folder)]
    try:
        with location.locked():
            location.write(probe := f"probe.{uuid.uuid4().hex}.partial", b"")
            location.remove(probe)
    finally:
        for folder in absent if location.is_local else ():
            with suppress(OSError):
                folder.rmdir()


def previous_result(store: Any, storage_options: StorageOptions = None) -> xr.Dataset | None:
    """What `replace_store` left, in memory, or None if it never got to the end."""
    location = Location.of(store, storage_options)
    old = replaceable(location)
    if old is None or (old.state != "finished" and not old.pending):
        return None
    return run(open_location(location, allow_partial=False), progress=False)[0]


def replace_store(result: xr.Dataset, store: Any, storage_options: StorageOptions = None) -> None:
    """Put a result that fits in memory in place of whatever store is there.

    The root, which is replaced in one step, says under which of two sets of names the chunks are.
    So the result is written aside and switched to, and then again under the usual names.
    """
    location, result = Location.of(store, storage_options), run(result)[0]
    with location.locked():
        old = replaceable(location)
        if old and old.state == "finished":
            plan = plan_for(result)
            check_claim(location, old, plan, overwrite=True)
            if not any(is_aside(member.document) for member in members_of(location, old)):
                old = _switch(location, old, plan, to_aside=True)
            _switch(location, old, plan, to_aside=False)
            return
    save(result, store, overwrite=True, storage_options=storage_options)


def _switch(location: Location, old: Manifest, plan: Plan, *, to_aside: bool) -> Manifest:
    # Whatever may be on the disk stays on the list of members, so that a kill strands none.
    keys = list(plan.entries | dict.fromkeys(old.members))
    if old.origin == "own":
        replace(old, members=keys).write(location)
    new = replace(plan.manifest, state="finished", rewrites=old.rewrites + 1, arrays={})
    for key, entry in plan.entries.items():
        document = entry.document(finished=True)
        new.arrays[key] = aside(document) if to_aside else document
        _clear(location, key, of_aside=to_aside)
        Member(location, new.identity, key, new.arrays[key], pending=False).write(entry.data)
    replace(new, members=keys).write(location, plan.ingredients)
    for key in keys:
        if key in new.arrays:
            write_document(location, key, new.arrays[key])
            _clear(location, key, of_aside=not to_aside)
        else:
            location.remove(key)
    location.remove(PROGRESS)
    new.write(location, plan.ingredients)
    return new


def _clear(location: Location, key: str, *, of_aside: bool) -> None:
    """Remove an array's chunks under one set of names."""
    for name in {file.split("/")[1] for file, _ in location.sizes(key)} - {DOCUMENT}:
        if (name != "c") == of_aside:
            location.remove(f"{key}/{name}")
