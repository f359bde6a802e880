"""A measure of dependence in a moving window, with a band."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.changes._assumptions import cusum_assumptions
from seqcop.changes._options import cusum_settings, target_attrs
from seqcop.changes._rolling_band import rolling_band, rolling_bandwidth
from seqcop.core._checks import check_integer, shown
from seqcop.core._errors import keeping_warnings
from seqcop.core._options import checked, tie_seed
from seqcop.execution._executor import Cells, Field
from seqcop.execution._results import finished, labelled, provenance
from seqcop.execution._scheduler import announce_if_long
from seqcop.panel._labels import labels_at
from seqcop.panel._panel import as_panel
from seqcop.preparation._screening import screened

_FIELDS = (
    Field("estimate", "estimate from the window that ends here", ("time",)),
    Field("low", "lower edge of the band", ("time",)),
    Field("high", "upper edge of the band", ("time",)),
)
_SHORTEST_WINDOW = 10


@keeping_warnings
@checked
def rolling_dependence(
    x: Any,
    window: int,
    *,
    target: Any = "kendall",
    confidence_level: float = 0.95,
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str = "random",
    nan_policy: str = "raise",
    rng: Any = None,
    compute: bool = True,
    progress: bool | None = None,
) -> xr.Dataset:
    r"""A measure of dependence in the window that ends at each row, with a pointwise band.

    The band is the estimate $\pm t \sqrt{V / m}$, where $V$ is the long-run variance of the $m$
    rows' influences, so it allows for serial dependence. It holds at each time on its own: a long
    stationary series leaves it now and then, so it is no test for a change.

    Parameters
    ----------
    x
        The series, as in `changepoint_test`. A single column takes the targets of `margin_test`.
    window
        The number of complete rows in a window, at least 10.
    target
        Any target that is one number.
    confidence_level
        The chance that the band holds the true value at any one time.
    dim, margin_dim, ties, nan_policy, rng, compute, progress
        As in `changepoint_test`.

    Returns
    -------
    xarray.Dataset
        `estimate`, `low` and `high` along `time`; NaN until the first window is full.

    References
    ----------
    Bücher and Kojadinovic (2016). Dependent multiplier bootstraps for non-degenerate U-statistics
    under mixing conditions with applications. *Journal of Statistical Planning and Inference* 170.

    Examples
    --------
    >>> rolling = seqcop.rolling_dependence(seqcop.example("stocks_oil_monthly"), 60)
    >>> rolling["estimate"].sel(time=["2006-12-31", "2012-12-31"]).values.round(2)
    array([-0.14,  0.35])
    """
    panel = as_panel(x, dim, margin_dim, fewest_margins=1)
    settings = cusum_settings("margin" if panel.d == 1 else "dependence", target=target)
    settings = settings.for_columns(panel.margin_names)
    measure: Any = settings.targets[0]
    if settings.weights or not measure.is_number:
        raise ValueError(f"target must be one number, such as 'kendall'; got {shown(target)}")
    window = check_integer("window", window, low=max(_SHORTEST_WINDOW, measure.shortest_side))
    if window > panel.n:
        raise ValueError(f"window={window} is longer than the {panel.n} rows")
    assumptions = cusum_assumptions(settings, ties, nan_policy, margins_may_shift=True)
    assumptions = replace(
        assumptions, fewest_rows=window + measure.lag, reliable_rows=0, examine=None
    )
    panel = screened(panel, assumptions)

    seconds = panel.n * (1e-4 + 2e-9 * window**2)
    cells = Cells(
        panel, assumptions, tie_seed(rng), seconds, 3 * panel.n, compute=compute, progress=progress
    )
    announce_if_long(seconds * cells.count, "a shorter window, or a cluster")
    bandwidth = cells.each("bandwidth", partial(rolling_bandwidth, measure, window))
    ends = cells.numbered("time", panel.n, cells.chunk_length(panel.n, seconds))
    band = cells.each("rolling", partial(_band, measure, window, confidence_level), bandwidth, ends)
    attrs = provenance("rolling_dependence", window=window)
    attrs |= target_attrs(settings.targets, panel.d, False)
    coords = {"time": labels_at(panel.labels, np.arange(panel.n), gaps=False)}
    result = labelled(cells, cells.variables(band, _FIELDS), coords, attrs)
    return finished(result, cells, compute, progress)


def _band(*arguments: Any) -> dict[str, Any]:
    estimate, low, high = rolling_band(*arguments).T
    return {"estimate": estimate, "low": low, "high": high}
