"""The study runner."""

import subprocess
import sys

import dask
import numpy as np
import pytest
import xarray as xr

import seqcop
from seqcop.validity import Coverage, Rejection, reproduce, study

CALLS = []
FAIL_AT = []


def first_value(sample, rng):
    return sample.values[0, 0]


def noise(n, rng, scale=1.0):
    if len(CALLS) in FAIL_AT:
        raise RuntimeError("cut off")
    CALLS.append(n)
    return scale * rng.standard_normal((n, 2))


@pytest.fixture(autouse=True)
def _fresh_counts():
    CALLS.clear()
    FAIL_AT.clear()


def test_a_study_is_lazy_labelled_and_gives_means_with_their_errors():
    designs = {"n": [3, 4], "scale": {"small": 1, "large": 10}}
    result = study(first_value, designs, model=noise, samples=23, rng=1)
    assert result["outcome"].dims == ("n", "scale", "procedure", "measure", "sample")
    assert not CALLS
    result.sel(n=4, scale="large").compute()
    assert CALLS == [4] * 23
    result = result.compute()
    np.testing.assert_allclose(result["estimate"], result["outcome"].mean("sample"))
    expected = result["outcome"].std("sample", ddof=1) / 23**0.5
    np.testing.assert_allclose(result["standard_error"], expected)
    assert len(np.unique(result["outcome"])) == result["outcome"].size


def test_procedures_share_samples_and_streams_and_cannot_spoil_them():
    def both(sample, rng):
        return {"data": sample.values.sum(), "stream": rng.random(), "unused": None}

    measures = ["data", "stream"]
    result = study({"a": both, "b": both}, {"n": 5}, samples=4, measures=measures, rng=1).compute()
    np.testing.assert_array_equal(*result["outcome"])
    with pytest.raises(ValueError, match="read-only"):
        study(lambda sample, rng: sample.values.sort(), {"n": 5}, samples=2).compute()


def test_a_sample_does_not_depend_on_the_grid_or_the_number_of_samples():
    small = study(first_value, {"n": 6, "tau": 0}, samples=7, rng=3)["outcome"]
    large = study(first_value, {"tau": [0.5, 0.0], "n": [5, 6]}, samples=130, rng=3)["outcome"]
    np.testing.assert_array_equal(small, large.sel(n=6, tau=0)[..., :7])
    other = study(first_value, {"n": 6, "tau": 0}, samples=7, rng=4)["outcome"]
    assert not np.isin(other, small).any()


def test_nan_outcomes_are_left_out():
    procedures = {
        "some": lambda sample, rng: x if (x := sample.values[0, 0]) > 0 else np.nan,
        "none": lambda sample, rng: np.nan,
    }
    result = study(procedures, {"n": 2}, samples=30, rng=1).compute().squeeze()
    kept = result["outcome"][0].dropna("sample").values
    np.testing.assert_allclose(result["estimate"], [kept.mean(), np.nan])
    error = kept.std(ddof=1) / len(kept) ** 0.5
    np.testing.assert_allclose(result["standard_error"], [error, np.nan])


def test_save_resumes_from_the_finished_blocks(tmp_path):
    def lazy():
        return study(first_value, {"n": [3, 4]}, model=noise, samples=20, rng=1)

    FAIL_AT.append(25)
    with dask.config.set(scheduler="synchronous"):
        with pytest.raises(RuntimeError, match="cut off"):
            seqcop.save(lazy(), tmp_path / "s")
        CALLS.clear()
        stored = seqcop.save(lazy(), tmp_path / "s").compute()
    assert len(CALLS) <= 20
    FAIL_AT.clear()
    xr.testing.assert_equal(stored, lazy().compute())


def test_task_names_are_the_same_in_another_process_and_follow_the_settings():
    code = """
import numpy as np
from seqcop import validity
x = np.random.default_rng(0).normal(size=(30, 2))
results = [validity.reproduce(name, samples=2, rng=1) for name in ("table4", "figure1", "figure3")]
results.append(validity.calibrate(x, samples=2, rng=1, compute=False))
names = [v.data.name for result in results for v in result.values() if v.chunks is not None]
"""
    here = {}
    exec(code, here)
    there = subprocess.run(
        [sys.executable, "-c", code + "print(*names)"], capture_output=True, text=True, check=True
    )
    assert there.stdout.split() == here["names"]
    changes = [{}, {"rng": 2}, {"samples": 3}, {"resamples": 99}]
    results = [reproduce("table3", **{"samples": 2, "rng": 1} | change) for change in changes]
    assert len({result["outcome"].data.name for result in results}) == len(changes)


def test_a_cluster_gives_the_same_values(client):
    procedures = {"ours": Rejection(n_resamples=19), "own": lambda sample, rng: rng.random()}
    result = study(procedures, {"n": 12, "tau": [0, (0, 0.9)]}, samples=6, rng=1)
    xr.testing.assert_identical(result.compute(), result.compute(scheduler="synchronous"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"procedures": {}}, "procedures must be a function"),
        ({"procedures": {"a": Rejection(), "b": Coverage()}}, "measure different things"),
        ({"designs": [50]}, "designs must map"),
        ({"designs": {"n": 9, "beta": 0.3}}, "unexpected keyword argument 'beta'"),
        ({"designs": {"tau": 0.3}}, "missing a required argument: 'n'"),
        ({"designs": {"n": []}}, "'n' needs at least one value"),
        ({"designs": {"n": [9, 9]}}, "no two with the same label"),
        ({"designs": {"n": {9, 10}}}, "need an order"),
        ({"designs": {"n": 9, "sample": 1}}, "needs the name 'sample'"),
        ({"designs": {"n": 9, "tau": [0, 2]}}, "tau of a Frank copula"),
        ({"model": "ar"}, "model must be a function"),
        ({"samples": 1}, "samples must be an integer of at least 2"),
        ({"samples": 10**9}, "over the limit"),
        ({"measures": []}, "measures must be a name"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        study(**{"procedures": first_value, "designs": {"n": 9}} | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"procedures": lambda sample, rng: {"mean": 1}}, r"each of measures=\['value'\]"),
        ({"procedures": lambda sample, rng: None}, "must return a number"),
        ({"model": lambda n, rng: np.zeros(n)}, r"an \(n, d\) array; got shape \(9,\)"),
        ({"model": lambda n, rng: np.full((n, 2), np.nan)}, "finite"),
        ({"procedures": Coverage(), "model": noise}, "needs samples with a known copula"),
        ({"procedures": Coverage("normal")}, "pass truth"),
        ({"procedures": Rejection(bandwidth=7)}, "too large for 9 rows"),
    ],
)
def test_a_bad_model_or_procedure_is_explained(change, message):
    with pytest.raises(ValueError, match=message):
        study(**{"procedures": first_value, "designs": {"n": 9}, "samples": 2} | change).compute()
