"""The other statistics against what R's npcp answered, replicate by replicate."""

import numpy as np
import pytest
from samples import assert_close, reference

import seqcop

pytestmark = pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning")
NAMES = {"pairwise": "spearman", "tau": "kendall", "var": "variance", "cov": "covariance"}
NAMES["autocov"] = "autocovariance"
NUMBERS = [
    case
    for name in ("npcp_rho", "npcp_tau", "npcp_moments")
    for case in reference(name)
    if case.get("statistic") != "global"
]


def run(case, target, **options):
    x = np.array(case["x"])
    if x.shape[1] > 1:
        return seqcop.changepoint_test(x, target=target, **options)
    return seqcop.margin_test(x, target=target, **options).squeeze("margin")


@pytest.mark.parametrize("case", NUMBERS)
def test_one_number(case):
    name, d = case.get("parameter") or case["statistic"], len(case["x"][0])
    name, lag = NAMES.get(name, name), {"lag": case["lag"]} if "lag" in case else {}
    # npcp gives these two on the scale of a mean product, and of a share of pairs.
    scale = 1
    if name in ("spearman", "kendall"):
        scale = 24 / (d * (d - 1)) if name == "spearman" else 2 ** (d - 1) / (2 ** (d - 1) - 1)
    for method in {"check", "hat"} & {key.removeprefix("null_") for key in case}:
        result = run(case, name, method=method, multipliers=case["multipliers"], **lag)
        assert_close(result["cusum"].dropna("split") / scale, case["cusum"], 1e-9)
        assert_close(result["null_distribution"] / scale, case[f"null_{method}"], 1e-9)
    options = {"method": "asymptotic", "multipliers": case["kind"], **lag}
    pvalue = run(case, name, bandwidth=case["bandwidth"], **options)["pvalue"]
    assert_close(pvalue, case["asymptotic_pvalue"], 1e-9)
    assert run(case, name, **options)["bandwidth"] == case["auto_bandwidth"]


@pytest.mark.parametrize("case", [c for c in reference("npcp_dist") if c["delta"] < 0.001])
def test_the_distribution(case):
    """npcp divides the squared gap by the weight that seqcop puts on the gap itself."""
    for statistic, gamma, column in [("cvm", case["gamma"] / 2, 0), ("ks", case["gamma"], 2)]:
        options = {"method": case["method"], "multipliers": case["multipliers"], "gamma": gamma}
        result = run(case, "distribution", statistic=statistic, **options)
        assert_close(result["cusum"], case[statistic], 1e-9)
        assert_close(result["statistic"], case["statistics"][column], 1e-9)
        assert_close(
            result["null_distribution"], np.array(case["null_distribution"])[:, column], 1e-9
        )


@pytest.mark.parametrize("case", reference("npcp_autocop"))
def test_the_autocopula(case):
    if case["bivariate"]:
        result = run(case, seqcop.Autocopula([case["lag"]]), multipliers=case["multipliers"])
    else:
        result = run(case, "autocopula", lag=case["lag"], multipliers=case["multipliers"])
    assert_close(result["cusum"].dropna("split"), case["cusum"], 1e-9)
    assert_close(result["null_distribution"], case["null_distribution"], 1e-9)


@pytest.mark.parametrize("case", reference("npcp_stationarity"))
def test_stationarity(case):
    lag, xi = case["lag"], case["multipliers"]
    if case["pairwise"]:
        each_lag = {seqcop.Autocopula([h]): 1 / lag for h in range(1, lag + 1)}
        result = run(case, {"distribution": 1} | each_lag, multipliers=xi)
    else:
        result = run(case, ["distribution", "autocopula"], lag=lag, multipliers=xi)
    assert_close(result["statistic_by_target"], case["component_statistics"], 1e-9)
    assert_close(result["null_distribution_by_target"].T, case["component_null"], 1e-9)
    assert_close(result["statistic"], case["statistic"], 1e-9)
    half = 0.5 / (len(xi) + 1)  # npcp counts the data as half a replicate
    assert_close(result["pvalue_by_target"] - half, case["component_pvalues"], 1e-9)
    assert_close(result["pvalue"] - half, case["pvalue"], 1e-9)
