"""Settings of the whole process, which hold only while seqcop computes."""

import ctypes
import os
import platform
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache, wraps
from typing import Any

from threadpoolctl import OpenBLASController, ThreadpoolController

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # mallopt's names for them
_USUAL_MMAP, _LARGEST_MMAP = 2**17, 2**25


def _shared(setting: Callable[[], Iterator[None]]) -> Callable[[], AbstractContextManager[None]]:
    """A context that lasts until the last of any overlapping holders leaves.

    A plain save-and-restore in each of two threads would lift it early or leave it on for good.
    """
    lock, stack, holders = threading.Lock(), ExitStack(), 0

    @contextmanager
    @wraps(setting)
    def held() -> Iterator[None]:
        nonlocal holders
        with lock:
            if holders == 0:
                stack.enter_context(contextmanager(setting)())
            holders += 1
        try:
            yield
        finally:
            with lock:
                holders -= 1
                if holders == 0:
                    stack.close()

    return held


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def _let_any_thread_set_limits() -> None:
    # threadpoolctl may heed only the thread that set the limit, and the last holder is another.
    getattr(OpenBLASController, "clear_controlling_thread", lambda: None)()


@_shared
def single_threaded_blas() -> Iterator[None]:
    """Dask's threads fill the cores."""
    limit = _controller().limit(limits=1, user_api="blas")
    _let_any_thread_set_limits()
    yield
    limit.restore_original_limits()
    _let_any_thread_set_limits()


@cache
def _glibc() -> Any:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


@_shared
def reusing_memory() -> Iterator[None]:
    """Keep freed memory for the next array, and only at the end give it back to the system.

    Dask starts its workers with a trim threshold. glibc then maps every array over 128 kB afresh,
    and the page faults make array code take up to three times as long.
    """
    threshold = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    is_dasks = threshold.isdecimal() and int(threshold) < _LARGEST_MMAP
    if not is_dasks or "MALLOC_MMAP_THRESHOLD_" in os.environ or not (glibc := _glibc()):
        yield
        return
    glibc.mallopt(_MMAP_THRESHOLD, _LARGEST_MMAP)
    glibc.mallopt(_TRIM_THRESHOLD, 4 * _LARGEST_MMAP)
    yield
    glibc.mallopt(_MMAP_THRESHOLD, _USUAL_MMAP)
    glibc.mallopt(_TRIM_THRESHOLD, int(threshold))
    glibc.malloc_trim(0)
