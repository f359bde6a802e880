"""Estimates with their intervals, and what other results hold."""

import json

import numpy as np
import xarray as xr
from dask.utils import format_bytes

from seqcop.report._parts import Block, Caution, Table, Verdict
from seqcop.report._reading import cell_dims
from seqcop.report._text import (
    capitalised,
    counted,
    interval_name,
    margin_names,
    name,
    numbers,
    span,
    when,
)
from seqcop.report.words._phrases import masked, not_tested, subject, where

_STATISTIC_NAMES = {
    "kendall": "Kendall's tau",
    "spearman": "Spearman's rho",
    "frank": "Frank's theta",
    "normal": "Normal copula correlation",
}


def contents(result: xr.Dataset, level: float) -> list[Block]:
    """What a result holds, without computing it."""
    title = name(result.attrs["seqcop_result"]).replace("_", " ").capitalize()
    if "margins" in result.attrs:
        title += f" of {margin_names(result)}, {result.attrs['n_rows']:,} rows"
    rows = [
        [name(key), ", ".join(f"{name(dim)}: {size:,}" for dim, size in array.sizes.items())]
        for key, array in result.items()
        if array.ndim or len(result) == 1
    ]
    return [Verdict(f"{title} ({format_bytes(result.nbytes)})"), Table(rows)]


def draws(result: xr.Dataset, level: float) -> list[Block]:
    attrs = result.attrs
    scale = "in their own units" if attrs.get("scale") == "data" else "as quantiles"
    what = f"These are draws of the {attrs.get('drawn_from', 'values')}, {scale}"
    if attrs.get("drawn_from") == "shocks":
        what += ": they lack what was removed from the series, such as seasons and volatility"
    rows = (
        [["regime", f"{name(attrs['start'])} to {name(attrs['stop'])}"]] if "start" in attrs else []
    )
    for column, (low, high) in json.loads(attrs.get("given", "{}")).items():
        where = (
            f"at its quantile {low:g}" if low == high else f"from its quantile {low:g} to {high:g}"
        )
        rows.append(["given", f"{name(column)} {where}"])
    return [*contents(result, level), Table(rows), f"{what}."]


def statistic_name(result: xr.Dataset) -> str:
    statistic = result.attrs["statistic"]
    return f"{_STATISTIC_NAMES.get(statistic, name(statistic))} of {margin_names(result)}"


def bootstrap(result: xr.Dataset, level: float) -> list[Block]:
    title, interval, estimate = statistic_name(result), interval_name(result), result["estimate"]
    if "status" in result and not estimate.count():
        return not_tested(result)
    if cell_dims(result):
        tested = estimate.notnull().any([dim for dim in estimate.dims if dim == "component"])
        rows = [
            ["estimates", f"{estimate.min().item():.3f} to {estimate.max().item():.3f}"],
            [f"mean length of the {interval}", f"{(result.high - result.low).mean().item():.3f}"],
        ]
        claim = f"{title}, in {int(tested.sum()):,} of {tested.size:,} cells"
        return [Verdict(claim), Table(rows + masked(result)), *_ties(result)]
    keys = ("estimate", "low", "high", "standard_error")
    rows = [
        [f"{value:.3f}", f"{low:.3f} to {high:.3f}", f"{error:.3f}"]
        for value, low, high, error in np.transpose([np.ravel(result[key]) for key in keys])
    ]
    if not estimate.ndim:
        value, ends, error = rows[0]
        lines = [f"  {interval}: {ends}", f"  standard error: {error}"]
        return [Verdict(f"{title}: {value}"), *lines, *_ties(result)]
    rows = [[name(key), *row] for key, row in zip(result["component"].values, rows, strict=True)]
    return [Verdict(title), Table(rows, ["component", "estimate", interval, "standard error"])]


def _ties(result: xr.Dataset) -> list[Caution]:
    if "tau_b" not in result or result.attrs["statistic"] != "kendall":
        return []
    tau_b = result["tau_b"]
    if not (abs(tau_b - result["estimate"]) > 1e-9).any():
        return []
    values = " to ".join(dict.fromkeys(f"{float(end):.3f}" for end in (tau_b.min(), tau_b.max())))
    return [
        Caution(
            "The data have ties. This is the tau of the data with ties broken at random; "
            f"Kendall's tau-b, which keeps them, is {values}."
        )
    ]


def rolling(result: xr.Dataset, level: float) -> list[Block]:
    estimate = result["estimate"]
    if not estimate.count():
        return not_tested(result)
    title = (
        f"{capitalised(subject(result))}, in windows of {counted(result.attrs['window'], 'row')}"
    )
    if cell_dims(result):
        cells = counted(estimate.notnull().any("time").sum(), "cell")
        extremes = " to ".join(numbers([estimate.min(), estimate.max()]))
        return [Verdict(f"{title}, in {cells}"), Table([["estimates", extremes], *masked(result)])]
    result = result.dropna("time", subset=["estimate"])
    values, rows = result["estimate"].values, []
    for label, i in {"lowest": values.argmin(), "highest": values.argmax(), "last": -1}.items():
        value, low, high = numbers(result[key][i] for key in ("estimate", "low", "high"))
        rows.append([label, when(result, result["time"][i]), value, f"{low} to {high}"])
    return [
        Verdict(title),
        Table([*where(result), ["windows end", span(result, *result["time"].values[[0, -1]])]]),
        Table(rows, ["", "window ending", "estimate", interval_name(result)]),
        Caution("Each interval holds for its own window, so the band is no test of a change."),
    ]
