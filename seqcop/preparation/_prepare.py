"""Remove what the tests assume away: seasons, trends, shifts, autocorrelation and volatility."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from seqcop.core._calendar import Calendar
from seqcop.core._errors import warn
from seqcop.core._options import checked
from seqcop.core._types import Floats
from seqcop.execution._results import provenance
from seqcop.execution._scheduler import run
from seqcop.execution._sizes import PREPARED_VALUES, in_blocks
from seqcop.panel._labels import label_text
from seqcop.panel._panel import Panel, as_panel
from seqcop.preparation._model import Plan, Step
from seqcop.preparation._plan import STEP_NAMES, forced_steps, plan_for
from seqcop.preparation._record import FIELDS, record_of
from seqcop.preparation._shocks import fit

_SLAB_VALUES = 2**16  # fitted at once, within the processor's cache
_MIMICS = int(Step.TREND | Step.SHIFT | Step.SERIAL)  # what a season that stays in passes for
REMOVED_ATTRS = {
    "long_name": "what was removed from the column",
    "flag_masks": [int(step) for step in Step],
    "flag_meanings": " ".join(STEP_NAMES),
}
_LONG_NAMES = {
    "period": "rows in the longest cycle whose season was removed",
    "ar_order": "own lags of the autoregression",
    "n_leads": "lagged values of other columns in the autoregression",
    "tied_share": "share of the commonest value, where ties were broken at random",
    "n_shifts": "number of shifts of the margin",
    "first_shift": "first row after the first shift",
    "last_shift": "first row after the last shift",
}


@checked
def prepare(
    x: Any,
    steps: Any = "auto",
    *,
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
        `period`, `ar_order`, `n_leads`, `n_shifts`, `first_shift` and `last_shift` (labels as
        text), and `tied_share`: that of the commonest value, where many ties were broken at random.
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
    panel.check_names_free({"time", "margin", *FIELDS})
    shocks, record = prepared_panel(panel, steps, period, breaks, compute, progress)
    coords: dict[Any, Any] = {**panel.cell_coords, "margin": panel.margins, **record}
    coords |= {} if panel.numbered else {"time": panel.labels}
    asked = " ".join(str(step.name).lower() for step in Step(forced_steps(steps)))
    attrs = provenance("prepare", steps=asked or "auto", long_name="shocks")
    attrs |= {"seqcop_notes": list(panel.notes)} if panel.notes else {}
    dims = (*panel.cell_dims, "time", "margin")
    return xr.DataArray(shocks.values, coords, dims, "prepared", attrs)


def prepared_panel(
    panel: Panel,
    steps: Any = "auto",
    period: Any = None,
    breaks: Any = None,
    compute: bool = True,
    progress: bool | None = None,
) -> tuple[Panel, dict[str, xr.Variable]]:
    """The panel of shocks, and the record's `FIELDS` over (cells..., "margin")."""
    clock, plan = plan_for(panel, steps, period, breaks)
    times = [label_text(label) for label in panel.labels]
    task = partial(_prepare_block, clock.calendar(panel.labels), plan, (times, panel.margin_names))
    is_lazy = panel.is_lazy or not compute
    if is_lazy or (panel.cell_count > 1 and panel.values.size > PREPARED_VALUES):
        blocks = in_blocks(panel.values)
        chunks = (*blocks.chunks[:-2], (panel.n + len(FIELDS),), (panel.d,))
        packed = blocks.map_blocks(task, token="prepare", chunks=chunks, meta=blocks._meta)
        packed = packed if is_lazy else run(packed, progress=progress, description="prepare")[0]
    else:
        packed = task(panel.values)
    record = _record(panel, times, packed[..., panel.n :, :])
    if clock.may_hide and not (plan.forced or is_lazy) and (record["removed"] & _MIMICS).any():
        warn(clock.obstacle)
    removed = xr.Variable((*panel.cell_dims, "column"), record["removed"].data, REMOVED_ATTRS)
    return replace(panel, values=packed[..., : panel.n, :], removed=removed), record


def _prepare_block(
    calendar: Calendar, plan: Plan, names: tuple[list[str], list[str]], values: Floats
) -> Floats:
    """The shocks, and after their last row the record's fields."""
    n, d = values.shape[-2:]
    if np.isinf(values).any():
        row, j = np.argwhere(np.isinf(values))[0, -2:]
        raise ValueError(
            f"column {names[1][j]!r} is infinite at row {names[0][row]}; "
            "replace it, with NaN if need be"
        )
    cells, step = values.reshape(-1, n, d), max(1, _SLAB_VALUES // (n * d))
    packed = np.empty((len(cells), n + len(FIELDS), d))
    for start in range(0, len(cells), step):
        shocks, model, _ = fit(cells[start : start + step], calendar, plan)
        packed[start : start + step] = np.concatenate([shocks, record_of(model, calendar)], axis=1)
    return packed.reshape(*values.shape[:-2], -1, d)


def _texts_at(texts: NDArray[np.str_], rows: Any) -> Any:
    """The last text where a row is NaN. Unlike a missing date, it suits any calendar and file."""
    if isinstance(rows, da.Array):
        return rows.map_blocks(partial(_texts_at, texts), meta=rows._meta.astype(texts.dtype))
    return texts[np.nan_to_num(rows, nan=-1).astype(np.int64)]


def _record(panel: Panel, times: list[str], fields: Any) -> dict[str, xr.Variable]:
    record = {name: fields[..., i, :] for i, name in enumerate(FIELDS)}
    for name in ("removed", "ar_order", "n_leads", "n_shifts"):
        record[name] = record[name].astype(np.int8)
    for name in ("first_shift", "last_shift"):
        record[name] = _texts_at(np.array([*times, ""]), record[name])
    if panel.removed is not None:
        record["removed"] = record["removed"] | panel.removed.data.astype(np.int8)
    described = {name: {"long_name": text} for name, text in _LONG_NAMES.items()}
    return {
        name: xr.Variable((*panel.cell_dims, "margin"), field, described.get(name, REMOVED_ATTRS))
        for name, field in record.items()
    }
