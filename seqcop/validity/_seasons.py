"""A series' seasons, as `prepare` fits them, to take out of it and put into simulated ones."""

from typing import NamedTuple

import numpy as np

from seqcop.core._calendar import Calendar
from seqcop.core._types import Floats, Integers
from seqcop.core.ranks._ranks import rank_rows
from seqcop.core.ranks._series import RankedSeries
from seqcop.preparation._anomalies import fit_anomalies, standardised
from seqcop.preparation._level import level_and_spread
from seqcop.preparation._model import MODEL, MODEL_SIZE, SEASON, FitOptions, records
from seqcop.preparation._record import record_of
from seqcop.preparation._symptoms import unsteady_margins


class Seasons(NamedTuple):
    """Of the seasonal `columns`, over the complete rows: value = level + spread * anomaly."""

    columns: Integers
    periods: Floats
    level: Floats
    spread: Floats
    anomalies: Floats

    @classmethod
    def of(cls, series: RankedSeries, calendar: Calendar) -> "Seasons | None":
        """Those that the tests would warn of, if there are any."""
        symptoms = unsteady_margins(series, lambda: calendar)
        columns = np.array([symptom.column for symptom in symptoms if symptom.kind == "season"])
        if not len(columns):
            return None
        values = np.full((len(columns), series.length), np.nan)
        values[:, series.rows] = series.values.T[columns]
        flat = np.zeros((len(columns), MODEL_SIZE))
        models, places = records(flat, MODEL), np.arange(len(columns))
        fit_anomalies(values, places, len(columns), calendar, FitOptions(SEASON, SEASON), models)
        parts = *level_and_spread(calendar, models), standardised(values, calendar, models)
        periods = record_of(flat, calendar)["period"]
        return cls(columns, periods, *(part.T[series.rows] for part in parts))

    def removed_from(self, values: Floats) -> Floats:
        values = values.copy()
        values[:, self.columns] = self.anomalies
        return values

    def added_to(self, latent: Floats) -> Floats:
        """Each seasonal column takes its own anomalies, in the order of the latent values."""
        order, latent = rank_rows(latent[:, self.columns]) - 1, latent.copy()
        anomalies = np.take_along_axis(np.sort(self.anomalies, axis=0), order, axis=0)
        latent[:, self.columns] = self.level + self.spread * anomalies
        return latent
