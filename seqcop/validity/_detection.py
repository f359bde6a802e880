"""Level and power of the tests, and how well `segment` finds changes."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from seqcop.changes._margins import margin_test
from seqcop.changes._options import (
    check_test_fits,
    cusum_settings,
    placed,
    settings_from_options,
)
from seqcop.changes._segment import check_segmentable
from seqcop.changes._segmentation import Level, changes_here
from seqcop.copula._process import sequential_process
from seqcop.copula._scan import scan_test
from seqcop.core._checks import check_choice, check_integer, check_keywords
from seqcop.core._declarations import TEST_OPTIONS
from seqcop.core._options import check_bandwidth_fits, checked
from seqcop.core._types import Floats
from seqcop.core.cusum._run import run_test
from seqcop.core.cusum._settings import CusumSettings
from seqcop.core.resampling._streams import resolve_seed
from seqcop.validity._procedure import Procedure, check_options, ranked
from seqcop.validity._simulate import Sample


class Rejection(Procedure):
    """Measures whether a test `rejected`: its level without a change, and its power with one.

    The `pvalue` is there too, for a study whose `measures` name it.

    Parameters
    ----------
    test
        "changepoint" for `changepoint_test`, "margin" for `margin_test` of the first column, or
        "scan" for `scan_test`.
    level
        The test rejects at a p-value of at most this.
    **options
        The test's options; for "scan", those of `sequential_process`.

    Examples
    --------
    >>> test = seqcop.validity.Rejection(smoothing="none", n_resamples=99)
    >>> test(seqcop.validity.simulate(100, tau=(0.0, 0.7), rng=0), rng=0)
    {'rejected': True, 'pvalue': 0.01}
    """

    measures = ("rejected",)

    @checked
    def __init__(self, test: str = "changepoint", *, level: float = 0.05, **options: Any) -> None:
        check_choice("test", test, ["changepoint", "margin", "scan"])
        self._level = level
        if test == "scan":
            check_options("Rejection", sequential_process, options)
            self._pvalue = partial(_scan_pvalue, options)
        elif test == "margin":
            check_options("Rejection", margin_test, options)
            check_keywords("Rejection", options, [*TEST_OPTIONS, "lag"])
            usual = {"target": "distribution", "method": "hat"}
            self._pvalue = partial(_margin_pvalue, cusum_settings("margin", **usual | options))
        else:
            self._pvalue = partial(_dependence_pvalue, settings_from_options("Rejection", options))
        super().__init__(test=test, level=level, **options)

    def __call__(self, sample: Sample, rng: Any) -> dict[str, float]:
        pvalue = self._pvalue(sample.values, resolve_seed(rng))
        return {"rejected": pvalue <= self._level, "pvalue": pvalue}


class Segmentation(Procedure):
    """Measures what `seqcop.segment` finds.

    `any_change` is whether it reports one, `found` whether it reports one near each true change,
    and `exact` whether it also reports no others.

    Parameters
    ----------
    tolerance
        How many rows away is still near.
    level, min_size, **options
        As in `seqcop.segment`.

    Examples
    --------
    >>> search = seqcop.validity.Segmentation(tolerance=15, smoothing="none", n_resamples=99)
    >>> search(seqcop.validity.simulate(150, tau=(0.0, 0.7), rng=0), rng=0)
    {'any_change': True, 'found': True, 'exact': True}
    """

    measures = ("any_change", "found", "exact")

    @checked
    def __init__(
        self, *, tolerance: int = 30, level: float = 0.05, min_size: int = 50, **options: Any
    ) -> None:
        self._tolerance = check_integer("tolerance", tolerance, low=0)
        self._level = level
        settings = settings_from_options("Segmentation", options)
        self._settings = replace(settings, shortest_side=min_size)
        super().__init__(tolerance=tolerance, level=level, min_size=min_size, **options)

    def __call__(self, sample: Sample, rng: Any) -> dict[str, float]:
        check_segmentable(self._settings, self._level, len(sample.values))
        check_fits(self._settings, *sample.values.shape)
        changes = np.array([*changes_here(self._settings, Level(self._level), ranked(sample, rng))])
        found = all((np.abs(changes - true) <= self._tolerance).any() for true in sample.breaks)
        exact = found and len(changes) == len(sample.breaks)
        return {"any_change": len(changes) > 0, "found": found, "exact": exact}


def check_fits(settings: CusumSettings, n: int, d: int) -> None:
    check_bandwidth_fits(settings.resampling.bandwidth or 1, n)
    if n < (fewest := settings.fewest_rows):
        raise ValueError(f"too few rows: got {n}, and need at least {fewest}")
    check_test_fits(settings, n, d)


def _dependence_pvalue(settings: CusumSettings, values: Floats, seed: int) -> float:
    if values.shape[1] < 2:
        raise ValueError("dependence needs at least two columns; the model gave one")
    return _pvalue(settings, values, seed)


def _margin_pvalue(settings: CusumSettings, values: Floats, seed: int) -> float:
    return _pvalue(settings, values[:, :1], seed)


def _pvalue(settings: CusumSettings, values: Floats, seed: int) -> float:
    settings = placed(settings, np.arange(len(values)))
    check_fits(settings, *values.shape)
    return run_test(values, settings, seed, 0).pvalue


def _scan_pvalue(options: dict[str, Any], values: Floats, seed: int) -> float:
    scan = scan_test(sequential_process(values, rng=seed, **options))
    return float(scan["pvalue"].compute(scheduler="synchronous"))
