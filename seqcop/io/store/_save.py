"""Compute a result into a store, in steps after any of which the same call resumes."""

import os
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from seqcop.core._checks import check_flag
from seqcop.core._errors import StoreError
from seqcop.execution._scheduler import run_in_turn
from seqcop.io.store._claim import check_claim, check_workers_see, replaceable
from seqcop.io.store._graph import writing_graphs
from seqcop.io.store._location import Location, is_leftover
from seqcop.io.store._manifest import (
    PROGRESS,
    Document,
    Manifest,
    group_document,
    read_manifest,
    write_document,
)
from seqcop.io.store._members import Member, members_of
from seqcop.io.store._open import open_location
from seqcop.io.store._plan import Entry, Plan, plan_for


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
        if manifest is None or overwrite or manifest.state == "creating":
            manifest = _create(location, plan, manifest, overwrite)
        if manifest.state == "writing":
            _sweep(location, manifest)  # after a full disk, the space may be needed
            _compute(location, plan, manifest, progress)
            _finish(location, plan, manifest)
        if location.exists(PROGRESS):
            _sweep(location, manifest)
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
    arrays = [(member, plan.entries[member.key].data) for member in _pending(location, manifest)]
    if arrays:
        check_workers_see(location)
        run_in_turn(writing_graphs(arrays), progress=progress, description="Saving")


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
        entry = plan.entries[member.key]
        if member.staged:
            labels = member.staged_labels(marks).astype(entry.data.dtype)
            entry = Entry.of_values(entry.dims, entry.attrs, labels)
        arrays[member.key] = _write_member(location, manifest, member.key, entry, finished=True)
    replace(manifest, state="finished", pending=[], arrays=arrays).write(location, plan.ingredients)


def _sweep(location: Location, manifest: Manifest) -> None:
    """Remove the half-written files of killed writers."""
    if location.is_local:
        below = (key for member in manifest.members for key, _ in location.sizes(member))
        for key in list(filter(is_leftover, chain(location.names(), below))):
            location.remove(key)
