"""Zarr stores that resume.

`_save` takes a result through three steps:

1. `_plan` lists its arrays, with a fingerprint from `_identity`, which digests the public calls
   behind them (`_calls`), the user's own steps (`_layers`), and any values and code (`_digest`).
2. `_claim` asks whether it may be written here, and `_mismatch` whether what is here is the same.
3. `_graph` makes the tasks, for one of `_batches` at a time.

`_open` reads a store back, through `_foreign` if xarray has written to it. `_describe` and
`_replace` serve the command. Below them all lie `_manifest` (the root), `_members` (one array),
`_encoding` and `_labels` (any values as numbers or text) and `_location` (the files).
"""
