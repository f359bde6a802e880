"""Scenarios from one regime of a result."""

from typing import Any

import numpy as np
import xarray as xr

from seqcop.copula._sample import sample
from seqcop.core._checks import is_integer, shown
from seqcop.core._diagnostics import Diagnostic
from seqcop.core._errors import keeping_warnings, warn
from seqcop.panel._labels import label_text


@keeping_warnings
def regime_sample(result: Any, size: int, segment: int, **options: Any) -> xr.DataArray:
    if not {"pseudo_observations", "n_obs"} <= set(getattr(result, "data_vars", ())) or (
        "segment" not in result.dims
    ):
        raise TypeError(
            "only analyze and segment, of a single series, keep the ranks of each regime; "
            "pass the rows that you want to seqcop.sample"
        )
    lengths = result["n_obs"].fillna(0).values.astype(int)
    ends = np.cumsum([0, *lengths[lengths > 0]])
    count = len(ends) - 1
    if not is_integer(segment) or not -count <= segment < count:
        raise ValueError(f"segment must be from {-count} to {count - 1}; got {shown(segment)}")
    segment %= count
    ranks = result["pseudo_observations"].compute().dropna("time")
    ranks = ranks[ends[segment] : ends[segment + 1]].drop_attrs()
    first, last = (label_text(label) for label in ranks["time"].values[[0, -1]])
    drawn_from = "shocks" if "removed" in result and result["removed"].any() else "values"
    if options.get("scale") == "data":
        raise ValueError(
            f"a result keeps only ranks, and no units; pass the {drawn_from} "
            f"from {first} to {last} to seqcop.sample, with scale='data'"
        )
    if "course" in result and (course := result["course"].item()) in ("drift", "wandering"):
        warn(
            Diagnostic(
                "no_regimes",
                "the course of the dependence is {course!r}, so a regime is only its average "
                "over those rows",
                course=course,
            )
        )
    return sample(ranks, size, **options).assign_attrs(
        drawn_from=drawn_from, start=first, stop=last
    )
