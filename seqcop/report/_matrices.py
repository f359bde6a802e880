"""Each regime's matrix of Kendall's tau, with similar series side by side."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from seqcop.core._checks import check_flag, check_integer
from seqcop.core._types import Floats, Integers
from seqcop.core.ranks._kendall import mean_tau
from seqcop.core.ranks._ranks import rank_rows
from seqcop.report._reading import cell_dims, loaded, ranks_of, tidy
from seqcop.report._views import unpadded

_MOST_ORDERED = 300  # series; the best order of the leaves takes cubic time


def matrix(result: Any, segment: int, clustered: bool) -> pd.DataFrame:
    kind = result.attrs.get("seqcop_result")
    if kind not in ("analyze", "segment"):
        raise TypeError(f"only a result of analyze or segment has regimes; this is of {kind}")
    result = tidy(result)
    if dims := cell_dims(result):
        example = ", ".join(f"{dim}=0" for dim in dims)
        raise ValueError(f"a matrix is of one cell; select one first, as with .isel({example})")
    matrices = regime_matrices(unpadded(loaded(result, "pair")))
    if not len(matrices):
        raise ValueError("this cell was not tested, so it has no regimes")
    segment = check_integer("segment", segment, low=-len(matrices))
    if segment >= len(matrices):
        raise ValueError(
            f"segment must be below {len(matrices)}, the number of regimes; got {segment}"
        )
    order = clustered_order(matrices) if check_flag("clustered", clustered) else slice(None)
    names = result["margin"].values if "margin" in result.coords else result.attrs["margins"]
    return pd.DataFrame(matrices[segment], names, names, np.float64).iloc[order, order]


def regime_matrices(regimes: xr.Dataset) -> Floats:
    """(regime, series, series): as the result has them, or else from its ranks."""
    if "tau_matrix" in regimes:
        return regimes["tau_matrix"].transpose("segment", ...).values
    d = len(regimes.attrs["margins"])
    matrices = np.ones((regimes.sizes["segment"], d, d))
    if d == 2:
        matrices[:, 0, 1] = matrices[:, 1, 0] = regimes["tau"].values
        return matrices
    if "pseudo_observations" not in regimes:
        raise ValueError("a map keeps no matrices; analyze this cell's series alone")
    ends = np.cumsum(regimes["n_obs"].values).astype(int)
    for own, rows in zip(matrices, np.split(ranks_of(regimes).values, ends[:-1]), strict=True):
        ranks = rank_rows(rows)
        for i, j in zip(*np.triu_indices(d, 1), strict=True):
            own[i, j] = own[j, i] = mean_tau(ranks[:, [i, j]])
    return matrices


def clustered_order(matrices: Floats) -> Integers:
    """One order for all regimes, so that they can be compared. Signs do not count."""
    from scipy.cluster.hierarchy import leaves_list, linkage  # slow to import

    d = matrices.shape[-1]
    taus = np.abs(matrices[:, *np.triu_indices(d, 1)], dtype=np.float64)
    distances = 1 - np.nansum(taus, axis=0) / np.maximum((taus >= 0).sum(axis=0), 1)
    tree = linkage(distances.clip(0), "average", optimal_ordering=d <= _MOST_ORDERED)
    return np.asarray(leaves_list(tree))
