"""The likeliest step of a pool's links, and the fields that only a pool's test has."""

from functools import partial

import numpy as np

from seqcop.core._types import Floats, Integers
from seqcop.execution._executor import Field
from seqcop.execution._stages import Stage
from seqcop.stability import _patterns
from seqcop.stability._evidence import Evidence
from seqcop.stability._link_taus import LinkTaus, link_taus
from seqcop.stability._pool import Pool
from seqcop.stability._pooled import pooled_test

LINKS = Field("n_links", "number of cells, or of their pairs of columns, that count", kind="count")
OF_POOLS = (
    Field("mean_pvalue", "p-value of a change that the cells or pairs share"),
    Field("squares_pvalue", "p-value of changes of either sign in the cells or pairs"),
    LINKS,
)
SPREADS = tuple(
    Field(
        f"tau_spread_{side}", f"standard deviation of the cells' or pairs' taus {side} the change"
    )
    for side in ("before", "after")
)


def likeliest_change(min_size: int, evidence: Evidence, found: dict[str, Floats]) -> Integers:
    """The ends in time of its two sides."""
    test = pooled_test(evidence, min_size, 0)
    assert test is not None
    before = _patterns.observed(test.mean, test.windows)[1][0]
    if found["squares_pvalue"] < found["mean_pvalue"]:
        splits = test.scores()[0, : test.contrasts.groups[1]]
        before = test.edges[test.contrasts.windows[splits.argmax(), 1]]
    return np.array([0, evidence.rows[before], len(evidence.features)])


def likeliest_fields(pool: Pool, evidence: Stage, found: Stage, min_size: int) -> Stage:
    ends = pool.each("likeliest", partial(likeliest_change, min_size), evidence, found)
    taus = pool.summed("taus", link_taus, LinkTaus.plus, ends, join=LinkTaus.beside)
    return pool.each("change", _change, taus, ends, evidence)


def _change(taus: LinkTaus, ends: Integers, evidence: Evidence) -> dict[str, Floats]:
    rows = evidence.rows
    found = {"changepoint": ends[1], "n_before": (rows < ends[1]).sum(), "n_obs": np.size(rows)}
    sides = {"tau": taus.mean("tau"), "tau_b": taus.mean("tau_b"), "tau_spread": taus.spread()}
    for name, (before, after) in sides.items():
        found |= {f"{name}_before": before, f"{name}_after": after}
    return found
