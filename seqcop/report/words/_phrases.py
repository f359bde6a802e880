"""Phrases and rows that several verdicts share."""

import numpy as np
import xarray as xr

from seqcop.report._parts import Block, Caution, Table, Verdict
from seqcop.report._reading import (
    PARTS,
    Measure,
    cell_dims,
    row_count,
    series_names,
    smallest_pvalue,
    target_labels,
)
from seqcop.report._text import (
    as_given,
    counted,
    interval_name,
    listing,
    name,
    numbers,
    percent,
    place,
    pvalue_text,
    span,
    when,
)

NEEDS = (
    "a cell needs enough rows in which every series has a value, and no constant series; "
    "check that the series share their times and their grid"
)
_REASONS = ("missing", "constant", "too short")
_NOT_PLACES = (*PARTS, "first", "second", "target", "segment", "component", "status", "removed")


def quantity(result: xr.Dataset) -> str:
    """What was tested, as a sentence names it: "the dependence", "Spearman's rho"."""
    labels = target_labels(result)
    if labels == ["copula"]:
        return "the dependence"
    return listing([label if "'s " in label else f"the {label}" for label in labels], "or")


def subject(result: xr.Dataset) -> str:
    link = "between" if quantity(result).endswith("dependence") else "of"
    pooled = f" (pooled over {pooled_dims(result)})" if "pool" in result.attrs else ""
    return f"{quantity(result)} {link} {series_names(result)}{pooled}"


def pooled_dims(result: xr.Dataset) -> str:
    return listing([name(dim) for dim in np.atleast_1d(result.attrs["pool"])])


def at_date(result: xr.Dataset) -> str:
    """The date that the user asked about, as the end of a clause."""
    return f" at {as_given(result, result.attrs['at'])}" if "at" in result.attrs else ""


def none_of(total: str, about: str) -> str:
    return f"No significant change was found in {about}, in any of {total}"


def pvalues(result: xr.Dataset) -> str:
    """One test's p-value, and its adjusted one if it is one of many."""
    text = pvalue_text(result["pvalue"], smallest_pvalue(result))
    text = "combined " * ("pvalue_by_target" in result) + text
    if "pvalue_adjusted" in result:
        text += f", adjusted {pvalue_text(result['pvalue_adjusted'])}"
    return text


def false_discovery_rate(level: float) -> str:
    return f"false discovery rate {percent(level)}"


def evidence(result: xr.Dataset, level: float) -> str:
    is_adjusted = "pvalue_adjusted" in result
    bar = false_discovery_rate(level) if is_adjusted else f"level {percent(level)}"
    return f"{pvalues(result)}, {bar}"


def where(result: xr.Dataset) -> list[list[str]]:
    """A row that names the cell, if the result is one cell of many."""
    keys = [k for k, coord in result.coords.items() if not coord.ndim and k not in _NOT_PLACES]
    rows = [["place", place(result, keys)]] if keys and "status" in result else []
    if "pool" in result.attrs and "n_links" in result and result["n_links"].size == 1:
        d, is_grid = len(result.attrs["margins"]), result.attrs["pool_weights"] == "area"
        is_pairs = d > 2 and result.attrs["seqcop_result"] != "trend_test"
        count = counted(result["n_links"].fillna(0), "pair" if is_pairs else "cell")
        rows.append(["pooled", count + ", weighted by area" * is_grid])
    return rows


def date_rows(result: xr.Dataset, label: str, ends: str | None) -> list[list[str]]:
    """A split's date, and its interval if the variables `ends` + low and high give one."""
    count = row_count(result)
    rows = f"{int(result['n_before']):,} {'complete' if count is None else f'of {count:,}'} rows"
    lines = [[label, f"{when(result, result['changepoint'])} (after {rows})"]]
    if ends is not None and f"{ends}low" in result and result[f"{ends}low"].notnull():
        interval = span(result, result[f"{ends}low"], result[f"{ends}high"])
        lines.append([interval_name(result), interval])
    return lines


def moves(measures: list[Measure]) -> list[list[str]]:
    return [[label, "{} before, {} after".format(*numbers(ends))] for label, ends in measures]


def masked(result: xr.Dataset) -> list[list[str]]:
    if "status" not in result:
        return []
    counts = np.bincount(result["status"].values.ravel().astype(int), minlength=4)[1:]
    parts = [f"{n:,} {reason}" for n, reason in zip(counts, _REASONS, strict=True) if n]
    return [["masked", ", ".join(parts)]] if parts else []


def not_tested(result: xr.Dataset) -> list[Block]:
    return [
        Verdict("No cell could be tested." if cell_dims(result) else "This cell was not tested."),
        Table(where(result) + masked(result)),
        Caution(f"This says nothing about a change: {NEEDS}."),
    ]
