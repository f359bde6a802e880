"""How well each smoothing's multiplier replicates estimate features of each one's process."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from seqcop.core._checks import check_choice, check_number, is_integer, shown
from seqcop.core._options import checked, evaluation_points
from seqcop.core._types import Floats, Points
from seqcop.core.resampling._multipliers import draw_multipliers
from seqcop.core.resampling._streams import resolve_seed
from seqcop.core.smoothing._derivatives import KnownDerivative
from seqcop.core.smoothing._influence import influence
from seqcop.core.smoothing._smoothings import BaseSmoothing, resolve_smoothing
from seqcop.execution._results import provenance
from seqcop.validity._designs import name_of
from seqcop.validity._procedure import ranked, true_copula
from seqcop.validity._simulate import Sample, simulate
from seqcop.validity._study import check_samples, outcomes, summarised

_REFERENCE_FACTOR = 20


@checked
def multiplier_accuracy(
    designs: Mapping[str, Any],
    *,
    functional: str = "covariance",
    quantile: float = 0.95,
    smoothings: Sequence[Any] = ("none", "beta", "betabinomial"),
    u: int | ArrayLike | None = None,
    n_resamples: int = 1000,
    model: Callable[..., Any] = simulate,
    samples: int = 1000,
    reference_samples: int | None = None,
    rng: Any = None,
) -> xr.Dataset:
    """Study the error of multiplier estimates, for each pair of target and multiplier smoothing.

    The target is the whole sample's process sqrt(n) (estimate - copula). Its replicates are
    centred, and use independent signs and the true derivatives, so the rows must be independent.

    Parameters
    ----------
    designs, model, samples, rng
        As in `study`. The model must give the true copula.
    functional, quantile
        "covariance" for the process's covariances at `u`, or "ks" or "cvm" for the `quantile` of
        its largest absolute value or its mean square there.
    smoothings
        Each is a target, and a source of replicates.
    u
        Points, or the size of a grid. By default the covariances are at {1/3, 2/3}^2, and the
        quantiles use a grid of 10 in two dimensions and of 5 in more.
    n_resamples
        The number of replicates for each sample.
    reference_samples
        How many further samples give the true values; by default 20 times `samples`. The standard
        errors leave out their noise.

    Returns
    -------
    xarray.Dataset
        A study of `squared_error` along `target` and `procedure` (the replicates' smoothing), with
        the true values in `reference(..., target, feature)`.

    References
    ----------
    Kojadinovic and Yi (2023). Resampling techniques for a class of smooth, possibly data-adaptive
    empirical copulas. arXiv:2301.05495.

    Examples
    --------
    >>> from seqcop import validity
    >>> small = {"samples": 5, "n_resamples": 100, "smoothings": ["none", "beta"]}
    >>> errors = validity.multiplier_accuracy({"n": 20}, rng=0, **small)
    >>> errors["estimate"].compute().dims
    ('target', 'procedure', 'measure')
    """
    check_choice("functional", functional, ["covariance", "ks", "cvm"])
    features = _Features(
        functional, check_number("quantile", quantile, 0, 1), _points(functional, u)
    )
    smoothings, count = _smoothings(smoothings), n_resamples
    seed, samples = resolve_seed(rng), check_samples(samples)
    many = _REFERENCE_FACTOR * samples if reference_samples is None else reference_samples
    many = check_samples(many, "reference_samples")

    processes = {s.name: _Process(features, s) for s in smoothings}
    draws = outcomes(processes, designs, model, many, _names(features.width), seed, stream=1)
    reference = xr.apply_ufunc(
        features.of_draws,
        draws.rename(procedure="target").chunk(sample=-1),
        input_core_dims=[["measure", "sample"]],
        output_core_dims=[["feature"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"feature": features.count}},
    )
    replicates = {s.name: _Replicates(features, s, count) for s in smoothings}
    estimates = outcomes(replicates, designs, model, samples, _names(features.count), seed)
    errors = reference - estimates.drop_vars("measure").rename(measure="feature")
    squares = (errors**2).mean("feature").expand_dims(measure=["squared_error"])
    result = summarised(squares.transpose(..., "target", "procedure", "measure", "sample"))
    attrs = provenance("study", model=name_of(model), functional=functional, n_resamples=count)
    attrs |= {} if functional == "covariance" else {"quantile": features.quantile}
    attrs |= {"samples": samples, "reference_samples": many, "seed": seed}
    reference.attrs = {"long_name": "true value, from the reference samples"}
    return result.assign(reference=reference).assign_attrs(attrs)


def _smoothings(smoothings: Any) -> list[BaseSmoothing]:
    if not isinstance(smoothings, list | tuple) or not smoothings:
        raise TypeError(f"smoothings must be a list of smoothings; got {shown(smoothings)}")
    return [resolve_smoothing(smoothing) for smoothing in smoothings]


def _points(functional: str, u: Any) -> Points | int | None:
    """Covariances need their points before any sample is seen, so their grid is bivariate."""
    if u is None or is_integer(u):
        is_covariance = functional == "covariance"
        grid = evaluation_points(2 if u is None else u, 2)
        return grid if is_covariance else u
    return evaluation_points(u, np.shape(u)[-1] if np.ndim(u) else 2)


def _names(count: int) -> list[str]:
    return [str(i) for i in range(count)]


@dataclass(frozen=True, eq=False)
class _Features:
    """What is estimated: `count` features of the law of `width` numbers that sum up a process."""

    functional: str
    quantile: float
    u: Any

    @property
    def width(self) -> int:
        return len(self.u) if self.functional == "covariance" else 1

    @property
    def count(self) -> int:
        return self.width * (self.width + 1) // 2

    def points(self, d: int) -> Points:
        return evaluation_points((10 if d == 2 else 5) if self.u is None else self.u, d)

    def reduce(self, processes: Floats) -> Floats:
        """From (points, draws) to (width, draws)."""
        if self.functional == "ks":
            return np.abs(processes).max(axis=0, keepdims=True)
        return (processes**2).mean(axis=0, keepdims=True) if self.functional == "cvm" else processes

    def of_draws(self, draws: Floats) -> Floats:
        """From (..., width, draws) to (..., count)."""
        if self.functional != "covariance":
            return np.quantile(draws, self.quantile, axis=-1)
        centred = draws - draws.mean(axis=-1, keepdims=True)
        covariances = centred @ centred.swapaxes(-1, -2) / (draws.shape[-1] - 1)
        return covariances[(..., *np.triu_indices(self.width))]


@dataclass(frozen=True, eq=False)
class _Process:
    features: _Features
    smoothing: BaseSmoothing

    def __call__(self, sample: Sample, rng: Any) -> dict[str, float]:
        copula, ranks = true_copula(sample, "multiplier_accuracy"), ranked(sample, rng).ranks
        points = self.features.points(ranks.shape[1])
        process = np.sqrt(len(ranks)) * (
            self.smoothing.estimate(ranks, points) - copula.cdf(points)
        )
        return _numbered(self.features.reduce(process[:, None])[:, 0])


@dataclass(frozen=True, eq=False)
class _Replicates:
    features: _Features
    smoothing: BaseSmoothing
    count: int

    def __call__(self, sample: Sample, rng: Any) -> dict[str, float]:
        derivatives = KnownDerivative(true_copula(sample, "multiplier_accuracy").derivatives)
        series = ranked(sample, rng)
        points = self.features.points(series.ranks.shape[1])
        signs = draw_multipliers(series.n, range(self.count), "rademacher", 1, series.seed, 0)
        signs -= signs.mean(axis=1, keepdims=True)
        rows = influence(self.smoothing, derivatives, series.ranks, points) / np.sqrt(series.n)
        return _numbered(self.features.of_draws(self.features.reduce(rows @ signs)))


def _numbered(values: Floats) -> dict[str, float]:
    return dict(zip(_names(len(values)), values, strict=True))
