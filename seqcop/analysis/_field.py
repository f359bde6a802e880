"""`analyze`'s test of a map as a whole: for steps and episodes in the strength of each pair."""

import math
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import xarray as xr

from seqcop.analysis._account import Account
from seqcop.analysis._methods import Method
from seqcop.analysis._regions import Kept, described_regions
from seqcop.changes._adjustment import adjusted
from seqcop.core._types import Integers
from seqcop.execution._block import Block
from seqcop.execution._executor import Cells
from seqcop.execution._stages import Stage, apply
from seqcop.panel._panel import Panel
from seqcop.panel._periods import months_of
from seqcop.stability._field import ADJUSTED, CELLS_SHARE, FIELD_PVALUE, field_test, summed
from seqcop.stability._levelled import levelled_influences
from seqcop.stability._links import all_pairs
from seqcop.stability._maps import ContrastFamily, Sums

_MOST_COLUMNS = 8  # each pair makes a map of its own
_MOST_BINS, _FEWEST_YEARS = 96, 15
_SPLITS = 1 / (1 + 3 ** -np.linspace(-2, 2, 9))  # from a tenth of the way to nine tenths
_EPISODES = [(k / (2 * parts), 1 / parts) for parts in (2, 4, 8) for k in range(1, 2 * parts - 2)]
_EXCEEDANCES = 100  # at the level: the maps never need as many replicates as a lone cell may
_STEPS_SHARE = 0.75


class Bins(NamedTuple):
    """Each row's bin; and its month, if there are years enough to be permuted whole."""

    numbers: Integers
    months: Integers | None


def field_bins(panel: Panel, method: Method) -> Bins | None:
    """None unless this is a map, and its statistics look for a change that the user asked about."""
    is_seen = any(t.aspect == "strength" or t.name == "copula" for t in method.settings.targets)
    if not (panel.maskable and is_seen and panel.d <= _MOST_COLUMNS):
        return None
    units, months = np.arange(panel.n), months_of(panel.labels)
    if months is not None:
        years = np.append(0, np.cumsum(np.diff((months - months[0]) % 12) < 0))
        units, months = (years, months) if years[-1] + 1 >= _FEWEST_YEARS else (units, None)
    return Bins(units // math.ceil((units[-1] + 1) / _MOST_BINS), months)


def planned_field(account: Account, method: Method, panel: Panel) -> float:
    """Say how the field is tested, and give the false discovery rate to draw replicates for."""
    if field_bins(panel, method) is None:
        account.chose(
            "Looked for no regions, which need a target that sees the strength of the dependence, "
            f"and {_MOST_COLUMNS} columns at most."
        )
        return method.level
    account.chose(
        "Tested the cells together too, as only analyze does; none counts unless that rejects."
    )
    return 2 * CELLS_SHARE * method.level  # what is drawn to spare covers the rest


def for_the_field(block: Block, bins: Bins | None) -> dict[str, Sums | Kept]:
    if bins is None:
        return {}
    pairs = all_pairs(block.values.shape[-1])
    each = [levelled_influences(block.ranked, pair, bins.months) for pair in pairs]
    influences, own = np.stack([one for one, _ in each], 1), np.where(each[0][1], bins.numbers, -1)
    return {"sums": summed(influences, own, bins.numbers[-1] + 1), "ranks": Kept.of(block.ranked)}


def field_variables(
    cells: Cells, method: Method, first: Stage, pvalues: xr.Variable
) -> dict[str, xr.Variable]:
    """The cells' adjusted p-values, the field's, and any regions. `first` is `for_the_field`."""
    if (bins := field_bins(cells.panel, method)) is None:
        each = adjusted(pvalues.data)
        least = xr.DataArray(each).min().data
        return {
            ADJUSTED.name: xr.Variable(pvalues.dims, each, {"long_name": ADJUSTED.description}),
            FIELD_PVALUE.name: xr.Variable((), least, {"long_name": FIELD_PVALUE.description}),
        }
    sums, kept = (apply(name, itemgetter(name), first) for name in ("sums", "ranks"))
    families = families_of(np.bincount(bins.numbers), method.settings.shortest_side)
    enough = math.ceil(_EXCEEDANCES / method.level)
    count = min(method.settings.resampling.count or enough, enough)
    found = field_test(cells, sums, families, pvalues.data, count, method.level)
    if "region_pvalue" not in found.variables:
        return found.variables
    return found.variables | described_regions(cells, pvalues.sizes, method, kept, found.verdict)


def families_of(sizes: Integers, min_size: int) -> list[ContrastFamily]:
    """Steps and episodes, for bins of these sizes. Each part has `min_size` rows, if any can."""
    middles = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
    steps = np.unique(middles > _SPLITS[:, None], axis=0)
    sides = np.minimum(steps @ sizes, ~steps @ sizes)
    steps = steps[sides >= min(min_size, sides.max())]
    episodes = np.array([abs(middles - first - part / 2) < part / 2 for first, part in _EPISODES])
    episodes = np.unique(episodes[episodes @ sizes >= min_size], axis=0)
    if not len(episodes):
        return [ContrastFamily(steps)]
    return [ContrastFamily(steps, _STEPS_SHARE), ContrastFamily(episodes, 1 - _STEPS_SHARE)]
