"""Any result as the table of changes, or as one change in it, so that each is presented once."""

from itertools import pairwise

import numpy as np
import xarray as xr

from seqcop.changes._table import DATES
from seqcop.core.ranks._kendall import mean_tau
from seqcop.core.ranks._ranks import rank_rows
from seqcop.report._reading import SIDES, flags_of, ranks_of

GRADUAL = ("drift", "wandering")
_USUAL_TARGETS = {"gaussian", "copula", "asymmetry"}


def regimes_of_test(test: xr.Dataset, found: bool) -> xr.Dataset:
    """A test of one series, as the segmentation that its verdict implies."""
    ranks, k = ranks_of(test), int(test["n_before"])
    cuts = np.array([0, k, len(ranks)] if found else [0, len(ranks)])
    times = ranks["time"].values
    regimes = test.drop_vars("n_obs", errors="ignore").assign(
        start=("segment", times[cuts[:-1]]),
        stop=("segment", times[cuts[1:] - 1]),
        n_obs=("segment", np.diff(cuts)),
    )
    regimes["tau"] = "segment", [mean_tau(rank_rows(ranks.values[a:b])) for a, b in pairwise(cuts)]
    if found and "estimate_before" in test:
        regimes["estimate"] = xr.concat([test[f"estimate{side}"] for side in SIDES], "segment")
    for column, name in DATES.items():
        if found and name in test and column not in regimes:
            regimes[column] = test[name].expand_dims(segment=2)
    return regimes


def unpadded(regimes: xr.Dataset) -> xr.Dataset:
    return regimes.isel(segment=regimes["n_obs"].values > 0)


def _of_dependence(analysis: xr.Dataset) -> xr.Dataset:
    """The usual targets together ask about all of the dependence, as the copula alone does."""
    names = set(np.atleast_1d(analysis.attrs["target"]))
    if len(names) == 1 or not names <= _USUAL_TARGETS:
        return analysis
    return analysis.drop_dims("target").assign_attrs(target_label="copula")


def what_changed(analysis: xr.Dataset) -> xr.DataArray:
    """Words for the change with which each regime begins."""
    flags = flags_of(analysis["changed"])
    tails: xr.DataArray | str = "tails"
    if "estimate" in analysis and "target" in analysis.dims and "asymmetry" in analysis["target"]:
        lean = analysis["estimate"].sel(target="asymmetry", drop=True)
        tails = xr.where(
            lean > lean.shift(segment=1), "shifted to the lower tail", "shifted to the upper tail"
        )
    parts = [xr.where(flag, tails if key == "tails" else key, "") for key, flag in flags.items()]
    return xr.apply_ufunc(
        lambda *said: ", ".join(filter(None, said)), *parts, vectorize=True, output_dtypes=[object]
    ).drop_attrs()


def course_in(result: xr.Dataset) -> str:
    """One series' course. A result that names none knows only steps."""
    return str(result["course"].item()) if "course" in result else "steps"


def regimes_of(analysis: xr.Dataset) -> xr.Dataset:
    """An analysis, as a result of `segment` that also has each change's `finding`."""
    kept = (
        "pseudo_observations",
        "path",
        "path_low",
        "path_high",
        "course",
        "status",
        "n_segments",
    )
    others = [key for key in analysis if "segment" not in analysis[key].dims and key not in kept]
    regimes = analysis.assign(finding=what_changed(analysis)).drop_vars([*others, "changed"])
    return (
        _of_dependence(regimes)
        .drop_dims(["pair", "link", "partner", "group"], errors="ignore")
        .rename(start_pvalue="pvalue")
    )


def _as_test(analysis: xr.Dataset) -> xr.Dataset:
    if "most_resamples" in analysis and "n_resamples" in analysis.attrs:
        analysis = analysis.assign_attrs(n_resamples=int(analysis["most_resamples"]))
    dims = ("segment", "target", "margin", "pattern", "link", "partner", "group")
    return _of_dependence(analysis).drop_dims(dims, errors="ignore")


def main_change_of(analysis: xr.Dataset) -> xr.Dataset:
    """An analysis, as a test of each cell that also has the `finding` at its date."""
    is_main = analysis["start"] == analysis["changepoint"]
    main, rows = is_main.argmax("segment"), analysis["n_obs"]
    finding = what_changed(analysis).isel(segment=main, drop=True)
    if "link" in analysis.dims:
        best = analysis["link"][analysis["link_pvalue_adjusted"].fillna(1).argmin("link")]
        is_links = changed_links(analysis, analysis.attrs["level"]).any("link") & (finding == "")
        finding = finding.where(~is_links, best.variable)
    shorter = rows.clip(max=rows.shift(segment=1)).isel(segment=main, drop=True)
    test = _as_test(analysis).drop_dims("pair", errors="ignore")
    for key in ("tau", "tau_b"):
        test[f"{key}_overall"] = (analysis[key] * rows).sum("segment") / rows.sum("segment")
    return test.assign(
        finding=finding.variable, n_obs=rows.sum("segment"), n_shorter_side=shorter.variable
    )


def pairs_of(analysis: xr.Dataset) -> xr.Dataset:
    """An analysis of several columns, as a result of `pairwise_test`."""
    names = {key: str(key).removeprefix("pair_") for key in analysis if str(key)[:5] == "pair_"}
    return _as_test(analysis)[list(names)].rename(names)


def changed_pairs(analysis: xr.Dataset, most: int = 4) -> list[xr.Dataset]:
    """The pairs that changed the most, each as a test of its own two columns."""
    if "pair" not in analysis.dims:
        return []
    pairs, tests = pairs_of(analysis), []
    pairs = pairs.isel(pair=(pairs["pvalue_adjusted"] <= analysis.attrs["level"]).values)
    names, times = list(analysis.attrs["margins"]), analysis["time"].values
    moves = abs(pairs["tau_after"] - pairs["tau_before"])
    for i in np.argsort(-moves.values, kind="stable")[:most]:
        pair = pairs.isel(pair=i)
        columns = [names.index(pair[end].item()) for end in ("first", "second")]
        ranks = analysis["pseudo_observations"].isel(margin=columns)
        before = ranks[: np.argmax(times == pair["changepoint"].values)].dropna("time")
        tests.append(pair.assign(pseudo_observations=ranks, n_before=len(before)))
    return tests


def links_of(analysis: xr.Dataset) -> xr.Dataset:
    """An analysis's further links, with their fields under plain names."""
    names = {key: str(key)[5:] for key in analysis.variables if str(key).startswith("link_")}
    return analysis[list(names)].drop_vars("season", errors="ignore").rename(names)


def changed_links(analysis: xr.Dataset, level: float) -> xr.DataArray:
    """On a map, a link is held to the same false discovery rate as its cell."""
    penalty = analysis.get("pvalue_adjusted", analysis["pvalue"]) / analysis["pvalue"]
    return analysis["link_pvalue_adjusted"] * penalty <= level * (1 + 1e-12)
