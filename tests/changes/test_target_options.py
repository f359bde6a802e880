"""Lists of targets, known dates, users' own targets, and the options that are refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import assert_close, field, normal_rows
from scipy.stats import kendalltau, norm

import seqcop
from seqcop import SeqcopWarning, changepoint_test, margin_test
from seqcop.validity import Rejection, Sample

CHANGING = normal_rows(120, tau=np.repeat([0.0, 0.6], 60))
MONTHS = pd.date_range("2000-01-01", periods=120, freq="MS")
FEW = {"n_resamples": 99, "rng": 0}


class Product:
    """Covariance about a known mean of 0."""

    label, uses_ranks = "mean product", False

    def estimate(self, window):
        return window.prod(axis=1).mean()

    def influences(self, window):
        return window.prod(axis=1)


class OwnKendall:
    label = "my tau"

    def estimate(self, window):
        assert window.max() == len(window) / (len(window) + 1)
        return self.influences(window).mean() / 2

    def influences(self, window):
        return 2 * np.sign((window[:, None] - window).prod(axis=2)).sum(axis=1) / (len(window) - 1)


@pytest.mark.parametrize("method", ["check", "hat", "permutation", "asymptotic"])
@pytest.mark.filterwarnings("ignore:with .* rows .fewer than")
def test_a_users_target_equals_the_built_in_one(method):
    options = {"method": method} | ({} if method == "asymptotic" else {"n_resamples": 4, "rng": 0})
    own, known = (
        changepoint_test(CHANGING[30:90], target=target, **options)
        for target in (OwnKendall(), "kendall")
    )
    xr.testing.assert_allclose(own, known)
    assert (own.attrs["target"], own.attrs["target_label"]) == ("OwnKendall", "my tau")


def test_a_users_target_serves_every_analysis():
    options = {"target": Product(), "method": "asymptotic"}
    assert seqcop.segment(CHANGING, min_size=40, **options).sizes["segment"] == 2
    assert seqcop.pairwise_test(CHANGING, **options)["pvalue"] < 0.01
    assert abs(seqcop.locate(CHANGING, target=Product())["n_before"] - 60) < 10
    assert Rejection(**options)(Sample(CHANGING), 0)["rejected"]
    rolling = seqcop.rolling_dependence(CHANGING, 30, target=Product())
    assert_close(rolling["estimate"][-1], CHANGING[-30:].prod(axis=1).mean())


def test_a_users_faster_way_is_taken():
    class Quick(Product):
        def growing_estimates(self, rows, sizes):
            return 2 * rows.prod(axis=1).cumsum()[sizes - 1] / sizes

    plain, quick = (changepoint_test(CHANGING, target=kind(), **FEW) for kind in (Product, Quick))
    assert_close(quick["cusum"], 2 * plain["cusum"])


def test_a_users_faults_are_named():
    class Halved(Product):
        def influences(self, window):
            return super().influences(window) / 2

    class Short(Product):
        def influences(self, window):
            return super().influences(window)[1:]

    with pytest.warns(SeqcopWarning, match="Halved disagree with the jackknife"):
        changepoint_test(CHANGING, target=Halved(), **FEW)
    with pytest.raises(ValueError, match=r"Short\.influences, given 120 rows, must return"):
        changepoint_test(CHANGING, target=Short(), **FEW)


@pytest.mark.parametrize("method", ["hat", "permutation"])
@pytest.mark.filterwarnings("ignore:with .* rows .fewer than")
def test_a_list_shares_its_replicates(method):
    names, options = ["copula", "gaussian", "asymmetry"], FEW | {"method": method}
    options |= {"bandwidth": 2} if method == "hat" else {}
    together = changepoint_test(CHANGING, target=names, **options)
    for name in names:
        alone, part = changepoint_test(CHANGING, target=name, **options), together.sel(target=name)
        assert_close(part["cusum"], alone["cusum"])
        for key in ("statistic", "pvalue", "changepoint", "null_distribution"):
            assert_close(part[f"{key}_by_target"], alone[key])
    reached = (together["null_distribution"] >= together["statistic"]).sum()
    assert together["pvalue"] == (1 + reached) / 100 <= 0.02
    assert abs(together["n_before"] - 60) < 8


@pytest.mark.filterwarnings("ignore:with .* rows .fewer than")
def test_weights_decide_which_target_counts():
    pvalues = [
        changepoint_test(CHANGING, target={"gaussian": weight, "asymmetry": 1}, **FEW)["pvalue"]
        for weight in (100, 0.01)
    ]
    assert pvalues[0] == 0.01
    assert pvalues[1] > 0.1


def test_a_list_stops_early_and_keeps_its_level():
    x = normal_rows(300 * 30).reshape(300, 30, 2)
    options = {"method": "permutation", "early_stopping": True, "rng": 0}
    result = changepoint_test(x, target=["spearman", "gaussian"], **options)
    assert result["null_distribution"].count("replicate").median() < 64
    assert 0.02 <= (result["pvalue"] <= 0.05).mean() <= 0.09


CALENDARS = {
    "dates": (MONTHS, "2005-01"),
    "between": (MONTHS, pd.Timestamp("2004-12-15")),
    "zoned": (MONTHS.tz_localize("Asia/Tokyo"), "2005"),
    "periods": (MONTHS.to_period(), "2005-01"),
    "text": (MONTHS.strftime("%Y-%m-%d"), "2004-12-02"),
    "names": ([f"row{i}x" for i in range(120)], "row60x"),
    "years": (np.arange(1900, 2020), 1960),
    "rows": (None, 60),
    "360_day": (xr.date_range("2000", periods=120, freq="MS", calendar="360_day"), "2005-01-01"),
}


@pytest.mark.parametrize(("labels", "at"), CALENDARS.values(), ids=CALENDARS)
def test_a_known_date_is_the_only_split(labels, at):
    x = pd.DataFrame(CHANGING, index=labels)
    result = changepoint_test(x, target="kendall", at=at, **FEW)
    assert result["split"].values.tolist() == [60]
    xr.testing.assert_equal(result, changepoint_test(x, target="kendall", splits=[60], **FEW))
    assert_close(result["estimate_after"], kendalltau(*CHANGING[60:].T).statistic)


DATED_CALLS = {
    "at": lambda x, date: changepoint_test(x, target="kendall", at=date, **FEW)["n_before"],
    "breaks": lambda x, date: x.index.get_loc(
        seqcop.prepare(x, "shift", breaks=date)["first_shift"].values[0]
    ),
    "start": lambda x, date: seqcop.monitor(
        x[:61], start=date, horizon=20, target="kendall", n_resamples=99, rng=0
    ).attrs["n_learning_rows"],
}


@pytest.mark.parametrize("rows_before", DATED_CALLS.values(), ids=DATED_CALLS)
def test_every_argument_reads_a_date_alike(rows_before):
    x = pd.DataFrame(CHANGING, index=MONTHS)
    for date in ("2005", "20041202", "2004/12/15", "15 Dec 2004"):
        assert rows_before(x, date) == 60
    for ambiguous in ("01/02/2005", 60):
        with pytest.raises(ValueError, match="a time like the rows' own"):
            rows_before(x, ambiguous)


def test_the_asymptotic_test_at_a_date_is_a_z_test():
    result = changepoint_test(CHANGING, target="spearman", method="asymptotic", at=20)
    deviation = np.sqrt(result["long_run_variance"] * (1 / 6) * (5 / 6))
    assert_close(result["pvalue"], 2 * norm.sf(result["statistic"] / deviation))


@pytest.mark.parametrize(("kind", "splits"), [("dates", ["2001", "2005"]), ("years", [1912, 1960])])
def test_splits_take_labels(kind, splits):
    x = pd.DataFrame(CHANGING, index=CALENDARS[kind][0])
    assert changepoint_test(x, splits=splits, **FEW)["split"].values.tolist() == [12, 60]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "pearson"}, "target must be one of 'copula', 'spearman'.*got 'pearson'"),
        ({"target": "variance"}, "margin_test tests it"),
        ({"target": []}, "at least one target"),
        ({"target": ["kendall", "kendall"]}, "different names"),
        ({"target": Product}, r"such as Product\(\)"),
        ({"target": "kendall", "smoothing": "beta"}, "'kendall' cannot use smoothing"),
        ({"target": "kendall", "points": 9}, "cannot use points"),
        ({"target": "gaussian", "statistic": "ks"}, "cannot use statistic"),
        ({"target": "distribution", "rank_offset": 0}, "cannot use rank_offset"),
        ({"target": "kendall", "multipliers": np.ones((2, 120)), "bandwidth": 2}, "a bandwidth"),
        ({"method": "asymptotic"}, "one number, and 'copula' is not"),
        ({"method": "asymptotic", "target": ["kendall"]}, "cannot combine"),
        ({"method": "asymptotic", "target": "kendall", "gamma": 0.1}, "cannot use gamma"),
        ({"method": "asymptotic", "target": "kendall", "n_resamples": 9}, "cannot use n_resamples"),
        ({"at": "2005", "splits": 9}, "cannot go with splits"),
        ({"at": "1999"}, "rows on both sides of 1999; the rows run from 2000-01-01"),
        ({"at": 60}, "a time like the rows' own, such as '2005-01-01'"),
        ({"at": "01/02/2005"}, "a time like the rows' own"),
        ({"at": "2000-03", "target": "gaussian"}, "needs 8 rows on each side"),
    ],
)
def test_unusable_options_are_refused_by_name(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        changepoint_test(pd.DataFrame(CHANGING, index=MONTHS), **options)


@pytest.mark.parametrize(
    "options",
    [
        {"multipliers": np.ones((2, 120)), "bandwidth": 2},
        {"multipliers": np.ones((2, 120)), "n_resamples": 5},
        {"method": "permutation", "n_resamples": 2, "dtype": "float32"},
        {"method": "permutation", "n_resamples": 2, "derivatives": seqcop.FiniteDifference(2)},
    ],
)
def test_options_that_were_always_ignored_warn(options):
    with pytest.warns(SeqcopWarning, match="has no effect") as caught:
        result = changepoint_test(CHANGING, **options)
    assert result.attrs["seqcop_warnings"] == [str(warning.message) for warning in caught]


def test_a_margin_target_refuses_a_lag_that_it_lacks():
    with pytest.raises(ValueError, match="'mean' cannot use lag"):
        margin_test(CHANGING, target="mean", lag=2)


@pytest.mark.parametrize("options", [{}, {"splits": 15}, {"splits": [10, 50]}])
def test_gaps_give_one_answer_on_any_chunks(options):
    x = pd.DataFrame(normal_rows(520), columns=["a", "b"]).rename_axis("time")
    x.iloc[:400, 0] = np.nan
    options = options | {"nan_policy": "omit", **FEW}
    eager, lazy = (changepoint_test(y, **options) for y in (x, x.to_xarray().chunk()))
    for key in ("statistic", "pvalue", "changepoint", "n_obs", "null_distribution"):
        assert_close(lazy[key], eager[key])
    assert (eager.attrs["smoothing"], lazy.attrs["smoothing"]) == ("beta", "auto")
    for name, rows in (("a", 120), ("b", 520)):
        beside, alone = (margin_test(y, **options).sel(margin=name) for y in (x, x[[name]]))
        assert (beside["n_obs"], beside["pvalue"]) == (rows, alone["pvalue"])


def test_short_cells_are_warned_of_once():
    x = field(100)
    x["rain"][:80, 1] = np.nan
    with pytest.warns(SeqcopWarning, match="in 3 of 5 cells, with fewer than 50") as caught:
        result = changepoint_test(x, nan_policy="omit", **FEW)
    assert len(caught) == 1
    assert_close(result["n_obs"], [[np.nan, 100, 100], [20, 20, 20]])


def test_too_many_columns_point_to_the_pairs():
    x = normal_rows(100, 12, tau=0)
    with pytest.warns(SeqcopWarning, match="12 columns are too many.*pairwise_test"):
        changepoint_test(x, smoothing="none", **FEW)
    assert seqcop.pairwise_test(x, target="kendall", method="asymptotic").sizes["pair"] == 66


def test_tau_b_is_scipys_on_tied_data():
    x = np.maximum(CHANGING, 0)
    with pytest.warns(SeqcopWarning, match="ties were broken"):
        result = changepoint_test(x, at=60, **FEW)
    assert_close(result["tau_b_after"], kendalltau(*x[60:].T).statistic)
    assert result["tau_after"] < result["tau_b_after"]


@pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning")
@pytest.mark.parametrize("target", ["distribution", "mean"])
def test_a_larger_shift_of_a_margin_is_no_harder_to_find(target):
    noise, after = normal_rows(100, 20, tau=0), np.arange(100)[:, None] >= 50
    found = [
        float((margin_test(noise + shift * after, target=target, **FEW)["pvalue"] <= 0.01).mean())
        for shift in (0, 1, 3, 10)
    ]
    assert found == sorted(found)
    assert found[2] == 1


def test_the_harmonic_combination_is_its_formula():
    x, weights = normal_rows(60), {"spearman": 3, "kendall": 1}
    result = seqcop.changepoint_test(
        x, target=weights, combination="harmonic", n_resamples=50, rng=0
    )
    nulls = result["null_distribution_by_target"].values
    statistics = np.column_stack([result["statistic_by_target"], nulls])
    pvalues = (statistics[:, None] >= statistics[..., None] * (1 - 1e-11)).mean(axis=2)
    together = 3 / pvalues[0] + 1 / pvalues[1]
    np.testing.assert_allclose([result["statistic"], *result["null_distribution"]], together)
    assert result["pvalue"] == (together >= together[0]).mean()
    with pytest.raises(ValueError, match="combination needs a list"):
        seqcop.changepoint_test(x, combination="harmonic")


def test_early_stopping_waits_for_a_light_target_that_nothing_reaches():
    x = normal_rows(200)
    x[100:] += 5
    options = {"target": {"spearman": 20, "distribution": 1}, "combination": "harmonic"}
    with pytest.warns(seqcop.SeqcopWarning):
        result = seqcop.changepoint_test(
            x, **options, at=100, method="permutation", early_stopping=True, points=10, rng=0
        )
    assert result["pvalue_by_target"][1] == 1 / 1001
    assert result["pvalue"] < 0.05


@pytest.mark.parametrize(
    ("target", "method", "enough"),
    [
        ("gaussian", "check", 100),
        ("asymmetry", "asymptotic", 500),
        (seqcop.UpperTail(0.25), "check", 200),
        ("distribution", "check", 100),
        ("distribution", "hat", 50),
    ],
)
def test_too_few_rows_for_a_targets_level_are_warned_of(target, method, enough):
    x = normal_rows(enough, tau=0.2)
    draws = {} if method == "asymptotic" else {"n_resamples": 20, "rng": 0}
    seqcop.changepoint_test(x, target=target, method=method, **draws)
    with pytest.warns(seqcop.SeqcopWarning, match=f"fewer than {enough}.*rejects too often"):
        seqcop.changepoint_test(x[1:], target=target, method=method, **draws)


def test_a_strong_tail_needs_more_rows_without_check():
    options = {"target": "lower_tail", "n_resamples": 20, "splits": 5, "rng": 0}
    seqcop.changepoint_test(normal_rows(600, tau=0.7), method="check", **options)
    seqcop.changepoint_test(normal_rows(600, tau=0.2), method="hat", **options)
    with pytest.warns(seqcop.SeqcopWarning, match="rejects too often below 2,000 rows"):
        seqcop.changepoint_test(normal_rows(600, tau=0.7), method="hat", **options)


def test_a_tails_chance_is_never_above_one():
    x = np.arange(19.0)[:, None] * [1, 2]  # 2 of 19 rows are in the lowest tenth
    x = np.vstack([x, -0.5 - x])
    assert seqcop.rolling_dependence(x, 19, target="lower_tail")["estimate"].max() == 1
