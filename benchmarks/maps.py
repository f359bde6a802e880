"""2,000 stationary cells of 60 rows: the cost of labels and tasks, and early stopping."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import xarray as xr
from measure import compare, local_cluster, rows, run_cases, seconds

import seqcop
from seqcop.changes._options import cusum_settings
from seqcop.core.cusum._run import run_test
from seqcop.core.machine._process import single_threaded_blas
from seqcop.execution._scheduler import worker_threads

CELLS = rows(2000 * 60).reshape(2000, 60, 2)


def bare_kernels(smoothing, count):
    """The numerical routine alone, in a plain loop on each core."""
    settings, threads = cusum_settings(smoothing=smoothing), worker_threads()

    def loop(first):
        for cell in range(first, count, threads):
            run_test(CELLS[cell], settings, 0, cell)

    with single_threaded_blas(), ThreadPoolExecutor(threads) as pool:
        list(pool.map(loop, range(threads)))


def mapped(count, **options):
    x = xr.DataArray(CELLS[:count], dims=("cell", "time", "margin"))
    test, results = partial(seqcop.changepoint_test, rng=0, **options), []
    test(x[:4])
    taken = seconds(lambda: results.append(test(x)))
    return taken, float((results[0].pvalue <= 0.05).mean())


def smoothings(size):
    count = min(size(2000), len(CELLS))
    for name in ("beta", "none"):
        full, level = mapped(count, smoothing=name)
        compare(f"map, {name}", full, "bare kernels", seconds(partial(bare_kernels, name, count)))
        early, early_level = mapped(count, smoothing=name, early_stopping=True)
        compare(f"map, {name}, early stopping", early, "all replicates", full)
        print(f"  rejected at 5%: {early_level:.2%} against {level:.2%}")


def many_replicates(size):
    early, full = (mapped(size(400), n_resamples=9999, early_stopping=e)[0] for e in (True, False))
    compare("map, beta, 9,999 replicates, early stopping", early, "all replicates", full)


def processes(size):
    with local_cluster():
        mapped(size(200))
        early, full = (mapped(size(2000), early_stopping=stop)[0] for stop in (True, False))
        compare("map, beta, on processes, early stopping", early, "all replicates", full)


if __name__ == "__main__":
    run_cases(smoothings, many_replicates, processes)
