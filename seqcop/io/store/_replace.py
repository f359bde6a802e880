"""Check that a store can be written, and replace a small one so that a kill leaves it whole."""

import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from seqcop.core._errors import StoreError
from seqcop.execution._scheduler import run
from seqcop.io.store._claim import check_claim, replaceable
from seqcop.io.store._location import Location, StorageOptions, is_leftover
from seqcop.io.store._manifest import DOCUMENT, PROGRESS, Manifest, write_document
from seqcop.io.store._members import Member, aside, is_aside, members_of
from seqcop.io.store._open import open_location
from seqcop.io.store._plan import Plan, plan_for
from seqcop.io.store._save import sweep
from seqcop.io.store._turns import tickets_in, turn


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


class Stored(NamedTuple):
    """What an update starts from. The last one `was_cut_short` if it did not get to its end."""

    result: xr.Dataset | None
    fingerprint: str | None
    was_cut_short: bool = False


def read_for_update(store: Any, storage_options: StorageOptions = None) -> Stored:
    """What `replace_store` left, in memory. There is no result if it never got that far."""
    location = Location.of(store, storage_options)
    old = replaceable(location)
    if old is None or (old.state != "finished" and not old.pending):
        return Stored(None, None)
    was_cut_short = bool(tickets_in(location)) or _is_aside(location, old)
    result = run(open_location(location, allow_partial=False), progress=False)[0]
    return Stored(result, old.fingerprint, was_cut_short)  # if this is stale, the write is refused


def replace_store(
    result: xr.Dataset,
    store: Any,
    storage_options: StorageOptions = None,
    *,
    read: Stored | None = None,
) -> None:
    """Put a result that fits in memory in place of the store that was `read`, or else of any.

    The root, which is replaced in one step, says under which of two sets of names the chunks are.
    So the result is written aside and switched to, and then again under the usual names.
    """
    location, plan = Location.of(store, storage_options), plan_for(run(result)[0])

    def check() -> Manifest | None:
        old = replaceable(location)
        held = old.fingerprint if old and old.state == "finished" else None
        if read and held != read.fingerprint:
            raise StoreError(
                f"another update has changed {location} since this one read it, and is kept; "
                "run this one again if it has newer rows"
            )
        if old:
            check_claim(location, old, plan, overwrite=True)
        return old

    check()
    is_unchanged = read and read.fingerprint == plan.manifest.fingerprint and not read.was_cut_short
    if is_unchanged and not any(map(is_leftover, location.names())):
        return
    with turn(location, check) as (old, check_time):
        if old and not _is_aside(location, old):
            old = _switch(location, old, plan, check_time, to_aside=True)
        new = _switch(location, old or plan.manifest, plan, check_time, to_aside=False)
        sweep(location, new)


def _is_aside(location: Location, manifest: Manifest) -> bool:
    is_finished = manifest.state == "finished"
    return is_finished and any(is_aside(each.document) for each in members_of(location, manifest))


def _switch(
    location: Location, old: Manifest, plan: Plan, check_time: Callable[[], None], *, to_aside: bool
) -> Manifest:
    check_time()
    # Whatever may be on the disk stays on the list of members, so that a kill strands none.
    keys = list(plan.entries | dict.fromkeys(old.members))
    if old.origin == "own":
        replace(old, members=keys).write(location)
    new = replace(plan.manifest, state="finished", rewrites=old.rewrites + 1, arrays={})
    for key, entry in plan.entries.items():
        check_time()
        document = entry.document(finished=True)
        new.arrays[key] = aside(document) if to_aside else document
        _clear(location, key, of_aside=to_aside)
        Member(location, new.identity, key, new.arrays[key], pending=False).write(entry.data)
    replace(new, members=keys).write(location, plan.ingredients)
    for key in keys:
        check_time()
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
