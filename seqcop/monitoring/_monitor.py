"""Watch new rows as they arrive, and ring when the dependence changes."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

import xarray as xr

from seqcop.core._diagnostics import diagnostics_in
from seqcop.core._errors import current_log, keeping_warnings, warn
from seqcop.core._options import checked
from seqcop.execution._results import finished
from seqcop.monitoring._forward_shocks import first_rows, forward_shocks
from seqcop.monitoring._graph import learned, learning_cells, recalled, watched
from seqcop.monitoring._history import checked_previous, continued
from seqcop.monitoring._learning import count_learning_rows, warn_of_unsteady_learning
from seqcop.monitoring._options import AFRESH, Request, continuing, request_from
from seqcop.monitoring._result import monitor_result
from seqcop.panel._labels import label_text
from seqcop.panel._panel import Panel, as_panel

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _going_on(function: _Function) -> _Function:
    """Only outside the call can an argument that was left out be told from its default."""

    @wraps(function)
    def call(*arguments: Any, previous: Any = None, **given: Any) -> Any:
        if previous is not None:
            previous = checked_previous(previous)
            given = continuing(previous, given)
        return function(*arguments, previous=previous, **given)

    return cast(_Function, call)


@keeping_warnings
@checked
@_going_on
def monitor(
    x: Any,
    *,
    start: Any = None,
    horizon: int | None = None,
    target: Any = "copula",
    level: float = 0.05,
    prepare: Any = "auto",
    previous: xr.Dataset | None = None,
    period: float | str | None = None,
    breaks: Any = None,
    pairwise: bool | None = None,
    n_resamples: int | None = None,
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str | None = None,
    nan_policy: str | None = None,
    rng: Any = None,
    compute: bool = True,
    progress: bool | None = None,
) -> xr.Dataset:
    r"""Learn from the rows before `start`, and ring when the dependence of later rows departs.

    With $\hat\theta_{t,w}$ the target's estimate in the $w$ rows up to $t$, ranked on their own,
    and $\bar\theta_w$ its mean over windows of $w$ learning rows, the detector is

    $$
    D_t = \max_{w = 16, 24, 32, \dots} \frac{|\hat\theta_{t,w} - \bar\theta_w|^2}{q_w}.
    $$

    Whole runs drawn from the learning rows' empirical beta copula give the scales $q_w$ and the
    threshold. Where a margin steps inside a window, the two sides are ranked apart. No value
    depends on a later row.

    Parameters
    ----------
    x
        The series, as in `changepoint_test`. With `previous`, it may repeat the old rows or the
        latest of them, or hold only new ones with their labels.
    start
        The label of the first row to watch, which may be the next to come.
    horizon
        How many rows to watch, gaps included. Later ones get a warning, and are left out.
    target
        What to watch. "gaussian" rings soonest for a change of strength. Several in a list or a
        dict of weights share the level.
    level
        The chance of any false alarm within the horizon, for each cell or pair.
    prepare, period, breaks
        `seqcop.prepare`'s arguments, with "none" for the values as they are. The preparation is
        fitted on the learning rows, and applied forwards.
    previous
        An earlier result, in memory or from a store, to continue at the cost of the new rows. The
        values are those of one whole run. Settings that are left out are its own.
    pairwise
        Watch each pair of columns on its own, along `pair`.
    n_resamples
        The number of runs drawn for the threshold, by default 1,000.
    ties, nan_policy
        By default "random" and "raise". At a row that "omit" skips, the detector keeps its value.
    dim, margin_dim, rng, compute, progress
        As in `changepoint_test`.

    Returns
    -------
    xarray.Dataset
        `detector(time)`, `threshold`, `alarmed`, and the labels `alarm` and `changepoint`, which
        are missing without an alarm. `tau_before` is of the learning rows and `tau_after` of those
        from the change to the alarm; likewise `estimate_before` and `estimate_after`.
        `margin_moved` says whose level or spread had moved too, and `learning_pvalue` tests the
        learning rows for a change. The other variables serve `previous`.

    References
    ----------
    Kojadinovic and Yi (2023). Resampling techniques for a class of smooth, possibly data-adaptive
    empirical copulas. arXiv:2301.05495.

    Rohmer (2016). Some results on change-point detection in cross-sectional dependence of
    multivariate data with changes in marginal distributions. *Statistics & Probability Letters*.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(300, 2))
    >>> x[200:, 1] = 0.8 * x[200:, 0] + 0.6 * x[200:, 1]
    >>> quiet = seqcop.monitor(x[:200], start=150, horizon=150, target="gaussian", rng=0)
    >>> later = seqcop.monitor(x, previous=quiet)
    >>> bool(quiet["alarmed"]), bool(200 < later["alarm"] < 250)
    (False, True)
    """
    given = {"start": start, "horizon": horizon, "target": target, "level": level, "rng": rng}
    given |= {"prepare": prepare, "period": period, "breaks": breaks, "pairwise": pairwise}
    request = request_from(
        previous, **given, n_resamples=n_resamples, ties=ties, nan_policy=nan_policy
    )
    panel = as_panel(x, dim, margin_dim)
    panel = panel if previous is None else continued(previous, panel)
    m = count_learning_rows(panel, request, previous)
    if previous is not None and previous.attrs["n_learning_rows"] != m:
        previous = None  # more learning rows have come in
    panel, unwatched = _within_horizon(panel, m + request.settings.horizon, request)

    shocks = forward_shocks(panel, request.faults, m, request.preparation, previous)
    cells = learning_cells(
        panel, shocks, m, request, previous is None, compute=compute, progress=progress
    )
    known, paths = (
        (learned(cells, request), None) if previous is None else recalled(cells, previous)
    )
    found = watched(cells, request.settings, known, shocks.values, paths)
    result = finished(
        monitor_result(cells, request, panel, shocks, found), cells, compute, progress
    )
    result.attrs["n_unwatched_rows"] = unwatched
    if previous is not None:
        _carry_over(previous, result)
    elif result["learning_pvalue"].chunks is None:
        warn_of_unsteady_learning(result["learning_pvalue"].values)
    return result


def _within_horizon(panel: Panel, end: int, request: Request) -> tuple[Panel, int]:
    """The rows before `end`, and the count of the others."""
    if panel.n <= end:
        return panel, 0
    last, following = map(label_text, panel.labels[end - 1 : end + 1])
    warn(
        f"the horizon of {request.settings.horizon:,} rows ran out at {last}, and later rows are "
        f"not watched; to go on, {AFRESH}, with start {following} or a longer horizon"
    )
    return first_rows(panel, end), panel.n - end


def _carry_over(previous: xr.Dataset, result: xr.Dataset) -> None:
    """What one whole run would have recorded."""
    if previous.sizes["time"]:
        result.attrs["start"] = previous.attrs["start"]  # of which this may be another spelling
    for diagnostic in diagnostics_in(previous.attrs):
        current_log().keep(diagnostic)
