"""Follow one series through its watches: a single one or, with `restart`, one after another.

Rows are counted from the series' first. Where each watch begins follows from the last alarm, so
an update needs only the alarms, the paths so far, and what the current watch has learned.
"""

from dataclasses import dataclass, replace

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.core.ranks._series import RankedSeries, complete_rows, rank_series
from seqcop.monitoring._detector import MonitorSettings
from seqcop.monitoring._forward_shocks import Relearning
from seqcop.monitoring._options import Request
from seqcop.monitoring._threshold import Bootstrap
from seqcop.monitoring._watch import Fields, learn, watch

_REGIME_ROWS = 100  # that a new regime needs, unless the first learning rows were fewer
_MOST_ROWS = 1000  # that are learned from, unless the first were more
_LONGEST_LEAD = 128
_SEED_STEP = 2**20  # leaves the bits that break ties alone


def most_alarms(request: Request, rows: int) -> int:
    """Among so many monitored rows."""
    least_apart = request.fewest_rows // 2 + request.settings.widths[0]
    return 1 + request.restart * rows // least_apart


@dataclass(frozen=True)
class Chain:
    """A task's function. `preparation` is that of the later watches; `room` is for the alarms."""

    request: Request
    preparation: Relearning | None
    room: int

    def __call__(
        self, series: RankedSeries, known: Fields, shocks: Floats, values: Floats, past: Fields
    ) -> Fields:
        """`series` and `shocks` are the first watch's. `past` is what `Past.found` gives."""
        settings, m = self.request.settings, series.length
        earlier = past.get("paths", np.empty((len(settings.targets), 0)))
        reported = _listed(past)
        if self.request.restart:
            done = m + earlier.shape[1]
            alarms = [one for one in reported if one["alarm"] < done and not one["withdrawn"]]
            about, paths = self._restarting(series, known, shocks, values, earlier, alarms)
        else:
            about, paths, alarm = watch(settings, series, known, shocks[m:], earlier)
            alarms = [_counted_from(m, alarm)] if alarm else []
        path, rows = paths.max(axis=0), complete_rows(values[m:])
        standing = {alarm["alarm"] for alarm in alarms}
        withdrawn = [
            one | {"withdrawn": True, "n_unwatched": 0}
            for one in reported
            if one["alarm"] not in standing
        ]
        return {
            **about,
            **(alarms[-1] if alarms else {}),
            **_stacked(sorted(alarms + withdrawn, key=lambda one: one["alarm"]), self.room),
            "detector": path,
            "detector_by_target": paths,
            "alarmed": bool(alarms),
            "latest": path[-1] if len(path) else 0,
            "n_watched": np.count_nonzero(~np.isnan(path[rows])),
            "last_complete": m + rows[-1] if len(rows) else np.nan,
        }

    def _restarting(
        self,
        series: RankedSeries,
        known: Fields,
        shocks: Floats,
        values: Floats,
        earlier: Floats,
        alarms: list[Fields],
    ) -> tuple[Fields, Floats]:
        """Adds to the `alarms`. Paths are in units of their threshold, and NaN where unwatched."""
        m, n, usual = series.length, len(values), self.request.settings
        done, rows = m + earlier.shape[1], complete_rows(values)
        paths = np.full((len(earlier), n), np.nan)
        paths[:, m:done] = earlier
        regime, begin, lead, about = 0, m, 0, Fields()
        if alarms:
            regime, begin = self._after(alarms[-1], series, rows, n)
        while begin < n or begin == m:
            start, end = begin - lead, min(begin + usual.horizon, n)
            if end > done or end == n:
                settings = replace(usual, lead=lead)
                own, later = series, shocks[m:end]
                if begin > m:
                    own, later = self._relearned(series, values[:end], rows, regime, start)
                if not known.get("watch_start", m) == begin <= done:
                    known = self._learned(settings, own)
                scales = np.multiply(known["window_scale"], known["threshold"])
                known = known | {"window_scale": scales, "threshold": 1.0, "watch_start": begin}
                seen = np.hstack([np.zeros((len(paths), lead)), paths[:, begin:done]])
                about, found, alarm = watch(settings, own, known, later, seen)
                end = start + alarm["alarm"] + 1 if alarm else end
                paths[:, begin:end] = found[:, lead : end - start]
                if alarm:
                    alarms.append(_counted_from(start, alarm))
                    (regime, begin), lead, about = self._after(alarms[-1], series, rows, n), 0, {}
                    continue
            # The next watch's windows reach back, so that a change near the seam is not lost.
            lead = max(usual.widths[0], min(usual.horizon // 2, _LONGEST_LEAD))
            begin += usual.horizon
        about |= {"watch_start": np.nan} if n == m else {}  # a row that has no label yet
        return {"threshold": 1.0, "n_obs": 0} | about, paths[:, m:]

    def _after(self, alarm: Fields, first: RankedSeries, rows: Integers, n: int) -> tuple[int, int]:
        """The new regime's first row, and the next to watch. Notes the unwatched in the alarm.

        The rows that rang overstate the change, so half of the least count must come after them.
        """
        needed = max(self.request.fewest_rows, min(first.n, _REGIME_ROWS))
        changed, rang = np.searchsorted(rows, [alarm["changepoint"], alarm["alarm"]])
        last = max(changed + needed - 1, rang + needed // 2)
        begin = int(rows[last]) + 1 if last < len(rows) else n
        alarm["n_unwatched"] = begin - alarm["alarm"] - 1
        return int(alarm["changepoint"]), begin

    def _relearned(
        self, first: RankedSeries, values: Floats, rows: Integers, regime: int, start: int
    ) -> tuple[RankedSeries, Floats]:
        """A later watch's learning rows and later shocks. The margins need no single regime."""
        since = int(rows[rows < start][-max(first.n, _MOST_ROWS) :][0])
        shocks = values[since:]
        if self.preparation:
            shocks = self.preparation.afresh(values, since, max(regime, since), start)
        learning, later = shocks[max(regime - since, 0) : start - since], shocks[start - since :]
        return rank_series(learning, first.seed + start * _SEED_STEP, first.cell), later

    def _learned(self, settings: MonitorSettings, series: RankedSeries) -> Fields:
        peaks = Bootstrap(settings, series).peaks(range(settings.n_resamples))
        return learn(self.request, series, peaks)


def _counted_from(start: int, alarm: Fields) -> Fields:
    rows = {name: start + alarm[name] for name in ("alarm", "changepoint")}
    size = alarm["tau_after"] - alarm["tau_before"]
    return alarm | rows | {"size": size, "n_unwatched": 0, "withdrawn": False}


def _listed(fields: Fields) -> list[Fields]:
    """The alarms in the fields named event_..."""
    columns = {k.removeprefix("event_"): v for k, v in fields.items() if k.startswith("event_")}
    count = np.count_nonzero(~np.isnan(columns.get("alarm", [])))
    return [{name: column[i] for name, column in columns.items()} for i in range(count)]


def _stacked(alarms: list[Fields], room: int) -> Fields:
    """The reverse, padded."""
    fields = {}
    for name, first in {k: v for alarm in alarms * bool(room) for k, v in alarm.items()}.items():
        absent = False if np.asarray(first).dtype == bool else np.nan
        fields[f"event_{name}"] = column = np.full((room, *np.shape(first)), absent)
        for i, alarm in enumerate(alarms):
            column[i] = alarm.get(name, absent)
    return fields
