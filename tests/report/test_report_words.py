"""What each verdict says, where there is a change and where there is none."""

import ast
import re
import textwrap

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from presented import (
    CUT,
    DAYS,
    NAMES,
    QUICK,
    RISE,
    day,
    frame,
    grid,
    result,
    shifted,
    steady,
    with_interval,
)
from samples import normal_rows
from scipy.stats import kendalltau, spearmanr

import seqcop

pytestmark = pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning")


def summary(name, **options):
    return result(name).seqcop.summary(**options)


def line(text, start):
    """The one line that begins so, with single spaces."""
    (found,) = (" ".join(row.split()) for row in text.splitlines() if row.strip().startswith(start))
    return found


@pytest.mark.parametrize(
    ("name", "verdict"),
    {
        "changed": "The dependence between rain and flow changed (p = 0.005, level 5%).",
        "steady": "No change was found in the dependence between rain and flow (p = ",
        "asymptotic": "Spearman's rho of rain and flow changed (p = ",
        "list": "Spearman's rho or Kendall's tau of rain and flow changed (combined p = ",
        "at": "Spearman's rho of rain and flow changed at 2020-02-20 (",
        "pairs": "Spearman's rho changed in 1 of 3 pairs (false discovery rate 5%).",
        "steady pairs": "No significant change was found in Spearman's rho, in any of 3 pairs",
        "margins": "A margin's own mean changed",
        "steady margins": "No margin's own mean was found to change (level 2.5% each).",
        "scan": "A different regime was found in the dependence between rain and flow",
        "steady scan": "No different regime was found",
        "regimes": "2 changes were found in Spearman's rho of rain and flow (level 5%).",
        "one regime": "No change was found in Spearman's rho",
        "map": "Spearman's rho of rain and flow changed in 2 of 5 cells",
        "steady map": "No significant change was found in Spearman's rho of rain and flow, in any",
        "stations": "Spearman's rho of rain and flow changed in 1 of 3 stations",
        "analysis": "The dependence between rain and flow changed 3 times, but one date is doubt",
        "steady analysis": "No change was found in the dependence between rain and flow",
        "analysis of a shift": "No change was found in the dependence between rain and flow",
        "analysis of pairs": "The mean normal-score correlation of a, b, c and d changed in 2 of 6",
        "analysis of a map": "The dependence between rain and flow changed in 2 of 5 cells",
    }.items(),
    ids=lambda text: text[:20],
)
def test_verdicts(name, verdict):
    assert summary(name).startswith(verdict)


@pytest.mark.parametrize("name", NAMES)
def test_every_variable_has_a_long_name(name):
    found = result(name)
    arrays = found.values() if isinstance(found, xr.Dataset) else [found]
    assert not [array.name for array in arrays if not array.attrs.get("long_name")]


@pytest.mark.parametrize("name", ["asymptotic", "at"])
def test_the_quantity_is_given_before_and_after(name):
    k = int(result(name)["n_before"])
    before, after = (spearmanr(rows).statistic for rows in (frame()[:k], frame()[k:]))
    assert line(summary(name), "Spearman's rho  ").endswith(
        f"{before:.2f} before, {after:.2f} after"
    )


def test_each_of_a_list_of_targets_has_its_own_line():
    part = result("list").sel(target="kendall")
    k = DAYS.get_loc(day(part["changepoint_by_target"]))
    taus = (kendalltau(*rows.values.T).statistic for rows in (frame()[:k], frame()[k:]))
    assert line(summary("list"), "Kendall's tau").endswith("{:.2f} to {:.2f}".format(*taus))


def test_a_users_own_target_is_named_and_measured():
    class MeanProduct:
        label, uses_ranks = "mean product", False

        def estimate(self, rows):
            return rows.prod(axis=1).mean()

        def influences(self, rows):
            return rows.prod(axis=1) - self.estimate(rows)

    test = seqcop.changepoint_test(frame(), target=MeanProduct(), at=DAYS[CUT], method="asymptotic")
    text, products = test.seqcop.summary(), frame().prod(axis=1)
    assert text.startswith("The mean product of rain and flow changed at 2020-02-20")
    shown = re.findall(r"-?[\d.]+", line(text, "mean product"))
    means = products[:CUT].mean(), products[CUT:].mean()
    assert list(map(float, shown)) == pytest.approx(means, abs=0.006)


def test_only_what_changed_is_marked():
    marked = [row.split()[:3] for row in summary("pairs").splitlines() if row.endswith("changed")]
    assert marked == [["rain", "~", "flow"]]
    assert "changed at 2020-02-20: mean" in line(summary("margins"), "rain")
    assert "no change found (mean" in line(summary("margins"), "flow")
    assert line(summary("stations"), "Pune").endswith("changed")
    assert not line(summary("stations"), "Oslo").endswith("changed")
    assert re.findall(r"lat \d+, lon \d+", summary("map")) == ["lat 10, lon 5", "lat 20, lon 10"]


def test_a_map_of_more_changes_than_it_lists_counts_rises_and_falls():
    many = result("map").isel(lon=[0, *[1] * 5, *[2] * 9]).assign_coords(lon=range(15))
    text = many.seqcop.summary()
    assert "changed in 14 of 29 cells" in text
    assert "rose in 9 and fell in 5" in text
    assert line(text, "masked") == "masked 1 missing"


def test_a_selected_pair_is_judged_by_its_adjusted_pvalue():
    pair = result("pairs").sel(pair="rain ~ flow").seqcop
    assert "changed (p = 0.005, adjusted p = 0.015, false discovery rate 5%)" in pair.summary()
    assert pair.summary(level=0.01).startswith("No change was found")


def test_a_part_of_an_analysis_does_not_pass_for_the_whole():
    for part in ({"pair": 1}, {"segment": 0}):
        with pytest.raises(ValueError, match="do not select one"):
            result("analysis of pairs").isel(part).seqcop.summary()


def test_a_margin_says_which_of_its_targets_changed():
    test = seqcop.margin_test(shifted(), target=["mean", "variance"], **QUICK)
    pvalues = test["pvalue_by_target"].sel(margin="rain").values
    ending = "; mean p = {:.3g}; variance p = {:.3g}".format(*pvalues)
    assert line(test.seqcop.summary(), "rain").endswith(ending)


def test_dates_come_with_their_intervals():
    found = result("date")
    assert f"is {day(found['changepoint'])}." in summary("date")
    assert line(summary("date"), "95%").endswith(f"{day(found['low'])} to {day(found['high'])}")
    for name in ("regimes", "analysis"):
        second = result(name).isel(segment=1)
        interval = f"{day(second['start_low'])} to {day(second['start_high'])}"
        assert interval in line(summary(name), day(second["start"]))


def test_an_analysis_says_what_changed_and_how_to_repeat_it():
    text, analysis = summary("analysis"), result("analysis")
    _, second, third, fourth = (line(text, day(start)) for start in analysis["start"])
    assert analysis["start"][1:3].values.tolist() == DAYS[[40, 120]].values.tolist()
    # By chance, the 20 independent rows after the episode have a tau of -0.5.
    assert ("stronger" in second, "reversed" in third) == (True, True)
    assert ["doubtful" in row for row in (second, third, fourth)] == [False, False, True]
    assert all(said in text for said in analysis.attrs["choices"])
    assert line(summary("analysis of a map"), "lat 10, lon 5").endswith("weaker")
    assert line(summary("analysis of a map"), "lat 20, lon 10").endswith("stronger")
    assert re.findall(r"\w ~ \w", summary("analysis of pairs")) == ["a ~ b", "c ~ d"]


def shown_calls(analysis):
    return textwrap.dedent(analysis.seqcop.summary().partition("with the data as x:\n")[2])


def test_long_calls_are_wrapped_into_the_same_program():
    awkward = (
        "prepare(x, breaks={" + ", ".join([repr("a, b=\\', c=\" " * 3) + ": 1"] * 3) + "}, d=2)"
    )
    calls = [*result("analysis").attrs["calls"], awkward]
    shown = shown_calls(result("analysis").assign_attrs(calls=calls))
    assert ast.dump(ast.parse(shown)) == ast.dump(ast.parse("\n".join(calls)))
    assert max(map(len, shown_calls(result("analysis")).splitlines())) <= 88


def test_the_calls_of_a_map_need_no_result():
    analysis = result("analysis of a map")
    assert f"n_resamples={int(analysis['most_resamples'])})" in shown_calls(analysis)
    assert "result" not in shown_calls(analysis)


@pytest.mark.parametrize(("name", "shown"), [("changed", True), ("steady", False)])
def test_only_a_change_has_an_interval(name, shown):
    test = with_interval(result(name))
    assert ("95% interval   2020-02-10 to 2020-03-01" in test.seqcop.summary()) == shown
    assert ("interval" in test.seqcop.summary()) == shown


@pytest.mark.parametrize(("sign", "side"), [(1, "lower"), (-1, "upper")])
def test_an_analysis_names_the_tail_that_the_dependence_moved_to(sign, side):
    rng = np.random.default_rng(0)
    clayton = rng.exponential(size=(300, 2)) / -rng.gamma(1 / 3, size=(300, 1))  # joint lows
    scores = np.argsort(np.argsort(clayton, axis=0), axis=0) - 149.5 + rng.random((300, 2)) / 9
    x = sign * np.vstack([-scores[:150], scores[150:]])
    assert f"to the {side} tail" in seqcop.analyze(x, prepare=None, rng=0).seqcop.summary()


def test_a_change_of_a_margin_alone_is_told_apart():
    assert "But rain seems to have changed on its own." in summary("analysis of a shift")
    numbered = seqcop.analyze(shifted().values, rng=0).seqcop.summary()
    assert "But column 0 seems" in numbered
    assert "on its own" not in summary("steady analysis")
    unprepared = seqcop.analyze(shifted(), prepare=None, transform=None, rng=0).seqcop.summary()
    assert re.search(
        r"the distribution changed for rain \(at 2020-02-\d\d, p [=<] [\d.]+\)\.", unprepared
    )


def test_findings_keep_their_own_level_and_say_so():
    with pytest.warns(seqcop.SeqcopWarning, match="found at level 0.05; compute it again"):
        assert summary("analysis", level=1e-6) == summary("analysis")


@pytest.mark.parametrize("test", [seqcop.changepoint_test, seqcop.pairwise_test])
def test_what_was_prepared_is_said(test):
    text = test(result("prepared"), target="spearman", method="asymptotic").seqcop.summary()
    assert (
        "the dependence of the shocks that remain after removing:\n  a shift  from rain\n" in text
    )
    assert line(summary("prepared"), "a shift") == "a shift from rain at 2020-02-20"
    assert "shocks" not in summary("changed")


def test_too_few_replicates_are_no_evidence():
    def tested(count):
        return seqcop.changepoint_test(steady(), target="spearman", n_resamples=count, rng=0)

    text = tested(18).seqcop.summary()
    assert text.startswith("This test could not have found a change")
    assert "Use at least 19 replicates" in text
    assert tested(19).seqcop.summary().startswith("No change was found")


def test_a_map_says_how_small_a_region_it_could_have_found():
    text = seqcop.changepoint_test(grid(RISE), target="spearman", n_resamples=39, rng=0)
    assert "at least 3 of the 5 cells must change at once" in text.seqcop.summary()
    assert "Use at least 99 replicates" in text.seqcop.summary()
    assert "at once" not in summary("steady map")


def test_too_many_columns_are_no_evidence():
    x = normal_rows(100, 30, tau=0)
    text = seqcop.changepoint_test(x, smoothing="none", **QUICK).seqcop.summary()
    assert text.startswith("This test could not have found a change")
    assert "use pairwise_test" in text
    assert "split" not in text
    assert "pairs" not in seqcop.changepoint_test(x, target="spearman", **QUICK).seqcop.summary()


def test_no_tested_cell_is_no_evidence():
    text = result("map").isel(lat=[0, 0], lon=[0, 0]).seqcop.summary()
    assert text.startswith("No cell could be tested.")
    assert "says nothing about a change" in text


def test_ties_show_both_taus():
    x = frame().clip(lower=0.3)
    text = seqcop.changepoint_test(x, target="spearman", at=DAYS[CUT], **QUICK).seqcop.summary()
    tau_b = kendalltau(*x[CUT:].values.T).statistic
    assert line(text, "Kendall's tau-b").endswith(f"{tau_b:.2f} after")
    assert not line(text, "Kendall's tau, ties broken at random").endswith(f"{tau_b:.2f} after")
    assert "tau-b" not in summary("changed")


@pytest.mark.parametrize(
    ("index", "shown"),
    [(None, "row 50"), (range(1900, 2060), "1950"), (np.arange(160) * 2, "time 100")],
)
def test_rows_and_times_are_told_apart(index, shown):
    x = frame().values if index is None else frame().set_axis(pd.Index(index, name="step"))
    dated = seqcop.locate(x, target="spearman", **QUICK)
    assert line(dated.seqcop.summary(), "change at").startswith(f"change at {shown} (")


def test_a_row_number_is_no_year():
    x = normal_rows(3000, tau=np.repeat([0, 0.8], [1990, 1010]))
    test = seqcop.changepoint_test(x, target="spearman", method="asymptotic", at=1990)
    assert "changed at row 1990 " in test.seqcop.summary()


def test_rows_are_counted_without_the_gaps():
    x = grid(RISE).chunk()
    x["rain"][:10] = np.nan
    test = seqcop.changepoint_test(x, target="spearman", method="asymptotic", nan_policy="omit")
    assert " of 150 rows)" in test.isel(lat=1, lon=2).seqcop.summary()


@pytest.mark.parametrize(
    ("name", "significant"),
    {
        "changed": [True],
        "steady": [False],
        "pairs": [True, False, False],
        "margins": [True, False],
        "map": [False, True, False, False, False, True],
        "analysis of a map": [False, True, False, False, False, True],
    }.items(),
)
def test_a_table_has_a_row_for_each_test(name, significant):
    table = result(name).seqcop.table()
    assert table["significant"].tolist() == significant
    np.testing.assert_array_equal(table["pvalue"], result(name)["pvalue"].values.ravel())


def test_tables_of_targets_and_regimes():
    kendall = result("list").sel(target="kendall")
    assert result("list").seqcop.table()["kendall_estimate_after"].item() == kendall.estimate_after
    assert result("regimes").seqcop.table()["n_obs"].sum() == len(DAYS)
    findings = result("analysis").seqcop.table()["finding"].tolist()
    assert findings == ["", "stronger", "reversed", "weaker"]
    with pytest.raises(TypeError, match="holds arrays"):
        seqcop.empirical_copula(frame(), 2).seqcop.table()


def test_no_pvalue_at_the_floor_reads_as_exact():
    x = frame()
    for test in (seqcop.stability_test(x, rng=0), seqcop.compare(x[:CUT], x[CUT:], rng=0)):
        text = test.seqcop.summary()
        assert text.count("p < 0.001") > 1
        assert not re.search(r"p = 0\.001\b", text)


@pytest.mark.parametrize(("per_year", "last"), [(12, "2003.25"), (365, "1990.4356")])
def test_decimal_years_are_rounded(per_year, last):
    x = steady()
    x.index = 1990 + np.arange(len(x)) / per_year
    x = x.iloc[1:]
    first = f"{x.index[0]:.{2 if per_year == 12 else 4}f}"
    assert re.search(rf"{first} +{last} ", seqcop.analyze(x, rng=0).seqcop.summary())
