"""The estimators on arrays: one for every smooth loss, and three with needs of their own."""

from .base import Estimator
from .cramer_von_mises import CramerVonMisesEstimator
from .cubif import CubifEstimator
from .jittered import JitteredMedianEstimator
from .smooth import MAXIMUM_LIKELIHOOD, SmoothEstimator

__all__ = [
    "MAXIMUM_LIKELIHOOD",
    "CramerVonMisesEstimator",
    "CubifEstimator",
    "Estimator",
    "JitteredMedianEstimator",
    "SmoothEstimator",
]
