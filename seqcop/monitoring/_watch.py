"""One watch of one series: its threshold, its detector along the later rows, and its alarm.

A row's value depends on no later row.
"""

from typing import Any

import numpy as np

from seqcop.core._types import Floats
from seqcop.core.cusum._run import run_on_series
from seqcop.core.ranks._series import RankedSeries, complete_rows
from seqcop.monitoring._alarm import described_alarm
from seqcop.monitoring._detector import Detector, MonitorSettings
from seqcop.monitoring._options import Request
from seqcop.monitoring._threshold import limits_of
from seqcop.stability._blocks import link_blocks
from seqcop.stability._course import course_of
from seqcop.stability._partition import best_partition

Fields = dict[str, Any]
LEARNED = ("threshold", "learning_pvalue", "window_scale")
WANDERING_AT = 0.2  # the chance of steady learning rows, under which the level is not vouched for
_ROWS_TO_WANDER = 100  # fewer cannot show it


def learn(request: Request, series: RankedSeries, peaks: Floats) -> Fields:
    """What is `LEARNED` from the learning rows and their replicates' peaks."""
    limits, test = limits_of(request.settings, peaks), run_on_series(request.learning_test, series)
    found = limits.threshold, test.pvalue if test else np.nan, limits.scales
    return dict(zip(LEARNED, found, strict=True))


def watch(
    settings: MonitorSettings, series: RankedSeries, known: Fields, later: Floats, earlier: Floats
) -> tuple[Fields, Floats, Fields | None]:
    """What describes the watch, its (target, row) paths, and its alarm, if any.

    The `earlier` paths are those of the first `later` rows. A gap repeats the last value.
    """
    detector, rows, done = Detector(settings, series), complete_rows(later), earlier.shape[1]
    scales, old = np.reshape(known["window_scale"], settings.shape), int(np.sum(rows < done))
    new = (detector.latest_gaps(later[rows], old) / scales[..., None]).max(axis=1)
    values = np.hstack([earlier[:, -1:] if done else np.zeros((len(scales), 1)), new])
    counts = np.searchsorted(rows, np.arange(done, len(later)), "right") - old
    paths = np.hstack([earlier, values[:, counts]])
    before = {
        "tau_before": series.taus(0, series.n)[0],
        "estimate_before": detector.reported(series),
    }
    steadiness = np.nan
    if series.n >= _ROWS_TO_WANDER:
        blocks = link_blocks(series.ranks)
        steadiness = course_of(blocks, best_partition(blocks)).chances[0]
    about = known | before | {"n_obs": series.n, "learning_steadiness": steadiness}
    about["window_scale"] = scales if settings.weights else scales[0]
    above = paths.max(axis=0) > known["threshold"]
    if not above.any():
        return about, paths, None
    alarm = described_alarm(detector, scales, later[: above.argmax() + 1])
    return about, paths, before | alarm | {"wandered": steadiness < WANDERING_AT}
