"""Pairing series by their times, and saying which rows that keeps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

import numpy as np
import pandas as pd
import xarray as xr

from seqcop.core._diagnostics import Message
from seqcop.core._errors import warn
from seqcop.io._messages import caution, misuse, refusal
from seqcop.io._options import ReadOptions
from seqcop.io._part import Part, time_text
from seqcop.io._stamps import (
    as_dates,
    best_alignment,
    is_dated,
    kind_of,
    on_one_clock,
    period_keys,
    period_starts,
    shared,
    span_text,
    typical_step,
)
from seqcop.io.grids._cells import on_one_grid, probe
from seqcop.panel._periods import aggregated, aggregates_of, periods_of, spacing_of

_MONTH = pd.Timedelta(days=28)


def joined(parts: Sequence[Part], options: ReadOptions) -> Part:
    """The parts at the times that they all have."""
    if options.align:
        parts = _on_one_clock(parts, options.align)
        names = [str(name) for part in parts for name in part.series] if options.aggregate else []
        hows = dict(zip(names, aggregates_of(options.aggregate or {}, names), strict=True))
        parts = [piece for part in parts for piece in _one_row_a_period(part, options.align, hows)]
    elif len(parts) == 1:
        _check_own_stamps(parts[0])
        return parts[0]
    first = parts[0]
    if options.untimed:
        if len({part.data.sizes[part.dim] for part in parts}) > 1:
            counts = _counts(parts, [part.data.sizes[part.dim] for part in parts])
            raise misuse("time='none'", f"pairs rows by position, but there are {counts}")
        pieces = [part.series.drop_vars(part.dim, errors="ignore") for part in parts]
        labels = first.data.indexes.get(first.dim)
    else:
        rows, labels = _shared_rows(parts, options.align)
        pieces = [
            part.series.isel({part.dim: kept}).drop_vars(part.dim)
            for part, kept in zip(parts, rows, strict=True)
        ]
    pieces = [
        piece if part.dim == first.dim else piece.rename({part.dim: first.dim})
        for part, piece in zip(parts, pieces, strict=True)
    ]
    data = on_one_grid(pieces, first.dim)
    if labels is not None:
        data = data.assign_coords({first.dim: labels.rename(first.dim)})
    asked = {name: entry for part in parts for name, entry in part.asked.items()}
    return replace(first, data=data, asked=asked)


def _on_one_clock(parts: Sequence[Part], period: str | None) -> Sequence[Part]:
    if period != "hour":
        return parts
    times = list(map(_times, parts))
    if len({getattr(each, "tz", None) is None for each in times}) > 1:
        cause = "only some times have a zone, so the hours were paired as the clocks show them"
        caution("unknown_zone", cause, "if the clocks differ, give all the times a zone")
    if (alike := on_one_clock(times, period)) is times:
        return parts
    warn("the hours were paired and labelled in UTC")
    return [part.labelled(own) for part, own in zip(parts, alike, strict=True)]


def _times(part: Part) -> pd.Index:
    times = part.times
    if times is None:
        raise refusal(
            f"{part.origin} has no times to pair its rows by",
            "name them with `time=`, or pair the rows by position with `time='none'`",
        )
    if not times.is_unique:
        repeated = time_text(times[times.duplicated()][0])
        raise ValueError(f"{part.origin} has the time {repeated} twice; keep one row for each")
    return times


def _shared_rows(parts: Sequence[Part], period: str | None) -> tuple[list[np.ndarray], pd.Index]:
    """Each part's rows at the shared times, and the labels of those."""
    times = [_times(part) for part in parts]
    better = None if period else best_alignment(times)
    if better and better[0] in ("hour", "day") and min(_steps(times), default=_MONTH) >= _MONTH:
        # Between rows a month apart, the time of day is only a publisher's habit.
        period, better = "day", None
        warn(f"{_example(parts, period)}; their days alone pair the rows")
    labels = keys = times
    if period:
        labels = [_starts(part, period) for part in parts]
        keys = [period_keys(starts) for starts in labels]
    common = shared(keys)
    if common.empty or (better and better[1] >= 2 * len(common)):
        _refuse_stamps(parts, times, len(common), better)
    if parts[1:]:
        how = f"by {period}" if period else "on their times"
        warn(f"joined {how}: kept {len(common):,} rows, of {_counts(parts, list(map(len, keys)))}")
    if better:
        _advise_aligning(len(common), *better)
    if uneven := _uneven(times):
        caution("uneven_steps", "{text}", text=uneven)
    rows = [each.get_indexer(common) for each in keys]
    return rows, labels[0][rows[0]]


def _steps(times: Sequence[pd.Index]) -> list[pd.Timedelta]:
    return [step for step in map(typical_step, times) if step is not None]


def _uneven(times: Sequence[pd.Index]) -> str | None:
    """One day's rain does not belong with a month's."""
    if not (steps := _steps(times)) or max(steps) <= 2 * min(steps):
        return None
    apart = f"{span_text(min(steps))} and {span_text(max(steps))}"
    return Message(
        "the rows are {apart} apart; if they are sums, means or returns, aggregate the finer, "
        "with `align` and `aggregate`",
        apart=apart,
    )


def _counts(parts: Sequence[Part], counts: Sequence[int]) -> str:
    each = [f"{count:,} in {part.origin}" for part, count in zip(parts, counts, strict=True)]
    return ", ".join(each[:5]) + (", ..." if each[5:] else "")


def _starts(part: Part, period: str) -> pd.Index:
    times = _times(part)
    if (starts := period_starts(times, period)) is None:
        fault = f"does not apply to {part.origin}, whose times are {kind_of(times)}"
        raise misuse(f"align={period!r}", fault)
    return starts


def _one_row_a_period(part: Part, period: str, hows: dict[str, str]) -> list[Part]:
    """The part, or else each of its series at the times where it has values."""
    if _starts(part, period).is_unique:
        return [part]
    pieces = _separated(part)
    if hows:
        return [_aggregated(piece, period, hows) for piece in pieces]
    for piece in pieces:
        if not (starts := _starts(piece, period)).is_unique:
            time = time_text(starts[starts.duplicated()][0])
            raise refusal(
                f"{piece.origin} has several in the {period} from {time}, and rows pair singly",
                "`align` by a shorter period, or combine them, as with `aggregate='mean'`",
            )
    return pieces


def _aggregated(part: Part, period: str, hows: dict[str, str]) -> Part:
    """One series, with a row for each period that its rows cover."""
    if _starts(part, period).is_unique:
        return part
    ordered = part.series.sortby(part.dim)
    ((name, series),), times = ordered.items(), ordered.indexes[part.dim]
    if (dates := times if is_dated(times) else as_dates(times)) is None:
        raise misuse("aggregate", f"needs dates, but {part.origin} has numbers")
    if getattr(dates, "tz", None) is not None:
        dates = dates.tz_localize(None)
    periods = periods_of(spacing_of(dates), lambda some: period_keys(period_starts(some, period)))
    series, how = series.transpose(..., part.dim), hows[str(name)]
    values = series.isel({part.dim: periods.starts}).copy(
        data=aggregated(series.data, periods, how)
    )
    if not (whole := int(periods.is_whole.sum())):
        raise refusal(
            f"every {period} of {part.origin} has a gap", "fill those, or `align` by less"
        )
    lost = len(periods.starts) - whole
    but = f", but for {lost:,} with a gap" if lost else ""
    warn(f"took the {how} of {part.origin} in each {period}{but}")
    return part.holding(values.isel({part.dim: periods.is_whole}).to_dataset())


def _presence(series: xr.Dataset, dim: str) -> xr.Dataset:
    return series.notnull().any([other for other in series.dims if other != dim]).compute()


def _separated(part: Part) -> list[Part]:
    series = part.series
    return [
        replace(part, data=series[[name]].isel({part.dim: present.values}), origin=repr(name))
        for name, present in _presence(series, part.dim).items()
    ]


def _check_own_stamps(part: Part) -> None:
    """Series in one file may have been merged on stamps that differ."""
    if part.times is None or not part.times.is_unique or part.data.sizes[part.dim] < 2:
        return
    lazy = bool(part.data.chunks)
    present = _presence(probe(part.series, part.dim), part.dim).to_dataarray().values
    complete = present.all(axis=0).sum()
    # A lazy map is read through only if a look at some of its cells found the fault.
    if not present.any(axis=1).all() or present.all() or (lazy and complete):
        return
    pieces = _separated(part)
    times = [_times(piece) for piece in pieces]
    better, complete = best_alignment(times), len(shared(times))
    if not complete and (better or len(pieces) == 2):
        _refuse_stamps(pieces, times, 0, better)
    if better:
        _advise_aligning(complete, *better)


def _advise_aligning(count: int, period: str, more: int) -> None:
    cause = "only {count:,} rows are paired, since some stamps differ within a {period}"
    remedy = "`align={period!r}` pairs {more:,}"
    caution("stamps_differ", cause, remedy, count=count, period=period, more=more)


def _example(parts: Sequence[Part], period: str) -> str:
    """Two stamps that differ, though they fall in the same period."""
    first, *others = _on_one_clock(parts, period)
    for other in others:
        a, b = _times(first), _times(other)
        if kind_of(a) != kind_of(b):
            return f"{first.origin} has {kind_of(a)} and {other.origin} has {kind_of(b)}"
        rows = period_keys(_starts(other, period)).get_indexer(period_keys(_starts(first, period)))
        for early, late in zip(a[rows >= 0], b[rows[rows >= 0]], strict=True):
            if early != late:
                return (
                    f"{first.origin} and {other.origin} have stamps {span_text(abs(late - early))} "
                    f"apart, such as {time_text(early)} and {time_text(late)}"
                )
    return "their stamps differ"


def _refuse_stamps(
    parts: Sequence[Part], times: Sequence[pd.Index], count: int, better: tuple[str, int] | None
) -> NoReturn:
    fault = f"the series share {f'only {count:,} times' if count else 'no time'}"
    if better:
        uneven = _uneven(times)
        raise refusal(
            f"{fault}: {_example(parts, better[0])}",
            "{first}`align={period!r}` pairs {more:,} rows",
            first=Message("{text}; otherwise ", text=uneven) if uneven else "",
            period=better[0],
            more=better[1],
        )
    spans = [
        f"{part.origin} has {kind_of(own)} from {time_text(own.min())} to {time_text(own.max())}"
        for part, own in zip(parts[:5], times, strict=False)
    ]
    unlike = len(set(map(kind_of, times))) > 1
    remedy = "; give all the same kind of times, the same step apart" if unlike else ""
    raise ValueError(f"{fault}: {', '.join(spans)}{remedy}")
