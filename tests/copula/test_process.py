from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import literal
import numpy as np
import pytest
import xarray as xr
from samples import assert_close, forbid_computing, normal_rows, stocks_and_oil
from scipy import stats

import seqcop
from seqcop import confidence_band, scan_test, sequential_process

U = np.array([[0.3, 0.6], [1.0, 0.4], [0.0, 0.5], [0.75, 0.8]])


@dataclass
class Counting:
    """The checkerboard copula, written as a user would, noting each window that it is given."""

    windows: ClassVar[list] = []

    def weights(self, ranks, points):
        self.windows.append(len(ranks))
        return literal.weights(ranks, points, "checkerboard")


@pytest.mark.parametrize("method", ["check", "hat"])
@pytest.mark.parametrize(
    ("smoothing", "formula"),
    [
        *((name, name) for name in ("none", "beta", "betabinomial", "checkerboard")),
        (seqcop.Bernstein(4), ("bernstein", 4)),
        (seqcop.BetaBinomial(2.5), ("betabinomial", 2.5)),
        (Counting(), "checkerboard"),
    ],
    ids=str,
)
def test_literal_formula_with_empty_and_one_row_windows(smoothing, formula, method):
    x, xi = normal_rows(100), np.random.default_rng(0).normal(size=(3, 100))
    s, t = [0, 0.29, 0.295], [0.1, 0.29, 0.292, 0.3, 0.57]
    options = {"smoothing": smoothing, "method": method, "multipliers": xi}
    result = sequential_process(x, U, s=s, t=t, chunks={"s": 2, "t": 2}, **options).compute()
    expected = literal.sequential_process(x, U, s, t, xi, formula, method)
    for name, values in zip(["estimate", "process", "replicates"], expected, strict=True):
        assert_close(result[name], values)
    np.testing.assert_array_equal(result.n_obs[1], [np.nan, 0, 0, 1, 28])


def test_labels_and_centring():
    frame = stocks_and_oil("monthly")[:100]
    options = {"n_resamples": 70, "rng": 1, "chunks": {"replicate": 32}}
    plain = sequential_process(frame, 2, **options).sel(s=0.3, t=0.7).compute()
    assert (plain.s_time, plain.t_time) == (frame.index[30], frame.index[69])
    assert_close(plain.u1, [1 / 3, 1 / 3, 2 / 3, 2 / 3])
    centred = sequential_process(frame, 2, center=True, copula=lambda u: u.prod(axis=1), **options)
    centred = centred.sel(s=0.3, t=0.7)
    assert_close(centred.replicates, plain.replicates - plain.replicates.mean("replicate"))
    assert_close(centred.process, 4 * (plain.estimate - plain.u1 * plain.u2))


@pytest.mark.parametrize("method", ["check", "hat"])
def test_chunks_and_cluster_change_nothing(method, request):
    build = partial(sequential_process, normal_rows(40), 3, s=4, t=5, n_resamples=70, rng=2)
    expected = build(method=method).compute()
    chunked = build(method=method, chunks={"s": 3, "t": 2, "u": 4, "replicate": 25})
    assert chunked.replicates.data.chunksize == (3, 2, 4, 25)
    xr.testing.assert_allclose(chunked.compute(), expected, atol=1e-13)
    request.getfixturevalue("client")
    xr.testing.assert_allclose(chunked.compute(), expected, atol=1e-13)


def test_a_seed_draws_what_multipliers_returns():
    build = partial(sequential_process, normal_rows(30), 2, s=2, t=2)
    xi = seqcop.multipliers(30, 40, bandwidth=2, rng=7)
    assert_close(
        build(n_resamples=40, bandwidth=2, rng=7).replicates, build(multipliers=xi).replicates
    )


def test_a_selection_weighs_its_own_window_once_for_all_replicate_chunks():
    def windows_weighed(chunk, s, t):
        chunks = {"s": 1, "t": 1, "replicate": chunk}
        process = sequential_process(normal_rows(50), 2, smoothing=Counting(), chunks=chunks, rng=0)
        Counting.windows.clear()
        process.replicates.sel(s=s, t=t).compute()
        return list(Counting.windows)

    assert set(windows_weighed(1000, 0.2, 0.6)) == {20}
    assert windows_weighed(100, 0.2, 0.6) == windows_weighed(1000, 0.2, 0.6)
    assert windows_weighed(100, 0.6, 0.2) == []


def test_a_terabyte_is_defined_without_computing():
    with forbid_computing():
        process = sequential_process(normal_rows(500), 35, s=101, t=101, n_resamples=10_000)
    assert process.nbytes > 0.99e12
    assert np.prod(process.replicates.data.chunksize) * 8 <= 2**26


def test_float32_replicates():
    build = partial(sequential_process, normal_rows(30), 2, s=3, t=3, n_resamples=5, rng=1)
    single = build(dtype="float32").compute()
    assert (single.replicates.dtype, single.estimate.dtype) == (np.float32, np.float64)
    assert_close(single.replicates, build().replicates, 1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"s": 1}, "s must be an integer of at least 2"),
        ({"t": [0.5, 0.2]}, "increasing fractions"),
        ({"t": [0.5, 1.2]}, "increasing fractions"),
        ({"u": [[0.5]]}, "u must have 2 columns"),
        ({"u": 0.5}, "u must be a"),
        ({"chunks": {"time": 3}}, "chunks must be 'auto'"),
        ({"chunks": {"s": 0}}, r"chunks\['s'\]"),
        ({"copula": lambda u: u}, r"copula must return an array of shape \(100,\)"),
        ({"method": "permutation"}, "method must be one of 'check', 'hat'"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        sequential_process(normal_rows(30), **options)


@pytest.fixture(scope="module")
def regime():
    x = normal_rows(200, tau=np.repeat([0, 0.8, 0], [60, 80, 60]))
    chunks = {"s": 4, "t": 5, "u": 4, "replicate": 64}
    return sequential_process(x, 3, n_resamples=199, rng=0, chunks=chunks)


def test_scan_follows_its_definition(regime):
    with forbid_computing():
        lazy = scan_test(regime)
    result, process = lazy.compute(), regime.compute()
    share, whole = (process.t - process.s).T, process.sel(s=0, t=1, drop=True)
    scan = 200 * share**2 * ((process.estimate - whole.estimate) ** 2).mean("u")
    null = ((process.replicates - share * whole.replicates) ** 2).mean("u").max(["s", "t"])
    assert_close(result["scan"], scan)
    assert_close(result.null_distribution, null)
    assert result.pvalue == (1 + (null >= scan.max()).sum()) / 200 < 0.05
    assert_close([result.start, result.stop], [60, 139], 20)
    in_memory = scan_test(process)
    assert not in_memory.chunks
    xr.testing.assert_allclose(in_memory, result)


def test_scan_needs_the_whole_window(regime):
    with pytest.raises(ValueError, match="s must hold 0"):
        scan_test(regime.isel(s=slice(1, None)))
    with pytest.raises(ValueError, match="no 't' dimension"):
        scan_test(regime.isel(t=-1))
    with pytest.raises(TypeError, match="a result of sequential_process"):
        scan_test(normal_rows(9))


def test_band_follows_its_definition(regime):
    band = confidence_band(regime, confidence_level=0.9).compute()
    window = regime.sel(s=0.2, t=0.7).compute()
    half = np.quantile(np.abs(window.replicates).max("u"), 0.9) * 200**0.5 / 100
    assert_close(band.low.sel(s=0.2, t=0.7), window.estimate - half)
    assert_close(band.high.sel(s=0.2, t=0.7), window.estimate + half)
    assert band.low.sel(s=0.5, t=[0.2, 0.5]).isnull().all()
    one_window = confidence_band(regime.sel(s=0.2, t=0.7), confidence_level=0.9)
    assert_close(one_window.low, window.estimate - half)


def test_band_covers_the_true_copula_at_all_points():
    x = xr.DataArray(np.random.default_rng(0).random((200, 400, 2)), dims=("i", "time", "margin"))
    process = sequential_process(x, 2, s=[0.25], t=[1], bandwidth=1, n_resamples=200, rng=0)
    band = confidence_band(process, confidence_level=0.9).compute()
    truth = band.u1 * band.u2
    covered = ((band.low <= truth) & (truth <= band.high)).all("u")
    assert stats.binomtest(int(covered.sum()), 200, 0.9).pvalue > 0.001
