"""Charts of what `analyze` found."""

import xarray as xr

from seqcop.report._parts import Chart, Sheet
from seqcop.report._reading import cell_dims, significant
from seqcop.report._views import changed_pairs, main_change_of, pairs_of, regimes_of
from seqcop.report.charts import _maps, _pooled, _regimes
from seqcop.report.charts._further import with_links
from seqcop.report.charts._pairs import tested_pairs

_MOST_PAIRS = 4


def analysis(result: xr.Dataset, level: float) -> Sheet:
    if cell_dims(result):
        return _maps.tests(main_change_of(result), level)
    is_pooled = "tau_spread" in result
    whole = (
        _pooled.rows_of(result) if is_pooled else _regimes.segments(regimes_of(result), level).rows
    )
    if "pair" not in result.dims or (is_pooled and has_changes(result)):
        return Sheet(with_links(whole, result, level))
    each = [[chart] for chart in pair_courses(result)]
    rows = each if each and not has_changes(result) else whole + each
    return Sheet(with_links([*rows, [pair_matrix(result, level)]], result, level))


def has_changes(result: xr.Dataset) -> bool:
    """Whether all the columns together have more than one regime."""
    return int((result["n_obs"] > 0).sum()) > 1


def pair_courses(result: xr.Dataset) -> list[Chart]:
    return [_regimes.course_chart(pair) for pair in changed_pairs(result)[:_MOST_PAIRS]]


def pair_matrix(result: xr.Dataset, level: float) -> Chart:
    pairs = pairs_of(result)
    return tested_pairs(pairs, significant(pairs, level))
