"""What each plot draws, read back from its figure."""

import io

import matplotlib
import numpy as np
import pytest
from matplotlib import dates, pyplot
from matplotlib.figure import Figure
from matplotlib.text import Text
from presented import CUT, DAYS, day, episode, frame, grid, result, steady, with_interval
from scipy.stats import kendalltau, rankdata

import seqcop
from seqcop.report._sections import tests as sections_of_test
from seqcop.report.charts._critical import critical_value

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    pyplot.close("all")


def main_panel(found, **options):
    panel = Figure((8, 4)).add_subplot()
    found = result(found) if isinstance(found, str) else found
    assert found.seqcop.plot(ax=panel, **options) is panel.figure
    return panel


def drawn(panel, label):
    """The one thing whose entry in the legend begins so."""
    (artist,) = (a for a in panel.get_children() if str(a.get_label()).startswith(label))
    assert any(text.get_text().startswith(label) for text in panel.get_legend().get_texts())
    return artist


def days(labels):
    return dates.date2num(np.asarray(labels))


def words(figure):
    return "\n".join(text.get_text() for text in figure.findobj(Text))


@pytest.mark.parametrize(
    ("name", "crosses"), [("changed", True), ("asymptotic", True), ("steady", False)]
)
def test_the_cusum_peaks_at_the_date_and_crosses_its_line_if_it_changed(name, crosses):
    panel, test = main_panel(name), result(name)
    times, values = drawn(panel, "CUSUM").get_data()
    assert values.max() == pytest.approx(float(test["statistic"]))
    assert times[values.argmax()] == days(test["changepoint"])
    date = drawn(panel, "change: " if crosses else "likeliest split: ")
    assert date.get_xdata()[0] == days(test["changepoint"])
    height = drawn(panel, "5% critical value").get_ydata()[0]
    assert (values.max() > height) == crosses
    assert height < panel.get_ylim()[1]


def test_the_line_is_where_the_pvalue_passes_the_level():
    null = result("steady")["null_distribution"].values
    for level in (0.05, 0.2):
        height = drawn(main_panel("steady", level=level), f"{level:.0%} critical").get_ydata()[0]
        assert (1 + (null > height).sum()) / 200 <= level < (1 + (null >= height).sum()) / 200
    assert "critical" not in words(main_panel("steady", level=0.001).figure)


@pytest.mark.parametrize("at", [None, DAYS[CUT]])
def test_the_limiting_line_agrees_with_the_pvalue(at):
    test = seqcop.changepoint_test(frame(0.2, 0.5), target="spearman", method="asymptotic", at=at)
    assert critical_value(test, float(test["pvalue"])) == pytest.approx(float(test["statistic"]))


def test_a_known_date_and_a_list_of_targets():
    panel, test = main_panel("at"), result("at")
    assert panel.patches[0].get_width() == test["statistic"]
    assert drawn(panel, "5% critical").get_xdata()[0] == np.sort(test["null_distribution"])[-10]
    kendall = result("list").sel(target="kendall")
    scale = np.sort(kendall["null_distribution_by_target"])[-10]
    highest = drawn(main_panel("list"), "Kendall's tau").get_ydata().max()
    assert highest == pytest.approx(float(kendall["statistic_by_target"]) / scale)


def assert_ranks(panel, rows):
    np.testing.assert_allclose(
        panel.collections[0].get_offsets(), rankdata(rows, axis=0) / (len(rows) + 1)
    )
    assert f"tau {kendalltau(*rows.values.T).statistic:z.2f}, {len(rows)} rows" in panel.get_title()
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("rank of rain", "rank of flow")


def test_the_ranks_before_are_left_of_those_after():
    test = result("changed")
    _, left, right = test.seqcop.plot().axes
    k, date = int(test["n_before"]), day(test["changepoint"])
    assert left.get_position().x0 < right.get_position().x0
    assert left.get_title().startswith(f"before {date}")
    assert right.get_title().startswith(f"from {date}")
    assert_ranks(left, frame()[:k])
    assert_ranks(right, frame()[k:])


def test_regimes_are_drawn_with_their_levels_dates_and_ranks():
    analysis = result("analysis")
    panel, *scatters = analysis.seqcop.plot().axes
    levels = [line.get_xydata() for line in panel.lines if line.get_linewidth() == 3]
    bars = [line.get_xdata() for line in panel.lines if line.get_linewidth() == 5]
    for i, (level, scatter) in enumerate(zip(levels, scatters, strict=True)):
        regime = analysis.isel(segment=i)
        np.testing.assert_allclose(
            level, [[days(regime[e]), regime.tau] for e in ("start", "stop")]
        )
        assert_ranks(scatter, episode()[day(regime["start"]) : day(regime["stop"])])
    intervals = np.transpose([days(analysis[end][1:]) for end in ("start_low", "start_high")])
    np.testing.assert_array_equal(bars, intervals)
    assert "change" not in words(main_panel("steady analysis").get_legend())


def test_the_rolling_tau_stands_at_the_middle_of_its_window():
    panel = main_panel("steady analysis")
    times, taus = drawn(panel, "rolling, 30 rows").get_data()
    assert (times[0], times[-1]) == tuple(days(DAYS[[15, -15]]))
    assert taus[-1] == pytest.approx(kendalltau(*steady()[-30:].values.T).statistic)
    band = drawn(panel, "its 95% band").get_paths()[0]
    path = drawn(panel, "path").get_xydata()
    np.testing.assert_array_equal(path.T, [days(DAYS), result("steady analysis")["path"]])
    assert band.contains_points(path[1:-1]).all()
    rolling = seqcop.stability_test(steady(), rng=0).seqcop.plot().axes[0]
    band = drawn(rolling, "its 95% band").get_paths()[0]
    assert band.contains_points(np.column_stack([times, taus])[1:-1]).all()


def test_the_interval_of_a_date_is_shaded():
    panel, dated = main_panel("date"), result("date")
    shade = drawn(panel, "95% interval")
    assert (shade.get_x(), shade.get_x() + shade.get_width()) == (days(dated.low), days(dated.high))
    times, values = drawn(panel, "profile").get_data()
    assert times[values.argmax()] == days(dated["changepoint"])


def test_only_a_change_has_its_interval_shaded():
    assert drawn(main_panel(with_interval(result("changed"))), "95%").get_x() == days(
        DAYS[CUT - 10]
    )
    assert not main_panel(with_interval(result("steady"))).patches


def test_a_rolling_estimate_has_its_band():
    panel, rolling = main_panel("rolling"), result("rolling").dropna("time")
    np.testing.assert_array_equal(
        drawn(panel, "estimate").get_data(), (days(rolling.time), rolling.estimate)
    )
    edges = drawn(panel, "95% interval").get_paths()[0].vertices[:, 1]
    assert (edges.min(), edges.max()) == (rolling["low"].min(), rolling["high"].max())


@pytest.mark.parametrize("name", ["map", "analysis of a map"])
def test_a_map_marks_and_dates_only_the_cells_that_changed(name):
    change, _, date, _ = result(name).seqcop.plot().axes
    assert drawn(change, "significant").get_xydata().tolist() == [[5, 10], [10, 20]]
    masked, moves = (mesh.get_array() for mesh in change.collections)
    assert (~masked.mask).nonzero() == ([0], [0])
    assert moves[0, 1] < -0.5 < 0.5 < moves[1, 2]
    red, _, blue, _ = change.collections[1].to_rgba(moves[1, 2])
    assert red > blue
    shown = date.collections[1].get_array()
    assert np.argwhere(~shown.mask).tolist() == [[0, 1], [1, 2]]
    assert shown[1, 2] == days(result(name)["changepoint"][1, 2])


def test_a_lone_change_stands_out_on_a_fine_map_of_the_right_shape():
    lats, lons = np.linspace(50.5, 69.5, 20), np.linspace(0.5, 79.5, 80)
    fine = result("map").isel(lat=[1] * 20, lon=[0] * 80).assign_coords(lat=lats, lon=lons)
    fine["pvalue"][3, 7] = 0
    panel = main_panel(fine)
    ring = drawn(panel, "significant")
    assert (ring.get_xydata().tolist(), ring.get_markersize() > 6) == ([[7.5, 53.5]], True)
    assert np.argwhere(panel.collections[0].get_alpha() == 1).tolist() == [[3, 7]]
    assert panel.get_box_aspect() == pytest.approx(20 / (80 * np.cos(np.pi / 3)))


def test_a_map_says_when_nothing_is_significant():
    figure = result("steady map").seqcop.plot()
    assert "no significant change in any of 5 cells" in figure.get_suptitle()
    assert "none is significant" in " ".join(figure.axes[0].get_title().split())
    assert not any(line.get_label() == "significant" for p in figure.axes for line in p.lines)


def test_stations_are_named():
    panel = main_panel("stations")
    names = [label.get_text() for label in panel.get_yticklabels()]
    assert [names[i] for i in drawn(panel, "significant").get_ydata()] == ["Pune"]
    assert [names[i] for i in drawn(panel, "not significant").get_ydata()] == ["Oslo", "Lima"]


def test_a_lone_date_has_a_scale_of_days():
    test = result("stations").assign(
        changepoint=lambda r: r["changepoint"][2].broadcast_like(r["pvalue"])
    )
    low, high = test.seqcop.plot().axes[2].get_xlim()
    assert low < days(test["changepoint"][2]) < high < low + 10


def outlined_pairs(panel):
    across, down = (
        [t.get_text() for t in axis.get_ticklabels()] for axis in (panel.xaxis, panel.yaxis)
    )
    cells = [np.round(box.get_center()).astype(int) for box in panel.patches]
    return {(across[x], down[y]): np.sign(panel.images[0].get_array()[y, x]) for x, y in cells}


def test_a_matrix_outlines_the_pairs_that_changed():
    assert outlined_pairs(main_panel("pairs")) == {("rain", "flow"): 1}
    assert outlined_pairs(main_panel("steady pairs")) == {}
    *courses, matrix = result("analysis of pairs").seqcop.plot().axes
    assert outlined_pairs(matrix) == {("a", "b"): 1, ("c", "d"): -1}
    ends = {p.get_title()[:5]: drawn(p, "rolling").get_ydata()[[0, -1]] for p in courses}
    assert np.diff(ends["a ~ b"]) > 0 > np.diff(ends["c ~ d"])
    pair = result("analysis of pairs").sel(pair="a ~ b")
    (panel,) = (p for p in courses if p.get_title().startswith("a ~ b"))
    before, after = (line.get_xydata() for line in panel.lines if line.get_linewidth() == 3)
    assert before[0, 1] == pair["pair_tau_before"]
    assert after[0].tolist() == [days(pair["pair_changepoint"]), pair["pair_tau_after"]]


def test_each_margin_has_its_own_curve():
    for panel in result("margins").seqcop.plot().axes:
        crosses = drawn(panel, "CUSUM").get_ydata().max() > drawn(panel, "2.5% crit").get_ydata()[0]
        assert crosses == panel.get_title().startswith("rain")


def test_a_scan_marks_its_window():
    windows, null = result("scan").seqcop.plot().axes
    assert drawn(windows, "most unusual").get_xydata().tolist() == [[0.75, 0.25]]
    assert drawn(null, "observed").get_xdata()[0] == result("scan")["statistic"]


def test_a_copula_that_grew_stronger_moved_up():
    sections = {section.heading: section for section in sections_of_test(result("changed"), 0.05)}
    sections["Where the copula moved"].charts[0].draw(panel := Figure().add_subplot())
    assert panel.collections[0].zmax > 10 > 1 > -panel.collections[0].zmin
    assert "Where the copula moved" not in [
        s.heading for s in sections_of_test(result("steady"), 0.05)
    ]


def test_given_axes_take_names_as_text_and_no_figure_is_made():
    x = grid().rename(lon=r"$\notlatex$")
    test = seqcop.changepoint_test(x, target="spearman", method="asymptotic")
    main_panel(test).figure.savefig(io.BytesIO(), dpi=20)
    assert not pyplot.get_fignums()
    with pytest.raises(TypeError, match="ax must be one matplotlib Axes"):
        test.seqcop.plot(ax=Figure().subplots(2))
