"""The monitor: what a new row costs, and its delays beside those of R's npcp, where installed.

The delays take some minutes.
"""

import io
import subprocess
import tempfile
import time
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from against_npcp import has_npcp
from measure import median_seconds, rows, run_cases

import seqcop
from seqcop.cli._main import run_command

LEARNING = HORIZON = 200
SAMPLES, RESAMPLES, BATCH = 200, 199, 100
TARGETS = ("gaussian", "copula", "distribution")
# The monitored rows before the change, and the correlation and deviation after it.
FUTURES = {
    "no change": (HORIZON, 0.3, 1),
    "spread doubles": (50, 0.3, 2),
    "0.3 to 0.8 at once": (0, 0.8, 1),
    "0.3 to 0.8 after 50 rows": (50, 0.8, 1),
}
# Its default detector and threshold, for independent rows. Prints each alarm's row, or NA.
NPCP = f"""
library(npcp); set.seed(0)
values <- scan("x.txt", quiet=TRUE)
shape <- c(2, {LEARNING + HORIZON}, {len(FUTURES)})
x <- array(values, c(shape, length(values) / prod(shape)))
for (i in 1:dim(x)[4]) {{
  learning <- t(x[, 1:{LEARNING}, 1, i])
  sims <- simClosedEndCpDist(learning, n={LEARNING + HORIZON}, B={RESAMPLES}, method="mult", b=1)
  threshold <- threshClosedEndCpDist(sims)
  for (future in 1:{len(FUTURES)}) {{
    detector <- detClosedEndCpDist(learning, t(x[, -(1:{LEARNING}), future, i]))
    cat(monClosedEndCpDist(detector, threshold, plot=FALSE)$time.alarm, "")
  }}
}}
"""


processor_seconds = partial(median_seconds, clock=time.process_time)  # over all threads


def cost(size):
    test = processor_seconds(partial(seqcop.changepoint_test, rows(1000), rng=0), 3)
    print(f"changepoint_test, n = 1,000: {test:.3g} s of processor time")
    lengths = size(100), size(2_000), size(20_000)
    x = rows(LEARNING + lengths[-1] + BATCH)
    options = {"start": LEARNING, "horizon": len(x) - LEARNING, "n_resamples": 99, "rng": 0}
    result = seqcop.monitor(x[:LEARNING], **options)
    for done in lengths:
        result = seqcop.monitor(x[: LEARNING + done], previous=result)
        update = partial(seqcop.monitor, x[: LEARNING + done + BATCH], previous=result)
        row = processor_seconds(update) / BATCH
        print(f"a row after {done:,}: {1000 * row:.2g} ms, or 1/{test / row:,.0f} of that")


def years(size):
    """The command's whole update of a restarting monitor by one row, and its store."""
    for done in size(300), size(10_000):
        x = pd.DataFrame(rows(LEARNING + done + 5), columns=["a", "b"])
        x.index = pd.date_range("1920", periods=len(x), name="date")
        with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
            file, store, seconds = Path(folder) / "x.csv", Path(folder) / "store", []
            command = f"monitor {file} --store {store} --start {x.index[LEARNING].date()} --restart"
            for stop in range(LEARNING + done + 1, len(x) + 1):
                x[:stop].to_csv(file)
                began = time.process_time()
                run_command(f"{command} --target gaussian --resamples 99 --seed 0".split())
                seconds.append(time.process_time() - began)
            stored = sum(path.stat().st_size for path in store.rglob("*") if path.is_file())
            sizes = (
                f"a store of {stored / 1e3:,.0f} kB, for a file of {file.stat().st_size / 1e3:,.0f}"
            )
        print(f"an update after {done:,} rows: {np.median(seconds[1:]):.2f} s; {sizes}")


def futures(samples):
    """(future, sample, row, 2). A sample's futures share its learning rows."""
    first, other = np.random.default_rng(0).normal(size=(2, samples, LEARNING + HORIZON))
    series = []
    for before, correlation, deviation in FUTURES.values():
        is_after = np.arange(LEARNING + HORIZON) >= LEARNING + before
        rho, spread = np.where(is_after, correlation, 0.3), np.where(is_after, deviation, 1)
        second = rho * first + np.sqrt(1 - rho**2) * other
        series.append(np.stack([first, second], axis=-1) * spread[:, None])
    return np.array(series)


def our_alarms(x, target):
    """(future, sample): how many rows had been seen at the alarm, or NaN."""
    options = {"start": LEARNING, "horizon": HORIZON, "n_resamples": RESAMPLES, "rng": 0}
    ready = seqcop.monitor(x[0, :, :LEARNING], target=target, **options)
    return np.array([seqcop.monitor(each, previous=ready)["alarm"] + 1 for each in x])


def npcp_alarms(x):
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder) / "x.txt", x.swapaxes(0, 1).ravel())
        printed = subprocess.check_output(["Rscript", "-"], input=NPCP, text=True, cwd=folder)
    return np.array(printed.replace("NA", "nan").split(), dtype=float).reshape(-1, len(x)).T


def show(name, alarms):
    """A delay counts the changed rows. A run that never rings counts as the longest."""
    for (future, (before, correlation, _)), seen in zip(FUTURES.items(), alarms, strict=True):
        line = f"{name}, {future}: {np.mean(seen > 0):.1%} rang"
        if correlation != 0.3:
            delays = np.nan_to_num(seen - LEARNING - before, nan=np.inf)
            if np.isfinite(median := np.median(delays[delays > 0])):
                line += f", after a median of {median:g} rows"
        print(line, flush=True)


def delays(size):
    x = futures(size(SAMPLES))
    for target in TARGETS:
        show(target, our_alarms(x, target))
    if has_npcp():
        show("npcp", npcp_alarms(x))
    else:
        print("R's npcp is not installed, so only seqcop is measured.")


if __name__ == "__main__":
    run_cases(cost, years, delays)
