"""Which cells are neighbours."""

import numpy as np
import pytest
import xarray as xr

from seqcop.panel._places import neighbours


def links(sizes=None, **coords):
    data = xr.Dataset(coords=coords)
    graph = neighbours({k: v.variable for k, v in data.coords.items()}, sizes or dict(data.sizes))
    return None if graph is None else graph.toarray()


def touching(rows, columns, wrap=None):
    """Cells whose row and column numbers differ by one at most."""
    i, j = (a.ravel() for a in np.meshgrid(rows, columns, indexing="ij"))
    across = abs(j[:, None] - j)
    across = np.minimum(across, wrap - across) if wrap else across
    return np.maximum(abs(i[:, None] - i), across) == 1


@pytest.mark.parametrize(
    ("lon", "columns", "wrap"),
    [
        ([0, 10, 20, 30, 40], range(5), None),
        (np.arange(0, 360, 45), range(8), 8),
        (np.arange(-180, 180, 45), range(8), 8),
        ([0, 45, 90, 135, -180, -135, -90, -45], range(8), 8),
        ([0, 10, 20, 340, 350], [2, 3, 4, 0, 1], None),  # cut from a globe, across Greenwich
        ([170, 180, -170, -160], range(4), None),
        ([0, 10, 20, 100, 110], [0, 1, 2, 10, 11], None),  # two boxes
        (np.arange(0, 300, 10), range(30), None),
    ],
)
def test_longitudes_wrap_only_where_they_meet(lon, columns, wrap):
    assert np.array_equal(links(lat=[30, 20, 10, 0], lon=lon), touching(range(4), columns, wrap))


def test_the_poles_are_not_joined():
    found = links(lat=[-90, -45, 0, 45, 90], lon=np.arange(0, 360, 45))
    assert np.array_equal(found, touching(range(5), range(8), 8))


@pytest.mark.parametrize(("width", "wrap"), [(360, 12), (120, None)])
def test_a_curvilinear_grid_is_known_by_its_units(width, wrap):
    j, i = np.mgrid[:5, :12]
    north, east = 8 * j + 3 * np.sin(i * np.pi / 6), (200 + i * width / 12 + 2 * j) % 360
    north[2, 3] = np.nan
    found = links(
        a=(("j", "i"), north, {"units": "degrees_north"}),
        b=(("j", "i"), east, {"units": "degrees_east"}),
    )
    assert np.array_equal(found, touching(range(5), range(12), wrap))


def test_maps_along_another_dimension_stand_alone():
    found = links({"x": 4, "member": 2, "y": 3}).reshape(4, 2, 3, 4, 2, 3)
    assert not found[:, 0, :, :, 1].any()
    assert np.array_equal(found[:, 1, :, :, 1].reshape(12, 12), touching(range(4), range(3)))


def test_stations_join_across_the_date_line_but_not_across_an_ocean():
    rng = np.random.default_rng(0)
    lat = np.r_[rng.uniform(0, 5, 60), -60, np.nan]
    lon = np.r_[(rng.uniform(177, 183, 30) + 180) % 360 - 180, rng.uniform(0, 5, 30), 90, 0]
    found = links(lat=("station", lat), lon=("station", lon))
    assert np.array_equal(found, found.T)
    assert found[:30][lon[:30] < 0][:, :30][:, lon[:30] > 0].any()
    assert not found[:30, 30:].any()
    assert not found[60:].any()
    assert found[:60].sum(axis=1).min() >= 3


def test_cells_without_places_have_no_neighbours():
    assert links(member=range(20), model=range(20)) is None
    assert links(lat=("station", [1, 2, 3]), lon=("station", [1, 2, 3])) is None
