"""The store's root document: what the store holds, and how far it has got.

It is always replaced in one step, and every other file is trusted only as far as it says.
"""

import json
import re
from dataclasses import dataclass, field
from typing import Any, Literal

from seqcop.core._errors import StoreError
from seqcop.io.store._location import Location

FORMAT_VERSION = 1
DOCUMENT = "zarr.json"
PROGRESS = "_progress"
_FIELDS = ("state", "fingerprint", "rewrites", "members", "digests", "pending", "levels")
OWN_ATTRS = ("coordinates", "seqcop_format", *(f"seqcop_{name}" for name in _FIELDS))
Document = dict[str, Any]

_UNSAFE = r'[\x00-\x1f%/\\:*?"<>|\[\]]|^\.|^_(?=_|progress$)|^z(?=arr\.json$)'


def key_of(name: str, *, spaces: bool = True) -> str:
    """A name that is safe as a folder's, from which `urllib.parse.unquote` gives it back."""
    pattern = _UNSAFE if spaces else _UNSAFE + r"|\s"
    return re.sub(pattern, lambda found: "%" + found[0].encode().hex("%").upper(), name)


class NewerFormatError(StoreError):
    version: int


@dataclass(frozen=True)
class Manifest:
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

    @property
    def identity(self) -> tuple[str, int]:
        return self.fingerprint, self.rewrites

    def write(self, location: Location) -> None:
        own = {f"seqcop_{name}": getattr(self, name) for name in _FIELDS}
        if self.coordinates and self.arrays:
            own["coordinates"] = " ".join(self.coordinates)
        # Consolidating here, not in zarr, makes it part of the same step, so it is never stale.
        inline = {"kind": "inline", "must_understand": False, "metadata": self.arrays}
        attrs = self.attrs | {"seqcop_format": FORMAT_VERSION} | own
        write_document(location, "", group_document(attrs) | {"consolidated_metadata": inline})


def group_document(attrs: dict[str, Any]) -> Document:
    return {"zarr_format": 3, "node_type": "group", "attributes": attrs}


def write_document(location: Location, folder: str, document: Document) -> None:
    location.write(f"{folder}/{DOCUMENT}".lstrip("/"), json.dumps(document).encode())


def read_manifest(location: Location) -> Manifest | None:
    """The manifest, or None where there is no seqcop store."""
    try:
        document = json.loads(location.read(DOCUMENT) or b"")
        attrs = document["attributes"]
        version = attrs["seqcop_format"]
    except StoreError:
        raise
    except (ValueError, KeyError, TypeError):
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
            attrs={name: value for name, value in attrs.items() if name not in OWN_ATTRS},
            arrays=document["consolidated_metadata"]["metadata"],
        )
        if all(re.fullmatch(r"[^./\\][^/\\]*", member) for member in manifest.members):
            return manifest
    except (KeyError, TypeError, AttributeError):
        pass
    raise StoreError(f"{location} is damaged: its {DOCUMENT} is not as seqcop wrote it")
