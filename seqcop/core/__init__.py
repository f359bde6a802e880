"""Numerics on plain arrays. Private; imports no xarray, Dask or I/O."""
