"""Each option, declared once: its default, check, other spellings, flag and help.

The decorator `checked` and the command's flags are derived from these. The command's help reads
this module, so it imports nothing slow.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace
from typing import Any

from seqcop.core import _limits
from seqcop.core._checks import (
    check_choice,
    check_flag,
    check_integer,
    check_number,
    is_integer,
    shown,
)
from seqcop.core._seasons import check_aggregate, check_lags, check_season

Check = Callable[[str, Any], Any]


@dataclass(frozen=True)
class Option:
    """An argument of the library, or a flag of the command, or both."""

    name: str
    default: Any = None  # if this is None, then None passes unchecked
    check: Check = lambda name, value: value  # gives the value in its documented spelling
    metavar: str | None = None
    panel: str = "Method"  # of the command's help
    kind: Any = None  # the type of the flag's value, if it is neither the default's nor text
    help: str = ""
    spellings: tuple[str, ...] = ()  # other names, which work but are not documented
    flag: str = ""  # which of those the command documents, if not the name
    recorded: bool = False  # in a result's attrs, unless it is None, False or 0

    def __post_init__(self) -> None:
        if self.kind is None:
            object.__setattr__(self, "kind", str if self.default is None else type(self.default))

    def checked(self, name: str, value: Any) -> Any:
        return None if value is None and self.default is None else self.check(name, value)


OPTIONS: dict[str, Option] = {}
_VARIANTS: dict[tuple[str, str], Option] = {}


def option_of(function: str, name: str) -> Option:
    return _VARIANTS.get((function, name)) or OPTIONS[name]


def flag_of(name: str) -> str:
    """The flag that the command documents for an argument."""
    own = OPTIONS[name].flag if name in OPTIONS else ""
    return "--" + (own or name).replace("_", "-")


def merged(given: Mapping[str, Any]) -> Any:
    """The value of an option that was given under one or more of its spellings."""
    (first, value), *others = given.items()
    for other, second in others:
        same = second == value
        if not (same.all() if hasattr(same, "all") else same):
            raise TypeError(
                f"{first} and {other} are the same option, but got {shown(value)} and "
                f"{shown(second)}; give one of them"
            )
    return value


def _declare(name: str, *fields: Any, **more: Any) -> None:
    OPTIONS[name] = Option(name, *fields, **more)


def _vary(name: str, functions: str, **changes: Any) -> None:
    """What some functions, named with spaces between them, have of their own."""
    for function in functions.split():
        _VARIANTS[function, name] = replace(option_of(function, name), **changes)


def _choice(*allowed: str, also: str = "", **spellings: str) -> Check:
    def check(name: str, value: Any) -> Any:
        if isinstance(value, str) and value in spellings:
            return spellings[value]
        return check_choice(name, value, allowed, also=also)

    return check


def _integer(low: int = 1, **more: Any) -> Check:
    return partial(check_integer, low=low, **more)


def _number(low: float, high: float, ends: str = "()") -> Check:
    return partial(check_number, low=low, high=high, ends=ends)


def _unless(is_other: Callable[[Any], bool], check: Check) -> Check:
    """For an option with a second form, such as an array, which is checked where it is used."""
    return lambda name, value: value if is_other(value) else check(name, value)


def _is_word(value: Any, *words: str) -> bool:
    return isinstance(value, str) and value in words


def _is_off(value: Any) -> bool:
    return value is None or value is False or _is_word(value, "none")


def _is_no_integer(value: Any) -> bool:
    return not is_integer(value)


def _target(name: str, value: Any) -> Any:
    """The names are checked against `TARGETS`, which is slow to import."""
    if isinstance(value, Mapping):
        if {"normal", "gaussian"} <= value.keys():
            raise ValueError(f"{name} has both 'normal' and 'gaussian', which are the same target")
        return {_target(name, key): weight for key, weight in value.items()}
    if isinstance(value, list | tuple) and any(_is_word(each, "normal") for each in value):
        return [_target(name, each) for each in value]
    return "gaussian" if _is_word(value, "normal") else value


def _resamples(name: str, value: Any, low: int = 1) -> int:
    count = check_integer(name, value, low=low)
    _limits.check_limit(
        name, count, _limits.MOST_RESAMPLES, "a few thousand give a p-value to 0.001"
    )
    return count


def _rank_offset(name: str, value: Any) -> float:
    offset = check_number(name, value, 0, 1, ends="[]")
    return int(offset) if offset.is_integer() else offset


def _dtype(name: str, value: Any) -> str:
    if not _is_word(value, "float64", "float32"):
        import numpy as np

        try:
            value = np.dtype(value).name
        except TypeError:
            value = str(value)
    return check_choice(name, value, ["float64", "float32"])


def _early_stopping(name: str, value: Any) -> bool | int:
    try:
        return check_flag(name, value)
    except TypeError:
        return check_integer(name, value, also="True or False")


def _prepare(name: str, value: Any) -> Any:
    """None, "auto", or the steps as they were given."""
    if _is_off(value):
        return None
    if value is True or _is_word(value, "auto"):
        return "auto"
    steps = list(value) if hasattr(value, "__len__") and not isinstance(value, str) else [value]
    if not steps or not all(_is_word(step, *STEPS) for step in steps):
        raise ValueError(
            f"{name} must be 'auto', 'none' or a list of some of {list(STEPS)}; got {shown(value)}"
        )
    return value


def _period(name: str, value: Any) -> Any:
    if isinstance(value, str):
        return check_choice(name, value, ["year", "week", "day"], also="a number of rows")
    check_number(name, value, 2, ends="[)")
    return value


def _by_column(check: Callable[[str, Any], Any], example: str) -> Check:
    """For a dict by column, whose entries' `check` is given words for the option and the column."""

    def check_all(name: str, value: Any) -> Any:
        if not isinstance(value, Mapping):
            raise TypeError(f"{name} must be a dict by column, as {example}; got {shown(value)}")
        return {key: check(f"in {name}, the {{}} of {key!r}", one) for key, one in value.items()}

    return check_all


def _threshold(name: str, value: Any) -> float:
    number = value.item() if getattr(value, "shape", None) == () else value
    return check_number(name.replace("{}", "threshold", 1), number, float("-inf"))


def _quantile_range(name: str, value: Any) -> tuple[float, float]:
    name = name.replace("{}", "quantile", 1)
    if not isinstance(value, list | tuple) or len(value) != 2:
        return (check_number(name, value, 0, 1),) * 2
    if value[0] == value[1]:
        return _quantile_range(name, value[0])
    low = check_number(name, value[0], 0, 1, ends="[)")
    return low, check_number(name, value[1], low, 1, ends="(]")


def _names(name: str, value: Any) -> list[Any]:
    """One name or several, as a list."""
    if isinstance(value, str):
        return [value]
    if isinstance(value, Mapping) or not hasattr(value, "__len__"):
        raise TypeError(f"{name} must be a name or a list of names; got {shown(value)}")
    if not len(value):
        raise ValueError(f"{name} names nothing")
    return list(value)


def _groups(name: str, value: Any) -> dict[Any, list[Any]]:
    if not isinstance(value, Mapping):
        example = "{'banks': ['JPM', 'BAC']}"
        raise TypeError(
            f"{name} must be a dict of columns by group, as {example}; got {shown(value)}"
        )
    return {key: _names(f"the group {key!r} of {name}", each) for key, each in value.items()}


def _or_off(check: Check) -> Check:
    return lambda name, value: None if _is_off(value) else check(name, value)


def _seed(name: str, value: Any) -> Any:
    if is_integer(value) and value < 0:
        raise ValueError(f"{name} must be a non-negative integer; got {value}")
    return value


_PROBABILITY, _ANY = _number(0, 1), Option("").check
_TUNING, _FORMAT = "Fine tuning", "File format"
STEPS = ("season", "trend", "shift", "serial", "volatility")

# fmt: off
# What to test, and how.

_TARGETS = (
    "What to look at. copula is all of the dependence. spearman, kendall and gaussian measure its "
    "strength. asymmetry, lower_tail and upper_tail look at the extremes; lower_tail:0.05 takes "
    "the lowest 5%, and tail:heat=high:rain=low any corner. covariance and distribution also see "
    "a change in one series alone. "
    "MODULE:NAME is your own. Several, with commas,"
)
_declare("target", "copula", _target, "NAME", help=f"{_TARGETS} give one p-value.")
_vary("target", "monitor", help=f"{_TARGETS} share the level.")
_vary("target", "margin_test", default="distribution")
_vary("target", "rolling_dependence", default="kendall")
_declare("combination", "fisher", _choice("fisher", "harmonic"))

_CHECK_AND_HAT = (
    "check weighs the rows afresh in every window of time, and hat saves time by weighing them "
    "once, in the whole series."
)
_declare("method", "check", _choice("check", "hat", "permutation", "asymptotic"), "NAME",
    help="How the p-value is found. permutation shuffles the rows, which is exact if they are "
    f"independent. check and hat also allow for autocorrelation: {_CHECK_AND_HAT} asymptotic uses "
    "a formula, for a target that is one number, such as spearman.")
_vary("method", "margin_test", default="hat")
_vary("method", "sequential_process", check=_choice("check", "hat"),
    help=f"How the replicates are made: {_CHECK_AND_HAT}")
_vary("method", "adjust_pvalues", default="bh", check=_choice("bh", "by"))

_declare("level", 0.05, _PROBABILITY, "P", recorded=True,
    help="The chance of a false alarm that you accept.")
_vary("level", "monitor", check=_unless(lambda level: level is None, _PROBABILITY),
    help="The chance of any false alarm within the horizon.")

_declare("confidence_level", 0.95, _PROBABILITY, "P", recorded=True,
    help="The chance that an interval holds the truth.")

_declare("at", None, _ANY, "DATE",
    help="Test only at this date, which you knew beforehand, such as 2008-09-15.")
_vary("at", "calibrate", default=0.5, check=_PROBABILITY, metavar="SHARE", kind=float,
    recorded=True,
    help="The share of the rows before that change.")

_declare("lag", 1, _integer(), "ROWS", help="The lag of --target autocovariance or autocopula.")
_declare("min_size", None, _integer(), "ROWS", kind=int,
    help="The fewest rows between two changes.")
_vary("min_size", "segment Segmentation", default=50, check=_integer(3))
_declare("relocate", False, check_flag, recorded=True)
_declare("share_level", False, check_flag, recorded=True)

_declare("pairwise", False, check_flag, None, spellings=("pairs",),
    help="Test each pair of series.")
_vary("pairwise", "monitor", help="Watch each pair of series.")
_declare("pairs", True, check_flag, None, spellings=("pairwise",),
    help="With more than two series, test each pair too.")
_declare("against", None, _ANY, "COLUMN",
    help="A column, such as global warming, to take the slope in. By default it is in time.")
_vary("pairs", "differences", default=False)
_declare("pool", None, _names, "DIMS", kind=list[str],
    help="Dimensions whose cells count as evidence for one answer, as member or lat,lon.")
_declare("groups", None, _groups, "NAME=COLUMNS", kind=list[str],
    help="Series whose share of each change is told together, as banks=JPM,BAC. Repeat it.")

_declare("links", True, check_flag,
    help="Where the data call for it, also test the dependence in each season, a lead, and the "
    "link to a very persistent series.")

_declare("start", None, _ANY, "DATE", help="The first row to watch. Earlier ones are learned from.")
_declare("horizon", None, _ANY, "ROWS", kind=int,
    help="How many rows to watch; with --restart, before learning anew (by default 250).")
_declare("restart", False, check_flag,
    help="Never stop: learn the new regime after an alarm, and go on after a quiet horizon.")
_declare("min_change", 0, _number(0, float("inf"), "[)"), "SIZE", kind=float,
    help="Ring only for a change of at least this much: in a target that is one number, such as a "
    "correlation, and otherwise in Kendall's tau.")

_GRID = _unless(_is_no_integer, _integer(also="a (P, d) array"))
_declare("u", 10, _GRID, "N", spellings=("grid",),
    help="The copula is estimated on a grid with N levels of each series.")
_declare("s", 11, _ANY, "N", help="At how many evenly spread times a window may start.")
_declare("t", 11, _ANY, "N", help="At how many evenly spread times a window may end.")
_declare("center", False, check_flag)

# What a change means.

_declare("during", None, _ANY, "FROM..TO", kind=list[str],
    help="Set the rows of this period against all the others, as in 2008-09..2009-03. Both ends "
    "count, and one may be left out. Repeat the option for several periods.")
_declare("alternative", "two-sided", _choice("two-sided", "greater", "less"), "NAME",
    recorded=True,
    help="two-sided looks for any difference. greater asks only whether the dependence is "
    "more positive in the second sample, or the period, and less whether it is more negative.")
_THRESHOLDS = _by_column(_threshold, "{'rain': 20}")
_declare("above", None, _THRESHOLDS, "NAME=VALUE", kind=list[str], recorded=True,
    help="In the event, this series is above this value, as in heat=30. Repeat it for several.")
_declare("below", None, _THRESHOLDS, "NAME=VALUE", kind=list[str], recorded=True,
    help="In the event, this series is at or below this value, as in rain=0.")
_declare("quantiles", False, check_flag, None, recorded=True,
    help="The values are quantiles of the first sample, as in heat=0.9.")
_declare("given", None, _by_column(_quantile_range, "{'a': 0.1, 'b': (0, 0.05)}"), recorded=True)
_declare("scale", "uniform", _choice("uniform", "data"), recorded=True)

# Fine tuning.

_declare("n_resamples", 1000, _resamples, "N", _TUNING, spellings=("resamples",), flag="resamples",
    help="How many random replicates to draw. More give a finer result, and take longer.")
_TWO_OR_MORE = partial(_resamples, low=2)
_vary("n_resamples", "bootstrap Coverage reproduce multiplier_accuracy", check=_TWO_OR_MORE)
_vary("n_resamples", "calibrate", default=199)
_vary("n_resamples", "SmoothingGap", default=20)
_vary("n_resamples", "monitor", check=partial(_resamples, low=99),
    help="How many runs to draw for the threshold.")

_KINDS = ("parzen", "bartlett", "rademacher")
_KIND = _choice(*_KINDS, also="an (n_resamples, n) array")
_declare("multipliers", "parzen", _unless(lambda value: not isinstance(value, str), _KIND), "KIND",
    _TUNING,
    help="The replicates' random weights: parzen or bartlett, which allow for autocorrelation, or "
    "rademacher, for independent rows.")
_declare("kind", "parzen", _choice(*_KINDS), recorded=True)
_vary("kind", "multiplier_bandwidth", check=_choice("parzen", "bartlett"))

_ROWS_OR_AUTO = _unless(lambda value: _is_word(value, "auto"), _integer(also="'auto'"))
_declare("bandwidth", "auto", _ROWS_OR_AUTO, "ROWS", _TUNING,
    help="Over how many rows those weights are smoothed, to mimic autocorrelation. auto estimates "
    "it. Give 1 if you know that the rows are independent.")
_vary("bandwidth", "multipliers", default=1, check=_integer())

_declare("dtype", "float64", _dtype, "TYPE", _TUNING,
    help="The precision of the replicates: float64, or float32 to save time.")

_SMOOTHINGS = (
    "How to smooth the estimate of the copula, which helps in short series: none, beta, "
    "checkerboard, betabinomial (or with its parameter, as in betabinomial:4), or bernstein with "
    "its degree, as in bernstein:20."
)
_declare("smoothing", "auto", _ANY, "NAME", _TUNING,
    help=f"{_SMOOTHINGS} auto is beta up to 500 rows, then none.")
_ESTIMATORS = "empirical_copula partial_derivatives sample"
_vary("smoothing", f"sequential_process {_ESTIMATORS}", default="beta", help=_SMOOTHINGS)
_vary("smoothing", "CopulaAccuracy DerivativeAccuracy SmoothingGap", default="beta")
_vary("smoothing", "bootstrap bootstrap_process Coverage", default="betabinomial", help=_SMOOTHINGS)
_declare("derivatives")
_declare("rank_offset", 1, _rank_offset)
_vary("rank_offset", f"sequential_process {_ESTIMATORS}", default=0)

_declare("statistic", "cvm", _choice("cvm", "ks"), "NAME", _TUNING,
    help="How to compare two copulas: cvm takes their mean squared gap, and ks their largest gap.")
_FUNCTION = "a function of an (n, d) array"
_ESTIMATE = _choice("kendall", "spearman", "frank", "normal", also=_FUNCTION, gaussian="normal")
_vary("statistic", "bootstrap Coverage", default="kendall", check=_unless(callable, _ESTIMATE),
    panel="Method",
    help="What to estimate: the rank correlation kendall or spearman, or the parameter of a "
    "fitted frank or normal copula.")

_declare("gamma", 0.0, _number(0, 0.5, "[]"), "G", _TUNING,
    help="From 0 to 0.5. Larger values find changes near the start or end of the series more "
    "easily, and those in the middle less.")

_SPLITS = _unless(_is_no_integer, _integer(also="a list of rows"))
_declare("splits", None, _SPLITS, "N", _TUNING, int,
    help="Try only N evenly spread dates, to save time.")
_POINTS = _unless(_is_no_integer, _integer())
_declare("points", None, _POINTS, "N", _TUNING, int,
    help="Compare copulas at only N points, to save time.")
_vary("points", "CopulaAccuracy DerivativeAccuracy", default=32, check=_integer())

_declare("early_stopping", False, _early_stopping, None, _TUNING,
    help="Stop drawing replicates once it is clear that the p-value is large.")

# What `changepoint_test` takes, and so `**options` stands for.
TEST_OPTIONS = (
    *("target", "combination", "at", "smoothing", "method", "statistic", "gamma", "n_resamples"),
    *("multipliers", "bandwidth", "derivatives", "splits", "min_size", "points", "rank_offset"),
    *("early_stopping", "dtype"),
)

# `analyze` chooses these from the data.
for _name in TEST_OPTIONS:
    _vary(_name, "analyze", default=None)

_vary("target", "compare", default=None,
    help=f"{_TARGETS} give one p-value. By default gaussian, copula and asymmetry together.")
_vary("bandwidth", "compare joint_probability",
    help="How many consecutive rows are resampled together, to allow for autocorrelation. auto "
    "estimates it. Give 1 if you know that the rows are independent.")
_vary("n_resamples", "joint_probability", check=partial(_resamples, low=20))
_vary("smoothing", "joint_probability",
    help=f"{_SMOOTHINGS} auto is beta for two series without ties, and otherwise checkerboard.")

# Preparation.

_declare("prepare", None, _prepare, "STEPS", "Preparation",
    help="First remove from each series what would mislead the test. auto removes what it finds, "
    "and none nothing. Or list some of season, trend, shift, serial (autocorrelation) and "
    "volatility, as in season,trend.")
_vary("prepare", "analyze compare monitor", default="auto")
_declare("clean", False, check_flag, None, "Preparation", recorded=True,
    help="Set filler aside as missing: codes such as -999, and stuck, stale or interpolated "
    "values. Treat all rows alike where the rounding or a detection limit changed.")
_vary("clean", "analyze monitor", default=True)
_declare("period", None, _period, "ROWS", "Preparation",
    help="The length of the seasonal cycle: a number of rows, or year, week or day. By default it "
    "is read from the dates.")
_declare("breaks", None, _ANY, "DATES", "Preparation", list[str],
    help="Dates at which a series' own level or spread is known to shift, as after a new gauge: "
    "1987,2003 for all the series, or flow=1987 for one.")

_declare("season", None, check_season, "MONTHS", "Preparation", recorded=True,
    help="Use only this run of months, such as JJA, Nov-Mar or July. seasons or months takes each "
    "in turn, and so does a list such as DJF,JJA.")
_vary("season", "by_season", default="seasons", check=_or_off(check_season), recorded=False)
_declare("aggregate", None, check_aggregate, "HOW", "Input",
    help="Make one value of each period of --align: its mean, sum, max or min, or by column, as in "
    "heat=max,rain=sum. A period with a gap gets none.")
_vary("aggregate", "analyze", recorded=True,
    help="Make one value of each year's --season, of each period of --align, or else of each year: "
    "its mean, sum, max or min, or by column, as in heat=max,rain=sum. One with a gap gets none.")
_vary("lag", "analyze by_season", default=None, check=check_lags, metavar="COLUMN=ROWS", kind=str,
    panel="Preparation", recorded=True,
    help="Pair each row with a column's earlier value: with rain=1, last month's rain.")

# The input. `ReadOptions` checks those of files against each other and against the formats.

_declare("columns", None, _ANY, "A,B", "Input",
    help="The series to use, such as rain,flow. A table's columns can also be given by position, "
    "such as 2,3. By default, all the series.")
_declare("time", None, _ANY, "NAME", "Input",
    help="The column or dimension that holds the times, if the wrong one is found. Give none to "
    "number the rows instead.")

_declare("transform", None, _or_off(_ANY), "NAME", "Input",
    help="Use the changes from row to row: log-return for prices, or diff for other series that "
    "wander or have a trend.")
_vary("transform", "differences", default="diff", check=_choice("diff", "log-return"))
_TRANSFORM = _choice("auto", "diff", "log-return", also="'none'")
_vary("transform", "analyze", default="auto", check=_or_off(_TRANSFORM),
    help="Use the changes from row to row: log-return, diff or none. With auto, series that look "
    "like prices become log returns.")

_declare("align", None, _ANY, "PERIOD", "Input",
    help="Pair values whose times fall in the same hour, day, week, month, quarter or year. With "
    "month, 1 March in one file meets 31 March in another.")
_declare("nan_policy", "raise", _choice("raise", "omit"), "NAME", "Input",
    help="What to do about missing values: raise stops with an error, and omit leaves out the "
    "rows that have one.")
_vary("nan_policy", "analyze", default="omit")
_declare("missing", None, _ANY, "TEXT", "Input", list[str],
    help="A word or number that stands for a missing value, as in --missing=-9999. Repeat the "
    "option for several. Empty cells and NA are always missing.")

# Whether a test can keep its ties, with "max", depends on its targets.
_declare("ties", "random", _choice("random", "raise", max="max"), "NAME", "Input",
    help="What to do about equal values in a series: random ranks them in a random order, and "
    "raise stops with an error.")
_vary("ties", f"margin_test {_ESTIMATORS}", check=_choice("random", "raise", "max"))
_vary("ties", "margin_test", default="max")
_vary("ties", "monitor", check=_choice("random", "raise"))

_declare("layout", None, _ANY, "NAME", _FORMAT,
    help="How the table is arranged: wide has a row for each time, year-by-month a row for each "
    "year and a column for each month, and time-across a column for each time.")
_declare("by", None, _ANY, "NAME", _FORMAT,
    help="The column that says which series a row belongs to, such as station, in a table that "
    "has a row for each series and time.")
_declare("encoding", None, _ANY, "NAME", _FORMAT,
    help="A text file's character set, such as cp1251 or shift_jis.")
_declare("delimiter", None, _ANY, "CHAR", _FORMAT,
    help="The character between the fields of a text file, such as ';'. Write tab for tabs, and "
    "space for columns lined up with spaces.")
_declare("decimal", None, _ANY, "MARK", _FORMAT,
    help="The decimal mark: '.' as in 1,234.5, or ',' as in 1.234,5.")
_declare("date_order", None, _ANY, "ORDER", _FORMAT,
    help="The order of day, month and year in dates: dmy reads 01/02/2024 as 1 February, and mdy "
    "as 2 January. With ymd the year comes first.")
_declare("sheet", None, _ANY, "NAME", _FORMAT,
    help="The sheet of an Excel workbook, by name or by number from 1. By default, the longest.")
_declare("header", None, check_flag, None, _FORMAT, bool,
    help="Whether the table begins with a row of column names.")

# Simulation.

_declare("change", None, _number(-2, 2), "TAU", kind=float,
    help="The change in Kendall's tau to detect; 0.2 by default.")
_declare("samples", 1000, _ANY, "N", help="How many series to simulate for each number.")
_declare("wandering", None, check_flag, kind=bool,
    help="Simulate a correlation that wanders by nature. By default, if the data's clearly does.")
_vary("samples", "calibrate", default=500, help="How many series to simulate.")
_declare("family", "frank", _choice("clayton", "gumbel", "frank", "normal", gaussian="normal"))

# Running.

_declare("rng", None, _seed, "N", "Running", int, spellings=("seed",), flag="seed",
    help="The same seed gives the same result.")
_declare("compute", True, check_flag)
_declare("progress", None, check_flag, None, "Running", bool,
    help="Show a progress bar. By default, only on a terminal.")
# fmt: on

DEFAULT = SimpleNamespace(**{name: option.default for name, option in OPTIONS.items()})
