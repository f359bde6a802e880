"""The correlation r of the normal scores (van der Waerden's), on Fisher's scale.

The scores are the normal quantiles of R / (m + 1), scaled to unit variance, and r is averaged over
the pairs of columns. The estimate is atanh(r), whose variance does not depend on r, and the
influences are r's over 1 - r^2.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from seqcop.core._types import Floats, Integers, Numbers
from seqcop.core.machine._jit import kernel
from seqcop.core.targets._base import GrowingTarget
from seqcop.core.targets._scores import score_influences, score_products, standardised


def van_der_waerden_scores(m: int) -> Floats:
    """By rank less one, with variance 1."""
    from scipy.special import ndtri  # slow to import

    return standardised(ndtri(np.arange(1, m + 1) / (m + 1)))


def _correlations(samples: Numbers, sizes: Integers) -> Floats:
    return _capped(score_products(van_der_waerden_scores, samples, sizes), sizes)


@kernel
def _capped(correlations: Floats, sizes: Integers) -> Floats:
    """Kept finite for atanh, by a cap that only equal or opposite ranks exceed."""
    for s in range(len(sizes)):
        cap = 1 - 2 * np.pi / (sizes[s] * (sizes[s] + 1.0) ** 2)
        for b in range(len(correlations)):
            correlations[b, s] = min(max(correlations[b, s], -cap), cap)
    return correlations


@dataclass(frozen=True)
class Gaussian(GrowingTarget):
    name, label = "gaussian", "normal-score correlation"
    aspect = "strength"
    shortest_side = 8  # atanh is unstable in shorter windows
    reliable_rows = 100

    def label_for(self, d: int) -> str:
        return self.label if d == 2 else f"mean {self.label}"

    def growing_estimates(self, samples: Numbers, sizes: Integers) -> Floats:
        return np.arctanh(_correlations(samples, sizes))

    def growing_influences(self, data: Numbers, pieces: list[Integers]) -> Iterator[Floats]:
        for sizes in pieces:
            influences = score_influences(van_der_waerden_scores, data, sizes, 0.0)
            correlations = _correlations(data.reshape(-1, *data.shape[-2:]), sizes)
            influences /= 1 - correlations.reshape(*influences.shape[:-1], 1) ** 2
            yield influences

    def on_reported_scale(self, estimate: Any, m: int) -> Any:
        return np.tanh(estimate)
