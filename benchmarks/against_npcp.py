"""seqcop beside R's npcp, where that is installed. With --long, also n = 1,000: half an hour."""

import shutil
import subprocess
import sys
import tempfile
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np
from measure import compare, median_seconds, rows

import seqcop

SEQUENTIAL = 'cpCopula(x, method="seq", b=3, N=1000)'
NON_SEQUENTIAL = 'cpCopula(x, method="nonseq", b=3, N=1000)'


@cache
def has_npcp():
    probe = ["Rscript", "-e", "library(npcp)"]
    return shutil.which("Rscript") and not subprocess.run(probe, capture_output=True).returncode


@cache
def npcp_seconds(call, n, d):
    if not has_npcp() or (call == SEQUENTIAL and n >= 1000 and "--long" not in sys.argv):
        return None
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder) / "x.txt", rows(n, d))
        script = f'library(npcp); x <- as.matrix(read.table("x.txt")); cat(system.time({call})[3])'
        return float(subprocess.check_output(["Rscript", "-e", script], cwd=folder))


def time_test(smoothing, method, n, d=2):
    options = {"smoothing": smoothing, "method": method, "bandwidth": 3, "rng": 0}
    call = partial(seqcop.changepoint_test, rows(n, d), **options)
    ours = median_seconds(call, 1 if smoothing == "betabinomial" else 9)
    theirs = npcp_seconds(SEQUENTIAL if method == "check" else NON_SEQUENTIAL, n, d)
    compare(f"{smoothing}, {method}, n = {n}, d = {d}", ours, "npcp", theirs)


if __name__ == "__main__":
    warnings.simplefilter("ignore", seqcop.SeqcopWarning)
    if not has_npcp():
        print("R's npcp is not installed, so only seqcop is timed.")
    for size in (250, 400, 1000):
        time_test("none", "check", size)
    time_test("none", "check", 400, d=5)
    time_test("none", "hat", 1000)
    time_test("beta", "check", 250)
    time_test("betabinomial", "check", 200)
    taken = median_seconds(partial(seqcop.multiplier_bandwidth, rows(200, 3)))
    compare("bandwidth, n = 200, d = 3", taken, "npcp", npcp_seconds("bOptEmpProc(x)", 200, 3))
