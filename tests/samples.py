"""Data and small tools that the tests of the labelled functions share."""

import json
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import xarray as xr

ROOT = Path(__file__).parents[1]


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def stocks_and_oil(frequency):
    path = ROOT / "examples" / "data" / f"stocks_oil_{frequency}.csv"
    return pd.read_csv(path, index_col=0, parse_dates=True)


def normal_rows(n, d=2, *, tau=0.3, seed=0):
    """Independent rows with this Kendall's tau, which may differ from row to row."""
    rng = np.random.default_rng(seed)
    rho = np.broadcast_to(np.sin(np.pi / 2 * np.asarray(tau)), n)[:, None]
    return np.sqrt(rho) * rng.normal(size=(n, 1)) + np.sqrt(1 - rho) * rng.normal(size=(n, d))


def field(n=60, shape=(2, 3)):
    """Two variables on a small grid, whose first cell is masked."""
    values = np.stack([normal_rows(n, seed=seed) for seed in range(np.prod(shape))], axis=1)
    values = values.reshape(n, *shape, 2)
    values[:, 0, 0] = np.nan
    dims = ("time", "lat", "lon")
    return xr.Dataset(
        {"rain": (dims, values[..., 0]), "heat": (dims, values[..., 1])},
        coords={
            "time": pd.date_range("1960-01-01", periods=n, freq="YS"),
            "lat": 10.0 * np.arange(shape[0]),
            "lon": 5.0 * np.arange(shape[1]),
        },
    )


def forbid_computing():
    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    return dask.config.set(scheduler=refuse)


def assert_close(actual, expected, tolerance=1e-10):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance)
