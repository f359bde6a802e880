"""Clusters and the statistics of maps, against their formulas."""

import numpy as np
import pytest
from scipy import ndimage

from seqcop.panel._places import neighbours
from seqcop.stability._clusters import heaviest, joined_to
from seqcop.stability._field import summed
from seqcop.stability._maps import ContrastFamily, Null, Scheme, maps_of, regions_of, replicated

SHAPE = (9, 11)
GRAPH = neighbours({}, dict(zip("yx", SHAPE, strict=True)))
BOX = np.ones((3, 3))


def literal_heaviest(values, areas):
    clusters = [np.zeros(SHAPE, bool)]
    for sign in (1, -1):
        labels, count = ndimage.label(sign * values > 2, BOX)
        clusters += [labels == label for label in range(1, count + 1)]
    return max(((abs(values) * areas)[cells].sum(), cells.ravel().tolist()) for cells in clusters)


def test_the_heaviest_cluster_is_that_of_an_image():
    rng = np.random.default_rng(0)
    maps = rng.normal(size=(30, *SHAPE)) * np.linspace(0.3, 4, 30)[:, None, None]
    areas = rng.uniform(0.2, 1, SHAPE).astype(np.float32)
    masses, seeds = heaviest(maps.reshape(30, -1), areas.ravel(), GRAPH)
    assert seeds[0] == -1
    for values, mass, seed in zip(maps, masses, seeds, strict=True):
        wanted, cells = literal_heaviest(values, areas)
        assert mass == pytest.approx(wanted, rel=1e-5)
        beyond = values.ravel() * np.sign(values.flat[seed]) > 2
        assert not wanted or joined_to(seed, beyond, GRAPH).tolist() == cells


def of_rows(influences, families, present=True, areas=None):
    count, _, n = influences.shape
    bins = np.broadcast_to(np.where(present, np.arange(n), -1), (count, n))
    areas = np.ones(count) if areas is None else areas
    return maps_of(summed(influences, bins, n), families, areas, GRAPH, Scheme())


def test_statistics_follow_their_formulas():
    rng, rows = np.random.default_rng(1), np.arange(20)
    influences, areas = rng.normal(size=(99, 2, 20)), rng.uniform(0.2, 1, SHAPE)
    steps, windows = np.array([rows > 5, rows > 12]), np.array([abs(rows - 9) < 4])
    maps = of_rows(
        influences, [ContrastFamily(steps), ContrastFamily(windows)], areas=areas.ravel()
    )
    orders = np.array([rng.permutation(20) for _ in range(3)])
    plain = smooth = influences.reshape(*SHAPE, 2, 20)
    for _ in range(3):
        smooth = ndimage.convolve(smooth, BOX[..., None, None], mode="constant")
        smooth /= ndimage.convolve(np.ones(SHAPE), BOX, mode="constant")[..., None, None]

    def z(values, inside):
        gap = values[..., inside].mean(-1) - values[..., ~inside].mean(-1)
        return gap / values.std(-1, ddof=1) / np.sqrt(1 / inside.sum() + 1 / (~inside).sum())

    def statistics(inside, layer):
        one, other = z(plain[:, :, layer], inside), z(smooth[:, :, layer], inside)
        masses = [literal_heaviest(values, areas)[0] for values in (one, other)]
        return [(areas * one**2).sum(), abs((areas * one).sum()), *masses]

    wanted = [
        [
            np.max([statistics(inside[order], layer) for inside in family for layer in (0, 1)], 0)
            for family in (steps, windows)
        ]
        for order in orders
    ]
    assert replicated(maps, orders) == pytest.approx(np.transpose(wanted), rel=1e-4)


def test_flipped_signs_give_each_cells_sum_over_its_norm():
    rng = np.random.default_rng(4)
    terms, signs = rng.normal(0.3, size=(99, 1, 12)), rng.choice([-1.0, 1.0], (5, 12))
    sums = summed(terms, np.tile(np.arange(12), (99, 1)), 12)
    maps = maps_of(sums, [ContrastFamily(np.ones((1, 12)))], np.ones(99), None, Scheme(True, True))
    z = (signs @ terms[:, 0].T / np.linalg.norm(terms[:, 0], axis=1)).clip(0)
    assert replicated(maps, signs)[:, 0] == pytest.approx(np.array([z**2, z]).sum(-1), rel=1e-4)


def test_gaps_leave_a_contrast_its_unit_variance():
    rng, rows = np.random.default_rng(2), np.arange(40)
    present = (rows >= 24) | (np.arange(99) == 0)[:, None]
    influences = rng.normal(size=(99, 60, 40)) * present[:, None]
    influences -= influences.sum(-1, keepdims=True) / present.sum(-1)[:, None, None]
    maps = of_rows(influences, [ContrastFamily(np.array([rows >= 32, rows >= 10]))], present)
    assert maps.observed[0, :, 0, 1:].var() == pytest.approx(1, abs=0.05)
    assert abs(maps.observed[0, :, 1, 1:]).max() < 1e-5


def test_two_regions_are_told_apart_with_their_edges():
    rng, rows = np.random.default_rng(3), np.arange(60)
    influences, truth = rng.normal(size=(*SHAPE, 1, 60)), np.zeros(SHAPE)
    truth[:4, :4], truth[5:, 7:] = 1, 2
    influences[truth == 1] += 2 * (rows >= 30)
    influences[truth == 2] -= 2 * (abs(rows - 20) < 8)
    families = [
        ContrastFamily(np.array([rows >= 30])),
        ContrastFamily(np.array([abs(rows - 20) < 8])),
    ]
    maps = of_rows(influences.reshape(99, 1, 60), families)
    null = Null(maps, replicated(maps, np.array([rng.permutation(60) for _ in range(499)])))
    regions = sorted(regions_of(maps, null, 0.05), key=lambda region: region.family)
    assert [region.family for region in regions] == [0, 1]
    for number, region in enumerate(regions, 1):
        assert len(np.setxor1d(region.cells, np.flatnonzero(truth == number))) <= 2
