"""The store's root document: what the store holds, and how far it has got.

It is always replaced in one step, and every other file is trusted only as far as it says. xarray
copies it into other stores and rewrites it when it appends, so a record beside it repeats it.
"""

import json
import posixpath
import re
from dataclasses import asdict, dataclass, field, fields, replace
from functools import lru_cache
from typing import Any, Literal

from seqcop.core._errors import StoreError
from seqcop.io.store._location import Location

FORMAT_VERSION = 1
DOCUMENT = "zarr.json"
PROGRESS = "_progress"
RECORD = "_seqcop"
_FIELDS = ("state", "fingerprint", "rewrites", "members", "digests", "pending", "levels")
OWN_ATTRS = ("coordinates", "seqcop_format", *(f"seqcop_{name}" for name in _FIELDS))
Document = dict[str, Any]

_FOLDER = re.compile(r"[^./\\][^/\\]*")
_UNSAFE = r'[\x00-\x1f%/\\:*?"<>|\[\]]|^\.|^_(?=_|progress$|seqcop$)|^z(?=arr\.json$)'


def key_of(name: str, *, spaces: bool = True) -> str:
    """A name that is safe as a folder's, from which `urllib.parse.unquote` gives it back."""
    pattern = _UNSAFE if spaces else _UNSAFE + r"|\s"
    return re.sub(pattern, lambda found: "%" + found[0].encode().hex("%").upper(), name)


class NewerFormatError(StoreError):
    version: int


@dataclass(frozen=True)
class Ingredients:
    """Digests of the parts of a computation, from which a refusal names the one that differs."""

    lazy: list[str]  # the members that were not in memory
    calls: list[str]  # the public functions behind them
    data: str
    functions: dict[str, str]
    versions: dict[str, str]
    analysis: str | None = None  # the call of `analyze` behind a result in memory
    fingerprint: str = ""  # the latest that matched; a finished store's root keeps its first


@dataclass(frozen=True)
class Manifest:
    """What the root says.

    `origin` is "own" if seqcop wrote the root last, "edited" if another program has since written
    to this store, and "copy" if another program made the store, from one of seqcop's.
    """

    state: Literal["creating", "writing", "finished"]
    fingerprint: str
    rewrites: int  # tells apart the contents of a store that was overwritten in place
    members: list[str]  # the folders that are the store's to delete
    digests: list[str]  # each member's share of the fingerprint
    pending: list[str]  # the members that tasks write, until the store is finished
    levels: list[str]  # the coordinates that are levels of a MultiIndex
    coordinates: list[str]  # the coordinates that are not named after their dimension
    attrs: dict[str, Any]
    arrays: dict[str, Document] = field(default_factory=dict)
    origin: Literal["own", "edited", "copy"] = "own"

    @property
    def identity(self) -> tuple[str, int]:
        return self.fingerprint, self.rewrites

    @property
    def is_foreign(self) -> bool:
        """Whether another program may have encoded the arrays, in its own way."""
        return self.origin == "copy" or (self.origin == "edited" and self.state == "finished")

    def write(self, location: Location, ingredients: Ingredients | None = None) -> None:
        """Write the root, and with `ingredients` the record before it."""
        own = {f"seqcop_{name}": getattr(self, name) for name in _FIELDS}
        if self.coordinates and self.arrays:
            own["coordinates"] = " ".join(self.coordinates)
        # Consolidating here, not in zarr, makes it part of the same step, so it is never stale.
        inline = {"kind": "inline", "must_understand": False, "metadata": self.arrays}
        attrs = self.attrs | {"seqcop_format": FORMAT_VERSION} | own
        root = group_document(attrs) | {"consolidated_metadata": inline}
        if ingredients:
            record = {"root": root, "computation": asdict(ingredients)}
            write_document(location, RECORD, group_document(record))
        write_document(location, "", root)


def group_document(attrs: dict[str, Any]) -> Document:
    return {"zarr_format": 3, "node_type": "group", "attributes": attrs}


def write_document(location: Location, folder: str, document: Document) -> None:
    location.write(posixpath.join(folder, DOCUMENT), json.dumps(document).encode())


_shared_json = lru_cache(maxsize=4)(json.loads)


def read_document(location: Location, folder: str, *, shared: bool = False) -> Document:
    """Empty if there is none. A `shared` one is parsed once, and must not be changed."""
    content = location.read(posixpath.join(folder, DOCUMENT))
    try:
        document = _shared_json(content or b"") if shared else json.loads(content or b"")
    except ValueError:
        return {}
    is_node = isinstance(document, dict) and isinstance(document.get("attributes"), dict)
    return document if is_node else {}


def read_manifest(location: Location, *, shared: bool = False) -> Manifest | None:
    """The manifest, or None where there is no seqcop store."""
    root = read_document(location, "", shared=shared)
    if not root or _is_seqcops(root):
        return _parsed(location, root)
    attrs = root["attributes"]
    listed = (root.get("consolidated_metadata") or {}).get("metadata", {})
    if record := _record(location, attrs.get("seqcop_fingerprint")):
        manifest = _parsed(location, record["root"])
        return manifest and replace(
            manifest,
            attrs=manifest.attrs | _users(attrs),
            arrays={key: listed[key] for key in listed.keys() - {PROGRESS}} | manifest.arrays,
            origin="edited",
        )
    manifest = _parsed(location, root | {"consolidated_metadata": {"metadata": listed}})
    return manifest and replace(manifest, origin="copy")


def _is_seqcops(root: Document) -> bool:
    """zarr writes the keys in another order, and nothing else tells a copy from its original."""
    return list(root)[:3] == list(group_document({}))


def read_ingredients(location: Location, manifest: Manifest) -> Ingredients | None:
    """None for a store from before calls were recorded, whose digests match nothing now."""
    found = (_record(location, manifest.fingerprint) or {}).get("computation")
    known = {part.name for part in fields(Ingredients)}
    return Ingredients(**{name: found[name] for name in known & set(found)}) if found else None


def _record(location: Location, fingerprint: str | None) -> Document | None:
    """The record, unless it is of another fingerprint than the one given."""
    record = read_document(location, RECORD).get("attributes", {})
    recorded = record.get("root", {}).get("attributes", {}).get("seqcop_fingerprint")
    return record if recorded and fingerprint in (None, recorded) else None


def _users(attrs: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in attrs.items() if name not in OWN_ATTRS}


def _parsed(location: Location, document: Document) -> Manifest | None:
    attrs = document.get("attributes", {})
    if (version := attrs.get("seqcop_format")) is None:
        return None
    if isinstance(version, int) and version > FORMAT_VERSION:
        error = NewerFormatError(
            f"{location} has store format {version}, and this seqcop knows only "
            f"format {FORMAT_VERSION}; upgrade seqcop"
        )
        error.version = version
        raise error
    try:
        manifest = Manifest(
            **{name: attrs[f"seqcop_{name}"] for name in _FIELDS},
            coordinates=attrs.get("coordinates", "").split(),
            attrs=_users(attrs),
            arrays=document["consolidated_metadata"]["metadata"],
        )
        if all(map(_FOLDER.fullmatch, manifest.members)):
            return manifest
    except (KeyError, TypeError, AttributeError):
        pass
    raise StoreError(f"{location} is damaged: its {DOCUMENT} is not as seqcop wrote it")
