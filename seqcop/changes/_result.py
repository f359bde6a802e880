"""The labelled result that the change-point, margin and pairwise tests share."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seqcop.changes._graph import cusum_blocks, cusum_seconds
from seqcop.changes._names import OF_TESTS
from seqcop.changes._options import check_test_fits, settings_attrs
from seqcop.core._types import Floats, Integers
from seqcop.core.cusum._run import Outcome, Path
from seqcop.core.cusum._settings import CusumSettings
from seqcop.core.ranks._series import RankedSeries
from seqcop.execution._blocks import Blocks, unpacked
from seqcop.execution._cells import Cells
from seqcop.execution._immediate import cells_for
from seqcop.execution._long_names import with_long_names
from seqcop.execution._results import labelled, provenance, whole_numbers
from seqcop.execution._scheduler import announce_if_long
from seqcop.panel._labels import label_text, labels_at
from seqcop.panel._panel import Panel
from seqcop.preparation._screening import Demands

_SIDES = ("before", "after")


class Description(NamedTuple):
    """Numbers that sum up some rows whatever the target, and their names."""

    names: tuple[str, ...]
    of: Callable[[RankedSeries, int, int], Any]


def _median_and_iqr(series: RankedSeries, start: int, stop: int) -> tuple[float, float]:
    low, median, high = np.quantile(series.values[start:stop], [0.25, 0.5, 0.75])
    return median, high - low


TAUS = Description(("tau", "tau_b"), RankedSeries.taus)
QUARTILES = Description(("median", "iqr"), _median_and_iqr)


def cheaper_tests(settings: CusumSettings, n: int, cell_count: int) -> str:
    numbers = all(target.is_number for target in settings.targets)
    smoothings = {target.for_rows(n).settings().get("smoothing") for target in settings.targets}
    replicates = bool(settings.resampling.count)
    options = {
        "early_stopping=True": cell_count > 1 and replicates and not settings.early_stopping,
        "smoothing='none'": bool(smoothings - {None, "none"}),
        "method='hat'": replicates and settings.method != "hat",
        "method='asymptotic'": replicates and numbers and not settings.weights,
        "splits=200" + " and points=200" * (not numbers): n > 400 and settings.splits is None,
        "a smaller n_resamples": replicates,
    }
    return "".join(f"{option}, " for option, helps in options.items() if helps) + "or a cluster"


def may_have_gaps(panel: Panel, demands: Demands) -> bool:
    return demands.nan_policy == "omit" and (panel.is_lazy or bool(panel.cell_dims))


def lazy_test(
    function: str,
    panel: Panel,
    demands: Demands,
    settings: CusumSettings,
    seed: int,
    compute: bool,
    progress: bool | None,
    description: Description = TAUS,
    streams: Integers | None = None,
) -> tuple[xr.Dataset, Cells]:
    n, d, count = panel.n, panel.d, settings.resampling.count
    check_test_fits(settings, n, d)
    seconds, positions = cusum_seconds(settings, n, d), settings.split_positions(n)
    size = len(settings.targets) * (n + count)
    cells = cells_for(
        panel, demands, seed, seconds, size, streams, compute=compute, progress=progress
    )
    outcome, nulls = cusum_blocks(cells, settings, lazy=panel.is_lazy or not compute)
    announce_if_long(seconds * cells.count, cheaper_tests(settings, n, cells.count))

    def read(label: str, get: Callable[..., Any], **axes: int) -> Blocks:
        return cells.map(label, partial(_read, get, panel.maskable), outcome, new_axes=axes)

    variables = _scalar_variables(cells, settings, description, read)
    each = {"target": len(settings.targets)} if settings.weights else {}
    cusum = read("cusum", partial(_cusums, settings, positions), **each, split=len(positions))
    variables["cusum"] = cusum.axes, cusum.array
    if count:
        if nulls is None:
            nulls = read("null", partial(_null_distribution, count), replicate=count).array
        variables["null_distribution"] = ("replicate",), nulls
    coords: dict[str, Any] = {
        "split": positions,
        "split_time": ("split", labels_at(panel.labels, positions, gaps=False)),
    }
    if settings.weights:
        variables |= _target_variables(cells, settings, read)
        coords["target"] = np.array([target.name for target in settings.targets], dtype=object)
    attrs = provenance(function, **settings_attrs(settings, n, d, may_have_gaps(panel, demands)))
    if settings.at_known_date:
        attrs["at"] = label_text(panel.labels[positions[0]])
    return with_long_names(labelled(cells, variables, coords, attrs), OF_TESTS), cells


def _read(
    get: Callable[..., Any], maskable: bool, series: RankedSeries, outcome: Outcome | None
) -> Any:
    if outcome is None and not maskable:
        raise ValueError(
            f"no split asked for has enough of a series' {series.n} complete rows on both sides"
        )
    return np.nan if outcome is None else get(series, outcome)


def _scalar_variables(
    cells: Cells, settings: CusumSettings, description: Description, read: Callable[..., Blocks]
) -> dict[str, Any]:
    names = ["statistic", "pvalue", "changepoint", "n_before", "n_obs", "bandwidth"]
    names += [
        "long_run_variance",
        *(f"{name}_{side}" for side in _SIDES for name in description.names),
    ]
    has_estimates = settings.targets[0].is_number and not settings.weights
    names += [f"estimate_{side}" for side in _SIDES if has_estimates]
    get = partial(_scalars, description, settings.targets[0] if has_estimates else None)
    packed = read("scalars", get, field=len(names)).array
    fields = unpacked(packed, names)
    if settings.method != "asymptotic":
        del fields["long_run_variance"]
    panel = cells.panel
    fields["changepoint"] = labels_at(panel.labels, fields["changepoint"], gaps=panel.maskable)
    for name in ("n_before", "n_obs", *["bandwidth"] * settings.resampling.has_bandwidth):
        fields[name] = whole_numbers(cells, fields[name])
    return {name: ((), array) for name, array in fields.items()}


def _scalars(
    description: Description, target: Any, series: RankedSeries, outcome: Outcome
) -> list[float]:
    k = outcome.n_before
    sides = (0, k), (k, series.n)
    return [
        *(outcome.statistic, outcome.pvalue, series.rows[k], k, series.n),
        *(outcome.bandwidth, outcome.variance),
        *(number for side in sides for number in description.of(series, *side)),
        *(target.reported(series, *side) for side in sides if target),
    ]


def _target_variables(
    cells: Cells, settings: CusumSettings, read: Callable[..., Blocks]
) -> dict[str, Any]:
    names = [f"{name}_by_target" for name in ("statistic", "pvalue", "changepoint")]
    names += [f"estimate_{side}" for side in _SIDES]
    size, count = len(settings.targets), settings.resampling.count
    packed = read("parts", partial(_parts, settings), target=size, field=len(names)).array
    fields = unpacked(packed, names)
    fields[names[2]] = labels_at(cells.panel.labels, fields[names[2]], gaps=cells.panel.maskable)
    nulls = read("nulls", partial(_target_nulls, count), target=size, replicate=count)
    variables: dict[str, Any] = {name: (("target",), array) for name, array in fields.items()}
    return variables | {"null_distribution_by_target": (nulls.axes, nulls.array)}


def _parts(settings: CusumSettings, series: RankedSeries, outcome: Outcome) -> list[list[float]]:
    rows = []
    for target, path, pvalue in zip(settings.targets, outcome.paths, outcome.pvalues, strict=True):
        k = path.n_before
        sides = target.reported(series, 0, k), target.reported(series, k, series.n)
        rows.append([path.statistic, pvalue, series.rows[k], *sides])
    return rows


def _padded(drawn: Floats, count: int) -> Floats:
    """NaN past an early stop."""
    replicates = np.full((*drawn.shape[:-1], count), np.nan)
    replicates[..., : drawn.shape[-1]] = drawn
    return replicates


def _null_distribution(count: int, series: RankedSeries, outcome: Outcome) -> Floats:
    return _padded(outcome.null_distribution, count)


def _target_nulls(count: int, series: RankedSeries, outcome: Outcome) -> Floats:
    return _padded(outcome.nulls, count)


def _cusums(
    settings: CusumSettings, positions: Integers, series: RankedSeries, outcome: Outcome
) -> Floats:
    """The paths at the result's splits, and NaN where a side is too short."""
    counts_own_rows = isinstance(settings.splits, np.ndarray) or series.n == series.length
    rows_before = positions if counts_own_rows else series.rows_before(positions)
    is_thinned_apart = settings.splits is not None and not counts_own_rows
    cusums = np.array(
        [_at(path, rows_before, series.n, is_thinned_apart) for path in outcome.paths]
    )
    return cusums if settings.weights else cusums[0]


def _at(path: Path, rows_before: Integers, n: int, between: bool) -> Floats:
    """A series with gaps is thinned to splits of its own, so the shared ones lie `between`."""
    if between:
        return np.interp(rows_before, path.splits, path.values, left=np.nan, right=np.nan)
    by_rows_before = np.full(max(n, rows_before[-1]) + 1, np.nan)
    by_rows_before[path.splits] = path.values
    return by_rows_before[rows_before]
