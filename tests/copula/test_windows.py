"""The scan and the band against their formulas, from the data up."""

import itertools

import literal
import numpy as np
import pytest
from samples import assert_close, normal_rows

import seqcop

N = 23  # no window is a whole share of the rows
FRACTIONS = [0, 0.3, 0.5, 0.8, 1]
POINTS = np.array([[0.1, 0.2], [0.5, 0.5], [0.4, 0.9], [0.95, 0.97]])
X = normal_rows(N, tau=np.where(abs(np.arange(N) - 11) < 5, 0.9, 0))
XI = np.random.default_rng(1).normal(size=(39, N))
WINDOWS = list(itertools.combinations(FRACTIONS, 2))


def literal_window(s, t, smoothing):
    """The first and last row, the (P,) estimate and the (B, P) replicates."""
    start, stop = int(N * s), int(N * t)
    estimate = literal.copula(literal.ranks_of(X[start:stop]), POINTS, smoothing)
    replicates = literal.window_replicates(X, start, stop, POINTS, XI, smoothing, "check", 0)
    return start, stop, estimate, replicates


@pytest.fixture(params=["none", "beta"])
def process(request):
    options = {"multipliers": XI, "n_resamples": len(XI), "chunks": {"u": 3, "s": 2}}
    return seqcop.sequential_process(
        X, POINTS, s=FRACTIONS, t=FRACTIONS, smoothing=request.param, **options
    )


def test_the_scan_is_its_formula(process):
    result = seqcop.scan_test(process).compute()
    *_, whole, whole_replicates = literal_window(0, 1, process.smoothing)
    scans, nulls = {}, []
    for s, t in WINDOWS:
        start, stop, estimate, replicates = literal_window(s, t, process.smoothing)
        share = (stop - start) / N
        scans[start, stop - 1] = N * share**2 * np.mean((estimate - whole) ** 2)
        nulls.append(np.mean((replicates - share * whole_replicates) ** 2, axis=1))
        assert_close(result["scan"].sel(s=s, t=t), scans[start, stop - 1])
    statistic, null = max(scans.values()), np.max(nulls, axis=0)
    assert_close(result.statistic, statistic)
    assert_close(result.null_distribution, null)
    assert result.pvalue == (1 + np.sum(null >= statistic)) / (len(XI) + 1)
    assert (result.start, result.stop) == max(scans, key=scans.get)


def test_the_band_is_its_formula(process):
    band = seqcop.confidence_band(process, confidence_level=0.8).compute()
    for s, t in WINDOWS:
        start, stop, estimate, replicates = literal_window(s, t, process.smoothing)
        half = np.quantile(np.abs(replicates).max(axis=1), 0.8) * N**0.5 / (stop - start)
        assert_close(band.low.sel(s=s, t=t), np.maximum(estimate - half, 0))
        assert_close(band.high.sel(s=s, t=t), np.minimum(estimate + half, 1))
