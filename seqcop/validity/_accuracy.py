"""How far estimators lie from the true copula, and smooth processes from unsmoothed ones."""

from typing import Any

import dask
import numpy as np

from seqcop.copula._process import sequential_process
from seqcop.core._options import checked
from seqcop.core._types import Floats, Points, Ranks
from seqcop.core.resampling._streams import resolve_seed
from seqcop.core.smoothing._derivatives import resolve_derivatives
from seqcop.core.smoothing._smoothings import resolve_smoothing
from seqcop.validity._family import as_generator
from seqcop.validity._procedure import Procedure, check_options, ranked, true_copula
from seqcop.validity._simulate import Sample


class _SquaredError(Procedure):
    """The mean at uniform random points, whose expectation is the integral."""

    measures = ("squared_error",)

    def __init__(self, smoothing: Any, points: int, **more: Any) -> None:
        self._smoothing, self._points = resolve_smoothing(smoothing), points
        super().__init__(smoothing=smoothing, **more, points=points)

    def __call__(self, sample: Sample, rng: Any) -> dict[str, float]:
        copula, rng = true_copula(sample, type(self).__name__), as_generator(rng)
        ranks = ranked(sample, rng).ranks
        errors = self._errors(copula, ranks, rng.random((self._points, ranks.shape[1])))
        return {"squared_error": float(np.mean(errors**2))}

    def _errors(self, copula: Any, ranks: Ranks, points: Points) -> Floats:
        raise NotImplementedError


class CopulaAccuracy(_SquaredError):
    """Measures the integrated `squared_error` of `seqcop.empirical_copula`.

    That is the integral of $(C_n(u) - C(u))^2$ over the unit cube, where $C$ is the true copula.

    Parameters
    ----------
    smoothing
        As in `seqcop.empirical_copula`.
    points
        How many random points estimate each sample's integral. Any number is unbiased.

    Examples
    --------
    >>> from seqcop import validity
    >>> rivals = {name: validity.CopulaAccuracy(smoothing=name) for name in ("none", "beta")}
    >>> errors = validity.study(rivals, {"n": 20}, samples=50, rng=0)
    >>> print(errors["estimate"].values.ravel().round(4))
    [0.0021 0.0007]
    """

    @checked
    def __init__(self, *, smoothing: Any = "beta", points: int = 32) -> None:
        super().__init__(smoothing, points)

    def _errors(self, copula: Any, ranks: Ranks, points: Points) -> Floats:
        return self._smoothing.estimate(ranks, points) - copula.cdf(points)


class DerivativeAccuracy(_SquaredError):
    """Measures the integrated `squared_error` of `seqcop.partial_derivatives`, per margin.

    Parameters
    ----------
    smoothing, derivatives
        As in `seqcop.partial_derivatives`.
    points
        How many random points estimate each sample's integral. Any number is unbiased.

    Examples
    --------
    >>> from seqcop import validity
    >>> rivals = {name: validity.DerivativeAccuracy(smoothing=name) for name in ("none", "beta")}
    >>> errors = validity.study(rivals, {"n": 20}, samples=50, rng=0)
    >>> print(errors["estimate"].values.ravel().round(3))
    [0.016 0.007]
    """

    @checked
    def __init__(self, *, smoothing: Any = "beta", derivatives: Any = None, points: int = 32):
        super().__init__(smoothing, points, derivatives=derivatives)
        self._estimator = resolve_derivatives(derivatives, self._smoothing)

    def _errors(self, copula: Any, ranks: Ranks, points: Points) -> Floats:
        return self._estimator.evaluate(self._smoothing, ranks, points) - copula.derivatives(points)


class SmoothingGap(Procedure):
    """Measures the largest gap over (s, t, u) between a smooth and the unsmoothed process.

    `process` is that gap, and `replicates` the mean of the same gap between replicates that share
    their multipliers. Both vanish as n grows.

    Parameters
    ----------
    smoothing, n_resamples, **options
        As in `seqcop.sequential_process`.

    Examples
    --------
    >>> from seqcop import validity
    >>> gap = validity.SmoothingGap(u=3, s=3, t=3)
    >>> gaps = validity.study({"beta": gap}, {"n": [25, 400]}, samples=3, rng=0)
    >>> print(gaps["estimate"].sel(measure="process").values.ravel().round(2))
    [0.27 0.08]
    """

    measures = ("process", "replicates")

    @checked
    def __init__(self, *, smoothing: Any = "beta", n_resamples: int = 20, **options: Any) -> None:
        resolve_smoothing(smoothing)
        check_options("SmoothingGap", sequential_process, options)
        super().__init__(smoothing=smoothing, n_resamples=n_resamples, **options)

    def __call__(self, sample: Sample, rng: Any) -> dict[str, float]:
        options: dict[str, Any] = self._arguments | {"rng": resolve_seed(rng)}
        smooth = sequential_process(sample.values, **options)
        options["smoothing"] = "none"
        plain = sequential_process(sample.values, **options)
        n_obs, estimates, replicates = dask.compute(
            smooth["n_obs"].data,
            *(smooth[name].data - plain[name].data for name in ("estimate", "replicates")),
            scheduler="synchronous",
        )
        process = n_obs[..., None] / np.sqrt(len(sample.values)) * estimates
        return {
            "process": np.nanmax(np.abs(process)),
            "replicates": np.nanmax(np.abs(replicates), axis=(0, 1, 2)).mean(),
        }
