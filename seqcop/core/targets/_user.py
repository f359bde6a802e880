"""A user's own target, with its answers checked."""

from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from seqcop.core._checks import check_flag, check_integer, check_returned
from seqcop.core._diagnostics import Diagnostic
from seqcop.core._types import Floats, Integers, Numbers
from seqcop.core.ranks._ranks import rank_rows
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.targets._base import OF_DEPENDENCE, OF_MARGIN, NumberTarget

_JACKKNIFED_ROWS = 200


@runtime_checkable
class Target(Protocol):
    r"""What an object needs in order to be passed as `target`: one number of a window of rows.

    A window is an (m, d) array of the rows' ranks within it, over m + 1. The influences $I_i$ are
    such that the estimate less its true value is about $\frac1m \sum_i I_i$. They are close to the
    jackknife's $(m - 1)(\hat\theta - \hat\theta_{-i})$, and a test warns where they are not.

    Four more members are optional.

    - `name`: a short name, by default that of the class.
    - `uses_ranks = False`: windows hold the values themselves.
    - `shortest_side`: the fewest rows of a window, by default 2.
    - `growing_estimates(rows, sizes)`: a faster way to the estimates from the first so many of
      (n, d) rows, for increasing sizes. The rows are ranked as a whole, or are values.

    Attributes
    ----------
    label
        The quantity in words, for summaries and plots.

    Examples
    --------
    >>> class MeanSquare:
    ...     label, uses_ranks = "mean square", False
    ...
    ...     def estimate(self, window):
    ...         return (window**2).mean()
    ...
    ...     def influences(self, window):
    ...         return (window**2).mean(axis=1)
    >>> isinstance(MeanSquare(), seqcop.Target)
    True
    """

    label: str

    def estimate(self, window: Floats) -> float:
        """The statistic of a window."""

    def influences(self, window: Floats) -> Floats:
        """Each row's influence on it, as an (m,) array. They need not be centred."""


@dataclass(frozen=True)
class UserTarget(NumberTarget):
    target: Any

    serves, resolution = OF_DEPENDENCE | OF_MARGIN, 0.0

    def __post_init__(self) -> None:
        own = self.target
        members = {
            "name": str(getattr(own, "name", type(own).__name__)),
            "label": str(own.label),
            "uses_ranks": check_flag("uses_ranks", getattr(own, "uses_ranks", True)),
            "shortest_side": check_integer("shortest_side", getattr(own, "shortest_side", 2)),
        }
        for name, value in members.items():
            object.__setattr__(self, name, value)

    def _given(self, window: Numbers) -> Floats:
        return window / (len(window) + 1 if self.uses_ranks else 1)  # a copy, either way

    def _checked(self, method: str, returned: Any, shape: tuple[int, ...], m: int) -> Floats:
        return check_returned(f"{self.name}.{method}, given {m} rows,", returned, shape)

    def estimate(self, window: Numbers) -> float:
        returned = self.target.estimate(self._given(window))
        return float(self._checked("estimate", returned, (), len(window)))

    def influences(self, window: Numbers) -> Floats:
        m = len(window)
        found = self._checked("influences", self.target.influences(self._given(window)), (m,), m)
        return found - found.mean()

    def growing_estimates(self, samples: Numbers, sizes: Integers) -> Floats:
        if not hasattr(self.target, "growing_estimates"):
            return super().growing_estimates(samples, sizes)
        found = (self.target.growing_estimates(self._given(data), sizes.copy()) for data in samples)
        n = samples.shape[1]
        return np.array([self._checked("growing_estimates", row, sizes.shape, n) for row in found])

    def cautions(self, series: RankedSeries, method: str) -> list[Diagnostic]:
        """Influences on the wrong scale would make every p-value wrong."""
        m = min(series.n, max(_JACKKNIFED_ROWS, 2 * self.shortest_side))
        if method == "permutation":
            return []
        window = self.window(self.data(series), 0, m)
        others = (np.delete(window, i, axis=0) for i in range(m))
        without = [self.estimate(rank_rows(rows) if self.uses_ranks else rows) for rows in others]
        jackknife, influences = (
            (m - 1) * (np.mean(without) - np.array(without)),
            self.influences(window),
        )
        if 0.6 <= abs(jackknife @ influences) / max(influences @ influences, 1e-300) <= 1.6:
            return []
        return [
            Diagnostic(
                "wrong_influences",
                "the influences of {target} disagree with the jackknife of its estimate, so its "
                "p-values may be wrong",
                "check them, or use `method='permutation'`, which needs none",
                "serious",
                target=self.name,
            )
        ]
