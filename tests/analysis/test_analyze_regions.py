"""A map as a whole: its p-value, its regions, and that neither depends on how it is cut."""

from functools import cache

import dask
import numpy as np
import pytest
import xarray as xr
from samples import forbid_computing
from scipy.stats import false_discovery_control, kendalltau

import seqcop
from seqcop.analysis._field import families_of, field_bins, for_the_field
from seqcop.analysis._methods import method_for
from seqcop.core.ranks._series import rank_block
from seqcop.execution._block import Block
from seqcop.io.store import _graph
from seqcop.panel._panel import as_panel
from seqcop.stability._levelled import _regression, levelled_influences
from seqcop.stability._maps import Scheme, maps_of
from seqcop.stability._scores import normal_scores
from seqcop.validity._fields import MapDesign, grid_sample

QUICK = {"prepare": None, "n_resamples": 256, "rng": 0}
CHANGE = np.datetime64("1986-01-01")


def grid(seed=0, **design):
    design = {"side": 12, "patch": 5, "later": -0.85} | design
    sample = grid_sample(MapDesign(**design), np.random.default_rng(seed))
    return sample.data, sample.inside


@cache
def analysis():
    return seqcop.analyze(grid()[0], **QUICK)


def of_field(result):
    names = [name for name in result if name.startswith(("region", "field", "pvalue_adj"))]
    return result[names].drop_attrs()


def first_region(result):
    at = np.argwhere(result["region"].values == 1)[0]
    return result.isel(dict(zip(result["region"].dims, at, strict=True)))


def assert_finds(found, inside):
    assert (found & inside).sum() >= 0.7 * inside.sum()
    assert (found & ~inside).sum() <= 0.3 * found.sum()


def test_a_region_has_its_extent_date_and_taus():
    (x, inside), result = grid(), analysis()
    found, region = result["region"].values == 1, first_region(result)
    assert result["region"].max() == 1
    assert_finds(found, inside)
    assert result["field_pvalue"] <= region["region_pvalue"] <= 0.05
    assert region["region_changepoint_low"] <= CHANGE <= region["region_changepoint_high"]
    assert (region["region_n_changes"], region["region_stop"]) == (1, x["time"][-1])
    assert region["region_course"] == "steps"
    later = (x["time"] >= region["region_changepoint"]).values
    rain, heat = (x[name].values[:, found].T for name in ("rain", "heat"))
    taus = [
        np.array([kendalltau(a[rows], b[rows])[0] for a, b in zip(rain, heat, strict=True)])
        for rows in (~later, later)
    ]
    areas = np.cos(np.radians(x["lat"].values))[found.nonzero()[0]]
    means = [float(region[f"region_tau_{side}"]) for side in ("before", "after")]
    assert means == pytest.approx(np.average(taus, axis=1, weights=areas))
    assert result["region_tau_change"].values[found] == pytest.approx(taus[1] - taus[0])
    assert (
        result[["region_pvalue", "region_changepoint"]].count().to_dataarray().max() == found.sum()
    )


def test_an_episode_is_described_from_its_start_to_its_end():
    region = first_region(seqcop.analyze(grid(lasts=14, later=-0.9)[0], **QUICK))
    assert region["region_n_changes"] == 2
    assert abs(region["region_changepoint"].dt.year - 1986) <= 1
    assert abs(region["region_stop"].dt.year - 1999) <= 1
    assert region["region_tau_after"] < -0.5 < -0.3 < region["region_tau_before"]


def test_a_region_reaches_across_the_date_line_of_a_globe_alone():
    x, inside = grid(patch=6, later=-0.9)
    x, inside = x.roll(lon=-5), np.roll(inside, -5, axis=1)
    globe = seqcop.analyze(x.assign_coords(lon=np.arange(-180, 180, 30)), **QUICK)
    assert globe["region"].max() == 1
    assert_finds(globe["region"].values == 1, inside)
    assert "lon 90 to -120" in globe.seqcop.summary()
    assert seqcop.analyze(x, **QUICK)["region"].max() == 2


def test_masks_gaps_and_stations():
    x, inside = grid()
    x["rain"][:, 3, 3], x["rain"][:10, 4:6], x["heat"][:, 4, 4] = np.nan, np.nan, 1.0
    result = seqcop.analyze(x, **QUICK)
    assert result["region"][3, 3] == result["region"][4, 4] == 0
    assert_finds(result["region"].values > 0, inside)
    assert abs(first_region(result)["region_changepoint"].dt.year - 1986) <= 1
    order = np.random.default_rng(0).permutation(144)
    stations = x.stack(station=["lat", "lon"]).reset_index("station").isel(station=order)
    assert_finds(seqcop.analyze(stations, **QUICK)["region"].values > 0, inside.ravel()[order])


def test_cells_without_places_get_the_fields_pvalue_alone():
    x = grid(patch=12, later=-0.4)[0].rename(lat="model", lon="run")
    result = seqcop.analyze(x, **QUICK)
    assert result["field_pvalue"] <= 0.05 < result["pvalue_adjusted"].min()
    assert "region" not in result
    assert "changed among the 144 cells, but too little in any" in result.seqcop.summary()
    assert "No significant change" in result.isel(run=[0, 1]).seqcop.summary()


def test_the_users_own_regions_keep_their_name():
    x = grid()[0].stack(region=["lat", "lon"]).reset_index("region")
    result = seqcop.analyze(x.assign_coords(region=np.arange(144) + 5), **QUICK)
    assert result["region"].values.tolist() == [*range(5, 149)]
    assert result["region_number"].max() == 1
    assert "changed in 1 region" in result.seqcop.summary()
    few = seqcop.analyze(x.isel(region=[0, 1]).assign_coords(region=[7, 8]), **QUICK)
    assert few.seqcop.summary().startswith("No significant change")


def test_each_member_has_its_own_regions():
    (changed, inside), steady = grid(), grid(1, patch=0)[0]
    result = seqcop.analyze(xr.concat([steady, changed], "member"), **QUICK)
    assert not result["region"][0].any()
    assert_finds(result["region"].values[1] > 0, inside)
    assert "member 1, lat" in result.seqcop.summary()


def test_pooled_members_make_one_map():
    (_, inside), members = grid(), [grid(seed, later=-0.45)[0] for seed in range(6)]
    x = xr.concat(members, "member")
    x["rain"][0, :, 4, 4] = np.nan
    result = seqcop.analyze(x, pool="member", **QUICK)
    assert_finds(result["region"].values > 0, inside)
    assert -0.35 < first_region(result)["region_tau_after"] < -0.25
    assert "changed in 1 region" in result.seqcop.summary()
    assert len(result.seqcop.plot().axes) == 4
    lazy = seqcop.analyze(x.chunk(member=4, lat=6), pool="member", **QUICK)
    xr.testing.assert_identical(of_field(lazy).compute(), of_field(result))


def test_a_region_names_the_pair_that_changed():
    x, inside = grid()
    result = seqcop.analyze(xr.Dataset({"wind": grid(1, patch=0)[0]["rain"], **x}), **QUICK)
    assert_finds(result["region"].values > 0, inside)
    assert first_region(result)["region_pair"] == "rain ~ heat"
    assert first_region(result)["region_tau_after"] < -0.5


def test_no_cell_counts_unless_the_field_does():
    x = grid(side=3, patch=1, later=-0.9, years=120)[0]
    options = {"target": "gaussian", "method": "asymptotic", "prepare": None, "rng": 0}
    found = seqcop.analyze(x, **options)
    each = false_discovery_control(found["pvalue"].values, axis=None).reshape(3, 3)
    assert each.min() < found["field_pvalue"] <= 5 * each.min() * (1 + 1e-9)
    between = float(each.min() + found["field_pvalue"]) / 2
    gated = seqcop.analyze(x, level=between, **options)
    assert gated["pvalue_adjusted"].min() == gated["field_pvalue"]
    assert (gated["n_segments"] == 1).all()
    assert "1 cell would pass the false discovery rate alone" in gated.seqcop.summary()
    passed = seqcop.analyze(x, level=float(found["field_pvalue"]), **options)
    assert passed["pvalue_adjusted"].values == pytest.approx(each)


def test_a_test_of_the_tails_alone_looks_for_no_regions():
    x = grid(side=4)[0]
    result = seqcop.analyze(x, target="asymmetry", **QUICK)
    assert "region" not in result
    assert result["field_pvalue"] == result["pvalue_adjusted"].min()
    assert any("no regions" in choice for choice in result.attrs["choices"])


@pytest.mark.parametrize("chunks", [{"lat": 1, "lon": 7}, {"lat": 5, "time": 20}])
def test_values_do_not_depend_on_the_chunks(chunks):
    with forbid_computing():
        lazy = seqcop.analyze(grid()[0].chunk(chunks), transform=None, **QUICK)
    xr.testing.assert_identical(of_field(lazy).compute(), of_field(analysis()))


def test_worker_processes_store_the_same(client, tmp_path):
    stored = seqcop.save(seqcop.analyze(grid()[0].chunk(lat=6), **QUICK), tmp_path)
    xr.testing.assert_equal(of_field(stored), of_field(analysis()))


def test_a_store_reads_the_map_once_and_resumes(tmp_path, monkeypatch):
    def counted(values):
        reads.append(values.size)
        return values

    def until_the_verdict(graph, keys, **_):
        def stop(key, *_):
            if "verdict" in str(key):
                raise KeyboardInterrupt

        with dask.callbacks.Callback(pretask=stop):
            return dask.get(graph, keys)

    monkeypatch.setattr(_graph, "BATCH_BLOCKS", 60)
    monkeypatch.setattr(_graph, "_BLOCKS_PER_THREAD", 0)
    x, reads = grid()[0].chunk(lat=2), []
    x["rain"].data = x["rain"].data.map_blocks(counted, meta=x["rain"].data._meta)
    lazy = seqcop.analyze(x, **QUICK)
    with dask.config.set(scheduler=until_the_verdict), pytest.raises(KeyboardInterrupt):
        seqcop.save(lazy, tmp_path)
    reads.clear()
    stored = seqcop.save(lazy, tmp_path)
    assert sum(reads) <= 2 * x["rain"].size  # of which once is to know the data again
    xr.testing.assert_equal(of_field(stored), of_field(analysis()))


def test_levelled_influences_follow_their_formula():
    values = np.random.default_rng(0).normal(size=(1, 70, 2)).cumsum(axis=2)
    values[0, 5] = np.nan
    block, n = rank_block(values, 0, [0]), 69
    rows, fits, basis = _regression(n)
    residual = np.eye(n)[rows] - basis.T @ fits
    assert residual @ residual.T == pytest.approx(np.eye(n - 4), abs=1e-12)
    assert residual @ np.vander(np.linspace(0, 1, n), 4) == pytest.approx(0, abs=1e-12)
    scores = []
    for e in (residual @ normal_scores(n)[block.ranks[0, :n] - 1]).T:
        memory = e[1:] @ e[:-1] / (e @ e)
        z = np.append(e[0] * np.sqrt(1 - memory**2), e[1:] - memory * e[:-1])
        z /= np.sqrt(1 + (z**2 / np.mean(z**2) - 1) @ basis[1] * basis[1])
        scores.append(z / np.sqrt(np.mean(z**2)))
    (z, w), r = scores, np.mean(scores[0] * scores[1])
    influences, counted = levelled_influences(block, [0, 1], None)
    assert np.flatnonzero(counted).tolist() == np.delete(np.arange(70), 5)[rows].tolist()
    wanted = (z * w - r * (z**2 + w**2) / 2) / (1 - r**2)
    assert influences[counted] == pytest.approx(wanted, abs=1e-5)


@pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning")
@pytest.mark.parametrize("monthly", [False, True])
def test_weak_trends_and_memory_that_all_cells_share_are_no_change(monthly):
    """`prepare` cannot see them in most cells, but 2,500 cells together would."""
    x = grid(side=50, patch=0, raw=True, monthly=monthly, years=20 if monthly else 70)[0]
    panel = as_panel(seqcop.prepare(x))
    bins = field_bins(panel, method_for({}, 0.05, 0.95, panel.n, 2, many=True))
    sums = for_the_field(Block(panel.values, np.arange(2500), 0), bins)["sums"]
    families = families_of(np.bincount(bins.numbers), 8)
    maps = maps_of(sums, families, np.ones(2500), None, Scheme()).observed[0, 0]
    assert abs(maps.mean(axis=1)).max() < 0.1
    assert (maps**2).mean() == pytest.approx(1, abs=0.04)
