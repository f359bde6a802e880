"""Remove what the tests assume away: seasons, trends, shifts, autocorrelation and volatility."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seqcop.core._calendar import Calendar
from seqcop.core._errors import keeping_warnings, warn
from seqcop.core._options import checked
from seqcop.core._types import Floats
from seqcop.core.machine._slices import slices_of
from seqcop.execution._block import Block
from seqcop.execution._executor import Cells, Field
from seqcop.execution._results import provenance
from seqcop.execution._scheduler import run
from seqcop.panel._labels import label_text
from seqcop.panel._panel import Panel, as_panel
from seqcop.preparation._cleaning import cleaned, looked_at
from seqcop.preparation._model import SERIAL, SHIFT, TREND, FitOptions, PreparationStep
from seqcop.preparation._options import STEP_NAMES, fit_options, forced_steps
from seqcop.preparation._record import record_of
from seqcop.preparation._shocks import fit

_SLAB_VALUES = 2**19  # fitted at once: few enough for the cache, and enough to dwarf Python's part
_MIMICS = TREND | SHIFT | SERIAL  # what a season that stays in passes for
REMOVED_ATTRS = {
    "long_name": "what was removed from the column",
    "flag_masks": [int(step) for step in PreparationStep],
    "flag_meanings": " ".join(STEP_NAMES),
}
SECONDS_PER_VALUE = 3e-7
_COLUMN = ("margin",)
_SHOCKS = Field("shocks", "shocks", ("time", "margin"))
RECORD = (
    Field(
        "removed", "what was removed from the column", _COLUMN, dtype=np.int8, attrs=REMOVED_ATTRS
    ),
    Field("period", "rows in the longest cycle whose season was removed", _COLUMN),
    Field("ar_order", "own lags of the autoregression", _COLUMN, dtype=np.int8),
    Field(
        "n_leads", "lagged values of other columns in the autoregression", _COLUMN, dtype=np.int8
    ),
    Field("leader", "position of the column with the largest lead, or -1", _COLUMN, dtype=np.int16),
    Field("lead_lag", "rows by which that column leads", _COLUMN, dtype=np.int8),
    Field("persistence", "autocorrelation at lag 1 of the anomalies, if it was removed", _COLUMN),
    Field("tied_share", "share of the commonest value, where ties were broken at random", _COLUMN),
    Field("n_shifts", "number of shifts of the margin", _COLUMN, dtype=np.int8),
    Field("first_shift", "first row after the first shift", _COLUMN, "row as text"),
    Field("last_shift", "first row after the last shift", _COLUMN, "row as text"),
)


@keeping_warnings
@checked
def prepare(
    x: Any,
    steps: Any = "auto",
    *,
    clean: bool = False,
    period: float | str | None = None,
    breaks: Any = None,
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    compute: bool = True,
    progress: bool | None = None,
) -> xr.DataArray:
    r"""Turn each column into its shocks: what its own past and the calendar do not explain.

    The tests assume steady margins, and lose their level and power to seasons, trends, shifts and
    strong autocorrelation. On a scale $h$ (the values, their cube root or their logarithm),

    $$
    h(x_t) = \text{season}(t) + \text{trend}(t) + \text{shift}(t) + s_t a_t, \qquad
    z_t = \sum_k \phi_k z_{t-k} + \text{leads}(t) + \sigma_t e_t,
    $$

    where $s_t$ is a seasonal spread, $z_t$ is the normal score of the anomaly $a_t$, and
    $\sigma_t$ follows a GARCH(1, 1). The result holds the shocks $e_t$, scored anew between
    shifts. A test of them is a test of the dependence between the shocks.

    Parameters
    ----------
    x
        An (n, d) array, a DataFrame, a Dataset (a variable to a margin) or a DataArray. Dimensions
        other than time and margin broadcast. Gaps stay gaps.
    steps
        "auto" takes, column by column, the steps that the data call for. A column that needs none
        keeps its values. A list of "season", "trend", "shift", "serial" and "volatility" takes
        those steps and no others; "shift" then removes `breaks`, or else the shifts that it finds.
        None takes no step, and so only cleans.
    clean
        Whether first to set filler aside and treat all rows alike, as `analyze` does. The
        coordinates `flaws` and `n_set_aside` then say what was found.
    period
        The cycle's length in rows, or "year", "week" or "day". By default these three are read
        from the dates. Where they give none, "auto" looks for a clear cycle in the values.
    breaks
        Known shifts of a margin, each the label of the first row after it: one or a list for all
        columns, or a dict of them by column.
    dim, margin_dim
        The time and margin dimensions, by default "time" and "margin", or the first and second of
        two. For a DataFrame, a column of the name `dim` labels the rows.
    compute
        False gives a lazy result, as Dask-backed input always does.
    progress
        Whether to show a progress bar; by default, for long runs in a terminal or notebook.

    Returns
    -------
    xarray.DataArray
        (..., time, margin), with every row and label of `x`. Coordinates record, for each column
        of each cell: `removed` (bit flags: season 1, trend 2, shift 4, serial 8, volatility 16),
        `period`; `ar_order` and `persistence`; `n_leads`, with the position of the main `leader`
        and its `lead_lag`; `n_shifts`, `first_shift` and `last_shift` (labels as text); and
        `tied_share`: that of the commonest value, where many ties were broken at random.
        Equal input gives equal output.

    References
    ----------
    Nasri, Rémillard and Bahraoui (2022). Change-point problems for multivariate time series using
    pseudo-observations. *Journal of Multivariate Analysis* 187.

    Rohmer (2016). Some results on change-point detection in cross-sectional dependence of
    multivariate data with changes in marginal distributions. *Statistics & Probability Letters*.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(240, 2))
    >>> x[:, 0] += 3 * np.sin(np.arange(240) * 2 * np.pi / 12)
    >>> shocks = seqcop.prepare(x)
    >>> shocks.removed.values.tolist(), shocks.period.values.tolist()
    ([1, 0], [12.0, nan])
    >>> bool(seqcop.changepoint_test(shocks, smoothing="none", rng=0).pvalue > 0.05)
    True
    """
    panel = as_panel(x, dim, margin_dim, fewest_margins=1)
    panel.check_names_free({"time", "margin", *(field.name for field in RECORD)})
    panel, found = cleaned(panel, with_record=False) if clean else (looked_at(panel), {})
    if steps is None and clean:
        if period is not None or breaks is not None:
            raise ValueError("period and breaks say how to prepare the series, but steps is None")
        return _as_array(panel, found, "cleaned", {"long_name": "cleaned values"})
    shocks, record = prepared_panel(panel, steps, period, breaks, compute, progress)
    asked = " ".join(str(step.name).lower() for step in PreparationStep(forced_steps(steps)))
    attrs = provenance("prepare", steps=asked or "auto", long_name="shocks")
    return _as_array(shocks, record | found, "prepared", attrs)


def _as_array(
    panel: Panel, record: dict[str, xr.Variable], name: str, attrs: dict[str, Any]
) -> xr.DataArray:
    coords: dict[Any, Any] = {**panel.cell_coords, "margin": panel.margins, **record}
    coords |= {} if panel.numbered else {"time": panel.labels}
    attrs |= {"seqcop_notes": list(panel.notes)} if panel.notes else {}
    return xr.DataArray(panel.values, coords, (*panel.cell_dims, "time", "margin"), name, attrs)


def prepared_panel(
    panel: Panel,
    steps: Any = "auto",
    period: Any = None,
    breaks: Any = None,
    compute: bool = True,
    progress: bool | None = None,
    auto: FitOptions | None = None,
) -> tuple[Panel, dict[str, xr.Variable]]:
    """The panel of shocks, and the `RECORD` over (cells..., "margin").

    `auto` holds the steps that "auto" may take, and its penalty, if they are not the usual ones.
    """
    clock, options = fit_options(panel, steps, period, breaks)
    if auto and not options.forced:
        options = auto._replace(breaks=options.breaks)
    seconds = SECONDS_PER_VALUE * panel.n * panel.d
    cells = Cells(panel, None, 0, seconds, whole_blocks=True, compute=compute, progress=progress)
    task = partial(
        prepare_block, clock.calendar(panel.labels), options, panel.labels, panel.margin_names
    )
    step, sizes = cells.map("prepare", task), {"time": panel.n, "margin": panel.d}
    found = xr.Dataset(cells.variables(step, [_SHOCKS, *RECORD], sizes))
    is_lazy = panel.is_lazy or not compute
    if cells.is_lazy and not is_lazy:
        (found,) = run(found, progress=progress, description="prepare")
    record = {field.name: found.variables[field.name] for field in RECORD}
    if panel.removed is not None:
        record["removed"].data = record["removed"].data | panel.removed.data.astype(np.int8)
    if clock.may_hide and not (options.forced or is_lazy) and (record["removed"] & _MIMICS).any():
        warn(clock.obstacle)
    removed = xr.Variable((*panel.cell_dims, "column"), record["removed"].data, REMOVED_ATTRS)
    return replace(panel, values=found["shocks"].data, removed=removed), record


def prepare_block(
    calendar: Calendar, options: FitOptions, labels: NDArray[Any], margins: list[str], block: Block
) -> dict[str, Floats]:
    """The shocks and the `RECORD`."""
    values = block.values
    count, n, d = values.shape
    if np.isinf(values).any():
        _, row, j = np.argwhere(np.isinf(values))[0]
        raise ValueError(
            f"column {margins[j]!r} is infinite at row {label_text(labels[row])}; "
            "replace it, with NaN if need be"
        )
    found: dict[str, Floats] = {field.name: np.empty((count, d)) for field in RECORD}
    found["shocks"] = np.empty_like(values)
    for slab in slices_of(count, _SLAB_VALUES // (n * d)):
        found["shocks"][slab], model, _ = fit(values[slab], calendar, options)
        for name, numbers in record_of(model, calendar).items():
            found[name][slab] = numbers
    return found
