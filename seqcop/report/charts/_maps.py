"""Charts of a test, a segmentation or a date in many cells."""

from dataclasses import replace

import numpy as np
import xarray as xr

from seqcop.report._parts import Sheet, Verdict
from seqcop.report._reading import Measure, measures, significant, smallest_pvalue, unit
from seqcop.report._text import capitalised, counted, interval_name
from seqcop.report.charts._drawing import signed
from seqcop.report.charts._fields import Layer, map_sheet
from seqcop.report.charts._timeline import Timeline
from seqcop.report.words._phrases import at_date, false_discovery_rate, subject
from seqcop.report.words._regions import of_field, regions_in

_MOVE = "after less before"


def tests(result: xr.Dataset, level: float) -> Sheet:
    found = significant(result, level)
    count = f"changed in {int(found.sum()):,}" if found.any() else "no significant change in any"
    count += f" of {counted(result['pvalue'].count(), unit(result))}"
    verdict = Verdict(count, false_discovery_rate(level), bool(found.any()))
    verdict = of_field(result, level, "changed", verdict)
    title = f"{capitalised(subject(result))}{at_date(result)}: {verdict.claim} ({verdict.evidence})"
    shown = found | (regions_in(result) > 0)
    result = result.assign(significant=found, any_found=shown.any())
    return map_sheet(result, title, _test_fields, shown)


def _test_fields(result: xr.Dataset) -> dict[str, Layer]:
    """In a region, a cell's change and date are those of the region's main change."""
    pvalue, found, regions = result["pvalue"], result["significant"], regions_in(result)
    inside = result.get("region_changepoint", xr.full_like(pvalue, np.nan)).notnull()
    masked, fields = pvalue.isnull(), {}
    for measure in measures(result)[:1]:
        move = measure.values[1] - measure.values[0]
        if measure.is_tau and inside.any():
            move = result["region_tau_change"].where(inside, move)
        is_any = bool((found | inside).any())
        title = f"change in {measure.label}" + ("" if is_any else "; none is significant")
        label = _meaning(_overall(result, measure), found | inside) if measure.is_tau else _MOVE
        style = signed(move, measure.is_tau, is_any)
        fields[title] = Layer(move, label, masked, found, style, regions=regions)
    for measure in [each for each in measures(result) if each.is_tau][:1]:
        tau = _overall(result, measure)
        style = {key: value for key, value in signed(tau, True).items() if key != "alpha"}
        fields[f"{measure.label} over the whole record"] = Layer(
            tau, "tau", masked, None, style, regions=regions
        )
    if "at" not in result.attrs and result["any_found"] and {"changepoint", "start"} & {*result}:
        key, what = ("changepoint", "change") if "changepoint" in result else ("start", "regime")
        labels = (
            result["region_changepoint"].where(inside, result[key]) if inside.any() else result[key]
        )
        dates = date_field(result, labels, found | inside, masked, "no significant change")
        fields[f"date of the {what}, where significant"] = replace(dates, regions=regions)
    floor = smallest_pvalue(result) or 1e-6
    style = {"norm": "log", "cmap": "magma", "vmin": floor, "vmax": 1}
    fields["p-value, unadjusted"] = Layer(
        pvalue.clip(floor), "p-value", masked, found, style, regions=regions
    )
    return fields


def _overall(result: xr.Dataset, measure: Measure) -> xr.DataArray:
    """The mean over the rows of their regime's tau."""
    name = f"{str(measure.values[0].name).removesuffix('_before')}_overall"
    if name in result:
        return result[name]
    share = (
        result["n_before"] / result["n_obs"] if "n_before" in result and "n_obs" in result else 0.5
    )
    return share * measure.values[0] + (1 - share) * measure.values[1]


def _meaning(taus: xr.DataArray, found: xr.DataArray) -> str:
    """Blue is towards -1 on every map, which is stronger where the dependence is negative."""
    is_negative = (taus.where(found) if found.any() else taus).sum() < 0
    return "where tau < 0, blue is stronger" if is_negative else "where tau > 0, red is stronger"


def date_field(
    result: xr.Dataset, labels: xr.DataArray, shown: xr.DataArray, masked: xr.DataArray, notice: str
) -> Layer:
    timeline = Timeline(labels)
    places = shown.copy(data=timeline(labels))
    scaled = places.where(shown) if np.unique(places.values[shown.values]).size > 1 else places
    limits = {}
    if scaled.count():
        low, high = float(scaled.min()), float(scaled.max())
        room = 2 * (low == high)  # around a lone date, matplotlib would show two centuries
        limits = {"vmin": low - room, "vmax": high + room}
    label = "row" if result.attrs["time_labels"] == "rows" else ""
    notice = "" if masked.all() else notice
    return Layer(places.where(shown), label, masked, None, limits, timeline, notice)


def segments(result: xr.Dataset) -> Sheet:
    title = f"Regimes of {subject(result)}"
    return map_sheet(result, title, _segment_fields, result["n_segments"] > 1)


def _segment_fields(result: xr.Dataset) -> dict[str, Layer]:
    changes = result["n_segments"].where(result["n_segments"] > 0) - 1
    masked, second = changes.isnull(), result.isel(segment=min(1, result.sizes["segment"] - 1))
    style = {"cmap": "Blues", "vmin": 0, "vmax": max(1, int(result["n_segments"].max()) - 1)}
    label, (values,) = measure = measures(result, ("",))[0]
    last = values.isel(segment=changes.fillna(0).astype(int)).drop_vars("segment")
    move = (last - values.isel(segment=0, drop=True)).where(changes > 0)
    notice = "no significant change"
    return {
        "number of changes": Layer(changes, "changes", masked, style=style),
        "first change": date_field(result, second["start"], changes > 0, masked, notice),
        f"change in {label}": Layer(
            move,
            "last regime less first",
            masked,
            style=signed(move, measure.is_tau),
            notice=notice,
        ),
    }


def locations(result: xr.Dataset) -> Sheet:
    title = f"The date of a change in {subject(result)}"
    return map_sheet(result, title, _location_fields, result["n_before"].notnull())


def _location_fields(result: xr.Dataset) -> dict[str, Layer]:
    masked, interval = result["n_before"].isnull(), interval_name(result)
    titles = {"changepoint": "date", "low": f"{interval}, from", "high": f"{interval}, to"}
    return {
        text: date_field(result, result[key], ~masked, masked, "") for key, text in titles.items()
    }
