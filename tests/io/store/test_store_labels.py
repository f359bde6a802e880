"""Every kind of value, label and name comes back from a store, and plain xarray can read it."""

import datetime
import warnings

import cftime
import dask.array as da
import numcodecs
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr

import seqcop

pytestmark = pytest.mark.filterwarnings("error")

DAYS = pd.date_range("2001-03-24", periods=4)
INDEXES = {
    "integers": pd.Index([1990, 1991, 1992, 1993]),
    "floats": pd.Index([0.5, 1.5, 2.5, np.inf]),
    "dates": DAYS,
    "nanoseconds": DAYS.as_unit("ns") + pd.Timedelta(1),
    "durations": DAYS - DAYS[0],
    "zoned": DAYS.tz_localize("Europe/Paris"),
    "repeated hour": pd.date_range("2001-10-28 01:00", periods=4, freq="h", tz="Europe/Paris"),
    "offset": DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=-3.5))),
    "months": pd.period_range("2001-11", periods=4, freq="M"),
    "weeks": pd.period_range("2001-11-01", periods=4, freq="W"),
    "fiscal quarters": pd.period_range("2001Q3", periods=4, freq="Q-MAR"),
    "early years": pd.PeriodIndex.from_ordinals([-1960, -1900, -1100, 0], freq="Y"),
    "categories": pd.CategoricalIndex(list("dacb"), categories=list("edcba"), ordered=True),
    "numbered categories": pd.CategoricalIndex([3, 1, 2, 7]),
    "intervals": pd.interval_range(0, 4, closed="left"),
    "date intervals": pd.interval_range(DAYS[0], periods=4),
    "360 days": xr.date_range("0001-02-28", periods=4, calendar="360_day", use_cftime=True),
    "no leap": xr.date_range("2100-01-01", periods=4, freq="YS", calendar="noleap"),
    "calendar dates": pd.Index(DAYS.date),
    "text": pd.Index(["a/b", "$x$", "été 雨", ""]),
    "mixture": pd.Index(["1", 1, 2.5, ("a", 2)]),
}


def elements(variable):
    return variable.values.flat if isinstance(variable.dtype, np.dtype) else variable.to_index()


def assert_same(opened, original):
    opened, original = opened.compute(), original.compute()
    xr.testing.assert_identical(opened, original)
    for name, variable in original.variables.items():
        assert opened[name].dtype == variable.dtype
        for ours, theirs in zip(elements(opened.variables[name]), elements(variable), strict=True):
            assert type(ours) is type(theirs)
            assert str(ours) == str(theirs)


@pytest.mark.parametrize("kind", INDEXES)
def test_labels_survive_as_coordinates_and_as_variables(kind, tmp_path):
    index = INDEXES[kind]
    labels = np.array(index)
    with_gaps = labels.astype(float) if labels.dtype.kind == "i" else labels.copy()
    with_gaps[:2] = None  # a whole block
    result = xr.Dataset(
        {
            "column": ("time", index),
            "map": ("cell", da.from_array(with_gaps, chunks=2)),
            "single": ((), da.from_array(labels, chunks=2)[2:3].reshape(())),
        },
        {"time": index},
    )
    opened = seqcop.save(result, tmp_path)
    assert_same(opened, result)
    assert type(opened.indexes["time"]) is type(result.indexes["time"])
    assert xr.open_zarr(tmp_path).compute().sizes == result.sizes
    with warnings.catch_warnings(action="ignore"):  # zarr's, about its own format
        xr.open_zarr(tmp_path).to_zarr(copy := f"memory://{tmp_path}")
    assert_same(seqcop.open_store(copy), result)


def test_plain_xarray_sees_dates_and_text(tmp_path):
    model_days = np.array(INDEXES["360 days"])
    result = xr.Dataset(
        {
            "whole": ("cell", da.from_array(model_days, chunks=2)),
            "masked": ("cell", da.from_array(np.array([np.nan, *model_days[1:]]), chunks=2)),
            "none": ("cell", da.from_array(np.full(4, "NaT", "M8[us]"))),
            "zoned": ("cell", INDEXES["zoned"]),
            "months": ("cell", INDEXES["months"]),
            "text": ("cell", np.array(["a", "bé", "c", "d"])),
            "flag": ("cell", da.from_array(np.array([True, False, True, True]), chunks=3)),
        }
    )
    assert_same(seqcop.save(result, tmp_path), result)
    plain = xr.open_zarr(tmp_path).compute()
    assert plain["whole"].values[2] == cftime.Datetime360Day(1, 2, 30)
    assert plain["masked"].values[[0, 2]].tolist() == ["", "0001-02-30T00:00:00"]
    assert plain["none"].isnull().all()
    assert plain["zoned"].values[0] == np.datetime64("2001-03-23T23:00")
    assert plain["months"].values[0] == "2001-11"
    assert plain["months"].attrs["label_kind"] == "period"
    assert plain["text"].values[1] == "bé"
    assert plain["flag"].dtype == bool


@pytest.mark.parametrize("dtype", ["?", "i1", "u2", "i8", "f4", "c16", "m8[s]", "U3", "S3"])
def test_types_are_kept(dtype, tmp_path):
    values = np.array([0, 1, 5]).astype(dtype)
    lazy = da.from_array(values, chunks=2)
    result = xr.Dataset(
        {"lazy": ("x", lazy), "held": ("x", values), "one": values[1], "empty": ("y", lazy[:0])}
    )
    assert_same(seqcop.save(result, tmp_path), result)


def test_extreme_integers_are_not_taken_for_gaps(tmp_path):
    values = np.array([np.iinfo(np.int64).min, 2**62 + 1])
    seqcop.save(xr.Dataset({"n": ("x", da.from_array(values))}), tmp_path)
    for opened in seqcop.open_store(tmp_path), xr.open_zarr(tmp_path):
        assert opened["n"].values.tolist() == values.tolist()


def test_a_multiindex_survives(tmp_path):
    grid = xr.Dataset(
        {"p": (("lat", "site name"), da.arange(6.0).reshape(2, 3))},
        {"lat": [1.5, 2.5], "site name": list("abc")},
    )
    result = grid.stack(cell=["site name", "lat"])
    xr.testing.assert_identical(seqcop.save(result, tmp_path), result)
    assert xr.open_zarr(tmp_path)["lat"].dims == ("cell",)


def test_any_name_stays_text_and_inside_the_store(tmp_path):
    names = [
        "a/b",
        "../up",
        "..",
        "$x$",
        "été",
        "50%25",
        "zarr.json",
        "_progress",
        "_seqcop",
        "a[0]*",
        "a b",
    ]
    result = xr.Dataset(
        {name: ("km/h", da.full(2, i), {"units": name}) for i, name in enumerate(names)},
        {"km/h": [1, 2], "full name": ("km/h", ["x", "y"])},
        {"margins": names},
    )
    assert_same(seqcop.save(result, tmp_path / "runs [1]"), result)
    assert [path.name for path in tmp_path.iterdir()] == ["runs [1]"]
    plain = xr.open_zarr(tmp_path / "runs [1]")
    assert {"a%2Fb", "$x$", "été", "a b"} < set(plain.data_vars)
    assert set(plain.coords) == {"km%2Fh", "full%20name"}


def test_names_that_differ_only_by_case_get_folders_of_their_own(tmp_path, monkeypatch):
    monkeypatch.setattr("seqcop.io.store._plan._IGNORES_CASE", True)
    result = xr.Dataset({"T": ("t", da.arange(2)), "Ab": ("t", [3, 4])}, {"t": [1, 2], "aB": 5})
    assert_same(seqcop.save(result, tmp_path / "x"), result)
    folders = {path.name.lower() for path in (tmp_path / "x").iterdir()}
    assert {"t", "%74", "ab", "%61%42"} <= folders
    assert xr.open_zarr(tmp_path / "x").indexes["%74"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (xr.Dataset({"v": ("x", np.array([{}, {}]))}), "in 'v', a store cannot hold {}"),
        (xr.Dataset({3: ("x", [1])}), "must be text.*rename 3"),
        (xr.Dataset(attrs={"model": print}), "attribute 'model' of the result"),
        (np.zeros(3), "must be an xarray Dataset or DataArray"),
    ],
)
def test_what_cannot_be_stored_is_refused_before_any_writing(result, message, tmp_path):
    with pytest.raises(TypeError, match=message):
        seqcop.save(result, tmp_path / "store")
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["datetime", "noleap"])
def test_a_masked_map_of_change_dates(kind, tmp_path):
    time = xr.date_range("2000", periods=60, calendar="noleap" if kind == "noleap" else "standard")
    values = np.random.default_rng(0).normal(size=(3, 60, 2))
    values[1] = np.nan
    x = xr.DataArray(values, dims=("site", "time", "margin"), coords={"time": time}).chunk(site=1)
    result = seqcop.changepoint_test(x, smoothing="none", n_resamples=20, rng=1)
    opened = seqcop.save(result, tmp_path)
    assert_same(opened, result)
    assert opened["changepoint"].compute().isnull().values.tolist() == [False, True, False]


@pytest.mark.parametrize("dtype", ["i1", "u2", "i8", "f4", ">f8", "c16"])
def test_chunks_hold_the_bytes_that_zarr_would_write(dtype, tmp_path):
    values = np.arange(35).reshape(7, 5).T.astype(dtype)
    lazy = xr.Dataset({"v": (("a", "b"), da.from_array(values, (2, 3)))})
    seqcop.save(lazy, tmp_path / "ours")
    theirs = tmp_path / "theirs"
    theirs.mkdir()
    (theirs / "zarr.json").write_bytes((tmp_path / "ours/v/zarr.json").read_bytes())
    zarr.open_array(theirs, mode="r+")[:] = values
    chunks = [path.relative_to(theirs) for path in theirs.glob("c/*/*")]
    assert len(chunks) == 9
    for chunk in chunks:
        files = (folder / chunk for folder in (theirs, tmp_path / "ours/v"))
        expected, found = (numcodecs.Blosc().decode(path.read_bytes()) for path in files)
        assert found == expected
