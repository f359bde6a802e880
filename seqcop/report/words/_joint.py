"""A compound event's chance in words."""

import json
from typing import Any

import numpy as np
import xarray as xr

from seqcop.report._parts import Block, Table, Verdict
from seqcop.report._reading import along, cell_dims, unit
from seqcop.report._text import counted, interval_name, listing, name
from seqcop.report.words._comparison import listed_cells, pooled_rows, sample_names
from seqcop.report.words._phrases import masked, not_tested, where
from seqcop.report.words._regions import cell_name

CAUSE_NAMES = {
    "total": "in all",
    "margins": "from the margins",
    "dependence": "from the dependence",
}


def event_name(result: xr.Dataset) -> str:
    parts = []
    for side, words in (("above", "above"), ("below", "at or below")):
        for column, limit in json.loads(result.attrs.get(side, "{}")).items():
            value = (
                f"its {100 * limit:g}% quantile" if result.attrs.get("quantiles") else f"{limit:g}"
            )
            parts.append(f"{'column ' * column.isdecimal()}{name(column)} {words} {value}")
    return listing(parts)


def _figure(value: Any, sign: str = "") -> str:
    """Two digits that count, and no exponent."""
    value = float(value)
    decimals = int(np.clip(1 - np.floor(np.log10(abs(value) or 1) + 0.003), 0, 4)) if value else 0
    return f"{value:{sign}z,.{decimals}f}"


def _chance(sample: xr.Dataset) -> str:
    """A bound, where no row showed the event."""
    if sample["n_events"] == 0:
        return f"under {_figure(100 * sample['probability_high'])}%"
    return f"{_figure(100 * sample['probability'])}%"


def _return_period(sample: xr.Dataset) -> str:
    step = sample.attrs["row_unit"]
    if sample["n_events"] == 0:
        return f"over {_figure(sample['return_period_low'])} {step}s"
    ends = " to ".join(_figure(sample[f"return_period_{end}"]) for end in ("low", "high"))
    return f"{_figure(sample['return_period'])} {step}s ({ends})"


def _points(part: xr.Dataset) -> list[str]:
    value, low, high = (_figure(100 * part[f"change{end}"], "+") for end in ("", "_low", "_high"))
    return [value, f"{low} to {high}"]


def joint(result: xr.Dataset, level: float) -> list[Block]:
    if not result["probability"].count():
        return not_tested(result)
    if cell_dims(result):
        return _of_cells(result)
    samples, names, interval = along(result, "sample"), sample_names(result), interval_name(result)
    chances = listing([f"{_chance(s)} in {label}" for s, label in zip(samples, names, strict=True)])
    columns = [f"{name(column)} alone" for column in result["margin"].values]
    rows = [
        [
            label,
            f"{int(sample['n_events']):,} of {int(sample['n_obs'] * sample.get('n_cells', 1)):,}",
            " to ".join(
                f"{_figure(100 * sample[f'probability_{end}'])}%" for end in ("low", "high")
            ),
            _return_period(sample),
            *(f"{_figure(100 * chance)}%" for chance in sample["margin_probability"].values),
        ]
        for sample, label in zip(samples, names, strict=True)
    ]
    facts = [*where(result), *pooled_rows(result)]
    if result.attrs.get("quantiles") and "n_cells" not in result:
        limits = (
            f"{name(one['margin'])} {float(one['threshold']):.5g}"
            for one in along(result, "margin")
        )
        facts.append([f"quantiles of {names[0]}", ", ".join(limits)])
    if result.attrs.get("smoothing") != "none":
        facts.append(["chances", "from smoothed copulas, and so not just the share of the rows"])
    parts = [[CAUSE_NAMES[name(part["cause"])], *_points(part)] for part in along(result, "cause")]
    return [
        Verdict(f"The chance of {event_name(result)} is {chances}."),
        Table(facts),
        Table(rows, ["", "rows in it", interval, "return period", *columns]),
        Table(parts, ["change", "percentage points", interval]),
    ]


def _of_cells(result: xr.Dataset) -> list[Block]:
    dims, names = cell_dims(result), sample_names(result)
    known, noun = result["status"] == 0, unit(result, dims)
    means = (f"{_figure(100 * chance)}%" for chance in result["probability"].mean(dims).values)
    chances = listing([f"{mean} in {label}" for mean, label in zip(means, names, strict=True)])
    claim = f"The chance of {event_name(result)} is {chances}"
    claim += f", on average over {counted(known.sum(), noun)}."
    lines = [
        [
            cell_name(result, at),
            *map(_chance, along(result.isel(at), "sample")),
            *("{} ({})".format(*_points(part)) for part in along(result.isel(at), "cause")[1:]),
        ]
        for at in listed_cells(result, known)
    ]
    causes = [CAUSE_NAMES[name(part["cause"])] for part in along(result, "cause")]
    parts = [
        [
            cause,
            _figure(100 * part["change"].mean(), "+"),
            *(
                f"{int(moved.sum()):,}"
                for moved in (part["change_low"] > 0, part["change_high"] < 0)
            ),
        ]
        for cause, part in zip(causes, along(result, "cause"), strict=True)
    ]
    sides = [f"{noun}s whose {interval_name(result)} is above 0", "below 0"]
    return [
        Verdict(claim),
        Table(lines, [noun, *names, *(f"points {cause}" for cause in causes[1:])]),
        Table(parts, ["change", "mean, in percentage points", *sides]),
        Table(pooled_rows(result) + masked(result)),
    ]
