"""Each main kernel's rate on one core, beside a limit measured just before it.

The limits are BLAS's product for arithmetic, and y += a x within a cache for loads and stores.
Work is what the kernel carries out, not what the formula would take. d = 2 and B = 1,000.
"""

import cProfile
import pstats
import re
import time

import numba
import numpy as np
from measure import rows

from seqcop.core.cusum import _running
from seqcop.core.cusum._problem import Problem
from seqcop.core.cusum.copula import _banded, _merged, _sides, _sweep, _tracking
from seqcop.core.machine._process import single_threaded_blas
from seqcop.core.machine._simd import LANES, aligned_zeros, load_wide, store
from seqcop.core.ranks._ranks import rank_rows
from seqcop.core.smoothing import _tables
from seqcop.core.smoothing._smoothings import Beta, Unsmoothed
from seqcop.core.targets._copula import Copula

N = B = 1000
RANKS = rank_rows(rows(N))
POINTS = RANKS / (N + 1)
XI = np.random.default_rng(0).normal(size=(N, B))


def problem(smoothing, splits=range(1, N), points=N):
    return Problem(Copula(smoothing), RANKS, POINTS[:points], np.array(splits))


def seconds_in(kernel, call, repeats=4):
    """The least processor time that `call` spends in a kernel, or in a Python function itself."""
    call()
    times = []
    for _ in range(repeats):
        with cProfile.Profile(time.thread_time) as profile:
            call()
        entries = pstats.Stats(profile).stats.items()
        times.append(sum(entry[2] for place, entry in entries if place[2] == kernel.__name__))
    return min(times)


def product_limit(dtype):
    matrix = XI.astype(dtype)

    def product():
        return matrix @ matrix

    return f"{np.dtype(dtype)} BLAS", "GFlop/s", 2 * N * N * B / seconds_in(product, product)


@numba.njit(fastmath={"contract"})
def stream(x, y, passes):
    for _ in range(passes):
        for i in range(len(x)):
            store(y, (i, 0), load_wide(y, (i, 0)) + 0.5 * load_wide(x, (i, 0)))


def cache_limit(level):
    x, y = aligned_zeros((2, {"L1": 32, "L2": 512}[level], 32))
    passes = 2**29 // x.nbytes
    taken = seconds_in(stream, lambda: stream(x, y, passes))
    return f"{level} stream", "GB/s", 3 * x.nbytes * passes / taken


def vectors(kernel):
    """The widest floating-point vector arithmetic in a kernel. Cached code cannot be read back."""
    fresh = numba.jit(**kernel.targetoptions)(kernel.py_func)
    signature = kernel.signatures[-1]
    fresh.compile(signature)
    pattern = r"= f(?:add|mul)[a-z ]* <(\d+) x"
    lanes = max(map(int, re.findall(pattern, fresh.inspect_llvm(signature))), default=0)
    registers = re.findall(r"v(?:fmadd\d+|mul)p[sd].*%([xyz]mm)", fresh.inspect_asm(signature))
    return f"{lanes} lanes {max(registers, default='')}" if lanes else "scalar"


def report(case, kernel, call, work, limit):
    name, unit, peak = limit
    rate = work / seconds_in(kernel, call)
    print(
        f"{case:<34}{rate / 1e9:6.1f} {unit:<8} {name:<13}{peak / 1e9:6.1f}  "
        f"{rate / peak:4.0%}  {vectors(kernel)}",
        flush=True,
    )


def unsmoothed():
    swept = problem(Unsmoothed(1), points=LANES)
    tracks = _tracking.new_tracks(RANKS, N - 1, LANES)
    _tracking.track(swept.points, swept.splits, 1.0, np.empty((0, 2, 2)), tracks)
    # An event loads two vectors and stores one. A point's replicate loads its six sums.
    moved = 8 * B * (3 * tracks.ends[-1] + 6 * LANES * (N - 1))

    def sweep():
        _sweep.SweptReplicates(swept).squares(XI)

    report("none, check: replay", _sweep._replay, sweep, moved, cache_limit("L1"))
    each = seconds_in(_tracking.track, sweep) / (LANES * (N - 1))
    print(f"{'none, check: tracking':<34}{each * 1e9:6.1f} ns a split and point")

    hat = _running.HatReplicates(problem(Unsmoothed(1), points=256))
    work, limit = 6 * 256 * N * B, product_limit(np.float64)
    report("hat: running sums", _running._bridge, lambda: hat.squares(XI), work, limit)


def beta_product(engine, dtype):
    pieces, classes = engine._pieces(slice(None), dtype), _merged.class_count(N, 2)
    terms = sum((m.counts[:, -1] + classes).sum() * m.influences.shape[1] for _, m in pieces)
    xi, case = XI.astype(dtype), f"beta, check: {np.dtype(dtype)} product"
    work, limit = 2 * terms * LANES * B, product_limit(dtype)

    def unscreened():
        engine._multiply(engine._pieces(slice(None), dtype), len(engine.problem.splits), xi)

    report(case, _merged.merge_squares, unscreened, work, limit)


def beta():
    some = problem(Beta(), splits=range(400, 424))
    engine, gaps = _banded.BandedReplicates(some), _banded.BandedGaps(some)
    for dtype in (np.float64, np.float32):
        beta_product(engine, dtype)
    # A table's entry is stored twice and loaded once before any use.
    entries, order = len(some.splits) * N * N, np.arange(N)[None]
    for case, kernel, call, accesses in [
        ("beta, check: influences", _sides.fill_influences, lambda: engine.squares(XI[:, :8]), 31),
        ("beta: gaps", _sides.merge_gaps, lambda: gaps.squares(order), 8),
    ]:
        report(case, kernel, call, 8 * accesses * entries, cache_limit("L2"))
    work, limit = 8 * 8 * N * N, cache_limit("L2")
    report(
        "beta: estimate", _tables._beta_totals, lambda: Beta().estimate(RANKS, POINTS), work, limit
    )


if __name__ == "__main__":
    with single_threaded_blas():
        unsmoothed()
        beta()
