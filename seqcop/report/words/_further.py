"""What `analyze` says of its further links: each season's, a lead's and a slow driver's."""

import xarray as xr

from seqcop.core._diagnostics import Message
from seqcop.core._seasons import SEASONS
from seqcop.preparation._cycle import NOTICED
from seqcop.report._parts import Block, Table
from seqcop.report._reading import SIDES, along, cell_dims, smallest_pvalue, unit
from seqcop.report._text import counted, listing, name, numbers, pvalue_text, when
from seqcop.report._views import changed_links, links_of

_SPREAD = "A change in a lead also moves the spread of the shocks, which can pass for a shift."


def link_name(link: xr.Dataset) -> str:
    first, second, season = (name(link[key]) for key in ("first", "second", "season"))
    if season:
        return f"{first} and {second} in {season}"
    if not (link["lag"] > 0).any():
        return f"slow {first} with {second}"
    lead = f"{first} leads {second}"
    return lead if link["lag"].ndim else f"{lead} by {counted(link['lag'], 'row')}"


def found_links(result: xr.Dataset, level: float) -> list[xr.Dataset]:
    """Those of one series that changed."""
    if "link" not in result.dims:
        return []
    return along(links_of(result).isel(link=changed_links(result, level).values), "link")


def links_claim(links: list[xr.Dataset]) -> str:
    """How a verdict ends where only these changed."""
    seasons = [season for season in SEASONS if any(link["season"] == season for link in links)]
    parts = [f"in {listing(seasons)}"] if seasons else []
    for link in (link for link in links if not name(link["season"])):
        first, second = name(link["first"]), name(link["second"])
        lead = f"in the lead of {first} over {second}"
        parts.append(lead if link["lag"] else f"in the link of {second} to the slow {first}")
    return f"changed {listing(parts)}"


def further_links(result: xr.Dataset, level: float) -> list[Block]:
    if "link" not in result.dims:
        return []
    links, is_changed = links_of(result), changed_links(result, level)
    if cell_dims(result):
        return [*_by_season(result, links), *_of_map(result, links, is_changed)]
    is_shown = is_changed | (links["season"] == "") & links["pvalue"].notnull()
    shown = along(links.assign(is_changed=is_changed).isel(link=is_shown.values), "link")
    rows = [[link_name(link), *_findings(result, link)] for link in shown]
    blocks = _by_season(result, links)
    if share := float(result["links_share"]):
        shocks = pvalue_text(result["shocks_pvalue"], smallest_pvalue(result))
        kinds = {"the seasons together" if each else "the links below" for each in _tested(links)}
        blocks.append(
            f"Also tested {listing(sorted(kinds, reverse=True))}, with {max(share, 0.01):.0%} of "
            f"the level. The shocks alone give {shocks}."
        )
    table = Table(rows, ["link", "Kendall's tau", "p-value", "change"])
    return [*blocks, table, *_advice(result, found_links(result, level))]


def _tested(links: xr.Dataset) -> list[str]:
    return list(links["season"].values[links["pvalue"].notnull()])


def _findings(result: xr.Dataset, link: xr.Dataset) -> list[str]:
    floor = smallest_pvalue(result)
    pvalue = pvalue_text(link["pvalue"], floor).removeprefix("p ").removeprefix("= ")
    if not link["is_changed"]:
        return [*numbers([link["tau"]]), pvalue, "none found"]
    taus = " to ".join(numbers([link["tau_before"], link["tau_after"]]))
    return [taus, pvalue, f"most likely at {when(result, link['changepoint'])}"]


def _by_season(result: xr.Dataset, links: xr.Dataset) -> list[Block]:
    is_seasonal = result.get("seasonal_pvalue", xr.DataArray(1.0)) <= NOTICED
    dims = cell_dims(result)
    # By chance alone, a cycle is noticed in some cells of any map.
    if is_seasonal.sum() <= 3 * NOTICED * result["pvalue"].count():
        return []
    seasonal = links.isel(link=(links["season"] != "").values)
    taus = seasonal["tau"].where(is_seasonal).mean(dims).values.reshape(-1, 4)
    pairs = zip(seasonal["first"][::4], seasonal["second"][::4], taus, strict=True)
    rows = [[f"{name(first)} and {name(second)}", *numbers(own)] for first, second, own in pairs]
    lead = "The dependence follows the seasons, and any other tau is a mean over them. In each:"
    if dims:
        cells = counted(is_seasonal.sum(), unit(result))
        lead = f"In {cells} the dependence follows the seasons. Their mean Kendall's tau in each:"
    return [lead, Table(rows, ["", *SEASONS])]


def _of_map(result: xr.Dataset, links: xr.Dataset, is_changed: xr.DataArray) -> list[Block]:
    dims, rows = cell_dims(result), []
    for link in along(links.assign(is_changed=is_changed), "link"):
        if count := int(link["is_changed"].sum()):
            ends = (link[f"tau{side}"].where(link["is_changed"]).mean(dims) for side in SIDES)
            rows.append([link_name(link), f"{count:,}", " to ".join(numbers(ends))])
    lead = "Among the changes are some in single seasons, or in the link to a driver:"
    return [lead, Table(rows, ["link", f"{unit(result)}s", "mean Kendall's tau"])] * bool(rows)


def _advice(result: xr.Dataset, links: list[xr.Dataset]) -> list[Block]:
    """How to get a link's own regimes, with intervals for their dates."""
    for link in links:
        if season := name(link["season"]):
            text = "For the regimes of a season, give `season={season!r}`."
            return [Message(text, season=season)]
        if lag := int(link["lag"]):
            first = name(link["first"])
            text = "For a lead's regimes, give `lag={lags}|--lag {first}={lag}`."
            advice = Message(text, lags={first: lag}, first=first, lag=lag)
            return [advice, *[_SPREAD] * bool(result["n_shifts"].any())]
    return []
