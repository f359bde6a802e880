"""Every kind of result, and how it is presented. A new kind is one entry in `KINDS`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import xarray as xr

from seqcop.core._checks import check_number
from seqcop.core._errors import warn
from seqcop.report import _sections, _tables
from seqcop.report._parts import Block, Section, Sheet
from seqcop.report._reading import cell_dims, loaded, tidy
from seqcop.report.charts import (
    _analysis,
    _changes,
    _comparison,
    _courses,
    _estimates,
    _monitor,
    _process,
    _regimes,
    _stability,
    _validity,
)
from seqcop.report.words import _analysis as analysis_words
from seqcop.report.words import _comparison as comparison_words
from seqcop.report.words import _courses as course_words
from seqcop.report.words import _estimates as estimate_words
from seqcop.report.words import _joint as joint_words
from seqcop.report.words import _monitor as monitor_words
from seqcop.report.words import _provenance
from seqcop.report.words import _regimes as regime_words
from seqcop.report.words import _stability as stability_words
from seqcop.report.words import _tests as test_words
from seqcop.report.words import _validity as validity_words

_USUAL_LEVEL = 0.05
_CURVES = ("split", "replicate", "time", "s", "t", "u", "draw", "record_time")


@dataclass(frozen=True)
class Kind:
    """Each function takes a result and the level at which to judge it."""

    describe: Callable[[xr.Dataset, float], list[Block]]  # a Verdict first
    sheet: Callable[[xr.Dataset, float], Sheet]
    table: Callable[[xr.Dataset, float], pd.DataFrame] | None = None
    sections: Callable[[xr.Dataset, float], list[Section]] | None = None  # else the sheet's charts
    bulk: tuple[str, ...] = _CURVES  # dimensions that words, tables, JSON and maps do without
    streamed: bool = False  # too large to load: each function computes what it needs
    has_maps: bool = True
    most_panels: int = 0  # up to this many cells are drawn one by one, and so need their bulk

    def brief(self, result: xr.Dataset) -> xr.Dataset:
        """What `describe` and `table` are given."""
        if "path" in result and not cell_dims(result):  # words say when it was lowest
            return loaded(result, *set(self.bulk) - {"time"})
        return result if self.streamed else loaded(result, *self.bulk)

    def drawn(self, result: xr.Dataset) -> xr.Dataset:
        """What `sheet` and `sections` are given."""
        is_map = cell_dims(result) and result["status"].size > self.most_panels
        return self.brief(result) if self.streamed or is_map else loaded(result)

    def check_drawable(self, result: xr.Dataset) -> None:
        """Looks at the shape alone, so it serves for a result that is not yet computed."""
        if cell_dims(result) and not self.has_maps:
            example = ", ".join(f"{dim}=0" for dim in cell_dims(result))
            raise ValueError(
                f"this plot shows one series; select one first, as with .isel({example})"
            )


def _arrays(sheet: Callable[[xr.Dataset, float], Sheet], has_maps: bool = False) -> Kind:
    return Kind(estimate_words.contents, sheet, streamed=True, has_maps=has_maps)


_TEST = Kind(test_words.changepoint, _changes.tests, _tables.tests, _sections.tests)
_STUDY = Kind(
    validity_words.study, _validity.study, _tables.study, bulk=validity_words.SAMPLES, streamed=True
)
KINDS = {
    "analyze": Kind(
        analysis_words.analysis, _analysis.analysis, _tables.analysis, _sections.analysis
    ),
    "stability_test": Kind(
        stability_words.stability, _stability.stability, _tables.tests, _sections.stability
    ),
    "dependence_path": Kind(course_words.path, _courses.path, _tables.path, _sections.path),
    "trend_test": Kind(course_words.trend, _courses.trend, _tables.tests, _sections.trend),
    "changepoint_test": _TEST,
    "pairwise_test": _TEST,
    "margin_test": replace(_TEST, describe=test_words.margins),
    "scan_test": Kind(test_words.scan, _process.scan, _tables.tests),
    "segment": Kind(regime_words.segments, _regimes.segments, _tables.regimes, _sections.segments),
    "locate": Kind(regime_words.location, _changes.location, _tables.dates),
    "rolling_dependence": Kind(
        estimate_words.rolling, _estimates.rolling, _tables.estimates, bulk=(), has_maps=False
    ),
    "monitor": Kind(
        monitor_words.monitoring,
        _monitor.monitoring,
        _tables.alarms,
        _sections.monitoring,
        bulk=monitor_words.BULK,
        most_panels=_monitor.MOST_PANELS,
    ),
    "compare": Kind(
        comparison_words.comparison, _comparison.comparison, _tables.comparison, bulk=("row",)
    ),
    "joint_probability": Kind(joint_words.joint, _comparison.joint, _tables.chances),
    "prepare": Kind(_provenance.prepared, _estimates.prepared, _tables.steps, streamed=True),
    "bootstrap": Kind(estimate_words.bootstrap, _estimates.bootstrap, _tables.estimates),
    "sequential_process": _arrays(_process.process),
    "confidence_band": _arrays(_process.band),
    "bootstrap_process": _arrays(_process.at_points),
    "empirical_copula": _arrays(_process.at_points),
    "partial_derivatives": _arrays(_process.at_points),
    "sample": replace(_arrays(_estimates.draws), describe=estimate_words.draws),
    "multipliers": _arrays(_estimates.multipliers),
    "multiplier_bandwidth": _arrays(_estimates.bandwidths, has_maps=True),
    "study": _STUDY,
    "reproduce": _STUDY,
    "calibrate": Kind(
        validity_words.calibration, _validity.calibration, _tables.scalars, bulk=("sample",)
    ),
}


def recognised(result: Any) -> tuple[Kind, xr.Dataset]:
    """A result's kind, and the result as that kind's functions expect it."""
    if "seqcop_result" not in result.attrs:
        raise TypeError("this is not a whole seqcop result: its attrs have no 'seqcop_result'")
    kind = result.attrs["seqcop_result"]
    if kind not in KINDS:
        raise ValueError(f"this version of seqcop knows no result of {kind!r}; upgrade it")
    for dim in ("segment", *["pair", "margin", "target", "link"] * (kind == "analyze")):
        if dim in result.coords and not result[dim].ndim and f"{dim}_" not in result.dims:
            raise ValueError(f"a result of {kind} is presented with every {dim}; do not select one")
    if "sample_rows" in result.attrs and len(
        set(result.coords) & {"sample", "cause", "margin"} - set(result.dims)
    ):
        raise ValueError(f"a result of {kind} is presented whole; select only among its cells")
    if kind == "prepare" and "margin" not in result.dims:
        raise ValueError("to present one prepared column, select it by a list: .isel(margin=[0])")
    return KINDS[kind], tidy(result)


def judged_at(result: xr.Dataset, level: float) -> float:
    """The level to present a result at: its own, if its findings depend on one."""
    own = result.attrs.get("level", check_number("level", level, 0, 1))
    if level not in (own, _USUAL_LEVEL):
        warn(f"this result was found at level {own:g}; compute it again to use {level:g}")
    return own


def table(result: Any, *, level: float = 0.05) -> pd.DataFrame:
    kind, tidied = recognised(result)
    if kind.table is None:
        raise TypeError(
            f"a result of {result.attrs['seqcop_result']} holds arrays, not tests or regimes; "
            "select from it and use .to_dataframe()"
        )
    found = kind.table(kind.brief(tidied), judged_at(tidied, level))
    names = {f"{dim} ": dim for dim in result.dims}  # as they were before tidying
    return found.rename_axis([names.get(name, name) for name in found.index.names])
