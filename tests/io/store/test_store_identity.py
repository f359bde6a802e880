"""A computation is known by its data and settings, and by nothing else."""

import hashlib
import os
import pickle
import shutil
import threading
from functools import partial

import cloudpickle
import dask
import dask.array as da
import dask.hashing
import dask.tokenize
import numpy as np
import pytest
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from samples import field, forbid_computing, normal_rows
from scipy import stats

import seqcop
from seqcop import StoreError, save
from seqcop.cli._main import run_command
from seqcop.io.store._digest import Digester
from seqcop.io.store._plan import plan_for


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


def test_a_dataclass_is_known_without_its_annotations():
    """Python 3.14 makes a function of them, which holds the class's line number."""

    def digest(line):
        annotate = lambda format: line  # noqa: E731
        return Digester()(type("Moment", (), {"__annotate_func__": annotate})())

    assert digest(1) == digest(2)


def test_a_target_is_known_by_what_it_uses_when_it_is_saved(tmp_path):
    script = "from dataclasses import dataclass\n@dataclass" + TARGET.replace(
        "def __init__(self, power): self.power = power", "power: int"
    )

    def saved(lead, power):
        exec(lead + script, space := {"__name__": "__main__"})
        test = lazy_test(target=space["target"], n_resamples=9)
        space["target"].power = power
        return save(test, tmp_path)

    saved("", 2)
    with forbid_computing():
        saved("# a comment\n", 2)
    with pytest.raises(StoreError, match="the code of 'Power'"):
        saved("", 4)


def test_data_are_known_as_they_were_at_the_call(tmp_path):
    x = normal_rows(60)
    before = lazy_test(x, n_resamples=9)
    x[:30] *= [1, -1]
    save(before, tmp_path)
    with pytest.raises(StoreError, match="the data differ"):
        save(lazy_test(x, n_resamples=9), tmp_path)


def test_what_has_no_digest_is_compared_by_its_values(tmp_path):
    def holding(shift):
        thing, estimate = threading.local(), process()["estimate"]
        thing.shift = shift
        data = estimate.data.map_blocks(lambda block: block + thing.shift, meta=estimate.data._meta)
        return estimate.copy(data=data)

    with dask.config.set(scheduler="sync"):
        save(holding(0), tmp_path)
        save(holding(0), tmp_path)
        with pytest.raises(StoreError, match="the values of 'estimate' differ"):
            save(holding(1e-6), tmp_path)


def test_a_call_is_the_same_however_it_is_run_or_spelt():
    drawn = process(rng=None)
    assert fingerprint(drawn) == fingerprint(process(rng=drawn.attrs["seed"], chunks={"t": 2}))
    assert fingerprint(lazy_test()) == fingerprint(lazy_test(ties="random", progress=False))
    assert fingerprint(lazy_test(resamples=9)) == fingerprint(lazy_test(n_resamples=9))


@pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning")
def test_diagnostics_that_tasks_find_are_stored_but_identify_nothing(tmp_path):
    def tied():
        return lazy_test(field().round(0).chunk(lat=1), n_resamples=9)

    lazy = tied()
    before = len(lazy.attrs["seqcop_diagnostics"])
    stored = save(lazy, tmp_path).attrs["seqcop_diagnostics"]
    assert len(stored) > before
    assert stored == list(lazy.attrs["seqcop_diagnostics"])
    assert save(tied(), tmp_path).attrs["seqcop_diagnostics"] == stored


def test_results_and_public_functions_can_be_pickled(tmp_path):
    for function in seqcop.changepoint_test, seqcop.validity.study:
        assert pickle.loads(pickle.dumps(function)) is function
    save(process(), tmp_path)
    xr.testing.assert_identical(
        save(cloudpickle.loads(cloudpickle.dumps(process())), tmp_path), process()
    )


def test_the_command_finds_its_store_under_another_path_to_the_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("x.csv", normal_rows(60), delimiter=",", header="a,b", comments="")
    for path in "x.csv", "./x.csv", str(tmp_path / "x.csv"):
        status = run_command(["analyze", path, "--resamples", "99", "--store", "x.zarr"])
        assert status == 0, capsys.readouterr().err


def test_tasks_written_as_tuples_are_known_by_what_they_do(tmp_path):
    estimate = process()["estimate"]
    source = estimate.data.rechunk(-1)
    (block,) = dask.core.flatten(source.__dask_keys__())

    def stepped(name, function=np.add, shift=1):
        step = (f"{name}-step", 0)
        tasks = {step: (function, block, shift), (name, *block[1:]): (sum, [step, block])}
        graph = HighLevelGraph.from_collections(name, tasks, [source])
        return estimate.copy(data=da.Array(graph, name, source.chunks, dtype=float))

    others = stepped("a", np.subtract), stepped("a", shift=2)
    assert fingerprint(stepped("a")) == fingerprint(stepped("b"))
    assert len({*map(fingerprint, (stepped("a"), *others))}) == 3
    np.testing.assert_allclose(save(stepped("a"), tmp_path)["estimate"], 2 * estimate + 1)
