"""One array of a store, read and written a block at a time, by the client or by a task."""

import json
import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote

import numpy as np
import zarr
from dask.array.core import normalize_chunks
from numcodecs import Blosc, VLenUTF8
from numpy.typing import NDArray
from zarr.codecs import BloscCodec
from zarr.storage import StorePath

from seqcop.core._diagnostics import Message
from seqcop.core._errors import StoreError
from seqcop.io.store import _encoding, _labels
from seqcop.io.store._location import Location
from seqcop.io.store._manifest import DOCUMENT, PROGRESS, Document, Manifest, read_manifest

Index = tuple[int, ...]
Marks = NDArray[np.bool_]  # one for each block of an array
_BLOSC = Blosc("lz4", 1, Blosc.SHUFFLE)  # as every release's documents say


def array_document(
    dims: list[str],
    shape: Index,
    chunks: Index,
    dtype: np.dtype[Any],
    attrs: dict[str, Any],
) -> Document:
    files: dict[str, Any] = {}
    zarr.create_array(
        files,
        shape=shape,
        chunks=tuple(max(1, length) for length in chunks),
        dtype=dtype,
        fill_value=_encoding.fill_value(dtype),
        compressors=BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"),
        chunk_key_encoding={"name": "default", "separator": "/"},
        dimension_names=dims,
        zarr_format=3,
    )
    return json.loads(files[DOCUMENT].to_bytes()) | {"attributes": attrs}


def aside(document: Document) -> Document:
    """The same array, with its chunks under `0/1` instead of the usual `c/0/1`.

    So a reader does not find the chunks under the other names, and both sets can exist at once.
    """
    return document | {"chunk_key_encoding": {"name": "v2", "configuration": {"separator": "/"}}}


def is_aside(document: Document) -> bool:
    return document["chunk_key_encoding"]["name"] == "v2"


class OverwrittenError(StoreError):
    """What was being read is no longer what the store holds."""


def unseen(location: Location) -> StoreError:
    if location.address.startswith("memory://"):
        return StoreError(
            f"{location} is in one process's memory, where the workers cannot see it; "
            "use a folder or URL that all of them share"
        )
    return StoreError(
        f"a worker cannot see the store {location}; "
        "it must stay in place, on storage that all workers share"
    )


@dataclass(frozen=True)
class Member:
    location: Location = field(compare=False)  # a store that was moved holds the same
    identity: tuple[str, int]
    key: str
    document: Document
    pending: bool

    def is_coordinate(self, manifest: Manifest) -> bool:
        return self.key in manifest.coordinates or self.name in self.dims

    @property
    def name(self) -> str:
        return unquote(self.key)

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(map(unquote, self.document.get("dimension_names") or ()))

    @property
    def shape(self) -> Index:
        return tuple(self.document["shape"])

    @property
    def attrs(self) -> dict[str, Any]:
        return self.document["attributes"]

    @property
    def stored_dtype(self) -> np.dtype[Any]:
        name = self.document["data_type"]
        return np.dtypes.StringDType() if name == "string" else np.dtype(name)

    @property
    def dtype(self) -> np.dtype[Any] | None:
        return _encoding.decoded_dtype(self.stored_dtype, self.attrs)

    @property
    def staged(self) -> bool:
        """Whether blocks wait in their markers: how to store labels is known only from them all."""
        return self.pending and self.document["data_type"] == "string"

    @property
    def chunks(self) -> tuple[Index, ...]:
        return normalize_chunks(self._steps, self.shape)

    @property
    def block_count(self) -> int:
        return math.prod(self._counts)

    @property
    def _steps(self) -> Index:
        return tuple(self.document["chunk_grid"]["configuration"]["chunk_shape"])

    @property
    def _counts(self) -> Index:
        return tuple(-(-size // step) for size, step in zip(self.shape, self._steps, strict=True))

    def block_shape(self, index: Index) -> Index:
        return tuple(part.stop - part.start for part in self.region(index))

    def done(self) -> Marks:
        """Which blocks need no computing."""
        if not self.pending:
            return np.ones(self._counts, dtype=bool)
        marked = self._present(f"{PROGRESS}/{self.key}", self._marker)
        if marked.any() and not self.staged:
            marked &= self._present(self.key, self._chunk)
        return marked

    def _present(self, folder: str, key_at: Callable[[Index], str]) -> Marks:
        present = np.zeros(self._counts, dtype=bool)
        for key, size in self.location.sizes(folder):
            index = tuple(map(int, re.findall("[0-9]+", key.removeprefix(folder))))
            # A machine that lost power can leave empty files, which are then written again.
            if size and len(index) == present.ndim and key == key_at(index):
                with suppress(IndexError):
                    present[index] = True
        return present

    def save_block(self, index: Index, block: Any) -> None:
        """Write a block and only then its marker, unless the store has moved on."""
        if self._current().state == "finished":
            return
        block, note = np.asarray(block), "done"
        if block.shape != self.block_shape(index):
            raise ValueError(
                f"a block of {self.name!r} has shape {block.shape}, "
                f"where its Dask array promises {self.block_shape(index)}"
            )
        if self.staged:
            note = _labels.dumps(block.flat)
        else:
            stored, _ = _encoding.encode(block.astype(self.dtype, copy=False))
            self._write_chunk(index, stored)
        if self._current().state != "finished":
            self.location.write(self._marker(index), note.encode())

    def write(self, stored: NDArray[Any]) -> None:
        """Every chunk, even of fill values alone, so that a lost file is noticed."""
        for index in np.ndindex(self._counts):
            region: Any = (*self.region(index), ...)  # so that a 0-d array stays one
            self._write_chunk(index, stored[region])

    def _write_chunk(self, index: Index, stored: NDArray[Any]) -> None:
        """Encoded here: through zarr's event loop, a small chunk takes ten times as long."""
        if stored.shape != self._steps:  # one at the edge is stored whole
            whole = np.full(self._steps, _encoding.fill_value(stored.dtype), stored.dtype)
            whole[tuple(map(slice, stored.shape))] = stored
            stored = whole
        if stored.dtype.kind == "T":
            plain = VLenUTF8().encode(stored.astype(object).ravel())
        else:
            plain = stored.astype(self.stored_dtype.newbyteorder("<"), copy=False).ravel()
        self.location.write(self._chunk(index), _BLOSC.encode(plain))

    def read_block(self, index: Index) -> Any:
        if not self.staged:
            return self._read([index], self.region(index))
        self._current()
        note = self.location.read(self._marker(index))
        if note is None:
            raise StoreError(f"{self.location} changed while it was being read; try again")
        return _labels.loads(note).reshape(self.block_shape(index)).astype(self.dtype)

    def read_all(self) -> Any:
        return self._read(list(np.ndindex(self._counts)), ...)

    def staged_labels(self, done: Marks) -> NDArray[Any]:
        """The labels of these blocks, and None elsewhere."""
        labels = np.full(self.shape, None, dtype=object)
        for index in map(tuple, np.argwhere(done).tolist()):
            region: Any = (*self.region(index), ...)  # so that a 0-d block is not nested
            labels[region] = self.read_block(index)
        return labels

    def _read(self, indices: list[Index], region: Any) -> Any:
        try:
            return self._decoded(indices, region)
        finally:
            self._current()  # a writer replaces the root first, and only then any chunk

    def _decoded(self, indices: list[Index], region: Any) -> Any:
        damaged = f"{self.location} is damaged"
        for chunk in map(self._chunk, indices):
            # zarr would pass off the fill value as data, which only xarray means it to be.
            if not self.location.exists(chunk) and not self._current().is_foreign:
                template = "{damaged}: {chunk} is missing; save again with `overwrite=True`"
                raise StoreError(Message(template, damaged=damaged, chunk=chunk))
        with self.location.explaining("read"):
            try:
                stored = self._array()[region]
            except (RuntimeError, ValueError) as error:
                raise StoreError(f"{damaged}: {self.name!r} cannot be read ({error})") from error
        return _encoding.decode(np.asarray(stored, dtype=self.stored_dtype), self.attrs)

    def _current(self) -> Manifest:
        manifest = read_manifest(self.location, shared=True)  # twice for every block
        if manifest is None:
            raise unseen(self.location)
        if manifest.identity != self.identity:
            raise OverwrittenError(
                f"{self.location} is in use: it has since been overwritten by another save or "
                "update; open it again"
            )
        return manifest

    def _array(self) -> Any:
        document: Any = self.document
        path = StorePath(self.location.zarr_store(), self.key)
        return zarr.Array(zarr.AsyncArray(document, path))

    def region(self, index: Index) -> tuple[slice, ...]:
        sides = zip(index, self._steps, self.shape, strict=True)
        return tuple(slice(i * step, min((i + 1) * step, size)) for i, step, size in sides)

    def _chunk(self, index: Index) -> str:
        if is_aside(self.document):
            return "/".join([self.key, *map(str, index or (0,))])
        return "/".join([self.key, "c", *map(str, index)])

    def _marker(self, index: Index) -> str:
        return f"{PROGRESS}/{self.key}/" + ".".join(["done", *map(str, index)])


def members_of(location: Location, manifest: Manifest) -> list[Member]:
    return [
        Member(location, manifest.identity, key, manifest.arrays[key], key in manifest.pending)
        for key in manifest.members
        if key in manifest.arrays
    ]
