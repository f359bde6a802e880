"""`Tail` is the lower tail of turned columns, wherever a target is taken."""

import numpy as np
import pandas as pd
import pytest

import seqcop
from seqcop.cli._spellings import PARSERS

A, B, C = np.random.default_rng(1).normal(size=(3, 600))
RHO = np.repeat([-0.4, -0.85], 300)
X = pd.DataFrame({"wind": C, "pr": RHO * A + np.sqrt(1 - RHO**2) * B, "tas": A})
HOT_DRY = seqcop.Tail(tas="high", pr="low", q=0.2)
QUICK = {"n_resamples": 40, "rng": 0, "splits": 10}


@pytest.mark.filterwarnings("ignore::seqcop.SeqcopWarning")
@pytest.mark.parametrize(
    ("function", "options", "field"),
    [
        ("changepoint_test", QUICK | {"bandwidth": 1}, "null_distribution"),
        ("changepoint_test", QUICK | {"method": "permutation"}, "null_distribution"),
        ("changepoint_test", {"method": "asymptotic", "bandwidth": 1}, "pvalue"),
        ("segment", QUICK | {"method": "permutation"}, "estimate"),
        ("locate", {"n_resamples": 40, "rng": 0}, "changepoint"),
        ("rolling_dependence", {"window": 590}, "estimate"),
    ],
)
def test_a_corner_is_the_lower_tail_of_its_turned_columns(function, options, field):
    call, turned = getattr(seqcop, function), X[["tas", "pr"]] * [-1, 1]
    wanted = call(turned, target=seqcop.LowerTail(0.2), **options)[field]
    np.testing.assert_allclose(call(X, target=HOT_DRY, **options)[field], wanted)


def test_calibrate_knows_the_columns():
    options = {"method": "permutation", "samples": 4, "n_resamples": 19, "splits": 5, "rng": 0}
    assert "high tas" in str(seqcop.validity.calibrate(X[:150], target=HOT_DRY, **options).attrs)


@pytest.mark.parametrize("target", ["lower_tail", "upper_tail", seqcop.Tail(tas="high", pr="high")])
def test_an_empty_tail_names_the_fuller_corner(target):
    with pytest.warns(seqcop.SeqcopWarning, match="too few to show a change") as caught:
        seqcop.changepoint_test(X[["tas", "pr"]], target=target, method="permutation", **QUICK)
    advised = eval(str(caught[0].message).partition("target=")[2])
    assert set(dict(advised.corner).values()) == {"high", "low"}
    seqcop.changepoint_test(X, target=advised, method="permutation", **QUICK)  # does not warn


def test_the_command_spells_a_tail_by_its_name():
    assert PARSERS["target"](HOT_DRY.name) == HOT_DRY
    assert PARSERS["target"]("gaussian,tail:tas=high:pr=low=3") == {
        "gaussian": 1,
        seqcop.Tail(tas="high", pr="low"): 3,
    }


def test_refusals():
    with pytest.raises(ValueError, match="two columns or more"):
        seqcop.Tail("high")
    with pytest.raises(ValueError, match="the side of 'pr'"):
        seqcop.Tail(tas="high", pr="dry")
    with pytest.raises(ValueError, match="names 'tas', but the columns are"):
        seqcop.changepoint_test(X.values, target=HOT_DRY)
    with pytest.raises(ValueError, match="cannot go with pairwise_test"):
        seqcop.pairwise_test(X, target=HOT_DRY, **QUICK)
