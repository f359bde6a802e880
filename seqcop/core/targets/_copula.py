"""The whole copula: Bücher, Kojadinovic, Rohmer and Segers (2014), smoothed by Kojadinovic and Yi.

The estimate at u is the mean of the rows' weights K[i](u). With u^j the point that keeps only
coordinate j, and D[j] the estimated derivative in it, row i's influence is
K[i](u) - sum over j of D[j](u) K[i](u^j), centred.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Self

from seqcop.core._diagnostics import Diagnostic
from seqcop.core._types import Floats, Numbers, Points
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.smoothing._derivatives import (
    DerivativeEstimator,
    FiniteDifference,
    resolve_derivatives,
)
from seqcop.core.smoothing._influence import influence
from seqcop.core.smoothing._smoothings import (
    BaseSmoothing,
    Beta,
    BetaBinomial,
    Unsmoothed,
    resolve_smoothing,
)
from seqcop.core.targets._base import BaseTarget, chosen_rows, sparsity_cautions

LONGEST_SMOOTHED = 500  # rows up to which smoothing="auto" is the beta copula


@dataclass(frozen=True)
class Copula(BaseTarget):
    """While `automatic`, the smoothing is still to be chosen from the number of rows."""

    smoothing: BaseSmoothing = field(default_factory=Beta)
    derivatives: DerivativeEstimator = field(default_factory=FiniteDifference)
    rank_offset: float = 1
    automatic: bool = False

    name = label = "copula"
    options = BaseTarget.options | {"smoothing", "derivatives", "rank_offset", "given points"}

    def configured(self, options: Any) -> Self:
        offset = int(options.rank_offset) if options.rank_offset in (0, 1) else options.rank_offset
        automatic = isinstance(options.smoothing, str) and options.smoothing == "auto"
        try:
            smoothing = Beta() if automatic else resolve_smoothing(options.smoothing, offset)
        except (TypeError, ValueError) as error:
            raise type(error)(str(error).replace("one of ", "one of 'auto', ", 1)) from None
        derivatives = resolve_derivatives(options.derivatives, smoothing)
        return type(self)(smoothing, derivatives, offset, automatic)

    def for_rows(self, n: int) -> Self:
        if not self.automatic:
            return self
        smoothing = Beta() if n <= LONGEST_SMOOTHED else Unsmoothed(self.rank_offset)
        return replace(self, smoothing=smoothing, automatic=False)

    def settings(self) -> dict[str, Any]:
        return {
            "smoothing": self.smoothing.name,
            "rank_offset": self.rank_offset,
            "derivatives": self.derivatives.name,
        }

    def points(self, data: Numbers, count: int | None = None, unordered: bool = False) -> Points:
        return chosen_rows(data, count, unordered) / (len(data) + self.rank_offset)

    def estimates_at(self, window: Any, points: Points) -> Floats:
        return self.smoothing.estimate(window, points)

    def estimates_of_many(self, windows: Any, points: Points) -> Floats:
        return self.smoothing.estimate_many(windows, points)

    def influences_at(self, window: Any, points: Points) -> Floats:
        return influence(self.smoothing, self.derivatives, window, points)

    def cautions(self, series: RankedSeries, method: str) -> list[Diagnostic]:
        cautions = sparsity_cautions(self, series)
        if isinstance(self.smoothing, BetaBinomial) and method != "permutation":
            cautions.append(
                Diagnostic(
                    "betabinomial_level",
                    "with beta-binomial smoothing the multiplier test rejects too often, as in "
                    "18% of stationary series of 100 rows",
                    "`smoothing='beta'` does not, and "
                    "`method='permutation'` is exact if the rows are independent",
                )
            )
        return cautions
