"""Watch new rows as they arrive, and ring when the dependence changes."""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any, TypeVar, cast

import pandas as pd
import xarray as xr

from seqcop.core._diagnostics import Diagnostic, Message, diagnostics_in
from seqcop.core._errors import current_log, keeping_warnings, warn
from seqcop.core._options import checked
from seqcop.execution._results import finished
from seqcop.monitoring._chain import Chain, most_alarms
from seqcop.monitoring._forward_shocks import checked_rows, first_rows, forward_shocks
from seqcop.monitoring._graph import followed, learning_cells
from seqcop.monitoring._history import Past, checked_previous, continued
from seqcop.monitoring._learning import count_learning_rows, warn_of_unsteady_learning
from seqcop.monitoring._options import AFRESH, Request, continuing, request_from
from seqcop.monitoring._result import monitor_result, trimmed
from seqcop.panel._labels import label_text
from seqcop.panel._panel import Panel, as_panel
from seqcop.preparation._flaws import CODES

_OF_ONE_UPDATE = {"revised_rows", "spent_horizon", *CODES}  # diagnostics that are not carried over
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
    restart: bool = False,
    min_change: float = 0,
    clean: bool = True,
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
        latest of them, or hold only new ones with their labels. Revised rows are replayed.
    start
        The label of the first row to watch, which may be the next to come.
    horizon
        How many rows to watch, gaps included. Later ones get a warning, and are left out. With
        `restart`, the rows after which it learns anew, by default 250.
    target
        What to watch. "gaussian" rings soonest for a change of strength. Several in a list or a
        dict of weights share the level.
    level
        The chance of any false alarm within the horizon, for each cell or pair.
    restart
        Never stop: after an alarm, learn the new regime from the change's date, and after a quiet
        horizon, go on. False alarms then come at most once in `horizon / level` rows.
    min_change
        Ring only once the change is shown to be at least this large: in a target that is one
        number, such as a correlation, and otherwise in Kendall's tau.
    clean
        Skip filler, such as a stuck sensor's values, from the row at which it is clear.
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
        `margin_moved` says whose level or spread had moved too, and `learning_pvalue` and
        `learning_steadiness` say whether the learning rows changed or wandered themselves.

        With `restart`, those are of the last alarm or the current watch, the threshold is 1, and
        the detector is NaN where rows went unwatched. The history is along `event`: the labels
        `alarms` and `changepoints`, the change of tau `event_size`, `event_n_unwatched`, and the
        fields above as `event_tau_after` and so on. An alarm that revised rows no longer give stays
        there as `event_withdrawn`, with or without `restart`. The other variables serve `previous`.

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

    With `restart`, it also sees the dependence end:

    >>> x = np.vstack([x, x[200:] * [-1, -1], x[:100]])
    >>> ever = seqcop.monitor(x, start=150, target="gaussian", restart=True, n_resamples=99, rng=0)
    >>> (ever["alarms"] // 100).values
    array([2., 4.])
    """
    given = {"start": start, "horizon": horizon, "target": target, "level": level, "rng": rng}
    given |= {"prepare": prepare, "period": period, "breaks": breaks, "pairwise": pairwise}
    given |= {"restart": restart, "min_change": min_change, "n_resamples": n_resamples}
    request = request_from(previous, **given, clean=clean, ties=ties, nan_policy=nan_policy)
    panel, past = as_panel(x, dim, margin_dim), Past()
    if previous is not None:
        panel, past = continued(previous, panel)
    request, m = request.for_columns(panel.margin_names), count_learning_rows(panel, request, past)
    past = _as_far_as_it_serves(past, request, m)
    panel, unwatched = _rows_to_watch(panel, m, request)

    kept = checked_rows(panel, request, m)
    shocks = forward_shocks(kept, request, m, past)
    cells = learning_cells(kept, shocks, m, request, past, compute=compute, progress=progress)
    has_events = request.restart or past.alarm_count
    room = past.alarm_count + most_alarms(request, panel.n - m) if has_events else 0
    found = followed(cells, Chain(request, shocks.later, room), kept, shocks, past)
    result = monitor_result(cells, request, panel, shocks, found, room)
    result = trimmed(finished(result, cells, compute, progress))
    result.attrs["n_unwatched_rows"] = unwatched
    if past.rows:
        _carry_over(past.result, result)
    elif result["threshold"].chunks is None and not request.restart:
        warn_of_unsteady_learning(
            result["learning_pvalue"].values, result["learning_steadiness"].values
        )
    return result


def _as_far_as_it_serves(past: Past, request: Request, m: int) -> Past:
    """Other learning rows, or switching `restart` or `clean`, leave only the alarms' history."""
    attrs = past.result.attrs if past.rows else {}
    before = [attrs.get(name, 0) for name in ("n_learning_rows", "restart", "clean")]
    is_alike = before == [m, request.restart, request.clean]
    return past if is_alike and past.rows >= m else past._replace(rows=0)


def _rows_to_watch(panel: Panel, m: int, request: Request) -> tuple[Panel, int]:
    """The rows up to the end of the horizon, and the count of the others."""
    end = m + request.settings.horizon
    if request.restart and pd.Index(panel.labels).has_duplicates:
        raise ValueError(Message("`restart` knows rows by their labels, which must all differ"))
    if request.restart or panel.n <= end:
        return panel, 0
    last, following = map(label_text, panel.labels[end - 1 : end + 1])
    warn(
        Diagnostic(
            "spent_horizon",
            "the horizon of {rows:,} rows ran out at {last}, and later rows are not watched",
            "to go on, give `restart=True`, or {afresh}, with start {following}",
            rows=request.settings.horizon,
            last=last,
            afresh=AFRESH,
            following=following,
        )
    )
    return first_rows(panel, end), panel.n - end


def _carry_over(previous: xr.Dataset, result: xr.Dataset) -> None:
    """What one whole run would have recorded."""
    if previous.sizes["time"]:
        result.attrs["start"] = previous.attrs["start"]  # of which this may be another spelling
    for diagnostic in diagnostics_in(previous.attrs):
        if diagnostic.code not in _OF_ONE_UPDATE:
            current_log().keep(diagnostic)
