"""False alarms of `compare`, and the coverage of `joint_probability`'s intervals."""

from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from seqcop.comparison._causes import CAUSES
from seqcop.comparison._compare import compare
from seqcop.comparison._joint import joint_probability
from seqcop.core._errors import quietly
from seqcop.core._types import Floats
from seqcop.validity._serial import SerialModel
from seqcop.validity._simulate import Sample
from seqcop.validity._study import study

_LEVEL, _WARM_UP = 0.05, 120
_COVERED = ("first chance", "second chance", *CAUSES)


class Pair(NamedTuple):
    """Two samples of monthly normal AR(1) rows. `link` correlates them, on the same dates.

    The second's columns are both lower by `shift`, or with `skewed` have other margins. `floors`
    are each sample's lowest value of the second column. The event is that both columns are at most
    `limit`, which with `quantiles` is the first sample's quantile.
    """

    lengths: tuple[int, int]
    correlations: tuple[float, float] = (0.5, 0.5)
    memory: float = 0
    link: float = 0
    shift: float = 0
    skewed: bool = False
    seasons: tuple[float, float] = (0, 0)
    floors: tuple[float, float] = (-np.inf, -np.inf)
    is_garch: bool = False
    limit: float = 0
    quantiles: bool = False

    def draw(self, rng: np.random.Generator) -> list[Floats]:
        noise: Floats = rng.normal(size=(2, _WARM_UP + max(self.lengths), 2))
        noise[1] = self.link * noise[0] + np.sqrt(1 - self.link**2) * noise[1]
        r = np.array(self.correlations)[:, None]
        noise[..., 1] = r * noise[..., 0] + np.sqrt(1 - r**2) * noise[..., 1]
        for t in range(1, noise.shape[1] if self.memory else 0):
            noise[:, t] = self.memory * noise[:, t - 1] + np.sqrt(1 - self.memory**2) * noise[:, t]
        noise = _garch(noise) if self.is_garch else noise
        noise[1] -= self.shift
        noise[..., 1] = np.maximum(noise[..., 1], np.array(self.floors)[:, None])
        noise += np.outer(self.seasons, np.sin(np.arange(noise.shape[1]) * np.pi / 6))[..., None]
        x, y = (rows[_WARM_UP : _WARM_UP + n] for rows, n in zip(noise, self.lengths, strict=True))
        return [x, 50 * np.exp(y) if self.skewed else y]

    def dates(self) -> list[pd.DatetimeIndex]:
        starts = "1900", "1900" if self.link else "2000"
        return [
            pd.date_range(at, periods=n, freq="MS")
            for at, n in zip(starts, self.lengths, strict=True)
        ]

    def truths(self) -> Floats:
        """Of what `_COVERED` names."""
        from scipy.special import ndtri  # slow to import
        from scipy.stats import multivariate_normal

        if self.is_garch:  # in samples that are alike
            return np.array([*[_garch_chance(self.correlations[0], self.limit)] * 2, 0, 0, 0])
        limit = ndtri(self.limit) if self.quantiles else self.limit
        laws = [multivariate_normal(cov=[[1, r], [r, 1]]) for r in self.correlations]
        table = np.array([[law.cdf([limit + s] * 2) for law in laws] for s in (0, self.shift)])
        parts = [np.diff(table, axis=axis).mean() for axis in (0, 1)]
        return np.array([*table.diagonal(), sum(parts), *parts])


def _garch(noise: Floats) -> Floats:
    """GARCH(0.1, 0.87) along the middle axis, with a variance of 1."""
    return np.apply_along_axis(SerialModel((), 0.1, 0.87).series, 1, noise)


@cache
def _garch_chance(r: float, limit: float) -> float:
    noise = np.random.default_rng(0).multivariate_normal([0, 0], [[1, r], [r, 1]], (2000, 1000))
    return float((_garch(noise)[:, _WARM_UP:] <= limit).all(axis=-1).mean())


ALIKE = {
    "30 and 30 rows": Pair((30, 30)),
    "30 and 120 rows, correlation 0.8": Pair((30, 120), (0.8, 0.8)),
    "50 and 50 rows, other margins": Pair((50, 50), shift=4, skewed=True),
    "30 and 30 rows, AR(0.5)": Pair((30, 30), memory=0.5),
    "60 and 300 rows, AR(0.7)": Pair((60, 300), memory=0.7),
    "30 and 30 rows on the same dates, correlated 0.7": Pair((30, 30), link=0.7),
    "100 and 100 rows, AR(0.5), correlated 0.9": Pair((100, 100), memory=0.5, link=0.9),
    "250 and 500 rows, GARCH": Pair((250, 500), is_garch=True),
    "120 and 120 months, unlike seasons": Pair((120, 120), seasons=(1, 3)),
    "200 and 200 rows, 16% and 60% zeros": Pair((200, 200), floors=(-1, 0.25)),
}
EVENTS = {
    "30 and 30 rows": Pair((30, 30), (0, 0.6), shift=0.3),
    "50 and 50 rows, 5 events": Pair((50, 50), (-0.3, 0.3), shift=0.5, limit=-0.3),
    "50 and 150 rows, quantiles": Pair((50, 150), (0.3, 0.7), shift=1, limit=0.25, quantiles=True),
    "500 and 500 rows, 6 events": Pair((500, 500), (0.5, 0.7), shift=0.1, limit=-1.65),
    "100 and 100 rows, AR(0.5)": Pair((100, 100), (0.3, 0.6), memory=0.5, shift=0.5, limit=-0.4),
    "250 and 250 rows, GARCH": Pair((250, 250), (0.6, 0.6), is_garch=True, limit=-1.3),
    "100 and 100 rows, correlated 0.8": Pair((100, 100), (0.3, 0.6), link=0.8, shift=0.3),
    "100 and 100 rows, 30% and 50% zeros": Pair(
        (100, 100), shift=0.5, floors=(-0.5, -0.5), limit=-0.3
    ),
}


@dataclass(frozen=True, eq=False)
class TwoSamples(Sample):
    frames: Any = None
    pair: Any = None


def _model(design: Pair, rng: np.random.Generator) -> Sample:
    frames = list(map(pd.DataFrame, design.draw(rng), design.dates()))
    return TwoSamples(np.vstack(frames), frames=frames, pair=design)


def _rejected(resamples: int, sample: Any, rng: Any) -> float:
    with quietly():
        return float(compare(*sample.frames, n_resamples=resamples, rng=rng)["pvalue"]) <= _LEVEL


def _covered(resamples: int, sample: Any, rng: Any) -> dict[str, bool]:
    pair = sample.pair
    event = {"below": dict.fromkeys(range(2), pair.limit), "quantiles": pair.quantiles}
    with quietly():
        found = joint_probability(*sample.frames, **event, n_resamples=resamples, rng=rng)
    low, high = (
        np.append(found[f"probability_{end}"], found[f"change_{end}"]) for end in ("low", "high")
    )
    return dict(zip(_COVERED, (low <= pair.truths()) & (pair.truths() <= high), strict=True))


def false_alarms(samples: int, resamples: int, seed: int) -> xr.Dataset:
    test = {"compare": partial(_rejected, resamples)}
    return study(
        test, {"design": ALIKE}, model=_model, samples=samples, measures="rejected", rng=seed
    )


def coverage(samples: int, resamples: int, seed: int) -> xr.Dataset:
    intervals = {"joint_probability": partial(_covered, resamples)}
    return study(
        intervals, {"design": EVENTS}, model=_model, samples=samples, measures=_COVERED, rng=seed
    )
