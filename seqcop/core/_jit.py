"""The numba options of every kernel."""

import logging
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Serial and nogil, because Dask supplies the threads and numba's own pool can abort under them.
# Reassociation lets sums vectorise; the flags that assume no NaN or infinity stay off.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}


def kernel(function: _Function) -> _Function:
    """Compile on first call, and keep the machine code on disk where a folder is writable."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def inlined(function: _Function) -> _Function:
    """Compile a helper into the kernels that call it."""
    return numba.njit(inline="always", **_OPTIONS)(function)


class _CompilationNotice(event.Listener):
    """Explain the pause, once in a process, when a kernel is not in the cache."""

    def __init__(self) -> None:
        self._once = threading.Lock()

    def on_start(self, event: Any) -> None:
        ours = str(event.data["dispatcher"].py_func.__module__).startswith("seqcop.")
        if ours and self._once.acquire(blocking=False):
            logging.getLogger("seqcop").warning(
                "Compiling seqcop's kernels for this machine. This takes some seconds, "
                "and later runs reuse them."
            )

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompilationNotice())
