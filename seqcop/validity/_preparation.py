"""The copula test's level and power on prepared series, beside those on the true shocks."""

from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.core.ranks._series import complete_rows
from seqcop.preparation._shocks import fit
from seqcop.validity._detection import Rejection
from seqcop.validity._raw_series import CHANGED, UNCHANGED, RawDesign
from seqcop.validity._simulate import Sample
from seqcop.validity._study import study

_VERSIONS = {"prepared": slice(0, 2), "true shocks": slice(2, 4)}
_LONG = 400  # rows, from which multipliers replace permutations


def _side_by_side(design: RawDesign, rng: np.random.Generator) -> Sample:
    """The `_VERSIONS` of one series, so that both are tested on the same draw."""
    values, shocks, breaks = design.draw(rng)
    both = np.hstack([fit(values, design.calendar()).shocks, shocks])
    return Sample(both[complete_rows(both)], breaks)


@cache
def _test(is_long: bool, resamples: int) -> Rejection:
    options: dict[str, Any] = {"smoothing": "none", "points": 49, "splits": 30}
    method = "check" if is_long else "permutation"
    return Rejection(method=method, n_resamples=resamples, early_stopping=10, **options)


def _rejected(version: str, resamples: int, sample: Sample, rng: Any) -> float:
    """Without a change only the prepared series is tested: the true shocks' level is exact."""
    if version != "prepared" and not sample.breaks:
        return np.nan
    values = sample.values[:, _VERSIONS[version]]
    return _test(len(values) >= _LONG, resamples)(Sample(values), rng)["rejected"]


def preparation(samples: int, resamples: int, seed: int) -> xr.Dataset:
    procedures = {version: partial(_rejected, version, resamples) for version in _VERSIONS}
    designs = {"design": UNCHANGED | CHANGED}
    return study(
        procedures, designs, model=_side_by_side, samples=samples, measures="rejected", rng=seed
    )
