"""Where a store lives, on a local disk or behind an fsspec URL, and plain file access to it."""

import errno
import os
import re
import sys
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import fsspec
from zarr.storage import FsspecStore, LocalStore

from seqcop.core._checks import shown
from seqcop.core._errors import StoreError
from seqcop.core._files import patiently

# zarr's name for a file being written, and an update's claim to its turn
_LEFTOVER = re.compile(r".*\.[0-9a-f]{32}\.(partial|ticket)")
_HAS_BUCKETS = re.compile(r"(^|::)(s3a?|gc?s|abfss?|az|oss)://")
_STAMPS = ("size", "mtime", "ETag", "etag", "LastModified")
StorageOptions = Mapping[str, Any] | None


def is_leftover(key: str) -> bool:
    return _LEFTOVER.fullmatch(key) is not None


def _without_password(text: str) -> str:
    return re.sub(r"(://[^/:@]*):[^/@]*@", r"\1:***@", text)


@dataclass(frozen=True)
class Location:
    """An absolute path or a URL. Keys are paths below it, with forward slashes."""

    address: str
    options: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def of(cls, store: Any, storage_options: Any = None) -> "Location":
        address = os.fspath(store) if isinstance(store, os.PathLike) else store
        if not isinstance(address, str):
            raise TypeError(f"store must be a path or a URL; got {shown(store)}")
        if not address.strip():
            raise ValueError(f"store must be a path or a URL; got {address!r}")
        if not isinstance(storage_options, Mapping | None):
            raise TypeError(f"storage_options must be a dict; got {type(storage_options).__name__}")
        address = re.sub(r"^(file|local)://", "", address)
        if "://" not in address:
            # Workers have their own working directory and home.
            return cls(os.path.realpath(os.path.expanduser(address)))
        location = cls(address.rstrip("/"), dict(storage_options or {}))
        try:
            location._resolve("")
        except (ImportError, ValueError) as error:
            raise StoreError(f"cannot use {location}: {error}") from None
        return location

    def __str__(self) -> str:
        return repr(_without_password(self.address))

    @property
    def is_local(self) -> bool:
        return "://" not in self.address

    def zarr_store(self) -> LocalStore | FsspecStore:
        """To read from."""
        if self.is_local:
            return LocalStore(self.address, read_only=True)
        store = FsspecStore.from_url(self.address, self.options, read_only=True)
        store.fs.invalidate_cache()
        return store

    def is_behind(self, store: object) -> bool:
        """Whether a zarr store object reads this location or a part of it."""
        if isinstance(store, LocalStore):
            path = os.path.realpath(store.root)
        elif isinstance(store, FsspecStore):
            path = os.path.realpath(store.path) if self.is_local else store.path
        else:
            return False
        return Path("/", path).is_relative_to(Path("/", self._resolve("")[1]))

    def read(self, key: str) -> bytes | None:
        files, path = self._resolve(key)
        with self.explaining("read"), suppress(FileNotFoundError, NotADirectoryError):
            return patiently(files.cat_file, path)
        return None

    def exists(self, key: str = "") -> bool:
        files, path = self._resolve(key)
        with self.explaining("read"):
            return files.exists(path)

    def write(self, key: str, content: bytes) -> None:
        """Replace a file in one step, so that a kill leaves either the old one or the new."""
        files, path = self._resolve(key)
        with self.explaining("write to"):
            # Object stores need no folders, and would make a mistyped bucket.
            if not _HAS_BUCKETS.search(self.address):
                files.makedirs(path.rpartition("/")[0], exist_ok=True)
            if not self.is_local:
                files.pipe_file(path, content)
                return
            draft = Path(f"{path}.{uuid.uuid4().hex}.partial")
            try:
                draft.write_bytes(content)
                patiently(draft.replace, path)
            finally:
                draft.unlink(missing_ok=True)

    def names(self) -> list[str]:
        """The files and folders at the top."""
        files, path = self._resolve("")
        with self.explaining("read"), suppress(FileNotFoundError):
            return [name.rstrip("/").rpartition("/")[2] for name in files.ls(path, detail=False)]
        return []

    def sizes(self, folder: str) -> Iterator[tuple[str, int]]:
        """The key and size of every file below a folder."""
        files, path = self._resolve(folder)
        with self.explaining("read"):
            if not self.is_local:
                for name, about in files.find(path, detail=True).items():
                    yield folder + name.removeprefix(path), about["size"]
                return
            for parent, _, names in os.walk(path):  # fsspec would hold a dict for every file
                below = folder + Path(parent).as_posix().removeprefix(path)
                for name in names:
                    with suppress(FileNotFoundError):  # a draft that has since been renamed
                        yield f"{below}/{name}", os.path.getsize(os.path.join(parent, name))

    def stamps(self) -> list[str]:
        """Something about every file that changes when it is rewritten, if files can be listed."""
        files, path = self._resolve("")
        with suppress(OSError, NotImplementedError):
            found = sorted(files.find(path, detail=True).items())
            return [str([name, *map(about.get, _STAMPS)]) for name, about in found]
        return []

    def remove(self, key: str) -> None:
        files, path = self._resolve(key)
        with self.explaining("write to"), suppress(FileNotFoundError):
            if self.is_local or not re.search(r"[*?\[]", path):
                patiently(files.rm, path, recursive=True)
            else:  # a remote rm would take the path for a pattern
                for name in files.find(path):
                    files.rm_file(name)

    def check_is_no_file(self) -> None:
        if self.is_local and os.path.isfile(self.address):
            raise StoreError(f"{self} is a file; a store needs a new or empty folder")

    @contextmanager
    def locked(self) -> Iterator[bool]:
        """Make a local folder and keep other writers out; False where there are no locks.

        The lock dies with the process.
        """
        if not self.is_local:
            yield False
            return
        self.check_is_no_file()
        with self.explaining("write to"):
            os.makedirs(self.address, exist_ok=True)
        if sys.platform == "win32":
            yield False
            return
        import fcntl

        with self.explaining("read"):
            folder = os.open(self.address, os.O_RDONLY)
        try:
            try:
                fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
                is_locked = True
            except BlockingIOError:
                raise StoreError(f"{self} is in use: another save is writing to it") from None
            except OSError:
                is_locked = False  # as on some network file systems
            yield is_locked
        finally:
            with suppress(OSError):
                fcntl.flock(folder, fcntl.LOCK_UN)  # a forked child would keep it past the close
            os.close(folder)

    @contextmanager
    def explaining(self, action: str) -> Iterator[None]:
        """Turn the file system's errors into one line that names the store."""
        try:
            yield
        except StoreError:
            raise
        except OSError as error:
            cause = error.strerror or str(error) or type(error).__name__
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                cause = "no space is left on the disk; free some and repeat the call to resume"
            raise self._failure(action, cause) from (error if self.is_local else None)
        except Exception as error:  # each remote file system has errors of its own
            if self.is_local:
                raise
            raise self._failure(action, str(error) or type(error).__name__) from None

    def _failure(self, action: str, cause: str) -> StoreError:
        return StoreError(f"cannot {action} {self}: {_without_password(cause)}")

    def _resolve(self, key: str) -> tuple[Any, str]:
        if self.is_local:
            files, root = fsspec.filesystem("file"), Path(self.address).as_posix()
        else:
            files, root = fsspec.url_to_fs(self.address, **self.options)
            files.invalidate_cache()  # a kept listing would hide what other processes have written
        return files, f"{root}/{key}" if key else root
