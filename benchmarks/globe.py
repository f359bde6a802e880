"""Maps of 480 months beside SciPy's ranking of the same array, and all pairs of 100 series."""

import math
import tempfile
from functools import partial
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import xarray as xr
from measure import compare, in_fresh_process, in_turns, rows, run_cases, seconds
from scipy.signal import lfilter
from scipy.stats import rankdata

import seqcop

MONTHS = pd.date_range("1985", periods=480, freq="MS")
AT_ONCE = 1000  # cells that are made or ranked at a time
MAPS = (4_000, 100_000)  # cells
GAUSSIAN = partial(seqcop.changepoint_test, target="gaussian", method="asymptotic", rng=0)
ANALYZE = partial(seqcop.analyze, rng=0)
FROM_A_FILE = """
def gaussian(x):
    return seqcop.changepoint_test(seqcop.prepare(x), target="gaussian", method="asymptotic", rng=0)

def analyze(x):
    return seqcop.analyze(x, rng=0)

def stored(work, folder, name):
    seqcop.save(work(seqcop.read(f"{folder}/{name}.nc")), f"{folder}/{name}-{work.__name__}.zarr")
"""


def field(cells, raw=False):
    """Stationary cells, or raw: warming temperature and skewed rain, with seasons and memory."""
    values = np.empty((cells, len(MONTHS), 2))
    months = np.arange(len(MONTHS))[:, None]
    for start in range(0, cells, AT_ONCE):
        part = values[start : start + AT_ONCE]
        part[:] = rows(part.size // 2, seed=start).reshape(part.shape)
        if raw:
            part[:] = lfilter([1], [1, -0.4], part, axis=1) + 3 * np.sin(months * np.pi / 6)
            part[..., 0] += 285 + np.linspace(0, 2, len(MONTHS))
            part[..., 1] = np.exp(part[..., 1] / 3)
    return xr.DataArray(values, {"time": MONTHS}, ("cell", "time", "margin"))


def ranking_seconds(x):
    """In pieces, which is SciPy's faster way: it then needs no fresh memory."""
    pieces = np.array_split(x.values, max(1, len(x) // AT_ONCE))
    return sum(seconds(partial(rankdata, piece, axis=1)) for piece in pieces)


def on_threads(count, call):
    with dask.config.set(scheduler="threads", num_workers=count):
        return seconds(call)


def beside_ranking(case, function, x, *, one_thread=False):
    """Two threads against `rankdata`, and perhaps against one thread."""
    function(x[:20])
    call = partial(function, x)
    timers = [partial(on_threads, 2, call), partial(ranking_seconds, x)]
    timers += [partial(on_threads, 1, call)] * one_thread
    two, ranking, *one = in_turns(*timers, rounds=7 if len(x) <= MAPS[0] else 1)
    compare(f"{len(x):,} cells, {case}", two, "rankdata", ranking)
    if one_thread:
        compare(f"{len(x):,} cells, {case}, two threads", two, "one thread", *one)


def asymptotic(size):
    for cells in MAPS:
        beside_ranking("gaussian", GAUSSIAN, field(size(cells)), one_thread=True)


def other_maps(size):
    x = field(size(MAPS[0]))
    for target in ("spearman", "kendall", "lower_tail", "asymmetry"):
        beside_ranking(target, partial(GAUSSIAN, target=target), x)
    beside_ranking("gaussian, ties in each column", GAUSSIAN, x.round(2), one_thread=True)
    gaps = x.where(np.random.default_rng(0).random(x.shape) > 0.02)
    beside_ranking("gaussian, gaps", partial(GAUSSIAN, nan_policy="omit"), gaps, one_thread=True)


def prepare(size):
    raw = field(cells := size(MAPS[0]), raw=True)
    rain = raw.copy(data=(raw.values - [0, 0.6]).clip(0))
    for case, x in ("stationary", field(cells)), ("raw", raw), ("a third of the rain zero", rain):
        beside_ranking(f"prepare, {case}", seqcop.prepare, x, one_thread=True)


def analyze(size):
    for cells in MAPS:
        beside_ranking("analyze", ANALYZE, field(size(cells), raw=True), one_thread=True)


def write_grid(path, x):
    """As climate data come: a variable to a series, in single precision, with time first."""
    width, values = math.gcd(len(x), 400), x.values.astype(np.float32)
    grids = values.reshape(-1, width, len(MONTHS), 2).transpose(3, 2, 0, 1)
    variables = {
        name: (("time", "lat", "lon"), grid) for name, grid in zip("ab", grids, strict=True)
    }
    xr.Dataset(variables, {"time": MONTHS}).to_netcdf(path)


def from_a_file(work, size):
    """Raw cells from netCDF to a store, in a process of its own, with that process's peak."""
    for cells in MAPS:
        x = field(size(cells), raw=True)
        with tempfile.TemporaryDirectory() as folder:
            write_grid(Path(folder) / "few.nc", x[:4])
            write_grid(Path(folder) / "all.nc", x)
            warm_up = f"import dask\ndask.config.set(num_workers=2)\n{FROM_A_FILE}\n"
            warm_up += f"stored({work}, {folder!r}, 'few')"
            taken, peak = in_fresh_process(warm_up, f"stored({work}, {folder!r}, 'all')")
        case = f"{len(x):,} raw cells, {work}, netCDF to zarr, in {peak:,.0f} MB"
        compare(case, taken, "rankdata", ranking_seconds(x))


def gaussian_files(size):
    from_a_file("gaussian", size)


def analyze_files(size):
    from_a_file("analyze", size)


def pairs(size):
    x = rows(1000, d := size(100))
    test = partial(seqcop.pairwise_test, x, target="spearman", method="asymptotic", rng=0)
    one = partial(seqcop.changepoint_test, x[:, :2], rng=0)
    test(), one()
    taken, of_one = in_turns(partial(seconds, test), partial(seconds, one), rounds=5)
    compare(f"{d * (d - 1) // 2:,} pairs, spearman", taken, "one copula test", of_one)


if __name__ == "__main__":
    run_cases(asymptotic, other_maps, prepare, analyze, gaussian_files, analyze_files, pairs)
