"""Simulated pairs of samples, as the cells of one call."""

import numpy as np
import xarray as xr


def as_cells(pair, count):
    rng = np.random.default_rng(0)
    draws = zip(*(pair.draw(rng) for _ in range(count)), strict=True)
    return [
        xr.DataArray(np.array(values), {"time": dates}, ("run", "time", "margin"))
        for values, dates in zip(draws, pair.dates(), strict=True)
    ]
