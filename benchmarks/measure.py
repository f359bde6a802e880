"""What the benchmarks share: data, timing, memory and printing."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

DATA = Path(__file__).parents[1] / "examples" / "data"


def rows(n, d=2, seed=0):
    """Independent normal rows whose columns have correlation 0.5."""
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, d)) + rng.normal(size=(n, 1))


def seconds(call):
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def median_seconds(call, repeats=7):
    """The median time, after one call to warm up."""
    call()
    return float(np.median([seconds(call) for _ in range(repeats)]))


def in_fresh_process(warm_up, statement):
    """The seconds of a statement, and the peak megabytes of a whole process that runs it."""
    script = f"""
import json, re, warnings, numpy as np, pandas as pd, seqcop
from pathlib import Path
from measure import DATA, rows, seconds
warnings.simplefilter("ignore")
{warm_up}
taken = seconds(lambda: {statement})
peak = int(re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1]) * 1024
print(json.dumps([taken, peak / 1e6]))
"""
    command = [sys.executable, "-c", script]
    return json.loads(subprocess.check_output(command, cwd=Path(__file__).parent))


def compare(case, ours, baseline_name, baseline):
    if baseline is None:
        print(f"{case}: {ours:.3g} s; {baseline_name} was not timed", flush=True)
        return
    ratio = f"{baseline / ours:,.3g} times faster" if baseline > ours else ""
    ratio = f"{baseline / ours:,.0f} times faster" if baseline > 100 * ours else ratio
    ratio = ratio or f"{ours / baseline:.3g} times as long"
    print(f"{case}: {ours:.3g} s; {baseline_name}: {baseline:.3g} s; {ratio}", flush=True)
