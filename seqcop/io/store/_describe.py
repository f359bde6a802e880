"""What a store holds and how far it has got, without reading its data."""

from dataclasses import dataclass, field
from typing import Any

from seqcop.io.store._location import Location, StorageOptions
from seqcop.io.store._manifest import FORMAT_VERSION, Manifest, NewerFormatError
from seqcop.io.store._members import members_of
from seqcop.io.store._open import open_location, required_manifest


@dataclass(frozen=True)
class StoreInfo:
    """`problem` says in one line why the rest is unknown. Being unfinished is no problem."""

    problem: str | None = None
    format_version: int | None = None
    finished: bool = False
    fingerprint: str | None = None
    attrs: dict[str, Any] = field(default_factory=dict)
    sizes: dict[str, int] = field(default_factory=dict)
    variables: dict[str, tuple[str, ...]] = field(default_factory=dict)  # their dimensions
    blocks_done: int = 0
    blocks_total: int = 0
    resumable: bool = False

    @property
    def seed(self) -> Any:
        return self.attrs.get("seed")


def describe_store(store: Any, storage_options: StorageOptions = None) -> StoreInfo:
    """Describe whatever is there, without raising."""
    try:
        return _describe(Location.of(store, storage_options))
    except NewerFormatError as error:
        return StoreInfo(str(error), error.version)
    except Exception as error:  # each remote file system has errors of its own
        return StoreInfo(str(error) or type(error).__name__)


def _describe(location: Location) -> StoreInfo:
    manifest = required_manifest(location)
    if manifest.is_foreign:
        return _describe_foreign(location, manifest)
    members = members_of(location, manifest)
    data = [member for member in members if not member.is_coordinate(manifest)]
    counted = [member for member in members if member.pending] or data
    return StoreInfo(
        format_version=FORMAT_VERSION,
        finished=manifest.state == "finished",
        fingerprint=manifest.fingerprint,
        attrs=manifest.attrs,
        sizes={dim: size for m in members for dim, size in zip(m.dims, m.shape, strict=True)},
        variables={member.name: member.dims for member in data},
        blocks_done=sum(int(member.done().sum()) for member in counted),
        blocks_total=sum(member.block_count for member in counted),
        resumable=manifest.state != "finished",
    )


def _describe_foreign(location: Location, manifest: Manifest) -> StoreInfo:
    dataset = open_location(location, allow_partial=False)
    blocks = sum(getattr(array.data, "npartitions", 1) for array in dataset.values())
    return StoreInfo(
        format_version=FORMAT_VERSION,
        finished=True,
        fingerprint=manifest.fingerprint,
        attrs=dataset.attrs,
        sizes={str(dim): size for dim, size in dataset.sizes.items()},
        variables={str(name): tuple(map(str, array.dims)) for name, array in dataset.items()},
        blocks_done=blocks,
        blocks_total=blocks,
    )
