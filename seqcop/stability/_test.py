"""The test for any departure from a steady dependence."""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.changes._table import CHANGE_FIELDS, SIDES
from seqcop.core._declarations import DEFAULT
from seqcop.core._diagnostics import Message
from seqcop.core._errors import keeping_warnings
from seqcop.core._options import checked, exceedances
from seqcop.core._types import Floats
from seqcop.core.ranks._series import RankedBlock
from seqcop.core.resampling._streams import resolve_seed
from seqcop.execution._block import Block
from seqcop.execution._executor import Cells, Field
from seqcop.execution._results import finished, labelled, provenance, with_pseudo_observations
from seqcop.execution._scheduler import announce_if_long
from seqcop.panel._panel import as_panel
from seqcop.panel._pooling import pooling_of
from seqcop.preparation._screening import Assumptions, screened
from seqcop.stability._patterns import SHORTEST_SIDE
from seqcop.stability._pool import Pool, screened_links
from seqcop.stability._pooled_step import OF_POOLS, SPREADS, likeliest_fields
from seqcop.stability._series import PATTERNS, TARGETS, Permutations, stability_of

PVALUE = Field("pvalue", "p-value of any change in the dependence")
BY_PATTERN = Field("pvalue_by_pattern", "p-value of a change of each pattern", ("pattern",))
BY_TARGET = Field("pvalue_by_target", "p-value of a step in each target", ("target",))
_TAUS = [f"{tau}_{side}" for side in SIDES for tau in ("tau", "tau_b")]
_LIKELIEST = [CHANGE_FIELDS[name] for name in ("changepoint", "n_before", "n_obs", *_TAUS)]
_MEMORY = Message(
    "the test allows for that only roughly; `seqcop.prepare(x)|--prepare auto` removes it"
)


@keeping_warnings
@checked
def stability_test(
    x: Any,
    *,
    pool: Any = None,
    n_resamples: int = DEFAULT.n_resamples,
    min_size: int | None = DEFAULT.min_size,
    early_stopping: bool | int = DEFAULT.early_stopping,
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str = "random",
    nan_policy: str = "raise",
    rng: Any = None,
    compute: bool = True,
    progress: bool | None = None,
) -> xr.Dataset:
    r"""Test for any departure from a steady dependence: a step, an episode or waves.

    A step is looked for in the normal scores' correlation, in the asymmetry of the tails and in the
    beta copula. An episode is a window, from 16 rows to half of them, whose correlation stands out.
    Waves are slow cosines in the correlation, which a drift or recurring regimes bring. On shared
    permutations of the rows, their p-values combine as

    $$
    W = 4 / p_\text{step} + 3 / p_\text{episode} + 1 / p_\text{waves}
    + 1 / p_\text{tails} + 1 / p_\text{copula}.
    $$

    The test is exact for independent rows. It allows for the columns' own autocorrelation through
    their lagged correlations, which no change of dependence passes for. Raw series need `prepare`.

    With `pool`, or more than two columns, every pair of columns in every cell is a link, ranked on
    its own rows. The links' mean is tested as above. Their sum of squares, which ignores signs, is
    tested for the three patterns on the same permutations. No column's sign or place matters.

    Parameters
    ----------
    x
        The series, as in `changepoint_test`.
    pool
        The name of a dimension, or several, whose cells count as evidence for one answer.
    n_resamples
        The number of permutations. Every cell gets the same ones.
    min_size
        The fewest rows on each side of a step, by default 8, and in an episode.
    early_stopping
        Stop once this many replicates (10 for True) reach the statistic. It is meant for maps.
    dim, margin_dim, ties, nan_policy, rng, compute, progress
        As in `changepoint_test`.

    Returns
    -------
    xarray.Dataset
        `pvalue`; `pvalue_by_pattern`, NaN for a pattern that the series is too short for; and
        `pvalue_by_target`, for a step in each. `changepoint`, `n_before` and the taus before and
        after describe the likeliest step. `dependence_path` says what course the dependence took.
        Of many links, the taus are means, with `tau_spread_before` and `tau_spread_after`;
        `mean_pvalue` and `squares_pvalue` are those of the two parts.

    References
    ----------
    Dümbgen and Spokoiny (2001). Multiscale testing of qualitative hypotheses. *Annals of
    Statistics* 29.

    Wang, Zhu, Volgushev and Shao (2021). Inference for change points in high dimensional data via
    self-normalization. arXiv:1905.08446.

    Wilson (2019). The harmonic mean p-value for combining dependent tests. *Proceedings of the
    National Academy of Sciences* 116.

    Examples
    --------
    A crisis that a test for one step misses:

    >>> x = np.random.default_rng(0).normal(size=(1000, 2))
    >>> x[400:460, 1] = 0.8 * x[400:460, 0] + 0.6 * x[400:460, 1]
    >>> result = seqcop.stability_test(x, rng=0)
    >>> (result["pvalue_by_pattern"].sel(pattern=["step", "episode"]) < 0.01).values.tolist()
    [False, True]
    """
    permutations = Permutations(n_resamples, exceedances(early_stopping), min_size or SHORTEST_SIDE)
    assumptions = stability_assumptions(permutations, ties, nan_policy)
    panel, seed = as_panel(x, dim, margin_dim), resolve_seed(rng)
    pooling = pooling_of(panel, pool)
    coords: dict[Hashable, Any] = {
        "pattern": np.array(PATTERNS, dtype=object),
        "target": np.array(TARGETS, dtype=object),
    }
    sizes = {str(name): len(labels) for name, labels in coords.items()}
    attrs = provenance(
        "stability_test",
        method="permutation",
        n_resamples=n_resamples,
        min_size=permutations.min_size,
        early_stopping=permutations.stop,
    )
    if pooling.dims or panel.d > 2:
        pools = Pool(
            screened_links(panel, assumptions), pooling, assumptions, seed, compute, progress
        )
        found = pools.pvalues(evidence := pools.evidence(), permutations)
        variables = pools.variables(found, [PVALUE, BY_PATTERN, BY_TARGET, *OF_POOLS], sizes)
        change = likeliest_fields(pools, evidence, found, permutations.min_size)
        variables |= pools.variables(change, [*_LIKELIEST, *SPREADS])
        return finished(
            pools.labelled(found, variables, coords, attrs), pools.cells, compute, progress
        )
    panel = screened(panel, assumptions)
    seconds = permutations.seconds(panel.n)
    cells = Cells(
        panel, assumptions, seed, seconds, whole_blocks=True, compute=compute, progress=progress
    )
    announce_if_long(seconds * cells.count, Message("`early_stopping=True`, or a cluster"))
    stage = cells.map("stability", partial(_of_block, permutations))
    variables = cells.variables(stage, [PVALUE, BY_PATTERN, BY_TARGET, *_LIKELIEST], sizes)
    result = with_pseudo_observations(labelled(cells, variables, coords, attrs), cells)
    return finished(result, cells, compute, progress)


def stability_assumptions(permutations: Permutations, ties: str, nan_policy: str) -> Assumptions:
    fewest = 2 * max(permutations.min_size, 4)
    return Assumptions.checked(ties, nan_policy, fewest, stationary=True, independent_rows=_MEMORY)


def _of_block(permutations: Permutations, block: Block) -> dict[str, Floats]:
    found = stability_of(permutations, block.ranked)
    return found | change_after(block.ranked, found["n_before"])


def change_after(block: RankedBlock, n_before: Floats) -> dict[str, Floats]:
    """Each cell's change after so many of its rows; NaN where that is."""
    is_tested = ~np.isnan(n_before)
    rows = block.rows[np.arange(len(n_before)), np.nan_to_num(n_before).astype(np.intp)]
    found = dict(
        zip(_TAUS, [*block.taus(0, n_before), *block.taus(n_before, block.n)], strict=True)
    )
    return found | {
        "changepoint": np.where(is_tested, rows, np.nan),
        "n_obs": np.where(is_tested, block.n, np.nan),
    }
