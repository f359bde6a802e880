"""The regions of a map: from a file to a store beside ranking, and the cluster step beside MNE."""

import math
import tempfile
import time
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from globe import FROM_A_FILE, MAPS, field, ranking_seconds, write_grid
from measure import compare, in_fresh_process, in_turns, run_cases, seconds

from seqcop import open_store
from seqcop.core.machine._process import single_threaded_blas
from seqcop.core.resampling._multipliers import draw_permutations
from seqcop.panel._places import neighbours
from seqcop.stability._field import summed
from seqcop.stability._maps import ContrastFamily, Null, Scheme, maps_of, regions_of, replicated

REPLICATES, YEARS = 1024, 70
SCHEDULERS = {
    "two threads": "import dask; dask.config.set(num_workers=2)",
    "worker processes": "from measure import local_cluster; client = local_cluster()",
}


def with_a_region(cells):
    """Raw cells, of which the middle tenth lose much of their dependence halfway."""
    x = field(cells, raw=True)
    inside, later = slice(45 * cells // 100, 55 * cells // 100), slice(x.sizes["time"] // 2, None)
    own, other = x.values[inside, later, 0], x.values[: inside.stop - inside.start, later, 0]
    mean = own.mean(axis=0)
    own[:] = mean + 0.6 * (own - mean) + 0.8 * (other - mean)
    return x


def files(size):
    x = with_a_region(size(MAPS[-1]))
    for name, scheduler in SCHEDULERS.items():
        before = ranking_seconds(x)
        with tempfile.TemporaryDirectory() as folder:
            write_grid(Path(folder) / "few.nc", with_a_region(40))
            write_grid(Path(folder) / "all.nc", x)
            warm_up = f"{scheduler}\n{FROM_A_FILE}\nstored(analyze, {folder!r}, 'few')"
            taken, peak = in_fresh_process(warm_up, f"stored(analyze, {folder!r}, 'all')")
            found = int((open_store(Path(folder) / "all-analyze.zarr")["region"] > 0).sum())
        case = f"{len(x):,} raw cells, {found:,} in regions, {name}, the caller in {peak:,.0f} MB"
        compare(case, taken, "rankdata", (before + ranking_seconds(x)) / 2)


def our_clusters(values, side):
    """One contrast, as MNE has. Each replicate makes two maps, since one is smoothed."""
    graph = neighbours({}, {"y": side, "x": side})
    sums = summed(values.T[:, None], np.tile(np.arange(YEARS), (side**2, 1)), YEARS)
    later = ContrastFamily(np.arange(YEARS)[None] >= YEARS // 2)
    maps = maps_of(sums, [later], np.ones(side**2), graph, Scheme())
    orders = draw_permutations(YEARS, range(REPLICATES), 0, 0)
    return regions_of(maps, Null(maps, replicated(maps, orders)), 0.05)


def mne_clusters(values, side):
    from mne.stats import permutation_cluster_test, ttest_ind_no_p

    graph = neighbours({}, {"y": side, "x": side}).tocoo()
    options = {"threshold": 2.0, "stat_fun": ttest_ind_no_p, "adjacency": graph, "verbose": "error"}
    return permutation_cluster_test(np.split(values, 2), n_permutations=REPLICATES, **options)


def clusters(size):
    """On one thread, in processor time."""
    for cells in (576, size(10_000)):
        side = math.isqrt(cells) + (cells < 16) * 3
        values = np.random.default_rng(0).normal(size=(YEARS, side**2))
        values[YEARS // 2 :, : side**2 // 6] += 0.6
        steps = [our_clusters, *[mne_clusters] * bool(find_spec("mne"))]
        calls = [partial(step, values, side) for step in steps]
        with single_threaded_blas():
            ours, *theirs = in_turns(*(partial(seconds, c, time.process_time) for c in calls))
        case = f"{side**2:,} cells, {REPLICATES:,} permutations"
        compare(case, ours, "MNE's permutation_cluster_test", theirs[0] if theirs else None)


if __name__ == "__main__":
    run_cases(clusters, files)
