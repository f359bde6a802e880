"""Did the dependence between these series change, when, and how sure can I be?"""

import sys as _sys
from importlib import import_module as _import_module
from pathlib import Path as _Path
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from seqcop._version import __version__
from seqcop.core._errors import SeqcopWarning, StoreError

if _TYPE_CHECKING:
    from seqcop import validity
    from seqcop.analysis._analyze import analyze
    from seqcop.changes._changepoint import changepoint_test
    from seqcop.changes._locate import locate
    from seqcop.changes._margins import margin_test
    from seqcop.changes._pairwise import adjust_pvalues, pairwise_test
    from seqcop.changes._rolling import rolling_dependence
    from seqcop.changes._segment import segment
    from seqcop.comparison._compare import compare
    from seqcop.comparison._joint import joint_probability
    from seqcop.copula._bootstrap import bootstrap, bootstrap_process
    from seqcop.copula._estimators import empirical_copula, partial_derivatives
    from seqcop.copula._multipliers import multiplier_bandwidth, multipliers
    from seqcop.copula._process import sequential_process
    from seqcop.copula._sample import sample
    from seqcop.copula._scan import confidence_band, scan_test
    from seqcop.core.smoothing._derivatives import BernsteinDerivative, FiniteDifference
    from seqcop.core.smoothing._smoothings import Bernstein, BetaBinomial, Smoothing
    from seqcop.core.targets._autocopula import Autocopula
    from seqcop.core.targets._tails import LowerTail, Tail, UpperTail
    from seqcop.core.targets._user import Target
    from seqcop.io._calendars import with_standard_dates
    from seqcop.io._examples import example
    from seqcop.io._read import read
    from seqcop.io.store._open import open_store
    from seqcop.io.store._save import save
    from seqcop.monitoring._monitor import monitor
    from seqcop.preparation._by_season import by_season
    from seqcop.preparation._differences import differences
    from seqcop.preparation._prepare import prepare
    from seqcop.stability._path import dependence_path
    from seqcop.stability._test import stability_test
    from seqcop.stability._trend import trend_test

# Each name is imported on first use, so that the command's help and errors come at once.
_HOMES = {
    "Autocopula": "core.targets._autocopula",
    "Bernstein": "core.smoothing._smoothings",
    "BernsteinDerivative": "core.smoothing._derivatives",
    "BetaBinomial": "core.smoothing._smoothings",
    "FiniteDifference": "core.smoothing._derivatives",
    "LowerTail": "core.targets._tails",
    "Smoothing": "core.smoothing._smoothings",
    "Tail": "core.targets._tails",
    "Target": "core.targets._user",
    "UpperTail": "core.targets._tails",
    "adjust_pvalues": "changes._pairwise",
    "analyze": "analysis._analyze",
    "bootstrap": "copula._bootstrap",
    "bootstrap_process": "copula._bootstrap",
    "by_season": "preparation._by_season",
    "changepoint_test": "changes._changepoint",
    "compare": "comparison._compare",
    "confidence_band": "copula._scan",
    "dependence_path": "stability._path",
    "differences": "preparation._differences",
    "empirical_copula": "copula._estimators",
    "example": "io._examples",
    "joint_probability": "comparison._joint",
    "locate": "changes._locate",
    "margin_test": "changes._margins",
    "monitor": "monitoring._monitor",
    "multiplier_bandwidth": "copula._multipliers",
    "multipliers": "copula._multipliers",
    "open_store": "io.store._open",
    "pairwise_test": "changes._pairwise",
    "partial_derivatives": "copula._estimators",
    "prepare": "preparation._prepare",
    "read": "io._read",
    "rolling_dependence": "changes._rolling",
    "sample": "copula._sample",
    "save": "io.store._save",
    "scan_test": "copula._scan",
    "segment": "changes._segment",
    "sequential_process": "copula._process",
    "stability_test": "stability._test",
    "trend_test": "stability._trend",
    "with_standard_dates": "io._calendars",
}

__all__ = [
    "Autocopula",
    "Bernstein",
    "BernsteinDerivative",
    "BetaBinomial",
    "FiniteDifference",
    "LowerTail",
    "SeqcopWarning",
    "Smoothing",
    "StoreError",
    "Tail",
    "Target",
    "UpperTail",
    "__version__",
    "adjust_pvalues",
    "analyze",
    "bootstrap",
    "bootstrap_process",
    "by_season",
    "changepoint_test",
    "compare",
    "confidence_band",
    "dependence_path",
    "differences",
    "empirical_copula",
    "example",
    "joint_probability",
    "locate",
    "margin_test",
    "monitor",
    "multiplier_bandwidth",
    "multipliers",
    "open_store",
    "pairwise_test",
    "partial_derivatives",
    "prepare",
    "read",
    "rolling_dependence",
    "sample",
    "save",
    "scan_test",
    "segment",
    "sequential_process",
    "stability_test",
    "trend_test",
    "validity",
    "with_standard_dates",
]


def __getattr__(name: str) -> _Any:
    if name == "validity":
        return _import_module("seqcop.validity")
    if name not in _HOMES:
        raise AttributeError(f"module 'seqcop' has no attribute {name!r}")
    found = getattr(_import_module(f"seqcop.{_HOMES[name]}"), name)
    if not (isinstance(found, type) or _HOMES[name].startswith("io.")):
        found = _import_module("seqcop.io.store._calls").recorded(found, __name__)
    return globals().setdefault(name, found)


def __dir__() -> list[str]:
    return list(__all__)


# xarray takes a second to import. The command never uses `result.seqcop`, and so need not wait.
if [_Path(program).stem for program in _sys.argv[:1]] != ["seqcop"]:
    _import_module("seqcop._accessor")
