"""The readings in which the regimes of many links are sought.

They are the links' mean, and the few combinations of links whose blocks vary more than in any
shuffle of the rows. That choice does not look at the order of the blocks.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.core.resampling._multipliers import draw_permutations
from seqcop.stability._blocks import Blocks, block_edges, excess_noise, normal_fit, stacked
from seqcop.stability._course import Course, course_of
from seqcop.stability._evidence import AS_GIVEN, Evidence, mean_rows, unit_sums
from seqcop.stability._partition import Partition, best_partition, partition_at
from seqcop.stability._pooled import PooledTest, unit_products
from seqcop.stability._scores import INFLUENCE, MOMENTS, SHAPE, TAILS
from seqcop.stability._taus import along_rows, normal_quantile, tau_of

_MOST_COMPONENTS, _SHUFFLES = 3, 40
_SPREAD = 0.1  # of the mean's Fisher z between regimes
_REACH = 12  # blocks on each side that tell how noisy one is
_HEAD_START = 8  # the strength has so many times the weight of the tails in the test
# Shares of the links. Where more begin or end, a combination can jump by that alone; or the mean.
_JOINING = 0.05, 0.25


class Readings(NamedTuple):
    """`blocks` begin with the `aspect` that changed. Dates are uncertain by `coarse` more rows."""

    blocks: Blocks
    aspect: str
    coarse: int = 0


def readings_of(evidence: Evidence, test: PooledTest, found: dict[str, Floats]) -> Readings:
    """Of links that changed. If no partition gains by itself, they are of what the test saw."""
    components, coarse = _components(evidence, test), int(np.diff(test.edges).max() - 1)
    fine = block_edges(int(test.edges[-1]))
    on_units = np.unique(test.edges[np.searchsorted(test.edges, fine)])
    blocks = _mean_blocks(evidence, on_units if len(components) else fine)
    if len(components):
        blocks = stacked(blocks, _blocks_of(components, test.edges, on_units))
    if len(best_partition(blocks).cuts):
        return Readings(blocks, "strength", coarse * bool(len(components)))
    if found["squares_pvalue"] < found["mean_pvalue"]:
        windows = test.contrasts.windows
        first, stop = windows[test.scores()[0, : len(windows)].argmax()]
        inside = np.isin(np.arange(len(test.products)), range(first, stop))
        along = test.products @ (inside - inside.mean())
        return Readings(_blocks_of(along[None], test.edges, on_units), "links", coarse)
    strength, shape, tails = found["pvalue_by_target"]
    strength = np.nanmin([strength, *found["pvalue_by_pattern"][1:]])
    if strength <= _HEAD_START * min(shape, tails):
        return Readings(_mean_blocks(evidence, fine), "strength")
    rows = test.mean.rows[0].T.astype(np.float64)
    axes = np.linalg.eigh(np.cov(rows[SHAPE:]))[1][:, -_MOST_COMPONENTS:]
    own = rows[TAILS:SHAPE] if tails <= shape else axes.T @ rows[SHAPE:]
    blocks = _blocks_of(own, np.arange(fine[-1] + 1), fine)
    return Readings(blocks, "tails" if tails <= shape else "shape")


def pooled_partition(
    evidence: Evidence, blocks: Blocks, min_size: int | None, most: int
) -> Partition:
    """In two to `most` regimes. Where many links begin or end, only the sole change is kept."""
    partition = best_partition(blocks, changed=True, min_size=min_size)
    while len(partition.cuts) >= max(most, 2):
        min_size = max(2 * (min_size or 0), -(-blocks.n // (2 * most)))
        partition = best_partition(blocks, changed=True, min_size=min_size)
    present = blocks.means(evidence.weights[0, evidence.rows])
    around = present[(partition.cuts[:, None] + np.arange(-2, 2)).clip(0, len(present) - 1)]
    is_clear = first_moves(blocks, partition) ** 2 > 2 * np.log(blocks.n)
    is_real = np.ptp(around, axis=1) <= np.take(_JOINING, is_clear * 1) * around.max(axis=1)
    if is_real.all() or not is_real.any():
        return partition
    return partition_at(blocks, partition.cuts[is_real] * blocks.n / len(present))


def first_moves(blocks: Blocks, partition: Partition) -> Floats:
    """How far the first series moves at each change, in standard errors."""
    variances = 1 / np.add.reduceat(1 / blocks.variances[0], np.append(0, partition.cuts))
    return np.asarray(np.diff(partition.levels[0]) / np.sqrt(variances[1:] + variances[:-1]))


def change_pvalues(blocks: Blocks, partition: Partition, count: int, seed: int) -> Floats:
    """Of a step between each change's neighbours, from orders of the blocks there."""
    ends, found = [0, *partition.cuts.tolist(), len(blocks.edges) - 1], []
    for first, stop in zip(ends, ends[2:], strict=False):
        values, weights = blocks.values[:, first:stop], 1 / blocks.variances[:, first:stop]
        scores = (values - np.average(values, 1, weights, keepdims=True)) * weights
        scores /= np.sqrt(weights.sum(axis=1, keepdims=True))
        orders = np.vstack(
            [range(stop - first), draw_permutations(stop - first, range(count), seed, 0)]
        )
        steps = (scores[:, orders].cumsum(axis=-1) ** 2).sum(axis=0).max(axis=-1)
        found.append(np.mean(steps >= steps[0] * (1 - 1e-9)))
    return np.array(found)


def mean_path(
    evidence: Evidence, tau: float, times: Floats, confidence_level: float
) -> tuple[Floats, Course]:
    """The (3, row) path and band of the links' mean tau, which averages `tau`; and its course."""
    blocks = _mean_blocks(evidence, block_edges(len(evidence.rows)), as_given=True)
    course = course_of(blocks, best_partition(blocks), times=times[evidence.rows])
    z, deviation = along_rows(blocks, course.path[0]), along_rows(blocks, course.deviation[0])
    band = tau_of(z + np.outer([0, -1, 1], normal_quantile(confidence_level) * deviation))
    return (band + tau - band[0].mean()).clip(-1, 1), course


def _mean_blocks(evidence: Evidence, edges: Integers, *, as_given: bool = False) -> Blocks:
    """Fisher's z of the links' mean correlation, read as a single link's is."""
    (means, noise), r = mean_rows(evidence, joined=True), evidence.averages[int(as_given)]
    square, product = (
        1 + (means[:, 2] + means[:, 3]) / 2,
        r + means[:, AS_GIVEN if as_given else MOMENTS - 1],
    )
    squares, sizes = np.array([square + product, square - product]), np.diff(edges)
    sums = np.maximum(np.add.reduceat(squares, edges[:-1], axis=1), 1e-3 * sizes)
    values = np.log(sums[:1] / sums[1:]) / 2
    # Neighbouring rows differ by their noise alone. A crisis brings more of it.
    influence = (product - r * square) / (max(1 - r * r, 1e-6) * noise)
    own = np.add.reduceat(np.diff(influence, prepend=influence[1]) ** 2, edges[:-1]) / (2 * sizes)
    near = np.convolve(np.pad(own, _REACH, "edge"), np.ones(2 * _REACH + 1), "valid") / (
        2 * _REACH + 1
    )
    usual = max(own.mean(), 1e-12)
    variances = np.maximum(near, usual) * np.add.reduceat(noise**2, edges[:-1]) / sizes**2
    variances = variances[None] * excess_noise(values, variances[None])
    fit = partial(_local_fit, squares, np.repeat(variances[0] * sizes, sizes))
    return Blocks(values, variances, edges, np.array([_SPREAD]), fit)


def _local_fit(squares: Floats, noise: Floats, levels: Floats, rows: slice) -> Floats:
    r = np.tanh(levels[0])
    terms = squares[0, rows] / (1 + r) + squares[1, rows] / (1 - r) + np.log(1 - r * r)
    return np.asarray(terms / (-2 * noise[rows].mean()))


def _components(evidence: Evidence, test: PooledTest) -> Floats:
    """(component, unit). No unit's own values enter the combination that is read there."""
    mean = unit_sums(evidence.features[:, INFLUENCE])
    others = evidence.products - np.outer(mean, mean) / evidence.totals[1]
    products, edges = unit_products(evidence._replace(products=others)), test.contrasts.edges
    sizes, units = np.diff(edges), len(products)
    blocks = np.repeat(np.diag(sizes**-0.5), sizes, axis=0)
    blocks -= blocks.mean(axis=0)
    shuffled = blocks[draw_permutations(units, range(_SHUFFLES), 0, 0)]
    edge = np.linalg.eigvalsh(shuffled.swapaxes(1, 2) @ products @ shuffled)[:, -1].max()
    strengths, axes = np.linalg.eigh(blocks.T @ products @ blocks)
    chosen = axes[:, strengths > edge][:, ::-1][:, :_MOST_COMPONENTS]
    series = np.column_stack([mean[evidence.units()[0]], products @ blocks @ chosen])
    # Combine them so that their noise, which neighbours' differences show, is independent.
    mixing = np.linalg.qr(np.diff(series, axis=0), mode="r")
    return np.asarray(series @ np.linalg.pinv(mixing)).T[1:]


def _blocks_of(series: Floats, parts: Integers, edges: Integers) -> Blocks:
    """Of series along the parts between some rows, such as units; `edges` are among those rows."""
    noise = np.sqrt(np.maximum(np.mean(np.diff(series) ** 2, axis=1, keepdims=True) / 2, 1e-24))
    rows = np.repeat(series / noise / np.sqrt(np.diff(parts)), np.diff(parts), axis=1)
    values = np.add.reduceat(rows, edges[:-1], axis=1) / np.diff(edges)
    variances = np.ones((len(rows), 1)) / np.diff(edges)
    excess = excess_noise(values, variances)
    fit = partial(normal_fit, rows, excess)
    return Blocks(values, variances * excess[:, None], edges, np.full(len(rows), 0.3), fit)
