"""Regions and taus on maps, in words and as drawn."""

from functools import cache

import matplotlib
import numpy as np
import pytest
import xarray as xr
from presented import grid as few_cells

import seqcop
from seqcop.report.words._regions import in_strength
from seqcop.validity._fields import MapDesign, grid_sample

matplotlib.use("agg")


@cache
def result():
    x = grid_sample(MapDesign(patch=5, later=-0.9), np.random.default_rng(0)).data
    return seqcop.analyze(x, prepare=None, n_resamples=256, rng=0)


def as_box(found):
    """With a region of known cells: latitudes 33 and 34, longitudes 2 to 4."""
    box = found["lat"].isin([33, 34]) & found["lon"].isin([2, 3, 4])
    return found.assign(region=box.astype(int))


def outline(panel):
    (lines,) = (each for each in panel.collections if each.get_label() == "region")
    return np.array(lines.get_segments())


def test_the_summary_describes_the_region_and_doubts_its_edge():
    lines = as_box(result()).seqcop.summary().splitlines()
    assert "changed in 1 region, which covers 6 of 144 cells (field p" in lines[0]
    for fact in ("lat 33 to 34, lon 2 to 4", "1986-01-01", "steps", "stronger (more negative)"):
        assert fact in lines[2]
    assert lines[3].startswith("A region's edge is not certain")


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        (-0.2, -0.5, "stronger (more negative)"),
        (-0.5, 0.02, "weaker (less negative)"),
        (0.1, 0.4, "stronger (more positive)"),
        (0.3, -0.2, "reversed, to negative"),
    ],
)
def test_words_hold_for_either_sign(before, after, words):
    assert in_strength(before, after) == words


def test_tau_stands_beside_its_change_in_colours_that_agree():
    found = result()
    change, tau, *_ = found.seqcop.plot().axes
    inside, rows = found["region"].values > 0, found["n_obs"]
    moves, taus = (panel.collections[0].get_array() for panel in (change, tau))
    np.testing.assert_allclose(moves[inside], found["region_tau_change"].values[inside])
    np.testing.assert_allclose(taus, (found["tau"] * rows).sum("segment") / 70)
    for panel, values in ((change, moves), (tau, taus)):
        red, _, blue, _ = panel.collections[0].to_rgba(values[inside].mean())
        assert blue > red
    label = " ".join(change.child_axes[0].get_ylabel().split())
    assert "where tau < 0, blue is stronger" in label


def test_the_outline_runs_along_the_cells_sides():
    sides = outline(as_box(result()).seqcop.plot().axes[0])
    assert len(sides) == 10
    assert [*sides.min(axis=(0, 1)), *sides.max(axis=(0, 1))] == [1.5, 32.5, 4.5, 34.5]


def test_a_map_across_greenwich_is_drawn_in_one_piece():
    found = as_box(result()).assign_coords(lon=(np.arange(12) - 3.0) % 360).sortby("lon")
    assert "lon 359 to 1" in found.seqcop.summary()
    sides = outline(found.seqcop.plot().axes[0])
    assert (len(sides), sides[..., 0].min(), sides[..., 0].max()) == (10, -1.5, 1.5)


def test_a_curvilinear_grid_and_stations_are_drawn_where_they_lie():
    found = as_box(result())
    lat, lon = xr.broadcast(found["lat"], found["lon"])
    sheared = found.rename(lat="j", lon="i").drop_vars(["j", "i"])
    sheared = sheared.assign_coords(
        lat=(("j", "i"), lat.values), lon=(("j", "i"), (lon + lat).data)
    )
    assert outline(sheared.seqcop.plot().axes[0])[..., 0].min() == 1.5 + 32.5
    stations = found.stack(station=["lat", "lon"]).reset_index("station")
    (rings,) = (
        each for each in stations.seqcop.plot().axes[0].lines if each.get_label() == "region"
    )
    assert rings.get_xydata().tolist() == [[x, y] for y in (33, 34) for x in (2, 3, 4)]


def test_a_perfect_tau_in_a_few_rows_comes_with_a_caution():
    x = few_cells()
    x["rain"][-12:, 1, 1] = np.linspace(-2.5, 2.5, 12)[np.argsort(np.arange(12) * 5 % 12)]
    x["flow"][-12:, 1, 1] = -x["rain"][-12:, 1, 1]
    text = seqcop.analyze(x, prepare=None, min_size=12, rng=0).seqcop.summary()
    assert "to -1.00 (one side has only 12 rows)" in text
    assert "In 1 cell that changed, one side has under 20 rows" in text
    assert "only" not in result().seqcop.summary().split("each tested alone")[0]
