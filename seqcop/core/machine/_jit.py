"""The numba options of every kernel."""

import logging
import threading
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numba
from numba.core import event

from seqcop.core.machine._cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Serial and nogil, because Dask supplies the threads and numba's own pool can abort under them.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "nsz"},
    "no_cfunc_wrapper": True,
}


def _refuse(*_: Any, **__: Any) -> NoReturn:
    raise ValueError(
        "seqcop cannot compute with NUMBA_DISABLE_JIT set, since its kernels use vector "
        "instructions that plain Python lacks; unset that variable, here and on any workers"
    )


def _cached(function: _Function, **options: Any) -> _Function:
    # Refused on a call, so that stores and files can still be opened.
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return cast(_Function, _refuse)
    dispatcher: Any = numba.njit(**_OPTIONS | options)(function)
    dispatcher._cache = KernelCache(function)
    return cast(_Function, dispatcher)


def kernel(function: _Function) -> _Function:
    """Compile on first call, and keep the machine code on disk where a folder is writable."""
    return _cached(function)


def summing_kernel(function: _Function) -> _Function:
    """A kernel whose sums may be reordered, and so vectorised. This slows recurrences down."""
    return _cached(function, fastmath=_OPTIONS["fastmath"] | {"reassoc"})


def inplace_kernel(function: _Function) -> _Function:
    """A kernel that neither makes nor returns arrays, and so need not count references."""
    return _cached(function, _nrt=False)


def subroutine(function: _Function) -> _Function:
    """A step of in-place kernels, compiled once for all of them. Python cannot call it."""
    options: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}
    return numba.njit(**options)(function)


def inlined(function: _Function) -> _Function:
    """Compile a helper into the kernels that call it. Python must not: it is never cached."""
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
