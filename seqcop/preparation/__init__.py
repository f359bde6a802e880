"""What breaks the tests' assumptions in a raw series: finding it, and removing it.

Start at `_shocks`, which runs the stages in turn and keeps what they learn in `_model`'s records:
`_anomalies` (with `_level`, `_season`, `_drift` and `_ties`), `_serial`, `_leads`, `_volatility`.
`_symptoms` and `_wandering` serve the tests' warnings.
"""
