"""The stability test's statistics, slowly, from the values up."""

import numpy as np
from scipy import stats


def standardised(values):
    return (values - values.mean(axis=0)) / values.std(axis=0)


def correlation_influence(a, b):
    return a * b - np.mean(a * b) * (a**2 + b**2) / 2


def features(x):
    """The scores, and the influences on their correlation, the tails and the beta copula."""
    n, ranks = len(x), stats.rankdata(x, axis=0)
    scores = standardised(stats.norm.ppf(ranks / (n + 1)))
    turned = ranks if np.mean(scores.prod(axis=1)) >= 0 else ranks * [1, -1] + [0, n + 1]
    lower, upper = (standardised(-np.log(r / (n + 1))) for r in (turned, n + 1 - turned))
    tails = correlation_influence(*lower.T) - correlation_influence(*upper.T)

    def weights(u, v):
        return stats.binom.sf(ranks[:, 0] - 1, n, u) * stats.binom.sf(ranks[:, 1] - 1, n, v)

    h, shape = min(n**-0.5, 0.2), []
    for u in (0.2, 0.5, 0.8):
        for v in (0.2, 0.5, 0.8):
            du = np.clip(np.mean(weights(u + h, v) - weights(u - h, v)) / (2 * h), 0, 1)
            dv = np.clip(np.mean(weights(u, v + h) - weights(u, v - h)) / (2 * h), 0, 1)
            shape.append(weights(u, v) - du * weights(u, 1) - dv * weights(1, v))
    shape = np.transpose(shape) - np.mean(shape, axis=1)
    return scores, standardised(tails), shape / np.sqrt(shape.var(axis=0).sum())


def tempered(scores):
    z, w = scores.T
    r = np.mean(z * w)
    distances = (z**2 + w**2 - 2 * r * z * w) / (1 - r**2)
    return standardised(scores / np.sqrt(8 + distances)[:, None])


def statistics(scores, tails, shape, edges, splits, episodes, knots, waves):
    """Step, episode, waves, tails and shape, at the given rows."""
    n, influence = len(scores), correlation_influence(*scores.T)
    deviation = influence.std() / (1 - np.mean(scores.prod(axis=1)) ** 2)

    def fisher(start, stop):
        return np.arctanh(np.corrcoef(scores[start:stop].T)[0, 1]) / deviation

    step = max(
        abs(fisher(0, k) - fisher(k, n))
        / np.sqrt(1 / (k - 3) + 1 / (n - k - 3))
        * (k / n * (1 - k / n)) ** 0.25
        for k in splits
    )
    episode = max(
        abs(fisher(a, b) - fisher(0, n)) / np.sqrt(1 / (m - 3) - 1 / (n - 3))
        - np.sqrt(2 * np.log(np.e * n / m))
        for a, b, m in episodes
    )
    middles = np.repeat((knots[1:] + knots[:-1]) / 2, np.diff(knots))
    cosines = standardised(np.cos(np.pi / n * middles[:, None] * np.arange(1, waves + 1)))
    squares = (standardised(influence) @ cosines) ** 2 / n
    wave = max(
        (squares[:k].mean() ** (1 / 3) - 1 + 2 / (9 * k)) / np.sqrt(2 / (9 * k))
        for k in 2 ** np.arange(1, int(np.log2(waves)) + 1)
    )
    others = [np.mean([np.sum(f[:k].sum(axis=0) ** 2) / n for k in edges]) for f in (tails, shape)]
    return [step, episode, wave, *others]


def combined_pvalue(statistics, weights):
    """Of (statistic, 1 + replicate) values without ties, the observed ones first."""
    pvalues = np.array([[np.mean(row >= value) for value in row] for row in statistics])
    sums = weights @ (1 / pvalues)
    return np.mean(sums >= sums[0] - 1e-9)
