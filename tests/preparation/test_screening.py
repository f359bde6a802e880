"""Warnings come once and alike, whether the data are a series or a map, in memory or lazy."""

import re
import warnings

import numpy as np
import pytest
import xarray as xr
from literal import status_of

import seqcop
from seqcop.core.ranks._ranks import count_tied, max_ranks
from seqcop.core.ranks._series import complete_rows, rank_series
from seqcop.execution._executor import Cells
from seqcop.panel._panel import as_panel
from seqcop.preparation._census import census_of
from seqcop.preparation._screening import Assumptions, screened
from seqcop.preparation._symptoms import unsteady_margins
from seqcop.validity._raw_series import UNCHANGED, RawDesign


def noise(*shape, seed=0):
    dims = ["station", "time", "margin"][-len(shape) :]
    return xr.DataArray(np.random.default_rng(seed).normal(size=shape), dims=dims)


def warnings_of(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return [str(warning.message) for warning in caught]


def screen(x, **more):
    assumptions = Assumptions("random", "omit", 4, **more)
    panel = screened(as_panel(x), assumptions)
    Cells(panel, assumptions, 0, 0.0).status().compute()


def test_the_census_agrees_with_a_look_at_each_cell():
    rng = np.random.default_rng(1)
    values = rng.integers(0, rng.integers(1, 9, (1, 5, 40, 1)), (9, 5, 40, 2)).astype(float)
    values[rng.random(values.shape) < rng.random((1, 5, 40, 1)) ** 2] = np.nan
    values *= rng.choice([1, -1], values.shape) ** (values < 2)  # and zeros of either sign
    values[0, 0, :5] = -np.inf
    values = values.transpose(1, 2, 0, 3)
    census = census_of(values, 3)
    assert set(census.status) == {0, 1, 2, 3}
    for i, cell in enumerate(values.reshape(-1, 9, 2)):
        kept = cell[complete_rows(cell)]
        assert (census.status[i], census.rows[i]) == (status_of(cell, 3), len(kept))
        assert list(census.infinite[i]) == list(np.isinf(cell).sum(axis=0))
        assert list(census.missing[i]) == list(np.isnan(cell).sum(axis=0))
        assert list(census.tied[i]) == count_tied(max_ranks(kept))


def test_short_cells_are_counted_from_their_complete_rows():
    x = noise(20, 100, 2)
    x[:7, 30:, 0] = x[7] = np.nan
    asks = {"reliable_rows": 50, "when_short": "beware"}
    assert warnings_of(lambda: screen(x[0], **asks)) == ["with 30 rows (fewer than 50) beware"]
    assert warnings_of(lambda: screen(x[8:], **asks)) == []
    (eager,) = warnings_of(lambda: screen(x, **asks))
    (lazy,) = warnings_of(lambda: screen(x.chunk(station=2), **asks))
    assert eager == "in 7 of 19 cells, with fewer than 50 complete rows, beware"
    assert lazy == eager.replace("7 of 19", "some")


@pytest.mark.parametrize("chunk", [None, 1, 7])
def test_a_methods_remark_comes_once_and_not_beside_its_cause(chunk):
    x = noise(40, 100, 2) if chunk is None else noise(40, 100, 2).chunk(station=chunk)
    asks = {"stationary": True, "examine": lambda series: [f"it starts at {series.ranks[0, 0]}"]}
    (said,) = warnings_of(lambda: screen(x, **asks))
    assert said.startswith("in many cells, as in cell station=")
    (said,) = warnings_of(lambda: screen(x.cumsum("time"), **asks))
    assert "look like prices" in said


@pytest.mark.parametrize("function", [seqcop.changepoint_test, seqcop.pairwise_test])
def test_a_lazy_series_gets_the_words_of_one_in_memory(function):
    x = noise(80, 3).cumsum("time").round().assign_coords(margin=["a", "b", "c"])

    def test(data):
        return function(data, smoothing="none", n_resamples=199, rng=0).compute()

    expected = warnings_of(lambda: test(x))
    assert len(expected) >= 2
    assert warnings_of(lambda: test(x.chunk(time=9))) == expected
    x[:, 2] = 1
    with pytest.raises(ValueError, match="column 'c' is constant, at 1"):
        test(x.chunk(time=9))


@pytest.mark.parametrize(
    ("first", "second", "value", "cause"),
    [
        (np.s_[:, :, 1], np.s_[:0], np.nan, "every value of '1' is missing"),
        (np.s_[:2, :, 1], np.s_[2:, :, 0], np.nan, "no cell has values in every column"),
        (
            np.indices((4, 20, 2)).sum(axis=0) % 2 == 0,
            np.s_[:0],
            np.nan,
            "never have values at the same time",
        ),
        (np.s_[:, 3:], np.s_[:0], np.nan, "the fullest has 3 complete rows"),
        (np.s_[:, :, 1], np.s_[:0], 2.0, "such as '1', is constant"),
    ],
)
def test_a_map_without_a_usable_cell_is_refused_with_the_cause(first, second, value, cause):
    x = noise(4, 20, 2)
    x.values[first] = x.values[second] = value
    with pytest.raises(ValueError, match=f"no cell can be analysed: .*{cause}"):
        screen(x)


def raw(name, seed=0):
    (design,) = (design for key, design in UNCHANGED.items() if key.startswith(name))
    values = design.draw(np.random.default_rng(seed)).values
    return xr.DataArray(values, {"time": design.dates()}, ["time", "margin"])


def about_margins(x, **more):
    said = warnings_of(lambda: screen(x, stationary=True, **more))
    return [text for text in said if not text.startswith("ties")]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("annual cycle", "'0', '1' have seasons"),
        ("daily weather", "have seasons"),
        ("both means step", "'0', '1' shift"),
        ("opposite trends", "follow a trend"),
    ],
)
def test_an_unsteady_margin_gets_one_warning_which_prepare_ends(name, cause):
    (said,) = about_margins(raw(name), independent_rows="beware", examine=lambda _: ["wide"])
    assert cause in said
    assert "seqcop.prepare(x)" in said
    assert about_margins(seqcop.prepare(raw(name)).values, independent_rows="beware") == []


def test_a_shift_is_dated_and_a_changed_share_of_zeros_named():
    x = noise(400, 2)
    x[:, 0] = np.maximum(x[:, 0] + np.repeat([1.1, -0.7], 200), 0)
    (said,) = about_margins(x)
    assert re.search(r"'0' shift near row (19|20)\d \(from 1\d% zeros to [78]\d%\)", said)
    assert about_margins(x, margins_may_shift=True) == []


def test_a_shifted_spread_gets_the_warning():
    x = noise(400, 2)
    x[250:, 1] *= 4
    (said,) = about_margins(x)
    assert "'1' shift near row 2" in said


@pytest.mark.parametrize("margin", [np.positive, np.exp, np.round, lambda z: np.maximum(z, 1)])
def test_clean_rows_seldom_look_unsteady(margin):
    cells, calendar = margin(noise(200, 120, 2).values), RawDesign(120).calendar
    assert sum(bool(unsteady_margins(rank_series(x, 0, 0), calendar)) for x in cells) <= 4


@pytest.mark.parametrize("chunk", [None, 3])
def test_a_map_is_warned_of_seasons_once_from_its_complete_rows(chunk):
    x = xr.concat([raw("annual cycle", seed) for seed in range(24)], "station")
    x[::2, :100, 0] = x[3] = np.nan
    (said,) = about_margins(x if chunk is None else x.chunk(station=chunk))
    assert said.startswith("the values of '0', '1' have seasons in many of the cells examined")


@pytest.mark.parametrize("start", [0, 20, 45, 60])
def test_a_clean_map_is_examined_less_but_a_faulty_region_is_found(start):
    x, seen = noise(100, 30, 2), []

    def examine(series):
        seen.append(series)
        return ["odd"] * bool(series.values[0, 0] == 9)

    assert warnings_of(lambda: screen(x, examine=examine)) == []
    assert len(seen) == 6
    x[start : start + 40, 0, 0] = 9
    (said,) = warnings_of(lambda: screen(x, examine=examine))
    assert said.endswith("odd")
