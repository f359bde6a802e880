"""Scenarios: draws from a smooth estimate of the copula."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.core import _limits
from seqcop.core._checks import check_integer
from seqcop.core._diagnostics import Diagnostic, Message
from seqcop.core._errors import Log, current_log, keeping_warnings
from seqcop.core._options import checked
from seqcop.core._types import Floats, Integers
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.resampling._streams import Purpose, generator, resolve_seed
from seqcop.core.smoothing._conditional import (
    Ranges,
    check_conditional,
    conditional_draws,
    row_chances,
)
from seqcop.core.smoothing._smoothings import BaseSmoothing, resolve_sampling
from seqcop.execution._executor import Cells, Field
from seqcop.execution._results import finished, labelled, provenance, single_variable
from seqcop.panel._columns import by_column
from seqcop.panel._panel import as_panel
from seqcop.preparation._screening import Assumptions, screened

_DRAWS_TO_A_STREAM = 2**16  # changing it changes seeded results
_FEWEST_NEAR = 5  # rows that conditional draws should rest on
_DRAWS = Field("draws", "draw from the smooth copula", ("draw", "margin"))


@keeping_warnings
@checked
def sample(
    x: Any,
    size: int,
    *,
    given: Mapping[Any, Any] | None = None,
    scale: str = "uniform",
    smoothing: Any = "beta",
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str = "random",
    nan_policy: str = "raise",
    rng: Any = None,
    compute: bool = True,
    progress: bool | None = None,
) -> xr.DataArray:
    r"""Draw scenarios: independent rows from a smooth estimate of the copula of `x`.

    With the default smoothing, a draw picks a row $i$ at random and takes each column $j$
    independently from the distribution $\mathrm{Beta}(R_{ij}, n + 1 - R_{ij})$, where $R$ holds
    the ranks. With `given`, each row's chance is weighted by that distribution's density at the
    quantile, or its mass in the range, so the draws are exact however rare the condition is.

    Smoothing thins the joint tail, so losses with a chance below about 2.5 / n are understated.

    Parameters
    ----------
    size
        The number of rows to draw.
    given
        By column, a quantile to fix it at, as in `{"a": 0.1}`, or a range to keep it in, as in
        `{"a": (0, 0.05)}`. These are quantiles on either `scale`.
    scale
        "uniform" gives quantiles, in (0, 1). "data" gives the units of `x`, by `numpy.quantile`,
        and so nothing beyond the data's extremes. A column with ties gives only its own values.
    smoothing
        Any that `empirical_copula` takes but "none". With `given`: "beta", "checkerboard" or
        `Bernstein`.
    x, dim, margin_dim, ties, nan_policy, rng, compute, progress
        As in `empirical_copula`.

    Returns
    -------
    xarray.DataArray
        Over (`draw`, `margin`). `attrs["drawn_from"]` is "shocks" if `x` came from `prepare`, and
        otherwise "values".

    References
    ----------
    Kiriliouk, Segers and Tsukahara (2021). Resampling procedures with empirical beta copulas.
    arXiv:1905.12466.

    Kojadinovic and Yi (2023). Resampling techniques for a class of smooth, possibly data-adaptive
    empirical copulas. arXiv:2301.05495.

    Examples
    --------
    >>> returns = seqcop.example("stocks_oil_monthly")
    >>> print(seqcop.sample(returns, 3, scale="data", rng=0).values.T.round(3))
    [[ 0.005 -0.006 -0.015]
     [-0.014  0.114 -0.101]]

    Oil's mean return in the worst tenth of months for stocks:

    >>> stress = seqcop.sample(returns, 10_000, given={"sp500": (0, 0.1)}, scale="data", rng=0)
    >>> print(f"{stress.sel(margin='wti_oil').mean():.2f}")
    -0.05
    """
    size, smoothing = check_integer("size", size), resolve_sampling(smoothing)
    _limits.check_limit("size", size, _limits.MOST_DRAWS, "draw in several calls")
    seed, assumptions = resolve_seed(rng), Assumptions.checked(ties, nan_policy, 1, estimator=True)
    if given:
        check_conditional(smoothing)
    panel = as_panel(x, dim, margin_dim)
    ranges = by_column("given", given, panel.margin_names)
    panel = screened(panel, assumptions)
    if compute and not panel.is_lazy:
        _limits.check_fits_in_memory(8 * panel.cell_count * size * panel.d)

    values = size * panel.d
    seconds = 1e-7 * values + 1e-6 * size * len(ranges)
    cells = Cells(panel, assumptions, seed, seconds, values, compute=compute, progress=progress)
    numbers = cells.numbered("draw", size, _DRAWS_TO_A_STREAM)
    draw = partial(_draws_of, smoothing, ranges, scale, current_log(), panel.maskable)
    variables = cells.variables(cells.each("sample", draw, numbers), [_DRAWS], {"margin": panel.d})
    drawn_from = "values" if panel.removed is None else "shocks"
    attrs = provenance("sample", smoothing=smoothing.name, drawn_from=drawn_from)
    result = labelled(cells, variables, {"margin": panel.margins}, attrs)
    return single_variable(finished(result, cells, compute, progress), "draws")


def _draws_of(
    smoothing: BaseSmoothing,
    ranges: Ranges,
    scale: str,
    log: Log,
    is_map: bool,
    series: RankedSeries,
    numbers: Integers,
) -> Floats | None:
    stream = int(numbers[0]) // _DRAWS_TO_A_STREAM
    rng = generator(series.seed, Purpose.DRAWS, series.cell, stream)
    if not ranges:
        draws = smoothing.sampler(series.ranks)(len(numbers), rng)
    else:
        chances = row_chances(smoothing, series.ranks, ranges)
        if chances is None and not is_map:
            raise ValueError(
                Message("no row meets all of `given`; widen it, or use `smoothing='beta'`")
            )
        if chances is None or chances @ chances > 1 / _FEWEST_NEAR:
            log.issue(_few_near(is_map))
        if chances is None:
            return None
        draws = conditional_draws(smoothing, series.ranks, ranges, chances, len(numbers), rng)
    return draws if scale == "uniform" else _in_units(draws, series.values)


def _few_near(is_map: bool) -> Diagnostic:
    return Diagnostic(
        "few_rows_given",
        "{place}fewer than {rows} rows lie near `given`, and the draws only echo those",
        "give a wider range",
        place="in some cells " * is_map,
        rows=_FEWEST_NEAR,
    )


def _in_units(draws: Floats, values: Floats) -> Floats:
    n = len(values)
    for u, column in zip(draws.T, np.sort(values.T), strict=True):
        if (column[1:] == column[:-1]).any():  # between zeros or counts lie no values
            u[:] = column[np.clip(np.ceil(n * u).astype(np.intp) - 1, 0, n - 1)]
        else:
            u[:] = np.interp((n - 1) * u, np.arange(n), column)
    return draws
