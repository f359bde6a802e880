"""A computation is known by its data and settings, and by nothing else."""

import hashlib
import os
import shutil
import threading
from functools import partial

import dask
import dask.hashing
import dask.tokenize
import numpy as np
import pytest
import xarray as xr
from samples import ROOT, field, normal_rows, stocks_and_oil
from scipy import stats
from stores import files_of

import seqcop
from seqcop import StoreError, open_store, save
from seqcop.cli._main import run_command
from seqcop.io.store._digest import Digester
from seqcop.io.store._plan import plan_for

FIXTURES = ROOT / "tests" / "fixtures"


def fingerprint(result):
    return plan_for(result).manifest.fingerprint


def process(x=None, **options):
    options = {"s": 3, "t": 3, "n_resamples": 20, "rng": 1, "chunks": {"s": 1}} | options
    return seqcop.sequential_process(normal_rows(40) if x is None else x, 2, **options)


def lazy_test(x=None, **options):
    x = normal_rows(60) if x is None else x
    return seqcop.changepoint_test(x, **{"rng": 1, "compute": False} | options)


RESULTS = {
    "process": process,
    "scan": lambda: seqcop.scan_test(process()),
    "band": lambda: seqcop.confidence_band(process()),
    "long test": lambda: lazy_test(normal_rows(2000)),
    "map": lambda: lazy_test(field().chunk(lat=1)),
    "pairs": lambda: seqcop.pairwise_test(normal_rows(60, 3), rng=1, compute=False),
    "prepared": lambda: lazy_test(seqcop.prepare(field().chunk(lat=1)), target="spearman"),
    "study": lambda: seqcop.validity.study(seqcop.validity.Rejection(), {"n": [60]}, rng=1),
    "derived": lambda: (process().isel(s=[0, 2]).chunk(s=2) * 2).mean("t"),
}


@pytest.mark.parametrize("make", RESULTS.values(), ids=RESULTS)
def test_dasks_tokens_are_no_part_of_a_fingerprint(make, monkeypatch):
    before, tokenize = make(), dask.tokenize._tokenize
    monkeypatch.setattr(dask.tokenize, "_tokenize", lambda *a, **k: tokenize("other", *a, **k))
    monkeypatch.setattr(dask.hashing, "hashers", [lambda data: hashlib.sha512(data).digest()])
    after = make()
    assert set(before.__dask_layers__()).isdisjoint(after.__dask_layers__())
    assert fingerprint(before) == fingerprint(after)


def test_every_setting_and_later_change_counts():
    signs, nudged = np.sign(normal_rows(60, 9)).T, normal_rows(60)
    nudged[17, 1] = np.nextafter(nudged[17, 1], 9)
    tests = [
        lazy_test(),
        lazy_test(nudged),
        *(lazy_test(multipliers=given, n_resamples=9) for given in (signs, -signs)),
        *(lazy_test(points=[[0.5, v]]) for v in (0.3, 0.4)),
        *(lazy_test(splits=[20, k]) for k in (30, 40)),
        *(lazy_test(derivatives=partial(np.multiply, c)) for c in (0.5, 0.6)),
    ]
    values = process(center=True)["replicates"].drop_vars(["s", "s_time"])
    derived = [
        *(values, values + 1, values + 2, values - 1, 1 - values, values.astype("f4")),
        *(values.max("s"), values.min("s"), values.mean("s"), values.cumsum("s")),
        *(values[0], values[1], values[[0, 1]], values[[1, 0]], values[::-1]),
        *(values[0] - values[1], values[1] - values[0], values.roll(s=1), values.shift(s=1)),
        *(values.where(np.arange(20) > k) for k in (3, 4)),
        values.copy(data=values.data.swapaxes(0, 1).rechunk(values.chunks)),
    ]
    # Without labels or attributes, only the tasks can tell them apart.
    bare = [xr.DataArray(a.data) for a in [*(test["pvalue"] for test in tests), *derived]]
    assert len(set(map(fingerprint, bare))) == len(bare)


@pytest.mark.parametrize("analyse", [partial(seqcop.empirical_copula, u=2, rng=1), np.negative])
def test_a_file_is_known_by_its_values(analyse, tmp_path):
    def saved(name):
        with xr.open_dataset(tmp_path / name, chunks={"lat": 1}) as x:
            return save(analyse(x), tmp_path / "store").compute()

    data = field()
    data.to_netcdf(tmp_path / "a.nc")
    first, stamp = saved("a.nc"), os.stat(tmp_path / "a.nc")
    os.utime(tmp_path / "a.nc", (1, 1))
    shutil.copy(tmp_path / "a.nc", tmp_path / "b.nc")
    xr.testing.assert_identical(saved("a.nc"), first)
    xr.testing.assert_identical(saved("b.nc"), first)
    data["rain"][59, 1, 2] += 1e-9
    data.to_netcdf(tmp_path / "a.nc")
    os.utime(tmp_path / "a.nc", ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    with pytest.raises(StoreError, match="the data differ"):
        saved("a.nc")


SCRIPT = """
SHIFT = 1
class Scale:
    def __call__(self, value): return 2 * value
def helper(value): return Scale()(value) + SHIFT
def procedure(sample, rng, power=1):
    return helper(sample.values.mean()) ** power + law.cdf(0)
"""


def study_of(script):
    space = {"__name__": "__main__", "law": stats.norm()}
    exec(script, space)
    return seqcop.validity.study(space["procedure"], {"n": 10}, samples=4, rng=1)


def test_a_users_function_is_known_by_its_code(tmp_path):
    first = save(study_of(SCRIPT), tmp_path).compute()
    stats.norm().rvs()  # moves the generator that all of SciPy's distributions hold
    moved = "\n\n# a comment\n" + SCRIPT.replace("\ndef", "\n\ndef")
    xr.testing.assert_identical(save(study_of(moved), tmp_path), first)
    edits = {
        "SHIFT = 1": "SHIFT = 2",
        "2 *": "3 *",
        "+ SHIFT": "- SHIFT",
        "=1": "=2",
        "mean": "max",
    }
    for old, new in edits.items():
        with pytest.raises(StoreError, match=r"the code of .*'procedure'.* differs"):
            save(study_of(SCRIPT.replace(old, new)), tmp_path)


TARGET = """
class Power:
    label, uses_ranks = "mean power", False
    def __init__(self, power): self.power = power
    def estimate(self, window): return (window**self.power).mean()
    def influences(self, window): return (window**self.power).mean(axis=1)
target = Power(2)
"""


def test_a_users_target_is_known_by_its_code_and_state(tmp_path):
    def saved(script):
        exec(script, space := {"__name__": "__main__"})
        return save(lazy_test(target=space["target"], n_resamples=9), tmp_path).compute()

    xr.testing.assert_identical(saved(TARGET), saved("\n\n" + TARGET))
    for old, new in {"Power(2)": "Power(4)", ".mean()": ".mean() + 1"}.items():
        with pytest.raises(StoreError, match=r"the code of 'Power'.*, or a value that it uses"):
            saved(TARGET.replace(old, new))


def test_functions_differ_by_what_they_capture():
    def scaled(factor):
        return lambda value: factor * value

    digests = [Digester()(scaled(factor)) for factor in (1, 1, 1.0, 2, np.ones(2), np.ones(3))]
    assert digests[0] == digests[1]
    assert len(set(digests)) == 5


def test_what_cannot_be_compared_is_named(tmp_path):
    def holding(thing):
        estimate = process()["estimate"]
        data = estimate.data.map_blocks(lambda block: (thing, block)[1], meta=estimate.data._meta)
        return estimate.copy(data=data)

    result = holding(threading.local())
    save(result, tmp_path)
    save(result, tmp_path)
    with pytest.raises(StoreError, match="cannot be compared between runs"):
        save(holding(threading.local()), tmp_path)


def estimate(**options):
    points = np.array([[0.3, 0.6], [0.5, 0.5]])
    options = {"compute": False, "rng": 1} | options
    return seqcop.empirical_copula(stocks_and_oil("monthly"), points, **options)


@pytest.mark.parametrize(
    ("name", "result", "message"),
    [
        ("unfinished-v1", estimate, "cannot be compared.*unfinished, and only that seqcop"),
        ("unfinished-v1", partial(estimate, rng=2), r"another computation \(seed is 1 there"),
        ("process-v1", process, "another computation.*It is finished, and open_store reads it"),
    ],
)
def test_a_store_from_before_the_record_is_refused_truthfully(name, result, message, tmp_path):
    store = shutil.copytree(FIXTURES / name, tmp_path / name)
    with pytest.raises(StoreError, match=f"written by an earlier seqcop.*{message}"):
        save(result(), store)
    assert files_of(store) == files_of(FIXTURES / name)
    save(result(), store, overwrite=True)
    save(result(), store)


def test_the_later_fixtures_open(capsys):
    with pytest.raises(StoreError, match="under the earlier seqcop that began it"):
        open_store(FIXTURES / "unfinished-v1")
    assert run_command(["info", str(FIXTURES / "unfinished-v1")]) == 0
    assert "under the earlier seqcop that began it" in capsys.readouterr().out
    (begun,) = open_store(FIXTURES / "unfinished-v1", allow_partial=True).values()
    assert begun.isnull().all()
    (stored,) = open_store(FIXTURES / "recorded-v1").values()
    np.testing.assert_allclose(stored, estimate(), rtol=1e-12)
