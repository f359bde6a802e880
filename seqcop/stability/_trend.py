"""The test for a trend in the dependence, in time or in another series."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from seqcop.core._checks import shown
from seqcop.core._diagnostics import Message, some
from seqcop.core._errors import keeping_warnings
from seqcop.core._options import checked, tie_seed
from seqcop.core._types import Floats
from seqcop.core.ranks._series import RankedSeries
from seqcop.execution._executor import Cells, Field
from seqcop.execution._results import finished, labelled, provenance, with_pseudo_observations
from seqcop.execution._stages import Stage
from seqcop.panel._calendar import dates_of
from seqcop.panel._elapsed import elapsed
from seqcop.panel._labels import label_text, labels_of
from seqcop.panel._panel import Panel, as_panel
from seqcop.panel._pooling import pooling_of, with_last
from seqcop.preparation._screening import Assumptions, screened
from seqcop.stability._pool import Pool
from seqcop.stability._pooled_step import LINKS
from seqcop.stability._slopes import SlopeSums, line_of, slope_fields

FIELDS = (
    Field("slope", "change in Kendall's tau for each unit of attrs['per']"),
    Field("low", "lower end of the slope's interval"),
    Field("high", "upper end of the slope's interval"),
    Field("pvalue", "p-value of a slope other than 0"),
    Field("tau_first", "the line's tau at the first row, or at the least value of against"),
    Field("tau_last", "the line's tau at the last row, or at the greatest value of against"),
    Field("n_obs", "number of complete rows", kind="count", gaps=True),
)
_SPREAD = Field("slope_spread", "standard deviation of the cells' own slopes")
_FEWEST_ROWS = 20


class Covariate(NamedTuple):
    """`values` are (time) or (cells..., time), and a slope is `per` this."""

    values: Any
    per: str

    def stage(self, cells: Cells) -> Stage:
        return cells.constant(self.values) if self.values.ndim == 1 else cells.given(self.values)


class _Lines(NamedTuple):
    """Of one or more cells: their weighted sums, and the range of the covariate."""

    sums: SlopeSums
    totals: Floats  # cells; weights; those times the tau, the centre, the slope and its square
    least: float
    greatest: float

    def plus(self, other: "_Lines") -> "_Lines":
        ends = min(self.least, other.least), max(self.greatest, other.greatest)
        return _Lines(self.sums.plus(other.sums), self.totals + other.totals, *ends)


@keeping_warnings
@checked
def trend_test(
    x: Any,
    *,
    against: Any = None,
    pool: Any = None,
    confidence_level: float = 0.95,
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str = "random",
    nan_policy: str = "raise",
    rng: Any = None,
    compute: bool = True,
    progress: bool | None = None,
) -> xr.Dataset:
    """The slope of Kendall's tau in time, or in another series, with its interval and p-value.

    Each row is compared with its 64 nearest in time, or in `against`, and their signs of
    concordance are regressed on it. The interval allows for memory and wandering in what the line
    leaves. Seasons, and strong trends of the columns themselves, need `prepare`. A step has a slope
    too: `dependence_path` tells the two apart.

    Parameters
    ----------
    x
        The series, as in `changepoint_test`. Of more than two, the slope is the pairs' mean.
    against
        The name of a column of `x`, which is then not tested; or a series, such as global warming.
        A Series or DataArray is matched by its labels, and may be by year where `x` has dates. A
        DataArray may differ by cell. By default the slope is per year, or without dates per row.
    pool
        The name of a dimension, or several, whose cells share one slope. They may be correlated.
    confidence_level
        Of the slope's interval.
    rng
        It only breaks the ties of the ranks that a plot shows; the slope does not depend on it.
    dim, margin_dim, ties, nan_policy, compute, progress
        As in `changepoint_test`.

    Returns
    -------
    xarray.Dataset
        `slope`, `low` and `high`, per `attrs["per"]`; the two-sided `pvalue`; and the line's ends,
        `tau_first` and `tau_last`. With `pool`, the cells' own slopes have a `slope_spread`.

    References
    ----------
    Lazarus, Lewis, Stock and Watson (2018). HAR inference: recommendations for practice. *Journal
    of Business & Economic Statistics* 36.

    Examples
    --------
    >>> x, warming = np.random.default_rng(0).normal(size=(600, 2)), np.linspace(0, 2, 600)
    >>> r = np.sin(np.pi / 2 * 0.2 * warming)  # tau rises by 0.2 for each degree
    >>> x[:, 1] = r * x[:, 0] + np.sqrt(1 - r**2) * x[:, 1]
    >>> result = seqcop.trend_test(x, against=warming)
    >>> bool(0 < result["low"] < 0.2 < result["high"])
    True
    """
    assumptions = Assumptions.checked(
        ties, nan_policy, _FEWEST_ROWS, stationary=True, margins_may_shift=True
    )
    panel = as_panel(x, dim, margin_dim)
    panel = with_last(panel, pooling_of(panel, pool).dims)
    panel, covariate = _with_covariate(panel, against)
    panel = screened(panel, assumptions, drop_rows=False)
    if against is not None:
        _check_values(covariate.values, panel, nan_policy)
    seed, attrs = tie_seed(rng), provenance("trend_test", per=covariate.per)
    if pool is not None:
        pools = Pool(panel, pooling_of(panel, pool), assumptions, seed, compute, progress)
        lines = pools.cells.each("lines", _weighted, covariate.stage(pools.cells), pools.weights)
        total = pools.total("slope_sums", _Lines.plus, lines)
        stage = pools.each("trend", partial(_of_pool, confidence_level), total)
        variables = pools.variables(stage, [*FIELDS, _SPREAD, LINKS._replace(gaps=True)])
        return finished(pools.labelled(stage, variables, {}, attrs), pools.cells, compute, progress)
    seconds = 2e-7 * panel.n * panel.d
    cells = Cells(panel, assumptions, seed, seconds, compute=compute, progress=progress)
    stage = cells.each("trend", partial(_of_series, confidence_level), covariate.stage(cells))
    result = labelled(cells, cells.variables(stage, FIELDS), {}, attrs)
    result = with_pseudo_observations(result, cells)
    if against is not None and not panel.cell_dims:
        result["against"] = "time", covariate.values, {"long_name": "the series of the slope"}
    return finished(result, cells, compute, progress)


def _of_series(
    confidence_level: float, series: RankedSeries, covariate: Floats
) -> dict[str, float] | None:
    line = _weighted(series, covariate, 1.0)
    return None if line is None else _of_pool(confidence_level, line)


def _weighted(series: RankedSeries, covariate: Floats, weight: float) -> _Lines | None:
    known = covariate[series.rows][np.isfinite(covariate[series.rows])]
    if not weight or len(known) < _FEWEST_ROWS or (line := line_of(series, covariate)) is None:
        return None
    cross, squares, twice, scores = line.sums
    sums = SlopeSums(weight * cross, weight * squares, weight**2 * twice, weight * scores)
    own = np.array([1, line.tau, line.centre, cross / squares, (cross / squares) ** 2])
    return _Lines(sums, np.append(1, weight * own), known.min(), known.max())


def _of_pool(confidence_level: float, lines: _Lines) -> dict[str, float]:
    found = slope_fields(lines.sums, confidence_level)
    tau, centre, slope, square = lines.totals[2:] / lines.totals[1]
    ends = tau + found["slope"] * (np.array([lines.least, lines.greatest]) - centre)
    found |= {"slope_spread": max(square - slope**2, 0) ** 0.5, "n_links": lines.totals[0]}
    return found | dict(zip(("tau_first", "tau_last"), ends.clip(-1, 1), strict=True))


def _with_covariate(panel: Panel, against: Any) -> tuple[Panel, Covariate]:
    if against is None:
        return panel, Covariate(*elapsed(panel.labels, panel.numbered))
    if isinstance(against, str | int | np.integer):
        return _without_column(panel, label_text(against))
    name = getattr(against, "name", None)
    per = "unit of " + ("against" if name is None else label_text(name))
    if isinstance(against, pd.Series):
        return panel, Covariate(_matched(_numbers(against), against.index, panel), per)
    if isinstance(against, xr.DataArray):
        return panel, Covariate(_by_cell(against, panel), per)
    return panel, Covariate(_matched(_numbers(against), None, panel), per)


def _without_column(panel: Panel, name: str) -> tuple[Panel, Covariate]:
    if name not in panel.margin_names:
        fault = "`against` names no column: got {name!r}, and the columns are {names}"
        raise ValueError(Message(fault, name=name, names=some([*map(repr, panel.margin_names)])))
    if panel.d < 3:
        fault = "`against` takes the column {name!r}, which leaves only one; dependence needs two"
        raise ValueError(Message(fault, name=name))
    j = panel.margin_names.index(name)
    if panel.removed is not None and panel.removed.isel(column=j).values.any():
        raise ValueError(
            f"the column {name!r} was prepared, and is no longer in its units; "
            "prepare the other columns alone, and give the series itself as against"
        )
    others = [k for k in range(panel.d) if k != j]
    values = panel.values[..., j] if panel.cell_dims else np.asarray(panel.values[:, j])
    removed = None if panel.removed is None else panel.removed.isel(column=others)
    rest = replace(
        panel, values=panel.values[..., others], margins=panel.margins[others], removed=removed
    )
    return rest, Covariate(values, f"unit of {name}")


def _numbers(against: Any) -> Floats:
    try:
        values = np.ma.filled(np.ma.asarray(against).astype(np.float64), np.nan)
    except (TypeError, ValueError):
        values = np.empty(())
    if values.ndim != 1 or np.asarray(against).dtype.kind in "mM":
        wanted = "a column's name, or one series of numbers"
        raise TypeError(f"against must be {wanted}; got {shown(against)}")
    return values


def _by_cell(against: xr.DataArray, panel: Panel) -> Any:
    own = [name for name in against.dims if name not in panel.cell_dims]
    if len(own) != 1 or against.dtype.kind not in "biuf":
        raise ValueError(
            f"against must hold numbers along time, and may have the cells' dimensions "
            f"{list(panel.cell_dims)}; got {against.dtype} along {list(against.dims)}"
        )
    sizes = dict(zip(panel.cell_dims, panel.cell_shape, strict=True))
    for name in sizes.keys() & against.dims:
        is_labelled = name in against.coords and name in panel.cell_coords
        if against.sizes[name] != sizes[name] or (
            is_labelled and not np.array_equal(against[name], panel.cell_coords[name])
        ):
            raise ValueError(f"against and x differ along {name!r}; select the same cells of both")
    variable, index = against.variable.astype(np.float64), against.indexes.get(own[0])
    if against.ndim == 1:
        return _matched(variable.values, index, panel)
    return _matched(variable.set_dims(sizes | {own[0]: against.sizes[own[0]]}).data, index, panel)


def _matched(values: Any, index: Any, panel: Panel) -> Any:
    """Values along a last axis, at the panel's rows: by label if both have any, else in order."""
    if index is None or panel.numbered or (isinstance(index, pd.RangeIndex) and not index.start):
        if values.shape[-1] != panel.n:
            raise ValueError(
                f"against has {values.shape[-1]} values, and x has {panel.n} rows; "
                "give one for each row, or give both time labels"
            )
        return values
    if not index.is_unique:
        raise ValueError("against has a time label more than once")
    dates = dates_of(panel.labels)
    if dates is not None and index.dtype.kind in "iuf":
        rows = index.get_indexer(np.asarray(dates.year))
    else:
        rows = pd.Index(labels_of(index)).get_indexer(panel.labels)
    if (rows < 0).all():
        raise ValueError(
            f"against and x share no time: their first are {label_text(index[0])} and "
            f"{label_text(panel.labels[0])}; relabel one, or give against's values alone"
        )
    return np.where(rows < 0, np.nan, values[..., rows])


def _check_values(values: Any, panel: Panel, nan_policy: str) -> None:
    """Those of a lazy map are left to its tasks, which omit what is missing."""
    if not isinstance(values, np.ndarray):
        return
    if np.isinf(values).any():
        raise ValueError(
            Message("`against` has an infinite value; replace it, with NaN if need be")
        )
    rows = values.reshape(-1, panel.n)
    rows = rows[~np.isnan(rows).all(axis=1)]
    if nan_policy == "raise" and np.isnan(rows).any():
        fault = "`against` has no value at {row}; use `nan_policy='omit'` to leave such rows out"
        row = label_text(panel.labels[np.isnan(rows).any(axis=0).argmax()])
        raise ValueError(Message(fault, row=row))
    if not (panel.cell_dims or panel.is_lazy):
        rows = rows[:, ~np.isnan(panel.values).any(axis=1)]
    if (count := int((~np.isnan(rows)).sum(axis=1).max(initial=0))) < _FEWEST_ROWS:
        fault = "`against` is known at {count} complete rows, and a slope needs {fewest}"
        raise ValueError(Message(fault, count=count, fewest=_FEWEST_ROWS))
    if (np.nanmin(rows, axis=1) == np.nanmax(rows, axis=1)).all():
        raise ValueError(Message("`against` is constant, so there is no slope in it"))
