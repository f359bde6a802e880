"""Regimes, and the dates of their changes, in words."""

import numpy as np
import xarray as xr

from seqcop.report._parts import Block, Caution, Table, Verdict
from seqcop.report._reading import cell_dims, measures, smallest_pvalue
from seqcop.report._text import counted, interval_name, numbers, percent, pvalue_text, span, when
from seqcop.report._views import unpadded
from seqcop.report.words._maps import median_date
from seqcop.report.words._phrases import date_rows, masked, moves, not_tested, subject, where

FIRM = 0.9  # the support of a change that is not shown as doubtful


def segments(result: xr.Dataset, level: float) -> list[Block]:
    at_level = f"level {percent(level)}"
    if not (result["n_obs"] > 0).any():
        return not_tested(result)
    if cell_dims(result):
        return _segment_counts(result, at_level)
    result = unpadded(result)
    changes = result.sizes["segment"] - 1
    count = {0: "No change was", 1: "One change was"}.get(changes, f"{changes} changes were")
    verdict = Verdict(f"{count} found in {subject(result)}", at_level, bool(changes))
    return [verdict, Table(where(result)), regime_table(result)]


def regime_table(result: xr.Dataset) -> Table:
    columns = {
        "from": [when(result, label) for label in result["start"].values],
        "to": [when(result, label) for label in result["stop"].values],
        "rows": [f"{int(count):,}" for count in result["n_obs"].values],
    }
    for label, (values,) in measures(result, ("",)):
        if values.name == "tau" and "tau_low" in result:
            each = zip(*(result[key].values for key in ("tau", "tau_low", "tau_high")), strict=True)
            label += f" ({interval_name(result)})"
            columns[label] = [f"{tau:z.2f} ({low:z.2f} to {high:z.2f})" for tau, low, high in each]
        else:
            columns[label] = numbers(values)
    if result.sizes["segment"] > 1:
        if "finding" in result:
            columns["what changed"] = result["finding"].values.tolist()
        if "start_low" in result:
            ends = zip(result["start_low"], result["start_high"], strict=True)
            columns[f"{interval_name(result)} of the start"] = [span(result, *end) for end in ends]
        floor = smallest_pvalue(result)
        columns["evidence"] = [
            "" if np.isnan(p) else pvalue_text(p, floor) for p in result["pvalue"]
        ]
        if "support" in result and result["support"].count():
            columns["support"] = [_support(value) for value in result["support"].values]
    return Table([list(row) for row in zip(*columns.values(), strict=True)], list(columns))


def _support(support: float) -> str:
    return "" if np.isnan(support) else f"{support:.2f}" + ", doubtful" * bool(support < FIRM)


def _segment_counts(result: xr.Dataset, at_level: str) -> list[Block]:
    counts = np.bincount(result["n_segments"].values.ravel())[1:]
    rows = [[counted(k, "change"), counted(n, "cell")] for k, n in enumerate(counts)]
    share = f"{counts[1:].sum():,} of {counted(counts.sum(), 'cell')}"
    chance = (
        "These are not adjusted for the number of cells: chance alone gives a change in about "
        f"{percent(result.attrs['level'])} of them."
    )
    verdict = Verdict(f"Changes were found in {subject(result)} in {share}", f"{at_level} each")
    if len(counts) == 1:
        claim = f"No change was found in {subject(result)}, in any of {counted(counts[0], 'cell')}"
        return [Verdict(claim, verdict.evidence, False), Table(masked(result))]
    return [verdict, Table(rows + masked(result)), Caution(chance)]


def location(result: xr.Dataset, level: float) -> list[Block]:
    dated = result["n_before"].notnull()
    if not dated.any():
        return not_tested(result)
    caution = Caution("This dates a change; it does not test that there was one.")
    if cell_dims(result):
        claim = f"A change in {subject(result)} was dated in {counted(dated.sum(), 'cell')}."
        rows = [["median date", median_date(result, result["changepoint"].values[dated.values])]]
        return [Verdict(claim), Table(rows + masked(result)), caution]
    date = when(result, result["changepoint"])
    verdict = Verdict(f"The likeliest date of a change in {subject(result)} is {date}.")
    rows = where(result) + date_rows(result, "change at", ends="") + moves(measures(result))
    return [verdict, Table(rows), caution]
