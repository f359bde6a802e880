"""Shorten a first run: another process compiles the later kernels into the cache meanwhile.

numba compiles one kernel at a time in a process, however many cores there are.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from dask.system import CPU_COUNT
from numba.core import event

# The command's steps from the last backwards, so that the two meet in the middle.
_LATER_STEPS = """
import numpy as np, seqcop
x = np.random.default_rng(0).normal(size=(200, 2))
x[100:, 1] = 0.8 * x[100:, 0] + 0.6 * x[100:, 1]
seqcop.dependence_path(x, rng=0)
result = seqcop.analyze(x, clean=False, transform=None, prepare=None, rng=0)
seqcop.prepare(x, ["season", "trend", "serial", "volatility"], period=12)
"""


class _Starter(event.Listener):
    def __init__(self) -> None:
        self.process: subprocess.Popen[bytes] | None = None

    def on_start(self, event: Any) -> None:
        if self.process is None and CPU_COUNT > 1:
            silent: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
            with suppress(OSError):  # the command compiles whatever it does not find
                self.process = subprocess.Popen([sys.executable, "-Pc", _LATER_STEPS], **silent)

    def on_end(self, event: Any) -> None:
        pass


@contextmanager
def second_compiler() -> Iterator[None]:
    """It starts only when something must be compiled, and does not outlive the context."""
    starter = _Starter()
    try:
        with event.install_listener("numba:compile", starter):
            yield
    finally:
        if starter.process:
            starter.process.kill()
            starter.process.wait()
