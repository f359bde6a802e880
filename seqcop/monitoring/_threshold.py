"""The threshold, from whole runs drawn by the smooth bootstrap of Kojadinovic and Yi.

A replicate draws new learning rows as well as the horizon's, so it has the error of both. Its gaps
are studentised by its own learning rows: without that, the false-alarm rate moves with the strength
of the dependence, which the beta copula of a short sample understates.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seqcop.core._types import Floats, Ranks
from seqcop.core.machine._slices import slices_of
from seqcop.core.ranks._ranks import rank_rows
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.resampling._streams import BLOCK, Purpose, generator, replicate_blocks
from seqcop.core.smoothing._smoothings import Beta, Sampler
from seqcop.monitoring._detector import Detector, MonitorSettings, Rows
from seqcop.monitoring._windows import level_and_spread_scores, stride_of

_VALUES_AT_ONCE = 2**16  # changing it changes the seeded results of long horizons
# Of the level. The rest allows for what the bootstrap cannot see: a preparation that was estimated,
# and the serial dependence that it left.
SPENT_SHARE = 0.8
_SCALE_TAIL = 0.001
_SUBSETS, _SUBSET_ROWS = 128, 32
_FINER = 8  # times as many subsets for the real rows as for a replicate
_BLURRED = 2.0  # rows times one less the correlation, under which the beta copula is too weak
_NOISE = 0.25  # the share of a drawn row's variance that is not an observed row's
_MOST_RATIO = 2.0  # a variance can be near 0, as when a tail holds no row


class Limits(NamedTuple):
    """A gap over its (target, width) scale is the detector, which rings above the threshold."""

    scales: Floats
    threshold: float


def _sampler(ranks: Ranks) -> Sampler:
    """The beta copula blurs each column on its own, which would part columns that nearly agree.

    Their normal scores get noise of their own correlation instead.
    """
    from scipy.special import ndtr  # slow to import

    (m, d), scores = ranks.shape, level_and_spread_scores(len(ranks))[0][ranks - 1]
    correlations = scores.T @ scores / m
    if m * (1 - np.abs(correlations[np.triu_indices(d, 1)]).mean()) >= _BLURRED:
        return Beta().sampler(ranks)
    variances, axes = np.linalg.eigh(correlations)
    root = axes * np.sqrt(_NOISE * variances.clip(0)) @ axes.T
    scores = np.sqrt(1 - _NOISE) * scores
    return lambda size, rng: ndtr(
        scores[rng.integers(m, size=size)] + rng.standard_normal((size, d)) @ root
    )


def drawn_runs(series: RankedSeries, horizon: int, replicates: range) -> Iterator[list[Rows]]:
    """Batches of learning rows and later rows, with the series' beta copula and its margins."""
    (m, d), draw = series.ranks.shape, _sampler(series.ranks)
    ordered, n = np.sort(series.values, axis=0), m + horizon
    for rng, wanted, _ in replicate_blocks(series.seed, Purpose.DRAWS, series.cell, replicates):
        for batch in slices_of(BLOCK, _VALUES_AT_ONCE // (n * d)):
            if batch.start >= wanted.stop:
                break
            draws = draw((batch.stop - batch.start) * n, rng).reshape(-1, n, d)
            draws = draws[max(0, wanted.start - batch.start) : wanted.stop - batch.start]
            if len(draws):
                values = ordered[np.minimum((draws * m).astype(np.intp), m - 1), np.arange(d)]
                yield [Rows(values[:, at], rank_rows(draws[:, at])) for at in np.s_[:m, m:]]


class Bootstrap:
    """Draws the runs of one learning sample.

    A sample's variance is that of its estimate between random subsets of its rows.
    """

    def __init__(self, settings: MonitorSettings, series: RankedSeries) -> None:
        self.series, self.detector, m = series, Detector(settings, series), series.n
        size, count = max(min(_SUBSET_ROWS, m // 2), settings.shortest_side), max(_SUBSETS, m // 2)
        rng = generator(series.seed, Purpose.PERMUTATIONS, series.cell, 1)
        orders = np.tile(np.arange(m), (-(-_FINER * count // (m // size)), 1))
        subsets = rng.permuted(orders, axis=1)[:, : m - m % size].reshape(-1, size)
        self.subsets = subsets[:count]
        self.variances = self.detector.variances(self.detector.learning, subsets) + 1e-300

    def peaks(self, replicates: range) -> Floats:
        """(B, target, width): each replicate's largest gap within the horizon."""
        detector, settings, batches = self.detector, self.detector.settings, []
        rows = settings.lead + settings.horizon
        for learning, later in drawn_runs(self.series, rows, replicates):
            peaks = [
                detector.gaps(learning, later, width)[..., _first_look(settings, width) :].max(2)
                for width in settings.widths
            ]
            ratios = detector.variances(learning, self.subsets) / self.variances
            ratios = ratios.clip(1 / _MOST_RATIO, _MOST_RATIO)
            batches.append(np.stack(peaks, axis=2) / ratios[..., None])
        return np.concatenate(batches)


def _first_look(settings: MonitorSettings, width: int) -> int:
    """The one that holds at the horizon's first row."""
    return max(0, settings.lead + 1 - width) // stride_of(width)


def scaled_peaks(settings: MonitorSettings, peaks: Floats) -> tuple[Floats, Floats]:
    """The (target, width) scales, and each replicate's largest peak over the others' scales.

    A scale is a far quantile of a normal law fitted to the peaks' roots, so that narrow windows,
    whose peaks vary less, get their share of the level. A peak's tail is about exponential, so each
    deviation that is added to a lighter target's scale divides its false alarms by about e.
    """
    from scipy.special import ndtri  # slow to import

    weights = np.array(settings.weights or (1.0,))[:, None]
    handicap, reach = np.log(weights.max() / weights), -ndtri(_SCALE_TAIL)

    def scales(count: int, sums: Floats) -> Floats:
        root, peak, square = sums / count
        of_roots, of_peaks = np.sqrt(np.maximum([peak - root**2, square - peak**2], 0))
        return np.maximum(root + reach * of_roots, 1e-75) ** 2 + handicap * of_peaks

    powers = np.array([np.sqrt(peaks), peaks, peaks**2])
    sums, count = powers.sum(axis=1), len(peaks)
    of_others = scales(count - 1, sums[:, None] - powers)
    return scales(count, sums), (peaks / of_others).max(axis=(1, 2))


def most_exceedances(settings: MonitorSettings) -> int:
    """The detector rings when fewer replicates than this reach it. The data count as one."""
    return int(SPENT_SHARE * settings.level * (settings.n_resamples + 1) + 1e-9)


def limits_of(settings: MonitorSettings, peaks: Floats) -> Limits:
    scales, largest = scaled_peaks(settings, peaks)
    highest = np.sort(largest)[-most_exceedances(settings)]
    return Limits(scales, float(highest) * (1 + 1e-9))  # equal but for rounding is not above
