"""Whether a save may write where it is asked to, and if not, why."""

import io
from contextlib import suppress

import cloudpickle
import dask.array as da
import numpy as np

from seqcop.core._diagnostics import Message
from seqcop.core._errors import StoreError
from seqcop.execution._scheduler import active_client
from seqcop.io.store._layers import graph_of
from seqcop.io.store._location import Location, is_leftover
from seqcop.io.store._manifest import DOCUMENT, Manifest, read_document, read_manifest
from seqcop.io.store._members import unseen
from seqcop.io.store._mismatch import ADVICE
from seqcop.io.store._plan import Plan

_LAYOUT = ("shape", "data_type", "chunk_grid")


def replaceable(location: Location) -> Manifest | None:
    """The store that is there, or None if nothing is. Anything else is refused."""
    location.check_is_no_file()
    if manifest := read_manifest(location):
        return manifest
    if names := [name for name in location.names() if not is_leftover(name)]:
        raise StoreError(
            f"{location} is not a seqcop store and holds other files, such as {min(names)!r}; "
            "it is never emptied, so choose a new or empty folder"
        )
    return None


def check_claim(location: Location, old: Manifest, plan: Plan, overwrite: bool) -> None:
    if not overwrite:
        _check_is_whole(location, old)
    if in_the_way := set(location.names()) & set(plan.entries) - set(old.members):
        raise StoreError(f"{location} holds {min(in_the_way)!r}, which is not the store's; move it")
    lazy = [entry.data for entry in plan.entries.values() if entry.is_lazy]
    if overwrite and _reads_from(lazy, location):
        raise StoreError(
            f"the result reads from {location}, so overwriting that would destroy its input; "
            "save it elsewhere, or compute it first"
        )


def _check_is_whole(location: Location, old: Manifest) -> None:
    """A fingerprint says nothing of what another program has copied, cut or extended."""

    def refusal(cause: str) -> StoreError:
        template = "{cause}: `open_store|seqcop info` reads it; to save, {advice}"
        return StoreError(Message(template, cause=cause, advice=ADVICE))

    if old.origin == "copy":
        raise refusal(
            f"{location} was written by another program, such as xarray, from a seqcop store, "
            "and may hold only a part of it or other values"
        )
    for key in old.members if old.origin == "edited" else ():
        found = read_document(location, key)
        if any(found.get(name) != old.arrays[key][name] for name in _LAYOUT):
            raise refusal(
                f"another program, such as xarray, has resized or replaced {key!r} in {location}"
            )


def check_workers_see(location: Location) -> None:
    """Fail now, and not after the first long task."""
    if client := active_client():
        answers = client.run(location.exists, DOCUMENT, on_error="ignore")
        if not all(answers.values()):
            raise unseen(location)


def _reads_from(arrays: list[da.Array], location: Location) -> bool:
    """Whether any task holds this store, be it opened by seqcop, xarray, Dask or zarr."""
    search = _StoreSearch(location)
    for layer in graph_of(arrays).layers.values():
        with suppress(Exception):  # a graph for threads need not be picklable
            search.dump(layer)
    return search.found


class _StoreSearch(cloudpickle.Pickler):
    """Pickling visits every object that tasks hold, however deeply wrapped."""

    def __init__(self, location: Location) -> None:
        super().__init__(io.BytesIO())
        self.location, self.found = location, False

    def persistent_id(self, item: object) -> str | None:
        if self.location.is_behind(item) or (isinstance(item, Location) and item == self.location):
            self.found = True
        return "skipped" if isinstance(item, np.ndarray) else None
