"""What the variables of the tests, regimes and dates hold, in words."""

_SIDES = {"before": "before the change", "after": "after the change"}
_OF_A_SIDE = {
    "tau": "Kendall's tau, with ties broken at random,",
    "tau_b": "Kendall's tau-b",
    "median": "median",
    "iqr": "interquartile range",
    "estimate": "the target's estimate",
}
_OF_A_TARGET = {
    "statistic": "test statistic",
    "pvalue": "p-value",
    "changepoint": "first row after the change",
    "null_distribution": "replicates of the statistic without a change",
}
_SHARED = {
    "n_obs": "number of complete rows",
    "split": "rows before the split",
    "split_time": "first row after the split",
}
OF_TESTS = {
    **_SHARED,
    **_OF_A_TARGET,
    **{f"{name}_by_target": f"each target's {words}" for name, words in _OF_A_TARGET.items()},
    **{
        f"{name}_{side}": f"{words} {place}"
        for name, words in _OF_A_SIDE.items()
        for side, place in _SIDES.items()
    },
    "n_before": "complete rows before the change",
    "bandwidth": "half width of the multipliers' moving average",
    "long_run_variance": "long-run variance of the influences",
    "cusum": "statistic at each split",
}
OF_DATES = {
    **OF_TESTS,
    "low": "earliest date of the interval",
    "high": "latest date of the interval",
    "profile": "evidence for a change at each split",
    "cutoff": "least profile within the interval",
}
OF_REGIMES = {
    **_SHARED,
    **{name: f"{_OF_A_SIDE[name]} in the regime" for name in ("tau", "tau_b", "estimate")},
    "start": "first row of the regime",
    "stop": "last row of the regime",
    "start_low": "earliest date of the interval for the start",
    "start_high": "latest date of the interval for the start",
    "pvalue": "p-value of the change that opens the regime",
    "n_segments": "number of regimes",
}
_OF_A_CHANGE = {
    "changepoint": "first row after the main change",
    "changepoint_low": "earliest date of its interval",
    "changepoint_high": "latest date of its interval",
    **{
        f"{name}_{side}": OF_TESTS[f"{name}_{side}"] for name in ("tau", "tau_b") for side in _SIDES
    },
    "pvalue": "p-value of any change in the dependence",
    "pvalue_adjusted": "p-value adjusted for the false discovery rate",
    "pvalue_by_target": OF_TESTS["pvalue_by_target"],
}
OF_ANALYSES = {
    **_OF_A_CHANGE,
    **{f"pair_{name}": f"{words}, for the pair" for name, words in _OF_A_CHANGE.items()},
    "start_pvalue": OF_REGIMES["pvalue"],
    "changed": "what changed at the start of the regime",
    "joint_pvalue": "p-value of a change in all columns together",
    "margin_pvalue": "p-value of a change in the column's own distribution, after preparation",
    "margin_changepoint": "first row after that change",
    "most_resamples": "replicates drawn where none reached the statistic",
}
