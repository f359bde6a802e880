"""Reading users' files, and the zarr store. Private."""
