"""The path of a dependence through time, and the course that it took."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.core._diagnostics import Message
from seqcop.core._errors import keeping_warnings
from seqcop.core._options import checked, tie_seed
from seqcop.core._types import Floats, Integers
from seqcop.core.ranks._series import RankedSeries
from seqcop.execution._executor import Cells, Field
from seqcop.execution._results import finished, labelled, provenance, with_pseudo_observations
from seqcop.panel._elapsed import elapsed
from seqcop.panel._labels import labels_at
from seqcop.panel._panel import as_panel
from seqcop.preparation._screening import Assumptions, screened
from seqcop.stability._blocks import Blocks, link_blocks, steady_ranks
from seqcop.stability._course import COURSES, Course, course_of
from seqcop.stability._partition import best_partition
from seqcop.stability._taus import tau_path

COURSE_FIELDS = (
    Field("course", "steady, steps, drift, wandering or unclear", dtype="U9"),
    Field("chance_by_course", "chance of each course", ("kind",)),
    Field("path_first", "the path's tau at the first row"),
    Field("path_last", "the path's tau at the last row"),
    Field("path_min", "the path's lowest tau"),
    Field("path_max", "the path's highest tau"),
    Field("path_rate", "the path's last tau less its first, for each unit of attrs['per']"),
)
PATH_FIELDS = (
    Field("path", "Kendall's tau, averaged over the courses", ("time",)),
    Field("path_low", "lower edge of the path's band", ("time",)),
    Field("path_high", "upper edge of the path's band", ("time",)),
)
KINDS = {"kind": np.array(COURSES, dtype=object)}
_FEWEST_ROWS = 16
_MEMORY = Message(
    "it can pass for wandering, and the band is too narrow; "
    "`seqcop.prepare(x)|--prepare auto` removes it"
)


@keeping_warnings
@checked
def dependence_path(
    x: Any,
    *,
    confidence_level: float = 0.95,
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str = "random",
    nan_policy: str = "raise",
    rng: Any = None,
    compute: bool = True,
    progress: bool | None = None,
) -> xr.Dataset:
    """Kendall's tau along time, and whether it was steady, took steps, drifted or wandered.

    Fisher's z of the normal scores is read from blocks of 8 rows. Each course is a model of those
    readings: one level; levels that change at random dates; a line or a smooth curve; and an
    autoregression. The path is their average, weighted by their chances, so it needs no window.
    A change has even odds beforehand. Raw series need `prepare`.

    Parameters
    ----------
    x
        The series, as in `changepoint_test`. Of more than two, the path is that of the pairs' mean.
    confidence_level
        The chance that the band holds the true tau at any one time.
    rng
        It only breaks the ties of the ranks that a plot shows; the path does not depend on it.
    dim, margin_dim, ties, nan_policy, compute, progress
        As in `changepoint_test`.

    Returns
    -------
    xarray.Dataset
        `path`, `path_low` and `path_high` along `time`, NaN at incomplete rows; `path_first`,
        `path_last`, `path_min`, `path_max` and the mean `path_rate` per `attrs["per"]`.
        `chance_by_course`, along `kind`; and `course`, which is "unclear" unless one has two
        chances in three. These are no p-values: `stability_test` gives one.

    References
    ----------
    Barry and Hartigan (1993). A Bayesian analysis for change point problems. *Journal of the
    American Statistical Association* 88.

    Examples
    --------
    >>> x, r = np.random.default_rng(0).normal(size=(3000, 2)), np.linspace(0, 0.8, 3000)
    >>> x[:, 1] = r * x[:, 0] + np.sqrt(1 - r**2) * x[:, 1]
    >>> result = seqcop.dependence_path(x)
    >>> result["course"].item(), result["path"].values[[0, -1]].round(1).tolist()
    ('drift', [0.0, 0.6])
    """
    assumptions = Assumptions.checked(
        ties, nan_policy, _FEWEST_ROWS, stationary=True, independent_rows=_MEMORY
    )
    panel = screened(as_panel(x, dim, margin_dim), assumptions, drop_rows=False)
    times, unit = elapsed(panel.labels, panel.numbered)
    seconds = 4e-4 + 2e-7 * panel.n * panel.d**2
    cells = Cells(
        panel, assumptions, tie_seed(rng), seconds, 3 * panel.n, compute=compute, progress=progress
    )
    stage = cells.each("path", partial(unconditional_path, confidence_level), cells.constant(times))
    sizes = {"time": panel.n, "kind": len(COURSES)}
    variables = cells.variables(stage, [*COURSE_FIELDS, *PATH_FIELDS], sizes)
    coords = KINDS | {"time": labels_at(panel.labels, np.arange(panel.n), gaps=False)}
    result = labelled(cells, variables, coords, provenance("dependence_path", per=unit))
    return finished(with_pseudo_observations(result, cells), cells, compute, progress)


def unconditional_path(
    confidence_level: float, series: RankedSeries, times: Floats
) -> dict[str, Any]:
    """`path_fields` of a series that may or may not have changed."""
    blocks = link_blocks(steady_ranks(series))
    course = course_of(blocks, best_partition(blocks), times=times[series.rows])
    return path_fields(series, blocks, course, confidence_level, times)


def path_fields(
    series: RankedSeries, blocks: Blocks, course: Course, confidence_level: float, times: Floats
) -> dict[str, Any]:
    """The `COURSE_FIELDS` and `PATH_FIELDS` of a series, whose whole axis has these `times`."""
    band = tau_path(steady_ranks(series), blocks, course, confidence_level, times[series.rows])
    return course_fields(course.name, course.chances, band, series.rows, times)


def course_fields(
    name: str, chances: Floats, band: Floats, rows: Integers, times: Floats
) -> dict[str, Any]:
    """The same from a (3, row) path and band at these rows."""
    path, along_time = band[0], np.full((3, len(times)), np.nan)
    along_time[:, rows] = band
    rate = (path[-1] - path[0]) / (times[rows[-1]] - times[rows[0]] or np.nan)
    found = [name, chances, path[0], path[-1], path.min(), path.max(), rate]
    fields = zip([*COURSE_FIELDS, *PATH_FIELDS], [*found, *along_time], strict=True)
    return {field.name: value for field, value in fields}
