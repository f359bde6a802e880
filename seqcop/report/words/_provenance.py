"""How a result came about: what was done to the data, and the settings."""

import re
from collections.abc import Callable

import numpy as np
import xarray as xr

from seqcop.analysis._account import with_most_resamples
from seqcop.core._diagnostics import diagnostics_in
from seqcop.report._parts import Block, Caution, Code, Table, Verdict
from seqcop.report._reading import flags_of, only_variable, unit
from seqcop.report._text import as_given, counted, listing, name, printable, some_names

STEP_NAMES = {
    "season": "seasons",
    "trend": "a trend",
    "shift": "a shift",
    "serial": "autocorrelation",
    "volatility": "volatility clusters",
}
_SETTINGS = {
    "samples": "{:,} samples",
    "reference_samples": "{:,} for the true values",
    "smoothing": "smoothing {}",
    "method": "method {}",
    "n_resamples": "{:,} replicates",
    "multipliers": "{} multipliers",
}
_CODE_WIDTH = 88
_ARGUMENT = re.compile(r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|.)+?(?:, (?=\w+=)|$)""")
_DEFAULTS = {"statistic": "cvm", "gamma": 0, "early_stopping": 0, "dtype": "float64"}


def method(result: xr.Dataset) -> list[Block]:
    """The choices of an analysis and the calls that repeat it; or else the main settings."""
    if "choices" not in result.attrs:
        return [f"Settings: {text}"] if (text := _settings(result)) else []
    calls = "\n".join(map(_wrapped, _lines(result, "calls")))
    if "most_resamples" in result:
        calls = with_most_resamples(calls, int(result["most_resamples"]))
    return [
        "How it was analysed:",
        Table([[choice] for choice in _lines(result, "choices")]),
        f"The same in Python{'' if calls.startswith('x = ') else ', with the data as x'}:",
        Code(calls),
    ]


def _wrapped(call: str) -> str:
    """Broken before keyword arguments, but never within the user's quoted text."""
    lines = [""]
    for piece in _ARGUMENT.findall(call):
        if lines[-1] and len(lines[-1] + piece.rstrip()) > _CODE_WIDTH:
            lines.append("    ")
        lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)


def _lines(result: xr.Dataset, key: str) -> list[str]:
    """A list of texts in the attrs, of which netCDF gives a lone one back as it is."""
    return [printable(str(line)) for line in np.atleast_1d(result.attrs.get(key, []))]


def _settings(result: xr.Dataset) -> str:
    attrs = result.attrs
    parts = [form.format(attrs[key]) for key, form in _SETTINGS.items() if key in attrs]
    if "bandwidth" in attrs:
        parts.append(f"bandwidth {_bandwidth(result)}")
    if "n_splits" in attrs:
        unusual = [key for key, usual in _DEFAULTS.items() if attrs.get(key, usual) != usual]
        parts += [f"{key} {attrs[key]}" for key in unusual] + _thinning(result)
    if "seed" in attrs:
        parts.append(f"seed {attrs['seed']}")
    return printable(", ".join(parts))


def _thinning(result: xr.Dataset) -> list[str]:
    attrs = result.attrs
    kept = []
    if attrs["n_splits"] < attrs["n_rows"] - 1 and "at" not in attrs:
        kept.append(counted(attrs["n_splits"], "split"))
    if attrs.get("n_points", attrs["n_rows"]) != attrs["n_rows"]:
        kept.append(counted(attrs["n_points"], "point"))
    return [f"thinned to {listing(kept)}"] if kept else []


def _bandwidth(result: xr.Dataset) -> str:
    found, asked = result.data_vars.get("bandwidth"), result.attrs["bandwidth"]
    if asked == "auto" and found is not None and found.size == 1 and found.chunks is None:
        return f"{name(found.item())} (auto)" if found.notnull() else asked
    return str(asked)


def remarks(result: xr.Dataset, worded: Callable[[str], str] = str) -> list[Block]:
    """The notes and warnings that the call recorded."""
    diagnostics, warnings = diagnostics_in(result.attrs), list[str]()
    said = set(map(printable, diagnostics))  # a reader's note may be a diagnostic too
    notes = [note for note in _lines(result, "seqcop_notes") if note not in said]
    for diagnostic in diagnostics:
        (notes if diagnostic.severity == "note" else warnings).append(printable(worded(diagnostic)))
    taus = {"tau", "tau_before", "tau_b", "tau_b_before"} & set(result)
    if taus and taus <= {"tau", "tau_before"} and "n_splits" in result.attrs:  # the first release's
        notes.append("this Kendall's tau is that of the data with any ties broken at random")
    return [*(f"Note: {n}" for n in notes), *(Caution(f"Warning: {w}") for w in warnings)]


def _removals(result: xr.Dataset, dim: str, columns: list[str]) -> list[list[str]]:
    """Each step that was taken, and from which columns."""
    removed = result["removed"].compute()
    rows, cells = [], [other for other in removed.dims if other != dim]
    for step, taken in flags_of(removed).items():
        if step == "serial" and "leader" in result.variables:  # the rest are leads alone
            is_led = (result["ar_order"] == 0) & (result["n_leads"] > 0)
            taken = taken & ~is_led.drop_vars(is_led.coords).rename(margin=dim).compute()
        chosen = np.flatnonzero(taken.any(cells))
        if not len(chosen):
            continue
        names = [name(columns[j]) for j in chosen]
        if cells:
            first, *later = taken.sum(cells).values[chosen]
            counts = [counted(first, unit(result, cells)), *(f"{count:,}" for count in later)]
            names = [f"{label} in {count}" for label, count in zip(names, counts, strict=True)]
        elif step == "shift" and "first_shift" in result.variables:
            names = [f"{name(columns[j])} {_shifts(result.isel(margin=j))}" for j in chosen]
        rows.append([STEP_NAMES.get(step, step), f"from {some_names(names)}"])
    return rows + _leads(result, columns) + _ties(result, columns)


def _leads(result: xr.Dataset, columns: list[str]) -> list[list[str]]:
    """Each column's main one; over a map, how many cells had any."""
    if "leader" not in result.variables:
        return []
    leaders, lags = (result[key].compute() for key in ("leader", "lead_lag"))
    cells = [dim for dim in leaders.dims if dim != "margin"]
    counts, texts = (leaders >= 0).sum(cells).values, list(map(name, columns))
    names = [
        f"{texts[j]} in {counted(counts[j], unit(result, cells))}"
        if cells
        else f"{texts[j]} ({texts[int(leaders[j])]} leads it by {counted(lags[j], 'row')})"
        for j in np.flatnonzero(counts)
    ]
    return [["a lead", f"from {some_names(names)}"]] if names else []


def _ties(result: xr.Dataset, columns: list[str]) -> list[list[str]]:
    """The shocks have no ties left for a test to warn of."""
    if "tied_share" not in result.variables:
        return []
    shares = result["tied_share"].compute()
    cells = [dim for dim in shares.dims if dim != "margin"]
    pairs = zip(columns, shares.max(cells).values, strict=True)
    most = "up to " * bool(cells)
    names = [f"{name(column)} ({most}{share:.0%} one value)" for column, share in pairs if share]
    return [["ties, at random", f"from {some_names(names)}"]] if names else []


def _shifts(column: xr.Dataset) -> str:
    first, last = (as_given(column, column[key].compute()) for key in ("first_shift", "last_shift"))
    count = int(column["n_shifts"])
    return {1: f"at {first}", 2: f"at {first} and {last}"}.get(count, f"{count} times")


def preparation(result: xr.Dataset) -> list[Block]:
    """What `prepare` did to the data of a test."""
    if "removed" not in result.data_vars or "column" not in result.dims:
        return []
    rows = _removals(result, "column", result.attrs["margins"])
    if not rows:
        return ["Preparing the series removed nothing."]
    what = "margins" if result.attrs["seqcop_result"] == "margin_test" else "dependence"
    lead = f"This is about the {what} of the shocks that remain after removing:"
    return [lead, Table(rows)]


def prepared(result: xr.Dataset, level: float) -> list[Block]:
    shocks = only_variable(result)
    columns = shocks["margin"].values.tolist()
    rows = _removals(result, "margin", columns)
    title = f"{some_names(columns)}, {counted(shocks.sizes['time'], 'row')}"
    if not rows:
        return [Verdict(f"Nothing was removed from {title}.")]
    return [
        Verdict(f"The shocks of {title}, after removing:"),
        Table(rows),
        "A test of these data is about the dependence of the shocks.",
    ]
