"""Tail dependence at a level q: C(q, q) / q, as in Schmidt and Stadtmüller (2006).

With U = R / (m + 1), C(q, q) is the share of rows with U <= q in both columns, averaged over the
pairs. The upper tail is the lower tail of 1 - U. The influence is the copula's at that point, with
derivatives taken over sqrt(m) ranks on each side.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from seqcop.core._checks import check_number
from seqcop.core._diagnostics import Diagnostic
from seqcop.core._types import Floats, Integers, Numbers
from seqcop.core.ranks._ranks import FLOOR_TOLERANCE
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.targets._base import GrowingTarget
from seqcop.core.targets._scores import score_influences, score_products

_USUAL_LEVEL = 0.1
_RELIABLE_TAIL = 50  # rows in it
_STRONG, _RELIABLE_STRONG_TAIL = 0.5, 200


@dataclass(frozen=True)
class _Tail(GrowingTarget):
    q: float = _USUAL_LEVEL

    _side: ClassVar[str]
    aspect = "tails"
    bounds = (0, 1)

    def __post_init__(self) -> None:
        q = check_number("q", self.q, 0, 0.5, ends="(]")
        derived = {
            "q": q,
            "name": f"{self._side}_tail" + ("" if q == _USUAL_LEVEL else f":{q:g}"),
            "label": f"{self._side}-tail dependence at {100 * q:g}%",
            "shortest_side": max(2, math.ceil(1 / q - FLOOR_TOLERANCE) - 1),  # one row in the tail
            "reliable_rows": round(_RELIABLE_TAIL / q),
        }
        for name, value in derived.items():
            object.__setattr__(self, name, value)

    def __call__(self, m: int) -> Floats:
        """The scores: 1 in the tail."""
        inside = np.arange(1, m + 1) <= self.q * (m + 1) + FLOOR_TOLERANCE
        return (inside if self._side == "lower" else inside[::-1]).astype(np.float64)

    def on_reported_scale(self, estimate: Any, m: int) -> Any:
        """A chance, though a short window's tail may hold a little more than q of its rows."""
        return np.minimum(estimate, 1)

    def cautions(self, series: RankedSeries, method: str) -> list[Diagnostic]:
        is_thin = _RELIABLE_TAIL <= self.q * series.n < _RELIABLE_STRONG_TAIL
        if method in ("hat", "asymptotic") and is_thin and self.estimate(series.ranks) > _STRONG:
            return [
                Diagnostic(
                    "strong_tail",
                    "with `method={method!r}` the test of so strong a {target} rejects too often "
                    "below {rows:,.0f} rows",
                    "use `method='check'`",
                    method=method,
                    target=self.label,
                    rows=_RELIABLE_STRONG_TAIL / self.q,
                )
            ]
        return []

    def growing_estimates(self, samples: Numbers, sizes: Integers) -> Floats:
        return score_products(self, samples, sizes) / self.q

    def growing_influences(self, data: Numbers, pieces: list[Integers]) -> Iterator[Floats]:
        return (score_influences(self, data, sizes, 1.0) / self.q for sizes in pieces)


class LowerTail(_Tail):
    r"""The target "lower_tail" at another level: the chance that both series are low, given one is.

    The estimate is $C(q, q) / q$, averaged over the pairs of columns. It is $q$ for independent
    series and 1 for series that move as one.

    Parameters
    ----------
    q
        The share of each column's values that count as low, up to 0.5.

    References
    ----------
    Schmidt and Stadtmüller (2006). Non-parametric estimation of tail dependence. *Scandinavian
    Journal of Statistics* 33.

    Examples
    --------
    >>> returns = seqcop.example("stocks_oil_monthly")
    >>> result = seqcop.changepoint_test(returns, target=seqcop.LowerTail(0.25), rng=0)
    >>> result.attrs["target_label"]
    'lower-tail dependence at 25%'
    """

    _side = "lower"


class UpperTail(_Tail):
    """The target "upper_tail" at another level: `LowerTail` of the series turned upside down.

    Parameters
    ----------
    q
        The share of each column's values that count as high, up to 0.5.

    Examples
    --------
    >>> seqcop.UpperTail(0.05)
    UpperTail(q=0.05)
    """

    _side = "upper"
