"""Keep compiled kernels on disk, each under a name that says exactly what it was compiled from.

numba's own cache looks at a kernel's file alone, so it outlives a change to a helper in another
file, and it numbers its entries without a lock. Here an entry's name is the digest of the sources,
the signature, the processor and the compiler, and nothing else indexes it.
"""

import hashlib
import os
import pickle
import re
import sys
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

_PACKAGE = Path(__file__).parents[2]
_SEAL_BYTES = 4
_IMPORT = re.compile(rb"^from (seqcop[\w.]*) import (?:(_\w+(?:, _\w+)*)$)?", re.MULTILINE)


def _folders() -> list[Path]:
    """Where entries may be, in the order in which they are tried."""
    if chosen := numba.config.CACHE_DIR:  # type: ignore[attr-defined]
        return [Path(chosen, "seqcop")]
    own = Path(user_cache_dir("seqcop", False))  # relative, for a user without a home
    return [_PACKAGE / "__pycache__" / "kernels", *[own] * own.is_absolute()]


def _file_of(module: str) -> Path:
    return _PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")


@cache
def _source(module: str) -> tuple[str, list[str]]:
    """A module's digest and the modules that it imports from; nothing for other names."""
    path = _file_of(module)
    text = path.read_bytes().replace(b"\r\n", b"\n") if path.is_file() else b""
    imported = []
    for home, names in _IMPORT.findall(text):
        imported += [home, *(home + b"." + name for name in names.split(b", ") if name)]
    return hashlib.sha256(text).hexdigest(), [name.decode() for name in imported]


@cache
def _sources_behind(module: str) -> list[str]:
    found, pending = set(), [module]
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            pending += _source(name)[1]
    return [_source(name)[0] for name in sorted(found)]


def _sealed(payload: bytes) -> bytes:
    return zlib.crc32(payload).to_bytes(_SEAL_BYTES) + payload


class KernelCache(NullCache):
    """Stands in for a dispatcher's cache. An entry that cannot be read or written is recompiled."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = function.__name__.strip("_")
        # Read now, while the files are those of the code in memory: an upgrade may follow.
        module = function.__module__
        self._origin = module, function.__qualname__, _sources_behind(module)
        self._has_source = _file_of(module).is_file()  # not so in an archive, or as bytecode alone

    def _paths(self, signature: Any, codegen: Any) -> list[Path]:
        compiler = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        checks = numba.config.BOUNDSCHECK  # type: ignore[attr-defined]
        key = repr((self._origin, signature, codegen.magic_tuple(), compiler, checks))
        name = f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.nbc"
        return [folder / name for folder in _folders() if self._has_source]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        for path in self._paths(sig, target_context.codegen()):
            with suppress(OSError):
                entry = path.read_bytes()
                # Damaged machine code would crash the process, or compute something else.
                if (payload := entry[_SEAL_BYTES:]) and entry == _sealed(payload):
                    return CompileResult._rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # addresses of this process
            return
        entry = _sealed(dumps(cres._reduce()))
        for path in self._paths(sig, cres.codegen):
            draft = path.with_suffix(f".{uuid.uuid4().hex[:12]}")
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(entry)
                os.replace(draft, path)
                return
            with suppress(OSError):
                draft.unlink()
