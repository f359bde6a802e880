"""From a result to what its store will hold, and to the fingerprint that identifies it."""

import json
import sys
import unicodedata
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from seqcop.core._checks import shown
from seqcop.io.store import _encoding
from seqcop.io.store._calls import call_behind
from seqcop.io.store._digest import COMMENTARY, Digester, hashed
from seqcop.io.store._identity import identify
from seqcop.io.store._manifest import OWN_ATTRS, Document, Ingredients, Manifest, key_of
from seqcop.io.store._members import array_document, aside

_IGNORES_CASE = sys.platform in ("win32", "darwin")
_CHUNK_BYTES = 2**25


@dataclass(frozen=True)
class Entry:
    """A variable, as a Dask array with regular chunks or as encoded values."""

    dims: list[str]
    attrs: dict[str, Any]
    data: Any
    digest: str

    @property
    def is_lazy(self) -> bool:
        return isinstance(self.data, da.Array)

    @classmethod
    def of_values(cls, dims: list[str], attrs: dict[str, Any], values: Any) -> "Entry":
        stored, how = _encoding.encode(values)
        return cls(dims, attrs | how, stored, _digest(how, Digester()(stored)))

    @classmethod
    def of_graph(
        cls, dims: list[str], attrs: dict[str, Any], array: da.Array, digest: str
    ) -> "Entry":
        if any(len(set(c[:-1])) > 1 or not 0 < c[-1] <= c[0] for c in array.chunks):
            array = array.rechunk(array.chunksize, method="tasks")
        return cls(dims, attrs, array, digest)

    def document(self, *, finished: bool) -> Document:
        shape, dtype, attrs = self.data.shape, self.data.dtype, self.attrs
        if not self.is_lazy:
            return array_document(self.dims, shape, _chunks_for(self.data), dtype, attrs)
        stored, how = _encoding.encode(np.empty(0, dtype))
        attrs = attrs | how if finished else _encoding.masking_unwritten(stored.dtype, attrs | how)
        document = array_document(self.dims, shape, self.data.chunksize, stored.dtype, attrs)
        # Labels get their chunks only at the end, and until then a reader must find none.
        return document if _encoding.is_numeric(dtype) else aside(document)


def _chunks_for(values: np.ndarray) -> tuple[int, ...]:
    """Whole trailing axes, as far as they fit a chunk."""
    room, chunks = _CHUNK_BYTES // values.itemsize, []
    for length in reversed(values.shape):
        chunks.append(max(1, min(length, room)))
        room //= chunks[-1]
    return tuple(reversed(chunks))


@dataclass(frozen=True)
class Plan:
    entries: dict[str, Entry]
    manifest: Manifest
    ingredients: Ingredients
    live_attrs: Mapping[Any, Any]  # the result's own, to whose diagnostics its tasks add


def plan_for(result: Any, progress: bool | None = None) -> Plan:
    dataset = _as_dataset(result)
    stacked = [dim for dim in dataset.dims if isinstance(dataset.indexes.get(dim), pd.MultiIndex)]
    levels = [name for dim in stacked for name in dataset.indexes[dim].names]
    dataset = dataset.reset_index(stacked)
    extra = [name for name in dataset.coords if name not in dataset.dims]
    every_key = _keys(dataset, extra)
    keys = {name: every_key[name] for name in dataset.variables}
    attrs = _plain_attrs(dataset.attrs, OWN_ATTRS, "the result")
    variables = {keys[name]: variable for name, variable in dataset.variables.items()}
    lazy = {key: v.data for key, v in variables.items() if v.chunks is not None and v.size}
    recipes, ingredients = identify(lazy, progress)
    entries = {
        key: _entry(name, variables[key], recipes.get(key), every_key) for name, key in keys.items()
    }
    digests = {key: entry.digest for key, entry in entries.items()}
    coordinates, levels = [keys[name] for name in extra], [keys[name] for name in levels]
    about = {key: (e.dims, e.data.shape, _facts(e.attrs)) for key, e in entries.items()}
    fingerprint = _digest(digests, about, sorted(coordinates), levels, _facts(attrs))
    manifest = Manifest(
        state="creating",
        fingerprint=fingerprint,
        rewrites=0,
        members=list(entries),
        digests=list(digests.values()),
        pending=[key for key, entry in entries.items() if entry.is_lazy],
        levels=levels,
        coordinates=coordinates,
        attrs=attrs,
    )
    ingredients = replace(ingredients, analysis=call_behind(dataset), fingerprint=fingerprint)
    return Plan(entries, manifest, ingredients, dataset.attrs)


def _facts(attrs: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in attrs.items() if name not in COMMENTARY}


def _as_dataset(result: Any) -> xr.Dataset:
    if isinstance(result, xr.Dataset):
        return result
    if not isinstance(result, xr.DataArray):
        raise TypeError(f"result must be an xarray Dataset or DataArray; got {shown(result)}")
    name = "result" if result.name is None or result.name in result.coords else result.name
    return result.to_dataset(name=name, promote_attrs=True)


def _text(name: Hashable) -> str:
    if not isinstance(name, str) or not name:
        raise TypeError(f"names in a store must be text, and not empty; rename {shown(name)}")
    return name


def _keys(dataset: xr.Dataset, extra: list[Hashable]) -> dict[Hashable, str]:
    """The stored name of each variable and dimension. A variable's is its folder's too."""
    # xarray lists the `extra` coordinates in one attribute, with spaces between them.
    names = *dataset.dims, *dataset.variables
    keys = {name: key_of(_text(name), spaces=name not in extra) for name in names}
    taken = set()
    for name in sorted(dataset.variables, key=str) if _IGNORES_CASE else ():
        if (folded := unicodedata.normalize("NFD", keys[name]).casefold()) in taken:
            keys[name] = "%" + _text(name).encode().hex("%").upper()
        taken.add(folded)
    return keys


def _entry(
    name: Hashable, variable: xr.Variable, recipe: str | None, keys: Mapping[Hashable, str]
) -> Entry:
    """`recipe` is the digest of a lazy variable's data and tasks."""
    dims = [keys[dim] for dim in variable.dims]
    attrs = _plain_attrs(variable.attrs, _encoding.OWN_ATTRS, repr(name))
    if recipe:
        return Entry.of_graph(dims, attrs, variable.data, recipe)
    try:
        if not isinstance(variable.dtype, np.dtype):
            return Entry.of_values(dims, attrs, variable.to_index().array)
        values = variable.values if variable.size else np.empty(variable.shape, variable.dtype)
        return Entry.of_values(dims, attrs, values)
    except TypeError as error:
        raise TypeError(f"in {name!r}, {error}") from None


def _plain_attrs(attrs: Mapping[Any, Any], own: tuple[str, ...], owner: str) -> dict[str, Any]:
    """The attributes as JSON gives them back, without any left over from another store."""
    plain = {}
    for name, value in attrs.items():
        try:
            if name not in own:
                plain[str(name)] = json.loads(json.dumps(value, default=lambda v: v.tolist()))
        except (AttributeError, TypeError, ValueError):
            raise TypeError(
                f"the attribute {name!r} of {owner} must be text, a number or a list of them; "
                f"got {shown(value)}"
            ) from None
    return plain


def _digest(*parts: Any) -> str:
    return hashed(json.dumps(parts, sort_keys=True, default=int))
