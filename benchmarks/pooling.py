"""`analyze` of portfolios and of an ensemble, beside one exact test of 5,000 rows."""

import os

import numpy as np
import pandas as pd
from measure import compare, in_fresh_process, rows, run_cases, seconds

import seqcop

EXACT = "one exact test of 5,000 rows"


def exact_seconds(size):
    seqcop.changepoint_test(rows(50), smoothing="none", rng=0)
    return seconds(lambda: seqcop.changepoint_test(rows(size(5000)), smoothing="none", rng=0))


def prices(n, d):
    """Daily prices whose correlation rises from 0.3 to 0.6 in two crises."""
    rng, r = np.random.default_rng(0), np.full((n, 1), 0.3)
    r[n // 4 : n // 3] = r[2 * n // 3 : 3 * n // 4] = 0.6
    steps = np.sqrt(r) * rng.normal(size=(n, 1)) + np.sqrt(1 - r) * rng.normal(size=(n, d))
    days = pd.bdate_range("1990", periods=n)
    return pd.DataFrame(100 * np.exp(0.01 * steps.cumsum(axis=0)), days)


def stocks(size):
    """Of the file that SEQCOP_STOCKS names, or else of 20 simulated stocks over 33 years."""
    file = os.environ.get("SEQCOP_STOCKS")
    x = seqcop.read(file) if file else prices(max(size(8313), 100), 20)
    seqcop.analyze(x, rng=0)
    taken = seconds(lambda: seqcop.analyze(x, rng=0))
    compare(os.path.basename(file or "20 simulated stocks"), taken, EXACT, exact_seconds(size))


def many_series(size):
    n, d = max(size(2500), 100), max(size(500), 15)
    warm_up = f"from pooling import prices; x = prices({n}, {d}); seqcop.analyze(prices(600, 15))"
    taken, peak = in_fresh_process(warm_up, "seqcop.analyze(x, rng=0)")
    compare(f"{d} series of {n:,} rows, in {peak:,.0f} MB", taken, EXACT, exact_seconds(size))


def ensemble(size):
    members = max(size(2000), 4)
    x = rows(members * 200).reshape(members, 200, 2)
    seqcop.analyze(x[:4], pool="dim_0", rng=0)
    taken = seconds(lambda: seqcop.analyze(x, pool="dim_0", rng=0))
    compare(f"{members:,} members of 200 rows, pooled", taken, EXACT, exact_seconds(size))


if __name__ == "__main__":
    run_cases(stocks, many_series, ensemble)
