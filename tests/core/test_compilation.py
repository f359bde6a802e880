"""Kernels are compiled once, and work where nothing can be written."""

import os
import subprocess
import sys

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


def run(script, **variables):
    command = [sys.executable, "-c", script]
    return subprocess.run(
        command, env=os.environ | variables, capture_output=True, text=True, check=True
    )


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
