"""P-values adjusted for the false discovery rate, lazily if they are lazy."""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.array.utils import meta_from_array


def adjusted(pvalues: Any, method: str = "bh") -> Any:
    """NaN is no test, and does not count."""
    if isinstance(pvalues, da.Array):
        together = pvalues.rechunk(-1)
        return together.map_blocks(partial(adjusted, method=method), meta=meta_from_array(together))
    from scipy.stats import false_discovery_control  # slow to import

    result, tested = np.array(pvalues, dtype=np.float64), ~np.isnan(pvalues)
    result[tested] = false_discovery_control(result[tested], method=method)
    return result
