"""Whether two samples have the same dependence."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seqcop.changes._options import cusum_settings, target_attrs
from seqcop.comparison._evidence import GroupSums, Question, answers, evidence_of
from seqcop.comparison._gaps import LONGEST_JACKKNIFED, bins_of
from seqcop.comparison._groups import CELLS, ROWS, answered, labelled_answers
from seqcop.comparison._samples import Samples, Splitter, samples_of
from seqcop.comparison._shocks import prepared, with_equal_floors
from seqcop.core._diagnostics import Diagnostic, Message
from seqcop.core._errors import keeping_warnings
from seqcop.core._options import checked
from seqcop.core._types import Floats, Integers
from seqcop.core.ranks._series import RankedSeries
from seqcop.core.resampling._streams import resolve_seed
from seqcop.core.targets._base import BaseTarget
from seqcop.core.targets._names import TARGETS
from seqcop.execution._block import Block
from seqcop.execution._executor import Cells, Field
from seqcop.execution._results import finished, provenance, pseudo_observations
from seqcop.execution._stages import Stage, apply
from seqcop.panel._groups import pairs_of
from seqcop.panel._pooling import pooling_of
from seqcop.preparation._screening import Assumptions
from seqcop.stability._field import field_test
from seqcop.stability._maps import ContrastFamily, Sums

_USUAL = {"gaussian": 6, "copula": 3, "asymmetry": 1}
_ONE_SIDED = {"gaussian": 2, "copula": 1}  # asymmetry has no stronger side
_DIRECTIONS = {"two-sided": 0, "greater": 1, "less": -1}
_FEWEST_ROWS, _RELIABLE_ROWS = 10, 30
_FIELDS = (
    Field("pvalue", "p-value of a difference between the samples"),
    Field("estimate", "the measure of dependence", ("sample",)),
    Field("difference", "the second sample's estimate less the first's"),
    Field("low", "lower end of the confidence interval of the difference"),
    Field("high", "upper end of the confidence interval of the difference"),
    Field("tau", "Kendall's tau, with ties broken at random", ("sample",)),
    ROWS,
)
_BY_TARGET = Field("pvalue_by_target", "each target's p-value", ("target",))
_RANKS = Field("pseudo_observations", "ranks over the sample's rows plus one", ("row", "margin"))


@keeping_warnings
@checked
def compare(
    x: Any,
    y: Any = None,
    *,
    during: Any = None,
    target: Any = None,
    alternative: str = "two-sided",
    pool: Any = None,
    prepare: Any = "auto",
    period: float | str | None = None,
    confidence_level: float = 0.95,
    smoothing: Any = "auto",
    n_resamples: int = 1000,
    bandwidth: str | int = "auto",
    dim: Hashable | None = None,
    margin_dim: Hashable | None = None,
    ties: str = "random",
    nan_policy: str = "raise",
    rng: Any = None,
    compute: bool = True,
    progress: bool | None = None,
) -> xr.Dataset:
    """Test whether two samples have the same dependence, and say by how much it differs.

    Each sample is ranked on its own, so their margins may differ. The rows' influences on the
    difference are summed in bins of consecutive dates, and a replicate flips the bins' signs. That
    allows for autocorrelation, and for samples on the same dates that are correlated.

    Parameters
    ----------
    x, y
        The samples, each as in `changepoint_test`, with the same columns. Their cells broadcast.
    during
        In place of `y`, rows of `x` to set against the others: a period `(first, last)`, with both
        ends in it and None for an open one; a label such as "2008"; a list of these; or a mask.
        Choose them without looking at the dependence: a date that a test found is no fair choice.
    target
        As in `changepoint_test`. By default "gaussian", "copula" and "asymmetry" together, of
        every pair of columns. A list's p-values are combined by their harmonic mean.
    alternative
        "greater" asks only whether the target is greater in `y`, or `during`, and "less" whether
        it is less. The interval then has one infinite end.
    pool
        Dimensions whose cells count as evidence for one answer, with their mean as the estimate.
    prepare, period
        `prepare`'s steps, or None to leave the series as they are; and its `period`. "auto"
        removes clear seasons, trends and shifts, unless a target reads the values, as
        "covariance" does.
    confidence_level
        Of the interval, and of a map's regions.
    bandwidth
        The fewest rows of a bin. "auto" takes a 32nd of the sample, and widens the replicates for
        the autocorrelation that such bins miss.
    smoothing, n_resamples, dim, margin_dim, ties, nan_policy, rng, compute, progress
        As in `changepoint_test`.

    Returns
    -------
    xarray.Dataset
        `pvalue`, with `pvalue_by_target` for several. Along `sample`: `estimate`, `tau` and
        `n_obs`. `difference`, the second estimate less the first, with `low` and `high`. These are
        of `attrs["measure"]`: the first target that is one number, or else Spearman's rho. A map
        adds `pvalue_adjusted`, `field_pvalue`, `region` and `region_pvalue`, as in `analyze`.

    Examples
    --------
    >>> returns = seqcop.example("stocks_oil_monthly")
    >>> result = seqcop.compare(returns, during=("2008", "2012"), target="kendall", rng=0)
    >>> print(f"{result.difference:.2f}, from {result.low:.2f} to {result.high:.2f}")
    0.25, from 0.04 to 0.44
    """
    if y is None and during is None:
        raise ValueError(Message("compare needs a second sample, or `during`"))
    if prepare is None and period is not None:
        raise ValueError(Message("`period` says how to prepare the series, but `prepare` is off"))
    direction, seed = _DIRECTIONS[alternative], resolve_seed(rng)
    chosen = (_ONE_SIDED if direction else _USUAL) if target is None else target
    settings = cusum_settings(target=chosen, smoothing=smoothing)
    samples = samples_of(x, y, during, dim, margin_dim)
    pooling = pooling_of(samples.panel, pool)
    by_pairs = target is None and samples.panel.d > 2
    tested = [each.for_columns(samples.panel.margin_names) for each in settings.targets]
    assumptions = _assumptions([] if by_pairs else tested, ties, nan_policy)
    samples.check_lengths(assumptions.fewest_rows, bandwidth)

    if settings.uses_ranks and ties == "random":
        samples = with_equal_floors(samples)
    if prepare is not None and (prepare != "auto" or all(each.uses_ranks for each in tested)):
        samples = prepared(samples, prepare, period, compute, progress)
    panel, dims, weights = samples.panel, pooling.dims, pooling.weights
    if by_pairs:
        panel, dims, weights = pairs_of(panel), (*dims, "pair"), weights[..., None]
    split = replace(samples, panel=panel if panel.is_lazy else samples.panel).screened(assumptions)

    targets = tested + [TARGETS["spearman"]] * (not any(each.is_number for each in tested))
    question = Question(
        targets,
        [*(settings.weights or [1]), 0][: len(targets)],
        [each.is_number for each in targets].index(True),
        direction,
        confidence_level,
        n_resamples,
        seed,
        bins_of(samples.places, None if bandwidth == "auto" else int(bandwidth)),
    )
    size = len(targets) * question.bins.size * 64
    seconds = len(targets) * _seconds(samples.lengths, panel.d, n_resamples)
    cells = Cells(panel, None, seed, seconds, size, compute=compute, progress=progress)
    summed = partial(_evidence, question, split, bool(dims))
    stage = answered(cells, dims, weights, summed, partial(answers, question))

    fields = [*_FIELDS, *[_BY_TARGET] * bool(settings.weights), *[CELLS] * bool(pooling.dims)]
    variables = cells.variables(stage, fields, {"sample": 2, "target": len(tested)})
    coords: dict[Any, Any] = {"target": [each.name for each in tested]} if settings.weights else {}
    attrs = provenance("compare", n_resamples=n_resamples, bandwidth=bandwidth, **pooling.attrs)
    attrs |= target_attrs(tuple(tested), samples.panel.d, bool(settings.weights))
    attrs["measure"] = targets[question.measure].label_for(samples.panel.d)
    for each in tested:
        attrs |= {
            k: v
            for k, v in each.for_rows(min(samples.lengths)).settings().items()
            if k == "smoothing"
        }
    if not samples.panel.cell_dims:
        variables |= _ranks(samples, split, seed, cells.is_lazy)
        coords |= {
            "margin": samples.panel.margins,
            "in_second": ("row", np.repeat([False, True], samples.lengths)),
        }
    elif not dims:
        attrs["level"] = level = round(1 - confidence_level, 12)
        variables |= _of_field(cells, stage, question, variables["pvalue"].data, level)
    result = labelled_answers(cells, samples, stage, variables, coords, attrs)
    return finished(result, cells, compute, progress)


def _assumptions(targets: Sequence[BaseTarget], ties: str, nan_policy: str) -> Assumptions:
    uses_ranks = not targets or any(target.uses_ranks for target in targets)
    return Assumptions.checked(
        "max" if ties == "random" and not uses_ranks else ties,
        nan_policy,
        max([_FEWEST_ROWS, *(target.shortest_side + 2 for target in targets)]),
        estimator=not uses_ranks,
        stationary=True,
        reliable_rows=_RELIABLE_ROWS,
        when_short="a sample is too short for a reliable p-value or interval",
        examine=partial(_cautions, targets),
    )


def _cautions(targets: Sequence[BaseTarget], series: RankedSeries) -> list[Diagnostic]:
    method = "permutation" if series.n <= LONGEST_JACKKNIFED else "check"  # as to influences
    return [found for each in targets for found in each.for_rows(series.n).cautions(series, method)]


def _seconds(lengths: list[int], d: int, count: int) -> float:
    """For one target of one cell."""
    rows = sum(n * (n if n <= LONGEST_JACKKNIFED else 50) for n in lengths)
    return 4e-4 + 1e-8 * rows * d + 1e-7 * count


def _evidence(
    question: Question,
    split: Splitter,
    pooled: bool,
    block: Block,
    weights: Floats,
    groups: Integers,
) -> GroupSums:
    return evidence_of(question, split(block), weights, groups, pooled)


def _ranks(samples: Samples, split: Splitter, seed: int, is_lazy: bool) -> dict[str, xr.Variable]:
    """A single pair of samples', one after the other, for the plot."""
    panel = samples.panel
    cells = Cells(panel, None, seed, 1e-7 * panel.n * panel.d, compute=not is_lazy)
    stage = cells.map("pseudo_observations", partial(_scaled_ranks, replace(split, screens=())))
    return cells.variables(stage, [_RANKS], {"row": panel.n, "margin": panel.d})


def _scaled_ranks(split: Splitter, block: Block) -> Floats:
    return np.vstack([pseudo_observations(part.series(0)) for part in split(block)])


def _of_field(
    cells: Cells, stage: Stage, question: Question, pvalues: Any, level: float
) -> dict[str, xr.Variable]:
    sums = apply("terms", partial(_sums, question.direction or 1), stage)
    family = ContrastFamily(np.ones((1, question.bins.size)))
    sides = {"flips": True, "one_sided": bool(question.direction)}
    return field_test(cells, sums, [family], pvalues, question.replicates, level, **sides).variables


def _sums(sign: int, found: dict[str, Any]) -> Sums:
    terms = np.nan_to_num(sign * found["terms"]).astype(np.float32)
    return Sums(terms[:, None], (terms != 0).astype(np.float32))
