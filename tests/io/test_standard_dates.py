"""Results of data with a time zone, in the files that xarray writes."""

import pandas as pd
import pytest
import xarray as xr
from samples import field, normal_rows

import seqcop

pytestmark = pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning", "ignore::UserWarning")
HOURS = pd.date_range("2020-10-24", periods=60, freq="h", tz="Europe/Berlin")  # one comes twice
X = pd.DataFrame(normal_rows(60, tau=[0] * 26 + [0.9] * 34), HOURS, ["a", "b"])
FEW = {"n_resamples": 99, "rng": 0}
RESULTS = {
    "analysis": lambda: seqcop.analyze(X, **FEW),
    "test": lambda: seqcop.changepoint_test(X, **FEW),
    "lazy map": lambda: seqcop.changepoint_test(field().assign_coords(time=HOURS).chunk(), **FEW),
    "monitor": lambda: seqcop.monitor(X, start=HOURS[55], horizon=20, target="gaussian", rng=0),
}


@pytest.mark.parametrize("call", RESULTS.values(), ids=RESULTS)
def test_zoned_dates_are_written_as_the_same_instants(call, tmp_path):
    result = call()
    plain = seqcop.with_standard_dates(result)
    plain.to_netcdf(tmp_path / "result.nc")
    plain.to_zarr(tmp_path / "result.zarr")
    expected = pd.to_datetime(list(result["changepoint"].values.flat), utc=True).tz_localize(None)
    for read in xr.load_dataset(tmp_path / "result.nc"), xr.open_zarr(tmp_path / "result.zarr"):
        assert set(read.variables) == set(result.variables)
        assert list(pd.to_datetime(read["changepoint"].values.ravel())) == list(expected)
        if "time" in read.coords:
            assert read["time"].attrs["time_zone"] == "Europe/Berlin"
            assert list(read.indexes["time"].tz_localize("UTC")) == list(result.indexes["time"])
