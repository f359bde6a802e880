"""Coverage and length of the smooth bootstrap's intervals."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from seqcop.core._checks import check_number, shown
from seqcop.core._options import checked
from seqcop.core._types import Floats
from seqcop.core.ranks._grids import regular_grid
from seqcop.core.resampling._bootstrap import bootstrap_values, percentile_interval
from seqcop.core.resampling._statistics import check_columns
from seqcop.core.smoothing._smoothings import resolve_sampling
from seqcop.validity._families import FAMILIES, Family
from seqcop.validity._procedure import Procedure, ranked, true_copula
from seqcop.validity._simulate import Sample

_ROUNDING = 1e-12


class Coverage(Procedure):
    """Measures whether the interval of `seqcop.bootstrap` `covered` the truth, and its `length`.

    Parameters
    ----------
    statistic, smoothing, n_resamples, confidence_level
        As in `seqcop.bootstrap`. A function must return one number.
    truth
        The true value, or a function of the sample's copula. It is needed for a function as
        `statistic`, and for the parameter of a family other than the one simulated.

    Examples
    --------
    >>> from seqcop import validity
    >>> coverage = validity.Coverage("kendall", smoothing="beta", n_resamples=200)
    >>> result = validity.study({"beta": coverage}, {"n": 40, "tau": 0.5}, samples=50, rng=0)
    >>> print(result["estimate"].sel(measure=["covered", "length"]).values.ravel().round(2))
    [0.94 0.31]
    """

    measures = ("covered", "length")

    @checked
    def __init__(
        self,
        statistic: str | Callable[[Floats], float] = "kendall",
        *,
        smoothing: Any = "betabinomial",
        n_resamples: int = 1000,
        confidence_level: float = 0.95,
        truth: float | Callable[[Any], float] | None = None,
    ) -> None:
        if callable(statistic) and truth is None:
            raise ValueError("a function as statistic needs its true value: pass truth")
        if truth is not None and not callable(truth):
            check_number("truth", truth, -np.inf)
        self._statistic, self._truth = statistic, truth
        self._smoothing = resolve_sampling(smoothing)
        self._replicates = range(n_resamples)
        self._confidence_level = confidence_level
        super().__init__(
            statistic=statistic,
            smoothing=smoothing,
            n_resamples=n_resamples,
            confidence_level=confidence_level,
            truth=truth,
        )

    def __call__(self, sample: Sample, rng: Any) -> dict[str, float]:
        truth, series = self._true_value(sample), ranked(sample, rng)
        check_columns(self._statistic, series.ranks.shape[1])
        values = bootstrap_values(
            series.ranks, self._smoothing, self._statistic, self._replicates, series.seed, 0
        )
        if values.ndim != 1:
            raise ValueError(f"statistic must return one number; got shape {values.shape[1:]}")
        low, high = percentile_interval(values, self._confidence_level)
        # Rank statistics lie on a lattice, so an end often equals the truth but for rounding.
        return {"covered": low - _ROUNDING <= truth <= high + _ROUNDING, "length": high - low}

    def _true_value(self, sample: Sample) -> float:
        if self._truth is not None:
            return (
                self._truth(true_copula(sample, "Coverage"))
                if callable(self._truth)
                else self._truth
            )
        copula = true_copula(sample, "Coverage")
        if self._statistic == "kendall":
            return copula.tau
        if self._statistic == "spearman" and isinstance(copula, Family):
            return _spearman_rho(replace(copula, d=2))
        if type(copula) is FAMILIES.get(str(self._statistic)):
            return copula.parameter
        raise ValueError(f"the true {self._statistic!r} of {shown(copula)} is unknown; pass truth")


@lru_cache(maxsize=256)
def _spearman_rho(copula: Family, cells: int = 400) -> float:
    midpoints = (regular_grid(cells, 2) * (cells + 1) - 0.5) / cells
    return float(12 * copula.cdf(midpoints).mean() - 3)
