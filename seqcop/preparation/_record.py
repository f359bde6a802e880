"""What a fitted preparation did, in a few numbers a column."""

from typing import Any

import numpy as np

from seqcop.core._calendar import Calendar
from seqcop.core._types import Floats
from seqcop.preparation._model import MODEL, Records, records
from seqcop.preparation._ties import tied_share


def shift_rows(model: Floats, calendar: Calendar) -> Floats:
    """(..., d, MOST_BREAKS): the first row after each shift, in order, and then NaN."""
    models = records(np.ascontiguousarray(model), MODEL)
    rows = calendar.times.searchsorted(models["breaks"])
    return np.where(np.arange(rows.shape[-1]) < models["break_count"][..., None], rows, np.nan)


def lead_sizes(models: Records) -> Floats:
    """Of (..., d) models: the absolute size of each term, but 0 for a column's own lags."""
    is_other = models["lead_column"] != np.arange(models.shape[-1])[:, None]
    return np.asarray(np.abs(models["lead_size"]) * is_other)


def record_of(model: Floats, calendar: Calendar) -> dict[str, Any]:
    """(..., d) arrays by name. The period is the longest with a season, in rows."""
    models = records(np.ascontiguousarray(model), MODEL)
    seasonal = models["harmonic_count"].any(axis=-2)
    periods = np.pad(calendar.periods, (0, seasonal.shape[-1] - len(calendar.periods)))
    period = (seasonal * (periods + models["found_period"][..., None])).max(axis=-1)
    period = np.where(period > 0, period.round(2), np.nan)
    sizes = lead_sizes(models)
    leader, lag = (
        np.take_along_axis(models[name], sizes.argmax(axis=-1)[..., None], axis=-1)[..., 0]
        for name in ("lead_column", "lead_lag")
    )
    tied = tied_share(models) * (models["removed"] > 0)
    rows = shift_rows(model, calendar)
    return {
        "removed": models["removed"],
        "period": period,
        "ar_order": models["order"],
        "persistence": models["reflections"][..., 0] * (models["order"] > 0),
        "n_leads": np.count_nonzero(sizes, axis=-1),
        "leader": np.where(sizes.any(axis=-1), leader, -1),
        "lead_lag": lag * sizes.any(axis=-1),
        "tied_share": tied,
        "n_shifts": models["break_count"],
        "first_shift": rows[..., 0],
        "last_shift": np.fmax.reduce(rows, axis=-1),
    }
