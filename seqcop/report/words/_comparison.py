"""The verdict of `compare`, and what it shares with that of `joint_probability`."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from seqcop.report._parts import Block, Caution, Table, Verdict
from seqcop.report._reading import (
    by_target,
    cell_dims,
    significant,
    smallest_pvalue,
    tau_name,
    unit,
    with_adjusted,
)
from seqcop.report._text import (
    capitalised,
    counted,
    interval_name,
    name,
    numbers,
    pvalue_text,
)
from seqcop.report.words._limits import qualified
from seqcop.report.words._phrases import (
    evidence,
    false_discovery_rate,
    masked,
    not_tested,
    pooled_dims,
    subject,
    where,
)
from seqcop.report.words._regions import cell_name, of_field, regions

MOST_LISTED = 12
_LONGEST_NAME, _SHORT = 24, {"during": "the chosen rows"}
_USUAL = {"gaussian", "copula", "asymmetry"}
_SIGNS = {"greater": "more positive", "less": "more negative"}


def sample_names(result: xr.Dataset) -> list[str]:
    spans = map(name, np.atleast_1d(result.attrs["sample_rows"]))
    labels = map(name, result["sample"].values)
    return [
        f"{key} ({span})" if key in "xy" else span for key, span in zip(labels, spans, strict=True)
    ]


def short_names(result: xr.Dataset) -> list[str]:
    """For sentences and charts, which have no room for a list of periods."""
    names = zip(sample_names(result), result["sample"].values, strict=True)
    return [text if len(text) <= _LONGEST_NAME else _SHORT.get(key, key) for text, key in names]


def pooled_rows(result: xr.Dataset) -> list[list[str]]:
    if "n_cells" not in result:
        return []
    weights = ", weighted by area" * (result.attrs["pool_weights"] == "area")
    cells = counted(result["n_cells"].max(), "cell")
    return [["pooled", f"{cells} along {pooled_dims(result)}{weights}"]]


def listed_cells(result: xr.Dataset, chosen: xr.DataArray) -> list[dict[Hashable, int]]:
    """The places of a few chosen cells, and none of many."""
    places = np.argwhere(chosen.values)
    return [dict(zip(chosen.dims, at, strict=True)) for at in places] * (len(places) <= MOST_LISTED)


def _is_of_all(result: xr.Dataset) -> bool:
    """The usual targets together ask about all of the dependence, as the copula alone does."""
    names = set(np.atleast_1d(result.attrs["target"]))
    return "copula" in names and names <= _USUAL


def about(result: xr.Dataset) -> str:
    return subject(result.assign_attrs(target_label="copula") if _is_of_all(result) else result)


def _claims(result: xr.Dataset) -> tuple[str, str]:
    """What is said where a difference was found, and where none was."""
    (first, second), what, side = short_names(result), about(result), result.attrs["alternative"]
    if side == "two-sided":
        nothing = f"No significant difference was found in {what}, from {first} to {second}"
        return f"{capitalised(what)} differs in {second} from that in {first}", nothing
    than = f"{_SIGNS[side] if _is_of_all(result) else side} in {second} than in {first}"
    nothing = f"There is no significant evidence that {what} is {than}"
    return f"{capitalised(what)} is {than}", nothing


def _sizes(cell: xr.Dataset) -> tuple[str, str]:
    """The difference and its interval."""
    size, low, high = numbers(cell[key] for key in ("difference", "low", "high"))
    one_sided = {"greater": f"{low} or more", "less": f"{high} or less"}
    return size, one_sided.get(cell.attrs["alternative"], f"{low} to {high}")


def comparison(result: xr.Dataset, level: float) -> list[Block]:
    if not result["pvalue"].count():
        return not_tested(result)
    if cell_dims(result):
        return _of_cells(with_adjusted(result), level)
    found, (positive, negative) = bool(significant(result, level)), _claims(result)
    measure = name(result.attrs["measure"])
    columns = {"": sample_names(result), "rows": [f"{int(n):,}" for n in result["n_obs"]]}
    columns[tau_name(result)] = numbers(result["tau"])
    columns[measure] = numbers(result["estimate"])
    size, ends = _sizes(result)
    size += f" ({interval_name(result)}: {ends})"
    rows = [*where(result), *pooled_rows(result), [f"difference in {measure}", size]]
    if each := by_target(result):
        floor = smallest_pvalue(result)
        pvalues = (f"{key}, {pvalue_text(part['pvalue_by_target'], floor)}" for key, part in each)
        rows.append(["each alone", "; ".join(pvalues)])
    table = Table(list(map(list, zip(*columns.values(), strict=True))), list(columns))
    verdict = Verdict(positive if found else negative, evidence(result, level), found)
    return qualified(result, level, verdict, table, Table(rows), *_reading(result, found))


def _reading(result: xr.Dataset, found: bool) -> list[Block]:
    if not found:
        return []
    first, second = result["estimate"].values
    if result["low"] < 0 < result["high"] and "target" in result.dims:
        return [
            Caution("The strength alone does not differ clearly: the shape may, or only a part.")
        ]
    if max(first, second) < 0 and (result["tau"] < 0).all():
        strength = "stronger" if second < first else "weaker"
        return [f"The dependence is negative, so it is {strength} in {short_names(result)[1]}."]
    return []


def _of_cells(result: xr.Dataset, level: float) -> list[Block]:
    found, tested = significant(result, level), result["pvalue"].notnull()
    total, (positive, negative) = counted(tested.sum(), unit(result)), _claims(result)
    finding = f"{positive},"
    claim = (
        f"{finding} in {int(found.sum()):,} of {total}"
        if found.any()
        else f"{negative}, in any of {total}"
    )
    verdict = of_field(
        result, level, finding, Verdict(claim, false_discovery_rate(level), bool(found.any()))
    )
    measure, moves = name(result.attrs["measure"]), result["difference"]
    header = [unit(result), "adjusted p", measure, f"{interval_name(result)} of the difference"]
    lines = []
    for at in listed_cells(result, tested) or listed_cells(result, found):
        cell = result.isel(at)
        pvalue, ends = (
            f"{float(cell['pvalue_adjusted']):.2g}",
            " to ".join(numbers(cell["estimate"])),
        )
        lines.append([cell_name(result, at), pvalue, ends, _sizes(cell)[1]])
    means = " to ".join(numbers(result["estimate"].mean(cell_dims(result))))
    rows = [*pooled_rows(result), [measure, f"{means}, on average"]]
    if found.any():
        rose, fell = (int((found & moved).sum()) for moved in (moves > 0, moves < 0))
        rows.append(["each tested alone", f"greater in {rose:,} and less in {fell:,}"])
    details = *regions(result), Table(lines, header), Table(rows + masked(result))
    return qualified(result, level, verdict, *details)
