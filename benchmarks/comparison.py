"""`compare` beside R's TwoCop, where that is installed; and a map of `joint_probability`."""

import shutil
import subprocess
import tempfile
import time
from functools import cache, partial
from pathlib import Path

import numpy as np
import xarray as xr
from measure import compare, median_seconds, rows, run_cases, seconds
from scipy.stats import rankdata

import seqcop
from seqcop.validity import simulate

# The rows of each sample, and each one's family and Kendall's tau.
DIFFERENCES = [
    (50, ("normal", 0.2), ("normal", 0.5)),
    (50, ("clayton", 0.2), ("clayton", 0.5)),
    (70, ("clayton", 0.5), ("gumbel", 0.5)),
]


@cache
def has_twocop():
    probe = ["Rscript", "-e", "library(TwoCop)"]
    return shutil.which("Rscript") and not subprocess.run(probe, capture_output=True).returncode


def twocop(xs, ys, replicates):
    """Its p-value for each pair of samples, and the mean seconds of CPU that one takes."""
    if not has_twocop():
        return None, None
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder) / "x.txt", np.vstack(np.concatenate([xs, ys], axis=2)))
        script = (
            'library(TwoCop); set.seed(0); z <- as.matrix(read.table("x.txt"));'
            f"one <- function(i) {{at <- (i - 1) * {xs.shape[1]} + 1:{xs.shape[1]};"
            f"TwoCop(z[at, 1:2], z[at, 3:4], Nsim={replicates})$pvalue}};"
            f"taken <- system.time(p <- sapply(1:{len(xs)}, one))[1]; cat(p, taken)"
        )
        *pvalues, taken = map(
            float, subprocess.check_output(["Rscript", "-e", script], cwd=folder).split()
        )
    return np.array(pvalues), taken / len(xs)


def speed(size):
    x, y = (rows(max(size(200), 30), seed=seed) for seed in range(2))
    ours = median_seconds(partial(seqcop.compare, x, y, rng=0), 15, time.process_time)
    theirs = twocop(x[None], y[None], 1000)[1]
    compare(f"compare, {len(x)} rows a sample, 1,000 replicates, CPU", ours, "TwoCop", theirs)


def power(size):
    rng = np.random.default_rng(0)
    for n, *laws in DIFFERENCES:
        xs, ys = (
            np.array([simulate(n, tau, family=family, rng=rng).values for _ in range(size(200))])
            for family, tau in laws
        )
        ours = seqcop.compare(xs, ys, rng=0)["pvalue"].values
        theirs = twocop(xs, ys, 200)[0]
        peer = "is not installed" if theirs is None else f"{np.mean(theirs <= 0.05):.1%}"
        print(f"{n} rows, {laws[0]} against {laws[1]}: {np.mean(ours <= 0.05):.1%}; TwoCop {peer}")


def joint_map(size):
    count, event = size(10_000), {"above": {0: 0.7}, "below": {1: 0.3}, "quantiles": True}
    x = xr.DataArray(rows(count * 100).reshape(count, 100, 2), dims=("cell", "time", "margin"))
    call = partial(seqcop.joint_probability, **event, during=(50, None), rng=0, progress=False)
    call(x[:2])
    replicates = rows(1000 * 100).reshape(2000, 50, 2)
    ranking = count * median_seconds(partial(rankdata, replicates, axis=1), 15, time.process_time)
    ours = seconds(partial(call, x), time.process_time)
    compare(f"joint_probability, {count:,} cells, CPU", ours, "ranking its replicates", ranking)


if __name__ == "__main__":
    run_cases(speed, joint_map, on_request=[power])
