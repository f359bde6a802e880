"""The labelled result that the change-point, margin and pairwise tests share."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from seqcop.changes._graph import NULL_DISTRIBUTION, cusum_outcomes, cusum_seconds
from seqcop.changes._options import check_test_fits, settings_attrs
from seqcop.changes._table import CHANGE_FIELDS, SIDES, by_name
from seqcop.core._diagnostics import Message
from seqcop.core._types import Floats, Integers
from seqcop.core.cusum._block import run_on_block, tests_whole_blocks
from seqcop.core.cusum._run import Outcome
from seqcop.core.cusum._settings import CusumSettings
from seqcop.core.ranks._series import RankedBlock, RankedSeries
from seqcop.execution._block import Block
from seqcop.execution._executor import Cells, Field
from seqcop.execution._results import labelled, provenance
from seqcop.execution._scheduler import announce_if_long
from seqcop.panel._labels import label_text, labels_at
from seqcop.panel._panel import Panel
from seqcop.preparation._screening import Assumptions

_OF_A_TARGET = (
    Field("statistic", "test statistic"),
    Field("pvalue", "p-value"),
    CHANGE_FIELDS["changepoint"],
    NULL_DISTRIBUTION,
)
TEST_FIELDS = CHANGE_FIELDS | by_name(
    *_OF_A_TARGET,
    Field("bandwidth", "half width of the multipliers' moving average", kind="count"),
    Field("long_run_variance", "long-run variance of the influences"),
    Field("cusum", "statistic at each split", ("split",)),
    *(
        Field(f"{name}_by_target", f"each target's {words}", ("target", *dims), kind)
        for name, words, dims, kind, *_ in _OF_A_TARGET
    ),
)


class Descriptives(NamedTuple):
    """Numbers that sum up some rows whatever the target, and their names."""

    names: tuple[str, ...]
    of: Callable[[RankedSeries, int, int], Any]
    of_block: Callable[[RankedBlock, Any, Any], Any]


def _median_and_iqr(series: RankedSeries, start: int, stop: int) -> tuple[float, float]:
    low, median, high = np.quantile(series.values[start:stop], [0.25, 0.5, 0.75])
    return median, high - low


def _medians_and_iqrs(block: RankedBlock, starts: Floats, stops: Floats) -> Floats:
    """Quantiles as NumPy interpolates them, from each cell's own rows; NaN where an end is."""
    counts, places = stops - starts, np.arange(block.values.shape[1])
    inside = (starts[:, None] <= places) & (places < stops[:, None])
    ordered = np.sort(np.where(inside, block.values[..., 0], np.nan), axis=1)
    at = np.nan_to_num(counts - 1).clip(0)[:, None] * [0.25, 0.5, 0.75]
    below, above = (
        np.take_along_axis(ordered, end(at).astype(int), 1) for end in (np.floor, np.ceil)
    )
    low, median, high = (below + at % 1 * (above - below)).T
    return np.array([median, high - low])


TAUS = Descriptives(("tau", "tau_b"), RankedSeries.taus, RankedBlock.taus)
QUARTILES = Descriptives(("median", "iqr"), _median_and_iqr, _medians_and_iqrs)


def cheaper_tests(settings: CusumSettings, n: int, cell_count: int) -> str:
    numbers = all(target.is_number for target in settings.targets)
    smoothings = {target.for_rows(n).settings().get("smoothing") for target in settings.targets}
    replicates = bool(settings.resampling.count)
    options = {
        "`early_stopping=True`": cell_count > 1 and replicates and not settings.early_stopping,
        "`smoothing='none'`": bool(smoothings - {None, "none"}),
        "`method='hat'`": replicates and settings.method != "hat",
        "`method='asymptotic'`": replicates and numbers and not settings.weights,
        "`splits=200`" + " and `points=200`" * (not numbers): n > 400 and settings.splits is None,
        "a smaller `n_resamples`": replicates,
    }
    return Message(
        ", ".join([*(option for option, helps in options.items() if helps), "or a cluster"])
    )


def may_have_gaps(panel: Panel, assumptions: Assumptions) -> bool:
    return assumptions.nan_policy == "omit" and (panel.is_lazy or bool(panel.cell_dims))


def lazy_test(
    function: str,
    panel: Panel,
    assumptions: Assumptions,
    settings: CusumSettings,
    seed: int,
    compute: bool,
    progress: bool | None,
    descriptives: Descriptives = TAUS,
    streams: Integers | None = None,
) -> tuple[xr.Dataset, Cells]:
    n, d, count = panel.n, panel.d, settings.resampling.count
    check_test_fits(settings, n, d)
    seconds, positions = cusum_seconds(settings, n, d), settings.split_positions(n)
    size = len(settings.targets) * (n + count)
    whole = tests_whole_blocks(settings)
    seconds = _block_seconds(settings, n, d) if whole else seconds
    running: dict[str, Any] = {"whole_blocks": whole, "compute": compute, "progress": progress}
    cells = Cells(panel, assumptions, seed, seconds, size, streams, **running)
    announce_if_long(seconds * cells.count, cheaper_tests(settings, n, cells.count))
    if whole:
        found = cells.map("test", partial(_of_block, settings, descriptives, panel.maskable))
        nulls = None
    else:
        outcome, nulls = cusum_outcomes(cells, settings, lazy=panel.is_lazy or not compute)
        found = cells.each(
            "read", partial(_of_series, settings, descriptives, panel.maskable), outcome
        )
    sizes = {"split": len(positions), "target": len(settings.targets), "replicate": count}
    variables = cells.variables(found, _fields(settings, descriptives), sizes)
    if nulls is not None:
        variables["null_distribution"].data = nulls
    coords = split_coords(panel, positions)
    if settings.weights:
        coords["target"] = np.array([target.name for target in settings.targets], dtype=object)
    attrs = provenance(
        function, **settings_attrs(settings, n, d, may_have_gaps(panel, assumptions))
    )
    if settings.at_known_date:
        attrs["at"] = label_text(panel.labels[positions[0]])
    return labelled(cells, variables, coords, attrs), cells


def split_coords(panel: Panel, positions: Integers) -> dict[str, Any]:
    times = labels_at(panel.labels, positions, gaps=False)
    return {
        "split": ("split", positions, {"long_name": "rows before the split"}),
        "split_time": ("split", times, {"long_name": "first row after the split"}),
    }


def _fields(settings: CusumSettings, descriptives: Descriptives) -> list[Field]:
    """Those that a test with these settings has."""
    estimates = [f"estimate_{side}" for side in SIDES]
    names = ["statistic", "pvalue", "changepoint", "n_before", "n_obs", "bandwidth"]
    names += ["long_run_variance"] * (settings.method == "asymptotic")
    names += [f"{name}_{side}" for side in SIDES for name in descriptives.names]
    names += estimates * (settings.targets[0].is_number and not settings.weights)
    names += ["cusum", *["null_distribution"] * bool(settings.resampling.count)]
    if settings.weights:
        *numbers, nulls = (f"{field.name}_by_target" for field in _OF_A_TARGET)
        names += [*numbers, *estimates, nulls]
    fields = {name: TEST_FIELDS[name] for name in names}
    for name in ("cusum", *estimates) if settings.weights else ():
        fields[name] = fields[name]._replace(dims=("target", *fields[name].dims))
    if not settings.resampling.has_bandwidth:
        fields["bandwidth"] = fields["bandwidth"]._replace(gaps=True)
    return list(fields.values())


def _block_seconds(settings: CusumSettings, n: int, d: int) -> float:
    """One cell's share of a block's time: with its ranking, but without a call's fixed cost."""
    return 1e-7 * n * d + max(settings.seconds(n, d, 0) - 5e-5, 0)


def _no_split(rows: int) -> ValueError:
    return ValueError(
        f"no split asked for has enough of a series' {rows} complete rows on both sides"
    )


def _of_block(
    settings: CusumSettings, descriptives: Descriptives, maskable: bool, block: Block
) -> dict[str, Floats]:
    ranked = block.ranked
    found = run_on_block(settings, ranked)
    k = found["n_before"]
    if not maskable and (unsplit := block.usable & np.isnan(k)).any():
        raise _no_split(ranked.n[unsplit][0])
    for side, rows in zip(SIDES, [(0 * k, k), (k, ranked.n)], strict=True):
        numbers = zip(descriptives.names, descriptives.of_block(ranked, *rows), strict=True)
        found |= {f"{name}_{side}": values for name, values in numbers}
    return found


def _of_series(
    settings: CusumSettings,
    descriptives: Descriptives,
    maskable: bool,
    series: RankedSeries,
    outcome: Outcome | None,
) -> dict[str, Any] | None:
    if outcome is None:
        if maskable:
            return None
        raise _no_split(series.n)
    k, count = outcome.n_before, settings.resampling.count
    cusums = [path.at_positions(settings, series) for path in outcome.paths]
    found = {
        "statistic": outcome.statistic,
        "pvalue": outcome.pvalue,
        "changepoint": series.rows[k],
        "n_before": k,
        "n_obs": series.n,
        "bandwidth": outcome.bandwidth,
        "long_run_variance": outcome.variance,
        "cusum": cusums if settings.weights else cusums[0],
        "null_distribution": _padded(outcome.null_distribution, count),
    }
    for side, rows in zip(SIDES, [(0, k), (k, series.n)], strict=True):
        numbers = zip(descriptives.names, descriptives.of(series, *rows), strict=True)
        found |= {f"{name}_{side}": number for name, number in numbers}
    if settings.weights or settings.targets[0].is_number:
        splits = [path.n_before for path in outcome.paths]
        estimates = np.array(
            [
                (target.reported(series, 0, k), target.reported(series, k, series.n))
                for target, k in zip(settings.targets, splits, strict=True)
            ]
        )
        found["estimate_before"], found["estimate_after"] = (
            estimates.T if settings.weights else estimates[0]
        )
    if settings.weights:
        found["statistic_by_target"] = [path.statistic for path in outcome.paths]
        found["pvalue_by_target"] = outcome.pvalues
        found["changepoint_by_target"] = series.rows[splits]
        found["null_distribution_by_target"] = _padded(outcome.nulls, count)
    return found


def _padded(drawn: Floats, count: int) -> Floats:
    """NaN past an early stop."""
    replicates = np.full((*drawn.shape[:-1], count), np.nan)
    replicates[..., : drawn.shape[-1]] = drawn
    return replicates
