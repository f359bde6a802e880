"""Kernels are compiled once for their sources and processor, whatever befalls the cache."""

import compileall
import os
import shutil
import subprocess
import sys

import pytest
from samples import ROOT

EVERY_ENGINE = """
import numpy as np
from seqcop.changes._options import cusum_settings
from seqcop.core.cusum._run import run_test

for options in [
    *({"smoothing": smoothing} for smoothing in ("none", "beta", "betabinomial")),
    {"target": ["spearman", "kendall", "gaussian", "distribution"]},
]:
    for method in ("check", "hat", "permutation"):
        settings = cusum_settings(**options, method=method, n_resamples=3)
        run_test(np.random.default_rng(0).random((16, 2)), settings, 0, 0)
"""
WITHOUT_A_CACHE = """
import numpy as np
from seqcop.core.resampling._multipliers import moving_average

print(moving_average(np.ones((1, 3)), np.ones(3)))
"""


PROBE = {
    "_probe_constant.py": "STEP = 1\n",
    "_probe_helper.py": """
from seqcop.core._probe_constant import STEP
from seqcop.core.machine._jit import inlined

@inlined
def stepped(x):
    return x + STEP
""",
    "_probe.py": """
from seqcop.core._probe_helper import (
    stepped,
)
from seqcop.core.machine._jit import kernel

@kernel
def probe(x):
    return stepped(x)
""",
}


def run(script, folder=None, **variables):
    command, variables = [sys.executable, "-c", script], os.environ | variables
    return subprocess.run(
        command, cwd=folder, env=variables, capture_output=True, text=True, check=True
    )


class Installation:
    """A copy of the package, with one more kernel whose helper and constant are in other files."""

    def __init__(self, folder):
        self.folder, self.core = folder, folder / "seqcop" / "core"
        shutil.copytree(ROOT / "seqcop", self.core.parent, ignore=lambda *_: ["__pycache__"])
        for name, text in PROBE.items():
            (self.core / name).write_text(text)

    def probe(self, first="", **variables):
        """The kernel's answer in a new process, and whether it was compiled there."""
        script = f"{first}\nfrom seqcop.core._probe import probe\nprint(probe(10))"
        own = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(self.folder / "home")}
        result = run(script, self.folder, PYTHONDONTWRITEBYTECODE="1", **own | variables)
        return int(result.stdout), "Compiling" in result.stderr

    def entries(self):
        return sorted(self.folder.rglob("probe-*"))


@pytest.fixture
def installed(tmp_path):
    return Installation(tmp_path)


def test_a_change_in_another_file_recompiles(installed):
    assert [installed.probe(), installed.probe()] == [(11, True), (11, False)]
    helper = installed.core / "_probe_helper.py"
    helper.write_text(helper.read_text().replace("+", "-"))
    assert installed.probe() == (9, True)
    (installed.core / "_probe_constant.py").write_text("STEP = 2\n")
    assert installed.probe() == (8, True)


def test_an_installation_without_sources_keeps_no_kernel(installed):
    assert compileall.compile_dir(installed.core, legacy=True, quiet=1)
    for path in list(installed.core.rglob("*.py")):
        path.unlink()
    assert installed.probe() == (11, True)
    assert not installed.entries()


def test_another_processor_gets_another_entry(installed):
    assert installed.probe() == installed.probe(NUMBA_CPU_NAME="generic") == (11, True)
    assert len(installed.entries()) == 2
    assert installed.probe() == (11, False)


def test_a_damaged_entry_is_compiled_again_and_replaced(installed):
    installed.probe()
    (entry,) = installed.entries()
    whole = entry.read_bytes()
    third = len(whole) // 3
    for damaged in (bytes(4), whole[:third], whole[:third] + bytes(64) + whole[third + 64 :]):
        entry.write_bytes(damaged)
        assert installed.probe() == (11, True)
    assert installed.probe() == (11, False)


@pytest.mark.skipif(sys.platform != "linux", reason="the user's folder is set as on Linux")
def test_an_unwritable_package_keeps_its_kernels_in_the_users_folder(installed):
    (installed.core.parent / "__pycache__").touch()
    assert [installed.probe(), installed.probe()] == [(11, True), (11, False)]
    assert [path.parent for path in installed.entries()] == [installed.folder / "home" / "seqcop"]


@pytest.mark.skipif(sys.platform == "win32", reason="no limit on the size of files")
def test_a_full_disk_costs_a_recompile_and_leaves_nothing(installed):
    full = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))"
    assert installed.probe(full) == (11, True)
    assert not installed.entries()


def test_a_second_process_compiles_nothing():
    run(EVERY_ENGINE)
    assert "Compiling" not in run(EVERY_ENGINE).stderr


def test_kernels_run_where_no_folder_can_hold_the_cache(tmp_path):
    (tmp_path / "file").touch()
    result = run(WITHOUT_A_CACHE, NUMBA_CACHE_DIR=str(tmp_path / "file"))
    assert result.stdout.split() == ["[[3.]]"]
    assert result.stderr.count("Compiling") == 1


def test_turning_numba_off_is_refused_in_one_line():
    data = str(ROOT / "examples" / "data" / "stocks_oil_monthly.csv")
    command = [sys.executable, "-m", "seqcop", "changepoint", data]
    variables = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    result = subprocess.run(command, env=variables, capture_output=True, text=True)
    (line,) = result.stderr.splitlines()
    assert result.returncode == 2
    assert "cannot compute with NUMBA_DISABLE_JIT set" in line
