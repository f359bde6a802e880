"""The process that shares a first run's compiling."""

import numba
import psutil

from seqcop.cli import _second_compiler
from seqcop.cli._second_compiler import second_compiler


def test_it_starts_once_with_the_compiling_and_ends_with_the_command(monkeypatch):
    monkeypatch.setattr(_second_compiler, "CPU_COUNT", 2)
    monkeypatch.setattr(_second_compiler, "_LATER_STEPS", "import time; time.sleep(60)")
    others = set(psutil.Process().children())
    with second_compiler():
        assert set(psutil.Process().children()) == others
        assert numba.njit(lambda: 1)() + numba.njit(lambda: 2)() == 3
        (started,) = set(psutil.Process().children()) - others
    assert not started.is_running()


def test_its_series_has_a_change_to_describe():
    scope = {}
    exec(_second_compiler._LATER_STEPS, scope)
    assert scope["result"].sizes["segment"] == 2
