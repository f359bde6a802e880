"""A quick test for one step in each of very many pairs, from the limit of its CUSUM."""

import math

import numpy as np

from seqcop.core._types import Floats, Integers, Ranks
from seqcop.core.machine._jit import summing_kernel
from seqcop.stability._pool import Members
from seqcop.stability._scores import normal_scores
from seqcop.stability._series import equally_long
from seqcop.stability._test import change_after

_LEAST = 1e-12  # the limit says nothing so far out, and a million pairs need no less


def pair_steps(
    min_size: int, confidence_level: float, members: Members, pairs: Integers
) -> dict[str, Floats]:
    """Of one cell's pairs: the p-value, the likeliest change and its interval, and the taus."""
    from scipy.special import kolmogorov  # slow to import

    margin, slabs = -2 * math.log(1 - math.sqrt(confidence_level)), []
    for links, _, _ in members.links(pairs):
        found = np.full((4, len(links.n)), np.nan)
        for n, chosen in equally_long(links):
            ranks = np.ascontiguousarray(links.ranks[chosen, :n])
            found[:, chosen] = _steps(ranks, normal_scores(n), min(min_size, n // 2), margin)
        # Siegmund's correction, for a maximum over n splits only.
        pvalues = kolmogorov(found[0] + 0.5826 / np.sqrt(np.maximum(links.n, 1)))
        own = {"pvalue": np.maximum(pvalues, _LEAST)}
        for end, rows in zip(("low", "high"), found[2:], strict=True):
            at = links.rows[np.arange(len(rows)), np.nan_to_num(rows).astype(np.intp)]
            own[f"changepoint_{end}"] = np.where(np.isnan(rows), np.nan, at)
        slabs.append(own | change_after(links, found[1]))
    return {name: np.concatenate([slab[name] for slab in slabs]) for name in slabs[0]}


@summing_kernel
def _steps(ranks: Ranks, scores: Floats, side: int, margin: float) -> Floats:
    """(4, link): the largest CUSUM; the rows before the likeliest step, and its interval."""
    count, n, _ = ranks.shape
    found, z, w, profile = np.empty((4, count)), np.empty(n), np.empty(n), np.empty(n)
    for link in range(count):
        r = variance = 0.0
        for i in range(n):
            z[i], w[i] = scores[ranks[link, i, 0] - 1], scores[ranks[link, i, 1] - 1]
            r += z[i] * w[i] / n
        for i in range(n):
            z[i] = z[i] * w[i] - r * (z[i] ** 2 + w[i] ** 2) / 2
            variance += z[i] ** 2 / n
        variance, total, top, peak = max(variance, 1e-12), z[: side - 1].sum(), 0.0, side
        best = -1.0
        for k in range(side, n - side + 1):
            total += z[k - 1]
            top, profile[k] = max(top, total**2), total**2 * n / (k * (n - k) * variance)
            leaning = profile[k] * math.sqrt(k * (n - k))  # to the middle, as the step's test is
            if leaning > best:
                best, peak = leaning, k
        low, high = side, n - side
        while profile[low] < profile[peak] - margin:
            low += 1
        while profile[high] < profile[peak] - margin:
            high -= 1
        found[0, link], found[1, link] = np.sqrt(top / (n * variance)), peak
        found[2, link], found[3, link] = low, high
    return found
