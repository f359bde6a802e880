"""netCDF and zarr as input."""

import os

import numpy as np
import pytest
import xarray as xr
from as_command import load
from samples import field, forbid_computing, normal_rows

import seqcop
from seqcop.io.grids import _open
from seqcop.io.grids._open import is_array_source

pytestmark = pytest.mark.filterwarnings("ignore:numpy.ndarray size changed")


def written(data, path, **options):
    if str(path).endswith(".zarr"):
        data.to_zarr(path, consolidated=False, mode="w", **options)
    else:
        data.to_netcdf(path, **options)
    return str(path)


def read(path, columns=None, time=None):
    data = load(path, columns=columns and ",".join(columns), time=time)
    return data["x"], data["dim"]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("field.nc", {}),
        ("field.csv", {"format": "NETCDF3_CLASSIC"}),
        ("field.zarr", {}),
        ("field.zarr", {"zarr_format": 2}),
        ("memory://input/field.zarr", {}),
    ],
)
def test_formats_are_known_by_content_and_read_lazily(name, options, tmp_path):
    path = written(field(), name if "://" in name else tmp_path / name, **options)
    assert is_array_source(path)
    with forbid_computing():
        data, dim = read(path)
    assert dim == "time"
    assert data["rain"].chunksizes["time"] == (60,)
    xr.testing.assert_equal(data, field())


def test_tables_are_not_array_sources(tmp_path):
    (tmp_path / "table.nc").write_text("CDF,b\n1,2\n")
    for path in tmp_path / "table.nc", tmp_path / "absent.zarr", tmp_path, "-":
        assert not is_array_source(str(path))


def test_only_series_are_chosen_by_default(tmp_path):
    data = field().assign(
        edges=(("time", "side"), np.zeros((60, 2))),
        crs=("time", np.zeros(60)),
        height=("lat", [1.0, 2.0]),
        remark=("time", ["dry"] * 60),
    )
    data["time"].attrs["climatology"] = "edges"
    data["rain"].attrs["grid_mapping"] = "crs"
    path = written(data, tmp_path / "x.nc")
    with pytest.warns(seqcop.SeqcopWarning, match="left out the variable 'remark'"):
        assert list(read(path)[0]) == ["rain", "heat"]
    assert list(read(path, ("HEAT", "Rain"))[0]) == ["heat", "rain"]
    for columns, message in [
        (("rain", "wind"), "no variable 'wind'; the file has 'rain', 'heat'"),
        (("rain", "RAIN"), "lists 'rain' twice"),
        (("rain", "height"), "'height' does not vary along 'time'"),
        (("rain", "remark"), "'remark' does not hold numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(path, columns)


@pytest.mark.parametrize("dims", [("margin", "site", "year"), ("asset", "year")])
def test_one_variable_may_hold_the_margins(dims, tmp_path):
    values = np.random.default_rng(0).normal(size=(3, 2, 60) if len(dims) == 3 else (3, 60))
    array = xr.DataArray(values, {dims[0]: ["Oil", "Gas", "Tin"]}, dims, name="returns")
    path = written(array, tmp_path / "x.nc")
    data, dim = read(path)
    assert dim == "year"
    xr.testing.assert_equal(data, array)
    xr.testing.assert_equal(read(path, ("tin", "oil"))[0], array[[2, 0]])


def test_a_model_calendar_reaches_the_result(tmp_path):
    time = xr.date_range("0100", periods=60, freq="YS", calendar="360_day", use_cftime=True)
    original = field().assign_coords(time=time).rename(time="step")
    data, dim = read(written(original, tmp_path / "x.nc"))
    ours, theirs = (
        seqcop.changepoint_test(x, dim=dim, smoothing="none", n_resamples=9, rng=1).compute()
        for x in (data, original)
    )
    xr.testing.assert_equal(ours, theirs)
    assert ours["changepoint"].values[1, 1] in time


def test_the_time_can_be_named(tmp_path):
    data = xr.Dataset(
        {"a": (("row", "site"), normal_rows(9)), "Age": ("row", np.arange(9, 0, -1) * 10)}
    )
    path = written(data, tmp_path / "x.nc")
    with pytest.raises(ValueError, match=r"'row', 'site'; say with --time which dimension"):
        read(path)
    with pytest.raises(ValueError, match="--time: there is no dimension 'when'"):
        read(path, time="when")
    assert read(path, time="ROW")[1] == "row"
    with pytest.warns(seqcop.SeqcopWarning, match="newest row comes first"):
        by_age, dim = read(path, time="age")
    assert by_age[dim].values.tolist() == list(range(10, 100, 10))
    np.testing.assert_array_equal(by_age, data["a"][::-1])


def test_times_that_are_no_dates_stay_numbers(tmp_path):
    data = field().assign_coords(time=("time", np.arange(60), {"units": "months since 1960-01"}))
    with pytest.warns(seqcop.SeqcopWarning, match="cannot be read as dates"):
        opened, _ = read(written(data, tmp_path / "x.nc"))
    xr.testing.assert_equal(opened, data)


@pytest.mark.parametrize("name", ["x.nc", "x.zarr"])
def test_dask_names_change_only_with_the_file(name, tmp_path):
    path = written(field(), tmp_path / name)
    first = read(path)[0]["rain"].data.name
    assert read(path)[0]["rain"].data.name == first
    if name == "x.nc":
        os.replace(written(field() + 1, tmp_path / "new.nc"), path)
    else:
        (field() + 1).to_zarr(path, mode="r+", consolidated=False)
    assert read(path)[0]["rain"].data.name != first


def test_a_seqcop_store_is_input_too(tmp_path):
    seqcop.save(field(), tmp_path)
    xr.testing.assert_equal(read(str(tmp_path))[0], field())


def test_unreadable_sources_get_one_line(tmp_path, monkeypatch):
    path = written(field(), tmp_path / "x.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "x.nc").read_bytes()[:300])
    with pytest.raises(ValueError, match=r"cut\.nc' as netCDF; it may be damaged"):
        read(str(tmp_path / "cut.nc"))
    with pytest.raises(ValueError, match="as a zarr group"):
        read("memory://input/absent")
    with pytest.raises(ValueError, match="found no numeric variable along 'time'"):
        read(written(field().drop_vars(["rain", "heat"]), tmp_path / "bare.nc"))
    monkeypatch.setattr(_open, "find_spec", lambda name: None)
    with pytest.raises(ValueError, match="pip install netCDF4"):
        read(path)
    classic = written(field(), tmp_path / "classic.nc", format="NETCDF3_CLASSIC")
    xr.testing.assert_equal(read(classic)[0], field())
