"""Slow, literal versions of the formulas. Nothing here calls seqcop."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy import special, stats


def ranks_of(x):
    return (x[None, :, :] <= x[:, None, :]).sum(axis=1)


def binomial_tail(trials, level, rank):
    """P(Binomial(trials, level) >= rank)."""
    return special.betainc(rank, trials + 1 - rank, level)


def betabinomial_tail(m, level, rank, rho):
    if m <= rho or level in (0, 1):
        return np.full(np.shape(rank), level)
    c = (m - rho) / (rho - 1)
    masses = stats.betabinom.pmf(np.arange(m + 1), m, c * level, c * (1 - level))
    return np.minimum(np.cumsum(masses[::-1])[::-1][rank], 1)


def weights(ranks, u, smoothing, offset=0):
    """(m, P). `smoothing` is a name, ("bernstein", degree) or ("betabinomial", rho)."""
    m, r = len(ranks), ranks[:, None, :]
    name, parameter = smoothing if isinstance(smoothing, tuple) else (smoothing, 4)
    if name == "none":
        return (r / (m + offset) <= u + 1e-12).all(axis=2).astype(float)
    if name == "beta":
        return binomial_tail(m, u, r).prod(axis=2)
    if name == "checkerboard":
        return np.clip(m * u - r + 1, 0, 1).prod(axis=2)
    if name == "bernstein":
        return binomial_tail(parameter, u, -(-parameter * r // m)).prod(axis=2)
    columns = []
    for point in u:
        v = [betabinomial_tail(m, *pair, parameter) for pair in zip(point, ranks.T, strict=True)]
        columns.append(copula(ranks, np.transpose(v), "beta"))
    return np.transpose(columns)


def copula(ranks, u, smoothing, offset=0):
    return weights(ranks, u, smoothing, offset).mean(axis=0)


def kendall(x):
    m, d = x.shape
    if m < 2:
        return 0.0
    signs = np.sign(x[:, None, :] - x[None, :, :])
    pairs = itertools.combinations(range(d), 2)
    return np.mean([(signs[..., a] * signs[..., b]).sum() / (m * (m - 1)) for a, b in pairs])


def differences(
    ranks,
    u,
    smoothing,
    offset=0,
    *,
    scale=1.0,
    max_bandwidth=0.5,
    truncate=True,
    left_scale=None,
    denominator="clipped",
):
    def step(value):
        value = 4 * (1 - abs(kendall(ranks))) ** 6 + 0.5 if value == "adaptive" else value
        return min(value / math.sqrt(len(ranks)), max_bandwidth)

    right, left = step(scale), step(scale if left_scale is None else left_scale)
    result = np.empty(u.shape)
    for j in range(u.shape[1]):
        upper, lower = u.copy(), u.copy()
        upper[:, j], lower[:, j] = np.minimum(u[:, j] + right, 1), np.maximum(u[:, j] - left, 0)
        rise = copula(ranks, upper, smoothing, offset) - copula(ranks, lower, smoothing, offset)
        run = (
            upper[:, j] - lower[:, j] if denominator == "clipped" else np.full(len(u), left + right)
        )
        result[:, j] = np.divide(rise, run, out=np.zeros(len(u)), where=run > 0)
    return np.clip(result, 0, 1) if truncate else result


def smoothing_law(ranks, point, smoothing):
    """The whole lattice and its probabilities, from differences of the survival function."""
    m, d = ranks.shape
    name, parameter = smoothing if isinstance(smoothing, tuple) else (smoothing, 4)
    steps = parameter if name == "bernstein" else m
    counts = np.arange(1, steps + 1)
    tails = {
        "checkerboard": lambda level: np.clip(m * level - counts + 1, 0, 1),
        "betabinomial": lambda level: betabinomial_tail(m, level, counts, parameter),
    }.get(name, lambda level: binomial_tail(steps, level, counts))
    margins = [np.concatenate([[1], tails(level), [0]]) for level in point]
    corners = np.array(list(itertools.product(*margins)))
    joint = copula(ranks, corners, "beta") if name == "betabinomial" else corners.prod(axis=1)
    masses = joint.reshape((steps + 2,) * d)
    for axis in range(d):
        masses = -np.diff(masses, axis=axis)
    return np.array(list(itertools.product(range(steps + 1), repeat=d))) / steps, masses.ravel()


def smoothed_differences(ranks, u, smoothing, offset=0, **options):
    laws = (smoothing_law(ranks, point, smoothing) for point in u)
    return np.array([mass @ differences(ranks, w, "none", **options) for w, mass in laws])


def bernstein_derivative(ranks, u, smoothing=None, offset=0, *, degree):
    m, d = ranks.shape
    if degree == "adaptive":
        degree = max(2, math.floor((4 * abs(kendall(ranks)) ** 1.5 + 0.5) * math.sqrt(m) + 1e-12))
    cells = -(-degree * ranks[:, None, :] // m)
    tails, masses = binomial_tail(degree, u, cells), stats.binom.pmf(cells - 1, degree - 1, u)
    return np.transpose(
        [degree * (masses[..., j] * np.delete(tails, j, 2).prod(axis=2)).mean(0) for j in range(d)]
    )


def influence(x, u, smoothing, offset, derivatives):
    ranks = ranks_of(x)
    joint = weights(ranks, u, smoothing, offset)
    result = joint - joint.mean(axis=0)
    for j, slope in enumerate(derivatives(ranks, u, smoothing, offset).T):
        on_margin = np.ones_like(u)
        on_margin[:, j] = u[:, j]
        marginal = weights(ranks, on_margin, smoothing, offset)
        result -= slope * (marginal - marginal.mean(axis=0))
    return result


def window_replicates(x, start, stop, u, xi, smoothing, method, offset, derivatives=differences):
    """(B, P) for rows start..stop-1."""
    if start == stop:
        return np.zeros((len(xi), len(u)))
    if method == "hat":
        rows = influence(x, u, smoothing, offset, derivatives)[start:stop]
    else:
        rows = influence(x[start:stop], u, smoothing, offset, derivatives)
    return xi[:, start:stop] @ rows / math.sqrt(len(x))


def functional(process, share, statistic, gamma):
    process = process / (share * (1 - share)) ** gamma
    return np.abs(process).max(axis=-1) if statistic == "ks" else (process**2).mean(axis=-1)


def cusum(x, smoothing, *, offset=1, splits=None, u=None, statistic="cvm", gamma=0):
    n = len(x)
    u = ranks_of(x) / (n + offset) if u is None else u
    path = []
    for k in range(1, n) if splits is None else splits:
        left, right = (copula(ranks_of(side), u, smoothing, offset) for side in (x[:k], x[k:]))
        s = k / n
        path.append(functional(math.sqrt(n) * s * (1 - s) * (left - right), s, statistic, gamma))
    return np.array(path)


def null_distribution(
    x,
    xi,
    smoothing,
    method,
    *,
    offset=1,
    splits=None,
    u=None,
    statistic="cvm",
    gamma=0,
    derivatives=differences,
):
    n = len(x)
    u = ranks_of(x) / (n + offset) if u is None else u
    paths = []
    for k in range(1, n) if splits is None else splits:
        left = window_replicates(x, 0, k, u, xi, smoothing, method, offset, derivatives)
        right = window_replicates(x, k, n, u, xi, smoothing, method, offset, derivatives)
        s = k / n
        paths.append(functional((1 - s) * left - s * right, s, statistic, gamma))
    return np.max(paths, axis=0)


def margin_test(column, xi, statistic="cvm", gamma=0):
    n = len(column)
    under = (column[:, None] <= column[None, :]).astype(float)
    centred = under - under.mean(axis=0)
    path, null = [], []
    for k in range(1, n):
        s = k / n
        gap = under[:k].mean(axis=0) - under[k:].mean(axis=0)
        path.append(functional(math.sqrt(n) * s * (1 - s) * gap, s, statistic, gamma))
        bridge = (1 - s) * xi[:, :k] @ centred[:k] - s * xi[:, k:] @ centred[k:]
        null.append(functional(bridge / math.sqrt(n), s, statistic, gamma))
    return np.array(path), np.max(null, axis=0)


def sequential_process(x, u, s, t, xi, smoothing, method, offset=0, derivatives=differences):
    n = len(x)
    estimate = np.full((len(s), len(t), len(u)), np.nan)
    process, replicates = estimate.copy(), np.full((*estimate.shape, len(xi)), np.nan)
    whole = copula(ranks_of(x), u, smoothing, offset)
    for (a, first), (b, last) in itertools.product(enumerate(s), enumerate(t)):
        if first > last:
            continue
        start, stop = (math.floor(n * Fraction(v).limit_denominator(10**6)) for v in (first, last))
        estimate[a, b] = (
            copula(ranks_of(x[start:stop]), u, smoothing, offset) if stop > start else 0
        )
        process[a, b] = (stop - start) / math.sqrt(n) * (estimate[a, b] - whole)
        options = smoothing, method, offset, derivatives
        replicates[a, b] = window_replicates(x, start, stop, u, xi, *options).T
    return estimate, process, replicates


def moving_average_weights(kind, bandwidth):
    def kernel(z):
        if kind == "bartlett":
            return 1 - z
        return 1 - 6 * z**2 + 6 * z**3 if z <= 0.5 else 2 * (1 - z) ** 3

    raw = np.array([kernel(abs(j) / bandwidth) for j in range(1 - bandwidth, bandwidth)])
    return raw / math.sqrt((raw**2).sum())


def bandwidth(x, kind="parzen"):
    n, d = x.shape
    q = max(5, math.ceil(math.log10(n)))
    top = min(math.ceil(math.sqrt(n)) + q, n - 1)
    chosen = []
    for column in (x - x.mean(axis=0)).T:
        limit = 1.96 * math.sqrt(math.log10(n) / n) * (column @ column)
        quiet = {h: abs(column[h:] @ column[:-h]) < limit for h in range(1, top + 1)}
        runs = [h for h in quiet if all(quiet.get(h + i) for i in range(q))]
        chosen.append(runs[0] if runs else max((h for h in quiet if not quiet[h]), default=1))
    grid = np.array(list(itertools.product(range(1, 6), repeat=d)))
    series = (6 * ranks_of(x)[:, None, :] <= grid * (n + 1)).all(axis=2).astype(float)
    series -= series.mean(axis=0)
    s = g = 0
    for h in range(-top, top + 1):
        covariance = series[abs(h) :].T @ series[: n - abs(h)] / n
        term = np.clip(2 * (1 - abs(h) / (2 * max(chosen))), 0, 1) * (
            covariance if h > 0 else covariance.T
        )
        s, g = s + term, g + h**2 * term
    c1, c2 = (495.136227, 0.3723388234) if kind == "parzen" else (143.9977845, 0.5392857143)
    length = (n * c1 * (g**2).mean() / (c2 * (np.diag(s).mean() ** 2 + (s**2).mean()))) ** 0.2
    return max(1, round((length + 1) / 2))


def status_of(values, fewest_rows):
    """0 for a usable series; 1 without a complete row, 2 with a constant column, 3 if too short."""
    kept = [row for row in values if not np.isnan(row).any()]
    if len(kept) < fewest_rows:
        return 3 if kept else 1
    is_constant = any(len(set(column)) == 1 for column in zip(*kept, strict=True))
    return 2 if len(kept) > 1 and is_constant else 0
