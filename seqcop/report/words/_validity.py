"""Studies, the paper's tables and calibrations in words."""

import re
from collections.abc import Callable, Hashable, Sequence
from itertools import islice, product

import numpy as np
import xarray as xr

from seqcop.report._parts import Block, Table, Verdict
from seqcop.report._reading import loaded
from seqcop.report._text import margin_names, name, percent

SAMPLES = ("sample", "feature")
_MOST_ROWS = 120
_MOST_COLUMNS = 6  # that have room for their standard errors
_MOST_MARGINS = 6


def study(result: xr.Dataset, level: float) -> list[Block]:
    result = means_of(result)
    details = _comparison(result) if "published" in result else _estimates(result)
    return [Verdict(title_of(result)), *details]


def means_of(result: xr.Dataset) -> xr.Dataset:
    """The result in memory, without its samples; a selected procedure or measure is an axis."""
    result = loaded(result, *SAMPLES)
    single = [dim for dim in ("procedure", "measure") if dim in result.coords]
    return result.expand_dims([dim for dim in single if dim not in result.dims])


def design_dims(result: xr.Dataset) -> list[Hashable]:
    return [dim for dim in result["estimate"].dims if dim not in ("procedure", "measure")]


def title_of(result: xr.Dataset) -> str:
    attrs = result.attrs
    title = "Study"
    if "title" in attrs:
        numbered = re.sub(r"(\d)$", r" \1", attrs["target"])
        title = f"{numbered.capitalize()}: {attrs['title']}"
    fixed = [f"{name(key)} {name(value)}" for key, value in result.coords.items() if not value.ndim]
    return title + (f" ({', '.join(fixed)})" if fixed else "")


def _grid(
    result: xr.Dataset, rows: Sequence[Hashable], text: Callable[[xr.Dataset], str]
) -> list[Block]:
    """A line for each combination along `rows`, under a heading for each other dimension."""
    others = [dim for dim in result["estimate"].dims if dim not in rows]
    columns = list(product(*(range(result.sizes[dim]) for dim in others)))
    lines = []
    for i, dim in enumerate(others):
        prefix = "" if dim in ("procedure", "measure") else f"{name(dim)} "
        labels = [
            "" if any(column[i + 1 :]) else prefix + name(result[dim][column[i]])
            for column in columns
        ]
        lines.append([name(row) if dim == others[-1] else "" for row in rows] + labels)
    for row in islice(product(*(range(result.sizes[dim]) for dim in rows)), _MOST_ROWS):
        line = result.isel(dict(zip(rows, row, strict=True)))
        cells = [text(line.isel(dict(zip(others, column, strict=True)))) for column in columns]
        lines.append([name(line[dim]) for dim in rows] + cells)
    left_out = int(np.prod([result.sizes[dim] for dim in rows])) - _MOST_ROWS
    return [Table(lines), *[f"  and {left_out:,} more rows"] * (left_out > 0)]


def _estimates(result: xr.Dataset) -> list[Block]:
    designs = design_dims(result)
    if result.sizes["procedure"] * result.sizes["measure"] <= _MOST_COLUMNS:
        return _grid(result, designs, _with_error)
    if not designs:
        return _grid(result, ["procedure"], _with_error)
    share = (result["standard_error"] / abs(result["estimate"])).max().item()
    lines = _grid(result, [*designs[:-1], "procedure"], lambda at: f"{at['estimate'].item():.3g}")
    return [*lines, f"Standard errors are at most {share:.0%} of the estimates."]


def _with_error(cell: xr.Dataset) -> str:
    """To the standard error's second digit."""
    estimate, error = cell["estimate"].item(), cell["standard_error"].item()
    if np.isnan(estimate):
        return "-"
    if not 1e-9 < error < 1e6:
        return f"{estimate:.4g} +/- {error:.2g}"
    digits = max(0, 1 - int(np.floor(np.log10(error))))
    return f"{estimate:.{digits}f} +/- {error:.{digits}f}"


def _comparison(result: xr.Dataset) -> list[Block]:
    rows = [dim for dim in design_dims(result) if dim in result.attrs["rows"]]
    unit = "Percent rejected" if "rejected" in result["measure"] else "Ours"
    lines = _grid(result, rows, _beside_published)
    lines.append(f"{unit} (published); * marks a gap of over 3 standard errors.")
    for measure in result["measure"].values:
        part = result.sel(measure=measure)
        ours, published, count = part["estimate"], part["published"], part["estimate"].size
        if measure == "length":
            ratios = ours / published - 1
            lines.append(
                f"Lengths: {int((abs(ratios) <= 0.03).sum())} of {count} within 3%; "
                f"mean gap {float(ratios.mean()):+.1%}, largest {float(abs(ratios).max()):.1%}."
            )
        else:
            lines.append(
                f"Rates: {count - int(part['flagged'].sum())} of {count} within 3 standard errors; "
                f"{int((ours > published + 1e-9).sum())} above and "
                f"{int((ours < published - 1e-9).sum())} below the published value; "
                f"mean gap {float(part['gap'].mean()):+.2f} standard errors."
            )
    return lines


def _beside_published(cell: xr.Dataset) -> str:
    ours, published = cell["estimate"].item(), cell["published"].item()
    if cell["measure"] == "rejected":
        return f"{100 * ours:4.1f} ({100 * published:4.1f})" + "*" * int(cell["flagged"])
    return f"{ours:.3f} ({published:.3f})" + "*" * int(cell["flagged"])


def calibration(result: xr.Dataset, level: float) -> list[Block]:
    attrs, level = result.attrs, result.attrs["level"]
    verdict = "The test holds its level on such series, as far as these samples can tell."
    if result["false_alarm_low"] > level:
        verdict = "The test rejects too often on such series: its p-values are too small."
    elif result["false_alarm_high"] < level:
        verdict = "The test is conservative on such series: its p-values are too large."
    margins, wandering = result.isel(margin=slice(_MOST_MARGINS)), []
    if "dcc_news" in result:
        weights = f"{float(result['dcc_news']):g} {float(result['dcc_memory']):.3g}"
        wandering = [f"  a correlation that wanders by nature: DCC {weights}"]
    return [
        Verdict(
            f"The test at the {percent(level)} level on series like {margin_names(result)} "
            f"({attrs['n_rows']:,} rows)"
        ),
        f"  false alarms: {_rate(result, 'false_alarm_rate', 'false_alarm')}",
        f"  power against a change of {attrs['change']:+g} in Kendall's tau after "
        f"{percent(attrs['at'])} of the rows: {_rate(result, 'power', 'power')}",
        verdict,
        f"Simulated with Kendall's tau {float(result['simulated_tau']):.2f} "
        f"(the data have {float(result['tau']):.2f}), and",
        *wandering,
        *(_serial_model(margins.isel(margin=j)) for j in range(margins.sizes["margin"])),
    ]


def _rate(result: xr.Dataset, key: str, prefix: str) -> str:
    rate, low, high = (float(result[k]) for k in (key, f"{prefix}_low", f"{prefix}_high"))
    return f"{rate:.1%} (95% interval {low:.1%} to {high:.1%})"


def _serial_model(margin: xr.Dataset) -> str:
    parts = ["autoregression " + " ".join(f"{a:.2f}" for a in margin["ar"].values if a)]
    if margin.get("period", 0) > 0:  # older results have none
        parts.insert(0, f"a season of {float(margin['period']):g} rows")
    if margin["arch"]:
        parts.append(f"GARCH {float(margin['arch']):.2f} {float(margin['garch']):.2f}")
    if margin["n_tied"]:
        parts.append(f"{int(margin['n_tied']):,} tied values")
    return f"  {name(margin['margin'])}: {', '.join(parts)}"
