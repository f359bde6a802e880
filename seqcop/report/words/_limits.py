"""Say so where a test found nothing because it could not have, and what to do about it."""

import math

import numpy as np
import xarray as xr

from seqcop.core._diagnostics import Message, diagnostics_in
from seqcop.report._parts import Block, Caution, Verdict
from seqcop.report._reading import smallest_pvalue, unit, with_adjusted
from seqcop.report._text import counted, percent, printable
from seqcop.report.words._phrases import subject


def qualified(result: xr.Dataset, level: float, verdict: Verdict, *details: Block) -> list[Block]:
    """A verdict and its details. "No change" is withdrawn if no other answer was possible."""
    if verdict.found:
        return [verdict, *details]
    result = with_adjusted(result)
    if _is_blind(result, level):
        claim = f"This test could not have found a change in {subject(result)}"
        verdict = Verdict(claim, verdict.evidence)
    return [verdict, *details, *_too_few_replicates(result, level)]


def led_by_diagnostics(result: xr.Dataset, verdict: Verdict) -> Verdict:
    """A verdict that a diagnostic puts in doubt comes after its cause, and is no finding."""
    grave = ("serious", "blind") if verdict.found is False else ("serious",)
    for diagnostic in diagnostics_in(result.attrs):
        if diagnostic.severity in grave:
            cause = printable(Message(diagnostic.cause, **diagnostic.values))
            return Verdict(f"Inconclusive: {cause}. {verdict.claim}", verdict.evidence)
    return verdict


def _is_blind(result: xr.Dataset, level: float) -> bool:
    sees_nothing = len(result.attrs["margins"]) > 2 and not np.any(result.get("statistic", 1) > 0)
    return sees_nothing or smallest_pvalue(result) * _penalty(result) > level


def _penalty(result: xr.Dataset) -> float:
    """The factor by which Benjamini and Yekutieli's adjustment exceeds the usual one."""
    if result.attrs.get("adjustment") != "by":
        return 1.0
    return float((1 / np.arange(1, int(result["pvalue"].count()) + 1)).sum())


def _too_few_replicates(result: xr.Dataset, level: float) -> list[Caution]:
    floor = smallest_pvalue(result)
    if not floor:
        return []
    cause = (
        f"With {counted(result.attrs['n_resamples'], 'replicate')} no p-value is below {floor:.2g}"
    )
    tests = int(result["pvalue"].count()) if "pvalue_adjusted" in result else 1
    needed = tests * _penalty(result) / level  # one over the p-value that passes on its own
    remedy = f"Use at least {math.ceil(needed - 1e-9) - 1:,} replicates"
    at_once = math.ceil(needed * floor - 1e-9)
    if at_once > tests:
        return [Caution(f"{cause}, so nothing can pass at {percent(level)}. {remedy}.")]
    if at_once > 1:
        hint = "; early stopping keeps that quick" * (result.attrs["seqcop_result"] != "compare")
        return [
            Caution(
                f"{cause}, so at least {at_once:,} of the {tests:,} {unit(result)}s must change at "
                f"once to be found. {remedy} to find a single one{hint}."
            )
        ]
    if "pvalue_adjusted" in result and (result["pvalue"] <= floor * (1 + 1e-9)).any():
        return [Caution(f"{cause}, which this test reached. More replicates may find a change.")]
    return []
