"""A model of series like the user's: the same values, and similar seasons and dependence."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from seqcop.core._types import Floats, Ranks
from seqcop.core.ranks._kendall import mean_tau
from seqcop.core.ranks._ranks import rank_rows
from seqcop.core.ranks._series import RankedSeries, rank_series
from seqcop.core.resampling._streams import Purpose, generator
from seqcop.core.smoothing._smoothings import Beta
from seqcop.stability._blocks import link_blocks
from seqcop.stability._course import course_of
from seqcop.stability._partition import best_partition
from seqcop.validity._dcc import Dcc
from seqcop.validity._seasons import Seasons
from seqcop.validity._serial import SerialModel
from seqcop.validity._simulate import Sample

_BURN_IN = 500
_PILOT_VALUES = 60_000


@dataclass(frozen=True, eq=False)
class Lookalike:
    """Innovations from their empirical beta copula drive each column's serial model.

    Where their correlation wanders, they pass through a `dcc` first.

    After `n_before` rows a changed series blends its innovations with normal ones that are equal
    in all columns (`blend` > 0), or as opposed as they can be (`blend` < 0).
    """

    sorted_values: Floats
    innovation_ranks: Ranks
    columns: tuple[SerialModel, ...]
    seed: int
    observed_tau: float  # of the data, less their seasons
    seasons: Seasons | None = None
    dcc: Dcc | None = None
    n_before: int = 0
    blend: float = 0.0

    @classmethod
    def fit(
        cls, series: RankedSeries, seasons: Seasons | None = None, wandering: bool | None = None
    ) -> "Lookalike":
        """By default, the correlation is `wandering` if that is its likeliest course by far."""
        values = np.sort(series.values, axis=0)
        if seasons:
            series = rank_series(seasons.removed_from(series.values), series.seed, 0)
        scores = ndtri(series.ranks.T / (series.n + 1))
        columns = tuple(SerialModel.fit(column) for column in scores)
        innovations = [model.innovations(z) for model, z in zip(columns, scores, strict=True)]
        ranks = rank_rows(np.column_stack(innovations))
        if wandering is None:
            blocks = link_blocks(ranks)
            wandering = course_of(blocks, best_partition(blocks)).name == "wandering"
        dcc = None
        if wandering:
            dcc = Dcc.fit(scores := ndtri(ranks / (series.n + 1)))
            ranks = rank_rows(dcc.innovations(scores))
        return cls(values, ranks, columns, series.seed, mean_tau(series.ranks), seasons, dcc)

    def __call__(self, change: float, rng: Any) -> Sample:
        n = len(self.sorted_values)
        latent = self._latent(n, self.n_before, self.blend if change else 0.0, rng)
        latent = self.seasons.added_to(latent) if self.seasons else latent
        values = np.take_along_axis(self.sorted_values, rank_rows(latent) - 1, axis=0)
        return Sample(values, (self.n_before,) if change else ())

    def tau(self, blend: float = 0.0) -> float:
        """Kendall's tau before seasons and ties, of one long series that never varies."""
        rows = max(2000, _PILOT_VALUES // len(self.columns))
        rng = generator(self.seed, Purpose.SIMULATION)
        return mean_tau(rank_rows(self._latent(rows, -_BURN_IN, blend, rng)))

    def changing(self, change: float, n_before: int) -> "Lookalike":
        """The model whose changed series move Kendall's tau by `change`."""
        start, end = self.tau(), float(np.sign(change))
        if abs(change) >= abs(reach := self.tau(end) - start):
            raise ValueError(
                f"change={change:g} is out of reach: series like these have tau {start:.2f}, "
                f"which can move that way by less than {abs(reach):.2f}"
            )
        blend = brentq(lambda blend: self.tau(blend) - start - change, 0, end, xtol=1e-4)
        return replace(self, n_before=n_before, blend=round(blend, 4))

    def _latent(self, n: int, n_before: int, blend: float, rng: np.random.Generator) -> Floats:
        draws = Beta().sampler(self.innovation_ranks)(_BURN_IN + n, rng)
        innovations = ndtri(draws.clip(1e-16, 1 - 1e-16))
        innovations = self.dcc.correlated(innovations)[0] if self.dcc else innovations
        after = innovations[_BURN_IN + n_before :]
        if blend:
            after *= np.sqrt(1 - abs(blend))
            after += np.sqrt(abs(blend)) * _extreme_normals(after.shape, blend > 0, rng)
        pairs = zip(self.columns, innovations.T, strict=True)
        return np.column_stack([model.series(column) for model, column in pairs])[_BURN_IN:]


def _extreme_normals(shape: tuple[int, ...], equal: bool, rng: np.random.Generator) -> Floats:
    noise, d = rng.standard_normal(shape), shape[1]
    if equal:
        return noise[:, :1]
    return (noise - noise.mean(axis=1, keepdims=True)) * np.sqrt(d / (d - 1))
