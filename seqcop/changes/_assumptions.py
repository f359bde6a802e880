"""What a change-point test assumes of its data, and its own diagnostics of them."""

from functools import partial
from typing import Any

from seqcop.changes._shuffles import shuffled_false_alarms
from seqcop.core._diagnostics import Diagnostic, Message
from seqcop.core.cusum._settings import CusumSettings
from seqcop.core.ranks._series import RankedSeries, rank_series
from seqcop.core.targets._base import BaseTarget
from seqcop.preparation._screening import Assumptions
from seqcop.preparation._symptoms import autocorrelated_columns

_MOST_FALSE_ALARMS = 0.07  # of the shuffles, at the 5% level
_WIDEST_USUAL = 12  # independent rows hardly ever get a wider automatic bandwidth
_USUAL_GROWTH = 4  # nor one above this times the fifth root of their number


def cusum_assumptions(
    settings: CusumSettings, ties: Any, nan_policy: Any, *, columns: int | None = None, **more: Any
) -> Assumptions:
    """`columns` is how many are tested at a time, if not all.

    Ties need no breaking, and get no warning, where no target reads the ranks.
    """
    if isinstance(ties, str) and ties == "random" and not settings.uses_ranks:
        ties = "max"
    method, advice = settings.method, ""
    if method == "permutation":
        advice = Message(
            "a permutation test of such rows rejects too often; use multipliers, or remove the "
            "autocorrelation with `seqcop.prepare(x)|--prepare auto`"
        )
    frailest = max(_weighty(settings), key=lambda target: target.reliable_rows)
    test = "asymptotic test" if method == "asymptotic" else "multiplier test"
    if frailest.reliable_rows > BaseTarget.reliable_rows:
        test += f" of {frailest.label}"
    return Assumptions.checked(
        ties,
        nan_policy,
        settings.fewest_rows,
        estimator=not settings.uses_ranks,
        stationary=True,
        bandwidth=settings.resampling.bandwidth,
        independent_rows=advice,
        reliable_rows=_reliable_rows(frailest, method),
        when_short=Message(
            "the {test} rejects too often; `method='permutation'` is exact if the rows are "
            "independent",
            test=test,
        ),
        examine=partial(_cautions, settings, columns),
        **({"margins_may_shift": not settings.uses_ranks} | more),
    )


def _weighty(settings: CusumSettings) -> list[BaseTarget]:
    """The targets that weigh enough in a combination to spoil its level."""
    weights = settings.weights or [1]
    pairs = zip(settings.targets, weights, strict=True)
    return [target for target, weight in pairs if weight > max(weights) / 5]


def _reliable_rows(target: BaseTarget, method: str) -> int:
    if method == "permutation":
        return 0
    return max(target.reliable_rows, target.reliable_check_rows if method == "check" else 0)


def _cautions(
    settings: CusumSettings, columns: int | None, series: RankedSeries
) -> list[Diagnostic]:
    if columns:
        series = rank_series(series.values[:, :columns], 0, 0)
    targets = (target.for_rows(series.n) for target in settings.targets)
    cautions = [text for target in targets for text in target.cautions(series, settings.method)]
    if settings.method in ("hat", "asymptotic") and len(settings.targets) == 1:
        cautions += _short_windows(settings, series)
    if settings.resampling.bandwidth is None:
        bandwidth = settings.bandwidth(series)
        if bandwidth > _WIDEST_USUAL and _is_absorbed(series, bandwidth):
            cautions.append(
                Diagnostic(
                    "absorbed_change",
                    "the automatic bandwidth is {bandwidth}, though no column has a memory of its "
                    "own: it may have absorbed changes of the dependence, and so hide them",
                    "`seqcop.analyze|seqcop analyze` finds many changes; or give `bandwidth=3`",
                    "blind",
                    bandwidth=bandwidth,
                )
            )
        elif bandwidth > max(_WIDEST_USUAL, series.n / 8):
            cautions.append(
                Diagnostic(
                    "wide_bandwidth",
                    "the automatic bandwidth is {bandwidth} for {rows:,} rows, too wide for a "
                    "reliable p-value",
                    "if the cause is seasons, a trend or autocorrelation, "
                    "`seqcop.prepare(x)|--prepare auto` removes it, and otherwise give a bandwidth",
                    bandwidth=bandwidth,
                    rows=series.n,
                )
            )
    return cautions


def _is_absorbed(series: RankedSeries, bandwidth: float) -> bool:
    """Whether the memory that the bandwidth allows for is in the dependence alone."""
    is_wide = bandwidth > _USUAL_GROWTH * series.n**0.2
    return is_wide and series.ranks.shape[1] > 1 and not autocorrelated_columns(series.ranks).any()


def _short_windows(settings: CusumSettings, series: RankedSeries) -> list[Diagnostic]:
    (target,) = settings.targets
    if not target.is_number or series.n < max(
        _reliable_rows(target, settings.method), settings.fewest_rows
    ):
        return []
    (problem,) = settings.for_series(series).problems(series)
    if (share := shuffled_false_alarms(problem)) <= _MOST_FALSE_ALARMS:
        return []
    return [
        Diagnostic(
            "short_windows",
            "with `method={method!r}` the test of {target} rejects too often for such rows, "
            "{share:.0%} of their shuffles at the 5% level, as its estimates jump in the "
            "shortest windows",
            "use `method='check'` or 'permutation', or a larger `min_size`",
            method=settings.method,
            target=target.label,
            share=share,
        )
    ]
