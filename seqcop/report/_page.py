"""A result as one web page that needs no other file, no script and no network."""

import base64
import io
import os
import re
import warnings
from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import matplotlib.style
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from seqcop._version import __version__
from seqcop.core._files import patiently
from seqcop.report._destinations import REPORT_FORMATS, checked_path
from seqcop.report._kinds import Kind, judged_at, recognised
from seqcop.report._parts import Block, Caution, Chart, Code, Section, Table, Verdict
from seqcop.report._plot import STYLE
from seqcop.report._reading import smallest_pvalue
from seqcop.report._summary import findings
from seqcop.report._text import counted, name, span
from seqcop.report.charts._record import MOST_SHOWN, record_charts
from seqcop.report.words._provenance import method, remarks
from seqcop.report.words._record import costs, worst_first

_PAGE_INCHES, _PHONE_INCHES = 9.5, 3.6  # between the margins, at 96 pixels an inch
_SAID_ELSEWHERE = ("choices", "calls", "target_label", "time_labels")
_KEPT_TO_CONTINUE = ("layout", "clock", "reading", "preparation")  # by a monitor, for itself
_LONG_SETTING = 24  # characters; a longer value gets a line of its own
_COURSE_CHANCE = "That is how likely this course is, of four: steady, steps, a drift and wandering."
_UNBROKEN = re.compile(r"(\d{4}-\d\d-\d\d|\bp [<=] [\d.e-]*\d|\([\d.-]+ to [\d.-]+\))")
_SVG_SIZE = re.compile(rb'<svg [^>]*width="([\d.]+)pt" height="([\d.]+)pt"')
_PAGE_STYLE = STYLE | {
    "svg.fonttype": "none",  # text stays text, in fonts that have the user's alphabet
    "svg.hashsalt": "seqcop",
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": 10.5,
    "savefig.bbox": "tight",  # the layout alone can clip the labels of a square panel
    "savefig.pad_inches": 0.04,
    "axes.edgecolor": "0.55",
    "axes.labelcolor": "0.25",
    "xtick.color": "0.35",
    "ytick.color": "0.35",
}


class _Picture(NamedTuple):
    source: str
    width: int
    height: int


def report(result: Any, path: Any, *, level: float = 0.05, more: Sequence[Section] = ()) -> Path:
    path = checked_path(path, "the report", REPORT_FORMATS)
    kind, result = recognised(result)
    kind.check_drawable(result)
    text = _page(kind, kind.drawn(result), judged_at(result, level), more)
    partial = path.with_name(f".{path.name}.{os.getpid()}")  # so a failure spares an older report
    try:
        partial.write_text(text, encoding="utf-8")
        patiently(partial.replace, path)
    finally:
        partial.unlink(missing_ok=True)
    return path


def _page(kind: Kind, result: xr.Dataset, level: float, more: Sequence[Section]) -> str:
    verdict, *details = findings(kind, kind.brief(result), level)
    if kind.sections:
        sections = kind.sections(result, level)
    else:
        sheet = kind.sheet(result, level)
        sections = [Section(sheet.title or "Figures", (), sheet.charts)]
    if "record" in result:
        columns = worst_first(result)
        shown = [f"Only {MOST_SHOWN} series are drawn, any with flaws first."] * (
            len(columns) > MOST_SHOWN
        )
        data = Section("The data", [*costs(result), *shown], record_charts(result, columns))
        sections = [*sections, data]
    said = remarks(result)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.tests |= {
        "table": lambda block: isinstance(block, Table),
        "code": lambda block: isinstance(block, Code),
        "caution": lambda block: isinstance(block, Caution),
    }
    environment.filters["around_unbroken"] = _UNBROKEN.split
    template = resources.files(__package__).joinpath("_page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        verdict=verdict,
        meaning=_meaning(result, verdict),
        details=details,
        warning_count=sum(isinstance(line, Caution) for line in said),
        sections=[*sections, *more],
        remarks=said,
        method=method(result)[1:] if "choices" in result.attrs else [],
        settings=_settings(result),
        long_setting=_LONG_SETTING,
        extent=_extent(result),
        alerts=[
            (section.heading, block)
            for section in more
            for block in section.blocks
            if isinstance(block, Verdict) and block.found
        ],
        function=name(result.attrs["seqcop_result"]).replace("_", " "),
        version=__version__,
        pictures=_pictures,
    )


def _meaning(result: xr.Dataset, verdict: Block) -> str:
    """The evidence, for a reader who does not use p-values."""
    if not isinstance(verdict, Verdict):
        return ""
    if verdict.found is None:
        return _COURSE_CHANCE * (result.attrs["seqcop_result"] == "dependence_path")
    if not verdict.found:
        return "That does not prove that nothing changed: a small or recent change can be missed."
    if "false discovery" in verdict.evidence:
        return "On average, at most that share of the changes found are false alarms."
    if "false alarm" in verdict.evidence:
        return "That is how often such a monitor rings if nothing changes."
    key = "field_pvalue" if verdict.evidence.startswith("field ") else "pvalue"
    if key not in result or (key == "pvalue" and result[key].ndim):
        return ""
    pvalue = float(result[key].min())
    odds = f"about once in {float(f'{1 / max(pvalue, 0.001):.2g}'):,.0f} tries"
    odds += ", or less" * (pvalue <= max(0.001, 1.001 * smallest_pvalue(result)))
    return f"If nothing had changed, chance would give evidence this strong {odds}."


def _extent(result: xr.Dataset) -> str:
    """How much data there was, and from when."""
    if "n_rows" not in result.attrs:
        return ""
    rows = counted(result.attrs["n_rows"], "row")
    times = []
    if result.sizes.get("time") == result.attrs["n_rows"]:
        times = list(result["time"].values)
    elif "segment" in result.dims:  # a map keeps no times but those of its regimes
        ends = np.concatenate([result[end].values.ravel() for end in ("start", "stop")])
        times = sorted(end for end in pd.unique(ends[~pd.isna(ends)]) if not isinstance(end, str))
    if not times or result.attrs["time_labels"] == "rows":
        return rows
    return f"{rows}, {span(result, times[0], times[-1])}"


def _settings(result: xr.Dataset) -> list[list[str]]:
    """Every setting, but not what a store keeps for itself."""
    return [
        [name(key), ", ".join(name(item) for item in np.array(value, dtype=object).ravel())]
        for key, value in result.attrs.items()
        if not str(key).startswith("seqcop_") and key not in (*_SAID_ELSEWHERE, *_KEPT_TO_CONTINUE)
    ]


def _pictures(chart: Chart) -> tuple[_Picture, _Picture | None]:
    """The chart, and the same drawn anew for a phone, where scaling would shrink its text."""
    width, height = chart.size
    if width <= min(height, _PHONE_INCHES):  # two to a row
        return _picture(chart, width, height), _picture(chart, 1.72, 1.8)
    if width <= _PHONE_INCHES:
        return _picture(chart, width, height), None
    phone_height = height if height > width else min(3.3, 1.4 * height)  # a tall chart is a list
    if width >= 2 * height:
        width, height = _PAGE_INCHES, 0.9 * height
    return _picture(chart, width, height), _picture(chart, _PHONE_INCHES, phone_height)


def _picture(chart: Chart, width: float, height: float) -> _Picture:
    drawing = io.BytesIO()
    with matplotlib.style.context(["default", _PAGE_STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the letters
        figure = Figure((width, height), layout="constrained")
        chart.draw(figure.add_subplot())
        figure.savefig(drawing, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
    drawn = np.array(_SVG_SIZE.findall(drawing.getvalue())[0], dtype=float) / 72  # in inches
    across, down = 96 * drawn * min(1, width / drawn[0])
    return _Picture(source, round(across), round(down))
