"""Which engine computes what."""

from seqcop.core._derivatives import DerivativeEstimator, FiniteDifference
from seqcop.core._smoothings import ProductSmoother, Smoother, Unsmoothed
from seqcop.core.cusum._banded import BandedGaps, BandedReplicates
from seqcop.core.cusum._dense import DenseGaps, DenseReplicates
from seqcop.core.cusum._problem import Engine
from seqcop.core.cusum._running import HatReplicates
from seqcop.core.cusum._sweep import SweptGaps, SweptReplicates


def gap_engine(smoother: Smoother) -> type[Engine]:
    """The engine for the statistic itself, on the observed or on permuted rows."""
    if isinstance(smoother, Unsmoothed):
        return SweptGaps
    return BandedGaps if isinstance(smoother, ProductSmoother) else DenseGaps


def replicate_engine(
    method: str, smoother: Smoother, derivatives: DerivativeEstimator
) -> type[Engine]:
    if method == "permutation":
        return gap_engine(smoother)
    if method == "hat":
        return HatReplicates
    if isinstance(smoother, Unsmoothed):
        return SweptReplicates
    if (
        isinstance(smoother, ProductSmoother)
        and isinstance(derivatives, FiniteDifference)
        and not derivatives.smooths_differences(smoother)
    ):
        return BandedReplicates
    return DenseReplicates
