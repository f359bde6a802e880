"""Simulation studies: does a procedure keep its promise, on a model or on data like yours?"""

from seqcop.io.store._calls import recorded as _recorded
from seqcop.validity._accuracy import CopulaAccuracy, DerivativeAccuracy, SmoothingGap
from seqcop.validity._calibrate import calibrate
from seqcop.validity._coverage import Coverage
from seqcop.validity._detection import Rejection, Segmentation
from seqcop.validity._families import Clayton, Frank, Gumbel, Normal
from seqcop.validity._multiplier_accuracy import multiplier_accuracy
from seqcop.validity._reproduce import reproduce
from seqcop.validity._simulate import Sample, simulate
from seqcop.validity._study import study

__all__ = [
    "Clayton",
    "CopulaAccuracy",
    "Coverage",
    "DerivativeAccuracy",
    "Frank",
    "Gumbel",
    "Normal",
    "Rejection",
    "Sample",
    "Segmentation",
    "SmoothingGap",
    "calibrate",
    "multiplier_accuracy",
    "reproduce",
    "simulate",
    "study",
]

for _study in (calibrate, multiplier_accuracy, reproduce, study):
    globals()[_study.__name__] = _recorded(_study, __name__)
