"""Which engine computes a target's test. The dense and the running ones serve any target."""

from seqcop.core.cusum._autocopula import AutocopulaGaps
from seqcop.core.cusum._dense import DenseGaps, DenseReplicates
from seqcop.core.cusum._means import MeanCheck, MeanGaps
from seqcop.core.cusum._numbers import NumberCheck, NumberGaps, NumberHat
from seqcop.core.cusum._problem import Engine
from seqcop.core.cusum._running import HatReplicates
from seqcop.core.cusum.copula._banded import BandedGaps, BandedReplicates
from seqcop.core.cusum.copula._sweep import SweptGaps, SweptReplicates
from seqcop.core.smoothing._derivatives import FiniteDifference
from seqcop.core.smoothing._smoothings import ProductSmoothing, Unsmoothed
from seqcop.core.targets._autocopula import Autocopula
from seqcop.core.targets._base import BaseTarget, NumberTarget
from seqcop.core.targets._copula import Copula
from seqcop.core.targets._distribution import Distribution


def gap_engine(target: BaseTarget) -> type[Engine]:
    """Of the statistic itself, on the observed or on permuted rows."""
    match target:
        case NumberTarget():
            return NumberGaps
        case Distribution():
            return MeanGaps
        case Autocopula():
            return AutocopulaGaps
        case Copula(smoothing=Unsmoothed()):
            return SweptGaps
        case Copula(smoothing=ProductSmoothing()):
            return BandedGaps
    return DenseGaps


def replicate_engine(target: BaseTarget, method: str) -> type[Engine]:
    if method == "permutation":
        return gap_engine(target)
    if method == "hat":
        return NumberHat if target.is_number else HatReplicates
    match target:
        case NumberTarget():
            return NumberCheck
        case Distribution():
            return MeanCheck
        case Copula(smoothing=Unsmoothed()):
            return SweptReplicates
        case Copula(smoothing=ProductSmoothing(), derivatives=FiniteDifference() as differences):
            if not differences.smooths_differences(target.smoothing):
                return BandedReplicates
    return DenseReplicates
