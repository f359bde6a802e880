"""Compute a result into a store, in steps after any of which the same call resumes."""

import logging
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from seqcop.core._checks import check_flag
from seqcop.core._errors import StoreError
from seqcop.execution._scheduler import run_in_turn
from seqcop.io.store._claim import check_claim, check_workers_see, replaceable
from seqcop.io.store._graph import block_graphs
from seqcop.io.store._location import Location, is_leftover
from seqcop.io.store._manifest import (
    PROGRESS,
    RECORD,
    Document,
    Manifest,
    group_document,
    read_ingredients,
    read_manifest,
    write_document,
)
from seqcop.io.store._members import Member, members_of
from seqcop.io.store._mismatch import Comparison
from seqcop.io.store._open import open_location
from seqcop.io.store._plan import Entry, Plan, plan_for
from seqcop.io.store._turns import is_ticket

_DIAGNOSTICS = "seqcop_diagnostics"


def save(
    result: xr.Dataset | xr.DataArray,
    store: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Compute a result into a zarr store, resuming where an earlier call stopped.

    Each task writes its own block, so the result may be far larger than memory. After a crash,
    the same call with the same `rng` computes only the blocks that are missing. A computation is
    known by the values of its data and by its settings, so lazy input is read once beforehand.
    A store of an earlier release is opened or resumed too, if need be after comparing values.

    Parameters
    ----------
    result
        A lazy or computed result. A DataArray is stored as a Dataset of one variable.
    store
        A new or empty folder, an earlier store, or an fsspec URL. All workers must see it.
    overwrite
        Whether to discard what the store holds and start afresh. Other files are never deleted.
    storage_options
        Passed to fsspec for a URL.
    progress
        Whether to show progress; by default, for long runs in a terminal or notebook.

    Returns
    -------
    xarray.Dataset
        The finished store, as `open_store` gives it.

    Raises
    ------
    StoreError
        If the store holds another computation, is no seqcop store, is in use or cannot be written.
    TypeError
        If a name is not text, or a label or attribute cannot be stored.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(60, 2))
    >>> process = seqcop.sequential_process(x, u=2, s=3, t=3, n_resamples=20, rng=1)
    >>> seqcop.save(process, "process.zarr")["replicates"].shape
    (3, 3, 4, 20)

    The same call now only opens the store. Another result needs `overwrite`:

    >>> stored = seqcop.save(process, "process.zarr")
    >>> list(seqcop.save(process[["estimate"]], "process.zarr", overwrite=True))
    ['estimate']
    """
    overwrite = check_flag("overwrite", overwrite)
    if progress is not None:
        check_flag("progress", progress)
    location = Location.of(store, storage_options)
    replaceable(location)  # before the plan, which reads any lazy input
    plan = plan_for(result, progress)
    with location.locked():
        if manifest := replaceable(location):
            check_claim(location, manifest, plan, overwrite)
        if manifest is None or overwrite:
            manifest = _create(location, plan, manifest, overwrite)
        else:
            manifest = _continued(location, plan, manifest, progress)
        if manifest.state == "writing":
            sweep(location, manifest)  # after a full disk, the space may be needed
            _compute(location, plan, manifest, progress)
            _finish(location, plan, manifest)
        if location.exists(PROGRESS):
            sweep(location, manifest)
            location.remove(PROGRESS)
        return open_location(location, allow_partial=False)


def _create(location: Location, plan: Plan, old: Manifest | None, overwrite: bool) -> Manifest:
    manifest = replace(plan.manifest, rewrites=old.rewrites + overwrite if old else 0)
    # The old members stay on the list until they are gone, so that a kill strands none.
    stale = [key for key in old.members if key not in plan.entries] if old else []
    replace(manifest, members=manifest.members + stale).write(location)
    for key in {PROGRESS, *manifest.members, *stale}.intersection(location.names()):
        location.remove(key)
    write_document(location, PROGRESS, group_document({}))
    arrays = {
        key: _write_member(location, manifest, key, entry, finished=False)
        for key, entry in plan.entries.items()
    }
    manifest = replace(manifest, state="writing", arrays=arrays)
    manifest.write(location, plan.ingredients)
    return manifest


def _continued(location: Location, plan: Plan, old: Manifest, progress: bool | None) -> Manifest:
    """The store, ready to go on with this plan, unless it holds another computation."""
    ingredients = read_ingredients(location, old)
    comparison = Comparison(location, old, ingredients, plan)
    if comparison.may_have_chosen_otherwise():  # blocks of two releases must not be mixed
        if old.state != "finished":
            return _create(location, plan, old, overwrite=True)
        _announce_left_as_it_is(location)
        return old
    is_known = plan.manifest.fingerprint == (ingredients or old).fingerprint
    if not is_known:
        comparison.check(progress)
    if old.state == "creating":
        return _create(location, plan, old, overwrite=False)
    if old.arrays.keys() >= plan.entries.keys():
        if is_known:
            return old
        if old.state == "finished":
            with suppress(StoreError):  # a store that cannot be written is compared each time
                return old if old.is_foreign else _adopted(location, plan, old)
            return old
    elif old.is_foreign:
        _announce_left_as_it_is(location)
        return old
    return _adopted(location, plan, old)


def _announce_left_as_it_is(location: Location) -> None:
    """Log, rather than warn: a strict warning filter must not end a program that worked."""
    logging.getLogger("seqcop").warning(
        f"{location} holds this computation as another release of seqcop did it, "
        "with that release's choices and variables. Overwrite it to have this one's."
    )


def _adopted(location: Location, plan: Plan, old: Manifest) -> Manifest:
    """Keep the blocks that are stored, add the arrays that are not, and record the plan."""

    def can_stay(member: Member) -> bool:
        entry = plan.entries[member.key]
        return not member.pending or (entry.is_lazy and entry.data.dtype == member.dtype)

    arrays = {m.key: m.document for m in members_of(location, old) if can_stay(m)}
    new = {key: entry for key, entry in plan.entries.items() if key not in arrays}
    pending = [key for key in old.pending if key in arrays]
    manifest = replace(plan.manifest, state=old.state, rewrites=old.rewrites, arrays=arrays)
    if old.state == "finished":  # what has been opened from it, or saved from that, stays valid
        manifest = replace(manifest, fingerprint=old.fingerprint, attrs=manifest.attrs | old.attrs)
    if new:  # listed first, so that a kill strands none
        members = [*old.members, *(key for key in new if key not in old.members)]
        replace(old, members=members, arrays=dict(arrays), pending=pending).write(location)
        write_document(location, PROGRESS, group_document({}))
    for key, entry in new.items():
        location.remove(f"{PROGRESS}/{key}")
        location.remove(key)
        arrays[key] = _write_member(location, manifest, key, entry, finished=False)
    pending = pending + [key for key, entry in new.items() if entry.is_lazy]
    manifest = replace(manifest, state="writing" if pending else old.state, pending=pending)
    manifest.write(location, plan.ingredients)
    return manifest


def _write_member(
    location: Location, manifest: Manifest, key: str, entry: Entry, *, finished: bool
) -> Document:
    """Write any values before the metadata that would let a reader see their absence."""
    document = entry.document(finished=finished)
    if not entry.is_lazy:
        Member(location, manifest.identity, key, document, pending=False).write(entry.data)
    write_document(location, key, document)
    return document


def _pending(location: Location, manifest: Manifest) -> list[Member]:
    return [member for member in members_of(location, manifest) if member.pending]


def _compute(location: Location, plan: Plan, manifest: Manifest, progress: bool | None) -> None:
    def can_be_read(member: Member) -> bool:
        """A finished array, in place of the tasks behind it."""
        entry = plan.entries[member.key]
        layout = member.chunks, member.dtype
        return entry.is_lazy and (entry.data.chunks, entry.data.dtype) == layout

    if manifest.pending:
        check_workers_see(location)
        members = [m for m in members_of(location, manifest) if m.pending or can_be_read(m)]
        arrays = [(member, _in_its_chunks(plan, member).data) for member in members]
        missing = [np.array(~member.done()) for member in members]
        graphs = block_graphs(arrays, _save_block, missing, trusted=True)
        run_in_turn(graphs, progress=progress, description="Saving")


def _in_its_chunks(plan: Plan, member: Member) -> Entry:
    entry = plan.entries[member.key]
    return replace(entry, data=entry.data.rechunk(member.chunks, method="tasks"))


def _save_block(member: Member, block: Any, *index: int) -> None:
    member.save_block(index, block)


def _finish(location: Location, plan: Plan, manifest: Manifest) -> None:
    done = [(member, member.done()) for member in _pending(location, manifest)]
    current = read_manifest(location)
    if current is None or current.identity != manifest.identity:
        raise StoreError(f"{location} was removed or overwritten during this save")
    if current.state == "finished":  # by a second writer, where there are no locks
        return
    if missing := sum(np.count_nonzero(~marks) for _, marks in done):
        raise StoreError(
            f"{missing} computed blocks did not arrive in {location}; "
            "check that all workers share it, and repeat the call to resume"
        )
    arrays = dict(manifest.arrays)
    for member, marks in done:
        entry = _in_its_chunks(plan, member)
        if member.staged:
            labels = member.staged_labels(marks).astype(entry.data.dtype)
            entry = Entry.of_values(entry.dims, entry.attrs, labels)
        arrays[member.key] = _write_member(location, manifest, member.key, entry, finished=True)
    attrs = dict(manifest.attrs)
    if found := plan.live_attrs.get(_DIAGNOSTICS):
        attrs[_DIAGNOSTICS] = list(dict.fromkeys([*attrs.get(_DIAGNOSTICS, []), *found]))
    finished = replace(manifest, state="finished", pending=[], arrays=arrays, attrs=attrs)
    finished.write(location, plan.ingredients)


def sweep(location: Location, manifest: Manifest) -> None:
    """Remove the half-written files of killed writers."""
    folders = (*manifest.members, RECORD) if location.is_local else ()  # an object arrives whole
    below = (key for folder in folders for key, _ in location.sizes(folder))
    for key in list(filter(is_leftover, chain(location.names(), below))):
        if not is_ticket(key):
            location.remove(key)
