"""From the user's series to the shocks that `analyze` tests, with a record of each step."""

from dataclasses import replace
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import xarray as xr

from seqcop.analysis._account import Account
from seqcop.analysis._further import NO_LINKS, Further, Preparation, tested_links
from seqcop.analysis._methods import Cusum, Method
from seqcop.analysis._seasons import of_season, regrouped
from seqcop.panel._panel import Panel
from seqcop.preparation._cleaning import cleaned, looked_at
from seqcop.preparation._differences import differenced
from seqcop.preparation._prepare import prepared_panel
from seqcop.preparation._prices import prices_in
from seqcop.preparation._screening import Assumptions, screened


class Shocks(NamedTuple):
    """`steady` are the `shocks` without any seasonal cycle in their dependence.

    The `record` says what was set aside and removed. `nan_policy` allows for the gaps so made.
    """

    shocks: Panel
    steady: Panel
    record: dict[str, xr.Variable]
    further: Further
    nan_policy: str


def shocks_of(
    panel: Panel, asked: SimpleNamespace, method: Method, in_pools: bool, account: Account
) -> Shocks:
    """`asked` holds the arguments of `analyze`."""
    if asked.nan_policy != "omit":
        faults = Assumptions.checked("max", asked.nan_policy, 1, estimator=True)
        panel = replace(panel, values=screened(replace(panel, is_inspected=True), faults).values)
    panel, flaws = cleaned(panel) if asked.clean else (looked_at(panel), {})
    if may_have_filler := asked.clean and (panel.is_lazy or bool(flaws["flaws"].any())):
        account.new_data("record", "prepare", "None", clean=True)
    returns = _as_returns(panel, asked.transform, in_pools, account)
    shocks = raw = regrouped(returns, asked.season, asked.aggregate, asked.lag, account)
    makes_gaps = may_have_filler or asked.season or asked.aggregate or asked.lag

    season, further = asked.season if asked.aggregate is None else None, NO_LINKS
    steady, record = shocks, dict[str, xr.Variable]()
    if asked.prepare is not None:
        steps, running = (
            (asked.prepare, asked.period, asked.breaks),
            (asked.compute, asked.progress),
        )
        shocks, record = prepared_panel(raw, *steps, *running)
        steady = shocks
        account.prepared(*steps)
        if asked.links and not asked.pool and not isinstance(method, Cusum):
            prepared = Preparation(raw, steps, record, season, bool(asked.lag))
            steady, further = tested_links(shocks, prepared, method, asked.rng, account, *running)
    if season:
        shocks, record = of_season(shocks, record, season, account)
        steady = shocks
    record.pop("removed", None)  # the panel has it
    return Shocks(
        shocks, steady, record | flaws, further, "omit" if makes_gaps else asked.nan_policy
    )


def _as_returns(panel: Panel, transform: str | None, in_pools: bool, account: Account) -> Panel:
    if transform is None:
        return panel
    names = panel.margin_names
    if is_automatic := transform == "auto":
        transform, is_price = "log-return", prices_in(panel, warns=True)
        names = [names[j] for j in np.flatnonzero(is_price)]
    if not names:
        return panel
    pairs = in_pools and panel.d > 2 and (panel.is_lazy or bool(np.isnan(panel.values).any()))
    account.transformed(transform, names, is_automatic, pairs)
    return differenced(panel, transform, names, pairs)
