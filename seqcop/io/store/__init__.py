"""The zarr store: saving a result so that it can resume, and opening it again."""
