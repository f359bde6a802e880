"""Tail dependence at a level q: C(q, q) / q, as in Schmidt and Stadtmüller (2006).

With U = R / (m + 1), C(q, q) is the share of rows with U <= q in both columns, averaged over the
pairs. Any other corner is the lower one once its high columns are turned to 1 - U. The influence is
the copula's at that point, with derivatives taken over sqrt(m) ranks on each side.
"""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from seqcop.core._checks import check_choice, check_number, shown
from seqcop.core._diagnostics import Diagnostic, Message
from seqcop.core._types import Flags, Floats, Integers, Numbers
from seqcop.core.ranks._ranks import FLOOR_TOLERANCE
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.targets._base import GrowingTarget
from seqcop.core.targets._scores import score_influences, score_products

_USUAL_LEVEL = 0.1
_SIDES = ("low", "high")
_RELIABLE_TAIL = 50  # rows in it
_FEWEST_IN_CORNER = 3
_STRONG, _RELIABLE_STRONG_TAIL = 0.5, 200


@dataclass(frozen=True)
class _Tail(GrowingTarget):
    q: float = _USUAL_LEVEL

    _side: ClassVar[str]
    aspect = "tails"
    bounds = (0, 1)
    _columns: ClassVar[tuple[str, ...]] = ()  # the data's, once `for_columns` has seen them

    def __post_init__(self) -> None:
        self._derive(f"{self._side}_tail", f"{self._side}-tail dependence")

    def _derive(self, name: str, label: str) -> None:
        q = check_number("q", self.q, 0, 0.5, ends="(]")
        derived = {
            "q": q,
            "name": name + ("" if q == _USUAL_LEVEL else f":{q:g}"),
            "label": f"{label} at {100 * q:g}%",
            "shortest_side": max(2, math.ceil(1 / q - FLOOR_TOLERANCE) - 1),  # one row in the tail
            "reliable_rows": round(_RELIABLE_TAIL / q),
        }
        for name, value in derived.items():
            object.__setattr__(self, name, value)

    def for_columns(self, names: list[str]) -> Self:
        bound = copy(self)
        object.__setattr__(bound, "_columns", tuple(names))
        return bound

    def _corner(self, d: int) -> tuple[list[int], Flags]:
        """The columns that it reads, and which of them are high in it."""
        return list(range(d)), np.full(d, self._side == "upper")

    def _turned(self, ranks: Numbers) -> Numbers:
        """The ranks whose tail on this `_side` is the corner."""
        return ranks

    def __call__(self, m: int) -> Floats:
        """The scores: 1 in the tail."""
        inside = np.arange(1, m + 1) <= self.q * (m + 1) + FLOOR_TOLERANCE
        return (inside if self._side == "lower" else inside[::-1]).astype(np.float64)

    def on_reported_scale(self, estimate: Any, m: int) -> Any:
        """A chance, though a short window's tail may hold a little more than q of its rows."""
        return np.minimum(estimate, 1)

    def cautions(self, series: RankedSeries, method: str) -> list[Diagnostic]:
        if empty := self._empty_corner(series.ranks):
            return empty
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

    def _empty_corner(self, ranks: Numbers) -> list[Diagnostic]:
        """Under half of what independent columns would put there, or next to nothing."""
        (n, d), (columns, is_high) = ranks.shape, self._corner(ranks.shape[1])
        ranks = ranks[:, columns].astype(np.float64)
        count = _rows_in(ranks, is_high, self.q)
        if count >= max(_FEWEST_IN_CORNER, self.q**2 * n / 2):
            return []
        along = (ranks - (n + 1) / 2).T @ ranks[:, 0] > 0
        fullest = max(along, ~along, key=lambda corner: _rows_in(ranks, corner, self.q))
        most, remedy = _rows_in(ranks, fullest, self.q), Message("use a larger q")
        if most >= 2 * count + _FEWEST_IN_CORNER:
            names = self._columns if len(self._columns) == d else list(map(str, range(d)))
            other = Tail(
                {names[j]: _SIDES[int(is_)] for j, is_ in zip(columns, fullest, strict=True)},
                self.q,
            )
            remedy = Message(
                "{most:.0f} have {corner}: test those with `target=seqcop.{other}|--target {name}`",
                most=most,
                corner=other._words,
                other=repr(other),
                name=other.name,
            )
        cause = "the {target} rests on {count:.0f} of {rows:,} rows, too few to show a change"
        values = {"target": self.label, "count": count, "rows": n, "advice": remedy}
        return [Diagnostic("thin_tail", cause, "{advice}", "blind", **values)]

    def growing_estimates(self, samples: Numbers, sizes: Integers) -> Floats:
        return score_products(self, self._turned(samples), sizes) / self.q

    def growing_influences(self, data: Numbers, pieces: list[Integers]) -> Iterator[Floats]:
        data = self._turned(data)
        return (score_influences(self, data, sizes, 1.0) / self.q for sizes in pieces)


def _rows_in(ranks: Floats, is_high: Flags, q: float) -> float:
    """How many rows lie in the corner, on average over the pairs of columns."""
    n, d = ranks.shape
    inside = (np.where(is_high, n + 1 - ranks, ranks) <= q * (n + 1) + FLOOR_TOLERANCE).sum(axis=1)
    return float((inside * (inside - 1)).sum() / (d * (d - 1)))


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


@dataclass(frozen=True, init=False, repr=False)
class Tail(_Tail):
    """The dependence in any corner, such as hot and dry: the chance of both extremes, given one.

    It is `LowerTail` of the named columns, with the high ones turned upside down. Other columns
    are not read, and more than two give the mean over their pairs.

    Parameters
    ----------
    corner, **sides
        "high" or "low" for each column, as keywords or as a dict.
    q
        The share of each column's values that count as extreme, up to 0.5.

    Examples
    --------
    >>> import pandas as pd
    >>> heat, noise = np.random.default_rng(0).normal(size=(2, 400))
    >>> x = pd.DataFrame({"heat": heat, "rain": noise - np.repeat([0, 2], 200) * heat})
    >>> hot_and_dry = seqcop.Tail(heat="high", rain="low", q=0.2)
    >>> result = seqcop.changepoint_test(x, target=hot_and_dry, method="permutation", rng=0)
    >>> result.attrs["target_label"], bool(result["pvalue"] < 0.01)
    ('tail dependence of high heat and low rain at 20%', True)
    """

    corner: tuple[tuple[str, str], ...] = ()

    _side = "lower"

    def __init__(self, corner: Any = (), q: float = _USUAL_LEVEL, **sides: str) -> None:
        try:
            sides = {str(name): side for name, side in (dict(corner) | sides).items()}
        except (TypeError, ValueError):
            sides = {}
        if len(sides) < 2:
            raise ValueError(
                "a Tail needs 'high' or 'low' for two columns or more, as in "
                f"Tail(heat='high', rain='low'); got {shown(sides or corner)}"
            )
        for name, side in sides.items():
            check_choice(f"the side of {name!r}", side, _SIDES)
        object.__setattr__(self, "corner", tuple(sides.items()))
        object.__setattr__(self, "q", q)
        name = ":".join(["tail", *map("=".join, self.corner)])
        self._derive(name, f"tail dependence of {self._words}")

    def __repr__(self) -> str:
        return f"Tail({dict(self.corner)}, q={self.q:g})"

    @property
    def _words(self) -> str:
        return " and ".join(f"{side} {name}" for name, side in self.corner)

    def for_columns(self, names: list[str]) -> Self:
        if unknown := [name for name, _ in self.corner if name not in names]:
            raise ValueError(f"the Tail names {unknown[0]!r}, but the columns are {shown(names)}")
        return super().for_columns(names)

    def _corner(self, d: int) -> tuple[list[int], Flags]:
        if self._columns and len(self._columns) != d:
            raise ValueError(
                Message(
                    "a Tail names its own columns, so it cannot go with `pairwise_test|--pairwise`"
                )
            )
        names = self._columns or self.for_columns(list(map(str, range(d))))._columns  # of an array
        columns = [names.index(name) for name, _ in self.corner]
        return columns, np.array([side == "high" for _, side in self.corner])

    def _turned(self, ranks: Numbers) -> Numbers:
        columns, is_high = self._corner(ranks.shape[-1])
        chosen = ranks[..., columns]
        return np.ascontiguousarray(np.where(is_high, chosen.max() - chosen + 1, chosen))
