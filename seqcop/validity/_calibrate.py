"""The test's false-alarm rate and power on series like the user's."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import betaincinv

from seqcop.changes._options import check_test_fits, settings_attrs, settings_from_options
from seqcop.core._errors import keeping_warnings
from seqcop.core._options import checked
from seqcop.core._types import Floats
from seqcop.core.ranks._ranks import count_tied, max_ranks, tolerant_floor
from seqcop.core.ranks._series import rank_series
from seqcop.core.resampling._streams import resolve_seed
from seqcop.execution._results import provenance, with_long_names
from seqcop.execution._scheduler import announce_if_long, run
from seqcop.panel._calendar import Clock
from seqcop.panel._panel import Panel, as_panel
from seqcop.preparation._screening import Assumptions, screened
from seqcop.validity._detection import Rejection
from seqcop.validity._lookalike import Lookalike
from seqcop.validity._seasons import Seasons
from seqcop.validity._serial import LONGEST_LAG
from seqcop.validity._study import check_samples, outcomes

_FEWEST_ROWS = 10
_USUAL_CHANGE, _USUAL_RESAMPLES = 0.2, 199
_LONG_NAMES = {
    "false_alarm_rate": "share of the series without a change that were rejected",
    "false_alarm_low": "lower end of the false-alarm rate's 95% interval",
    "false_alarm_high": "upper end of the false-alarm rate's 95% interval",
    "power": "share of the series with a change that were rejected",
    "power_low": "lower end of the power's 95% interval",
    "power_high": "upper end of the power's 95% interval",
    "pvalue": "p-value of each simulated series",
    "tau": "Kendall's tau of the data",
    "simulated_tau": "Kendall's tau of the model",
    "period": "rows in the model's seasonal cycle",
    "ar": "coefficient of the autoregression",
    "arch": "weight of the last squared shock in the variance",
    "garch": "weight of the last variance in the variance",
    "dcc_news": "weight of the last row's product in the correlation",
    "dcc_memory": "weight of the last correlation in the correlation",
    "n_tied": "number of tied values",
}


@keeping_warnings
@checked
def calibrate(
    x: Any,
    *,
    change: float | None = None,
    at: float = 0.5,
    wandering: bool | None = None,
    level: float = 0.05,
    samples: int = 500,
    n_resamples: int = _USUAL_RESAMPLES,
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str = "random",
    nan_policy: str = "raise",
    rng: Any = None,
    compute: bool = True,
    progress: bool | None = None,
    **options: Any,
) -> xr.Dataset:
    """Estimate the false-alarm rate and the power of `changepoint_test` on series like `x`.

    Each column loses its seasons, if it has clear ones, and its normal scores get an
    autoregression, with GARCH(1, 1) shocks if its volatility clusters. Simulated series draw their
    innovations from the fitted ones' empirical beta copula, get the seasons back, and then take
    each column's own values, ties included, in the simulated order.

    Parameters
    ----------
    x
        One series of two or more columns, as for `changepoint_test`.
    change
        The change in Kendall's tau that the power is against. By default 0.2, or -0.2 where tau is
        above 0.5.
    at
        The fraction of the series before that change.
    wandering
        Whether the correlation wanders by nature, as a stationary DCC that is fitted to the
        innovations. By default it does where that is clearly the data's course.
    level
        The test rejects at a p-value of at most this.
    samples
        How many series to simulate without the change, and how many with it.
    n_resamples, **options
        The test's options, such as `target`.
    dim, margin_dim, ties, nan_policy, rng, compute, progress
        As in `changepoint_test`.

    Returns
    -------
    xarray.Dataset
        `false_alarm_rate` with its exact 95% interval `false_alarm_low` to `false_alarm_high`;
        `power`, `power_low` and `power_high`; and each series' `pvalue(change, sample)`. The model
        is in `tau` and `simulated_tau` (both without seasons), the season's `period` in rows,
        `ar(margin, lag)`, `arch`, `garch`, `n_tied`, and for a wandering correlation `dcc_news` and
        `dcc_memory`. Prepared data keep their `removed`.

    Examples
    --------
    >>> x = seqcop.validity.simulate(100, tau=0.1, ar=0.5, rng=0).values
    >>> check = seqcop.validity.calibrate(x, change=0.6, samples=20, smoothing="none", rng=0)
    >>> bool(check["false_alarm_rate"] < 0.3), bool(check["power"] > 0.7)
    (True, True)
    >>> check["pvalue"].shape
    (2, 20)
    """
    if options.get("method") != "asymptotic" or n_resamples != _USUAL_RESAMPLES:
        options["n_resamples"] = n_resamples
    settings, samples = settings_from_options("calibrate", options), check_samples(samples)
    if change == 0:
        raise ValueError("change must not be 0: the rate without a change is always reported")
    fewest, bandwidth = max(_FEWEST_ROWS, settings.fewest_rows), settings.resampling.bandwidth
    assumptions = Assumptions.checked(
        ties, nan_policy, fewest, stationary=True, bandwidth=bandwidth
    )
    seed, panel = resolve_seed(rng), _one_series(x, dim, margin_dim)
    series = rank_series(screened(panel, assumptions, drop_rows=False).values, seed, 0)
    n = series.n
    check_test_fits(settings, n, panel.d)
    if not 0 < (n_before := int(tolerant_floor(np.array(n * at)))) < n:
        raise ValueError(f"at={at:g} leaves none of the {n} rows on one side of the change")

    seasons = Seasons.of(series, Clock.of(panel.labels).calendar(panel.labels))
    model = Lookalike.fit(series, seasons, wandering)
    change = change or (_USUAL_CHANGE if model.observed_tau <= 0.5 else -_USUAL_CHANGE)
    model = model.changing(change, n_before)
    seconds = 2 * samples * settings.seconds(n, panel.d, settings.resampling.count)
    announce_if_long(seconds, "fewer samples, or thinning with splits and points")

    if "target" in options:  # the look-alikes have the same columns, without their names
        targets = settings.for_columns(panel.margin_names).targets
        options["target"] = dict(zip(targets, settings.weights, strict=False)) or targets[0]
    test = Rejection(level=level, **options)
    pvalues = outcomes(test, {"change": [0.0, change]}, model, samples, "pvalue", seed)
    pvalues = pvalues.squeeze(["procedure", "measure"], drop=True)
    rejections = (pvalues <= level).sum("sample").drop_vars("change")
    variables = _rate(rejections[0], samples, "false_alarm_rate", "false_alarm")
    variables |= _rate(rejections[1], samples, "power", "power")
    variables |= {"pvalue": pvalues, **_description(model)}
    variables |= {} if panel.removed is None else {"removed": panel.removed}
    attrs = provenance("calibrate", change=change, samples=samples, seed=seed)
    attrs |= {"n_rows": n, "margins": panel.margin_names}
    attrs |= settings_attrs(settings, n, panel.d)
    coords = {"margin": panel.margins, "lag": np.arange(1, LONGEST_LAG + 1)}
    result = with_long_names(xr.Dataset(variables, coords, attrs), _LONG_NAMES)
    return run(result, progress=progress, description="calibrate")[0] if compute else result


def _one_series(x: Any, dim: Hashable | None, margin_dim: Hashable | None) -> Panel:
    panel = as_panel(x, dim, margin_dim)
    if panel.cell_dims:
        example = ", ".join(f"{name}=0" for name in panel.cell_dims)
        raise ValueError(f"calibrate takes one series; select one first, as with .isel({example})")
    return replace(panel, values=np.asarray(panel.values))


def _rate(count: xr.DataArray, samples: int, name: str, prefix: str) -> dict[str, Any]:
    low, high = (
        xr.apply_ufunc(_lower_limit, successes, samples, dask="parallelized", output_dtypes=[float])
        for successes in (count, samples - count)
    )
    return {name: count / samples, f"{prefix}_low": low, f"{prefix}_high": 1 - high}


def _lower_limit(successes: Floats, trials: int) -> Floats:
    """Clopper and Pearson's."""
    limit = betaincinv(np.maximum(successes, 1), trials - successes + 1, 0.025)
    return np.where(successes > 0, limit, 0.0)


def _description(model: Lookalike) -> dict[str, Any]:
    ar = [np.pad(column.ar, (0, LONGEST_LAG - len(column.ar))) for column in model.columns]
    periods = np.full(len(ar), np.nan)
    if model.seasons:
        periods[model.seasons.columns] = model.seasons.periods
    dcc = {"dcc_news": model.dcc.news, "dcc_memory": model.dcc.memory} if model.dcc else {}
    return dcc | {
        "tau": model.observed_tau,
        "simulated_tau": model.tau(),
        "period": ("margin", periods),
        "ar": (("margin", "lag"), np.array(ar)),
        "arch": ("margin", [column.arch for column in model.columns]),
        "garch": ("margin", [column.garch for column in model.columns]),
        "n_tied": ("margin", count_tied(max_ranks(model.sorted_values))),
    }
